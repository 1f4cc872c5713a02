"""The FIX acceptor: a listening socket, and the connections on it that have not yet logged on."""

import asyncio
import logging
import resource
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address

from gateway.fix.clock import Clock
from gateway.fix.connection import Cause, Connection
from gateway.fix.message import Message
from gateway.inputs.errors import InputError
from gateway.runtime.config.address import Address
from gateway.server.transport import SocketTransport

log = logging.getLogger(__name__)

TIME_TO_LOG_ON = 5.0  # seconds, the TLS handshake included
MAX_UNAUTHENTICATED = 256

Ip = IPv4Address | IPv6Address


def share_of_descriptors(share: float) -> int:
    """Connections that have not authenticated may have only a part of those that this process can open."""
    return int(resource.getrlimit(resource.RLIMIT_NOFILE)[0] * share)


class IncomingSocket(SocketTransport):
    def __init__(self, acceptor: "Acceptor") -> None:
        super().__init__(acceptor.clock, self._greet)
        self.ip: Ip = ip_address(0)
        self._acceptor = acceptor
        self._bare: socket.socket | None = None  # during the TLS handshake
        self._deadline = self._loop.call_later(TIME_TO_LOG_ON, self._timed_out)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if self._bare:  # this is the second call, with TLS in place
            self._bare = None
            return
        ip = ip_address((transport.get_extra_info("peername") or [0])[0])
        self.ip = getattr(ip, "ipv4_mapped", None) or ip
        if not self._acceptor.allows(self.ip):
            self.connection.close(Cause.NOT_ALLOWED, "the address is on no allow list")
            return
        self._acceptor.admit(self)
        if self._acceptor.context:
            # Not `start_tls`: before it could take over, uvloop might read the first bytes as plain text.
            self._bare = bare = transport.get_extra_info("socket").dup()
            self.socket.set_protocol(asyncio.Protocol())
            self.socket.abort()
            self._handshake = self._loop.create_task(self._shake_hands(bare, self._acceptor.context))

    async def _shake_hands(self, bare: socket.socket, context: ssl.SSLContext) -> None:
        try:
            await self._loop.connect_accepted_socket(lambda: self, bare, ssl=context)
        except OSError as error:
            self.connection.close(Cause.TLS_FAILED, str(error) or "closed during the handshake")

    def _greet(self, connection: Connection, logon: Message) -> None:
        self._acceptor.greet(self, logon)
        if connection.session:
            self._settle()

    def _timed_out(self) -> None:
        self.connection.close(Cause.LOGON_TIMEOUT, f"no Logon in {TIME_TO_LOG_ON:.0f} s")

    def _settle(self) -> None:
        self._deadline.cancel()
        self._acceptor.unauthenticated.pop(self, None)

    def close(self) -> None:
        if not self.connection.session and self.connection.cause is not Cause.PEER_CLOSED:
            log.warning(
                "%s: refused %s: %s %s",
                self._acceptor.address,
                self.ip,
                self.connection.cause,
                self.connection.detail,
            )
        if self._bare:
            with suppress(OSError):
                self._bare.shutdown(socket.SHUT_RDWR)  # which ends the handshake
        self._settle()
        super().close()


class Acceptor:
    def __init__(
        self,
        address: Address,
        clock: Clock,
        greet: Callable[[IncomingSocket, Message], None],
        allows: Callable[[Ip], bool] = lambda ip: True,
    ) -> None:
        self.address, self.clock, self.greet, self.allows = address, clock, greet, allows
        self.context: ssl.SSLContext | None = None
        self.unauthenticated: dict[IncomingSocket, None] = {}  # oldest first
        self._cap = min(MAX_UNAUTHENTICATED, share_of_descriptors(1 / 4))

    async def open(self) -> Address:
        """Returns the address in use, which differs if port 0 asked for any."""
        try:
            loop = asyncio.get_running_loop()
            self._server = await loop.create_server(
                lambda: IncomingSocket(self), self.address.host, self.address.port, backlog=1024
            )
        except OSError as error:
            raise InputError(f"cannot listen on {self.address}: {error.strerror}") from None
        return Address(self.address.host, self._server.sockets[0].getsockname()[1])

    def admit(self, peer: IncomingSocket) -> None:
        """Past the limit the oldest goes, so that idle connections cannot keep a real client out."""
        self.unauthenticated[peer] = None
        if len(self.unauthenticated) > self._cap:
            oldest = next(iter(self.unauthenticated))
            oldest.connection.close(Cause.TOO_MANY_CONNECTIONS, f"{self._cap} others have yet to log on")

    def close(self) -> None:
        self._server.close()
        for peer in list(self.unauthenticated):
            peer.connection.close(Cause.NOT_READY, "no longer listening")
