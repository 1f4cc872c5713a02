"""The prices on which tunnels are centred, as one source gives them: a feed's entries, or a session's fills."""

from typing import Final

from gateway.fix import tags
from gateway.fix.clock import Clock, parse_timestamp
from gateway.fix.message import Message, may_be_repeat
from gateway.fix.values import ExecType
from gateway.journal.entries import FactLearnt
from gateway.journal.transaction import ChangeLog
from gateway.market import numbers
from gateway.market.facts import Fact, Topic
from gateway.market.market import Market
from gateway.trading.orders.fills import Fills
from gateway.trading.orders.meanings import TRADES
from gateway.trading.orders.reports import exec_type, is_about_a_leg

LIVE_WITHIN: Final = 2.0  # seconds


class Timing:
    """When the prices from one source arose."""

    def __init__(self) -> None:
        self._stated = self._arrived = 0.0  # of the latest fresh one

    def of(self, stated: float | None, now: float, is_replay: bool) -> float:
        """A fresh one dates from its arrival, so that a coarse or skewed clock cannot bury it."""
        if stated is None:
            return 0.0 if is_replay else now
        if not is_replay and now - stated <= LIVE_WITHIN:
            self._stated, self._arrived = stated, now
            return now
        return min(max(stated, self._arrived) if stated >= self._stated else stated, now)  # late, but in order


class Centres:
    def __init__(self, market: Market, clock: Clock, log: ChangeLog) -> None:
        self._market, self._clock, self._log = market, clock, log
        self._timing = Timing()

    def on_fact(self, fact: Fact) -> None:
        fact = self._as_news(fact)
        if self._market.learn(fact):
            self._log.add(FactLearnt(fact))

    def on_update(self, fact: Fact) -> None:
        """A fact that is stored only if it is still in force at a verdict, or when the feed next stores its updates."""
        self._market.learn_update(self._as_news(fact))

    def _as_news(self, fact: Fact) -> Fact:
        """A reference price would lose a tie with a trade that came before it in the same read."""
        now, wins_ties = self._clock.now, fact.topic == Topic.REFERENCE
        time = self._market.time_of_news(now, wins_ties=wins_ties) if fact.time == now else fact.time
        return fact if time == fact.time else Fact(fact.symbol, fact.topic, fact.value, time)

    def on_fill(self, report: Message, earlier: Fills) -> None:
        """A fill moves the centre, and a bust or a correction of the last trade moves it back."""
        if exec_type(report) in TRADES:
            fact = self._trade_in(report)
        else:
            undone = earlier.as_corrected(earlier.key_of(report, tags.EXEC_REF_ID))
            fact = self._trade_after(report, undone.price) if undone else None
        if fact:
            self.on_fact(fact)

    def _trade_in(self, report: Message) -> Fact | None:
        if is_about_a_leg(report):  # a leg's price is derived, not traded
            return None
        text = report.get(tags.LAST_PX)
        instrument, price = self._market.instrument(report.symbol), numbers.parse(text)
        if not instrument or price is None or (price <= 0 and not instrument.signed):
            return None
        stamp = report.get(tags.TRANSACT_TIME) or report.get(tags.ORIG_SENDING_TIME)
        time = self._timing.of(parse_timestamp(stamp) if stamp else None, self._clock.now, may_be_repeat(report))
        return Fact(report.symbol, Topic.TRADE, text, time)

    def _trade_after(self, amendment: Message, undone_price: str) -> Fact | None:
        if exec_type(amendment) == ExecType.TRADE_CANCEL:
            return self._market.amended_trade(amendment.symbol, undone_price)
        text = amendment.get(tags.LAST_PX)
        return self._market.amended_trade(amendment.symbol, undone_price, text) if numbers.parse(text) else None
