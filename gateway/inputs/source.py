"""A large input that is read as a stream, perhaps more than once: a file, a gzip file or standard input."""

import gzip
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import IO, cast

from gateway.inputs.errors import InputError
from gateway.inputs.text import open_bytes

MAX_PIPED = 16 << 30  # bytes

Progress = Callable[[str, int, int], None]  # what is being read, the bytes done, and the total


def no_progress(name: str, done: int, total: int) -> None:
    """For when nobody is watching."""


class Source:
    def __init__(self, path: Path, name: str = "", progress: Progress = no_progress) -> None:
        self.path, self.name, self._progress = path, name or str(path), progress
        self._file: IO[bytes] | None = None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with open_bytes(self.path) as file:
            is_gzip, self._file = file.read(2) == b"\x1f\x8b", file
            file.seek(0)
            try:
                yield cast(IO[bytes], gzip.GzipFile(fileobj=file)) if is_gzip else file
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise InputError(f"{self.name}: the gzip data is damaged or cut off: {error}") from None

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def show_progress(self) -> None:
        if self._file and not self._file.closed:
            self._progress(self.name, self._file.tell(), self.path.stat().st_size)


@contextmanager
def source_at(path: Path, progress: Progress = no_progress) -> Iterator[Source]:
    """`-` is standard input. That and any other pipe is copied to a temporary file first."""
    if str(path) != "-" and (path.is_file() or not path.exists()):
        yield Source(path, progress=progress)
        return
    with ExitStack() as stack:
        copy = stack.enter_context(NamedTemporaryFile())
        pipe, name = (
            (sys.stdin.buffer, "<stdin>") if str(path) == "-" else (stack.enter_context(open_bytes(path)), str(path))
        )
        while chunk := pipe.read(1 << 20):
            copy.write(chunk)
            if copy.tell() > MAX_PIPED:
                raise InputError(f"{name}: past the limit of {MAX_PIPED >> 30} GiB for a pipe; give a file")
        copy.flush()
        yield Source(Path(copy.name), name, progress)
