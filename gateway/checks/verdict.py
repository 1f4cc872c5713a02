"""The reject codes, and the verdict that carries one with its reason."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Any, Final

from mypy_extensions import mypyc_attr

from gateway.fix.message import printable
from gateway.wording.english import english
from gateway.wording.reason import Reason, decode_reason

MAX_TEXT_SENT: Final = 1000  # characters


class Code(StrEnum):
    """In the order in which they are checked."""

    MALFORMED = "MALFORMED"
    UNSUPPORTED = "UNSUPPORTED"
    DUPLICATE = "DUPLICATE"
    STALE = "STALE"
    HALTED = "HALTED"
    EXCHANGE_DOWN = "EXCHANGE_DOWN"
    ACCOUNT = "ACCOUNT"
    UNKNOWN_SYMBOL = "UNKNOWN_SYMBOL"
    EXPIRED = "EXPIRED"
    QUANTITY = "QUANTITY"
    MAX_QUANTITY = "MAX_QUANTITY"
    LOT = "LOT"
    PRICE = "PRICE"
    TICK = "TICK"
    DAILY_LIMIT = "DAILY_LIMIT"
    NO_REFERENCE = "NO_REFERENCE"
    TUNNEL = "TUNNEL"
    AUCTION = "AUCTION"
    NOT_TRADING = "NOT_TRADING"
    VALUE = "VALUE"
    POSITION = "POSITION"
    SELF_TRADE = "SELF_TRADE"
    THROTTLE = "THROTTLE"


# The numbers that B3 gives in OrdRejReason (103) and CxlRejReason (102). They are second-hand.
B3_REASONS: Final = {
    Code.TICK: "1011",
    Code.UNKNOWN_SYMBOL: "2047",
    Code.MAX_QUANTITY: "2115",
    Code.QUANTITY: "2115",
    Code.DAILY_LIMIT: "2137",
    Code.LOT: "2138",
    Code.TUNNEL: "2179",
    Code.DUPLICATE: "7039",
    Code.THROTTLE: "33000",
}


class Source(StrEnum):
    """Whose rule a verdict applies."""

    EXCHANGE = "exchange"  # B3's, which follow from the rule book and the prices alone
    FIRM = "firm"  # a limit or a halt
    GATEWAY = "gateway"  # the message cannot be read, or cannot go now


@mypyc_attr(acyclic=True)
class Verdict:
    """An order that nothing is wrong with has no verdict at all."""

    def __init__(self, source: Source, code: Code, reason: Reason, tag: int, is_warning: bool = False) -> None:
        self.source: Final = source
        self.code: Final = code
        self.reason: Final = reason
        self.tag: Final = tag  # the field at fault
        self.is_warning: Final = is_warning

    @property
    def text(self) -> str:
        return f"{self.code}: {english(self.reason)}"

    @property
    def text_for_client(self) -> str:
        return f"{self.code}: {printable(english(self.reason, for_client=True), MAX_TEXT_SENT)}"

    def __repr__(self) -> str:
        return f"Verdict({self.text!r}, {self.tag}, is_warning={self.is_warning})"

    def encode(self) -> list[object]:
        return [str(self.source), str(self.code), self.reason.encode(), self.tag, self.is_warning]


def decode_verdict(stored: Any) -> Verdict:
    source, code, reason, tag, is_warning = stored
    return Verdict(Source(source), Code(code), decode_reason(reason), tag, is_warning)


_PLACES: Final = {code: place for place, code in enumerate(Code)}


def gravest(verdicts: Iterable[Verdict | None]) -> Verdict | None:
    """A refusal before a warning, and then the earlier check."""
    found: Verdict | None = None
    for each in verdicts:
        if each is not None and (found is None or _rank(each) < _rank(found)):
            found = each
    return found


def _rank(verdict: Verdict) -> int:
    return _PLACES[verdict.code] + (len(_PLACES) if verdict.is_warning else 0)


def outcome(verdict: Verdict | None, refused: bool) -> str:
    """What came of a verdict. A flagged order breaks a rule, and was not stopped."""
    if refused:
        return "refused"
    if not verdict:
        return "clean"
    return "warned" if verdict.is_warning else "flagged"


class Unreadable(Exception):
    """A message that cannot be taken as an order."""

    def __init__(self, code: Code, reason: Reason, tag: int) -> None:
        self.verdict = Verdict(Source.GATEWAY, code, reason, tag)
