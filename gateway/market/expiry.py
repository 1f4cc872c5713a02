"""The last trading day that a product's rules give a maturity."""

from datetime import date, timedelta

from gateway.market.calendar import previous_trading_day, trading_day
from gateway.market.rulebook import Instrument
from gateway.market.ticker import first_of_month

_WEDNESDAY, _FRIDAY = 2, 4


def _next_weekday(day: date, weekday: int) -> date:
    return day + timedelta(days=(weekday - day.weekday()) % 7)


def named_last_day(instrument: Instrument) -> date | None:
    """The day that the `last_day` rule names, or the next session if B3 is closed then."""
    if not (instrument.last_day and instrument.ticker.maturities):
        return None
    if instrument.is_users_own("trades_in_maturity_month") and not instrument.is_users_own("last_day"):
        return None
    month = first_of_month(instrument.ticker.maturities[0])
    days = {
        "wednesday_nearest_15th": _next_weekday(month.replace(day=12), _WEDNESDAY),
        "third_friday": _next_weekday(month.replace(day=15), _FRIDAY),
        "fifteenth": month.replace(day=15),
    }
    return trading_day(days[instrument.last_day]) if instrument.last_day in days else None


def latest_last_day(instrument: Instrument) -> date:
    """The last session on which the rules let a dated instrument trade."""
    month = first_of_month(instrument.ticker.maturities[0])
    if not instrument.trades_in_maturity_month:
        return previous_trading_day(month)
    return named_last_day(instrument) or previous_trading_day((month + timedelta(days=31)).replace(day=1))
