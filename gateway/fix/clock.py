"""FIX timestamps, and the clock that is handed to all code that must not ask the system for the time."""

import re
import time
from datetime import datetime
from typing import Final

_SECOND: Final = re.compile(r"([0-9]{8})-([0-9]{2}):([0-9]{2}):([0-5][0-9]|60)")
_MILLISECONDS: Final = [f".{count:03}" for count in range(1000)]
_seconds: Final[dict[str, float]] = {}  # those read lately


class Clock:
    """Whoever drives the core moves this before each event. The core never asks the system for the time.

    `now` is the time of day, which someone may step. `steady` is never stepped, so every timer goes by it.
    """

    def __init__(self, now: float) -> None:
        self.now = self.steady = now
        self.stamp = ""  # `now` as FIX writes it
        self._second, self._prefix = -1, ""
        self.step(now)

    def set(self, now: float) -> None:
        """Let time pass."""
        self.steady += now - self.now
        self.step(now)

    def step(self, now: float) -> None:
        """Change the time of day alone."""
        second = int(now)
        if second != self._second:
            self._second, self._prefix = second, time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(second))
        self.now = now
        self.stamp = self._prefix + _MILLISECONDS[int((now - second) * 1000)]

    def refresh(self) -> None:
        """Catch up with the system's clocks, if this one follows them."""


class SystemClock(Clock):
    def __init__(self) -> None:
        super().__init__(time.time())
        self.steady = time.monotonic()

    def refresh(self) -> None:
        self.steady = time.monotonic()
        self.step(time.time())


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
    whole, size = text[:17], len(text)
    second = _seconds.get(whole) or _whole_second(whole)
    if second is None or size == 17:
        return second
    if text[17] != "." or not 19 <= size <= 30:
        return None
    fraction, scale = 0.0, 1.0
    for place in range(18, size):
        digit = ord(text[place]) - ord("0")
        if not 0 <= digit <= 9:
            return None
        fraction, scale = fraction * 10.0 + digit, scale * 10.0
    return second + fraction / scale
