"""The FIX initiator: dials the exchange whenever a route, drop copy or feed wants a connection."""

import asyncio
import os
import ssl

from gateway.runtime.config.address import Address
from gateway.runtime.config.keys import ConnectingConfig
from gateway.server.transport import SocketTransport
from gateway.sessions.group import SessionGroup

CONNECT_TIMEOUT = 3.0  # seconds for each address


class _OutgoingSocket(SocketTransport):
    def __init__(self, group: SessionGroup) -> None:
        super().__init__(group.clock)
        self._group = group

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._drive(self._log_on)

    def _log_on(self) -> None:
        if self._group.wants_dial:
            self._group.initiator.connect(self.connection)
            self._group.transaction.commit()
        else:
            self.close()


class Initiator:
    """Tries a group's addresses in turn. It stays with one that works, and moves on from one that gave no session."""

    def __init__(self) -> None:
        self.task: asyncio.Task[None] | None = None
        self._turn = 0
        self._has_tried = False

    def poll(self, group: SessionGroup, config: ConnectingConfig, context: ssl.SSLContext | None) -> None:
        if group.wants_dial and (self.task is None or self.task.done()):
            if self._has_tried and not group.initiator.was_up:
                self._turn += 1
            self.task = asyncio.create_task(self._dial(group, config, context))

    async def _dial(self, group: SessionGroup, config: ConnectingConfig, context: ssl.SSLContext | None) -> None:
        failures = []
        for _ in config.connect:
            address = config.connect[self._turn % len(config.connect)]
            try:
                await self._connect(group, address, config, context)
            except (OSError, ValueError) as error:  # the latter for a name that cannot be looked up
                failures.append(f"{address}: {_describe(error)}")
                self._turn += 1
            else:
                self._has_tried = True
                return
        self._has_tried = False
        group.clock.refresh()
        if group.wants_dial:
            group.initiator.unreachable("; ".join(failures))
            group.transaction.commit()

    async def _connect(
        self, group: SessionGroup, address: Address, config: ConnectingConfig, context: ssl.SSLContext | None
    ) -> None:
        server_name = (config.tls and config.tls.server_name) or address.host
        async with asyncio.timeout(CONNECT_TIMEOUT):
            await asyncio.get_running_loop().create_connection(
                lambda: _OutgoingSocket(group),
                address.host,
                address.port,
                local_addr=(config.bind, 0) if config.bind else None,
                ssl=context,
                server_hostname=server_name if context else None,
            )


def _describe(error: OSError | ValueError) -> str:
    if isinstance(error, ssl.SSLError):
        return f"TLS failed: {error}"
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        return os.strerror(error.errno)
    return str(error) or "no answer"
