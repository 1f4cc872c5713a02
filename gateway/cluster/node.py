"""A node of a cluster on PostgreSQL: it follows the other nodes' routes, and runs those whose lease it gets."""

import asyncio
import os
import socket
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import psycopg

from gateway.cluster.common import CommonStream, not_stored
from gateway.cluster.streams import Follower
from gateway.fix.clock import Clock
from gateway.fix.faults import MAX_CLOCK_SKEW
from gateway.inputs.errors import InputError, NotAchieved
from gateway.journal import database
from gateway.journal.database import LEASE
from gateway.journal.entries import CancelProgress
from gateway.journal.events import Event
from gateway.journal.postgres import Fenced, PostgresJournal
from gateway.journal.records import GATEWAY, Role, role_of
from gateway.market.calendar import trading_day
from gateway.runtime.controls import Change
from gateway.runtime.engine import Engine, crash
from gateway.runtime.settings import EngineSettings
from gateway.trading.halts import announced

POLL, RENEW_EVERY, RECONNECT_AFTER = 0.05, 0.5, 0.5  # seconds
CONFIRM_WITHIN = LEASE + 2  # by then an owner has applied a change, or lost its routes

Connection = psycopg.AsyncConnection[Any]


class Lease(NamedTuple):
    owner: str  # the route, drop copy or feed
    fence: int
    node: str | None
    successor: str | None
    standbys: list[str]
    last_row: int | None

    @property
    def is_of_route(self) -> bool:
        return role_of(self.owner) is Role.ROUTE


class Node:
    def __init__(self, address: str, name: str | None, settings: EngineSettings, clock: Clock) -> None:
        self.name = name or f"{socket.gethostname()}-{os.getpid()}"
        self.leases: dict[str, Lease] = {}
        self._options, self._clock = database.options(address, writes=True), clock
        rows = database.prepare(address)
        self.journal = PostgresJournal(rows, settings.schedule.day(clock.now))
        self.engine = Engine(settings, self.journal, clock, is_shared=True)
        self._common = CommonStream(
            self.name, self.engine, self.journal, self._ask, end=max((row[0] for row in rows), default=0)
        )
        self._follower = Follower(self.engine, self.journal.streams, self._ask, self._renew)
        self._connection: Connection | None = None
        self._handovers: dict[str, str] = {}  # to be asked for
        self._renewed = self._renew_at = 0.0
        self._polls = 0
        self._has_work, self._polled = asyncio.Event(), asyncio.Event()

    # What an operator asks

    async def change(self, make: Callable[[], Change]) -> Change:
        """Returns once the change is stored, and every node that runs a route has applied it."""
        if self.journal.failure:
            raise not_stored(self.journal.failure, is_certain=True)
        request = self._common.submit(make)
        self._has_work.set()
        change, position = await request.stored
        polls, deadline = self._polls + 2, self._clock.steady + CONFIRM_WITHIN  # a whole poll brings the leases
        while (late := self._unconfirmed(position)) or self._polls < polls:
            if self.journal.failure or self._clock.steady > deadline:
                who = f"node {', '.join(late)}" if late else "the other nodes"
                raise NotAchieved(
                    f"stored ({change.result}), but {who} did not confirm it, and may not have applied it"
                )
            self._polled.clear()
            await self._polled.wait()
        return change

    def _unconfirmed(self, position: int) -> list[str]:
        reported = self.engine.recovery.progress
        owners = {name: lease.node for name, lease in self.leases.items() if lease.is_of_route and lease.node}
        return sorted({node for name, node in owners.items() if name not in reported or reported[name].seen < position})

    def progress(self) -> dict[str, CancelProgress | None]:
        """For each route of the cluster, its owner's count of the orders to cancel, or else this node's own."""
        engine, progress = self.engine, {}
        for name in engine.sessions.route_names:
            lease = self.leases.get(name)
            if lease and lease.node not in (None, self.name):
                progress[name] = engine.recovery.progress.get(name)
            elif lease and (name in self.journal.streams or not lease.last_row):
                progress[name] = engine.progress(name)
            else:
                progress[name] = None
        return progress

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

    @property
    def covered_elsewhere(self) -> set[str]:
        """The groups that another node runs, or stands by for."""
        return {name for name, lease in self.leases.items() if {lease.node, *lease.standbys} - {None, self.name}}

    # The connection to the database

    async def run(self) -> None:
        """Whatever goes wrong, the node gives up all its groups and joins again as a standby."""
        while True:
            connections: list[Connection] = []
            tasks: list[asyncio.Task[None]] = []
            try:
                await self._connect(connections)
                self._clock.refresh()
                self._renewed = self._clock.steady
                tasks.append(asyncio.create_task(self._keep(connections[0], connections[1], tasks)))
                await self._watch(tasks)
            except (psycopg.Error, Fenced, InputError, OSError) as error:
                self.abandon(f"the shared journal failed: {database.describe(error)}")
            except Exception:
                crash()
            finally:
                await _end(connections, tasks)
            await asyncio.sleep(RECONNECT_AFTER)

    async def _connect(self, connections: list[Connection]) -> None:
        """The first tries each host for its own time. The second goes straight to the server that answered."""
        connections.append(await Connection.connect(autocommit=True, **self._options))
        server = connections[0].info
        place: dict[str, Any] = {"host": server.host, "hostaddr": server.hostaddr, "port": server.port}
        async with asyncio.timeout(LEASE):
            connections.append(await Connection.connect(autocommit=True, **self._options | place))
            for connection in connections:
                await connection.execute(database.SETTINGS)

    async def _watch(self, tasks: list["asyncio.Task[None]"]) -> None:
        while True:
            done, _ = await asyncio.wait(tasks, timeout=POLL, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
                raise Fenced(self.journal.failure)
            self._refuse_if_lapsed()

    def _refuse_if_lapsed(self) -> None:
        self._clock.refresh()
        if self._clock.steady - self._renewed > LEASE:
            raise Fenced(f"this node's leases were not renewed for {LEASE:g} s")

    def abandon(self, why: str) -> None:
        self._clock.refresh()
        self.journal.abandon(why)
        self._common.abandon(why)
        self.engine.tick()
        for name in list(self.engine.sessions.states):
            self.engine.recovery.forget(name)
        self.leases.clear()
        self._handovers.clear()
        self._polled.set()

    async def _keep(self, connection: Connection, writing: Connection, tasks: list["asyncio.Task[None]"]) -> None:
        await self.join(connection)
        tasks.append(asyncio.create_task(self.journal.write(writing)))
        while True:
            self._has_work.clear()
            await self.poll()
            with suppress(TimeoutError):
                async with asyncio.timeout(POLL):
                    await self._has_work.wait()

    async def join(self, connection: Connection) -> None:
        self._connection, self._renewed, self._renew_at = connection, self._clock.steady, 0.0
        if not await self._ask(database.JOIN, {"node": self.name}):
            raise Fenced(f"a node named {self.name} is running already")
        await self._common.catch_up()
        self.journal.failure = None

    async def _ask(self, statement: str, values: Mapping[str, object]) -> list[Any]:
        assert self._connection
        cursor = await self._connection.execute(statement, values, binary=True)
        rows = await cursor.fetchall() if cursor.description else []
        self._clock.refresh()
        return rows

    async def _renew(self) -> None:
        """A writer that is stuck keeps the leases from being renewed, so that a standby can take them."""
        self._refuse_if_lapsed()
        if (now := self._clock.steady) >= self._renew_at:
            groups = [] if self.engine.stopping else list(self.engine.settings.groups)
            for (their_time,) in await self._ask(database.RENEW, {"node": self.name, "lines": groups}):
                self._compare_clocks(their_time.timestamp() - self._clock.now)
            await self._written()
            self._renewed, self._renew_at = now, now + RENEW_EVERY

    def _compare_clocks(self, behind: float) -> None:
        if abs(behind) > MAX_CLOCK_SKEW:
            way = "behind" if behind > 0 else "ahead of"
            self.engine.warnings["clock"] = f"this node's clock is {abs(behind):.0f} s {way} the database's"
        else:
            self.engine.warnings.pop("clock", None)

    async def _written(self) -> None:
        done = asyncio.Event()
        self.journal.commit(GATEWAY, b"", done.set)
        await done.wait()

    # Leases

    async def poll(self) -> None:
        """One round of all that a node does, which takes few statements however many routes there are."""
        await self._renew()
        await self._catch_up()
        if self._handovers:
            asked, self._handovers = self._handovers, {}
            await self._ask(database.HAND_OVER, {"owners": list(asked), "nodes": list(asked.values())})
        self.leases = {row[0]: Lease(*row) for row in await self._ask(database.LEASES, {})}
        self._learn_of_groups()
        streams = self.journal.streams
        held = {name for name, stream in streams.items() if stream.fence}
        if held or not any(lease.node for lease in self.leases.values()):  # a standby's clock decides nothing
            await self._common.begin_day()
        await self._hold([self.leases[name] for name in held])
        await self._stand_by([lease for name, lease in self.leases.items() if name not in held])
        self._polls += 1
        self._polled.set()

    def _learn_of_groups(self) -> None:
        groups = self.engine.sessions
        groups.run_elsewhere = {name for name, lease in self.leases.items() if lease.node not in (None, self.name)}
        if groups.in_cluster != self.leases.keys():
            groups.in_cluster = set(self.leases)
            self.engine.reloader.use_limits()

    @property
    def _counts_every_route(self) -> bool:
        """Whether it needs the positions of routes that are not in its own configuration."""
        halts = self.engine.manager.halts.in_force.values()
        return bool(self.engine.settings.limits) or any(halt.reduce_only for halt in halts)

    async def _catch_up(self) -> None:
        await self._common.catch_up()
        while unstored := self.engine.manager.halts.unstored:
            await self._common.store(partial(announced, unstored[0]))
            unstored.pop(0)
        if news := self._common.news_of([name for name in self.engine.sessions.owned if role_of(name) is Role.ROUTE]):
            await self._written()  # so that no order from before a halt is sent after this node has confirmed it
            await self._common.report(news)

    async def _hold(self, leases: list[Lease]) -> None:
        engine, released = self.engine, []
        for lease in leases:
            name, stream = lease.owner, self.journal.streams[lease.owner]
            if lease.fence != stream.fence:
                raise Fenced(f"another node has taken {name}")
            if lease.successor not in (None, self.name) or name not in engine.settings.groups:
                engine.sessions.owned.discard(name)
            if name not in engine.sessions.owned and name not in engine.groups and self.journal.is_settled(name):
                stream.fence = 0
                released.append(lease)
        if released:
            await self._ask(database.RELEASE, _fenced(released))

    async def _stand_by(self, leases: list[Lease]) -> None:
        engine, behind = self.engine, {}
        for lease in leases:
            # A route that no node runs is read too while a halt cancels, so that its orders are not overlooked.
            is_orphan = bool(engine.manager.halts.cancelling) and lease.is_of_route and not lease.node
            is_counted = is_orphan or self._counts_every_route
            if lease.owner not in engine.settings.groups and not is_counted:
                self._follower.stop(lease.owner)
            elif (lease.last_row or -1) >= self._follower.start(lease.owner, lease.last_row).end:
                behind[lease.owner] = lease.last_row or 0
        await self._follow(behind)
        if engine.day.opening.is_due and self._common.has_begun(engine.day.date):
            await self._common.store(engine.day.opening.news)
            engine.day.opening.is_due = bool(engine.day.opening.news())  # as after a reload meanwhile
        if free := [lease for lease in leases if self._may_claim(lease)]:
            fences = dict(await self._ask(database.CLAIM, _fenced(free) | {"node": self.name}))
            await self._follow(dict.fromkeys(fences, sys.maxsize))
            await self._catch_up()
            for name, fence in fences.items():
                stream = self.journal.streams[name]
                stream.fence = fence
                engine.recovery.take(name, stream.day, f"node {self.name}, fence {fence}", engine.settings)
                await self._renew()
            engine.tick()

    async def _follow(self, through: Mapping[str, int]) -> None:
        """Read each stream through the row at a position, or to its end."""
        engine, unread = self.engine, set(through)
        while unread:
            unread = {
                name for name in await self._follower.read(unread) if self.journal.streams[name].end <= through[name]
            }
            if unread:
                await self._catch_up()
        for name in through.keys() - engine.settings.groups.keys():  # no node may have begun its new day
            day, is_run = self.journal.streams[name].day, name in engine.sessions.run_elsewhere
            if (
                name in engine.sessions.states
                and day
                and trading_day(day) < engine.market.rules.trade_date
                and not is_run
            ):
                engine.sessions.states[name].start_trade_date(engine.market.rules.trade_date)

    def _may_claim(self, lease: Lease) -> bool:
        engine, name = self.engine, lease.owner
        stream = self.journal.streams.get(name)
        is_free = not lease.node and lease.successor in (None, self.name)
        if not (stream and is_free and name in engine.settings.groups) or engine.stopping:
            engine.problems.pop(name, None)
            return False
        if stream.day and engine.day.date and stream.day > engine.day.date:
            text = f"this node does not take {name}, whose day is {stream.day} when its own is {engine.day.date}"
            engine.raise_problem(name, Event.ROUTE_DECLINED, f"{text}; compare the nodes' clocks and daily_reset")
            return False
        if reasons := engine.reloader.unconvertible(engine.settings, only=name):
            engine.raise_problem(name, Event.ROUTE_DECLINED, reasons[0])
            return False
        engine.problems.pop(name, None)
        return True


def _fenced(leases: list[Lease]) -> dict[str, object]:
    return {"owners": [lease.owner for lease in leases], "fences": [lease.fence for lease in leases]}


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
