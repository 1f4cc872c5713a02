"""The certifier, against set-ups that are right and set-ups that are wrong."""

import socket
import threading
from contextlib import suppress
from xml.etree import ElementTree

import pytest

from tests.support.processes import Line, b3fix, connect, eventually, free_address
from tests.support.rig import PRICES
from tests.support.wire import cancel, cut, frame, order, replace

MARKET = ["--date=2026-03-10", *(f"--reference={symbol}={price}" for symbol, price in PRICES["static"].items())]


def certify(address, *more, target="GATEWAY"):
    result = b3fix("certify", "--connect", address, "--sender=CLIENT1", "--target", target, *MARKET, *more)
    result.failed = {line.split()[1].rstrip(":") for line in result.stdout.splitlines() if line.startswith("FAIL")}
    return result


def test_the_suite_passes_against_the_simulator_and_leaves_it_as_it_was(processes, tmp_path):
    processes.exchange()
    result = certify(processes.orders, "--junit", tmp_path / "j.xml", "--html", tmp_path / "r.html", target="B3")
    assert (result.failed, result.exit_code) == (set(), 0), result.stdout
    assert len(ElementTree.parse(tmp_path / "j.xml").findall(".//testcase")) > 150
    assert "35=D|" in (tmp_path / "r.html").read_text()
    watcher = Line(connect(processes.orders), "FEED", "B3").log_on()
    for snapshot, price in zip(watcher.ask("35=V|262=1|263=0", "35=W", "35=W"), PRICES["static"].values(), strict=True):
        assert snapshot[270] == price and not {(269, "0"), (269, "1")} & set(snapshot.pairs)


def test_the_suite_passes_against_the_gateway(processes):
    processes.exchange()
    processes.gateway()
    result = certify(processes.clients)
    assert (result.failed, result.exit_code) == (set(), 0), result.stdout


@pytest.mark.parametrize("style", ["execution_report", "business_reject"])
def test_any_style_of_reject_passes_unless_one_is_named(processes, style):
    processes.exchange()
    processes.gateway(reject_with=style, link="independent", ready="(exchange) next in")
    assert certify(processes.clients, "--only=orders", "--only=DI1", "--reject-with", style).exit_code == 0
    assert certify(processes.clients, "--only=tick/DI1F29", "--reject-with=reject").failed == {"tick/DI1F29"}


@pytest.mark.parametrize(
    ("overlay", "scenario", "detail"),
    [
        ("symbols: {DI1F29: {tick: 0.01}}", "tick/DI1F29", "MsgType (35): expected 8, got 3"),
        ("symbols: {DI1F29: {tick: 0.001}}", "tick/DI1F29", "ExecType (150): expected 8, got 0"),
        ("symbols: {DI1F29: {max_quantity: 20001}}", "maximum/DI1F29", "quantity 20001"),
        ("symbols: {DI1F29: {max_quantity: 19999}}", "maximum/DI1F29", "quantity 20000"),
        ("symbols: {DI1F29: {rejection_tunnel: 26.5 bps}}", "tunnel/DI1F29", "at 13.765"),
        ("symbols: {DI1F29: {rejection_tunnel: 25.5 bps}}", "tunnel/DI1F29", "at 13.760"),
        ("futures: {DOL: {lot: 1}}", "lot/DOLJ26", "quantity 6"),
    ],
)
def test_a_wrong_rule_fails_its_own_scenario(processes, tmp_path, overlay, scenario, detail):
    (tmp_path / "wrong.yaml").write_text(overlay)
    processes.exchange("--overlay", tmp_path / "wrong.yaml")
    processes.gateway({"rules": {"overlays": ["wrong.yaml"]}})
    result = certify(processes.clients, "--only=DI1", "--only=DOL", "--junit", tmp_path / "j.xml")
    assert scenario in result.failed and result.exit_code == 1
    assert {name.partition("/")[2] for name in result.failed} == {scenario.partition("/")[2]}
    assert detail in ElementTree.parse(tmp_path / "j.xml").find(f".//testcase[@name='{scenario}']/failure").get(
        "message"
    )


def deaf_relay(server, address):
    """Turns each ResendRequest into a Heartbeat on its way to the venue."""

    def pass_on(source, sink, is_deaf):
        buffer = bytearray()
        with suppress(OSError):
            while data := source.recv(1 << 16):
                buffer += data
                for message in cut(buffer):
                    text = message.text[message.text.index("35=") : -7]
                    sink.sendall(frame(text.replace("35=2|", "35=0|") if is_deaf else text))
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    with suppress(OSError):
        while near := server.accept()[0]:
            far = connect(address)
            for ends in ((near, far, True), (far, near, False)):
                threading.Thread(target=pass_on, args=ends, daemon=True).start()


def test_a_peer_that_ignores_resend_requests_fails_those_scenarios(processes):
    processes.exchange()
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=deaf_relay, args=(server, processes.orders), daemon=True).start()
        address = f"127.0.0.1:{server.getsockname()[1]}"
        result = certify(address, "--only=*/resend-of-*", "--only=session/gap-*", "--timeout=1", target="B3")
    assert result.failed == {"session/resend-of-a-report", "session/resend-of-a-heartbeat-is-a-gap-fill"}
    assert "2 passed, 2 failed" in result.stdout


def test_an_unreachable_silent_or_remote_target_gets_a_clear_error():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        problems = {free_address(): "cannot connect", f"127.0.0.1:{silent.getsockname()[1]}": "nothing came"}
        for address, problem in problems.items():
            result = certify(address)
            assert result.exit_code == 2 and problem in result.stderr


def test_beyond_loopback_needs_a_flag(monkeypatch):
    monkeypatch.setattr(socket, "create_connection", lambda *_: pytest.fail("it tried to connect"))
    assert "--allow-remote" in certify("venue.invalid:9880").stderr


def test_a_users_own_scenarios(processes, tmp_path):
    (tmp_path / "own.yaml").write_text("""
        scenarios:
          - name: mine <b>
            steps:
              - send: {35: D, ClOrdID: $id1, Symbol: DI1F29, Side: Sell, 38: 5, OrdType: Limit, Price: 13.6}
              - expect: {MsgType: ExecutionReport, Price: 13.600, Text: ~}
                capture: {number: OrderID}
              - send: {MsgType: OrderStatusRequest, ClOrdID: $id1}
              - expect: {MsgType: 8, OrderID: $number, LeavesQty: 4}
    """)
    processes.exchange()
    result = certify(processes.orders, "--scenarios", tmp_path / "own.yaml", "--html", tmp_path / "r.html", target="B3")
    assert "step 4: LeavesQty (151): expected 4, got 5" in result.stdout
    assert "mine &lt;b&gt;" in (page := (tmp_path / "r.html").read_text()) and "150=4" in page


@pytest.mark.parametrize(
    ("step", "problem"),
    [
        ("send: {MsgType: D, Symbl: X}", "did you mean Symbol?"),
        ("send: {MsgType: D, Price: $prize}", "$prize has not been captured; did you mean price?"),
        ("send: {MsgType: NewOrder}", "not a value of MsgType"),
        ("{send: {MsgType: D}, quiet: 1}", "exactly one"),
        ("rejected: TIK", "TICK"),
    ],
)
def test_mistakes_in_a_scenario_are_located(tmp_path, step, problem):
    (tmp_path / "own.yaml").write_text(f"scenarios:\n  - name: mine\n    steps:\n      - {step}\n")
    result = b3fix("certify", "--list", "--scenarios", tmp_path / "own.yaml")
    assert result.exit_code == 2 and "own.yaml:4: " in result.stderr and problem in result.stderr


def test_a_client_that_breaks_a_rule_and_ignores_the_gap_fails_the_checklist(processes):
    examiner = processes.start("certify", "--listen", processes.orders, *MARKET, "--timeout=2", ready="Log on")
    client = Line(eventually(lambda: connect(processes.orders)), target="B3").log_on()
    client.ask(order("11=BAD|44=13.502"), "150=8")
    client.ask(order(), "150=0")
    client.ask(replace(), "150=5")
    client.ask(cancel("41=A2"), "35=1|34=6")
    assert examiner.wait(20) == 1
    failed = [line.split()[1] for line in examiner.log.read_text().splitlines() if line.startswith("FAIL")]
    assert failed == ["gap:", "reconnect:", "rules:"]
