"""The price feed: a FIX market-data session that subscribes, and keeps prices and bands up to date."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Final

from gateway.fix.connection import Cause
from gateway.fix.message import Message, printable
from gateway.fix.session import Session
from gateway.fix.settings import SessionSettings
from gateway.fix.store import Sent
from gateway.journal.entries import FactLearnt
from gateway.journal.events import Event
from gateway.market.facts import Fact, Topic
from gateway.market.timetable import Timetable
from gateway.monitor.marketdata import MarketData, has_prices
from gateway.monitor.subscription import Subscription
from gateway.sessions.context import EngineContext
from gateway.sessions.group import GroupSettings, SessionGroup
from gateway.sessions.state import GroupState

STORE_EVERY: Final = 1.0  # seconds, for the updates that no verdict has needed

_FOR_THE_BOOK: Final = (Topic.BID, Topic.OFFER)


@dataclass(frozen=True)
class FeedSettings:
    session: SessionSettings
    timetable: Timetable
    symbols: tuple[str, ...] = ()  # none for all

    @property
    def sessions(self) -> tuple[SessionSettings, ...]:
        return (self.session,)

    @property
    def client_timetables(self) -> Mapping[str, Timetable]:
        return {}

    def build(self, context: EngineContext, state: GroupState, others: Mapping[str, SessionGroup]) -> "Feed":
        return Feed(self, context, state)


class Feed(SessionGroup):
    def __init__(self, settings: FeedSettings, context: EngineContext, state: GroupState) -> None:
        super().__init__(settings, context, state)
        self._day, self._data = context.market.rules.trade_date, MarketData(context.market, self.blotter.centres)
        self._is_missed = False
        self._unreadable = 0
        self._store_at = 0.0
        self._symbols = settings.symbols
        self._subscription = Subscription(self.initiator, self._symbols)

    @property
    def problem(self) -> str | None:
        refusal = self._subscription.problem if self.initiator.active else ""
        return super().problem or (f"{self.name} was refused its prices: {refusal}" if refusal else None)

    def adopt(self, settings: GroupSettings) -> None:
        super().adopt(settings)
        assert isinstance(settings, FeedSettings)
        if settings.symbols != self._symbols:  # the old subscription ends with its session
            self._symbols = settings.symbols
            self._is_missed = self._is_missed or self.initiator.active
            self.initiator.logout("the symbols have changed")

    def on_logon(self, session: Session) -> None:
        self._is_missed = False
        self._say_up()
        self._subscribe()

    def _subscribe(self) -> None:
        self._subscription = Subscription(self.initiator, self._symbols)
        self._subscription.tick()

    def _say_up(self) -> None:
        if self.initiator.active and not self.context.market.fact("", Topic.FEED):
            self.blotter.centres.on_fact(Fact("", Topic.FEED, "up", self.clock.now))

    def tick(self) -> None:
        self._say_up()  # a node that starts takes the feed to be down
        if self._day != self.context.market.rules.trade_date:  # what was published has gone with the day
            self._day = self.context.market.rules.trade_date
            self._data = MarketData(self.context.market, self.blotter.centres)
            if self.initiator.active:
                self._subscribe()
        self._subscription.tick()
        self.initiator.tick()
        if self.context.is_shared or self.clock.steady >= self._store_at:  # other nodes have only the journal's prices
            self._store_updates()
            self.transaction.commit()
        else:
            self.initiator.commit()

    def _store_updates(self) -> None:
        self._store_at = self.clock.steady + STORE_EVERY
        for fact in self.context.market.updates.take_all():
            self.transaction.add(FactLearnt(fact))

    def must_commit(self) -> bool:
        """Not for updates alone. If a crash loses their sequence numbers, the gap is asked for like any other."""
        connection = self.initiator.connection
        return connection is None or connection.has_more or len(connection.output) + len(self.transaction.entries) > 0

    def stop(self, why: str) -> None:
        self._store_updates()
        super().stop(why)

    def on_disconnect(self, session: Session, cause: Cause, detail: str) -> None:
        market = self.context.market
        self._store_updates()
        for fact in [each for topic in (Topic.FEED, *_FOR_THE_BOOK) for each in market.facts(topic)]:
            self.blotter.centres.on_fact(fact.withdrawn(self.clock.now))
        if self.expects_exchange and not self._is_missed:
            self._is_missed = True
            self.transaction.log_event(
                Event.FEED_LOST, f"{cause} {detail}".strip() + "; only fills move the tunnels now", alert=True
            )

    def may_resend(self, session: Session, sent: Sent, message: Message, lost: bool) -> bool:
        return False  # each Logon subscribes afresh

    def on_message(self, session: Session, message: Message, number: int) -> None:
        if not has_prices(message) and (refusal := self._subscription.hear(message)):
            self.transaction.log_event(Event.FEED_REFUSED, refusal, alert=True)
        taken = self._data.taken
        self._data.read(message, self.clock.now)
        if self._data.taken > taken:
            self._subscription.on_prices()
        for problem in self._data.problems:
            count = self._unreadable = self._unreadable + 1
            if count & (count - 1) == 0:  # the first, the second, the fourth...
                self.transaction.log_event(
                    Event.FEED_UNREADABLE, f"{printable(problem, 200)}; entries passed over so far: {count}", alert=True
                )
