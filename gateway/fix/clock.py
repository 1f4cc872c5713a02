"""FIX timestamps, and the clock that is handed to all code that must not ask the system for the time."""

import re
import time
from datetime import datetime
from typing import Final

_SECOND: Final = re.compile(r"([0-9]{8})-([0-9]{2}):([0-9]{2}):([0-5][0-9]|60)")
_MILLISECONDS: Final = [f".{count:03}" for count in range(1000)]
_seconds: Final[dict[str, float]] = {}  # those read lately


class Clock:
    """Whoever drives the core sets this before each event. The core never asks the system for the time."""

    def __init__(self, now: float) -> None:
        self._second, self._prefix = -1, ""
        self.set(now)

    def set(self, now: float) -> None:
        second = int(now)
        if second != self._second:
            self._second, self._prefix = second, time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(second))
        self.now = now
        self.stamp = self._prefix + _MILLISECONDS[int((now - second) * 1000)]


def _whole_second(text: str) -> float | None:
    found = _SECOND.fullmatch(text)
    if not found:
        return None
    try:
        minute = datetime.fromisoformat(f"{found[1]}T{found[2]}{found[3]}Z").timestamp()
    except ValueError:
        return None
    if len(_seconds) >= 64:
        _seconds.clear()
    _seconds[text] = second = minute + int(found[4])
    return second


def parse_timestamp(text: str) -> float | None:
    whole, digits = text[:17], text[18:]
    second = _seconds.get(whole) or _whole_second(whole)
    if second is None or len(text) == 17:
        return second
    return second + float(text[17:]) if text[17] == "." and len(digits) <= 12 and digits.isdecimal() else None
