"""What a B3 derivatives symbol says about its contract."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Literal

MONTH_CODES = "FGHJKMNQUVXZ"

Kind = Literal["futures", "options", "spreads", "undated"]

_MATURITY = f"[{MONTH_CODES}][0-9]{{2}}"
_DATED = re.compile(f"([A-Z0-9]{{2,6}}?)({_MATURITY})(?:({_MATURITY})|([CP][0-9]{{6}}))?")
_SWAP_SERIES = re.compile(f"(SC[CS])[{MONTH_CODES}][0-9]{{3}}")  # SCSH602: month, one digit of the year, series


@dataclass(frozen=True)
class Ticker:
    kind: Kind
    root: str
    maturities: tuple[str, ...] = ()  # such as ("F27", "F29"): the short leg, then the long one

    def months_ahead(self, today: date) -> int | None:
        """Calendar months from today's month to the first maturity's."""
        return _month(self.maturities[0]) - (today.year * 12 + today.month - 1) if self.maturities else None


def _month(maturity: str) -> int:
    return (2000 + int(maturity[1:])) * 12 + MONTH_CODES.index(maturity[0])


def first_of_month(maturity: str) -> date:
    year, month = divmod(_month(maturity), 12)
    return date(year, month + 1, 1)


def parse_ticker(symbol: str) -> Ticker:
    if swap := _SWAP_SERIES.fullmatch(symbol):
        return Ticker("futures", swap[1])
    found = _DATED.fullmatch(symbol)
    if not found:
        return Ticker("undated", symbol)
    root, first, second, strike = found.groups()
    if not second:
        return Ticker("options" if strike else "futures", root, (first,))
    return Ticker("spreads", root, (first, second)) if _month(first) < _month(second) else Ticker("undated", symbol)


def maturity_code(today: date, months_ahead: int) -> str:
    year, month = divmod(today.year * 12 + today.month - 1 + months_ahead, 12)
    return f"{MONTH_CODES[month]}{year % 100:02}"
