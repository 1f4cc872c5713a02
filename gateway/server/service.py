"""The running gateway: the engine with its journal, sockets and timer, and the reloading of its configuration."""

import asyncio
import logging
import signal
from collections import defaultdict
from collections.abc import AsyncIterator, Coroutine, Iterator
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from time import time
from typing import TYPE_CHECKING, Any, TypeVar

from gateway.config.address import Address
from gateway.config.loading import GatewaySettings, load
from gateway.config.market import load_market_aside
from gateway.config.warnings import stale_files, warnings
from gateway.engine.engine import Engine
from gateway.fix.clock import Clock
from gateway.fix.connection import Cause
from gateway.fix.message import Message
from gateway.inputs.errors import InputError
from gateway.journal import records
from gateway.journal.events import Event
from gateway.journal.file import FileJournal
from gateway.journal.synced import SyncedJournal
from gateway.proxy.route import Route
from gateway.server.acceptor import Acceptor, IncomingSocket, Ip
from gateway.server.authentication import Authenticator
from gateway.server.initiator import Initiator
from gateway.server.transport import crash, spinner

if TYPE_CHECKING:
    from gateway.server.cluster import Node

log = logging.getLogger(__name__)

T = TypeVar("T")

TICK = 0.05  # seconds
_FIXED_WHILE_RUNNING = ("state_dir", "fsync", "postgres", "node", "trade_date", "admin", "alerts")


def run(main: Coroutine[Any, Any, T]) -> T:
    try:
        import uvloop
    except ImportError:
        return asyncio.run(main)
    return uvloop.run(main)


def stop_signal() -> asyncio.Event:
    event = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, event.set)
    return event


class Service:
    def __init__(self, path: Path, loaded: GatewaySettings) -> None:
        self.path, self.loaded = path, loaded
        self.clock = Clock(time())
        self.addresses: dict[Address, Address] = {}  # as configured, and as in use
        self._acceptors: dict[Address, Acceptor] = {}
        self._authenticators: dict[Address, Authenticator] = {}
        self._initiators: dict[str, Initiator] = defaultdict(Initiator)
        self._reloading = asyncio.Lock()
        self.admin_address: Address | None = None
        self.node: Node | None = None

    @contextmanager
    def _recovered(self) -> Iterator[Engine]:
        config, settings = self.loaded.config, self.loaded.engine
        if not config.postgres:
            with closing((SyncedJournal if config.fsync else FileJournal)(config.state_dir)) as journal:
                yield Engine(settings, journal, self.clock)
            return
        from gateway.server.cluster import Node

        self.node = Node(config.postgres, config.node, settings, self.clock)
        task = asyncio.create_task(self.node.run())
        try:
            yield self.node.engine
        finally:
            task.cancel()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Recover, and at the end of the block log every session out."""
        with self._recovered() as self.engine:
            timer = asyncio.create_task(self._keep_time())
            try:
                yield
                self.clock.set(time())
                self.engine.stop()
                while not self.engine.is_idle:
                    await asyncio.sleep(TICK)
                self.engine.transaction.log_event(Event.STOP, "all sessions are logged out")
                self.engine.transaction.commit()
                await self.is_recorded()
                await asyncio.sleep(TICK)  # for the last bytes to leave
            finally:
                timer.cancel()
                for acceptor in self._acceptors.values():
                    acceptor.close()

    async def open(self) -> None:
        await self._listen(self.loaded)

    async def is_recorded(self) -> bool:
        """Wait a little for all that has been committed to be safe."""
        safe = asyncio.Event()
        self.engine.journal.commit(records.GATEWAY, b"", safe.set)
        with suppress(TimeoutError):
            await asyncio.wait_for(safe.wait(), 2)
        return safe.is_set()

    async def _keep_time(self) -> None:
        day = self.engine.day
        while True:
            self.clock.set(time())
            spinner.seconds = self.loaded.config.busy_poll
            try:
                self.engine.tick()
                for name in self.engine.groups:
                    self._dial(name)
                if day != self.engine.day:
                    day = self.engine.day
                    for warning in stale_files(self.loaded.engine, self.engine.market.rules.trade_date):
                        self.engine.transaction.log_event(Event.STALE_FILE, warning, alert=True)
                    self.engine.transaction.commit()
            except Exception:
                crash()
            await asyncio.sleep(TICK)

    def _dial(self, name: str) -> None:
        if (group := self.engine.groups[name]).wants_dial and name in self.loaded.config.dialled:
            self._initiators[name].poll(group, self.loaded.config.dialled[name], self.loaded.connecting.get(name))

    async def _listen(self, loaded: GatewaySettings) -> None:
        """Open all the new addresses or none, then close those that are no longer wanted."""
        opened: dict[Address, Acceptor] = {}
        try:
            for address in loaded.listening.keys() - self._acceptors.keys():
                acceptor = Acceptor(address, self.clock, partial(self._greet, address), partial(self._allows, address))
                self.addresses[address] = await acceptor.open()
                opened[address] = acceptor
        except InputError:
            for acceptor in opened.values():
                acceptor.close()
            raise
        for address in self._acceptors.keys() - loaded.listening.keys():
            self._acceptors.pop(address).close()
        self._acceptors |= opened
        self._authenticators = {address: Authenticator(loaded, address) for address in loaded.listening}
        for address, acceptor in self._acceptors.items():
            acceptor.context = loaded.listening[address]
        for address in opened:
            log.info("listening on %s", self.addresses[address])

    def _allows(self, address: Address, ip: Ip) -> bool:
        return address in self._authenticators and self._authenticators[address].allows(ip)

    def _greet(self, address: Address, peer: IncomingSocket, logon: Message) -> None:
        name = self._authenticators[address].route_for(peer, logon)
        route = self.engine.groups.get(name or "")
        if isinstance(route, Route) and route.enabled:
            route.client.greet(peer.connection, logon)
            self._dial(route.name)
        else:
            peer.connection.close(Cause.NOT_READY, f"{name} is not taking connections here now")

    async def reload(self, by: str) -> list[str]:
        """Put the file in force as it is now, and return its warnings. On InputError nothing has changed."""
        async with self._reloading:
            try:
                loaded = await asyncio.to_thread(load, self.path, load_market_aside)
                for key in _FIXED_WHILE_RUNNING:
                    if getattr(loaded.config, key) != getattr(self.loaded.config, key):
                        raise InputError(f"{self.path}: a change of {key} needs a restart")
                await self._listen(loaded)
            except InputError as error:
                self.engine.transaction.log_event(
                    Event.RELOAD_REFUSED, f"the old configuration stays in force: {error}", alert=True
                )
                self.engine.transaction.commit()
                raise
            self.clock.set(time())
            self.loaded = loaded
            self.engine.transaction.log_event(Event.RELOAD, f"by {by}")
            self.engine.apply(loaded.engine)
            return list(warnings(loaded, self.clock.now))
