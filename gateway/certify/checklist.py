"""Testing a client's order system: the simulator plays the exchange, and ticks off what the client does."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from functools import partial

from gateway.certify.peer import MAX_KEPT
from gateway.certify.reports import Result
from gateway.config.address import Address
from gateway.fix import tags
from gateway.fix.clock import Clock
from gateway.fix.codec import decode
from gateway.fix.message import Message, encode, printable
from gateway.fix.session import Session
from gateway.fix.store import Held, Sent
from gateway.fix.values import YES, ExecType, MsgType
from gateway.journal.records import Journal
from gateway.simulator.member import Fault, Member
from gateway.simulator.plan import Day
from gateway.simulator.serving import simulator
from gateway.simulator.venue import Venue

STEPS = {
    "logon": "Log on, with TargetCompID B3",
    "order": "Send a limit order that will rest",
    "replace": "Replace an order",
    "cancel": "Cancel an order",
    "gap": "Notice the gap where the cancel's report should be, and ask for it",
    "reconnect": "After the connection is cut, log on without a reset and ask for what was missed",
    "rules": "Send nothing that the exchange has to refuse",
}
PROBE_EVERY = 0.3  # seconds

_SHOWN_BY = {ExecType.NEW: "order", ExecType.REPLACED: "replace", ExecType.CANCELED: "cancel"}


class Examiner(Venue):
    """The first client to log on is the one examined."""

    def __init__(self, day: Day, journal: Journal, clock: Clock, results: dict[str, Result]) -> None:
        super().__init__(day, journal, clock)
        self._results = results
        self._client: Member | None = None
        self._transcript: deque[str] = deque(maxlen=MAX_KEPT)
        self._missed: tuple[int, str] | None = None  # the number and payload of the report that was withheld
        self._is_resent = self._is_cut = False
        self._probed = 0.0

    def _tick_off(self, step: str, failure: str = "") -> None:
        if step not in self._results:
            self._results[step] = Result(step, failure, 0.0, list(self._transcript))
            self._transcript.clear()

    def _is_examined(self, session: Session) -> bool:
        return self._by_session[session] is self._client

    def on_logon_request(self, session: Session, logon: Message) -> None:
        self._client = self._client or self._by_session[session]
        self._transcript.append(f"< {logon!r}")
        super().on_logon_request(session, logon)

    def on_logon(self, session: Session) -> None:
        self._tick_off("logon")

    def on_reset(self, session: Session) -> list[Held]:
        if self._missed and self._is_examined(session):
            self._missed = None
            for step in ("gap", "reconnect"):
                self._tick_off(step, "the client reset its sequence numbers, and so lost a report")
        return super().on_reset(session)

    def on_message(self, session: Session, message: Message, number: int) -> None:
        if not self._is_examined(session):
            super().on_message(session, message, number)
            return
        client, first = self._by_session[session], session.store.next_out
        self._transcript.append(f"< {message!r}")
        if message.type == MsgType.REJECT:
            self._tick_off(
                "rules", f"the client rejected a message: {printable(message.fields.get(tags.TEXT, ''), 200)}"
            )
        is_cancel = message.type == MsgType.ORDER_CANCEL_REQUEST and message.orig_cl_ord_id in client.orders
        if withholds := is_cancel and "cancel" not in self._results:
            client.fault = Fault.GAP
        super().on_message(session, message, number)
        for sent in session.store.sent_from(first):
            self._see(answer := decode(sent.frame), is_cancel)
            if withholds and sent.number == first:
                self._withhold(first, answer.payload)

    def _see(self, answer: Message, is_cancel: bool) -> None:
        self._transcript.append(f"> {answer!r}")
        kinds = (MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT, MsgType.ORDER_CANCEL_REJECT)
        if answer.type in kinds or answer.exec_type == ExecType.REJECTED:
            self._tick_off("rules", f"a request was refused: {answer.fields.get(tags.TEXT)}")
        elif answer.exec_type in _SHOWN_BY and (is_cancel or answer.exec_type != ExecType.CANCELED):
            self._tick_off(_SHOWN_BY[answer.exec_type])

    def _withhold(self, number: int, payload: str) -> None:
        self._missed, self._is_resent = (number, payload), False
        self._transcript.append(f"  message {number} is withheld")

    def may_resend(self, session: Session, sent: Sent, message: Message, lost: bool) -> bool:
        if self._missed and self._is_examined(session) and sent.number == self._missed[0]:
            self._transcript.append(f"  the client asked for message {sent.number}, and it was resent")
            self._is_resent, session.store.unconfirmed = True, sent.number
        return True

    def tick(self) -> None:
        """A report counts as recovered once the client has answered a TestRequest that came after it."""
        if self._missed and self._is_resent and (client := self._client):
            number, payload = self._missed
            session = client.session
            if 0 < session.store.unconfirmed <= number:
                if session.active and self._clock.steady - self._probed > PROBE_EVERY:
                    self._probed = self._clock.steady
                    session.probe()
            elif self._is_cut:
                self._tick_off("reconnect")
            else:
                self._tick_off("gap")
                if session.active and "replace" in self._results:
                    self._withhold(session.store.next_out, encode({tags.POSS_RESEND: YES}) + payload)
                    client.fault, self._is_cut = Fault.DROP, True
                    client.send(MsgType.EXECUTION_REPORT, self._missed[1])
        if self._results.keys() >= STEPS.keys() - {"rules"}:
            self._tick_off("rules")
        super().tick()


async def examine(
    day: Day, address: Address, patience: float, show: Callable[[dict[str, Result]], None], stop: asyncio.Event
) -> list[Result]:
    """Ends when every step has a result, or none has come for `patience` seconds."""
    results: dict[str, Result] = {}
    async with simulator(day, address, make=partial(Examiner, results=results)):
        shown, since = -1, time.monotonic()
        while shown < len(STEPS) and time.monotonic() - since < patience and not stop.is_set():
            if len(results) > shown:
                shown, since = len(results), time.monotonic()
                show(results)
            await asyncio.sleep(0.05)
        return [results.get(step) or Result(step, f"not done: {text}") for step, text in STEPS.items()]
