"""The trade date's fills, each counted once in its position, and the busts and corrections that undo them."""

from collections.abc import Iterator

from gateway.checks.accounts import canonical_account
from gateway.checks.order import Terms, read_terms
from gateway.checks.reading import reported_account
from gateway.fix import tags
from gateway.fix.message import Message
from gateway.fix.values import ExecType, Side
from gateway.journal.entries import Entry, Fill
from gateway.orders.containers import ShardedDict, TextPool
from gateway.orders.positions import Positions
from gateway.orders.reports import TRADES, contracts, exec_type, fill_key


class Fills:
    def __init__(self, changes: list[Entry], positions: Positions) -> None:
        """Each change is appended to `changes`, for the journal."""
        self._changes, self._positions = changes, positions
        self._fills: ShardedDict[Fill] = ShardedDict()
        self._texts = TextPool()

    def get(self, key: str) -> Fill | None:
        return self._fills.get(key)

    def has(self, key: str) -> bool:
        return self._fills.has(key)

    def take(self, report: Message, order: Terms | None) -> bool:
        """Change the position by a fill, a correction or a bust. False if it has come before."""
        fields, kind, known = report.fields, exec_type(report), order or read_terms("")
        symbol, side = report.symbol or known.symbol, fields.get(tags.SIDE, known.side)
        account = order.account if order else reported_account(report)
        key = fill_key(symbol, side, fields.get(tags.EXEC_ID, f"#{self._fills.size}"))
        if self.has(key):
            return False
        undone = None if kind in TRADES else self.get(fill_key(symbol, side, fields.get(tags.EXEC_REF_ID, "")))
        if undone:
            account = undone.account
            self._change(Fill(undone.key, account, symbol, 0, ""))
        counts = kind in TRADES or (undone is not None and kind == ExecType.TRADE_CORRECT)
        quantity = contracts(fields.get(tags.LAST_QTY, "")) if counts else 0
        signed = quantity if side == Side.BUY else -quantity
        self._change(Fill(key, account, symbol, signed, fields.get(tags.LAST_PX, "")))
        return True

    def _change(self, fill: Fill) -> None:
        self._changes.append(fill)
        self.restore(fill)

    def restore(self, fill: Fill) -> None:
        earlier, share = self.get(fill.key), self._texts.share
        fill.account = share(canonical_account(fill.account))
        fill.symbol, fill.price = share(fill.symbol), share(fill.price)
        self._fills.put(fill.key, fill)
        self._positions.of(fill.account, fill.symbol).add_fill(fill.quantity - (earlier.quantity if earlier else 0))

    def snapshot(self) -> Iterator[Fill]:
        return self._fills.values()
