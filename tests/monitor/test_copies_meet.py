"""A drop copy where it meets a route's limits, replay and the journal."""

import csv
import json
from datetime import date

import pytest

from gateway.admin import views
from gateway.checks.order import Order
from gateway.checks.reading import terms_of
from gateway.fix.codec import decode
from gateway.market.market import Market
from gateway.market.rulebook import RuleBook
from gateway.runtime import controls
from gateway.trading.orders.elsewhere import order_shown
from gateway.trading.orders.tracker import OrderTracker
from gateway.trading.portfolio.book import Book
from gateway.trading.portfolio.contracts import Contracts
from tests.monitor.test_drop_copies import COPIES, watch
from tests.support.processes import b3fix, json_lines
from tests.support.rig import MORNING, write_config
from tests.support.wire import Speaker, fill, frame, order, replace, report

HUNDRED = {"each_account": {"max_position": 100}}


def standing(gateway):
    [row] = [row for row in views.status(gateway.engine)["positions"] if row["route"] == "desk1"]
    return row["position"], row["buying"]


@pytest.mark.parametrize("ids", ["11=Z|41=A", "11=Z", "11=A", "11=A|41=A"])
@pytest.mark.parametrize("where", ["firm", "route"])
def test_another_sessions_replace_of_a_routes_order_is_an_alert_and_counts(rig, where, ids):
    options = {"config": COPIES | {"limits": HUNDRED}} if where == "firm" else {"config": COPIES, "limits": HUNDRED}
    gateway, copy = watch(rig, **options)
    gateway.rest("1=4004")
    copy.send(report("1=4004"), report(f"1=4004|17=E2|150=5|38=5000|151=5000|{ids}"))
    assert "LIMIT_BREACH" in gateway.alerts
    assert standing(gateway) == (0, 5000)
    assert gateway.judge("1=4004|38=1") == "POSITION"
    gateway.restart()
    assert standing(gateway) == (0, 5000)


def test_such_an_order_is_followed_through_fills_that_only_the_copy_shows_and_can_be_cancelled(rig):
    gateway, copy = watch(rig, config=COPIES | {"limits": HUNDRED})
    gateway.rest("1=4004")
    copy.send(report("1=4004"), report("1=4004|11=Z|41=A|17=E2|150=5|38=60|151=60"))
    assert gateway.alerts == ["BYPASS"]
    traded = fill("1=4004|11=Z|39=1|38=60|32=25|14=25|151=35")
    copy.send(traded)
    assert standing(gateway) == (25, 35)
    gateway.reported(traded)
    [row] = views.status(gateway.engine)["account_positions"]
    assert (row["position"], row["buying"]) == (25, 35)
    gateway.halt(cancel=True)
    gateway.exchange.expect("35=F|37=X1")


def test_a_late_copy_of_the_routes_own_replaces_changes_nothing(rig):
    gateway, copy = watch(rig, config=COPIES | {"limits": HUNDRED})
    gateway.rest("1=4004")
    replaced = [f"11=A2|41=A|38={70}", f"11=A3|41=A2|38={20}"]
    reports = [report(f"1=4004|17=R{n}|150=5|151={each[-2:]}|{each}") for n, each in enumerate(replaced)]
    for request, answer in zip(replaced, reports, strict=True):
        assert gateway.verdict(replace(request)) is None
        gateway.reported(answer)
    for each in (report("1=4004"), *reports):
        copy.send(each)
        assert standing(gateway) == (0, 20)
    assert not gateway.alerts


def test_a_replace_from_elsewhere_that_the_route_is_told_of_is_an_alert_too(rig):
    gateway = rig(limits=HUNDRED)
    gateway.rest("1=4004")
    gateway.reported(report("1=4004|11=Z|41=A|17=E2|150=5|38=5000|151=5000"))
    assert gateway.alerts == ["LIMIT_BREACH"]
    assert standing(gateway) == (0, 5000)


def test_orders_that_raise_alerts_are_all_replayed_and_reported(rig, tmp_path):
    gateway, copy = watch(rig, up=False, config=COPIES | {"routes": {}, "limits": HUNDRED})
    copy.send(*(report(f"11=O{size}|37=X{size}|17=E{size}|1={size}|38={size}|151={size}") for size in (1, 90, 150)))
    replayed = json_lines("replay", gateway.path)
    assert [(row["id"], row["code"]) for row in replayed] == [("O1", None), ("O90", None), ("O150", "POSITION")]
    b3fix("report", gateway.path, "--csv", tmp_path / "day.csv")
    rows = list(csv.DictReader((tmp_path / "day.csv").open()))
    assert [row["id"] for row in rows if row["section"] == "orders"] == ["O1", "O90", "O150"]
    assert [row["code"] for row in rows if row["section"] == "alerts"] == ["NEAR_LIMIT", "LIMIT_BREACH"]
    [near] = json_lines("journal", gateway.path, "--code=NEAR_LIMIT")
    assert "account 90's" in near["text"]
    (tmp_path / "tighter.yaml").write_text("limits: {each_account: {max_position: 50}}")
    [changed] = json_lines("replay", gateway.path, "--against", tmp_path / "tighter.yaml")
    assert (changed["id"], changed["code"]) == ("O90", "POSITION")


def test_replay_agrees_when_the_centre_moves_between_an_order_and_its_copy(rig):
    gateway, copy = watch(rig, config=COPIES)
    gateway.rest()
    gateway.engine.enact(controls.set_prices(gateway.engine, {"DI1F29": "12.000"}, "ana").entries)
    copy.send(report(), report("11=B|37=X2|17=E2"))
    result = b3fix("replay", gateway.path, "--json")
    assert [json.loads(line)["code"] for line in result.stdout.splitlines()] == [None, None, "TUNNEL"]
    assert "would not give" not in result.stderr


@pytest.mark.parametrize(
    ("fills", "centre"),
    [
        (["31=15.000|1115=C"], "13.500"),
        (["31=15.000|442=2"], "13.500"),
        (["31=15.000", "17=F2|31=13.500", "31=15.000|97=Y"], "13.500"),
        (["31=15.000", "17=B1|150=H|19=F1"], "13.500"),
        (["31=15.000"], "15.000"),
    ],
)
def test_a_logs_fills_move_the_centre_as_they_do_live(rig, tmp_path, fills, centre):
    reports, orders = [fill(f"11=OLD|{each}") for each in fills], [order("11=S|54=2"), order("11=B|44=15.000")]
    expected = [None, "TUNNEL"] if centre == "13.500" else ["TUNNEL", None]
    gateway = rig()
    for each in reports:
        gateway.wait(1)
        gateway.reported(each)
    assert [gateway.verdict(each) for each in orders] == expected
    exchange, client = Speaker("B3", "DESK"), Speaker("DESK", "B3")
    lines = [exchange.encode(each, MORNING + place) for place, each in enumerate(reports)]
    lines += [client.encode(each, MORNING + 10) for each in orders]
    (tmp_path / "fix.log").write_bytes(b"\n".join(lines))
    replayed = json_lines("replay", tmp_path / "fix.log", "--config", write_config(tmp_path))
    assert [row["code"] for row in replayed] == expected


BY_ANOTHER = report("1=4004|11=Z|41=A|17=E2|150=5|39=1|38=5000|14=4|151=4996")
OF_FOUR = fill("1=4004|39=1|32=4|14=4|151=6")


@pytest.mark.parametrize("heard_first", [0, 1, 2])
def test_another_sessions_replace_stands_however_far_the_route_is_behind(rig, heard_first):
    gateway, copy = watch(rig, config=COPIES | {"limits": HUNDRED})
    own = [report("1=4004"), OF_FOUR]
    assert gateway.verdict(order("1=4004")) is None
    gateway.reported(*own[:heard_first])
    copy.send(*own, BY_ANOTHER)
    gateway.reported(*own[heard_first:])
    assert standing(gateway) == (4, 4996)
    gateway.restart()
    assert standing(gateway) == (4, 4996)


def test_it_stands_when_the_route_has_had_a_later_fill_first(rig):
    gateway, copy = watch(rig, config=COPIES | {"limits": HUNDRED})
    gateway.rest("1=4004")
    gateway.reported(OF_FOUR)
    copy.send(report("1=4004"), report("1=4004|11=Z|41=A|17=E2|150=5|38=5000|151=5000"))
    assert standing(gateway) == (4, 4996)


def test_such_an_order_is_cancelled_under_either_id_and_a_refusal_does_not_end_it(rig):
    gateway, copy = watch(rig, config=COPIES | {"limits": HUNDRED})
    gateway.rest("1=4004")
    copy.send(report("1=4004"), OF_FOUR, BY_ANOTHER)
    gateway.restart()
    gateway.log_on()
    gateway.halt(cancel=True)
    first = gateway.exchange.expect("35=F|41=A|37=X1")
    gateway.exchange.send(f"35=9|11={first[11]}|41=A|37=NONE|39=8|102=1|434=1")
    assert standing(gateway) == (4, 4996)
    gateway.wait(0.5)
    second = gateway.exchange.expect("35=F|41=Z|37=X1")
    gateway.reported(report(f"1=4004|11={second[11]}|41=Z|17=E3|150=4|39=4|38=5000|14=4|151=0"))
    assert standing(gateway) == (4, 0)


@pytest.mark.parametrize("kind", "D5")
@pytest.mark.parametrize("sizes", [(5, 10), (50, 5)])
def test_a_copy_that_lags_undoes_nothing_that_the_route_has_heard(rig, kind, sizes):
    gateway, copy = watch(rig, config=COPIES | {"limits": HUNDRED})
    gateway.rest("1=4004")
    changes = [report(f"1=4004|17=R{size}|150={kind}|38={size}|151={size}") for size in sizes]
    gateway.reported(*changes)
    for each in (report("1=4004"), *changes):
        copy.send(each)
        assert standing(gateway) == (0, sizes[-1])


def test_a_replace_goes_to_the_route_that_has_its_order_id_before_one_that_has_only_its_clordid():
    def tracker(order_id):
        orders = OrderTracker([], Book(Contracts(market), order_id, order_id, market.rules.trade_date))
        orders.follow(Order("A", terms_of(decode(frame(order())))), "", 10)
        if order_id:
            orders.report(decode(frame(report(f"37={order_id}"))))
        return orders

    market = Market(RuleBook().on(date(2026, 3, 10)))
    unanswered, answered = tracker(""), tracker("X1")
    assert order_shown([unanswered, answered], decode(frame(BY_ANOTHER)))[0] is answered


def test_replay_of_a_log_follows_another_sessions_replace_and_leaves_out_a_refused_orders_fills(tmp_path):
    client, copy = Speaker("CLIENT1", "B3"), Speaker("B3", "COPY")
    exchange = Speaker("B3", "CLIENT1")
    lines = [
        (client, order("1=4004")),
        (exchange, report("1=4004")),
        (copy, BY_ANOTHER),
        (client, order("1=4004|11=B|38=50")),
        (client, order("1=5005|11=C|38=150")),
        (client, replace("11=C2|41=C|38=160")),
        (copy, fill("1=5005|11=C2|37=X2|38=160|32=160|14=160")),
        (client, order("1=5005|11=D")),
    ]
    (tmp_path / "day.log").write_bytes(b"\n".join(who.encode(text, MORNING) for who, text in lines))
    config = write_config(tmp_path, limits=HUNDRED, **COPIES)
    rows = json_lines("replay", tmp_path / "day.log", "--config", config)
    codes = {row["id"]: row["code"] for row in rows}
    assert (codes["B"], codes["C2"], codes["D"]) == ("POSITION", "POSITION", None)


@pytest.mark.parametrize(("account", "code"), [("55", "VIOLATION"), ("3", "NEAR_LIMIT")])
def test_a_search_by_account_finds_the_alerts_about_it(rig, account, code):
    gateway, copy = watch(rig, config=COPIES | {"limits": HUNDRED})
    copy.send(report("1=55|11=ZZ|44=13.502"), report("1=3|11=YY|37=X2|38=90|151=90"))
    found = json_lines("journal", gateway.path, "--account", account, "--code", code)
    assert [row["code"] for row in found] == [code]


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_the_exchanges_words_keep_their_accents(rig, encoding):
    gateway = rig()
    gateway.rest()
    gateway.exchange.send("35=5|58=" + "Sessão encerrada".encode(encoding).decode("latin-1"))
    gateway.wait(3, 0.5)
    assert "Sessão encerrada" in gateway.route.problem
