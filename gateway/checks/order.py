"""An order as the checks see it: its ClOrdID, and its terms (symbol, side, quantity, prices, account)."""

from typing import Final

from mypy_extensions import mypyc_attr

from gateway.checks.accounts import canonical_account
from gateway.checks.verdict import Code, Unreadable
from gateway.fix import tags
from gateway.fix.fields import SOH
from gateway.fix.message import encode, printable
from gateway.fix.values import OrdType, Side, TimeInForce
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
GOOD_TILL: Final = (TimeInForce.GOOD_TILL_CANCEL, TimeInForce.GOOD_TILL_DATE)
TYPES: Final = PRICED | STOPS | {
    OrdType.MARKET, OrdType.MARKET_WITH_LEFTOVER_AS_LIMIT, OrdType.PEGGED, OrdType.RETAIL_LIQUIDITY
}  # fmt: skip

_TAGS: Final = {str(tag): tag for tag in tags.OF_AN_ORDER}
_EXCHANGE_SYMBOL: Final = "8"


def malformed(tag: int, problem: str) -> Unreadable:
    return Unreadable(Code.MALFORMED, f"{NAMES[tag]} ({tag}) {problem}", tag)


class Terms:
    """What an order is for. Each term but the account is as the client wrote it, or empty. See `read_terms`."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.symbol = self.side = self.quantity = self.type = self.price = self.stop_price = ""
        self.account = self.time_in_force = self.security_id = ""
        # Numbers, scaled as in `numbers`. A minimum or shown size of zero means that there is none.
        self.size = self.limit = 0
        self.quantities: list[tuple[int, int]] = []
        self.prices: list[tuple[int, int]] = []
        self.cleared_by: object = None  # the last limits that found nothing wrong with these terms
        self._fields: dict[int, str] | None = None
        self._problem: tuple[int, str] | None = None  # the first field that cannot be read with certainty
        self._has_legs = self._has_foreign_id = self._is_valid = False
        seen: list[int] = []
        for field in text.split(SOH):
            if field:
                equals = field.find("=")
                tag, value = _TAGS[field[:equals]], field[equals + 1 :]
                problem = self._take(tag, value)
                for other in seen:
                    problem = "appears more than once" if other == tag else problem
                if self._problem is None and (problem := text_problem(value) or problem):
                    self._problem = tag, problem
                if len(seen) <= len(_TAGS):
                    seen.append(tag)
        self.security_id = "" if self._has_foreign_id else self.security_id
        self.contracts = numbers.contracts(self.size)

    def _take(self, tag: int, value: str) -> str:
        """Returns what is wrong with the field, if anything."""
        if tag == tags.SYMBOL:
            self.symbol = value
        elif tag == tags.SIDE:
            self.side = value
        elif tag == tags.ORD_TYPE:
            self.type = value
        elif tag == tags.ACCOUNT:
            self.account = canonical_account(value)
        elif tag == tags.TIME_IN_FORCE:
            self.time_in_force = value
        elif tag == tags.SECURITY_ID:
            self.security_id = value.lstrip("0")
        elif tag == tags.SECURITY_ID_SOURCE:
            self._has_foreign_id = value != _EXCHANGE_SYMBOL
        elif tag == tags.NO_LEGS:
            self._has_legs = True
        elif tag in (tags.CASH_ORDER_QTY, tags.ORDER_PERCENT):
            return "cannot be checked; give only OrderQty (38)"
        elif tag in (tags.ORDER_QTY, tags.PRICE, tags.STOP_PX, tags.MIN_QTY, tags.MAX_FLOOR):
            number = numbers.parse(value)
            self._take_number(tag, value, number or 0)
            return f"is '{printable(value)}', which is not a FIX number" if number is None else ""
        return ""

    def _take_number(self, tag: int, value: str, number: int) -> None:
        if tag == tags.ORDER_QTY:
            self.quantity, self.size = value, number
            self.quantities.insert(0, (tag, number))
        elif tag == tags.PRICE:
            self.price, self.limit = value, number
            self.prices.insert(0, (tag, number))
        elif tag == tags.STOP_PX:
            self.stop_price = value
            self.prices.append((tag, number))
        elif number:
            self.quantities.append((tag, number))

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
            raise malformed(tags.SIDE, f"is {printable(self.side)}; B3 takes 1 (buy) or 2 (sell)")
        if self.type not in TYPES:
            reason = f"OrdType (40) {printable(self.type)} is not one that B3 takes"
            raise Unreadable(Code.UNSUPPORTED, reason, tags.ORD_TYPE)
        if self._has_legs:
            raise Unreadable(Code.UNSUPPORTED, "an order with legs (555) cannot be checked", tags.NO_LEGS)
        self._is_valid = True


def text_problem(text: str) -> str:
    if len(text) > MAX_TEXT:
        return f"is longer than {MAX_TEXT} characters"
    return "" if text else "is missing or has no value"


def check_text(tag: int, text: str) -> None:
    if problem := text_problem(text):
        raise malformed(tag, problem)


class _Cache:
    """Once full it takes no more for a while, since terms that never come again are cheapest if freed at once."""

    def __init__(self) -> None:
        self.terms: dict[str, Terms] = {}
        self._turned_away = 0

    def offer(self, terms: Terms) -> None:
        if len(self.terms) >= MAX_CACHED:
            self._turned_away = (self._turned_away + 1) % (16 * MAX_CACHED)
            if not self._turned_away:
                self.terms.clear()
        elif len(terms.text) <= 4 * MAX_TEXT:
            self.terms[terms.text] = terms


_cache: Final = _Cache()


def read_terms(text: str) -> Terms:
    """A desk sends the same terms again and again, so they are parsed once."""
    terms = _cache.terms.get(text)
    if terms is None:
        terms = Terms(text)
        _cache.offer(terms)
    return terms


def terms_from(fields: dict[int, str]) -> Terms:
    return read_terms(encode([(tag, text) for tag, text in fields.items() if text and tag in tags.OF_AN_ORDER]))


@mypyc_attr(acyclic=True)
class Order:
    def __init__(self, order_id: str, terms: Terms, replaces: str = "") -> None:
        self.id, self.terms, self.replaces = order_id, terms, replaces
