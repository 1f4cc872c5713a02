"""Commands for a running gateway."""

import getpass
import json
import os
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn
from urllib.parse import urlencode

import click

from gateway.cli.options import ADDRESS, FILE, NOT_ACHIEVED, SYMBOL_PRICE, F, as_json
from gateway.cli.status import print_status
from gateway.cli.terminal import print_table
from gateway.inputs.errors import InputError, NotAchieved
from gateway.runtime.config.address import Address

if TYPE_CHECKING:
    from gateway.admin.client import AdminClient

CANCEL_WAIT = 10.0  # seconds


@dataclass(frozen=True)
class Target:
    config: Path | None
    address: Address | None
    by: str | None

    def client(self) -> "AdminClient":
        from gateway.admin.client import AdminClient, read_listener
        from gateway.runtime.config.keys import Config

        if not (self.config or self.address or Path("gateway.yaml").exists()):
            raise InputError("there is no gateway.yaml here; give --config FILE or --connect HOST:PORT")
        config = Config.model_construct()
        try:
            if self.config or not self.address:
                config = read_listener(self.config or Path("gateway.yaml"))
            return AdminClient(config, self.address)
        except InputError as error:
            way_round = "without the file: --connect HOST:PORT, and B3FIX_ADMIN_TOKEN set from admin.token in state_dir"
            raise InputError(*error.problems, f"to reach the gateway {way_round}") from None

    def ask(self, path: str, body: dict[str, Any] | None = None) -> Any:
        try:
            return self.client().ask(path, body)
        except NotAchieved as error:
            _give_up(str(error))

    @property
    def operator(self) -> str:
        try:
            return self.by or getpass.getuser()
        except (KeyError, OSError):
            return f"user {os.getuid()}"

    def change(self, path: str, **body: Any) -> Any:
        answer = self.ask(path, {"by": self.operator, **_without_defaults(body)})
        for warning in answer["warnings"]:
            click.echo(f"warning: {warning}", err=True)
        click.echo(answer["result"])
        return answer


def _without_defaults(body: dict[str, Any]) -> dict[str, Any]:
    """A gateway of an earlier release refuses keys that it does not know, and its kill switch must still work."""
    return {key: value for key, value in body.items() if value or key not in ("client", "reduce_only")}


def _give_up(why: str) -> NoReturn:
    click.echo(why, err=True)
    sys.exit(NOT_ACHIEVED)


@click.group()
@click.option("--config", type=FILE, envvar="B3FIX_CONFIG", help="The gateway's file.  [default: gateway.yaml]")
@click.option("--connect", type=ADDRESS, help="Its admin listener; the token is then in B3FIX_ADMIN_TOKEN.")
@click.option("--by", help="Who is making the change.  [default: your user name]")
@click.pass_context
def ctl(context: click.Context, config: Path | None, connect: Address | None, by: str | None) -> None:
    """Look at or change a running gateway, through its admin listener."""
    context.obj = Target(config, connect, by)


@ctl.command()
@click.option("--all", "is_whole", is_flag=True, help="Every row of every table.")
@as_json
@click.pass_obj
def status(target: Target, is_whole: bool, as_json: bool) -> None:
    """What is wrong; then sessions, verdicts, positions and the latest alerts."""
    state = target.ask("status?all" if as_json or is_whole else "status")
    if as_json:
        click.echo(json.dumps(state))
    else:
        print_status(state, is_whole=is_whole)


@ctl.command()
@click.option("--route", default="", help="Only this route's.")
@click.option("--client", default="", help="Only this client's.")
@click.option("--account", default="", help="Only this account's.")
@click.option("--symbol", default="", help="Only in this symbol, or in those that begin so.")
@as_json
@click.pass_obj
def orders(target: Target, /, as_json: bool, **wanted: str) -> None:
    """The live orders."""
    rows = sorted(
        target.ask(f"orders?{urlencode(wanted, errors='replace')}"), key=lambda row: (row["route"], row["id"] or "")
    )
    for warning in target.ask("status")["blind_spots"]:
        click.echo(f"warning: {warning}", err=True)
    if as_json or not rows:
        click.echo(json.dumps(rows) if as_json else "there are no such live orders")
        return
    for row in rows:
        flags = [name for name in ("good_till", "in_doubt", "replacing", "cancelling") if row[name]]
        row["note"] = ", ".join(flags).replace("_", " ")
    terms = ("account", "symbol", "side", "quantity", "price", "filled", "open", "status", "note")
    print_table(f"Live orders: {len(rows)}", rows, "route", "client", "client_id", "id", "order_id", *terms)


_client = click.option("--client", default="", help="Which client, on a route that has several.")


def _as_list(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> str:
    return ",".join(values)


def _scope(command: F) -> F:
    for name, text in (
        ("product", "A product such as DI1, or one symbol."),
        ("account", "An account."),
        ("client", "One of the clients that share a route."),
        ("route", "A route."),
    ):
        option = click.option(f"--{name}", multiple=True, callback=_as_list, help=f"{text} Or several, with commas.")
        command = option(command)
    return command


@ctl.command()
@_scope
@click.option("--reason", required=True, help="Why. It goes into the journal; no client is told.")
@click.option("--cancel", is_flag=True, help="Cancel the open orders too, and wait up to 10 s for their end.")
@click.option("--reduce-only", is_flag=True, help="Let through the orders that can only reduce a position.")
@click.pass_obj
def halt(target: Target, /, **given: Any) -> None:
    """Pull the kill switch: refuse all new risk, or that of a route, a client, an account or a product."""
    answer = target.change("halt", **given)
    if given["cancel"]:
        _await_cancels(target, answer.get("halts", ()))


def _await_cancels(target: Target, ids: list[str]) -> None:
    deadline = time.monotonic() + CANCEL_WAIT
    while True:
        try:
            rows = [row for row in target.ask("halts") if row["id"] in ids]
        except InputError as error:
            _give_up(f"the halt is stored, but what has become of the orders is not known: {error}")
        if len(rows) < len(ids):
            _give_up("the halt has been lifted or set anew meanwhile; see the status for the orders")
        ended, left = sum(row["ended"] for row in rows), sum(row["left"] for row in rows)
        uncounted = sorted({name for row in rows for name in row["uncounted"]})
        if not (left or uncounted) or time.monotonic() >= deadline:
            break
        time.sleep(0.05)
    click.echo(f"{ended} ended, {left} left")
    failures = [f"the orders of {name} cannot be counted just now" for name in uncounted]
    if left:
        failures += [f"{left} orders are still open, and the gateway keeps trying", *target.ask("status")["warnings"]]
    if any(row["untracked"] for row in rows):
        failures.append("orders that the gateway does not follow were not cancelled")
    if failures:
        _give_up("\n".join(failures))


@ctl.command()
@_scope
@click.option("--reason", default="", help="Why.")
@click.pass_obj
def resume(target: Target, /, **given: Any) -> None:
    """Lift the halt that has exactly this scope."""
    target.change("resume", **given)


@ctl.command()
@click.pass_obj
def reload(target: Target) -> None:
    """Put the configuration, overlays and price files in force as they are now."""
    target.change("reload")


def _pipe_prices(target: Target) -> None:
    from gateway.cli.price_pipe import PricePipe

    client = target.client()
    pipe = PricePipe(lambda body: client.ask("trades", {"by": target.operator, **body}))
    try:
        with open(sys.stdin.fileno(), "rb", closefd=False) as stream:
            pipe.run(stream)
    except NotAchieved as error:
        _give_up(str(error))
    if pipe.has_faults:
        _give_up("the input has ended, and not all of it was taken")


@ctl.command()
@click.argument("words", metavar="[SYMBOL | SYMBOL=PRICE]... | -", nargs=-1)
@as_json
@click.pass_obj
def prices(target: Target, words: tuple[str, ...], as_json: bool) -> None:
    """Show the centres and tunnels, or set centres. With -, take each SYMBOL=PRICE line of input as a trade."""
    if words == ("-",):
        _pipe_prices(target)
        return
    if any("=" in word for word in words):
        target.change("prices", prices=dict(SYMBOL_PRICE.convert(word, None, None) for word in words))
        return
    rows = target.ask("prices?" + urlencode([("symbol", word.upper()) for word in words]))
    if as_json or not rows:
        click.echo(json.dumps(rows) if as_json else "there are no such prices")
    else:
        print_table("Prices", rows, "symbol", "reference", "rejection_limits", "auction_limits", "phase", "unprotected")


@ctl.command()
@click.argument("route")
@click.argument("side", type=click.Choice(["client", "exchange"]))
@_client
@click.option("--next-in", type=click.IntRange(1), help="The number expected from the peer.")
@click.option("--next-out", type=click.IntRange(1), help="The number to send next.")
@click.option("--reset", is_flag=True, help="Start both again at 1, keeping undelivered fills.")
@click.pass_obj
def sequence(target: Target, /, **given: Any) -> None:
    """Set the sequence numbers of a session that is down. `status` shows them."""
    if not (given["next_in"] or given["next_out"] or given["reset"]):
        raise click.UsageError("give --next-in, --next-out or --reset")
    target.change("sequence", **given)


@ctl.command()
@click.argument("route")
@click.argument("order_id", metavar="CLORDID")
@click.argument("fate", type=click.Choice(["live", "gone"]))
@_client
@click.pass_obj
def settle(target: Target, route: str, order_id: str, fate: str, client: str) -> None:
    """Say what the exchange has told you of an order, such as one in doubt."""
    target.change("settle", route=route, id=order_id, live=fate == "live", client=client)


@ctl.command()
@click.argument("route")
@click.argument("order_id", metavar="CLORDID")
@_client
@click.pass_obj
def cancel(target: Target, route: str, order_id: str, client: str) -> None:
    """Cancel one live order, and wait up to 10 s for the exchange to confirm it."""
    target.change("cancel", route=route, id=order_id, client=client)


@ctl.command()
@click.argument("routes", metavar="[ROUTE]...", nargs=-1)
@click.option("--to", default="", help="The node that is to take them.  [default: any standby]")
@click.pass_obj
def handover(target: Target, /, **given: Any) -> None:
    """Log routes out and pass them to another node. With no ROUTE, all that this node runs."""
    target.change("handover", **given)


def _use_config(context: click.Context, parameter: click.Parameter, path: Path | None) -> None:
    if path:
        context.obj = replace(context.obj, config=path)


for each in ctl.commands.values():
    click.option("--config", type=FILE, expose_value=False, callback=_use_config, help="The gateway's file.")(each)

COMMANDS = (ctl,)
