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

_FIXED_HOLIDAYS = ((1, 1), (4, 21), (5, 1), (9, 7), (10, 12), (11, 2), (11, 15), (12, 25))
_FROM_EASTER = (-48, -47, -2, 60)  # Carnival's two days, Good Friday and Corpus Christi
_NOVEMBER_20_COUNTED_FROM = date(2023, 12, 26)  # the first session after the law that made it a holiday


@cache
def _holidays() -> Container[date]:
    import holidays  # slow, and some commands never need it

    return holidays.financial_holidays("BVMF")


@cache
def _former_closures(year: int) -> set[date]:
    """Those that the library lacks: São Paulo's own holidays, which B3 kept until 2021, and the year's end."""
    if year > 2021:
        return set()
    local = [(1, 25)] if year == 2020 else [(1, 25), (7, 9), (11, 20)]  # in 2020 it traded on the other two
    new_years_eve = date(year, 12, 31)
    last_weekday = new_years_eve - max(new_years_eve.weekday() - 4, 0) * DAY
    return {last_weekday, date(year, 12, 24), *(date(year, month, day) for month, day in local)}


def trading_day(day: date, step: timedelta = DAY) -> date:
    """`day` if B3 trades then, or else the first that does in the direction of `step`."""
    while day.weekday() >= 5 or day in _holidays() or day in _former_closures(day.year):
        day += step
    return day


def previous_trading_day(day: date) -> date:
    return trading_day(day - DAY, -DAY)


def _easter(year: int) -> date:
    """By Gauss's rule, which holds in this form until 2099."""
    moon = (19 * (year % 19) + 24) % 30
    full_moon = date(year, 3, 21) + (moon - 1 if moon >= 28 else moon) * DAY
    return full_moon + (7 - full_moon.isoweekday() % 7) * DAY


def bank_holidays(year: int, known_on: date) -> set[date]:
    """Brazil's national banking holidays, as the market counted them on a day. B3 itself closes on a few more."""
    days = {date(year, month, day) for month, day in _FIXED_HOLIDAYS}
    if year >= 2024 and known_on >= _NOVEMBER_20_COUNTED_FROM:
        days.add(date(year, 11, 20))
    easter = _easter(year)
    return days | {easter + offset * DAY for offset in _FROM_EASTER}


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


def local_time(moment: float) -> str:
    """In São Paulo, to the millisecond."""
    return datetime.fromtimestamp(moment, SAO_PAULO).isoformat(" ", "milliseconds")[:23]
