"""A connecting session's Logons once its numbers restart: plain at first, with ResetSeqNumFlag (141) if need be.

The peer has usually restarted by its own clock, and may have reports waiting, which 141=Y would make it discard.
"""

import re
from typing import Final

from gateway.fix.redial import is_about_credentials

PLAIN_TRIES: Final = 3

_ABOUT_NUMBERS: Final = re.compile(r"(?<![a-z])seq|seq[ _]?n(um|o)|\b34=", re.IGNORECASE)
_EXPECTED: Final = re.compile(r"expect\w*\D{0,12}([0-9]{1,9})", re.IGNORECASE)


def is_about_numbers(text: str) -> bool:
    return bool(_ABOUT_NUMBERS.search(text))


class FirstLogon:
    def __init__(self) -> None:
        self.is_reset_ordered = False  # by an operator
        self.why_reset = ""  # once plain Logons have failed
        self.number = 1  # for the next plain one
        self._failures = self._unanswered = 0

    @property
    def asks_reset(self) -> bool:
        return self.is_reset_ordered or bool(self.why_reset)

    def forget_failures(self) -> None:
        self.why_reset, self.number = "", 1
        self._failures = self._unanswered = 0

    def take_over(self, sent: int) -> None:
        """An earlier process has sent Logons, whose fate is not known."""
        if not self._failures:
            self._unanswered = max(self._unanswered, sent)

    def failed(self, text: str | None, *, counts: bool) -> bool:
        """A Logon was refused with `text`, or (None) had no answer. Returns whether the next will be another kind."""
        if self.asks_reset or is_about_credentials(text or ""):
            return False
        if text is None:
            self._unanswered += 1
        elif is_about_numbers(text):
            found = _EXPECTED.search(text)
            if found and self.number < int(found[1]) <= self._unanswered + 1:  # it has restarted, and counted ours
                self.number = int(found[1])
            else:
                self.why_reset = f"the exchange refused a plain Logon: {text}"
            return True
        if counts:
            self._failures += 1
        if self._failures >= PLAIN_TRIES:
            self.why_reset = f"{PLAIN_TRIES} plain Logons were refused or closed unanswered"
        return False
