"""The journal's one reader. It gives each message and event whole, with its verdict, its client and its account."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime

from gateway.checks.accounts import canonical_account, may_give_account_elsewhere, named_accounts
from gateway.checks.order import SIDES as ORDER_SIDES
from gateway.checks.order import read_terms
from gateway.checks.verdict import Code
from gateway.fix import tags
from gateway.fix.message import Message
from gateway.fix.values import NO_ORDER_ID, REJECTS, MsgType
from gateway.journal import entries
from gateway.journal.entries import CLIENT, EXCHANGE, SIDES, Entry, EventLogged, OrderChecked
from gateway.journal.events import Event
from gateway.journal.legacy import EarlierOrders
from gateway.journal.messages import message_in, sender_of
from gateway.journal.records import Record, Role, role_of
from gateway.wording.english import english

COLUMNS = (
    "time", "route", "what", "type", "id", "symbol", "code", "text", "centre", "rules", "message",
    "account", "side", "quantity", "price", "client",
)  # fmt: skip
MAX_ACCOUNTS_KEPT = 4_000_000  # IDs of one route that a later message can take its account from

# A route, whose IDs they are, and an ID. That is a client's name on a shared route, and an OrderID on a drop copy.
Name = tuple[str, str, str]
Follower = Callable[[Record, Entry], None]

_MESSAGES = (entries.Sent, entries.Received, entries.Held)
_VERBS = {entries.Sent: "to", entries.Received: "from", entries.Held: "held for"}


@dataclass(slots=True)
class Item:
    time: float
    route: str
    what: str  # to client, from exchange, held for client, refused, forwarded, event or alert
    message: Message | None = None
    checked: OrderChecked | None = None
    event: EventLogged | None = None
    is_clients: bool = False  # the message went to or from a client
    client_number: int = 0  # of a request from the client
    rules: str = ""
    client: str = ""  # one of several
    own_ids: dict[str, str] = field(default_factory=dict)  # that client's, by the exchange's IDs in the message
    accounts: list[str] = field(default_factory=list)  # those of its order, whatever it names itself; a cross has two

    @property
    def code(self) -> str:
        return self.checked.code if self.checked else self.event.code if self.event else ""

    @property
    def text(self) -> str:
        if self.checked and self.checked.verdict:
            return self.checked.verdict.text
        return self.event.text if self.event else ""

    @property
    def outcome(self) -> str:
        return self.checked.outcome if self.checked else ""

    @property
    def is_copy(self) -> bool:
        return role_of(self.route) is Role.DROP_COPY

    @property
    def order_id(self) -> str:
        found = self.message.order_id if self.message else self.event.order_id if self.event else ""
        return "" if found == NO_ORDER_ID else found

    @property
    def own_id(self) -> str:
        """What its client calls the message."""
        cl_ord_id = self.message.cl_ord_id if self.message else ""
        return self.own_ids.get(cl_ord_id, cl_ord_id)

    @property
    def symbol(self) -> str:
        given = self.message.symbol if self.message else ""
        return given or (self.checked.terms.symbol if self.checked else "")

    @property
    def ids(self) -> list[str]:
        """The ClOrdIDs that it is about, its own first."""
        message = self.message
        if not message:
            named = [self.event.cl_ord_id] if self.event else []
        elif message.is_plain and message.type not in REJECTS:
            named = [message.cl_ord_id, message.orig_cl_ord_id]
        else:
            wanted = (tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID, tags.BUSINESS_REJECT_REF_ID)
            named = [value for each in wanted for tag, value in message.pairs() if tag == each]
        if (
            self.checked and not self.checked.refused and not self.is_copy
        ):  # a replace may name its order by OrderID alone
            named += [each for order in self.checked.orders for each in (order.id, order.replaces)]
        return [each for each in dict.fromkeys(named) if each and each != NO_ORDER_ID]

    @property
    def names(self) -> set[Name]:
        whose = self.order_id if self.is_copy else self.client
        return {(self.route, whose, each) for each in (*self.ids, *self.own_ids.values())}

    def terms(self) -> dict[str, str]:
        if not (message := self.message):
            return {}
        return {
            "symbol": self.symbol,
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
            "centre": self.checked.centre if self.checked else "",
            "rules": self.rules,
            "client": self.client,
        }
        if message := self.message:
            values |= {"type": message.type, "id": message.cl_ord_id, "message": message.raw.replace("\x01", "|")}
        return {name: values.get(name) or None for name in COLUMNS}

    def as_verdict(self) -> dict[str, object]:
        """A row in a list of verdicts. Its `id` is the client's."""
        where = {"time": self.time, "route": self.route, "client": self.client, "id": self.own_id}
        text = english(self.checked.verdict.reason) if self.checked and self.checked.verdict else self.text
        verdict = {"outcome": self.outcome or self.what, "code": self.code, "text": text}
        return {**where, **self.terms(), **verdict, "type": self.message.type if self.message else ""}


class _Route:
    """What a route's or a drop copy's records have said so far of its clients, and of each order's account."""

    def __init__(self) -> None:
        self.names: dict[int, str] = {}  # by peer
        self.exchange_ids: dict[tuple[int, str], str] = {}  # by peer and the client's own
        self._ids: dict[str, entries.ClientID] = {}  # by the exchange's
        self._accounts: dict[tuple[str, str], str] = {}  # by client and ID
        self._by_order_id: dict[str, str] = {}

    def follow(self, entry: Entry, keeps_accounts: bool) -> None:
        if isinstance(entry, entries.ClientID):
            self._ids[entry.at_exchange], self.exchange_ids[entry.peer, entry.own] = entry, entry.at_exchange
        elif isinstance(entry, entries.OrderOpened) and keeps_accounts:
            self._keep(*self._own(entry.cl_ord_id), read_terms(entry.terms).account)
        elif isinstance(entry, entries.OrderStatus) and keeps_accounts and entry.order_id:
            self._by_order_id[entry.order_id] = self._accounts.get(self._own(entry.cl_ord_id), "")
        elif isinstance(entry, entries.ClientOnline) and entry.name:
            self.names[entry.peer] = entry.name
        elif isinstance(entry, entries.Snapshot):  # an ID may be used again on another day
            self._accounts, self._by_order_id = {}, {}

    def _own(self, cl_ord_id: str) -> tuple[str, str]:
        known = self._ids.get(cl_ord_id)
        return (self.names.get(known.peer, ""), known.own) if known else ("", cl_ord_id)

    def _keep(self, client: str, own_id: str, account: str) -> None:
        if len(self._accounts) >= MAX_ACCOUNTS_KEPT:
            self._accounts, self._by_order_id = {}, {}
        self._accounts[client, own_id] = account

    def settle(self, item: Item, keeps_accounts: bool) -> Item:
        """Give an item its client, the client's own IDs for those that the exchange has, and its accounts."""
        if self._ids and not item.is_clients:
            for known in filter(None, map(self._ids.get, item.ids)):
                item.client = item.client or self.names.get(known.peer, "")
                item.own_ids[known.at_exchange] = known.own
        accounts = self._accounts_of(item)
        item.accounts = [each for each in dict.fromkeys(accounts) if each]
        if keeps_accounts and item.outcome == "refused" and item.code != Code.DUPLICATE:  # for its answer
            self._keep(item.client, item.own_id, accounts[0])
        elif keeps_accounts and item.is_copy and item.message and item.accounts:  # for the alerts that it raises
            self._keep("", item.own_id, accounts[0])
        return item

    def _accounts_of(self, item: Item) -> list[str]:
        message, checked = item.message, item.checked
        if checked and (checked.is_read or not message or message.type != MsgType.NEW_ORDER_CROSS):
            return checked.accounts
        if item.event and item.event.account:
            return [item.event.account]
        if message and (named := _named_in(message)):
            return named
        by_order_id = self._by_order_id.get(item.order_id, "")
        known = [self._accounts.get((item.client, item.own_ids.get(each, each)), "") for each in item.ids]
        return [next(filter(None, known), by_order_id)]


def _named_in(message: Message) -> list[str]:
    if message.type == MsgType.NEW_ORDER_CROSS or may_give_account_elsewhere(message):
        return named_accounts(message)
    return [canonical_account(account)] if (account := message.get(tags.ACCOUNT)) else []


def _message_item(record: Record, entry: entries.SessionEntry, route: _Route) -> Item:
    is_clients = entry.peer != EXCHANGE
    what = f"{_VERBS[type(entry)]} {SIDES[CLIENT if is_clients else EXCHANGE]}"
    item = Item(record.time, record.owner, what, message_in(entry), is_clients=is_clients)
    item.client = route.names.get(entry.peer, "")
    if is_clients == isinstance(entry, entries.Received) and not isinstance(entry, entries.Held):
        item.client_number = sender_of(entry)[1]
    return item


def _with_verdict(item: Item, checked: OrderChecked) -> Item:
    item.checked, item.rules = checked, checked.rules_version
    if checked.refused:
        item.what = "refused"
    elif item.what == "to exchange":
        item.what = "forwarded"
    return item


def _event_item(record: Record, entry: EventLogged | entries.RulesApplied) -> Item:
    if isinstance(entry, EventLogged):
        return Item(
            record.time, record.owner, "alert" if entry.alert_key else "event", event=entry, client=entry.client
        )
    overlays = ", ".join(name for name, _ in entry.overlays) or "none"
    event = EventLogged(Event.RULES, f"edition {entry.edition or 'of the trade date'}; overlays: {overlays}")
    return Item(record.time, record.owner, "event", event=event, rules=entry.version)


def _is_about(checked: OrderChecked, entry: Entry) -> bool:
    return isinstance(entry, _MESSAGES) and sender_of(entry) == (checked.peer, checked.number)


def items(journal: Iterable[Record], follower: Follower | None = None, *, every_message: bool = True) -> Iterator[Item]:
    """`follower` has seen every entry up to a verdict, and none after it, when that verdict's item comes.

    Without `every_message` there are only the events and the messages that have a verdict, which is quicker.
    """
    routes: dict[str, _Route] = defaultdict(_Route)
    earlier = EarlierOrders()

    def whole(record: Record, waiting: list[Entry], checked: OrderChecked | None) -> Iterator[Item]:
        route = routes[record.owner]
        judged = next((each for each in reversed(waiting) if _is_about(checked, each)), None) if checked else None
        for entry in waiting:
            if isinstance(entry, EventLogged | entries.RulesApplied):
                yield route.settle(_event_item(record, entry), every_message)
            elif isinstance(entry, _MESSAGES) and (every_message or entry is judged):
                item = _message_item(record, entry, route)
                yield route.settle(_with_verdict(item, checked) if checked and entry is judged else item, every_message)

    for record in journal:
        route, waiting = routes[record.owner], list[Entry]()
        for entry in record.entries:
            route.follow(entry, every_message)
            earlier.follow(record.owner, entry, route.exchange_ids)
            if follower:
                follower(record, entry)
            if isinstance(entry, OrderChecked):
                yield from whole(record, waiting, entry)
                waiting = []
            elif isinstance(entry, (*_MESSAGES, EventLogged, entries.RulesApplied)):
                waiting.append(entry)
        yield from whole(record, waiting, None) if waiting else ()
