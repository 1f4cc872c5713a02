"""What each release stored opens whole, and trades on. These tests use only commands, HTTP and sockets.

Each release wrote its own samples on trade date 2026-03-10, and was then killed.

In 0.1.0's, account 7's good-till order A for 10 had been filled for 4, and for 2 more after its client had logged out.
WIN was halted.

In 0.2.0's, the configuration was that of `configure`. Account 4004 opened long 20 DI1F29, and 5005 long 12 WINJ26.
The drop copy repeated all of desk1's reports. In this order:

    desk1  GT      4004 buys 10 DI1F29, good till cancelled. 4 fill.
           DAY     `40 04` buys 7 WINJ26. 3 fill, and then 2, which are busted.
           OFF     4004 buys DI1F29 at 13.502: TICK.
           BIG     5005 buys 300 WINJ26: the top level's MAX_QUANTITY.
           GT2     A replace of GT to 13.503, which names no account: TICK.
           SPREAD  6006 buys 10 DIIF27F29. It fills, and so do its legs: 25 DI1F27 sold, and 10 DI1F29 bought.
           XB, XS  A cross in which 4004 buys 5 DI1F27 from 5005. It fills.
           PEND    5005 sells 4 WINJ26. PEND2, a replace to 6, has no answer.
           STUCK   6006 buys 2 WINJ26.
    pool   P1      fund_a's 8008 buys 8 DI1F29. 3 fill.
           P1      fund_b's 9009 sells 6 DI1F29, and logs out. Then 2 fill.
    trial  SHADOW  3003 buys 1 DI1F29 at 13.502. It is forwarded with TICK, and the exchange refuses it.
    copy   OUT1    7007 buys 1 WINJ26 elsewhere, and it fills. bia acknowledges the BYPASS.
    ana halts WDO, account 5005 with --reduce-only, and client fund_a.
    desk1  DOLLAR  4004 buys WDOJ26: HALTED.
    pool   P2      fund_a's 8008 buys DI1F29: HALTED.
    ana cancels STUCK, and the exchange does not answer.
    copy   OUT2    2002 buys 90 WINJ26 elsewhere: NEAR_LIMIT and BYPASS.
"""

import csv
import json
import shutil
import socket
import subprocess
from contextlib import ExitStack, closing
from pathlib import Path

import psycopg
import pytest

from tests.support.postgres import Postgres
from tests.support.processes import B3FIX, Line, b3fix, connect, eventually, http, json_lines
from tests.support.rig import LOGON, dialled, write_config
from tests.support.wire import cancel, fill, order, report

SAMPLES = Path(__file__).with_name("samples")
WIN = "55=WINJ26|44=181000"
CROSS = "XS"  # a cross is one row, which bears the ClOrdID of its last side

POSITIONS = {
    ("4004", "DI1F27"): 5,
    ("4004", "DI1F29"): 24,
    ("4004", "WINJ26"): 3,
    ("5005", "DI1F27"): -5,
    ("5005", "WINJ26"): 12,
    ("6006", "DI1F27"): -25,
    ("6006", "DI1F29"): 10,
    ("7007", "WINJ26"): 1,
    ("8008", "DI1F29"): 3,
    ("9009", "DI1F29"): -2,
}


@pytest.fixture(scope="module")
def server(postgres_programs):
    with closing(Postgres()) as started:
        yield started


@pytest.fixture(params=["journal", "postgres"])
def restore(request, tmp_path):
    """Puts a release's sample in place, and gives the keys that lead to it."""

    def put(release):
        if request.param == "journal":
            shutil.copytree(SAMPLES / release, tmp_path / "state", ignore=shutil.ignore_patterns("*.sql"))
            return {}
        with psycopg.connect(database := request.getfixturevalue("server").new_database()) as connection:
            connection.execute((SAMPLES / release / "postgres.sql").read_text())
        return {"postgres": database, "node": "a"}

    return put


@pytest.fixture
def of_010(restore, tmp_path):
    return write_config(tmp_path, **restore("0.1.0"))


@pytest.fixture
def of_020(restore, tmp_path):
    return write_config(tmp_path, **restore("0.2.0"))


def columns(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


def messages(config, *search):
    """The rows of a search that are messages, but for the drop copy's."""
    return [row for row in json_lines("journal", config, *search) if row["type"] and row["route"] != "copy:main"]


def sections(config):
    path = config.with_name("day.csv")
    assert b3fix("report", config, "--csv", path).exit_code == 0
    found = {}
    with path.open(encoding="utf-8-sig", newline="") as stream:
        for row in csv.DictReader(stream):
            found.setdefault(row["section"], []).append(row)
    return found


def test_010_a_good_till_order_its_fills_a_halt_and_a_held_report(processes, restore):
    host, port = processes.orders.split(":")
    with socket.create_server((host, int(port))) as server:
        keys = {"admin": {"listen": processes.admin}, "daily_reset": "never", **restore("0.1.0")}
        processes.gateway(keys, link="independent", limits={"max_position": 15})
        exchange = Line(server.accept()[0], "B3")
    exchange.next_out = 5
    exchange.expect("35=A|34=3")
    exchange.send(LOGON)
    eventually(lambda: processes.status()["sessions"][1]["state"] == "active")
    client = Line(connect(processes.clients))
    client.next_out = 4
    client.ask(LOGON, "35=A|34=5", "17=F2|32=2|14=6")
    client.ask(order("11=W|55=WINJ26|44=181000"), "58=HALTED")
    client.ask(order("1=7"), "58=DUPLICATE")
    client.ask(order("11=B|1=7|38=6"), "58=POSITION")  # 6 are filled, and 4 open
    client.send(order("11=B2|1=7|38=5"), cancel())
    exchange.expect("35=D|11=B2|34=4", "35=F|41=A")
    exchange.send(report("11=C|41=A|17=E9|150=4|39=4|14=6|151=0"))
    client.expect("150=4|41=A")
    assert columns(live_orders(processes), "id") == [("B2",)]


def test_010_is_searched_reported_and_replayed(of_010):
    story = [("forwarded", "D"), ("to client", "8"), ("to client", "8"), ("held for client", "8")]
    assert columns(messages(of_010, "--id=A"), "what", "type") == story
    assert columns(messages(of_010, "--account=7"), "what", "type") == story
    (halt,) = json_lines("journal", of_010, "--code=HALT")
    assert "product WIN" in halt["text"]

    day = sections(of_010)
    assert columns(day["orders"], "id", "account", "quantity", "outcome") == [("A", "7", "10", "clean")]
    assert columns(day["positions"], "account", "symbol", "position") == [("7", "DI1F29", "6")]
    assert columns(day["halts"], "code") == [("HALT",)]
    assert "refusals" not in day

    assert columns(json_lines("replay", of_010), "id", "symbol", "verdict") == [("A", "DI1F29", "accept")]


def configure(processes, store, exchanges):
    def client(name):
        return {"listen": processes.clients, "sender_comp_id": "GATEWAY", "target_comp_id": name}

    def exchange(name):
        return dialled(name, f"127.0.0.1:{exchanges[name].getsockname()[1]}")

    (processes.folder / "positions.csv").write_text("Conta;Ativo;Quantidade\n4004;DI1F29;20\n5005;WINJ26;12\n")
    return store | {
        "admin": {"listen": processes.admin},
        "daily_reset": "never",
        "limits": {"positions": "positions.csv", "max_quantity": 200, "each_account": {"max_position": 100}},
        "routes": {
            "desk1": {"link": "independent", "client": client("CLIENT1"), "exchange": exchange("GATEWAY")},
            "pool": {"clients": {"fund_a": client("FUNDA"), "fund_b": client("FUNDB")}, "exchange": exchange("POOL")},
            "trial": {
                "link": "independent",
                "mode": "shadow",
                "client": client("CLIENT2"),
                "exchange": exchange("TRIAL"),
            },
        },
        "drop_copies": {"main": exchange("MONITOR") | {"routes": ["desk1"], "grace": 60}},
    }


def resume_020(processes, store):
    """Starts the gateway, and gives its peers by CompID, each logged on with the numbers at which it was left."""
    exchanges = {"GATEWAY": (16, 10), "POOL": (6, 4), "TRIAL": (3, 3), "MONITOR": (19, 2)}
    clients = {"CLIENT1": (13, 20), "FUNDA": (4, 5), "FUNDB": (4, 4)}
    peers = {}
    with ExitStack() as stack:
        servers = {name: stack.enter_context(socket.create_server(("127.0.0.1", 0))) for name in exchanges}
        processes.gateway(configure(processes, store, servers))
        for name, (sends, expects) in exchanges.items():
            servers[name].settimeout(20)
            peer = peers[name] = Line(servers[name].accept()[0], "B3", name)
            peer.next_out = sends
            peer.expect(f"35=A|34={expects}")
            peer.send(LOGON)
    eventually(lambda: [row["state"] for row in processes.status()["sessions"]].count("active") == len(exchanges))
    for name, (sends, expects) in clients.items():
        peer = peers[name] = Line(connect(processes.clients), name)
        peer.next_out = sends
        peer.ask(LOGON, f"35=A|34={expects}")
    return peers


def positions(processes):
    rows = processes.status()["account_positions"]
    return {(row["account"], row["symbol"]): row["position"] for row in rows if row["position"]}


def live_orders(processes):
    return json_lines("ctl", "--config", processes.config, "orders")[0]


def test_020_opens_whole_in_the_middle_of_a_day_and_trades_on(processes, restore):
    peers = resume_020(processes, restore("0.2.0"))
    client, exchange, pool = peers["CLIENT1"], peers["GATEWAY"], peers["POOL"]

    assert positions(processes) == POSITIONS
    live = live_orders(processes)
    assert sorted(columns(live, "order_id", "filled", "good_till", "replacing", "cancelling")) == [
        ("O1", 4, True, False, False),  # GT
        ("O2", 3, False, False, False),  # DAY
        ("O6", 0, False, True, False),  # PEND
        ("O7", 0, False, False, True),  # STUCK
        ("O8", 3, False, False, False),  # fund_a's P1
        ("O9", 2, False, False, False),  # fund_b's P1
    ]
    assert set(columns(processes.status()["halts"], "product", "account", "client", "reduce_only", "by", "reason")) == {
        ("WDO", "", "", False, "ana", "bad prices"),
        ("", "5005", "", True, "ana", "margin call"),
        ("", "", "fund_a", False, "ana", "runaway algo"),
    }
    bypasses = [row for row in json.loads(http(processes.admin, "/view/alerts")[1]) if row["code"] == "BYPASS"]
    assert {"OUT1" in row["text"]: row["by"] for row in bypasses} == {True: "bia", False: None}

    own_id = exchange.expect("35=F|41=STUCK")[11]
    exchange.send(report(f"11={own_id}|41=STUCK|37=O7|17=E20|{WIN}|38=2|150=4|39=4|151=0"))
    client.expect("150=4|37=O7")

    client.ask(order("11=GT|1=4004"), "58=DUPLICATE")
    client.ask(order("11=N1|1=4004|55=WDOJ26|44=5200"), "58=HALTED")
    client.ask(order("11=N2|1=4004|38=71"), "58=POSITION")  # 24 are held, and 6 open
    client.ask(order(f"11=N3|1=4004|{WIN}|38=94"), "58=POSITION")  # 3 are held, and 4 open
    client.ask(order(f"11=N4|1=5005|{WIN}|54=2|38=7"), "58=HALTED")  # 12 are held, and PEND2 may sell 6
    client.send(order("11=N5|1=4004|38=70"), order(f"11=N6|1=4004|{WIN}|38=93"), order(f"11=N7|1=5005|{WIN}|54=2|38=6"))
    exchange.expect("35=D|11=N5", "35=D|11=N6", "35=D|11=N7")

    exchange.send(
        report("11=PEND2|41=PEND|37=O6|17=E21|1=5005|55=WINJ26|54=2|44=181500|38=6|150=5|151=6"),
        fill("11=GT|37=O1|17=F1|1=4004|39=1|32=4|14=4|151=6|97=Y"),  # a repeat, which counts once
        fill("11=GT|37=O1|17=F20|1=4004|32=6"),
        fill(f"11=DAY|37=O2|17=B2|19=F2|150=H|39=0|1=4004|{WIN}|38=7|32=3|31=181000|14=0|151=7"),
    )
    client.expect("11=PEND2|150=5", "17=F1", "17=F20", "17=B2")

    peers["FUNDA"].ask(order("11=P3|1=8008"), "58=HALTED")
    peers["FUNDB"].expect("11=P1|17=F8|32=2")
    peers["FUNDB"].send(cancel("41=P1|54=2|38=6"))
    sent = pool.expect("35=F|54=2")
    pool.send(report(f"11={sent[11]}|41={sent[41]}|37=O9|17=E22|54=2|38=6|150=4|39=4|14=2|151=0"))
    peers["FUNDB"].expect("11=C|41=P1|150=4")

    after = POSITIONS | {("4004", "DI1F29"): 30}
    del after["4004", "WINJ26"]
    assert positions(processes) == after
    still_live = columns(live_orders(processes), "order_id")
    assert {order_id for (order_id,) in still_live if order_id} == {"O2", "O6", "O8"}


def test_020_is_searched_by_id(of_020):
    assert columns(messages(of_020, "--id=GT"), "what", "type", "code") == [
        ("forwarded", "D", None),
        ("to client", "8", None),
        ("to client", "8", None),
        ("refused", "G", "TICK"),
        ("to client", "3", None),
    ]
    assert columns(messages(of_020, "--id=PEND2"), "type", "id") == [("D", "PEND"), ("8", "PEND"), ("G", "PEND2")]
    assert columns(messages(of_020, "--id=STUCK"), "type") == [("D",), ("8",), ("F",)]
    assert columns(messages(of_020, "--id=XS"), "type") == [("s",), ("8",), ("8",)]
    assert columns(messages(of_020, "--id=P1", "--client=fund_b"), "what", "account") == [
        ("forwarded", "9009"),
        ("to client", "9009"),
        ("held for client", "9009"),
    ]


def test_020_is_searched_by_account(of_020):
    requests = [row for row in messages(of_020, "--account=4004") if row["type"] in ("D", "G", "s")]
    assert columns(requests, "id") == [("GT",), ("DAY",), ("OFF",), ("GT2",), (CROSS,), ("DOLLAR",)]


def test_020_is_searched_by_code(of_020):
    def judged(code):
        return columns((row for row in json_lines("journal", of_020, f"--code={code}") if row["code"]), "what", "id")

    assert judged("TICK") == [("refused", "OFF"), ("refused", "GT2"), ("forwarded", "SHADOW")]
    assert judged("MAX_QUANTITY") == [("refused", "BIG")]
    assert judged("HALTED") == [("refused", "DOLLAR"), ("refused", "P2")]
    assert judged("BYPASS") == [("alert", None), ("alert", None)]


def test_020_is_searched_by_account_and_code(of_020):
    rows = json_lines("journal", of_020, "--account=4004", "--code=TICK")
    assert columns((row for row in rows if row["code"]), "id") == [("OFF",), ("GT2",)]


def test_020_is_reported(of_020):
    day = sections(of_020)
    assert columns((row for row in day["orders"] if row["route"] != "copy:main"), "id", "account", "outcome") == [
        ("GT", "4004", "clean"),
        ("DAY", "4004", "clean"),
        ("SPREAD", "6006", "clean"),
        (CROSS, "4004, 5005", "clean"),
        ("PEND", "5005", "clean"),
        ("PEND2", "5005", "clean"),
        ("STUCK", "6006", "clean"),
        ("P1", "8008", "clean"),
        ("P1", "9009", "clean"),
        ("SHADOW", "3003", "flagged"),
    ]
    assert columns(day["refusals"], "client", "id", "account", "code") == [
        ("", "OFF", "4004", "TICK"),
        ("", "BIG", "5005", "MAX_QUANTITY"),
        ("", "GT2", "4004", "TICK"),
        ("", "DOLLAR", "4004", "HALTED"),
        ("fund_a", "P2", "8008", "HALTED"),
    ]
    assert {(row["account"], row["symbol"]): int(row["position"]) for row in day["positions"]} == POSITIONS
    opened = [row for row in day["positions"] if row["opening"] != "0"]
    assert columns(opened, "account", "opening", "traded") == [("4004", "20", "4"), ("5005", "12", "0")]
    assert columns(day["halts"], "code") == [("HALT",)] * 3
    bypasses = [row for row in day["alerts"] if row["code"] == "BYPASS"]
    assert columns(bypasses, "acknowledged_by") == [("bia",), ("",)]


def test_020_keeps_the_alert_that_a_copied_order_raised(of_020):
    (alert,) = json_lines("journal", of_020, "--code=NEAR_LIMIT")
    assert "2002" in alert["text"]


def test_020_reports_each_copied_order(of_020):
    day = sections(of_020)
    copied = [row["id"] for row in day["orders"] if row["route"] == "copy:main"]
    assert copied == ["GT", "DAY", "SPREAD", "XB", "XS", "PEND", "STUCK", "OUT1", "OUT2"]
    assert [row["code"] for row in day["alerts"]].count("NEAR_LIMIT") == 1


# The drop copy shows each of desk1's orders again, and each side of the cross.
REPLAYED = [
    *[("GT", None), ("GT", None), ("DAY", None), ("DAY", None)],
    *[("OFF", "TICK"), ("BIG", "MAX_QUANTITY"), ("GT2", "TICK")],
    *[("SPREAD", None), ("SPREAD", None), (CROSS, None), ("XB", None), ("XS", None)],
    *[("PEND", None), ("PEND", None), ("PEND2", None), ("STUCK", None), ("STUCK", None)],
    *[("P1", None), ("P1", None), ("SHADOW", "TICK"), ("OUT1", None), ("DOLLAR", "HALTED"), ("P2", "HALTED")],
    ("OUT2", None),
]


def replay(config):
    """In a process of its own, so that the rows before a crash can be seen."""
    return subprocess.run([*B3FIX, "replay", config, "--json"], capture_output=True, text=True, check=False)


def test_020_is_replayed_up_to_its_last_order(of_020):
    result = replay(of_020)
    rows = columns(map(json.loads, result.stdout.splitlines()), "id", "code")
    assert rows[: len(REPLAYED) - 1] == REPLAYED[:-1]
    assert "would not give" not in result.stderr


def test_020_is_replayed_whole(of_020):
    result = replay(of_020)
    assert columns(map(json.loads, result.stdout.splitlines()), "id", "code") == REPLAYED
    assert "would not give" not in result.stderr
    assert result.returncode == 1
