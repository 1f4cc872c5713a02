"""The reject codes, and the verdict that carries one with its reason."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Final

from mypy_extensions import mypyc_attr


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


@mypyc_attr(acyclic=True)
class Verdict:
    """An order that nothing is wrong with has no verdict at all."""

    def __init__(self, code: Code, reason: str, tag: int, is_warning: bool = False) -> None:
        self.code: Final = code
        self.reason: Final = reason
        self.tag: Final = tag  # the field at fault
        self.is_warning: Final = is_warning
        self.text: Final = f"{code}: {reason}"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Verdict):
            return False
        return self.text == other.text and self.tag == other.tag and self.is_warning == other.is_warning

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return f"Verdict({self.text!r}, {self.tag}, is_warning={self.is_warning})"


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


def outcome(code: str, *, refused: bool, is_warning: bool) -> str:
    """What came of a verdict. A flagged order breaks a rule, and was not stopped."""
    if refused:
        return "refused"
    if not code:
        return "clean"
    return "warned" if is_warning else "flagged"


class Unreadable(Exception):
    """A message that cannot be taken as an order."""

    def __init__(self, code: Code, reason: str, tag: int) -> None:
        self.verdict = Verdict(code, reason, tag)
