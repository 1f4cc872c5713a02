"""A FIX session's own times, in São Paulo: the hours in which its peer is there, and when its numbers restart."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from gateway.market.calendar import DAY, SAO_PAULO, trading_day

EDGE = 10.0  # seconds at each end of the hours in which the two clocks may disagree

_ENGLISH = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_PORTUGUESE = ("segunda", "terça", "quarta", "quinta", "sexta", "sábado", "domingo")
_WEEKDAYS = {"sab": 5, "sabado": 5, "terca": 1} | {
    word: number for names in (_ENGLISH, _PORTUGUESE) for number, name in enumerate(names) for word in (name, name[:3])
}
_EVERY_DAY = frozenset(range(7))
_TIME = r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?"
_DASH = r"\s*[-\u2013]\s*"


def parse_time(text: str) -> time | None:
    found = re.fullmatch(_TIME, text)
    return time(int(found[1]), int(found[2]), int(found[3] or 0)) if found else None


def _days_and_rest(text: str) -> tuple[frozenset[int], str]:
    """The days are empty if they cannot be read."""
    found = re.fullmatch(r"([^0-9]*)(.*)", text.lower(), re.DOTALL)
    assert found
    days: set[int] = set()
    for span in filter(None, map(str.strip, found[1].split(","))):
        ends = [_WEEKDAYS.get(word, -1) for word in re.split(_DASH, span)]
        if -1 in ends or len(ends) > 2:
            return frozenset(), ""
        days.update((ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1))
    return frozenset(days) or _EVERY_DAY, found[2].strip()


def _starts(days: frozenset[int], at: time, now: float) -> Iterator[tuple[date, float]]:
    """From yesterday on, for a week and a day."""
    today = datetime.fromtimestamp(now, SAO_PAULO).date()
    for day in (today + ahead * DAY for ahead in range(-1, 8)):
        if day.weekday() in days:
            yield day, datetime.combine(day, at, SAO_PAULO).timestamp()


@dataclass(frozen=True)
class Hours:
    """Hours that pass midnight belong to the day on which they begin."""

    text: str
    days: frozenset[int]
    opens: time
    seconds: float

    @classmethod
    def parse(cls, text: str) -> "Hours":
        days, rest = _days_and_rest(text)
        times = [parse_time("0:00" if word == "24:00" else word) for word in re.split(_DASH, rest)]
        if not (days and len(times) == 2 and times[0] and times[1]):
            raise ValueError(f"expected days and hours such as mon-fri 07:30-20:30, not {text}")
        length = (datetime.combine(date.min, times[1]) - datetime.combine(date.min, times[0])) % DAY
        return cls(text, days, times[0], (length or timedelta(days=1)).total_seconds())

    def day_open(self, now: float) -> date | None:
        """The day whose hours `now` is in."""
        for day, start in _starts(self.days, self.opens, now):
            if now < start + self.seconds:
                return day if start <= now else None
        return None

    def next_opening(self, now: float) -> float:
        return next(start for _, start in _starts(self.days, self.opens, now) if start > now)


@dataclass(frozen=True)
class ResetTimes:
    text: str
    days: frozenset[int]  # none for never
    at: time

    @classmethod
    def parse(cls, text: str) -> "ResetTimes":
        if text.lower() == "never":
            return cls("never", frozenset(), time())
        days, rest = _days_and_rest(text)
        if not (days and (at := parse_time(rest))):
            raise ValueError(
                f"expected a time such as 23:00, days and a time such as mon-sat 23:00, or never, not {text}"
            )
        return cls(text, days, at)

    def next_after(self, now: float) -> float:
        return next((start for _, start in _starts(self.days, self.at, now) if start > now), math.inf)


def is_holiday(day: date) -> bool:
    return day.weekday() < 5 and trading_day(day) != day


@dataclass(frozen=True)
class Timetable:
    hours: Hours | None = None  # None: always
    reset: ResetTimes | None = None  # None: with the gateway's day
    keeps_holidays: bool = True

    def is_open(self, now: float) -> bool:
        return not self.hours or self.hours.day_open(now) is not None

    def expects_peer(self, now: float) -> bool:
        """Whether it is news that the peer is away. On a B3 holiday it is dialled, and is not missed."""
        if not self.hours:
            return True
        day = self.hours.day_open(now)
        is_well_inside = self.is_open(now - EDGE) and self.is_open(now + EDGE)
        return day is not None and is_well_inside and not (self.keeps_holidays and is_holiday(day))
