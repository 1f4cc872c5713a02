"""The `b3fix` command: arguments and printing only. Each command imports what it needs, so that `--help` is quick."""

import io
import sys

import click

from gateway.cli import certify, ctl, gateway, journal, orders, replay, report, send, simulate
from gateway.cli.options import BAD_INPUT
from gateway.inputs.errors import InputError


def _version(context: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if is_asked:
        from gateway.server.version import build

        click.echo(build())
        context.exit()


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_version,
    help="Show the version and the build.",
)
def b3fix() -> None:
    """A FIX gateway that holds orders to B3's tick, quantity and price-tunnel rules.

    Exit status: 0 all well, 1 an order was rejected, a scenario failed or a change was not achieved,
    2 bad usage or input.
    """


for command in (
    *gateway.COMMANDS,
    *orders.COMMANDS,
    *replay.COMMANDS,
    *journal.COMMANDS,
    *report.COMMANDS,
    *ctl.COMMANDS,
    *simulate.COMMANDS,
    *send.COMMANDS,
    *certify.COMMANDS,
):
    b3fix.add_command(command)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        b3fix(prog_name="b3fix")
    except InputError as error:
        click.echo(error, err=True)
        sys.exit(BAD_INPUT)
    except OSError as error:
        click.echo(f"{error.filename or 'b3fix'}: {error.strerror or error}", err=True)
        sys.exit(BAD_INPUT)
