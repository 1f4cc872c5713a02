"""Cuts a stream of bytes into FIX messages, checking BodyLength (9) and CheckSum (10)."""

import re
from typing import Final

from gateway.fix import tags
from gateway.fix.message import ROLES, SLOTS, Message, encode
from gateway.fix.values import FIX44
from gateway.native import frame, scan
from gateway.native.fallback import trailer

MAX_FRAME: Final = 128 << 10  # bytes of body

_BEGIN: Final = b"8=FIX"
_HEAD: Final = re.compile(rb"8=FIX[.T0-9]{1,8}\x019=([0-9]{1,20})\x01")
_LONGEST_HEAD: Final = 40
_TRAILER: Final = re.compile(rb"\x0110=[^\x01]{0,8}\x01")
_scan: Final = scan  # which the compiled build finds without a search
_SLOT_COUNT: Final = len(SLOTS)

# Market data repeats Symbol, OrderID and more in each entry, so only the header's three slots are filled.
MARKET_DATA_ROLES: Final = bytes(0 if place % 2 and role > 3 else role for place, role in enumerate(ROLES))


def decode(data: bytes) -> Message:
    """Read one whole message, which has at least three fields and ends in SOH. It need not be sound."""
    parts = scan(data, 0, ROLES, _SLOT_COUNT)
    if parts is None or len(parts[0]) != len(data):
        return Message.irregular(data.decode("latin-1"))
    return Message(parts, True)


def is_sound(data: bytes) -> bool:
    """Whether one whole message has the right BodyLength and CheckSum."""
    head = _HEAD.match(data)
    return head is not None and head.end() + int(head[1]) == len(data) - 7 and data.endswith(trailer(data[:-7]))


def compose(kind: str, payload: str) -> Message:
    """A message with no session behind it, for code that needs the fields of a stored payload."""
    return decode(frame(FIX44, encode({tags.MSG_TYPE: kind}) + payload))


class Framer:
    """Cuts one connection's bytes into messages. A garbled one is counted and skipped, as FIX asks."""

    def __init__(self) -> None:
        self.roles = ROLES
        self._buffer = b""
        self.garbled = 0
        self.oversized = False

    def feed(self, data: bytes) -> list[Message]:
        buffer, start = self._buffer + data if self._buffer else data, 0
        messages: list[Message] = []
        size = len(buffer)
        while start < size and not self.oversized:
            parts = _scan(buffer, start, self.roles, _SLOT_COUNT)
            if parts is not None:
                messages.append(Message(parts, True))
                start += len(parts[0])
                continue
            head = _HEAD.match(buffer, start)
            if not head:
                skipped = self._skip_junk(buffer, start)
                if skipped == start:
                    break
                start = skipped
                continue
            body, length = head.end(), int(head[1])
            end = body + length
            if length > MAX_FRAME:
                self.oversized = True
            if end + 7 > size or self.oversized:
                break
            if buffer[end - 1] == 1 and buffer.startswith(trailer(buffer[start:end]), end):
                if buffer.startswith(b"35=", body):
                    messages.append(decode(buffer[start : end + 7]))
                else:
                    self.garbled += 1
                start = end + 7
                continue
            # BodyLength or CheckSum is wrong. The message is taken to end at the next CheckSum field.
            found = _TRAILER.search(buffer, end - 1)
            self.garbled += 1
            start = found.end() if found else end
        self._buffer = b"" if self.oversized or start >= size else buffer[start:]
        return messages

    def _skip_junk(self, buffer: bytes, start: int) -> int:
        """Where the next message may begin. That is `start` itself while too few bytes have come to tell."""
        rest = buffer[start : start + _LONGEST_HEAD]
        if _BEGIN.startswith(rest[: len(_BEGIN)]) and len(rest) < _LONGEST_HEAD and rest.count(1) < 2:
            return start
        self.garbled += 1
        found = buffer.find(_BEGIN, start + 1)
        return found if found >= 0 else max(start + 1, len(buffer) - len(_BEGIN))
