"""The whole core, loaded from a configuration file, with pipes in memory for its sockets."""

import json
from datetime import datetime

from gateway.fix.clock import Clock
from gateway.fix.connection import Cause, Connection
from gateway.journal.file import FileJournal
from gateway.runtime import halting
from gateway.runtime.config.loading import load
from gateway.runtime.engine import Engine
from gateway.trading.halts import Scope
from gateway.trading.orders.state import Position
from tests.support.wire import Speaker, cut, fields, matching, order, report

LOGON = "35=A|98=0|108=30"
EVERYTHING = Scope()
PRICES = {"static": {"DI1F27": "13.700", "DI1F29": "13.500"}}


def moment(text):
    """A time in São Paulo."""
    return datetime.fromisoformat(f"{text}-03:00").timestamp()


MORNING = moment("2026-03-10 10:00")


def dialled(name="GATEWAY", connect="127.0.0.1:9881", **more):
    return {"connect": connect, "sender_comp_id": name, "target_comp_id": "B3", **more}


def route(client=(), exchange=(), **policy):
    own = {"listen": "127.0.0.1:9880", "sender_comp_id": "GATEWAY", "target_comp_id": "CLIENT1"}
    return {"client": own | dict(client), "exchange": dialled(**dict(exchange)), **policy}


def write_config(folder, **keys):
    path = folder / "gateway.yaml"
    path.write_text(json.dumps({"trade_date": "2026-03-10", "prices": PRICES} | keys, indent=1, default=str))
    return path


class Pipe:
    """The gateway's transport."""

    def __init__(self):
        self.data = bytearray()
        self.is_closed = self.is_held = self.is_woken = self.is_stalled = False

    def write(self, data):
        if not self.is_closed:
            self.data += data

    def close(self):
        self.is_closed = True

    def unsent(self):
        return len(self.data) * self.is_stalled

    def hold(self, held):
        self.is_held = held

    def wake(self):
        self.is_woken = True


class End(Speaker):
    """The far end of one of the gateway's sessions."""

    def __init__(self, rig, name, target="GATEWAY", version="FIX.4.4"):
        super().__init__(name, target, version)
        self.rig, self.pipe, self.connection = rig, Pipe(), None
        rig.ends.append(self)

    def open(self, greet=None):
        self.pipe = Pipe()
        self.connection = Connection(self.pipe, greet)
        return self.connection

    def answer_call(self, group):
        assert group.wants_dial
        group.initiator.connect(self.open())
        group.transaction.commit()

    def write(self, data):
        self.connection.receive(data)
        self.rig.settle()

    def send(self, *texts):
        self.write(b"".join(self.encode(text, self.rig.clock.now) for text in texts))

    def take(self):
        return cut(self.pipe.data)

    def expect(self, *patterns):
        """Exactly these have come since the last look."""
        return matching(self.take(), patterns)

    def drop(self):
        self.pipe.data.clear()
        self.connection.close(Cause.PEER_CLOSED)


class Rig:
    def __init__(self, folder, now=MORNING, config=(), up=True, **options):
        """`options` are those of the route desk1."""
        self.folder, self.clock, self.ends = folder, Clock(now), []
        self.config = {"routes": {"desk1": route(**options)}, **dict(config)}
        version = options.get("fix_version", "FIX.4.4")
        self.client, self.exchange = End(self, "CLIENT1", version=version), End(self, "B3", version=version)
        self.start()
        if up:
            self.log_on()

    def _setup(self):
        self.path = write_config(self.folder, **self.config)
        return load(self.path).engine

    def start(self):
        setup = self._setup()
        self.journal = FileJournal(self.folder / "state")
        self.engine = Engine(setup, self.journal, self.clock)

    def close(self):
        if self.journal:
            self.journal.close()
        self.journal = None

    def restart(self):
        """As after kill -9."""
        self.close()
        for end in self.ends:
            end.pipe = Pipe()
        self.start()

    def reload(self, **config):
        self.config |= config
        self.engine.reload(self._setup())

    @property
    def route(self):
        return self.engine.groups["desk1"]

    @property
    def alerts(self):
        return [alert.code for alert in self.engine.alerts.latest]

    def halt(self, scope=EVERYTHING, cancel=False, reduce_only=False):
        change = halting.halt(self.engine, scope, "ana", "a drill", cancel, reduce_only)
        self.engine.enact(change.entries)
        return change

    def resume(self, scope=EVERYTHING):
        self.engine.enact(halting.resume(self.engine, halting.halts_named(self.engine, scope), "ana", "").entries)

    def settle(self):
        while end := next((end for end in self.ends if end.pipe.is_woken), None):
            end.pipe.is_woken = False
            end.connection.resume()

    def wait(self, seconds, step=None):
        step = step or seconds
        for _ in range(round(seconds / step)):
            self.clock.set(self.clock.now + step)
            self.engine.tick()
            self.settle()

    def call(self, extra=""):
        """The client connects and sends its Logon."""
        self.client.open(self.route.open_session().greet)
        self.client.send(f"{LOGON}|{extra}")

    def dial(self, extra=""):
        """The gateway connects, and the exchange answers. Returns the gateway's Logon."""
        while not self.route.wants_dial and self.route.exchange.redial.at < self.clock.steady + 1000:
            self.wait(0.25)
            assert self.route.wants_dial or self.clock.steady < self.route.exchange.redial.at
        self.exchange.answer_call(self.route)
        logon = self.exchange.expect("35=A")
        self.exchange.send(f"{LOGON}|{extra}")
        return logon

    def log_on(self, extra=""):
        self.call(extra)
        self.dial()
        self.client.expect("35=A")

    def listen(self, name, sender="GATEWAY"):
        """Bring up a drop copy or the feed, and return its far end."""
        end = End(self, "B3", sender)
        end.answer_call(self.engine.groups[name])
        end.send(LOGON)
        return end

    def verdict(self, text):
        """Send a request. Returns the code that refused it, or None once it has reached the exchange."""
        self.client.send(text)
        forwarded, answers = self.exchange.take(), self.client.take()
        assert len(forwarded) + bool(answers) == 1, (forwarded, answers)
        self.said = answers[0][58] if answers else ""
        return self.said.partition(":")[0] or None

    def judge(self, changes):
        """The verdict on a new order with a ClOrdID of its own."""
        return self.verdict(order(f"11=N{self.clock.now}-{self.client.next_out}|{changes}"))

    def reported(self, *reports):
        self.exchange.send(*reports)
        assert len(self.client.take()) == len(reports)

    def rest(self, changes=""):
        """Leave an acknowledged order at the exchange."""
        assert self.verdict(order(changes)) is None
        self.reported(report(f"151={fields(order(changes))[38]}|{changes}"))


def position(orders, symbol="DI1F29"):
    """The position of all accounts together on one route."""
    total = Position(0, "", symbol)
    for each in (each for each in orders.book.positions() if each.symbol == symbol):
        total.net += each.net
        total.buying += each.buying
        total.selling += each.selling
    return total
