"""The C codec against its Python fallback, and both against the slow reading of a message."""

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.fix.codec import Framer
from gateway.fix.message import ROLES, SLOTS, Message
from gateway.native import fallback
from tests.fuzz import native as native_target
from tests.support.wire import frame

TAGS = st.sampled_from([*SLOTS, 8, 9, 10, 1, 38, 43, 44, 49, 50, 56, 58, 95, 96, 448, 453, 554, 1023, 1024, 20054])

VALUES = st.text(st.characters(max_codepoint=255, exclude_characters="|"), max_size=8) | st.just("x" * 2030)

FIELDS = st.builds("{}={}".format, TAGS | TAGS | TAGS | st.sampled_from(["", "0", "044", "x", 10**9]), VALUES)

MESSAGES = st.lists(FIELDS, max_size=7).map(lambda fields: frame("|".join(["35=D", *fields])))

PACKABLE = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats(allow_nan=False) | st.text() | st.binary(),
    st.lists,
)


@pytest.fixture(scope="module")
def native():
    return pytest.importorskip("gateway.native._codec", reason="the C codec is not built")


@settings(max_examples=1500)
@given(MESSAGES, st.integers(0, 3), st.binary(max_size=2), st.none() | st.integers(0, 200))
def test_scan_is_the_same_in_c_and_python(native, data, start, junk, damaged):
    data = bytes(start) + (data if damaged is None else data[:damaged] + junk + data[damaged + 1 :])
    assert native.scan(data, start, ROLES, len(SLOTS)) == fallback.scan(data, start, ROLES, len(SLOTS))


@given(st.lists(VALUES | st.integers(0, 2**63)), PACKABLE)
def test_frame_and_pack_are_the_same_in_c_and_python(native, parts, value):
    assert native.frame("FIX.4.4", *parts) == fallback.frame("FIX.4.4", *parts)
    assert native.pack(value) == fallback.pack(value) and msgpack.unpackb(native.pack(value)) == value


@settings(max_examples=500)
@given(MESSAGES)
def test_the_quick_and_the_slow_reading_of_a_message_agree(data):
    def seen(message):
        return message.payload, message.terms, message.identity, message.envelope, message.cl_ord_id, message.pairs()

    assert seen(Framer().feed(data)[0]) == seen(Message.irregular(data.decode("latin-1")))


@settings(max_examples=500)
@given(MESSAGES, TAGS)
def test_one_value_is_that_among_all_the_fields(native, data, tag):
    text = data.decode("latin-1")
    assert native.last_value(text, tag) == fallback.last_value(text, tag)
    assert Framer().feed(data)[0].get(tag) == Message.irregular(text).fields.get(tag, "")


@pytest.mark.parametrize("in_c", [True, False])
def test_the_table_of_bytes_holds_what_a_dict_would(native, in_c):
    native_target.fuzz_table((native if in_c else fallback).BytesTable(), seed=1, steps=30_000)


def test_a_short_run_of_the_codec_fuzzer(native):
    assert native_target.fuzz(native, range(5000))["plain"] > 500
