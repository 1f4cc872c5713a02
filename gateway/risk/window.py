"""A count of what has happened in the last so many seconds."""

from collections import deque


class Window:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._times: deque[float] = deque()

    def count(self, now: float) -> int:
        while self._times and now - self._times[0] >= self._seconds:
            self._times.popleft()
        return len(self._times)

    def add(self, now: float) -> int:
        """Returns the count, with this one."""
        self._times.append(now)
        return self.count(now)

    def clear(self) -> None:
        self._times.clear()
