"""The stream of records that all nodes of a cluster share: halts, prices set by operators, and each node's answer.

A change is stored first, and only if this node has read all that came before it. Every node, this one too, then
applies it as it reads the stream. So all apply the same changes in the same order, and none is kept for later.
"""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from gateway.inputs.errors import InputError, NotAchieved
from gateway.journal import database
from gateway.journal.entries import (
    AlertAcknowledged,
    CancelProgress,
    DayStarted,
    Entry,
    FactLearnt,
    HaltChanged,
    OpeningPositions,
    Stored,
)
from gateway.journal.postgres import Fenced, PostgresJournal
from gateway.journal.records import GATEWAY, pack, unpack
from gateway.runtime.controls import Change
from gateway.runtime.engine import Engine

MAX_WAITING = 100  # changes

Ask = Callable[[str, Mapping[str, object]], Awaitable[list[Any]]]  # runs a statement, and gives its rows


@dataclass
class Request:
    make: Callable[[], Change]  # called anew for each try, since the state that it depends on may have changed
    stored: "asyncio.Future[tuple[Change, int]]"  # with its position
    is_on_its_way: bool = False


class CommonStream:
    def __init__(self, node: str, engine: Engine, journal: PostgresJournal, ask: Ask, end: int) -> None:
        self._node, self._engine, self._journal, self._ask = node, engine, journal, ask
        self._end = self._last_change = end  # positions
        self._day = engine.recovery.day_reached or date.min  # the latest that has begun, with a snapshot, in the stream
        journal.day = engine.recovery.day_reached or journal.day
        self._requests: deque[Request] = deque()
        self._reported: dict[str, Stored] = {}

    def submit(self, make: Callable[[], Change]) -> Request:
        if len(self._requests) >= MAX_WAITING:
            raise NotAchieved(f"{MAX_WAITING} changes are waiting to be stored; this one was not made")
        self._requests.append(Request(make, asyncio.get_running_loop().create_future()))
        return self._requests[-1]

    def abandon(self, why: str) -> None:
        self._reported.clear()
        while self._requests:
            request = self._requests.popleft()
            if not request.stored.done():
                request.stored.set_exception(not_stored(why, is_certain=not request.is_on_its_way))

    async def catch_up(self) -> None:
        """Apply what is new, and store what waits."""
        await self._follow()
        while self._requests:
            await self._try(self._requests[0])
            if self._requests[0].stored.done():
                self._requests.popleft()

    async def store(self, make: Callable[[], list[Entry]]) -> None:
        """Store a change of this node's own, if there still is one once all before it has been read."""
        await self._follow()
        while entries := make():
            position = await self._append(entries, after=self._end)
            await self._follow()
            if position is not None:
                return

    def has_begun(self, day: date | None) -> bool:
        return day is not None and day <= self._day

    async def begin_day(self) -> None:
        """Store the snapshot that this node's day begins with, unless the stream has reached that day."""
        engine = self._engine
        while engine.day.date and engine.day.date > self._day:
            entries = [*engine.day.snapshot(), *engine.reloader.rules_entries(), engine.day.ends_entry(engine.settings)]
            await self._append(entries, after=self._end, day=engine.day.date)
            await self._follow()

    async def _try(self, request: Request) -> None:
        if request.stored.done():  # whoever asked has gone
            return
        try:
            change = request.make()
        except (InputError, NotAchieved) as error:
            request.stored.set_exception(error)
            return
        request.is_on_its_way = True
        position = await self._append(change.entries, after=self._end)
        request.is_on_its_way = position is not None
        await self._follow()
        if position is not None and not request.stored.done():
            request.stored.set_result((change, position))

    async def _follow(self) -> None:
        for position, data in await self._ask(database.NEW_COMMON_ROWS, {"after": self._end}):
            for _, record in unpack(GATEWAY, position, data):
                self._engine.follow_common(record)
                for entry in record.entries:
                    if isinstance(entry, HaltChanged | FactLearnt | OpeningPositions | AlertAcknowledged):
                        self._last_change = position
                    elif isinstance(entry, DayStarted):
                        self._day = self._journal.day = max(self._day, date.fromisoformat(entry.day))
                        self._reported.clear()
            self._end = position

    def news_of(self, routes: Iterable[str]) -> list[CancelProgress]:
        """What the other nodes have yet to be told of this node's routes."""
        progress = [self._engine.progress(route, self._last_change) for route in routes]
        self._reported = {each.route: self._reported.get(each.route, ()) for each in progress}
        return [each for each in progress if each.encode() != self._reported[each.route]]

    async def report(self, news: list[CancelProgress]) -> None:
        await self._append(list(news), after=None)
        self._reported |= {each.route: each.encode() for each in news}

    async def _append(self, entries: list[Entry], after: int | None, day: date | None = None) -> int | None:
        """Returns the new row's position, or None if the last row is no longer the one at `after`."""
        engine = self._engine
        day, data = day or self._journal.day, pack(engine.clock.now, GATEWAY, entries)
        values = {"node": self._node, "after": after, "day": day, "data": data}
        ((is_alive, position),) = await self._ask(database.APPEND_CHANGE, values)
        if not is_alive:
            raise Fenced("this node's leases have lapsed")
        return None if position is None else int(position)


def not_stored(why: str, *, is_certain: bool) -> NotAchieved:
    if is_certain:
        fate = (
            "was not stored, and will not be made later: the other nodes are not halted or changed, and go on as before"
        )
    else:
        fate = "may or may not have been stored: the other nodes may have it, or else they are not halted or changed"
    advice = "This node's own routes are stopped. See the status of a node that has the database, and ask again there"
    return NotAchieved(f"{why}\nThe change {fate}. {advice}.")
