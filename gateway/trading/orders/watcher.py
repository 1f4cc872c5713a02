"""What hears of each change to some orders and fills: a route's, a drop copy's, or one client's."""

from abc import abstractmethod
from collections.abc import Iterator

from mypy_extensions import trait

from gateway.journal.entries import Fill
from gateway.trading.orders.containers import ShardedDict
from gateway.trading.orders.state import OrderState


@trait
class Watcher:
    @abstractmethod
    def on_order(self, order: OrderState, contracts: int, orders: int) -> None:
        """So many more of its contracts are open. `orders` is 1 as it becomes live, -1 as it ceases to be, or 0."""

    @abstractmethod
    def on_fill(self, fill: Fill, sign: int) -> None:
        """`sign` is 1 to count a fill, and -1 to take it back. One that changes is taken back, and counted anew."""


class Watched:
    """Live orders and fills, of which each watcher hears."""

    def __init__(self) -> None:
        self.live: ShardedDict[OrderState] = ShardedDict()  # by ClOrdID
        self.watchers: list[Watcher] = []

    def all_fills(self) -> Iterator[Fill]:
        raise NotImplementedError

    def watch(self, watcher: Watcher) -> None:
        """It is told of all that there is now, and then of each change."""
        self.watchers.append(watcher)
        for order in self.live.values():
            watcher.on_order(order, order.open, 1)
        for fill in self.all_fills():
            watcher.on_fill(fill, 1)

    def unwatch(self, watcher: Watcher) -> None:
        if watcher in self.watchers:
            self.watchers.remove(watcher)
