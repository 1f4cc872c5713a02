"""An order as the checks see it: its ClOrdID, and its terms (symbol, side, quantity, prices, account)."""

from collections import deque
from typing import Final

from mypy_extensions import mypyc_attr

from gateway.checks.accounts import canonical_account
from gateway.checks.verdict import Code, Unreadable
from gateway.fix import tags
from gateway.fix.fields import SOH
from gateway.fix.message import encode, printable
from gateway.fix.values import OrdType, Side, TimeInForce
from gateway.market import numbers
from gateway.wording.reason import Reason

MAX_TEXT: Final = 64  # characters in any field that the checks read
MAX_CACHED: Final = 1 << 13  # terms, and fields: few enough to be freed without a pause

NAMES: Final = {
    tags.CL_ORD_ID: "ClOrdID",
    tags.ORIG_CL_ORD_ID: "OrigClOrdID",
    tags.SYMBOL: "Symbol",
    tags.SIDE: "Side",
    tags.ORDER_QTY: "OrderQty",
    tags.ORD_TYPE: "OrdType",
    tags.PRICE: "Price",
    tags.STOP_PX: "StopPx",
    tags.MIN_QTY: "MinQty",
    tags.MAX_FLOOR: "MaxFloor",
    tags.ACCOUNT: "Account",
    tags.TIME_IN_FORCE: "TimeInForce",
    tags.EXPIRE_DATE: "ExpireDate",
    tags.CASH_ORDER_QTY: "CashOrderQty",
    tags.ORDER_PERCENT: "OrderPercent",
    tags.SECURITY_ID: "SecurityID",
    tags.SECURITY_ID_SOURCE: "SecurityIDSource",
    tags.NO_SIDES: "NoSides",
    tags.NO_LEGS: "NoLegs",
}
SIDES: Final = {Side.BUY: "buy", Side.SELL: "sell"}
PRICED: Final = frozenset({OrdType.LIMIT, OrdType.STOP_LIMIT})
STOPS: Final = frozenset({OrdType.STOP, OrdType.STOP_LIMIT})
GOOD_TILL: Final = (TimeInForce.GOOD_TILL_CANCEL, TimeInForce.GOOD_TILL_DATE)
TYPES: Final = PRICED | STOPS | {
    OrdType.MARKET, OrdType.MARKET_WITH_LEFTOVER_AS_LIMIT, OrdType.PEGGED, OrdType.RETAIL_LIQUIDITY
}  # fmt: skip

BITS: Final = {tag: 1 << place for place, tag in enumerate(sorted(tags.OF_AN_ORDER))}

_NUMBERS: Final = (tags.ORDER_QTY, tags.PRICE, tags.STOP_PX, tags.MIN_QTY, tags.MAX_FLOOR)
_EXCHANGE_SYMBOL: Final = "8"


def malformed(tag: int, problem: Reason) -> Unreadable:
    return Unreadable(Code.MALFORMED, Reason("field", name=NAMES[tag], tag=tag, problem=problem), tag)


@mypyc_attr(acyclic=True)
class Amount:
    """A quantity or a price, scaled as in `numbers`."""

    def __init__(self, tag: int, number: int) -> None:
        self.tag, self.number = tag, number


_NO_AMOUNTS: Final[list[Amount]] = []


def _joined(first: list[Amount], second: list[Amount]) -> list[Amount]:
    """No such list is ever changed, so orders can share them."""
    return first + second if first and second else first or second


@mypyc_attr(acyclic=True)
class _Field:
    """One term, read. A desk's orders are new combinations of few accounts, symbols, quantities and prices."""

    def __init__(self, text: str) -> None:
        word, _, value = text.partition("=")
        self.text, self.tag, self.value = text + SOH, int(word), value
        self.bit, self.number = BITS[self.tag], 0
        problem: Reason | None = None
        if self.tag == tags.ACCOUNT:
            self.value = canonical_account(value)
        elif self.tag in (tags.CASH_ORDER_QTY, tags.ORDER_PERCENT):
            problem = Reason("only_order_qty")
        elif self.tag in _NUMBERS:
            number = numbers.parse(value)
            self.number = number or 0
            problem = Reason("not_a_number", value=printable(value)) if number is None else None
        self.problem = text_problem(value) or problem
        self.is_blank, self.amounts = not value, [Amount(self.tag, self.number)]


_fields: Final[dict[str, _Field]] = {}


def _read_field(text: str) -> _Field:
    field = _fields.get(text)
    if field is None:
        field = _Field(text)
        if len(_fields) >= MAX_CACHED:
            _fields.clear()
        if len(text) <= MAX_TEXT:
            _fields[text] = field
    return field


class Terms:
    """What an order is for. Each term but the account is as the client wrote it, or empty. See `read_terms`."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.symbol = self.side = self.quantity = self.type = self.price = self.stop_price = ""
        self.account = self.time_in_force = self.security_id = ""
        # Numbers, scaled as in `numbers`. A minimum or shown size of zero means that there is none.
        self.size = self.limit = 0
        self.quantities = self.prices = _NO_AMOUNTS  # OrderQty first, and Price first
        self.given = 0  # the BITS of its tags
        self._written = [_read_field(field) for field in text.split(SOH) if field]
        self._fields: dict[int, str] | None = None
        self._problem: tuple[int, Reason] | None = None  # the first field that cannot be read with certainty
        self._has_foreign_id = self._is_valid = False
        for field in self._written:
            problem = Reason("repeated") if self.given & field.bit and not field.is_blank else field.problem
            if problem is not None and self._problem is None:
                self._problem = field.tag, problem
            self.given |= field.bit
            self._take(field)
        self.security_id = "" if self._has_foreign_id else self.security_id
        self.contracts = numbers.contracts(self.size)

    def _take(self, field: _Field) -> None:
        tag, value = field.tag, field.value
        if tag == tags.SYMBOL:
            self.symbol = value
        elif tag == tags.SIDE:
            self.side = value
        elif tag == tags.ORD_TYPE:
            self.type = value
        elif tag == tags.ACCOUNT:
            self.account = value
        elif tag == tags.TIME_IN_FORCE:
            self.time_in_force = value
        elif tag == tags.SECURITY_ID:
            self.security_id = value.lstrip("0")
        elif tag == tags.SECURITY_ID_SOURCE:
            self._has_foreign_id = value != _EXCHANGE_SYMBOL
        elif tag == tags.ORDER_QTY:
            self.quantity, self.size, self.quantities = value, field.number, _joined(field.amounts, self.quantities)
        elif tag == tags.PRICE:
            self.price, self.limit, self.prices = value, field.number, _joined(field.amounts, self.prices)
        elif tag == tags.STOP_PX:
            self.stop_price = value
            self.prices = _joined(self.prices, field.amounts)
        elif field.number:
            self.quantities = _joined(self.quantities, field.amounts)

    def only(self, bits: int) -> str:
        """The text of some of the terms, each once."""
        text = ""
        for field in reversed(self._written):
            if field.bit & bits and not field.is_blank:
                text = field.text + text
            bits &= ~field.bit
        return text

    @property
    def fields(self) -> dict[int, str]:
        if self._fields is None:
            pairs = [field.partition("=") for field in self.text.split(SOH)[:-1]]
            self._fields = {int(tag): value for tag, _, value in pairs}
        return self._fields

    def check_fields(self) -> None:
        """Raise Unreadable if a field that is there cannot be read with certainty."""
        if self._problem is not None:
            raise malformed(self._problem[0], self._problem[1])

    def validate(self) -> None:
        """Raise Unreadable unless the order has every term that its type needs, each in FIX's format."""
        if self._is_valid:
            return
        self.check_fields()
        check_text(tags.SYMBOL, self.symbol)
        check_text(tags.SIDE, self.side)
        check_text(tags.ORDER_QTY, self.quantity)
        check_text(tags.ORD_TYPE, self.type)
        if self.type in PRICED:
            check_text(tags.PRICE, self.price)
        if self.type in STOPS:
            check_text(tags.STOP_PX, self.stop_price)
        if self.side not in SIDES:
            raise malformed(tags.SIDE, Reason("unknown_side", value=printable(self.side)))
        if self.type not in TYPES:
            reason = Reason("unknown_order_type", value=printable(self.type))
            raise Unreadable(Code.UNSUPPORTED, reason, tags.ORD_TYPE)
        if self.given & BITS[tags.NO_LEGS]:
            raise Unreadable(Code.UNSUPPORTED, Reason("has_legs"), tags.NO_LEGS)
        self._is_valid = True


def text_problem(text: str) -> Reason | None:
    if len(text) > MAX_TEXT:
        return Reason("too_long", limit=MAX_TEXT)
    return None if text else Reason("missing")


def check_text(tag: int, text: str) -> None:
    if problem := text_problem(text):
        raise malformed(tag, problem)


_terms: Final[dict[str, Terms]] = {}
_oldest_first: Final[deque[str]] = deque()


def read_terms(text: str) -> Terms:
    """An order's terms are wanted again for each report and replace, so the latest are kept."""
    terms = _terms.get(text)
    if terms is None:
        terms = Terms(text)
        if len(text) <= 4 * MAX_TEXT:
            if len(_terms) >= MAX_CACHED:
                del _terms[_oldest_first.popleft()]
            _terms[text] = terms
            _oldest_first.append(text)
    return terms


def terms_from(fields: dict[int, str]) -> Terms:
    return read_terms(encode([(tag, text) for tag, text in fields.items() if text and tag in tags.OF_AN_ORDER]))


@mypyc_attr(acyclic=True)
class Order:
    def __init__(self, order_id: str, terms: Terms, replaces: str = "") -> None:
        self.id, self.terms, self.replaces = order_id, terms, replaces
