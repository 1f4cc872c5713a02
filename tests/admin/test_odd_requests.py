"""However odd a request is, the admin listener answers it without an internal error, and the journal stays whole."""

import asyncio
import json
import random
from urllib.parse import quote

import pytest

from gateway.admin import running
from gateway.admin.api import Api
from gateway.admin.searches import Searches
from gateway.audit.__main__ import answer
from gateway.runtime.config.loading import load
from tests.support.processes import b3fix, http
from tests.support.wire import cancel, order

TEXTS = ["", " ", "x" * 199, "9" * 199, "-1", "nan", "1e999", ",", "/", "{0}%s", "ação", "円", "²", "\u0664", "😀", "ß"]
TEXTS += ["\x85", "\u2028", "DI1F29", "DI1F\u0662\u0669", "desk1", "desk1/円", "copy:円", "31/02/2026", "0001-01-01"]
TEXTS += ["9999-12-31", "2000-01-01", "2099-12-31", "59999", "²/²/2026", "9" * 5000, "\0", "a\x01b", "\ud800", "\n"]
NEVER_RIGHT = ["NaN", "-Infinity", "1e999", "9" * 5000, "[" * 9000 + "]" * 9000, '{"a":' * 900 + "1" + "}" * 900]
NEVER_RIGHT += ['"\\ud800"', '"' + "x" * 5000 + '"', "[[null]]", "1.5"]
VALUES = [*map(json.dumps, TEXTS), "null", "true", "0", "2147483647", "[]", "{}"]
VALUES += [json.dumps(each) for text in TEXTS for each in ([text], [[text, text]], {text: "13.5"}, {"DI1F29": text})]
NOT_OBJECTS = [b"", b"null", b"[]", b'"by"', b"{", b"\xff\xfe{\0}\0", b'{"by": "\xe7"}', b"[" * 60000, b" " * 70000]
SWITCH = {"reason": "a drill", "route": "", "account": "1", "product": "", "client": "", "cancel": False}
BODIES = {
    "halt": SWITCH | {"reduce_only": False},
    "resume": SWITCH | {"id": ""},
    "reload": {},
    "prices": {"prices": {"DI1F29": "13.5"}},
    "trades": {"prices": [["DI1F29", "13.5"]], "closed": False},
    "sequence": {"route": "desk1", "side": "client", "client": "", "next_in": 1, "next_out": 1, "reset": False},
    "settle": {"route": "desk1", "client": "", "id": "A", "live": True},
    "cancel": {"route": "desk1", "client": "", "id": "A"},
    "acknowledge": {"keys": ["a"]},
    "handover": {"routes": [], "to": ""},
}
PARAMETERS = ("id", "order_id", "account", "symbol", "code", "route", "client", "since", "until", "after", "product")
HEADERS = [
    b"Content-Type: application/json; charset=nonsense",
    b"Content-Encoding: gzip",
    b"Content-Encoding: deflate",
    b"Content-Encoding: br",
    b"Transfer-Encoding: chunked",
    b"Content-Length: -1",
    b"Origin: \xff",
    b"Expect: \xff",
    b"X: " + b"x" * 9000,
    b"X\0: 1",
]


class Caller:
    def __init__(self, service):
        self._address = service.admin_address
        self._token = (service.loaded.config.state_dir / "admin.token").read_bytes().strip()
        routes = Api(service).application().router.routes()
        self.paths = {"GET": [], "HEAD": [], "POST": []}
        for route in routes:
            self.paths[route.method].append(route.resource.canonical)

    async def status(self, method, target, body=b"", header=b"X: 1", token=None):
        """Over a bare socket, since an HTTP client would mend the request."""
        reader, writer = await asyncio.open_connection(self._address.host, self._address.port)
        lines = [f"{method} {target} HTTP/1.1".encode(errors="surrogateescape"), b"Host: 127.0.0.1", header]
        lines += [b"Authorization: Bearer " + (token or self._token), b"Content-Length: %d" % len(body)]
        writer.write(b"\r\n".join([*lines, b"Connection: close", b"", body]))
        reply = await reader.read()
        writer.close()
        status, case = int(reply[9:12] or 0), (target[:200], header[:40], body[:300], reply[-300:])
        assert 200 <= status < 500, case
        assert not (b"chunked" in reply[:500] and status == 200) or reply.endswith(b"0\r\n\r\n"), case
        return status


@pytest.fixture
def run(processes, monkeypatch, caplog):
    async def search_here(self, request, question):
        return json.dumps(answer(json.loads(json.dumps(question, default=str)))).encode()

    async def main(path, ask):
        async with running.gateway(path, load(path)) as service, asyncio.timeout(60):
            await ask(Caller(service))
            assert not service.engine.failure
            assert "TASK_FAILED" not in [alert.code for alert in service.engine.alerts.latest]

    async def restart(caller):
        for path in ("/api/status", "/metrics", "/view/overview", "/view/alerts"):
            assert await caller.status("GET", path) == 200

    def with_gateway(ask):
        path = processes.configure({"admin": {"listen": processes.admin}})
        asyncio.run(main(path, ask))
        asyncio.run(main(path, restart))
        assert b3fix("journal", path).exit_code == 0
        assert "Traceback" not in caplog.text

    monkeypatch.setattr(Searches, "_run", search_here)  # a process for each would take minutes
    return with_gateway


def body_with(name, key, value):
    fields = {each: json.dumps(good) for each, good in ({"by": "ana"} | BODIES[name]).items()} | {key: value}
    return ("{" + ",".join(f'"{each}":{text}' for each, text in fields.items()) + "}").encode()


@pytest.mark.parametrize("share", [0.02, pytest.param(1, marks=pytest.mark.slow)])
def test_odd_bodies(run, share):
    async def ask(caller):
        chance = random.Random(1).random
        assert sorted(caller.paths["POST"]) == sorted(f"/api/{name}" for name in BODIES)
        for name, good in BODIES.items():
            for body in NOT_OBJECTS:
                assert await caller.status("POST", f"/api/{name}", body) >= 400
            for key in ("by", *good):
                for value in [each for each in NEVER_RIGHT if chance() < 5 * share]:
                    assert await caller.status("POST", f"/api/{name}", body_with(name, key, value)) >= 400, (key, value)
                for value in [each for each in VALUES if chance() < share]:
                    await caller.status("POST", f"/api/{name}", body_with(name, key, value))

    run(ask)


@pytest.mark.parametrize("share", [0.02, pytest.param(1, marks=pytest.mark.slow)])
def test_odd_queries(run, share):
    async def ask(caller):
        chance = random.Random(1).random
        values = [quote(text, errors="surrogatepass") for text in TEXTS] + ["%", "%ff", "\udcff", "x" * 9000]
        for path in [each for each in caller.paths["GET"] if not each.startswith("/console")]:
            for key in PARAMETERS:
                for value in [each for each in values if chance() < share]:
                    await caller.status("GET", f"{path}?{key}={value}&id=A&symbol=DI1F29")
        for query in ("after=nan", "after=inf", "after=x", "id=%00", "id=" + "9" * 5000, "id=%ff", "id=\udcff"):
            assert await caller.status("GET", f"/view/verdicts?{query}") == 400, query[:20]

    run(ask)


def test_odd_headers_and_paths(run):
    async def ask(caller):
        for path in caller.paths["POST"]:
            assert await caller.status("POST", path, b"{}", token=b"\xff\xfe") == 401
            for header in HEADERS:
                assert await caller.status("POST", path, b"{}", header) >= 400
        for target in ("/\udcff", "/%00", "//", "/console/../x", "*", "http://[", "http://127.0.0.1:99999/"):
            assert await caller.status("GET", target) >= 400

    run(ask)


@pytest.mark.slow
def test_odd_names_meet_real_orders(desk):
    client = desk.client()
    client.ask(order("1=4004"), "150=0")
    client.ask(order("11=B"), "150=0")
    client.ask(cancel("41=B"), "150=4")
    token = {"Authorization": f"Bearer {(desk.folder / 'state/admin.token').read_text().strip()}"}
    for text in TEXTS:
        named = {"by": "ana", "route": "desk1", "id": text}
        assert http(desk.admin, "/api/cancel", named, **token)[0] == 400
        assert http(desk.admin, "/api/settle", named | {"live": False}, **token)[0] == 400
        assert http(desk.admin, "/api/halt", {"by": text, "reason": text, "account": f"x{text}"}, **token)[0] < 500
        for key in ("id", "account", "symbol"):
            assert http(desk.admin, f"/api/orders?{key}={quote(text, errors='surrogatepass')}")[0] < 500
    assert http(desk.admin, f"/api/story?id={quote('円')}&account={quote('²')}")[0] == 200
    client.ask(order("11=D|1=4004"), "150=0")
    assert desk.status()["live_orders"] == 2
