"""The simulator on its sockets."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager, closing
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway.fix.clock import Clock, SystemClock
from gateway.fix.message import Message
from gateway.journal.file import FileJournal
from gateway.journal.records import Journal
from gateway.runtime.config.address import Address
from gateway.runtime.engine import crash
from gateway.server.acceptor import Acceptor, IncomingSocket
from gateway.simulator.plan import Day
from gateway.simulator.venue import Venue

log = logging.getLogger(__name__)

TICK = 0.02  # seconds


@asynccontextmanager
async def simulator(
    day: Day, orders: Address, drop_copy: Address | None = None, make: Callable[[Day, Journal, Clock], Venue] = Venue
) -> AsyncIterator[list[Address]]:
    """Runs for the length of the block, and gives the addresses in use."""
    clock = SystemClock()
    with ExitStack() as stack:
        journal = stack.enter_context(closing(FileJournal(Path(stack.enter_context(TemporaryDirectory())))))
        journal.start_day(day.trade_date, {})
        venue, addresses = make(day, journal, clock), []

        listening = stack.enter_context(ExitStack())

        def greet(is_drop_copy: bool, peer: IncomingSocket, logon: Message) -> None:
            venue.greet(peer.connection, logon, is_drop_copy)

        for is_drop_copy, address in enumerate(filter(None, (orders, drop_copy))):
            acceptor = Acceptor(address, clock, partial(greet, bool(is_drop_copy)))
            addresses.append(await acceptor.open())
            listening.callback(acceptor.close)
            log.info(
                "B3 simulator for %s: %s on %s", day.trade_date, ("orders", "drop copy")[is_drop_copy], addresses[-1]
            )
        stack.callback(asyncio.create_task(_keep_time(venue, clock)).cancel)
        yield addresses
        listening.close()  # or a peer that logs on again would keep it running
        for member in venue.members.values():
            member.session.logout("the simulator is stopping")
        while any(member.session.connection for member in venue.members.values()):
            await asyncio.sleep(TICK)


async def _keep_time(venue: Venue, clock: Clock) -> None:
    while True:
        clock.refresh()
        try:
            venue.tick()
        except Exception:
            crash()
        await asyncio.sleep(TICK)
