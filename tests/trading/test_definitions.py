"""The products and the legs that the exchange defines, on the feed or in a SecurityDefinition."""

import pytest

from gateway.admin import views
from gateway.trading.halts import Scope
from tests.support.processes import b3fix, json_lines
from tests.support.rig import PRICES, End, dialled, moment, write_config
from tests.support.wire import fill, frame, order

FLY = "555=3|600=DI1F27|623=1|624=1|600=DI1F28|623=2|624=2|600=DI1F29|623=3|624=1"
TERMS = "1=7|55=UD:FLY|44=0.05"
FORWARD = {"unknown_symbol": "forward", "no_reference": "forward"}


@pytest.fixture
def fed(rig):
    def make(**limits):
        config = {"prices": PRICES | {"feed": dialled("FEED")}, "rules": FORWARD, "limits": limits, "trade_date": None}
        gateway = rig(config=config)
        gateway.wait(1)
        return gateway, gateway.listen("prices:feed", "FEED")

    return make


def positions(gateway):
    rows = views.status(gateway.engine)["account_positions"]
    return {row["symbol"]: row["position"] for row in rows if row["position"] and row["symbol"] != "UD:FLY"}


@pytest.mark.parametrize("symbol", ["BWI123X", "BWIJ26M26Q26"])
@pytest.mark.parametrize("key", ["max_quantity", "max_position", "max_product_position"])
def test_a_listed_product_is_bound_and_halted(fed, key, symbol):
    gateway, feed = fed(**{key: {"BWI": 10}})
    assert gateway.judge(f"55={symbol}|54=2|38=11|44=5") is None
    feed.send(f"35=y|146=1|55={symbol}|969=1|6937=BWI")
    assert gateway.judge(f"55={symbol}|38=11|44=5") == ("MAX_QUANTITY" if key == "max_quantity" else "POSITION")
    assert gateway.judge(f"55={symbol}|38=10|44=5") is None
    gateway.reload(rules={})
    gateway.halt(Scope(product="BWI"))
    assert gateway.judge(f"55={symbol}|38=1|44=5") == "HALTED"


def test_a_product_of_the_rule_book_keeps_its_name(fed):
    gateway, feed = fed(max_quantity={"WI1": 10})
    feed.send("35=y|146=1|55=WI1J26M26|6937=WIN")
    assert gateway.judge("55=WI1J26M26|38=11|44=3000") == "MAX_QUANTITY"


@pytest.mark.parametrize("source", ["feed", "by id", "route"])
@pytest.mark.parametrize(("limits", "most"), [({"max_position": {"DI1": 30}}, 10), ({"max_product_position": 30}, 15)])
def test_a_strategy_is_bound_and_halted_by_its_legs(fed, source, limits, most):
    gateway, feed = fed(**limits)
    if source == "route":
        gateway.reported(f"35=d|320=R|322=S|323=1|55=UD:FLY|{FLY}")
    elif source == "feed":
        feed.send(f"35=y|146=2|55=UD:FLY|969=0.01|{FLY}|55=DI1F30")
    else:
        feed.send(f"35=y|146=1|55=UD:FLY|969=0.01|{FLY.replace('600=DI1F', '600=[N/A]|602=')}")
        assert gateway.judge(f"{TERMS}|38=1") == "POSITION"  # until its legs are known
        feed.send("35=y|146=3|55=DI1F27|48=27|55=DI1F28|48=28|55=DI1F29|48=29")
    assert gateway.judge(f"{TERMS}|38={most + 1}") == "POSITION"
    assert gateway.judge(f"{TERMS}|38={most}") is None
    assert gateway.judge("1=7|38=1") == "POSITION"
    gateway.halt(Scope(product="WIN"))
    assert gateway.judge(f"{TERMS}|54=2|38=1") is None
    gateway.halt(Scope(product="DI1F28"))
    assert gateway.judge(f"{TERMS}|54=2|38=1") == "HALTED"


def test_legs_have_a_dv01(fed):
    """One DI1F29 has about R$ 17, and one DI1F27 about 6.50."""
    gateway, feed = fed(max_dv01=1000)
    feed.send("35=y|146=1|55=UD:FLY|969=0.01|555=2|600=DI1F29|623=2|624=1|600=DI1F27|623=1|624=2")
    assert [gateway.judge(f"{TERMS}|38={size}") for size in (45, 30)] == ["POSITION", None]


@pytest.mark.parametrize("legs", ["600=DI1F29", "600=DI1F29|623=x|624=1", "600=DIIF27F29|624=1", "600=DITF29|624=1"])
def test_legs_that_cannot_be_counted_pass_no_limit_and_no_halt(fed, legs):
    gateway, feed = fed(max_position=1000)
    feed.send(f"35=y|146=1|55=UD:FLY|969=0.01|555=2|600=WINJ26|624=1|{legs}")
    assert gateway.judge(TERMS) == "POSITION"
    gateway.halt(Scope(product="DI1"))
    assert gateway.judge(TERMS) == "HALTED"


def test_a_refused_definition_defines_nothing(fed):
    gateway, _ = fed(max_position={"DI1": 1})
    gateway.reported(f"35=d|320=R|322=S|323=5|55=UD:FLY|{FLY}")
    assert gateway.judge(TERMS) is None


@pytest.mark.parametrize("is_defined_late", [False, True])
def test_fills_count_once_in_the_legs_through_a_restart_and_a_roll(fed, is_defined_late):
    gateway, _ = fed(max_position=100)
    gateway.rest(TERMS)
    steps = [f"35=d|320=R|322=S|323=1|55=UD:FLY|{FLY}", fill(f"{TERMS}|442=3|31=0.05")]
    gateway.reported(*(reversed(steps) if is_defined_late else steps))
    expected = {"DI1F27": 10, "DI1F28": -20, "DI1F29": 30}
    assert positions(gateway) == expected
    for leg in ("17=L1|55=DI1F28|54=2|32=20", "17=L2|55=DI1F29|32=30"):
        gateway.reported(fill(f"1=7|442=2|{leg}"))
        assert positions(gateway) == expected
    gateway.restart()
    assert positions(gateway) == expected
    gateway.clock.set(moment("2026-03-11 09:00:00"))
    gateway.wait(2, 1)
    gateway.restart()
    assert str(gateway.engine.day.date) == "2026-03-11"
    assert positions(gateway) == expected
    gateway.client, gateway.exchange = End(gateway, "CLIENT1"), End(gateway, "B3")
    gateway.call()
    gateway.dial()
    gateway.client.take()
    assert [gateway.judge(f"{TERMS}|38={size}") for size in (24, 23)] == ["POSITION", None]


def test_a_ratio_that_b3_rounds_is_counted_as_its_fill_says(fed):
    gateway, feed = fed(max_position=1000)
    feed.send("35=y|146=1|55=UD:FLY|969=0.01|555=2|600=DI1F29|623=1|624=1|600=DI1F27|623=2.43|624=2")
    gateway.rest(TERMS)
    gateway.reported(fill(f"{TERMS}|442=3|31=0.05"))
    assert positions(gateway) == {"DI1F27": -24, "DI1F29": 10}
    gateway.reported(fill("1=7|442=2|17=L1|55=DI1F27|54=2|32=25"), fill("1=7|442=2|17=L2"))
    assert positions(gateway) == {"DI1F27": -25, "DI1F29": 10}


def test_a_halt_that_cancels_reaches_a_strategy_once_it_is_defined(fed):
    gateway, feed = fed(max_position=100)
    gateway.rest(TERMS)
    gateway.halt(Scope(product="DI1"), cancel=True)
    gateway.wait(1)
    feed.send(f"35=y|146=1|55=UD:FLY|969=0.01|{FLY}")
    gateway.wait(1)
    gateway.exchange.expect("35=F|41=A")


def test_replay_of_a_journal_and_of_a_log_counts_the_legs(fed, tmp_path):
    gateway, _ = fed(max_position=1000)
    definition = f"35=d|320=R|322=S|323=1|55=UD:FLY|{FLY}"
    gateway.reported(definition)
    gateway.rest(f"{TERMS}|38=11")
    gateway.close()
    header = "|49={}|56={}|34=2|52=2026031{}-13:00:00|"
    lines = [
        definition.replace("|", header.format("B3", "C", 0), 1),
        order(f"{TERMS}|38=11").replace("|", header.format("C", "B3", 1), 1),
    ]
    (tmp_path / "fix.log").write_bytes(b"\n".join(map(frame, lines)))
    config = write_config(tmp_path, rules=FORWARD, limits={"max_position": 30}, trade_date=None)
    assert [each["code"] for each in json_lines("replay", tmp_path / "fix.log", "--config", config)] == ["POSITION"]
    assert "POSITION" in b3fix("replay", tmp_path / "state", "--against", config).output


HARD_LIMITS = "35=X|268=1|279=0|269=g|55=DI1F33|6939=1|1148=13|1149=14"
AT_MOST = "35=X|268=1|279={}|269=h|55=DI1F29|1140={}"


@pytest.mark.parametrize(
    ("said", "terms", "code"),
    [
        ([HARD_LIMITS, "35=y|146=1|55=DI1F33|1148=0|1149=99"], "55=DI1F33|44=14.500", "DAILY_LIMIT"),
        (["35=y|146=1|55=DI1F33|1148=13|1149=14", "35=y|146=1|55=DI1F33|1148=13|1149=15"], "55=DI1F33|44=14.500", None),
        (["35=y|146=1|55=DI1F35|1306=0|1148=30000|1149=35000"], "55=DI1F35", None),  # unit prices
        (["35=y|146=1|55=WING26|969=5|541=99991231"], "55=WING26|44=180000", "EXPIRED"),
        (["35=y|146=1|55=WINZ26|1205=2|1208=5|1209=0|1208=1|1209=3"], "55=WINZ26|44=190001", "TICK"),
        (["35=y|146=1|55=DOLM26|1234=1|1093=1|1231=1"], "55=DOLM26|38=3|44=5200", "LOT"),
        (["35=y|146=1|55=DI1F29|9748=100", AT_MOST.format(0, 5000), AT_MOST.format(2, 5000)], "38=500", "MAX_QUANTITY"),
        ([AT_MOST.format(0, 50), "35=y|146=1|55=DI1F29|9748=100"], "38=80", "MAX_QUANTITY"),
    ],
)
def test_a_list_loosens_no_rule_that_is_better_known(fed, said, terms, code):
    gateway, feed = fed()
    feed.send(*said)
    assert gateway.judge(terms) == code


@pytest.mark.parametrize(
    ("listed", "terms", "code"),
    [
        ("55=ICFK26|231=100|15=BRL|1245=USD", "55=ICFK26|38=20|44=380", "VALUE"),  # R$ 3,952,000
        ("55=ICFK26|231=100|15=BRL", "55=ICFK26|38=20|44=380", "VALUE"),
        ("55=WINJ26|231=0.2|15=XXX|120=BRL", "55=WINJ26|38=20|44=180000", None),  # R$ 720,000
    ],
)
def test_a_doubtful_currency_understates_no_value(fed, listed, terms, code):
    gateway, feed = fed(max_order_value=1_000_000)
    feed.send("35=X|268=1|279=0|269=2|55=DOLJ26|270=5200", f"35=y|146=1|{listed}")
    assert gateway.judge(terms) == code


@pytest.mark.parametrize(
    ("prices", "busted"), [(("13.500", "15.000"), "1003=2"), (("13.000", "13.500", "13.500"), "1003=2|270=13.500")]
)
def test_a_bust_goes_by_its_trade_id(fed, prices, busted):
    gateway, feed = fed()
    for number, price in enumerate(prices, 1):
        gateway.wait(1)
        feed.send(f"35=X|268=1|279=0|269=2|55=DI1F29|270={price}|1003={number}")
    feed.send(f"35=X|268=1|279=2|269=2|55=DI1F29|{busted}")
    assert gateway.engine.manager.market.limits("DI1F29").centre == "13.500"
