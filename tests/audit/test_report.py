"""`b3fix report`, and searches by account and OrderID."""

import csv
from itertools import pairwise

import pytest

from gateway.audit.search import Query
from gateway.audit.story import story
from gateway.runtime.config.journal import journal_reader
from gateway.runtime.config.loading import read_places
from gateway.trading.halts import Scope
from tests.support.processes import b3fix, json_lines
from tests.support.rig import dialled, moment
from tests.support.wire import cancel, fill, order, replace, report

MARKUP = "<script>alert(1)</script>"


@pytest.fixture
def two_days(rig, tmp_path):
    """Friday, with a fill that the drop copy shows too; and Monday, after a weekend with two day rolls."""
    (tmp_path / "positions.csv").write_text("date,account,symbol,quantity\n2026-03-13,4004,DI1F29,82\n")
    keys = {"trade_date": None, "limits": {"positions": "positions.csv"}, "drop_copies": {"main": dialled()}}
    gateway = rig(now=moment("2026-03-13 10:00"), config=keys)
    copy = gateway.listen("copy:main")
    gateway.rest("1=04004")
    gateway.reported(fill("1=4004"))
    copy.send(fill("1=4004"))
    assert gateway.verdict(order(f"11={MARKUP}|1==1+1|44=13.502")) == "TICK"
    assert gateway.verdict(order("11=B|1=7")) is None
    gateway.reported(report("11=B|37=NONE|150=8|39=8|151=0|58=price is outside the rejection tunnel"))
    gateway.halt(Scope(account="9"))
    for day in (14, 15, 16):
        gateway.clock.set(moment(f"2026-03-{day} 10:00"))
        gateway.restart()
    gateway.client.next_out = gateway.exchange.next_out = 1
    gateway.call()
    gateway.dial()
    gateway.client.take()
    assert gateway.verdict(order("1=7|38=0")) == "QUANTITY"
    return gateway


def sections(gateway, *words):
    result = b3fix("report", gateway.path, "--csv", path := gateway.folder / "day.csv", *words)
    assert result.exit_code == 0, result.stderr
    found = {}
    for row in csv.DictReader(path.read_text().splitlines()):
        found.setdefault(row.pop("section"), []).append({name: cell for name, cell in row.items() if cell})
    return result.stdout, found


def test_a_days_report(two_days, tmp_path):
    said, found = sections(two_days, "--date=13/03/2026", "--html", tmp_path / "day.html")
    assert said.startswith("Trade date 2026-03-13: 3 orders and replaces, 1 refused\n")
    assert [row["id"] for row in found["orders"] if row["route"] == "desk1"] == ["A", "B"]
    assert [(row["id"], row["account"], row["code"]) for row in found["refusals"]] == [(MARKUP, "'=1+1", "TICK")]
    assert found["positions"] == [
        {"account": "4004", "symbol": "DI1F29", "opening": "82", "traded": "10", "position": "92"}
    ]
    assert [row["code"] for row in found["halts"]] == ["HALT"] and "HALT" in [row["code"] for row in found["alerts"]]
    assert [(row["code"], row["gateway_was"], row["count"]) for row in found["disagreements"]] == [
        ("TUNNEL", "looser", "1")
    ]
    page = (tmp_path / "day.html").read_text()
    assert "&lt;script&gt;" in page and "<script" not in page


def test_the_latest_date_has_its_weekend_and_what_was_carried(two_days):
    said, found = sections(two_days)
    assert said.startswith("Trade date 2026-03-16: 1 orders and replaces, 1 refused\n")
    assert [(row["opening"], row["traded"]) for row in found["positions"]] == [("92", "0")]
    assert ["from an earlier date" in row["text"] for row in found["halts"]] == [True]


@pytest.mark.parametrize("day", ["2026-03-12", "2026-03-14"])
def test_a_date_that_the_journal_lacks(two_days, tmp_path, day):
    result = b3fix("report", two_days.path, "--date", day, "--csv", tmp_path / "none.csv")
    assert (
        result.exit_code == 2 and "its latest is 2026-03-16" in result.stderr and not (tmp_path / "none.csv").exists()
    )


def test_an_accounts_messages_are_found_though_they_do_not_name_it(rig):
    gateway = rig()
    gateway.rest("1=04004")
    gateway.rest("11=B|1=7|37=X2")
    gateway.client.send(cancel(), order("11=D|453=1|448=4004|447=D|452=24|44=13.502"))
    found = json_lines("journal", gateway.path, "--account=4004")
    assert [(each["type"], each["id"]) for each in found] == [
        ("D", "A"),
        ("8", "A"),
        ("F", "C"),
        ("D", "D"),
        ("3", None),
    ]
    assert list(found[0].items())[11:15] == [
        ("account", "4004"),
        ("side", "buy"),
        ("quantity", "10"),
        ("price", "13.500"),
    ]


@pytest.mark.parametrize("replaces", [1, 4, 30])
def test_a_chain_of_any_length_is_found_from_its_first_id_or_its_order_id(rig, replaces):
    gateway, ids = rig(), [f"ORDER-{n:03}" for n in range(replaces + 1)]
    gateway.rest(f"11={ids[0]}")
    for old, new in pairwise(ids):
        gateway.rest(f"11=OTHER{new[5:]}|37={new[5:]}")
        assert gateway.verdict(replace(f"11={new}|41={old}")) is None
        gateway.reported(report(f"11={new}|41={old}|150=5|17={new}"))
    for asked in (f"--id={ids[0]}", "--order-id=X1"):
        assert [each["id"] for each in json_lines("journal", gateway.path, asked) if each["what"] == "forwarded"] == ids


def test_a_story_has_the_tunnel_of_each_moment_and_of_a_stop(rig):
    gateway = rig()
    gateway.rest()
    gateway.rest("11=B|37=X2|44=13.600")
    gateway.reported(fill("11=B|37=X2|31=13.600"))
    gateway.client.send(replace("44=13.900"), replace("11=A3|40=4|99=14.000|44=14.500"))
    steps = story(journal_reader(read_places(gateway.path)), Query(id="A"))
    tunnels = [step["tunnel"] for step in steps if step["outcome"]]
    assert tunnels == [["13.240", "13.760"], ["13.340", "13.860"], ["13.740", "14.260"]]  # group D2 has 26 bps


def test_a_replace_that_names_no_account_has_its_orders(rig):
    gateway = rig()
    gateway.rest("1=4004")
    gateway.client.send(replace("44=19"))
    read = journal_reader(read_places(gateway.path))
    for query in (Query(account="4004", code="TUNNEL"), Query(symbol="DI1")):
        *_, found = query.verdicts(read)
        assert found.as_verdict().items() >= {"id": "A2", "account": "4004", "type": "G"}.items()


def test_a_story_leaves_out_another_order_that_had_one_of_its_ids(rig):
    gateway = rig()
    gateway.client.send(order("44=13.502"), order(), replace("38=20"))
    read = journal_reader(read_places(gateway.path))
    assert [step["code"] for step in story(read, Query(id="A2")) if step["outcome"]] == [None, None]
    assert [step["code"] for step in story(read, Query(id="A")) if step["begins_order"]] == ["TICK", None]
