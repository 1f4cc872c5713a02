"""Reconciliation: the orders and fills that a drop copy shows, held against those that the routes know."""

from collections.abc import Mapping
from itertools import islice

from gateway.checks.order import SIDES, Terms
from gateway.fix import tags
from gateway.fix.message import Message, printable
from gateway.fix.values import ExecType, OrdStatus
from gateway.journal.entries import FillAwaited, FillAwaitedSettled, Routed
from gateway.journal.events import Event
from gateway.market import numbers
from gateway.monitor.settling import Settler
from gateway.sessions.group import SessionGroup
from gateway.trading.blotter import ENFORCE
from gateway.trading.orders.elsewhere import agree, follow_copy, may_be, order_shown
from gateway.trading.orders.meanings import TRADES
from gateway.trading.orders.reports import contracts, exec_type
from gateway.trading.orders.state import OrderState

MAX_WAITING = 100_000  # fills on one route or drop copy; past it they are judged at once
PER_TICK = 200


def _in_words(terms: Terms) -> str:
    return printable(f"{terms.symbol} {SIDES.get(terms.side)} {terms.quantity} at {terms.price or 'market'}", 100)


class Reconciler:
    def __init__(self, copy: SessionGroup, running: Mapping[str, SessionGroup]) -> None:
        self.copies_of: Mapping[str, tuple[str, ...]] = {}  # for each of this copy's routes, all that cover it
        self.grace = 0.0  # seconds for a fill to come on the other side too
        self._copy, self._running = copy, running
        self._away_at: dict[str, float] = {}  # when each group was last seen to be behind
        self._settlers: dict[str, Settler] = {}

    def _here(self, names: tuple[str, ...]) -> list[SessionGroup]:
        """None at all unless every one runs in this process, since an order may belong to one that does not."""
        return [self._running[name] for name in names] if all(name in self._running for name in names) else []

    def _routes(self) -> list[SessionGroup]:
        return self._here(tuple(self.copies_of))

    # Orders

    def _sent(self, cl_ord_id: str, terms: Terms, report: Message) -> dict[SessionGroup, OrderState]:
        """The routes' orders that this one may be."""
        found = {route: order for route in self._routes() if (order := route.orders.find(cl_ord_id))}
        is_refusal = report.ord_status == OrdStatus.REJECTED
        return {
            route: order
            for route, order in found.items()
            if may_be(order, report.order_id, terms) and (is_refusal or order.status != OrdStatus.REJECTED)
        }

    def routed(self, cl_ord_id: str, terms: Terms, report: Message) -> int:
        """`Routed.NO` only if it is certain that none of the routes that this copy covers has sent the order."""
        routes, sent = self._routes(), self._sent(cl_ord_id, terms, report)
        if any(route.blotter.mode == ENFORCE and agree(order.terms, terms) for route, order in sent.items()):
            return Routed.ENFORCED
        is_known = bool(sent) or any(self._is_known(route, cl_ord_id, report) for route in routes)
        return Routed.NO if routes and not is_known else Routed.PERHAPS

    def replaced_elsewhere(
        self, cl_ord_id: str, terms: Terms, report: Message
    ) -> tuple[SessionGroup, OrderState] | None:
        """The route and its live order, if this is a replace of one that the route has neither sent nor heard of."""
        routes = {route.orders: route for route in self._routes()}
        shown = order_shown(list(routes), report) if exec_type(report) == ExecType.REPLACED else None
        if shown is None:
            return None
        orders, order = shown
        named = orders.find(cl_ord_id)
        is_routes_own = named is not None and named.order_id in ("", report.order_id)
        is_changed = named is order and not agree(order.terms, terms)
        return (routes[orders], order) if not is_routes_own or is_changed else None

    def on_order(self, cl_ord_id: str, terms: Terms, report: Message) -> None:
        """A route journals an order before it sends it, so there is no need to wait."""
        routes, sent, name = self._routes(), self._sent(cl_ord_id, terms, report), printable(cl_ord_id)
        kind, same = exec_type(report), [route for route, order in sent.items() if agree(order.terms, terms)]
        for route in same:
            if kind == ExecType.REJECTED and cl_ord_id in route.orders.doubts:
                route.orders.refused(cl_ord_id)
                text = f"order {name} was refused, as the drop copy shows"
                route.transaction.log_event(Event.SETTLED, text, alert=True, cl_ord_id=cl_ord_id)
                route.transaction.commit()
        if same or not routes or (sent and kind == ExecType.RESTATED):  # the route may not have had that yet
            return
        if sent:
            route, order = next(iter(sent.items()))
            text = f"order {name} is {_in_words(terms)} at the exchange; {route.name} sent {_in_words(order.terms)}"
            self._alert(Event.MISMATCH, text, cl_ord_id, report)
        elif changed := self.replaced_elsewhere(cl_ord_id, terms, report):
            route, order = changed
            text = f"order {printable(order.id)} of {route.name} was replaced by {name}, which did not pass the gateway"
            self._alert(Event.BYPASS, f"{text}: {_in_words(terms)}", order.id, report)
        elif kind == ExecType.NEW or not any(self._is_known(route, cl_ord_id, report) for route in routes):
            account = printable(terms.account) or "none"
            text = f"order {name} did not pass the gateway: {_in_words(terms)}, account {account}"
            self._alert(Event.BYPASS, text, cl_ord_id, report)

    def _alert(self, code: Event, text: str, cl_ord_id: str, report: Message) -> None:
        self._copy.transaction.log_event(code, text, alert=True, cl_ord_id=cl_ord_id, order_id=report.order_id)

    def _is_known(self, route: SessionGroup, cl_ord_id: str, report: Message) -> bool:
        """By its OrderID, or by the ClOrdID of a cancel."""
        is_cancel = route.orders.closed.has(cl_ord_id) and not route.orders.closed.order(cl_ord_id)
        return is_cancel or route.orders.with_order_id(report.order_id, report.symbol) is not None

    def after_report(self, report: Message) -> None:
        routes = {route.orders: route for route in self._routes()}
        if changed := follow_copy(list(routes), self._copy.orders, report):
            routes[changed].transaction.commit()
        for route in routes.values():
            cl_ord_id = report.cl_ord_id if route.orders.live.has(report.cl_ord_id) else report.orig_cl_ord_id
            self._settler(route).on_report(cl_ord_id, report.order_id, report.symbol)

    def _settler(self, route: SessionGroup) -> Settler:
        if route.name not in self._settlers or self._settlers[route.name].route is not route:
            self._settlers[route.name] = Settler(route, self._copy)
        return self._settlers[route.name]

    # Fills

    def on_fill(self, source: str, report: Message) -> None:
        if source == self._copy.name:
            self._match(self._copy, self._routes(), report)
        elif source in self.copies_of and self.copies_of[source][0] == self._copy.name:  # the first looks in them all
            self._match(self._running[source], self._here(self.copies_of[source]), report)

    def _match(self, group: SessionGroup, others: list[SessionGroup], report: Message) -> None:
        """The side that has a fill second compares the two. The first only waits for that."""
        key, fields = group.orders.fills.key_of(report), report.fields
        quantity, price = contracts(fields.get(tags.LAST_QTY, "")), fields.get(tags.LAST_PX, "")
        what = "fill" if exec_type(report) in TRADES else "bust or correction"
        about = f"{what} {fields.get(tags.EXEC_ID)} of order {report.cl_ord_id}"
        description = printable(f"{about}: {report.symbol} {quantity} at {price}", 200)
        for other in others:
            if known := other.orders.fills.get(other.orders.fills.key_of(report)):
                differs = abs(known.quantity) != quantity or numbers.parse(known.price) != numbers.parse(price)
                is_comparable = exec_type(report) in TRADES or (quantity and tags.EXEC_REF_ID in fields)
                if differs and is_comparable and known.quantity and known.price:
                    text = f"{description}; {other.name} has {abs(known.quantity)} at {printable(known.price)}"
                    group.transaction.log_event(
                        Event.MISMATCH, text, alert=True, cl_ord_id=report.cl_ord_id, order_id=report.order_id
                    )
                return
        if others and tags.EXEC_ID in fields:
            group.state.change(FillAwaited(self._copy.name, key, group.clock.now, description))

    def tick(self) -> None:
        """A side that is away will be sent what it missed, so the grace runs from its return."""
        routes, now = self._routes(), self._copy.clock.now
        for route in routes:
            copies = self._here(self.copies_of[route.name])
            for group in (route, *copies):
                if not group.initiator.is_caught_up and (group is not route or route.orders.live.size):
                    self._away_at[group.name] = now
            self._look_for(route, copies, now)
            self._settler(route).tick(self.grace)
        self._look_for(self._copy, routes, now)

    def _look_for(self, group: SessionGroup, others: list[SessionGroup], now: float) -> None:
        waiting = group.state.awaited_fills.get(self._copy.name, {})
        since = max((self._away_at.get(other.name, 0.0) for other in others), default=0.0)
        for fill in list(islice(waiting.values(), PER_TICK)):
            own = group.orders.fills.get(fill.key)
            is_found = any(other.orders.fills.has_like(own) for other in others) if own else False
            if not is_found and now < max(fill.seen, since) + self.grace and len(waiting) < MAX_WAITING:
                break
            if not is_found and others:
                names = " or ".join(other.name for other in others)
                where = "no route has it" if group is self._copy else f"{names} has not shown it"
                text = f"{fill.description}; after {now - fill.seen:.0f} s {where}"
                cl_ord_id, order_id = (own.cl_ord_id, own.order_id) if own else ("", "")
                group.transaction.log_event(
                    Event.UNMATCHED_FILL, text, alert=True, cl_ord_id=cl_ord_id, order_id=order_id
                )
            group.state.change(FillAwaitedSettled(self._copy.name, fill.key))
        if waiting or group.transaction.entries:
            group.transaction.commit()
