"""A cluster node's reading of the routes that it does not run, so that it can count their orders or take them over."""

import asyncio
from collections.abc import Awaitable, Callable, Collection
from datetime import date

from gateway.cluster.common import Ask
from gateway.inputs.errors import InputError
from gateway.journal import database
from gateway.journal.file import FILE_SPAN, RESEND_DAYS
from gateway.journal.postgres import Stream
from gateway.journal.records import unpack
from gateway.runtime.engine import Engine
from gateway.sessions.state import DailyResets

BYTES_AT_ONCE = 1 << 20  # from all streams together, though each gives at least one row
SLICE = 0.001  # seconds of reading, before this node's own orders get a turn


class Follower:
    def __init__(
        self, engine: Engine, streams: dict[str, Stream], ask: Ask, keep_alive: Callable[[], Awaitable[None]]
    ) -> None:
        """`keep_alive` is called often during a long read."""
        self._engine, self._streams, self._ask, self._keep_alive = engine, streams, ask, keep_alive

    def start(self, name: str, last_row: int | None) -> Stream:
        if name not in self._streams:
            engine = self._engine
            earlier_days = 0 if engine.settings.daily_resets(name) == DailyResets(True, True) else RESEND_DAYS
            if engine.manager.portfolio.since < engine.market.rules.trade_date:
                earlier_days = RESEND_DAYS  # the last trade date's fills have yet to be carried over
            self._streams[name] = Stream(max((last_row or 0) // FILE_SPAN - earlier_days, 0) * FILE_SPAN)
        return self._streams[name]

    def stop(self, name: str) -> None:
        if name in self._streams:
            self._streams.pop(name).close()
            self._engine.recovery.forget(name)

    async def read(self, names: Collection[str]) -> set[str]:
        """Read some more of each stream, in one statement. Returns the names of those that had any."""
        firsts, span = [self._streams[name].end for name in names], BYTES_AT_ONCE // len(names) + 1
        rows = await self._ask(database.ROWS, {"owners": list(names), "firsts": firsts, "span": span})
        for name, position, day, data in rows:
            await self._restore(name, position, day, data)
        await self._keep_alive()
        return {name for name, *_ in rows}

    async def _restore(self, name: str, position: int, day: date, data: bytes) -> None:
        engine, stream = self._engine, self._streams[name]
        if position % FILE_SPAN == 0:
            stream.start_day(day, position)
            engine.recovery.begin_reading(name, day, engine.settings)
        elif position != stream.end:
            raise InputError(f"the records of {name} before position {position} are missing")
        stream.append(data)
        since = engine.clock.steady
        for place, record in unpack(name, position, data):
            engine.recovery.restore(place, record)
            engine.clock.refresh()
            if engine.clock.steady - since > SLICE:
                await asyncio.sleep(0)
                await self._keep_alive()
                since = engine.clock.steady
