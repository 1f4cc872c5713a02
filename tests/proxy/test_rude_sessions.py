"""Exchanges and clients that recover, refuse and begin their day in their own ways."""

import pytest

from gateway.admin import views
from tests.support.rig import LOGON, moment, position
from tests.support.wire import fill, order, report, stamp

AGAIN = "43=Y|122=20260310-12:00:00.000"


def part(number):
    return fill(f"17=F{number}|38=100|32=1|39=1|14={number}|151={100 - number}")


def again(number, text):
    return text.replace("|", f"|34={number}|{AGAIN}|", 1)


def answer_dial(gateway, text=None):
    """The next call is answered with `text`, or closed. Returns the gateway's Logon."""
    while not gateway.route.wants_dial:
        gateway.wait(1)
    gateway.exchange.answer_call(gateway.route)
    logon = gateway.exchange.expect("35=A")
    gateway.exchange.send(text) if text else gateway.exchange.drop()
    return logon


@pytest.fixture
def behind(rig):
    """Six fills, numbered 3 to 8, were made while the link was down. The Logon is number 9."""

    def make(**exchange):
        gateway = rig(link="independent", exchange=exchange)
        gateway.rest("38=100")
        gateway.exchange.drop()
        gateway.exchange.next_out = 9
        gateway.dial()
        return gateway

    return make


def resend(gateway, first, last):
    gateway.exchange.send(*(again(number, part(number - 2)) for number in range(first, last + 1)))


def fills_heard(gateway):
    return [each[17] for each in gateway.client.take() if each.has("150=F")]


def test_a_gap_is_asked_for_in_chunks_one_at_a_time(behind):
    gateway = behind(resend_chunk=4)
    gateway.exchange.expect("35=2|7=3|16=6")
    resend(gateway, 3, 6)
    gateway.exchange.expect("35=2|7=7")
    resend(gateway, 7, 8)
    assert fills_heard(gateway) == [f"F{number}" for number in range(1, 7)] and not gateway.alerts


def test_35033_is_an_alert_and_a_further_request(behind):
    gateway = behind()
    gateway.exchange.expect("35=2|7=3")
    resend(gateway, 3, 5)
    gateway.exchange.send(again(6, "35=4|123=Y|36=10|35033=Y"))
    gateway.exchange.expect("35=2|7=6")
    resend(gateway, 6, 8)
    assert len(set(fills_heard(gateway))) == 6 and gateway.alerts == ["RESEND_INCOMPLETE"]


def test_a_refused_resend_request_is_an_alert_and_a_smaller_one(behind):
    gateway = behind()
    request = gateway.exchange.expect("35=2|7=3")
    gateway.exchange.send(f"35=3|45={request[34]}|372=2|58=range too large")
    assert 3 <= int(gateway.exchange.expect("35=2|7=3")[16]) < 8
    assert "range too large" in gateway.engine.alerts.latest[-1].text


def test_a_refusal_that_is_not_about_size_leaves_the_next_connections_chunk_alone(behind):
    gateway = behind()
    while requests := gateway.exchange.take():
        gateway.exchange.send(f"35=j|45={requests[0][34]}|372=2|380=4|58=not available")
    gateway.exchange.drop()
    gateway.dial()
    gateway.exchange.expect("35=2|7=3|16=0")


def test_a_gap_fill_does_not_discard_what_has_arrived(rig):
    gateway = rig()
    gateway.rest()
    gateway.exchange.next_out += 1
    gateway.exchange.send(fill())
    gateway.exchange.send(again(3, "35=4|123=Y|36=5"))
    assert fills_heard(gateway) == ["F1"]


def test_a_logout_that_shows_a_gap_is_confirmed_once_the_gap_is_filled(rig):
    gateway = rig(link="independent")
    gateway.rest()
    gateway.exchange.next_out += 1
    gateway.exchange.send("35=5")
    gateway.exchange.expect("35=2|7=3")
    gateway.exchange.send(again(3, fill()))
    gateway.exchange.expect("35=5")
    assert fills_heard(gateway) == ["F1"]


def test_four_lost_orders_asked_for_in_two_requests_are_all_stale(rig):
    gateway = rig(link="independent")
    for name in "ABCD":
        gateway.verdict(order(f"11={name}"))
    gateway.exchange.drop()
    gateway.wait(10)
    gateway.dial()
    gateway.exchange.send("35=2|7=2|16=3")
    gateway.exchange.send("35=2|7=4|16=5")
    gateway.client.expect(*["58=STALE"] * 4)
    assert not gateway.route.orders.live.size


@pytest.fixture
def morning(rig):
    """A new day, after one on which the route traded."""
    gateway = rig(now=moment("2026-03-10 23:59:00"), link="independent", config={"trade_date": None})
    gateway.rest("59=1")
    gateway.reported(part(1))
    gateway.client.drop()
    gateway.clock.set(moment("2026-03-11 08:00"))
    gateway.restart()
    gateway.client.next_out = gateway.exchange.next_out = 1
    return gateway


def test_the_days_first_logon_is_plain_and_what_waits_is_asked_for(morning):
    assert answer_dial(morning).has("34=1|141=")
    morning.exchange.next_out = 2
    assert morning.dial().has("34=1|141=")
    morning.exchange.expect("35=2|7=1")


@pytest.mark.parametrize("answers", [["35=5|34=7|58=MsgSeqNum too low, expecting 9 but received 1"], [None] * 3])
def test_an_exchange_that_waits_for_141_gets_it_once(morning, answers):
    assert all(answer_dial(morning, each).has("34=1|141=") for each in answers)
    assert answer_dial(morning).has("34=1|141=Y")
    morning.exchange.take()
    assert morning.dial("141=Y").has("34=1|141=Y") and "RESET_SENT" in morning.alerts
    assert morning.route.initiator.active and "A" not in [each[35] for each in morning.exchange.take()]


def test_seq_inside_another_word_does_not_bring_141(morning):
    answer_dial(morning, "35=5|58=Not ready, subsequent logons will be accepted")
    assert answer_dial(morning).has("34=1|141=")


def test_yesterdays_fill_is_flagged_if_it_comes_again(morning):
    morning.exchange.next_out = 2
    morning.dial()
    morning.call()
    morning.client.take()
    morning.exchange.send(again(1, part(1)))
    morning.client.expect("35=8|17=F1|97=Y")
    assert position(morning.route.orders).net == 0


def test_a_client_that_resends_yesterday_is_not_obeyed(morning):
    morning.dial()
    morning.client.next_out = 3
    morning.call()
    old = f"43=Y|122={stamp(morning.clock.now - 20 * 3600)}"
    morning.client.send(f"35=q|34=1|{old}|11=M|530=7", order("11=OLD").replace("|", f"|34=2|{old}|", 1))
    morning.exchange.expect()
    assert "NOT_RESET" in morning.alerts and "send a new order" not in str(morning.client.take())


def test_a_filled_order_that_comes_again_gets_its_true_state(rig):
    gateway = rig(reject_with="execution_report")
    gateway.rest()
    gateway.reported(fill())
    gateway.client.send(order().replace("|", "|97=Y|", 1))
    gateway.exchange.expect()
    gateway.client.expect("35=8|39=2|14=10|37=X1")


def test_an_order_in_doubt_is_asked_about_before_the_operator_is(rig):
    gateway = rig(link="independent")
    gateway.verdict(order())
    gateway.exchange.drop()
    gateway.exchange.next_out = 1
    gateway.dial("141=Y")
    gateway.wait(0.5)
    gateway.exchange.expect("35=A|141=Y", "35=H|11=A")
    gateway.exchange.send(report("150=I"))
    gateway.wait(5, step=1)
    assert not gateway.route.orders.doubts and "IN_DOUBT" not in gateway.alerts


def test_a_logon_that_is_bound_to_fail_never_reaches_the_exchange(rig):
    gateway = rig()
    gateway.rest()
    gateway.client.drop()
    gateway.client.next_out = 1
    gateway.call("35002=1")
    assert "too low" in gateway.client.expect("35=5")[58] and not gateway.route.wants_dial


def test_a_negative_heartbeat_gets_a_logout_with_the_reason(rig):
    gateway = rig(up=False)
    gateway.client.open(gateway.route.open_session().greet)
    gateway.client.send("35=A|98=0|108=-10")
    assert "HeartBtInt" in gateway.client.expect("35=5")[58]


@pytest.mark.parametrize(
    ("answer", "dials_again"),
    [
        ("35=5|58=Invalid password", False),
        ("35=3|45=1|58=Invalid password", False),
        ("35=j|45=1|372=A|380=0|58=Invalid password", False),
        ("35=5|58=temporarily blocked: outside trading hours", True),
    ],
)
def test_a_refused_logon_puts_off_the_next_dial_and_the_status_says_why(rig, monkeypatch, answer, dials_again):
    monkeypatch.setenv("B3_PASSWORD", "secret")
    gateway = rig(up=False, link="independent", exchange={"password_env": "B3_PASSWORD"})
    answer_dial(gateway, answer)
    session = next(each for each in views.status(gateway.engine)["sessions"] if each.get("dial_put_off"))
    assert answer.partition("58=")[2] in session["dial_put_off"]
    gateway.wait(8, step=1)
    assert not gateway.route.wants_dial
    gateway.wait(30, step=1)
    assert gateway.route.wants_dial == dials_again


def test_no_dial_and_no_alert_outside_the_hours(rig):
    gateway = rig(up=False, link="independent", exchange={"hours": "mon-fri 11:00-18:00"})
    gateway.wait(3540, step=60)
    assert not gateway.route.wants_dial and not gateway.alerts
    gateway.wait(61)
    assert gateway.route.wants_dial


def test_sub_ids_go_on_every_message_and_logon_fields_are_passed_back(rig):
    gateway = rig(up=False, exchange={"sender_sub_id": "DESK", "target_sub_id": "PUMA"})
    gateway.call("50=ANA|57=GATE")
    assert answer_dial(gateway, f"{LOGON}|6931=7").has("50=DESK|57=PUMA")
    gateway.client.expect("35=A|50=GATE|57=ANA|6931=7")
    gateway.client.send(order())
    gateway.exchange.send("35=1|112=T")
    gateway.exchange.expect("35=D|50=DESK|57=PUMA", "35=0|50=DESK|57=PUMA")
