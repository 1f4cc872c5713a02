"""Telling what kind of input a path is, and replaying it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from gateway.inputs.errors import InputError
from gateway.inputs.source import Progress, Source, source_at
from gateway.journal.reading import journal_files, read_files
from gateway.journal.records import SIGNATURE, Record
from gateway.replay.days import Options
from gateway.replay.journals import JournalReplay
from gateway.replay.logfile import looks_like_log
from gateway.replay.logs import replay_logs
from gateway.replay.outcome import Outcome, Remark
from gateway.replay.sheets import replay_sheet

LOOK_AHEAD = 1 << 20  # bytes in which a log's first message must lie
MAX_JOINED = 400

Replay = Callable[[Options], Iterator[Outcome | Remark]]
Result = tuple[Outcome, Outcome | None] | Remark  # with a proposal, also what the verdict is without it


def _compared(replay: Replay, options: Options) -> Iterator[Result]:
    before = (item for item in replay(options.baseline) if isinstance(item, Outcome)) if options.baseline else None
    for item in replay(options):
        yield item if isinstance(item, Remark) else (item, next(before) if before else None)


def replay_journal(name: str, read: Callable[[], Iterable[Record]], options: Options) -> Iterator[Result]:
    return _compared(lambda each: JournalReplay(name, each).run(read()), options)


class Replayer:
    """Under the desk's limits, logs are kept until `finish`, since the positions of one bear on the others."""

    def __init__(self, options: Options, progress: Progress) -> None:
        self._options, self._progress = options, progress
        self._joins_logs = options.has_limits or bool(options.baseline and options.baseline.has_limits)
        self._logs: list[Source] = []
        self._open = ExitStack()

    def add(self, path: Path) -> Iterator[Result]:
        options, progress = self._options, self._progress
        if path.is_dir():
            if not (files := journal_files(path)):
                raise InputError(f"{path}: a folder with no journal files in it")
            yield from replay_journal(str(path), partial(read_files, files, progress), options)
            return
        source = self._open.enter_context(source_at(path, progress))
        head = source.head(LOOK_AHEAD)
        if not head.strip():
            raise InputError(f"{source.name}: the file is empty")
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{source.name}: an old .xls workbook; save it as .xlsx or CSV")
        if head.startswith(SIGNATURE):
            yield from replay_journal(source.name, partial(read_files, [source.path], progress), options)
        elif not looks_like_log(head) or head.startswith(b"PK"):
            yield from _compared(partial(replay_sheet, source), options)
        elif not self._joins_logs:
            yield from _compared(partial(replay_logs, [source]), options)
        elif len(self._logs) < MAX_JOINED:
            self._logs.append(source)
        else:
            raise InputError(f"{source.name}: past the limit of {MAX_JOINED} logs read together; join some with cat")

    def finish(self) -> Iterator[Result]:
        if self._logs:
            yield from _compared(partial(replay_logs, self._logs), self._options)

    def close(self) -> None:
        self._open.close()
