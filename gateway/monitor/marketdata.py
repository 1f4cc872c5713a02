"""Reads B3's market-data messages (W, X, f and y) into prices, bands, phases and instrument definitions."""

from typing import Final, final

from gateway.checks.order import MAX_TEXT
from gateway.fix import tags
from gateway.fix.clock import parse_timestamp
from gateway.fix.message import Message, printable
from gateway.fix.values import YES, MDEntryType, MsgType, PriceBandType
from gateway.market import numbers
from gateway.market.facts import CLOSED, HALTED, Fact, Topic
from gateway.market.market import MAX_SYMBOLS, Market
from gateway.market.numbers import FAR, ONE, require
from gateway.market.plausibility import HIGHEST_RATE
from gateway.market.ticker import parse_ticker
from gateway.monitor.bands import COMPLEMENTARY_LAST, LAST_TRADE, LIMITS, Entry, PublishedBand, as_fact, drawn
from gateway.monitor.depth import Depth, is_removal
from gateway.monitor.entries import Entries
from gateway.trading.centres import Centres, Timing

_IN_USE: Final = frozenset({
    MDEntryType.BID, MDEntryType.OFFER, MDEntryType.TRADE, MDEntryType.SETTLEMENT_PRICE, MDEntryType.EMPTY_BOOK,
    MDEntryType.PRICE_BAND, MDEntryType.QUANTITY_BAND,
})  # fmt: skip
_UNNAMED: Final = "it names no instrument that a list or a file has given"
_BANDS = {
    PriceBandType.HARD_LIMIT: Topic.DAILY_BAND,
    PriceBandType.AUCTION_LIMITS: Topic.AUCTION_BAND,
    PriceBandType.REJECTION_BAND: Topic.REJECTION_BAND,
    PriceBandType.STATIC_LIMITS: Topic.STATIC_BAND,
}
_QUANTITIES = {
    Topic.MAX_QUANTITY: tags.MAX_ORDER_QTY,
    Topic.MIN_QUANTITY: tags.MIN_ORDER_QTY,
    Topic.LOT: tags.ROUND_LOT,
}
_LEG_TRADE, _DELETION, _MULTILEG = "1", "D", "MLEG"
_PHASES = {  # by SecurityTradingStatus (326)
    **dict.fromkeys(("2", "105"), HALTED),
    **dict.fromkeys(("4", "18", "103"), CLOSED),
    **dict.fromkeys(("3", "17"), "open"),
    **dict.fromkeys(("21", "102"), "in auction"),
}


@final
class Book:
    """What is kept of an instrument in the rule book from one entry to the next."""

    def __init__(self) -> None:
        self.bids, self.offers = Depth(is_bid=True), Depth(is_bid=False)
        self.bands: dict[str, PublishedBand] = {}  # by topic


@final
class MarketData:
    def __init__(self, market: Market, centres: Centres) -> None:
        self._market, self._centres = market, centres
        self._books: dict[str, Book] = {}
        self._entries, self._timing, self._now = Entries(), Timing(), 0.0
        self.taken = 0  # entries of snapshots and increments that could be read
        self.problems: list[str] = []  # what was wrong with each entry of the last message that was passed over

    def read(self, message: Message, now: float) -> None:
        """Learn what a message says."""
        self._now = now
        if self.problems:
            self.problems = []
        if has_prices(message):
            self._read_prices(message)
        elif message.type == MsgType.SECURITY_LIST:
            self._read_list(message)
        elif message.type == MsgType.SECURITY_STATUS:
            symbol = self._symbol(message.get(tags.SYMBOL), message.get(tags.SECURITY_ID))
            if symbol and (status := message.get(tags.SECURITY_TRADING_STATUS)):
                self._phase(symbol, status)

    def _symbol(self, symbol: str, security_id: str) -> str:
        if security_id.startswith("0"):
            security_id = security_id.lstrip("0")
        if symbol in ("", "[N/A]"):
            return self._market.symbol_of(security_id)
        if len(symbol) > MAX_TEXT:
            symbol = symbol[:MAX_TEXT]
        if security_id:
            self._set(symbol, Topic.SECURITY_ID, security_id[:MAX_TEXT])
        return symbol

    def _value(self, symbol: str, topic: str) -> str:
        known = self._market.fact(symbol, topic)
        return known.value if known else ""

    def _set(self, symbol: str, topic: str, value: str) -> None:
        """For what stands until it is changed, and so need not be stored again."""
        if value != self._value(symbol, topic):
            self._centres.on_fact(Fact(symbol, topic, value, self._now))

    def _move(self, symbol: str, topic: str, value: str) -> None:
        """The same for what changes too often to be stored each time."""
        if value != self._value(symbol, topic):
            self._centres.on_update(Fact(symbol, topic, value, self._now))

    def _phase(self, symbol: str, status: str) -> None:
        self._set(symbol, Topic.PHASE, _PHASES.get(status) or f"326={printable(status, 8)}")

    # The list of instruments

    def _read_list(self, message: Message) -> None:
        symbol = ""
        for entry in message.entries(tags.NO_RELATED_SYM):
            security_id = entry.get(tags.SECURITY_ID, "")
            if tags.SYMBOL in entry or tags.SECURITY_ID in entry:
                symbol = self._symbol(entry.get(tags.SYMBOL, ""), security_id)
            try:
                if not symbol:
                    raise ValueError(_UNNAMED)
                self._listed(symbol, entry)
            except ValueError as error:
                self.problems.append(f"35={message.type} {symbol or security_id}: {error}")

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

    def _quantity(self, symbol: str, topic: str, text: str | None) -> None:
        if text is not None:
            self._set(symbol, topic, text if text and require(text) >= ONE else "")

    # Snapshots and increments

    def _read_prices(self, message: Message) -> None:
        entry, is_snapshot, symbol = self._entries, message.type == MsgType.MARKET_DATA_SNAPSHOT, ""
        entry.open(message)
        if is_snapshot and (symbol := self._symbol(message.get(tags.SYMBOL), message.get(tags.SECURITY_ID))):
            self._empty_book(symbol)
        while entry.advance():
            if not is_snapshot and (entry.symbol or entry.security_id):
                symbol = self._symbol(entry.symbol, entry.security_id)
            if entry.type not in _IN_USE and not entry.status:
                self.taken += 1 if symbol else 0
            elif not symbol:
                self.problems.append(f"35={message.type} {entry.security_id}: {_UNNAMED}")
            else:
                try:
                    self._entry(symbol, entry, message)
                    self.taken += 1
                except ValueError as error:
                    self.problems.append(f"35={message.type} {symbol}: {error}")

    def _entry(self, symbol: str, entry: Entries, message: Message) -> None:
        kind, book = entry.type, self._books.get(symbol) or self._new_book(symbol)
        if kind in (MDEntryType.BID, MDEntryType.OFFER):
            if book:
                self._quote(symbol, book, entry)
        elif kind == MDEntryType.TRADE:
            self._trade(symbol, entry, message)
        elif kind == MDEntryType.EMPTY_BOOK:
            self._empty_book(symbol)
        elif kind == MDEntryType.QUANTITY_BAND:
            most = "" if is_removal(entry.action) else entry.fields().get(tags.MAX_TRADE_VOL)
            self._quantity(symbol, Topic.MAX_QUANTITY, most)
        elif kind == MDEntryType.PRICE_BAND:
            self._band(symbol, book, entry.fields(), is_removal(entry.action), self._time(entry, message))
        elif kind == MDEntryType.SETTLEMENT_PRICE and not is_removal(entry.action):
            closed = self._market.rules.previous_close
            stated = parse_timestamp(f"{entry.date}-23:59:59")  # an earlier session's may come too
            if self._is_its_price(symbol, entry.price):
                time = min(closed, stated or closed, self._now)
                self._centres.on_fact(Fact(symbol, Topic.SETTLEMENT, entry.price, time))
        if entry.status:
            self._phase(symbol, entry.status)
        if book and book.bands:
            self._follow_midpoint(symbol, book)

    def _new_book(self, symbol: str) -> Book | None:
        if self._market.instrument(symbol) is None:
            return None
        if len(self._books) >= MAX_SYMBOLS:
            raise ValueError(f"the feed has named more than {MAX_SYMBOLS} instruments")
        book = self._books[symbol] = Book()
        return book

    def _time(self, entry: Entries, message: Message) -> float:
        clock, stated = entry.time, None
        if clock:
            if clock.isdecimal():  # HHMMSSsss
                clock = clock if len(clock) >= 9 else clock.zfill(9)
                clock = f"{clock[:2]}:{clock[2:4]}:{clock[4:6]}.{clock[6:]}"
            stated = parse_timestamp(f"{entry.date or message.sending_time[:8]}-{clock}")
        return self._timing.of(stated, self._now, entry.is_replay)

    def _trade(self, symbol: str, entry: Entries, message: Message) -> None:
        if entry.condition and _LEG_TRADE in entry.condition.split():
            return
        if is_removal(entry.action):
            if before := self._market.amended_trade(symbol, entry.price):
                self._centres.on_fact(before)
        elif self._is_its_price(symbol, entry.price):
            self._centres.on_update(Fact(symbol, Topic.TRADE, entry.price, self._time(entry, message)))

    def _is_its_price(self, symbol: str, text: str) -> bool:
        """False for a unit price, which B3 publishes beside the rate."""
        instrument, price = self._market.instrument(symbol), require(text)
        if instrument is None:
            return True
        if price <= 0 and not instrument.signed:
            raise ValueError(f"{text} cannot be its price")
        return not (price > HIGHEST_RATE and instrument.rate)

    def _quote(self, symbol: str, book: Book, entry: Entries) -> None:
        is_bid, instrument = entry.type == MDEntryType.BID, self._market.instrument(symbol)
        depth = book.bids if is_bid else book.offers
        depth.update(entry.action, entry.position, entry.price)
        if instrument is not None and instrument.centre == "c_last":  # no other centre needs the book
            self._move(symbol, Topic.BID if is_bid else Topic.OFFER, depth.best())

    def _empty_book(self, symbol: str) -> None:
        if book := self._books.get(symbol):
            book.bids.clear()
            book.offers.clear()
        self._move(symbol, Topic.BID, "")
        self._move(symbol, Topic.OFFER, "")

    # Bands

    def _band(self, symbol: str, book: Book | None, fields: Entry, is_withdrawn: bool, time: float) -> None:
        topic, reference = _BANDS.get(fields.get(tags.PRICE_BAND_TYPE, "")), fields.get(tags.TRADING_REFERENCE_PRICE)
        if reference and not is_withdrawn and (topic is None or topic == Topic.REJECTION_BAND):
            if self._is_its_price(symbol, reference):
                self._centres.on_update(Fact(symbol, Topic.REFERENCE, reference, time))
            if book and (rejection := book.bands.get(Topic.REJECTION_BAND)) and rejection.has_offsets:
                topic = Topic.REJECTION_BAND  # whose offsets follow it
        instrument = self._market.instrument(symbol)
        if topic is None or book is None or instrument is None:
            return
        if is_withdrawn:
            book.bands.pop(topic, None)
            self._set(symbol, topic, "")
            return
        earlier = book.bands[topic].fields if topic in book.bands else {}
        has_limits = not fields.keys().isdisjoint(LIMITS)
        if has_limits:
            earlier = {tag: text for tag, text in earlier.items() if tag == tags.TRADING_REFERENCE_PRICE}
        band = PublishedBand(topic, earlier | fields)
        if band.has_limits and (limits := drawn(band.fields, instrument, self._midpoint(symbol, book, band))):
            if reference and has_limits and not (band.has_offsets or limits.low <= require(reference) <= limits.high):
                raise ValueError(f"the band does not hold its reference price, {reference}")
            fact, known = Fact(symbol, topic, as_fact(limits), time), self._value(symbol, topic)
            if fact.value == known or (known and not has_limits):  # it is repeated, or follows its reference price
                self._centres.on_update(fact)
            else:
                self._centres.on_fact(fact)
        book.bands[topic] = band

    def _follow_midpoint(self, symbol: str, book: Book) -> None:
        """B3 need not send offsets again when the price moves."""
        for band in book.bands.values():
            if not (band.has_offsets and band.has_limits):
                continue
            if band.midpoint_type or band.topic == Topic.REJECTION_BAND or not self._value(symbol, band.topic):
                instrument, midpoint = self._market.instrument(symbol), self._midpoint(symbol, book, band)
                if instrument is not None and midpoint is not None:
                    self._move(symbol, band.topic, band.text_around(instrument, midpoint))

    def _midpoint(self, symbol: str, book: Book, band: PublishedBand) -> int | None:
        kind = band.midpoint_type
        trade = self._market.fact(symbol, Topic.TRADE) if kind in (LAST_TRADE, COMPLEMENTARY_LAST) else None
        if trade and trade.time > self._market.rules.previous_close:
            last: int | None = require(trade.value)
        elif band.reference:
            return require(band.reference)
        else:
            last = self._market.last_price(symbol)
        if kind == COMPLEMENTARY_LAST and last is not None:
            bid, offer = book.bids.best(), book.offers.best()
            return min(max(last, require(bid) if bid else last), require(offer) if offer else FAR)
        published = self._market.fact(symbol, Topic.REFERENCE)
        return require(published.value) if published and (kind != LAST_TRADE or last is None) else last


def has_prices(message: Message) -> bool:
    return message.type in (MsgType.MARKET_DATA_INCREMENT, MsgType.MARKET_DATA_SNAPSHOT)
