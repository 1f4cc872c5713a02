"""The code of every event and alert, and the latest alerts, kept in memory for whoever is watching.

An alert is an event that needs a person. To raise one, add its code here and to docs/monitoring.md, and call
`Transaction.log_event` with `alert=True` where it happens. Sessions have their own codes: `Cause` and `SessionEvent`.
"""

import secrets
from collections import Counter, deque
from enum import StrEnum
from typing import NamedTuple

from gateway.journal.entries import AlertAcknowledged, EventLogged

KEPT = 1000


class Event(StrEnum):
    # The process and its day
    START = "START"
    STOP = "STOP"
    NEW_DAY = "NEW_DAY"
    RULES = "RULES"
    RELOAD = "RELOAD"
    RELOAD_REFUSED = "RELOAD_REFUSED"
    STALE_FILE = "STALE_FILE"
    TAKEN_OVER = "TAKEN_OVER"
    ROUTE_DECLINED = "ROUTE_DECLINED"
    ROUTE_MISSING = "ROUTE_MISSING"
    WRONG_DAY = "WRONG_DAY"
    CLOCK_STEPPED = "CLOCK_STEPPED"
    TASK_FAILED = "TASK_FAILED"
    WEBHOOK_FAILED = "WEBHOOK_FAILED"
    # The journal
    JOURNAL_TORN = "JOURNAL_TORN"
    JOURNAL_FAILED = "JOURNAL_FAILED"
    JOURNAL_RECOVERED = "JOURNAL_RECOVERED"
    RESEND_MISSING = "RESEND_MISSING"
    # What an operator does
    HALT = "HALT"
    RESUME = "RESUME"
    PRICE_SET = "PRICE_SET"
    SEQUENCE_SET = "SEQUENCE_SET"
    HANDOVER = "HANDOVER"
    CANCEL = "CANCEL"
    ACKNOWLEDGED = "ACKNOWLEDGED"
    # Routes and their orders
    IN_DOUBT = "IN_DOUBT"
    SETTLED = "SETTLED"
    DISAGREEMENT = "DISAGREEMENT"
    REJECT_RECEIVED = "REJECT_RECEIVED"
    CANCEL_ON_DISCONNECT = "CANCEL_ON_DISCONNECT"
    HELD_LIMIT = "HELD_LIMIT"
    EXCHANGE_DOWN = "EXCHANGE_DOWN"
    EXCHANGE_UP = "EXCHANGE_UP"
    CANCELS_PENDING = "CANCELS_PENDING"
    CANCELS_DONE = "CANCELS_DONE"
    FILL_MISSING = "FILL_MISSING"
    ODD_REPORT = "ODD_REPORT"
    EARLIER_TRADE = "EARLIER_TRADE"
    UNCLAIMED_REPORT = "UNCLAIMED_REPORT"
    NOT_RESET = "NOT_RESET"
    SESSION_RESET = "SESSION_RESET"
    # The desk's limits
    NEAR_LIMIT = "NEAR_LIMIT"
    LIMIT_BREACH = "LIMIT_BREACH"
    REFUSAL_BURST = "REFUSAL_BURST"
    POSITIONS_LOADED = "POSITIONS_LOADED"
    POSITIONS_REPLACED = "POSITIONS_REPLACED"
    POSITIONS_CARRIED = "POSITIONS_CARRIED"
    POSITIONS_MISSING = "POSITIONS_MISSING"
    POSITIONS_DOUBTFUL = "POSITIONS_DOUBTFUL"
    # Drop copies
    VIOLATION = "VIOLATION"
    BYPASS = "BYPASS"
    MISMATCH = "MISMATCH"
    UNMATCHED_FILL = "UNMATCHED_FILL"
    ORDER_LIMIT = "ORDER_LIMIT"
    DROP_COPY_LOST = "DROP_COPY_LOST"
    # The price feed
    FEED_LOST = "FEED_LOST"
    FEED_REFUSED = "FEED_REFUSED"
    FEED_UNREADABLE = "FEED_UNREADABLE"


def new_alert_key() -> str:
    return secrets.token_hex(8)


def event_entry(code: Event, text: str, *, alert: bool = False) -> EventLogged:
    return EventLogged(code.value, text, new_alert_key() if alert else "")


class Alert(NamedTuple):
    serial: int
    time: float
    route: str
    event: EventLogged

    @property
    def code(self) -> str:
        return self.event.code

    @property
    def text(self) -> str:
        return self.event.text

    @property
    def key(self) -> str:
        """It is the same on every node, and after a restart."""
        return self.event.alert_key

    def as_dict(self) -> dict[str, object]:
        when = {"serial": self.serial, "time": self.time}
        return {**when, "route": self.route, "code": self.code, "text": self.text, "key": self.key}


class Acknowledgements:
    def __init__(self) -> None:
        self._by_key: dict[str, list[AlertAcknowledged]] = {}  # oldest first

    def add(self, entry: AlertAcknowledged) -> None:
        self._by_key[entry.key] = [*self._by_key.pop(entry.key, [])[-KEPT:], entry]
        if len(self._by_key) > 100 * KEPT:
            del self._by_key[next(iter(self._by_key))]

    def by_whom(self, key: str, raised: float) -> str | None:
        return next((each.by for each in self._by_key.get(key, ()) if raised <= each.time), None)


class Alerts:
    def __init__(self) -> None:
        self.latest: deque[Alert] = deque(maxlen=KEPT)
        self.elsewhere: deque[Alert] = deque(maxlen=KEPT)  # those of other nodes, which post and count their own
        self.acknowledged = Acknowledgements()
        self.counts: Counter[tuple[str, str]] = Counter()  # by route and code
        self.serial = 0
        self.earlier = 0  # those up to this one were raised before this process began
        self.edition = 0  # goes up with each alert and acknowledgement
        self._keys: dict[str, None] = {}  # of the latest alerts, oldest first

    def add(self, time: float, route: str, event: EventLogged) -> None:
        self.serial += 1
        self.counts[route, event.code] += 1
        self._keep(self.latest, Alert(self.serial, time, route, event))

    def add_read(self, time: float, route: str, event: EventLogged) -> None:
        """One that is read from a shared journal, which has this node's own too."""
        if event.alert_key not in self._keys:
            self._keep(self.elsewhere, Alert(0, time, route, event))

    def _keep(self, kept: deque[Alert], alert: Alert) -> None:
        kept.append(alert)
        self.edition += 1
        self._keys[alert.key] = None
        if len(self._keys) > 4 * KEPT:
            del self._keys[next(iter(self._keys))]

    def acknowledge(self, entry: AlertAcknowledged) -> None:
        self.acknowledged.add(entry)
        self.edition += 1
