"""Reading journal files, also while a gateway writes them."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO
from zlib import crc32

from gateway.inputs.errors import InputError
from gateway.inputs.source import Progress, no_progress
from gateway.inputs.text import open_bytes
from gateway.journal.records import BODY_START, FILE_HEADER, HEAD, MARK, SIGNATURE, VERSION, Record, read_record

_CHUNK = 1 << 20


def journal_files(folder: Path) -> list[Path]:
    """Oldest first. A name is a serial number and a day: `000012-2026-03-10.journal`."""
    return sorted(folder.glob("[0-9]" * 6 + "-*.journal"))


def day_of(path: Path) -> str:
    return path.stem.partition("-")[2]


class FileReader:
    """Yields each record with its offset. Afterwards `end` is where the sound part of the file stops."""

    def __init__(self, path: Path, needles: Sequence[bytes] = ()) -> None:
        self.path, self._needles = path, needles
        self.end = len(FILE_HEADER)

    def __iter__(self) -> Iterator[tuple[int, Record]]:
        with open_bytes(self.path) as stream:
            size = os.fstat(stream.fileno()).st_size
            self._check_header(stream.readline(40))
            while found := read_record(stream.read, size - self.end, self._needles):
                yield self.end, found[0]
                self.end += found[1]
            if not _is_cut_short(stream, self.end, size):
                raise damaged(self.path, self.end)

    def _check_header(self, line: bytes) -> None:
        if not line.startswith(SIGNATURE):
            raise InputError(f"{self.path}: not a journal file, or damaged at byte 0")
        if line != FILE_HEADER:
            found = line.removeprefix(SIGNATURE).split(b"\n")[0].decode("ascii", "replace")
            raise InputError(f"{self.path}: journal format {found!r}; this release reads format {VERSION}")


def damaged(path: Path, offset: int) -> InputError:
    advice = 'nothing has been changed; "A damaged journal" in docs/operations.md says how to go on'
    return InputError(f"{path}: the record at byte {offset} is damaged; {advice}")


def _is_cut_short(stream: IO[bytes], offset: int, size: int) -> bool:
    """Whether the rest of a file is what one interrupted write can leave: the beginning of a record, and no more."""
    stream.seek(offset)
    head = stream.read(min(HEAD.size, size - offset))
    if len(head) < HEAD.size:
        return MARK.startswith(head[: len(MARK)])
    mark, length, checksum = HEAD.unpack(head)
    if mark != MARK or length <= size - offset - HEAD.size or _has_record_after(stream, offset + 1, size):
        return False
    stream.seek(offset + HEAD.size)
    body = stream.read(size - offset - HEAD.size)
    return BODY_START.startswith(body[: len(BODY_START)]) and crc32(body) != checksum  # or only its length is wrong


def _has_record_after(stream: IO[bytes], offset: int, size: int) -> bool:
    while offset + HEAD.size <= size:
        stream.seek(offset)
        found = stream.read(_CHUNK + len(MARK)).find(MARK)
        if found < 0:
            offset += _CHUNK
            continue
        stream.seek(offset + found)
        if read_record(stream.read, size - offset - found):
            return True
        offset += found + 1
    return False


def read_files(
    paths: Iterable[Path], progress: Progress = no_progress, needles: Sequence[bytes] = ()
) -> Iterator[Record]:
    for path in paths:
        size = path.stat().st_size
        for count, (offset, record) in enumerate(FileReader(path, needles)):
            if not count & 1023:
                progress(str(path), offset, size)
            if record.entries:
                yield record
