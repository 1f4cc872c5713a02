"""A search gives the rows that are about an order or an account, and no others."""

import pytest

from gateway.admin import views
from gateway.audit.__main__ import answer
from gateway.journal.events import Event
from gateway.runtime import controls
from tests.monitor.test_drop_copies import COPIES, watch
from tests.support.processes import json_lines
from tests.support.wire import cancel, order, replace, report


def ask(gateway, kind, **query):
    places = {"state_dir": gateway.folder / "state", "postgres": None, "since": None, "until": None, "days": 0}
    return answer({"kind": kind, "query": query, **places})


@pytest.mark.parametrize("name", ["2", "in", "order", "exchange"])
def test_an_id_that_is_a_word_of_some_event_finds_only_its_order(rig, name):
    gateway = rig()
    gateway.rest(f"11={name}")
    gateway.rest("11=B|37=X2|17=E2")
    for each in (name, "B"):
        controls.settle(gateway.route, controls.live_order(gateway.route, each), True, "ana")
    expected = [("D", None), ("8", None), (None, "SETTLED")]
    for rows in (json_lines("journal", gateway.path, "--id", name), ask(gateway, "story", id=name)):
        assert [(row["type"], row["code"]) for row in rows] == expected


def test_an_orders_story_leaves_out_another_sessions_order_with_its_clordid(rig):
    gateway, copy = watch(rig, config=COPIES)
    gateway.rest()
    copy.send(report(), report("37=OTHER|17=E2"))
    rows = json_lines("journal", gateway.path, "--order-id=X1")
    assert [row["route"] for row in rows] == ["desk1", "desk1", "copy:main"]


@pytest.fixture
def spelt_many_ways(rig):
    gateway = rig()
    spellings = {"A": "1=4004", "B": "1=40 04", "C": "1=004004", "D": "453=1|448=4 004|447=D|452=24", "E": "1=40045"}
    for name, account in spellings.items():
        assert gateway.verdict(order(f"11={name}|{account}")) is None
        gateway.reported(report(f"11={name}|37=X{name}|17=E{name}"))
    assert gateway.verdict(replace("11=B2|41=B|44=13.502")) == "TICK"
    assert gateway.verdict(replace("11=C2|41=NONE|37=XC|55=|44=13.502")) == "TICK"
    assert gateway.verdict(replace("11=E2|41=E|44=13.502")) == "TICK"
    assert gateway.verdict(cancel("11=K|41=NONE|37=XD")) is None
    controls.settle(gateway.route, controls.live_order(gateway.route, "B"), True, "ana")
    return gateway


@pytest.mark.parametrize(
    ("query", "ids"),
    [
        ({}, {"A", "B", "C", "D", "B2", "C2"}),
        ({"code": "TICK"}, {"B2", "C2"}),
        ({"symbol": "DI1F29"}, {"A", "B", "C", "D", "B2", "C2"}),
        ({"symbol": "DI1", "code": "TICK", "route": "desk1"}, {"B2", "C2"}),
        ({"id": "B"}, {"B", "B2"}),
        ({"id": "E"}, set()),
    ],
)
def test_every_mix_of_options_goes_by_the_settled_account(spelt_many_ways, query, ids):
    assert {row["id"] for row in ask(spelt_many_ways, "verdicts", account="4004", **query)["rows"]} == ids
    options = [f"--{key}={value}" for key, value in query.items()]
    rows = json_lines("journal", spelt_many_ways.path, "--account=4004", *options)
    assert {row["id"] for row in rows if row["what"] in ("forwarded", "refused")} == ids


def test_a_cancel_and_an_event_have_the_account_of_their_order(spelt_many_ways):
    rows = json_lines("journal", spelt_many_ways.path, "--account=4004")
    assert [row["id"] for row in rows if row["type"] == "F"] == ["K"]
    assert [row["id"] for row in rows if row["type"] == "8"] == ["A", "B", "C", "D"]
    assert len(json_lines("journal", spelt_many_ways.path, "--account=4004", "--code=SETTLED")) == 1
    assert not json_lines("journal", spelt_many_ways.path, "--account=40045", "--code=SETTLED")


@pytest.mark.parametrize("apart", [0, 5])
def test_an_acknowledgement_is_of_the_one_raising_that_was_seen(rig, apart):
    gateway = rig()
    gateway.engine.alert(Event.STALE_FILE, "the same words")
    [seen] = views.status(gateway.engine)["alerts"]
    gateway.clock.set(gateway.clock.now + apart)
    gateway.engine.alert(Event.STALE_FILE, "the same words")
    gateway.engine.enact(controls.acknowledge(gateway.engine, [seen["key"]], "ana").entries)
    gateway.restart()
    alerts = gateway.engine.alerts
    assert [alerts.acknowledged.by_whom(each.key, each.time) for each in alerts.latest] == ["ana", None]
