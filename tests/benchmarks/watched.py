"""`b3fix run`, with a timer that notices when the event loop is held up. SIGUSR1 logs the longest stall, and resets."""

import asyncio
import signal
import sys
from time import monotonic

from gateway.admin import running
from gateway.cli import main

serve, longest = running.serve, 0.0


def tell():
    global longest
    print(f"stall {longest * 1000:.1f}", file=sys.stderr, flush=True)
    longest = 0.0


def watch(loop, last):
    global longest
    longest = max(longest, (now := monotonic()) - last)
    loop.call_later(0.001, watch, loop, now)


async def watched(*words):
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGUSR1, tell)
    watch(loop, monotonic())
    await serve(*words)


running.serve = watched
main()
