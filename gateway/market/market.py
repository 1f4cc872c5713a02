"""The rule book and the facts of one trade date, combined into each symbol's limits."""

import math
from dataclasses import replace
from datetime import date

from gateway.market import numbers
from gateway.market.calendar import previous_trading_day
from gateway.market.expiry import latest_last_day, named_last_day
from gateway.market.facts import ONE_DAY_ONLY, Fact, ReferenceData, Topic
from gateway.market.limits import Band, Limits, around, tightest
from gateway.market.rulebook import DayRules, Instrument
from gateway.market.ticker import parse_ticker

MAX_SYMBOLS = 200_000
MAX_CACHED = 50_000

_LAST_PRICE = (Topic.TRADE, Topic.OPERATOR, Topic.STATIC, Topic.SETTLEMENT)  # the first wins a tie in time
_IN_FILES = (Topic.SETTLEMENT, Topic.DAILY_BAND, Topic.LAST_DAY, Topic.SECURITY_ID, Topic.MULTIPLIER, Topic.CURRENCY)
_SHOWS_LISTING = (Topic.SECURITY_ID, Topic.LAST_DAY, Topic.SETTLEMENT)
_SHAPES_INSTRUMENT = (Topic.TICK, Topic.GROUP, Topic.LOT, Topic.SIGNED)

Facts = dict[str, Fact]


class Market:
    def __init__(self, rules: DayRules, opened: float = math.inf) -> None:
        """`opened` is when work on this trade date began, which may be before the last session's close."""
        self._symbols: dict[str, str] = {}  # by SecurityID, as the feed gives them
        self._facts: dict[str, Facts] = {}
        self._trades_before: dict[str, Fact] = {}  # the last at another price, for a bust to go back to
        self._latest = 0.0  # the time of the newest fact
        self.changed: set[str] = set()  # the symbols of the facts learnt since its reader last emptied it
        self.edition = 0  # goes up whenever anything may have changed at once
        self.reference_data = ReferenceData()
        self.use(rules, opened)

    def use(self, rules: DayRules, opened: float) -> None:
        self.rules, self.opened, self.version = rules, opened, rules.version
        self.edition += 1
        self._instruments: dict[str, Instrument | None] = {}
        self._limits: dict[str, Limits] = {}
        self._exposures: dict[str, frozenset[str]] = {}
        self._spreads: dict[str, set[str]] = {}  # by leg

    def use_reference_data(self, data: ReferenceData) -> None:
        self.reference_data = data
        self.use(self.rules, self.opened)

    def symbol_of(self, security_id: str) -> str:
        return self._symbols.get(security_id) or self.reference_data.symbol_of(security_id)

    def facts(self, topic: str = "") -> list[Fact]:
        """What has been learnt, on one topic or all."""
        if topic:
            return [facts[topic] for facts in self._facts.values() if topic in facts and facts[topic].value]
        return [fact for facts in self._facts.values() for fact in facts.values() if fact.value]

    def fact(self, symbol: str, topic: Topic) -> Fact | None:
        facts, from_file = (
            self._facts.get(symbol),
            self.reference_data.get(symbol, topic) if topic in _IN_FILES else None,
        )
        learnt = facts.get(topic) if facts else None
        return learnt if learnt and learnt.value and not (from_file and from_file.time > learnt.time) else from_file

    def learn(self, fact: Fact) -> bool:
        """Take in a fact, unless it or a newer one on the same topic is known."""
        symbol, topic, value, time = fact
        if symbol not in self._facts and len(self._facts) >= MAX_SYMBOLS:
            return False
        facts = self._facts.setdefault(symbol, {})
        known = facts.get(topic)
        if known and (known.time > time or known == fact):
            return False
        facts[topic], self._latest = fact, max(self._latest, time)
        self.changed.add(symbol)
        if topic == Topic.TRADE and known and known.time < time and numbers.parse(known.value) != numbers.parse(value):
            self._trades_before[symbol] = known
        if topic == Topic.SECURITY_ID:
            self._symbols[value] = symbol
        if topic == Topic.FEED:
            self._limits.clear()
        if topic in _SHAPES_INSTRUMENT or (topic in _SHOWS_LISTING and not self._instruments.get(symbol)):
            self._instruments.pop(symbol, None)
        for affected in (symbol, *self._spreads.pop(symbol, ())):
            self._limits.pop(affected, None)
        return True

    def time_of_news(self, now: float, *, wins_ties: bool = False) -> float:
        """The time for a fact that has just arisen. It is the newest, even if the clock has been set back."""
        is_outranked = self._latest >= now if wins_ties else self._latest > now
        return self._latest + 1e-6 if is_outranked else now

    def forget_day(self) -> None:
        for facts in self._facts.values():
            for topic in ONE_DAY_ONLY:
                facts.pop(topic, None)
        self.use(self.rules, self.opened)

    def instrument(self, symbol: str) -> Instrument | None:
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
        if self.fact(instrument.symbol, Topic.SIGNED) and not instrument.is_users_own("signed"):
            instrument = replace(instrument, signed=True)
        if published := self._number(instrument.symbol, Topic.LOT):
            own = instrument.lot if instrument.is_users_own("lot") else 1
            instrument = replace(instrument, lot=math.lcm(published // numbers.ONE, own))
        return instrument

    def limits(self, symbol: str) -> Limits | None:
        limits = self._limits.get(symbol)
        if limits is None and (instrument := self.instrument(symbol)):
            limits = self._limits[symbol] = self._work_out(instrument)
        return limits

    def exposures(self, symbol: str) -> frozenset[str]:
        """All that an order in a symbol bears on: that symbol, its legs, and the products of these."""
        if symbol not in self._exposures:
            if len(self._exposures) >= MAX_CACHED:
                self._exposures.clear()
            plain = symbol.strip().upper()
            symbols = [plain, *self.rules.leg_symbols(plain)]
            self._exposures[symbol] = frozenset(symbols + [parse_ticker(each).root for each in symbols])
        return self._exposures[symbol]

    def knows(self, symbol: str) -> bool:
        """Whether anything beyond the rule book is known of a symbol, without working out its rules."""
        return symbol in self._facts or self.reference_data.get(symbol, Topic.SETTLEMENT) is not None

    def last_price(self, symbol: str) -> int | None:
        return _price(self._newest(symbol, _LAST_PRICE))

    def amended_trade(self, symbol: str, price: str, corrected: str = "") -> Fact | None:
        """What the last trade becomes once one at this price is busted or corrected. None if it is not that one."""
        last = self.fact(symbol, Topic.TRADE)
        if not last or numbers.parse(last.value) != numbers.parse(price):
            return None
        return last._replace(value=corrected or self._trade_before(symbol))

    def _trade_before(self, symbol: str) -> str:
        """The price of the trade before the last, unless a price from elsewhere came after it."""
        trade, other = self._trades_before.get(symbol), self._newest(symbol, _LAST_PRICE[1:])
        return trade.value if trade and not (other and other.time > trade.time) else ""

    def tunnel_around(self, limits: Limits, centre: int) -> Band | None:
        """The rejection tunnel as it would be if the market stood at `centre`."""
        instrument = limits.instrument
        if limits.tunnel and (self.fact(instrument.symbol, Topic.REJECTION_BAND) or not limits.centre):
            own = instrument.rejection_tunnel if instrument.is_users_own("rejection_tunnel") else None
            return tightest(limits.tunnel.moved_to(centre, instrument.tick), around(centre, own, instrument.tick))
        return around(centre, instrument.rejection_tunnel, instrument.tick)

    def _work_out(self, instrument: Instrument) -> Limits:
        symbol, tick = instrument.symbol, instrument.tick
        last, centre = self._newest(symbol, _LAST_PRICE), self._centre(instrument)
        tunnel, since = self._tunnel(instrument, centre)
        published = self._number(symbol, Topic.MAX_QUANTITY)
        maxima = [published // numbers.ONE] if published else []
        if instrument.max_quantity and (not published or instrument.is_users_own("max_quantity")):
            maxima.append(instrument.max_quantity)
        auction = self._band(instrument, Topic.AUCTION_BAND) or around(_price(centre), instrument.auction_tunnel, tick)
        daily = self._band(instrument, Topic.DAILY_BAND)
        inferred = None if daily else self._inferred_daily_band(instrument)
        return Limits(
            instrument,
            tick,
            instrument.lot,
            instrument.signed,
            expired=self._expiry(instrument),
            max_quantity=min(maxima, default=None),
            daily=daily or inferred,
            daily_is_inferred=inferred is not None,
            min_quantity=(self._number(symbol, Topic.MIN_QUANTITY) or 0) // numbers.ONE,
            phase=self._text(symbol, Topic.PHASE),
            tunnel=tunnel,
            lacks_centre=not tunnel and bool(instrument.rejection_tunnel),
            centre=centre.value if centre and not self._goes_by_legs(instrument, centre) else "",
            centre_time=since,
            continuous=tightest(
                auction,
                around(_price(last), instrument.average_tunnel, tick),
                self._band(instrument, Topic.STATIC_BAND),
            ),
        )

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

    def _centre(self, instrument: Instrument) -> Fact | None:
        symbol = instrument.symbol
        if instrument.centre == "most_recent":
            return self._newest(symbol, (*_LAST_PRICE, Topic.REFERENCE))
        last = self._newest(symbol, _LAST_PRICE)
        if last and instrument.centre == "c_last":
            bid, offer = self.fact(symbol, Topic.BID), self.fact(symbol, Topic.OFFER)
            if bid and numbers.require(bid.value) > numbers.require(last.value):
                return bid
            if offer and numbers.require(offer.value) < numbers.require(last.value):
                return offer
        return last

    def _tunnel(self, instrument: Instrument, centre: Fact | None) -> tuple[Band | None, float]:
        """The rejection tunnel, and the time of the price that it rests on."""
        drawn = around(_price(centre), instrument.rejection_tunnel, instrument.tick)
        since = centre.time if centre else 0.0
        if published := self.fact(instrument.symbol, Topic.REJECTION_BAND):
            own = drawn if instrument.is_users_own("rejection_tunnel") else None
            band = self._band(instrument, Topic.REJECTION_BAND)
            if band and centre and since > published.time and not self.fact("", Topic.FEED):
                band = band.moved_to(numbers.require(centre.value), instrument.tick)  # B3 can no longer move it
            return tightest(band, own), max(since, published.time)
        if not self._goes_by_legs(instrument, centre):
            return drawn, since
        legs = [f"{instrument.legs}{maturity}" for maturity in instrument.ticker.maturities]
        short, long = map(self.limits, legs)
        for leg in legs:
            self._spreads.setdefault(leg, set()).add(instrument.symbol)
        if not (short and short.tunnel and long and long.tunnel):
            return None, 0.0
        band = Band(long.tunnel.low - short.tunnel.high, long.tunnel.high - short.tunnel.low)
        return band.inward(instrument.tick), min(short.centre_time, long.centre_time)

    def _goes_by_legs(self, instrument: Instrument, centre: Fact | None) -> bool:
        """A spread with legs uses its own width only around a centre from today."""
        if not (instrument.legs and instrument.rejection_tunnel and instrument.ticker.kind == "spreads"):
            return False
        if not centre or centre.topic == Topic.SETTLEMENT:
            return True
        return centre.time < min(self.opened, self.rules.previous_close)

    def _expiry(self, instrument: Instrument) -> str:
        months, today = instrument.months_ahead, self.rules.trade_date
        if self.fact(instrument.symbol, Topic.DELETED):
            return "has been deleted from the exchange's list"
        if last_day := self._text(instrument.symbol, Topic.LAST_DAY):
            return f"last traded on {last_day}" if date.fromisoformat(last_day) < today else ""
        if months is None:
            return ""
        if first := self._first_listed_after(instrument, months):
            return f"is earlier than {first}, the first maturity in the instruments file"
        if months > 0:
            return ""
        if months < 0:
            return "is past its maturity month"
        if not instrument.trades_in_maturity_month:
            return "stopped trading before its maturity month"
        if named := named_last_day(instrument):
            return f"last traded on {named}" if named < today else ""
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

    def _expiry_of_short_leg(self, spread: Instrument) -> str:
        if spread.ticker.kind != "spreads" or spread.is_users_own("trades_in_maturity_month"):
            return ""
        for root in spread.underlying:
            symbol = root + spread.ticker.maturities[0]
            self._spreads.setdefault(symbol, set()).add(spread.symbol)
            leg = self.rules.instrument(symbol, is_listed=True)
            if leg and leg.ticker.kind == "futures" and (reason := self._expiry(leg)):
                return f"expired with its short leg: {symbol} {reason}"
        return ""

    def _newest(self, symbol: str, topics: tuple[Topic, ...]) -> Fact | None:
        known = filter(None, (self.fact(symbol, topic) for topic in topics))
        return max(known, key=lambda fact: fact.time, default=None)

    def _text(self, symbol: str, topic: Topic) -> str:
        fact = self.fact(symbol, topic)
        return fact.value if fact else ""

    def _number(self, symbol: str, topic: Topic) -> int | None:
        return _price(self.fact(symbol, topic))

    def _band(self, instrument: Instrument, topic: Topic) -> Band | None:
        text = self._text(instrument.symbol, topic)
        return Band(*map(numbers.require, text.split())).inward(instrument.tick) if text else None


def _price(fact: Fact | None) -> int | None:
    return numbers.require(fact.value) if fact else None
