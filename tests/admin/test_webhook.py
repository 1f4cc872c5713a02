"""The webhook, against a web server and a proxy on loopback."""

import asyncio
import base64
import ssl
from contextlib import AsyncExitStack, suppress

import aiohttp
import pytest
import trustme
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from gateway.admin import running, webhook
from gateway.journal.events import Event
from gateway.runtime.config.loading import load
from tests.support.processes import free_address

TEXTS = ["one", "two", "three", "four"]


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(webhook, "POLL", 0.005)
    monkeypatch.setattr(webhook, "LONGEST_WAIT", 0.02)


class Hook:
    """`answer` gives the status for a post's text and number."""

    def __init__(self, answer=lambda text, number: 200):
        self._answer, self.posts, self.missed, self.taken = answer, 0, 0, []

    async def handle(self, request):
        body, self.posts = await request.json(), self.posts + 1
        if (status := self._answer(body["text"], self.posts)) == 200:
            self.missed += body["missed"]
            self.taken += [alert["text"] for alert in body["alerts"]]
        return web.Response(status=status)

    @property
    def own(self):
        return [text for text in self.taken if "webhook" not in text]


class Proxy:
    """It passes everything to the one server."""

    def __init__(self):
        self.address, self.heads = free_address(), []

    async def start(self, port):
        async def copy(reader, writer):
            with suppress(ConnectionError):
                while data := await reader.read(1 << 16):
                    writer.write(data)
            writer.close()

        async def serve(reader, writer):
            self.heads.append(head := await reader.readuntil(b"\r\n\r\n"))
            answers, onward = await asyncio.open_connection("127.0.0.1", port)
            if head.startswith(b"CONNECT"):
                writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
            else:
                onward.write(head)
            await asyncio.gather(copy(reader, onward), copy(answers, writer))

        return await asyncio.start_server(serve, *self.address.split(":"))


def deliver(processes, hook, texts, until, proxy=None, tls=None):
    """Raise an alert with each text, and run until `until` is true of the gateway's warnings."""

    async def main():
        async with AsyncExitStack() as stack, asyncio.timeout(20):
            server = RawTestServer(hook.handle)
            await server.start_server(ssl=tls)
            stack.push_async_callback(server.close)
            if proxy:
                stack.callback((await proxy.start(server.port)).close)
            path = processes.configure({"alerts": {"webhook": str(server.make_url("/s3cret"))}})
            engine = (await stack.enter_async_context(running.gateway(path, load(path)))).engine
            for text in texts:
                engine.alert(Event.HALT, text)
            while not until(engine.warnings):
                await asyncio.sleep(0.005)

    asyncio.run(main())


@pytest.mark.parametrize("status", [400, 403, 413, 422])
@pytest.mark.parametrize("texts", [["one", "BAD", "two", "BAD", "BAD", "three"], ["BAD"]])
def test_an_alert_that_is_refused_for_good_blocks_no_other(processes, status, texts):
    hook = Hook(lambda text, _: status if "BAD" in text else 200)
    good = [text for text in texts if text != "BAD"]
    deliver(processes, hook, texts, lambda _: hook.missed == texts.count("BAD") and hook.own == good)


def test_a_limit_on_size_only_makes_the_posts_smaller(processes):
    hook = Hook(lambda text, _: 413 if "\n" in text else 200)
    deliver(processes, hook, TEXTS, lambda _: hook.taken == TEXTS)
    assert hook.missed == 0


@pytest.mark.parametrize("status", [302, 400, 401, 404, 429, 500, 503])
def test_an_outage_loses_no_alert(processes, status):
    hook = Hook(lambda _, number: status if number < 12 else 200)
    deliver(processes, hook, TEXTS, lambda warnings: sorted(hook.own) == sorted(TEXTS) and "webhook" not in warnings)
    assert hook.missed == 0


@pytest.mark.parametrize(
    ("variables", "is_used"),
    [
        ({"HTTP_PROXY": "http://{}", "NO_PROXY": ""}, True),
        ({"http_proxy": "{}", "no_proxy": "other.test"}, True),
        ({"HTTPS_PROXY": "http://{}"}, False),
        ({"HTTP_PROXY": "http://{}", "no_proxy": "other.test, 127.0.0.1"}, False),
        ({"http_proxy": "http://{}", "NO_PROXY": "*"}, False),
    ],
)
def test_the_proxy_variables(processes, monkeypatch, variables, is_used):
    hook, proxy = Hook(), Proxy()
    for name, value in variables.items():
        monkeypatch.setenv(name, value.format(proxy.address))
    deliver(processes, hook, TEXTS, lambda _: hook.taken == TEXTS, proxy)
    assert bool(proxy.heads) == is_used


@pytest.mark.parametrize("name", ["HTTPS_PROXY", "https_proxy"])
def test_https_goes_through_a_tunnel_with_the_proxys_password(processes, monkeypatch, name):
    hook, proxy, authority, tls = Hook(), Proxy(), trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.configure_trust(trusting := ssl.create_default_context())
    monkeypatch.setattr(aiohttp.connector, "_SSL_CONTEXT_VERIFIED", trusting)
    monkeypatch.setenv(name, f"http://ana:p%40ss@{proxy.address}")
    deliver(processes, hook, TEXTS, lambda _: hook.taken == TEXTS, proxy, tls)
    assert proxy.heads[0].startswith(b"CONNECT")
    assert base64.b64encode(b"ana:p@ss") in proxy.heads[0]


@pytest.mark.parametrize("proxy", ["http://ana:s3cret@{}", "https://ana:s3cret@{}", "http://ana:s3cret@{}:x"])
def test_a_proxy_that_fails_is_not_gone_round_and_no_secret_is_logged(processes, monkeypatch, caplog, proxy):
    hook = Hook()
    caplog.set_level("DEBUG")
    monkeypatch.setenv("HTTP_PROXY", proxy.format(free_address()))
    deliver(processes, hook, TEXTS, lambda warnings: "webhook" in warnings)
    assert hook.posts == 0
    assert "WEBHOOK_FAILED" in caplog.text
    assert "s3cret" not in caplog.text
