"""Latency and throughput of each set-up, and their ratios to the QuickFIX relay's in the same round."""

import os
import random
import threading
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import trustme

from tests.benchmarks import stand
from tests.support.postgres import Postgres, find_programs
from tests.support.processes import B3FIX, Processes, http

PHASES = ["ping:0", "rate:1000", "rate:5000", "reject:0", "pipe:32"]
COLUMNS = {
    "p50": "ping:0 p50",
    "p99": "ping:0 p99",
    "1,000/s p50": "rate:1000 p50",
    "1,000/s p99": "rate:1000 p99",
    "5,000/s p50": "rate:5000 p50",
    "5,000/s p99": "rate:5000 p99",
    "Reject p50": "reject:0 p50",
    "Orders/s": "pipe:32",
    "One in flight": "ping:0",
}
TLS = {"client": {"tls": {"certificate": "own.pem"}}, "exchange": {"tls": {"ca": "ca.pem"}}}
SET_UPS = {  # keys of the configuration, and options of the load
    "C byte relay": ({}, {}),
    "QuickFIX relay": ({}, {}),
    "Gateway": ({}, {}),
    "`busy_poll: 0`": ({"busy_poll": 0}, {}),
    "`busy_poll: 60`": ({"busy_poll": 60}, {}),
    "Varied terms": ({}, {"terms": 20_000}),
    "Console open": ({"admin": {"listen": stand.ADMIN}}, {}),
    "200 routes": ({"routes": 200}, {"routes": 200, "seconds": 2}),
    "One client, sharing": ({"routes": 1, "is_shared": True}, {"options": "shared", "seconds": 2}),
    "200 clients on one session": (
        {"routes": 200, "is_shared": True},
        {"routes": 200, "options": "shared", "seconds": 2},
    ),
    "TLS on both sides": (TLS, {"options": "tls"}),
    "`fsync: true`": ({"fsync": True}, {}),
    "PostgreSQL": ({}, {}),
    "Python twin": ({}, {}),
}


def _watch_console(load):
    while load.poll() is None:
        with suppress(OSError):
            http(stand.ADMIN, "/api/console")
        time.sleep(1)


def measure(name, tools, server):
    keys, options = SET_UPS[name]
    with TemporaryDirectory() as top, closing(Processes(folder := Path(top))) as processes:
        authority = trustme.CA()
        authority.cert_pem.write_to_path(folder / "ca.pem")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "own.pem")
        settings = (stand.HERE / "quickfix.cfg").read_text()
        (folder / "quickfix.cfg").write_text(
            settings.format(here=stand.HERE, listen=stand.PORTS[0], upstream=stand.PORTS[1])
        )
        config = stand.configure(folder, **keys, postgres=server.new_database() if name == "PostgreSQL" else None)
        command = {
            "C byte relay": [tools / "relay", *stand.PORTS],
            "QuickFIX relay": [tools / "quickfix_relay", "quickfix.cfg", "threaded"],
        }.get(name, [*B3FIX, "run", config])
        twin = {"B3FIX_PURE_PYTHON": "1", "PYTHONPATH": str(stand.HERE.parents[1])} if name == "Python twin" else {}
        phases = [each for each in PHASES if each != "reject:0" or name != "C byte relay"]
        load = stand.start_load(tools, folder, ["pipe:32"] if "routes" in keys else phases, **options)
        time.sleep(0.05)
        processes.start(command=[*stand.ON_CORE_1, *command], cwd=folder, env=os.environ | twin)
        if "admin" in keys:
            threading.Thread(target=_watch_console, args=(load,), daemon=True).start()
        return stand.figures(load)


def _table(title, rounds, names, figure):
    print(f"\n{title}\n\n| | {' | '.join(COLUMNS)} |\n|---|{'--:|' * len(COLUMNS)}")
    for name in names:
        cells = [figure(name, key) if key in rounds[0][name] else "" for key in COLUMNS.values()]
        print(f"| {name} | {' | '.join(cells)} |")


def report(tools, count, only):
    names = [name for name in SET_UPS if name != "PostgreSQL" or find_programs()]
    names = [name for name in names if name == "QuickFIX relay" or any(word in name for word in only or [""])]
    with ExitStack() as stack:
        server = "PostgreSQL" in names and stack.enter_context(closing(Postgres()))
        rounds = [
            {name: measure(name, tools, server) for name in random.sample(names, len(names))} for _ in range(count)
        ]

    def plain(name, key):
        return f"{median(each[name][key] for each in rounds):,.0f}"

    def ratio(name, key):
        return f"{median(each[name][key] / each['QuickFIX relay'][key] for each in rounds):.2f}"

    _table(f"Microseconds one way, and orders a second: medians of {count} rounds", rounds, names, plain)
    _table("As ratios to the QuickFIX relay in the same round", rounds, names, ratio)
