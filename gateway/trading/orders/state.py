"""The state of one order that may be live at the exchange, and the position that it counts in."""

from typing import Final

from mypy_extensions import mypyc_attr

from gateway.checks.order import GOOD_TILL, Order, Terms, read_terms
from gateway.fix import tags
from gateway.fix.values import OrdStatus, Side, TimeInForce
from gateway.journal.entries import OrderOpened, OrderStatus
from gateway.trading.portfolio.exposure import Holding


class Move:
    """What pending replaces would bring to an account from others. All accounts together have that much already."""

    def __init__(self, buying: int, selling: int, orders: int) -> None:
        self.buying, self.selling, self.orders = buying, selling, orders

    def plus(self, other: "Move", sign: int) -> "Move":
        return Move(
            self.buying + sign * other.buying, self.selling + sign * other.selling, self.orders + sign * other.orders
        )

    def count_in(self, holdings: list[Holding], sign: int) -> None:
        for holding in holdings:
            if holding.exposure.is_whole:
                holding.add(0, -sign * self.buying, -sign * self.selling)
            else:
                holding.exposure.open_orders += sign * self.orders


NO_MOVE: Final = Move(0, 0, 0)


class Position:
    """One account's net fills of the day and open orders in one symbol, through one client of one session."""

    def __init__(self, client: int, account: str, symbol: str) -> None:
        self.client, self.account, self.symbol = client, account, symbol
        self.net = self.buying = self.selling = self.orders = 0
        self.moving_in = NO_MOVE
        self.holdings: list[Holding] | None = None  # where its open orders are summed, once that has been looked up


@mypyc_attr(acyclic=True)
class OrderState:
    """A replace has one of its own, which counts only what it adds until the exchange confirms it."""

    __slots__ = (
        "contracts", "filled", "has_ended", "id", "identity", "in_doubt", "is_buy", "open", "order_id", "position",
        "replaces", "reported", "status", "text",
    )  # fmt: skip

    def __init__(self, order: Order, identity: str, position: Position, quantity: int) -> None:
        self.id = order.id  # the ClOrdID
        self.replaces = order.replaces  # the order as it stands, for as long as this is a replace without an answer
        self.text = order.terms.text  # a tenth of the size of the terms themselves
        self.contracts = order.terms.contracts
        self.identity = identity  # the routing fields and Parties that a cancel must repeat
        self.position, self.is_buy = position, order.terms.side == Side.BUY
        self.status: str = OrdStatus.PENDING_NEW
        self.open, self.filled = quantity, 0
        self.order_id = ""  # the exchange's OrderID
        self.reported = self.in_doubt = self.has_ended = False

    @property
    def terms(self) -> Terms:
        return read_terms(self.text)

    @property
    def outlives_day(self) -> bool:
        return self.terms.time_in_force in GOOD_TILL

    def expired_by(self, day: str) -> bool:
        terms = self.terms
        return terms.time_in_force == TimeInForce.GOOD_TILL_DATE and terms.fields.get(tags.EXPIRE_DATE, day) < day

    def count_in(self, holdings: list[Holding], contracts: int, orders: int) -> None:
        """So many more of its contracts are open. `orders` is 1 as it becomes live, -1 as it ceases to be, or 0."""
        for holding in holdings:
            if contracts:
                holding.add_open(self.is_buy, contracts)
            if orders and not self.replaces:
                holding.exposure.open_orders += orders
        if orders:
            self.rest_in(holdings, orders)

    def rest_in(self, holdings: list[Holding], orders: int) -> None:
        for holding in holdings:
            if holding.resting:
                holding.resting.add(self.terms, orders)

    def opened_entry(self) -> OrderOpened:
        return OrderOpened(self.id, self.replaces, self.text, self.identity, self.open)

    def status_entry(self) -> OrderStatus:
        return OrderStatus(self.id, self.status, self.open, self.filled, self.order_id, self.reported, self.in_doubt)


def beyond(new: Terms, before: list[OrderState], account: str | None) -> int:
    """How far a replace goes beyond the largest that the order is, or may yet become, without it."""
    covered = 0
    for each in before:
        if account is None or account == each.position.account:
            covered = max(covered, each.contracts if each.replaces else each.open + each.filled)
        covered = max(covered, each.filled)
    return max(new.contracts - covered, 0)


def move_of(replace: OrderState, before: list[OrderState]) -> Move:
    """`before` has the order as it stands, and its earlier replaces."""
    counted = max(replace.open - beyond(replace.terms, before, None), 0)
    is_new_here = all(each.position.account != replace.position.account for each in before)
    return Move(counted if replace.is_buy else 0, 0 if replace.is_buy else counted, int(is_new_here))
