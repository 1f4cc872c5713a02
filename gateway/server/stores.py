"""The journal that a configuration names."""

from collections.abc import Callable, Iterable
from functools import partial

from gateway.inputs.errors import InputError
from gateway.inputs.source import Progress, no_progress
from gateway.journal.reading import journal_files, read_files
from gateway.journal.records import Record
from gateway.server.config import Config


def journal_reader(config: Config, progress: Progress = no_progress, days: int = 0) -> Callable[[], Iterable[Record]]:
    """Reads the records of the last `days` days, or of all, without disturbing a gateway that is running."""
    if not (files := journal_files(config.state_dir)):
        raise InputError(f"{config.state_dir}: there is no journal here yet")
    return partial(read_files, files[-days:], progress)
