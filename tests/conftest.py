import logging
import os
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.support")

from tests.support.postgres import find_programs  # noqa: E402
from tests.support.processes import Processes  # noqa: E402
from tests.support.rig import Rig  # noqa: E402

settings.register_profile("quick", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _own_log(monkeypatch):
    """A command that runs in this process sets up the log, whose throttle must not reach the next test."""
    monkeypatch.setattr(logging.root, "handlers", list(logging.root.handlers))


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    """The webhook obeys these, and a test must stay on loopback."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


@pytest.fixture(scope="session")
def shared():
    """The path of one of other people's files, which the project may not hold."""
    if not (root := os.environ.get("B3FIX_TEST_DATA")):
        pytest.skip("B3FIX_TEST_DATA does not name the folder with B3's files")

    def find(name):
        path = Path(root, name).resolve()
        assert path.exists(), f"B3FIX_TEST_DATA is set, and {path} is missing"
        return path

    return find


@pytest.fixture(scope="session")
def postgres_programs():
    if not find_programs():
        pytest.skip("PostgreSQL's server is not installed")


@pytest.fixture
def rig(tmp_path):
    """Makes a gateway without sockets, on a clock that only the test moves."""
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(closing(Rig(tmp_path, **options)))


@pytest.fixture
def processes(tmp_path):
    with closing(Processes(tmp_path)) as started:
        yield started


@pytest.fixture
def desk(processes):
    """A gateway with an admin listener, in front of the simulator."""
    processes.exchange()
    processes.process = processes.gateway({"admin": {"listen": processes.admin}})
    return processes
