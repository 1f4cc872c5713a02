"""Settles a route's orders by a drop copy's word: those in doubt, and those whose end the route never heard of."""

from collections.abc import Iterable
from itertools import islice

from gateway.fix.message import printable
from gateway.fix.values import OrdStatus
from gateway.journal.events import Event
from gateway.sessions.group import SessionGroup
from gateway.trading.orders.elsewhere import agree, may_be
from gateway.trading.orders.reports import copied_name
from gateway.trading.orders.state import OrderState

PER_TICK = 200


class Settler:
    """For one route and one drop copy."""

    def __init__(self, route: SessionGroup, copy: SessionGroup) -> None:
        self.route, self._copy = route, copy
        self._resets = -1  # of the route's exchange session, when all its orders were last looked at
        self._doubts: set[str] = set()  # that have been looked for
        self._settled: set[str] = set()  # from the copy, so that the route will hear no more of their past
        self._to_compare: dict[str, float] = {}  # when, by ClOrdID; oldest first
        self._away_at = 0.0

    def on_report(self, cl_ord_id: str, order_id: str, symbol: str) -> None:
        """Call once the copy's own tracker has heard it."""
        orders = self.route.orders
        order, seen = orders.live.get(cl_ord_id) or orders.with_order_id(order_id, symbol), self._seen(symbol, order_id)
        if not (order and seen and orders.is_live(order) and may_be(order, order_id, seen.terms)):
            return
        has_ended = not self._copy.orders.is_live(seen)
        if (order.in_doubt and agree(order.terms, seen.terms)) or (has_ended and order.id in self._settled):
            self._settle(order, seen)
        elif has_ended:
            self._to_compare.setdefault(order.id, self.route.clock.steady)

    def tick(self, grace: float) -> None:
        route, now = self.route, self.route.clock.steady
        if not route.initiator.is_caught_up:
            self._away_at = now
        if self._resets != route.state.exchange.resets:  # reports may have been lost with the old numbers
            self._resets = route.state.exchange.resets
            self._to_compare = dict.fromkeys((order.id for order in route.orders.live.values()), now)
        if self._doubts != route.orders.doubts:
            self._look_for(route.orders.doubts - self._doubts)
            self._doubts = set(route.orders.doubts)
        for cl_ord_id, since in list(islice(self._to_compare.items(), PER_TICK)):
            order = route.orders.live.get(cl_ord_id)
            if order and now < max(since, self._away_at) + grace:
                break
            del self._to_compare[cl_ord_id]
            seen = self._seen(order.position.symbol, order.order_id) if order else None
            if order and seen and not self._copy.orders.is_live(seen):
                self._settle(order, seen)

    def _seen(self, symbol: str, order_id: str) -> OrderState | None:
        return self._copy.orders.find(copied_name(symbol, order_id))

    def _look_for(self, doubts: Iterable[str]) -> None:
        """The copy knows its orders by OrderID, so this goes through all the pairs of IDs that it has judged."""
        wanted = set(doubts)
        for pair, _ in self._copy.orders.closed.statuses() if wanted else ():
            order_id, _, cl_ord_id = pair.partition(" ")
            if cl_ord_id in wanted and (order := self.route.orders.live.get(cl_ord_id)):
                self.on_report(cl_ord_id, order_id, order.position.symbol)

    def _settle(self, order: OrderState, seen: OrderState) -> None:
        has_ended, name = not self._copy.orders.is_live(seen), printable(order.id)
        is_news = order.in_doubt or (seen.status != OrdStatus.FILLED and order.id not in self._settled)
        self.route.orders.settle_as(order, seen)
        if has_ended:
            self._settled.discard(order.id)
            what = f"has ended (39={printable(seen.status)})"
        else:
            self._settled.add(order.id)
            what = "is at the exchange"
        text = f"order {name} {what} with {seen.filled} filled, as the drop copy shows; the client may not know"
        self.route.transaction.log_event(Event.SETTLED, text, alert=is_news, cl_ord_id=order.id)
        self.route.transaction.commit()
