"""What one route knows of its orders. Every change is an entry in the journal, and restoring replays those."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Final

from gateway.checks.order import SIDES, Order, Terms, read_terms
from gateway.checks.reading import reported_terms, restated_terms
from gateway.fix import tags
from gateway.fix.message import Message, encode
from gateway.fix.values import ExecType, MsgType, OrdStatus, Side
from gateway.journal import records
from gateway.journal.records import Entry
from gateway.market import numbers
from gateway.proxy.table import Table
from gateway.proxy.ticket import Exposure, Ticket, beyond

MAX_ORDERS: Final = 5_000_000  # ClOrdIDs on one route in one trade date
MAX_SHARED_TEXTS: Final = 1 << 14

_FINISHED: Final = frozenset({OrdStatus.FILLED, OrdStatus.CANCELED, OrdStatus.REJECTED, OrdStatus.EXPIRED})
TRADES: Final = frozenset({ExecType.TRADE, ExecType.PARTIAL_FILL, ExecType.FILL})
_AMENDMENTS: Final = {
    "1": ExecType.TRADE_CANCEL,
    "2": ExecType.TRADE_CORRECT,
    "3": ExecType.ORDER_STATUS,
}  # 4.2's tag 20
_UNDOES_A_FILL: Final = frozenset({ExecType.TRADE_CANCEL, ExecType.TRADE_CORRECT})
CHANGES_POSITION: Final = TRADES | _UNDOES_A_FILL
PENDING: Final = (OrdStatus.PENDING_NEW, ExecType.PENDING_REPLACE, "6")


def exec_type(report: Message) -> str:
    """ExecType (150) as FIX 4.4 would give it."""
    return _AMENDMENTS.get(report.exec_trans_type, report.exec_type) if report.exec_trans_type else report.exec_type


def fill_key(symbol: str, side: str, exec_id: str) -> str:
    """An ExecID may be unique only within one instrument, and both sides of a trade may share it."""
    return f"{symbol} {side} {exec_id}"


def key_of(fill: Message, tag: int = tags.EXEC_ID) -> str:
    return fill_key(fill.symbol, fill.fields.get(tags.SIDE, ""), fill.fields.get(tag, ""))


def contracts(text: str) -> int:
    return numbers.contracts(numbers.parse(text) or 0)


class Book:
    def __init__(self, entries: list[Entry]) -> None:
        self._entries = entries
        self._clear()

    def _clear(self) -> None:
        self.live: Table[Ticket] = Table()
        self.closed: Table[str] = Table()  # the last status of every other ClOrdID used on this trade date
        self._ended: Table[str] = Table()  # the terms of those that were orders, for a drop copy that lags
        self.exposures: dict[str | None, dict[str, Exposure]] = {}  # by account, or None for all, and symbol
        self.fills: Table[tuple[str, str, int, str]] = Table()  # account, symbol, signed quantity and price
        self.doubts: set[str] = set()  # the ClOrdIDs of orders in doubt
        self._replaces: dict[str, list[str]] = {}  # those without an answer, by the order that they would change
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

    def sent_terms(self, order_id: str) -> Terms | None:
        """Those of an order that is live, or has ended today."""
        text = self._ended.get(order_id)
        return self.terms(order_id) or (read_terms(text) if text else None)

    def exposure(self, account: str | None, symbol: str) -> Exposure:
        by_symbol = self.exposures.get(account)
        if by_symbol is None:
            by_symbol = self.exposures[account] = {}
        found = by_symbol.get(symbol)
        if found is None:
            found = by_symbol[symbol] = Exposure(symbol, None if account is None else self.exposure(None, symbol))
        return found

    def _versions(self, order_id: str) -> list[Ticket]:
        """The order as it stands, if that is known, and then each replace of it that has no answer yet."""
        return [each for each in map(self.live.get, [order_id, *self._replaces.get(order_id, [])]) if each]

    def _standing_id(self, order: Order) -> str:
        """The ClOrdID of the order that a replace would change, though it may name another replace."""
        named = self.live.get(order.replaces)
        found = (named.replaces if named else "") or order.replaces
        return "" if found == order.id else found

    def added_by(self, order: Order, account: str | None = None) -> int:
        """How many more contracts could trade, in one account or in all, once this order or replace is forwarded."""
        if not order.replaces:
            return order.terms.contracts
        return beyond(order.terms, self._versions(self._standing_id(order)), account)

    # What the gateway sends

    def forwarded(self, orders: list[Order], message: Message) -> None:
        for which, order in enumerate(orders):
            if not self.live.has(order.id):  # shadow mode forwards duplicates too
                identity = message.identity if len(orders) == 1 else encode(message.routing()) + message.parties(which)
                if order.replaces:
                    order = Order(order.id, order.terms, self._standing_id(order))
                self._follow(order, identity, self.added_by(order, order.terms.account))

    def _follow(self, order: Order, identity: str, quantity: int) -> Ticket:
        ticket = self._open(order, identity, quantity)
        self._record(_opened(ticket))
        return ticket

    def used(self, order_id: str) -> None:
        """Count the ClOrdID of a request that is not an order."""
        if order_id and not self.live.has(order_id) and not self.closed.has(order_id):
            self.close(order_id, "")

    def close(self, order_id: str, status: str) -> None:
        ticket = self.live.get(order_id)
        self._record((records.CLOSED, order_id, status))
        self._close(order_id, status)
        if ticket and ticket.replaces:
            self._recount(ticket.replaces)

    def doubt(self, ticket: Ticket, in_doubt: bool = True) -> None:
        if ticket.replaces and not in_doubt:
            ticket = self._confirm(ticket)
        self._update(ticket, ticket.status, ticket.open, ticket.filled, "", ticket.reported or not in_doubt, in_doubt)
        self._record(_status(ticket))

    # Replaces

    def _rewrite(self, old: Ticket, terms: Terms, replaces: str, quantity: int) -> Ticket:
        new = self._follow(Order(old.id, terms, replaces), old.identity, quantity)
        self._update(new, old.status, quantity, old.filled, old.order_id, old.reported, old.in_doubt)
        self._record(_status(new))
        return new

    def _link(self, replaced: Message) -> None:
        """The exchange's word on which order was replaced stands, even for a replace that the book has not seen."""
        old, new = self.live.get(replaced.orig_cl_ord_id), self.live.get(replaced.cl_ord_id)
        if not old or old.replaces or old is new or not replaced.cl_ord_id:
            return
        if not new:
            self._follow(Order(replaced.cl_ord_id, restated_terms(old.terms, replaced), old.id), old.identity, 0)
        elif new.replaces != old.id:
            self._rewrite(new, new.terms, old.id, new.open)

    def _confirm(self, replace: Ticket) -> Ticket:
        """The replace becomes the order, and the others that wait would now change this one."""
        waiting = [each for each in self._versions(replace.replaces) if each.replaces and each is not replace]
        if old := self.live.get(replace.replaces):
            replace.filled, replace.order_id = old.filled, old.order_id
            self.close(old.id, OrdStatus.REPLACED)
        order = self._rewrite(replace, replace.terms, "", max(replace.terms.contracts - replace.filled, 0))
        for each in waiting:
            self._rewrite(each, each.terms, order.id, each.open)
        self._recount(order.id)
        return order

    def _recount(self, order_id: str) -> None:
        """What a replace adds changes with the order, and with the fate of the replaces before it."""
        versions = self._versions(order_id)
        for place, each in enumerate(versions):
            if each.replaces and (added := beyond(each.terms, versions[:place], each.terms.account)) != each.open:
                self._rewrite(each, each.terms, order_id, added)

    # What the exchange answers

    def refused(self, order_id: str, exchange_id: str = "") -> None:
        """The request with this ClOrdID never took effect. Only its OrderID shows that to be an order that stood."""
        ticket = self.live.get(order_id)
        if ticket and (ticket.status == OrdStatus.PENDING_NEW or (exchange_id and exchange_id == ticket.order_id)):
            self.close(order_id, OrdStatus.REJECTED)

    def report(self, message: Message) -> None:
        """Follow an ExecutionReport or an OrderCancelReject."""
        kind, status = exec_type(message), message.ord_status
        if message.type == MsgType.ORDER_CANCEL_REJECT or kind == ExecType.REJECTED:
            is_end = kind == ExecType.REJECTED and status == OrdStatus.REJECTED
            self.refused(message.cl_ord_id, message.order_id if is_end else "")
            return
        if kind == ExecType.REPLACED:
            self._link(message)
        ticket = self.live.get(message.cl_ord_id) or self.live.get(message.orig_cl_ord_id)
        if kind in CHANGES_POSITION and not self.trade(message, ticket):
            return
        if ticket and ticket.replaces:
            if kind in PENDING or status == OrdStatus.REJECTED:
                return
            is_in_force = kind == ExecType.REPLACED or status != ExecType.PENDING_REPLACE
            ticket = self._confirm(ticket) if is_in_force else self.live.get(ticket.replaces)
        else:
            ticket = ticket or self._adopt(message, kind)
        if ticket and (not message.symbol or message.symbol == ticket.exposure.symbol):  # not a spread's leg
            self._take_state(ticket, message, kind)

    def _take_state(self, ticket: Ticket, message: Message, kind: str) -> None:
        status = message.ord_status
        if status in _FINISHED or (status == OrdStatus.DONE_FOR_DAY and not ticket.outlives_day):
            self.close(ticket.id, status)
            return
        filled = contracts(message.cum_qty) if message.cum_qty else ticket.filled
        if filled < ticket.filled and kind not in _UNDOES_A_FILL:
            return  # an old report, sent again
        if kind == ExecType.RESTATED:
            ticket = self._rewrite(ticket, restated_terms(ticket.terms, message), "", ticket.open)
        if message.leaves_qty and status != OrdStatus.DONE_FOR_DAY:
            leaves = contracts(message.leaves_qty)
        else:
            leaves = max(ticket.terms.contracts - filled, 0)
        if not status or status == OrdStatus.REPLACED:
            status = OrdStatus.PARTIALLY_FILLED if filled else OrdStatus.NEW
        self._update(ticket, status, leaves, filled, message.order_id, True, False)
        self._record(_status(ticket))
        if self._replaces:
            self._recount(ticket.id)

    def _adopt(self, message: Message, kind: str) -> Ticket | None:
        """Start to follow an order that this gateway did not send, or one that a bust has brought back."""
        order, last = Order(message.cl_ord_id, reported_terms(message)), self.closed.get(message.cl_ord_id)
        if last is not None and kind not in _UNDOES_A_FILL:
            return None
        if last == OrdStatus.REPLACED:  # a bust names the order as it was when it traded
            return next((each for each in self.live.values() if each.order_id == (message.order_id or None)), None)
        is_open = contracts(message.leaves_qty) and message.ord_status not in _FINISHED
        if not (is_open and order.id and order.terms.symbol and order.terms.side in SIDES):
            return None
        return self._follow(order, message.parties(), 0)

    def trade(self, report: Message, ticket: Ticket | None) -> bool:
        """Change the position by a fill, a correction or a bust. False if it has come before."""
        fields, kind, known = report.fields, exec_type(report), ticket.terms if ticket else read_terms("")
        symbol, side = report.symbol or known.symbol, fields.get(tags.SIDE, known.side)
        account = known.account if ticket else fields.get(tags.ACCOUNT, "")
        key = fill_key(symbol, side, fields.get(tags.EXEC_ID, f"#{self.fills.size}"))
        undone = fill_key(symbol, side, fields.get(tags.EXEC_REF_ID, ""))
        earlier = None if kind in TRADES else self.fills.get(undone)
        if self.fills.has(key):
            return False
        if earlier:
            account = earlier[0]
            self._fill((records.FILL, undone, account, symbol, 0, ""))
        counts = kind in TRADES or (earlier and kind == ExecType.TRADE_CORRECT)
        quantity = contracts(fields.get(tags.LAST_QTY, "")) if counts else 0
        signed = quantity if side == Side.BUY else -quantity
        self._fill((records.FILL, key, account, symbol, signed, fields.get(tags.LAST_PX, "")))
        return True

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
        self._forget(order.id)  # an order is opened again when its terms or its place change
        if order.replaces:
            self._replaces.setdefault(order.replaces, []).append(order.id)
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
        if ticket := self.live.get(order_id):
            self._ended.put(order_id, ticket.text)
        self._forget(order_id)
        self.closed.put(order_id, status)

    def _forget(self, order_id: str) -> None:
        if ticket := self.live.pop(order_id):
            ticket.exposure.add_open(ticket.is_buy, -ticket.open)
            self.doubts.discard(order_id)
            if ticket.replaces:
                self._replaces[ticket.replaces].remove(order_id)
                if not self._replaces[ticket.replaces]:
                    del self._replaces[ticket.replaces]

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
