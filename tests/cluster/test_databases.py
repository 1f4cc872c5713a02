"""PostgreSQL as firms have it: several hosts in an address, and databases that are not in UTF-8."""

import socket
from contextlib import closing

import psycopg
import pytest

from tests.cluster.test_cluster import Node
from tests.support.postgres import Postgres
from tests.support.processes import b3fix, free_address
from tests.support.wire import order

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def server(postgres_programs):
    with closing(Postgres()) as started:
        yield started


def test_a_silent_host_and_a_dead_one_are_passed_over(processes, server):
    processes.exchange()
    with socket.create_server(("127.0.0.1", 0)) as silent:
        others = f"127.0.0.1:{silent.getsockname()[1]},{free_address()}"
        node = Node(processes, "a", server.new_database().replace("@", f"@{others},"))
        node.serve().ask(order(), "150=0")
    assert "JOURNAL_FAILED" not in node.process.log.read_text()


def test_a_host_that_cannot_be_written_to_is_passed_over(processes, server):
    processes.exchange()
    with closing(Postgres()) as replica:
        address = server.new_database()
        name = address.rpartition("/")[2]
        with psycopg.connect(f"postgresql://b3fix@{replica.address}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
            connection.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
        Node(processes, "a", address.replace("@", f"@{replica.address},")).serve().ask(order(), "150=0")


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1", "WIN1252"])
def test_a_database_in_another_encoding(processes, server, encoding):
    processes.exchange()
    address = server.new_database(f"--encoding={encoding}", "--locale=C", "--template=template0")
    node = Node(processes, "a", address)
    node.serve().ask(order(), "150=0")
    assert node.ctl("--by=João", "halt", "--reason=exposição € 円").exit_code == 0
    assert node.status()["owners"][0]["node"] == "a"
    assert "exposição € 円" in b3fix("journal", node.config).stdout
