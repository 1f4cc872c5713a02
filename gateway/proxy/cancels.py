"""The gateway's own cancels: one for each order on a route's cancel list, sent again until the order ends."""

import heapq
import math
import re
from collections import Counter
from dataclasses import dataclass

from gateway.checks.accounts import FROM_ELSEWHERE
from gateway.checks.b3_reasons import B3_REASONS
from gateway.checks.verdict import Code
from gateway.engine.group import SessionGroup
from gateway.fix import tags
from gateway.fix.clock import Clock
from gateway.fix.message import Message, encode, printable
from gateway.fix.pacing import WINDOW
from gateway.fix.values import REJECTS, MsgType
from gateway.journal.entries import OrdersAbandoned
from gateway.journal.events import Event
from gateway.orders.state import OrderState
from gateway.orders.tracker import NEVER_SENT, OWN_CANCEL
from gateway.proxy.sharing import Sharing

PER_TURN = 500  # cancels, before other sessions are served
AFTER_REFUSAL, AFTER_SILENCE, LONGEST_WAIT = 0.25, 2.0, 10.0  # seconds; the first two double with each try

_ABOUT_RATE = re.compile("throttl|rate limit|too many", re.IGNORECASE)


def cancel_request(order: OrderState, cancel_id: str, stamp: str) -> str:
    terms = order.terms
    account = terms.fields.get(tags.ACCOUNT, FROM_ELSEWHERE)
    fields = {
        tags.CL_ORD_ID: cancel_id,
        tags.ORIG_CL_ORD_ID: order.id,
        tags.ORDER_ID: order.order_id or None,
        tags.ACCOUNT: None if account.startswith(FROM_ELSEWHERE) else account,
        tags.SYMBOL: terms.symbol,
        tags.SIDE: terms.side,
        tags.ORDER_QTY: terms.quantity or order.open + order.filled,
        tags.TRANSACT_TIME: stamp,
    }
    return order.identity + encode(fields)


def _may_be_throttle(refusal: Message) -> bool:
    """B3 throttles with a BusinessMessageReject, whose reason cannot be relied on to say so."""
    fields = refusal.fields
    is_named = fields.get(tags.CXL_REJ_REASON) == B3_REASONS[Code.THROTTLE]
    return refusal.type in REJECTS or is_named or bool(_ABOUT_RATE.search(fields.get(tags.TEXT, "")))


class _Allowance:
    """How many cancels to send in each second, once the exchange has throttled some: about as many as it took."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._per_second, self._ends = math.inf, 0.0
        self._sent = self._throttled = 0

    def take(self) -> bool:
        if self._clock.steady >= self._ends:
            if self._throttled:
                self._per_second = self._sent - self._throttled if self._sent > self._throttled else self._sent // 2
            elif self._sent >= self._per_second:
                self._per_second = self._per_second * 1.25 + 1
            self._sent, self._throttled, self._ends = 0, 0, self._clock.steady + WINDOW
        if self._throttled or self._sent >= max(self._per_second, 1):
            return False
        self._sent += 1
        return True

    def throttled(self) -> None:
        self._throttled += 1
        self._ends = max(self._ends, self._clock.steady + WINDOW)


@dataclass
class _Tries:
    cl_ord_id: str
    count: int = 0
    due: float = 0.0
    cancel_id: str = ""  # of the latest, until it is refused


class Canceller:
    def __init__(self, route: SessionGroup, sharing: Sharing | None) -> None:
        self.last_refusal = ""
        self.waits_for_room = False  # a cancel is due, and the session's rate limit is reached
        self._route, self._sharing, self._clock = route, sharing, route.clock
        self._serial = 0
        self._is_clients_turn = False
        self._list = route.state.to_cancel
        self._edition = 0
        self._tries: dict[str, _Tries] = {}  # by the order's ClOrdID
        self._unanswered: dict[str, _Tries] = {}  # by the cancel's
        self._queue: list[tuple[float, str]] = []  # a heap of times and ClOrdIDs; those that have moved are passed over
        self._allowance = _Allowance(route.clock)

    def new_id(self) -> str:
        """For the gateway's own cancels and reports."""
        self._serial += 1
        return self._sharing.new_id() if self._sharing else f"GW{int(self._clock.now * 1000)}-{self._serial}"

    def cancel(self, cl_ord_ids: list[str]) -> None:
        """These orders are cancelled from now on, through any restart, until they end."""
        if new := [each for each in cl_ord_ids if each not in self._list.abandoned]:
            self._route.state.change(OrdersAbandoned(new))
            self.send_due()

    def start_afresh(self) -> None:
        """Call at each Logon: answers to earlier cancels may never come."""
        self._tries.clear()
        self._unanswered.clear()
        self._queue.clear()
        self._edition, self.last_refusal, self.waits_for_room = 0, "", False

    def send_due(self) -> None:
        self._list.update(self._route.context, self._route.orders)
        if not self._list.orders:
            self.start_afresh()
            return
        new = self._list.take_new()
        if self._edition != self._list.edition:
            self._edition, self._allowance, new = self._list.edition, _Allowance(self._clock), set(self._list.orders)
        places: Counter[int] = Counter()  # by client, so that they take turns
        for cl_ord_id in new:
            tries = self._tries.setdefault(cl_ord_id, _Tries(cl_ord_id))
            if not tries.cancel_id:
                side = self._route.orders.side_of(cl_ord_id)
                self._schedule(tries, places[side] * 1e-9 if self._sharing else 0.0)
                places[side] += 1
        session, sent, self.waits_for_room = self._route.initiator, 0, False
        while self._queue and self._queue[0][0] <= self._clock.steady and sent < PER_TURN:
            due, cl_ord_id = self._queue[0]
            if cl_ord_id not in self._list.orders:
                self._unanswered.pop(self._tries.pop(cl_ord_id, _Tries("")).cancel_id, None)
            is_wanted = cl_ord_id in self._tries and self._tries[cl_ord_id].due == due
            if is_wanted and self._is_clients_turn and session.can_send_first:
                session.release(1)  # one client's many orders must not hold up another's cancel
                self._is_clients_turn = False
            if is_wanted and not (session.can_send_first and self._allowance.take()):
                self.waits_for_room = not session.pacer.room
                break
            heapq.heappop(self._queue)
            if is_wanted:
                self._send(self._tries[cl_ord_id])
                sent, self._is_clients_turn = sent + 1, self._sharing is not None

    def _send(self, tries: _Tries) -> None:
        """While a replace has no answer, the exchange may know the order by either ClOrdID, so each gets its turn."""
        orders = self._route.orders
        versions = orders.versions(tries.cl_ord_id)
        self._unanswered.pop(tries.cancel_id, None)
        tries.cancel_id = self.new_id()
        self._unanswered[tries.cancel_id] = tries
        request = cancel_request(versions[tries.count % len(versions)], tries.cancel_id, self._clock.stamp)
        self._route.initiator.send_first(MsgType.ORDER_CANCEL_REQUEST, request)
        orders.close(tries.cancel_id, OWN_CANCEL)
        tries.count += 1
        self._wait(tries, AFTER_SILENCE)

    def _wait(self, tries: _Tries, first: float) -> None:
        self._schedule(tries, self._clock.steady + min(first * 2 ** min(tries.count - 1, 10), LONGEST_WAIT))

    def _schedule(self, tries: _Tries, due: float) -> None:
        tries.due = due
        heapq.heappush(self._queue, (due, tries.cl_ord_id))

    # Refusals

    def is_own(self, cl_ord_id: str) -> bool:
        return self._route.orders.closed.get(cl_ord_id) == OWN_CANCEL

    def on_refusal(self, cancel_id: str, refusal: Message) -> None:
        """The client never sent this cancel, so it does not hear of the refusal."""
        self._route.initiator.store.add_received(refusal.masked())
        self.last_refusal = printable(refusal.fields.get(tags.TEXT, f"35={refusal.type}"), 200)
        if _may_be_throttle(refusal):
            self._allowance.throttled()
        if tries := self._unanswered.pop(cancel_id, None):
            tries.cancel_id = ""
            self._wait(tries, AFTER_REFUSAL)
        orders = self._route.orders
        order = orders.live.get(refusal.orig_cl_ord_id)
        if order and refusal.type == MsgType.ORDER_CANCEL_REJECT:
            self._route.dispatcher.on_report(refusal)
            if not orders.live.has(order.id):
                what = "is unknown to the exchange" if order.status == NEVER_SENT else f"has ended (39={order.status})"
                text = f"order {printable(order.id)} {what}, says the refusal of its cancel; the client may not know"
                self._route.transaction.log_event(Event.SETTLED, text, alert=True)
