"""The journal as an audit trail: each message and event, and the search among them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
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

COLUMNS = ("time", "route", "what", "type", "id", "symbol", "code", "text", "centre", "rules", "message", "client")
_ABOUT_A_CLIENT = re.compile(r"\(client ([^)]+)\)")  # how its session's events begin
MAX_CHAIN = 100_000  # ClOrdIDs in one order's story

Name = tuple[str, str]  # a client's, which is empty for a route's only one, and an ID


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
    client: str = ""  # one of several
    own_ids: set[str] = field(default_factory=set)  # that client's, where the message has the exchange's

    @property
    def names(self) -> set[Name]:
        return {(self.client, each) for each in self.ids | self.own_ids}

    @property
    def ids(self) -> set[str]:
        message = self.message
        if not message:
            return set(self.text.replace(":", " ").replace(",", " ").split())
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
            self.client,
        )
        return {name: value or None for name, value in zip(COLUMNS, values, strict=True)}


class _Clients:
    """The names of one route's clients, and whose each ID at the exchange is."""

    def __init__(self) -> None:
        self.names: dict[int, str] = {}  # by side
        self.ids: dict[str, entries.ClientID] = {}

    def label(self, item: Item, side: int) -> Item:
        """Give an item its client, and the client's own IDs for those that the exchange has."""
        item.client = self.names.get(side, "")
        if about := _ABOUT_A_CLIENT.match(item.text) if not item.message else None:
            item.client = about[1]
        for known in filter(None, map(self.ids.get, item.ids)) if self.ids and not item.client else ():
            item.client = self.names[known.side]
            item.own_ids.add(known.own)
        return item


def _item(time: float, route: str, entry: Entry) -> Item | None:
    side = SIDES[EXCHANGE if isinstance(entry, entries.SessionEntry) and entry.side == EXCHANGE else CLIENT]
    if isinstance(entry, entries.Sent):
        number = entry.origin & ORIGIN_NUMBER if entry.side == EXCHANGE else 0
        return Item(time, route, f"to {side}", message_in(entry), number)
    if isinstance(entry, entries.Received):
        message = message_in(entry)
        number = (message.number(tags.MSG_SEQ_NUM) or 0) if entry.side != EXCHANGE else 0
        return Item(time, route, f"from {side}", message, number)
    if isinstance(entry, entries.Held):
        return Item(time, route, f"held for {side}", message_in(entry))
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
    routes: dict[str, _Clients] = defaultdict(_Clients)
    for record in journal:
        found: list[Item] = []
        clients = routes[record.owner]
        for entry in record.entries:
            if isinstance(entry, entries.Verdict):
                _add_verdict(found[-1], entry)
            elif isinstance(entry, entries.ClientOnline) and entry.name:
                clients.names[entry.side] = entry.name
            elif isinstance(entry, entries.ClientID):
                clients.ids[entry.at_exchange] = entry
            elif item := _item(record.time, record.owner, entry):
                found.append(clients.label(item, entry.side if isinstance(entry, entries.SessionEntry) else EXCHANGE))
        yield from found


@dataclass(frozen=True)
class Query:
    """Each part that is given must match."""

    id: str | None = None
    symbol: str | None = None
    code: str | None = None
    route: str | None = None
    client: str | None = None
    since: float | None = None
    until: float | None = None

    def search(self, read: Callable[[], Iterable[Record]]) -> Iterator[Item]:
        """With `id`, the journal is read twice: first for the ClOrdIDs that replaces and cancels chain to it."""
        chain = self._chain(items(read())) if self.id else set()
        chained_ids = {each for _, each in chain} | {self.id or ""}
        requests: set[tuple[str, str, int]] = set()  # a Reject names its order only by number
        for item in items(read()):
            message, session = item.message, (item.route, item.client)
            refers_to = message.number(tags.REF_SEQ_NUM) if message and message.type in REJECTS else None
            is_answer = item.what.endswith("client") and (*session, refers_to) in requests
            if is_answer or (
                self._is_about(item) and (not self.id or self.id in item.ids or _is_in(item, chain, chained_ids))
            ):
                if item.client_number and (self.id or self.symbol or self.code):
                    requests.add((*session, item.client_number))
                requests.discard((*session, refers_to or 0))
                if self._is_here(item) and (self.since or 0) <= item.time < (self.until or item.time + 1):
                    yield item
            else:
                requests.discard((*session, item.client_number))  # a reset has given the number to another

    def _is_here(self, item: Item) -> bool:
        return self.route in (None, item.route) and self.client in (None, item.client)

    def _is_about(self, item: Item) -> bool:
        symbol = item.message.symbol if item.message else ""
        return self.symbol in (None, symbol) and self.code in (None, item.code)

    def _chain(self, everything: Iterable[Item]) -> set[Name]:
        links: dict[Name, set[Name]] = {}
        for item in everything:
            if item.message and (item.message.orig_cl_ord_id or item.own_ids) and self._is_here(item):
                names = item.names
                for name in names:
                    links.setdefault(name, set()).update(names)
        chain: set[Name] = set()
        waiting = [name for name in links if name[1] == self.id]
        while waiting and len(chain) < MAX_CHAIN:
            chain.add(name := waiting.pop())
            waiting += links.pop(name, set()) - chain
        return chain


def _is_in(item: Item, chain: set[Name], ids: set[str]) -> bool:
    """An item that no client has, such as a drop copy's, belongs by any client's ID."""
    return bool(item.names & chain if item.client else item.ids & ids)
