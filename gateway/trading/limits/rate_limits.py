"""The limits on how fast orders may be sent, and filled."""

from typing import Final

from gateway.checks.verdict import Code, Verdict
from gateway.fix import tags
from gateway.trading.limits.limit import Holder, Impact, Limit, refusal
from gateway.trading.limits.window import Window
from gateway.trading.portfolio.contracts import Contract
from gateway.wording.reason import Reason

MINUTE: Final = 60.0  # seconds


class MaxOrdersPerSecond(Limit):
    def __init__(self, holder: Holder, max_orders_per_second: int) -> None:
        super().__init__(holder)
        self._limit = max_orders_per_second

    def check(self, impact: Impact, contract: Contract, now: float) -> Verdict | None:
        holder, account = self.holder, impact.terms.account
        recent = holder.activity.orders.get(holder.account(account))
        if recent is None or recent.count(now) < self._limit:
            return None
        reason = Reason("max_orders_per_second", whose=holder.whose(account), limit=self._limit)
        return refusal(Code.THROTTLE, tags.MSG_TYPE, reason)

    def count(self, impact: Impact, now: float) -> None:
        activity = self.holder.activity
        _window(activity.orders, self.holder.account(impact.terms.account), 1.0).add_once(now, activity.serial)


class MaxFillsPerMinute(Limit):
    def __init__(self, holder: Holder, max_fills_per_minute: int) -> None:
        super().__init__(holder)
        self._limit = max_fills_per_minute

    def count_fill(self, account: str, now: float) -> Reason | None:
        holder = self.holder
        recent = _window(holder.activity.fills, holder.account(account), MINUTE)
        recent.add_once(now, holder.activity.serial)
        if (count := recent.count(now)) <= self._limit:
            return None
        recent.clear()
        return Reason("max_fills_per_minute", count=count, whose=holder.whose(account), limit=self._limit)


def _window(windows: dict[str | None, Window], account: str | None, seconds: float) -> Window:
    window = windows.get(account)
    if window is None:
        window = windows[account] = Window(seconds)
    return window
