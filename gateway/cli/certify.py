"""The command that runs certification scenarios, in either direction."""

import logging
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from fnmatch import fnmatch
from typing import TYPE_CHECKING, Any

import click

from gateway.cli.options import ADDRESS, FILE, REJECTED, Between, overlays, references, trade_date
from gateway.cli.session import meet_with_consent, refuse_if_remote, session_options, target_of
from gateway.inputs.errors import InputError
from gateway.inputs.export import one_line
from gateway.runtime.config.address import Address

if TYPE_CHECKING:
    from gateway.certify.edges import Edges
    from gateway.certify.reports import Result
    from gateway.certify.scenario import Scenario
    from gateway.simulator.plan import Day

_LABELS = {"passed": ("ok   ", "green"), "failed": ("FAIL ", "red"), "inconclusive": ("INCONCLUSIVE", "yellow")}


def _fits(words: Iterable[str], patterns: Iterable[str]) -> bool:
    return any(fnmatch(word.lower(), pattern.lower()) for word in words for pattern in patterns)


def _chosen(known: Mapping[str, Sequence[str]], only: Sequence[str], skip: Sequence[str]) -> set[str]:
    """`known` has the tags of each name."""
    for option, patterns in (("--only", only), ("--skip", skip)):
        for pattern in patterns:
            if not any(_fits([name, *tags], [pattern]) for name, tags in known.items()):
                raise InputError(f"{option} {pattern}: no scenario has this name or tag; --list shows them")
    return {
        name for name, tags in known.items() if _fits([name, *tags], only or "*") and not _fits([name, *tags], skip)
    }


def _scenarios(edges: "Edges", given: dict[str, Any]) -> list["Scenario"]:
    """The rules' edges come first, since a trade could move a centre to where it should have been."""
    from gateway.certify.scenario import BUILT_IN_FILES, read_scenarios
    from gateway.fix.dictionary import Dictionary

    names = Dictionary(given["dictionary"]).numbers if given["dictionary"] else {}
    scenarios = [] if given["files"] else list(edges.scenarios())
    scenarios += [scenario for path in given["files"] or BUILT_IN_FILES for scenario in read_scenarios(path, names)]
    known: dict[str, list[str]] = {}
    for each in scenarios:
        known.setdefault(each.name, []).extend(each.tags)
    chosen = _chosen(known, given["only"], given["skip"])
    return [each for each in scenarios if each.name in chosen]


@contextmanager
def _stop_request() -> Iterator[threading.Event]:
    """The first signal lets the scenario in hand cancel its orders. A second has its usual effect."""

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def ask_to_stop(*_: object) -> None:
        stop.set()
        restore()

    stop = threading.Event()
    numbers = (
        (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if threading.current_thread() is threading.main_thread() else ()
    )
    before = {number: signal.signal(number, ask_to_stop) for number in numbers}
    try:
        yield stop
    finally:
        restore()


def _test_venue(edges: "Edges", address: Address, given: dict[str, Any]) -> Iterator["Result"]:
    from gateway.certify.counterparty import Counterparty
    from gateway.certify.runner import Run

    target, scenarios, only = target_of(address, given), _scenarios(edges, given), given["only"]
    waived = {(each.name, "reference") for each in scenarios if only}
    waived |= {(name.lower(), "empty_book") for name in only}

    def run_at(venue: Counterparty) -> Run:
        variables = edges.variables(venue.busy)
        return Run(
            scenarios,
            variables,
            dict(given["references"]),
            target,
            venue,
            not given["files"],
            waived,
            given["reject_with"],
        )

    unknown = run_at(Counterparty())
    venue = meet_with_consent(target, unknown.forecast(), given, unknown.other_comp_ids())
    if venue.is_gateway and not venue.enforces_rules:
        click.echo("warning: this gateway does not enforce the rules, so each refusal is the exchange's", err=True)
    with _stop_request() as stop:
        yield from run_at(venue).results(stop)


@contextmanager
def _checklist(tasks: list[str]) -> Iterator[Callable[[dict[str, "Result"]], None]]:
    """A terminal gets the whole list, kept up to date. Anything else gets each step as it happens."""
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    from gateway.certify.checklist import TASKS

    def show(results: dict[str, "Result"]) -> None:
        due = next((task for task in tasks if task not in results), None)
        marks = {task: "[!]" if result.is_bad else "[x]" for task, result in results.items()}
        lines = [f"{marks.get(task, '[>]' if task == due else '[ ]')} {TASKS[task].asks}" for task in tasks]
        live.update(Text("\n".join(lines)), refresh=True)
        for line in [] if live.console.is_terminal else [line for line in lines if line not in said]:
            said.add(line)
            click.echo(line, err=True)

    said: set[str] = set()
    with Live(console=Console(stderr=True), auto_refresh=False, transient=True) as live:
        yield show


def _test_client(day: "Day", address: Address, given: dict[str, Any]) -> list["Result"]:
    from gateway.certify.checklist import OF_B3, TAGS, examine, with_prerequisites
    from gateway.certify.reports import Outcome, Result
    from gateway.server import logs, service

    refuse_if_remote(address, given)
    known = {name: [tag] for name, tag in TAGS.items()}
    tasks = with_prerequisites(_chosen(known, given["only"] or ["basic"], given["skip"]))

    async def main() -> list[Result]:
        with _checklist(tasks) as show:
            return await examine(day, address, tasks, given["timeout"] or 300, show, service.stop_signal())

    logs.start_logging(logging.WARNING)
    click.echo(f"Playing B3 on {address} for {day.trade_date}. The client must:", err=True)
    text = "B3's throttle, capped resend and leg fills are tried with --only b3, or --only '*'"
    return service.run(main()) + [Result(name, Outcome.SKIPPED, text) for name in OF_B3 if not given["only"]]


def _list(edges: "Edges", given: dict[str, Any], *, of_checklist: bool) -> None:
    from gateway.certify.checklist import TAGS, TASKS

    if of_checklist:
        rows = [(name, TAGS[name], task.proves) for name, task in TASKS.items()]
    else:
        rows = [(each.name, " ".join(each.tags), each.proves) for each in _scenarios(edges, given)]
    for row in rows:
        click.echo(one_line("{:44} {:20} {}".format(*row).rstrip()))


def _show(outcomes: Iterable["Result"]) -> list["Result"]:
    from gateway.certify.reports import headline

    results = []
    for result in outcomes:
        results.append(result)
        if result.outcome in _LABELS:
            label, colour = _LABELS[result.outcome]
            detail = f": {result.text}" if result.text else ""
            click.echo(click.style(label, fg=colour) + one_line(f" {result.name}{detail}"))
        for line in result.explanation if result.is_bad else ():
            click.echo(f"        {line}")
    skipped = [each for each in results if each.outcome not in _LABELS]
    for why, count in Counter(each.text for each in skipped).items():
        names = [each.name for each in skipped if each.text == why]
        click.echo(one_line(f"skip  {', '.join(names[:3])}{f' and {count - 3} more' if count > 3 else ''}: {why}"))
    click.echo(f"\n{headline(results)}")
    return results


@click.command()
@click.option("--connect", type=ADDRESS, help="Test the gateway or venue that listens here.")
@click.option("--listen", type=ADDRESS, help="Play the exchange here, and test the order system that connects.")
@session_options
@trade_date
@references
@overlays
@click.option("--scenarios", "files", type=FILE, multiple=True, help="Run this file instead of the built-in suite.")
@click.option("--dictionary", type=FILE, help="A QuickFIX dictionary, whose field names those files may use.")
@click.option("--only", multiple=True, help="Only scenarios with this name or tag; * stands for anything.")
@click.option("--skip", multiple=True, help="Leave out those with this name or tag.")
@click.option("--list", "lists", is_flag=True, help="Show the scenarios and what each proves, and send nothing.")
@click.option(
    "--reject-with", type=click.Choice(["reject", "execution_report", "business_reject"]), help="Insist on this style."
)
@click.option("--rate", type=Between(0.01), metavar="N", help="Send at most N requests a second.")
@click.option("--timeout", type=Between(0.01, 86400), help="Seconds for each step.  [default: 2; with --listen, 300]")
@click.option("--junit", type=FILE, help="Write the results to this file as JUnit XML.")
@click.option("--html", type=FILE, help="Write a report with each transcript to this file.")
def certify(connect: Address | None, listen: Address | None, day: date | None, **given: Any) -> None:
    """Rehearse for B3's certification: test a gateway or venue, or a client's order system."""
    from gateway.certify import reports
    from gateway.certify.edges import Edges
    from gateway.market.calendar import Schedule
    from gateway.market.rulebook import RuleBook
    from gateway.simulator.plan import Day

    plan = Day(Schedule(day).trade_date(time.time()), dict(given["references"]), RuleBook(given["overlays"]))
    edges = Edges(plan.rulebook.on(plan.trade_date), {} if listen else plan.references)
    if given["lists"]:
        _list(edges, given, of_checklist=bool(listen))
        return
    if not (address := connect or listen) or (connect and listen):
        raise click.UsageError("give either --connect or --listen")
    for path in filter(None, (given["junit"], given["html"])):
        path.write_bytes(b"")  # so that a bad path shows now, and an old report cannot pass for this one
    results = _show(_test_client(plan, address, given) if listen else _test_venue(edges, address, given))
    if given["junit"]:
        given["junit"].write_bytes(reports.as_junit(results))
    if given["html"]:
        given["html"].write_text(reports.as_html(results, f"{address}, trade date {plan.trade_date}"), "utf-8")
    sys.exit(0 if reports.has_passed(results) else REJECTED)


COMMANDS = (certify,)
