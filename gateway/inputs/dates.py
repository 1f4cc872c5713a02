"""Dates as people write them."""

import re
from datetime import date, timedelta

_ENGLISH = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PORTUGUESE = ("jan", "fev", "mar", "abr", "mai", "jun", "jul", "ago", "set", "out", "nov", "dez")
_MONTHS = {name: number for names in (_ENGLISH, _PORTUGUESE) for number, name in enumerate(names, 1)}
_TIME_OF_DAY = re.compile(r"[t\s,-]+\d{1,2}:\d\d.*")
_EXCEL_SERIAL = re.compile(r"[45][0-9]{4}([.,][0-9]+)?")  # a date in a cell that has lost its format
_WORDS = re.compile(r"[0-9]+|[^\W\d]{3,}")


def _orders(words: list[str]) -> list[tuple[str, str, str]]:
    """Each way to take the words as year, month and day. Day before month comes first."""
    if len(words) == 1 and len(words[0]) == 8:
        return [(words[0][:4], words[0][4:6], words[0][6:])]
    if len(words) != 3:
        return []
    first, second, third = words
    if len(first) == 4 and first.isdigit():
        return [(first, second, third)]
    year = f"20{third}" if len(third) == 2 else third
    return [(year, second, first), (year, first, second)] if len(year) == 4 else []


def readings(text: str) -> tuple[date | None, date | None]:
    """The date with the day read before the month, and after it. They are equal if the spelling leaves no doubt."""
    if _EXCEL_SERIAL.fullmatch(text):
        return (serial := date(1899, 12, 30) + timedelta(int(text[:5]))), serial
    words = _WORDS.findall(_TIME_OF_DAY.sub("", text.lower()))
    dates: list[date | None] = []
    for year, month, day in _orders(words):
        try:
            found = date(int(year), _MONTHS.get(month[:3]) or int(month), int(day))
        except (ValueError, OverflowError):
            dates.append(None)
            continue
        if not month.isdigit():
            return found, found
        dates.append(found)
    return (dates[0], dates[-1]) if dates else (None, None)


def parse_date(text: str) -> date:
    """A date that stands alone, with nothing around it to say which comes first, day or month."""
    found = sorted({day for day in readings(text) if day})
    if len(found) > 1:
        raise ValueError(f"{text} could be {found[0]} or {found[1]}; write it as YYYY-MM-DD")
    if not found:
        raise ValueError(f"{text!r} is not a date; write it as YYYY-MM-DD")
    if not 2000 <= found[0].year <= 2099:
        raise ValueError(f"{text} is outside the years 2000 to 2099, which tickers can name")
    return found[0]
