"""The reject codes, and the verdict that carries one with its reason."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum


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


@dataclass(frozen=True, slots=True)
class Verdict:
    """An order that nothing is wrong with has no verdict at all."""

    code: Code
    reason: str
    tag: int  # the field at fault
    is_warning: bool = False

    @property
    def text(self) -> str:
        return f"{self.code}: {self.reason}"


_PLACES = {code: place for place, code in enumerate(Code)}


def gravest(verdicts: Iterable[Verdict | None]) -> Verdict | None:
    """A refusal before a warning, and then the earlier check."""
    return min(filter(None, verdicts), key=lambda each: (each.is_warning, _PLACES[each.code]), default=None)


class Unreadable(Exception):
    """A message that cannot be taken as an order."""

    def __init__(self, code: Code, reason: str, tag: int) -> None:
        self.verdict = Verdict(code, reason, tag)
