"""How much of its limits an account has used, for showing to a person."""

from collections.abc import Iterable
from typing import NamedTuple

from gateway.trading.limits.position_limits import MaxPosition
from gateway.trading.limits.risk_limits import LimitSet
from gateway.trading.portfolio.contracts import MINI, SPREAD, UNIT
from gateway.trading.portfolio.exposure import Exposure
from gateway.wording.english import english

OPEN_ORDERS = "open orders"  # beside the kinds of figure


class Use(NamedTuple):
    """In contracts, reais for a basis point, or orders. `worst` counts the open orders of one side as filled."""

    kind: str
    name: str
    net: float
    buying: float
    selling: float
    worst: float
    limit: float | None
    missing: str | None = None  # why it cannot be known

    @property
    def share(self) -> float:
        return self.worst / self.limit if self.limit else 0.0


def tightest(limits: Iterable[int | None]) -> int | None:
    return min(filter(None, limits), default=None)


def uses(exposure: Exposure, sets: list[LimitSet]) -> list[Use]:
    """Each figure that is not zero, and then the open orders."""
    limits: dict[str, int] = {}
    for own in [limit for each in sets for limit in each.limits if isinstance(limit, MaxPosition)]:
        for holding in exposure.holdings.values():
            for bound in own.bounds(holding.contract):
                limits[bound.figure.key] = min(bound.limit, limits.get(bound.figure.key, bound.limit))
    found = []
    for key, total in exposure.totals.items():
        figure, limit, gap = total.figure, limits.get(key), exposure.gap_in(total.figure)
        if (total.net or total.buying or total.selling or gap) and (limit or figure.kind not in (MINI, SPREAD)):
            net, buying, selling = total.net / UNIT, total.buying / UNIT, total.selling / UNIT
            worst = max(total.worst(True), total.worst(False)) / UNIT
            missing = english(gap.reason) if gap else None
            found.append(Use(figure.kind, figure.name, net, buying, selling, worst, limit and limit / UNIT, missing))
    most = tightest(each.keys.max_open_orders for each in sets)
    return [*found, Use(OPEN_ORDERS, "", 0, 0, 0, exposure.open_orders, most)]
