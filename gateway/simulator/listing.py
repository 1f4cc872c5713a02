"""Trading in one instrument: what an accepted order does, in each phase of the day."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import Protocol

from gateway.checks.order import STOPS
from gateway.fix import tags
from gateway.fix.values import OrdStatus, OrdType, TimeInForce
from gateway.market import numbers
from gateway.market.facts import Fact, Topic
from gateway.market.limits import Band, Limits
from gateway.market.market import Market
from gateway.market.rulefile import Auction
from gateway.simulator.auction import Call, Phase
from gateway.simulator.matching import OrderBook, Working
from gateway.trading.orders.reports import contracts

_IMMEDIATE = (TimeInForce.IMMEDIATE_OR_CANCEL, TimeInForce.FILL_OR_KILL)


class Observer(Protocol):
    def traded(self, listing: "Listing", price: int, quantity: int) -> None: ...

    def filled(self, order: Working, price: int, quantity: int) -> None: ...

    def ended(self, order: Working, why: str) -> None: ...


@dataclass
class Floor:
    """What all listings share."""

    market: Market
    observer: Observer
    time: Callable[[], float]
    chance: Random


class Listing:
    def __init__(self, symbol: str, floor: Floor) -> None:
        self.symbol, self._floor = symbol, floor
        self.book = OrderBook()
        self.phase = Phase.OPEN
        self.last_size = 0  # of the day's latest trade
        self._call: Call | None = None
        self._stops: list[Working] = []
        self._range: tuple[int, int] | None = None  # of the trades since the stops were last looked at

    @property
    def limits(self) -> Limits:
        limits = self._floor.market.limits(self.symbol)
        assert limits
        return limits

    @property
    def last(self) -> int | None:
        return self._floor.market.last_price(self.symbol)

    def objection(self, order: Working) -> str | None:
        """Why an order that keeps every rule cannot be taken just now."""
        if self.phase is Phase.CLOSED:
            return "the market is closed"
        if order.terms.type in STOPS:
            return None
        if self._call and (order.price is None or order.cross_id or order.terms.time_in_force in _IMMEDIATE):
            return "only limit orders that can rest are taken during an auction"
        best = self.book.best(not order.is_buy)
        if order.price is None and best is None:
            return "there is nothing on the other side for a market order to meet"
        if order.cross_id and best is not None and best != order.price and order.takes(best):
            return "the cross is outside the best bid and offer"
        return None

    def is_dormant(self, order: Working) -> bool:
        return order in self._stops

    def enter(self, order: Working, is_set_off: bool = False) -> None:
        if order.terms.type in STOPS and not is_set_off:
            self._stops.append(order)
        else:
            self._match(order)
        self._settle()

    def cross(self, first: Working, second: Working) -> None:
        assert first.price is not None
        if self._needs_auction(first.price, self.limits.continuous):
            self.call_auction()
            self.book.add(first)
            self.book.add(second)
        else:
            self._trade(first, second, first.price)
        self._settle()

    def withdraw(self, order: Working) -> None:
        self.book.remove(order)
        self._stops = [other for other in self._stops if other is not order]
        self._settle()

    def resize(self) -> None:
        """Call once an order has been made smaller where it stands."""
        self._settle()

    # Continuous trading

    def _match(self, order: Working) -> None:
        terms, limits, other_side = order.terms, self.limits, not order.is_buy
        if order.price is None and terms.type != OrdType.MARKET:
            order.price = self.book.best(other_side)
        elif order.price is None and limits.tunnel:
            order.price = limits.tunnel.high if order.is_buy else limits.tunnel.low
        least = contracts(terms.fields.get(tags.MIN_QTY, "")) - order.filled
        if terms.time_in_force == TimeInForce.FILL_OR_KILL:
            least = order.leaves
        if not self._call and least > 0 and self._available(order, limits.continuous) < least:
            self._end(order, OrdStatus.CANCELED, "too little could trade at once")
            return
        while not self._call and order.leaves and (resting := self.book.first(other_side)):
            assert resting.price is not None
            if not order.takes(resting.price):
                break
            if self._needs_auction(resting.price, limits.continuous):
                order.price = resting.price if order.price is None else order.price
                self.call_auction()
            else:
                self._trade(order, resting, resting.price)
        if order.leaves and order.price is not None and (self._call or not _is_fleeting(order)):
            self.book.add(order)
        elif order.leaves:
            self._end(order, OrdStatus.CANCELED, "the rest could not trade at once")

    def _available(self, order: Working, band: Band | None) -> int:
        total = 0
        for price, size in self.book.depth(not order.is_buy):
            if not order.takes(price) or self._needs_auction(price, band):
                break
            total += size
        return total

    def _needs_auction(self, price: int, band: Band | None) -> bool:
        instrument = self.limits.instrument
        is_outside = bool(band and not band.low <= price <= band.high)
        return bool(instrument.session_auction) and (
            is_outside or (instrument.first_trade_auction and not self.last_size)
        )

    def _trade(self, first: Working, second: Working, price: int) -> None:
        self.last_size = quantity = min(first.leaves, second.leaves)
        self._learn(Topic.TRADE, price)
        low, high = self._range or (price, price)
        self._range = min(low, price), max(high, price)
        self._floor.observer.traded(self, price, quantity)
        for order in (first, second):
            order.filled += quantity
            order.value += quantity * price
            if not order.leaves:
                self.book.remove(order)
            self._floor.observer.filled(order, price, quantity)

    def _end(self, order: Working, status: str, why: str) -> None:
        self.book.remove(order)
        order.ended = status
        self._floor.observer.ended(order, why)

    def _settle(self) -> None:
        """Set off the stops that trades have reached, and show the book's new state."""
        while self._range and self.phase is not Phase.CLOSED:
            (low, high), self._range = self._range, None
            for order in list(self._stops):
                stop = numbers.require(order.terms.stop_price)
                if high >= stop if order.is_buy else low <= stop:
                    self._stops.remove(order)
                    self._match(order)
        if self._call:
            self._call.observe(self.book.uncrossing(self.last), self._floor.time())
        self._learn(Topic.BID, None if self._call else self.book.best(True))
        self._learn(Topic.OFFER, None if self._call else self.book.best(False))

    def _learn(self, topic: str, price: int | None) -> None:
        text = "" if price is None else numbers.show(price, self.limits.tick)
        self._floor.market.learn(Fact(self.symbol, topic, text, self._floor.time()))

    # Auctions and the end of the day

    def _begin(self, phase: Phase, rules: Auction | None, now: float | None = None) -> None:
        if rules:
            start = self._floor.time() if now is None else now
            self.phase, self._call = phase, Call(rules, self.limits.instrument, self.last, start, self._floor.chance)

    def call_auction(self) -> None:
        self._begin(Phase.AUCTION, self.limits.instrument.session_auction)

    def pre_open(self, since: float) -> None:
        self._begin(Phase.PRE_OPENING, self.limits.instrument.opening_auction, since)

    def close(self, since: float) -> None:
        """Run the closing call, if the instrument has one. An auction in progress finishes first."""
        if self.phase is Phase.OPEN:
            self._begin(Phase.CLOSING_CALL, self.limits.instrument.closing_auction, since)
        if self.phase is Phase.OPEN:
            self._shut()

    def tick(self) -> None:
        if not self._call or not self._call.is_over(self._floor.time()):
            return
        if uncrossing := self.book.uncrossing(self.last):
            price = uncrossing.price
            while (buy := self.book.first(True)) and (sell := self.book.first(False)):
                if not (buy.takes(price) and sell.takes(price)):
                    break
                self._trade(buy, sell, price)
        for order in filter(_is_fleeting, self.book.orders()):
            self._end(order, OrdStatus.CANCELED, "the auction did not fill it")
        was_closing, self.phase, self._call = self.phase is Phase.CLOSING_CALL, Phase.OPEN, None
        if was_closing:
            self._shut()
        self._settle()

    def _shut(self) -> None:
        self.phase = Phase.CLOSED
        self.expire_day_orders()

    def expire_day_orders(self) -> None:
        today = f"{self._floor.market.rules.trade_date:%Y%m%d}"
        for order in self.book.orders() + self._stops:
            kind, until = order.terms.time_in_force, order.terms.fields.get(tags.EXPIRE_DATE, "")
            if kind != TimeInForce.GOOD_TILL_CANCEL and (kind != TimeInForce.GOOD_TILL_DATE or until <= today):
                self._end(order, OrdStatus.EXPIRED, "the market has closed")
        self._stops = [order for order in self._stops if not order.ended]
        self._settle()


def _is_fleeting(order: Working) -> bool:
    return order.terms.time_in_force in _IMMEDIATE or order.terms.type == OrdType.MARKET or bool(order.cross_id)
