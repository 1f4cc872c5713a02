"""Halts and cancels where they meet replaces, resends, midnight and the journal."""

import csv

import pytest

from gateway.admin import views
from gateway.runtime import controls, halting
from gateway.trading.halts import Scope
from tests.support.processes import b3fix, json_lines
from tests.support.rig import moment
from tests.support.wire import cross, fill, order, replace, report

ACCOUNT = Scope(account="4004")


@pytest.mark.parametrize("mode", ["enforce", "shadow"])
@pytest.mark.parametrize(
    "naming",
    [
        "41=A",
        "41=NONE|37=X1",
        "41=UNKNOWN|37=X1",
        "41=|37=X1",  # which cannot be read, and shadow mode would forward
        "41=NONE|37=X1|55=DI1F27|44=13.700",
    ],
)
def test_a_replace_of_a_halted_accounts_order_is_refused_however_it_names_it(rig, mode, naming):
    gateway = rig(mode=mode)
    gateway.rest("1=4004")
    gateway.halt(ACCOUNT)
    assert gateway.verdict(replace(f"1=5005|38=500|{naming}")) in ("HALTED", "MALFORMED")
    assert gateway.judge("1=5005") is None


def test_a_halt_covers_an_order_that_a_pending_replace_would_move_out_of_it(rig):
    gateway = rig()
    gateway.rest("1=4004")
    assert gateway.verdict(replace("1=5005")) is None
    gateway.halt(ACCOUNT)
    assert gateway.verdict(replace("11=A3|41=A2|1=5005|38=500")) == "HALTED"


def pass_midnight(gateway):
    gateway.clock.set(moment("2026-03-11 00:00:01"))
    for end in gateway.ends:
        end.drop()
    gateway.wait(2, 1)
    assert str(gateway.engine.day.date) == "2026-03-11"
    gateway.exchange.next_out = 1


@pytest.mark.parametrize("restarts", ["never", "before midnight", "after midnight"])
def test_an_operators_cancel_of_a_good_till_order_goes_on_over_midnight(rig, restarts):
    gateway = rig(link="independent", config={"trade_date": None})
    gateway.rest("59=1")
    controls.cancel(gateway.route, controls.live_order(gateway.route, "A"), "ana")
    gateway.exchange.expect("35=F|41=A")
    if restarts == "before midnight":
        gateway.restart()
    pass_midnight(gateway)
    if restarts == "after midnight":
        gateway.restart()
    gateway.dial()
    [sent] = [each for each in gateway.exchange.take() if each[35] == "F"]
    assert sent[41] == "A"
    assert not json_lines("journal", gateway.path, "--code=CANCELS_DONE")
    gateway.exchange.send(report(f"11={sent[11]}|41=A|17=E2|150=4|39=4|151=0"))
    assert views.status(gateway.engine)["live_orders"] == 0


@pytest.fixture
def long_ten(rig):
    gateway = rig()
    gateway.rest("1=4004")
    gateway.reported(fill("1=4004"))
    return gateway


@pytest.mark.parametrize("quantity", [1, 10])
def test_a_reducing_order_is_resent_under_a_reduce_only_halt(long_ten, quantity):
    long_ten.halt(ACCOUNT, reduce_only=True)
    assert long_ten.verdict(order(f"11=S|1=4004|54=2|38={quantity}")) is None
    long_ten.exchange.send("35=2|7=3|16=0")
    long_ten.exchange.expect("35=D|11=S|43=Y")


def test_a_reducing_replace_is_resent_under_a_reduce_only_halt(long_ten):
    long_ten.rest("11=S|37=X2|17=E2|1=4004|54=2|38=4")
    long_ten.halt(ACCOUNT, reduce_only=True)
    assert long_ten.verdict(replace("11=S2|41=S|54=2|38=10")) is None
    long_ten.exchange.send("35=2|7=4|16=0")
    long_ten.exchange.expect("35=G|11=S2|43=Y")


@pytest.mark.parametrize("text", [order("11=B|1=4004"), order("11=S|1=4004|54=2|38=11"), cross()])
def test_an_order_that_adds_risk_is_not_resent_under_a_reduce_only_halt(long_ten, text):
    assert long_ten.verdict(text) is None
    long_ten.halt(reduce_only=True)
    long_ten.exchange.send("35=2|7=3|16=0")
    assert long_ten.exchange.take()[0][35] == "4"


@pytest.mark.parametrize("reduce_only", [False, True])
@pytest.mark.parametrize("style", ["reject", "execution_report", "business_reject"])
def test_who_halted_and_why_is_kept_whole_and_not_told_to_the_client(rig, tmp_path, style, reduce_only):
    gateway, by, why = rig(reject_with=style), "João Conceição", "exposição " * 19 + "fim"
    gateway.engine.enact(halting.halt(gateway.engine, ACCOUNT, by, why, reduce_only=reduce_only).entries)
    assert gateway.judge("1=4004") == "HALTED"
    assert "account 4004" in gateway.said
    assert "Concei" not in gateway.said
    assert "exposi" not in gateway.said
    gateway.restart()
    b3fix("report", gateway.path, "--csv", tmp_path / "day.csv")
    reported = [row for row in csv.DictReader((tmp_path / "day.csv").open()) if row["section"] == "refusals"]
    shown = views.verdicts(gateway.engine, 0)
    searched, replayed = json_lines("journal", gateway.path, "--code=HALTED"), json_lines("replay", gateway.path)
    for rows in (reported, list(shown), searched, replayed):
        assert f"set by {by} because: {why}" in rows[0]["text"]
