"""`send`, and what keeps it and `certify` from sending orders where they were not meant to go."""

import os
import pty

import pytest
import trustme

from tests.certify.test_certify import MARKET
from tests.support.other_venue import other_venue
from tests.support.processes import b3fix, json_lines

COMMANDS = [["certify", "--only=tick/DI1F29", *MARKET], ["send", "DI1F29", "buy", "10", "13.500"]]


def test_send_shows_the_answers_in_words(desk):
    def send(*words):
        result = b3fix("send", *words, "--connect", desk.clients, "--account=7")
        return result.exit_code, result.stdout.splitlines()

    tick = "rejected: TICK: DI1F29 price 13.502 is not a multiple of 0.005; nearest 13.500 or 13.505"
    assert send("DI1F29", "buy", 10, "13.502") == (1, [tick])
    status, said = send("di1f29", "compra", 10, "13.5")
    assert status == 0 and said[0] == "accepted by the exchange" and said[1].startswith("it rests as")
    status, said = send("DI1F29", "sell", 4, "market")
    assert status == 0 and said[1].endswith(", 4 at 13.500") and len(said) == 2
    assert send("DIIF27F29", "buy", 5, "-0.205")[0] == 0


def test_send_claims_nothing_without_an_answer(processes):
    processes.exchange("--fault=silence@1")
    result = b3fix(*COMMANDS[1], "--connect", processes.orders, "--target=B3", "--timeout=0.3")
    assert (result.exit_code, result.stdout) == (1, "") and "may or may not be live" in result.stderr


def test_a_local_gateway_with_a_remote_exchange_needs_the_flag(processes):
    """The second address is never dialled, since the first answers."""
    processes.exchange()
    exchange = {"connect": [processes.orders, "b3.invalid:9881"]}
    processes.gateway(exchange=exchange, link="independent", ready="(exchange) next in")
    for command in COMMANDS:
        result = b3fix(*command, "--connect", processes.clients)
        assert result.exit_code == 2 and "--allow-remote" in result.stderr
    assert not [each for each in json_lines("journal", processes.config) if each["type"] == "D"]
    assert b3fix(*COMMANDS[0], "--connect", processes.clients, "--allow-remote").exit_code == 0


def on_a_terminal(processes, words, typed):
    ours, theirs = pty.openpty()
    os.write(ours, typed)
    process = processes.start(*words, stdin=theirs)
    status = process.wait(20)
    os.close(ours)
    os.close(theirs)
    return status, process.log.read_text()


@pytest.mark.parametrize(
    ("command", "told"),
    list(zip(COMMANDS, ["5 orders for 5 contracts, in DI1F29", "buy 10 DI1F29 at 13.500"], strict=True)),
)
def test_on_a_terminal_anything_but_the_simulator_is_asked_first(desk, command, told):
    with other_venue(desk.orders) as (address, received):
        words = [*command, "--connect", address, "--target=B3"]
        status, said = on_a_terminal(desk, words, b"\n")
        assert status == 1 and told in said and "35=D" not in str(received)
        assert on_a_terminal(desk, words, b"y\n")[0] == 0 and "35=D" in str(received)
    status, said = on_a_terminal(desk, [*command, "--connect", desk.clients], b"\n")
    assert status == 0 and "Go on?" not in said


def test_tls(processes, tmp_path):
    (authority := trustme.CA()).cert_pem.write_to_path(tmp_path / "ca.pem")
    for name in ("gateway", "CLIENT1"):
        authority.issue_cert(name).private_key_and_cert_chain_pem.write_to_path(tmp_path / f"{name}.pem")
    processes.exchange()
    processes.gateway(client={"tls": {"certificate": "gateway.pem", "client_ca": "ca.pem"}})
    words = [*COMMANDS[0], "--connect", processes.clients, "--tls-certificate", tmp_path / "CLIENT1.pem"]
    assert "certificate verify failed" in b3fix(*words).stderr
    assert b3fix(*words, "--tls-ca", tmp_path / "ca.pem", "--tls-server-name=gateway").exit_code == 0


def test_a_scenario_cannot_log_on_to_a_remote_route_unasked(processes, tmp_path):
    processes.exchange()
    remote = {"name": "FAR", "connect": [processes.orders, "b3.invalid:9881"]}
    routes = {"near": processes.route(), "far": processes.route({"target_comp_id": "FAR"}, remote, link="independent")}
    processes.gateway({"routes": routes}, ready="(exchange) next in")
    (tmp_path / "own.yaml").write_text("scenarios: [{name: far, steps: [logon: {SenderCompID: FAR}]}]")
    result = b3fix("certify", "--connect", processes.clients, "--scenarios", tmp_path / "own.yaml")
    assert result.exit_code == 2 and "--allow-remote" in result.stderr
