"""What becomes of each request from a client."""

import re
from decimal import Decimal

import pytest
import simplefix
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.wire import PARTIES, cancel, cross, fill, order, replace, report, stamp


@pytest.fixture
def gateway(rig):
    return rig()


def test_a_good_order_and_its_report_pass_unchanged(gateway):
    sent, answer = f"{order()}|{PARTIES}|20054=0", report()
    gateway.client.send(sent)
    assert f"35=D|{gateway.exchange.expect('49=GATEWAY|56=B3|34=2').body}" == sent
    gateway.exchange.send(answer)
    assert f"35=8|{gateway.client.expect('49=GATEWAY|56=CLIENT1|34=2').body}" == answer


@pytest.mark.parametrize(
    ("style", "version", "answer"),
    [
        ("reject", "FIX.4.4", "35=3|45=2|371=44|372=D|373=5"),
        ("business_reject", "FIX.4.4", "35=j|45=2|372=D|379=A|380=0"),
        ("execution_report", "FIX.4.4", "35=8|150=8|39=8|11=A|1=7|55=DI1F29|54=1|38=10|103=99|453=2|20="),
        ("execution_report", "FIX.4.2", "35=8|150=8|39=8|103=0|20=0"),
    ],
)
def test_reject_styles(rig, style, version, answer):
    gateway = rig(reject_with=style, fix_version=version)
    gateway.client.send(f"{order('1=7|44=13.502')}|{PARTIES}", order("11=B"))
    first = gateway.client.expect(f"{answer}|58=TICK: DI1F29 price 13.502 is not a multiple of 0.005")
    gateway.exchange.expect("34=2|11=B")
    gateway.client.send("35=2|7=2|16=0")
    assert gateway.client.expect("43=Y").body == first.body


@pytest.mark.parametrize(
    ("text", "answers"),
    [
        (order("55=NOPE"), ["35=8|103=1"]),
        (order("38=20001"), ["35=8|103=3"]),
        (order("55=DOLJ26|38=7"), ["35=8|103=13"]),
        (order("11=LIVE"), ["35=8|150=8|39=0|37=X1|103=6|58=DUPLICATE"]),
        (order("55="), ["35=3|371=55|58=MALFORMED"]),
        (replace("41=LIVE|44=13.502"), ["35=9|39=0|37=X1|41=LIVE|434=2|58=TICK"]),
        (cross("13.502"), ["35=8|11=X1|54=1|453=2", "35=8|11=X2|54=2|453=2"]),
        ("35=E|66=L", ["35=j|380=3|58=UNSUPPORTED"]),
    ],
)
def test_rejects_as_execution_reports(rig, text, answers):
    gateway = rig(reject_with="execution_report")
    gateway.rest("11=LIVE")
    gateway.client.send(text)
    gateway.client.expect(*answers)
    gateway.exchange.expect()


@pytest.mark.parametrize("terms", ["55=CCMK26|44=.25", "55=CCMK26|44=23.", "55=CCMK26|44=0023.250", "38=100.0"])
def test_odd_but_valid_numbers_are_forwarded_as_written(gateway, terms):
    gateway.client.send(order(terms))
    gateway.exchange.expect(terms)


@pytest.mark.parametrize("tag", [38, 44])
@pytest.mark.parametrize("number", ["1e1", "NaN", "1_0", "+10", "13,5", " 10", "10 ", "-", ".", "1.0.0", "\xb9"])
def test_what_is_not_a_fix_number(gateway, tag, number):
    assert gateway.judge(f"{tag}={number}") == "MALFORMED"


@pytest.mark.parametrize(
    "extra", ["44=99", "38=99999", "54=2", "55=DI1F27", "11=B", "40=1", "4_4=99", "044=99", "+44=99", "152=1000", "44="]
)
def test_a_field_that_the_exchange_might_read_otherwise(gateway, extra):
    assert gateway.verdict(f"{order()}|{extra}") == "MALFORMED"


@pytest.mark.parametrize("tag", [11, 55, 54, 38, 40, 44])
def test_a_missing_field(gateway, tag):
    assert gateway.verdict(order(f"{tag}=")) == "MALFORMED"


@pytest.mark.parametrize(
    ("terms", "code"),
    [
        ("55=NOPE", "UNKNOWN_SYMBOL"),
        ("55=DI1F30", "NO_REFERENCE"),
        ("44=13.765", "TUNNEL"),
        ("40=1|44=", None),
        ("40=K|44=", None),
        ("40=1|44=|38=20001", "MAX_QUANTITY"),
        ("40=1|44=0.001", "TICK"),
        ("40=1|44=14", "TUNNEL"),
        ("40=4|99=14.000|44=14.260", None),
        ("40=4|99=14.000|44=14.265", "TUNNEL"),
        ("40=4|99=13.502", "TICK"),
        ("40=4", "MALFORMED"),
        ("99=14|44=14", "TUNNEL"),
        ("40=Z", "UNSUPPORTED"),
        (f"55=WINJ26|44=130000|38={'9' * 30}", None),
        ("54=5", "MALFORMED"),
        ("111=5|110=5", None),
        ("111=11", "QUANTITY"),
        ("110=2.5", "QUANTITY"),
        ("55=DOLJ26|44=5000|111=3", "LOT"),
    ],
)
def test_kinds_of_order(gateway, terms, code):
    assert gateway.judge(terms) == code


def test_policies_that_forward_or_tighten(rig):
    gateway = rig(config={"rules": {"unknown_symbol": "forward", "no_reference": "forward", "tunnel_sides": "both"}})
    terms = ("55=NOPE", "55=DI1F30", "55=DI1F30|44=13.502", "44=13.235")
    assert list(map(gateway.judge, terms)) == [None, None, "TICK", "TUNNEL"]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (cross(), None),
        (cross("13.765"), "TUNNEL"),
        (cross("13.235"), "TUNNEL"),
        (cross(quantities=(10, 20001)), "MAX_QUANTITY"),
        (cross().replace("54=2", "54=1"), "MALFORMED"),
        (cross() + "|38=99999", "MALFORMED"),
        *((f"35={kind}|11=A", "UNSUPPORTED") for kind in ("E", "AB", "AC", "S", "t", "i", "U1")),
        ("35=CA|11=A|1373=2", "UNSUPPORTED"),
        ("35=CA|11=A|1373=2|1373=3", "UNSUPPORTED"),
        *((text, None) for text in ("35=CA|11=A|1373=3", "35=q|11=A|530=7", "35=Z|117=Q", "35=H|11=A", "35=F")),
    ],
)
def test_other_messages(gateway, text, code):
    assert gateway.verdict(text) == code


def test_a_route_can_pass_a_type(rig):
    assert rig(pass_types=["S"]).verdict("35=S|117=Q") is None


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("35=G|11=A2|41=A|38=20000", None),
        ("35=G|11=A2|41=A|38=20001", "MAX_QUANTITY"),
        ("35=G|11=A2|41=A|44=13.765", "TUNNEL"),
        (replace("55=DI1F27"), "MALFORMED"),
        (replace("54=2"), "MALFORMED"),
        (replace("11=A"), "DUPLICATE"),
        (replace("41=UNKNOWN"), None),
        (replace("41=UNKNOWN|44=13.502"), "TICK"),
        (replace("41=UNKNOWN|55="), "MALFORMED"),
        (cancel("41=UNKNOWN"), None),
    ],
)
def test_the_order_that_results_from_a_replace_is_checked(gateway, text, code):
    gateway.rest()
    assert gateway.verdict(text) == code


def test_the_live_order_follows_the_exchanges_answers(gateway):
    gateway.rest()
    assert gateway.verdict(replace("44=13.502")) == "TICK"
    assert gateway.verdict(replace("11=A3|38=20")) is None
    gateway.reported("35=9|11=A3|41=A|37=X1|39=0|434=2")
    assert gateway.verdict(replace("11=A4|38=30")) is None
    assert sorted(each.id for each in gateway.route.book.live.values()) == ["A", "A4"]
    gateway.reported(report("11=A4|41=A|150=5|38=30|151=30"))
    assert [(each.id, each.open) for each in gateway.route.book.live.values()] == [("A4", 30)]


def test_a_filled_order_does_not_trade_twice(gateway):
    gateway.rest()
    gateway.reported(fill())
    assert gateway.verdict(order("97=Y")) == "DUPLICATE"


def test_the_id_of_a_refused_order_may_be_used_again(gateway):
    assert [gateway.verdict(order(terms)) for terms in ("44=13.502", "", "")] == ["TICK", None, "DUPLICATE"]


@pytest.mark.parametrize(("age", "code"), [(60, "STALE"), (4, None)])
def test_a_late_resend_from_the_client(gateway, age, code):
    assert gateway.verdict(order(f"43=Y|122={stamp(gateway.clock.now - age)}")) == code


@pytest.mark.parametrize("answer", ["35=3|45=2|373=5", "35=j|45=2|372=D|380=0"])
def test_the_exchanges_reject_names_the_clients_number(gateway, answer):
    gateway.client.send("35=0", "35=0", order())
    gateway.exchange.send(answer)
    gateway.client.expect(answer.replace("45=2", "45=4"))
    assert not gateway.route.book.live.size


def test_an_order_that_may_start_an_auction(rig):
    gateway = rig()
    assert [gateway.judge(terms) for terms in ("44=13.650", "44=13.655")] == [None, None]
    assert gateway.route.memory.verdicts == {"": 1, "AUCTION": 1}
    gateway.reload(routes={"desk1": gateway.config["routes"]["desk1"] | {"auction": "reject"}})
    assert [gateway.judge(terms) for terms in ("44=13.650", "54=2|44=13.655", "44=13.655")] == [None, None, "AUCTION"]
    assert "60 s" in gateway.said


@pytest.mark.parametrize(("mode", "verdicts"), [("shadow", {"TICK": 1, "UNSUPPORTED": 1}), ("bypass", {})])
def test_modes_that_forward_everything(rig, mode, verdicts):
    gateway = rig(mode=mode, link="independent")
    assert [gateway.verdict(text) for text in (order("44=13.502"), "35=E|66=L")] == [None, None]
    assert gateway.route.memory.verdicts == verdicts
    assert gateway.verdict(order(f"11=B|43=Y|122={stamp(gateway.clock.now - 60)}")) == ((verdicts and "STALE") or None)
    gateway.exchange.drop()
    assert gateway.judge("") == "EXCHANGE_DOWN"


# Whatever reaches the exchange obeys the rules

_VALUES = {
    38: ["1", "20000", "20001", "10.0", "10.5", "0", "-1", "1e9", "020001", "20000.00000000001"],
    44: ["13.76", "13.765", "13.24", "13.235", "13.502", "13.5000000000001", "-13.5", "0", "1.35e1", "13,5", "13.50"],
    54: ["1", "2", "01", "5"],
    55: ["DI1F29", "di1f29", "DI1F29 ", "DI1F30", "DI1H26"],
    40: ["1", "2", "K", "02"],
    35: ["D", "G", "F"],
}
_FIELD = st.sampled_from([(tag, value) for tag, values in _VALUES.items() for value in values])
_SPELLING = st.sampled_from(["{}={}"] * 4 + ["0{}={}", " {}={}", "{}=={}", "58=x{}={}", "{}={}|"])
_LENGTH_ERROR = st.sampled_from([0, 0, 0, -1, 1, -6, 7])


@st.composite
def mutated_orders(draw):
    parts = order("11=").split("|")[1:]
    for _ in range(draw(st.integers(1, 3))):
        (tag, value), action = draw(_FIELD), draw(st.sampled_from(["set", "set", "add", "hide", "remove"]))
        field = draw(_SPELLING).format(tag, value)
        if action in ("set", "remove"):
            parts = [part for part in parts if not part.startswith(f"{tag}=")]
        if action == "hide":
            field = f"354={len(field) + 2 + draw(_LENGTH_ERROR)}|355=x|{field}"
        parts += [field] * (action != "remove")
    return "|".join(draw(st.permutations(parts)))


def assert_obeys(data):
    parser = simplefix.FixParser()
    parser.append_buffer(data)
    pairs = [(int(tag), value.decode()) for tag, value in parser.get_message().pairs]
    read = dict(pairs)
    assert all(sum(tag == other for other, _ in pairs) <= 1 for tag in _VALUES)
    assert (read[35], read[55]) == ("D", "DI1F29") and read[54] in ("1", "2") and read[40] in ("1", "2", "K")
    assert all(re.fullmatch(r"[0-9]*\.?[0-9]*", read[tag]) for tag in (38, 44) if tag in read)
    assert Decimal(read[38]) % 1 == 0 and 0 < Decimal(read[38]) <= 20000
    if 44 in read or read[40] == "2":
        price = Decimal(read[44])
        assert price > 0 and price % Decimal("0.005") == 0
        assert price <= Decimal("13.76") if read[54] == "1" else price >= Decimal("13.24")


def test_whatever_reaches_the_exchange_obeys_every_rule(gateway):
    outcomes = []

    @settings(max_examples=1500)
    @given(mutated_orders())
    def attempt(text):
        gateway.client.send(f"35=D|11={len(outcomes)}|{text}")
        data = bytes(gateway.exchange.pipe.data)
        assert len(gateway.exchange.take() + gateway.client.take()) == 1
        outcomes.append(bool(data))
        if data:
            assert_obeys(data)

    attempt()
    assert 100 < sum(outcomes) < len(outcomes) - 100
