"""The journal as an audit trail: each message and event, and the search among them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from gateway.fix import tags
from gateway.fix.codec import compose, decode
from gateway.fix.message import Message
from gateway.fix.values import REJECTS
from gateway.journal import records
from gateway.journal.records import Entry, Record

COLUMNS = ("time", "route", "what", "type", "id", "symbol", "code", "text", "centre", "rules", "message")
MAX_CHAIN = 100_000  # ClOrdIDs in one order's story

_NUMBER = (1 << 32) - 1  # the part of an origin that is a sequence number


def message_in(entry: Entry) -> Message:
    if entry[0] == records.HELD:
        return compose(entry[2], entry[3])
    return decode(entry[3] if entry[0] == records.SENT else entry[2].encode("latin-1"))


@dataclass(slots=True)
class Item:
    time: float
    route: str
    what: str  # to client, from exchange, held for client, refused, forwarded, event or alert
    message: Message | None = None
    client_number: int = 0  # of a request from the client
    code: str = ""
    text: str = ""
    centre: str = ""
    rules: str = ""

    @property
    def ids(self) -> set[str]:
        message = self.message
        if not message:
            return set()
        if message.is_plain and message.type not in REJECTS:
            return {message.cl_ord_id, message.orig_cl_ord_id} - {""}
        wanted = (tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID, tags.BUSINESS_REJECT_REF_ID)
        return {value for tag, value in message.pairs() if tag in wanted}

    def as_dict(self) -> dict[str, object]:
        message = self.message
        values = (
            datetime.fromtimestamp(self.time, UTC).isoformat(timespec="microseconds"),
            self.route,
            self.what,
            *((message.type, message.cl_ord_id, message.symbol) if message else ("", "", "")),
            self.code,
            self.text,
            self.centre,
            self.rules,
            message and message.raw.replace("\x01", "|"),
        )
        return {name: value or None for name, value in zip(COLUMNS, values, strict=True)}


def items(journal: Iterable[Record]) -> Iterator[Item]:
    for time, route, entries in journal:
        found: list[Item] = []
        for entry in entries:
            kind = entry[0]
            if kind == records.SENT:
                number = entry[4] & _NUMBER if entry[1] == records.EXCHANGE else 0
                found.append(Item(time, route, f"to {records.SIDES[entry[1]]}", message_in(entry), number))
            elif kind == records.RECEIVED:
                message = message_in(entry)
                number = (message.number(tags.MSG_SEQ_NUM) or 0) if entry[1] == records.CLIENT else 0
                found.append(Item(time, route, f"from {records.SIDES[entry[1]]}", message, number))
            elif kind == records.HELD:
                found.append(Item(time, route, f"held for {records.SIDES[entry[1]]}", message_in(entry)))
            elif kind == records.VERDICT:
                item = found[-1]
                _, item.code, item.text, refused, _, item.centre, item.rules = entry
                item.what = "refused" if refused else "forwarded" if item.what == "to exchange" else item.what
            elif kind == records.EVENT:
                found.append(Item(time, route, "alert" if entry[3] else "event", code=entry[1], text=entry[2]))
            elif kind == records.RULES:
                overlays = ", ".join(name for name, _ in entry[3]) or "none"
                text = f"edition {entry[2] or 'of the trade date'}; overlays: {overlays}"
                found.append(Item(time, route, "event", code="RULES", text=text, rules=entry[1]))
        yield from found


@dataclass(frozen=True)
class Query:
    """Each part that is given must match."""

    id: str | None = None
    symbol: str | None = None
    code: str | None = None
    route: str | None = None
    since: float | None = None
    until: float | None = None

    def search(self, read: Callable[[], Iterable[Record]]) -> Iterator[Item]:
        """With `id`, the journal is read twice: first for the ClOrdIDs that replaces and cancels chain to it."""
        chain = self._chain(items(read())) if self.id else set()
        requests: set[tuple[str, int]] = set()  # a Reject names its order only by number
        for item in items(read()):
            message = item.message
            refers_to = message.number(tags.REF_SEQ_NUM) if message and message.type in REJECTS else None
            is_answer = item.what.endswith("client") and (item.route, refers_to) in requests
            if is_answer or self._is_about(item, chain):
                if item.client_number and (self.id or self.symbol or self.code):
                    requests.add((item.route, item.client_number))
                requests.discard((item.route, refers_to or 0))
                if self.route in (None, item.route) and (self.since or 0) <= item.time < (self.until or item.time + 1):
                    yield item
            else:
                requests.discard((item.route, item.client_number))  # a reset has given the number to another

    def _is_about(self, item: Item, chain: set[str]) -> bool:
        names = item.ids if item.message else set(item.text.replace(":", " ").split())
        symbol = item.message.symbol if item.message else ""
        return (not self.id or bool(names & chain)) and self.symbol in (None, symbol) and self.code in (None, item.code)

    def _chain(self, everything: Iterable[Item]) -> set[str]:
        links: dict[str, set[str]] = {}
        for item in everything:
            if item.message and item.message.orig_cl_ord_id and self.route in (None, item.route):
                for order_id in item.ids:
                    links.setdefault(order_id, set()).update(item.ids)
        chain: set[str] = set()
        waiting = [self.id or ""]
        while waiting and len(chain) < MAX_CHAIN:
            chain.add(order_id := waiting.pop())
            waiting += links.pop(order_id, set()) - chain
        return chain
