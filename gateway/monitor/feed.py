"""The price feed: a market-data session whose messages become facts."""

from dataclasses import dataclass

from gateway.fix import tags
from gateway.fix.connection import Cause
from gateway.fix.message import Message, encode, printable
from gateway.fix.session import Session
from gateway.fix.settings import Settings
from gateway.fix.store import Sent
from gateway.fix.values import REJECTS, MsgType
from gateway.market.facts import Fact, Topic
from gateway.monitor.marketdata import MarketData
from gateway.proxy.line import Line, Shared
from gateway.proxy.memory import Memory

_SUBSCRIBE, _ALL_SECURITIES = 1, 4
_FOR_THE_BOOK = (Topic.BID, Topic.OFFER)


@dataclass(frozen=True)
class FeedPlan:
    session: Settings

    @property
    def sessions(self) -> tuple[Settings, ...]:
        return (self.session,)

    def build(self, shared: Shared, memory: Memory) -> "Feed":
        return Feed(self, shared, memory)


class Feed(Line):
    def __init__(self, plan: FeedPlan, shared: Shared, memory: Memory) -> None:
        super().__init__(plan, shared, memory)
        self._begin_day()
        self._is_missed = False
        self._unreadable = 0

    def _begin_day(self) -> None:
        market = self.shared.judge.market
        self._day, self._data = market.rules.trade_date, MarketData(market, self.learn)

    def on_logon(self, session: Session) -> None:
        self._is_missed = False
        self._say_up()
        self._subscribe()

    def _subscribe(self) -> None:
        session, request_id = self.exchange, self.clock.stamp
        subscribe = {tags.SUBSCRIPTION_REQUEST_TYPE: _SUBSCRIBE}
        listing = {tags.SECURITY_REQ_ID: request_id, **subscribe, tags.SECURITY_LIST_REQUEST_TYPE: _ALL_SECURITIES}
        session.send(MsgType.SECURITY_LIST_REQUEST, encode(listing))
        session.send(MsgType.MARKET_DATA_REQUEST, encode({tags.MD_REQ_ID: request_id, **subscribe}))

    def _say_up(self) -> None:
        if self.exchange.active and not self.shared.judge.market.fact("", Topic.FEED):
            self.learn(Fact("", Topic.FEED, "up", self.clock.now))

    def tick(self) -> None:
        self._say_up()  # a node that starts takes the feed to be down
        if self._day != self.shared.judge.market.rules.trade_date:  # what was published has gone with the day
            self._begin_day()
            if self.exchange.active:
                self._subscribe()
        super().tick()

    def on_disconnect(self, session: Session, cause: Cause, detail: str) -> None:
        market = self.shared.judge.market
        for fact in [each for topic in (Topic.FEED, *_FOR_THE_BOOK) for each in market.facts(topic)]:
            self.learn(fact._replace(value="", time=self.clock.now))
        if self.enabled and not self._is_missed:
            self._is_missed = True
            self.ledger.note("FEED_LOST", f"{cause} {detail}".strip() + "; only fills move the tunnels now", alert=True)

    def may_resend(self, session: Session, sent: Sent, message: Message, lost: bool) -> bool:
        return False  # each Logon subscribes afresh

    def on_message(self, session: Session, message: Message, number: int) -> None:
        if message.type in REJECTS or message.type == MsgType.MARKET_DATA_REQUEST_REJECT:
            self.ledger.note("FEED_REFUSED", printable(message.fields.get(tags.TEXT, repr(message)), 200), alert=True)
        for problem in self._data.read(message, self.clock.now):
            count = self._unreadable = self._unreadable + 1
            if count & (count - 1) == 0:  # the first, the second, the fourth...
                self.ledger.note("FEED_UNREADABLE", f"{problem}; {count} entries have been passed over", alert=True)
