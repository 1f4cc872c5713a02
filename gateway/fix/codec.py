"""The byte work: cutting a stream into messages, scanning their fields, and framing new ones."""

import re
from functools import lru_cache
from zlib import adler32

from gateway.fix import tags
from gateway.fix.message import NO_TAG, SOH, Message, Shape, encode
from gateway.fix.values import FIX44

MAX_FRAME = 128 << 10  # bytes of body

_BEGIN = b"8=FIX"
_HEAD = re.compile(rb"8=FIX[.T0-9]{1,8}\x019=([0-9]{1,20})\x01")
_LONGEST_HEAD = 40
_TRAILER = re.compile(rb"\x0110=[^\x01]{0,8}\x01")
_TRAILERS = [b"10=%03d\x01" % total for total in range(256)]
_TAG = re.compile(r"[1-9][0-9]{0,8}")
_ALL_BUT_DELIMITERS = bytes(set(range(256)) - set(b"=\x01"))
_DATA_TAGS = frozenset({*tags.DATA_AFTER_LENGTH, *tags.DATA_AFTER_LENGTH.values()})
_LONGEST_CACHED = 2000


def trailer(data: bytes) -> bytes:
    """The CheckSum (10) field for all that comes before it."""
    if len(data) <= 512 and data.isascii():  # Adler-32 holds the sum plus one, as long as that stays below 65521
        return _TRAILERS[(adler32(data) - 1) & 255]
    return _TRAILERS[sum(data) & 255]


def frame(version: str, body: str) -> bytes:
    """`body` starts with MsgType (35)."""
    data = f"8={version}\x019={len(body)}\x01{body}".encode("latin-1")
    return data + trailer(data)


def decode(data: bytes) -> Message:
    """Scan one whole message, which has at least three fields and ends in SOH."""
    raw = data.decode("latin-1")
    delimiters = data.translate(None, _ALL_BUT_DELIMITERS)
    if delimiters == b"=\x01" * (len(delimiters) >> 1) and len(data) <= _LONGEST_CACHED:
        parts = raw.replace("=", SOH).split(SOH)
        if usual := _usual_shape("=".join(parts[:-1:2])):
            shape, first_field = usual
            payload = raw[raw.index(first_field) + 1 : -7] if first_field else ""
            return Message(raw, shape, parts[1::2], payload)
    return _decode_field_by_field(raw)


@lru_cache(maxsize=1024)
def _usual_shape(written: str) -> tuple[Shape, str] | None:
    """The shape and the text that starts the payload, if the envelope wraps it in one piece and it has no data."""
    words = written.split("=")
    if not all(map(_TAG.fullmatch, words)):
        return None
    numbers = tuple(map(int, words))
    payload = tuple(tag for tag in numbers if tag not in tags.ONE_HOP)
    if not _DATA_TAGS.isdisjoint(numbers) or numbers[-1 - len(payload) :] != (*payload, tags.CHECK_SUM):
        return None
    return Shape.of(numbers, None), f"\x01{payload[0]}=" if payload else ""


def _decode_field_by_field(raw: str) -> Message:
    pairs: list[tuple[int, str]] = []
    payload: list[str] = []
    bad_tag, start = None, 0
    data_tag, length = None, ""
    while start < len(raw):
        end = raw.index(SOH, start)
        word, equals, value = raw[start:end].partition("=")
        tag = int(word) if equals and _TAG.fullmatch(word) else NO_TAG
        sound = tag != NO_TAG
        if data_tag or (tag in _DATA_TAGS and tag not in tags.DATA_AFTER_LENGTH):
            first = start + len(word) + 1
            last = first + int(length) if tag == data_tag and length.isdecimal() and len(length) < 10 else len(raw)
            sound = last < len(raw) - 7 and raw[last] == SOH
            if sound:
                end, value = last, raw[first:last]
        if not sound and bad_tag is None:
            bad_tag = word
        pairs.append((tag, value if equals else word))
        if tag not in tags.ONE_HOP:
            payload.append(raw[start : end + 1])
        data_tag, length = tags.DATA_AFTER_LENGTH.get(tag), value
        start = end + 1
    shape = Shape.of(tuple(tag for tag, _ in pairs), bad_tag)
    return Message(raw, shape, [value for _, value in pairs], "".join(payload))


def compose(kind: str, payload: str) -> Message:
    """A message with no session behind it, for code that needs the fields of a stored payload."""
    return decode(frame(FIX44, encode({tags.MSG_TYPE: kind}) + payload))


class Framer:
    """Cuts one connection's bytes into messages. A garbled one is counted and skipped, as FIX asks."""

    __slots__ = ("_buffer", "garbled", "oversized")

    def __init__(self) -> None:
        self._buffer = b""
        self.garbled = 0
        self.oversized = False

    def feed(self, data: bytes) -> list[Message]:
        buffer, start, messages = self._buffer + data, 0, []
        size = len(buffer)
        while start < size:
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
        self._buffer = b"" if self.oversized else buffer[start:]
        return messages

    def _skip_junk(self, buffer: bytes, start: int) -> int:
        """Where the next message may begin. That is `start` itself while too few bytes have come to tell."""
        rest = buffer[start : start + _LONGEST_HEAD]
        if _BEGIN.startswith(rest[: len(_BEGIN)]) and len(rest) < _LONGEST_HEAD and rest.count(1) < 2:
            return start
        self.garbled += 1
        found = buffer.find(_BEGIN, start + 1)
        return found if found >= 0 else max(start + 1, len(buffer) - len(_BEGIN))
