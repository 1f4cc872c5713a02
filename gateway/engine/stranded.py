"""Live orders that a configuration would leave without their route or their client."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from gateway.engine.group import GroupSettings
from gateway.engine.state import GroupState
from gateway.fix.message import printable
from gateway.journal.entries import CLIENT
from gateway.orders.state import OrderState

NAMED_ORDERS = 20


class Stranded(NamedTuple):
    route: str
    client: str | None  # None for the whole route, and empty for what was its only client
    orders: str  # in words

    @property
    def who(self) -> str:
        if self.client is None:
            return self.route
        return f"client {self.client} of {self.route}" if self.client else f"the only client of {self.route}"

    @property
    def text(self) -> str:
        return f"{self.who} is not in the configuration, and {self.orders}"


def _in_words(state: GroupState, orders: Iterable[OrderState], count: int) -> str:
    some = ", ".join(sorted(printable(state.orders.own_id(order.id)) for order in islice(orders, NAMED_ORDERS)))
    more = f" and {count - NAMED_ORDERS} more" if count > NAMED_ORDERS else ""
    return f"it has {count} live orders: {some}{more}"


def stranded_orders(
    name: str, state: GroupState, old: GroupSettings | None, new: GroupSettings | None
) -> Iterator[Stranded]:
    live = state.orders.live
    if not live.size:
        return
    if not new or (old and old.sessions[-1].identity != new.sessions[-1].identity):
        yield Stranded(name, None, _in_words(state, live.values(), live.size))
        return
    wanted = new.client_timetables
    if old and "" in old.client_timetables and "" not in wanted:
        yield Stranded(name, "", _in_words(state, live.values(), live.size))
    for client in state.clients.values():
        if client.side != CLIENT and client.name not in wanted:
            own = state.orders.of_client(client.side).live
            if own.size:
                yield Stranded(name, client.name, _in_words(state, own.values(), own.size))
