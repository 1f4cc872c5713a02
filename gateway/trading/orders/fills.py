"""The trade date's fills, each counted once in its position, and the busts and corrections that undo them."""

from collections.abc import Iterator
from typing import Final, NamedTuple

from mypy_extensions import mypyc_attr

from gateway.checks.accounts import canonical_account
from gateway.checks.reading import reported_account
from gateway.fix import tags
from gateway.fix.message import Message, may_be_repeat
from gateway.fix.values import ExecType, Side
from gateway.journal.entries import Dated, EarlierFill, EarlierFills, Entry, Fill, FillCorrected, OrderEntry
from gateway.trading.orders.client_ids import ClientIDs
from gateway.trading.orders.earlier import EarlierDay, Past
from gateway.trading.orders.meanings import TRADES, UNDOES_A_FILL
from gateway.trading.orders.reports import (
    UNSEEN,
    contracts,
    exec_type,
    fill_key,
    is_about_a_leg,
    is_other_order,
    own_key,
    plain_key,
)
from gateway.trading.orders.state import OrderState
from gateway.trading.portfolio.book import Book
from gateway.trading.portfolio.ledger import UNKNOWN_SPREAD

_WAS: Final = "was "  # before the key of an earlier day's fill, it names the entry that takes that back


@mypyc_attr(acyclic=True)
class Taken:
    """`change` is in the contracts that its order has traded. Unless it is certain, only CumQty can say what it is."""

    def __init__(self, key: str, change: int, is_certain: bool) -> None:
        self.key, self.change, self.is_certain = key, change, is_certain


class Unforeseen(NamedTuple):
    """Contracts that no check has seen coming. A sale's are negative."""

    client: int
    account: str
    symbol: str
    contracts: int


def _name_order(fill: Fill, report: Message, order: OrderState | None) -> None:
    """A drop copy tracks an order under a name of its own, and there the ClOrdID is the one that the report has."""
    cl_ord_id = report.get(tags.CL_ORD_ID)
    if order and cl_ord_id == report.cl_ord_id:
        cl_ord_id = order.id
    if is_about_a_leg(report) or (order is not None and report.symbol not in ("", order.position.symbol)):
        fill.leg_of = order.position.symbol if order else UNKNOWN_SPREAD
    fill.order_id = order.order_id if order and order.order_id and fill.leg_of else report.order_id
    fill.cl_ord_id = cl_ord_id or fill.order_id or fill.key


def _side(report: Message, order: OrderState | None) -> str:
    return report.get(tags.SIDE) or (order.terms.side if order else "")


def _plain_key(report: Message, order: OrderState | None, exec_id: str) -> str:
    return fill_key(report.symbol or (order.position.symbol if order else ""), _side(report, order), exec_id)


def _restatement_key(report: Message, order: OrderState) -> str:
    name = f"restated {report.order_id} {report.fields.get(tags.EXEC_ID)}"
    return fill_key(order.position.symbol, order.terms.side, name)


def _resized_key(order: OrderState) -> str:
    return fill_key(order.position.symbol, order.terms.side, f"resized {order.order_id}")


def _as_earlier(key: str, fill: Fill) -> EarlierFill:
    last = "" if fill.key == key else fill.key
    return EarlierFill(key, last, fill.account, fill.quantity, fill.order_id, fill.leg_of, fill.ratio)


class Fills:
    def __init__(self, changes: list[Entry], book: Book, ids: ClientIDs) -> None:
        """Each change is appended to `changes`, for the journal."""
        self.earlier = EarlierDay()
        self.unforeseen: list[Unforeseen] = []  # for whoever reviews the limits
        self._changes, self._book, self._ids = changes, book, ids
        self._corrections: dict[str, str] = {}  # for a fill's key, that of the correction that took its place

    def get(self, key: str) -> Fill | None:
        return self._book.fill(key)

    def has(self, key: str) -> bool:
        return self._book.fill_table.has(key)

    def has_like(self, fill: Fill) -> bool:
        """Whether another session's fill has come here too."""
        key = plain_key(fill.key)
        found = self.get(own_key(key, fill.order_id)) or self.get(key)
        return found is not None and (bool(fill.leg_of) or not is_other_order(found.order_id, fill.order_id))

    def as_corrected(self, key: str) -> Fill | None:
        while key in self._corrections:
            key = self._corrections[key]
        return self.get(key)

    def key_of(self, report: Message, tag: int = tags.EXEC_ID, order: OrderState | None = None) -> str:
        """That of the fill which a tag names. One whose ExecID another order has had first gets a key of its own."""
        exec_id = report.get(tag) or f"#{self._book.fill_table.size}"
        if tag == tags.EXEC_ID and exec_type(report) in UNDOES_A_FILL and exec_id == report.get(tags.EXEC_REF_ID):
            exec_id += f" {exec_type(report)} {report.get(tags.LAST_QTY)}"  # it has its fill's ExecID
        key = _plain_key(report, order, exec_id)
        first = self.get(key)
        if first is None or not is_other_order(first.order_id, report.order_id):
            return key
        is_same_spread = bool(first.leg_of) and first.cl_ord_id == report.get(tags.CL_ORD_ID)
        return key if is_same_spread else own_key(key, report.order_id)

    def take(self, report: Message, order: OrderState | None, past: Past | None = None) -> Taken | None:
        """Count a fill, a correction or a bust. None if it has come before."""
        key = self.key_of(report, tags.EXEC_ID, order)
        if self.has(key):
            return None
        account = order.position.account if order else canonical_account(reported_account(report))
        size, sign = contracts(report.get(tags.LAST_QTY)), 1 if _side(report, order) == Side.BUY else -1
        symbol = report.symbol or (order.position.symbol if order else "")
        fill = Fill(key, account, symbol, sign * size, report.get(tags.LAST_PX))
        _name_order(fill, report, order)
        fill.dated = Dated.LATE if past and past.is_late else Dated.TODAY
        if exec_type(report) not in TRADES:
            if past and past.is_late and past.find(plain_key(key), report.order_id):
                return None  # another session had it on its own day
            undone, is_certain = self._amend(fill, report, order, past)
            self._add(fill)
            self._did_not_foresee(fill, fill.quantity - undone)
            return Taken(key, sign * (fill.quantity - undone), is_certain)
        self._add(fill)
        if past and past.is_late:
            self._count_once(fill, report, order, past)
        if self._book.route is not None and (order is None or (size > order.open and not fill.leg_of)):
            self._did_not_foresee(fill, sign * size)
        return Taken(key, size, True)

    def _count_once(self, fill: Fill, report: Message, order: OrderState | None, past: Past) -> None:
        """Take back what its own day had of a late fill: from another session, or from its order's CumQty."""
        size = abs(fill.quantity)
        seen = past.find(_plain_key(report, order, report.get(tags.EXEC_ID)), report.order_id)
        had = seen or past.find(_plain_key(report, order, UNSEEN + (report.order_id or fill.cl_ord_id)), "")
        if had is None:
            return
        key = _WAS + (f"{fill.key} late" if seen else had.key)
        known = self.get(key)
        before = abs(known.quantity) if known else 0
        after = size if seen else min(before + size, abs(had.quantity or 0))
        self._take_back(key, fill, after if fill.quantity > 0 else -after)

    def _amend(self, fill: Fill, report: Message, order: OrderState | None, past: Past | None) -> tuple[int, bool]:
        """Undo the fill that ExecRefID (19) names, and make `fill` what takes its place.

        Returns the quantity that is undone, and whether the report says enough for that to be certain.
        """
        is_bust, named = exec_type(report) == ExecType.TRADE_CANCEL, self.key_of(report, tags.EXEC_REF_ID, order)
        if not report.get(tags.EXEC_REF_ID):
            fill.quantity = 0
            return 0, False
        old, earlier = self.as_corrected(named), self._earlier_named(report, order, past)
        if not (old or earlier or order):
            fill.quantity = 0
            return 0, False
        if earlier:
            named = _WAS + (earlier.last_key or earlier.key)
            old = self.as_corrected(named)
            fill.dated = fill.dated or Dated.AMENDS
        if earlier and old is None:
            undone, fill.account = earlier.quantity or 0, earlier.account or fill.account
            fill.leg_of, fill.ratio = earlier.leg_of, earlier.ratio
            self._take_back(named, fill, undone)
        else:  # one that has not come yet is put in as nothing, so that it does not count when it does
            undone, named = (old.quantity, old.key) if old else (0, named)
            fill.account, fill.dated = (old.account, fill.dated or old.dated) if old else (fill.account, fill.dated)
            self._change(Fill(named, fill.account, fill.symbol, 0, "", fill.order_id, leg_of=fill.leg_of))
        self._change(FillCorrected(named, fill.key))
        account = canonical_account(reported_account(report)) or fill.account
        if account != fill.account:
            self._did_not_foresee(fill, -undone)
            fill.account = account
            self._did_not_foresee(fill, undone)
        has_size, is_unknown = bool(report.get(tags.LAST_QTY)), earlier is not None and earlier.quantity is None
        fill.quantity = 0 if is_bust or is_unknown else fill.quantity if has_size else undone
        return undone, (old is not None or earlier is not None) and not is_unknown and (is_bust or has_size)

    def amends_an_earlier_day(self, report: Message, past: Past) -> bool:
        old = self.as_corrected(self.key_of(report, tags.EXEC_REF_ID))
        return old.dated != Dated.TODAY if old else self._earlier_named(report, None, past) is not None

    def _earlier_named(self, report: Message, order: OrderState | None, past: Past | None) -> EarlierFill | None:
        """The fill of an earlier day that a bust or a correction names, unless today has one of that name."""
        if past is None:
            return None
        old = self.as_corrected(self.key_of(report, tags.EXEC_REF_ID, order))
        if old is None:
            return past.find(_plain_key(report, order, report.get(tags.EXEC_REF_ID)), report.order_id)
        return _as_earlier(old.key, old) if old.dated == Dated.LATE and not past.is_late else None

    def _take_back(self, key: str, like: Fill, quantity: int) -> None:
        fill = like.with_quantity(-quantity)
        fill.key, fill.price = key, ""
        self._add(fill)

    def resize(self, key: str, order: OrderState, change: int) -> None:
        """Have a bust or a correction make the change that its CumQty shows."""
        if fill := self.get(key):
            change = change if order.is_buy else -change
            self._add(fill.with_quantity(fill.quantity + change))
            self._did_not_foresee(fill, change)
            self._change(Fill(_resized_key(order), fill.account, fill.symbol, 0, ""))

    def was_resized(self, order: OrderState) -> bool:
        """From then on nothing but CumQty tells which of its fills stand. That is kept as a fill of nothing."""
        return self.has(_resized_key(order))

    def assume(self, order: OrderState, change: int, dated: int = Dated.TODAY) -> int:
        """Count contracts that an order's CumQty shows and no fill does, or take some back as their fills turn up.

        Returns the change that could be made.
        """
        position = order.position
        name = UNSEEN + (order.order_id or order.id) + (" late" if dated else "")
        key = fill_key(position.symbol, order.terms.side, name)
        known = self.get(key)
        before = abs(known.quantity) if known else 0
        if (after := max(before + change, 0)) != before:
            quantity = after if order.is_buy else -after
            self._add(Fill(key, position.account, position.symbol, quantity, "", order.order_id, order.id, dated=dated))
        if change > order.open:
            self.grew(order, change)
        return after - before

    def grew(self, order: OrderState, size: int) -> None:
        """More of an order has traded, or is open, than was allowed for."""
        position = order.position
        self.unforeseen.append(
            Unforeseen(position.client, position.account, position.symbol, size if order.is_buy else -size)
        )

    def _did_not_foresee(self, fill: Fill, quantity: int) -> None:
        if quantity:
            self.unforeseen.append(Unforeseen(self._ids.client_of(fill.cl_ord_id), fill.account, fill.symbol, quantity))

    def is_restated_again(self, report: Message, order: OrderState) -> bool:
        """A restatement sets CumQty back, so only its ExecID shows it to be old. It is kept as a fill of nothing."""
        if self.has_restatement(report, order):
            return may_be_repeat(report)
        self._change(Fill(_restatement_key(report, order), order.position.account, order.position.symbol, 0, ""))
        return False

    def has_restatement(self, report: Message, order: OrderState) -> bool:
        return self.has(_restatement_key(report, order))

    def _add(self, fill: Fill) -> None:
        fill.ratio = fill.ratio or self._book.contracts.short_leg_ratio(fill.leg_of or fill.symbol)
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
            self.earlier = EarlierDay(entry)

    def as_earlier(self) -> EarlierFills:
        """Each with what it has come to after any corrections."""
        fills = [(each.key, self.as_corrected(each.key) or each) for each in self._book.fills()]
        return EarlierFills([tuple(_as_earlier(key, fill)) for key, fill in fills])

    def snapshot(self) -> Iterator[Entry]:
        if self.earlier.entry:
            yield self.earlier.entry
        yield from self._book.fills()
        for key, by_key in self._corrections.items():
            yield FillCorrected(key, by_key)
