"""The price feed."""

import pytest

from tests.support.rig import MORNING, PRICES, dialled, moment
from tests.support.wire import stamp


def centre(gateway, symbol="DI1F29"):
    return gateway.engine.market.limits(symbol).centre


@pytest.fixture
def fed(rig):
    def make(rules=None, **prices):
        gateway = rig(config={"prices": PRICES | {"feed": dialled("FEED")} | prices, "rules": rules})
        gateway.wait(1)
        feed = gateway.listen("prices:feed", "FEED")
        feed.expect("35=A", "35=x", "35=V")
        feed.send("35=y|146=2|55=DI1F29|48=29|22=8|55=OC1F29|48=30|22=8")
        return gateway, feed

    return make


def update(entry, security=29):
    return f"35=X|268=1|279=0|{entry}|48={security}|22=8"


@pytest.mark.parametrize(
    ("message", "highest"),
    [
        (update("269=2|270=13.600"), "13.860"),
        ("35=W|55=DI1F29|268=2|269=0|270=13.9|269=2|270=13.600", "13.860"),
        (update("269=6|270=13.600"), "13.760"),  # a settlement is older than the static price
        (update("269=g|1150=13.400"), "13.660"),
        (update("269=g|6939=3|1306=0|1148=13.000|1149=14.003"), "14.000"),
        (update("269=g|6939=3|1306=1|1148=-10|1149=10|1150=13.600"), "13.650"),
        (update("269=g|6939=3|1306=2|1148=-1|1149=1|1150=13.000"), "13.130"),
        ("35=y|146=1|55=DI1F29|1151=D3", "14.000"),
        (update("269=2|270=abc"), "13.760"),
        (update(f"269=g|6939=4|1306=2|1149={'9' * 30}|1150={'9' * 30}"), "13.760"),
        (update(f"269=0|270=13.5|290={'9' * 30}", 30), "13.760"),
    ],
)
def test_the_feed_moves_the_tunnel(fed, message, highest):
    gateway, feed = fed()
    feed.send(message)
    assert [gateway.judge(f"44={price}") for price in (highest, f"{float(highest) + 0.005:.3f}")] == [None, "TUNNEL"]


@pytest.mark.parametrize(
    ("message", "terms", "before", "after"),
    [
        ("35=y|146=1|55=WSPM26|969=0.25", "55=WSPM26|44=5000.25", "UNKNOWN_SYMBOL", None),
        ("35=y|146=1|55=DI1F29|969=0.001", "44=13.502", "TICK", None),
        ("35=y|146=1|55=DI1F29|9748=30000", "38=30000", "MAX_QUANTITY", None),
        (update("269=h|1140=5"), "38=6", None, "MAX_QUANTITY"),
        (update("269=g|6939=1|1148=13.4|1149=13.6"), "44=13.3", None, "DAILY_LIMIT"),
    ],
)
def test_what_the_exchange_publishes_wins(fed, message, terms, before, after):
    gateway, feed = fed()
    assert gateway.judge(terms) == before
    feed.send(message)
    assert gateway.judge(terms) == after


def at(seconds):
    return "272={}|273={}".format(*stamp(MORNING + seconds).split("-"))


OFFSETS = update("269=g|6939=3|1306=1|1148=-10|1149=10")


@pytest.mark.parametrize(
    ("messages", "tunnel"),
    [
        ([update(f"269=2|270=13.5|{at(0.5)}"), update(f"269=2|270=13.7|{at(0.8)}")], "13.440 to 13.960"),  # 2.2 s late
        ([OFFSETS, update("269=g|1150=13.800")], "13.750 to 13.850"),
        ([update("269=g|1150=13.800"), OFFSETS], "13.750 to 13.850"),
        ([update("269=2|270=13.25"), update("269=2|270=13.25").replace("279=0", "279=2")], "13.240 to 13.760"),
    ],
)
def test_updates_that_depend_on_the_one_before(fed, messages, tunnel):
    gateway, feed = fed()
    for message in messages:
        gateway.wait(1)
        feed.send(message)
    limits = gateway.engine.market.limits("DI1F29")
    assert limits.tunnel.show(limits.tick) == tunnel


def test_the_later_of_two_settlements_wins(fed):
    gateway, feed = fed()
    feed.send("35=W|55=DI1F30|268=2|269=6|270=13.5|272=20260309|269=6|270=13.0|272=20260306")
    assert centre(gateway, "DI1F30") == "13.5"


def test_a_feed_that_stays_up_subscribes_again_on_a_new_day(rig):
    config = {"prices": {"feed": dialled("FEED")}, "trade_date": None, "daily_reset": "never"}
    gateway = rig(config=config, now=moment("2026-03-10 23:59:55"))
    feed = gateway.listen("prices:feed", "FEED")
    feed.expect("35=A", "35=x", "35=V")
    gateway.wait(10, step=1)
    feed.expect("35=x", "35=V")


def test_the_users_own_limits_only_tighten(fed, tmp_path):
    (tmp_path / "own.yaml").write_text("symbols: {DI1F29: {rejection_tunnel: 10 bps, max_quantity: 100}}")
    gateway, feed = fed({"overlays": ["own.yaml"]})
    feed.send(update("269=g|6939=3|1148=13.450|1149=14"), update("269=h|1140=5000"))
    terms = ("44=13.600", "44=13.605", "54=2|44=13.445", "38=101")
    assert list(map(gateway.judge, terms)) == [None, "TUNNEL", "TUNNEL", "MAX_QUANTITY"]


def test_c_last_follows_a_better_bid_or_offer(fed):
    gateway, feed = fed()
    steps = [
        (update("269=2|270=13.50", 30), "13.50"),
        (update("269=0|270=13.45|290=1", 30), "13.50"),
        (update("269=0|270=13.55|290=1", 30), "13.55"),
        (update("269=0|290=1", 30).replace("279=0", "279=2"), "13.50"),
        (update("269=1|270=13.48|290=1", 30), "13.48"),
    ]
    for message, expected in steps:
        feed.send(message)
        assert centre(gateway, "OC1F29") == expected


def test_a_lost_feed_is_raised_and_an_old_centre_is_no_reference(fed):
    gateway, feed = fed(max_age=10)
    feed.send(update("269=2|270=13.600"))
    feed.drop()
    gateway.wait(9)
    assert "FEED_LOST" in gateway.alerts and gateway.judge("") is None
    gateway.wait(2)
    assert gateway.judge("") == "NO_REFERENCE"
