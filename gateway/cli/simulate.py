"""Commands that stand in for B3."""

import logging
import time
from datetime import date
from pathlib import Path
from typing import Any

import click

from gateway.cli.options import ADDRESS, Between, Parsed, overlays, password_in, references, trade_date
from gateway.market.timetable import Hours, ResetTimes
from gateway.runtime.config.address import Address

_STYLES: dict[str, dict[str, Any]] = {"heading": {"bold": True}, "wire": {"dim": True}}


def _say(line: str, kind: str) -> None:
    colour = ("red" if line.startswith("rejected") else "green") if kind == "verdict" else None
    before = {"heading": "\n", "note": ""}.get(kind, "  ")
    click.secho(before + line, fg=colour, **_STYLES.get(kind, {}))


@click.command()
@click.option("--serve", is_flag=True, help="Keep everything up, with moving prices, for your own client and browser.")
def demo(serve: bool) -> None:
    """Send good and bad orders through a gateway to a simulated B3, all on this machine."""
    from gateway.cli.demo import demonstrate
    from gateway.server import logs, service

    async def main() -> None:
        await demonstrate(serve, service.stop_signal(), _say)

    logs.start_logging(logging.ERROR)
    service.run(main())


_RESET = Parsed("[DAYS] TIME", ResetTimes.parse)


def _products(text: str) -> tuple[str, frozenset[str]]:
    comp_id, _, listed = text.partition("=")
    products = frozenset(listed.upper().replace(",", " ").split())
    if not (comp_id and products):
        raise ValueError(f"expected COMPID=PRODUCT,..., such as COPY1=DI1,DII, not {text}")
    return comp_id, products


def _fault(text: str) -> tuple[int, object]:
    from gateway.simulator.member import Fault

    kind, _, count = text.lower().partition("@")
    if kind not in list(Fault) or not count.isdecimal():
        raise ValueError(f"expected KIND@N, such as gap@3, with one of {', '.join(Fault)}")
    return int(count), Fault(kind)


@click.command()
@click.option("--listen", type=ADDRESS, default="127.0.0.1:9881", show_default=True, help="For orders and market data.")
@click.option("--drop-copy", type=ADDRESS, help="Also listen here, for drop-copy sessions.")
@trade_date
@references
@overlays
@click.option("--seed", type=int, default=0, show_default=True, help="For the random end of auctions.")
@click.option("--speed", type=Between(0.01, 1e6), default=1.0, help="How fast the exchange's clock runs.  [default: 1]")
@click.option("--pre-opening", is_flag=True, help="Begin with the pre-opening auction.")
@click.option("--close-after", type=Between(0), metavar="SECONDS", help="Then run the closing call and close.")
@click.option(
    "--throttle", type=click.IntRange(0), default=0, metavar="N", help="Refuse a session's requests past N a second."
)
@click.option("--replace-delay", type=Between(0, 3600), default=0.0, metavar="SECONDS", help="Keep replaces pending.")
@click.option(
    "--resend-limit",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Resend N at most, then gap-fill with 35033=Y.",
)
@click.option(
    "--hours", type=Parsed("HOURS", Hours.parse), help="Such as 'mon-fri 07:30-20:30'. Outside them, a Logout."
)
@click.option("--daily-reset", type=_RESET, help="Such as 00:00. Sequence numbers restart, and a new day begins.")
@click.option("--drop-copy-reset", type=_RESET, help="The drop copies' own, such as 'mon-sat 23:00'.")
@click.option("--restate", is_flag=True, help="At each daily reset, restate good-till orders as what is left of them.")
@click.option("--leg-fills", is_flag=True, help="Report a spread's fill as a summary, and then each leg.")
@click.option("--odd-reports", is_flag=True, help="Use the rarer shapes of report that B3's dictionary allows.")
@click.option(
    "--drop-copy-products",
    type=Parsed("COMPID=PRODUCT,...", _products),
    multiple=True,
    help="That drop-copy session carries only these.",
)
@click.option("--outsider", "outsiders", metavar="COMPID", multiple=True, help="Another firm, on no drop copy.")
@click.option("--compress", "compressed", metavar="COMPID", multiple=True, help="Answer it inside one zlib stream.")
@click.option("--band-offsets", is_flag=True, help="Publish rejection bands once, as offsets from the last price.")
@click.option(
    "--refuse-subscriptions", type=click.IntRange(0), default=0, metavar="N", help="Refuse the first N data requests."
)
@click.option(
    "--defer-subscriptions",
    type=Between(0, 3600),
    default=0.0,
    metavar="SECONDS",
    help="Serve them late.",
)
@click.option("--password-env", metavar="VARIABLE", help="Where the password is that every Logon must have.")
@click.option(
    "--fault",
    "faults",
    type=Parsed("KIND@N", _fault),
    multiple=True,
    help="At each session's Nth request: gap, drop, silence, delay, duplicate, capped, throttle, legs, bust "
    "or correct.",
)
def exchange(
    listen: Address,
    drop_copy: Address | None,
    day: date | None,
    overlays: tuple[Path, ...],
    faults: Any,
    references: Any,
    drop_copy_products: Any,
    password_env: str | None,
    **more: Any,
) -> None:
    """Run the B3 simulator. It answers as CompID B3 and takes any client."""
    from gateway.market.calendar import Schedule
    from gateway.market.rulebook import RuleBook
    from gateway.server import logs, service
    from gateway.simulator.plan import Day
    from gateway.simulator.serving import simulator

    more["password"] = password_in(password_env)
    if more["restate"] and not more["daily_reset"]:
        raise click.UsageError("--restate needs --daily-reset")
    if (drop_copy_products or more["drop_copy_reset"]) and not drop_copy:
        raise click.UsageError("--drop-copy-products and --drop-copy-reset need --drop-copy")
    more |= {"drop_copy_products": dict(drop_copy_products), "is_pinned": day is not None}
    plan = Day(Schedule(day).trade_date(time.time()), dict(references), RuleBook(overlays), faults=dict(faults), **more)

    async def main() -> None:
        stop = service.stop_signal()
        async with simulator(plan, listen, drop_copy):
            await stop.wait()

    logs.start_logging()
    service.run(main())


COMMANDS = (demo, exchange)
