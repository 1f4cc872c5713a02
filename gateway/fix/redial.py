"""The reconnect interval: how long a connecting session waits after a failure or a refused Logon."""

import math
import re

FIRST_WAIT, LONGEST_WAIT = 0.25, 30.0
FIRST_REFUSAL_WAIT, LONGEST_REFUSAL_WAIT = 30.0, 900.0
LONGEST_URGENT_WAIT = 2.0  # while orders wait to be cancelled
STEADY_AFTER = 10.0  # a session that lasts this long starts the waits afresh
SILENT_REFUSALS = 3

_ABOUT_CREDENTIALS = re.compile("passw|senha|credenti|credenci|authenti|autentic|locked|bloquead", re.IGNORECASE)


def is_about_credentials(text: str) -> bool:
    return bool(_ABOUT_CREDENTIALS.search(text))


class Redial:
    def __init__(self) -> None:
        self.at = 0.0
        self.refused = False  # the wait protects a password from being locked, so nothing may cut it short
        self._failures = 0
        self._refusals = 0
        self._failed_at = 0.0
        self._has_worked = False

    def is_due(self, now: float, *, urgent: bool = False) -> bool:
        may_hurry = not self.refused or (self._has_worked and self.at < math.inf)  # the password is known to be good
        return now >= self.at or (urgent and may_hurry and now >= self._failed_at + LONGEST_URGENT_WAIT)

    def after_failure(self, now: float, lasted: float = 0.0) -> None:
        if lasted:
            self._refusals, self._has_worked = 0, True
        if lasted >= STEADY_AFTER:
            self._failures = 0
        self.at, self.refused = now + min(FIRST_WAIT * 2 ** min(self._failures, 10), LONGEST_WAIT), False
        self._failures, self._failed_at = self._failures + 1, now

    def after_refusal(self, now: float, text: str | None) -> None:
        """A Logon with our password was answered by a Logout with `text`, or (None) by a closed connection."""
        self._refusals, self._failed_at = self._refusals + 1, now
        excess = self._refusals - (SILENT_REFUSALS if text is None else 1)
        if text and is_about_credentials(text):
            self.at, self.refused = math.inf, True
        elif excess >= 0:
            self.at, self.refused = now + min(FIRST_REFUSAL_WAIT * 2 ** min(excess, 10), LONGEST_REFUSAL_WAIT), True
        else:
            self.after_failure(now)
