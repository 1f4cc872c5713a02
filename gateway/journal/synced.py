"""The file journal for `fsync: true`, which sends nothing until its record has been flushed to the disk."""

import asyncio
import logging
import os
from collections.abc import Callable, Mapping
from datetime import date
from pathlib import Path

from gateway.journal.file import FileJournal

log = logging.getLogger(__name__)

MAX_WAITING = 50_000  # commits
_sync = getattr(os, "fdatasync", os.fsync)


class SyncedJournal(FileJournal):
    """A commit is safe once it is on the disk. One flush, on another thread, covers all that came during the last."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._unsynced: list[Callable[[], None]] = []
        self._syncing = False

    def start_day(self, day: date, snapshot: Mapping[str, bytes]) -> None:
        if self._descriptor >= 0:
            _sync(self._descriptor)
        super().start_day(day, snapshot)
        _sync_and_close(os.open(self.folder, os.O_RDONLY))

    def retry(self) -> None:
        if len(self._unsynced) < MAX_WAITING:
            super().retry()

    def _safe(self, then: Callable[[], None]) -> None:
        self._unsynced.append(then)
        if len(self._unsynced) >= MAX_WAITING:
            self.failure = f"the disk under {self.folder} is not keeping up with fsync"
        if not self._syncing:
            self._flush()

    def _flush(self) -> None:
        batch, self._unsynced, self._syncing = self._unsynced, [], True
        flush = asyncio.get_running_loop().run_in_executor(None, _sync_and_close, os.dup(self._descriptor))
        flush.add_done_callback(lambda done: self._flushed(done, batch))

    def _flushed(self, done: "asyncio.Future[None]", batch: list[Callable[[], None]]) -> None:
        if error := done.exception():
            # After a failed fsync the kernel may have dropped the data, and a second one would report success.
            log.critical("fsync failed in %s: %s; stopping with nothing more sent", self.folder, error)
            os._exit(1)
        for then in batch:
            then()
        self._syncing = False
        if self._unsynced and not self._lock.closed:
            self._flush()


def _sync_and_close(descriptor: int) -> None:
    try:
        _sync(descriptor)
    finally:
        os.close(descriptor)
