"""Session behaviour. What holds for both the accepting and the connecting side is tested on both."""

import pytest

from gateway.fix.connection import Cause
from tests.support.rig import LOGON
from tests.support.wire import PARTIES, cancel, frame, order, report, seal, stamp


class Side:
    """`near` is the peer under test, and what it sends comes out at `far`."""

    def __init__(self, rig, name):
        self.rig, self.is_client = rig, name == "client"
        self.near, self.far = (rig.client, rig.exchange) if self.is_client else (rig.exchange, rig.client)

    def note(self, name, more=""):
        """An application message that `near` may send."""
        return f"{(cancel if self.is_client else report)(f'11={name}')}|{more}"

    def again(self, name, number):
        return self.note(name, f"34={number}|43=Y|122={stamp(self.rig.clock.now)}")

    def deliver(self, *names):
        """Have the gateway send `near` these messages."""
        self.far.send(*((report if self.is_client else cancel)(f"11={name}") for name in names))
        return self.near.take()

    def reconnect(self, extra=""):
        """Returns what came after the gateway's Logon."""
        if self.is_client:
            self.rig.call(extra)
            return self.near.take()[1:]
        self.rig.dial(extra)
        return self.near.take()


@pytest.fixture(params=["client", "exchange"])
def side(request, rig):
    return Side(rig(link="independent"), request.param)


def test_a_test_request_is_answered(side):
    side.near.send("35=1|112=HELLO")
    side.near.expect("35=0|34=2|112=HELLO")


def test_silence_brings_a_heartbeat_then_a_test_request_then_the_end(side):
    side.rig.wait(30, step=1)
    side.near.expect("35=0")
    side.rig.wait(7, step=1)
    side.near.expect("35=1")
    side.rig.wait(36, step=1)
    assert side.near.connection.cause is Cause.HEARTBEAT_TIMEOUT


def test_a_logout_is_answered(side):
    side.near.send("35=5")
    side.near.expect("35=5|34=2")
    assert side.near.pipe.is_closed


def test_a_gap_is_asked_for_once_and_then_all_comes_in_order(side):
    side.near.send(side.note("C", "34=4"), side.note("D", "34=5"))
    side.near.expect("35=2|7=2|16=0")
    side.far.expect()
    side.near.send(side.again("A", 2), side.again("B", 3), side.again("C", 4), side.again("D", 5))
    side.far.expect("11=A|43=|122=", "11=B", "11=C", "11=D")


def test_a_resend_request_ahead_of_its_turn_is_served(side):
    side.deliver("A", "B")
    side.near.send("35=0", "35=0", "35=2|34=8|7=2|16=3", "35=2|34=9|7=2|16=2")
    side.near.expect("34=2|43=Y|11=A", "34=3|43=Y|11=B", "35=2|7=4", "34=2|43=Y|11=A")


def test_a_heartbeat_is_gap_filled(side):
    (first,) = side.deliver("A")
    side.near.send("35=1|112=X")
    side.near.take()
    side.rig.wait(1)
    side.near.send("35=2|7=2|16=3")
    side.near.expect(f"34=2|43=Y|122={first[52]}|11=A", "35=4|34=3|43=Y|123=Y|36=4")


def test_a_gap_fill_ahead_of_its_turn_is_not_a_jump(side):
    side.near.send("35=0", "35=0", "35=0", "35=4|34=10|123=Y|36=20")
    side.near.expect("35=2|7=5")
    side.near.send(side.again("A", 5))
    side.far.expect("11=A")


def test_a_resend_stops_where_it_was_asked_to(side):
    side.deliver(*range(2, 101))
    side.near.send("35=2|7=5|16=10")
    side.near.expect(*(f"34={number}|11={number}" for number in range(5, 11)))


def test_a_gap_is_asked_for_again_after_a_drop(side):
    side.near.next_out = 5
    side.near.send("35=0")
    side.near.expect("35=2|7=2")
    side.near.drop()
    assert [(each[35], each[7]) for each in side.reconnect()] == [("2", "2")]


def test_when_both_have_a_gap_our_request_gets_a_gap_fill_of_its_own(side):
    side.deliver("A")
    side.near.drop()
    side.near.next_out += 1
    side.reconnect()
    side.near.send("35=2|7=2|16=0")
    side.near.expect("34=2|11=A", "35=4|34=3|36=4", "35=4|34=4|36=5")


def test_new_messages_do_not_overtake_a_long_resend_or_come_twice(side):
    side.deliver(*range(2, 302))
    side.near.connection.receive(side.near.encode("35=2|7=2|16=0", side.rig.clock.now))
    numbers = [(int(each[34]), 43 in each) for each in side.deliver("NEW")]
    assert numbers == [(number, number < 302) for number in range(2, 303)]


def test_a_body_is_the_same_bytes_when_forwarded_and_when_resent(side):
    text = side.note("A", f"{PARTIES}|20054=0|58=preço")
    side.near.send(text)
    first = side.far.expect("11=A")
    side.far.send("35=2|7=2|16=0")
    assert first.body == side.far.expect("43=Y").body == text.partition("|")[2]


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_accents_survive_one_byte_at_a_time(side, encoding):
    text = "preço".encode(encoding).decode("latin-1")
    for byte in side.near.encode(side.note("A", f"58={text}"), side.rig.clock.now):
        side.near.write(bytes([byte]))
    assert side.far.expect("11=A")[58] == text


@pytest.mark.parametrize("decimals", ["", ".123", ".123456", ".123456789"])
def test_times_of_any_precision(side, decimals):
    side.near.send(side.note("A", f"52=20260310-13:00:00{decimals}"))
    side.far.expect("11=A")


def test_a_body_length_with_leading_zeros(side):
    data = side.near.encode(side.note("A"), side.rig.clock.now)
    side.near.write(seal(data[:-7].replace(b"\x019=", b"\x019=0000", 1)))
    side.far.expect("11=A")


def test_a_garbled_message_is_passed_over_and_asked_for(side):
    side.near.write(side.near.encode(side.note("A"), side.rig.clock.now).replace(b"11=A", b"11=B"))
    side.near.send(side.note("C"))
    side.near.expect("35=2|7=2")
    side.far.expect()


def test_a_number_too_low_ends_the_session_unless_it_is_a_resend(side):
    side.near.send(side.note("A"), side.again("A", 2))
    side.far.expect("11=A")
    side.near.send(side.note("A", "34=2"))
    side.near.expect("35=5|58=MsgSeqNum too low")
    assert side.near.connection.cause is Cause.BAD_SEQUENCE_NUMBER


def test_a_sequence_reset_moves_only_forward(side):
    side.near.send("35=4|34=0|36=10", side.note("A", "34=10"), "35=4|34=0|36=5")
    side.far.expect("11=A")
    side.near.expect("35=3|373=5")


@pytest.mark.parametrize(("wrong", "reason"), [("49=OTHER", 9), ("56=OTHER", 9), ("52=20260310-12:00:00", 10)])
def test_a_wrong_sender_or_time_is_rejected_and_logged_out(side, wrong, reason):
    side.near.send(side.note("A", wrong))
    side.near.expect(f"35=3|45=2|373={reason}", "35=5")
    side.far.expect()


def test_a_wrong_version_is_logged_out(side):
    side.near.version = "FIX.4.2"
    side.near.send(side.note("A"))
    side.near.expect("35=5|58=Incorrect BeginString")


def test_a_session_message_without_its_fields_is_rejected(side):
    side.near.send("35=1", "35=2|7=x|16=0", "35=1|112=OK")
    side.near.expect("35=3|371=112|373=1", "35=3|371=7|373=6", "35=0|112=OK")


def test_a_gap_that_is_never_filled_times_out(side):
    side.near.send("35=0|34=5")
    side.rig.wait(22, step=1)
    assert side.near.connection.cause is Cause.GAP_TIMEOUT


def test_the_gap_queue_has_a_limit(side):
    side.near.send(*(side.note("A", f"34={number}|58={'x' * 100_000}") for number in range(5, 95)))
    assert side.near.connection.cause is Cause.GAP_QUEUE_FULL


def test_a_huge_body_length_ends_the_connection_at_once(side):
    side.near.write(b"8=FIX.4.4\x019=99999999\x0135=D\x01")
    assert side.near.connection.cause is Cause.FRAME_TOO_LARGE


def test_half_a_message_does_not_outlive_its_connection(side):
    side.near.write(frame(order())[:40])
    side.near.drop()
    assert side.reconnect() == []
    side.near.send(side.note("A"))
    side.far.expect("11=A")


def test_what_waited_for_a_peer_comes_after_its_logon(side):
    side.near.drop()
    side.deliver("A", "B")
    assert [(each[11], 43 in each) for each in side.reconnect()] == [("A", False), ("B", False)]


def test_next_expected_brings_a_resend_without_a_request(side):
    side.deliver("A", "B")
    side.near.drop()
    assert [(each[34], each.get(11)) for each in side.reconnect("789=3")] == [("3", "B"), ("4", None)]


def test_next_expected_too_high_is_refused(side):
    side.near.drop()
    side.reconnect("789=50")
    assert side.near.connection.cause is Cause.BAD_SEQUENCE_NUMBER


def test_a_logon_too_low_is_refused(side):
    side.near.drop()
    side.near.next_out = 1
    side.reconnect()
    assert side.near.connection.cause is Cause.BAD_SEQUENCE_NUMBER


def test_a_reset_in_the_middle_of_a_session(side):
    side.near.send("35=1|112=A", "35=1|112=B")
    side.near.take()
    side.near.next_out = 1
    side.near.send(f"{LOGON}|141=Y", "35=1|112=C")
    side.near.expect("35=A|34=1|141=Y", "35=0|34=2")


def test_fields_of_one_hop_stay_and_routing_travels(side):
    side.near.send(side.note("A", "369=1|97=Y|50=DESK|128=THIRD"))
    side.far.expect("369=|97=Y|50=DESK|128=THIRD")


def test_a_reader_that_stalls_is_dropped_and_loses_nothing(side):
    side.near.pipe.is_stalled = True
    side.far.send(*[f"{(report if side.is_client else cancel)('')}|58={'x' * 100_000}"] * 90)
    side.rig.wait(1)
    assert side.near.connection.cause is Cause.SLOW_READER
    side.reconnect()
    side.near.send("35=2|7=2|16=0")
    assert sum(58 in each for each in side.near.take()) == 90


# The connecting side alone


def test_the_logon_has_the_configured_fields(rig, monkeypatch):
    monkeypatch.setenv("B3_PASSWORD", "s3cret")
    own = {"password_env": "B3_PASSWORD", "password_tag": 96, "logon_fields": {35002: 3}, "heartbeat": 20}
    gateway = rig(up=False, link="independent", exchange=own | {"next_expected": True})
    assert gateway.dial().has("34=1|49=GATEWAY|56=B3|98=0|108=20|95=6|96=s3cret|35002=3|789=1")


@pytest.mark.parametrize("answer", ["35=0", f"{LOGON}|49=OTHER", "35=A|98=0", "35=A|98=1|108=30"])
def test_a_wrong_answer_to_the_logon_gives_no_session(rig, answer):
    gateway = rig(up=False, link="independent")
    gateway.exchange.answer_call(gateway.route)
    gateway.exchange.send(answer)
    assert gateway.exchange.connection.cause is Cause.BAD_LOGON


def test_a_logon_without_an_answer_times_out(rig):
    gateway = rig(up=False, link="independent")
    gateway.exchange.answer_call(gateway.route)
    gateway.wait(11)
    assert gateway.exchange.connection.cause is Cause.LOGON_TIMEOUT


def test_redialling_starts_within_a_second_and_backs_off(rig):
    gateway = rig(up=False, link="independent")
    waits = []
    for _ in range(10):
        gateway.route.exchange.unreachable("refused")
        waits.append(gateway.route.exchange.redial.at - gateway.clock.now)
    assert waits == sorted(waits) and waits[0] < 1 and waits[-1] == 30


def test_a_refused_password_is_not_tried_again_until_a_reload(rig, monkeypatch):
    monkeypatch.setenv("B3_PASSWORD", "s3cret")
    gateway = rig(up=False, link="independent", exchange={"password_env": "B3_PASSWORD"})
    gateway.exchange.answer_call(gateway.route)
    gateway.exchange.send("35=5|58=Invalid password")
    gateway.wait(3600)
    assert not gateway.route.wants_dial and "LOGON_REFUSED" in gateway.alerts
    gateway.reload()
    assert gateway.route.wants_dial


# With a dictionary


@pytest.mark.parametrize(
    ("text", "reject"),
    [
        (order(), "371=453|373=1"),
        (f"{order('54=Z')}|{PARTIES}", "371=54|373=5"),
        (f"{order('38=ten')}|{PARTIES}", "371=38|373=6"),
        (f"{order('9999=1')}|{PARTIES}", "371=9999|373=0"),
        (f"{order('150=0')}|{PARTIES}", "371=150|373=2"),
        (f"{order()}|{PARTIES.replace('453=2', '453=3')}", "371=453|373=16"),
    ],
)
def test_full_validation(rig, shared, text, reject):
    gateway = rig(client={"dictionary": shared("b3/data/FIX44Entrypoint.xml")})
    gateway.client.send(f"{text}|60=20260310-13:00:00")
    gateway.client.expect(f"35=3|{reject}")
    assert gateway.verdict(f"{order()}|{PARTIES}|60=20260310-13:00:00") is None
