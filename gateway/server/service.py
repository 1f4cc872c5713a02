"""The running gateway: the engine with its journal, sockets and timer, and the reloading of its configuration."""

import asyncio
import logging
import signal
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterator
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from gateway.fix.clock import SystemClock
from gateway.fix.connection import Cause
from gateway.fix.message import Message
from gateway.inputs.errors import InputError, NotAchieved
from gateway.journal import records
from gateway.journal.entries import CancelProgress
from gateway.journal.events import Event
from gateway.journal.file import FileJournal
from gateway.journal.synced import SyncedJournal
from gateway.proxy.route import Route
from gateway.runtime.config.address import Address
from gateway.runtime.config.loading import GatewaySettings, load
from gateway.runtime.config.market import load_market_aside, opening_file
from gateway.runtime.config.warnings import stale_files, warnings
from gateway.runtime.controls import Change
from gateway.runtime.engine import Engine, crash
from gateway.server.acceptor import Acceptor, IncomingSocket, Ip
from gateway.server.authentication import Authenticator
from gateway.server.initiator import Initiator
from gateway.server.transport import spinner

if TYPE_CHECKING:
    from gateway.cluster.node import Node

log = logging.getLogger(__name__)

T = TypeVar("T")

TICK, BUSY_TICK, RESTART_TASK_AFTER, STORE_WITHIN, RELOAD_TIMEOUT = 0.05, 0.001, 1.0, 3.0, 100.0  # seconds
_FIXED_WHILE_RUNNING = ("state_dir", "fsync", "postgres", "node", "trade_date", "admin", "alerts")


def run(main: Coroutine[Any, Any, T]) -> T:
    try:
        import uvloop
    except ImportError:
        return asyncio.run(main)
    return uvloop.run(main)


def _describe(error: BaseException | None) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"[:300]


def stop_signal() -> asyncio.Event:
    event = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, event.set)
    return event


class Service:
    def __init__(self, path: Path, loaded: GatewaySettings, node_name: str | None = None) -> None:
        self.path, self.loaded, self._node_name = path, loaded, node_name or loaded.config.node
        self.after_reload: list[Callable[[GatewaySettings], None]] = []
        self._failed_at: dict[str, float] = {}  # by task
        self.clock = SystemClock()
        self.started = self.clock.now
        self.addresses: dict[Address, Address] = {}  # as configured, and as in use
        self._acceptors: dict[Address, Acceptor] = {}
        self._authenticators: dict[Address, Authenticator] = {}
        self._initiators: dict[str, Initiator] = defaultdict(Initiator)
        self._reloading = asyncio.Lock()
        self._reading: asyncio.Task[None] | None = None  # of the opening positions
        self.admin_address: Address | None = None
        self.node: Node | None = None

    @contextmanager
    def _recovered(self) -> Iterator[Engine]:
        config, settings = self.loaded.config, self.loaded.engine
        if not config.postgres:
            with closing((SyncedJournal if config.fsync else FileJournal)(config.state_dir)) as journal:
                yield Engine(settings, journal, self.clock)
            return
        from gateway.cluster.node import Node

        self.node = Node(config.postgres, self._node_name, settings, self.clock)
        task = asyncio.create_task(self.node.run())
        try:
            yield self.node.engine
        finally:
            task.cancel()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Recover, and at the end of the block log every session out."""
        with self._recovered() as self.engine:
            asyncio.get_running_loop().set_exception_handler(self._on_unhandled)
            timer = asyncio.create_task(self._keep_time())
            try:
                yield
                self.clock.refresh()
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

    # Background tasks

    def spawn(self, name: str, work: Callable[[], Awaitable[None]]) -> "asyncio.Task[None]":
        """Run something that should never end. If it fails, that is an alert, and it is started again."""

        async def keep_running() -> None:
            while True:
                try:
                    await work()
                except Exception as error:
                    self.task_failed(name, error)
                await asyncio.sleep(RESTART_TASK_AFTER)

        return asyncio.create_task(keep_running())

    def task_failed(self, name: str, error: BaseException | None) -> None:
        """One alert a minute for each name."""
        self.clock.refresh()
        if name not in self._failed_at or self.clock.steady - self._failed_at[name] > 60:
            self._failed_at[name] = self.clock.steady
            self.engine.alert(Event.TASK_FAILED, f"{name} failed: {_describe(error)}")

    def _on_unhandled(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        self.task_failed("a background task", context.get("exception") or RuntimeError(context["message"]))

    # An operator's changes

    async def change(self, make: Callable[[], Change]) -> Change:
        """Returns once the change is stored and in force everywhere, and raises NotAchieved if it is not."""
        if self.node:
            return await self.node.change(make)
        change = make()
        if self.engine.failure and not change.halts:
            raise NotAchieved(f"{self.engine.failure}; the change was not made")
        self.engine.enact(change.entries)
        await self.insist_on_record(change.result)
        return change

    async def insist_on_record(self, result: str) -> None:
        if not await self.is_recorded():
            why = self.engine.journal.failure or "the journal is slow"
            raise NotAchieved(f"{why}; this process has it ({result}), but the journal does not, so it may not last")

    def cancel_progress(self) -> dict[str, CancelProgress | None]:
        """By route. None for one whose orders cannot be counted just now."""
        if self.node:
            return self.node.progress()
        return {name: self.engine.progress(name) for name in self.engine.sessions.route_names}

    async def is_recorded(self) -> bool:
        """Wait a little for all that has been committed to be safe."""
        safe = asyncio.Event()
        self.engine.journal.commit(records.GATEWAY, b"", safe.set)
        with suppress(TimeoutError):
            await asyncio.wait_for(safe.wait(), 2)
        return safe.is_set()

    # Time and sockets

    async def _keep_time(self) -> None:
        day = self.engine.day.date
        while True:
            self.clock.refresh()
            spinner.seconds = self.loaded.config.busy_poll
            try:
                self.engine.tick()
                is_reading = self._reading is not None and not self._reading.done()
                if self.engine.day.wants_positions(self.engine.settings) and not is_reading:
                    self._reading = asyncio.create_task(self._read_positions())
                for name in self.engine.groups:
                    self._dial(name)
                if day != self.engine.day.date:
                    day = self.engine.day.date
                    for warning in stale_files(self.loaded.engine, self.engine.market.rules.trade_date):
                        self.engine.transaction.log_event(Event.STALE_FILE, warning, alert=True)
                    self.engine.transaction.commit()
            except Exception:
                crash()
            await asyncio.sleep(BUSY_TICK if self.engine.is_busy else TICK)

    async def _read_positions(self) -> None:
        """At the day roll, which waits for this."""
        settings, file, failure = self.engine.settings, None, ""
        try:
            async with asyncio.timeout(RELOAD_TIMEOUT):
                file = await asyncio.to_thread(opening_file, settings.limits)
        except Exception as error:
            failure = _describe(error)
        if settings is self.engine.settings:
            self.engine.day.opening.offer(file, settings.schedule.trade_date(self.clock.now), failure)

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
        if not (place := self._authenticators[address].identify(peer, logon)):
            return
        route = self.engine.groups.get(place.route)
        if isinstance(route, Route) and (session := route.open_session(place.client)):
            session.greet(peer.connection, logon)
            self._dial(route.name)
        else:
            peer.connection.close(Cause.NOT_READY, f"{place} is not taking connections here now")

    # Reloading

    async def reload(self, by: str) -> list[str]:
        """Put the file in force as it is now, and return its warnings. On InputError nothing has changed."""
        async with self._reloading:
            try:
                async with asyncio.timeout(RELOAD_TIMEOUT):
                    loaded = await asyncio.to_thread(load, self.path, load_market_aside)
                self.clock.refresh()
                found = list(warnings(loaded, self.clock.now))
                if objections := [f"{self.path}: {text}" for text in self._objections_to(loaded)]:
                    raise InputError(*objections)
                await self._listen(loaded)
            except Exception as error:
                why = f"the files took over {RELOAD_TIMEOUT:.0f} s to read" if isinstance(error, TimeoutError) else ""
                why = why or _describe(error)
                self.engine.alert(Event.RELOAD_REFUSED, f"the old configuration stays in force: {why}")
                raise InputError(why) from None
            self.clock.refresh()
            self.loaded = loaded
            self.engine.transaction.log_event(Event.RELOAD, f"by {by}")
            try:
                self.engine.reload(loaded.engine)
            except Exception:
                crash()
            for action in self.after_reload:
                action(loaded)
            return found + await self._await_positions()

    async def _await_positions(self) -> list[str]:
        """On a cluster they come into force through the database. Returns a warning if they have not."""
        for _ in range(round(STORE_WITHIN / TICK)):
            if not (self.node and self.loaded.engine.positions and self.engine.day.opening.is_due):
                return []
            await asyncio.sleep(TICK)
        return ["the opening positions are not in force yet: the database does not have them"]

    def _objections_to(self, loaded: GatewaySettings) -> Iterator[str]:
        for key in _FIXED_WHILE_RUNNING:
            if getattr(loaded.config, key) != getattr(self.loaded.config, key):
                yield f"a change of {key} needs a restart"
        today, then = (each.engine.schedule.day(self.clock.now) for each in (self.loaded, loaded))
        if then != today and loaded.config.trade_date == self.loaded.config.trade_date:
            yield f"this daily_reset would make it {then} at once, and it is {today}; change it when the two agree"
        yield from self.engine.reloader.unconvertible(loaded.engine)
        covered = self.node.covered_elsewhere if self.node else set()
        already = {each.who for each in self.engine.reloader.orphans(self.loaded.engine)}
        for each in self.engine.reloader.orphans(loaded.engine):
            name, is_removed = each.route, each.route not in loaded.engine.groups
            if each.who not in already and not (is_removed and name in covered):
                what = "be removed" if is_removed or each.client is not None else "have other CompIDs at the exchange"
                scope = f"--route {name} --client {each.client}" if each.client else f"--route {name}"
                who = f"route {name}" if each.client is None else each.who
                yield f"{who} cannot {what} while {each.orders}; cancel them with halt {scope} --cancel"
