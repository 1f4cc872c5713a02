"""Which messages are read as orders, and which cannot be read with certainty."""

import re
from decimal import Decimal

import pytest
import simplefix
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.wire import cancel, order, replace


@pytest.fixture
def gateway(rig):
    return rig()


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
