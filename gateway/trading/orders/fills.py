"""The trade date's fills, each counted once in its position, and the busts and corrections that undo them."""

from collections.abc import Iterator
from typing import Any, Final

from gateway.checks.accounts import canonical_account
from gateway.checks.order import read_terms
from gateway.checks.reading import reported_account
from gateway.fix import tags
from gateway.fix.message import Message, may_be_repeat
from gateway.fix.values import ExecType, Side
from gateway.journal.entries import EarlierFills, Entry, Fill, FillCorrected, FillOrigin, OrderEntry
from gateway.trading.orders.containers import PackedTable
from gateway.trading.orders.positions import Positions
from gateway.trading.orders.reports import TRADES, contracts, exec_type, fill_key, is_about_a_leg
from gateway.trading.orders.state import OrderState
from gateway.trading.orders.watcher import Watcher

_UNSEEN: Final = "? "  # with an order's ID, it stands in the place of an ExecID


def is_assumed(fill: Fill) -> bool:
    """Whether it stands for contracts that only an order's CumQty has shown."""
    return not fill.price and f" {_UNSEEN}" in fill.key


def _origin(report: Message, order: OrderState | None, key: str) -> FillOrigin:
    """A drop copy tracks an order under a name of its own, and there the ClOrdID is the one that the report has."""
    cl_ord_id = report.get(tags.CL_ORD_ID)
    if order and cl_ord_id == report.cl_ord_id:
        cl_ord_id = order.id
    is_leg = is_about_a_leg(report) or (order is not None and report.symbol not in ("", order.position.symbol))
    order_id = order.order_id if order and order.order_id and is_leg else report.order_id
    spread = order.position.symbol if order else "?"
    return FillOrigin(order_id, cl_ord_id or order_id or key, spread if is_leg else "")


def _packed(fill: Fill) -> object:
    return fill.account, fill.symbol, fill.quantity, fill.price, fill.order_id, fill.cl_ord_id, fill.leg_of


def _unpacked(key: str, row: Any) -> Fill:
    account, symbol, quantity, price, order_id, cl_ord_id, leg_of = row
    return Fill(key, account, symbol, quantity, price).of_order(order_id, cl_ord_id, leg_of)


class Fills:
    def __init__(self, changes: list[Entry], positions: Positions, watchers: list[Watcher]) -> None:
        """Each change is appended to `changes`, for the journal."""
        self.earlier: frozenset[str] = frozenset()  # the keys of the previous trade date's
        self._changes, self._positions, self._watchers = changes, positions, watchers
        self._origin: FillOrigin | None = None  # of the fill that is restored next
        self._fills = PackedTable()
        self._corrections: dict[str, str] = {}  # for a fill's key, that of the correction that took its place

    def get(self, key: str) -> Fill | None:
        row = self._fills.get(key)
        return _unpacked(key, row) if row else None

    def has(self, key: str) -> bool:
        return self._fills.has(key)

    def values(self) -> Iterator[Fill]:
        return (_unpacked(key, row) for key, row in self._fills.items())

    def as_corrected(self, key: str) -> Fill | None:
        while key in self._corrections:
            key = self._corrections[key]
        return self.get(key)

    def take(self, report: Message, order: OrderState | None) -> int | None:
        """Count a fill, a correction or a bust. Returns the contracts that it adds, or None if it has come before."""
        kind, known = exec_type(report), order.terms if order else read_terms("")
        symbol, side = report.symbol or known.symbol, report.get(tags.SIDE) or known.side
        account = known.account if order else reported_account(report)
        key = fill_key(symbol, side, report.get(tags.EXEC_ID) or f"#{self._fills.size}")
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
                account, undone = reported_account(report) or old.account, abs(old.quantity)
                self._change(Fill(old.key, old.account, symbol, 0, ""))
                self._change(FillCorrected(old.key, key))
        signed = quantity if side == Side.BUY else -quantity
        self._change(_origin(report, order, key))
        self._change(Fill(key, account, symbol, signed, report.get(tags.LAST_PX)))
        return quantity - undone

    def assume(self, order: OrderState, change: int) -> int:
        """Count contracts that an order's CumQty shows and no fill does, or take some back as their fills turn up.

        Returns the change that could be made.
        """
        position = order.position
        key = fill_key(position.symbol, order.terms.side, _UNSEEN + (order.order_id or order.id))
        known = self.get(key)
        before = abs(known.quantity) if known else 0
        if (after := max(before + change, 0)) != before:
            self._change(FillOrigin(order.order_id, order.id, ""))
            self._change(Fill(key, position.account, position.symbol, after if order.is_buy else -after, ""))
        return after - before

    def is_restated_again(self, report: Message, order: OrderState) -> bool:
        """A restatement sets CumQty back, so only its ExecID shows it to be old. It is kept as a fill of nothing."""
        position, fields = order.position, report.fields
        key = fill_key(position.symbol, order.terms.side, f"restated {report.order_id} {fields.get(tags.EXEC_ID)}")
        if self.has(key):
            return may_be_repeat(report)
        self._change(Fill(key, position.account, position.symbol, 0, ""))
        return False

    def _change(self, entry: OrderEntry) -> None:
        self._changes.append(entry)
        self.restore(entry)

    def restore(self, entry: OrderEntry) -> None:
        if isinstance(entry, Fill):
            before, entry.account = self.get(entry.key), canonical_account(entry.account)
            if origin := self._origin:
                entry.of_order(origin.order_id, origin.cl_ord_id, origin.leg_of)
                self._origin = None
            self._fills.put(entry.key, _packed(entry))
            self._positions.of(entry.account, entry.symbol).net += entry.quantity - (before.quantity if before else 0)
            for watcher in self._watchers:
                if before:
                    watcher.on_fill(before, -1)
                watcher.on_fill(entry, 1)
        elif isinstance(entry, FillOrigin):
            self._origin = entry
        elif isinstance(entry, FillCorrected):
            self._corrections[entry.key] = entry.by_key
        elif isinstance(entry, EarlierFills):
            self.earlier = frozenset(entry.keys)

    def as_earlier(self) -> EarlierFills:
        return EarlierFills([key for key, _ in self._fills.items()])

    def snapshot(self) -> Iterator[Entry]:
        yield EarlierFills(sorted(self.earlier))
        for fill in self.values():
            yield FillOrigin(fill.order_id, fill.cl_ord_id, fill.leg_of)
            yield fill
        for key, by_key in self._corrections.items():
            yield FillCorrected(key, by_key)
