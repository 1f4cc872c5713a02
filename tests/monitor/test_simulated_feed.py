"""The gateway on the simulator's feed, as B3 sends it."""

import zlib
from contextlib import closing
from datetime import date
from itertools import count

import pytest

from gateway.admin import views
from gateway.fix.connection import Connection
from gateway.inputs.yamlfile import YamlFile
from gateway.journal.file import FileJournal
from gateway.market.rulebook import RuleBook
from gateway.simulator.plan import Day
from gateway.simulator.venue import Venue
from tests.support.rig import End, Pipe, dialled
from tests.support.wire import order


class Floor:
    """Only the simulator knows that WIN has a tunnel of 1%."""

    def __init__(self, gateway, journal, **day):
        rules = RuleBook([YamlFile(gateway.folder, "symbols: {WINJ26: {rejection_tunnel: 1%}}")])
        plan = Day(date(2026, 3, 10), {"WINJ26": "180000", "DI1F30": "13.500"}, rules, **day)
        journal.start_day(plan.trade_date, {})
        self.gateway, self.venue, self._ids = gateway, Venue(plan, journal, gateway.clock), count()
        self.ours, self.theirs, self.wire = Connection(Pipe()), Connection(Pipe(), self.venue.greet), b""
        feed = gateway.engine.groups["prices:feed"]
        feed.initiator.connect(self.ours)
        feed.transaction.commit()
        self.member = End(gateway, "OTHER", "B3")
        self.member.open(self.venue.greet)
        self.member.send("35=A|98=0|108=0")
        self.wait(0.01)

    def wait(self, seconds):
        self.gateway.wait(seconds)
        for _ in range(3):
            self.venue.tick()
            self.wire += self.theirs.transport.data
            for near, far in ((self.theirs, self.ours), (self.ours, self.theirs)):
                data, near.transport.data = bytes(near.transport.data), bytearray()
                far.receive(data)

    def takes(self, terms):
        self.member.take()
        self.member.send(order(f"11={next(self._ids)}|{terms}"))
        return self.member.take()[0][150] != "8"


@pytest.fixture
def floor(rig, tmp_path):
    with closing(FileJournal(tmp_path / "exchange")) as journal:
        yield lambda **day: Floor(rig(config={"prices": {"feed": dialled("FEED")}}), journal, **day)


@pytest.mark.parametrize(
    ("symbol", "path", "reach", "places"),
    [
        ("WINJ26", range(180_000, 185_500, 135), lambda price: price // 500 * 5, 0),
        ("DI1F30", range(13_500, 13_600, 25), lambda price: 260, 3),
    ],
)
def test_the_gateway_and_the_simulator_agree_as_the_price_walks(floor, symbol, path, reach, places):
    exchange = floor(compressed=("FEED",), band_offsets=True)
    for price in path:
        for side in "12":
            assert exchange.takes(f"55={symbol}|54={side}|44={price / 10**places:.{places}f}")
        exchange.wait(0.01)
        for side, sign in (("1", 1), ("2", -1)):
            for beyond in (0, 5):
                limit = price + sign * (reach(price) + beyond)
                terms = f"55={symbol}|54={side}|59=3|44={limit / 10**places:.{places}f}"
                assert exchange.takes(terms) == (not beyond), terms
                assert exchange.gateway.judge(terms) == ("TUNNEL" if beyond else None), terms
    assert zlib.decompressobj().decompress(exchange.wire).count(b"\x016939=3\x01") == 2  # once for each symbol


@pytest.mark.parametrize("day", [{"refuse_subscriptions": 2}, {"defer_subscriptions": 3}])
def test_the_gateway_is_ready_only_once_its_subscription_is_served(floor, day):
    exchange = floor(**day)
    assert views.unready(exchange.gateway.engine) and set(exchange.gateway.alerts) == {"FEED_REFUSED"}
    for _ in range(6):
        exchange.wait(1)
    assert not views.unready(exchange.gateway.engine)
    assert exchange.gateway.judge("55=WINJ26|44=181805") == "TUNNEL"
