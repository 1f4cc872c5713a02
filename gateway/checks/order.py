"""An order and its terms."""

from typing import Final

from mypy_extensions import mypyc_attr

from gateway.checks.verdict import Code, Unreadable
from gateway.fix import tags
from gateway.fix.fields import SOH
from gateway.fix.message import encode, printable
from gateway.fix.values import OrdType, Side
from gateway.market import numbers

MAX_TEXT: Final = 64  # characters in any field that the checks read
MAX_CACHED: Final = 1 << 12  # few enough to be freed without a pause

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
TYPES: Final = PRICED | STOPS | {
    OrdType.MARKET, OrdType.MARKET_WITH_LEFTOVER_AS_LIMIT, OrdType.PEGGED, OrdType.RETAIL_LIQUIDITY
}  # fmt: skip

_QUANTITIES: Final = (tags.ORDER_QTY, tags.MIN_QTY, tags.MAX_FLOOR)
_PRICES: Final = (tags.PRICE, tags.STOP_PX)
_EXCHANGE_SYMBOL: Final = "8"


def malformed(tag: int, problem: str) -> Unreadable:
    return Unreadable(Code.MALFORMED, f"{NAMES[tag]} ({tag}) {problem}", tag)


class Terms:
    """What an order is for. Each term is text as the client wrote it, or empty. Get one from `read_terms`."""

    def __init__(self, text: str) -> None:
        pairs = [field.partition("=") for field in text.split(SOH)[:-1]]
        fields = {int(tag): value for tag, _, value in pairs}
        self.text, self.fields = text, fields
        self.symbol = fields.get(tags.SYMBOL, "")
        self.side = fields.get(tags.SIDE, "")
        self.quantity = fields.get(tags.ORDER_QTY, "")
        self.type = fields.get(tags.ORD_TYPE, "")
        self.price = fields.get(tags.PRICE, "")
        self.stop_price = fields.get(tags.STOP_PX, "")
        self.account = fields.get(tags.ACCOUNT, "")
        self.time_in_force = fields.get(tags.TIME_IN_FORCE, "")
        is_exchanges_id = fields.get(tags.SECURITY_ID_SOURCE, _EXCHANGE_SYMBOL) == _EXCHANGE_SYMBOL
        self.security_id = fields.get(tags.SECURITY_ID, "").lstrip("0") if is_exchanges_id else ""
        # Numbers, scaled as in `numbers`. A minimum or shown size of zero means that there is none.
        self.size, self.limit = numbers.parse(self.quantity) or 0, numbers.parse(self.price) or 0
        self.contracts = max(self.size // numbers.ONE, 0)
        self.quantities = [pair for pair in self._numbers(_QUANTITIES) if pair[1] or pair[0] == tags.ORDER_QTY]
        self.prices = self._numbers(_PRICES)
        self.repeated = [int(tag) for tag, _, _ in pairs] if len(fields) < len(pairs) else []
        for tag in fields if self.repeated else ():
            self.repeated.remove(tag)
        self.is_valid = False  # it has been through `validate`

    def _numbers(self, wanted: tuple[int, ...]) -> list[tuple[int, int]]:
        return [(tag, numbers.parse(self.fields[tag]) or 0) for tag in wanted if tag in self.fields]

    def check_fields(self) -> None:
        """Raise Unreadable if a field that is there cannot be read with certainty."""
        if self.repeated:
            raise malformed(self.repeated[0], "appears more than once")
        for tag, text in self.fields.items():
            check_text(tag, text)
            if (tag in _QUANTITIES or tag in _PRICES) and numbers.parse(text) is None:
                raise malformed(tag, f"is '{printable(text)}', which is not a FIX number")
            if tag in (tags.CASH_ORDER_QTY, tags.ORDER_PERCENT):
                raise malformed(tag, "cannot be checked; give only OrderQty (38)")

    def validate(self) -> None:
        """Raise Unreadable unless the order has every term that its type needs, each in FIX's format."""
        if self.is_valid:
            return
        self.check_fields()
        needed = [tags.SYMBOL, tags.SIDE, tags.ORDER_QTY, tags.ORD_TYPE]
        for tag in needed + [tags.PRICE] * (self.type in PRICED) + [tags.STOP_PX] * (self.type in STOPS):
            if tag not in self.fields:
                raise malformed(tag, "is missing")
        if self.side not in SIDES:
            raise malformed(tags.SIDE, f"is {printable(self.side)}; B3 takes 1 (buy) or 2 (sell)")
        if self.type not in TYPES:
            reason = f"OrdType (40) {printable(self.type)} is not one that B3 takes"
            raise Unreadable(Code.UNSUPPORTED, reason, tags.ORD_TYPE)
        if tags.NO_LEGS in self.fields:
            raise Unreadable(Code.UNSUPPORTED, "an order with legs (555) cannot be checked", tags.NO_LEGS)
        self.is_valid = True


def check_text(tag: int, text: str) -> None:
    if not text or len(text) > MAX_TEXT:
        raise malformed(tag, f"is longer than {MAX_TEXT} characters" if text else "is missing or has no value")


_read: Final[dict[str, Terms]] = {}


def read_terms(text: str) -> Terms:
    """A desk sends the same terms again and again, so they are parsed once. They are judged every time."""
    terms = _read.get(text)
    if terms is None:
        if len(_read) >= MAX_CACHED:
            _read.clear()
        terms = Terms(text)
        if len(text) <= 4 * MAX_TEXT:
            _read[text] = terms
    return terms


def terms_from(fields: dict[int, str]) -> Terms:
    return read_terms(encode([(tag, text) for tag, text in fields.items() if text and tag in tags.OF_AN_ORDER]))


@mypyc_attr(acyclic=True)
class Order:
    def __init__(self, order_id: str, terms: Terms, replaces: str = "") -> None:
        self.id, self.terms, self.replaces = order_id, terms, replaces
