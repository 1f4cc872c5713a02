"""Holds one session to its timetable: its hours, its own resets, and the end of the gateway's day."""

from gateway.fix.session import Session
from gateway.journal.entries import NextReset
from gateway.journal.events import Event
from gateway.journal.message_store import JournalStore
from gateway.market.timetable import Timetable


class Timekeeper:
    def __init__(self, session: Session, store: JournalStore, timetable: Timetable) -> None:
        self.timetable = timetable
        self.is_open = True
        self._session, self._store = session, store
        self._looked_at: tuple[int, Timetable] | None = None
        self.expects_peer = True

    def tick(self, *, day_has_ended: bool, may_log_out: bool) -> None:
        """A session whose numbers are to restart is logged out, and kept down until they have."""
        session = self._session
        self._watch_hours()
        is_due = self._is_reset_due()
        if is_due and not session.connection:
            self._reset()
            is_due = False
        session.is_paused = is_due or (day_has_ended and not self.timetable.reset)
        session.is_expected = self.expects_peer and not session.is_paused
        if session.is_paused and may_log_out:
            session.first_logon.forget_failures()
            session.logout("the session's day has ended" if is_due else "the trading day has ended")

    def _watch_hours(self) -> None:
        session, now = self._session, self._session.clock.now
        if self._looked_at == (int(now), self.timetable):  # once a second is enough
            return
        was_open, self.is_open = self.is_open, self.timetable.is_open(now)
        self._looked_at, self.expects_peer = (int(now), self.timetable), self.timetable.expects_peer(now)
        if self.is_open and not was_open:
            session.redial.start_afresh()
            session.first_logon.forget_failures()

    def _is_reset_due(self) -> bool:
        """The next time is stored, so that it is kept across a restart, and a changed timetable starts from now."""
        own, stored = self.timetable.reset, self._store.next_reset
        if stored.schedule != (own.text if own else ""):
            self._plan_next()
        return own is not None and self._session.clock.now >= self._store.next_reset.time

    def _plan_next(self) -> None:
        own, peer = self.timetable.reset, self._store.peer
        planned = (
            NextReset(peer, own.next_after(self._session.clock.now), own.text) if own else NextReset(peer, 0.0, "")
        )
        self._store.plan_reset(planned)

    def _reset(self) -> None:
        session, store = self._session, self._store
        if session.settings.initiator and store.next_out > 1:
            store.announce_reset = True
        session.reset()
        session.first_logon.forget_failures()
        store.log_event(Event.SESSION_RESET, "its sequence numbers restart, by its daily_reset")
        self._plan_next()
