"""The simulation of halts, on two nodes and a real PostgreSQL. A node may be cut off, be paused, or lose an answer.

    python -m tests.support.cluster_simulation [RUNS]

Beside the rule of halts: a change that a node says it did not store never takes effect, and a lifted halt stays so.
"""

import asyncio
import logging
import sys
from contextlib import closing
from functools import partial

import psycopg

from gateway.cluster.node import Node
from gateway.inputs.errors import InputError, NotAchieved
from gateway.journal import database
from gateway.journal.postgres import Fenced
from gateway.runtime import halting
from tests.support.halt_simulation import ROUTES, HaltWorld
from tests.support.postgres import Postgres
from tests.support.simulation import simulate


class Rows:
    def __init__(self, cursor):
        self.description, self._cursor = cursor.description, cursor

    async def fetchall(self):
        return self._cursor.fetchall()


class Member:
    """A node, and its way to the database. Statements run at once, so that a seed decides the order of all."""

    def __init__(self, name, world):
        self.name, self.world, self.writer = name, world, None
        self.node = Node(world.address, name, world.settings, world.clock)
        self.cut_for = self.paused_for = 0  # steps
        self.loses_answer_to = None

    async def execute(self, statement, values, **options):
        if self.cut_for:
            raise psycopg.OperationalError("cut off")
        cursor = self.world.connection.execute(statement, values, **options)
        if statement == self.loses_answer_to:
            self.loses_answer_to = None
            self.world.events["lost answer"] += 1
            raise psycopg.OperationalError("the answer was lost")
        return Rows(cursor)

    def expire(self):
        self.world.connection.execute("UPDATE b3fix.nodes SET backend = 0 WHERE name = %s", [self.name])

    def fail(self, why):
        self.node.abandon(why)
        self.expire()
        if self.writer:
            self.writer.cancel()
        self.writer = None

    async def turn(self):
        try:
            if not self.writer:
                await self.node.join(self)
                self.writer = asyncio.create_task(self.node.journal.write(self))
            poll = asyncio.create_task(self.node.poll())
            done, _ = await asyncio.wait([poll, self.writer], return_when=asyncio.FIRST_COMPLETED)
            poll.cancel()
            for error in [each for task in (self.writer, poll) if task in done and (each := task.exception())]:
                raise error
        except (psycopg.OperationalError, Fenced) as error:
            self.fail(str(error))


class ClusterWorld(HaltWorld):
    def __init__(self, address, connection, seed, folder, setups):
        self.address, self.connection, self.loop = address, connection, asyncio.new_event_loop()
        connection.execute(
            "DELETE FROM b3fix.records; DELETE FROM b3fix.nodes; DELETE FROM b3fix.leases WHERE owner <> ''"
        )
        connection.execute("UPDATE b3fix.leases SET fence = 0")
        if seed % 20 == 0:
            connection.execute("VACUUM b3fix.records, b3fix.nodes, b3fix.leases")
        self.requests, self.gone = set(), set()  # changes under way; the reasons of halts that must not be in force
        self.set_at = {}  # the time of the latest confirmed halt of each scope
        super().__init__(seed, folder, setups)

    def start(self):
        self.members = [Member(name, self) for name in "ab"]

    def close(self):
        for member in self.members:
            member.fail("the run is over")
        if tasks := asyncio.all_tasks(self.loop):
            self.loop.run_until_complete(asyncio.wait(tasks))
        self.loop.close()

    @property
    def route(self):
        routes = (each.node.engine.groups.get("desk1") for each in self.members if not each.paused_for)
        return next((route for route in routes if route and route.enabled), None)

    def wait(self, seconds):
        self.clock.set(self.clock.now + seconds)
        for member in self.members:
            member.cut_for, member.paused_for = max(member.cut_for - 1, 0), max(member.paused_for - 1, 0)
            if not member.paused_for:
                member.node.engine.tick()

    def finish_commits(self, is_calm):
        for member in self.chance.sample(self.members, 2):
            if not member.paused_for and (is_calm or self.chance.random() < 0.5):
                self.loop.run_until_complete(member.turn())
        for request in [each for each in self.requests if each.done()]:
            self.requests.remove(request)
            request.result()

    def awake(self):
        return [member for member in self.members if not member.paused_for]

    def halt(self, scope):
        node, reason = self.chance.choice(self.awake()).node, f"drill at {self.clock.now}"

        async def ask():
            resumes = self.events["resume asked"]
            try:
                change = await node.change(lambda: halting.halt(node.engine, scope, "ana", reason, cancel=True))
            except NotAchieved as error:
                self.events["halt refused"] += 1
                if "will not be made later" in str(error):
                    self.gone.add(reason)
            else:
                if resumes == self.events["resume asked"]:
                    self.confirm(scope)
                    self.set_at[scope] = change.halts[0].time

        self.requests.add(self.loop.create_task(ask()))

    def resume(self, scope):
        """Only a resume of the very halt that was confirmed, or of one asked for after it, may lift that."""
        node = self.chance.choice(self.awake()).node
        (seen,) = halting.halts_named(node.engine, scope)
        self.events["resume asked"] += 1
        if scope in self.confirmed and seen.time >= self.set_at[scope]:
            del self.confirmed[scope]

        async def ask():
            try:
                await node.change(lambda: halting.resume(node.engine, [seen], "ana", ""))
            except (NotAchieved, InputError):
                self.events["resume refused"] += 1
            else:
                self.events["resume"] += 1
                self.gone.add(seen.reason)

        self.requests.add(self.loop.create_task(ask()))

    def step(self):
        member, luck = self.chance.choice(self.members), self.chance.random()
        if luck < 0.02:
            member.cut_for = self.chance.randint(1, 15)
            self.events["cut off"] += 1
        elif luck < 0.05:
            member.loses_answer_to = self.chance.choice((database.APPEND, *[database.APPEND_CHANGE] * 3))
        elif luck < 0.06 and len(self.awake()) == 2:
            member.paused_for = self.chance.randint(5, 30)
            member.expire()
            self.events["paused"] += 1
            if member.node.engine.sessions.owned:
                self.cut(self.client)
                self.cut(self.exchange)
        self.disturb()

    def is_quiet(self):
        is_whole = all(each.writer and not (each.cut_for or each.paused_for) for each in self.members)
        return super().is_quiet() and is_whole and not self.requests

    def check_halts(self):
        for member in self.members:
            member.loses_answer_to = None
        super().check_halts()
        first, second = (member.node.engine.manager.halts.in_force for member in self.members)
        assert first == second and self.gone.isdisjoint(halt.reason for halt in first.values()), (first, second)


def simulate_cluster(address, seeds):
    database.prepare(address)
    with psycopg.connect(address, autocommit=True) as connection:
        connection.execute("SET synchronous_commit = off")
        return simulate(seeds, partial(ClusterWorld, address, connection), ROUTES)


if __name__ == "__main__":
    logging.disable()
    runs = int(sys.argv[1]) if sys.argv[1:] else 10_000
    with closing(Postgres()) as server:
        print(f"{runs} runs held the rule: {dict(simulate_cluster(server.new_database(), range(runs)))}")
