"""A log may show one order several times: on each leg of its way, and in its reports. These tell the first time."""

from collections.abc import Hashable
from datetime import date
from enum import Enum, auto
from typing import Generic, TypeVar

from gateway.checks.accounts import canonical_account
from gateway.fix import tags
from gateway.fix.message import Message
from gateway.fix.values import NO_ORDER_ID, MsgType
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


class Witness(Enum):
    """What an order was judged from."""

    REQUEST = auto()
    REPORT = auto()


def session_of(message: Message) -> str:
    """The same in both directions."""
    return " ".join(sorted(message.get(tag) for tag in (tags.SENDER_COMP_ID, tags.TARGET_COMP_ID)))


class Repeats:
    """Those of one log. `by_session` outlasts it, since an engine may log each direction in a file of its own."""

    def __init__(self, by_session: Latest[Witness]) -> None:
        self._by_session = by_session
        self._judged = Latest[tuple[Witness, str]]()  # by ClOrdID, symbol and side, with its account
        self._first_legs = Latest[tuple[str, str, Hashable]]()  # by ClOrdID: a sender, a target and terms
        self._received = Latest[tuple[int, float]]()  # by target and terms: how many it has yet to pass on, and when
        self._reported = Latest[bool]()
        self._logged = Latest[bool]()

    def _witness(self, message: Message, day: date, cl_ord_id: str) -> Witness | None:
        """Another session may use the same ClOrdID, but hardly for the same symbol, side and account."""
        witness, account = self._judged.get((day, cl_ord_id, message.symbol, message.get(tags.SIDE))) or (None, "")
        own = message.get(tags.ACCOUNT)
        is_anothers = own and account and canonical_account(own) != canonical_account(account)
        return (None if is_anothers else witness) or self._by_session.get((day, session_of(message), cl_ord_id))

    def _remember(self, message: Message, day: date, witness: Witness) -> None:
        self._judged.put(
            (day, message.cl_ord_id, message.symbol, message.get(tags.SIDE)), (witness, message.get(tags.ACCOUNT))
        )
        self._by_session.put((day, session_of(message), message.cl_ord_id), witness)
        for tag, cl_ord_id in message.pairs() if message.type == MsgType.NEW_ORDER_CROSS else ():
            if tag == tags.CL_ORD_ID:
                self._by_session.put((day, session_of(message), cl_ord_id), witness)

    def is_logged_again(self, request: Message) -> bool:
        """An engine may log one message as it is queued, as it is sent, and in an error about it."""
        key = request.envelope, request.msg_seq_num, request.sending_time, request.cl_ord_id, hash(request.payload)
        is_seen = bool(request.msg_seq_num and self._logged.get(key))
        self._logged.put(key, True)
        return is_seen

    def follows_its_report(self, request: Message, day: date) -> bool:
        """Call for each request."""
        witness = self._witness(request, day, request.cl_ord_id)
        self._remember(request, day, Witness.REQUEST)
        return witness is Witness.REPORT

    def is_passed_on(self, request: Message, day: date, now: float) -> bool:
        """Whether it goes on from where the same terms have just arrived, or has the ID of such an order elsewhere."""
        sender, target, what = request.get(tags.SENDER_COMP_ID), request.get(tags.TARGET_COMP_ID), _what(request)
        first = self._first_legs.get((day, request.cl_ord_id))
        is_same_id = bool(first and first[2] == what and sender != first[0] and target != first[1])
        if not is_same_id:
            self._first_legs.put((day, request.cl_ord_id), (sender, target, what))
        if is_relayed := sender != target and self._waiting(sender, what, now) > 0:
            self._received.put((sender, what), (self._waiting(sender, what, now) - 1, now))
        self._received.put((target, what), (self._waiting(target, what, now) + 1, now))
        return is_relayed or is_same_id

    def _waiting(self, holder: str, what: Hashable, now: float) -> int:
        count, since = self._received.get((holder, what)) or (0, now)
        return count if abs(now - since) <= PASSED_ON_WITHIN else 0

    def is_first_word(self, report: Message, day: date) -> bool:
        """For an acceptance, replace or rejection. OrderID tells orders apart, but a rejected one may have none."""
        own = report.get(tags.EXEC_ID) if report.order_id in ("", NO_ORDER_ID) else report.order_id
        key = day, own, report.cl_ord_id, _what(report)
        is_new = self._witness(report, day, report.cl_ord_id) is not Witness.REQUEST and not self._reported.get(key)
        self._reported.put((day, report.symbol, report.order_id), True)
        if is_new:
            self._reported.put(key, True)
            self._remember(report, day, Witness.REPORT)
        return is_new

    def is_of_an_unseen_order(self, report: Message, day: date) -> bool:
        """For any other report. It is true once for each order."""
        key = day, report.symbol, report.order_id
        is_seen = self._reported.get(key) or self._witness(report, day, report.orig_cl_ord_id or report.cl_ord_id)
        self._reported.put(key, True)
        return not is_seen


def _what(message: Message) -> Hashable:
    figures = (numbers.parse(message.get(tag)) for tag in (tags.ORDER_QTY, tags.PRICE, tags.STOP_PX))
    return message.type, message.symbol, message.get(tags.SIDE), *figures
