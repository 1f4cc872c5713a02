"""The journal as an audit trail: an item for each message and event."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime

from gateway.checks.accounts import accounts_in, canonical_account, may_give_account_elsewhere
from gateway.checks.order import SIDES as ORDER_SIDES
from gateway.checks.verdict import outcome
from gateway.fix import tags
from gateway.fix.message import Message
from gateway.fix.values import REJECTS, MsgType
from gateway.journal import entries
from gateway.journal.entries import CLIENT, EXCHANGE, SIDES, Entry
from gateway.journal.events import Event
from gateway.journal.message_store import ORIGIN_NUMBER
from gateway.journal.recorded import message_in
from gateway.journal.records import Record

COLUMNS = (
    "time", "route", "what", "type", "id", "symbol", "code", "text", "centre", "rules", "message",
    "account", "side", "quantity", "price", "client",
)  # fmt: skip
MAX_ACCOUNTS_KEPT = 2_000_000  # orders whose account a replace can take over
_ABOUT_A_CLIENT = re.compile(r"\(client ([^)]+)\)")  # how its session's events begin

Name = tuple[str, str, str]  # a route, a client, which is empty for a route's only one, and an ID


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
    outcome: str = ""  # of a verdict
    client: str = ""  # one of several
    own_ids: dict[str, str] = field(default_factory=dict)  # that client's, by the exchange's IDs in the message
    inherited: str = ""  # the account of the order that a replace changes, if the replace names none

    @property
    def names(self) -> set[Name]:
        return {(self.route, self.client, each) for each in (*self.ids, *self.own_ids.values())}

    @property
    def ids(self) -> set[str]:
        message = self.message
        if not message:
            return set(self.text.replace(":", " ").replace(",", " ").split())
        if message.is_plain and message.type not in REJECTS:
            return {message.cl_ord_id, message.orig_cl_ord_id} - {""}
        wanted = (tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID, tags.BUSINESS_REJECT_REF_ID)
        return {value for tag, value in message.pairs() if tag in wanted}

    @property
    def accounts(self) -> list[str]:
        """A cross has two."""
        if not (message := self.message):
            return []
        if message.type == MsgType.NEW_ORDER_CROSS or may_give_account_elsewhere(message):
            return list(dict.fromkeys(map(canonical_account, accounts_in(message.pairs()))))
        return [canonical_account(account)] if (account := message.get(tags.ACCOUNT) or self.inherited) else []

    def terms(self) -> dict[str, str]:
        if not (message := self.message):
            return {}
        return {
            "symbol": message.symbol,
            "account": ", ".join(self.accounts),
            "side": ORDER_SIDES.get(message.get(tags.SIDE), message.get(tags.SIDE)),
            "quantity": message.get(tags.ORDER_QTY),
            "price": message.get(tags.PRICE),
        }

    def as_dict(self) -> dict[str, object]:
        values = self.terms() | {
            "time": datetime.fromtimestamp(self.time, UTC).isoformat(timespec="microseconds"),
            "route": self.route,
            "what": self.what,
            "code": self.code,
            "text": self.text,
            "centre": self.centre,
            "rules": self.rules,
            "client": self.client,
        }
        if message := self.message:
            values |= {"type": message.type, "id": message.cl_ord_id, "message": message.raw.replace("\x01", "|")}
        return {name: values.get(name) or None for name in COLUMNS}

    def as_verdict(self) -> dict[str, object]:
        """A row in a list of verdicts. Its `id` is the client's."""
        cl_ord_id = self.message.cl_ord_id if self.message else ""
        where = {
            "time": self.time,
            "route": self.route,
            "client": self.client,
            "id": self.own_ids.get(cl_ord_id, cl_ord_id),
        }
        text = self.text.removeprefix(f"{self.code}: ")
        verdict = {"outcome": self.outcome or self.what, "code": self.code, "text": text}
        return {**where, **self.terms(), **verdict, "type": self.message.type if self.message else ""}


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
            item.own_ids[known.at_exchange] = known.own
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
    item.outcome = outcome(verdict.code, refused=verdict.refused, is_warning=verdict.is_warning)
    if verdict.refused:
        item.what = "refused"
    elif item.what == "to exchange":
        item.what = "forwarded"


def _pass_on_account(item: Item, accounts: dict[Name, str]) -> None:
    """`accounts` has that of each order so far."""
    if not (message := item.message):
        return
    own, replaced = (item.own_ids.get(each, each) for each in (message.cl_ord_id, message.orig_cl_ord_id))
    item.inherited = accounts.get((item.route, item.client, replaced), "")
    if len(accounts) >= MAX_ACCOUNTS_KEPT:
        accounts.clear()
    if item.outcome != "refused":
        accounts[item.route, item.client, own] = next(iter(item.accounts), "")


def items(journal: Iterable[Record]) -> Iterator[Item]:
    routes: dict[str, _Clients] = defaultdict(_Clients)
    accounts: dict[Name, str] = {}
    for record in journal:
        found: list[Item] = []
        clients = routes[record.owner]
        for entry in record.entries:
            if isinstance(entry, entries.Verdict):
                _add_verdict(found[-1], entry)
                _pass_on_account(found[-1], accounts)
            elif isinstance(entry, entries.ClientOnline) and entry.name:
                clients.names[entry.side] = entry.name
            elif isinstance(entry, entries.ClientID):
                clients.ids[entry.at_exchange] = entry
            elif item := _item(record.time, record.owner, entry):
                found.append(clients.label(item, entry.side if isinstance(entry, entries.SessionEntry) else EXCHANGE))
        yield from found
