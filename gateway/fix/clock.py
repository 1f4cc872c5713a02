"""FIX timestamps, and the time that the shell hands to the core."""

import re
import time
from datetime import datetime
from functools import lru_cache

_TIMESTAMP = re.compile(r"([0-9]{8}-[0-9]{2}:[0-9]{2}):([0-5][0-9]|60)(\.[0-9]{1,12})?")


class Clock:
    """Whoever drives the core sets this before each event. The core never asks the system for the time."""

    __slots__ = ("_prefix", "_second", "now", "stamp")

    def __init__(self, now: float) -> None:
        self._second, self._prefix = -1, ""
        self.set(now)

    def set(self, now: float) -> None:
        second = int(now)
        if second != self._second:
            self._second, self._prefix = second, time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(second))
        self.now = now
        self.stamp = self._prefix + _MILLISECONDS[int((now - second) * 1000)]


_MILLISECONDS = [f".{count:03}" for count in range(1000)]


@lru_cache(maxsize=64)
def _minute(text: str) -> float | None:
    try:
        return datetime.fromisoformat(f"{text[:8]}T{text[9:11]}{text[12:]}Z").timestamp()
    except ValueError:
        return None


@lru_cache(maxsize=16)
def parse_timestamp(text: str) -> float | None:
    found = _TIMESTAMP.fullmatch(text)
    minute = _minute(found[1]) if found else None
    return minute + float(text[15:]) if minute is not None else None
