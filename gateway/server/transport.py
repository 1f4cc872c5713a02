"""One socket, as an asyncio protocol that feeds a FIX connection and writes its output."""

import asyncio
import fcntl
import logging
import sys
import termios
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import cast

from gateway.fix.clock import Clock
from gateway.fix.connection import Cause, Connection
from gateway.fix.message import Message
from gateway.runtime.engine import crash

log = logging.getLogger(__name__)

SLICE = 32 << 10  # bytes handled before other connections get a turn
CONGESTED_ABOVE = 256 << 10
LINGER = 2.0  # seconds for a closing socket to take its last bytes


class Spinner:
    """Keeps the event loop polling for a while after each read, since waking a sleeping core takes long."""

    def __init__(self) -> None:
        self.seconds = self._until = 0.0
        self._loop: asyncio.AbstractEventLoop | None = None  # while it spins

    def go_on(self, loop: asyncio.AbstractEventLoop, now: float) -> None:
        self._until = now + self.seconds
        if self.seconds and self._loop is not loop:
            self._loop = loop
            loop.call_soon(self._spin)

    def _spin(self) -> None:
        if self._loop and 0 < self._until - monotonic() <= self.seconds:
            self._loop.call_soon(self._spin)
        else:
            self._loop = None


spinner = Spinner()


class SocketTransport(asyncio.Protocol):
    def __init__(self, clock: Clock, greet: Callable[[Connection, Message], None] | None = None) -> None:
        self.connection = Connection(self, greet)
        self.socket: asyncio.Transport
        self._clock = clock
        self._loop = asyncio.get_running_loop()
        self._backlog = b""  # read, and waiting for its turn
        self._held = self._closed = self._paused = self._is_woken = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.socket = cast(asyncio.Transport, transport)
        self.socket.set_write_buffer_limits(CONGESTED_ABOVE)

    def data_received(self, data: bytes) -> None:
        if self._backlog or len(data) > SLICE:
            is_first, self._backlog = not self._backlog, self._backlog + data
            if is_first:
                self._next_slice()
            return
        self._clock.refresh()
        try:
            self.connection.receive(data)
        except Exception:
            self._fault()
        if self.connection.session:
            spinner.go_on(self._loop, self._clock.steady)

    def _next_slice(self) -> None:
        if not self._backlog:
            return
        data, self._backlog = self._backlog[:SLICE], self._backlog[SLICE:]
        self._drive(lambda: self.connection.receive(data))
        # Reading stays off for one more turn of the loop, which would otherwise read on from this socket alone.
        self._loop.call_soon(self._next_slice if self._backlog else self._throttle)
        self._throttle(busy=True)

    def _throttle(self, busy: bool = False) -> None:
        pause = busy or self._held or bool(self._backlog)
        if pause != self._paused and not self._closed and not self.socket.is_closing():
            self._paused = pause
            if pause:
                self.socket.pause_reading()
            else:
                self.socket.resume_reading()

    def eof_received(self) -> None:
        self._ended("", all_read=self._unacknowledged() == 0)

    def connection_lost(self, error: Exception | None) -> None:
        self._closed = True
        self._ended(str(error or ""), all_read=False)

    def _ended(self, detail: str, all_read: bool) -> None:
        while self._backlog:
            self._next_slice()
        self._drive(lambda: self.connection.close(Cause.PEER_CLOSED, detail, all_read))

    def _unacknowledged(self) -> int | None:
        """Bytes that the peer's system has not taken. A peer that closes with some unread sends a reset, not an end."""
        with suppress(OSError, AttributeError, ValueError):
            queued = fcntl.ioctl(self.socket.get_extra_info("socket").fileno(), termios.TIOCOUTQ, bytes(4))
            return int.from_bytes(queued, sys.byteorder) + self.unsent() + self.connection.uncommitted
        return None

    def pause_writing(self) -> None:
        self.connection.congested = True
        self.wake()

    def resume_writing(self) -> None:
        self.connection.congested = False
        self.wake()

    def _drive(self, action: Callable[[], None]) -> None:
        self._clock.refresh()
        try:
            action()
        except Exception:
            self._fault()

    def _fault(self) -> None:
        if self.connection.session:
            crash()
        log.exception("internal error on a connection that has no session; closing it")
        self.close()

    # What the core asks of a transport

    def write(self, data: bytes) -> None:
        if not self._closed and not self.socket.is_closing():
            self.socket.write(data)

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self.socket.close()
            self._loop.call_later(LINGER, self.socket.abort)

    def unsent(self) -> int:
        return 0 if self._closed or self.socket.is_closing() else self.socket.get_write_buffer_size()

    def hold(self, held: bool) -> None:
        self._held = held
        self._throttle()

    def wake(self) -> None:
        if not self._is_woken:  # or each tick during a long resend would add a batch to every turn of the loop
            self._is_woken = True
            self._loop.call_soon(self._resume)

    def _resume(self) -> None:
        self._is_woken = False
        self._drive(self.connection.resume)
