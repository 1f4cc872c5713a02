"""Opens, for reading, the journal that a configuration names: a folder of files, or PostgreSQL."""

from datetime import date
from functools import partial

from gateway.inputs.errors import InputError
from gateway.inputs.source import Progress, no_progress
from gateway.journal.reading import day_of, journal_files, read_files
from gateway.journal.records import Reader
from gateway.market.calendar import DAY, previous_trading_day
from gateway.runtime.config.keys import Config


def check_postgres(address: str) -> None:
    """All that can be checked without connecting."""
    try:
        from gateway.journal.database import options
    except ImportError:
        raise InputError("postgres: this needs psycopg; install the project with its postgres extra") from None
    options(address)


def journal_reader(
    config: Config,
    progress: Progress = no_progress,
    days: int = 0,
    since: date | None = None,
    until: date | None = None,
) -> Reader:
    """Reads the last `days` days, or some trade dates, or all, without disturbing a gateway that is running."""
    first = previous_trading_day(since) + DAY if since else date.min  # a weekend belongs to the Monday
    last = until or date.max
    if config.postgres:
        check_postgres(config.postgres)
        from gateway.journal.database import read_records

        return partial(read_records, config.postgres, days, first, last)
    if not (files := journal_files(config.state_dir)):
        raise InputError(f"{config.state_dir}: there is no journal here yet")
    return partial(read_files, [path for path in files[-days:] if str(first) <= day_of(path) <= str(last)], progress)
