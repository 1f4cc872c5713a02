"""Updates are journaled only where a verdict rests on them, and once a second."""

import random

import pytest

from gateway.journal import entries
from tests.support.processes import json_lines
from tests.support.rig import PRICES, dialled
from tests.support.wire import fill

SYMBOLS = ("DI1F27", "DI1F29", "OC1F29")
OFFSETS = "269=g|6939=3|1306=1|1148=-20|1149=20|37008=1"


@pytest.fixture
def fed(rig):
    gateway = rig(config={"prices": PRICES | {"feed": dialled("FEED"), "max_age": 2}})
    return gateway, gateway.listen("prices:feed", "FEED")


def increment(*entries):
    return f"35=X|268={len(entries)}|" + "|".join(entries)


def trade(price, symbol="DI1F29"):
    return f"279=0|269=2|55={symbol}|270={price}"


def stored(gateway):
    return [entry for _, record in gateway.journal.replay() for entry in record.entries]


def centre(gateway, symbol="DI1F29"):
    return gateway.engine.market.limits(symbol).centre


@pytest.mark.parametrize("seed", range(4))
def test_replay_gives_the_verdicts_and_centres_of_a_busy_feed(fed, tmp_path, seed):
    (gateway, feed), dice, live = fed, random.Random(seed), []

    def price():
        return f"{13.2 + dice.randrange(20) * 0.03:.3f}"

    def entry():
        priced = f"279={dice.choice('00012')}|269={dice.choice('01222B')}|270={price()}"
        kind = dice.choices([priced, f"279=0|269=g|1150={price()}", f"279=0|{OFFSETS}"], [60, 5, seed % 2])[0]
        return f"{kind}|55={dice.choice(SYMBOLS)}"

    for step in range(300):
        feed.send(increment(*(entry() for _ in range(dice.randint(1, 4)))))
        if dice.random() < 0.3:
            gateway.wait(dice.choice([0.01, 0.05, 0.4]))
        if dice.random() < 0.05:
            gateway.reported(fill(f"17=E{step}|31={price()}"))
        if dice.random() < 0.3:
            symbol = dice.choice([*SYMBOLS, "DIIF27F29"])
            limit = price() if symbol in SYMBOLS else f"{dice.randrange(-9, 9) / 10:.2f}"
            live.append((gateway.judge(f"55={symbol}|44={limit}"), centre(gateway, symbol) or None))
    verdicts = [each for each in stored(gateway) if isinstance(each, entries.OrderChecked)]
    again = json_lines("replay", tmp_path / "state", "--config", gateway.path)
    assert [(each["code"], each["reference"]) for each in again] == live
    assert [each["text"] for each in again] == [each.verdict and each.verdict.text for each in verdicts]
    assert {None, "TUNNEL"} <= {code for code, _ in live}


def test_the_journal_does_not_grow_with_each_update(fed):
    gateway, feed = fed
    feed.send(increment(f"279=0|{OFFSETS}|55=DI1F29"))
    gateway.wait(1)
    before = len(stored(gateway))
    for step in range(100):
        feed.send(increment(trade(f"13.{500 + step}"), f"279=1|269=0|55=OC1F29|270=13.{step}"))
    gateway.wait(0.5)
    assert len(stored(gateway)) == before
    gateway.wait(0.5)
    assert len(stored(gateway)) == before + 4  # a trade, its band, a bid and the sequence numbers


@pytest.mark.parametrize(
    ("end", "kept"),
    [(lambda _: None, "13.500"), (lambda rig: rig.wait(1), "13.600"), (lambda rig: rig.engine.stop(), "13.600")],
)
def test_a_crash_loses_at_most_a_second_and_a_stop_nothing(fed, end, kept):
    gateway, feed = fed
    feed.send(increment(trade("13.600")))
    end(gateway)
    gateway.restart()
    assert centre(gateway) == kept


def test_limits_stay_the_same_object_while_only_their_time_moves(fed):
    gateway, feed = fed
    market = gateway.engine.market
    before = market.limits("DI1F29")
    gateway.wait(1)
    feed.send(increment(trade("13.500")))
    assert market.limits("DI1F29") is before and before.centre_time == gateway.clock.now
    feed.send(increment(trade("13.505")))
    assert market.limits("DI1F29") is not before


@pytest.mark.parametrize("extra", ["", "|354=3|355=a|b", "|58=" + "x" * 5000])
def test_each_entry_of_an_increment_is_read(fed, extra):
    gateway, feed = fed
    feed.send(increment("279=0|269=B|48=404" + extra, "279=0|269=7|55=DI1F27", "279=0|269=2|270=13.8", trade("13.6")))
    assert [centre(gateway, "DI1F27"), centre(gateway)] == ["13.8", "13.6"] and not gateway.alerts
