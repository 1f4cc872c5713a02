"""Fills, busts and corrections that come after the roll count once, on the right side of the opening position."""

import pytest

from gateway.admin import views
from tests.monitor.test_drop_copies import COPIES
from tests.proxy.test_clients import rest, two_clients
from tests.support.rig import LOGON, MORNING, End, position
from tests.support.wire import cancel, fill, report, stamp
from tests.trading.portfolio.test_opening import roll

HUNDRED = "1=4004|38=100|32=100|14=100"
AGAIN = f"43=Y|122={stamp(MORNING)}"


@pytest.fixture
def gateway(rig, tmp_path):
    (tmp_path / "p.csv").write_text("Conta;Ativo;Quantidade\n")
    limits = {"positions": "p.csv", "each_account": {"max_position": 150}}
    return rig(config={"limits": limits, "trade_date": None} | COPIES)


def log_on(gateway):
    gateway.call()
    gateway.dial()
    gateway.client.take()  # which may have reports that it had not confirmed


def next_day(gateway, in_file=None):
    if in_file is not None:
        (gateway.folder / "p.csv").write_text(f"Conta;Ativo;Quantidade\n4004;DI1F29;{in_file}\n")
    roll(gateway, "2026-03-11")
    gateway.wait(36_000)
    gateway.restart()
    gateway.client.next_out = gateway.exchange.next_out = 1
    log_on(gateway)
    gateway.engine.alerts.latest.clear()


def held(gateway):
    return sum(row["position"] for row in views.status(gateway.engine)["account_positions"])


@pytest.mark.parametrize("in_file", [None, 100])
@pytest.mark.parametrize(
    ("amendments", "left"),
    [
        (["150=H|19=F1|14=0"], 0),
        (["150=G|19=F1|32=40|14=40"], 40),
        (["150=Z|19=F1|32=40|14=40", "17=C2|150=H|19=C1|14=0"], 0),
        (["150=G|19=F1|32=40|14=40", "17=C2|150=G|19=F1|32=70|14=70"], 70),
    ],
)
def test_yesterdays_fill_is_busted_or_corrected(gateway, in_file, amendments, left):
    gateway.rest("1=4004|38=100")
    gateway.reported(fill(HUNDRED))
    next_day(gateway, in_file)
    gateway.rest("1=4004|37=X9")  # with yesterday's ClOrdID
    reports = [fill(f"{HUNDRED}|17=C1|{each}") for each in amendments]
    gateway.reported(*reports, *reports)
    gateway.listen("copy:main", "MONITOR").send(*reports)
    assert held(gateway) == left and set(gateway.alerts) == {"EARLIER_TRADE"}
    gateway.restart()
    today = position(gateway.route.orders)
    assert (held(gateway), today.net, today.buying) == (left, 0, 10)
    roll(gateway, "2026-03-12")
    assert held(gateway) == left


def test_a_bust_that_takes_an_account_past_its_limit_is_a_breach(gateway):
    gateway.rest("1=4004|54=2|38=100")
    gateway.reported(fill(f"{HUNDRED}|54=2"))
    next_day(gateway, in_file=100)
    gateway.reported(fill(f"{HUNDRED}|54=2|17=C1|150=H|19=F1|14=0"))
    assert held(gateway) == 200 and "LIMIT_BREACH" in gateway.alerts


@pytest.mark.parametrize("mark", [AGAIN, f"97=Y|60={stamp(MORNING)}", f"60={stamp(MORNING)}"])
@pytest.mark.parametrize("time_in_force", "01")
@pytest.mark.parametrize("known_by", ["nothing", "CumQty", "the file", "the drop copy"])
def test_yesterdays_fill_that_comes_today_counts_once(gateway, known_by, time_in_force, mark):
    terms = f"1=4004|38=100|59={time_in_force}|39=1|14=60|151=40"
    gateway.rest(f"1=4004|38=100|59={time_in_force}")
    if known_by == "CumQty":
        gateway.reported(report(f"{terms}|17=E2|150=I"))
    elif known_by == "the drop copy":
        gateway.listen("copy:main", "MONITOR").send(fill(f"{terms}|32=60"))
    next_day(gateway, 60 if known_by == "the file" else None)
    gateway.reported(*[fill(f"{terms}|32=60|{mark}")] * 2)
    assert held(gateway) == 60
    gateway.restart()
    assert held(gateway) == 60
    gateway.log_on()
    gateway.reported(fill(f"{terms}|17=C1|150=H|19=F1|32=60|14=0|39=4|151=0"))
    assert held(gateway) == 0


def test_a_file_that_comes_after_the_late_fill_takes_its_place(gateway):
    gateway.rest("1=4004|38=100")
    next_day(gateway)
    gateway.reported(fill(f"{HUNDRED}|{AGAIN}"))
    (gateway.folder / "p.csv").write_text("Conta;Ativo;Quantidade\n4004;DI1F29;100\n")
    gateway.reload()
    assert held(gateway) == 100


def test_todays_fill_may_have_yesterdays_exec_id(gateway):
    gateway.rest("1=4004|38=100")
    gateway.reported(fill(HUNDRED))
    next_day(gateway)
    gateway.rest("1=4004|37=X9")
    gateway.reported(fill("1=4004|37=X9"))
    assert held(gateway) == 110
    gateway.reported(fill("1=4004|37=X9|17=C1|150=H|19=F1|14=0"))
    assert held(gateway) == 100
    gateway.reported(fill(f"{HUNDRED}|17=C2|150=H|19=F1|14=0"))
    assert held(gateway) == 0


@pytest.mark.parametrize(("ids", "alert"), [("11=A", "EARLIER_TRADE"), ("11=OLD", "ODD_REPORT")])
def test_a_correction_of_a_fill_that_was_never_seen_changes_nothing_and_is_raised(gateway, ids, alert):
    gateway.rest("1=4004|37=X9")
    gateway.reported(fill(f"1=4004|17=C1|150=G|19=OLD|32=40|14=40|{ids}"))
    assert (held(gateway), position(gateway.route.orders).buying, gateway.alerts) == (0, 10, [alert])


@pytest.mark.parametrize(("amendment", "left"), [("150=H|14=0", 0), ("150=G|32=60|14=60", 60)])
@pytest.mark.parametrize("copy_had_the_fill", [False, True])
def test_a_late_amendment_that_another_session_had_counts_once(gateway, amendment, left, copy_had_the_fill):
    reports = [fill(HUNDRED), fill(f"{HUNDRED}|17=C1|19=F1|{amendment}")]
    gateway.rest("1=4004|38=100")
    gateway.reported(*reports)
    gateway.listen("copy:main", "MONITOR").send(*reports[:copy_had_the_fill])
    next_day(gateway)
    gateway.listen("copy:main", "MONITOR").send(*[f"{each}|{AGAIN}" for each in reports])
    assert held(gateway) == left


@pytest.mark.parametrize("known_by", ["nothing", "the file", "the drop copy"])
def test_a_restated_cum_qty_is_of_yesterday(gateway, known_by):
    terms = "1=4004|59=1|39=1|14=4|151=6"
    gateway.rest("1=4004|59=1")
    if known_by == "the drop copy":
        gateway.listen("copy:main", "MONITOR").send(fill(f"{terms}|32=4"))
    next_day(gateway, 4 if known_by == "the file" else None)
    gateway.reported(report(f"{terms}|17=R1|150=D|378=1"))
    assert held(gateway) == 4
    gateway.reported(fill(f"{terms}|32=4|{AGAIN}"))
    assert held(gateway) == 4


def test_trade_date_shows_a_fill_to_be_yesterdays(gateway):
    next_day(gateway, in_file=100)
    gateway.listen("copy:main", "MONITOR").send(fill(f"{HUNDRED}|75=20260310|60={stamp(gateway.clock.now)}"))
    assert (held(gateway), gateway.alerts) == (100, [])


def test_a_fill_that_is_too_old_to_check_is_an_alert(gateway):
    next_day(gateway)
    gateway.reported(fill(f"1=4004|43=Y|122={stamp(MORNING - 86_400)}"))
    assert (held(gateway), gateway.alerts) == (10, ["EARLIER_TRADE"])


def test_an_expired_order_that_is_restated_next_morning_stays_its_clients(rig):
    gateway, a, _ = two_clients(rig, {"trade_date": None})
    name = rest(gateway, a, "59=1")
    gateway.exchange.send(report(f"11={name}|59=1|17=E2|150=C|39=C|151=0"))
    roll(gateway, "2026-03-11")
    gateway.clients, gateway.exchange.next_out = {}, 1
    gateway.dial()
    a = End(gateway, "A")
    a.open(gateway.route.open_session("a").greet)
    a.send(LOGON)
    a.take()
    gateway.exchange.send(report(f"11={name}|59=1|17=E3|150=D|378=1"))
    a.expect("150=D|11=A")
    a.send(cancel())
    gateway.exchange.expect(f"35=F|41={name}")
