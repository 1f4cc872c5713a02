"""Symbols as people and vendors write them, and logs as engines do."""

import gzip
import json

import pytest

from gateway import Checker
from tests.audit.replay.test_replay import CODES, ORDERS, log
from tests.support.processes import b3fix
from tests.support.wire import frame, order

PREAMBLE = b"2026-03-10 09:00:00 INFO loading instruments, please wait\n" * 28_000


def replay(content):
    result = b3fix("replay", "-", "--json", "--date=2026-03-10", stdin=content)
    result.rows = [json.loads(line) for line in result.stdout.splitlines()]
    result.codes = [row["code"] for row in result.rows]
    return result


@pytest.mark.parametrize(
    ("symbols", "ending"),
    [
        (["WIN J26", "win-j26", "WIN J 26", "WINJ2026", "BMFBOVESPA:WINJ2026", "WINJ26.SA"], "did you mean WINJ26?"),
        (["DI1 F29", "DI1\u00a0F29", "DI1F/29"], "did you mean DI1F29?"),
        (["WINFUT", "WIN", "WIN$", "WIN$N", "WIN@", "WIN1!", "WIN FUT"], "a maturity is needed after WIN"),
        (["DOLFUT"], "a maturity is needed after DOL"),
        (["DI1", "DI1FUT"], "a maturity is needed after DI1"),
        (["PETR4", "XYZ J26", "$"], "on 2026-03-10"),
    ],
)
def test_an_unknown_symbol_says_what_may_be_meant(symbols, ending):
    sheet = "symbol,side,quantity,price\n" + "".join(f"{symbol},buy,5,100\n" for symbol in symbols)
    result = replay(sheet.encode())
    assert result.codes == ["UNKNOWN_SYMBOL"] * len(symbols)
    assert [row["text"][-len(ending) :] for row in result.rows] == [ending] * len(symbols)
    assert Checker("2026-03-10").check(symbols[0], "buy", 5, 100).text.endswith(ending)


@pytest.mark.parametrize(
    "saved",
    [
        bytes,
        gzip.compress,
        lambda data: data.decode("latin-1").encode("utf-16"),
        lambda data: data.replace(b"t\n", b""),
    ],
    ids=["plain", "gzip", "utf-16", "one line"],
)
def test_a_log_whose_first_message_comes_late(saved):
    assert replay(saved(PREAMBLE + log())).codes == CODES


def test_a_long_file_without_a_message_is_still_no_log():
    assert "not a kind of file that replay knows" in replay(PREAMBLE).stderr


@pytest.mark.parametrize("delimiter", ["|", "^A", "<SOH>", " | ", ";", " ", "\\u0001"])
@pytest.mark.parametrize(
    "text", ["a~b", "~a~~b~", "was~44=13.502", "x~10=123~y", "x~10=no", "re:8=FIX.4.4~9=5~35=D~11=Z~10=000~"]
)
def test_a_text_that_holds_the_logs_delimiter(delimiter, text):
    texts = [each.replace("58=preço", "").replace("|55=", "|58=TEXT|55=").rstrip("|") for each in ORDERS]
    lines = []
    for each in texts:
        body = (each + "|").replace("|", "\x01").replace("TEXT", text.replace("~", delimiter)).encode()
        head = b"8=FIX.4.4\x019=%d\x01%s" % (len(body), body)
        lines.append(head + b"10=%03d\x01" % (sum(head) % 256))
    result = replay(b"\n".join(lines).replace(b"\x01", delimiter.encode()))
    assert result.codes == CODES
    assert "BodyLength" not in result.stderr


def test_a_text_keeps_its_delimiter_in_an_edited_message_and_a_bad_field_stays_bad():
    assert replay(log([order("58=a_b")]).replace(b"\x01", b"|").replace(b"a_b", b"aa|b")).codes == [None]
    assert replay(frame(order() + "|junk").replace(b"\x01", b"|")).codes == ["MALFORMED"]


@pytest.mark.parametrize("again", [b"%s\n", b"Rejected: %s (see above)\n", b'{"raw": "%s"}\n'])
def test_a_message_that_is_logged_twice_is_judged_once(again):
    lines = [line + b"\n" + again % line.replace(b"\x01", b"|") for line in log().splitlines()]
    assert replay(b"".join(lines)).codes == CODES
