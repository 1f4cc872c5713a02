"""The firm's own limits on a route and its accounts. Each limit is a key of `AccountLimits` and a check below."""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from gateway.checks import exchange_rules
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


class RiskLimits:
    def __init__(self) -> None:
        self.limits: RouteLimits | None = None
        self._recent: dict[str | None, deque[float]] = defaultdict(deque)  # when orders went, by account

    def check(self, order: Order, lot: int, orders: OrderTracker, now: float) -> Verdict | None:
        """The gravest of the limits that an order would break. `orders` are those that the route has already."""
        terms = order.terms
        return gravest((self._size(terms, lot), self._position(order, orders), self._rate(terms, now)))

    def _levels(self, order: Terms) -> Iterator[tuple[str | None, str, AccountLimits]]:
        """The account (None for all), its name in a sentence, and its limits."""
        assert self.limits
        yield None, "the route's", self.limits
        if own := self.limits.accounts.get(order.account):
            yield order.account, f"account {printable(order.account)}'s", own

    def _size(self, order: Terms, lot: int) -> Verdict | None:
        for _, whose, limits in self._levels(order):
            if verdict := exchange_rules.maximum(order, _for_symbol(limits.max_quantity, order.symbol), lot, whose):
                return verdict
        return None

    def _position(self, order: Order, orders: OrderTracker) -> Verdict | None:
        terms, symbol = order.terms, printable(order.terms.symbol)
        for account, whose, limits in self._levels(terms):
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
        for account, whose, limits in self._levels(order):
            if limit := limits.max_orders_per_second:
                recent = self._recent[account]
                while recent and not 0 <= now - recent[0] < 1:
                    recent.popleft()
                if len(recent) >= limit:
                    return Verdict(Code.THROTTLE, f"{whose} limit of {limit} orders a second is reached", tags.MSG_TYPE)
        return None

    def count(self, orders: Sequence[Order], now: float) -> None:
        """Count a message that is being forwarded towards the rate limits."""
        levels = {account: limits for order in orders for account, _, limits in self._levels(order.terms)}
        for account, limits in levels.items():
            if limits.max_orders_per_second and len(self._recent[account]) < limits.max_orders_per_second:
                self._recent[account].append(now)
