"""Telling what kind of input a path is, and replaying it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from datetime import date
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway.audit.replay.journals import JournalReplay
from gateway.audit.replay.layouts import KINDS, layout_of
from gateway.audit.replay.logfile import has_message, looks_like_log
from gateway.audit.replay.logs import replay_logs
from gateway.audit.replay.offline import Options
from gateway.audit.replay.outcome import NOTE, Outcome, Remark
from gateway.audit.replay.repeats import Latest, Witness
from gateway.audit.replay.sheets import replay_sheet
from gateway.inputs.archive import is_archive, unpacked
from gateway.inputs.errors import InputError
from gateway.inputs.source import Progress, Source, source_at
from gateway.journal.reading import journal_files, read_files
from gateway.journal.records import SIGNATURE, Record

LOOK_AHEAD = 1 << 20  # bytes in which a FIX message makes a file a log, whatever else it holds
MAX_JOINED = 400
EMPTY_SHEETS = "sheets with a header and no orders"  # a quiet day's export, which is no error

_NOT_READ = {
    (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\xa1\xb2\x3c\x4d", b"\n\r\r\n"): (
        "a packet capture file, in which messages may be split; extract its TCP streams first, as tcpflow does"
    ),
    (b"\xd0\xcf\x11\xe0",): "an old .xls workbook; save it as .xlsx or CSV",
    (b"%PDF",): f"a PDF, which is not a kind of file that replay knows; give {KINDS}",
    (b"7z\xbc\xaf", b"Rar!", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "an archive that is not zip or gzip; unpack it",
}

Replay = Callable[[Options], Iterator[Outcome | Remark]]
Result = tuple[Outcome, Outcome | None] | Remark  # with a proposal, also what the verdict is without it


def _compared(replay: Replay, options: Options) -> Iterator[Result]:
    before = (item for item in replay(options.baseline) if isinstance(item, Outcome)) if options.baseline else None
    for item in replay(options):
        yield item if isinstance(item, Remark) else (item, next(before) if before else None)


def _tallied(names: list[str], results: Iterator[Result], origin: str = "") -> Iterator[Result]:
    """Ends with the trade dates on which each file's orders were judged, or says that it has none."""
    days: dict[str, set[date | None]] = {name: set() for name in names}
    for result in results:
        if not isinstance(result, Remark):
            days[result[0].file].add(result[0].day)
        yield result
    for name, seen in days.items():
        known = sorted(filter(None, seen))
        span = (
            f"trade dates {known[0]} to {known[-1]}" if known[1:] else f"trade date {known[0] if known else 'unknown'}"
        )
        yield Remark(name, 0, NOTE, f"judged on {span}{origin}" if seen else "there are no orders in it to judge")


def _is_log(source: Source, head: bytes, options: Options) -> bool:
    if head.startswith(b"PK"):
        return False
    if looks_like_log(head) or len(head) < LOOK_AHEAD:
        return looks_like_log(head)
    try:
        layout_of(source, options.columns)
    except InputError:
        return has_message(source)
    return False


def _sheet(source: Source, options: Options) -> Iterator[Result]:
    is_empty = True
    for result in _tallied([source.name], _compared(partial(replay_sheet, source), options)):
        is_empty = is_empty and isinstance(result, Remark)
        yield result
    if is_empty:
        yield Remark(source.name, 0, EMPTY_SHEETS, "")


def replay_journal(name: str, read: Callable[[], Iterable[Record]], options: Options) -> Iterator[Result]:
    return _compared(lambda each: JournalReplay(name, each).run(read()), options)


class Replayer:
    """Under the desk's limits, logs are kept until `finish`, since the positions of one bear on the others."""

    def __init__(self, options: Options, progress: Progress) -> None:
        self._options, self._progress = options, progress
        self._joins_logs = options.has_limits or bool(options.baseline and options.baseline.has_limits)
        self._logs: list[Source] = []
        self._by_session = {is_proposed: Latest[Witness]() for is_proposed in (False, True)}
        self._open = ExitStack()

    def add(self, path: Path) -> Iterator[Result]:
        progress = self._progress
        if path.is_dir():
            if not (files := journal_files(path)):
                raise InputError(f"{path}: a folder with no journal files in it")
            yield from replay_journal(str(path), partial(read_files, files, progress), self._options)
        elif is_archive(source := self._open.enter_context(source_at(path, progress))):
            for member in unpacked(source, Path(self._open.enter_context(TemporaryDirectory())), progress):
                try:
                    yield from self._add_file(member)
                except InputError as error:  # the others are still read
                    text = str(error).removeprefix(member.name).lstrip(": ")
                    yield Remark(member.name, 0, "unreadable files", text, is_error=True)
        else:
            yield from self._add_file(source)

    def _add_file(self, source: Source) -> Iterator[Result]:
        options, head = self._options, source.head(LOOK_AHEAD)
        if not head.strip() and len(head) < LOOK_AHEAD:
            raise InputError(f"{source.name}: the file is empty")
        for signatures, what in _NOT_READ.items():
            if head.startswith(signatures):
                raise InputError(f"{source.name}: {what}")
        if is_archive(source):
            raise InputError(f"{source.name}: an archive within an archive; unpack the outer one")
        if head.startswith(SIGNATURE):
            yield from replay_journal(source.name, partial(read_files, [source.path], self._progress), options)
        elif not _is_log(source, head, options):
            yield from _sheet(source, options)
        elif not self._joins_logs:
            yield from self._logs_of([source])
        elif len(self._logs) < MAX_JOINED:
            self._logs.append(source)
        else:
            raise InputError(f"{source.name}: past the limit of {MAX_JOINED} logs read together; join some with cat")

    def _logs_of(self, sources: list[Source]) -> Iterator[Result]:
        results = _compared(
            lambda each: replay_logs(sources, each, self._by_session[each is self._options]), self._options
        )
        origin = "as --date says" if self._options.day else "by SendingTime (52)"
        return _tallied([each.name for each in sources], results, f", {origin}")

    def finish(self) -> Iterator[Result]:
        if self._logs:
            yield from self._logs_of(self._logs)

    def close(self) -> None:
        self._open.close()
