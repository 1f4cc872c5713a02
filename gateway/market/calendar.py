"""B3's trading days, and the time of day at which one gives way to the next."""

from collections.abc import Container
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

SAO_PAULO = ZoneInfo("America/Sao_Paulo")
CLOSE = time(18, 30)
MIDNIGHT, NOON = time(0), time(12)
DAY = timedelta(days=1)


@cache
def _holidays() -> Container[date]:
    import holidays  # slow, and some commands never need it

    return holidays.financial_holidays("BVMF")


def trading_day(day: date, step: timedelta = DAY) -> date:
    """`day` if B3 trades then, or else the first that does in the direction of `step`."""
    while day.weekday() >= 5 or day in _holidays():
        day += step
    return day


def previous_trading_day(day: date) -> date:
    return trading_day(day - DAY, -DAY)


def close_of(day: date) -> float:
    return datetime.combine(day, CLOSE, SAO_PAULO).timestamp()


@dataclass(frozen=True)
class Schedule:
    pinned: date | None = None
    daily_reset: time | None = MIDNIGHT  # None: the date rolls at midnight and sequence numbers run on

    def day(self, now: float) -> date:
        """The calendar day that `now` belongs to. A reset after noon begins tomorrow; one before it begins today."""
        if self.pinned:
            return self.pinned
        local, reset = datetime.fromtimestamp(now, SAO_PAULO), self.daily_reset or MIDNIGHT
        began_on = local.date() if local.time() >= reset else local.date() - DAY
        return began_on + DAY if reset >= NOON else began_on

    def end_of(self, day: date) -> float:
        """When a calendar day gives way to the next. A pinned one has no set end."""
        reset = self.daily_reset or MIDNIGHT
        return (
            0.0 if self.pinned else datetime.combine(day if reset >= NOON else day + DAY, reset, SAO_PAULO).timestamp()
        )

    def trade_date(self, now: float) -> date:
        return self.pinned or trading_day(self.day(now))
