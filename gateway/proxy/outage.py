"""Whether a route has lost the exchange, and the alerts that say so, once for each outage."""

from gateway.journal.events import Event
from gateway.journal.transaction import Transaction

ALERT_AFTER = 5.0  # seconds after a drop, unless a dial fails sooner


class Outage:
    def __init__(self, transaction: Transaction) -> None:
        self.reason = ""  # of the latest failure; empty while there is no outage
        self._transaction, self._clock = transaction, transaction.clock
        self._failed_at = 0.0
        self._has_alerted = False

    @property
    def seconds_since_failure(self) -> float:
        return self._clock.steady - self._failed_at

    def dropped(self, reason: str) -> None:
        self.reason, self._failed_at = reason, self._clock.steady

    def dial_failed(self, reason: str) -> None:
        self.dropped(reason)
        self._alert()

    def tick(self) -> None:
        if self.reason and self.seconds_since_failure >= ALERT_AFTER:
            self._alert()

    def logged_on(self) -> None:
        if self._has_alerted:
            self._transaction.log_event(Event.EXCHANGE_UP, "the session with the exchange is back")
        self.forget()

    def forget(self) -> None:
        self.reason, self._has_alerted = "", False

    def _alert(self) -> None:
        if not self._has_alerted:
            self._has_alerted = True
            self._transaction.log_event(Event.EXCHANGE_DOWN, f"no session with the exchange: {self.reason}", alert=True)
