"""The command that searches and exports the audit trail."""

import json
import re
import sys
from datetime import datetime, time
from pathlib import Path
from typing import Any

import click

from gateway.cli.options import FILE, Parsed
from gateway.inputs.dates import parse_date
from gateway.inputs.export import csv_writer, one_line
from gateway.market.calendar import SAO_PAULO, local_time


def _moment(text: str) -> float:
    """A date, a time of day or both, in São Paulo unless an offset says otherwise."""
    found = re.fullmatch(r"(.*?)[T\s-]*(?<![\d:])(\d\d?):(\d\d.*)", text.strip())
    day, clock = (found[1], time.fromisoformat(f"{found[2]:0>2}:{found[3]}")) if found else (text, time(0))
    return datetime.combine(
        parse_date(day) if day else datetime.now(SAO_PAULO), clock, clock.tzinfo or SAO_PAULO
    ).timestamp()


def _account(text: str) -> str:
    from gateway.checks.accounts import canonical_account

    return canonical_account(text)


_MOMENT, _UPPER = Parsed("TIME", _moment), Parsed("TEXT", str.upper)


@click.command()
@click.argument("config", type=FILE)
@click.option("--id", "--clordid", "id", help="An order's whole story, by its client's ID or the exchange's.")
@click.option("--order-id", help="The same, by the exchange's OrderID.")
@click.option("--account", type=Parsed("ACCOUNT", _account), help="Messages about this account's orders.")
@click.option("--symbol", type=_UPPER, help="Messages about this symbol or product.")
@click.option("--code", type=_UPPER, help="Verdicts or events with this code, such as TICK or IN_DOUBT.")
@click.option("--route", help="One route or drop copy.")
@click.option("--client", help="One of the clients that share a route.")
@click.option("--since", type=_MOMENT, help="From this date or time, such as 09:30 or 2026-03-10T12:30Z.")
@click.option("--until", type=_MOMENT, help="Up to this one. Without an offset, times are São Paulo's.")
@click.option("--days", type=click.IntRange(1), help="Read only the latest days.  [default: all]")
@click.option("--format", "form", type=click.Choice(["text", "jsonl", "csv", "fix"]), default="text", show_default=True)
@click.option("--json", "as_json", is_flag=True, help="The same as --format jsonl.")
def journal(config: Path, days: int | None, form: str, as_json: bool, **query: Any) -> None:
    """Search and export the audit trail, also while the gateway runs."""
    from gateway.audit.reader import COLUMNS
    from gateway.audit.search import Query
    from gateway.runtime.config.journal import journal_reader
    from gateway.runtime.config.loading import read_places

    found = Query(**query).search(journal_reader(read_places(config), days=days or 0))
    write = csv_writer(sys.stdout, COLUMNS) if form == "csv" else None
    item = None
    for item in found:
        if as_json or form == "jsonl":
            print(json.dumps(item.as_dict()))
        elif write:
            write(item.as_dict())
        elif form == "text":
            when = local_time(item.time)
            detail = f"{item.text} {item.message!r}" if item.message else f"{item.code} {item.text}"
            where = f"{item.route}/{item.client}" if item.client else item.route or "-"
            print(one_line(f"{when} {where} {item.what:13} {detail.strip()}"))
        elif item.message and not item.what.startswith("held"):
            sys.stdout.buffer.write(f"{item.as_dict()['time']} : {item.message.raw}\n".encode("latin-1"))
    if not item:
        click.echo("nothing in the journal matches", err=True)


COMMANDS = (journal,)
