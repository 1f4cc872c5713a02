"""The one place where a user's bytes become text."""

import codecs
import io
from pathlib import Path
from typing import IO

from gateway.inputs.errors import InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("windows", _as_windows_text)


def encoding_of(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    if len(head) == 4 and head[1] == head[3] == 0:
        return "utf-16-le"
    if len(head) == 4 and head[0] == head[2] == 0:
        return "utf-16-be"
    return "utf-8-sig"


def open_bytes(path: Path) -> IO[bytes]:
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def as_text(stream: IO[bytes]) -> io.TextIOWrapper:
    """Read a seekable stream as UTF-8, -16 or -32. Bytes that are not valid there are read as Windows-1252."""
    encoding = encoding_of(stream.read(4))
    stream.seek(0)
    return io.TextIOWrapper(stream, encoding, errors="windows")


def read_bytes(path: Path, limit: int) -> bytes:
    with open_bytes(path) as stream:
        data = stream.read(limit + 1)
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit >> 20} MiB")
    return data


def read_text(path: Path, limit: int) -> str:
    return as_text(io.BytesIO(read_bytes(path, limit))).read()
