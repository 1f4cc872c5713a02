"""`b3fix run`, with a timer that notices when the event loop is held up. SIGUSR1 logs the longest stall, and resets.

With BEGINS_AT, the time of day starts there, and SIGUSR2 moves it a day on.
"""

import asyncio
import os
import signal
import sys
import time
from time import monotonic

from gateway.admin import running
from gateway.cli import main

serve, longest, busiest = running.serve, 0.0, 0.0


def tell():
    global longest, busiest
    print(f"stall {longest * 1000:.1f} ms ({busiest * 1000:.1f} at work)", file=sys.stderr, flush=True)
    longest = busiest = 0.0


def set_time(now):
    offset = now - monotonic()
    time.time = lambda: monotonic() + offset


def watch(loop, last, last_worked):
    global longest, busiest
    now, worked = monotonic(), time.thread_time()
    longest, busiest = max(longest, now - last), max(busiest, worked - last_worked)
    loop.call_later(0.001, watch, loop, now, worked)


async def watched(*words):
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGUSR1, tell)
    loop.add_signal_handler(signal.SIGUSR2, lambda: set_time(time.time() + 86_400))
    watch(loop, monotonic(), time.thread_time())
    await serve(*words)


if "BEGINS_AT" in os.environ:
    set_time(float(os.environ["BEGINS_AT"]))
running.serve = watched
main()
