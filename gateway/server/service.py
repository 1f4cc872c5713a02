"""The running gateway: the core, its sockets, its timer and its signals."""

import asyncio
import gc
import logging
import signal
from collections import defaultdict
from collections.abc import Coroutine
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from time import time
from typing import Any, TypeVar

from gateway.fix.clock import Clock
from gateway.fix.connection import Cause
from gateway.fix.message import Message
from gateway.inputs.errors import InputError
from gateway.journal.file import FileJournal
from gateway.journal.synced import SyncedJournal
from gateway.proxy.engine import Engine
from gateway.proxy.route import Route
from gateway.server.address import Address
from gateway.server.advice import warnings
from gateway.server.dialer import Dialer
from gateway.server.door import Door
from gateway.server.listener import Caller, Ip, Listener
from gateway.server.loading import Loaded, load
from gateway.server.wire import crash

log = logging.getLogger(__name__)

T = TypeVar("T")

TICK = 0.05  # seconds
_FIXED_WHILE_RUNNING = ("state_dir", "fsync", "trade_date")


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
    def __init__(self, path: Path, loaded: Loaded) -> None:
        self.path, self.loaded = path, loaded
        self.clock = Clock(time())
        self.addresses: dict[Address, Address] = {}  # as configured, and as in use
        self._listeners: dict[Address, Listener] = {}
        self._doors: dict[Address, Door] = {}
        self._dialers: dict[str, Dialer] = defaultdict(Dialer)
        self._reloading = asyncio.Lock()
        self.listening = asyncio.Event()

    async def serve(self, stop: asyncio.Event) -> None:
        config = self.loaded.config
        with closing((SyncedJournal if config.fsync else FileJournal)(config.state_dir)) as journal:
            self.engine = Engine(self.loaded.setup, journal, self.clock)
            try:
                await self._listen(self.loaded)
                gc.freeze()  # all that start-up made stays for good, and need not slow any collection
                self.listening.set()
                while not stop.is_set():
                    await self._tick()
                self.clock.set(time())
                self.engine.stop()
                while not self.engine.is_idle:
                    await self._tick()
                self.engine.ledger.note("STOP", "all sessions are logged out")
                self.engine.ledger.commit()
                await asyncio.sleep(TICK)  # for the last bytes to leave
            finally:
                for listener in self._listeners.values():
                    listener.close()

    async def _tick(self) -> None:
        self.clock.set(time())
        try:
            self.engine.tick()
        except Exception:
            crash()
        for name in self.engine.lines:
            self._dial(name)
        await asyncio.sleep(TICK)

    def _dial(self, name: str) -> None:
        if (line := self.engine.lines[name]).wants_dial:
            self._dialers[name].poll(line, self.loaded.config.dialled[name], self.loaded.connecting.get(name))

    async def _listen(self, loaded: Loaded) -> None:
        """Open all the new addresses or none, then close those that are no longer wanted."""
        opened: dict[Address, Listener] = {}
        try:
            for address in loaded.listening.keys() - self._listeners.keys():
                listener = Listener(address, self.clock, partial(self._greet, address), partial(self._allows, address))
                self.addresses[address] = await listener.open()
                opened[address] = listener
        except InputError:
            for listener in opened.values():
                listener.close()
            raise
        for address in self._listeners.keys() - loaded.listening.keys():
            self._listeners.pop(address).close()
        self._listeners |= opened
        self._doors = {address: Door(loaded, address) for address in loaded.listening}
        for address, listener in self._listeners.items():
            listener.context = loaded.listening[address]
        for address in opened:
            log.info("listening on %s", self.addresses[address])

    def _allows(self, address: Address, ip: Ip) -> bool:
        return address in self._doors and self._doors[address].allows(ip)

    def _greet(self, address: Address, caller: Caller, logon: Message) -> None:
        name = self._doors[address].route_for(caller, logon)
        route = self.engine.lines.get(name or "")
        if isinstance(route, Route) and route.enabled:
            route.client.greet(caller.connection, logon)
            self._dial(route.name)
        else:
            caller.connection.close(Cause.NOT_READY, f"{name} is not taking connections now")

    async def reload(self, by: str) -> list[str]:
        """Put the file in force as it is now, and return its warnings. On InputError nothing has changed."""
        async with self._reloading:
            try:
                loaded = await asyncio.to_thread(load, self.path)
                for key in _FIXED_WHILE_RUNNING:
                    if getattr(loaded.config, key) != getattr(self.loaded.config, key):
                        raise InputError(f"{self.path}: a change of {key} needs a restart")
                await self._listen(loaded)
            except InputError as error:
                self.engine.ledger.note("RELOAD_REFUSED", f"the old configuration stays in force: {error}", alert=True)
                self.engine.ledger.commit()
                raise
            self.clock.set(time())
            self.loaded = loaded
            self.engine.ledger.note("RELOAD", f"by {by}")
            self.engine.apply(loaded.setup)
            return list(warnings(loaded, self.clock.now))


async def serve(path: Path, loaded: Loaded) -> None:
    service, reloads = Service(path, loaded), set()

    async def reload() -> None:
        await service.listening.wait()
        with suppress(InputError):  # it is in the log and the journal
            for warning in await service.reload("SIGHUP"):
                log.warning("%s", warning)

    def on_hangup() -> None:
        reloads.add(task := asyncio.create_task(reload()))
        task.add_done_callback(reloads.discard)

    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, on_hangup)
    await service.serve(stop_signal())
