"""The journal as an audit trail."""

import csv
import io

import pytest

from tests.support.processes import b3fix, json_lines
from tests.support.wire import cancel, order, replace, report


@pytest.fixture
def trail(rig):
    """The gateway is still running."""
    gateway = rig()
    gateway.rest()
    gateway.verdict(replace("11=A1|44=13.502"))
    gateway.verdict(replace())
    gateway.reported(report("11=A2|41=A|150=5"))
    gateway.wait(10)
    gateway.verdict(cancel("41=A2"))
    gateway.verdict(order("11==1+1|55=WINJ26|44=130001"))
    return gateway.path


def test_an_orders_story_follows_its_chain(trail):
    story = [(each["what"], each["type"], each["id"]) for each in json_lines("journal", trail, "--id", "A")]
    assert story == [
        ("forwarded", "D", "A"),
        ("to client", "8", "A"),
        ("refused", "G", "A1"),
        ("to client", "3", None),
        ("forwarded", "G", "A2"),
        ("to client", "8", "A2"),
        ("to exchange", "F", "C"),
    ]


def test_a_story_leaves_out_the_reject_of_an_order_that_had_its_number_after_a_reset(rig, tmp_path):
    gateway = rig(link="independent")
    gateway.verdict(order())
    gateway.client.drop()
    gateway.client.next_out = 1
    gateway.call("141=Y")
    gateway.client.take()
    assert gateway.verdict(order("11=B|44=13.502")) == "TICK"
    assert [each["type"] for each in json_lines("journal", tmp_path / "gateway.yaml", "--id=A")] == ["D"]
    assert "nothing" in b3fix("journal", tmp_path / "gateway.yaml", "--code=TUNEL").stderr


@pytest.mark.parametrize(
    ("query", "ids"),
    [
        ("--symbol=winj26", ["=1+1"]),
        ("--code=TICK", ["A1", "=1+1"]),
        ("--since=2026-03-10T10:00:05", ["C", "=1+1"]),
        ("--code=TICK --until=2026-03-10T13:00:05Z", ["A1"]),
    ],
)
def test_searches(trail, query, ids):
    assert [each["id"] for each in json_lines("journal", trail, *query.split()) if each["id"]] == ids


def test_exports(trail, tmp_path):
    rows = list(csv.DictReader(io.StringIO(b3fix("journal", trail, "--format=csv", "--symbol=WINJ26").stdout)))
    assert (rows[0]["id"], rows[0]["code"]) == ("'=1+1", "TICK")
    (tmp_path / "out.log").write_bytes(b3fix("journal", trail, "--format=fix").stdout_bytes)
    assert [each["code"] for each in json_lines("replay", tmp_path / "out.log")] == [None, "TICK", None, "TICK"]


def test_each_verdict_names_its_rules_and_centre(trail):
    first = json_lines("journal", trail, "--id=A")[0]
    assert first["centre"] == "13.500" and first["rules"] == json_lines("journal", trail, "--code=RULES")[0]["rules"]


@pytest.mark.parametrize("form", ["text", "jsonl", "csv", "fix"])
def test_raw_data_is_masked_wherever_it_is_shown_and_whole_in_a_resend(rig, form):
    gateway = rig(link="independent")
    for text in (order(), order("11=B|44=13.502")):
        gateway.verdict(f"{text}|95=6|96=s3cret")
    gateway.exchange.send("35=2|7=2|16=2")
    gateway.exchange.expect("11=A|96=s3cret")
    gateway.client.drop()
    gateway.exchange.send(f"{report()}|95=6|96=s3cret")
    shown = b3fix("journal", gateway.path, "--format", form).stdout
    assert "96=******" in shown and "s3cret" not in shown
