"""The code of every event and alert, and the latest alerts, kept in memory for whoever is watching.

An alert is an event that needs a person. To raise one, add its code here and to docs/monitoring.md, and call
`Transaction.log_event` with `alert=True` where it happens. Sessions have their own codes: `Cause` and `SessionEvent`.
"""

from collections import Counter, deque
from enum import StrEnum
from typing import NamedTuple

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


class Alert(NamedTuple):
    serial: int
    time: float
    route: str
    code: str
    text: str


class Alerts:
    def __init__(self) -> None:
        self.latest: deque[Alert] = deque(maxlen=KEPT)
        self.counts: Counter[tuple[str, str]] = Counter()  # by route and code
        self.serial = 0
        self.earlier = 0  # those up to this one were raised before this process began

    def add(self, time: float, route: str, code: str, text: str) -> None:
        self.serial += 1
        self.counts[route, code] += 1
        self.latest.append(Alert(self.serial, time, route, code, text))
