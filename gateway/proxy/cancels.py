"""The gateway's own cancels: one for each order on a route's cancel list, sent again until the order ends."""

import heapq
import math
from collections import deque
from collections.abc import Iterator
from itertools import islice

from mypy_extensions import mypyc_attr

from gateway.checks.accounts import FROM_ELSEWHERE
from gateway.fix import tags
from gateway.fix.clock import Clock
from gateway.fix.message import Message, encode, printable, text_of
from gateway.fix.pacing import WINDOW
from gateway.fix.values import MsgType
from gateway.journal.events import Event
from gateway.sessions.group import SessionGroup
from gateway.trading.cancel_list import PER_UPDATE
from gateway.trading.orders.containers import ShardedDict
from gateway.trading.orders.refusals import may_be_throttle
from gateway.trading.orders.state import OrderState
from gateway.trading.orders.tracker import NEVER_SENT, OWN_CANCEL

PER_TURN = 100  # cancels, before other sessions are served
MAX_FRESH = 10_000  # orders in line for a first cancel; the rest wait on the list
AFTER_REFUSAL, AFTER_SILENCE, LONGEST_WAIT = 0.25, 2.0, 10.0  # seconds; the first two double with each try


def cancel_request(order: OrderState, known_as: str, cancel_id: str, stamp: str) -> str:
    terms = order.terms
    account = terms.fields.get(tags.ACCOUNT, FROM_ELSEWHERE)
    fields = {
        tags.CL_ORD_ID: cancel_id,
        tags.ORIG_CL_ORD_ID: known_as,
        tags.ORDER_ID: order.order_id or None,
        tags.ACCOUNT: None if account.startswith(FROM_ELSEWHERE) else account,
        tags.SYMBOL: terms.symbol,
        tags.SIDE: terms.side,
        tags.ORDER_QTY: terms.quantity or order.open + order.filled,
        tags.TRANSACT_TIME: stamp,
    }
    return order.identity + encode(fields)


class _Allowance:
    """How many cancels to send in each second, once the exchange has throttled some: about as many as it took."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._per_second, self._ends = math.inf, 0.0
        self._sent = self._throttled = 0

    def take(self) -> bool:
        if self._clock.steady >= self._ends:
            if self._throttled:
                taken = self._sent - self._throttled
                self._per_second = float(taken if taken > 0 else self._sent // 2)
            elif self._sent >= self._per_second:
                self._per_second = self._per_second * 1.25 + 1
            self._sent, self._throttled, self._ends = 0, 0, self._clock.steady + WINDOW
        if self._throttled or self._sent >= max(self._per_second, 1.0):
            return False
        self._sent += 1
        return True

    def throttled(self) -> None:
        self._throttled += 1
        self._ends = max(self._ends, self._clock.steady + WINDOW)


@mypyc_attr(acyclic=True)
class _Tries:
    def __init__(self, cl_ord_id: str) -> None:
        self.cl_ord_id = cl_ord_id
        self.count = 0
        self.due = -1.0  # when to try again; 0 while it waits among the fresh ones
        self.cancel_id = ""  # of the latest, until it is refused


class Canceller:
    def __init__(self, route: SessionGroup, is_shared: bool) -> None:
        self.last_refusal = ""
        self.waits_for_room = False  # a cancel is due, and the session's rate limit is reached
        self._route, self._is_shared, self._clock = route, is_shared, route.clock
        self._is_clients_turn = False
        self._list = route.blotter.to_cancel
        self._edition = 0
        self._tries: ShardedDict[_Tries] = ShardedDict()  # by the order's ClOrdID
        self._unanswered: ShardedDict[_Tries] = ShardedDict()  # by the cancel's
        self._to_hasten: Iterator[str] = iter(())  # listed orders that are yet to be put among the fresh ones
        self._fresh: dict[int, deque[str]] = {}  # to cancel at once, by client; the first has the next turn
        self._fresh_count = 0
        self._is_behind = False  # an order has been listed while there were too many fresh ones
        self._retries: list[tuple[float, str]] = []  # a heap of times and ClOrdIDs; those that moved are passed over
        self._allowance = _Allowance(route.clock)
        self._list.listener = self._on_list_change

    def new_id(self) -> str:
        """For the gateway's own cancels and reports."""
        return self._route.context.new_id("G")

    def cancel(self, cl_ord_ids: list[str]) -> None:
        """These orders are cancelled from now on, through any restart, until they end."""
        self._route.orders.request_cancels(cl_ord_ids)
        self.send_due()

    def start_afresh(self) -> None:
        """Call at each Logon: answers to earlier cancels may never come."""
        self._tries, self._unanswered, self._fresh, self._retries = ShardedDict(), ShardedDict(), {}, []
        self._edition, self._fresh_count, self.last_refusal, self.waits_for_room = 0, 0, "", False

    def _on_list_change(self, cl_ord_id: str, is_listed: bool) -> None:
        if is_listed and self._fresh_count >= MAX_FRESH:
            self._is_behind = True
        elif is_listed:
            self._hasten(cl_ord_id)
        elif tries := self._tries.pop(cl_ord_id):
            self._unanswered.pop(tries.cancel_id)

    def _hasten(self, cl_ord_id: str) -> None:
        tries = self._tries.get(cl_ord_id) or _Tries(cl_ord_id)
        if tries.due and not tries.cancel_id and self._list.orders.has(cl_ord_id):
            tries.due = 0.0
            self._fresh_count += 1
            self._tries.put(cl_ord_id, tries)
            self._fresh.setdefault(self._route.orders.ids.client_of(cl_ord_id), deque()).append(cl_ord_id)

    def send_due(self) -> None:
        self._list.update(self._route.orders)
        if not self._list.orders.size:
            self.last_refusal = ""
        if self._edition != self._list.edition:
            self._edition, self._allowance = self._list.edition, _Allowance(self._clock)
            self._to_hasten = self._list.orders.keys()
        has_more = self._fresh_count < MAX_FRESH and self._hasten_some()
        self._drop_idle_retries()
        self.waits_for_room, steps = False, 0
        while steps < PER_TURN and self._take_turn():
            steps += 1
        self._list.has_more_to_send = steps == PER_TURN or has_more

    def _drop_idle_retries(self) -> None:
        """Most orders end at the first cancel, and their retries would pile up for as long as there are fresh ones."""
        for _ in range(PER_UPDATE):
            if not self._retries or self._tries.has(self._retries[0][1]):
                return
            heapq.heappop(self._retries)

    def _hasten_some(self) -> bool:
        """Returns whether there are more."""
        some = list(islice(self._to_hasten, PER_UPDATE))
        for cl_ord_id in some:
            self._hasten(cl_ord_id)
        if len(some) < PER_UPDATE and self._is_behind:
            self._to_hasten, self._is_behind = self._list.orders.keys(), False
            return True
        return len(some) == PER_UPDATE

    def _take_turn(self) -> bool:
        """Send the next cancel that is due, or pass over one that no longer is. False if neither can be done."""
        route, peer = self._route, next(iter(self._fresh), None)
        if peer is None and not (self._retries and self._retries[0][0] <= self._clock.steady):
            return False
        due, cl_ord_id = self._retries[0] if peer is None else (0.0, self._fresh[peer][0])
        tries = self._tries.get(cl_ord_id)
        is_wanted = tries and tries.due == due and self._list.still_has(cl_ord_id, route.orders)
        if is_wanted and not self._may_send():
            return False
        if peer is None:
            heapq.heappop(self._retries)
        else:
            waiting = self._fresh.pop(peer)
            waiting.popleft()
            self._fresh_count -= 1
            if waiting:
                self._fresh[peer] = waiting
        if tries and is_wanted:
            self._send(tries)
            self._is_clients_turn = self._is_shared
        return True

    def _may_send(self) -> bool:
        session = self._route.initiator
        if self._is_clients_turn and session.can_send_first:
            session.release(1)  # one client's many orders must not hold up another's cancel
            self._is_clients_turn = False
        if session.can_send_first and self._allowance.take():
            return True
        self.waits_for_room = not session.pacer.room
        return False

    def _send(self, tries: _Tries) -> None:
        """The exchange may know the order by a pending replace's ClOrdID or by an alias, so each gets its turn."""
        orders = self._route.orders
        names = [(each, each.id) for each in orders.versions(tries.cl_ord_id)]
        if alias := orders.aliases.get(tries.cl_ord_id):
            names.append((names[0][0], alias))
        order, known_as = names[tries.count % len(names)]
        self._unanswered.pop(tries.cancel_id)
        tries.cancel_id = self.new_id()
        self._unanswered.put(tries.cancel_id, tries)
        request = cancel_request(order, known_as, tries.cancel_id, self._clock.stamp)
        self._route.initiator.send_first(MsgType.ORDER_CANCEL_REQUEST, request)
        orders.close(tries.cancel_id, OWN_CANCEL)
        tries.count += 1
        self._wait(tries, AFTER_SILENCE)

    def _wait(self, tries: _Tries, first: float) -> None:
        tries.due = self._clock.steady + min(first * (1 << min(tries.count - 1, 10)), LONGEST_WAIT)
        heapq.heappush(self._retries, (tries.due, tries.cl_ord_id))

    # Refusals

    def is_own(self, cl_ord_id: str) -> bool:
        return self._route.orders.closed.status(cl_ord_id) == OWN_CANCEL

    def on_refusal(self, cancel_id: str, refusal: Message) -> None:
        """The client never sent this cancel, so it does not hear of the refusal."""
        self._route.initiator.store.add_received(refusal.masked())
        self.last_refusal = text_of(refusal, f"35={refusal.type}")
        if may_be_throttle(refusal):
            self._allowance.throttled()
        if tries := self._unanswered.pop(cancel_id):
            tries.cancel_id = ""
            self._wait(tries, AFTER_REFUSAL)
        orders = self._route.orders
        order = orders.live.get(refusal.orig_cl_ord_id)
        if order and refusal.type == MsgType.ORDER_CANCEL_REJECT:
            self._route.manager.on_report(self._route.blotter, refusal)
            if not orders.live.has(order.id):
                what = "is unknown to the exchange" if order.status == NEVER_SENT else f"has ended (39={order.status})"
                text = f"order {printable(order.id)} {what}, says the refusal of its cancel; the client may not know"
                self._route.transaction.log_event(Event.SETTLED, text, alert=True, cl_ord_id=order.id)
