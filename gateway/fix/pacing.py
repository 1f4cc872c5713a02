"""Keeps a session's application messages within the number a second that its peer allows."""

import sys
from collections import deque
from typing import Final

from gateway.fix.clock import Clock

WINDOW: Final = 1.05  # seconds: a little over one, since messages may bunch on their way to the peer


class Pacer:
    def __init__(self, clock: Clock, limit: int) -> None:
        self.limit = limit  # 0 for none
        self._clock = clock
        self._sent: deque[float] = deque()

    @property
    def room(self) -> int:
        """How many may be sent now."""
        while self._sent and self._clock.steady - self._sent[0] >= WINDOW:
            self._sent.popleft()
        return max(self.limit - len(self._sent), 0) if self.limit else sys.maxsize

    def count(self, messages: int = 1) -> None:
        if self.limit:
            self._sent.extend([self._clock.steady] * messages)
