"""A count of what has happened in the last so many seconds."""


class Window:
    """Time must not go back. What happens at one moment, such as all the orders of one read, is kept as one entry."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._times: list[float] = []
        self._counts: list[int] = []
        self._first = self._total = 0  # the entries before the first have passed out of it
        self._serial = 0

    def count(self, now: float) -> int:
        while self._total and now - self._times[self._first] >= self._seconds:
            self._total -= self._counts[self._first]
            self._first += 1
        if self._first > len(self._times) // 2:
            self._times, self._counts, self._first = self._times[self._first :], self._counts[self._first :], 0
        return self._total

    def add(self, now: float) -> int:
        """Returns the count, with this one."""
        if self._total and self._times[-1] == now:
            self._counts[-1] += 1
        else:
            self._times.append(now)
            self._counts.append(1)
        self._total += 1
        return self.count(now)

    def add_once(self, now: float, serial: int) -> None:
        """Unless this is the serial number of the last that was added."""
        if serial != self._serial:
            self._serial = serial
            self.add(now)

    def clear(self) -> None:
        self._times, self._counts, self._first, self._total = [], [], 0, 0
