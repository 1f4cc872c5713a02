"""Commands that set up and run the gateway."""

import logging
import time
from importlib.resources import files
from pathlib import Path

import click

from gateway.cli.options import FILE
from gateway.cli.terminal import progress_bar
from gateway.inputs.errors import InputError


@click.command()
@click.argument("folder", metavar="[DIR]", type=click.Path(file_okay=False, path_type=Path), default=".")
def init(folder: Path) -> None:
    """Write a gateway.yaml that runs against `b3fix exchange`, and an overlay.yaml for your own rules."""
    path, overlay = folder / "gateway.yaml", folder / "overlay.yaml"
    if path.exists():
        raise InputError(f"{path}: it exists already, and was left as it is")
    folder.mkdir(parents=True, exist_ok=True)
    path.write_bytes(files("gateway.runtime.config").joinpath("starter.yaml").read_bytes())
    if not overlay.exists():
        overlay.write_bytes(files("gateway.runtime.config").joinpath("starter-overlay.yaml").read_bytes())
        click.echo(f"Wrote {overlay}. WIN and WDO have no tunnel and no maximum until you turn it on.")
    click.echo(f"Wrote {path}. Start these, each in its own terminal:\n\n  b3fix exchange\n  b3fix run {path}")


@click.command()
@click.argument("config", type=FILE)
@click.option("--check", is_flag=True, help="Validate the configuration and exit.")
@click.option("--log-json", is_flag=True, help="Write the log as JSON Lines.")
@click.option("--node", help="This node's name on a cluster, in place of the file's.")
def run(config: Path, check: bool, log_json: bool, node: str | None) -> None:
    """Run the gateway. SIGTERM logs out and stops; SIGHUP reloads."""
    from gateway.admin import running
    from gateway.runtime.config import loading
    from gateway.runtime.config.market import load_market
    from gateway.runtime.config.warnings import unprotected_products, warnings
    from gateway.server import logs, service, version

    logs.start_logging(as_json=log_json)
    with progress_bar() as progress:
        loaded = loading.load(config, lambda keys: load_market(keys, progress))
    if node and not loaded.config.postgres:
        raise InputError(f"--node needs postgres in {config}")
    for warning in warnings(loaded, time.time()):
        logging.warning("%s", warning)
    if check:
        for note in unprotected_products(loaded, time.time()):
            click.echo(f"note: {note}", err=True)
        click.echo(f"{config} is valid")
    else:
        logging.info("%s", version.build())
        service.run(running.serve(config, loaded, node))


COMMANDS = (init, run)
