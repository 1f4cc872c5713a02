"""Steps through the entries of a snapshot (35=W) or an increment (35=X), and takes out only the values in use."""

from typing import Final, final

from mypy_extensions import i64

from gateway.fix import tags
from gateway.fix.fields import NO_TAG, split_plain
from gateway.fix.message import Message, encode
from gateway.fix.values import YES

_SOH: Final = 1
_EQUALS: Final = 61
_ZERO: Final = 48
_UNREAD: Final = frozenset({*tags.DATA, NO_TAG})


@final
class Entries:
    """The attributes are those of the current entry: each tag's first value, or empty. `open` reads the header so."""

    def __init__(self) -> None:
        self.is_replay = False  # the message has PossDupFlag (43) or PossResend (97)
        self._text = ""  # fields that each have a numeric tag, and end in their only SOH
        self._start: i64 = 0  # of the current entry
        self._end: i64 = 0
        self.action = self.type = self.symbol = self.security_id = self.price = self.position = self.trade_id = ""
        self.date = self.time = self.condition = self.status = self.stream = self.flag = self.settlement_type = ""

    def open(self, message: Message) -> None:
        if message.is_plain:
            self._text = message.payload
        else:
            self._text = encode([pair for pair in message.without(_UNREAD) if pair[1]])
        self.is_replay = message.is_poss_dup
        self._end = 0
        self._read(in_header=True)

    def advance(self) -> bool:
        """Go to the next entry, if there is one. The group runs to the end of the message."""
        if self._end >= len(self._text):
            return False
        self._read(in_header=False)
        return True

    def fields(self) -> dict[int, str]:
        """All of the current entry, at a cost."""
        shape, values = split_plain(self._text[self._start : self._end])
        return dict(zip(reversed(shape.tags), reversed(values), strict=True))

    def _read(self, in_header: bool) -> None:
        """It goes by characters, which is the fastest way once compiled."""
        self.action = self.type = self.symbol = self.security_id = self.price = self.position = self.trade_id = ""
        self.date = self.time = self.condition = self.status = self.stream = self.flag = self.settlement_type = ""
        text = self._text
        size: i64 = len(text)
        first_tag: i64 = 0
        at = self._start = self._end
        while at < size:
            tag: i64 = 0
            while (code := i64(ord(text[at]))) != _EQUALS:
                tag = tag * 10 + code - _ZERO
                at += 1
            if tag == first_tag:
                return
            start = at = at + 1
            while ord(text[at]) != _SOH:
                at += 1
            self._take(tag, start, at)
            self._end = at = at + 1
            if not in_header:
                first_tag = first_tag or tag
            elif tag == tags.NO_MD_ENTRIES:
                if text[start : at - 1] == "0":
                    self._end = size
                return

    def _take(self, tag: i64, start: i64, end: i64) -> None:
        if tag == tags.MD_UPDATE_ACTION:
            self.action = self.action or self._text[start:end]
        elif tag == tags.MD_ENTRY_TYPE:
            self.type = self.type or self._text[start:end]
        elif tag == tags.SYMBOL:
            self.symbol = self.symbol or self._text[start:end]
        elif tag == tags.SECURITY_ID:
            self.security_id = self.security_id or self._text[start:end]
        elif tag == tags.MD_ENTRY_PX:
            self.price = self.price or self._text[start:end]
        elif tag == tags.MD_ENTRY_POSITION_NO:
            self.position = self.position or self._text[start:end]
        elif tag == tags.MD_ENTRY_DATE:
            self.date = self.date or self._text[start:end]
        elif tag == tags.MD_ENTRY_TIME:
            self.time = self.time or self._text[start:end]
        elif tag == tags.TRADE_CONDITION:
            self.condition = self.condition or self._text[start:end]
        elif tag == tags.SECURITY_TRADING_STATUS:
            self.status = self.status or self._text[start:end]
        elif tag == tags.TRADE_ID:
            self.trade_id = self.trade_id or self._text[start:end]
        elif tag == tags.MD_STREAM_ID:
            self.stream = self.stream or self._text[start:end]
        elif tag == tags.OPEN_CLOSE_SETTL_FLAG:
            self.flag = self.flag or self._text[start:end]
        elif tag == tags.SETTL_PRICE_TYPE:
            self.settlement_type = self.settlement_type or self._text[start:end]
        elif tag == tags.POSS_RESEND and self._text[start:end] == YES:
            self.is_replay = True
