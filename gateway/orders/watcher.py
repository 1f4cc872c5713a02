"""What hears of each change to one route's or drop copy's orders and fills."""

from abc import abstractmethod

from mypy_extensions import trait

from gateway.journal.entries import Fill
from gateway.orders.state import OrderState


@trait
class Watcher:
    @abstractmethod
    def on_order(self, order: OrderState, contracts: int, orders: int) -> None:
        """So many more of its contracts are open. `orders` is 1 as it becomes live, -1 as it ceases to be, or 0."""

    @abstractmethod
    def on_fill(self, fill: Fill, sign: int) -> None:
        """`sign` is 1 to count a fill, and -1 to take it back. One that changes is taken back, and counted anew."""
