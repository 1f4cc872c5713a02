"""Messages that came ahead of their turn."""

from gateway.fix.codec import decode
from gateway.fix.message import Message

MAX_QUEUED_BYTES = 8 << 20
GAP_TIMEOUT = 20.0  # seconds without progress
ASK_AGAIN_AFTER = 2.0


class Gap:
    def __init__(self) -> None:
        # Each with its time of arrival. The bytes are empty where only a number is left to count.
        self.queue: dict[int, tuple[bytes, float]] = {}
        self.size = 0
        self.asked_through = 0  # our ResendRequest is open until this number has been passed
        self._waiting = (0, 0.0)

    def add(self, number: int, message: Message | None, now: float) -> bool:
        """False if the queue is now past its limit."""
        if number not in self.queue:
            data = message.raw.encode("latin-1") if message else b""
            self.queue[number] = data, now
            self.size += _cost(data)
        return self.size <= MAX_QUEUED_BYTES

    def take(self, number: int, now: float) -> Message | None:
        data, arrived = self.queue.pop(number)
        self.size -= _cost(data)
        if not data:
            return None
        message = decode(data)
        message.waited = now - arrived
        return message

    def skip(self, first: int, new: int) -> None:
        """Forget the messages that a SequenceReset passed over."""
        for number in range(first, new) if new - first < len(self.queue) else list(self.queue):
            if number < new and number in self.queue:
                self.size -= _cost(self.queue.pop(number)[0])

    def stalled_for(self, expected: int, now: float) -> float:
        if not self.queue or self._waiting[0] != expected:
            self._waiting = (expected if self.queue else 0, now)
        return now - self._waiting[1]


def _cost(data: bytes) -> int:
    return len(data) + 100
