"""What release 0.1.0 stored opens whole, and trades on.

That release wrote the samples, and was then killed. Account 7's good-till order A for 10 had been filled for 4, and for
2 more after its client had logged out. WIN was halted.
"""

import shutil
import socket
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

from tests.support.postgres import Postgres
from tests.support.processes import Line, connect, eventually
from tests.support.rig import LOGON
from tests.support.wire import cancel, order, report

SAMPLES = Path(__file__).with_name("samples") / "0.1.0"


@pytest.fixture(params=["journal", "postgres"])
def store(request, tmp_path):
    if request.param == "journal":
        shutil.copytree(SAMPLES, tmp_path / "state", ignore=shutil.ignore_patterns("*.sql"))
        yield {}
        return
    request.getfixturevalue("postgres_programs")
    with closing(Postgres()) as server:
        with psycopg.connect(database := server.new_database()) as connection:
            connection.execute((SAMPLES / "postgres.sql").read_text())
        yield {"postgres": database, "node": "a"}


def test_a_good_till_order_its_fills_a_halt_and_a_held_report(processes, store):
    host, port = processes.orders.split(":")
    with socket.create_server((host, int(port))) as server:
        keys = {"admin": {"listen": processes.admin}, "daily_reset": "never", **store}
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
    assert "B2" in (listed := processes.ctl("orders").stdout) and "Live orders: 1" in listed
