"""Playing scenarios against a gateway or a venue, each on a connection of its own."""

import secrets
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation

from gateway.certify.orders import PARTIES
from gateway.certify.peer import Closed, Peer, Received, timestamp
from gateway.certify.reports import Result
from gateway.certify.scenario import FRESH_ID, VARIABLE, Fields, Scenario, Step, name_of
from gateway.checks.reading import CHECKED
from gateway.checks.verdict import Code
from gateway.config.address import Address
from gateway.fix import tags
from gateway.fix.values import REJECTS, YES, ExecType, MsgType, OrdStatus
from gateway.inputs.errors import InputError
from gateway.orders.reports import PENDING

MAX_SILENT = 3  # scenarios in a row that time out, after which the rest are not tried

_WITH_PARTIES = (MsgType.NEW_ORDER_SINGLE, MsgType.ORDER_CANCEL_REPLACE_REQUEST, MsgType.ORDER_CANCEL_REQUEST)
_WITH_TIME = (*_WITH_PARTIES, MsgType.NEW_ORDER_CROSS, MsgType.ORDER_MASS_ACTION_REQUEST)
_CHATTER = (MsgType.HEARTBEAT, MsgType.TEST_REQUEST, MsgType.RESEND_REQUEST, MsgType.SEQUENCE_RESET, "B")
_FINISHED = (OrdStatus.FILLED, OrdStatus.CANCELED, OrdStatus.REJECTED, OrdStatus.EXPIRED)
_STYLES = {MsgType.REJECT: "reject", MsgType.BUSINESS_MESSAGE_REJECT: "business_reject"}


@dataclass(frozen=True)
class Target:
    address: Address
    sender: str
    target: str
    timeout: float = 2.0  # seconds for each answer
    style: str | None = None
    password: str = field(default="", repr=False)


class Failed(Exception):
    """The peer did not do what the step expects."""


class Silent(Failed):
    """Nothing came in time."""


def _same(wanted: str | None, came: str | None) -> bool:
    with suppress(InvalidOperation):
        if wanted and came and wanted != came:
            return Decimal(wanted) == Decimal(came)
    return wanted == came


def _differences(wanted: Mapping[int, str | None], message: Received) -> list[str]:
    return [
        f"{name_of(tag)}: expected {value or 'none'}, got {message.get(tag, 'none')}"
        for tag, value in wanted.items()
        if not _same(value, message.get(tag))
    ]


class Play:
    """One scenario."""

    def __init__(self, target: Target, variables: Mapping[str, str]) -> None:
        self.peer, self.has_logged_on = Peer(target.sender, target.target), False
        self._target, self._variables, self._prefix = target, dict(variables), f"C{secrets.token_hex(5)}-"
        self._request: dict[int, object] = {}  # the last one sent
        self._open: dict[str, dict[int, object]] = {}  # orders that may be resting
        self._ids: set[object] = set()  # every ClOrdID sent

    def run(self, scenario: Scenario) -> None:
        if scenario.steps[0].logon is None and not scenario.steps[0].connection:
            self._log_on({})
        for number, step in enumerate(scenario.steps, 1):
            try:
                self._step(step, step.timeout or self._target.timeout)
            except (Failed, Closed) as error:
                raise type(error)(f"step {number}: {error}") from None

    def _step(self, step: Step, timeout: float) -> None:
        if step.send:
            self._send(step.send, step.fault)
        elif step.expect:
            message = self._expect([dict(self._filled(fields)) for fields in step.expect], timeout)
            for name, tag in step.capture.items():
                if tag not in message:
                    raise Failed(f"{name_of(tag)}: expected a value to capture, got none in {message}")
                self._variables[name] = message[tag]
        elif step.rejected:
            self._rejected(step.rejected, timeout)
        elif step.logon is not None:
            self._log_on(step.logon)
        elif step.quiet and (came := self._next((), step.quiet)):
            raise Failed(f"expected nothing, got {came}")
        elif step.connection:
            actions: dict[str, Callable[[], None]] = {"open": self._connect, "drop": self.peer.close}
            actions.get(step.connection, lambda: self._wait_for_close(timeout))()

    # Sending

    def _value(self, text: str | None) -> str | None:
        if not (found := VARIABLE.fullmatch(text or "")):
            return text
        name, operator, operand = found.groups()
        changing = {"now": timestamp(), "long_ago": timestamp(3600), "sent": str(self.peer.next_out - 1)}
        if name not in self._variables and FRESH_ID.fullmatch(name):
            return self._prefix + name + (operator or "") + (operand or "")
        value = (changing | self._variables)[name]
        try:
            number = Decimal(operand or 0) * (-1 if operator == "-" else 1)
            return f"{Decimal(value) * number if operator == '*' else Decimal(value) + number:f}" if operator else value
        except InvalidOperation:
            raise Failed(f"${name} is {value}, which is not a number") from None

    def _filled(self, fields: Fields) -> Iterator[tuple[int, str | None]]:
        for tag, value in fields.items():
            yield tag, str(len(value)) if isinstance(value, list) else self._value(value)
            for entry in value if isinstance(value, list) else ():
                yield from self._filled(entry)

    def _send(self, fields: Fields, fault: str | None = None) -> None:
        pairs: list[tuple[int, object]] = list(self._filled(fields))
        self._request = request = dict(pairs)
        kind = str(request[tags.MSG_TYPE])
        if kind in _WITH_TIME and tags.TRANSACT_TIME not in request:
            pairs.append((tags.TRANSACT_TIME, timestamp()))
        if kind in _WITH_PARTIES and tags.NO_PARTY_IDS not in request:
            pairs += PARTIES
        self._ids.update(value for tag, value in pairs if tag == tags.CL_ORD_ID)
        if kind in CHECKED and request.get(tags.CL_ORD_ID):
            self._open.setdefault(str(request[tags.CL_ORD_ID]), request)
        request[tags.MSG_SEQ_NUM] = number = self.peer.send(kind, pairs, is_lost=bool(fault))
        if fault == "garbled":
            data = self.peer.encode(kind, pairs, number)
            self.peer.write(data[:-4] + b"%03d\x01" % ((int(data[-4:-1]) + 1) % 256))

    def _connect(self) -> None:
        try:
            self.peer.connect(self._target.address, self._target.timeout)
        except OSError as error:
            raise Closed(f"cannot connect: {error.strerror or error}") from None

    def _log_on(self, fields: Fields) -> None:
        """A peer may not yet have noticed the end of the last connection, so a refusal is tried again for a moment."""
        usual: Fields = {tags.ENCRYPT_METHOD: "0", tags.HEART_BT_INT: "30", tags.RESET_SEQ_NUM_FLAG: YES}
        if password := self._target.password:
            usual |= {tags.RAW_DATA_LENGTH: str(len(password)), tags.RAW_DATA: password}
        given = usual | dict(self._filled(fields))
        number = 1 if given[tags.RESET_SEQ_NUM_FLAG] == YES else self.peer.next_out
        for wait in (0.05, 0.5, None):
            self.peer.next_out = number
            self._connect()
            try:
                self.peer.send(MsgType.LOGON, given)
                self._expect([{tags.MSG_TYPE: MsgType.LOGON}], max(self._target.timeout, 5))
            except (Failed, Closed) as error:
                if wait is None or isinstance(error, Silent):
                    raise type(error)(f"logging on: {error}") from None
                time.sleep(wait)
            else:
                self.has_logged_on = True
                return

    # Receiving

    def _next(self, kinds: Collection[str | None], timeout: float) -> Received | None:
        """The next message of note. The session's own traffic counts only if it is of one of these kinds."""
        deadline = time.monotonic() + timeout
        while time.monotonic() < deadline and (message := self.peer.receive(deadline - time.monotonic())):
            self.peer.answer(message)
            self._follow(message)
            order_id = message.get(tags.CL_ORD_ID)
            is_ours = not order_id or order_id in self._ids
            is_chatter = message.type in _CHATTER and message.type not in kinds
            if is_ours and not is_chatter and message.get(tags.EXEC_TYPE) not in PENDING:
                return message
        return None

    def _follow(self, message: Received) -> None:
        order_id, kind = message.get(tags.CL_ORD_ID, ""), message.get(tags.EXEC_TYPE)
        if message.get(tags.ORD_STATUS) in _FINISHED or message.type == MsgType.ORDER_CANCEL_REJECT:
            self._open.pop(order_id, None)
        if kind in (ExecType.CANCELED, ExecType.REPLACED):
            self._open.pop(message.get(tags.ORIG_CL_ORD_ID, ""), None)
        if message.type in REJECTS:
            number = message.get(tags.REF_SEQ_NUM)
            self._open = {key: each for key, each in self._open.items() if str(each.get(tags.MSG_SEQ_NUM)) != number}

    def _expect(self, wanted: list[dict[int, str | None]], timeout: float) -> Received:
        while True:
            message = self._next([fields[tags.MSG_TYPE] for fields in wanted], timeout)
            if not message:
                listed = "|".join(f"{tag}={value}" for tag, value in wanted[0].items() if value)
                raise Silent(f"expected {listed}, and nothing came in {timeout:g} s{self._about()}")
            nearest = min(wanted, key=lambda fields: len(_differences(fields, message)))
            if differences := _differences(nearest, message):
                raise Failed(f"{'; '.join(differences[:2])}{self._about()}; it came as {message}")
            wanted.remove(nearest)
            if not wanted:
                return message

    def _about(self) -> str:
        terms = (self._request.get(tag) for tag in (tags.SYMBOL, tags.ORDER_QTY, tags.PRICE))
        return ", for {} quantity {} at {}".format(*terms) if tags.PRICE in self._request else ""

    def _rejected(self, code: Code, timeout: float) -> None:
        """A venue may use its own words. One that names a code of ours must name the right one."""
        request, message = self._request, self._next((), timeout)
        if not message:
            raise Silent(f"expected a reject for {code}, and nothing came in {timeout:g} s{self._about()}")
        wanted: dict[int, str | None] = {tags.CL_ORD_ID: str(request.get(tags.CL_ORD_ID))}
        if message.type in REJECTS:
            wanted = {tags.REF_SEQ_NUM: str(request.get(tags.MSG_SEQ_NUM))}
        elif message.type != MsgType.ORDER_CANCEL_REJECT:
            wanted = {tags.MSG_TYPE: MsgType.EXECUTION_REPORT, tags.EXEC_TYPE: ExecType.REJECTED, **wanted}
        problems, named = _differences(wanted, message), message.get(tags.TEXT, "").partition(":")[0]
        if named != code and named in list(Code):
            problems.append(f"{name_of(tags.TEXT)}: expected {code}, got {named}")
        style = _STYLES.get(message.type, "execution_report")
        if self._target.style not in (None, style) and not problems and code is not Code.MALFORMED:
            problems.append(f"{name_of(tags.MSG_TYPE)}: expected the style {self._target.style}, got {style}")
        if problems:
            raise Failed(f"expected a reject for {code}{self._about()}; {problems[0]}; it came as {message}")

    def _wait_for_close(self, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        try:
            while message := self._next((), deadline - time.monotonic()):
                if message.type == MsgType.LOGOUT:
                    self.peer.send(MsgType.LOGOUT)
                elif message.type != MsgType.REJECT:
                    raise Failed(f"expected the connection to be closed, got {message}")
        except Closed:
            self.peer.close()
            return
        raise Silent(f"expected the connection to be closed, and it is still open after {timeout:g} s")

    def tidy(self, has_failed: bool) -> None:
        """Cancel whatever may be resting, and log out. After a failure the session's state is unknown."""
        if self._open and (has_failed or not self.peer.socket):
            self._log_on({})
        for order_id, order in list(self._open.items()):
            same = {tag: order.get(tag) for tag in (tags.SYMBOL, tags.SIDE, tags.ORDER_QTY)}
            ids = {tags.CL_ORD_ID: f"{self._prefix}x{self.peer.next_out}", tags.ORIG_CL_ORD_ID: order_id}
            self._send({tags.MSG_TYPE: MsgType.ORDER_CANCEL_REQUEST, **ids, **same})
            while (answer := self._next((), self._target.timeout)) and answer.type not in REJECTS:
                if answer.get(tags.CL_ORD_ID) == ids[tags.CL_ORD_ID] or order_id not in self._open:
                    break
            if not answer:
                raise Silent(f"the cancel of {order_id} had no answer; it may still be resting")
        with suppress(Closed):
            self.peer.send(MsgType.LOGOUT)
            while (answer := self._next((), 0.5)) and answer.type != MsgType.LOGOUT:
                pass


def run(scenarios: Iterable[Scenario], target: Target, variables: Mapping[str, str]) -> Iterator[Result]:
    """Raises InputError if the target never gives a session."""
    probe, silent = Play(target, variables), 0
    try:
        probe.run(Scenario.model_validate({"name": "probe", "steps": [{"logon": {}}]}))
        probe.tidy(has_failed=False)
    except (Failed, Closed) as error:
        reason = str(error).removeprefix("step 1: ")
        raise InputError(f"no session with {target.address} as {target.sender} to {target.target}: {reason}") from None
    finally:
        probe.peer.close()
    for scenario in scenarios:
        if silent >= MAX_SILENT:
            yield Result(scenario.name, f"not run: the peer went silent in {MAX_SILENT} scenarios in a row")
            continue
        play, started, errors = Play(target, variables), time.monotonic(), list[Exception]()
        try:
            play.run(scenario)
        except (Failed, Closed) as error:
            errors.append(error)
        try:
            play.tidy(has_failed=bool(errors))
        except (Failed, Closed) as error:
            errors.append(error)
        play.peer.close()
        is_dead = len(errors) > 1 or (errors and not play.has_logged_on)
        silent = silent + 1 if is_dead else 0
        failure = "; then, tidying up: ".join(map(str, errors))
        yield Result(scenario.name, failure, time.monotonic() - started, list(play.peer.transcript))
