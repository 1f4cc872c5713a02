"""Shares the exchange's `max_messages_per_second` among the clients of one session."""

from collections.abc import Collection
from typing import Final

from gateway.fix.pacing import WINDOW
from gateway.fix.session import Session
from gateway.journal.message_store import JournalStore
from gateway.proxy.client import Client
from gateway.trading.limits.window import Window

NO_LENDING: Final = 60.0  # seconds in which none may go beyond its share, once one has been refused within its own


class FairShares:
    def __init__(self, exchange: Session, store: JournalStore) -> None:
        self._exchange, self._store, self._clock = exchange, store, exchange.clock
        self._sent: dict[int, Window] = {}  # by the client's peer number
        self._cancelled: set[str] = set()  # the orders that clients have lately asked to cancel
        self._forget_at = self._lends_from = 0.0

    def has_turn(self, client: Client, clients: Collection[Client], *, has_room: bool) -> bool:
        """Each client that is logged on has an equal share. Beyond it, one may have twice what it leaves free."""
        pacer, recent, now = self._exchange.pacer, self._sent.get(client.peer), self._clock.steady
        used = recent.count(now) if recent else 0
        if used * sum([each.session.active for each in clients]) >= pacer.limit:
            return has_room and used < 2 * pacer.room and now >= self._lends_from
        if not has_room:
            self._lends_from = now + NO_LENDING
        return has_room

    def is_first_cancel(self, exchange_id: str) -> bool:
        """A cancel needs no turn, unless the same order has had one that may still be waiting."""
        if self._clock.steady >= self._forget_at and not self._store.held:
            self._cancelled.clear()
            self._forget_at = self._clock.steady + WINDOW
        is_first = exchange_id not in self._cancelled
        self._cancelled.add(exchange_id)
        return is_first

    def sent(self, client: Client, *, is_held: bool) -> None:
        """One that has to wait goes after as many of each other client's as its own client has waiting."""
        if client.peer not in self._sent:
            self._sent[client.peer] = Window(WINDOW)
        self._sent[client.peer].add(self._clock.steady)
        if is_held:
            waiting = self._store.held_for
            own = waiting[client.peer]
            self._store.move_newest(sum([min(count, own) for count in waiting.values()]) - 1)
