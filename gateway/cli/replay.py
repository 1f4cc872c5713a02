"""The command that judges the orders in files."""

import json
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gateway.cli.options import BAD_INPUT, FILE, REJECTED, Parsed, rule_options
from gateway.cli.orders import offline_options, sentence
from gateway.cli.terminal import progress_bar
from gateway.inputs.errors import InputError
from gateway.inputs.export import csv_writer, one_line
from gateway.inputs.source import Progress

if TYPE_CHECKING:
    from gateway.audit.replay.offline import Options
    from gateway.audit.replay.outcome import Remark
    from gateway.audit.replay.run import Result


def _results(paths: tuple[Path, ...], options: "Options", progress: Progress) -> Iterator["Result | InputError"]:
    from gateway.audit.replay.run import Replayer, replay_journal
    from gateway.runtime.config.journal import journal_reader
    from gateway.runtime.config.loading import read_places

    with closing(Replayer(options, progress)) as replayer:
        for path in (*paths, None):
            try:
                if path is None:
                    yield from replayer.finish()
                elif path.suffix.lower() in (".yaml", ".yml"):
                    yield from replay_journal(str(path), journal_reader(read_places(path), progress), options)
                else:
                    yield from replayer.add(path)
            except InputError as error:
                yield error


def _proposed(path: Path, options: "Options", given: dict[str, Any]) -> "Options":
    """The file is a whole configuration, or else an overlay, new top-level limits, or both."""
    from gateway.inputs.yamlfile import YamlFile
    from gateway.runtime.config.keys import Config
    from gateway.runtime.config.market import opening_file

    file = YamlFile(path)
    keys = set(file.data) if isinstance(file.data, dict) else set()
    if keys & Config.model_fields.keys() - {"limits"}:
        whole = offline_options(given["day"], given["edition"], path, given["route"])
        return replace(
            whole, baseline=options, tries_limits=True, decimal_mark=options.decimal_mark, columns=options.columns
        )
    proposed = replace(options, baseline=options, proposal=file, tries_limits="limits" in keys)
    if "limits" in keys:
        limits = YamlFile(path).keep_only("limits").read(Config).limits
        positions = opening_file(limits) or options.settings.positions
        proposed = replace(proposed, settings=replace(options.settings, limits=limits, positions=positions))
        del file.data["limits"]
    proposed.with_proposal(options.settings.rulebook)
    return proposed


def _column(text: str) -> tuple[str, str]:
    from gateway.audit.replay.layouts import COLUMNS
    from gateway.inputs.table import folded

    name, _, heading = text.partition("=")
    if name.strip().lower() not in COLUMNS or not folded(heading):
        raise ValueError(f"expected NAME=HEADER, such as symbol=Papel, with one of {', '.join(COLUMNS)}")
    return name.strip().lower(), heading


def _tell(remark: "Remark") -> None:
    place = f"{remark.file}:{remark.line}" if remark.line else remark.file
    print(
        one_line(f"{place}: {'warning: ' if remark.line and not remark.is_error else ''}{remark.text}"), file=sys.stderr
    )


@click.command()
@click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=click.Path(allow_dash=True, path_type=Path))
@click.option("--against", type=FILE, help="List only the verdicts that this overlay, or these limits, would change.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark, if a sheet leaves it open.")
@click.option(
    "--column", "columns", type=Parsed("NAME=HEADER", _column), multiple=True, help="Which column is the symbol, say."
)
@click.option("--csv", "csv_path", type=FILE, help="Also write each verdict to this CSV file.")
@click.option("--html", "html_path", type=FILE, help="Also write a report to this file.")
@rule_options
def replay(
    paths: tuple[Path, ...],
    against: Path | None,
    decimal: str | None,
    columns: tuple[tuple[str, str], ...],
    csv_path: Path | None,
    html_path: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Judge the orders in sheets (CSV, .xlsx, HTML), FIX logs or journals.

    FILE may be zipped or gzipped, or - for standard input. A state folder or a gateway's file stands for its journal.
    """
    from gateway.audit.replay.outcome import COLUMNS, Remark
    from gateway.audit.replay.run import EMPTY_SHEETS
    from gateway.audit.replay.summary import Summary

    mark = {"point": ".", "comma": ","}.get(decimal or "")
    options = replace(offline_options(**given), decimal_mark=mark, columns=dict(columns))
    if against:
        options = _proposed(against, options, given)
    if clash := {path.resolve() for path in paths} & {path.resolve() for path in (csv_path, html_path) if path}:
        raise InputError(f"{clash.pop()}: it is an input, and will not be written over")
    summary, judged, write = Summary(), 0, None
    with ExitStack() as stack:
        if csv_path:
            stream = stack.enter_context(csv_path.open("w", encoding="utf-8-sig", errors="replace", newline=""))
            write = csv_writer(stream, (*COLUMNS, "previous_verdict", "previous_code") if against else COLUMNS)
        for result in _results(paths, options, stack.enter_context(progress_bar())):
            if isinstance(result, InputError):
                summary.has_errors = True
                print(result, file=sys.stderr)
                continue
            if isinstance(result, Remark):
                if summary.note(result):
                    _tell(result)
                continue
            (outcome, before), judged = result, judged + 1
            if before and before.code == outcome.code:
                continue
            summary.add(outcome, is_notable=bool(outcome.code or before))
            if as_json or write:
                row = outcome.as_dict()
                if before:
                    row |= {"previous_verdict": "reject" if before.code else "accept", "previous_code": before.code}
                if write:
                    write(row)
            if as_json:
                print(json.dumps(row))
            elif outcome.code or before:
                was = f"  (was {before.code or 'accepted'})" if before else ""
                print(f"{outcome.file}:{outcome.line}: {one_line(outcome.id)} {sentence(outcome)}{was}")
    changed = f"{summary.total} would change under {against}: " if against else ""
    headline = f"{judged} orders, {changed}{summary.total - summary.rejected} accepted, {summary.rejected} rejected"
    if not as_json:
        print(
            f"\n{headline}", *(one_line(f"  {name:28} {count:8}  {of}") for name, count, of in summary.rows()), sep="\n"
        )
    if not judged and not summary.has_errors:
        print("no orders were found, so nothing was judged", file=sys.stderr)
    for kind, count in summary.remarks.items():
        print(f"{kind}: {count}", file=sys.stderr)
    if html_path:
        html_path.write_text(summary.as_html(headline), "utf-8", "replace")
    is_bad = summary.has_errors or not (judged or summary.remarks[EMPTY_SHEETS])
    sys.exit(BAD_INPUT if is_bad else REJECTED if summary.rejected else 0)


COMMANDS = (replay,)
