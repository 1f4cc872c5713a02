"""The ClOrdIDs that a trade date has used and that are not live, packed so that millions fit."""

from collections.abc import Iterator

from gateway.checks.order import Order, read_terms
from gateway.trading.orders.containers import PackedTable, TextPool
from gateway.trading.orders.positions import Positions
from gateway.trading.orders.state import OrderState


class Closed:
    """Each has its last status. One that was an order has its last state too."""

    def __init__(self, positions: Positions) -> None:
        self.rows = PackedTable()
        self._positions = positions
        self._terms, self.identities = TextPool(), TextPool()

    def has(self, cl_ord_id: str) -> bool:
        return self.rows.has(cl_ord_id)

    def status(self, cl_ord_id: str) -> str | None:
        row = self.rows.get(cl_ord_id)
        return row[0] if row else None

    def statuses(self) -> Iterator[tuple[str, str]]:
        for cl_ord_id, row in self.rows.items():
            yield cl_ord_id, row[0]

    def order(self, cl_ord_id: str) -> OrderState | None:
        """A copy: a change to it lasts only through `put_order`."""
        row = self.rows.get(cl_ord_id)
        if not row or len(row) == 1:
            return None
        status, filled, order_id, reported, replaces, text, identity = row
        terms = read_terms(self._terms.expand(text))
        position = self._positions.of(terms.account, terms.symbol)
        order = OrderState(Order(cl_ord_id, terms, replaces), self.identities.expand(identity), position, 0)
        order.status, order.filled, order.order_id, order.reported = status, filled, order_id, reported
        order.has_ended = True
        return order

    def put(self, cl_ord_id: str, status: str) -> None:
        self.rows.put(cl_ord_id, (status,))

    def put_order(self, order: OrderState) -> None:
        terms, identity = self._terms.shorten(order.text), self.identities.shorten(order.identity)
        self.rows.put(
            order.id, (order.status, order.filled, order.order_id, order.reported, order.replaces, terms, identity)
        )
