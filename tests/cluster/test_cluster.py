"""Two gateways on one PostgreSQL."""

import asyncio
import json
import signal
from contextlib import closing
from datetime import date
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import psycopg
import pytest

from gateway.cli import ctl
from gateway.fix.clock import Clock
from gateway.journal import database as sql
from gateway.runtime import halting
from gateway.runtime.config.loading import load
from gateway.trading.halts import Scope
from tests.support.cluster_simulation import Member, simulate_cluster
from tests.support.postgres import Postgres
from tests.support.processes import Line, b3fix, connect, eventually, free_address, http, json_lines
from tests.support.relay import Relay
from tests.support.rig import LOGON, MORNING, moment, route, write_config
from tests.support.wire import order

pytestmark = pytest.mark.slow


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


def test_a_standby_shows_the_owners_alerts_and_orders_and_its_acknowledgement_holds_there(pair):
    first, second, client = pair

    def seen_by(node):
        return {each["key"]: each["by"] for each in json.loads(http(node.admin, "/view/alerts")[1]) if each["route"]}

    client.ask(order("11=B"), "150=0")
    client.ask(order("11=C|38=0"), "58=QUANTITY")
    (key,) = eventually(lambda: seen_by(second))  # 20 of 25 is near the limit
    token = (second.config.parent / "state/admin.token").read_text().strip()
    assert (
        http(second.admin, "/api/acknowledge", {"by": "ana", "keys": [key]}, Authorization=f"Bearer {token}")[0] == 200
    )
    assert seen_by(first) == seen_by(second) == {key: "ana"}
    assert "Live orders: 2" in second.ctl("orders").stdout
    refused = second.ctl("cancel", "desk1", "A")
    assert refused.exit_code == 1 and "runs on node a" in refused.stderr
    assert json.loads(http(second.admin, "/view/search?code=QUANTITY&since=2026-03-10")[1])["rows"][0]["id"] == "C"
    assert "3 orders and replaces, 1 refused" in b3fix("report", second.config).stdout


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


@pytest.mark.parametrize("seeds", [range(n, n + 100) for n in (100, 200, 300)])
def test_the_rule_of_halts_holds_on_a_cluster(database, seeds):
    events = simulate_cluster(database, seeds)
    assert min(events[name] for name in ("halt checked", "halt refused", "cut off", "lost answer", "cancelled")) > 0


def test_a_halts_count_is_the_clusters_even_on_a_node_without_the_route(pair, processes, database):
    _, _, client = pair
    client.ask(order("11=B|38=5"), "150=0")
    other = processes.route({"listen": free_address()}, {"name": "G2"})
    third = Node(processes, "c", database, routes={"desk2": other})
    eventually(third.is_ready)
    result = third.ctl("halt", "--reason=drill", "--cancel")
    assert (result.exit_code, result.stdout) == (0, "halted everything; cancelling 2 open orders\n2 ended, 0 left\n")


def test_the_orders_of_a_route_that_no_node_runs_are_counted_as_left(processes, database, monkeypatch):
    monkeypatch.setattr(ctl, "CANCEL_WAIT", 0.5)
    processes.exchange()
    first = Node(processes, "a", database)
    first.serve().ask(order(), "150=0")
    first.process.kill()
    other = Node(
        processes, "b", database, routes={"desk2": processes.route({"listen": free_address()}, {"name": "G2"})}
    )
    eventually(other.is_ready)
    result = other.ctl("halt", "--reason=drill", "--cancel")
    assert result.exit_code == 1 and "0 ended, 1 left" in result.stdout


@pytest.mark.parametrize("command", ["halt", "resume"])
def test_a_node_that_is_cut_off_keeps_no_change_for_later(processes, server, database, command):
    processes.exchange()
    owner = Node(processes, "a", database)
    client = owner.serve()
    with closing(Relay(server.address)) as relay:
        standby = Node(processes, "b", database.replace(server.address, relay.address))
        assert standby.ctl("halt", "--product=WIN", "--reason=first").exit_code == 0
        relay.flows.clear()
        words = ("halt", "--cancel") if command == "halt" else ("resume", "--product=WIN")
        assert standby.ctl(*words, "--reason=late").exit_code == 1
        owner.ctl("resume", "--product=WIN")
        owner.ctl("halt", "--product=WIN", "--reason=second")
        relay.flows.set()
        eventually(lambda: standby.status()["problems"] == ["this node is a standby"])
        assert standby.ctl("prices", "DI1F29=13.500").exit_code == 0
        assert [[halt["reason"] for halt in node.status()["halts"]] for node in (owner, standby)] == [["second"]] * 2
    client.ask(order(), "150=0")


def test_a_standby_that_slept_through_the_day_roll_brings_no_halt_back(database, tmp_path):
    settings = load(write_config(tmp_path, routes={"desk1": route()}, trade_date=None)).engine
    clock = Clock(moment("2026-03-10 23:59:58"))

    async def main(connection):
        world = SimpleNamespace(address=database, settings=settings, clock=clock, connection=connection)
        owner, sleeper = Member("a", world), Member("b", world)

        async def change(make, *awake):
            asked = asyncio.create_task(owner.node.change(make))
            while not asked.done():
                for member in awake:
                    await member.turn()
            return asked.result()

        engine = owner.node.engine
        seen = (await change(lambda: halting.halt(engine, Scope(), "ana", "drill", True), owner, sleeper)).halts
        assert sleeper.node.engine.manager.halts.in_force
        await change(lambda: halting.resume(engine, seen, "ana", ""), owner)
        clock.set(clock.now + 2.5)
        for member in (sleeper, owner) * 3:
            member.node.engine.tick()
            await member.turn()
        return [member.node.engine for member in (owner, sleeper, Member("c", world))]

    with psycopg.connect(database, autocommit=True) as connection:
        engines = asyncio.run(main(connection))
    assert [(str(each.day.date), each.manager.halts.in_force) for each in engines] == [("2026-03-11", {})] * 3


def test_a_node_that_declines_a_route_says_why(pair, processes, database):
    first, second, _ = pair
    first.process.kill()
    eventually(second.is_ready)
    ahead = Node(processes, "c", database, trade_date="2026-03-11")
    eventually(lambda: second.ctl("handover", "--to=c").exit_code == 0)
    ahead.serve()
    ahead.process.kill()
    assert (
        "does not take desk1" in eventually(lambda: [each for each in second.status()["problems"] if "day" in each])[0]
    )
    assert "ROUTE_DECLINED" in second.process.log.read_text()


def test_the_servers_defaults_do_not_reach_the_gateways_connections(database):
    name = database.rpartition("/")[2]
    with psycopg.connect(database, autocommit=True) as connection:
        for setting in ("synchronous_commit = off", "default_transaction_isolation = 'repeatable read'"):
            connection.execute(f"ALTER DATABASE {name} SET {setting}")
    with sql.connected(database) as connection:
        shown = [
            connection.execute(f"SHOW {each}").fetchone()[0] for each in ("synchronous_commit", "transaction_isolation")
        ]
    assert shown == ["on", "read committed"]


def test_taking_200_routes_needs_no_more_statements_than_taking_two(server, tmp_path):
    async def statements_to_take(count):
        routes = {f"r{each}": route({"target_comp_id": f"C{each}"}, {"name": f"G{each}"}) for each in range(count)}
        settings, address = load(write_config(tmp_path, routes=routes)).engine, server.new_database()
        with psycopg.connect(address, autocommit=True) as connection:
            spy = Mock(wraps=connection)
            world = SimpleNamespace(address=address, settings=settings, clock=Clock(MORNING), connection=spy)
            first, second = Member("a", world), Member("b", world)
            for _ in range(3):
                await first.turn()
            first.fail("killed")
            spy.reset_mock()
            await second.turn()
            assert len(second.node.engine.groups) == count
            return spy.execute.call_count

    assert asyncio.run(statements_to_take(200)) == asyncio.run(statements_to_take(2))


def test_a_standby_with_a_wrong_day_does_not_begin_it_for_the_others(pair, processes, database):
    ahead = Node(processes, "c", database, trade_date="2026-03-11")
    assert ahead.ctl("halt", "--product=WIN", "--reason=drill").exit_code == 0
    assert Node(processes, "d", database).status()["halts"]


def test_limits_count_the_routes_of_other_nodes(processes, database):
    """Each node has only its own route in its file."""
    processes.exchange()
    (positions := processes.folder / "p.csv").write_text("Conta;Ativo;Quantidade\n7;DI1F29;20\n")
    limits = {"positions": str(positions), "each_account": {"max_position": 100, "max_fills_per_minute": 2}}
    first, address = Node(processes, "a", database, limits=limits), free_address()
    routes = {"desk2": processes.route({"listen": address}, {"name": "SECOND"})}
    second = Node(processes, "b", database, limits=limits, routes=routes)
    second.clients = address
    one, other = first.serve(), second.serve()
    one.ask(order("1=7|38=25"), "150=0")
    eventually(lambda: second.status()["account_positions"][0]["buying"] == 25)
    other.ask(order("1=7|38=56"), "58=POSITION: DI1F29 buy of 56 could take the position to 101")
    positions.write_text("Conta;Ativo;Quantidade\n7;DI1F29;0\n")
    assert first.ctl("reload").exit_code == 0 and not second.status()["warnings"]
    eventually(lambda: second.status()["account_positions"][0]["position"] == 0)
    other.ask(order("11=S|1=7|54=2|38=1"), "150=0", "150=F")
    eventually(lambda: first.status()["account_positions"][0]["buying"] == 24 and not first.status()["halts"])
    eventually(lambda: second.status()["account_positions"][0]["position"] == 0)
    other.ask(order("11=T|1=7|54=2|38=1"), "150=0", "150=F")
    eventually(lambda: [halt["account"] for node in (first, second) for halt in node.status()["halts"]] == ["7", "7"])


def test_a_cluster_that_was_down_overnight_carries_its_positions(processes, database):
    processes.exchange()
    limits = {"max_position": 100}
    node = Node(processes, "a", database, limits=limits)
    client = node.serve()
    client.ask(order("1=7"), "150=0")
    client.ask(order("11=S|1=8|54=2|38=4"), "150=0", "150=F", "150=F")
    for day in ("2026-03-11", "2026-03-11", "2026-03-12"):
        node.process.kill()
        node = Node(processes, "a", database, limits=limits, trade_date=day)
        eventually(node.is_ready)
        rows = node.status()["account_positions"]
        assert [(row["account"], row["position"], row["buying"]) for row in rows] == [("7", 4, 0), ("8", -4, 0)]
