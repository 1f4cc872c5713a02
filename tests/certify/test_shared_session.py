"""The certifier as one of two clients of an exchange session."""

from concurrent.futures import ThreadPoolExecutor
from itertools import count
from threading import Event

import pytest

from tests.certify.test_certify import certify
from tests.support.processes import Line, connect
from tests.support.rig import dialled
from tests.support.wire import cancel, order

PRODUCT = "55=WINM26|44=130000"  # the suite tries every product, but not this contract


def trade(line, is_over):
    """With itself, and meanwhile keeps an order resting that no scenario may touch. Returns how many times."""
    line.ask(order(f"11=REST|{PRODUCT}|44=129995"), "150=0|11=REST")
    for number in count(1):
        line.ask(order(f"11=B{number}|{PRODUCT}"), f"150=0|11=B{number}")
        line.ask(order(f"11=S{number}|{PRODUCT}|54=2"), f"150=0|11=S{number}")
        assert {each[11] for each in line.expect("39=2", "39=2")} == {f"B{number}", f"S{number}"}
        if is_over.wait(0.02):
            break
    line.ask(cancel("41=REST|55=WINM26"), "150=4|11=C|41=REST")
    return number


@pytest.mark.slow
def test_the_suite_passes_while_another_client_trades(processes):
    processes.exchange()
    own = {"listen": processes.clients, "sender_comp_id": "GATEWAY"}
    clients = {name.lower(): own | {"target_comp_id": name} for name in ("CLIENT1", "CLIENT2")}
    routes = {"pool": {"clients": clients, "exchange": dialled(connect=processes.orders)}}
    processes.gateway({"routes": routes}, ready="(exchange) next in")
    other, is_over = Line(connect(processes.clients), "CLIENT2").log_on(), Event()
    with ThreadPoolExecutor() as pool:
        trades = pool.submit(trade, other, is_over)
        try:
            result = certify(processes.clients)
        finally:
            is_over.set()
    assert (result.failed, result.exit_code) == (set(), 0), result.stdout
    assert trades.result() > 10
