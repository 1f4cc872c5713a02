"""Live orders that a configuration would leave without their route or their client."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from gateway.fix.message import printable
from gateway.journal.entries import CLIENT
from gateway.sessions.group import GroupSettings
from gateway.sessions.state import GroupState
from gateway.trading.orders.state import OrderState

NAMED_ORDERS = 20


class Stranded(NamedTuple):
    route: str
    client: str | None  # None for the whole route
    orders: str  # in words

    @property
    def who(self) -> str:
        return f"client {self.client} of {self.route}" if self.client else self.route

    @property
    def text(self) -> str:
        return f"{self.who} is not in the configuration, and {self.orders}"


def _in_words(state: GroupState, orders: Iterable[OrderState], count: int) -> str:
    some = ", ".join(sorted(printable(state.orders.own_id(order.id)) for order in islice(orders, NAMED_ORDERS)))
    more = f" and {count - NAMED_ORDERS} more" if count > NAMED_ORDERS else ""
    return f"it has {count} live orders: {some}{more}"


def why_not_convertible(name: str, state: GroupState, new: GroupSettings) -> str:
    """Between `client` and `clients` no order can be carried over, since its ID would mean another thing."""
    is_single = "" in new.client_timetables
    former = [each for each in state.clients.values() if (each.side == CLIENT) != is_single]
    if is_single:
        live = sum(state.orders.of_client(each.side).live.size for each in former)
    else:
        live = state.orders.live.size if len(state.clients) == 1 or former[0].store.next_in > 1 else 0
    held = sum(len(each.store.held) for each in former)
    if not (live or held):
        return ""
    change = "clients to client" if is_single else "client to clients"
    advice = "keep the former configuration until they are gone"
    return f"route {name} cannot change from {change} with {live} live orders and {held} held reports; {advice}"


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
    for client in state.clients.values():
        if client.side != CLIENT and client.name not in wanted and "" not in wanted:
            own = state.orders.of_client(client.side).live
            if own.size:
                yield Stranded(name, client.name, _in_words(state, own.values(), own.size))
