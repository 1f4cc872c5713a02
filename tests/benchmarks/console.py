"""What an open console, and a search of a million orders, cost the order path."""

import os
import random
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tests.benchmarks import stand
from tests.benchmarks.scale import ORDERS
from tests.support.processes import B3FIX, Processes, http

ACCOUNTS, SECONDS = 2000, 3
PHASES = {"Back to back": "ping:0", "At 1,000/s": "rate:1000"}
CONSOLE = {"overview": 1, "accounts": 2}  # the heaviest view, and the seconds that the page waits between questions
SET_UPS = {"closed": {}, "open": CONSOLE, "open, and searching": CONSOLE | {"search?account=1234567": 0}}
SEARCHES = ("/api/story?id=none-such&since=2026-03-09", "/view/search?code=TICK", "/view/search?account=1234567")


def _start(processes, **keys):
    config = stand.configure(processes.folder, admin={"listen": stand.ADMIN}, **keys)
    return processes.start("run", config, command=[*stand.ON_CORE_1, *B3FIX], ready="listening on")


def _ask_as_the_page_does(load, view, wait):
    while load.poll() is None:
        began = time.monotonic()
        with suppress(OSError):
            http(stand.ADMIN, f"/view/{view}")
        time.sleep(max(wait, 20 * (time.monotonic() - began)) if view == "accounts" else wait)


def _measure(tools, journal, views):
    with TemporaryDirectory() as top, closing(Processes(folder := Path(top))) as processes:
        rows = "".join(f"{account},DI1F29,{1 + account % 90}\n" for account in range(1, ACCOUNTS + 1))
        (folder / "positions.csv").write_text(f"account,symbol,quantity\n{rows}")
        limits = {"positions": "positions.csv", "each_account": {"max_position": 10**8, "max_dv01": 10**11}}
        gateway = _start(processes, top={"limits": limits})
        os.link(journal, folder / "state/000000-2026-03-09.journal")
        load = stand.start_load(tools, folder, ["ping:0", *PHASES.values()], options="desk", seconds=SECONDS)
        for view, wait in views.items():
            threading.Thread(target=_ask_as_the_page_does, args=(load, view, wait), daemon=True).start()
        figures = stand.figures(load)
        gateway.terminate()  # so that it ends its search
        gateway.wait()
        return figures


def report_console(tools, count):
    with TemporaryDirectory() as top:
        with closing(Processes(Path(top))) as processes:
            load = stand.start_load(tools, processes.folder, [f"fill:{ORDERS}"])
            _start(processes, trade_date="2026-03-09")
            stand.figures(load)
            print()
            for path in SEARCHES:
                began = time.monotonic()
                assert http(stand.ADMIN, path, patience=120)[0] == 200
                print(f"{path} takes {time.monotonic() - began:.1f} s on a million orders", flush=True)
        (journal,) = Path(top).glob("state/*.journal")
        orders = [random.sample(list(SET_UPS), len(SET_UPS)) for _ in range(count)]
        rounds = [{name: _measure(tools, journal, SET_UPS[name]) for name in order} for order in orders]
    print(f"\n| p99, against a closed console | {' | '.join(PHASES)} |\n|---|--:|--:|")
    for name in list(SET_UPS)[1:]:
        ratios = (
            median(each[name][key] / each["closed"][key] for each in rounds)
            for key in (f"{phase} p99" for phase in PHASES.values())
        )
        print(f"| {name} | {' | '.join(f'{ratio:.2f}' for ratio in ratios)} |")
