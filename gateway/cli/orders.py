"""Commands that judge one order, and show the rules, without a running gateway."""

import json
import sys
import time
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gateway.cli.options import PRICE, REJECTED, rule_options
from gateway.cli.terminal import progress_bar
from gateway.inputs.errors import InputError
from gateway.inputs.export import one_line

if TYPE_CHECKING:
    from gateway.audit.replay.offline import Options
    from gateway.audit.replay.outcome import Outcome
    from gateway.checks.order import Terms


def offline_options(day: date | None, edition: date | None, config: Path | None, route: str | None) -> "Options":
    from gateway.audit.replay.offline import load_options

    with progress_bar() as progress:
        options, warnings = load_options(day, edition, config, route, progress)
    for warning in warnings:
        click.echo(f"warning: {warning}", err=True)
    return options


def typed_order(symbol: str, side: str, quantity: str, price: str, account: str = "") -> "Terms":
    from gateway.audit.replay import typed

    if not typed.side_of(side):
        raise click.BadParameter(f"expected buy or sell, not {side}", param_hint="SIDE")
    if doubt := typed.doubt_in_quantity(quantity) or typed.doubt_in_price(price):
        raise InputError(doubt)
    return typed.typed_terms(symbol, side, quantity, price, account)


def sentence(outcome: "Outcome") -> str:
    terms, verdict = outcome.as_dict(), outcome.verdict
    order = f"{terms['symbol']} {terms['side']} {terms['quantity']} at {terms['price'] or 'market'}"
    if outcome.code and verdict:
        return one_line(f"reject  {verdict.text}")
    return one_line(f"accept  {order}{f'; {verdict.text}' if verdict else ''}")


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("symbol")
@click.argument("side")
@click.argument("quantity")
@click.argument("price")
@click.option("--reference", type=PRICE, help="The price to centre the tunnels on.")
@click.option("--account", default="", help="The order's account, for the limits of --config.")
@rule_options
def check(
    symbol: str, side: str, quantity: str, price: str, reference: str | None, account: str, as_json: bool, **given: Any
) -> None:
    """Give one order's verdict and the reason. SIDE is buy or sell; PRICE may be negative, or `market`."""
    from gateway.audit.replay.offline import Days, judge_alone

    terms, options, now = typed_order(symbol, side, quantity, price, account), offline_options(**given), time.time()
    checks = Days(options).on(options.trade_date(now), now)
    outcome = judge_alone(checks, terms, reference or "")
    fields = {name: value for name, value in outcome.as_dict().items() if name not in ("id", "file", "line")}
    lacks = checks.unprotected(terms.symbol)
    note = f"; the rule book gives it {lacks}" if lacks and not outcome.code else ""
    click.echo(json.dumps(fields | {"unprotected": lacks}) if as_json else sentence(outcome) + note)
    sys.exit(REJECTED if outcome.code else 0)


def _words(value: object) -> str:
    if isinstance(value, dict) and "critical_phase" in value:
        return "{length} s, critical {critical_phase} s, {extensions} x {extension_length} s more".format(**value)
    if isinstance(value, dict):
        return ", ".join(f"{key.replace('_', ' ')}: {_words(each)}" for key, each in value.items())
    if isinstance(value, list):
        return " to ".join(value)
    return {None: "none", True: "yes", False: "no"}[value] if value is None or isinstance(value, bool) else str(value)


@click.command()
@click.argument("symbol", required=False)
@click.option("--reference", type=PRICE, help="The price to centre the symbol's tunnels on.")
@rule_options
def rules(symbol: str | None, reference: str | None, as_json: bool, **given: Any) -> None:
    """Show the rules in force and their source: for one symbol, one product, or all."""
    from gateway.audit.replay.offline import Days
    from gateway.inputs.errors import suggest
    from gateway.market.describe import describe_book, describe_symbol

    options, now, name = offline_options(**given), time.time(), (symbol or "").upper()
    checks = Days(options).on(options.trade_date(now), now)
    checks.centre_on(name, reference or "")
    market, book = checks.market, list(describe_book(checks.market.rules))
    if limits := market.limits(name):
        facts: dict[str, Any] = describe_symbol(market, limits)
        shown = {key: value for key, value in facts.items() if value is not None and key != "sources"}
        lines = [
            f"{key.replace('_', ' '):20} {_words(value):40} {facts['sources'].get(key, '')}"
            for key, value in shown.items()
        ]
        used = set(facts["sources"].values())
    elif entries := [entry for entry in book if name in ("", entry["code"])]:
        facts = {"date": str(market.rules.trade_date), "rules_version": market.version, "entries": entries}
        lines = [
            f"{section:8} {code:6} {'; '.join(f'{key} {_words(value)}' for key, value in rest)}"
            for (_, section), (_, code), *rest in (entry.items() for entry in entries)
        ]
        used = {entry["source"] for entry in entries}
    else:
        hint = suggest(name, (str(entry["code"]) for entry in book))
        raise InputError(f"UNKNOWN_SYMBOL: {name} is not in the rule book on {market.rules.trade_date}{hint}")
    lines += [
        "",
        *(f"{each.name}: {each.rules.source or 'an overlay'}" for each in market.rules.sources if each.name in used),
    ]
    click.echo(json.dumps(facts) if as_json else "\n".join(line.rstrip() for line in lines))


COMMANDS = (check, rules)
