"""Telling what kind of input a path is, and replaying it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from gateway.inputs.errors import InputError
from gateway.inputs.source import Progress, source_at
from gateway.journal.reading import journal_files, read_files
from gateway.journal.records import SIGNATURE, Record
from gateway.replay.days import Options
from gateway.replay.journals import JournalReplay
from gateway.replay.logfile import looks_like_log
from gateway.replay.logs import replay_log
from gateway.replay.outcome import Outcome, Remark
from gateway.replay.sheets import replay_sheet

LOOK_AHEAD = 1 << 20  # bytes in which a log's first message must lie

Replay = Callable[[Options], Iterator[Outcome | Remark]]
Result = tuple[Outcome, Outcome | None] | Remark  # with a proposal, also what the verdict is without it


def _compared(replay: Replay, options: Options) -> Iterator[Result]:
    before = (item for item in replay(replace(options, proposal=None)) if isinstance(item, Outcome))
    for item in replay(options):
        yield item if isinstance(item, Remark) else (item, next(before) if options.proposal else None)


def replay_journal(name: str, read: Callable[[], Iterable[Record]], options: Options) -> Iterator[Result]:
    return _compared(lambda each: JournalReplay(name, each).run(read()), options)


def replay_path(path: Path, options: Options, progress: Progress) -> Iterator[Result]:
    if path.is_dir():
        if not (files := journal_files(path)):
            raise InputError(f"{path}: a folder with no journal files in it")
        yield from replay_journal(str(path), partial(read_files, files, progress), options)
        return
    with source_at(path, progress) as source:
        head = source.head(LOOK_AHEAD)
        if not head.strip():
            raise InputError(f"{source.name}: the file is empty")
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{source.name}: an old .xls workbook; save it as .xlsx or CSV")
        if head.startswith(SIGNATURE):
            yield from replay_journal(source.name, partial(read_files, [source.path], progress), options)
        else:
            is_log = looks_like_log(head) and not head.startswith(b"PK")
            yield from _compared(partial(replay_log if is_log else replay_sheet, source), options)
