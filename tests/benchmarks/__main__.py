"""Prints the tables of docs/performance.md. Needs two cores, gcc, g++, libquickfix-dev and libssl-dev."""

import argparse
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.benchmarks import accounts, console, feed, scale, speed, stand
from tests.support.isolation import isolate
from tests.support.processes import B3FIX

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--rounds", type=int, default=5)
parser.add_argument(
    "only", nargs="*", help="words from the names of the set-ups to run, or: scale, accounts, feed, console"
)
asked = parser.parse_args()
isolate()
subprocess.run([*B3FIX, "--version"], check=True)
with TemporaryDirectory() as folder:
    stand.build(tools := Path(folder))
    if not asked.only or set(asked.only) - {"scale", "accounts", "feed", "console"}:
        speed.report(tools, asked.rounds, asked.only)
    if not asked.only or "scale" in asked.only:
        scale.report_scale(tools)
    if not asked.only or "accounts" in asked.only:
        accounts.report_accounts(asked.rounds)
    if not asked.only or "feed" in asked.only:
        feed.report_feed(tools)
    if not asked.only or "console" in asked.only:
        console.report_console(tools, asked.rounds)
