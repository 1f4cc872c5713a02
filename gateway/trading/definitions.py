"""Reads what the exchange says of an instrument, in a SecurityList (35=y) or a SecurityDefinition (35=d)."""

import math
import re
from collections.abc import Callable, Iterator
from datetime import date
from typing import Final

from gateway.checks.order import MAX_TEXT
from gateway.fix import tags
from gateway.fix.message import Message
from gateway.fix.values import YES, Side
from gateway.market import numbers
from gateway.market.facts import Fact, Topic
from gateway.market.makeup import CALLS, PUTS, Leg, legs_as_fact
from gateway.market.market import Market
from gateway.market.numbers import ONE, require
from gateway.market.ticker import parse_ticker
from gateway.market.valuation import REAIS
from gateway.trading.centres import Centres

Pairs = list[tuple[int, str]]

MAX_RATIO: Final = 1_000_000  # of a leg

_NO_SYMBOL: Final = ("", "[N/A]")
_DELETION: Final = "D"  # SecurityUpdateAction (980)
_MULTILEG: Final = "MLEG"  # SecurityType (167)
_REGULAR: Final = "0"  # TickRuleType (1209)
_NO_CURRENCY: Final = ("XXX", "PTS")  # as for a price in points
_ODD_LOT: Final = "1"  # LotType (1093)
_ROUND_LOT: Final = "2"
_NOT_DEFINED: Final = ("5", "6")  # SecurityResponseType (323): refused, or not found
_OPTIONS: Final = {"0": PUTS, "1": CALLS}  # by PutOrCall (201)
_OF_A_LEG: Final = (tags.LEG_SYMBOL, tags.LEG_SECURITY_ID, tags.LEG_RATIO_QTY, tags.LEG_SIDE)
_OF_A_LOT: Final = (tags.LOT_TYPE, tags.MIN_LOT_SIZE)


class Definition:
    """One instrument's fields. `fields` has the first value of each tag."""

    def __init__(self, pairs: Pairs) -> None:
        self.fields = dict(reversed(pairs))
        self._pairs = pairs

    def group(self, members: tuple[int, ...]) -> list[dict[int, str]]:
        """A group's entries, with only these tags. One begins where a tag comes again, or the first entry's first."""
        found: list[dict[int, str]] = []
        first = 0
        for tag, value in self._pairs:
            if tag in members:
                first = first or tag
                if tag == first or tag in found[-1]:
                    found.append({})
                found[-1][tag] = value
        return found

    def given(self, *wanted: int) -> list[str]:
        return [self.fields[tag] for tag in wanted if self.fields.get(tag)]


def listed_in(security_list: Message) -> Iterator[Definition]:
    pairs = security_list.pairs()[:-1]
    if security_list.number(tags.NO_RELATED_SYM):
        first = security_list.shape.tags.index(tags.NO_RELATED_SYM) + 1
        starts = [at for at in range(first, len(pairs)) if pairs[at][0] == pairs[first][0]]
        for place, start in enumerate(starts, 1):
            yield Definition(pairs[start : starts[place] if place < len(starts) else len(pairs)])


class Definitions:
    """Turns them into facts. What a definition leaves out stays as it was."""

    def __init__(self, market: Market, centres: Centres, now: float) -> None:
        self._market, self._centres, self.now = market, centres, now

    def value(self, symbol: str, topic: str) -> str:
        known = self._market.fact(symbol, topic)
        return known.value if known else ""

    def put(self, symbol: str, topic: str, value: str) -> None:
        """For what stands until it is changed, and so need not be stored again."""
        if value != self.value(symbol, topic):
            self._centres.on_fact(Fact(symbol, topic, value, self.now))

    def symbol(self, symbol: str, security_id: str) -> str:
        """The instrument that either names. Given both, it learns that they go together."""
        if security_id.startswith("0"):
            security_id = security_id.lstrip("0")
        if symbol in _NO_SYMBOL:
            return self._market.symbol_of(security_id)
        if len(symbol) > MAX_TEXT:
            symbol = symbol[:MAX_TEXT]
        if security_id:
            self.put(symbol, Topic.SECURITY_ID, security_id[:MAX_TEXT])
        return symbol

    def read_answer(self, message: Message) -> list[str]:
        """A SecurityDefinition. Returns what could not be read."""
        if message.get(tags.SECURITY_RESPONSE_TYPE) in _NOT_DEFINED:
            return []
        symbol = self.symbol(message.get(tags.SYMBOL), message.get(tags.SECURITY_ID))
        return self.read(symbol, Definition(message.pairs())) if symbol else []

    def read(self, symbol: str, definition: Definition) -> list[str]:
        """Returns what could not be read. One such field costs no other."""
        readers: list[Callable[[str, Definition], None]] = [
            self._kind, self._legs, self._tick, self._lot, self._minimum, self._maximum, self._multiplier,
            self._divisor, self._currency, self._maturity,
        ]  # fmt: skip
        problems = []
        for reader in readers:
            try:
                reader(symbol, definition)
            except ValueError as error:
                problems.append(str(error))
        return problems

    def quantity(self, symbol: str, topic: str, text: str | None) -> None:
        if text is not None:
            self.put(symbol, topic, text if text and require(text) >= ONE else "")

    def _kind(self, symbol: str, definition: Definition) -> None:
        fields, ticker = definition.fields, parse_ticker(symbol)
        self.put(symbol, Topic.DELETED, YES if fields.get(tags.SECURITY_UPDATE_ACTION) == _DELETION else "")
        if fields.get(tags.SECURITY_TYPE) == _MULTILEG or ticker.kind == "spreads":
            self.put(symbol, Topic.SIGNED, YES)
        if group := fields.get(tags.SECURITY_GROUP):
            self.put(symbol, Topic.GROUP, group[:MAX_TEXT])
        if product := "".join(fields.get(tags.ASSET, "").upper().split())[:MAX_TEXT]:
            options = _OPTIONS.get(fields.get(tags.PUT_OR_CALL, ""), "")
            self.put(symbol, Topic.PRODUCT, "" if product == ticker.root else f"{product} {options}".strip())

    def _legs(self, symbol: str, definition: Definition) -> None:
        count = definition.fields.get(tags.NO_LEGS, "0")
        if not count.strip("0"):
            return
        legs = [_leg(each) for each in definition.group(_OF_A_LEG)]
        if (numbers.parse(count) or 0) != len(legs) * ONE:
            legs.append(Leg("", "", 0.0))
        is_readable = all(leg.ratio for leg in legs)
        if not self._market.rules.leg_symbols(symbol):
            self.put(symbol, Topic.LEGS, legs_as_fact(legs))
        elif is_readable:  # or else the rule book's stand
            self.put(symbol, Topic.LEGS_TODAY, legs_as_fact(legs))
        if not is_readable:
            raise ValueError("a leg is missing, or lacks its instrument, its side or a ratio that can be right")

    def _tick(self, symbol: str, definition: Definition) -> None:
        """Of ticks that depend on the price, it takes the step that fits them all."""
        ticks = definition.given(tags.MIN_PRICE_INCREMENT)
        if not ticks and tags.TICK_INCREMENT in definition.fields:
            rules = definition.group((tags.TICK_INCREMENT, tags.TICK_RULE_TYPE))
            regular = [each for each in rules if each.get(tags.TICK_RULE_TYPE, _REGULAR) == _REGULAR]
            ticks = [each[tags.TICK_INCREMENT] for each in regular if tags.TICK_INCREMENT in each]
        step = 0
        for tick in ticks:
            if require(tick) <= 0 or require(tick) % numbers.FINEST_TICK:
                raise ValueError(f"{tick} is not a tick")
            step = math.gcd(step, require(tick))
        if ticks:
            self.put(symbol, Topic.TICK, ticks[0] if len(ticks) == 1 else numbers.show(step))

    def _lot(self, symbol: str, definition: Definition) -> None:
        """An odd lot's size counts only for an instrument that has no round lot, here or in the rule book."""
        sizes = definition.given(tags.ROUND_LOT)
        if tags.MIN_LOT_SIZE in definition.fields:
            rules = [each for each in definition.group(_OF_A_LOT) if each.get(tags.MIN_LOT_SIZE)]
            in_book = self._market.rules.instrument(symbol, is_listed=True)
            for kind in [_ROUND_LOT] if in_book and in_book.lot > 1 else [_ROUND_LOT, _ODD_LOT]:
                sizes += [each[tags.MIN_LOT_SIZE] for each in rules if each.get(tags.LOT_TYPE, _ROUND_LOT) == kind]
        if sizes:
            self.quantity(symbol, Topic.LOT, (_at_least_one(sizes) or [""])[0])

    def _minimum(self, symbol: str, definition: Definition) -> None:
        if sizes := definition.given(tags.MIN_ORDER_QTY, tags.MIN_TRADE_VOL):
            self.quantity(symbol, Topic.MIN_QUANTITY, max(sizes, key=require))

    def _maximum(self, symbol: str, definition: Definition) -> None:
        if sizes := definition.given(tags.MAX_ORDER_QTY, tags.MAX_TRADE_VOL):
            self.quantity(symbol, Topic.MAX_QUANTITY, min(_at_least_one(sizes) or sizes, key=require))

    def _multiplier(self, symbol: str, definition: Definition) -> None:
        if multiplier := definition.fields.get(tags.CONTRACT_MULTIPLIER):
            self.put(symbol, Topic.MULTIPLIER, multiplier if require(multiplier) > 0 else "")

    def _divisor(self, symbol: str, definition: Definition) -> None:
        if divisor := definition.fields.get(tags.PRICE_DIVISOR):
            self.put(symbol, Topic.PRICE_DIVISOR, divisor if require(divisor) > ONE else "")

    def _currency(self, symbol: str, definition: Definition) -> None:
        for topic, given in (
            (Topic.PRICE_CURRENCY, definition.given(tags.CURRENCY, tags.TRADING_CURRENCY)),
            (Topic.SETTLEMENT_CURRENCY, definition.given(tags.SETTL_CURRENCY)),
        ):
            codes = [code.upper() for code in given if code.upper() not in _NO_CURRENCY]
            codes.sort(key=lambda code: code == REAIS)  # of two, the one that gives the higher value
            if codes and not re.fullmatch("[A-Za-z]{3}", codes[0]):
                raise ValueError(f"{codes[0]} is not a currency")
            if codes:
                self.put(symbol, topic, codes[0])

    def _maturity(self, symbol: str, definition: Definition) -> None:
        stamps = definition.given(tags.MATURITY_DATE, tags.SECURITY_VALIDITY_TIMESTAMP)
        if days := [date.fromisoformat(stamp[:8]) for stamp in stamps if stamp[:8].strip("0")]:
            self.put(symbol, Topic.MATURITY, str(min(days)))


def _at_least_one(sizes: list[str]) -> list[str]:
    return [size for size in sizes if require(size) >= ONE]


def _leg(fields: dict[int, str]) -> Leg:
    symbol, security_id = fields.get(tags.LEG_SYMBOL, ""), fields.get(tags.LEG_SECURITY_ID, "").lstrip("0")
    symbol = "" if symbol in _NO_SYMBOL else symbol
    size, side = numbers.parse(fields.get(tags.LEG_RATIO_QTY, "1")) or 0, fields.get(tags.LEG_SIDE, "")
    is_sold = side == Side.SELL or (not side and size < 0)
    is_readable = bool(symbol or security_id) and (is_sold or side == Side.BUY) and abs(size) <= MAX_RATIO * ONE
    ratio = abs(size) / ONE if is_readable else 0.0
    return Leg(symbol[:MAX_TEXT], security_id[:MAX_TEXT], -ratio if is_sold else ratio)
