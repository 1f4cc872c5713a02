"""The command that runs certification scenarios, in either direction."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from fnmatch import fnmatch
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gateway.cli.options import ADDRESS, FILE, REJECTED, overlays, references, trade_date
from gateway.config.address import Address
from gateway.inputs.errors import InputError
from gateway.inputs.export import one_line

if TYPE_CHECKING:
    from gateway.certify.reports import Result
    from gateway.certify.scenario import Scenario
    from gateway.simulator.plan import Day


def _line(result: "Result") -> str:
    if result.failure:
        return click.style("FAIL ", fg="red") + one_line(f" {result.name}: {result.failure}")
    return click.style("ok   ", fg="green") + f" {result.name}"


def _chosen(day: "Day", files: tuple[Path, ...], only: tuple[str, ...]) -> tuple[list["Scenario"], dict[str, str]]:
    from gateway.certify.edges import Edges
    from gateway.certify.scenario import BUILT_IN_FILES, read_scenarios

    edges = Edges(day.rulebook.on(day.trade_date), day.references)
    scenarios = [scenario for path in files or BUILT_IN_FILES for scenario in read_scenarios(path)]
    scenarios += [] if files else edges.scenarios()

    def fits(scenario: "Scenario", pattern: str) -> bool:
        return any(fnmatch(name.lower(), pattern.lower()) for name in (scenario.name, *scenario.tags))

    for pattern in only:
        if not any(fits(each, pattern) for each in scenarios):
            raise InputError(f"--only {pattern}: no scenario has this name or tag; --list shows them")
    return [each for each in scenarios if any(fits(each, pattern) for pattern in only or "*")], edges.variables()


@contextmanager
def _checklist() -> Iterator[Callable[[dict[str, "Result"]], None]]:
    """A terminal gets the whole list, kept up to date. Anything else gets each step as it happens."""
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    from gateway.certify.checklist import STEPS

    def show(results: dict[str, "Result"]) -> None:
        due = next((step for step in STEPS if step not in results), None)
        marks = {step: "[!]" if result.failure else "[x]" for step, result in results.items()}
        lines = [f"{marks.get(step, '[>]' if step == due else '[ ]')} {text}" for step, text in STEPS.items()]
        live.update(Text("\n".join(lines)), refresh=True)
        for line in [] if live.console.is_terminal else [line for line in lines if line not in said]:
            said.add(line)
            click.echo(line, err=True)

    said: set[str] = set()
    with Live(console=Console(stderr=True), auto_refresh=False, transient=True) as live:
        yield show


def _examine(day: "Day", address: Address, patience: float) -> list["Result"]:
    from gateway.certify.checklist import examine
    from gateway.server import logs, service

    async def main() -> list["Result"]:
        with _checklist() as show:
            return await examine(day, address, patience, show, service.stop_signal())

    logs.start_logging(logging.WARNING)
    click.echo(f"Playing B3 on {address} for {day.trade_date}. The client must:", err=True)
    return service.run(main())


@click.command()
@click.option("--connect", type=ADDRESS, help="Test the gateway or venue that listens here.")
@click.option("--sender", default="CLIENT1", show_default=True, help="Our CompID, with --connect.")
@click.option("--target", default="GATEWAY", show_default=True, help="Its CompID.")
@click.option("--password-env", metavar="VARIABLE", help="Where the Logon's password is.")
@click.option("--listen", type=ADDRESS, help="Play the exchange here, and test the order system that connects.")
@trade_date
@references
@overlays
@click.option("--scenarios", "files", type=FILE, multiple=True, help="Run this file instead of the built-in suite.")
@click.option("--only", multiple=True, help="Only scenarios with this name or tag; * stands for anything.")
@click.option("--list", "lists", is_flag=True, help="Show the scenarios' names and tags, and send nothing.")
@click.option(
    "--reject-with", type=click.Choice(["reject", "execution_report", "business_reject"]), help="Insist on this style."
)
@click.option(
    "--timeout", type=click.FloatRange(0.01, 86400), help="Seconds for each step.  [default: 2; with --listen, 300]"
)
@click.option("--allow-remote", is_flag=True, help="Allow an address beyond loopback. The orders are real.")
@click.option("--junit", type=FILE, help="Write the results to this file as JUnit XML.")
@click.option("--html", type=FILE, help="Write a report with each transcript to this file.")
def certify(connect: Address | None, listen: Address | None, day: date | None, **given: Any) -> None:
    """Rehearse for B3's certification: test a gateway or venue, or a client's order system."""
    from gateway.certify import reports, runner
    from gateway.market.calendar import Schedule
    from gateway.market.rulebook import RuleBook
    from gateway.simulator.plan import Day

    plan = Day(Schedule(day).trade_date(time.time()), dict(given["references"]), RuleBook(given["overlays"]))
    if given["lists"]:
        for scenario in _chosen(plan, given["files"], given["only"])[0]:
            click.echo(one_line(f"{scenario.name:40} {' '.join(scenario.tags)}"))
        return
    if not (address := connect or listen) or (connect and listen):
        raise click.UsageError("give either --connect or --listen")
    if not (address.is_loopback or given["allow_remote"]):
        raise InputError(f"{address} is beyond loopback, and the orders are real; if you mean it, say --allow-remote")
    if (variable := given["password_env"]) and not os.environ.get(variable):
        raise InputError(f"--password-env: the environment variable {variable} is not set")
    for path in filter(None, (given["junit"], given["html"])):
        path.write_bytes(b"")  # so that a bad path shows now, and an old report cannot pass for this one
    if listen:
        outcomes = iter(_examine(plan, listen, given["timeout"] or 300))
    else:
        scenarios, variables = _chosen(plan, given["files"], given["only"])
        password = os.fsencode(os.environ.get(variable or "", "")).decode("latin-1")
        ids, timeout = (given["sender"], given["target"]), given["timeout"] or 2
        outcomes = runner.run(
            scenarios, runner.Target(address, *ids, timeout, given["reject_with"], password), variables
        )
    results = []
    for result in outcomes:
        results.append(result)
        click.echo(_line(result))
    click.echo(f"\n{reports.headline(results)}")
    if given["junit"]:
        given["junit"].write_bytes(reports.as_junit(results))
    if given["html"]:
        given["html"].write_text(reports.as_html(results, f"{address}, trade date {plan.trade_date}"), "utf-8")
    sys.exit(REJECTED if any(result.failure for result in results) else 0)


COMMANDS = (certify,)
