"""Making the connections that the core asks for."""

import asyncio
import os
import ssl
from time import time

from gateway.proxy.line import Line
from gateway.server.address import Address
from gateway.server.config import ConnectingConfig
from gateway.server.wire import Wire

CONNECT_TIMEOUT = 3.0  # seconds for each address


class _Outgoing(Wire):
    def __init__(self, line: Line) -> None:
        super().__init__(line.clock)
        self._line = line

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._drive(self._log_on)

    def _log_on(self) -> None:
        if self._line.wants_dial:
            self._line.exchange.connect(self.connection)
            self._line.ledger.commit()
        else:
            self.close()


class Dialer:
    """Tries a line's addresses in turn. It stays with one that works, and moves on from one that gave no session."""

    def __init__(self) -> None:
        self.task: asyncio.Task[None] | None = None
        self._turn = 0
        self._has_tried = False

    def poll(self, line: Line, config: ConnectingConfig, context: ssl.SSLContext | None) -> None:
        if line.wants_dial and (self.task is None or self.task.done()):
            self._turn += self._has_tried and not line.exchange.was_up
            self.task = asyncio.create_task(self._dial(line, config, context))

    async def _dial(self, line: Line, config: ConnectingConfig, context: ssl.SSLContext | None) -> None:
        failures = []
        for _ in config.connect:
            address = config.connect[self._turn % len(config.connect)]
            try:
                await self._connect(line, address, context, (config.tls and config.tls.server_name) or address.host)
            except OSError as error:
                failures.append(f"{address}: {_describe(error)}")
                self._turn += 1
            else:
                self._has_tried = True
                return
        self._has_tried = False
        line.clock.set(time())
        if line.wants_dial:
            line.exchange.unreachable("; ".join(failures))
            line.ledger.commit()

    async def _connect(self, line: Line, address: Address, context: ssl.SSLContext | None, server_name: str) -> None:
        async with asyncio.timeout(CONNECT_TIMEOUT):
            await asyncio.get_running_loop().create_connection(
                lambda: _Outgoing(line),
                address.host,
                address.port,
                ssl=context,
                server_hostname=server_name if context else None,
            )


def _describe(error: OSError) -> str:
    if isinstance(error, ssl.SSLError):
        return f"TLS failed: {error}"
    return os.strerror(error.errno) if error.errno and error.errno > 0 else str(error) or "no answer"
