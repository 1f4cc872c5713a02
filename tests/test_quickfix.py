"""The drills, in small, between real QuickFIX peers."""

import subprocess
import sys
from importlib.util import find_spec

import pytest

from tests.support.isolation import UNSHARE


@pytest.fixture(scope="module")
def drill(request):
    if not find_spec("quickfix"):
        pytest.skip("quickfix-py has no wheel for this platform")
    if subprocess.run(" ".join([*UNSHARE, "true"]), shell=True, capture_output=True).returncode:
        pytest.skip("QuickFIX listens on every interface, and no network namespace can be made to hold it")

    def run(*words):
        command = [sys.executable, "-m", "tests.drills", *words]
        result = subprocess.run(command, cwd=request.config.rootpath, capture_output=True, text=True, timeout=150)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    return run


@pytest.mark.parametrize("version", ["FIX.4.4", "FIX.4.2"])
def test_every_style_of_reject_passes_the_stock_dictionary(drill, version):
    assert "every style" in drill("styles", version)


def test_every_style_of_reject_passes_b3s_dictionary(drill, shared):
    assert "every style" in drill("styles", "FIX.4.4", shared("b3/data/FIX44Entrypoint.xml"))


@pytest.mark.slow
def test_kill_9_loses_and_doubles_nothing(drill):
    assert "traded once" in drill("kill", "3")


@pytest.mark.slow
@pytest.mark.parametrize("reset", ["own", "asked"])
def test_a_failed_first_dial_after_the_roll_leads_to_one_logon(drill, reset):
    assert "one Logon" in drill("morning", reset)


def test_a_vendors_feed_takes_the_subscription(drill):
    assert "moved the centre" in drill("vendor")


def test_a_client_completes_the_checklist(drill):
    assert "7 passed, 0 failed" in drill("checklist")


@pytest.mark.slow
@pytest.mark.usefixtures("postgres_programs")
def test_takeovers_and_a_database_restart_lose_and_double_nothing(drill):
    assert "traded once" in drill("failover", "1", "1", "1")
