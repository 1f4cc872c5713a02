"""What the commands draw on a terminal: plain tables, and a progress bar."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import click

from gateway.inputs.export import one_line
from gateway.inputs.source import Progress, no_progress

_IF_USED = ("client", "client_id", "passes", "note", "acknowledged_by")  # columns


def _text(value: Any) -> str:
    if isinstance(value, list):
        return one_line(" to ".join(value))
    return "-" if value in (None, "") else one_line(str(value))


def print_table(title: str, rows: Sequence[Mapping[str, Any]], *columns: str) -> None:
    """Nothing, if there are no rows."""
    columns = tuple(name for name in columns if name not in _IF_USED or any(row.get(name) for row in rows))
    cells = [
        [name.replace("_", " ") for name in columns],
        *([_text(row.get(name)) for name in columns] for row in rows),
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    if rows:
        click.echo(f"\n{title}")
        for line in cells:
            click.echo("  " + "  ".join(map(str.ljust, line, widths)).rstrip())


@contextmanager
def progress_bar() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield no_progress
        return
    import rich.console
    import rich.markup
    import rich.progress

    console = rich.console.Console(stderr=True, soft_wrap=True)
    with rich.progress.Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task("", visible=False)
        yield lambda name, done, total: bar.update(
            task, description=rich.markup.escape(name), completed=done, total=total, visible=True
        )
