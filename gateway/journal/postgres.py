"""The journal in PostgreSQL. Each route has a stream of records, which only the holder of its lease can add to."""

import asyncio
import os
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple

import psycopg

from gateway.journal import database
from gateway.journal.file import FILE_SPAN, RESEND_DAYS
from gateway.journal.records import GATEWAY, HEAD, Record, unpack

MAX_COMMON_WAITING = 10_000  # of this node's events, which wait out a failure


class Fenced(Exception):
    """Another node has taken a lease."""


class Stream:
    """This node's copy of one group's records, in temporary files, so that a resend need not wait for the database."""

    def __init__(self, end: int) -> None:
        self.end, self.fence = end, 0  # the fence is 0 unless the lease is held
        self.day: date | None = None
        self._files: dict[int, IO[bytes]] = {}

    def start_day(self, day: date, position: int) -> None:
        self.day, self.end, serial = day, position, position // FILE_SPAN
        self._files[serial] = TemporaryFile()  # noqa: SIM115
        for old in [each for each in self._files if each < serial - RESEND_DAYS]:
            self._files.pop(old).close()

    def append(self, data: bytes) -> None:
        serial, offset = divmod(self.end, FILE_SPAN)
        if os.pwrite(self._files[serial].fileno(), data, offset) < len(data):
            raise OSError(0, "the disk is full")
        self.end += len(data)

    def read(self, position: int) -> bytes:
        serial, offset = divmod(position, FILE_SPAN)
        if serial not in self._files:
            return b""
        descriptor = self._files[serial].fileno()
        return os.pread(descriptor, HEAD.size + HEAD.unpack(os.pread(descriptor, HEAD.size, offset))[1], offset)

    def close(self) -> None:
        for file in self._files.values():
            file.close()


class Commit(NamedTuple):
    owner: str
    position: int
    day: date | None
    data: bytes
    then: Callable[[], None]


class PostgresJournal:
    def __init__(self, common_rows: list[tuple[int, bytes]], day: date) -> None:
        self.failure: str | None = None
        self.streams: dict[str, Stream] = {}
        self.torn: str | None = None
        self.day = day  # of the gateway's own rows: the latest that has a snapshot, so that a start always finds one
        self._common_rows = common_rows
        self._waiting: list[Commit] = []
        self._writing: list[Commit] = []
        self._has_work = asyncio.Event()

    def is_settled(self, owner: str) -> bool:
        return not any(commit.owner == owner for commit in (*self._writing, *self._waiting))

    def replay(self) -> Iterator[tuple[int, Record]]:
        rows, self._common_rows = self._common_rows, []
        for position, data in rows:
            yield from unpack(GATEWAY, position, data)

    def start_day(self, day: date, snapshot: Mapping[str, bytes]) -> None:
        for owner, data in snapshot.items():
            if stream := self.streams.get(owner):
                try:
                    stream.start_day(day, (stream.end // FILE_SPAN + 1) * FILE_SPAN)
                except OSError as error:
                    self._fail(error)
            self.commit(owner, data, lambda: None)

    def commit(self, owner: str, data: bytes, then: Callable[[], None]) -> int:
        self._has_work.set()
        if owner == GATEWAY:
            if not self.failure:
                self._waiting.append(Commit(owner, 0, self.day, data, then))
            elif data and len(self._waiting) < MAX_COMMON_WAITING:
                self._waiting.append(Commit(owner, 0, self.day, data, lambda: None))
            return 0
        stream = self.streams.get(owner)
        if self.failure or not (stream and stream.fence):
            return 0  # the group is being given up, with all that it had not committed
        self._waiting.append(Commit(owner, position := stream.end, stream.day, data, then))
        try:
            stream.append(data)
        except OSError as error:
            self._fail(error)
        return position

    def _fail(self, error: OSError) -> None:
        self.failure = f"cannot write a temporary file: {error.strerror}"

    def read(self, owner: str, position: int) -> Record | None:
        data = self.streams[owner].read(position) if owner in self.streams and not self.failure else b""
        return next(unpack(owner, position, data))[1] if data else None

    async def write(self, connection: psycopg.AsyncConnection[Any]) -> None:
        """Runs until it fails. One statement carries all that has come since the last."""
        while not self.failure:
            if not self._waiting:
                self._has_work.clear()
                await self._has_work.wait()
                continue
            self._writing, self._waiting = self._waiting, []
            rows: dict[tuple[str, int, date | None], list[Commit]] = {}
            for commit in self._writing:
                rows.setdefault((commit.owner, commit.position // FILE_SPAN, commit.day), []).append(commit)
            own = []
            for (owner, _, day), commits in rows.items():
                data = b"".join([commit.data for commit in commits])
                if owner:
                    own.append((owner, self.streams[owner].fence, commits[0].position, day, data))
                elif data:
                    await connection.execute(database.APPEND_COMMON, (day, data))
            if own:
                held = await connection.execute(database.APPEND, list(map(list, zip(*own, strict=True))), prepare=True)
                if lost := {row[0] for row in own} - {owner for (owner,) in await held.fetchall()}:
                    raise Fenced(f"another node has taken {', '.join(sorted(lost))}")
            done, self._writing = self._writing, []
            for commit in done:
                commit.then()

    def abandon(self, why: str) -> None:
        """Give up every group. What was not committed was never sent, and the database has all that was."""
        self.failure = self.failure or why
        events = [commit for commit in self._waiting if commit.owner == GATEWAY and commit.data]
        self._waiting, self._writing = [commit._replace(then=lambda: None) for commit in events], []
        self.close()

    def retry(self) -> None:
        """The node reconnects by itself."""

    def close(self) -> None:
        while self.streams:
            self.streams.popitem()[1].close()
