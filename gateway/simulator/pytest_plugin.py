"""The `b3_exchange` fixture. pytest loads this in every run, so it imports the rest only when the fixture is used."""

import asyncio
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from typing import NamedTuple

import pytest

HOST = "127.0.0.1"


class Exchange(NamedTuple):
    host: str
    port: int


async def _serve(started: Future[Exchange], stop: threading.Event) -> None:
    from gateway.market.calendar import Schedule
    from gateway.runtime.config.address import Address
    from gateway.simulator.plan import Day
    from gateway.simulator.serving import simulator

    try:
        async with simulator(Day(Schedule().trade_date(time.time())), Address(HOST, 0)) as (address,):
            started.set_result(Exchange(address.host, address.port))
            await asyncio.to_thread(stop.wait)
    except Exception as error:
        started.set_exception(error)


@pytest.fixture
def b3_exchange() -> Iterator[Exchange]:
    """A B3 simulator of this test's own, with a `host` and a `port`. It answers as CompID B3."""
    started, stop = Future[Exchange](), threading.Event()
    thread = threading.Thread(target=asyncio.run, args=[_serve(started, stop)], daemon=True)
    thread.start()
    try:
        yield started.result()
    finally:
        stop.set()
        thread.join()
