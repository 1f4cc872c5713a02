"""Commit, then send: the changes and the output of one route, drop copy or feed, gathered and stored as one record."""

import logging
from abc import abstractmethod
from collections.abc import Callable
from functools import partial

from mypy_extensions import trait

from gateway.fix.clock import Clock
from gateway.fix.connection import Cause, Connection
from gateway.fix.store import SessionEvent
from gateway.journal import records
from gateway.journal.entries import Entry, EventLogged
from gateway.journal.events import Alerts, Event, new_alert_key
from gateway.journal.records import Journal

log = logging.getLogger(__name__)

EventCode = Event | SessionEvent | Cause


@trait
class Participant:
    """A session's part in a commit: its connections' output, and state that is cheaper to store once than often."""

    connections: list[Connection]
    is_touched: bool

    @abstractmethod
    def before_commit(self) -> None: ...

    @abstractmethod
    def after_commit(self, position: int) -> None: ...


class _Output:
    """What one connection is to do once the commit is safe."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._data = connection, b"".join(connection.output)
        self._closes, self._has_more = connection.cause is not None, connection.has_more
        connection.uncommitted += len(self._data)
        connection.output.clear()
        connection.has_more = False

    def deliver(self) -> None:
        connection = self._connection
        if self._data:
            connection.uncommitted -= len(self._data)
            connection.write(self._data)
        if self._closes:
            connection.transport.close()
            connection.is_closed = True
        elif self._has_more:
            connection.transport.wake()


def _deliver(outputs: list[_Output]) -> None:
    for output in outputs:
        output.deliver()


class ChangeLog:
    """The changes to one owner's state since its last commit. By itself, as in replay, it stores nothing."""

    def __init__(self, owner: str) -> None:
        self.owner = owner
        self.entries: list[Entry] = []

    def add(self, entry: Entry) -> None:
        self.entries.append(entry)

    def log_event(
        self,
        code: EventCode,
        text: str,
        *,
        alert: bool = False,
        client: str = "",
        cl_ord_id: str = "",
        order_id: str = "",
        account: str = "",
    ) -> None:
        """Give the IDs of the order that it is about, if any, by which a search finds it."""
        key = new_alert_key() if alert else ""
        self._keep_event(EventLogged(code.value, text, key, client, cl_ord_id, order_id, account))

    def _keep_event(self, event: EventLogged) -> None:
        """With no journal, there is nowhere to keep it."""

    def commit(self) -> None:
        self.entries.clear()


class Transaction(ChangeLog):
    """It is always open: each commit begins the next. `owner` is the name that its records are stored under."""

    def __init__(self, owner: str, journal: Journal, clock: Clock, alerts: Alerts | None = None) -> None:
        super().__init__(owner)
        self.journal, self.clock, self.alerts = journal, clock, alerts or Alerts()
        self._closing: list[Connection] = []  # their last output may still wait for its commit
        self.participants: list[Participant] = []
        self.touched: list[Participant] = []  # since the last commit
        self.afterwards: list[Callable[[], None]] = []  # work that must not hold up the next commit's output

    def _keep_event(self, event: EventLogged) -> None:
        self.add(event)
        self.announce(event, self.clock.now)

    def announce(self, event: EventLogged, time: float) -> None:
        """Pass an event to the log and the alerts, without storing it."""
        if event.alert_key:
            self.alerts.add(time, self.owner, event)
        level = logging.WARNING if event.alert_key else logging.INFO
        log.log(level, "%s: %s %s", self.owner or "gateway", event.code, event.text)

    def commit(self) -> None:
        """Store what has changed, and then send."""
        self._commit(self.participants)

    def commit_touched(self) -> None:
        """The same after one read, which touches few of a route's many sessions."""
        self._commit(self.touched if len(self.participants) > 2 else self.participants)

    def _commit(self, participants: list[Participant]) -> None:
        outputs: list[_Output] = []
        for participant in participants:
            participant.before_commit()
            participant.is_touched = False
            for connection in participant.connections:
                if connection.output or connection.cause or connection.has_more:
                    outputs.append(_Output(connection))
                    if connection.cause:
                        participant.connections = [
                            other for other in participant.connections if other is not connection
                        ]
                        self._closing = [connection, *[other for other in self._closing if not other.is_closed]]
        if self.touched:
            self.touched = []
        if self.entries or outputs:
            # Both lists are freed only after the output has gone, which is quicker by their hundred objects.
            taken = self.entries.copy()
            self.entries.clear()
            stored: list[object] = [entry.encode() for entry in taken]
            data = records.pack_encoded(self.clock.now, self.owner, stored) if stored else b""
            position = self.journal.commit(self.owner, data, partial(_deliver, outputs))
            for participant in participants:
                participant.after_commit(position)
            stored.clear()
            taken.clear()
        if self.afterwards:
            due, self.afterwards = self.afterwards, []
            for work in due:
                work()

    def cut(self) -> None:
        """Close every connection now, since what it waits for may never be committed."""
        for connection in [
            each for participant in self.participants for each in participant.connections
        ] + self._closing:
            connection.transport.close()
