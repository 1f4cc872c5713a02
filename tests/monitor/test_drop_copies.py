"""Drop copies, reconciliation and the score against the exchange."""

import pytest

from gateway.admin import views
from gateway.inputs.errors import InputError
from tests.support.processes import json_lines
from tests.support.rig import PRICES, dialled
from tests.support.wire import fill, order, report

COPIES = {"drop_copies": {"main": dialled("MONITOR", "127.0.0.1:9882")}}


def watch(rig, **options):
    gateway = rig(**options)
    copy = gateway.listen("copy:main", "MONITOR")
    copy.expect("35=A")
    return gateway, copy


@pytest.fixture
def alone(rig):
    return watch(rig, up=False, config=COPIES | {"routes": {}})


@pytest.fixture
def beside(rig):
    return watch(rig, config=COPIES)


def score(gateway):
    return {(row["code"], row["gateway_was"]): row["count"] for row in views.disagreements(gateway.engine)}


def test_each_order_is_judged_once(alone):
    gateway, copy = alone
    bad = "44=13.502"
    copy.send(report(bad), report(f"{bad}|97=Y"), fill(bad), report("37=X2|11=B"), fill("37=X2|11=B|17=F2|31=13.501"))
    gateway.restart()
    copy.answer_call(gateway.engine.groups["copy:main"])
    copy.send("35=A|98=0|108=30", report(f"{bad}|97=Y"), fill(f"{bad}|97=Y"))
    copy.expect("35=A|34=2")
    state = views.status(gateway.engine)
    assert state["verdicts"]["copy:main"] == {"TICK": 1, "ACCEPTED": 1} and gateway.alerts.count("VIOLATION") == 1
    assert state["positions"][0]["position"] == 20 and gateway.engine.market.limits("DI1F29").centre == "13.501"


def test_a_late_reject_or_an_earlier_days_order_is_not_judged_again(alone):
    gateway, copy = alone
    copy.send(report("44=13.502"), report("44=13.502|17=E2|150=8|39=8"), report("37=OLD|11=B|59=1|150=D|44=14.000"))
    assert views.status(gateway.engine)["verdicts"]["copy:main"] == {"TICK": 1}


def test_a_drop_copys_journal_can_be_replayed(alone, tmp_path):
    alone[1].send(report("44=13.502"), report("37=X2|11=B"))
    assert [each["code"] for each in json_lines("replay", tmp_path / "state")] == ["TICK", None]


def test_busts_and_corrections_undo_fills(alone):
    gateway, copy = alone
    steps = {
        fill("1=7"): 10,
        fill("1=7|17=F2|54=2|32=3"): 7,
        fill("17=G|19=F1|150=G|32=8"): 5,
        fill("17=H|19=G|150=H"): -3,
    }
    for message, position in steps.items():
        copy.send(message)
        assert gateway.engine.groups["copy:main"].orders.book.position(0, "7", "DI1F29").net == position


@pytest.mark.parametrize("first", ["copy", "route"])
def test_what_both_sides_show_raises_nothing(beside, first):
    gateway, copy = beside
    gateway.verdict(order("44=13.750"))
    for end in (copy, gateway.exchange)[:: 1 if first == "copy" else -1]:
        end.send(report("44=13.750"), fill("44=13.750|31=13.450|39=1|32=6|14=6|151=4"))  # now outside the tunnel
        end.send(fill("44=13.750|17=F2|31=13.450|32=4"), fill("44=13.750|17=H|19=F2|150=H|32=4|14=6|39=4"))
    gateway.wait(10)
    assert gateway.alerts == []


@pytest.mark.parametrize(
    ("on_route", "on_copy", "alert"),
    [
        ([], [report("11=STRANGER")], "BYPASS"),
        ([], [report("44=13.505")], "MISMATCH"),
        ([fill()], [fill("31=13.495")], "MISMATCH"),
        ([fill()], [fill("32=9")], "MISMATCH"),
        ([fill()], [], "UNMATCHED_FILL"),
        ([], [fill()], "UNMATCHED_FILL"),
        ([fill()], [fill(), fill("17=H|19=F1|150=H")], "UNMATCHED_FILL"),
        ([report("150=4|39=4|151=0")], [report("38=1000")], "MISMATCH"),
        ([fill()], [fill(), report("37=OTHER|55=DI1F27|44=13.700")], "BYPASS"),
    ],
)
def test_reconciliation(beside, on_route, on_copy, alert):
    gateway, copy = beside
    gateway.rest()
    gateway.reported(*on_route)
    copy.send(*on_copy)
    gateway.wait(4)
    assert gateway.alerts == [alert] * (alert != "UNMATCHED_FILL")
    gateway.wait(4, step=1)
    assert gateway.alerts == [alert]


def test_the_drop_copy_settles_an_order_in_doubt(rig):
    gateway, copy = watch(rig, config=COPIES, link="independent")
    gateway.verdict(order())
    gateway.exchange.drop()
    gateway.exchange.next_out = 1
    gateway.dial("141=Y")
    gateway.wait(3, step=1)
    copy.send(report())
    assert gateway.alerts == ["IN_DOUBT", "SETTLED"] and not gateway.route.orders.doubts


def test_the_score_counts_both_ways(rig):
    gateway = rig(mode="shadow", config={"prices": PRICES})
    refused = "150=8|39=8|151=0"
    for number, (terms, answer) in enumerate(
        [
            ("44=13.502", ""),
            ("44=13.502", f"{refused}|103=1011"),
            ("", f"{refused}|103=2179"),
            ("", f"{refused}|103=99|58=Quantidade excede o limite"),
            ("", f"{refused}|103=99|58=Account blocked"),
            ("", ""),
        ]
    ):
        gateway.verdict(order(f"11={number}|{terms}"))
        gateway.reported(report(f"11={number}|{terms}|150=A|39=A"), report(f"11={number}|{terms}|{answer}"))
    gateway.restart()
    assert score(gateway) == {("TICK", "stricter"): 1, ("TUNNEL", "looser"): 1, ("MAX_QUANTITY", "looser"): 1}
    assert "13.502" in next(views.disagreements(gateway.engine))["examples"][0]


def test_a_monitor_follows_orders_and_refuses_the_kill_switch(alone):
    gateway, copy = alone
    copy.send(*(report(f"37=X{number}") for number in range(4)))  # four sessions, with one ClOrdID
    copy.send(report("37=X0|11=A2|41=A|150=5|38=7|151=7"), fill("37=X1"), report("37=X2|11=C|41=A|150=4|39=4|151=0"))
    gateway.restart()
    state = views.status(gateway.engine)
    assert (state["live_orders"], state["positions"][0]["buying"], state["can_halt"]) == (2, 17, False)
    with pytest.raises(InputError, match="no route"):
        gateway.halt()


def test_a_drop_copy_that_never_connects_is_raised_once(rig):
    gateway = rig(config=COPIES)
    for _ in range(2):
        gateway.engine.groups["copy:main"].initiator.unreachable("refused")
    assert gateway.alerts == ["DROP_COPY_LOST"]


def test_a_drop_copy_that_saw_the_end_first_settles_an_order_at_the_reset(rig):
    gateway, copy = watch(rig, config=COPIES, link="independent")
    gateway.verdict(order())
    gateway.exchange.drop()
    copy.send(report(), report("17=E2|150=4|39=4|151=0"))
    gateway.exchange.next_out = 1
    gateway.dial("141=Y")
    gateway.wait(3, step=1)
    assert not gateway.route.orders.live.size and "IN_DOUBT" not in gateway.alerts


@pytest.mark.parametrize("other", ["37=X2", "37=X2|1=8"])
def test_another_sessions_order_with_a_routes_clordid_is_a_bypass(beside, other):
    gateway, copy = beside
    gateway.rest("1=7")
    copy.send(report("1=7"), report(f"17=E2|1=7|{other}"))
    gateway.wait(8, step=1)
    assert gateway.alerts == ["BYPASS"]


def test_an_options_exercise_counts_in_the_position_and_moves_no_centre(beside):
    gateway, copy = beside
    copy.send(fill("37=X9|11=EXERCISE|1115=C|44=15.000|31=15.000"))
    gateway.wait(8, step=1)
    assert not gateway.alerts and gateway.engine.market.limits("DI1F29").centre == "13.500"
    assert views.status(gateway.engine)["positions"][0]["position"] == 10
