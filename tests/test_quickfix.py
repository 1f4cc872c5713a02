"""The drills, in small, between real QuickFIX peers."""

import os
import subprocess
import sys
import traceback
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.support.isolation import UNSHARE, isolate
from tests.support.processes import Processes, eventually
from tests.support.rig import dialled
from tests.support.wire import cancel, matching, order, replace


@pytest.fixture(scope="module")
def drill(request):
    if not find_spec("quickfix"):
        pytest.skip("quickfix-py has no wheel for this platform")
    if subprocess.run(" ".join([*UNSHARE, "true"]), shell=True, capture_output=True).returncode:
        pytest.skip("QuickFIX listens on every interface, and no network namespace can be made to hold it")

    def run(*words, module="tests.drills"):
        command = [sys.executable, "-m", module, *words]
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


def test_two_clients_with_the_same_ids_trade_through_one_session(drill, tmp_path):
    assert "traded with each other" in drill(tmp_path, module="tests.test_quickfix")


def shared_session(processes):
    from tests.drills import peers  # only inside the namespace

    processes.exchange()
    own = {"listen": processes.clients, "sender_comp_id": "GATEWAY"}
    clients = {name.lower(): own | {"target_comp_id": name} for name in ("BUYER", "SELLER")}
    routes = {"pool": {"clients": clients, "exchange": dialled(connect=processes.orders)}}
    processes.gateway({"routes": routes}, ready="(exchange) next in")
    buyer, seller = (peers.client(processes.folder, name, [processes.clients]) for name in ("BUYER", "SELLER"))
    eventually(lambda: buyer.is_up and seller.is_up)
    expected = {buyer: [], seller: []}

    def step(sender, text, to_buyer=(), to_seller=()):
        sender.send(text)
        expected[buyer] += [f"{each}|1=1001" for each in to_buyer]
        expected[seller] += to_seller
        eventually(lambda: all(each.complaints or len(each.inbox) >= len(due) for each, due in expected.items()))
        for each, due in expected.items():
            assert not each.complaints, each.complaints
            matching(each.inbox, due)

    step(buyer, order("1=1001"), ["11=A|150=0|54=1"])
    step(seller, order("1=1002|54=2|38=5|44=13.505"), to_seller=["11=A|150=0|54=2|1=1002"])
    step(seller, cancel(f"11=X|37={buyer.inbox[0][37]}"), to_seller=["35=9|11=X|41=A|102=1"])
    sold = ["11=A2|41=A|150=5|1=1002", "11=A2|39=2|32=5|31=13.500|1=1002"]
    step(seller, replace("1=1002|54=2|38=5"), ["11=A|39=1|32=5|31=13.500"], sold)
    step(buyer, cancel("11=A2|1=1001"), ["11=A2|41=A|150=4|14=5"])
    print("two clients traded with each other")


if __name__ == "__main__":
    isolate()
    try:
        with closing(Processes(Path(sys.argv[1]))) as started:
            shared_session(started)
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    sys.stdout.flush()
    os._exit(0)  # QuickFIX does not survive the interpreter's shutdown
