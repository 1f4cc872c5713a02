"""The last trading day that a product's rules give a maturity."""

from collections.abc import Callable
from datetime import date, timedelta

from gateway.market.calendar import DAY, previous_trading_day, trading_day
from gateway.market.rulebook import Instrument
from gateway.market.ticker import first_of_month

_WEDNESDAY, _THURSDAY, _FRIDAY = 2, 3, 4
_JUNETEENTH_FROM = 2022  # as a holiday of the US exchanges


def _next_weekday(day: date, weekday: int) -> date:
    return day + timedelta(days=(weekday - day.weekday()) % 7)


def _third(month: date, weekday: int) -> date:
    return _next_weekday(month.replace(day=15), weekday)


def _following(month: date) -> date:
    return (month + timedelta(days=31)).replace(day=1)


def _sessions_before(day: date, count: int) -> date:
    for _ in range(count):
        day = previous_trading_day(day)
    return day


def _third_friday_in_us(month: date) -> date:
    day = _third(month, _FRIDAY)
    is_juneteenth = day.year >= _JUNETEENTH_FROM and (day.month, day.day) in ((6, 18), (6, 19))
    return day - DAY if is_juneteenth else day


# Each takes the first day of the maturity month.
_RULES: dict[str, Callable[[date], date]] = {
    "first_session": lambda month: month,
    "fifteenth": lambda month: month.replace(day=15),
    "wednesday_nearest_15th": lambda month: _next_weekday(month.replace(day=12), _WEDNESDAY),
    "day_before_third_wednesday": lambda month: _third(month, _WEDNESDAY) - DAY,
    "third_wednesday": lambda month: _third(month, _WEDNESDAY),
    "third_thursday": lambda month: _third(month, _THURSDAY),
    "third_friday": lambda month: _third(month, _FRIDAY),
    "third_friday_in_us": _third_friday_in_us,
    "monday_before_vix_expiry": lambda month: _third(_following(month), _FRIDAY) - 32 * DAY,
    "last_friday": lambda month: _next_weekday(_following(month) - 7 * DAY, _FRIDAY),
    "second_last_session": lambda month: _sessions_before(_following(month), 2),
    "third_last_session": lambda month: _sessions_before(_following(month), 3),
    "seventh_last_session": lambda month: _sessions_before(_following(month), 7),
    "last_session_before_month": lambda month: _sessions_before(month, 1),
    "second_last_session_before_month": lambda month: _sessions_before(month, 2),
}


def named_last_day(instrument: Instrument) -> date | None:
    """The day that the `last_day` rule names, or the next session if B3 is closed then."""
    rule = _RULES.get(instrument.last_day or "")
    if not (rule and instrument.ticker.maturities):
        return None
    if instrument.is_users_own("trades_in_maturity_month") and not instrument.is_users_own("last_day"):
        return None
    return trading_day(rule(first_of_month(instrument.ticker.maturities[0])))


def latest_last_day(instrument: Instrument) -> date:
    """The last session on which the rules let a dated instrument trade."""
    month = first_of_month(instrument.ticker.maturities[0])
    if not instrument.trades_in_maturity_month:
        return previous_trading_day(month)
    return named_last_day(instrument) or previous_trading_day(_following(month))
