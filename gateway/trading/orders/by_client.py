"""The orders and fills of a shared exchange session, sorted by client."""

from collections.abc import Iterator

from gateway.journal.entries import Fill
from gateway.trading.orders.client_ids import ClientIDs
from gateway.trading.orders.containers import ShardedDict
from gateway.trading.orders.state import OrderState
from gateway.trading.orders.watcher import Watched, Watcher


class ClientOrders(Watched, Watcher):
    def __init__(self) -> None:
        super().__init__()
        self._fills: ShardedDict[Fill] = ShardedDict()

    def all_fills(self) -> Iterator[Fill]:
        return self._fills.values()

    def on_order(self, order: OrderState, contracts: int, orders: int) -> None:
        if orders > 0:
            self.live.put(order.id, order)
        elif orders < 0:
            self.live.pop(order.id)
        for watcher in self.watchers:
            watcher.on_order(order, contracts, orders)

    def on_fill(self, fill: Fill, sign: int) -> None:
        if sign > 0:
            self._fills.put(fill.key, fill)
        else:
            self._fills.pop(fill.key)
        for watcher in self.watchers:
            watcher.on_fill(fill, sign)


class ByClient(Watcher):
    """An order whose ID no client has is left out."""

    def __init__(self, ids: ClientIDs) -> None:
        self.clients: dict[int, ClientOrders] = {}  # by side
        self._ids = ids

    def of(self, side: int) -> ClientOrders:
        own = self.clients.get(side)
        if own is None:
            own = self.clients[side] = ClientOrders()
        return own

    def on_order(self, order: OrderState, contracts: int, orders: int) -> None:
        if known := self._ids.get(order.id):
            self.of(known.side).on_order(order, contracts, orders)

    def on_fill(self, fill: Fill, sign: int) -> None:
        if known := self._ids.get(fill.cl_ord_id):
            self.of(known.side).on_fill(fill, sign)
