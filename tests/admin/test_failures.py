"""What `ctl`, reloads and background tasks say when they do not achieve what was asked."""

import asyncio
import json
import shutil
import signal
import ssl
from pathlib import Path

import pytest
import trustme

from gateway.admin import running, views
from gateway.cli import ctl
from gateway.runtime.config.loading import load
from gateway.server import service as shell
from tests.support.processes import B3FIX, Line, b3fix, connect, eventually, free_address, http
from tests.support.wire import order, replace


def resting(client, count):
    for number in range(count):
        client.ask(order(f"11={number}|1={number}"), "150=0")
    return client


def test_the_orders_of_a_killed_client_are_cancelled_through_a_throttle_and_a_pending_replace(processes):
    processes.exchange("--throttle=10", "--replace-delay=1.5")
    processes.gateway({"admin": {"listen": processes.admin}})
    client = resting(processes.client(), 9)
    client.ask(replace("41=0"), "150=E")
    client.socket.close()
    result = b3fix("ctl", "halt", "--config", processes.config, "--reason=a drill", "--cancel")
    assert (result.exit_code, result.stdout) == (0, "halted everything; cancelling 9 open orders\n9 ended, 0 left\n")
    client.use(connect(processes.clients))
    client.log_on()
    assert sorted(client.read()[150] for _ in range(10)) == ["4"] * 9 + ["5"]
    assert processes.status()["live_orders"] == 0


def test_orders_that_cannot_be_cancelled_are_a_failure_that_shows_everywhere(processes, monkeypatch):
    monkeypatch.setattr(ctl, "CANCEL_WAIT", 1)
    exchange = processes.exchange()
    processes.gateway({"admin": {"listen": processes.admin}})
    resting(processes.client(), 3)
    exchange.kill()
    result = processes.ctl("halt", "--reason=a drill", "--cancel")
    assert result.exit_code == 1 and "0 ended, 3 left" in result.stdout and "no session with" in result.stderr
    metrics = http(processes.admin, "/metrics")[1]
    assert 'orders_to_cancel{route="desk1"} 3.0' in metrics and 'exchange_down{route="desk1"} 1.0' in metrics
    assert http(processes.admin, "/readyz")[0] == 503 and processes.status()["halts"][0]["left"] == 3
    assert "3 orders had not been cancelled" in processes.ctl("resume").stderr


def test_a_bypass_route_cannot_be_cancelled_and_says_so(processes):
    processes.gateway({"admin": {"listen": processes.admin}}, mode="bypass")
    result = processes.ctl("halt", "--reason=a drill", "--cancel")
    assert result.exit_code == 1 and "desk1 is in bypass mode" in result.stderr


def test_a_reload_destroys_no_state(processes):
    processes.exchange()
    keys = {"admin": {"listen": processes.admin}, "trade_date": None, "daily_reset": "00:00"}
    gateway = processes.gateway(keys | {"rules": {"unknown_symbol": "forward"}})
    client = processes.client()
    client.ask(order("11=LIVE|55=FRP0|44=10"), "150=0")
    other = {"routes": {"desk2": processes.route()}}
    renamed = {"routes": {"desk1": processes.route(exchange={"name": "OTHER"})}}
    for changes in (other, renamed):
        processes.configure(keys | changes)
        assert "1 live orders: LIVE" in processes.ctl("reload").stderr
    refusals = [
        processes.configure(keys | {"daily_reset": at}) and processes.ctl("reload") for at in ("11:59:59", "12:00")
    ]
    assert any("would make it" in each.stderr for each in refusals)  # one of the two does, whatever the time
    processes.configure(keys | {"rules": {"overlays": ["~desk/x.yaml"]}})
    gateway.send_signal(signal.SIGHUP)
    eventually(lambda: "nobody's home" in gateway.log.read_text())
    assert processes.ctl("halt", "--reason=a drill", "--cancel").exit_code == 0
    processes.configure(keys | other)
    gateway.send_signal(signal.SIGHUP)
    eventually(lambda: processes.status()["sessions"][-1]["route"] == "desk2")


def test_a_start_without_a_route_that_has_orders_is_raised_and_counted(rig):
    gateway = rig()
    gateway.rest()
    gateway.config["routes"] = {"desk2": gateway.config["routes"]["desk1"]}
    gateway.restart()
    gateway.halt(cancel=True)
    assert gateway.alerts[0] == "ROUTE_MISSING" and gateway.engine.progress("desk1").counts[0].left == 1


def test_ctl_works_before_and_after_the_certificate_is_renewed(processes, tmp_path):
    def renew():
        issued = trustme.CA().issue_cert("127.0.0.1")
        issued.private_key_and_cert_chain_pem.write_to_path(tmp_path / "admin.pem")
        return issued.cert_chain_pems[0].bytes().decode()

    def served():
        host, port = processes.admin.split(":")
        return ssl.get_server_certificate((host, int(port)))

    renew()
    gateway = processes.gateway({"admin": {"listen": processes.admin, "tls": {"certificate": "admin.pem"}}})
    (tmp_path / "admin.pem").unlink()
    assert processes.ctl("status").exit_code == 0
    new = renew()
    assert processes.ctl("status").exit_code == 0 and served() != new
    gateway.send_signal(signal.SIGHUP)
    eventually(lambda: served() == new)
    assert processes.ctl("halt", "--reason=a drill").exit_code == 0
    assert "PRIVATE" not in (tmp_path / "state/admin.pem").read_text()


@pytest.mark.skipif(not shutil.which("prlimit"), reason="prlimit is not installed")
def test_idle_connections_use_up_no_descriptors(processes):
    processes.exchange()
    config = processes.configure({"admin": {"listen": processes.admin}})
    processes.start("run", config, command=["prlimit", "--nofile=256", *B3FIX], ready="listening on")
    client = resting(processes.client(), 1)
    idle = [connect(address) for address in (processes.admin, processes.clients) for _ in range(300)]
    assert idle[0].recv(1) == b""
    client.ask("35=2|7=2|16=2", "34=2|43=Y")
    assert processes.ctl("halt", "--reason=a drill", "--cancel").exit_code == 0


def test_the_status_has_every_row_or_counts_the_rest(desk):
    resting(desk.client(), 250)
    assert len(json.loads(desk.ctl("status", "--json").stdout)["positions"]) == 250
    assert desk.status()["omitted"]["positions"] == 50 and "and 244 more" in desk.ctl("status").stdout


def test_a_sighup_during_start_up_waits(processes):
    gateway = processes.start("run", processes.configure())
    eventually(lambda: "SigBlk:\t0000000000000001" in Path(f"/proc/{gateway.pid}/status").read_text())
    gateway.send_signal(signal.SIGHUP)
    eventually(lambda: "RELOAD by SIGHUP" in gateway.log.read_text())


def test_the_simulator_stops_though_a_peer_logs_on_again(processes):
    exchange = processes.exchange()
    silent = Line(connect(processes.orders), "SILENT", "B3").log_on()  # it keeps the simulator waiting for a while
    processes.gateway(link="independent", ready="LOGON")
    exchange.terminate()
    assert silent.expect("35=5") and exchange.wait(20) == 0


def test_a_task_that_fails_is_raised_and_started_again(processes, monkeypatch):
    monkeypatch.setattr(shell, "RESTART_TASK_AFTER", 0)
    path, tries = processes.configure({"alerts": {"webhook": f"http://{free_address()}/"}}), []

    async def work():
        tries.append(1)
        raise RuntimeError("no luck")

    async def main():
        async with running.gateway(path, load(path)) as service, asyncio.timeout(20):
            task = service.spawn("the test's task", work)
            while len(tries) < 2 or not views.warnings(service.engine):
                await asyncio.sleep(0.01)
            task.cancel()
            return [(alert.code, alert.text) for alert in service.engine.alerts.latest]

    first, second = asyncio.run(main())
    assert first == ("TASK_FAILED", "the test's task failed: RuntimeError: no luck") and second[0] == "WEBHOOK_FAILED"
