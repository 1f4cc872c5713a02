"""What a drop copy shows, held against what the routes know."""

from itertools import islice

from gateway.checks.order import SIDES, Terms
from gateway.fix import tags
from gateway.fix.message import Message, printable
from gateway.market import numbers
from gateway.proxy.book import TRADES, contracts, exec_type, key_of
from gateway.proxy.line import Line
from gateway.proxy.route import Route

MAX_WAITING = 100_000  # fills on one line; past it they are judged at once
PER_TICK = 200


def _in_words(terms: Terms) -> str:
    return printable(f"{terms.symbol} {SIDES.get(terms.side)} {terms.quantity} at {terms.price or 'market'}", 100)


class Reconciler:
    def __init__(self, copy: Line, routes: tuple[str, ...], grace: float) -> None:
        self._copy, self._names, self._grace = copy, routes, grace
        self._subject = f"awaited by {copy.name}"
        self._down_at = 0.0  # when the drop copy was last seen to be away

    def _routes(self) -> list[Line]:
        """None at all unless every one runs in this process, since an order may belong to one that does not."""
        lines = self._copy.shared.lines
        return [lines[name] for name in self._names] if all(name in lines for name in self._names) else []

    def _sent(self, order_id: str) -> list[tuple[Line, Terms]]:
        return [(route, terms) for route in self._routes() if (terms := route.book.sent_terms(order_id))]

    def was_enforced(self, order_id: str, terms: Terms) -> bool:
        """Whether a route that refuses bad orders let this one through."""
        return any(
            isinstance(route, Route) and route.policy.mode == "enforce" and _agree(theirs, terms)
            for route, theirs in self._sent(order_id)
        )

    def order_seen(self, order_id: str, terms: Terms, report: Message) -> None:
        """A route journals an order before it sends it, so there is no need to wait."""
        routes, note = self._routes(), self._copy.ledger.note
        sent = self._sent(order_id)
        same = [route for route, theirs in sent if _agree(theirs, terms)]
        for route in same:
            if order_id in route.book.doubts:
                route.book.report(report)
                route.ledger.note(
                    "SETTLED", f"order {printable(order_id)} is at the exchange, as the drop copy shows", True
                )
                route.ledger.commit()
        if same or not routes or (not sent and any(route.book.closed.has(order_id) for route in routes)):
            return
        if sent:
            theirs = f"{sent[0][0].name} sent {_in_words(sent[0][1])}"
            note("MISMATCH", f"order {printable(order_id)} is {_in_words(terms)} at the exchange; {theirs}", True)
        else:
            account = printable(terms.account) or "none"
            note(
                "BYPASS",
                f"order {printable(order_id)} did not pass the gateway: {_in_words(terms)}, account {account}",
                True,
            )

    def copy_filled(self, report: Message) -> None:
        self._filled(self._copy, self._routes(), report)

    def route_filled(self, route: Line, report: Message) -> None:
        if route.name in self._names:
            self._filled(route, [self._copy], report)

    def _filled(self, line: Line, others: list[Line], report: Message) -> None:
        """The side that has a fill second compares the two. The first only waits for that."""
        key, fields = key_of(report), report.fields
        quantity, price = contracts(fields.get(tags.LAST_QTY, "")), fields.get(tags.LAST_PX, "")
        what = "fill" if exec_type(report) in TRADES else "bust or correction"
        fill = printable(
            f"{what} {fields.get(tags.EXEC_ID)} of order {report.cl_ord_id}: {report.symbol} {quantity} at {price}", 200
        )
        for other in others:
            if known := other.book.fills.get(key):
                if (
                    known[2]
                    and known[3]
                    and (abs(known[2]), numbers.parse(known[3])) != (quantity, numbers.parse(price))
                ):
                    line.ledger.note(
                        "MISMATCH", f"{fill}; {other.name} has {abs(known[2])} at {printable(known[3])}", True
                    )
                return
        if others and tags.EXEC_ID in fields:
            line.memory.note(self._subject, key, (line.clock.now, fill))

    def tick(self) -> None:
        routes, now = self._routes(), self._copy.clock.now
        if not self._copy.exchange.active:
            self._down_at = now
        self._look_for(self._copy, routes, now)
        for route in routes:
            # A drop copy that is away will be sent what it missed, so the grace runs from its return.
            self._look_for(route, [self._copy], now, self._down_at)

    def _look_for(self, line: Line, others: list[Line], now: float, since: float = 0.0) -> None:
        waiting = line.memory.notes.get(self._subject, {})
        for key, (seen, fill) in list(islice(waiting.items(), PER_TICK)):
            is_found = any(other.book.fills.has(key) for other in others)
            if not is_found and now < max(seen, since) + self._grace and len(waiting) < MAX_WAITING:
                break
            if not is_found and others:
                where = "no route has it" if line is self._copy else f"{self._copy.name} has not shown it"
                line.ledger.note("UNMATCHED_FILL", f"{fill}; after {now - seen:.0f} s {where}", alert=True)
            line.memory.note(self._subject, key, None)
        if waiting or line.ledger.entries:
            line.ledger.commit()


def _agree(sent: Terms, shown: Terms) -> bool:
    is_same_price = not (sent.price and shown.price) or sent.limit == shown.limit
    return (sent.symbol, sent.side, sent.size) == (shown.symbol, shown.side, shown.size) and is_same_price
