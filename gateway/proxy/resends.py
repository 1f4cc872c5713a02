"""Orders that the exchange asks for again: each is resent while it is fresh, and else rejected or put in doubt."""

from collections.abc import Iterator
from typing import NamedTuple

from gateway.checks.reading import cl_ord_ids
from gateway.checks.verdict import Code, Source, Verdict
from gateway.fix import tags
from gateway.fix.clock import parse_timestamp
from gateway.fix.codec import decode
from gateway.fix.message import Message, printable
from gateway.fix.store import Sent
from gateway.journal.entries import OrderMissing, OrderMissingSettled
from gateway.sessions.state import GroupState
from gateway.trading.orders.state import OrderState
from gateway.trading.orders.tracker import NEVER_SENT
from gateway.wording.reason import Reason


class LostOrder(NamedTuple):
    """One that never reached the exchange, with the verdict for its client."""

    message: Message
    origin: int
    verdict: Verdict


class OrderResends:
    def __init__(self, state: GroupState, stale_after: float) -> None:
        self._state, self._store, self._stale_after = state, state.exchange, stale_after

    def may_resend(self, sent: Sent, message: Message, *, is_lost: bool, is_halted: bool) -> bool:
        """`is_lost`: the exchange has shown that it never processed the message."""
        if sent.number in self._state.missing_orders:
            return False
        if not (is_halted or self._is_stale(message)):
            return True
        if is_lost:
            frame = message.masked().encode("latin-1")
            self._state.change(OrderMissing(sent.number, frame, sent.origin, self._store.resets))
        else:
            self._doubt(message)
        return False

    def settle_missing(self) -> Iterator[LostOrder]:
        """An order's report may lie in a gap of our own, so call this only while there is none."""
        for missing in list(self._state.missing_orders.values()):
            self._state.change(OrderMissingSettled(missing.number))
            message = decode(missing.frame)
            if missing.resets == self._store.resets and (verdict := self._give_up(message)):
                yield LostOrder(message, missing.origin, verdict)

    def _is_stale(self, message: Message) -> bool:
        if any(self._state.orders.closed.status(each) == NEVER_SENT for each in cl_ord_ids(message)):
            return True
        return self._is_old(message)

    def _is_old(self, message: Message) -> bool:
        """One from the future was sent before the clock was set back, and may be of any age."""
        age = self._state.transaction.clock.now - (parse_timestamp(message.sending_time) or 0)
        return abs(age) > self._stale_after

    def _unreported(self, message: Message) -> list[OrderState]:
        return [
            order for order in map(self._state.orders.live.get, cl_ord_ids(message)) if order and not order.reported
        ]

    def _doubt(self, message: Message) -> None:
        for order in self._unreported(message):
            self._state.orders.put_in_doubt(
                order,
                "it has no report, and the exchange asked for it again too late to resend it",
            )

    def _give_up(self, message: Message) -> Verdict | None:
        waiting = self._unreported(message)
        if not waiting or len(waiting) < len(cl_ord_ids(message)):
            self._doubt(message)
            return None
        for order in waiting:
            self._state.orders.close(order.id, NEVER_SENT)
        name = printable(waiting[0].id)
        if not self._is_old(message):
            return Verdict(Source.FIRM, Code.HALTED, Reason("lost_and_halted", id=name), tags.MSG_TYPE)
        reason = Reason("lost_and_stale", id=name, limit=f"{self._stale_after:g}")
        return Verdict(Source.GATEWAY, Code.STALE, reason, tags.SENDING_TIME)
