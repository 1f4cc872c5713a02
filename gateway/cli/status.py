"""`b3fix ctl status` in words: what is wrong comes first, and long tables are cut short."""

from collections import Counter
from datetime import datetime
from itertools import groupby
from typing import Any

import click

from gateway.cli.terminal import print_table
from gateway.inputs.export import one_line
from gateway.market.calendar import SAO_PAULO

Json = dict[str, Any]

OF_A_KIND, ROWS = 3, 6
_POSITION = ("account", "symbol", "position", "buying", "selling")
_SESSION = ("route", "side", "client", "mode", "peer", "state", "next_in", "next_out", "held")


def _until(moment: float | None) -> str:
    return f"{datetime.fromtimestamp(moment, SAO_PAULO):%a %H:%M:%S}" if moment else "a reload"


def _print_attention(state: Json, most: int | None) -> None:
    """A gateway of the first release has only problems and warnings."""
    items = state.get("attention") or [{"kind": "warning", "text": text} for text in state.get("warnings", ())]
    told = {item["text"] for item in items}
    reasons = "; ".join(problem for problem in state["problems"] if problem not in told)
    head = (f"not ready: {reasons}" if reasons else "not ready") if state["problems"] else "ready"
    click.echo(one_line(f"{head}; these need attention:" if items else head))
    for kind, some in groupby(items, lambda item: item["kind"]):
        shown, label = list(some)[:most], kind.replace("_", " ")
        for item in shown:
            click.echo(one_line(f"  {label}: {item['text']}"))
        if (more := state.get("attention_counts", {}).get(kind, 0) - len(shown)) > 0:
            click.echo(f"  {label}: and {more} more")


def _verdicts(state: Json, most: int | None) -> list[Json]:
    """By route, or if that is long, the routes together."""
    rows = [
        {"route": name, "code": code, "count": count}
        for name, counts in state["verdicts"].items()
        for code, count in counts.items()
    ]
    if most is None or len(rows) <= most:
        return rows
    routes = {row["route"] for row in state["sessions"] if row["mode"]}
    totals: Counter[tuple[str, str]] = Counter()
    for row in rows:
        totals["all routes" if row["route"] in routes else "drop copies", row["code"]] += row["count"]
    return [{"route": where, "code": code, "count": count} for (where, code), count in totals.most_common()]


def print_status(state: Json, *, is_whole: bool) -> None:
    most, omitted = None if is_whole else ROWS, state.get("omitted", {})

    def table(title: str, rows: list[Json], *columns: str, beyond: int = 0) -> None:
        print_table(title, rows[:most], *columns)
        if more := len(rows) - len(rows[:most]) + beyond:
            click.echo(f"  and {more} more; --all gives every row")

    _print_attention(state, None if is_whole else OF_A_KIND)
    sessions = sorted(state["sessions"], key=lambda row: row["state"] == "active" and not is_whole)
    active = sum(row["state"] == "active" for row in sessions)
    click.echo(
        f"\ntrade date {state['trade_date']}, rules {state['rules_version']}, price feed {state['feed'] or 'none'}"
    )
    click.echo(f"{active} of {len(sessions)} sessions are logged on, {state['live_orders']} live orders")
    halts = [row | {"left": "unknown"} if row.get("uncounted") else row for row in state["halts"]]
    halts = [row | {"passes": "reducing orders"} if row.get("reduce_only") else row for row in halts]
    table("Halts", halts, "route", "client", "account", "product", "by", "reason", "id", "left", "passes")
    owners = [row | {"standbys": ", ".join(row["standbys"])} for row in state["owners"]]
    owners.sort(key=lambda row: bool(row["node"]))
    table(f"Owners, as node {state['node']} sees them", owners, "route", "node", "standbys")
    table("Sessions", sessions, *_SESSION)
    waits = [row | {"until": _until(row["next_dial"])} for row in sessions if row.get("dial_put_off")]
    table("Next dial", waits, "route", "until", "dial_put_off")
    table("In doubt", state["in_doubt"], "route", "id", "client", "client_id", beyond=omitted.get("in_doubt", 0))
    table("Verdicts", _verdicts(state, most), "route", "code", "count")
    disagreements = [row | {"example": row["examples"][0]} for row in state["disagreements"]]
    table("Disagreements with the exchange", disagreements, "route", "code", "gateway_was", "count", "example")
    firm = state.get("account_positions", [])
    if is_whole or not firm or len(state["positions"]) <= ROWS:
        table("Positions", _largest(state["positions"]), "route", *_POSITION, beyond=omitted.get("positions", 0))
    title = "Positions over all routes, with opening positions and legs"
    table(title, _largest(firm), *_POSITION, beyond=omitted.get("account_positions", 0))
    print_table("Latest alerts", state["alerts"][:most], "route", "code", "text")


def _largest(positions: list[Json]) -> list[Json]:
    return sorted(positions, key=lambda row: -abs(row["position"]))
