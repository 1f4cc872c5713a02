"""A spread's fill leaves positions in its legs. These are estimated until the legs' own fills (442=2) come."""

from typing import Final

from gateway.journal.entries import Fill
from gateway.trading.portfolio.contracts import Contract

LOWEST_RATIO: Final = 0.5  # of the estimate; a short leg that has had less is taken to have more fills to come


class SpreadOrder:
    """The fills of one order. All figures are signed contracts."""

    def __init__(self) -> None:
        self.symbol = ""
        self.traded = 0  # of the spread itself
        self.in_legs: dict[str, int] = {}
        self._legs: list[str] = []
        self._ratios: list[float] = []
        self._estimates: dict[str, int] = {}

    def trades(self, spread: Contract) -> None:
        if self.symbol in ("", spread.symbol):
            self.symbol, self._legs, self._ratios = spread.symbol, spread.legs, spread.weights.ratios

    def revise(self) -> dict[str, int]:
        """Estimate again what each leg has yet to be shown. Returns the changes."""
        changes, filled = {}, self._filled() if self._legs else 0.0
        for leg, ratio in zip(self._legs, self._ratios, strict=False):
            outstanding = self._outstanding(leg, abs(ratio), abs(filled))
            estimate = outstanding if filled * ratio > 0 else -outstanding
            changes[leg], self._estimates[leg] = estimate - self._estimates.get(leg, 0), estimate
        return changes

    def _filled(self) -> float:
        """How much of the spread has traded. A leg's fill may show that first, exactly if the leg is one to one."""
        shown = [self.in_legs.get(leg, 0) / ratio for leg, ratio in zip(self._legs, self._ratios, strict=True)]
        exact = [each for each, ratio in zip(shown, self._ratios, strict=True) if abs(ratio) == 1]
        return max([float(self.traded), *exact], key=abs) or shown[0]

    def _outstanding(self, leg: str, ratio: float, filled: float) -> int:
        """The long leg is one to one, so it tells how much of the spread has had its legs reported."""
        shown, due = abs(self.in_legs.get(leg, 0)), abs(self.in_legs.get(self._legs[-1], 0)) * ratio
        is_complete = ratio != 1 and shown >= due * LOWEST_RATIO
        return round(max(filled * ratio - (max(shown, due) if is_complete else shown), 0))


class SpreadOrders:
    """A leg's report may carry its spread's ClOrdID, its OrderID or both, and may come first."""

    def __init__(self) -> None:
        self._by_cl_ord_id: dict[tuple[str, str], SpreadOrder] = {}  # each with the account
        self._by_order_id: dict[tuple[str, str], SpreadOrder] = {}

    def of(self, fill: Fill) -> SpreadOrder:
        by_client, by_exchange = (fill.account, fill.cl_ord_id), (fill.account, fill.order_id)
        named = [self._by_cl_ord_id.get(by_client), self._by_order_id.get(by_exchange)]
        fitting = [each for each in named if each and (fill.leg_of or each.symbol in ("", fill.symbol))]
        order = fitting[0] if fitting else SpreadOrder()
        self._by_cl_ord_id[by_client] = order
        if fill.order_id:
            self._by_order_id[by_exchange] = order
        return order
