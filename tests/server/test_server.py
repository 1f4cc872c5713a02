"""The real process on real sockets: starting and stopping, strangers, TLS and limits."""

import signal
import socket
import ssl
import threading
from contextlib import suppress

import pytest
import trustme

from tests.support.processes import Line, connect, eventually, free_address
from tests.support.rig import LOGON
from tests.support.wire import order, report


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
