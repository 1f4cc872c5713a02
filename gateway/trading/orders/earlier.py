"""The previous trade date's fills, by which today's repeats, busts and corrections of them are counted rightly."""

from collections import Counter
from typing import NamedTuple

from gateway.journal.entries import EarlierFill, EarlierFills
from gateway.trading.orders.reports import is_other_order, own_key


class EarlierDay:
    """One route's or drop copy's."""

    def __init__(self, entry: EarlierFills | None = None) -> None:
        self.entry = entry
        self._by_key = {row[0]: row for row in entry.fills} if entry else {}
        self._traded: Counter[tuple[str, str]] | None = None  # by symbol and OrderID

    def traded(self, symbol: str, order_id: str) -> int:
        if self._traded is None:
            self._traded = Counter()
            for fill in [EarlierFill(*row) for row in self._by_key.values()]:
                if not fill.last_key:
                    self._traded[fill.key.partition(" ")[0], fill.order_id] += fill.quantity or 0
        return abs(self._traded[symbol, order_id])

    def find(self, key: str, order_id: str) -> EarlierFill | None:
        row = self._by_key.get(own_key(key, order_id)) or self._by_key.get(key)
        fill = EarlierFill(*row) if row else None
        return fill if fill and (fill.leg_of or not is_other_order(fill.order_id, order_id)) else None


class Past(NamedTuple):
    """What the order manager knows of a report that may be about an earlier day's trade."""

    days: list[EarlierDay]  # every session's, since the opening positions have a fill wherever it was seen
    is_late: bool  # the report itself is of an earlier day

    def find(self, key: str, order_id: str) -> EarlierFill | None:
        """A bust or a correction stands, whichever session has had it."""
        found = [fill for day in self.days if (fill := day.find(key, order_id))]
        return max(found, key=lambda fill: fill.last_key, default=None)

    def seen_elsewhere(self, symbol: str, order_id: str) -> int:
        """How much more of an order another session saw traded than this one, whose day comes first."""
        traded = [day.traded(symbol, order_id) for day in self.days]
        return max(traded) - traded[0]
