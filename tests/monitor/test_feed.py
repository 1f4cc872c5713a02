"""The price feed."""

import zlib

import pytest

from gateway.admin import views
from gateway.market.numbers import ONE
from gateway.market.valuation import worth
from tests.support.rig import LOGON, MORNING, PRICES, End, dialled, moment
from tests.support.wire import cut, stamp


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
        (update("269=2|270=13.600|1500=E|277=R X"), "13.860"),
        *[(update(f"269=2|270=15|{mark}"), "13.760") for mark in ("1500=X", "1500=O", "277=U PT", "286=5", "286=4")],
        ("35=W|55=DI1F29|268=2|269=2|1500=E|270=13.6|269=2|1500=T|270=15", "13.860"),
        (update("269=g|1500=X|6939=3|1148=14|1149=16"), "13.760"),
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
        ("35=y|146=1|55=SOYM26|969=0.25", "55=SOYM26|44=5000.25", "UNKNOWN_SYMBOL", None),
        ("35=y|146=1|55=DI1F29|969=0.001", "44=13.502", "TICK", None),
        ("35=y|146=1|55=DI1F29|9748=30000", "38=30000", "MAX_QUANTITY", None),
        ("35=y|146=1|55=DI1F29|9749=20", "38=10", None, "QUANTITY"),
        ("35=y|146=1|55=DI1F29|561=5", "38=7", None, "LOT"),
        ("35=y|146=1|55=DI1F29|980=D", "", None, "EXPIRED"),
        ("35=y|146=1|55=ZZ1J26K26|969=0.01", "55=ZZ1J26K26|44=-0.05", "UNKNOWN_SYMBOL", None),
        ("35=y|146=1|55=DI1F29|1234=2|1093=1|1231=1|1093=2|1231=5", "38=7", None, "LOT"),
        ("35=y|146=1|55=DI1F29|1234=1|1093=3|1231=500", "38=7", None, None),
        ("35=y|146=1|55=DI1F29|969=0|561=5", "38=7", None, "LOT"),
        ("35=y|146=1|55=DI1F29|9749=1|562=20", "38=10", None, "QUANTITY"),
        ("35=y|146=1|55=DI1F29|9748=0|1140=5", "38=6", None, "MAX_QUANTITY"),
        ("35=y|146=1|55=DI1F29|1205=2|1206=0|1208=0.002|1206=20|1208=0.01", "44=13.502", "TICK", None),
        ("35=y|146=1|55=DI1F29|1306=0|1148=13.4|1149=13.6", "44=13.3", None, "DAILY_LIMIT"),
        ("35=y|146=1|55=DI1F29|1148=0|1149=0", "", None, None),
        ("35=y|146=1|55=BGIH26|541=20260309", "55=BGIH26|44=350", None, "EXPIRED"),
        ("35=y|146=1|55=BGIH26|541=20260331|6938=20260309-21:00:00", "55=BGIH26|44=350", None, "EXPIRED"),
        ("35=y|146=1|55=CLPH26|541=20260310", "55=CLPH26|44=5800", "EXPIRED", None),
        ("35=y|146=1|55=DI1H26|541=20260310", "55=DI1H26", "EXPIRED", "EXPIRED"),
        (update("269=h|1500=X|1140=5"), "38=6", None, None),
        (update("269=h|1140=5"), "38=6", None, "MAX_QUANTITY"),
        (update("269=g|6939=1|1148=13.4|1149=13.6"), "44=13.3", None, "DAILY_LIMIT"),
    ],
)
def test_what_the_exchange_publishes_wins(fed, message, terms, before, after):
    gateway, feed = fed()
    assert gateway.judge(terms) == before
    feed.send(message)
    assert gateway.judge(terms) == after


@pytest.mark.parametrize(("multiplier", "value"), [("0.5", 50_000), ("0", 20_000), ("abc", 20_000)])
def test_the_list_gives_the_multiplier(fed, multiplier, value):
    gateway, feed = fed()
    feed.send(f"35=y|146=1|55=WINZ26|231={multiplier}")
    assert worth(gateway.engine.market, "WINZ26").of(100_000 * ONE) == value * ONE


@pytest.mark.parametrize(
    ("symbol", "listed", "overlay", "value"),
    [
        ("GLDJ26", "15=USD|120=BRL", "multiplier: 1", 5000),
        ("GLDJ26", "231=1|1245=USD", "lot: 1", 5000),
        ("GLDJ26", "231=1|15=USD", "multiplier: 6, currency: BRL", 6000),
        ("GLDJ26", "231=100|37012=1000|15=BRL", "lot: 1", 100),
        ("BITH26", "231=0.01|15=BRL", "lot: 1", 10),
        ("BITH26", "231=0.01|120=BRL", "lot: 1", 10),
        ("ISPM26", "231=50|120=BRL", "lot: 1", 250_000),
    ],
)
def test_the_list_gives_the_currency_and_the_divisor(fed, tmp_path, symbol, listed, overlay, value):
    (tmp_path / "own.yaml").write_text(f"futures: {{GLD: {{{overlay}}}}}")
    gateway, feed = fed({"overlays": ["own.yaml"]}, static={"DOLJ26": "5000"})
    feed.send(f"35=y|146=1|55={symbol}|{listed}")
    assert worth(gateway.engine.market, symbol).of(1000 * ONE) == value * ONE


def test_another_stream_leaves_the_book_the_last_trade_and_the_phase(fed):
    gateway, feed = fed()
    feed.send(update("269=2|270=13.5", 30), update("269=0|270=13.6", 30), update("269=2|270=13.7"))
    feed.send("35=W|55=OC1F29|268=1|269=2|1500=X|270=15", update("269=J|1500=O", 30), "35=f|55=DI1F29|326=2|1500=X")
    feed.send(update("269=2|270=13.7|1500=X").replace("279=0", "279=2"))
    assert (centre(gateway, "OC1F29"), centre(gateway)) == ("13.6", "13.7")
    assert not gateway.engine.market.limits("DI1F29").phase


def at(seconds):
    return "272={}|273={}".format(*stamp(MORNING + seconds).split("-"))


def test_a_reference_price_after_a_trade_in_the_same_read_is_the_centre(fed):
    gateway, feed = fed()
    feed.send(update("269=2|270=13.600"), update("269=g|1150=13.400"))
    assert gateway.engine.market.limits("DI1F29").centre == "13.400"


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


PERCENT = "269=g|6939=3|1306=2|1148=-1|1149=1"


def win(entry):
    return f"35=X|268=1|279=0|{entry}|55=WINJ26"


@pytest.mark.parametrize(
    ("entries", "tunnel"),
    [
        (["269=2|270=180000", f"{PERCENT}|37008=0", "269=2|270=182700"], "180875 to 184525"),
        (["269=2|270=182700", f"{PERCENT}|37008=0|1150=180000", "269=g|1150=180000"], "180875 to 184525"),
        ([f"{PERCENT}|37008=0", "269=2|270=180000"], "178200 to 181800"),
        ([f"{PERCENT}|37008=0|1150=170000", "269=2|270=180000", "269=0|270=181000"], "178200 to 181800"),
        (["269=2|270=180000", "269=0|270=181000", f"{PERCENT}|37008=1"], "179190 to 182810"),
        (["269=2|270=180000", f"{PERCENT}|37008=1", "269=1|270=179000"], "177210 to 180790"),
        ([f"{PERCENT}|37008=2", "269=g|1150=170000", "269=2|270=180000"], "168300 to 171700"),
    ],
)
def test_offsets_follow_the_midpoint_that_they_name(fed, entries, tunnel):
    gateway, feed = fed()
    feed.send(*map(win, entries))
    limits = gateway.engine.market.limits("WINJ26")
    assert limits.tunnel.show(limits.tick) == tunnel and not gateway.alerts


@pytest.mark.parametrize(
    "band",
    ["1148=-0.26|1149=0.26", "1148=12|1149=13|1150=13.500", "1148=0|1149=0", "1148=0.26|1149=0.26", "1148=-0.26"],
)
def test_a_band_that_does_not_hold_its_reference_is_not_believed(fed, band):
    gateway, feed = fed()
    feed.send(update(f"269=g|6939=3|1306=0|{band}"))
    assert list(map(gateway.judge, ("44=13.760", "44=13.765"))) == [None, "TUNNEL"]
    assert gateway.alerts == ["FEED_UNREADABLE"]


@pytest.mark.parametrize(("refusal", "again"), [("35=y|560=3", "35=x"), ("35=Y|281=T", "35=V"), ("35=j|372=V", "35=V")])
def test_a_refused_subscription_is_a_problem_and_is_tried_again(fed, refusal, again):
    gateway, feed = fed()
    for wait in (5, 10):
        feed.send(refusal)
        assert gateway.alerts[-1] == "FEED_REFUSED" and views.unready(gateway.engine)
        gateway.wait(wait - 1)
        feed.expect()
        gateway.wait(1)
        feed.expect(again)
    feed.send(update("269=2|270=13.600", security=404), "35=W|55=DI1F29|268=0")
    assert views.unready(gateway.engine)
    feed.send(update("269=2|270=13.600"))
    assert not views.unready(gateway.engine)


@pytest.mark.parametrize(
    ("symbol", "entries", "is_believed"),
    [
        ("DAPK29", ["269=2|270=7.5", "269=g|6939=3|1148=-0.26|1149=0.26"], False),
        ("DIIF27F29", ["269=2|270=0.01", "269=g|6939=3|1148=-0.04|1149=0.04"], True),
        ("DI1F31", ["269=g|6939=3|1148=-0.20|1149=0.26"], False),
        ("DI1F31", ["269=g|6939=1|1148=-999999|1149=999999"], True),
        ("DI1F29", ["269=g|6939=3|1148=14|1149=14.5"], True),
    ],
)
def test_offsets_that_pass_for_prices_are_told_from_a_band_that_has_moved(fed, symbol, entries, is_believed):
    gateway, feed = fed()
    feed.send(*(f"35=X|268=1|279=0|{entry}|55={symbol}" for entry in entries))
    assert gateway.alerts == ([] if is_believed else ["FEED_UNREADABLE"])


def open_feed(rig, **keys):
    gateway = rig(config={"prices": PRICES | {"feed": dialled("FEED", **keys)}})
    feed = End(gateway, "B3", "FEED")
    feed.answer_call(gateway.engine.groups["prices:feed"])
    return gateway, feed


def test_symbols_are_asked_for_in_standard_fix(rig):
    _, feed = open_feed(rig, symbols=["DI1F29", "winz26"])
    feed.send(LOGON)
    assert (
        "|264=1|265=1|267=4|269=0|269=1|269=2|269=6|146=2|55=DI1F29|55=WINZ26|" in feed.expect("35=A", "35=V")[1].text
    )


@pytest.mark.parametrize("size", [1, 1000])
def test_a_zlib_stream_is_recognised_however_it_is_split(rig, size):
    (gateway, feed), stream = open_feed(rig), zlib.compressobj()
    plain = b"".join(feed.encode(text, MORNING) for text in (LOGON, "35=W|55=DI1F29|268=1|269=2|270=13.600"))
    data = stream.compress(plain) + stream.flush(zlib.Z_SYNC_FLUSH)
    for start in range(0, len(data), size):
        feed.write(data[start : start + size])
    assert centre(gateway) == "13.600"
    feed.expect("35=A", "35=x", "35=V")


def test_what_is_sent_is_compressed_on_request(rig):
    _, feed = open_feed(rig, compression="zlib")
    feed.send(LOGON)
    assert [each[35] for each in cut(bytearray(zlib.decompressobj().decompress(feed.pipe.data)))] == ["A", "x", "V"]


@pytest.mark.parametrize("make", [lambda: zlib.compress(bytes(33 << 20)), lambda: b"\x78\x9c\xff\xff"])
def test_a_stream_that_is_too_large_or_damaged_is_closed(rig, make):
    _, feed = open_feed(rig)
    feed.write(make())
    assert feed.connection.cause == "BAD_COMPRESSION"


def test_a_halt_is_shown_and_draws_a_warning(fed):
    gateway, feed = fed()
    for status, phase in (("2", "halted"), ("17", "open")):
        feed.send(f"35=f|48=29|22=8|326={status}")
        assert gateway.judge("") is None
        assert next(views.prices(gateway.engine.market, ["DI1F29"]))["phase"] == phase
    assert views.status(gateway.engine)["verdicts"]["desk1"] == {"NOT_TRADING": 1, "ACCEPTED": 1}


def test_the_console_says_what_an_accepted_order_was_not_checked_for(fed):
    gateway, _ = fed()
    assert [gateway.judge(terms) for terms in ("", "55=WINJ26|44=180000")] == [None, None]
    shown = views.console(gateway.engine, 0)["orders"]
    assert [each["unprotected"] for each in shown] == [None, "no tunnel and no maximum"]
