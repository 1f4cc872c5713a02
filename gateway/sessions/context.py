"""What all routes, drop copies and the feed share: the clock, the order manager, the latest verdicts and new IDs."""

import secrets
from collections import deque
from typing import Final

from mypy_extensions import mypyc_attr

from gateway.checks.order import MAX_TEXT
from gateway.checks.verdict import Verdict
from gateway.fix.message import printable
from gateway.journal.entries import OrderChecked
from gateway.journal.events import Event
from gateway.journal.transaction import ChangeLog
from gateway.trading.limits.limit import ALERT_EVERY
from gateway.trading.limits.window import Window
from gateway.trading.manager import OrderManager

KEPT: Final = 200  # verdicts of each kind
BURST: Final = 20  # refusals of one account,
BURST_WITHIN: Final = 10.0  # in so many seconds
MAX_WATCHED: Final = 10_000  # accounts whose refusals are being counted

_FIRST_SERIAL: Final = 3 * 10**15  # above the IDs of earlier releases, which counted from the time of day
_SERIALS: Final = 6 * 10**15


@mypyc_attr(acyclic=True)
class JudgedOrder:
    """`cl_ord_id` is the client's own."""

    def __init__(self, time: float, route: str, client: str, cl_ord_id: str, checked: OrderChecked) -> None:
        self.time, self.route, self.client, self.cl_ord_id = time, route, client, cl_ord_id[:MAX_TEXT]
        self.terms, self.account = checked.orders[-1].terms, checked.accounts[-1]  # a cross goes by its last ClOrdID
        self.verdict, self.refused = checked.verdict, checked.refused


class _Refusals:
    def __init__(self) -> None:
        self.recent = Window(BURST_WITHIN)
        self.quiet_until = 0.0


class LatestVerdicts:
    """For the console, with those from before this process began and other nodes'."""

    def __init__(self) -> None:
        self.clean: deque[JudgedOrder] = deque(maxlen=KEPT)
        self.flagged: deque[JudgedOrder] = deque(maxlen=KEPT)
        self._refusals: dict[str, _Refusals] = {}

    def add(self, judged: JudgedOrder) -> None:
        (self.flagged if judged.verdict else self.clean).append(judged)

    def count_refusal(self, account: str, verdict: Verdict, log: ChangeLog, now: float) -> None:
        refusals = self._refusals.get(account)
        if refusals is None:
            if len(self._refusals) >= MAX_WATCHED:
                self._refusals.clear()
            refusals = self._refusals[account] = _Refusals()
        if now >= refusals.quiet_until and refusals.recent.add(now) >= BURST:
            refusals.quiet_until = now + ALERT_EVERY
            whose = f"of account {printable(account)}" if account else "with no account"
            text = f"{BURST} orders {whose} were refused within {BURST_WITHIN:g} s; the last: {verdict.text}"
            log.log_event(Event.REFUSAL_BURST, text, alert=True, account=account)


class EngineContext:
    def __init__(self, manager: OrderManager, is_shared: bool) -> None:
        self.manager, self.clock, self.market = manager, manager.clock, manager.market
        self.is_shared = is_shared  # other nodes read the journal
        self.day_has_ended = False  # and the sessions that restart with it must log out
        self.verdicts = LatestVerdicts()
        self._serial = _FIRST_SERIAL + secrets.randbelow(_SERIALS)

    def new_id(self, letter: str) -> str:
        """With 16 digits. They count on from a random start, so that no route, node or restart repeats another's."""
        self._serial += 1
        return letter + str(self._serial)
