"""The real process on real sockets: starting and stopping, strangers, TLS, limits, ctl and the admin listener."""

import json
import signal
import socket
import ssl
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import trustme
from aiohttp.test_utils import make_mocked_request

from gateway.admin.access import refusal
from gateway.server.config import AdminConfig
from tests.support.processes import Line, connect, eventually, free_address, http
from tests.support.rig import LOGON
from tests.support.wire import order, report


@pytest.fixture
def desk(processes):
    """A gateway with an admin listener, in front of the simulator."""
    processes.exchange()
    processes.process = processes.gateway({"admin": {"listen": processes.admin}})
    return processes


def listening(address):
    host, port = address.split(":")
    server = socket.create_server((host, int(port)))
    server.settimeout(20)
    return server


def accept(server):
    exchange = Line(server.accept()[0], "B3")
    exchange.expect("35=A")
    exchange.send(LOGON)
    return exchange


def is_turned_away(connection, logon=LOGON, name="CLIENT1"):
    with suppress(OSError):
        (caller := Line(connection, name)).send(logon)
        return caller.read() is None
    return True


def test_the_demo(processes):
    demo = processes.start("demo")
    assert demo.wait(20) == 0
    said = demo.log.read_text()
    assert all(words in said for words in ("accepted", "filled", "TICK:", "MAX_QUANTITY:", "TUNNEL:", "8=FIX.4.4|"))


@pytest.mark.parametrize("fsync", [False, True])
def test_sigterm_logs_both_sides_out(processes, fsync):
    with listening(processes.orders) as server:
        gateway = processes.gateway({"fsync": fsync}, link="independent")
        exchange, client = accept(server), processes.client()
        exchange.ask("35=1|112=UP", "35=0")
        client.send(order())
        exchange.expect("35=D")
        gateway.terminate()
        exchange.expect("35=5")
        exchange.send(report(), "35=5")
        client.expect("35=8", "35=5")
        client.send("35=5")
        assert gateway.wait(10) == 0


def test_addresses_are_tried_in_turn(processes):
    processes.exchange()
    processes.gateway(exchange={"connect": [free_address(), processes.orders]})
    processes.client().ask(order(), "150=0")


def test_a_port_or_folder_in_use_gets_a_message(desk):
    for keys, problem in (({}, "in use by another b3fix"), ({"state_dir": "other"}, "cannot listen on")):
        second = desk.start("run", desk.configure(keys))
        assert second.wait(20) == 2 and problem in second.log.read_text()


def test_a_stranger_changes_nothing(processes, monkeypatch):
    monkeypatch.setenv("DESK1_PASSWORD", "s3cret")
    processes.exchange()
    other = processes.route({"target_comp_id": "FAR", "allow": ["127.0.0.2/32"]}, {"name": "G2"})
    gateway = processes.gateway(
        {"routes": {"desk1": processes.route({"password_env": "DESK1_PASSWORD"}), "far": other}}
    )
    client = processes.client("554=s3cret")
    attempts = [(f"{LOGON}|141=Y|554=wr0ng", "CLIENT1"), (LOGON, "CLIENT1"), (LOGON, "WHO"), (LOGON, "FAR")]
    assert all(is_turned_away(connect(processes.clients), *attempt) for attempt in attempts)
    client.ask(order(), "34=2|150=0")
    client.ask("35=5", "35=5")
    assert is_turned_away(connect(processes.clients), *attempts[0])
    client.use(connect(processes.clients))
    client.ask(f"{LOGON}|95=6|96=s3cret", "35=A|34=4")
    written = gateway.log.read_text() + str([path.read_bytes() for path in processes.folder.glob("state/*.journal")])
    assert all(cause in written for cause in ("BAD_CREDENTIALS", "UNKNOWN_SESSION", "NOT_ALLOWED"))
    assert "s3cret" not in written and "wr0ng" not in written


def test_idle_connections_have_limits_and_keep_nobody_out(desk):
    idle = [connect(desk.clients) for _ in range(260)]
    desk.client().ask(order(), "150=0")
    assert idle[0].recv(1) == idle[-1].recv(1) == b""
    assert all(cause in desk.process.log.read_text() for cause in ("TOO_MANY_CONNECTIONS", "LOGON_TIMEOUT"))


def test_a_client_that_floods_and_never_reads_starves_nobody(processes):
    processes.exchange()
    second = processes.route({"target_comp_id": "CLIENT2"}, {"name": "G2"})
    gateway = processes.gateway({"routes": {"desk1": processes.route(), "desk2": second}})
    flooder, polite = processes.client(), Line(connect(processes.clients), "CLIENT2").log_on()

    def flood():
        with suppress(OSError):
            for _ in range(2000):
                flooder.send(*[f"35=1|112={'x' * 3000}"] * 100)

    thread = threading.Thread(target=flood)
    thread.start()
    for number in range(20):
        polite.ask(order(f"11={number}"), "150=0")
    thread.join()
    assert "desk1: SLOW_READER" in gateway.log.read_text()
    polite.ask(order(), "150=0")


@pytest.fixture
def authority(tmp_path):
    ca = trustme.CA()
    ca.cert_pem.write_to_path(tmp_path / "ca.pem")
    for name in ("127.0.0.1", "desk1", "desk2"):
        ca.issue_cert(name).private_key_and_cert_chain_pem.write_to_path(tmp_path / f"{name}.pem")
    return tmp_path


def test_tls_towards_clients_with_their_certificates(processes, authority):
    def secure(name):
        context = ssl.create_default_context(cafile=authority / "ca.pem")
        if name:
            context.load_cert_chain(authority / f"{name}.pem")
        return context.wrap_socket(connect(processes.clients), server_hostname="127.0.0.1")

    processes.exchange()
    processes.gateway(
        client={"tls": {"certificate": "127.0.0.1.pem", "client_ca": "ca.pem"}, "certificate_name": "desk1"}
    )
    assert all(map(is_turned_away, (connect(processes.clients), secure(None), secure("desk2"))))
    Line(secure("desk1")).log_on().ask(order(), "150=0")


@pytest.mark.parametrize("plain_first", [False, True])
def test_bytes_that_arrive_with_the_connection_go_to_tls(processes, authority, plain_first):
    """The gateway is paused while they are sent, so that it finds them there as it accepts."""
    processes.exchange()
    gateway = processes.gateway(client={"tls": {"certificate": "127.0.0.1.pem"}})
    gateway.send_signal(signal.SIGSTOP)
    context, caller = ssl.create_default_context(cafile=authority / "ca.pem"), connect(processes.clients)
    if plain_first:
        Line(caller).send(LOGON)
    caller = context.wrap_socket(caller, server_hostname="127.0.0.1", do_handshake_on_connect=False)
    caller.setblocking(False)
    with pytest.raises(ssl.SSLWantReadError):
        caller.do_handshake()
    gateway.send_signal(signal.SIGCONT)
    client = Line(caller)
    if plain_first:
        eventually(lambda: "TLS_FAILED" in gateway.log.read_text())
    else:
        client.log_on().ask(order(), "150=0")


@pytest.mark.parametrize(
    ("tls", "is_trusted"), [({"ca": "ca.pem"}, True), (True, False), ({"ca": "ca.pem", "server_name": "other"}, False)]
)
def test_the_exchanges_certificate_is_verified(processes, authority, tls, is_trusted):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(authority / "127.0.0.1.pem")
    with context.wrap_socket(listening(processes.orders), server_side=True) as server:
        gateway = processes.gateway(link="independent", exchange={"tls": tls})
        if is_trusted:
            accept(server).ask("35=1|112=UP", "35=0")
            return
        with pytest.raises(OSError):
            accept(server)
        eventually(lambda: "TLS failed" in gateway.log.read_text())


def test_ctl(desk):
    client = desk.client()
    client.ask(order(), "150=0")
    assert "cancelling 1" in desk.ctl("halt", "--product=di1", "--reason=a drill", "--cancel").stdout
    client.expect("150=4")
    client.ask(order("11=B"), "58=HALTED: the kill switch is on for product DI1, set by ana")
    assert all(words in desk.ctl("status").stdout for words in ("HALTED", "a drill", "active"))
    assert desk.ctl("resume").exit_code == 2 and desk.ctl("resume", "--product=DI1").exit_code == 0
    desk.ctl("prices", "DI1F29=13.000")
    client.ask(order("11=B"), "58=TUNNEL")
    assert "12.740 to 13.260" in desk.ctl("prices").stdout
    assert "logged on" in desk.ctl("sequence", "desk1", "client", "--reset").stderr


def test_reloads(desk):
    client, admin = desk.client(), {"admin": {"listen": desk.admin}}
    desk.configure(admin, limits={"max_quantity": 5})
    desk.process.send_signal(signal.SIGHUP)
    eventually(lambda: "RELOAD" in desk.process.log.read_text())
    client.ask(order(), "58=MAX_QUANTITY")
    desk.configure(admin, mode="wrong")
    assert "routes.desk1.mode" in desk.ctl("reload").stderr
    client.ask(order(), "58=MAX_QUANTITY")
    desk.configure(admin)
    assert desk.ctl("reload").exit_code == 0
    client.ask(order(), "150=0")


def test_a_reload_reads_price_files(desk):
    client, keys = desk.client(), {"admin": {"listen": desk.admin}, "prices": {"files": ["prices.csv"]}}
    desk.configure(keys)
    assert "prices.csv: No such file" in desk.ctl("reload").stderr
    (desk.folder / "prices.csv").write_text("RptDt;TckrSymb;AdjstdQtTax\n2026-03-09;DI1F30;13,4\n")
    assert desk.ctl("reload").exit_code == 0
    client.ask(order("55=DI1F30|44=13.665"), "35=3|58=TUNNEL")


def test_the_admin_listener(desk):
    desk.client().ask(order("44=13.502"), "35=3")
    assert [http(desk.admin, path)[0] for path in ("/healthz", "/readyz", "/", "/nothing")] == [200, 200, 200, 404]
    assert 'b3fix_verdicts_total{code="TICK",route="desk1"} 1.0' in http(desk.admin, "/metrics")[1]
    token = {"Authorization": f"Bearer {(desk.folder / 'state/admin.token').read_text().strip()}"}
    halt = {"by": "ana", "reason": "a drill"}
    refused = [({}, 401), ({"Authorization": "Bearer x"}, 401), (token | {"Origin": "http://other.test"}, 403)]
    for headers, status in (*refused, (token | {"Host": "other.test"}, 403)):
        assert http(desk.admin, "/api/halt", halt, **headers)[0] == status
    assert http(desk.admin, "/api/halt", halt | {"rout": "desk1"}, **token)[0] == 400
    assert not desk.status()["halts"] and http(desk.admin, "/api/halt", halt, **token)[0] == 200


def test_beyond_loopback_even_reading_needs_the_token():
    admin = AdminConfig.model_validate({"listen": "0.0.0.0:9800"})
    for path, token, status in (
        ("/healthz", "", None),
        ("/metrics", "", 401),
        ("/api/status", "x", 401),
        ("/metrics", "t", None),
    ):
        request = make_mocked_request("GET", path, {"Host": "127.0.0.1:9800", "Authorization": f"Bearer {token}"})
        assert (refusal(request, admin, "t") or [None])[0] == status


def test_alerts_reach_a_webhook_that_fails_at_first(processes):
    bodies = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            bodies.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(500 if len(bodies) == 1 else 204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        keys = {"admin": {"listen": processes.admin}, "alerts": {"webhook": f"http://127.0.0.1:{server.server_port}/"}}
        gateway = processes.start("run", processes.configure(keys), "--log-json", ready="listening on")
        processes.ctl("halt", "--reason=a drill")
        server.timeout = 20
        server.handle_request()
        server.handle_request()
    assert [body["alerts"][0]["code"] for body in bodies] == ["HALT", "HALT"]
    assert "warning" in {json.loads(line)["level"] for line in gateway.log.read_text().splitlines()}
