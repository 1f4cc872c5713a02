"""The format of a rule file. B3's editions and a user's overlays share it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import NonNegativeInt, PlainValidator, PositiveInt, StringConstraints

from gateway.inputs.yamlfile import AnyCase, Date, Model, OneOrMore, UpperCase, from_text
from gateway.market import numbers
from gateway.market.ticker import MONTH_CODES

T = TypeVar("T")

NONE = "none"  # takes away what an earlier file gave
_WIDTH = re.compile(r"([0-9.,]+) ?(bps|%|ticks?|points?)")
_MONTHS = re.compile(r"([0-9]{1,3})(?: ?- ?([0-9]{1,3}))?")


@dataclass(frozen=True)
class Width:
    """How far a tunnel reaches on each side of its centre."""

    amount: int
    unit: str
    written: str = field(default="", compare=False)  # the amount

    def around(self, centre: int, tick: int) -> int:
        if self.unit == "bps":
            return self.amount // 100
        if self.unit == "%":
            return numbers.percent_of(centre, self.amount)
        return self.amount * tick // numbers.ONE if self.unit == "ticks" else self.amount

    def __str__(self) -> str:
        return f"{numbers.show(self.amount)}{'' if self.unit == '%' else ' '}{self.unit}"


@dataclass(frozen=True)
class Ladder(Generic[T]):
    """A value that depends on the maturity month. The first step that fits gives it."""

    steps: tuple[tuple[str, T], ...]

    def at(self, months_ahead: int | None, is_next_january: bool) -> T:
        for step, value in self.steps:
            if step == "january" and is_next_january:
                return value
            span = _MONTHS.fullmatch(step)
            if span and months_ahead is not None and int(span[1]) <= months_ahead <= int(span[2] or span[1]):
                return value
        return dict(self.steps)["other"]


def _ladder(parse: Callable[[str], T]) -> PlainValidator:
    scalar = from_text(parse)

    def validate(value: Any) -> Ladder[T]:
        steps = {step.lower(): item for step, item in value.items()} if isinstance(value, dict) else {"other": value}
        for step in steps:
            span = _MONTHS.fullmatch(step)
            if step not in ("january", "other") and not (span and int(span[1]) <= int(span[2] or span[1])):
                raise ValueError(f"{step} is not a month such as 1, a span such as 4-12, january or other")
        if "other" not in steps:
            raise ValueError("give a value for the other maturities, as in {1-3: 0.001, other: 0.005}")
        return Ladder(tuple((step, scalar(item)) for step, item in steps.items()))

    return PlainValidator(validate)


def _or_none(parse: Callable[[str], T]) -> Callable[[str], T | None]:
    return lambda text: None if text.lower() == NONE else parse(text)


def _tick(text: str) -> int:
    tick = numbers.require(text)
    if tick <= 0 or tick % numbers.FINEST_TICK:
        raise ValueError(f"a tick is above zero and has at most 8 decimals, unlike {text}")
    return tick


def _multiplier(text: str) -> int:
    multiplier = numbers.require(text)
    if multiplier <= 0:
        raise ValueError(f"a multiplier is above zero, unlike {text}")
    if re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", text):
        raise ValueError(
            f"{text} is ambiguous; write {text.replace('.', '')}, or {text}0 if the point is a decimal one"
        )
    return multiplier


def _currency(text: str) -> str:
    if not re.fullmatch("[A-Za-z]{3}", text):
        raise ValueError(f"expected a currency's code, such as BRL or USD, not {text}")
    return text.upper()


def parse_quantity(text: str) -> int:
    if not re.fullmatch("[0-9]{1,12}", text) or not int(text):
        raise ValueError(f"expected a whole number above zero, without separators, not {text}")
    return int(text)


def _width(text: str) -> Width:
    found = _WIDTH.fullmatch(text.lower())
    if not found:
        raise ValueError(f"expected a width such as 17 bps, 2.5%, 40 ticks or 500 points, not {text}")
    unit = found[2] if found[2] == "%" else found[2].removesuffix("s") + "s"
    return Width(numbers.require(found[1]), unit, found[1])


def _month_codes(text: str) -> str:
    if text.lower() == "all":
        return MONTH_CODES
    if not text or not set(text.upper()) <= set(MONTH_CODES):
        raise ValueError(f"expected all, or month codes such as HMUZ, not {text}")
    return text.upper()


Name = Annotated[str, StringConstraints(pattern=r"^[A-Z0-9]{1,20}$"), UpperCase]
Pattern = Annotated[str, StringConstraints(pattern=r"^[A-Z0-9?\[\]-]{1,80}$"), UpperCase]
Names = Annotated[Ladder[str | None] | None, _ladder(_or_none(str.upper))]
Quantities = Annotated[Ladder[int | None] | None, _ladder(_or_none(parse_quantity))]
Widths = Annotated[Ladder[Width | None] | None, _ladder(_or_none(_width))]
Centre = Literal["most_recent", "c_last", "last_trade"]
LastDay = Literal[
    "first_session", "fifteenth", "wednesday_nearest_15th", "day_before_third_wednesday", "third_wednesday",
    "third_thursday", "third_friday", "third_friday_in_us", "monday_before_vix_expiry", "last_friday",
    "second_last_session", "third_last_session", "seventh_last_session", "last_session_before_month",
    "second_last_session_before_month", "none",
]  # fmt: skip
ValuedBy = Literal["price", "unit_price"]
LegRatio = Literal["one_to_one", "dv01", "unit_price", "unknown"]


class Auction(Model):
    """Lengths are in seconds."""

    length: PositiveInt
    critical_phase: NonNegativeInt
    extensions: NonNegativeInt
    extension_length: NonNegativeInt
    random_end: bool = True


class Group(Model):
    """What a group may set. A product or a symbol may set the same, and then wins over its group."""

    max_quantity: Quantities = None
    rejection_tunnel: Widths = None
    auction_tunnel: Widths = None
    average_tunnel: Widths = None
    centre: Annotated[Centre | None, AnyCase] = None
    price_protection: Widths = None
    quantity_protection: Quantities = None
    first_trade_auction: bool | None = None
    opening_auction: Names = None
    session_auction: Names = None
    closing_auction: Names = None


class Product(Group):
    name: str | None = None
    listed: bool | None = None
    tick: Annotated[Ladder[int] | None, _ladder(_tick)] = None
    lot: Annotated[Ladder[int] | None, _ladder(parse_quantity)] = None
    group: Names = None
    signed: bool | None = None
    rate: bool | None = None
    trades_in_maturity_month: bool | None = None
    months: Annotated[str | None, PlainValidator(from_text(_month_codes))] = None
    last_day: Annotated[LastDay | None, AnyCase] = None
    daily_limit: Widths = None
    legs: Names = None
    underlying: Annotated[tuple[Name, ...] | None, OneOrMore] = None
    mini_of: Name | None = None
    multiplier: Annotated[int | None, PlainValidator(from_text(_multiplier))] = None
    currency: Annotated[str | None, PlainValidator(from_text(_currency))] = None
    valued_by: Annotated[ValuedBy | None, AnyCase] = None
    leg_ratio: Annotated[LegRatio | None, AnyCase] = None


class RuleFile(Model):
    version: Literal["1"] = "1"
    effective: Date | None = None
    source: str | None = None
    inferred: Annotated[tuple[str, ...], OneOrMore] = ()
    replaceable: bool = False  # a later overlay that gives one of these products a tick defines it afresh
    futures: dict[Name, Product] = {}
    patterns: dict[Pattern, Product] = {}  # futures, by the shape of their root
    options: dict[Name, Product] = {}
    spreads: dict[Name, Product] = {}
    undated: dict[Name, Product] = {}
    symbols: dict[Name, Product] = {}
    groups: dict[Name, Group] = {}
    auctions: dict[Name, Auction] = {}
