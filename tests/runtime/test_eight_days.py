"""The gateway against the simulator at its hardest, on one simulated clock, over a weekend and Tiradentes Day."""

from collections import Counter
from contextlib import closing
from datetime import date, timedelta
from functools import partial

import pytest

from gateway.admin import views
from gateway.fix.connection import Cause, Connection
from gateway.journal.file import FileJournal
from gateway.market.timetable import Hours, ResetTimes
from gateway.simulator.plan import Day
from gateway.simulator.venue import Venue
from tests.support.rig import End, Pipe, dialled, moment, position
from tests.support.wire import order

FIRST = date(2026, 4, 16)
SHUT = {date(2026, 4, 18), date(2026, 4, 19), date(2026, 4, 21)}
RESTART, OUTAGE = date(2026, 4, 17), date(2026, 4, 22)
HOURS, COPY_RESET = "mon-fri 07:30-20:30", "mon-sat 23:00"
PRICES = {"DI1F29": "13.500", "WINM26": "130000"}
COPIES = {"RATES": "DI1", "INDEX": "WIN"}
SESSION = {"hours": HOURS, "heartbeat": 300}
PLAN = Day(
    FIRST,
    PRICES,
    is_pinned=False,
    resend_limit=10_000,
    hours=Hours.parse(HOURS),
    daily_reset=ResetTimes.parse("00:00"),
    drop_copy_reset=ResetTimes.parse(COPY_RESET),
    restate=True,
    drop_copy_products={name: frozenset([product]) for name, product in COPIES.items()},
    outsiders=("OTHER",),
)


class Week:
    def __init__(self, gateway, journal):
        journal.start_day(FIRST, {})
        self.gateway, self.venue = gateway, Venue(PLAN, journal, gateway.clock)
        self.other = End(gateway, "OTHER", "B3")
        self.lines, self.is_cut_off = [], False

    def carry(self):
        """Until nothing more moves."""
        while busy := [pair for line in self.lines for pair in (line, line[::-1]) if self._has_news(*pair)]:
            for near, far in busy:
                pipe = near.transport
                data, is_woken = bytes(pipe.data), pipe.is_woken
                pipe.data.clear()
                pipe.is_woken = False
                far.receive(data)
                if pipe.is_closed:
                    far.close(Cause.PEER_CLOSED)
                elif is_woken:
                    near.resume()
            self.gateway.settle()
        self.lines = [line for line in self.lines if not line[0].transport.is_closed]

    @staticmethod
    def _has_news(near, far):
        pipe = near.transport
        return pipe.data or pipe.is_woken or (pipe.is_closed and not far.transport.is_closed)

    def run_until(self, day, time):
        while (left := moment(f"{day} {time}") - self.gateway.clock.now) > 0:
            self.gateway.wait(min(60, left))
            self.venue.tick()
            self.carry()
            for name, group in self.gateway.engine.groups.items():
                if group.wants_dial and not self.is_cut_off:
                    ours = Connection(Pipe())
                    theirs = Connection(Pipe(), partial(self.venue.greet, is_drop_copy=name != "desk1"))
                    self.lines.append((ours, theirs))
                    group.initiator.connect(ours)
                    group.transaction.commit()
            self.carry()

    def cut(self):
        for line in self.lines:
            for connection in line:
                connection.close(Cause.PEER_CLOSED)
        self.lines = []

    def restart(self):
        for _, theirs in self.lines:
            theirs.close(Cause.PEER_CLOSED)
        self.lines = []
        self.gateway.restart()
        self.other.pipe = self.other.connection.transport  # its line is to the exchange, and stays up

    def send(self, end, name, symbol, terms):
        end.send(order(f"11={name}|55={symbol}|44={PRICES[symbol]}|{terms}"))
        self.carry()

    def trade(self, day):
        """Returns the reports that the client got, and those of the firm on the other side of its trades."""
        gateway, client, other = self.gateway, self.gateway.client, self.other
        self.run_until(day, "10:00")
        client.next_out = other.next_out = 1
        gateway.call()
        other.open(self.venue.greet)
        other.send("35=A|98=0|108=0")
        if day == FIRST:
            self.send(client, "GTC", "WINM26", "38=100|59=1")
        self.send(client, f"D{day}", "DI1F29", "38=10600")
        self.send(other, "W", "WINM26", "54=2|38=7")
        self.send(other, "D", "DI1F29", "54=2|38=5")
        heard = client.take()
        if day == RESTART:
            self.restart()
            self.send(other, "AWAY", "DI1F29", "54=2|38=20")
            gateway.call()
        elif day == OUTAGE:
            self.is_cut_off = True
            self.cut()
            for number in range(10_500):
                self.send(other, f"O{number}", "DI1F29", "54=2|38=1")
            self.is_cut_off = False
        for time in ("10:05", "10:10"):
            self.run_until(day, time)
            heard += (news := client.take())
            client.send(*(f"35=0|112={each[112]}" for each in news if each[35] == "1"))
        client.send("35=5")
        return heard, other.take()


def positions(reports, sign=1):
    held = Counter()
    for each in reports:
        if each.has("150=F"):
            held[each[55]] += sign * int(each[32]) * (1 if each[54] == "1" else -1)
    return held


@pytest.mark.slow
def test_eight_days_lose_nothing_double_nothing_and_raise_no_false_alert(rig, tmp_path, monkeypatch):
    monkeypatch.setattr("tests.support.rig.LOGON", "35=A|98=0|108=3600")
    copies = {name: dialled(name, "127.0.0.1:9882", daily_reset=COPY_RESET, **SESSION) for name in COPIES}
    config = {"trade_date": None, "prices": {"static": PRICES}, "drop_copies": copies}
    gateway = rig(now=moment(f"{FIRST} 06:00"), config=config, up=False, link="independent", exchange=SESSION)
    left, alerts = 100, set()
    with closing(FileJournal(tmp_path / "exchange")) as journal:
        week = Week(gateway, journal)
        for day in (FIRST + timedelta(number) for number in range(8)):
            if day not in SHUT:
                heard, opposite = week.trade(day)
                truth = positions(opposite, sign=-1)
                assert truth == {"WINM26": 7, "DI1F29": 5 + {RESTART: 20, OUTAGE: 10_500}.get(day, 0)}
                assert positions(heard) == truth, day
                assert set(Counter(each[17] for each in heard if each[35] == "8").values()) == {1}
                assert day == FIRST or any(each.has(f"11=GTC|150=D|38={left}|14=0") for each in heard)
                left -= 7
                rows = views.status(gateway.engine)["positions"]
                assert {(row["route"], row["symbol"]): row["position"] for row in rows if row["position"]} == {
                    (name, symbol): truth[symbol]
                    for symbol, copy in (("DI1F29", "copy:RATES"), ("WINM26", "copy:INDEX"))
                    for name in ("desk1", copy)
                }
                assert position(gateway.route.orders, "WINM26").buying == left
            week.run_until(day, "23:59")
            alerts |= {(day >= OUTAGE, each.route, each.code) for each in gateway.engine.alerts.latest}
    assert alerts == {
        (True, "desk1", "EXCHANGE_DOWN"),
        (True, "copy:RATES", "DROP_COPY_LOST"),
        (True, "copy:INDEX", "DROP_COPY_LOST"),
    }
