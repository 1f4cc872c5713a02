"""The rule book and the facts of one trade date, combined into each symbol's limits."""

import math
from dataclasses import replace
from datetime import date
from typing import Final, final

from gateway.market import numbers
from gateway.market.calendar import previous_trading_day
from gateway.market.expiry import latest_last_day, named_last_day
from gateway.market.facts import ONE_DAY_ONLY, Fact, Topic
from gateway.market.limits import Band, Limits, Standing, around, tightest
from gateway.market.makeup import ANY_PRODUCT, Leg, Makeup, legs_in_fact
from gateway.market.reference_data import ReferenceData
from gateway.market.rulebook import DayRules, Instrument
from gateway.market.ticker import parse_ticker
from gateway.market.updates import Updates
from gateway.wording.reason import Reason

MAX_SYMBOLS: Final = 200_000
MAX_CACHED: Final = 50_000

_IN_FILES: Final = frozenset(
    {Topic.SETTLEMENT, Topic.DAILY_BAND, Topic.LAST_DAY, Topic.SECURITY_ID, Topic.MULTIPLIER, Topic.CURRENCY}
)
_SHOWS_LISTING: Final = (Topic.SECURITY_ID, Topic.LAST_DAY, Topic.SETTLEMENT)
_SHAPES_INSTRUMENT: Final = (Topic.TICK, Topic.GROUP, Topic.LOT, Topic.SIGNED, Topic.LEGS)
_SHAPES_MAKEUP: Final = (Topic.PRODUCT, Topic.LEGS, Topic.LEGS_TODAY)
_PRICES: Final = frozenset({Topic.TRADE, Topic.BID, Topic.OFFER, Topic.REFERENCE})
_MOVING_BANDS: Final = (Topic.REJECTION_BAND, Topic.AUCTION_BAND, Topic.STATIC_BAND)

Facts = dict[str, Fact]


@final
class Market:
    def __init__(self, rules: DayRules, opened: float = math.inf) -> None:
        """`opened` is when work on this trade date began, which may be before the last session's close."""
        self._symbols: dict[str, str] = {}  # by SecurityID, as the feed gives them
        self._facts: dict[str, Facts] = {}
        self._trades_before: dict[str, Fact] = {}  # the last at another price, for a bust to go back to
        self._latest = 0.0  # the time of the newest fact
        self.changed: set[str] = set()  # the symbols of the facts learnt since its reader last emptied it
        self.edition = 0  # goes up whenever anything may have changed at once
        self.updates = Updates()
        self.reference_data = ReferenceData()
        self.use(rules, opened)

    def use(self, rules: DayRules, opened: float) -> None:
        self.rules, self.opened, self.version = rules, opened, rules.version
        self.edition += 1
        self._instruments: dict[str, Instrument | None] = {}
        self._limits: dict[str, Limits] = {}
        self._standing: dict[str, Standing] = {}
        self._makeups: dict[str, Makeup] = {}
        self._awaited: set[str] = set()  # the SecurityIDs of legs whose symbols are not known
        self._drawn_from: dict[str, set[str]] = {}  # by leg, the spreads whose tunnels rest on it
        self._expiring_with: dict[str, set[str]] = {}  # and those that expire with it
        self._in_files: dict[str, dict[str, Fact | None]] = {}  # what has been looked up there, by symbol and topic
        self._symbols_in_files: dict[str, str] = {}

    def use_reference_data(self, data: ReferenceData) -> None:
        self.reference_data = data
        self.use(self.rules, self.opened)

    def symbol_of(self, security_id: str) -> str:
        symbol = self._symbols.get(security_id) or self._symbols_in_files.get(security_id)
        if symbol is None:
            if len(self._symbols_in_files) >= MAX_CACHED:
                self._symbols_in_files.clear()
            symbol = self._symbols_in_files[security_id] = self.reference_data.symbol_of(security_id)
        return symbol

    def facts(self, topic: str = "") -> list[Fact]:
        """What has been learnt, on one topic or all."""
        if topic:
            return [facts[topic] for facts in self._facts.values() if topic in facts and facts[topic].value]
        return [fact for facts in self._facts.values() for fact in facts.values() if fact.value]

    def fact(self, symbol: str, topic: str) -> Fact | None:
        facts = self._facts.get(symbol)
        learnt = _in_force(facts, topic) if facts is not None else None
        return _newer(learnt, self._from_file(symbol, topic)) if topic in _IN_FILES else learnt

    def _from_file(self, symbol: str, topic: str) -> Fact | None:
        found = self._in_files.get(symbol)
        if found is None:
            if len(self._in_files) >= MAX_CACHED:
                self._in_files.clear()
            found = self._in_files[symbol] = {}
        if topic not in found:
            found[topic] = self.reference_data.get(symbol, topic)
        return found[topic]

    def learn(self, fact: Fact) -> bool:
        """Take in a fact, unless it or a newer one on the same topic is known. Storing it is up to the caller."""
        is_news = self._take(fact)
        if is_news:
            self.updates.discard(fact.symbol, fact.topic)
        return is_news

    def learn_update(self, fact: Fact) -> None:
        """The same for one that is to wait in `updates`."""
        if self._take(fact):
            self.updates.add(fact)

    def _take(self, fact: Fact) -> bool:
        symbol, topic, value, time = fact.symbol, fact.topic, fact.value, fact.time
        facts = self._facts.get(symbol)
        if facts is None:
            if len(self._facts) >= MAX_SYMBOLS:
                return False
            facts = self._facts[symbol] = {}
        known = facts.get(topic)
        if known and (known.time > time or (known.time == time and known.value == value)):
            return False
        facts[topic] = fact
        if time > self._latest:
            self._latest = time
        self.changed.add(symbol)
        if topic == Topic.TRADE and known and known.time < time and _differ(known.value, value):
            self._trades_before[symbol] = known
        if not (topic in _PRICES or (known and known.value and value and topic in _MOVING_BANDS)):
            self._forget_standing(fact)
        self._limits.pop(symbol, None)
        if self._drawn_from:
            for spread in self._drawn_from.pop(symbol, None) or ():
                self._limits.pop(spread, None)
        return True

    def _forget_standing(self, fact: Fact) -> None:
        symbol, topic = fact.symbol, fact.topic
        if topic == Topic.SECURITY_ID:
            self._symbols[fact.value] = symbol
        if topic in _SHAPES_MAKEUP and symbol in self._makeups:
            self.use(self.rules, self.opened)
        if topic == Topic.SECURITY_ID and fact.value in self._awaited:
            self.use(self.rules, self.opened)
        if topic == Topic.FEED:
            self._limits.clear()
        if topic in _SHAPES_INSTRUMENT or (topic in _SHOWS_LISTING and not self._instruments.get(symbol)):
            self._instruments.pop(symbol, None)
        for affected in (symbol, *self._expiring_with.pop(symbol, ())):
            self._standing.pop(affected, None)
            self._limits.pop(affected, None)

    def time_of_news(self, now: float, *, wins_ties: bool = False) -> float:
        """The time for a fact that has just arisen. It is the newest, even if the clock has been set back."""
        is_outranked = self._latest >= now if wins_ties else self._latest > now
        return self._latest + 1e-6 if is_outranked else now

    def forget_day(self) -> None:
        for symbol, facts in self._facts.items():
            for topic in ONE_DAY_ONLY:
                facts.pop(topic, None)
                self.updates.discard(symbol, topic)
        self.use(self.rules, self.opened)

    def forget_all(self) -> None:
        self._symbols, self._facts, self._trades_before, self._latest = {}, {}, {}, 0.0
        self.use_reference_data(ReferenceData())

    def instrument(self, symbol: str) -> Instrument | None:
        if (known := self._instruments.get(symbol)) is not None:
            return known
        if symbol not in self._instruments:
            if len(self._instruments) >= MAX_CACHED:
                self.use(self.rules, self.opened)
            tick, group = self._number(symbol, Topic.TICK), self._text(symbol, Topic.GROUP)
            is_listed = any(self.fact(symbol, topic) for topic in _SHOWS_LISTING)
            instrument = self.rules.instrument(symbol, tick, group, is_listed=is_listed)
            self._instruments[symbol] = self._as_listed(instrument) if instrument else None
        return self._instruments[symbol]

    def _as_listed(self, instrument: Instrument) -> Instrument:
        """With the feed's lot and sign. A user's own can only tighten them."""
        is_signed = self.fact(instrument.symbol, Topic.SIGNED) or self.fact(instrument.symbol, Topic.LEGS)
        if is_signed and not instrument.is_users_own("signed"):
            instrument = replace(instrument, signed=True)
        if published := self._number(instrument.symbol, Topic.LOT):
            own = instrument.lot if instrument.is_users_own("lot") else 1
            instrument = replace(instrument, lot=math.lcm(published // numbers.ONE, own))
        return instrument

    def limits(self, symbol: str) -> Limits | None:
        """The same object for as long as nothing in it changes but `centre_time`. Every check reads prices by this."""
        limits = self._limits.get(symbol)
        if limits is None:
            self.updates.mark_used(symbol)
            if standing := self._standing.get(symbol) or self._new_standing(symbol):
                limits = self._limits[symbol] = self._with_prices(standing)
        return limits

    def makeup(self, symbol: str) -> Makeup:
        """The one place that decides a symbol's product. `edition` goes up if an answer that it gave changes."""
        makeup = self._makeups.get(symbol)
        if makeup is None:
            if len(self._makeups) >= MAX_CACHED:
                self.use(self.rules, self.opened)
            makeup = self._makeups[symbol] = Makeup(self.rules, symbol, self._text(symbol, Topic.PRODUCT))
            stated = legs_in_fact(self._text(symbol, Topic.LEGS_TODAY) or self._text(symbol, Topic.LEGS))
            legs = [Leg(leg.symbol or self.symbol_of(leg.security_id), leg.security_id, leg.ratio) for leg in stated]
            self._awaited.update([leg.security_id for leg in legs if not leg.symbol])
            makeup.take_legs(legs)
            if any(self.fact(name, Topic.LEGS) for name in makeup.legs):  # a strategy of strategies is not taken apart
                makeup.has_unknown_legs = True
        return makeup

    def exposures(self, symbol: str) -> frozenset[str]:
        """All that an order in a symbol bears on: that symbol, its legs, and the products of these."""
        makeup = self.makeup(symbol)
        if makeup.exposures is None:
            plain = symbol.strip().upper()
            symbols = [symbol, plain, *makeup.legs, *self.makeup(plain).legs]
            symbols += [leg for each in symbols for leg in self.rules.leg_symbols(each)]
            products = [name for each in symbols for name in (self.makeup(each).product, parse_ticker(each).root)]
            makeup.exposures = frozenset(symbols + products + ([ANY_PRODUCT] if makeup.has_unknown_legs else []))
        return makeup.exposures

    def knows(self, symbol: str) -> bool:
        """Whether anything beyond the rule book is known of a symbol, without working out its rules."""
        return symbol in self._facts or self.reference_data.get(symbol, Topic.SETTLEMENT) is not None

    def last_price(self, symbol: str) -> int | None:
        return _price(_newer(self.fact(symbol, Topic.TRADE), self._given_price(symbol)))

    def amended_trade(self, symbol: str, price: str, corrected: str = "") -> Fact | None:
        """What the last trade becomes once one at this price is busted or corrected. None if it is not that one."""
        last = self.fact(symbol, Topic.TRADE)
        if not last or numbers.parse(last.value) != numbers.parse(price):
            return None
        return Fact(symbol, Topic.TRADE, corrected or self._trade_before(symbol), last.time)

    def _trade_before(self, symbol: str) -> str:
        """The price of the trade before the last, unless a price from elsewhere came after it."""
        trade, other = self._trades_before.get(symbol), self._given_price(symbol)
        return trade.value if trade and not (other and other.time > trade.time) else ""

    def tunnel_around(self, limits: Limits, centre: int) -> Band | None:
        """The rejection tunnel as it would be if the market stood at `centre`."""
        instrument = limits.instrument
        if limits.tunnel and (self.fact(instrument.symbol, Topic.REJECTION_BAND) or not limits.centre):
            own = instrument.rejection_tunnel if instrument.is_users_own("rejection_tunnel") else None
            return tightest(limits.tunnel.moved_to(centre, instrument.tick), around(centre, own, instrument.tick))
        return around(centre, instrument.rejection_tunnel, instrument.tick)

    # What no trade or quote changes

    def _new_standing(self, symbol: str) -> Standing | None:
        instrument = self.instrument(symbol)
        if instrument is None:
            return None
        standing = Standing(instrument)
        published = [self._number(symbol, topic) for topic in (Topic.MAX_QUANTITY, Topic.QUANTITY_BAND)]
        maxima = [each // numbers.ONE for each in published if each]
        if instrument.max_quantity and (not maxima or instrument.is_users_own("max_quantity")):
            maxima.append(instrument.max_quantity)
        standing.max_quantity = min(maxima, default=None)
        standing.min_quantity = (self._number(symbol, Topic.MIN_QUANTITY) or 0) // numbers.ONE
        daily = _band(self.fact(symbol, Topic.DAILY_BAND), standing.tick)
        standing.daily = daily or self._inferred_daily_band(instrument)
        standing.daily_is_inferred = daily is None and standing.daily is not None
        standing.expired, standing.phase = self._expiry(instrument), self._text(symbol, Topic.PHASE)
        standing.has_published_bands = any(self.fact(symbol, topic) for topic in _MOVING_BANDS)
        standing.given_price = self._given_price(symbol)
        self._standing[symbol] = standing
        return standing

    def _given_price(self, symbol: str) -> Fact | None:
        by_hand = _newer(self.fact(symbol, Topic.OPERATOR), self.fact(symbol, Topic.STATIC))
        return _newer(by_hand, self.fact(symbol, Topic.SETTLEMENT))

    def _inferred_daily_band(self, instrument: Instrument) -> Band | None:
        """The rule book's daily limits, around the previous session's settlement and no older one."""
        width, today = instrument.daily_limit, self.rules.trade_date
        settlement = self.reference_data.get(instrument.symbol, Topic.DATED_SETTLEMENT) if width else None
        if width is None or settlement is None or not instrument.ticker.maturities:
            return None
        day, price = settlement.value.split()
        if day != str(previous_trading_day(today)):
            return None
        published = self._text(instrument.symbol, Topic.LAST_DAY)
        last_day = date.fromisoformat(published) if published else latest_last_day(instrument)
        if last_day <= today or today >= previous_trading_day(previous_trading_day(last_day)):
            return None  # B3 may lift the limits in a contract's last three sessions
        centre = numbers.require(price)
        reach = width.around(centre, instrument.tick)
        return Band(centre - reach, centre + reach).outward(instrument.tick)

    def _expiry(self, instrument: Instrument) -> Reason | None:
        months, today = instrument.months_ahead, self.rules.trade_date
        if self.fact(instrument.symbol, Topic.DELETED):
            return Reason("deleted")
        if last_day := self._text(instrument.symbol, Topic.LAST_DAY):
            return Reason("last_traded", date=last_day) if date.fromisoformat(last_day) < today else None
        if maturity := self._text(instrument.symbol, Topic.MATURITY):
            if (stated := date.fromisoformat(maturity)) < today:
                return Reason("matured", date=maturity)
            is_credible = months is None or (stated.year - today.year) * 12 + stated.month - today.month <= months + 1
            if is_credible and instrument.trades_in_maturity_month and not instrument.is_users_own("last_day"):
                return self._expiry_of_short_leg(instrument) if months in (0, 1) else None
        if months is None:
            return None
        if first := self._first_listed_after(instrument, months):
            return Reason("before_first_listed", first=first)
        if months > 1:
            return None
        if months < 0:
            return Reason("past_maturity")
        if months == 0 and not instrument.trades_in_maturity_month:
            return Reason("stopped_early")
        if named := named_last_day(instrument):
            return Reason("last_traded", date=str(named)) if named < today else None
        return self._expiry_of_short_leg(instrument)

    def _first_listed_after(self, instrument: Instrument, months: int) -> str:
        """The first future in a current instruments file, if this one has dropped out before it.

        Only this month's and next month's can have: a further one that is missing shows a partial file.
        """
        if instrument.ticker.kind != "futures" or not instrument.trades_in_maturity_month or months not in (0, 1):
            return ""
        first = self.reference_data.get(instrument.ticker.root, Topic.FIRST_MATURITY)
        if first is None or self.fact(instrument.symbol, Topic.TICK):  # the feed lists it today
            return ""
        return first.value if months < (parse_ticker(first.value).months_ahead(self.rules.trade_date) or 0) else ""

    def _expiry_of_short_leg(self, spread: Instrument) -> Reason | None:
        if spread.ticker.kind != "spreads" or spread.is_users_own("trades_in_maturity_month"):
            return None
        for root in spread.underlying:
            symbol = root + spread.ticker.maturities[0]
            self._expiring_with.setdefault(symbol, set()).add(spread.symbol)
            leg = self.rules.instrument(symbol, is_listed=True)
            if leg and leg.ticker.kind == "futures" and (reason := self._expiry(leg)):
                return Reason("short_leg_expired", leg=symbol, why=reason)
        return None

    def _text(self, symbol: str, topic: str) -> str:
        fact = self.fact(symbol, topic)
        return fact.value if fact else ""

    def _number(self, symbol: str, topic: str) -> int | None:
        return _price(self.fact(symbol, topic))

    # What moves with prices

    def _with_prices(self, standing: Standing) -> Limits:
        facts, tick = self._facts.get(standing.symbol) or {}, standing.tick
        last = _newer(_in_force(facts, Topic.TRADE), standing.given_price)
        centre = _centre(standing.centre_kind, last, facts)
        price, since = _price(centre), centre.time if centre else 0.0
        tunnel, auction = standing.rejection.around(price), standing.auction.around(price)
        average = standing.average.around(price if last is centre else _price(last))
        published, goes_by_legs = None, self._goes_by_legs(standing, centre)
        if standing.has_published_bands:
            published = _in_force(facts, Topic.REJECTION_BAND)
            auction = _band(facts.get(Topic.AUCTION_BAND), tick) or auction
            average = tightest(average, _band(facts.get(Topic.STATIC_BAND), tick))
        if published:
            band = _band(published, tick)
            if band and price is not None and since > published.time and not self.fact("", Topic.FEED):
                band = band.moved_to(price, tick)  # B3 can no longer move it
            tunnel, since = tightest(band, tunnel if standing.is_tunnel_users_own else None), max(since, published.time)
        elif goes_by_legs:
            tunnel, since = self._tunnel_of_legs(standing)
        text, continuous = centre.value if centre and not goes_by_legs else "", tightest(auction, average)
        limits = standing.latest
        if limits is None or not limits.has_prices(text, tunnel, continuous):
            limits = standing.latest = Limits(standing, text, tunnel, continuous)
        limits.centre_time = since
        return limits

    def _goes_by_legs(self, standing: Standing, centre: Fact | None) -> bool:
        """A spread with legs uses its own width only around a centre from today."""
        if not standing.legs:
            return False
        if not centre or centre.topic == Topic.SETTLEMENT:
            return True
        return centre.time < min(self.opened, self.rules.previous_close)

    def _tunnel_of_legs(self, spread: Standing) -> tuple[Band | None, float]:
        """With the time of the older price that it rests on."""
        short, long = self.limits(spread.legs[0]), self.limits(spread.legs[1])
        for leg in spread.legs:
            self._drawn_from.setdefault(leg, set()).add(spread.symbol)
        if not (short and short.tunnel and long and long.tunnel):
            return None, 0.0
        band = Band(long.tunnel.low - short.tunnel.high, long.tunnel.high - short.tunnel.low)
        return band.inward(spread.tick), min(short.centre_time, long.centre_time)


def _centre(kind: str, last: Fact | None, facts: Facts) -> Fact | None:
    if kind == "most_recent":
        return _newer(last, _in_force(facts, Topic.REFERENCE))
    if last and kind == "c_last":
        bid, offer = _in_force(facts, Topic.BID), _in_force(facts, Topic.OFFER)
        if bid and numbers.require(bid.value) > numbers.require(last.value):
            return bid
        if offer and numbers.require(offer.value) < numbers.require(last.value):
            return offer
    return last


def _in_force(facts: Facts, topic: str) -> Fact | None:
    fact = facts.get(topic)
    return fact if fact and fact.value else None


def _newer(one: Fact | None, other: Fact | None) -> Fact | None:
    """The first wins a tie."""
    return other if one is None or (other and other.time > one.time) else one


def _differ(price: str, other: str) -> bool:
    return price != other and numbers.parse(price) != numbers.parse(other)


def _price(fact: Fact | None) -> int | None:
    return numbers.require(fact.value) if fact else None


def _band(fact: Fact | None, tick: int) -> Band | None:
    if fact is None or not fact.value:
        return None
    low, high = fact.value.split()
    return Band(numbers.require(low), numbers.require(high)).inward(tick)
