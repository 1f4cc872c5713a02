"""Latency and throughput of each set-up, and their ratios to the QuickFIX relay's under the same load."""

import os
import random
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import trustme

from tests.benchmarks import stand
from tests.benchmarks.accounts import EVERY_LIMIT
from tests.support.postgres import Postgres, find_programs
from tests.support.processes import B3FIX, Processes

PHASES = ("ping:0", "rate:1000", "reject:0", "pipe:32")
COLUMNS = {
    "p50": "ping:0 p50",
    "p99": "ping:0 p99",
    "1,000/s p50": "rate:1000 p50",
    "Reject p50": "reject:0 p50",
    "Orders/s": "pipe:32",
    "One in flight": "ping:0",
}
QUICKFIX, RELAY = "QuickFIX relay", "C byte relay"


@dataclass(frozen=True)
class Flow:
    """The requests that the load generator sends. The QuickFIX relay is measured under each flow."""

    name: str
    option: str
    terms: int = 1640


DESK = Flow("desk flow", "desk")
VARIED = Flow("varied terms", "desk", 20_000)
NEW_ORDERS = Flow("new orders only", "plain")
LIMITS = {"products": ["DI1"], "max_quantity": 1000, "max_position": 10**8, "max_orders_per_second": 10**6}
DESK_KEYS = {"limits": LIMITS | {"accounts": {"1234567": LIMITS}}}


@dataclass(frozen=True)
class SetUp:
    keys: dict = field(default_factory=dict)  # of the configuration; a desk's flow has DESK_KEYS too
    flow: Flow = DESK
    option: str = ""  # of the load generator, for what the relays lack
    routes: int = 1
    phases: tuple[str, ...] = PHASES
    seconds: float = 0.5


def _dictionary():
    """B3's own, if it is at hand."""
    if root := os.environ.get("B3FIX_TEST_DATA"):
        return Path(root, "b3/data/FIX44Entrypoint.xml").resolve()
    return stand.HERE / "quickfix_dictionary.xml"


FIRM_LIMITS = EVERY_LIMIT | {"products": ["DI1"]}
TLS = {"client": {"tls": {"certificate": "own.pem"}}, "exchange": {"tls": {"ca": "ca.pem"}}}
MANY = SetUp(flow=NEW_ORDERS, routes=200, phases=("pipe:32",), seconds=1.5)  # too brief for each to reach its replaces
SET_UPS = {
    "Desk flow": SetUp(),
    "With a feed of 5,000 updates a second": SetUp(
        {"prices": stand.PRICES | {"feed": stand.FEED_SESSION}}, option="feed=5000"
    ),
    "With every limit": SetUp({"top": {"limits": FIRM_LIMITS | {"each_account": FIRM_LIMITS}}}),
    "With a dictionary": SetUp({"client": {"dictionary": _dictionary()}}),
    "New orders only": SetUp(flow=NEW_ORDERS),
    "`busy_poll: 0`": SetUp({"busy_poll": 0}),
    "`busy_poll: 60`": SetUp({"busy_poll": 60}),
    "Varied terms": SetUp(flow=VARIED),
    "200 routes, new orders": MANY,
    "One client, sharing, new orders": replace(MANY, keys={"is_shared": True}, option="shared", routes=1),
    "200 clients on one session, new orders": replace(MANY, keys={"is_shared": True}, option="shared"),
    "TLS on both sides": SetUp(TLS, option="tls"),
    "`fsync: true`": SetUp({"fsync": True}),
    "PostgreSQL": SetUp(),
    "Pure Python": SetUp(),
}


def measure(name, set_up, tools, server):
    flow = set_up.flow
    keys = set_up.keys if flow is NEW_ORDERS else DESK_KEYS | set_up.keys
    with TemporaryDirectory() as top, closing(Processes(folder := Path(top))) as processes:
        authority = trustme.CA()
        authority.cert_pem.write_to_path(folder / "ca.pem")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "own.pem")
        settings = (stand.HERE / "quickfix.cfg").read_text()
        (folder / "quickfix.cfg").write_text(
            settings.format(here=stand.HERE, listen=stand.PORTS[0], upstream=stand.PORTS[1])
        )
        database = server.new_database() if name == "PostgreSQL" else None
        config = stand.configure(folder, set_up.routes, **keys, postgres=database)
        command = {
            RELAY: [tools / "relay", *stand.PORTS],
            QUICKFIX: [tools / "quickfix_relay", "quickfix.cfg", "threaded"],
        }.get(name, [*B3FIX, "run", config])
        pure = {"B3FIX_PURE_PYTHON": "1", "PYTHONPATH": str(stand.HERE.parents[1])} if name == "Pure Python" else {}
        options = f"{flow.option},{set_up.option}"
        load = stand.start_load(tools, folder, set_up.phases, set_up.routes, flow.terms, options, set_up.seconds)
        time.sleep(0.05)
        processes.start(command=[*stand.ON_CORE_1, *command], cwd=folder, env=os.environ | pure)
        return stand.figures(load)


def _row(name, keys, figure):
    print(f"| {name} | {' | '.join(figure(key) if key in keys else '' for key in COLUMNS.values())} |")


def _print_table(rounds, names, relays):
    def ratios(name, flow):
        def ratio(key):
            return f"{median(each[name, flow][key] / each[QUICKFIX, flow][key] for each in rounds):.2f}"

        _row(name, rounds[0][name, flow], ratio)

    def own_figures(name, flow):
        def figure(key):
            unit = " µs" if " " in key else "/s"
            return f"{median(each[name, flow][key] for each in rounds):,.0f}{unit}"

        _row(f"*{name}, {flow.name}*", rounds[0][name, flow], figure)

    print(f"\nRatios to the QuickFIX relay under the same load in the same round: medians of {len(rounds)} rounds")
    print(f"\n| | {' | '.join(COLUMNS)} |\n|---|{'--:|' * len(COLUMNS)}")
    for name in names:
        ratios(name, SET_UPS[name].flow)
    for name, flow in relays:
        own_figures(name, flow)
    if "With a dictionary" in names:
        print(f"\nThe dictionary is {_dictionary().name}.")


def report(tools, count, only):
    names = [name for name in SET_UPS if name != "PostgreSQL" or find_programs()]
    names = [name for name in names if any(word in name for word in only or [""])]
    relays = {(QUICKFIX, SET_UPS[name].flow): SetUp(flow=SET_UPS[name].flow) for name in names}
    relays[RELAY, DESK] = SetUp(phases=tuple(each for each in PHASES if each != "reject:0"))
    runs = {(name, SET_UPS[name].flow): SET_UPS[name] for name in names} | relays
    with ExitStack() as stack:
        server = "PostgreSQL" in names and stack.enter_context(closing(Postgres()))
        orders = [random.sample(list(runs), len(runs)) for _ in range(count)]
        rounds = [{run: measure(run[0], runs[run], tools, server) for run in order} for order in orders]
    _print_table(rounds, names, relays)
