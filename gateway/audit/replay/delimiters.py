"""A logged message's bytes as they were on the wire, though the log shows SOH as something that a value may hold."""

import re
from collections.abc import Collection, Iterator

from gateway.fix.codec import is_sound

MAX_LOOKALIKES = 32  # parts of one text that read as fields

_SOH = b"\x01"
_TAG = re.compile(rb"[0-9]+=")
_FREE_TEXT = (b"58=", b"96=", b"355=", b"5149=")  # Text, RawData, EncodedText and B3's Memo


def _fields(parts: list[bytes], delimiter: bytes, of: Collection[bytes]) -> list[bytes]:
    """A part that has no tag goes on the field before it, if that begins with one `of` these."""
    fields: list[list[bytes]] = []
    for part in parts:
        if fields and not _TAG.match(part) and fields[-1][0].startswith(tuple(of)):
            fields[-1].append(part)
        else:
            fields.append([part])
    return [delimiter.join(each) for each in fields]


def _readings(parts: list[bytes], delimiter: bytes) -> Iterator[list[bytes]]:
    fields = _fields(parts, delimiter, of=[b""])
    yield fields
    texts = [at for at, field in enumerate(fields) if field.startswith(_FREE_TEXT)]
    for first in texts[: len(_FREE_TEXT)]:
        for end in range(first + 2, min(first + 2 + MAX_LOOKALIKES, len(fields))):
            yield [*fields[:first], delimiter.join(fields[first:end]), *fields[end:]]


def as_on_the_wire(logged: bytes, delimiter: bytes) -> bytes:
    """BodyLength and CheckSum say which delimiters were SOH. If they fit no reading, only a text keeps its own."""
    plain = logged.replace(delimiter, _SOH) + _SOH
    if delimiter == _SOH or is_sound(plain):
        return plain
    parts = logged.split(delimiter)
    for fields in _readings(parts, delimiter):
        if is_sound(data := _SOH.join(fields) + _SOH):
            return data
    return _SOH.join(_fields(parts, delimiter, of=_FREE_TEXT)) + _SOH
