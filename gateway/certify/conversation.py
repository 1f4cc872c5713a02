"""One session with a target: the Logon, requests and their answers, and the cancelling of what it left resting."""

import secrets
import time
from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress

from gateway.certify import wording
from gateway.certify.peer import Closed, Peer, Received, pairs_of
from gateway.certify.target import Pairs, Target
from gateway.checks.reading import CHECKED
from gateway.fix import tags
from gateway.fix.values import ADMINISTRATIVE, REJECTS, YES, ExecType, MsgType, MultiLegReportingType, OrdStatus, Side
from gateway.trading.orders.meanings import FINISHED, PENDING, TRADES
from gateway.trading.orders.reports import contracts

_NEWS = "B"
_CHATTER = (MsgType.HEARTBEAT, MsgType.TEST_REQUEST, MsgType.RESEND_REQUEST, MsgType.SEQUENCE_RESET, _NEWS)
_MAX_DRAINED = 1000  # messages
_TIME_TO_START = 3.0  # seconds, for a target that has only just been started
_LOGON_TIMEOUT = 5.0  # seconds, at least


class Failed(Exception):
    """The peer did not do what was expected."""

    def __init__(self, text: str, cause: str = wording.OTHERWISE) -> None:
        super().__init__(text)
        self.cause = cause


class Silent(Failed):
    """Nothing came in time."""

    def __init__(self, text: str) -> None:
        super().__init__(text, wording.SILENCE)


class Conversation:
    def __init__(self, target: Target) -> None:
        self.target, self.peer = target, Peer(target.sender, target.target, target.version)
        self.prefix = f"C{secrets.token_hex(5)}-"  # of its ClOrdIDs
        self.request: dict[int, object] = {}  # the last one sent
        self.open: dict[str, dict[int, object]] = {}  # orders that may be resting
        self.has_logged_on = self.has_accepted_order = False
        self.net: Counter[str] = Counter()  # contracts bought less those sold, by symbol
        self.met_others_in: set[str] = set()  # symbols in which an order traded with none of ours on the other side
        self._ids: set[object] = set()  # every ClOrdID sent
        self._order_ids: dict[str, str | None] = {}  # the OrderID of each that has been accepted
        self._paired: set[object] = set()  # those that have had one of ours on the other side

    def connect(self) -> None:
        target = self.target
        deadline = time.monotonic() + (0 if self.has_logged_on else _TIME_TO_START)
        while True:
            try:
                return self.peer.connect(target.address, max(target.timeout, 2), target.tls, target.server_name)
            except OSError as error:
                if not isinstance(error, ConnectionRefusedError) or time.monotonic() > deadline:
                    raise Closed(f"cannot connect: {error.strerror or error}") from None
            time.sleep(0.1)

    def log_on(self, changes: Mapping[int, object] | None = None) -> None:
        """A peer may not yet have noticed the end of the last connection, so a refusal is tried again for a moment."""
        fields: dict[int, object] = {tags.ENCRYPT_METHOD: 0, tags.HEART_BT_INT: 30, tags.RESET_SEQ_NUM_FLAG: YES}
        if password := self.target.password:
            fields |= {tags.RAW_DATA_LENGTH: len(password), tags.RAW_DATA: password}
        fields |= changes or {}
        number = 1 if fields[tags.RESET_SEQ_NUM_FLAG] == YES else self.peer.next_out
        for wait in (0.05, 0.5, None):
            self.peer.next_out = number
            self.connect()
            try:
                self._try_logon(fields)
                return
            except (Failed, Closed) as error:
                if wait is None or isinstance(error, Silent):
                    raise type(error)(f"logging on: {error}") from None
                time.sleep(wait)

    def _try_logon(self, fields: Mapping[int, object]) -> None:
        timeout = max(self.target.timeout, _LOGON_TIMEOUT)
        self.peer.send(MsgType.LOGON, fields)
        if not (answer := self.next(timeout)):
            raise Silent(f"nothing came in {timeout:g} s")
        if answer.type != MsgType.LOGON:
            raise Closed(f"it answered with {wording.by_name(answer)}")
        self.has_logged_on = True

    def send(self, kind: str, pairs: Pairs, fault: str | None = None) -> None:
        pairs = self.target.completed(kind, pairs)
        self.request = request = dict(pairs)
        ids = [value for tag, value in pairs if tag == tags.CL_ORD_ID]
        self._ids.update(ids)
        if kind in CHECKED and request.get(tags.CL_ORD_ID):
            others = [key for key, each in self.open.items() if each.get(tags.SIDE) != request.get(tags.SIDE)]
            self._paired.update([*ids, *others] if others or len(ids) > 1 else [])
            self.open.setdefault(str(request[tags.CL_ORD_ID]), request)
        request[tags.MSG_SEQ_NUM] = number = self.peer.send(kind, pairs, is_lost=bool(fault))
        if fault == "garbled":
            data = self.peer.encode(kind, pairs, number)
            self.peer.write(data[:-4] + b"%03d\x01" % ((int(data[-4:-1]) + 1) % 256))
        if kind not in ADMINISTRATIVE:
            time.sleep(self.target.pause)

    def next(self, timeout: float, kinds: Collection[object] = ()) -> Received | None:
        """The next message of note. The session's own traffic counts only if it is of one of these kinds."""
        deadline = time.monotonic() + timeout
        while time.monotonic() < deadline and (message := self.peer.receive(deadline - time.monotonic())):
            self.peer.answer(message)
            if (order_id := message.get(tags.CL_ORD_ID)) and order_id not in self._ids:
                continue
            self._follow(message)
            is_chatter = message.type in _CHATTER and message.type not in kinds
            if not is_chatter and message.get(tags.EXEC_TYPE) not in PENDING:
                return message
        return None

    def _follow(self, message: Received) -> None:
        order_id, kind = message.get(tags.CL_ORD_ID, ""), message.get(tags.EXEC_TYPE)
        self.has_accepted_order |= kind == ExecType.NEW or kind in TRADES
        if kind in (ExecType.NEW, ExecType.REPLACED):
            self._order_ids[order_id] = message.get(tags.ORDER_ID)
        if kind in TRADES and message.get(tags.MULTI_LEG_REPORTING_TYPE) != MultiLegReportingType.LEG:
            symbol, quantity = message.get(tags.SYMBOL, ""), contracts(message.get(tags.LAST_QTY, ""))
            self.net[symbol] += quantity if message.get(tags.SIDE) == Side.BUY else -quantity
            if order_id not in self._paired:
                self.met_others_in.add(symbol)
        if message.get(tags.ORD_STATUS) in FINISHED or message.type == MsgType.ORDER_CANCEL_REJECT:
            self.open.pop(order_id, None)
        if kind in (ExecType.CANCELED, ExecType.REPLACED):
            self.open.pop(message.get(tags.ORIG_CL_ORD_ID, ""), None)
        if message.type in REJECTS:
            number = message.get(tags.REF_SEQ_NUM)
            self.open = {key: each for key, each in self.open.items() if str(each.get(tags.MSG_SEQ_NUM)) != number}

    def drain(self, quiet: float) -> None:
        """Read until nothing has come for this long."""
        with suppress(Closed):
            for _ in range(_MAX_DRAINED):
                if not self.next(quiet):
                    break

    def cancel_what_rests(self, *, is_unsure: bool) -> None:
        """Its own orders alone, each by its ClOrdID. With `is_unsure`, one that has had no answer may be live too."""
        left: dict[str, Received | None] = {}
        for order_id, order in list(self.open.items()):
            answer = self._cancel(order_id, order)
            if not answer or (_may_be_live_after(answer) and (is_unsure or order_id in self._order_ids)):
                left[order_id] = answer
        if left:
            answer = next(iter(left.values()))
            why = f"came back as {wording.by_name(answer)}" if answer else "had no answer"
            text = f"{', '.join(left)} may still be resting, as the cancel {why}"
            raise Failed(text, wording.likely_cause(answer)) if answer else Silent(text)

    def _cancel(self, order_id: str, order: Mapping[int, object]) -> Received | None:
        own_id = f"{self.prefix}x{self.peer.next_out}"
        ids = {tags.CL_ORD_ID: own_id, tags.ORIG_CL_ORD_ID: order_id, tags.ORDER_ID: self._order_ids.get(order_id)}
        same = {tag: order.get(tag) for tag in (tags.ACCOUNT, tags.SYMBOL, tags.SIDE, tags.ORDER_QTY)}
        self.send(MsgType.ORDER_CANCEL_REQUEST, pairs_of(ids | same))
        while (answer := self.next(self.target.timeout)) and answer.type not in REJECTS:
            if answer.get(tags.CL_ORD_ID) == own_id or order_id not in self.open:
                break
        return answer

    def log_out(self) -> list[Received]:
        """Returns what came meanwhile."""
        late: list[Received] = []
        with suppress(Closed):
            self.peer.send(MsgType.LOGOUT)
            while (answer := self.next(0.5)) and answer.type != MsgType.LOGOUT and len(late) < _MAX_DRAINED:
                late.append(answer)
        self.peer.close()
        return late


def _may_be_live_after(answer: Received) -> bool:
    """It is the answer to a cancel."""
    has_ended = answer.get(tags.ORD_STATUS) in (OrdStatus.FILLED, OrdStatus.CANCELED, OrdStatus.EXPIRED)
    return answer.type in (*REJECTS, MsgType.ORDER_CANCEL_REJECT) and not has_ended
