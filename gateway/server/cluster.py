"""A node of a cluster on PostgreSQL: it follows the other nodes' routes, and runs those whose lease it gets."""

import asyncio
import logging
import os
import socket
from collections.abc import Mapping
from contextlib import suppress
from time import monotonic, time
from typing import Any, NamedTuple

import psycopg

from gateway.engine.engine import Engine
from gateway.engine.settings import EngineSettings
from gateway.fix.clock import Clock
from gateway.inputs.errors import InputError
from gateway.journal import database
from gateway.journal.database import LEASE
from gateway.journal.file import FILE_SPAN
from gateway.journal.message_store import RESEND_DAYS
from gateway.journal.postgres import Fenced, PostgresJournal, Stream
from gateway.journal.records import GATEWAY, unpack
from gateway.server.transport import crash

log = logging.getLogger(__name__)

POLL, RENEW_EVERY, RECONNECT_AFTER = 0.05, 0.5, 0.5  # seconds
SLICE = 0.001  # of following, before this node's own orders get a turn

Connection = psycopg.AsyncConnection[Any]


class Lease(NamedTuple):
    owner: str
    fence: int
    node: str | None
    successor: str | None
    standbys: list[str]
    last_row: int | None


class Node:
    def __init__(self, address: str, name: str | None, settings: EngineSettings, clock: Clock) -> None:
        self.name = name or f"{socket.gethostname()}-{os.getpid()}"
        self.leases: dict[str, Lease] = {}
        self._options = database.options(address)
        self.journal = PostgresJournal(database.prepare(address), settings.schedule.day(clock.now))
        self.engine = Engine(settings, self.journal, clock, is_shared=True)
        self._handovers: dict[str, str] = {}  # to be asked for
        self._renewed = 0.0

    def hand_over(self, groups: list[str], successor: str) -> dict[str, str]:
        """Ask each group's owner to log out and let go. Returns the node that is to take each."""
        wanted = {}
        for group in groups:
            standbys = self.leases[group].standbys if group in self.leases else []
            if not standbys or (successor and successor not in standbys):
                raise InputError(f"{group} has no such standby; those running are: {', '.join(standbys) or 'none'}")
            wanted[group] = successor or standbys[0]
        self._handovers |= wanted
        return wanted

    async def run(self) -> None:
        """Whatever goes wrong, the node gives up all its groups and joins again as a standby."""
        while True:
            connections: list[Connection] = []
            tasks: list[asyncio.Task[None]] = []
            try:
                async with asyncio.timeout(LEASE):
                    for _ in range(2):
                        connections.append(await Connection.connect(autocommit=True, **self._options))
                self._renewed = monotonic()
                tasks.append(asyncio.create_task(self._keep(connections[0], connections[1], tasks)))
                await self._watch(tasks)
            except (psycopg.Error, Fenced, InputError, OSError) as error:
                self._abandon(f"the shared journal failed: {database.describe(error)}")
            except Exception:
                crash()
            finally:
                await _end(connections, tasks)
            await asyncio.sleep(RECONNECT_AFTER)

    async def _watch(self, tasks: list["asyncio.Task[None]"]) -> None:
        while True:
            for task in (await asyncio.wait(tasks, timeout=POLL, return_when=asyncio.FIRST_COMPLETED))[0]:
                task.result()
                raise Fenced(self.journal.failure)
            if monotonic() - self._renewed > LEASE:
                raise Fenced(f"this node's leases were not renewed for {LEASE:g} s")

    def _abandon(self, why: str) -> None:
        self.engine.clock.set(time())
        self.journal.abandon(why)
        self.engine.tick()
        for name in list(self.engine.states):
            self.engine.forget(name)
        self.leases.clear()

    async def _keep(self, connection: Connection, writing: Connection, tasks: list["asyncio.Task[None]"]) -> None:
        self._connection = connection
        if not await self._ask(database.JOIN, {"node": self.name}):
            raise Fenced(f"a node named {self.name} is running already")
        self.journal.failure = None
        tasks.append(asyncio.create_task(self.journal.write(writing)))
        await self._renew(is_due=True)
        while True:
            await self._follow_common()
            while self._handovers:
                group, successor = self._handovers.popitem()
                await self._ask(database.HAND_OVER, {"owner": group, "node": successor})
            names = list(self.engine.settings.groups.keys() | self.journal.streams.keys())
            self.leases = {row[0]: Lease(*row) for row in await self._ask(database.LEASES, [names])}
            for lease in self.leases.values():
                stream = self.journal.streams.get(lease.owner)
                await (self._hold(lease, stream) if stream and stream.fence else self._stand_by(lease))
            await self._renew()
            await asyncio.sleep(POLL)

    async def _ask(self, statement: str, values: Mapping[str, object] | list[object]) -> list[Any]:
        cursor = await self._connection.execute(statement, values, binary=True)
        rows = await cursor.fetchall() if cursor.description else []
        self.engine.clock.set(time())
        return rows

    async def _renew(self, is_due: bool = False) -> None:
        """A writer that is stuck keeps the leases from being renewed, so that a standby can take them."""
        if (now := monotonic()) - self._renewed >= RENEW_EVERY or is_due:
            groups = [] if self.engine.stopping else list(self.engine.settings.groups)
            await self._ask(database.RENEW, {"node": self.name, "lines": groups})
            await self._written()
            self._renewed = now

    async def _written(self) -> None:
        done = asyncio.Event()
        self.journal.commit(GATEWAY, b"", done.set)
        await done.wait()

    async def _follow_common(self) -> None:
        """Each node applies every change in the database's order, its own too, so that all end up agreeing."""
        journal = self.journal
        while rows := await self._ask(database.NEW_COMMON_ROWS, [journal.common_end]):
            if journal.is_settled(GATEWAY) and journal.common_written <= rows[-1][0]:
                self.engine.follow_common(record for row in rows for _, record in unpack(GATEWAY, *row))
                journal.common_end = rows[-1][0]
                return
            await self._written()  # or an older change would undo, for a moment, one that this node has just made

    async def _hold(self, lease: Lease, stream: Stream) -> None:
        name, engine = lease.owner, self.engine
        if lease.fence != stream.fence:
            raise Fenced(f"node {lease.node} has taken {name}")
        if lease.successor not in (None, self.name) or name not in engine.settings.groups:
            engine.owned.discard(name)
        if name not in engine.owned and name not in engine.groups and self.journal.is_settled(name):
            stream.fence = 0
            await self._ask(database.RELEASE, {"owner": name, "fence": lease.fence})

    async def _stand_by(self, lease: Lease) -> None:
        name, engine, streams = lease.owner, self.engine, self.journal.streams
        if name not in engine.settings.groups:
            streams.pop(name, Stream(0)).close()
            engine.forget(name)
            return
        if name not in streams:
            earlier_days = RESEND_DAYS if engine.settings.schedule.daily_reset is None else 0
            streams[name] = Stream(max((lease.last_row or 0) // FILE_SPAN - earlier_days, 0) * FILE_SPAN)
        stream, claim = streams[name], {"owner": name, "node": self.name, "fence": lease.fence}
        while lease.last_row and lease.last_row >= stream.end and await self._follow(name, stream):
            await self._renew()
            await self._follow_common()
        is_ahead = stream.day and engine.day and stream.day > engine.day and not engine.settings.schedule.pinned
        if lease.node or lease.successor not in (None, self.name) or is_ahead or engine.stopping:
            return
        for (fence,) in await self._ask(database.CLAIM, claim):
            while await self._follow(name, stream):
                await self._renew()
            await self._follow_common()
            stream.fence = fence
            engine.take(name, stream.day, f"node {self.name}, fence {fence}")

    async def _follow(self, name: str, stream: Stream) -> bool:
        """Returns whether there was anything new."""
        rows, since = await self._ask(database.ROWS, {"owner": name, "first": stream.end}), monotonic()
        for position, day, data in rows:
            if position % FILE_SPAN == 0:
                stream.start_day(day, position)
                self.engine.forget(name)
            elif position != stream.end:
                raise InputError(f"the records of {name} before position {position} are missing")
            stream.append(data)
            for place, record in unpack(name, position, data):
                self.engine.restore(place, record)
                if monotonic() - since > SLICE:
                    await asyncio.sleep(0)
                    since = monotonic()
        return bool(rows)


async def _end(connections: list[Connection], tasks: list["asyncio.Task[None]"]) -> None:
    """The sockets are shut first, since a cancelled statement would wait for a server that may be gone."""
    for connection in connections:
        with suppress(OSError, psycopg.Error), socket.socket(fileno=os.dup(connection.fileno())) as copy:
            copy.shutdown(socket.SHUT_RDWR)
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    for connection in connections:
        await connection.close()
