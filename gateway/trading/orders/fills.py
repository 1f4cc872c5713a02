"""The trade date's fills, each counted once in its position, and the busts and corrections that undo them."""

from collections.abc import Iterator

from gateway.checks.accounts import canonical_account
from gateway.checks.order import read_terms
from gateway.checks.reading import reported_account
from gateway.fix import tags
from gateway.fix.message import Message, may_be_repeat
from gateway.fix.values import ExecType, Side
from gateway.journal.entries import EarlierFills, Entry, Fill, FillCorrected, OrderEntry
from gateway.trading.orders.client_ids import ClientIDs
from gateway.trading.orders.reports import TRADES, UNSEEN, contracts, exec_type, fill_key, is_about_a_leg
from gateway.trading.orders.state import OrderState
from gateway.trading.portfolio.book import Book
from gateway.trading.portfolio.ledger import UNKNOWN_SPREAD


def _name_order(fill: Fill, report: Message, order: OrderState | None) -> None:
    """A drop copy tracks an order under a name of its own, and there the ClOrdID is the one that the report has."""
    cl_ord_id = report.get(tags.CL_ORD_ID)
    if order and cl_ord_id == report.cl_ord_id:
        cl_ord_id = order.id
    if is_about_a_leg(report) or (order is not None and report.symbol not in ("", order.position.symbol)):
        fill.leg_of = order.position.symbol if order else UNKNOWN_SPREAD
    fill.order_id = order.order_id if order and order.order_id and fill.leg_of else report.order_id
    fill.cl_ord_id = cl_ord_id or fill.order_id or fill.key


def _restatement_key(report: Message, order: OrderState) -> str:
    name = f"restated {report.order_id} {report.fields.get(tags.EXEC_ID)}"
    return fill_key(order.position.symbol, order.terms.side, name)


class Fills:
    def __init__(self, changes: list[Entry], book: Book, ids: ClientIDs) -> None:
        """Each change is appended to `changes`, for the journal."""
        self.earlier: frozenset[str] = frozenset()  # the keys of the previous trade date's
        self._changes, self._book, self._ids = changes, book, ids
        self._corrections: dict[str, str] = {}  # for a fill's key, that of the correction that took its place

    def get(self, key: str) -> Fill | None:
        return self._book.fill(key)

    def has(self, key: str) -> bool:
        return self._book.fill_table.has(key)

    def as_corrected(self, key: str) -> Fill | None:
        while key in self._corrections:
            key = self._corrections[key]
        return self.get(key)

    def take(self, report: Message, order: OrderState | None) -> int | None:
        """Count a fill, a correction or a bust. Returns the contracts that it adds, or None if it has come before."""
        kind, known = exec_type(report), order.terms if order else read_terms("")
        symbol, side = report.symbol or known.symbol, report.get(tags.SIDE) or known.side
        account = known.account if order else canonical_account(reported_account(report))
        key = fill_key(symbol, side, report.get(tags.EXEC_ID) or f"#{self._book.fill_table.size}")
        if self.has(key):
            return None
        quantity, undone = contracts(report.get(tags.LAST_QTY)), 0
        if kind not in TRADES:
            fields = report.fields
            named = fill_key(symbol, side, fields.get(tags.EXEC_REF_ID, ""))
            if kind == ExecType.TRADE_CANCEL or tags.EXEC_REF_ID not in fields or named in self.earlier:
                quantity = 0
            if tags.EXEC_REF_ID in fields and named != key:
                # One that has not come yet is put in as nothing, so that it does not count when it does.
                old = self.as_corrected(named) or Fill(named, account, symbol, 0, "")
                account, undone = canonical_account(reported_account(report)) or old.account, abs(old.quantity)
                self._change(Fill(old.key, old.account, symbol, 0, ""))
                self._change(FillCorrected(old.key, key))
        fill = Fill(key, account, symbol, quantity if side == Side.BUY else -quantity, report.get(tags.LAST_PX))
        _name_order(fill, report, order)
        self._add(fill)
        return quantity - undone

    def assume(self, order: OrderState, change: int) -> int:
        """Count contracts that an order's CumQty shows and no fill does, or take some back as their fills turn up.

        Returns the change that could be made.
        """
        position = order.position
        key = fill_key(position.symbol, order.terms.side, UNSEEN + (order.order_id or order.id))
        known = self.get(key)
        before = abs(known.quantity) if known else 0
        if (after := max(before + change, 0)) != before:
            quantity = after if order.is_buy else -after
            self._add(Fill(key, position.account, position.symbol, quantity, "", order.order_id, order.id))
        return after - before

    def is_restated_again(self, report: Message, order: OrderState) -> bool:
        """A restatement sets CumQty back, so only its ExecID shows it to be old. It is kept as a fill of nothing."""
        if self.has_restatement(report, order):
            return may_be_repeat(report)
        self._change(Fill(_restatement_key(report, order), order.position.account, order.position.symbol, 0, ""))
        return False

    def has_restatement(self, report: Message, order: OrderState) -> bool:
        return self.has(_restatement_key(report, order))

    def _add(self, fill: Fill) -> None:
        fill.ratio = self._book.contracts.short_leg_ratio(fill.leg_of or fill.symbol)
        self._change(fill)

    def _change(self, entry: OrderEntry) -> None:
        self._changes.append(entry)
        self.restore(entry)

    def restore(self, entry: OrderEntry) -> None:
        if isinstance(entry, Fill):
            self._book.put_fill(entry, self._ids.client_of(entry.cl_ord_id))
        elif isinstance(entry, FillCorrected):
            self._corrections[entry.key] = entry.by_key
        elif isinstance(entry, EarlierFills):
            self.earlier = frozenset(entry.keys)

    def as_earlier(self) -> EarlierFills:
        return EarlierFills([key for key, _ in self._book.fill_table.items()])

    def snapshot(self) -> Iterator[Entry]:
        yield EarlierFills(sorted(self.earlier))
        yield from self._book.fills()
        for key, by_key in self._corrections.items():
            yield FillCorrected(key, by_key)
