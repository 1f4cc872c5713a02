"""The reconnect interval: how long a connecting session waits after a failure or a refused Logon, and why."""

import math
import re

FIRST_WAIT, LONGEST_WAIT = 0.25, 30.0
FIRST_REFUSAL_WAIT, LONGEST_REFUSAL_WAIT = 30.0, 900.0
LONGEST_URGENT_WAIT = 2.0  # while orders wait to be cancelled
STEADY_AFTER = 10.0  # a session that lasts this long starts the waits afresh
SILENT_REFUSALS = 3

_WORDS = re.compile("[A-Z]?[a-z]+|[A-Z]+(?![a-z])")  # also those of InvalidPassword and INVALID_PASSWORD
_ABOUT_CREDENTIALS = re.compile(r"passw(or)?ds?|senhas?|creden[tc]ia(ls?|is)|auth?entic\w*")
_ABOUT_A_LOCK = re.compile("locked|bloquead[oa]")
_ABOUT_HOURS = re.compile("hours|hor|horario")  # the accent of horário ends a word


def is_about_credentials(text: str) -> bool:
    words = [word.lower() for word in _WORDS.findall(text)]
    is_locked = any(map(_ABOUT_A_LOCK.fullmatch, words)) and not any(map(_ABOUT_HOURS.fullmatch, words))
    return is_locked or any(map(_ABOUT_CREDENTIALS.fullmatch, words))


class Redial:
    """Times are those of the steady clock."""

    def __init__(self) -> None:
        self.at = 0.0
        self.why = ""  # it is put off
        self.refused = False  # the wait protects a password from being locked
        self._failures = self._refusals = 0
        self._failed_at = 0.0
        self._has_worked = False

    def is_due(self, now: float, *, urgent: bool = False) -> bool:
        may_hurry = not self.refused or (self._has_worked and self.at < math.inf)  # the password is known to be good
        return now >= self.at or (urgent and may_hurry and now >= self._failed_at + LONGEST_URGENT_WAIT)

    def start_afresh(self) -> None:
        """Unless the password has been refused by name."""
        if self.at < math.inf:
            self.at, self.refused, self._failures, self._refusals = 0.0, False, 0, 0

    def after_failure(self, now: float, why: str, lasted: float = 0.0) -> None:
        if lasted:
            self._refusals, self._has_worked = 0, True
        if lasted >= STEADY_AFTER:
            self._failures = 0
        self.at, self.refused = now + min(FIRST_WAIT * 2 ** min(self._failures, 10), LONGEST_WAIT), False
        self._failures, self._failed_at, self.why = self._failures + 1, now, why

    def after_refusal(self, now: float, text: str | None) -> None:
        """A Logon with our password was refused with `text`, or (None) answered by a closed connection."""
        self._refusals, self._failed_at = self._refusals + 1, now
        excess = self._refusals - (SILENT_REFUSALS if text is None else 1)
        what = "the Logon was closed unanswered" if text is None else f"the Logon was refused: {text}"
        if text and is_about_credentials(text):
            self.at, self.refused, self.why = math.inf, True, f"{what}; mend the password, and reload"
        elif excess >= 0:
            self.at, self.refused = now + min(FIRST_REFUSAL_WAIT * 2 ** min(excess, 10), LONGEST_REFUSAL_WAIT), True
            self.why = f"{what}; quick tries could lock the password"
        else:
            self.after_failure(now, what)
