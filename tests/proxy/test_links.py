"""How the fate of one side binds the other, and what outages do to orders."""

import pytest

from gateway.fix.connection import Cause
from gateway.runtime import controls
from tests.support.rig import LOGON, position
from tests.support.wire import PARTIES, cancel, fill, order, report


def test_a_tied_logon_waits_for_the_exchange_and_is_passed_on(rig):
    gateway = rig(up=False, exchange={"heartbeat": 20})
    assert not gateway.route.wants_dial
    gateway.call("141=Y|95=8|96=a|10=000|35002=3")
    gateway.client.expect()
    assert "|108=20|95=8|96=a|10=000|35002=3|" in gateway.dial().text
    gateway.client.expect("35=A|108=30|141=Y")


def test_a_password_that_the_gateway_checks_is_not_passed_on(rig, monkeypatch):
    monkeypatch.setenv("DESK1_PASSWORD", "s3cret")
    gateway = rig(up=False, client={"password_env": "DESK1_PASSWORD"})
    gateway.call("554=s3cret|35002=1")
    assert gateway.dial().has("554=|35002=1")


@pytest.mark.parametrize("text", [order(), order("44=13.502")])
@pytest.mark.parametrize(("logon", "answers"), [("", []), ("34=1|141=Y", ["35=5"])])
def test_no_logout_refuses_a_client_that_may_lack_an_answer(rig, text, logon, answers):
    gateway = rig()
    if not gateway.verdict(text):
        gateway.reported(report())
    gateway.restart()
    gateway.call(logon)
    gateway.route.exchange.unreachable("refused")
    gateway.wait(0.1)
    gateway.client.expect(*answers)
    assert gateway.client.pipe.is_closed


def test_the_exchanges_refusal_reaches_a_tied_client_and_no_password_is_stored(rig, caplog):
    gateway = rig(up=False)
    with caplog.at_level("DEBUG"):
        gateway.call("95=6|96=s3cret|554=s3cret|925=s3cret")
        gateway.exchange.answer_call(gateway.route)
        gateway.exchange.send("35=5|58=Not today")
    assert "Not today" in gateway.client.expect("35=5|58=EXCHANGE_DOWN")[58]
    (stored,) = (gateway.folder / "state").glob("*.journal")
    assert b"554=******" in stored.read_bytes() and "s3cret" not in f"{stored.read_bytes()}{caplog.text}"


def test_a_tied_logout_is_mirrored_and_late_reports_get_through(rig):
    gateway = rig()
    gateway.client.send("35=5")
    gateway.exchange.expect("35=5")
    gateway.exchange.send(fill(), "35=5")
    gateway.client.expect("35=8", "35=5")


def test_the_exchanges_logout_is_mirrored(rig):
    gateway = rig()
    gateway.exchange.send("35=5|58=End of day")
    gateway.client.expect("35=5|58=End of day")


@pytest.mark.parametrize(("first", "second"), [("client", "exchange"), ("exchange", "client")])
def test_a_tied_drop_is_mirrored_as_a_drop(rig, first, second):
    gateway = rig()
    getattr(gateway, first).drop()
    getattr(gateway, second).expect()
    assert getattr(gateway, second).connection.cause is Cause.LINK_DOWN


def test_while_the_exchange_is_away_orders_are_refused_and_cancels_wait(rig):
    gateway = rig(link="independent")
    gateway.rest()
    gateway.exchange.drop()
    assert gateway.judge("") == "EXCHANGE_DOWN"
    gateway.client.send(cancel())
    gateway.restart()
    gateway.dial()
    gateway.exchange.expect("35=F|41=A")


@pytest.mark.parametrize("ending", ["drop", "crash", "logout"])
def test_the_day_orders_of_a_dropped_client_can_be_cancelled(rig, ending):
    gateway = rig(link="independent", cancel_on_disconnect=True)
    gateway.client.send(f"{order('1=7')}|{PARTIES}")
    gateway.exchange.expect("35=D")
    gateway.reported(report("1=7"))
    gateway.rest("11=B|59=1")
    if ending == "crash":
        gateway.restart()
        gateway.dial()
    else:
        gateway.client.drop() if ending == "drop" else gateway.client.send("35=5")
    gateway.exchange.expect(*["35=F|41=A|37=X1|1=7|55=DI1F29|54=1|38=10|453=2"] * (ending != "logout"))


@pytest.fixture
def cut_off(rig):
    """An order and a cancel were written, and the link broke before any answer."""
    gateway = rig(link="independent")
    gateway.client.send(order(), cancel("41=OTHER"))
    gateway.exchange.drop()
    return gateway


def test_a_fresh_order_is_resent(cut_off):
    cut_off.dial()
    cut_off.exchange.send("35=2|7=2|16=0")
    cut_off.exchange.expect("35=D|34=2|43=Y", "35=F|34=3|43=Y", "35=4|34=4")
    cut_off.client.expect()


@pytest.mark.parametrize("by_789", [False, True])
def test_a_stale_order_that_the_exchange_lacks_is_rejected_and_never_sent(cut_off, by_789):
    cut_off.wait(6)
    cut_off.dial("789=2" * by_789)
    if not by_789:
        cut_off.exchange.send("35=2|7=2|16=0")
    cut_off.exchange.expect("35=4|34=2|36=3", "35=F|34=3", "35=4|34=4")
    cut_off.client.expect("35=3|45=2|58=STALE")
    cut_off.exchange.send("35=2|7=2|16=2")
    cut_off.exchange.expect("35=4|34=2|36=3")
    cut_off.client.expect()


@pytest.mark.parametrize(("missed", "answer"), [(report(), "35=8|150=0"), ("35=4|123=Y|36=3", "35=3|58=STALE")])
def test_an_order_is_not_called_lost_while_its_report_may_lie_in_a_gap(cut_off, missed, answer):
    cut_off.wait(6)
    cut_off.exchange.next_out += 1
    cut_off.dial()
    cut_off.exchange.send("35=2|7=2|16=0")
    cut_off.wait(1)
    cut_off.client.expect()
    cut_off.exchange.send(f"{missed}|34=2|43=Y|122=20260310-13:00:00")
    cut_off.wait(1)
    cut_off.client.expect(answer)


@pytest.mark.parametrize("asks", [True, False])
def test_a_reject_does_not_run_ahead_of_what_the_client_may_lack(rig, asks):
    gateway = rig()
    gateway.rest("11=B")
    gateway.client.send(order())
    gateway.client.drop()
    gateway.exchange.take()
    gateway.wait(6)
    gateway.log_on()
    gateway.exchange.send("35=2|7=3|16=0")
    gateway.client.expect()
    gateway.client.send("35=2|7=2|16=0") if asks else gateway.wait(1)
    gateway.client.expect(*["34=2|11=B", "35=4|34=3"] * asks, "35=3|34=4|58=STALE")


def test_a_later_request_does_not_prove_that_an_order_was_lost(cut_off):
    cut_off.wait(6)
    cut_off.dial()
    cut_off.exchange.send("35=0", "35=2|7=2|16=2")
    cut_off.exchange.expect("35=4|34=2|36=3")
    cut_off.client.expect()
    assert cut_off.route.orders.doubts == {"A"}


def test_an_order_that_has_a_report_is_never_called_lost(rig):
    gateway = rig(link="independent")
    gateway.rest()
    gateway.exchange.drop()
    gateway.wait(6)
    gateway.dial()
    gateway.exchange.send("35=2|7=2|16=0")
    gateway.client.expect()
    assert not gateway.route.orders.doubts


@pytest.mark.parametrize("settler", ["report", "operator"])
def test_an_order_in_flight_across_a_reset_is_in_doubt_and_counts_as_open(cut_off, settler):
    cut_off.exchange.next_out = 1
    cut_off.dial("141=Y")
    cut_off.wait(3, step=1)
    assert "IN_DOUBT" in cut_off.alerts and "D" not in [each[35] for each in cut_off.exchange.take()]
    cut_off.client.expect()
    cut_off.restart()
    orders = cut_off.route.orders
    assert orders.doubts == {"A"} and position(orders).buying == 10
    if settler == "report":
        cut_off.dial()
        cut_off.exchange.send(report("150=4|39=4|151=0"))
    else:
        controls.settle(cut_off.route, controls.live_order(cut_off.route, "A"), is_live=False, by="ana")
    assert not orders.doubts and position(orders).buying == 0


def test_a_clients_reset_keeps_the_fills_that_it_may_lack(rig):
    gateway = rig(link="independent")
    gateway.rest()
    gateway.exchange.send(fill("17=F1|32=4|39=1|14=4|151=6"))
    gateway.client.drop()
    gateway.exchange.send(fill("17=F2|32=6"))
    gateway.client.next_out = 1
    gateway.call("141=Y")
    gateway.client.expect("35=A|34=1", "34=2|17=F1|97=Y", "34=3|17=F2|97=")


def test_a_second_connection_does_not_disturb_the_first(rig):
    gateway = rig()
    first = gateway.client.pipe, gateway.client.connection
    gateway.client.open(gateway.route.open_session().greet)
    gateway.client.send(f"{LOGON}|34=1|141=Y")
    assert gateway.client.connection.cause is Cause.ALREADY_LOGGED_ON
    gateway.client.pipe, gateway.client.connection = first
    assert gateway.judge("") is None


def test_a_slow_exchange_holds_its_client_back(rig):
    gateway = rig()
    for congested in (True, False):
        gateway.exchange.connection.congested = congested
        gateway.exchange.connection.resume()
        assert gateway.client.pipe.is_held == congested
