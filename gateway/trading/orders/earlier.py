"""The previous trade date's fills, by which today's repeats, busts and corrections of them are counted rightly."""

from typing import NamedTuple

from gateway.journal.entries import EarlierFill, EarlierFills
from gateway.trading.orders.reports import is_other_order, own_key


class EarlierDay:
    """One route's or drop copy's."""

    def __init__(self, entry: EarlierFills | None = None) -> None:
        self.entry = entry
        self._by_key = {row[0]: row for row in entry.fills} if entry else {}

    def find(self, key: str, order_id: str) -> EarlierFill | None:
        row = self._by_key.get(own_key(key, order_id)) or self._by_key.get(key)
        fill = EarlierFill(*row) if row else None
        return fill if fill and (fill.leg_of or not is_other_order(fill.order_id, order_id)) else None


class Past(NamedTuple):
    """What the order manager knows of a report that may be about an earlier day's trade."""

    days: list[EarlierDay]  # every session's, since the opening positions have a fill wherever it was seen
    is_late: bool  # the report itself is of an earlier day

    def find(self, key: str, order_id: str) -> EarlierFill | None:
        return next(filter(None, [day.find(key, order_id) for day in self.days]), None)
