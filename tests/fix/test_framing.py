"""Cutting a stream into messages, whatever is in it."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.fix.codec import Framer
from tests.fuzz import session as session_target
from tests.support.wire import frame, order


@given(st.lists(st.binary(max_size=30).filter(lambda junk: b"8" not in junk), max_size=5), st.integers(1, 90))
def test_messages_are_found_among_junk_however_the_stream_is_cut(junk, size):
    messages = [frame(order(f"11={number}")) for number in range(len(junk))]
    stream, framer = b"".join(map(bytes.__add__, junk, messages)), Framer()
    found = [each for start in range(0, len(stream), size) for each in framer.feed(stream[start : start + size])]
    assert [each.raw.encode() for each in found] == messages


@pytest.mark.slow
def test_a_short_run_of_the_session_fuzzer(tmp_path):
    outcomes = session_target.fuzz(range(150), tmp_path)
    assert outcomes["forwarded"] > 100 and len(outcomes) > 4
