"""The turn of the day."""

import errno
import os

import pytest

from gateway.admin import views
from gateway.admin.metrics import Metrics
from gateway.inputs.errors import InputError
from gateway.runtime import controls
from gateway.trading.halts import Scope
from tests.support.rig import moment
from tests.support.wire import fill, order

ROLLING = {"trade_date": None}


def journal_file(gateway):
    return max((gateway.folder / "state").glob("*.journal"))


def test_midnight_in_utc_and_a_restart_reset_nothing(rig):
    gateway = rig(now=moment("2026-03-10 20:59:55"), config=ROLLING)
    gateway.wait(10)
    gateway.restart()
    gateway.call()
    assert gateway.dial().has("34=2|141=")


@pytest.mark.parametrize("is_running", [True, False])
def test_the_day_rolls(rig, is_running):
    static = {"static": {"DI1N26": "14.000", "DI1K26": "14.000", "DI1F29": "13.500"}}
    gateway = rig(now=moment("2026-03-31 23:59:50"), config=ROLLING | {"prices": static}, link="independent")
    terms = ("55=DI1N26|44=14.001", "55=DI1K26|44=14|38=50000", "55=DI1J26|40=1|44=")
    assert list(map(gateway.judge, terms[:2])) == ["TICK", "MAX_QUANTITY"]
    gateway.rest("11=DAY")
    gateway.rest("11=GTC|59=1")
    gateway.rest("11=GTD|59=6|432=20260331")
    gateway.halt(Scope(product="WIN"))
    gateway.client.drop()
    gateway.exchange.send(fill("11=DAY|32=4|39=1|14=4|151=6"))
    if is_running:
        gateway.wait(15, step=1)
        gateway.exchange.expect("35=5")
    else:
        gateway.clock.set(gateway.clock.now + 15)
        gateway.restart()
    gateway.restart()
    gateway.client.next_out = gateway.exchange.next_out = 1
    assert gateway.dial().has("34=1|141=")
    gateway.call()
    gateway.client.expect("35=A|34=1", "35=8|34=2|17=F1")
    assert list(map(gateway.judge, terms)) == [None, None, "EXPIRED"]
    assert [gateway.verdict(order(f"11={name}")) for name in ("DAY", "GTC", "GTD")] == [None, "DUPLICATE", None]
    assert gateway.judge("55=WINM26|44=130000") == "HALTED"
    assert journal_file(gateway).name == "000002-2026-04-01.journal"


def test_without_a_daily_reset_the_session_runs_on_into_the_new_date(rig):
    gateway = rig(now=moment("2026-03-10 23:59:55"), config=ROLLING | {"daily_reset": "never"})
    gateway.rest()
    gateway.wait(10)
    gateway.restart()
    gateway.log_on()
    gateway.client.send("35=2|7=2|16=2")
    gateway.client.expect("35=8|34=2|11=A")
    assert str(gateway.engine.market.rules.trade_date) == "2026-03-11"


@pytest.mark.parametrize("config", [ROLLING, {"trade_date": "2026-03-09"}])
def test_a_start_on_an_earlier_day_is_refused(rig, config):
    gateway = rig(config=ROLLING)
    gateway.rest()
    before = journal_file(gateway).read_bytes()
    gateway.clock.step(gateway.clock.now - 86400)
    gateway.config |= config
    with pytest.raises(InputError, match="has reached 2026-03-10"):
        gateway.restart()
    assert journal_file(gateway).read_bytes() == before


@pytest.mark.parametrize("step", [80, -60])
def test_a_step_of_the_clock_cuts_no_session_and_buries_no_price(rig, step):
    gateway = rig()
    gateway.reported(fill("31=13.400"))
    gateway.clock.step(gateway.clock.now + step)
    gateway.wait(1)
    gateway.client.expect()
    assert gateway.alerts == ["CLOCK_STEPPED"]
    gateway.engine.enact(controls.set_prices(gateway.engine, {"DI1F29": "13.600"}, "ana").entries)
    assert gateway.engine.market.limits("DI1F29").centre == "13.600"
    gateway.reported(fill("17=F2|31=13.700"))
    assert gateway.engine.market.limits("DI1F29").centre == "13.700"
    gateway.wait(30)
    gateway.client.expect("35=0")


@pytest.mark.parametrize("daily_reset", ["00:00", "never"])
def test_a_full_disk_at_the_day_roll_is_raised(rig, monkeypatch, daily_reset):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    gateway = rig(now=moment("2026-03-10 23:59:59"), config=ROLLING | {"daily_reset": daily_reset})
    gateway.rest("59=1")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        gateway.wait(10, step=0.5)
    assert "JOURNAL_FAILED" in gateway.alerts and "No space" in views.unready(gateway.engine)[0]
    assert b"b3fix_journal_up 0.0" in Metrics(gateway.engine).text()
    gateway.wait(2, step=0.5)
    assert gateway.alerts[-1] == "JOURNAL_RECOVERED" and not views.unready(gateway.engine)
    gateway.restart()
    assert gateway.route.orders.live.has("A") and journal_file(gateway).name == "000002-2026-03-11.journal"


def test_a_restart_with_a_daily_reset_that_would_forget_live_orders_is_refused(rig):
    gateway = rig(now=moment("2026-03-10 14:00"), config=ROLLING)
    gateway.rest()
    gateway.config["daily_reset"] = "12:00"
    with pytest.raises(InputError, match="would forget live orders"):
        gateway.restart()


def test_a_day_that_a_wrong_clock_began_is_a_standing_problem(rig):
    gateway = rig(config=ROLLING, up=False)
    for step in (86400, -86400):
        gateway.clock.step(gateway.clock.now + step)
        gateway.wait(1)
    assert gateway.alerts[-1] == "WRONG_DAY" and "has begun 2026-03-11" in views.unready(gateway.engine)[0]
