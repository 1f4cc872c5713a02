"""A client, the gateway and an exchange in memory, under random drops, split reads, resends and crashes.

    python -m tests.support.simulation [RUNS]

The peers are small FIX engines of their own, so that a fault in the gateway's session code cannot cancel out.
"""

import logging
import sys
from collections import Counter, deque
from contextlib import closing
from functools import partial
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from gateway.fix.clock import Clock
from gateway.fix.connection import Cause, Connection
from gateway.journal.file import FileJournal
from gateway.runtime.config.loading import load
from gateway.runtime.engine import Engine
from tests.support.rig import LOGON, MORNING, Pipe, position, route, write_config
from tests.support.wire import Speaker, cut, fill, order, report, stamp

ADMINISTRATIVE = set("01245A")
ROUTES = [route(link=link, exchange={"next_expected": on}) for link in ("tied", "independent") for on in (0, 1)]


class Crash(BaseException):
    """The gateway's process is gone."""


class FragileJournal(FileJournal):
    """Dies before, during or after a write. If `is_late`, commits finish later, as they do with fsync."""

    def __init__(self, folder, chance, is_late):
        super().__init__(folder)
        self.chance, self.is_late, self.risk, self.pending = chance, is_late, 0.0, deque()

    def _write(self, data):
        if self.chance.random() < self.risk:
            super()._write(data[: self.chance.choice((0, self.chance.randrange(len(data)), len(data)))])
            raise Crash
        return super()._write(data)

    def _safe(self, then):
        self.pending.append(then) if self.is_late else then()


class Peer(Speaker):
    def __init__(self, name, clock, on_message):
        super().__init__(name, "GATEWAY")
        self.clock, self.on_message, self.uses_789 = clock, on_message, False
        self.next_in, self.sent, self.takes_logout = 1, {}, False
        self.passed_over = set()  # ClOrdIDs that had come, and waited behind a gap until a gap fill covered them too
        self.attach(None)

    def attach(self, connection):
        self.connection, self.outbox, self.inbox, self.queue = connection, bytearray(), bytearray(), {}
        self.is_up, self.asked_through = False, 0

    def send(self, text):
        """While there is no session, the message is only stored, as QuickFIX does."""
        number = self.next_out
        self.sent[number], data = (text, self.clock.now), self.encode(text, self.clock.now)
        if self.is_up or text.startswith("35=A"):
            self.outbox += data
        return number

    def log_on(self):
        self.send(LOGON + f"|789={self.next_in}" * self.uses_789)

    def resend(self, first):
        for number in range(first, self.next_out):
            text, when = self.sent[number]
            text = f"35=4|123=Y|36={number + 1}" if text[3] in ADMINISTRATIVE else text
            self.outbox += self.encode(f"{text}|34={number}|43=Y|122={stamp(when)}", self.clock.now)

    def receive(self, data):
        self.inbox += data
        for message in cut(self.inbox):
            number, kind = int(message[34]), message[35]
            assert kind != "5" or self.takes_logout or "EXCHANGE_DOWN" in message[58], message
            if kind == "5" and self.takes_logout and self.is_up:
                self.send("35=5")
            if kind == "A":
                if self.name == "B3":
                    self.log_on()
                self.is_up = True
                if 789 in message:
                    self.resend(int(message[789]))
            elif kind == "2" and 43 not in message:
                self.resend(int(message[7]))
            assert number >= self.next_in or message.get(43) == "Y", message
            if number >= self.next_in and kind != "5":
                self.queue.setdefault(number, message)
            while message := self.queue.pop(self.next_in, None):
                self.next_in = int(message[36]) if message[35] == "4" else self.next_in + 1
                if message[35] == "4":
                    self.passed_over |= {each.get(11) for number, each in self.queue.items() if number < self.next_in}
                elif message[35] == "1":
                    self.send(f"35=0|112={message[112]}")
                elif message[35] not in ADMINISTRATIVE:
                    self.on_message(message)
            if number > self.next_in > self.asked_through and self.is_up:
                self.asked_through = number
                self.send(f"35=2|7={self.next_in}|16=0")


class World:
    def __init__(self, seed, folder, setups):
        self.chance = chance = Random(seed)
        self.folder, self.clock = folder, Clock(MORNING)
        self.settings, self.is_late = chance.choice(setups), chance.random() < 0.3
        self.client = Peer("CLIENT1", self.clock, self.at_client)
        self.exchange = Peer("B3", self.clock, self.at_exchange)
        self.exchange.uses_789 = self.client.uses_789 = self.settings.groups["desk1"].exchange.next_expected
        self.orders, self.bad = {}, set()  # ClOrdIDs by the client's number, and those that are off tick
        self.arrived, self.rejected, self.reports, self.events = Counter(), Counter(), Counter(), Counter()
        self.client_is_away = False
        self.start()

    def start(self):
        self.journal = FragileJournal(self.folder, self.chance, self.is_late)
        self.engine = Engine(self.settings, self.journal, self.clock)
        self.route = self.engine.groups["desk1"]

    def close(self):
        self.journal.close()

    @property
    def clients(self):
        """By the name that the route knows each by."""
        return {"": self.client}

    def at_exchange(self, message):
        if message[35] == "H":
            return  # an exchange need not answer, and then the order stays in doubt
        self.arrived[order_id := message[11]] += 1
        self.exchange.send(report(f"11={order_id}|17=N{order_id}"))
        self.exchange.send(fill(f"11={order_id}|17=F{order_id}"))

    def at_client(self, message):
        if message[35] == "3":
            self.rejected[self.orders[int(message[45])]] += 1
            self.events[message[58].partition(":")[0]] += 1
        else:
            self.reports[message[17]] += 1

    def new_order(self):
        order_id, is_bad = f"O{len(self.orders)}", self.chance.random() < 0.2
        self.orders[self.client.send(order(f"11={order_id}|44={'13.502' if is_bad else '13.500'}"))] = order_id
        self.bad |= {order_id} if is_bad else set()

    def cut(self, peer):
        connection = peer.connection
        peer.attach(None)
        if connection:
            connection.transport.close()
            connection.close(Cause.PEER_CLOSED)

    def greet(self, name, connection, logon):
        if self.route:
            self.route.open_session(name).greet(connection, logon)
        else:
            connection.close(Cause.NOT_READY)

    def move(self, is_calm):
        """Connect whoever can, and pass some bytes each way."""

        def some(buffer):
            size = len(buffer) if is_calm else self.chance.choice((0, len(buffer), self.chance.randint(0, len(buffer))))
            data = bytes(buffer[:size])
            del buffer[:size]
            return data

        for name, client in self.clients.items():
            if self.route and not client.connection and not (self.client_is_away and client is self.client):
                client.attach(Connection(Pipe(), partial(self.greet, name)))
                client.log_on()
        if self.route and not self.exchange.connection and self.route.wants_dial:
            self.exchange.attach(Connection(Pipe()))
            self.route.exchange.connect(self.exchange.connection)
            self.route.transaction.commit()
        for peer in self.chance.sample([*self.clients.values(), self.exchange], len(self.clients) + 1):
            if connection := peer.connection:
                pipe = connection.transport
                if data := some(peer.outbox):
                    connection.receive(data)
                if pipe.is_woken:
                    pipe.is_woken = False
                    connection.resume()
                peer.receive(some(pipe.data))
                if pipe.is_closed and not pipe.data:
                    self.cut(peer)
        self.finish_commits(is_calm)

    def finish_commits(self, is_calm):
        while self.journal.pending and (is_calm or self.chance.random() < 0.7):
            self.journal.pending.popleft()()

    def wait(self, seconds):
        self.clock.set(self.clock.now + seconds)
        self.engine.tick()

    def disturb(self):
        peer, luck = self.chance.choice((self.client, self.exchange)), self.chance.random()
        if luck < 0.35 and (self.client.is_up or luck < 0.05):
            self.new_order()
        elif 0.35 < luck < 0.39:
            self.cut(peer)
        elif 0.39 < luck < 0.41 and peer.is_up:
            peer.send(f"35=2|7={self.chance.randint(1, peer.next_in)}|16=0")
        elif 0.41 < luck < 0.43:
            self.cut(peer)
            self.wait(6)
        self.wait(0.05)
        self.move(is_calm=False)

    def step(self):
        try:
            self.journal.risk = 0.03
            self.disturb()
        except Crash:
            self.events["crash"] += 1
            self.close()
            for peer in (*self.clients.values(), self.exchange):
                peer.attach(None)
            self.clock.set(self.clock.now + self.chance.choice((0.1, 6)))
            self.start()
        self.journal.risk = 0

    def is_level(self):
        pairs = [(client, self.route.open_session(name)) for name, client in self.clients.items()]
        return all(
            peer.is_up
            and not session.store.held
            and (peer.next_in, peer.next_out) == (session.store.next_out, session.store.next_in)
            for peer, session in (*pairs, (self.exchange, self.route.exchange))
        )

    def calm_down(self, until):
        was_so = False
        for _ in range(2000):
            self.wait(0.1)
            self.move(is_calm=True)
            is_so = until()
            if is_so and was_so:
                return
            was_so = is_so
        raise AssertionError(f"it never came to rest: {until.__name__}")

    def run(self):
        for _ in range(80):
            self.step()
        self.calm_down(until=self.is_level)

    def verify(self):
        orders = self.route.orders
        assert orders.doubts <= self.exchange.passed_over, orders.doubts
        for order_id in self.orders.values():
            fate = self.arrived[order_id], self.reports[f"N{order_id}"], self.reports[f"F{order_id}"]
            allowed = [(0, 0, 0, 1)] + [(1, 1, 1, 0)] * (order_id not in self.bad)
            if order_id in orders.doubts:  # the gateway cannot know whether an exchange acts on what it has queued
                allowed = [(0, 0, 0, 0)]
            assert (*fate, self.rejected[order_id]) in allowed, (order_id, fate)
        assert orders.live.size == len(orders.doubts)
        assert position(orders).net == 10 * len(self.arrived)
        self.events.update({"delivered": len(self.arrived), "in doubt": len(orders.doubts)})


def simulate(seeds, world=World, routes=ROUTES, **config):
    """Returns a count of what happened. Raises if the world's rule is broken."""
    events = Counter()
    with TemporaryDirectory() as top:
        setups = [load(write_config(Path(top), routes={"desk1": each}, **config)).engine for each in routes]
        for seed in seeds:
            with TemporaryDirectory(dir=top) as folder, closing(world(seed, Path(folder), setups)) as running:
                try:
                    running.run()
                    running.verify()
                except Exception as error:
                    error.add_note(f"seed {seed}")
                    raise
                events += running.events
    return events


if __name__ == "__main__":
    logging.disable()
    runs = int(sys.argv[1]) if sys.argv[1:] else 20_000
    print(f"{runs} runs held the rule: {dict(simulate(range(runs)))}")
