"""Whether the gateway keeps up with a price feed over real sockets, and what share of a core that takes."""

import json
import os
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.benchmarks import stand
from tests.support.processes import B3FIX, Processes
from tests.support.rig import dialled

RATES = (5_000, 50_000, 200_000)
SECONDS = 3


def _cpu_seconds(pid):
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def measure(tools, rate):
    """The lag in microseconds after the second of two phases, and the share of a core during it."""
    with TemporaryDirectory() as top, closing(Processes(folder := Path(top))) as processes:
        prices = stand.PRICES | {"feed": dialled("FEED", stand.FEED)}
        config = stand.configure(folder, prices=prices, busy_poll=0)  # polling would count as work
        load = stand.start_load(tools, folder, ["lag:0", "lag:0"], options=f"feed={rate}", seconds=SECONDS)
        time.sleep(0.05)
        gateway = processes.start(command=[*stand.ON_CORE_1, *B3FIX, "run", config], cwd=folder)
        load.stdout.readline()
        began, used = time.monotonic(), _cpu_seconds(gateway.pid)
        lag = json.loads(load.stdout.readline())["lag:0"]
        share = (_cpu_seconds(gateway.pid) - used) / (time.monotonic() - began)
        assert load.wait() == 0, "the load generator failed"
        return lag, share


def report_feed(tools):
    print(f"\n| Updates a second | Lag after {2 * SECONDS} s, ms | Share of a core |\n|--:|--:|--:|")
    for rate in RATES:
        lag, share = measure(tools, rate)
        print(f"| {rate:,} | {lag / 1000:.2f} | {share:.0%} |")
