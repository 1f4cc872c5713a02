"""A log may show one order several times: on each leg of its way, and in its reports. These tell the first time."""

from collections.abc import Hashable
from datetime import date
from typing import Generic, TypeVar

from gateway.checks.order import read_terms
from gateway.fix import tags
from gateway.fix.message import Message
from gateway.fix.values import NO_ORDER_ID
from gateway.market import numbers

REMEMBERED = 100_000  # orders, at least, that a later message can refer back to
PASSED_ON_WITHIN = 5.0  # seconds

T = TypeVar("T")


class Latest(Generic[T]):
    """A table that forgets its oldest keys."""

    def __init__(self) -> None:
        self._new: dict[Hashable, T] = {}
        self._old: dict[Hashable, T] = {}

    def get(self, key: Hashable) -> T | None:
        return self._new.get(key, self._old.get(key))

    def put(self, key: Hashable, value: T) -> None:
        if len(self._new) >= REMEMBERED:
            self._old, self._new = self._new, {}
        self._new[key] = value


class Sightings:
    def __init__(self) -> None:
        self.has_requests = False
        self._requests = Latest[tuple[str, str, Hashable]]()  # by ClOrdID: its first sender, target and terms
        self._received = Latest[tuple[int, float]]()  # by target and terms: how many it has yet to pass on, and when
        self._reported = Latest[bool]()

    def is_passed_on(self, request: Message, day: date, now: float) -> bool:
        """Whether it goes on from where the same terms have just arrived, or has the ID of such an order elsewhere."""
        sender, target, terms = (
            request.get(tags.SENDER_COMP_ID),
            request.get(tags.TARGET_COMP_ID),
            read_terms(request.terms),
        )
        what = (
            request.type,
            terms.symbol,
            terms.side,
            *map(numbers.parse, (terms.quantity, terms.price, terms.stop_price)),
        )
        first = self._requests.get((day, request.cl_ord_id))
        is_same_id = bool(first and first[2] == what and sender != first[0] and target != first[1])
        if not first or not is_same_id:
            self._requests.put((day, request.cl_ord_id), (sender, target, what))
        if is_relayed := sender != target and self._waiting(sender, what, now) > 0:
            self._received.put((sender, what), (self._waiting(sender, what, now) - 1, now))
        self._received.put((target, what), (self._waiting(target, what, now) + 1, now))
        self.has_requests = True
        return is_relayed or is_same_id

    def _waiting(self, holder: str, what: Hashable, now: float) -> int:
        count, since = self._received.get((holder, what)) or (0, now)
        return count if abs(now - since) <= PASSED_ON_WITHIN else 0

    def is_first_of_its_order(self, report: Message, day: date) -> bool:
        """Several sessions may use one ClOrdID, so OrderID tells their orders apart. A rejected one may have none."""
        own = report.get(tags.EXEC_ID) if report.order_id in ("", NO_ORDER_ID) else report.order_id
        key = day, report.symbol, own, report.cl_ord_id
        if self._requests.get((day, report.cl_ord_id)) or self._reported.get(key):
            return False
        self._reported.put(key, True)
        return True
