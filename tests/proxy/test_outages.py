"""What is said, and for how long, of an exchange that has gone."""

import pytest

from gateway.admin import views
from tests.support.rig import moment


def problems(gateway):
    return " ".join(views.unready(gateway.engine))


def pass_midnight(gateway):
    gateway.clock.set(moment("2026-03-11 00:00:01"))
    gateway.wait(2, 1)
    assert str(gateway.engine.day.date) == "2026-03-11"


def test_a_refused_password_is_not_tried_again_at_midnight(rig, monkeypatch):
    monkeypatch.setenv("B3_PASSWORD", "wrong")
    gateway = rig(up=False, link="independent", exchange={"password_env": "B3_PASSWORD"}, config={"trade_date": None})
    gateway.wait(1)
    gateway.exchange.answer_call(gateway.route)
    gateway.exchange.send("35=5|58=Invalid password")
    pass_midnight(gateway)
    gateway.wait(3600, 60)
    assert not gateway.route.wants_dial
    gateway.reload()
    assert gateway.route.wants_dial


def test_nor_is_a_tied_clients_password_that_was_refused_while_cancelling(rig):
    gateway = rig(up=False, config={"trade_date": None})
    gateway.log_on("554=old")
    gateway.rest("59=1")
    gateway.client.drop()
    gateway.halt(cancel=True)
    gateway.wait(3, 1)
    gateway.exchange.answer_call(gateway.route)
    gateway.exchange.send("35=5|58=Invalid password")
    pass_midnight(gateway)
    gateway.wait(600, 60)
    assert not gateway.route.wants_dial


def log_out_by_exchange(gateway):
    gateway.exchange.send("35=5|58=Session suspended by B3")
    gateway.client.expect("35=5|58=Session suspended by B3")
    gateway.client.send("35=5")
    gateway.wait(1)


def test_the_exchanges_logout_of_a_tied_link_with_a_resting_order_is_a_problem_until_it_is_back(rig):
    gateway = rig(config={"trade_date": None})
    gateway.rest("59=1")
    log_out_by_exchange(gateway)
    [alert] = gateway.engine.alerts.latest
    assert alert.code == "EXCHANGE_DOWN"
    assert "Session suspended by B3" in alert.text
    for step in (lambda: gateway.wait(3600, 60), gateway.restart, gateway.reload, lambda: pass_midnight(gateway)):
        step()
        gateway.wait(10, 1)
        assert "Session suspended by B3" in problems(gateway)
    gateway.restart()
    assert "Session suspended by B3" in problems(gateway)
    gateway.client.next_out = gateway.exchange.next_out = 1
    gateway.log_on()
    assert not problems(gateway)
    gateway.restart()
    assert not problems(gateway)


@pytest.mark.parametrize("has_order", [False, True])
def test_an_ordinary_logout_of_a_tied_link_is_no_problem(rig, has_order):
    gateway = rig()
    if has_order:
        gateway.rest()
        gateway.client.send("35=5")
        gateway.exchange.send("35=5|58=Goodbye")
    else:
        log_out_by_exchange(gateway)
    gateway.wait(10, 1)
    assert not problems(gateway)
    assert not gateway.alerts


def test_the_first_cause_stands_beside_the_latest(rig):
    gateway = rig(link="independent")
    gateway.exchange.send("35=5|58=Session suspended by B3")
    gateway.exchange.drop()
    for why in ("refused", "timed out"):
        gateway.wait(1)
        gateway.route.exchange.unreachable(why)
        gateway.wait(1)
        assert f"LOGOUT Session suspended by B3; since then: UNREACHABLE {why}" in problems(gateway)
    [alert] = [each for each in gateway.engine.alerts.latest if each.code == "EXCHANGE_DOWN"]
    assert "Session suspended by B3" in alert.text
