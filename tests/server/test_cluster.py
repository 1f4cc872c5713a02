"""Two gateways on one PostgreSQL."""

import signal
from contextlib import closing
from datetime import date
from pathlib import Path

import psycopg
import pytest

from gateway.journal import database as sql
from tests.support.postgres import Postgres
from tests.support.processes import Line, b3fix, connect, eventually, free_address, http, json_lines
from tests.support.rig import LOGON, write_config
from tests.support.wire import order


@pytest.fixture(scope="module")
def server(postgres_programs):
    with closing(Postgres()) as started:
        yield started


@pytest.fixture
def database(server):
    return server.new_database()


class Node:
    def __init__(self, processes, name, database, **config):
        self.clients, self.admin, folder = free_address(), free_address(), processes.folder / name
        folder.mkdir(exist_ok=True)
        routes = {"desk1": processes.route({"listen": self.clients}, limits={"max_position": 25})}
        own = {"postgres": database, "node": name, "admin": {"listen": self.admin}, "routes": routes}
        self.config = write_config(folder, **own | config)
        self.process = processes.start("run", self.config, ready="listening on")

    def is_ready(self):
        return http(self.admin, "/readyz")[0] == 200

    def ctl(self, *words):
        return b3fix("ctl", "--config", self.config, *words)

    def status(self):
        return json_lines("ctl", "--config", self.config, "status")[0]

    def serve(self, client=None):
        """Log a client on here, with its numbers running on."""
        eventually(self.is_ready)
        if client:
            client.use(connect(self.clients))
        return (client or Line(connect(self.clients))).log_on()


@pytest.fixture
def pair(processes, database):
    processes.exchange()
    first = Node(processes, "a", database)
    client = first.serve()
    client.ask(order(), "150=0")
    second = Node(processes, "b", database)
    eventually(lambda: first.status()["owners"] == [{"route": "desk1", "node": "a", "standbys": ["b"]}])
    return first, second, client


def test_a_standby_refuses_clients_and_takes_over_with_all_state(pair):
    first, second, client = pair
    stray = Line(connect(second.clients))
    stray.send(LOGON)
    assert stray.read() is None and not second.is_ready()
    client.ask(order("11=S|54=2|38=4"), "150=0", "150=F", "150=F")
    client.ask(order("11=T|44=13.502"), "58=TICK")
    assert first.ctl("halt", "--product=WIN", "--reason=drill").exit_code == 0
    first.process.kill()
    second.serve(client)
    client.ask(order(), "34=8|58=DUPLICATE")
    client.ask(order("11=B|38=20"), "58=POSITION")
    client.ask(order("11=C|55=WINJ26|44=130000"), "58=HALTED")
    client.ask("35=2|7=2|16=2", "34=2|11=A|43=Y")
    codes = [None, None, "TICK", "DUPLICATE", "POSITION", "HALTED"]
    assert [each["code"] for each in json_lines("replay", second.config)] == codes
    assert [each["type"] for each in json_lines("journal", first.config, "--id=T")] == ["D", "3"]


def test_a_halt_at_a_standby_reaches_the_owner_and_cancels(pair):
    first, second, client = pair
    second.ctl("halt", "--reason=drill", "--cancel")
    client.expect("150=4|41=A")
    client.ask(order("11=B"), "58=HALTED")
    first.ctl("resume")
    eventually(lambda: not second.status()["halts"])
    client.ask(order("11=B"), "150=0")


def test_a_route_is_handed_over_and_back(pair):
    first, second, client = pair
    assert "no such standby" in first.ctl("handover", "--to=c").stderr
    for number, (old, new) in enumerate([(first, second), (second, first)]):
        assert old.ctl("handover").exit_code == 0
        client.expect("35=5")
        new.serve(client).ask(order(f"11={number}|38=1"), "150=0")
        assert not old.is_ready() and "Owners" in old.ctl("status").stdout
    assert first.status()["live_orders"] == 3


def test_a_paused_owner_sends_nothing_when_it_wakes(pair):
    first, second, client = pair
    first.process.send_signal(signal.SIGSTOP)
    client.send(order("11=LATE"))
    eventually(second.is_ready)
    first.process.send_signal(signal.SIGCONT)
    assert client.read() is None
    assert json_lines("journal", second.config, "--id=LATE") == []


def test_with_the_database_down_routes_stop_say_why_and_come_back(pair, server):
    first, second, client = pair
    second.process.kill()
    server.stop()
    try:
        assert client.read() is None
        assert "the shared journal failed" in first.status()["problems"][0]
        refused = first.ctl("halt", "--product=WIN", "--reason=drill", "--cancel")
        assert refused.exit_code == 1 and "the other nodes are not halted" in refused.stderr
    finally:
        server.start()
    first.serve(client).ask(order(), "58=DUPLICATE")
    client.ask(order("11=C|55=WINJ26|44=130000|38=1"), "150=0")


def test_a_new_day_begins_when_a_route_is_taken(pair, processes, database):
    first, second, client = pair
    client.ask(order("11=GTC|59=1"), "150=0")
    for node in (second, first):
        node.process.kill()
    client = Node(processes, "a", database, trade_date="2026-03-11").serve()
    client.ask(order("11=GTC"), "34=2|58=DUPLICATE")
    client.ask(order("38=16"), "58=POSITION")


def test_a_commit_with_an_old_fence_stores_nothing(database):
    sql.prepare(database)
    with psycopg.connect(database, autocommit=True) as connection:
        connection.execute(sql.RENEW, {"node": "a", "lines": ["desk1"]})
        claims = [
            {"owners": ["desk1"], "node": node, "fences": [fence]} for node, fence in (("a", 0), ("b", 0), ("b", 1))
        ]
        assert [connection.execute(sql.CLAIM, claim).fetchall() for claim in claims] == [
            [("desk1", 1)],
            [],
            [("desk1", 2)],
        ]
        for fence, held in ((1, []), (2, [("desk1",)])):
            row = [["desk1"], [fence], [0], [date(2026, 3, 10)], [b"x"]]
            assert connection.execute(sql.APPEND, row).fetchall() == held
            assert connection.execute("SELECT FROM b3fix.records").rowcount == len(held)


def test_the_sample_of_schema_1_opens_whole(processes, database):
    with psycopg.connect(database) as connection:
        connection.execute(Path(__file__).parent.with_name("samples").joinpath("postgres-1.sql").read_text())
    node = Node(processes, "a", database)
    eventually(node.is_ready)
    state = node.status()
    assert state["halts"][0]["product"] == "WIN" and state["sessions"][0]["next_out"] == 4
    assert state["live_orders"] == 1 and [each["code"] for each in json_lines("replay", node.config)] == [None, "TICK"]


def test_problems_at_the_start_get_a_message_without_the_password(processes, database):
    sql.prepare(database)
    with psycopg.connect(database) as connection:
        connection.execute("UPDATE b3fix.version SET version = 9")
    addresses = {
        database: "has version 9",
        f"postgresql://b3fix:s3cret@{free_address()}/x": "refused",
        "s3cret": "expected",
    }
    for address, problem in addresses.items():
        process = processes.start("run", processes.configure({"postgres": address}))
        assert process.wait(20) == 2 and problem in (log := process.log.read_text()) and "s3cret" not in log
