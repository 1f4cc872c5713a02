"""The admin listener, the webhook, and `b3fix ctl`."""

import json
import signal
from http.server import BaseHTTPRequestHandler, HTTPServer

from aiohttp.test_utils import make_mocked_request

from gateway.admin.access import refusal
from gateway.runtime.config.keys import AdminConfig
from tests.support.processes import eventually, http
from tests.support.wire import order


def test_ctl(desk):
    client = desk.client()
    client.ask(order(), "150=0")
    assert "cancelling 1" in desk.ctl("halt", "--product=di1", "--reason=a drill", "--cancel").stdout
    client.expect("150=4")
    client.ask(order("11=B"), "58=HALTED: the kill switch is on for product DI1")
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
