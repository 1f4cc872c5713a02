"""Limits on a whole account. The rates and figures are those of B3's report of 2026-01-12."""

import pytest

from gateway.admin import views
from gateway.inputs.errors import InputError
from gateway.runtime.config.loading import load
from gateway.runtime.config.warnings import warnings
from gateway.trading.halts import Scope
from tests.support.rig import LOGON, End, dialled, moment, route, write_config
from tests.support.wire import cancel, changed, cross, fill, order, replace, report

RATES = {"DI1F27": "13.741", "DI1F29": "13.003", "DI1F35": "13.482", "WINJ26": "165000", "INDJ26": "165000"}
F29, DII, WIN = "55=DI1F29|44=13.000", "55=DIIF27F29|44=-0.735", "55=WINJ26|44=165000"
COPY = {"drop_copies": {"main": dialled("MONITOR")}}


@pytest.fixture
def firm(rig):
    def make(top_level, config=(), **options):
        top = {"trade_date": "2026-01-12", "prices": {"static": RATES}, "limits": top_level, **dict(config)}
        return rig(now=moment("2026-01-12 10:00"), config=top, **options)

    return make


def held(gateway, account="7"):
    rows = views.status(gateway.engine)["account_positions"]
    return {row["symbol"]: row["position"] for row in rows if row["account"] == account and row["position"]}


def trade(gateway, name, terms, quantity):
    about = f"11={name}|37=X{name}|{terms}|38={quantity}"
    assert gateway.verdict(order(changed(about, "37="))) is None, gateway.said
    gateway.reported(fill(f"{about}|17=F{name}|32={quantity}|14={quantity}|31={terms.partition('44=')[2][:6]}"))


def test_a_spread_counts_as_its_legs_and_is_no_position_itself(rig):
    gateway = rig(limits={"max_position": {"DI1": 100}})
    assert gateway.judge("55=DIIF27F29|44=-0.2|38=10000") == "POSITION" and "in DI1F27" in gateway.said
    assert gateway.judge("55=DIIF27F29|44=-0.2|38=30") is None
    assert [gateway.judge(f"38={size}") for size in (71, 70)] == ["POSITION", None]


@pytest.mark.parametrize("arrival", [(0, 1, 2), (1, 2, 0), (2, 0, 1)])
def test_the_legs_own_fills_take_the_place_of_the_estimate(firm, arrival):
    gateway = firm({"max_position": 1000})
    gateway.rest(f"1=7|{DII}|38=100")
    summary = fill(f"{DII}|38=100|32=100|14=100|31=-0.735|442=3")
    legs = [fill("55=DI1F27|54=2|17=L1|32=250|14=250|442=2"), fill("55=DI1F29|17=L2|32=100|14=100|442=2")]
    for place in arrival:
        gateway.reported([summary, *legs][place])
        if arrival[0] == place == 0:
            assert held(gateway) == {"DI1F27": -243, "DI1F29": 100}  # 18.18 / 7.49
    gateway.restart()
    assert held(gateway) == {"DI1F27": -250, "DI1F29": 100}


@pytest.mark.parametrize(
    ("reports", "expected"),
    [
        ("S100 A5", (-243, 100)),  # the short leg has more to come
        ("S50 A60 A60 B50 S50", (-241, 100)),
        ("S50 S50 A240 B100", (-240, 100)),
        ("A120 B50 A120 B50 S50:100", (-240, 100)),  # the first fill of the spread is lost
        ("S50 A120:-11 B50:-37", (-120, 50)),
    ],
)
def test_legs_are_matched_by_contracts_and_by_either_id(firm, reports, expected):
    gateway, filled = firm({"max_position": 1000}), 0
    gateway.rest(f"1=7|{DII}|38=100")
    for number, word in enumerate(reports.split()):
        size, _, more = word[1:].partition(":")
        if word[0] == "S":
            filled = int(more or filled + int(size))
            terms = f"{DII}|442=3|38=100|39=1|14={filled}|151={100 - filled}"
        else:
            terms = f"442=2|{'55=DI1F27|54=2' if word[0] == 'A' else '55=DI1F29'}|{more and more[1:] + '='}"
        gateway.reported(fill(f"17={number}|32={size}|31=|{terms}"))
    assert held(gateway) == dict(zip(("DI1F27", "DI1F29"), expected, strict=True))


def test_a_correction_moves_a_fill_and_a_copied_leg_takes_its_spreads_account(firm):
    gateway = firm({"max_position": 1000}, COPY)
    copy = gateway.listen("copy:main", "MONITOR")
    copy.send(fill(f"1=7|{DII}|442=3|31=-0.735"), fill("17=L|55=DI1F27|54=2|32=25|442=2"), fill("17=M|442=2"))
    assert (held(gateway), held(gateway, "")) == ({"DI1F27": -25, "DI1F29": 10}, {})
    copy.send(fill("1=8|37=X2|17=F2|31=13.000"), fill("1=9|37=X2|17=F3|19=F2|150=G|31=13.000"))
    assert (held(gateway, "8"), held(gateway, "9")) == ({}, {"DI1F29": 10})


def test_reduce_only_takes_a_replace_at_its_new_size(firm, tmp_path):
    (tmp_path / "p.csv").write_text("Conta;Ativo;Quantidade\n7;DI1F29;82\n4004-1;DI1F29;5\n")
    gateway = firm({"positions": "p.csv"})
    assert any("account 4004-1, which is not a plain number" in each for each in warnings(load(gateway.path), 0))
    gateway.rest(f"1=7|54=2|{F29}|38=150")
    gateway.halt(reduce_only=True)
    assert [gateway.verdict(replace(f"11=R{n}|1=7|54=2|{F29}|38={n}")) for n in (83, 82)] == ["HALTED", None]


def test_one_limit_over_two_routes_and_a_warning_if_each_has_its_own(firm):
    own = {"limits": {"accounts": {"007": {"max_position": 100}}}}
    routes = {"desk1": route(**own), "desk2": route({"target_comp_id": "C2"}, {"name": "G2"}, **own)}
    gateway = firm({"accounts": {"7": {"max_position": 100}}}, {"routes": routes})
    assert any("account 7 has limits on each of the routes desk1, desk2" in w for w in warnings(load(gateway.path), 0))
    gateway.rest(f"1=7|{F29}|38=60")
    client, exchange, other = End(gateway, "C2"), End(gateway, "B3", "G2"), gateway.engine.groups["desk2"]
    client.open(other.open_session().greet)
    client.send(LOGON)
    exchange.answer_call(other)
    exchange.send(LOGON)
    client.send(order(f"1=07|{F29}|38=41"), order(f"11=B|1=7|{F29}|38=40"))
    client.expect("35=A", "58=POSITION: DI1F29 buy of 41 could take the position to 101, above account 7's limit")
    exchange.expect("35=A", "11=B")


def test_a_fill_counts_once_however_it_is_seen(firm):
    gateway = firm({"each_account": {"max_position": 200}}, COPY)
    copy = gateway.listen("copy:main", "MONITOR")
    gateway.rest(f"1=7|{F29}|38=100")
    part = f"1=7|{F29}|31=13.000|38=100|39=1"
    first, second = fill(f"{part}|32=30|14=30|151=70"), fill(f"{part}|17=F2|32=10|14=40|151=60")
    copy.send(first, second)
    gateway.reported(second)  # the route lacks the first, and assumes it from CumQty
    assert held(gateway) == {"DI1F29": 40}
    gateway.reported(first)
    copy.send(fill(f"1=7|{F29}|31=13.000|11=OUT|37=X9|17=F9|38=100|32=100|14=100"))
    assert held(gateway) == {"DI1F29": 140} and gateway.judge(f"1=7|{F29}|38=1") == "POSITION"
    copy.send(fill(f"{part}|17=B|19=F2|150=H|32=10|14=30|151=60"))  # a bust that only the copy shows
    gateway.restart()
    assert held(gateway) == {"DI1F29": 130}


def test_products_net_over_maturities_and_minis(firm):
    gateway = firm({"max_product_position": {"DI1": 100, "IND": 10}})
    trade(gateway, "A", f"1=7|{F29}", 100)
    assert gateway.judge("55=DI1F35|44=13.48|38=1") == "POSITION" and "net position in DI1 to 101" in gateway.said
    assert [gateway.judge(f"55=DI1F35|44=13.48|54=2|38={size}") for size in (201, 200)] == ["POSITION", None]
    assert gateway.judge("55=INDJ26|44=165000|38=5") is None
    assert gateway.judge(f"{WIN}|38=26") == "POSITION" and "to 10.2, " in gateway.said and "for 25" in gateway.said
    assert [gateway.judge(f"{WIN}|38=25"), gateway.judge("55=WI1J26M26|44=3000|38=1000")] == [None, None]


def test_dv01_follows_the_maturity_and_the_rate(firm):
    gateway = firm({"max_dv01": 1000})
    for terms, room in (("55=DI1F27|44=13.740", 133), (F29, 55), ("55=DI1F35|44=13.48", 39)):
        assert gateway.judge(f"{terms}|38=1000") == "POSITION" and gateway.said.endswith(f"room for {room}")
    assert gateway.judge("55=DI1F35|44=13.48|38=39") is None
    assert gateway.judge(f"{DII}|38=5000") is None  # it is neutral
    gateway.reload(prices={"static": RATES | {"DI1F35": "25"}})  # 8.91 years: 9.76 a contract, and 380.6 in all
    assert gateway.judge(f"{F29}|38=1000") == "POSITION" and gateway.said.endswith("room for 34")


def test_value(firm):
    gateway = firm({"max_order_value": 5_000_000})
    assert gateway.judge(f"{WIN}|38=58000000") == "VALUE" and gateway.said.endswith("room for 151")  # 33,000 each
    assert gateway.judge("55=WINJ26|54=2|44=160000|38=152") == "VALUE"  # the centre is higher
    assert [gateway.judge(f"{F29}|38={size}") for size in (72, 71)] == ["VALUE", None]  # 69,777 each
    gateway.rest(f"{WIN}|38=150")
    gateway.reload(limits={"max_order_value": 1_000_000})
    assert [gateway.verdict(replace(f"11=R{size}|{WIN}|38={size}")) for size in (151, 100)] == ["VALUE", None]


@pytest.mark.parametrize(
    ("limit", "terms", "code", "missing"),
    [
        ("max_order_value", "55=WDOG26|40=1|44=", "NO_REFERENCE", "no price for WDOG26"),
        ("max_order_value", "55=ISPH26|44=6900", "NO_REFERENCE", "dollars"),
        ("max_order_value", "55=DDIF29|44=5", "VALUE", "quoted as a rate"),
        ("max_dv01", "55=DITF30|44=0", "NO_REFERENCE", "no price for DI1F30"),
        ("max_position", "55=DIFF29F30|40=1|44=", "NO_REFERENCE", "its leg DI1F30"),
    ],
)
def test_what_cannot_be_valued_is_refused(firm, limit, terms, code, missing):
    gateway = firm({limit: 10**9})
    assert gateway.judge(terms) == code and missing in gateway.said


def test_a_position_without_a_price_leaves_dv01_unknown(firm, tmp_path):
    (tmp_path / "p.csv").write_text("Conta;Ativo;Quantidade\n7;DI1F30;5\n")
    gateway = firm({"positions": "p.csv", "each_account": {"max_dv01": 1000}})
    assert gateway.judge(f"1=7|{F29}") == "NO_REFERENCE" and "DI1F30" in gateway.said
    assert [gateway.judge(f"1=7|{WIN}"), gateway.judge(f"1=8|{F29}")] == [None, None]
    gateway.reload(prices={"static": RATES | {"DI1F30": "13.1"}})
    assert gateway.judge(f"1=7|{F29}") is None


def test_unknown_accounts_come_before_unknown_symbols(firm):
    gateway = firm({"unknown_account": "reject", "accounts": {"7": {}}})
    cases = {F29: "ACCOUNT", "1=8|55=NOPE": "ACCOUNT", "1=007|55=NOPE": "UNKNOWN_SYMBOL", f"1=7|{F29}": None}
    assert {terms: gateway.judge(terms) for terms in cases} == cases


def test_an_order_with_a_pending_replace_is_one_open_order(rig):
    gateway = rig(limits={"max_open_orders": 2})
    gateway.rest()
    assert [gateway.verdict(each) for each in (replace(), cross(), order("11=B"))] == [None, "POSITION", None]
    assert gateway.judge("") == "POSITION" and "3 open orders" in gateway.said
    assert gateway.verdict(replace("11=A3|41=A2")) is None


def test_self_trades(rig):
    gateway = rig(limits={"self_trade": "reject"})
    gateway.rest("1=7")
    gateway.verdict(replace("1=7|44=13.510"))
    cases = {
        "1=7|44=13.510": "SELF_TRADE",  # the replace may take effect first
        "1=7|40=1|44=": "SELF_TRADE",
        "1=8|44=13.500": None,
        "1=7|55=DI1F27|44=13.700": None,
        "1=7|44=13.515": None,
    }
    assert {terms: gateway.judge(f"54=2|{terms}") for terms in cases} == cases
    assert gateway.verdict(cross("13.400")) == "SELF_TRADE"
    gateway.reported("35=9|37=X1|11=A2|41=A|39=0|434=2|102=0")
    assert [gateway.judge(f"54=2|1=7|44={price}") for price in ("13.500", "13.505")] == ["SELF_TRADE", None]


@pytest.mark.parametrize("where", ["firm", "route"])
def test_a_loop_of_buying_and_selling_halts_the_account(firm, where):
    limits = {"each_account": {"max_position": 100, "max_fills_per_minute": 10}}
    gateway = firm(limits) if where == "firm" else firm(None, limits=limits)
    for turn in range(11):
        gateway.clock.set(gateway.clock.now + 6.5)
        trade(gateway, f"S{turn}", f"1=7|54={1 + turn % 2}|{F29}", 100)
    gateway.clock.set(gateway.clock.now + 60)
    for turn in range(11):
        trade(gateway, f"K{turn}", f"1=7|54={2 - turn % 2}|{F29}", 100)
    gateway.restart()
    gateway.log_on()
    assert gateway.judge(f"1=7|{F29}") == "HALTED" and "11 fills in a minute" in gateway.said
    assert gateway.judge(f"1=8|{F29}") is None and "HALT" in gateway.alerts
    gateway.resume(Scope("desk1" if where == "route" else "", "7"))
    assert gateway.judge(f"1=7|{F29}") is None


def test_too_many_fills_in_shadow_mode_are_only_an_alert(firm):
    gateway = firm({"max_fills_per_minute": 1}, mode="shadow")
    for name in "ABC":
        trade(gateway, name, F29, 1)
    assert gateway.alerts == ["LIMIT_BREACH"]


def test_reduce_only(firm, tmp_path):
    (tmp_path / "p.csv").write_text("Conta;Ativo;Quantidade\n7;DI1F29;82\n7;DI1F27;-100\n")
    gateway = firm({"positions": "p.csv"})
    gateway.halt(Scope(account="7"), reduce_only=True)
    gateway.restart()
    gateway.log_on()
    assert gateway.judge(f"1=7|54=2|{DII}|38=42") == "HALTED" and gateway.said.endswith("room for 41")
    gateway.rest(f"1=7|54=2|{F29}|38=80")
    cases = {f"1=7|{F29}|38=1": "HALTED", f"1=7|54=2|{F29}|38=3": "HALTED", f"1=7|54=2|{F29}|38=2": None, F29: None}
    assert {terms: gateway.judge(terms) for terms in cases} == cases
    assert [gateway.verdict(replace(f"11=R{n}|1=7|54=2|{F29}|38={n}")) for n in (81, 80)] == ["HALTED", None]
    assert gateway.verdict(cancel()) is None
    with pytest.raises(InputError):
        gateway.halt(cancel=True, reduce_only=True)


def test_alerts_near_a_limit_and_on_a_burst_of_refusals(rig):
    gateway = rig(limits={"each_account": {"max_position": 100}})
    for size, alerts in ((79, []), (1, ["NEAR_LIMIT"]), (5, ["NEAR_LIMIT"])):
        assert gateway.judge(f"1=7|38={size}") is None and gateway.alerts == alerts
    for account in range(30):
        gateway.judge(f"1={account}|38=101")
    assert gateway.alerts == ["NEAR_LIMIT"]
    for _ in range(50):
        gateway.judge("1=7|38=101")
    assert gateway.alerts == ["NEAR_LIMIT", "REFUSAL_BURST"]


def test_a_routes_fill_that_the_drop_copy_shows_first_is_no_breach(firm):
    gateway = firm({"each_account": {"max_position": 100}}, COPY)
    copy = gateway.listen("copy:main", "MONITOR")
    gateway.rest(f"1=7|{F29}|38=60")
    copy.send(fill(f"1=7|{F29}|38=60|32=60|14=60|31=13.000"))
    assert "LIMIT_BREACH" not in gateway.alerts
    copy.send(fill(f"1=7|{F29}|37=ELSEWHERE|17=F2|38=41|32=41|14=41|31=13.000"))
    assert "LIMIT_BREACH" in gateway.alerts


def test_a_monitor_raises_alerts_and_two_copies_show_one_order(firm):
    copies = {"routes": {}, "drop_copies": {"a": dialled("A"), "b": dialled("B")}}
    gateway = firm({"each_account": {"max_position": 100, "max_fills_per_minute": 1}}, copies, up=False)
    ends = [gateway.listen(f"copy:{name}", name.upper()) for name in "ab"]

    def shown(text):
        before = len(gateway.alerts)
        for end in ends:
            end.send(changed(text, f"1=7|{F29}|31=13.000"))
        return gateway.alerts[before:]

    assert shown(report("38=60|151=60")) == shown(report("11=A2|41=A|150=5|38=70|151=70")) == []
    assert shown(fill("11=A2|38=70|32=70|14=70")) == []
    assert shown(report("11=B|37=X2|38=31|151=31")) == ["LIMIT_BREACH"]
    assert "POSITION: DI1F29 buy of 31 could take the position to 101" in gateway.engine.alerts.latest[-1].text
    assert shown(fill("11=B|37=X2|17=F2|38=31|32=31|14=31")) == ["LIMIT_BREACH"] * 2  # the position, and the rate
    assert not gateway.engine.manager.halts.in_force and held(gateway) == {"DI1F29": 101}


@pytest.mark.parametrize(
    ("limits", "complaint"),
    [
        ({"max_order_value": "5.000"}, "without separators"),
        ({"max_product_position": {"DI1F29": 5}}, "name its product, DI1"),
        ({"accounts": {"7": {"positions": "p.csv"}}}, "unknown key"),
        ({"positions": "absent.csv"}, "absent.csv"),
    ],
)
def test_mistakes_in_the_limits(tmp_path, limits, complaint):
    with pytest.raises(InputError, match=complaint):
        load(write_config(tmp_path, routes={"desk1": route()}, limits=limits))
