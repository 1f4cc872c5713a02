"""Reads B3's market-data messages (W, X, f and y) into prices, bands, phases and instrument definitions."""

from collections.abc import Callable

from gateway.checks.order import MAX_TEXT
from gateway.engine.last_trade import Timing
from gateway.fix import tags
from gateway.fix.clock import parse_timestamp
from gateway.fix.message import Message, printable
from gateway.fix.values import YES, MDEntryType, MDUpdateAction, MsgType, PriceBandType
from gateway.market import numbers
from gateway.market.facts import CLOSED, HALTED, Fact, Topic
from gateway.market.limits import Band
from gateway.market.market import Market
from gateway.market.numbers import FAR, ONE, require, show
from gateway.market.plausibility import HIGHEST_RATE
from gateway.market.ticker import parse_ticker
from gateway.monitor.bands import COMPLEMENTARY_LAST, LAST_TRADE, LIMITS, Entry, drawn, has_offsets

MAX_DEPTH = 1000  # prices kept for one side of one book

_BANDS = {
    PriceBandType.HARD_LIMIT: Topic.DAILY_BAND,
    PriceBandType.AUCTION_LIMITS: Topic.AUCTION_BAND,
    PriceBandType.REJECTION_BAND: Topic.REJECTION_BAND,
    PriceBandType.STATIC_LIMITS: Topic.STATIC_BAND,
}
_SIDES = {MDEntryType.BID: Topic.BID, MDEntryType.OFFER: Topic.OFFER}
_QUANTITIES = {
    Topic.MAX_QUANTITY: tags.MAX_ORDER_QTY,
    Topic.MIN_QUANTITY: tags.MIN_ORDER_QTY,
    Topic.LOT: tags.ROUND_LOT,
}
_REMOVALS = (MDUpdateAction.DELETE, MDUpdateAction.DELETE_THRU, MDUpdateAction.DELETE_FROM)
_LEG_TRADE, _DELETION, _MULTILEG = "1", "D", "MLEG"
_PHASES = {  # by SecurityTradingStatus (326)
    **dict.fromkeys(("2", "105"), HALTED),
    **dict.fromkeys(("4", "18", "103"), CLOSED),
    **dict.fromkeys(("3", "17"), "open"),
    **dict.fromkeys(("21", "102"), "in auction"),
}


class MarketData:
    def __init__(self, market: Market, learn: Callable[[Fact], None]) -> None:
        self._market, self._learn = market, learn
        self._depth: dict[tuple[str, Topic], list[str]] = {}
        self._bands: dict[tuple[str, Topic], Entry] = {}  # offsets are kept, for when only their midpoint moves
        self._timing, self._now = Timing(), 0.0
        self.taken = 0  # entries of snapshots and increments that could be read

    def read(self, message: Message, now: float) -> list[str]:
        """Learn what a message says. Returns what was wrong with each entry that had to be passed over."""
        is_list, self._now, problems = message.type == MsgType.SECURITY_LIST, now, []
        if message.type == MsgType.SECURITY_STATUS and (named := self._symbol(message.fields)):
            self._phase(named, message.fields)
        if not is_list and message.type not in (MsgType.MARKET_DATA_SNAPSHOT, MsgType.MARKET_DATA_INCREMENT):
            return []
        is_snapshot = message.type == MsgType.MARKET_DATA_SNAPSHOT
        symbol = self._symbol(message.fields) if is_snapshot else ""
        if is_snapshot and symbol:
            self._empty_book(symbol)
        for entry in message.entries(tags.NO_RELATED_SYM if is_list else tags.NO_MD_ENTRIES):
            if not is_snapshot and (tags.SYMBOL in entry or tags.SECURITY_ID in entry):
                symbol = self._symbol(entry)
            try:
                if not symbol:
                    raise ValueError("it names no instrument that a list or a file has given")
                if is_list:
                    self._listed(symbol, entry)
                else:
                    self._entry(symbol, entry, message)
                    self.taken += 1
            except ValueError as error:
                problems.append(
                    printable(f"35={message.type} {symbol or entry.get(tags.SECURITY_ID, '')}: {error}", 200)
                )
        return problems

    def _symbol(self, entry: Entry) -> str:
        symbol, security_id = entry.get(tags.SYMBOL, "")[:MAX_TEXT], entry.get(tags.SECURITY_ID, "").lstrip("0")
        if symbol in ("", "[N/A]"):
            return self._market.symbol_of(security_id)
        if security_id:
            self._set(symbol, Topic.SECURITY_ID, security_id[:MAX_TEXT])
        return symbol

    def _set(self, symbol: str, topic: Topic, value: str) -> None:
        """For what stands until it is changed, and so need not be stored again."""
        known = self._market.fact(symbol, topic)
        if value != (known.value if known else ""):
            self._learn(Fact(symbol, topic, value, self._now))

    def _phase(self, symbol: str, entry: Entry) -> None:
        if status := entry.get(tags.SECURITY_TRADING_STATUS):
            self._set(symbol, Topic.PHASE, _PHASES.get(status, f"326={printable(status, 8)}"))

    def _listed(self, symbol: str, entry: Entry) -> None:
        self._set(symbol, Topic.DELETED, YES if entry.get(tags.SECURITY_UPDATE_ACTION) == _DELETION else "")
        if entry.get(tags.SECURITY_TYPE) == _MULTILEG or parse_ticker(symbol).kind == "spreads":
            self._set(symbol, Topic.SIGNED, YES)
        if tick := entry.get(tags.MIN_PRICE_INCREMENT):
            if require(tick) <= 0 or require(tick) % numbers.FINEST_TICK:
                raise ValueError(f"{tick} is not a tick")
            self._set(symbol, Topic.TICK, tick)
        if group := entry.get(tags.SECURITY_GROUP):
            self._set(symbol, Topic.GROUP, group[:MAX_TEXT])
        for topic, tag in _QUANTITIES.items():
            self._quantity(symbol, topic, entry.get(tag))
        if multiplier := entry.get(tags.CONTRACT_MULTIPLIER):
            self._set(symbol, Topic.MULTIPLIER, multiplier if require(multiplier) > 0 else "")

    def _quantity(self, symbol: str, topic: Topic, text: str | None) -> None:
        if text is not None:
            self._set(symbol, topic, text if text and require(text) >= ONE else "")

    def _entry(self, symbol: str, entry: Entry, message: Message) -> None:
        kind, price = entry.get(tags.MD_ENTRY_TYPE, ""), entry.get(tags.MD_ENTRY_PX, "")
        is_removal = entry.get(tags.MD_UPDATE_ACTION) in _REMOVALS
        day, clock = entry.get(tags.MD_ENTRY_DATE, message.sending_time[:8]), entry.get(tags.MD_ENTRY_TIME, "")
        if clock.isdecimal():  # HHMMSSsss
            clock = f"{clock:0>9}"
            clock = f"{clock[:2]}:{clock[2:4]}:{clock[4:6]}.{clock[6:]}"
        time = self._timing.of(message, parse_timestamp(f"{day}-{clock}"), self._now)
        if kind in _SIDES:
            self._quote(symbol, _SIDES[kind], entry)
        elif kind == MDEntryType.EMPTY_BOOK:
            self._empty_book(symbol)
        elif kind == MDEntryType.QUANTITY_BAND:
            self._quantity(symbol, Topic.MAX_QUANTITY, "" if is_removal else entry.get(tags.MAX_TRADE_VOL))
        elif kind == MDEntryType.PRICE_BAND:
            self._band(symbol, entry, is_removal, time)
        elif kind == MDEntryType.SETTLEMENT_PRICE and not is_removal:
            closed = self._market.rules.previous_close
            stated = parse_timestamp(f"{entry.get(tags.MD_ENTRY_DATE)}-23:59:59")  # an earlier session's may come too
            self._price(symbol, Topic.SETTLEMENT, price, min(closed, stated or closed, self._now))
        elif kind == MDEntryType.TRADE and _LEG_TRADE not in entry.get(tags.TRADE_CONDITION, "").split():
            if is_removal:
                self._bust(symbol, price)
            else:
                self._price(symbol, Topic.TRADE, price, time)
        self._phase(symbol, entry)
        self._follow_midpoint(symbol)

    def _bust(self, symbol: str, price: str) -> None:
        if fact := self._market.amended_trade(symbol, price):
            self._learn(fact)

    def _price(self, symbol: str, topic: Topic, text: str, time: float) -> None:
        instrument, price = self._market.instrument(symbol), require(text)
        if instrument and price <= 0 and not instrument.signed:
            raise ValueError(f"{text} cannot be its price")
        if instrument and instrument.rate and price > HIGHEST_RATE:
            return  # a unit price, which B3 publishes beside the rate
        self._learn(Fact(symbol, topic, text, time))

    def _quote(self, symbol: str, side: Topic, entry: Entry) -> None:
        """An entry without a position is the best one."""
        instrument, price = self._market.instrument(symbol), entry.get(tags.MD_ENTRY_PX, "")
        if not instrument:
            return
        depth, action = self._depth.setdefault((symbol, side), []), entry.get(tags.MD_UPDATE_ACTION)
        position = entry.get(tags.MD_ENTRY_POSITION_NO)
        place = min(max(int(position or 1), 1), MAX_DEPTH) - 1
        if price:
            require(price)
        if action in _REMOVALS:
            first = place if action == MDUpdateAction.DELETE else 0
            del depth[first : None if action == MDUpdateAction.DELETE_THRU else place + 1]
        elif action is None or (action == MDUpdateAction.NEW and position):
            depth.insert(place, price)
        else:
            depth[place : place + 1] = [price]
        del depth[MAX_DEPTH:]
        if instrument.centre == "c_last":  # no other needs the book in the journal
            self._set(symbol, side, self._best(symbol, side))

    def _best(self, symbol: str, side: Topic) -> str:
        prices = filter(None, self._depth.get((symbol, side), ()))
        return (max if side is Topic.BID else min)(prices, key=require, default="")

    def _empty_book(self, symbol: str) -> None:
        for side in _SIDES.values():
            self._depth.pop((symbol, side), None)
            self._set(symbol, side, "")

    def _band(self, symbol: str, entry: Entry, is_removal: bool, time: float) -> None:
        topic, reference = _BANDS.get(entry.get(tags.PRICE_BAND_TYPE, "")), entry.get(tags.TRADING_REFERENCE_PRICE)
        if reference and not is_removal and topic in (None, Topic.REJECTION_BAND):
            self._price(symbol, Topic.REFERENCE, reference, time)
            if has_offsets(self._bands.get((symbol, Topic.REJECTION_BAND), {})):
                topic = Topic.REJECTION_BAND  # whose offsets follow it
        if topic is None or not self._market.instrument(symbol):
            return
        if is_removal:
            self._bands.pop((symbol, topic), None)
            self._set(symbol, topic, "")
            return
        earlier, has_limits = self._bands.get((symbol, topic), {}), not entry.keys().isdisjoint(LIMITS)
        if has_limits:
            earlier = {tag: text for tag, text in earlier.items() if tag == tags.TRADING_REFERENCE_PRICE}
        band = earlier | entry
        if limits := self._drawn(symbol, band):
            if (
                reference
                and has_limits
                and not has_offsets(band)
                and not limits.low <= require(reference) <= limits.high
            ):
                raise ValueError(f"the band does not hold its reference price, {reference}")
            self._learn(Fact(symbol, topic, f"{show(limits.low)} {show(limits.high)}", time))
        self._bands[symbol, topic] = band

    def _follow_midpoint(self, symbol: str) -> None:
        """B3 need not send offsets again when the price moves."""
        for topic in _BANDS.values():
            band = self._bands.get((symbol, topic), {})
            if not has_offsets(band):
                continue
            moves = tags.PRICE_BAND_MIDPOINT_PRICE_TYPE in band or topic is Topic.REJECTION_BAND
            if (moves or not self._market.fact(symbol, topic)) and (limits := self._drawn(symbol, band)):
                self._set(symbol, topic, f"{show(limits.low)} {show(limits.high)}")

    def _drawn(self, symbol: str, band: Entry) -> Band | None:
        instrument = self._market.instrument(symbol)
        has_limits = not band.keys().isdisjoint(LIMITS)
        return drawn(band, instrument, self._midpoint(symbol, band)) if instrument and has_limits else None

    def _midpoint(self, symbol: str, band: Entry) -> int | None:
        kind, last = band.get(tags.PRICE_BAND_MIDPOINT_PRICE_TYPE), self._market.last_price(symbol)
        trade = self._market.fact(symbol, Topic.TRADE) if kind in (LAST_TRADE, COMPLEMENTARY_LAST) else None
        if trade and trade.time > self._market.rules.previous_close:
            last = require(trade.value)
        elif given := band.get(tags.TRADING_REFERENCE_PRICE):
            return require(given)
        if kind == COMPLEMENTARY_LAST and last is not None:
            bid, offer = (self._best(symbol, side) for side in _SIDES.values())
            return min(max(last, require(bid) if bid else last), require(offer) if offer else FAR)
        published = self._market.fact(symbol, Topic.REFERENCE)
        return require(published.value) if published and (kind != LAST_TRADE or last is None) else last
