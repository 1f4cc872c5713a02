"""What one route knows of its orders. Every change is an entry in the journal, and restoring replays those."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date

from gateway.checks.order import SIDES, Order, terms
from gateway.fix import tags
from gateway.fix.message import Message, encode, parties
from gateway.fix.values import ExecType, MsgType, OrdStatus, OrdType, Side, TimeInForce
from gateway.journal import records
from gateway.journal.records import Entry
from gateway.market import numbers

MAX_ORDERS = 5_000_000  # ClOrdIDs on one route in one trade date

_FINISHED = frozenset({OrdStatus.FILLED, OrdStatus.CANCELED, OrdStatus.REJECTED, OrdStatus.EXPIRED})
_GOOD_TILL = (TimeInForce.GOOD_TILL_CANCEL, TimeInForce.GOOD_TILL_DATE)
TRADES = frozenset({ExecType.TRADE, ExecType.PARTIAL_FILL, ExecType.FILL})
_AMENDMENTS = {"1": ExecType.TRADE_CANCEL, "2": ExecType.TRADE_CORRECT, "3": ExecType.ORDER_STATUS}  # 4.2's tag 20
CHANGES_POSITION = TRADES | {ExecType.TRADE_CANCEL, ExecType.TRADE_CORRECT}


def exec_type(report: Message) -> str:
    """ExecType (150) as FIX 4.4 would give it."""
    return _AMENDMENTS.get(report.fields.get(tags.EXEC_TRANS_TYPE, "")) or report.fields.get(tags.EXEC_TYPE, "")


def contracts(text: str) -> int:
    return max((numbers.parse(text) or 0) // numbers.ONE, 0)


@dataclass(slots=True)
class Exposure:
    """In one symbol: the day's net fills, and the open orders on each side."""

    whole: "Exposure | None" = None  # the route's, if this is one account's
    position: int = 0
    buying: int = 0
    selling: int = 0

    def add_open(self, side: str, quantity: int) -> None:
        if side == Side.BUY:
            self.buying += quantity
        else:
            self.selling += quantity
        if self.whole:
            self.whole.add_open(side, quantity)

    def worst(self, side: str) -> int:
        """The position on one side if every open order there were filled, and none on the other."""
        return self.buying + self.position if side == Side.BUY else self.selling - self.position


@dataclass(slots=True)
class Ticket:
    """An order that may be live. A replace has its own, which counts only what it adds until it is confirmed."""

    order: Order
    identity: str  # the routing fields and Parties that a cancel must repeat
    exposure: Exposure
    status: str = OrdStatus.PENDING_NEW
    open: int = 0
    filled: int = 0
    order_id: str = ""
    reported: bool = False
    in_doubt: bool = False

    @property
    def outlives_day(self) -> bool:
        return self.order.time_in_force in _GOOD_TILL

    def expired_by(self, day: str) -> bool:
        return self.order.time_in_force == TimeInForce.GOOD_TILL_DATE and (self.order.expire_date or day) < day


class Book:
    def __init__(self, record: Callable[[Entry], None]) -> None:
        self._record = record
        self.live: dict[str, Ticket] = {}
        self.closed: dict[str, str] = {}  # the last status of every other ClOrdID used on this trade date
        self.exposures: dict[tuple[str | None, str], Exposure] = {}  # by account, or None for all, and symbol
        self._fills: dict[str, tuple[str, str, int]] = {}

    def order(self, order_id: str) -> Order | None:
        ticket = self.live.get(order_id)
        return ticket.order if ticket else None

    def exposure(self, account: str | None, symbol: str) -> Exposure:
        found = self.exposures.get((account, symbol))
        if found is None:
            whole = None if account is None else self.exposure(None, symbol)
            found = self.exposures[account, symbol] = Exposure(whole)
        return found

    def added_by(self, order: Order) -> int:
        """How many more contracts could trade once this order or replace is forwarded."""
        quantity, old = contracts(order.quantity), self.live.get(order.replaces)
        if not old or old.order.account != order.account:
            return quantity
        return max(quantity - contracts(old.order.quantity), 0)

    # What the gateway sends

    def forwarded(self, order: Order, message: Message) -> None:
        if order.id not in self.live:  # shadow mode forwards duplicates too
            identity = parties(message.raw)
            if message.shape.has_routing:
                identity = encode(message.routing()) + identity
            entry = (records.OPENED, order, identity, self.added_by(order))
            self._record(entry)
            self._open(*entry[1:])

    def used(self, order_id: str) -> None:
        """Count the ClOrdID of a request that is not an order."""
        if order_id and order_id not in self.live and order_id not in self.closed:
            self.close(order_id, "")

    def close(self, order_id: str, status: str) -> None:
        self._record((records.CLOSED, order_id, status))
        self._close(order_id, status)

    def doubt(self, ticket: Ticket, in_doubt: bool = True) -> None:
        ticket.in_doubt = in_doubt
        self._record(_status(ticket))

    # What the exchange answers

    def refused(self, order_id: str) -> None:
        """The request with this ClOrdID never took effect. An order that has had a report is not that request."""
        ticket = self.live.get(order_id)
        if ticket and not ticket.reported:
            self.close(order_id, OrdStatus.REJECTED)

    def report(self, message: Message) -> None:
        """Follow an ExecutionReport or an OrderCancelReject."""
        fields, kind = message.fields, exec_type(message)
        order_id, status = fields.get(tags.CL_ORD_ID, ""), fields.get(tags.ORD_STATUS, "")
        if message.type == MsgType.ORDER_CANCEL_REJECT or kind == ExecType.REJECTED:
            self.refused(order_id)
            return
        ticket, previous = self.live.get(order_id), self.live.get(fields.get(tags.ORIG_CL_ORD_ID, ""))
        if kind in CHANGES_POSITION:
            self._trade(fields, kind, ticket or previous)
        if ticket and not ticket.reported and (old := self.live.get(ticket.order.replaces)):
            if kind in (ExecType.PENDING_REPLACE, OrdStatus.PENDING_NEW):
                return
            self.close(old.order.id, OrdStatus.REPLACED)
        ticket = ticket or previous or self._adopt(message, kind)
        if not ticket or fields.get(tags.SYMBOL, ticket.order.symbol) != ticket.order.symbol:  # a spread's leg
            return
        if status in _FINISHED:
            self.close(ticket.order.id, status)
            return
        filled = contracts(fields[tags.CUM_QTY]) if tags.CUM_QTY in fields else ticket.filled
        if filled < ticket.filled and kind not in (ExecType.TRADE_CANCEL, ExecType.TRADE_CORRECT):
            return  # an old report, sent again
        has_leaves = tags.LEAVES_QTY in fields and status != OrdStatus.DONE_FOR_DAY
        leaves = contracts(fields[tags.LEAVES_QTY]) if has_leaves else max(contracts(ticket.order.quantity) - filled, 0)
        if status == OrdStatus.REPLACED:
            status = OrdStatus.PARTIALLY_FILLED if filled else OrdStatus.NEW
        self._update(ticket, status or ticket.status, leaves, filled, fields.get(tags.ORDER_ID, ""), True, False)
        self._record(_status(ticket))

    def _adopt(self, message: Message, kind: str) -> Ticket | None:
        """Start to follow an order that this gateway did not send, or one that a bust has brought back."""
        order = terms(message.fields)._replace(replaces="")
        is_news = order.id not in self.closed or kind == ExecType.TRADE_CANCEL
        is_open = (
            contracts(message.fields.get(tags.LEAVES_QTY, "")) and message.fields.get(tags.ORD_STATUS) not in _FINISHED
        )
        if not (is_news and is_open and order.id and order.symbol and order.side in SIDES):
            return None
        entry = (records.OPENED, order._replace(type=order.type or OrdType.LIMIT), parties(message.raw), 0)
        self._record(entry)
        return self._open(*entry[1:])

    def _trade(self, fields: dict[int, str], kind: str, ticket: Ticket | None) -> None:
        known = ticket.order if ticket else Order("", "", "", "")
        symbol, side = fields.get(tags.SYMBOL, known.symbol), fields.get(tags.SIDE, known.side)
        account = known.account if ticket else fields.get(tags.ACCOUNT, "")
        # An ExecID may be unique only within one instrument, and both sides of a trade may share it.
        key, undone = (f"{symbol} {side} {fields.get(tag, '')}" for tag in (tags.EXEC_ID, tags.EXEC_REF_ID))
        if key in self._fills and tags.EXEC_ID in fields:
            return
        if kind not in TRADES and undone in self._fills:
            account, symbol, _ = self._fills[undone]
            self._fill(undone, account, symbol, 0)
        if tags.EXEC_ID not in fields:
            key += str(len(self._fills))
        quantity = 0 if kind == ExecType.TRADE_CANCEL else contracts(fields.get(tags.LAST_QTY, ""))
        if kind in TRADES or undone in self._fills:
            self._fill(key, account, symbol, quantity if side == Side.BUY else -quantity)

    def has_fill(self, report: Message) -> bool:
        return " ".join(report.fields.get(tag, "") for tag in (tags.SYMBOL, tags.SIDE, tags.EXEC_ID)) in self._fills

    def _fill(self, *values: str | int) -> None:
        entry = (records.FILL, *values)
        self._record(entry)
        self.restore(entry)

    # The changes themselves, shared by the live path and by recovery

    def restore(self, entry: Entry) -> None:
        kind = entry[0]
        if kind == records.OPENED:
            self._open(Order(*entry[1]), entry[2], entry[3])
        elif kind == records.STATUS:
            self._update(self.live[entry[1]], *entry[2:])
        elif kind == records.CLOSED:
            self._close(entry[1], entry[2])
        elif kind == records.FILL:
            _, key, account, symbol, quantity = entry
            change = quantity - self._fills.get(key, ("", "", 0))[2]
            self._fills[key] = account, symbol, quantity
            self.exposure(account, symbol).position += change
            self.exposure(None, symbol).position += change

    def _open(self, order: Order, identity: str, quantity: int) -> Ticket:
        exposure = self.exposure(order.account, order.symbol)
        exposure.add_open(order.side, quantity)
        ticket = self.live[order.id] = Ticket(order, identity, exposure, OrdStatus.PENDING_NEW, quantity)
        return ticket

    def _update(
        self, ticket: Ticket, status: str, leaves: int, filled: int, order_id: str, reported: bool, in_doubt: bool
    ) -> None:
        if leaves != ticket.open:
            ticket.exposure.add_open(ticket.order.side, leaves - ticket.open)
        ticket.status, ticket.open, ticket.filled, ticket.order_id = (
            status,
            leaves,
            filled,
            order_id or ticket.order_id,
        )
        ticket.reported, ticket.in_doubt = reported, in_doubt

    def _close(self, order_id: str, status: str) -> None:
        if ticket := self.live.pop(order_id, None):
            ticket.exposure.add_open(ticket.order.side, -ticket.open)
        self.closed[order_id] = status

    def snapshot(self) -> Iterator[Entry]:
        for order_id, status in self.closed.items():
            yield records.CLOSED, order_id, status
        for key, fill in self._fills.items():
            yield records.FILL, key, *fill
        yield from _entries(self.live.values())

    def start_day(self, trade_date: date) -> None:
        """Keep only the good-till orders that are still good."""
        today = f"{trade_date:%Y%m%d}"
        kept = [ticket for ticket in self.live.values() if ticket.outlives_day and not ticket.expired_by(today)]
        self.live, self.closed, self.exposures, self._fills = {}, {}, {}, {}
        for entry in _entries(kept):
            self.restore(entry)


def _status(ticket: Ticket) -> Entry:
    state = (ticket.status, ticket.open, ticket.filled, ticket.order_id, ticket.reported, ticket.in_doubt)
    return records.STATUS, ticket.order.id, *state


def _entries(tickets: Iterable[Ticket]) -> Iterator[Entry]:
    for ticket in tickets:
        yield records.OPENED, ticket.order, ticket.identity, ticket.open
        yield _status(ticket)
