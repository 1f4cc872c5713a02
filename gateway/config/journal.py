"""Opens, for reading, the journal that a configuration names: a folder of files, or PostgreSQL."""

from collections.abc import Callable, Iterable
from functools import partial

from gateway.config.keys import Config
from gateway.inputs.errors import InputError
from gateway.inputs.source import Progress, no_progress
from gateway.journal.reading import journal_files, read_files
from gateway.journal.records import Record


def check_postgres(address: str) -> None:
    """All that can be checked without connecting."""
    try:
        from gateway.journal.database import options
    except ImportError:
        raise InputError("postgres: this needs psycopg; install the project with its postgres extra") from None
    options(address)


def journal_reader(config: Config, progress: Progress = no_progress, days: int = 0) -> Callable[[], Iterable[Record]]:
    """Reads the records of the last `days` days, or of all, without disturbing a gateway that is running."""
    if config.postgres:
        check_postgres(config.postgres)
        from gateway.journal.database import read_records

        return partial(read_records, config.postgres, days)
    if not (files := journal_files(config.state_dir)):
        raise InputError(f"{config.state_dir}: there is no journal here yet")
    return partial(read_files, files[-days:], progress)
