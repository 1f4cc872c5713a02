"""How a table writes its numbers and dates. Its own values decide; where they do not, nothing is guessed."""

import re
from datetime import date
from decimal import Decimal
from functools import lru_cache

from gateway.inputs.cells import Typed
from gateway.inputs.dates import readings

_OTHER_MARK = {".": ",", ",": "."}
_NOISE = re.compile(r"^R?\$|[\s'\u2019]|%$")
_EXPONENT = re.compile(r"-?[0-9](\.[0-9]+)?[eE][+-][0-9]{2}")  # as Excel shows a number in a narrow column
_FORMS = {
    mark: re.compile(rf"-?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{other}][0-9]{{3}})+)(?:[{mark}][0-9]*)?")
    for mark, other in _OTHER_MARK.items()
}


def _bare(text: str) -> str:
    text = _NOISE.sub("", text).replace("\u2212", "-").removeprefix("+")
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text


@lru_cache(maxsize=4096)
def _marks(text: str) -> tuple[str, ...]:
    """The decimal marks under which this is a number."""
    return tuple(mark for mark, form in _FORMS.items() if form.fullmatch(_bare(text)))


class NumberSpelling:
    def __init__(self, mark: str | None = None) -> None:
        self.mark = mark
        self._seen: dict[str, tuple[int, str]] = {}  # the first number that only each mark fits
        self._doubtful: tuple[int, str] | None = None
        self._hints: set[str] = set()

    def see(self, line: int, text: str, is_price: bool) -> None:
        if isinstance(text, Typed):
            return
        marks = _marks(text)
        if len(marks) == 1:
            self._seen.setdefault(marks[0], (line, text))
        elif marks and ("." in text or "," in text):
            self._doubtful = self._doubtful or (line, text)
            self._hints.add(("price " if is_price else "quantity ") + ("." if "." in text else ","))
        elif marks and len(text.lstrip("-0")) > 3:
            self._hints.add("ungrouped")

    def decide(self, delimiter: str, is_portuguese: bool = False) -> tuple[int, str] | None:
        """Settle on a mark, or give the line and the reason why that cannot be done."""
        if not self.mark and is_portuguese and self._seen.keys() == {","}:
            self.mark = ","
        if self.mark or not self._doubtful:
            self.mark = self.mark or ("." if delimiter == "," else next(iter(self._seen), "."))
            return None
        line, text = self._doubtful
        # Google Sheets in Brazil separates with commas, and puts quotes around its decimal commas.
        if delimiter == "," and "," not in self._seen and not (is_portuguese and "price ," in self._hints):
            self.mark = "."
        elif len(self._seen) == 1 and delimiter != ",":
            (self.mark,) = self._seen
        elif not self._seen and delimiter == ";" and "price ," in self._hints and "price ." not in self._hints:
            self.mark = ","  # semicolons are what Excel writes where the comma is taken
        elif not self._seen and self._hints == {"price .", "ungrouped"}:
            self.mark = "."
        else:
            small, large = _bare(text).replace(",", "."), re.sub("[.,]", "", _bare(text))
            mixed = "".join(f"; line {at} has {other}" for at, other in self._seen.values())
            advice = "say which with --decimal point or --decimal comma"
            return line, f"{text} is ambiguous: it could be {Decimal(small).normalize():f} or {large}{mixed}; {advice}"
        return None

    def read(self, text: str) -> str:
        """The number as FIX writes it, or the text unchanged if it is not a number."""
        if isinstance(text, Typed) or text.isdecimal():
            return str(text)
        assert self.mark
        if self.mark in _marks(text):
            return _bare(text).replace(_OTHER_MARK[self.mark], "").replace(self.mark, ".") or text
        with_point = text.replace(self.mark, ".")
        return f"{Decimal(with_point):f}" if _EXPONENT.fullmatch(with_point) else text


_readings = lru_cache(maxsize=4096)(readings)


class DateSpelling:
    def __init__(self) -> None:
        self._orders: set[int] = set()  # 0 for day first, 1 for month first
        self._doubtful: tuple[int, str] | None = None
        self._order = 0

    def see(self, line: int, text: str) -> None:
        day_first, month_first = _readings(text)
        if day_first and month_first and day_first != month_first:
            self._doubtful = self._doubtful or (line, text)
        elif day_first != month_first:
            self._orders.add(0 if day_first else 1)

    def decide(self, is_brazilian: bool) -> tuple[int, str] | None:
        if len(self._orders) == 1:
            (self._order,) = self._orders
        elif self._doubtful and (self._orders or not is_brazilian):
            line, text = self._doubtful
            return line, "{} is ambiguous: it could be {} or {}; write dates as YYYY-MM-DD".format(
                text, *_readings(text)
            )
        return None

    def read(self, text: str) -> date | None:
        found = _readings(text)
        day = found[self._order] or found[1 - self._order]
        return day if day and 2000 <= day.year <= 2099 else None
