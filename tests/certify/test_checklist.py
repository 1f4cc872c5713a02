"""`certify --listen`, with order systems that cope and order systems that do not."""

import pytest

from tests.certify.test_certify import MARKET
from tests.support.processes import Line, connect, eventually
from tests.support.wire import cancel, order, replace


def examiner(processes, *more):
    process = processes.start("certify", "--listen", processes.orders, *MARKET, *more, ready="Log on")
    eventually(lambda: connect(processes.orders)).close()
    return process


def failures(process):
    status = process.wait(30)
    return status, [line.split()[1] for line in process.log.read_text().splitlines() if line.startswith("FAIL")]


def test_a_client_that_breaks_a_rule_and_ignores_the_gap_fails_the_checklist(processes):
    process = examiner(processes, "--timeout=2")
    client = Line(connect(processes.orders), target="B3").log_on()
    client.ask(order("11=BAD|44=13.502"), "150=8")
    client.ask(order(), "150=0")
    client.ask(replace(), "150=5")
    client.ask(cancel("41=A2"), "35=1|34=6")
    assert failures(process) == (1, ["gap:", "rules:"])


@pytest.mark.slow
@pytest.mark.parametrize(("orders", "step"), [(0, "order:"), (1, "replace:")])
def test_only_the_step_at_which_the_client_stops_fails(processes, orders, step):
    process = examiner(processes, "--timeout=0.7", "--junit", processes.folder / "junit.xml")
    client = Line(connect(processes.orders), target="B3").log_on()
    for _ in range(orders):
        client.ask(order(), "150=0")
    assert failures(process) == (1, [step])
    assert 'failures="1"' in (processes.folder / "junit.xml").read_text()


def test_the_gateway_passes_the_whole_list_under_any_comp_id(processes):
    process = examiner(processes, "--only=*", "--timeout=20")
    exchange = {"target_comp_id": "OE101", "resend_chunk": 20_000}
    processes.gateway(exchange=exchange, link="independent", ready="(exchange) next in")
    client = processes.client()

    def ask_when(task, text, *answers):
        eventually(lambda: f"[>] {task}" in process.log.read_text())
        client.send(text)
        while not (message := client.read()).has(answers[0]):
            assert message[35] in ("0", "1") or message.has("97=Y"), message
        client.expect(*answers[1:])

    client.ask(order(), "150=0")
    client.ask(replace(), "150=5")
    client.ask(cancel("41=A2"), "150=4")
    ask_when("Send another", order("11=T1"), "35=j|379=T1")
    client.ask(order("11=T2"), "150=0")
    spread = order("11=S|55=DIIF27F29|44=-0.200")
    ask_when("Send an order for a spread", spread, "150=0|11=S", "442=3", "442=2|55=DI1F27|54=2", "442=2|55=DI1F29")
    assert failures(process) == (0, []) and "10 passed, 0 failed" in process.log.read_text()


@pytest.mark.parametrize("task", ["throttle", "capped-resend", "leg-fills"])
def test_an_order_system_that_does_not_survive_b3s_habits(processes, task):
    process = examiner(processes, f"--only={task}", "--timeout=1.5")
    client = Line(connect(processes.orders), target="B3").log_on()
    if task == "throttle":
        client.ask(order(), "35=j")
        client.send(cancel())
    elif task == "capped-resend":
        client.ask(order(), "150=0", "35=1|34=10004")
        client.ask("35=2|7=3|16=0", "35=4|36=10003", "35=4|35033=Y")
        client.send("35=0|112=10004")
    else:
        *_, leg = client.ask(order("55=DIIF27F29|44=-0.200"), "150=0", "442=3", "442=2")
        client.send(f"35=3|45={leg[34]}|58=not this order's symbol")
    assert failures(process) == (1, [f"{task}:"]) and "likely cause" in process.log.read_text()
