"""A share of the log. A flood of bad orders or connections must not fill a disk or block on a pipe."""

from typing import Final

LINES_PER_SECOND: Final = 10.0
BURST: Final = 300.0


class LogThrottle:
    def __init__(self, now: float) -> None:
        self._credit, self._then = BURST, now
        self._left_out = 0

    def allows(self, now: float, lines: int = 1) -> bool:
        """Whether a line may be written now. It stands for `lines`, which are counted as left out if it may not."""
        self._credit, self._then = min(self._credit + (now - self._then) * LINES_PER_SECOND, BURST), now
        if self._credit < 1.0:
            self._left_out += lines
            return False
        self._credit -= 1.0
        self._left_out += lines - 1
        return True

    def take_left_out(self) -> int:
        """How many lines have been left out since this was last asked."""
        count, self._left_out = self._left_out, 0
        return count
