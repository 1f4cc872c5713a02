"""Reconciliation: the orders and fills that a drop copy shows, held against those that the routes know."""

from collections.abc import Mapping
from itertools import islice

from gateway.checks.order import SIDES, Terms
from gateway.engine.group import SessionGroup
from gateway.fix import tags
from gateway.fix.message import Message, printable
from gateway.journal.entries import FillAwaited, FillAwaitedSettled
from gateway.journal.events import Event
from gateway.market import numbers
from gateway.orders.reports import TRADES, contracts, exec_type, key_of

MAX_WAITING = 100_000  # fills on one route or drop copy; past it they are judged at once
PER_TICK = 200


def _in_words(terms: Terms) -> str:
    return printable(f"{terms.symbol} {SIDES.get(terms.side)} {terms.quantity} at {terms.price or 'market'}", 100)


def _agree(sent: Terms, shown: Terms) -> bool:
    is_same_price = not (sent.price and shown.price) or sent.limit == shown.limit
    return (sent.symbol, sent.side, sent.size) == (shown.symbol, shown.side, shown.size) and is_same_price


class Reconciler:
    def __init__(self, copy: SessionGroup, running: Mapping[str, SessionGroup]) -> None:
        self.route_names: tuple[str, ...] = ()
        self.grace = 0.0  # seconds for a fill to come on the other side too
        self._copy, self._running = copy, running
        self._down_at = 0.0  # when the drop copy was last seen to be away

    def _routes(self) -> list[SessionGroup]:
        """None at all unless every one runs in this process, since an order may belong to one that does not."""
        if all(name in self._running for name in self.route_names):
            return [self._running[name] for name in self.route_names]
        return []

    # Orders

    def _sent(self, cl_ord_id: str) -> dict[SessionGroup, Terms]:
        return {route: terms for route in self._routes() if (terms := route.orders.sent_terms(cl_ord_id))}

    def was_enforced(self, cl_ord_id: str, terms: Terms) -> bool:
        """Whether a route that refuses bad orders let this one through."""
        return any(route.enforces_rules and _agree(theirs, terms) for route, theirs in self._sent(cl_ord_id).items())

    def on_order(self, cl_ord_id: str, terms: Terms, report: Message) -> None:
        """A route journals an order before it sends it, so there is no need to wait."""
        routes, sent, name = self._routes(), self._sent(cl_ord_id), printable(cl_ord_id)
        same = [route for route, theirs in sent.items() if _agree(theirs, terms)]
        for route in same:
            if cl_ord_id in route.orders.doubts:
                route.orders.report(report)
                text = f"order {name} is at the exchange, as the drop copy shows"
                route.transaction.log_event(Event.SETTLED, text, alert=True)
                route.transaction.commit()
        if same or not routes:
            return
        if sent:
            route, theirs = next(iter(sent.items()))
            text = f"order {name} is {_in_words(terms)} at the exchange; {route.name} sent {_in_words(theirs)}"
            self._copy.transaction.log_event(Event.MISMATCH, text, alert=True)
        elif not any(route.orders.closed.has(cl_ord_id) for route in routes):
            account = printable(terms.account) or "none"
            text = f"order {name} did not pass the gateway: {_in_words(terms)}, account {account}"
            self._copy.transaction.log_event(Event.BYPASS, text, alert=True)

    # Fills

    def on_fill(self, source: str, report: Message) -> None:
        if source == self._copy.name:
            self._match(self._copy, self._routes(), report)
        elif source in self.route_names:
            self._match(self._running[source], [self._copy], report)

    def _match(self, group: SessionGroup, others: list[SessionGroup], report: Message) -> None:
        """The side that has a fill second compares the two. The first only waits for that."""
        key, fields = key_of(report), report.fields
        quantity, price = contracts(fields.get(tags.LAST_QTY, "")), fields.get(tags.LAST_PX, "")
        what = "fill" if exec_type(report) in TRADES else "bust or correction"
        about = f"{what} {fields.get(tags.EXEC_ID)} of order {report.cl_ord_id}"
        description = printable(f"{about}: {report.symbol} {quantity} at {price}", 200)
        for other in others:
            if known := other.orders.fills.get(key):
                differs = abs(known.quantity) != quantity or numbers.parse(known.price) != numbers.parse(price)
                if differs and known.quantity and known.price:
                    text = f"{description}; {other.name} has {abs(known.quantity)} at {printable(known.price)}"
                    group.transaction.log_event(Event.MISMATCH, text, alert=True)
                return
        if others and tags.EXEC_ID in fields:
            group.state.change(FillAwaited(self._copy.name, key, group.clock.now, description))

    def tick(self) -> None:
        routes, now = self._routes(), self._copy.clock.now
        if not self._copy.initiator.active:
            self._down_at = now
        self._look_for(self._copy, routes, now)
        for route in routes:
            # A drop copy that is away will be sent what it missed, so the grace runs from its return.
            self._look_for(route, [self._copy], now, self._down_at)

    def _look_for(self, group: SessionGroup, others: list[SessionGroup], now: float, since: float = 0.0) -> None:
        waiting = group.state.awaited_fills.get(self._copy.name, {})
        for fill in list(islice(waiting.values(), PER_TICK)):
            is_found = any(other.orders.fills.has(fill.key) for other in others)
            if not is_found and now < max(fill.seen, since) + self.grace and len(waiting) < MAX_WAITING:
                break
            if not is_found and others:
                where = "no route has it" if group is self._copy else f"{self._copy.name} has not shown it"
                text = f"{fill.description}; after {now - fill.seen:.0f} s {where}"
                group.transaction.log_event(Event.UNMATCHED_FILL, text, alert=True)
            group.state.change(FillAwaitedSettled(self._copy.name, fill.key))
        if waiting or group.transaction.entries:
            group.transaction.commit()
