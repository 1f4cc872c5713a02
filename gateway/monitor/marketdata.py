"""Reads B3's market-data messages (W, X, f and y) into prices, bands, phases and instrument definitions."""

from typing import Final, final

from gateway.fix import tags
from gateway.fix.clock import parse_timestamp
from gateway.fix.message import Message, printable
from gateway.fix.values import MDEntryType, MsgType, PriceBandType
from gateway.market.facts import CLOSED, HALTED, Fact, Topic
from gateway.market.market import MAX_SYMBOLS, Market
from gateway.market.numbers import FAR, require
from gateway.market.plausibility import HIGHEST_RATE
from gateway.monitor.bands import COMPLEMENTARY_LAST, LAST_TRADE, LIMITS, Entry, PublishedBand, as_fact, drawn
from gateway.monitor.depth import Depth, is_removal
from gateway.monitor.entries import Entries
from gateway.trading.centres import Centres, Timing
from gateway.trading.definitions import Definitions, listed_in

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
_OF_A_BAND: Final = (*LIMITS, tags.PRICE_LIMIT_TYPE, tags.TRADING_REFERENCE_PRICE)
_ORDER_BOOK: Final = ("", "E")  # MDStreamID (1500). The others are ex-pit trades, exercises, forwards and the like.
# TradeCondition (277), where the order book did not set the price: a leg, a trade in several assets, a block, a
# midpoint, a request for quote, at the close or an average, for another settlement, or out of sequence.
_IRREGULAR: Final = frozenset({"1", "3", "PT", "MP", "RF", "TC", "TA", "B", "C", "D", "J", "M"})
_FORECAST: Final = frozenset({"3", "5"})  # OpenCloseSettlFlag (286): expected, or theoretical
_PREVIOUS_DAY: Final = "4"
_THEORETICAL: Final = "2"  # SettlPriceType (731)
_PHASES = {  # by SecurityTradingStatus (326)
    **dict.fromkeys(("2", "105", "118", "122", "123", "125"), HALTED),
    **dict.fromkeys(("4", "18", "19", "103", "116", "120", "124"), CLOSED),
    **dict.fromkeys(("3", "17", "101"), "open"),
    **dict.fromkeys(("21", "102", "106", "119", "121"), "in auction"),
}


@final
class Book:
    """What is kept of an instrument in the rule book from one entry to the next."""

    def __init__(self) -> None:
        self.bids, self.offers = Depth(is_bid=True), Depth(is_bid=False)
        self.bands: dict[str, PublishedBand] = {}  # by topic
        self.listed_limits = ""  # the daily ones, as the list last gave them
        self.last_trade = ""  # its TradeID (1003)


@final
class MarketData:
    def __init__(self, market: Market, centres: Centres) -> None:
        self._market, self._centres = market, centres
        self._books: dict[str, Book] = {}
        self._entries, self._timing, self._now = Entries(), Timing(), 0.0
        self._terms = Definitions(market, centres, 0.0)
        self.taken = 0  # entries of snapshots and increments that could be read
        self.problems: list[str] = []  # what was wrong with each entry of the last message that was passed over

    def read(self, message: Message, now: float) -> None:
        """Learn what a message says."""
        self._now = self._terms.now = now
        if self.problems:
            self.problems = []
        if has_prices(message):
            self._read_prices(message)
        elif message.type == MsgType.SECURITY_LIST:
            self._read_list(message)
        elif message.type == MsgType.SECURITY_STATUS:
            symbol = self._terms.symbol(message.get(tags.SYMBOL), message.get(tags.SECURITY_ID))
            is_its_book = message.get(tags.MD_STREAM_ID) in _ORDER_BOOK
            if symbol and is_its_book and (status := message.get(tags.SECURITY_TRADING_STATUS)):
                self._phase(symbol, status)

    def _move(self, symbol: str, topic: str, value: str) -> None:
        """For what changes too often to be stored each time."""
        if value != self._terms.value(symbol, topic):
            self._centres.on_update(Fact(symbol, topic, value, self._now))

    def _phase(self, symbol: str, status: str) -> None:
        self._terms.put(symbol, Topic.PHASE, _PHASES.get(status) or f"326={printable(status, 8)}")

    # The list of instruments

    def _read_list(self, message: Message) -> None:
        symbol = ""
        for definition in listed_in(message):
            fields = definition.fields
            security_id = fields.get(tags.SECURITY_ID, "")
            if tags.SYMBOL in fields or tags.SECURITY_ID in fields:
                symbol = self._terms.symbol(fields.get(tags.SYMBOL, ""), security_id)
            problems = self._terms.read(symbol, definition) if symbol else [_UNNAMED]
            try:
                if symbol and not fields.keys().isdisjoint(LIMITS):
                    self._listed_limits(symbol, fields)
            except ValueError as error:
                problems.append(str(error))
            self.problems += [f"35={message.type} {symbol or security_id}: {problem}" for problem in problems]

    def _listed_limits(self, symbol: str, fields: Entry) -> None:
        """They are its daily limits, unless a band or a file gives those. Two zeros stand for none."""
        book, known = self._books.get(symbol) or self._new_book(symbol), self._terms.value(symbol, Topic.DAILY_BAND)
        given = [fields[tag] for tag in LIMITS if tag in fields and require(fields[tag]) > 0]
        are_offsets = fields.get(tags.PRICE_LIMIT_TYPE, "0") != "0"
        if book is None or known not in ("", book.listed_limits):
            return
        if given and (are_offsets or self._is_its_price(symbol, given[0])):
            band: Entry = {tag: fields[tag] for tag in _OF_A_BAND if tag in fields}
            band[tags.PRICE_BAND_TYPE] = PriceBandType.HARD_LIMIT
            self._band(symbol, book, band, False, self._now)
            book.listed_limits = self._terms.value(symbol, Topic.DAILY_BAND)

    # Snapshots and increments

    def _read_prices(self, message: Message) -> None:
        entry, is_snapshot, symbol = self._entries, message.type == MsgType.MARKET_DATA_SNAPSHOT, ""
        entry.open(message)
        stream = entry.stream  # of all entries that name none
        if is_snapshot:
            symbol = self._terms.symbol(message.get(tags.SYMBOL), message.get(tags.SECURITY_ID))
        is_book_due, has_other_streams = bool(symbol), stream not in _ORDER_BOOK
        while entry.advance():
            if not is_snapshot and (entry.symbol or entry.security_id):
                symbol = self._terms.symbol(entry.symbol, entry.security_id)
            is_its_book = (entry.stream or stream) in _ORDER_BOOK
            if not is_its_book:
                has_other_streams = True
            elif is_book_due:
                is_book_due = False
                self._empty_book(symbol)
            if not is_its_book or (entry.type not in _IN_USE and not entry.status):
                self.taken += 1 if symbol else 0
            elif not symbol:
                self.problems.append(f"35={message.type} {entry.security_id}: {_UNNAMED}")
            else:
                try:
                    self._entry(symbol, entry, message)
                    self.taken += 1
                except ValueError as error:
                    self.problems.append(f"35={message.type} {symbol}: {error}")
        if is_book_due and not has_other_streams:  # a snapshot of nothing
            self._empty_book(symbol)

    def _entry(self, symbol: str, entry: Entries, message: Message) -> None:
        kind, book = entry.type, self._books.get(symbol) or self._new_book(symbol)
        if kind in (MDEntryType.BID, MDEntryType.OFFER):
            if book:
                self._quote(symbol, book, entry)
        elif kind == MDEntryType.TRADE:
            self._trade(symbol, book, entry, message)
        elif kind == MDEntryType.EMPTY_BOOK:
            self._empty_book(symbol)
        elif kind == MDEntryType.QUANTITY_BAND:
            most = "" if is_removal(entry.action) else entry.fields().get(tags.MAX_TRADE_VOL)
            self._terms.quantity(symbol, Topic.QUANTITY_BAND, most)
        elif kind == MDEntryType.PRICE_BAND:
            self._band(symbol, book, entry.fields(), is_removal(entry.action), self._time(entry, message))
        elif kind == MDEntryType.SETTLEMENT_PRICE and not is_removal(entry.action):
            closed = self._market.rules.previous_close
            stated = parse_timestamp(f"{entry.date}-23:59:59")  # an earlier session's may come too
            is_forecast = entry.settlement_type == _THEORETICAL or not _FORECAST.isdisjoint(entry.flag.split())
            if not is_forecast and self._is_its_price(symbol, entry.price):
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

    def _trade(self, symbol: str, book: Book | None, entry: Entries, message: Message) -> None:
        if entry.condition and not _IRREGULAR.isdisjoint(entry.condition.split()):
            return
        if entry.flag and not _FORECAST.isdisjoint(entry.flag.split()):
            return
        if is_removal(entry.action):
            price = entry.price
            if book and book.last_trade and entry.trade_id:
                price = self._terms.value(symbol, Topic.TRADE) if entry.trade_id == book.last_trade else ""
            if before := self._market.amended_trade(symbol, price):
                self._centres.on_fact(before)
                if book:
                    book.last_trade = ""
        elif self._is_its_price(symbol, entry.price):
            if book:
                book.last_trade = entry.trade_id
            time = self._time(entry, message)
            if entry.flag and _PREVIOUS_DAY in entry.flag.split():
                time = min(time, self._market.rules.previous_close - 1)  # before that day's settlement
            self._centres.on_update(Fact(symbol, Topic.TRADE, entry.price, time))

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
            self._terms.put(symbol, topic, "")
            return
        earlier = book.bands[topic].fields if topic in book.bands else {}
        has_limits = not fields.keys().isdisjoint(LIMITS)
        if has_limits:
            earlier = {tag: text for tag, text in earlier.items() if tag == tags.TRADING_REFERENCE_PRICE}
        band = PublishedBand(topic, earlier | fields)
        if band.has_limits and (limits := drawn(band.fields, instrument, self._midpoint(symbol, book, band))):
            if reference and has_limits and not (band.has_offsets or limits.low <= require(reference) <= limits.high):
                raise ValueError(f"the band does not hold its reference price, {reference}")
            fact, known = Fact(symbol, topic, as_fact(limits), time), self._terms.value(symbol, topic)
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
            if band.midpoint_type or band.topic == Topic.REJECTION_BAND or not self._terms.value(symbol, band.topic):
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
