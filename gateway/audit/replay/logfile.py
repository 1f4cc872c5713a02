"""The messages in a FIX log, whatever its engine wrote around them and between their fields."""

import codecs
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import IO

from gateway.audit.replay.delimiters import as_on_the_wire
from gateway.audit.replay.outcome import Remark
from gateway.fix.codec import MAX_FRAME, decode, is_sound
from gateway.fix.message import Message
from gateway.inputs.source import Source
from gateway.inputs.text import encoding_of
from gateway.native import frame

MAX_PREAMBLE = 1 << 30  # bytes before a log's first message
MAX_TRAILERS = 4  # that are tried for one message, whose text may quote others

_CHUNK = 1 << 20
_START = re.compile(rb"8=(FIXT?\.[0-9]\.[0-9](?:SP[0-9])?)([^\n]{1,8}?)(?:9=[^\n]{0,20}?\2)?35=|8=FIX")
_CHECK_SUM = re.compile(rb"10=[0-9]{3}(?![0-9])|10=[0-9*Xx]{1,3}(?=[^\w\s])")
_FRAGMENT = re.compile(rb"(?:\W|\^A|^)(?:10=[0-9]{3}|35=\w\w?|34=[0-9]+)(?:\W|$)")


def looks_like_log(head: bytes) -> bool:
    return b"8=FIX" in head.replace(b"\0", b"")


def has_message(source: Source) -> bool:
    """Whether one begins anywhere in it."""
    tail = b""
    with source.open() as stream:
        for chunk in islice(_chunks(stream), MAX_PREAMBLE // _CHUNK):
            if b"8=FIX" in tail + chunk:
                return True
            tail = chunk[-4:]
    return False


def _ends(buffer: bytes, first: int, delimiter: bytes) -> Iterator[int]:
    """Where the message that begins at `first` may end: after its first CheckSum, or a later one on that line."""
    at, limit = first, first + MAX_FRAME
    while (found := buffer.find(delimiter + b"10=", at, limit)) >= 0:
        at = found + len(delimiter)
        if trailer := _CHECK_SUM.match(buffer, at):
            yield trailer.end()
            line_end = buffer.find(b"\n", at, limit)
            limit = line_end if line_end >= 0 else limit


def _chunks(stream: IO[bytes]) -> Iterator[bytes]:
    """Bytes as they were on the wire, unless an editor has widened them."""
    encoding = encoding_of(stream.read(4))
    stream.seek(0)
    chunks = iter(partial(stream.read, _CHUNK), b"")
    if encoding != "utf-8-sig":
        chunks = (text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))
    yield from filter(None, chunks)
    yield b""


class LogReader:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._line = 1
        self._has_message = False  # the current line has

    def __iter__(self) -> Iterator[tuple[int, Message] | Remark]:
        buffer = b""
        with self._source.open() as stream:
            for chunk in _chunks(stream):
                buffer, at = buffer + chunk, 0
                # What is near the end waits for the next chunk, so that every message is seen whole.
                limit = len(buffer) - 2 * MAX_FRAME if chunk else len(buffer)
                while (start := _START.search(buffer, at)) and start.start() < limit:
                    if start.start() > at:
                        yield from self._between(buffer[at : start.start()])
                    at, data = self._message_at(buffer, start)
                    yield from self._read(start[1], data)
                    self._line += buffer.count(b"\n", start.start(), at)
                rest = buffer.rfind(b"\n", at, max(limit, 0)) + 1 or max(at, limit - _CHUNK)
                yield from self._between(buffer[at:rest] if chunk else buffer[at:] + b"\n")
                buffer = buffer[rest:]
                self._source.show_progress()

    def _between(self, text: bytes) -> Iterator[Remark]:
        for line in text.split(b"\n")[:-1]:
            if not self._has_message and _FRAGMENT.search(line):
                yield self._remark("unreadable lines", "part of a FIX message, without its beginning", is_error=True)
            elif not self._has_message and line.strip(b"\xef\xbb\xbf \t\r\x1a"):
                yield self._remark("lines without a message", "no FIX message")
            self._line, self._has_message = self._line + 1, False

    def _message_at(self, buffer: bytes, start: re.Match[bytes]) -> tuple[int, bytes]:
        """Where the message ends, and its bytes with SOH between the fields. They are empty if it is cut off."""
        first, delimiter = start.start(), start[2] or b"\x01"
        unsound: tuple[int, bytes] | None = None
        for end in islice(_ends(buffer, first, delimiter), MAX_TRAILERS if start[1] else 0):
            data = as_on_the_wire(buffer[first:end], delimiter)
            if is_sound(data):
                return end, data
            if not unsound and b"\n" not in data and buffer.find(start[0][:9], first + 1, end) < 0:
                unsound = end, data
        if unsound:
            return unsound
        ends = (buffer.find(mark, first + 1, first + MAX_FRAME) for mark in (b"\n", b"8=FIX"))
        return min((each for each in ends if each >= 0), default=start.end()), b""

    def _read(self, version: bytes, data: bytes) -> Iterator[tuple[int, Message] | Remark]:
        self._has_message = True
        if not data:
            yield self._remark("unreadable lines", "the message is cut off: it does not end in its 10= field", True)
            return
        if not is_sound(data):
            yield self._remark(
                "messages with a wrong length or checksum", "BodyLength or CheckSum is wrong; judged anyway"
            )
            body = data[data.index(b"\x0135=") + 1 : data.rindex(b"\x0110=") + 1]
            data = frame(version.decode(), body.decode("latin-1"))
        yield self._line, decode(data)

    def _remark(self, kind: str, text: str, is_error: bool = False) -> Remark:
        return Remark(self._source.name, self._line, kind, text, is_error)
