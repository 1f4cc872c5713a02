"""The journal as an audit trail: each message and event, and the search among them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from gateway.fix import tags
from gateway.fix.codec import compose, decode
from gateway.fix.message import Message
from gateway.fix.values import REJECTS
from gateway.journal import entries
from gateway.journal.entries import CLIENT, EXCHANGE, SIDES, Entry
from gateway.journal.events import Event
from gateway.journal.message_store import ORIGIN_NUMBER
from gateway.journal.records import Record

COLUMNS = ("time", "route", "what", "type", "id", "symbol", "code", "text", "centre", "rules", "message")
MAX_CHAIN = 100_000  # ClOrdIDs in one order's story


def message_in(entry: Entry) -> Message:
    """RawData (96) is stored in clear where a resend needs it, so it is masked here."""
    if isinstance(entry, entries.Held):
        message = compose(entry.msg_type, entry.payload)
    elif isinstance(entry, entries.Sent):
        message = decode(entry.frame)
    else:
        assert isinstance(entry, entries.Received)
        message = decode(entry.raw.encode("latin-1"))
    return message if message.is_plain else decode(message.masked().encode("latin-1"))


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


def _item(time: float, route: str, entry: Entry) -> Item | None:
    if isinstance(entry, entries.Sent):
        number = entry.origin & ORIGIN_NUMBER if entry.side == EXCHANGE else 0
        return Item(time, route, f"to {SIDES[entry.side]}", message_in(entry), number)
    if isinstance(entry, entries.Received):
        message = message_in(entry)
        number = (message.number(tags.MSG_SEQ_NUM) or 0) if entry.side == CLIENT else 0
        return Item(time, route, f"from {SIDES[entry.side]}", message, number)
    if isinstance(entry, entries.Held):
        return Item(time, route, f"held for {SIDES[entry.side]}", message_in(entry))
    if isinstance(entry, entries.EventLogged):
        return Item(time, route, "alert" if entry.is_alert else "event", code=entry.code, text=entry.text)
    if isinstance(entry, entries.RulesApplied):
        overlays = ", ".join(name for name, _ in entry.overlays) or "none"
        text = f"edition {entry.edition or 'of the trade date'}; overlays: {overlays}"
        return Item(time, route, "event", code=Event.RULES, text=text, rules=entry.version)
    return None


def _add_verdict(item: Item, verdict: entries.Verdict) -> None:
    item.code, item.text, item.centre, item.rules = verdict.code, verdict.text, verdict.centre, verdict.rules_version
    if verdict.refused:
        item.what = "refused"
    elif item.what == "to exchange":
        item.what = "forwarded"


def items(journal: Iterable[Record]) -> Iterator[Item]:
    for record in journal:
        found: list[Item] = []
        for entry in record.entries:
            if isinstance(entry, entries.Verdict):
                _add_verdict(found[-1], entry)
            elif item := _item(record.time, record.owner, entry):
                found.append(item)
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
