"""The firm's own limits on a route and its accounts. Each limit is a key of `AccountLimits` and a check below."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from gateway.checks import exchange_rules
from gateway.checks.accounts import canonical_account
from gateway.checks.order import SIDES, Order, Terms
from gateway.checks.verdict import Code, Verdict, gravest
from gateway.fix import tags
from gateway.fix.message import printable
from gateway.inputs.yamlfile import Model, OneOrMore, from_text
from gateway.market.rulefile import Name, parse_quantity
from gateway.market.ticker import parse_ticker
from gateway.orders.tracker import OrderTracker

OTHER = "OTHER"


def _for_all(value: Any) -> Any:
    return value if isinstance(value, dict) else {OTHER: value}


Quantity = Annotated[int, BeforeValidator(from_text(parse_quantity))]
ByProduct = Annotated[dict[Name, Quantity], BeforeValidator(_for_all)]


class AccountLimits(Model):
    products: Annotated[tuple[Name, ...] | None, OneOrMore] = None
    max_quantity: ByProduct = {}
    max_position: ByProduct = {}
    max_orders_per_second: Annotated[int, Field(ge=1, le=1_000_000)] | None = None


class RouteLimits(AccountLimits):
    accounts: dict[str, AccountLimits] = {}


def _for_symbol(limits: Mapping[str, int], symbol: str) -> int | None:
    return limits.get(symbol) or limits.get(parse_ticker(symbol).root) or limits.get(OTHER)


@dataclass(frozen=True, eq=False)
class _Level:
    """The limits of the whole route, or of one account."""

    account: str | None
    whose: str  # its name in a sentence
    limits: AccountLimits
    recent: deque[float]


class RiskLimits:
    def __init__(self) -> None:
        self._route: list[_Level] = []
        self._accounts: dict[str, list[_Level]] = {}  # each has the route's level first
        self._recent: dict[str | None, deque[float]] = defaultdict(deque)  # when orders went, by key in the file

    def use(self, limits: RouteLimits | None) -> None:
        """If the file spells one account in two ways, both sets of limits bind."""
        self._route = [_Level(None, "the route's", limits, self._recent[None])] if limits else []
        self._accounts = {}
        for written, own in limits.accounts.items() if limits else ():
            account = canonical_account(written)
            level = _Level(account, f"account {printable(account)}'s", own, self._recent[written])
            self._accounts.setdefault(account, list(self._route)).append(level)

    def check(self, order: Order, lot: int, orders: OrderTracker, now: float) -> Verdict | None:
        """The gravest of the limits that an order would break. `orders` are those that the route has already."""
        terms = order.terms
        return gravest((self._size(terms, lot), self._position(order, orders), self._rate(terms, now)))

    def _levels(self, order: Terms) -> list[_Level]:
        return self._accounts.get(order.account, self._route)

    def _size(self, order: Terms, lot: int) -> Verdict | None:
        for level in self._levels(order):
            limit = _for_symbol(level.limits.max_quantity, order.symbol)
            if verdict := exchange_rules.maximum(order, limit, lot, level.whose):
                return verdict
        return None

    def _position(self, order: Order, orders: OrderTracker) -> Verdict | None:
        terms, symbol = order.terms, printable(order.terms.symbol)
        for level in self._levels(terms):
            account, whose, limits = level.account, level.whose, level.limits
            if limits.products is not None and {symbol, parse_ticker(symbol).root}.isdisjoint(limits.products):
                return Verdict(Code.POSITION, f"{symbol} is not among {whose} products", tags.SYMBOL)
            limit = _for_symbol(limits.max_position, terms.symbol)
            position = orders.positions.find(account, terms.symbol)
            worst, added = position.worst(terms.side) if position else 0, orders.added_by(order, account)
            if limit and added and worst + added > limit:
                reason = (
                    f"{symbol} {SIDES[terms.side]} of {added} could take the position to {worst + added}, "
                    f"above {whose} limit of {limit}; room for {max(limit - worst, 0)}"
                )
                return Verdict(Code.POSITION, reason, tags.ORDER_QTY)
        return None

    def _rate(self, order: Terms, now: float) -> Verdict | None:
        for level in self._levels(order):
            if limit := level.limits.max_orders_per_second:
                while level.recent and now - level.recent[0] >= 1:
                    level.recent.popleft()
                if len(level.recent) >= limit:
                    reason = f"{level.whose} limit of {limit} orders a second is reached"
                    return Verdict(Code.THROTTLE, reason, tags.MSG_TYPE)
        return None

    def count(self, orders: Sequence[Order], now: float) -> None:
        """Count a message that is being forwarded towards the rate limits."""
        for level in {level for order in orders for level in self._levels(order.terms)}:
            if len(level.recent) < (level.limits.max_orders_per_second or 0):
                level.recent.append(now)
