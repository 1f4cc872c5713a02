"""The journal as append-only files, one a day."""

import fcntl
import io
import os
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import IO

from mypy_extensions import mypyc_attr

from gateway.inputs.errors import InputError
from gateway.journal.reading import FileReader, damaged, journal_files
from gateway.journal.records import FILE_HEADER, Record, read_record

FILE_SPAN = 1 << 40  # a position is the file's serial number times this, plus the offset in it
RESEND_DAYS = 7  # how many journal files back a message can still be resent


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


@mypyc_attr(allow_interpreted_subclasses=True)
class FileJournal:
    """A commit is safe once the operating system has it, which outlasts the process and not a power cut."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.failure: str | None = None
        self.torn: str | None = None
        self._readers: dict[int, IO[bytes]] = {}  # kept open, so that a resend needs no free descriptor
        self._unwritten = bytearray()  # committed while the disk refused it
        self._waiting: list[Callable[[], None]] = []
        self._descriptor, self._end = -1, 0
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = (folder / "lock").open("a")
        except OSError as error:
            raise InputError(f"{folder}: cannot be used as state_dir: {error.strerror}") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            self._lock.close()
            raise InputError(f"{folder}: this state_dir is locked, in use by another b3fix process") from None
        self._paths = {int(path.name[:6]): path for path in journal_files(folder)}

    def replay(self) -> Iterator[tuple[int, Record]]:
        if not self._paths:
            return
        serial = max(self._paths)
        reader = FileReader(self._paths[serial])
        for offset, record in reader:
            yield serial * FILE_SPAN + offset, record
        if reader.end == len(FILE_HEADER):  # a file is born whole, with its first record
            raise damaged(reader.path, reader.end)
        if reader.path.stat().st_size > reader.end:
            self._set_aside(reader.path, reader.end)
        self._append_to(serial)

    def _set_aside(self, path: Path, offset: int) -> None:
        with path.open("rb") as stream:
            stream.seek(offset)
            torn = stream.read()
        aside = path.with_suffix(f".torn-{offset}")
        with open(aside, "ab", opener=_private) as kept:
            kept.write(torn)
        os.truncate(path, offset)
        self.torn = (
            f"{path}: its last record was cut short, and so never sent; its {len(torn)} bytes are in {aside.name}"
        )

    def start_day(self, day: date, snapshot: Mapping[str, bytes]) -> None:
        serial = max(self._paths, default=0) + 1
        path, draft = self.folder / f"{serial:06}-{day}.journal", self.folder / "next.tmp"
        try:
            with open(draft, "wb", opener=_private) as stream:
                stream.writelines((FILE_HEADER, *snapshot.values()))
                stream.flush()
                os.fsync(stream.fileno())
        except OSError:
            draft.unlink(missing_ok=True)
            raise
        draft.rename(path)
        self._paths[serial] = path
        self._append_to(serial)

    def _append_to(self, serial: int) -> None:
        self._close_files()
        self._descriptor = os.open(self._paths[serial], os.O_WRONLY | os.O_APPEND)
        self._end = serial * FILE_SPAN + os.fstat(self._descriptor).st_size
        for each, path in self._paths.items():
            if each >= serial - RESEND_DAYS and path.exists():
                self._readers[each] = path.open("rb")

    def _close_files(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
        self._descriptor = -1
        while self._readers:
            self._readers.popitem()[1].close()

    def commit(self, owner: str, data: bytes, then: Callable[[], None]) -> int:
        position = self._end
        self._end += len(data)
        if not self.failure and (not data or self._write(data)):
            self._safe(then)
        else:
            self._unwritten += data
            self._waiting.append(then)
        return position

    def _write(self, data: bytes) -> bool:
        try:
            done = os.write(self._descriptor, data)
            while done < len(data):
                done += os.write(self._descriptor, data[done:])
        except OSError as error:
            self.failure = f"cannot write the journal in {self.folder}: {error.strerror}"
            return False
        return True

    def _safe(self, then: Callable[[], None]) -> None:
        then()

    def retry(self) -> None:
        position = self._end - len(self._unwritten)
        try:
            os.ftruncate(self._descriptor, position % FILE_SPAN)  # part of a record may have gone in
        except OSError:
            return
        if self._write(bytes(self._unwritten)):
            waiting, self._waiting, self._unwritten, self.failure = self._waiting, [], bytearray(), None
            for then in waiting:
                self._safe(then)

    def read(self, owner: str, position: int) -> Record | None:
        serial, offset = divmod(position, FILE_SPAN)
        if (into := position - (self._end - len(self._unwritten))) >= 0:
            found = read_record(io.BytesIO(self._unwritten[into:]).read, FILE_SPAN)
            return found[0] if found else None
        if not (stream := self._readers.get(serial)):
            return None
        stream.seek(offset)
        found = read_record(stream.read, os.fstat(stream.fileno()).st_size - offset)
        return found[0] if found else None

    def close(self) -> None:
        self._close_files()
        self._lock.close()
