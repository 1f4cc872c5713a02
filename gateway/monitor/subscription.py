"""What the feed is asked for, and asked for again while it refuses."""

from collections.abc import Sequence

from gateway.fix import tags
from gateway.fix.message import Message, encode, text_of
from gateway.fix.session import Session
from gateway.fix.values import REJECTS, MDEntryType, MsgType

FIRST_WAIT, LONGEST_WAIT = 5.0, 300.0  # seconds

_SUBSCRIBE, _ALL_SECURITIES, _TOP_OF_BOOK, _INCREMENTAL, _VALID = 1, 4, 1, 1, "0"
_LIST, _PRICES = MsgType.SECURITY_LIST_REQUEST, MsgType.MARKET_DATA_REQUEST
_ENTRY_TYPES = (MDEntryType.BID, MDEntryType.OFFER, MDEntryType.TRADE, MDEntryType.SETTLEMENT_PRICE)


def _request(kind: str, request_id: str, symbols: Sequence[str]) -> str:
    subscribe = encode({tags.SUBSCRIPTION_REQUEST_TYPE: _SUBSCRIBE})
    if kind == _LIST:
        everything = encode({tags.SECURITY_LIST_REQUEST_TYPE: _ALL_SECURITIES})
        return encode({tags.SECURITY_REQ_ID: request_id}) + subscribe + everything
    fields: list[tuple[int, object]] = []
    if symbols:
        fields += [(tags.MARKET_DEPTH, _TOP_OF_BOOK), (tags.MD_UPDATE_TYPE, _INCREMENTAL)]
        fields += [(tags.NO_MD_ENTRY_TYPES, len(_ENTRY_TYPES)), *((tags.MD_ENTRY_TYPE, each) for each in _ENTRY_TYPES)]
        fields += [(tags.NO_RELATED_SYM, len(symbols)), *((tags.SYMBOL, each) for each in symbols)]
    return encode({tags.MD_REQ_ID: request_id}) + subscribe + encode(fields)


class Subscription:
    """With `symbols` it is standard FIX 4.4. Without, it is B3's: a list of all instruments, and all their prices."""

    def __init__(self, session: Session, symbols: Sequence[str]) -> None:
        self.problem = ""  # the last refusal, until prices flow
        self._session, self._symbols = session, symbols
        self._kinds = (_PRICES,) if symbols else (_LIST, _PRICES)
        self._due = dict.fromkeys(self._kinds, 0.0)  # when each request is to be sent
        self._refusals = dict.fromkeys(self._kinds, 0)
        self._has_prices = False

    def tick(self) -> None:
        session = self._session
        for kind in [kind for kind, time in self._due.items() if session.active and time <= session.clock.steady]:
            del self._due[kind]
            session.send(kind, _request(kind, f"{session.clock.stamp}-{session.store.next_out}", self._symbols))

    def on_prices(self) -> None:
        """A deferred request has been served. One with symbols is still sent again, since some may be missing."""
        self.problem, self._has_prices = "", True
        if self._due and not self._symbols:
            self._due.pop(_PRICES, None)

    def hear(self, message: Message) -> str:
        """Returns the refusal that this is, in words, or nothing."""
        kinds = self._refused_by(message)
        if message.type == MsgType.SECURITY_LIST and not kinds:
            self._due.pop(_LIST, None)
        if not kinds:
            return ""
        for kind in kinds:
            wait = min(FIRST_WAIT * 2 ** min(self._refusals[kind], 10), LONGEST_WAIT)
            self._due[kind], self._refusals[kind] = self._session.clock.steady + wait, self._refusals[kind] + 1
        refusal = text_of(message, repr(message))
        if _PRICES in kinds or not self._has_prices:
            self.problem = refusal
        return refusal

    def _refused_by(self, message: Message) -> list[str]:
        fields = message.fields
        if message.type == MsgType.MARKET_DATA_REQUEST_REJECT:
            named = _PRICES
        elif message.type == MsgType.SECURITY_LIST and fields.get(tags.SECURITY_REQUEST_RESULT, _VALID) != _VALID:
            named = _LIST
        elif message.type in REJECTS:
            return [kind for kind in self._kinds if fields.get(tags.REF_MSG_TYPE, kind) == kind]
        else:
            return []
        return [kind for kind in self._kinds if kind == named]
