"""Market data in the shape of B3's conflated feed: a list, a snapshot of each instrument, then increments."""

from collections.abc import Mapping

from gateway.fix import tags
from gateway.fix.clock import Clock
from gateway.fix.message import Message, encode
from gateway.fix.values import MDEntryType, MDUpdateAction, MsgType, PriceBandType
from gateway.market.limits import Band, Limits
from gateway.market.numbers import ONE, require, show
from gateway.simulator.auction import Phase
from gateway.simulator.listing import Listing
from gateway.simulator.member import Member
from gateway.simulator.plan import Day

Entry = dict[int, object]

_STATUSES = {Phase.OPEN: 17, Phase.CLOSED: 18}  # SecurityTradingStatus
_IN_AUCTION = 21
_SNAPSHOT, _SUBSCRIBE = "0", "1"
_ONE_FEED_TYPE = encode({1141: 1, 1022: "STD", 264: 1, 1021: 1})  # the top of the book, by price
_NOT_PERMITTED, _LIST_QUEUED, _PRICES_QUEUED = "3", "7", "T"
_FIRST_SECURITY_ID = 900_000_000_001  # clear of B3's own


def _band(kind: str, band: Band, tick: int) -> Entry:
    return {
        tags.MD_ENTRY_TYPE: MDEntryType.PRICE_BAND,
        tags.PRICE_BAND_TYPE: kind,
        tags.PRICE_LIMIT_TYPE: 0,
        tags.LOW_LIMIT_PRICE: show(band.low, tick),
        tags.HIGH_LIMIT_PRICE: show(band.high, tick),
    }


def _offsets(limits: Limits) -> Entry | None:
    """The rejection band, in a form that stays true as the price moves. A spread that goes by its legs has none."""
    width, tick = limits.instrument.rejection_tunnel, limits.tick
    if not (width and limits.centre):
        return None
    reach = width.amount if width.unit == "%" else width.around(require(limits.centre), tick) * ONE // tick
    return {
        tags.MD_ENTRY_TYPE: MDEntryType.PRICE_BAND,
        tags.PRICE_BAND_TYPE: PriceBandType.REJECTION_BAND,
        tags.PRICE_LIMIT_TYPE: 2 if width.unit == "%" else 1,
        tags.LOW_LIMIT_PRICE: show(-reach),
        tags.HIGH_LIMIT_PRICE: show(reach),
        tags.PRICE_BAND_MIDPOINT_PRICE_TYPE: int(limits.instrument.centre == "c_last"),
    }


def _priced(kind: str, price: int, size: int | None, tick: int) -> Entry:
    return {tags.MD_ENTRY_TYPE: kind, tags.MD_ENTRY_PX: show(price, tick), tags.MD_ENTRY_SIZE: size}


def _state(listing: Listing, as_offsets: bool) -> dict[str, Entry]:
    """Every entry that stands until it is changed."""
    limits, state = listing.limits, {}
    for kind, is_buy in ((MDEntryType.BID, True), (MDEntryType.OFFER, False)):
        if listing.phase is Phase.OPEN and (top := next(listing.book.depth(is_buy), None)):
            state[kind] = _priced(kind, *top, limits.tick) | {tags.MD_ENTRY_POSITION_NO: 1}
    bands = {PriceBandType.REJECTION_BAND: limits.tunnel, PriceBandType.AUCTION_LIMITS: limits.continuous}
    state |= {f"band {kind}": _band(kind, band, limits.tick) for kind, band in bands.items() if band}
    if as_offsets and (offsets := _offsets(limits)):
        state[f"band {PriceBandType.REJECTION_BAND}"] = offsets
    if limits.max_quantity:
        state["size"] = {tags.MD_ENTRY_TYPE: MDEntryType.QUANTITY_BAND, tags.MAX_TRADE_VOL: limits.max_quantity}
    return state


class Publisher:
    def __init__(self, day: Day, clock: Clock, listings: Mapping[str, Listing]) -> None:
        self._day, self._clock, self._listings = day, clock, listings
        self._refusals_left = day.refuse_subscriptions
        self._deferred: dict[tuple[Member, str], tuple[float, Message]] = {}  # by MsgType: when due, and the latest
        self._ids: dict[str, int] = {}
        self._shown: dict[str, tuple[Phase, dict[str, Entry]]] = {}
        self._trades: dict[str, list[Entry]] = {}  # not yet published
        self.subscribers: dict[Member, str] = {}  # each with its MDReqID

    def on_request(self, member: Member, request: Message) -> None:
        if self._refusals_left:
            self._refusals_left -= 1
            self._decline(member, request, "not authorised", _NOT_PERMITTED, _NOT_PERMITTED)
        elif self._day.defer_subscriptions:
            key = member, request.type
            due, _ = self._deferred.get(key, (self._clock.steady + self._day.defer_subscriptions, request))
            self._deferred[key] = due, request
            self._decline(member, request, "the request is queued", _LIST_QUEUED, _PRICES_QUEUED)
        else:
            self._serve(member, request)

    def tick(self) -> None:
        for key, (due, request) in list(self._deferred.items()):
            if due <= self._clock.steady:
                del self._deferred[key]
                self._serve(key[0], request)

    def forget(self, member: Member) -> None:
        self.subscribers.pop(member, None)
        self._deferred = {key: each for key, each in self._deferred.items() if key[0] is not member}

    def _decline(self, member: Member, request: Message, text: str, list_result: str, reason: str) -> None:
        if request.type == MsgType.SECURITY_LIST_REQUEST:
            kind, names, why = MsgType.SECURITY_LIST, tags.SECURITY_REQ_ID, {tags.SECURITY_REQUEST_RESULT: list_result}
        else:
            kind, names = MsgType.MARKET_DATA_REQUEST_REJECT, tags.MD_REQ_ID
            why = {tags.MD_REQ_REJ_REASON: reason, tags.TEXT: text}
        member.send(kind, encode({names: request.fields.get(names)} | why))

    def _serve(self, member: Member, request: Message) -> None:
        """Every instrument is given, whichever were asked for."""
        fields = request.fields
        kind, request_id = fields.get(tags.SUBSCRIPTION_REQUEST_TYPE, _SNAPSHOT), fields.get(tags.MD_REQ_ID) or "0"
        if request.type == MsgType.SECURITY_LIST_REQUEST:
            self._list(member, list(self._listings.values()), fields.get(tags.SECURITY_REQ_ID))
            return
        for listing in self._listings.values() if kind in (_SNAPSHOT, _SUBSCRIBE) else ():
            self._snapshot(member, request_id, listing)
            self._shown[listing.symbol] = listing.phase, _state(listing, self._day.band_offsets)
        if kind == _SUBSCRIBE:
            self.subscribers[member] = request_id
        elif kind != _SNAPSHOT:
            self.subscribers.pop(member, None)

    def traded(self, listing: Listing, price: int, quantity: int) -> None:
        if self.subscribers:
            entry = _priced(MDEntryType.TRADE, price, quantity, listing.limits.tick)
            self._trades.setdefault(listing.symbol, []).append({tags.MD_UPDATE_ACTION: MDUpdateAction.NEW} | entry)

    def publish(self) -> None:
        """Send whatever has changed."""
        for symbol, listing in self._listings.items() if self.subscribers else ():
            is_new, state = symbol not in self._shown, _state(listing, self._day.band_offsets)
            phase, before = self._shown.get(symbol, (Phase.OPEN, {}))
            self._shown[symbol] = listing.phase, state
            changes = self._trades.pop(symbol, [])
            for key, entry in (before | state).items():
                if before.get(key) != state.get(key):
                    action = MDUpdateAction.CHANGE if key in state else MDUpdateAction.DELETE
                    changes.append({tags.MD_UPDATE_ACTION: action if key in before else MDUpdateAction.NEW} | entry)
            for member, request_id in list(self.subscribers.items()):
                if is_new:
                    self._list(member, [listing], None)
                if changes:
                    entries = self._entries([change | self._names(listing, by_id_alone=True) for change in changes])
                    member.send(MsgType.MARKET_DATA_INCREMENT, encode({tags.MD_REQ_ID: request_id}) + entries)
                if phase is not listing.phase:
                    self._status(member, listing)

    def _names(self, listing: Listing, by_id_alone: bool = False) -> Entry:
        return {
            tags.SYMBOL: None if by_id_alone else listing.symbol,
            tags.SECURITY_ID: self._ids.setdefault(listing.symbol, _FIRST_SECURITY_ID + len(self._ids)),
            tags.SECURITY_ID_SOURCE: 8,
            tags.SECURITY_EXCHANGE: "BVMF",
        }

    def _entries(self, entries: list[Entry]) -> str:
        when = {tags.MD_ENTRY_DATE: self._clock.stamp[:8], tags.MD_ENTRY_TIME: self._clock.stamp[9:]}
        return encode({tags.NO_MD_ENTRIES: len(entries)}) + "".join(encode(entry | when) for entry in entries)

    def _snapshot(self, member: Member, request_id: str, listing: Listing) -> None:
        entries, last = list(_state(listing, self._day.band_offsets).values()), listing.last
        if last is not None:
            kind = MDEntryType.TRADE if listing.last_size else MDEntryType.SETTLEMENT_PRICE
            entries.append(_priced(kind, last, listing.last_size or None, listing.limits.tick))
        head = encode({tags.MD_REQ_ID: request_id} | self._names(listing))
        member.send(MsgType.MARKET_DATA_SNAPSHOT, head + self._entries(entries))

    def _list(self, member: Member, listings: list[Listing], request_id: str | None) -> None:
        """One fragment for each instrument."""
        for listing in listings:
            limits = listing.limits
            fields = {
                tags.SECURITY_REQ_ID: request_id,
                tags.TOT_NO_RELATED_SYM: len(listings),
                tags.LAST_FRAGMENT: "Y" if listing is listings[-1] else "N",
                tags.NO_RELATED_SYM: 1,
                **self._names(listing),
                tags.SECURITY_GROUP: limits.instrument.group,
                tags.SECURITY_UPDATE_ACTION: "A",
                tags.MIN_PRICE_INCREMENT: show(limits.tick),
                tags.MAX_ORDER_QTY: limits.max_quantity,
            }
            member.send(MsgType.SECURITY_LIST, encode(fields) + _ONE_FEED_TYPE)

    def _status(self, member: Member, listing: Listing) -> None:
        fields = {
            **self._names(listing),
            tags.SECURITY_TRADING_STATUS: _STATUSES.get(listing.phase, _IN_AUCTION),
            tags.TRADE_DATE: self._clock.stamp[:8],
            tags.TRANSACT_TIME: self._clock.stamp,
        }
        member.send(MsgType.SECURITY_STATUS, encode(fields))
