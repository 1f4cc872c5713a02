"""One scenario, played on a connection of its own."""

import time
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from threading import Event

from gateway.certify import wording
from gateway.certify.conversation import Conversation, Failed, Silent
from gateway.certify.peer import Closed, Received
from gateway.certify.scenario import Contains, Fields, Scenario, Step
from gateway.certify.target import Target
from gateway.certify.variables import Value, Variables
from gateway.certify.wording import by_name, name_of
from gateway.checks.verdict import Code
from gateway.fix import tags
from gateway.fix.values import FIX42, NO_ORDER_ID, REJECTS, ExecType, MsgType
from gateway.trading.orders.meanings import TRADES

B3_RULES = frozenset({Code.TICK, Code.MAX_QUANTITY, Code.LOT, Code.TUNNEL})

_STYLES = {MsgType.REJECT: "reject", MsgType.BUSINESS_MESSAGE_REJECT: "business_reject"}

Wanted = list[tuple[int, Value]]


class Inconclusive(Failed):
    """What happened shows neither that the venue is right, nor that it is wrong."""


def _fits(tag: int, wanted: Value, message: Received) -> bool:
    """In a group, any entry may have the value."""
    came = [value for each, value in message.pairs if each == tag]
    if wanted is None:
        return not came
    if isinstance(wanted, Contains):
        return any(wanted.text.lower() in value.lower() for value in came)
    if (tag, wanted) == (tags.EXEC_TYPE, ExecType.TRADE) and message.get(tags.BEGIN_STRING) == FIX42:
        return message.get(tag) in TRADES
    with suppress(InvalidOperation):
        return wanted in came or any(Decimal(wanted) == Decimal(value) for value in came)
    return False


def _differences(wanted: Wanted, message: Received) -> list[str]:
    return [
        f"{name_of(tag)}: expected {value or 'none'}, got {message.get(tag, 'none')}"
        for tag, value in wanted
        if not _fits(tag, value, message)
    ]


class Play:
    """`style` is the kind of reject that is insisted on. Refusals for `own_rules` must be a gateway's own."""

    def __init__(
        self, target: Target, variables: Mapping[str, str], style: str | None, own_rules: Collection[Code], stop: Event
    ) -> None:
        self.talk = Conversation(target)
        self.place = ""  # the step that is being played
        self._variables = Variables(variables, self.talk.prefix)
        self._style, self._own_rules, self._stop = style, own_rules, stop
        self._unexplained: Received | None = None  # a refusal that did not name its rule

    def run(self, scenario: Scenario) -> None:
        if scenario.steps[0].logon is None and not scenario.steps[0].connection:
            self.talk.log_on()
        self._play("step", scenario.steps)
        if self._unexplained and not self.talk.has_accepted_order:
            self._control(scenario.control, self._unexplained)
        self.place = ""
        if not any(step.checks_something for step in scenario.steps):
            raise Inconclusive("it expects nothing", "a scenario needs a step such as expect or rejected")

    def _play(self, kind: str, steps: Iterable[Step]) -> None:
        for number, step in enumerate(steps, 1):
            self.place = f"{kind} {number}"
            if self._stop.is_set():
                raise Inconclusive("interrupted", "")
            self.talk.peer.transcript.append(f"# {self.place}: {step.summary}")
            self._step(step, step.timeout or self.talk.target.timeout)

    def _control(self, steps: Iterable[Step], refusal: Received) -> None:
        """A venue that refuses everything must not pass."""
        text = f"a refusal did not name its rule, and no order was accepted beside it; it came as {by_name(refusal)}"
        try:
            self._play("control step", steps)
        except Failed as error:
            raise Inconclusive(text, error.cause) from None
        if not self.talk.has_accepted_order:
            self.place = ""
            raise Inconclusive(text, wording.likely_cause(refusal))

    def _step(self, step: Step, timeout: float) -> None:
        talk = self.talk
        if not talk.peer.socket and step.logon is None and not step.connection and not step.fault:
            raise Failed("there is no connection", "the scenario lacks a logon step here")
        if step.send:
            pairs = self._filled(step.send)
            talk.send(str(dict(pairs)[tags.MSG_TYPE]), list(pairs), step.fault)
        elif step.expect:
            message = self._expect([self._filled(fields) for fields in step.expect], timeout)
            for name, tag in step.capture.items():
                if tag not in message:
                    raise Failed(f"{name_of(tag)}: expected a value to capture, got none in {by_name(message)}")
                self._variables.values[name] = message[tag]
        elif step.rejected:
            self._rejected(step.rejected, timeout)
        elif step.logon is not None:
            talk.log_on(dict(self._filled(step.logon)))
        elif step.quiet and (came := talk.next(step.quiet)):
            raise Failed(f"expected nothing, got {by_name(came)}", wording.likely_cause(came))
        elif step.connection == "open":
            talk.connect()
        elif step.connection == "drop":
            talk.peer.close()
        elif step.connection == "closed":
            self._wait_for_close(timeout)

    def _filled(self, fields: Fields) -> Wanted:
        self._variables.values["sent"] = str(self.talk.peer.next_out - 1)
        return list(self._variables.filled(fields))

    def _about(self) -> str:
        terms = (self.talk.request.get(tag) for tag in (tags.SYMBOL, tags.ORDER_QTY, tags.PRICE))
        return ", for {} quantity {} at {}".format(*terms) if self.talk.request.get(tags.PRICE) else ""

    def _expect(self, wanted: list[Wanted], timeout: float) -> Received:
        while True:
            message = self.talk.next(timeout, [dict(fields)[tags.MSG_TYPE] for fields in wanted])
            if not message:
                listed = ", ".join(wording.field_text(tag, value) for tag, value in wanted[0] if value)
                raise Silent(f"expected {listed}, and nothing came in {timeout:g} s{self._about()}")
            nearest = min(wanted, key=lambda fields: len(_differences(fields, message)))
            if differences := _differences(nearest, message):
                text = f"{'; '.join(differences[:2])}{self._about()}; it came as {by_name(message)}"
                kind = Inconclusive if self._may_refuse_everything(nearest, message) else Failed
                raise kind(text, wording.likely_cause(message))
            wanted.remove(nearest)
            if not wanted:
                return message

    def _may_refuse_everything(self, wanted: Wanted, message: Received) -> bool:
        """The scenario's first good order was refused, and not for a rule that is being tested."""
        is_first_order = (tags.EXEC_TYPE, ExecType.NEW) in wanted and not self.talk.has_accepted_order
        return is_first_order and wording.is_refusal(message) and B3_RULES.isdisjoint(wording.rules_named(message))

    def _rejected(self, code: Code, timeout: float) -> None:
        """A venue may use its own words. One that names a code of ours must name the right one."""
        request, message = self.talk.request, self.talk.next(timeout)
        expected = f"expected a reject for {code}"
        if not message:
            raise Silent(f"{expected}, and nothing came in {timeout:g} s{self._about()}")
        wanted: Wanted = [(tags.CL_ORD_ID, str(request.get(tags.CL_ORD_ID)))]
        if message.type in REJECTS:
            wanted = [(tags.REF_SEQ_NUM, str(request.get(tags.MSG_SEQ_NUM)))]
        elif message.type != MsgType.ORDER_CANCEL_REJECT:
            wanted = [(tags.MSG_TYPE, MsgType.EXECUTION_REPORT), (tags.EXEC_TYPE, ExecType.REJECTED), *wanted]
        if fault := self._fault_in_refusal(code, message, _differences(wanted, message)):
            problem, cause = fault
            raise Failed(f"{expected}{self._about()}; {problem}; it came as {by_name(message)}", cause)
        if code not in wording.rules_named(message):
            self._unexplained = message

    def _fault_in_refusal(self, code: Code, message: Received, differences: list[str]) -> tuple[str, str] | None:
        """What is wrong with it, and the likely cause."""
        named, style = wording.our_code(message), _STYLES.get(message.type, "execution_report")
        is_exchanges = message.type == MsgType.EXECUTION_REPORT and message.get(tags.ORDER_ID) != NO_ORDER_ID
        if differences:
            return differences[0], wording.cause_for(code)
        if named not in (None, code):
            return f"{name_of(tags.TEXT)}: expected {code}, got {named}", wording.likely_cause(message)
        if code in self._own_rules and is_exchanges:
            return "the gateway let it through, and the exchange refused it", wording.cause_for(code)
        if self._style not in (None, style) and code is not Code.MALFORMED:
            return f"{name_of(tags.MSG_TYPE)}: expected the style {self._style}, got {style}", "its reject_with differs"
        return None

    def _wait_for_close(self, timeout: float) -> None:
        deadline, peer = time.monotonic() + timeout, self.talk.peer
        try:
            while message := self.talk.next(deadline - time.monotonic()):
                if message.type == MsgType.LOGOUT:
                    peer.send(MsgType.LOGOUT)
                elif message.type != MsgType.REJECT:
                    raise Failed(f"expected the connection to be closed, got {by_name(message)}")
        except Closed:
            peer.close()
            return
        raise Silent(f"expected the connection to be closed, and it is still open after {timeout:g} s")

    def tidy(self, has_failed: bool) -> None:
        """Cancel whatever may be resting, and log out. After a failure the session's state is unknown."""
        talk, self.place = self.talk, "tidying up"
        talk.peer.transcript.append("# tidying up")
        try:
            if talk.open and (has_failed or not talk.peer.socket):
                talk.log_on()
            talk.cancel_what_rests(is_unsure=has_failed)
        except Closed as error:
            raise Closed(f"{error}; {', '.join(talk.open)} may still be resting") from None
        finally:
            talk.log_out()
