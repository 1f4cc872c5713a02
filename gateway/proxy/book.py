"""What one route knows of its orders. Every change is an entry in the journal, and restoring replays those."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Final

from mypy_extensions import mypyc_attr

from gateway.checks.order import SIDES, Order, Terms, read_terms, terms_from
from gateway.fix import tags
from gateway.fix.message import Message, encode
from gateway.fix.values import ExecType, MsgType, OrdStatus, OrdType, Side, TimeInForce
from gateway.journal import records
from gateway.journal.records import Entry
from gateway.market import numbers
from gateway.proxy.table import Table

MAX_ORDERS: Final = 5_000_000  # ClOrdIDs on one route in one trade date
MAX_SHARED_TEXTS: Final = 1 << 14

_FINISHED: Final = frozenset({OrdStatus.FILLED, OrdStatus.CANCELED, OrdStatus.REJECTED, OrdStatus.EXPIRED})
_GOOD_TILL: Final = (TimeInForce.GOOD_TILL_CANCEL, TimeInForce.GOOD_TILL_DATE)
TRADES: Final = frozenset({ExecType.TRADE, ExecType.PARTIAL_FILL, ExecType.FILL})
_AMENDMENTS: Final = {
    "1": ExecType.TRADE_CANCEL,
    "2": ExecType.TRADE_CORRECT,
    "3": ExecType.ORDER_STATUS,
}  # 4.2's tag 20
CHANGES_POSITION: Final = TRADES | {ExecType.TRADE_CANCEL, ExecType.TRADE_CORRECT}


def exec_type(report: Message) -> str:
    """ExecType (150) as FIX 4.4 would give it."""
    return _AMENDMENTS.get(report.exec_trans_type, report.exec_type) if report.exec_trans_type else report.exec_type


def fill_key(symbol: str, side: str, exec_id: str) -> str:
    """An ExecID may be unique only within one instrument, and both sides of a trade may share it."""
    return f"{symbol} {side} {exec_id}"


def key_of(fill: Message) -> str:
    return fill_key(fill.symbol, fill.fields.get(tags.SIDE, ""), fill.fields.get(tags.EXEC_ID, ""))


def contracts(text: str) -> int:
    return numbers.contracts(numbers.parse(text) or 0)


class Exposure:
    """In one symbol: the day's net fills, and the open orders on each side."""

    def __init__(self, symbol: str, whole: "Exposure | None") -> None:
        self.symbol = symbol
        self.whole = whole  # the route's, if this is one account's
        self.position = self.buying = self.selling = 0

    def add_open(self, is_buy: bool, quantity: int) -> None:
        if is_buy:
            self.buying += quantity
        else:
            self.selling += quantity
        if self.whole:
            self.whole.add_open(is_buy, quantity)

    def worst(self, side: str) -> int:
        """The position on one side if every open order there were filled, and none on the other."""
        return self.buying + self.position if side == Side.BUY else self.selling - self.position


@mypyc_attr(acyclic=True)
class Ticket:
    """An order that may be live. A replace has its own, which counts only what it adds until it is confirmed."""

    __slots__ = (
        "exposure", "filled", "id", "identity", "in_doubt", "is_buy", "open", "order_id", "replaces", "reported",
        "status", "text",
    )  # fmt: skip

    def __init__(self, order: Order, identity: str, exposure: Exposure, quantity: int) -> None:
        self.id, self.replaces = order.id, order.replaces
        self.text = order.terms.text  # a tenth of the size of the terms themselves
        self.identity = identity  # the routing fields and Parties that a cancel must repeat
        self.exposure, self.is_buy = exposure, order.terms.side == Side.BUY
        self.status: str = OrdStatus.PENDING_NEW
        self.open, self.filled = quantity, 0
        self.order_id = ""
        self.reported = self.in_doubt = False

    @property
    def terms(self) -> Terms:
        return read_terms(self.text)

    @property
    def outlives_day(self) -> bool:
        return self.terms.time_in_force in _GOOD_TILL

    def expired_by(self, day: str) -> bool:
        terms = self.terms
        return terms.time_in_force == TimeInForce.GOOD_TILL_DATE and terms.fields.get(tags.EXPIRE_DATE, day) < day


class Book:
    def __init__(self, entries: list[Entry]) -> None:
        self._entries = entries
        self._clear()

    def _clear(self) -> None:
        self.live: Table[Ticket] = Table()
        self.closed: Table[str] = Table()  # the last status of every other ClOrdID used on this trade date
        self.exposures: dict[str | None, dict[str, Exposure]] = {}  # by account, or None for all, and symbol
        self.fills: Table[tuple[str, str, int, str]] = Table()  # account, symbol, signed quantity and price
        self.doubts: set[str] = set()  # the ClOrdIDs of orders in doubt
        self._texts: dict[str, str] = {}
        self._latest = ""

    def _record(self, entry: Entry) -> None:
        self._entries.append(entry)

    def _shared(self, text: str) -> str:
        """One copy of a text that many orders have."""
        if text != self._latest:
            if len(self._texts) >= MAX_SHARED_TEXTS:
                self._texts.clear()
            self._latest = self._texts.setdefault(text, text)
        return self._latest

    def terms(self, order_id: str) -> Terms | None:
        ticket = self.live.get(order_id)
        return ticket.terms if ticket else None

    def exposure(self, account: str | None, symbol: str) -> Exposure:
        by_symbol = self.exposures.get(account)
        if by_symbol is None:
            by_symbol = self.exposures[account] = {}
        found = by_symbol.get(symbol)
        if found is None:
            found = by_symbol[symbol] = Exposure(symbol, None if account is None else self.exposure(None, symbol))
        return found

    def added_by(self, order: Order) -> int:
        """How many more contracts could trade once this order or replace is forwarded."""
        new, old = order.terms, self.terms(order.replaces)
        return new.contracts if old is None or old.account != new.account else max(new.contracts - old.contracts, 0)

    # What the gateway sends

    def forwarded(self, orders: list[Order], message: Message) -> None:
        for which, order in enumerate(orders):
            if not self.live.has(order.id):  # shadow mode forwards duplicates too
                identity = message.identity if len(orders) == 1 else encode(message.routing()) + message.parties(which)
                self._follow(order, identity, self.added_by(order))

    def _follow(self, order: Order, identity: str, quantity: int) -> Ticket:
        ticket = self._open(order, identity, quantity)
        self._record(_opened(ticket))
        return ticket

    def used(self, order_id: str) -> None:
        """Count the ClOrdID of a request that is not an order."""
        if order_id and not self.live.has(order_id) and not self.closed.has(order_id):
            self.close(order_id, "")

    def close(self, order_id: str, status: str) -> None:
        self._record((records.CLOSED, order_id, status))
        self._close(order_id, status)

    def doubt(self, ticket: Ticket, in_doubt: bool = True) -> None:
        self._update(ticket, ticket.status, ticket.open, ticket.filled, "", ticket.reported or not in_doubt, in_doubt)
        self._record(_status(ticket))

    # What the exchange answers

    def refused(self, order_id: str) -> None:
        """The request with this ClOrdID never took effect. An order that has had a report is not that request."""
        ticket = self.live.get(order_id)
        if ticket and not ticket.reported:
            self.close(order_id, OrdStatus.REJECTED)

    def report(self, message: Message) -> None:
        """Follow an ExecutionReport or an OrderCancelReject."""
        kind, status = exec_type(message), message.ord_status
        if message.type == MsgType.ORDER_CANCEL_REJECT or kind == ExecType.REJECTED:
            self.refused(message.cl_ord_id)
            return
        ticket, previous = self.live.get(message.cl_ord_id), self.live.get(message.orig_cl_ord_id)
        if kind in CHANGES_POSITION:
            self.trade(message, ticket or previous)
        if ticket and not ticket.reported and (old := self.live.get(ticket.replaces)):
            if kind in (ExecType.PENDING_REPLACE, OrdStatus.PENDING_NEW):
                return
            self.close(old.id, OrdStatus.REPLACED)
        ticket = ticket or previous or self._adopt(message, kind)
        if not ticket or (message.symbol and message.symbol != ticket.exposure.symbol):  # a spread's leg
            return
        if status in _FINISHED:
            self.close(ticket.id, status)
            return
        filled = contracts(message.cum_qty) if message.cum_qty else ticket.filled
        if filled < ticket.filled and kind not in (ExecType.TRADE_CANCEL, ExecType.TRADE_CORRECT):
            return  # an old report, sent again
        if message.leaves_qty and status != OrdStatus.DONE_FOR_DAY:
            leaves = contracts(message.leaves_qty)
        else:
            leaves = max(ticket.terms.contracts - filled, 0)
        if status == OrdStatus.REPLACED:
            status = OrdStatus.PARTIALLY_FILLED if filled else OrdStatus.NEW
        self._update(ticket, status or ticket.status, leaves, filled, message.order_id, True, False)
        self._record(_status(ticket))

    def _adopt(self, message: Message, kind: str) -> Ticket | None:
        """Start to follow an order that this gateway did not send, or one that a bust has brought back."""
        order = Order(message.cl_ord_id, terms_from({tags.ORD_TYPE: OrdType.LIMIT} | message.fields))
        is_news = not self.closed.has(order.id) or kind == ExecType.TRADE_CANCEL
        is_open = contracts(message.leaves_qty) and message.ord_status not in _FINISHED
        if not (is_news and is_open and order.id and order.terms.symbol and order.terms.side in SIDES):
            return None
        return self._follow(order, message.parties(), 0)

    def trade(self, report: Message, ticket: Ticket | None) -> None:
        """Change the position by a fill, a correction or a bust, once however often it comes."""
        fields, kind, known = report.fields, exec_type(report), ticket.terms if ticket else read_terms("")
        symbol, side = report.symbol or known.symbol, fields.get(tags.SIDE, known.side)
        account = known.account if ticket else fields.get(tags.ACCOUNT, "")
        key = fill_key(symbol, side, fields.get(tags.EXEC_ID, f"#{self.fills.size}"))
        undone = fill_key(symbol, side, fields.get(tags.EXEC_REF_ID, ""))
        earlier = None if kind in TRADES else self.fills.get(undone)
        if self.fills.has(key):
            return
        if earlier:
            account = earlier[0]
            self._fill((records.FILL, undone, account, symbol, 0, ""))
        quantity = 0 if kind == ExecType.TRADE_CANCEL else contracts(fields.get(tags.LAST_QTY, ""))
        if kind in TRADES or earlier:
            signed = quantity if side == Side.BUY else -quantity
            self._fill((records.FILL, key, account, symbol, signed, fields.get(tags.LAST_PX, "")))

    def _fill(self, entry: Entry) -> None:
        self._record(entry)
        self.restore(entry)

    # The changes themselves, shared by the live path and by recovery

    def restore(self, entry: Entry) -> None:
        kind = entry[0]
        if kind == records.OPENED:
            self._open(Order(entry[1], read_terms(entry[3]), entry[2]), entry[4], entry[5])
        elif kind == records.STATUS and (ticket := self.live.get(entry[1])):
            self._update(ticket, entry[2], entry[3], entry[4], entry[5], entry[6], entry[7])
        elif kind == records.CLOSED:
            self._close(entry[1], entry[2])
        elif kind == records.FILL:
            _, key, account, symbol, quantity, price = entry
            earlier = self.fills.get(key)
            change = quantity - (earlier[2] if earlier else 0)
            self.fills.put(key, (self._shared(account), self._shared(symbol), quantity, self._shared(price)))
            self.exposure(account, symbol).position += change
            self.exposure(None, symbol).position += change

    def _open(self, order: Order, identity: str, quantity: int) -> Ticket:
        ticket = Ticket(order, self._shared(identity), self.exposure(order.terms.account, order.terms.symbol), quantity)
        ticket.exposure.add_open(ticket.is_buy, quantity)
        self.live.put(order.id, ticket)
        return ticket

    def _update(
        self, ticket: Ticket, status: str, leaves: int, filled: int, order_id: str, reported: bool, in_doubt: bool
    ) -> None:
        if leaves != ticket.open:
            ticket.exposure.add_open(ticket.is_buy, leaves - ticket.open)
        ticket.status, ticket.open, ticket.filled = status, leaves, filled
        ticket.order_id = order_id or ticket.order_id
        if in_doubt != ticket.in_doubt:
            self.doubts ^= {ticket.id}
        ticket.reported, ticket.in_doubt = reported, in_doubt

    def _close(self, order_id: str, status: str) -> None:
        if ticket := self.live.pop(order_id):
            ticket.exposure.add_open(ticket.is_buy, -ticket.open)
            self.doubts.discard(order_id)
        self.closed.put(order_id, status)

    def snapshot(self) -> Iterator[Entry]:
        for order_id, status in self.closed.items():
            yield records.CLOSED, order_id, status
        for key, fill in self.fills.items():
            yield records.FILL, key, *fill
        yield from _entries(self.live.values())

    def start_day(self, trade_date: date) -> None:
        """Keep only the good-till orders that are still good."""
        today = f"{trade_date:%Y%m%d}"
        kept = [ticket for ticket in self.live.values() if ticket.outlives_day and not ticket.expired_by(today)]
        self._clear()
        for entry in _entries(kept):
            self.restore(entry)


def _opened(ticket: Ticket) -> Entry:
    return records.OPENED, ticket.id, ticket.replaces, ticket.text, ticket.identity, ticket.open


def _status(ticket: Ticket) -> Entry:
    return (
        records.STATUS, ticket.id, ticket.status, ticket.open, ticket.filled, ticket.order_id, ticket.reported,
        ticket.in_doubt,
    )  # fmt: skip


def _entries(tickets: Iterable[Ticket]) -> Iterator[Entry]:
    for ticket in tickets:
        yield _opened(ticket)
        yield _status(ticket)
