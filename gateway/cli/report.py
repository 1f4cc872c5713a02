"""The command that reports on one trade date."""

from collections import Counter
from contextlib import ExitStack
from datetime import date
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gateway.cli.options import DATE, FILE
from gateway.cli.terminal import print_table
from gateway.inputs.errors import InputError
from gateway.inputs.export import csv_writer, document, table

if TYPE_CHECKING:
    from gateway.audit.report import Report, Row
    from gateway.runtime.config.keys import Config

IN_HTML, ON_TERMINAL = 10_000, 20  # rows of each section
_OUTCOMES = ("clean", "warned", "flagged", "refused")


def _latest_trade_date(config: "Config") -> date:
    from gateway.journal.entries import DayStarted
    from gateway.runtime.config.journal import journal_reader

    for record in journal_reader(config, days=1)():
        for entry in record.entries:
            if isinstance(entry, DayStarted):
                return date.fromisoformat(entry.trade_date)
    raise InputError("the journal has no trade date yet")


def _totals(day: "Report") -> dict[str, list["Row"]]:
    by_route: list[Row] = [
        {"route": route, "orders": counts.total(), **{name: counts[name] for name in _OUTCOMES}}
        for route, counts in day.outcomes.items()
    ]
    by_code: list[Row] = [{"code": code, "count": count} for code, count in day.refusals.most_common()]
    return {"Orders and replaces by route": by_route, "Refusals by code": by_code}


def _html(day: "Report", lead: str, kept: dict[str, list["Row"]], counts: Counter[str]) -> str:
    from gateway.audit.report import SECTIONS

    body = f'<p class="lead">{escape(lead)}</p><p>Times are São Paulo\'s.</p>'
    for title, rows in _totals(day).items():
        body += f"<h2>{title}</h2>{table(rows[0], (row.values() for row in rows))}" if rows else ""
    for name in sorted(SECTIONS, key=lambda name: name == "orders"):  # the longest goes last
        shown = table(SECTIONS[name], (map(row.get, SECTIONS[name]) for row in kept[name]))
        more = f"<p>{counts[name] - IN_HTML} more are in the CSV.</p>" if counts[name] > IN_HTML else ""
        body += f"<h2>{name.capitalize()}: {counts[name]}</h2>{shown if kept[name] else ''}{more}"
    return document(f"Trade date {day.trade_date}", body)


@click.command()
@click.argument("config", type=FILE)
@click.option("--date", "trade_date", type=DATE, help="The trade date.  [default: the journal's latest]")
@click.option("--html", "html_path", type=FILE, help="Write the report as a page.")
@click.option("--csv", "csv_path", type=FILE, help="Write every row, with its section in the first column.")
def report(config: Path, trade_date: date | None, html_path: Path | None, csv_path: Path | None) -> None:
    """A trade date from the journal: orders, refusals, positions, halts, alerts and disagreements."""
    from gateway.audit.report import SECTIONS, Report
    from gateway.runtime.config.journal import journal_reader
    from gateway.runtime.config.loading import read_places

    if html_path and csv_path and html_path.resolve() == csv_path.resolve():
        raise click.UsageError("--html and --csv name the same file")
    places = read_places(config)
    day = Report(trade_date or _latest_trade_date(places))
    kept: dict[str, list[Row]] = {name: [] for name in SECTIONS}
    counts: Counter[str] = Counter()
    read = journal_reader(places, since=day.trade_date, until=day.trade_date)
    if not day.is_in(read()):
        raise InputError(f"the journal has no trade date {day.trade_date}; its latest is {_latest_trade_date(places)}")
    with ExitStack() as stack:
        columns = dict.fromkeys(["section", *(column for each in SECTIONS.values() for column in each)])
        stream = csv_path and stack.enter_context(csv_path.open("w", encoding="utf-8", newline=""))
        write = csv_writer(stream, columns) if stream else None
        for section, row in day.rows(read()):
            counts[section] += 1
            if counts[section] <= IN_HTML:
                kept[section].append(row)
            if write:
                write({"section": section, **row})
    lead = f"Trade date {day.trade_date}: {day.summary}"
    if html_path:
        html_path.write_text(_html(day, lead, kept, counts), encoding="utf-8")
    click.echo(lead)
    for title, rows in _totals(day).items():
        print_table(title, rows, *(rows[0] if rows else ()))
    for name in list(SECTIONS)[1:]:
        print_table(name.capitalize(), kept[name][:ON_TERMINAL], *SECTIONS[name])
        if counts[name] > ON_TERMINAL:
            click.echo(f"  and {counts[name] - ON_TERMINAL} more; --csv has them all")


COMMANDS = (report,)
