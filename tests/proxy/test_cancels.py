"""A cancelling halt, and cancel_on_disconnect, are worked at until the exchange has reported each order's end."""

from itertools import pairwise

import pytest

from gateway.admin import views
from gateway.fix.connection import Cause
from gateway.trading.halts import Scope
from tests.support.halt_simulation import ROUTES, HaltWorld
from tests.support.rig import LOGON, route
from tests.support.simulation import simulate
from tests.support.wire import cancel, order, replace, report


def cancelled(request):
    return report(f"11={request[11]}|41={request[41]}|17={request[11]}|150=4|39=4|151=0")


def refused(request, fields):
    return f"35=9|11={request[11]}|41={request[41]}|37=X1|434=1|{fields}"


def left(gateway):
    (in_force,) = gateway.engine.manager.halts.in_force.values()
    halt = views.halt_row(in_force, {"desk1": gateway.engine.progress("desk1")})
    return halt["ended"], halt["left"]


@pytest.mark.slow
def test_the_rule_of_halts_holds_whatever_happens():
    events = simulate(range(300), HaltWorld, ROUTES)
    wanted = ("halt checked", "resume", "crash", "cancelled", "throttled cancel", "cancel behind a replace")
    assert min(events[name] for name in wanted) > 100


@pytest.mark.parametrize(
    ("first", "again"), [("95=6|96=s3cret|35002=0", "95=6|96=s3cret|35002=0"), ("554=old|925=new", "554=new|925=")]
)
def test_a_tied_link_logs_on_by_itself_and_keeps_the_reports(rig, first, again):
    gateway = rig(up=False)
    gateway.log_on(first)
    for name in "ABC":
        gateway.rest(f"11={name}")
    gateway.client.drop()
    gateway.wait(5)
    assert not gateway.route.wants_dial
    gateway.halt(cancel=True)
    assert gateway.dial().has(again) and left(gateway) == (0, 3)
    gateway.exchange.send(*map(cancelled, gateway.exchange.expect("35=F|41=A", "35=F|41=B", "35=F|41=C")))
    gateway.wait(0.1)
    gateway.exchange.expect("35=5")
    gateway.exchange.send("35=5")
    gateway.wait(60)
    assert left(gateway) == (3, 0) and not gateway.route.wants_dial
    gateway.call()
    gateway.dial()
    gateway.client.expect("35=A", *["150=4"] * 3)


def test_a_logon_of_its_own_that_is_refused_is_raised_and_locks_no_password(rig):
    gateway = rig()
    gateway.rest()
    gateway.restart()
    gateway.halt(cancel=True)
    gateway.exchange.answer_call(gateway.route)
    gateway.exchange.send("35=5|58=Invalid password")
    gateway.wait(600, step=5)
    assert not gateway.route.wants_dial and {"EXCHANGE_DOWN", "CANCELS_PENDING"} <= set(gateway.alerts)
    assert "Invalid password" in views.warnings(gateway.engine)[0]
    gateway.exchange.next_out -= 1
    gateway.call("554=s3cret")
    gateway.dial()
    gateway.exchange.expect("35=F|41=A")


def test_an_order_is_cancelled_again_once_its_replace_is_confirmed(rig):
    gateway = rig()
    gateway.rest()
    gateway.verdict(replace())
    gateway.halt(cancel=True)
    for name in ("A", "A2"):
        gateway.exchange.send(refused(gateway.exchange.expect(f"35=F|41={name}"), "39=E|102=3"))
        assert left(gateway) == (0, 1)
        gateway.wait(0.25)
    gateway.client.expect()
    gateway.reported(report("11=A2|41=A|150=5"))
    gateway.wait(0.05)
    gateway.reported(cancelled(gateway.exchange.expect("35=F|41=A2")))
    assert left(gateway) == (1, 0)


@pytest.mark.parametrize(("answer", "waits"), [("39=0|102=99", [1, 2, 4, 8, 16, 32, 40, 40]), (None, [8, 16, 32, 40])])
def test_the_wait_between_cancels_grows(rig, answer, waits):
    """In quarters of a second."""
    gateway, seen = rig(), []
    gateway.rest()
    gateway.halt(cancel=True)
    for quarter in range(sum(waits) + 1):
        gateway.exchange.send("35=0")
        for request in (each for each in gateway.exchange.take() if each[35] == "F"):
            seen.append(quarter)
            gateway.exchange.send(refused(request, answer) if answer else "35=0")
        gateway.wait(0.25)
    assert [later - earlier for earlier, later in pairwise(seen)] == waits
    assert gateway.alerts.count("CANCELS_PENDING") == 1


@pytest.mark.parametrize("limit", [None, 50])
@pytest.mark.parametrize("cause", ["halt", "disconnect"])
@pytest.mark.parametrize("names", ["45={34}|372=F", "372=F|379={11}"])
def test_300_orders_are_cancelled_at_50_a_second(rig, cause, limit, names):
    gateway = rig(link="independent", cancel_on_disconnect=True)
    for number in range(300):
        gateway.rest(f"11={number}")
    own = route(link="independent", cancel_on_disconnect=True, exchange={"max_messages_per_second": limit})
    gateway.reload(routes={"desk1": own})
    gateway.halt(cancel=True) if cause == "halt" else gateway.client.drop()
    taken, throttled = [], 0
    for _ in range(160):
        for request in gateway.exchange.take():
            if sum(gateway.clock.now - each < 1 for each in taken) < 50:
                taken.append(gateway.clock.now)
                gateway.exchange.send(cancelled(request))
            else:
                throttled += 1
                reference = names.replace("{34}", request[34]).replace("{11}", request[11])
                gateway.exchange.send(f"35=j|{reference}|380=0")
        gateway.wait(0.05)
    assert len(taken) == 300 and not gateway.route.orders.live.size
    assert throttled == 0 if limit else throttled < 300
    assert {each[35] for each in gateway.client.take()} <= {"8"} and "REJECT_RECEIVED" not in gateway.alerts


def test_under_a_rate_limit_cancels_wait_and_orders_are_refused(rig):
    gateway = rig(exchange={"max_messages_per_second": 2})
    assert [gateway.judge(terms) for terms in ("", "", "", "44=13.502")] == [None, None, "THROTTLE", "TICK"]
    gateway.client.send(*(cancel(f"11=C{number}") for number in range(3)))
    gateway.exchange.expect()
    gateway.wait(1.1)
    gateway.exchange.expect("11=C0", "11=C1")
    assert gateway.judge("") == "THROTTLE"
    gateway.wait(1.1)
    gateway.exchange.expect("11=C2")
    assert gateway.judge("") is None
    gateway.exchange.send("35=2|7=2|16=4")
    for numbers in ((), (2, 3), (4,)):
        gateway.exchange.expect(*(f"34={number}|43=Y" for number in numbers))
        gateway.wait(1.1)


def test_cancelling_goes_on_after_a_restart_and_takes_in_an_order_that_turns_up(rig):
    gateway = rig(link="independent")
    gateway.rest()
    gateway.halt(Scope(product="DI1"), cancel=True)
    first = gateway.exchange.expect("35=F|41=A")
    gateway.restart()
    gateway.call()
    gateway.dial()
    gateway.exchange.expect("35=F|41=A")
    gateway.exchange.send(refused(first, "39=0|102=99"), report("11=OLD|37=X2|150=D|59=1"))
    gateway.wait(0.05)
    gateway.exchange.expect("35=F|41=OLD")
    gateway.client.expect("35=A", "11=OLD")
    gateway.resume(Scope(product="DI1"))
    gateway.wait(20)
    gateway.exchange.expect()


def test_a_client_that_returns_keeps_its_new_orders_and_not_the_old(rig):
    gateway = rig(link="independent", cancel_on_disconnect=True)
    gateway.rest()
    gateway.client.drop()
    gateway.restart()
    gateway.call()
    gateway.dial()
    gateway.client.take(), gateway.exchange.take()
    gateway.rest("11=NEW")
    gateway.wait(3)
    gateway.exchange.expect("35=F|41=A")


@pytest.mark.parametrize(
    ("is_reported", "answer", "live", "alert"),
    [(True, "39=4|102=0", 0, "SETTLED"), (True, "39=8|102=1", 0, "SETTLED"), (False, "39=8|102=1", 1, "IN_DOUBT")],
)
def test_a_refusal_may_show_that_the_order_has_ended(rig, is_reported, answer, live, alert):
    gateway = rig()
    gateway.rest() if is_reported else gateway.verdict(order())
    gateway.halt(cancel=True)
    gateway.exchange.send(refused(gateway.exchange.expect("35=F"), answer))
    gateway.wait(3, step=1)
    assert gateway.route.orders.live.size == live and gateway.alerts == ["HALT", alert]


def test_an_order_that_was_lost_on_its_way_is_rejected_and_not_resent_under_a_halt(rig):
    gateway = rig(link="independent")
    gateway.verdict(order())
    gateway.exchange.drop()
    gateway.halt()
    gateway.dial()
    gateway.exchange.send("35=2|7=2|16=0")
    gateway.exchange.expect("35=4|34=2")
    gateway.client.expect("35=3|45=2|58=HALTED")


def test_a_route_that_goes_into_bypass_still_sees_its_orders_end(rig):
    gateway = rig()
    gateway.rest()
    gateway.reload(routes={"desk1": route(mode="bypass")})
    gateway.halt(cancel=True)
    gateway.reported(cancelled(gateway.exchange.expect("35=F|41=A")))
    assert left(gateway) == (1, 0)


def test_a_tied_exchange_that_drops_and_refuses_every_dial_shows(rig):
    gateway = rig()
    gateway.rest()
    gateway.exchange.drop()
    for _ in range(3):
        gateway.call()
        gateway.route.exchange.unreachable("refused")
        gateway.wait(200, step=10)
        gateway.client.next_out -= 1
    assert gateway.alerts == ["EXCHANGE_DOWN"]
    assert views.unready(gateway.engine) == [
        "desk1 has no session with the exchange: PEER_CLOSED; since then: UNREACHABLE refused"
    ]
    gateway.log_on()
    assert views.unready(gateway.engine) == []


def test_a_tied_client_that_leaves_is_no_outage(rig):
    gateway = rig()
    gateway.client.drop()
    gateway.wait(10)
    assert gateway.alerts == views.unready(gateway.engine) == []


def test_a_connection_whose_last_commit_never_finishes_is_still_closed(rig):
    gateway = rig(link="independent")
    gateway.journal.failure = "the disk is full"
    gateway.route.exchange.drop(Cause.LINK_DOWN)
    gateway.client.send(f"{LOGON}|141=Y|34=1")
    assert not gateway.exchange.pipe.is_closed
    gateway.wait(0.05)
    assert gateway.exchange.pipe.is_closed


def test_a_clients_backlog_does_not_hold_up_the_kill_switch(rig):
    gateway = rig(exchange={"max_messages_per_second": 2})
    gateway.rest()
    gateway.client.send(*["35=H|11=A|55=DI1F29|54=1"] * 20)
    gateway.exchange.take()
    gateway.halt(cancel=True)
    gateway.wait(1.1)
    gateway.exchange.expect("35=F|41=A", "35=H")


def test_cancels_that_are_stuck_throttle_no_other_account(rig):
    gateway = rig(exchange={"max_messages_per_second": 50})
    for name in "ABC":
        gateway.rest(f"11={name}|1=7")
    gateway.halt(Scope(account="7"), cancel=True)
    for _ in range(20):
        gateway.exchange.send(*(f"35=j|45={each[34]}|380=0|58=not now" for each in gateway.exchange.take()))
        assert gateway.judge("1=8") is None
        gateway.wait(0.5)


def test_an_order_that_is_slow_to_be_acknowledged_is_never_written_off(rig):
    gateway = rig()
    gateway.verdict(order())
    gateway.halt(cancel=True)
    for _ in range(20):
        gateway.exchange.send(*(refused(each, "39=8|102=1") for each in gateway.exchange.take() if each[35] == "F"))
        gateway.wait(0.5)
    assert left(gateway) == (0, 1)


@pytest.mark.parametrize(("mode", "text"), [("bypass", order()), ("shadow", "35=E|66=L"), ("shadow", order("55="))])
def test_what_was_passed_and_not_followed_is_owned_up_to(rig, mode, text):
    gateway = rig(mode=mode)
    assert gateway.verdict(text) is None
    gateway.config["routes"] = {"desk1": route()}
    gateway.restart()
    assert not gateway.engine.progress("desk1").tracks_orders


def test_an_unreadable_order_that_shadow_mode_passed_is_cancelled(rig):
    gateway = rig(mode="shadow")
    gateway.verdict(order("1=7|54=5|44=1.35e1"))
    gateway.halt(Scope(account="7"), cancel=True)
    gateway.exchange.expect("35=F|41=A|54=5")


def test_a_tied_client_that_keeps_crashing_does_not_hold_up_the_cancels(rig):
    gateway = rig()
    gateway.rest()
    gateway.client.drop()
    gateway.halt(cancel=True)
    gateway.call()
    gateway.exchange.answer_call(gateway.route)
    for _ in range(2):
        gateway.client.drop()
        gateway.call()
    gateway.exchange.send(LOGON)
    gateway.exchange.expect("35=A", "35=F|41=A")


def test_a_single_stock_future_can_be_halted_by_its_root(rig):
    gateway = rig()
    gateway.halt(Scope(product="PETRP"))
    assert gateway.judge("55=PETRPJ26|44=30.01") == "HALTED"
