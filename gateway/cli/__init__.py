"""The `b3fix` command: arguments and printing only. Each command imports what it needs, so that `--help` is quick."""

import sys

import click

from gateway.cli import gateway, orders, simulate
from gateway.inputs.errors import InputError

BAD_INPUT = 2


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="b3-fix-gateway", message="b3fix %(version)s")
def b3fix() -> None:
    """A FIX gateway that holds orders to B3's tick, quantity and price-tunnel rules.

    Exit status: 0 all well, 1 an order was rejected or a scenario failed, 2 bad usage or input.
    """


for command in (*gateway.COMMANDS, *orders.COMMANDS, *simulate.COMMANDS):
    b3fix.add_command(command)


def main() -> None:
    try:
        b3fix(prog_name="b3fix")
    except InputError as error:
        click.echo(error, err=True)
        sys.exit(BAD_INPUT)
    except OSError as error:
        click.echo(f"{error.filename or 'b3fix'}: {error.strerror or error}", err=True)
        sys.exit(BAD_INPUT)
