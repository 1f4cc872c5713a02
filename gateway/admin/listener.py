"""The admin listener's sockets: a cap on connections, and TLS with whichever certificate is in force."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, suppress
from functools import partial

from aiohttp import web

from gateway.admin.access import keep_certificate
from gateway.admin.api import Api
from gateway.admin.page import Handler
from gateway.admin.requests import BAD_HTTP
from gateway.inputs.errors import InputError
from gateway.runtime.config.address import Address
from gateway.server.acceptor import share_of_descriptors
from gateway.server.service import Service

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 64
HANDSHAKE_TIMEOUT = 5.0  # seconds
BETWEEN_ACCEPTS = 0.001  # so that a flood takes little from the orders, and cannot push out a request before it is read


def _without_traceback(record: logging.LogRecord) -> bool:
    """aiohttp answers a request that is not HTTP by itself, and logs it as a crash that may quote the token."""
    if record.exc_info and isinstance(error := record.exc_info[1], BAD_HTTP):
        record.msg, record.args, record.exc_info = (
            "admin: a request is not valid HTTP: %s",
            (type(error).__name__,),
            None,
        )
    return True


log.addFilter(_without_traceback)


async def _checking_expect(handler: Handler, request: web.Request) -> web.StreamResponse:
    """aiohttp reads this header before any middleware, and fails as it quotes one that is not text."""
    if not request.headers.get("Expect", "").isascii():
        return web.json_response({"error": "the Expect header is not understood"}, status=417)
    return await handler(request)


class _Connections:
    """Past the cap the oldest idle one goes, so that idle connections keep neither `ctl` nor a FIX session out."""

    def __init__(self, service: Service, api: Api, server: web.Server) -> None:
        self._service, self._api, self._server = service, api, server
        self._open: dict[socket.socket, asyncio.Protocol] = {}  # oldest first
        self._starting: set[asyncio.Task[None]] = set()
        self._cap = min(MAX_CONNECTIONS, share_of_descriptors(1 / 8))

    async def accept(self, listening: socket.socket) -> None:
        while True:
            with suppress(ConnectionError):
                connection, _ = await asyncio.get_running_loop().sock_accept(listening)
                self._make_room()
                self._open[connection] = handler = self._server()
                self._starting.add(task := asyncio.create_task(self._start(connection, handler)))
                task.add_done_callback(self._starting.discard)
            await asyncio.sleep(BETWEEN_ACCEPTS)

    def _make_room(self) -> None:
        self._open = {each: handler for each, handler in self._open.items() if each.fileno() >= 0}
        if len(self._open) >= self._cap:
            oldest = min(self._open, key=lambda each: self._open[each] in self._api.busy)
            del self._open[oldest]
            log.warning("admin: %d connections are open, which is the limit; closing the oldest", self._cap)
            with suppress(OSError):
                oldest.shutdown(socket.SHUT_RDWR)

    async def _start(self, connection: socket.socket, handler: asyncio.Protocol) -> None:
        context = self._service.loaded.admin_tls
        try:
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: handler, connection, ssl=context, ssl_handshake_timeout=HANDSHAKE_TIMEOUT if context else None
            )
        except OSError as error:
            log.info("admin: TLS failed: %s", error)


def _listening_sockets(address: Address, stack: ExitStack) -> list[socket.socket]:
    sockets = []
    try:
        for family, *_, place in dict.fromkeys(socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)):
            sockets.append(stack.enter_context(socket.create_server(place, family=family, backlog=1024)))
            sockets[-1].setblocking(False)
    except OSError as error:
        if not sockets:
            raise InputError(f"cannot listen on {address}: {error.strerror}") from None
    return sockets


@asynccontextmanager
async def admin_listener(service: Service, address: Address) -> AsyncIterator[Address]:
    api = Api(service)
    runner = web.AppRunner(api.application(), logger=log, access_log=None, shutdown_timeout=1, keepalive_timeout=15)
    await runner.setup()
    assert runner.server
    runner.server.request_handler = partial(_checking_expect, runner.server.request_handler)
    try:
        with ExitStack() as stack:
            connections, sockets = _Connections(service, api, runner.server), _listening_sockets(address, stack)
            keep_certificate(service.loaded)
            service.after_reload.append(keep_certificate)
            tasks = [service.spawn("the admin listener", partial(connections.accept, each)) for each in sockets]
            try:
                yield Address(address.host, sockets[0].getsockname()[1])
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks)
    finally:
        await runner.cleanup()
