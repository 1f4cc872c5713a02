"""Testing a client's order system: the simulator plays the exchange, and ticks off what the client does."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from gateway.certify.peer import MAX_KEPT
from gateway.certify.reports import Outcome, Result
from gateway.fix import tags
from gateway.fix.clock import Clock
from gateway.fix.codec import decode
from gateway.fix.message import Message, encode, text_of
from gateway.fix.session import Session
from gateway.fix.store import Held, Sent
from gateway.fix.values import REJECTS, YES, ExecType, MsgType
from gateway.journal.records import Journal
from gateway.runtime.config.address import Address
from gateway.simulator.matching import Working
from gateway.simulator.member import RESEND_CAP, Fault, Member
from gateway.simulator.plan import Day
from gateway.simulator.serving import simulator
from gateway.simulator.venue import Venue
from gateway.trading.orders.reports import contracts


class Task(NamedTuple):
    asks: str
    proves: str
    cause: str  # the likely one, if it is not done


TASKS = {
    "logon": Task("Log on, with any CompIDs", "It can log on.", "it has another address or FIX version"),
    "order": Task("Send a limit order that will rest", "Its orders are accepted.", "it sent none that is good"),
    "replace": Task("Replace an order", "Its replaces are accepted.", "it sent none that is good"),
    "cancel": Task("Cancel an order", "Its cancels are accepted.", "it sent none that is good"),
    "gap": Task(
        "Notice the gap where the cancel's report should be, and ask for it",
        "It recovers a lost report.",
        "it sends no ResendRequest, or answers no TestRequest",
    ),
    "reconnect": Task(
        "After the connection is cut, log on without a reset and ask for what was missed",
        "It recovers what was sent while it was away.",
        "it does not dial again, or resets its numbers when it does",
    ),
    "throttle": Task(
        "Send another order. When that is throttled (35=j), send it again",
        "It takes a throttled order as refused, and carries on.",
        "it does not handle a BusinessMessageReject",
    ),
    "capped-resend": Task(
        f"Recover a report that is lost behind {RESEND_CAP:,} messages, of which one ResendRequest gets no more",
        "It loses nothing to B3's cap on a resend.",
        f"it takes a gap fill with 35033=Y for an ordinary one; have it ask for at most {RESEND_CAP:,} at a time",
    ),
    "leg-fills": Task(
        "Send an order for a spread, such as a DII or a WD1, and take its fill as a summary and two legs",
        "It does not reject the fills of a spread's legs (442=2).",
        "it expects every report on an order to have that order's Symbol and Side",
    ),
    "rules": Task(
        "Send nothing that the exchange has to refuse", "It keeps B3's rules.", "the transcript has the refusal"
    ),
}
OF_B3 = ("throttle", "capped-resend", "leg-fills")  # which are run only on request
TAGS = {name: "b3" if name in OF_B3 else "basic" for name in TASKS}
PROBE_EVERY = 0.3  # seconds

_DONT_KNOW_TRADE = "Q"
_NEEDS = {"gap": "cancel", "reconnect": "gap replace", "replace": "order", "cancel": "order"}
_SHOWN_BY = {ExecType.NEW: "order", ExecType.REPLACED: "replace", ExecType.CANCELED: "cancel"}


def with_prerequisites(names: Iterable[str]) -> list[str]:
    found = {"logon", *names}
    for _ in _NEEDS:
        found |= {each for name in found for each in _NEEDS.get(name, "").split()}
    return [name for name in TASKS if name in found]


def _what_for(order: Message) -> tuple[object, ...]:
    return order.symbol, order.get(tags.SIDE), contracts(order.get(tags.ORDER_QTY))


class _Awaited(NamedTuple):
    """The client has shown that it has this message once it answers a TestRequest that came after it."""

    task: str
    number: int


class Examiner(Venue):
    """The first client to log on is the one examined."""

    takes_any_comp_id = True

    def __init__(self, day: Day, journal: Journal, clock: Clock, tasks: list[str], results: dict[str, Result]) -> None:
        super().__init__(day, journal, clock)
        self._tasks, self._results = tasks, results
        self._client: Member | None = None
        self._transcript: deque[str] = deque(maxlen=MAX_KEPT)
        self._last_report = ""  # its payload
        self._withheld: _Awaited | None = None
        self._sent: _Awaited | None = None
        self._throttled: str | None = None  # a ClOrdID
        self._throttled_terms: tuple[object, ...] = ()
        self._probed = 0.0

    def _is_due(self, task: str) -> bool:
        """It has no result yet, and all before it have."""
        return task == next((each for each in self._tasks if each not in self._results), None)

    def _tick_off(self, task: str, failure: str = "") -> None:
        if task in self._tasks and task not in self._results:
            outcome, cause = (Outcome.FAILED, TASKS[task].cause) if failure else (Outcome.PASSED, "")
            self._results[task] = Result(task, outcome, failure, cause, TASKS[task].proves, 0.0, list(self._transcript))
            self._transcript.clear()

    def unfinished(self, task: str) -> Result:
        asks, proves, cause = TASKS[task]
        if not self._is_due(task):
            return Result(task, Outcome.SKIPPED, "not reached", proves=proves)
        return Result(task, Outcome.FAILED, f"not done: {asks}", cause, proves, 0.0, list(self._transcript))

    def _is_examined(self, session: Session) -> bool:
        return self._by_session[session] is self._client

    def on_logon_request(self, session: Session, logon: Message) -> None:
        self._client = self._client or self._by_session[session]
        self._transcript.append(f"< {logon!r}")
        super().on_logon_request(session, logon)

    def on_logon(self, session: Session) -> None:
        if self._is_due("capped-resend"):
            session.cap_resends(RESEND_CAP)
        self._tick_off("logon")

    def on_reset(self, session: Session) -> list[Held]:
        if (awaited := self._withheld or self._sent) and self._is_examined(session):
            self._withheld = self._sent = None
            for task in ("gap", "reconnect") if awaited.task == "gap" else [awaited.task]:
                self._tick_off(task, "the client reset its sequence numbers, and so lost a report")
        return super().on_reset(session)

    def on_message(self, session: Session, message: Message, number: int) -> None:
        if not self._is_examined(session):
            super().on_message(session, message, number)
            return
        client, first = self._by_session[session], session.store.next_out
        self._transcript.append(f"< {message!r}")
        if message.type in (*REJECTS, _DONT_KNOW_TRADE):
            failure = f"the client rejected a message: {text_of(message) or 'it gave no reason'}"
            self._tick_off(self._sent.task if self._sent and self._sent.task in OF_B3 else "rules", failure)
        if message.orig_cl_ord_id == self._throttled and self._throttled not in client.orders:
            self._tick_off("throttle", "the client took the throttled order for a live one")
        is_cancel = message.type == MsgType.ORDER_CANCEL_REQUEST and message.orig_cl_ord_id in client.orders
        if withholds := is_cancel and "cancel" not in self._results and "gap" in self._tasks:
            client.fault = Fault.GAP
        elif message.type == MsgType.NEW_ORDER_SINGLE and self._is_due("throttle") and self._throttled is None:
            client.fault, self._throttled = Fault.THROTTLE, message.cl_ord_id
            self._throttled_terms = _what_for(message)
        super().on_message(session, message, number)
        for sent in list(session.store.sent_from(first)):
            self._see(decode(sent.frame), is_cancel)
        if withholds:
            self._withhold("gap", first)

    def _see(self, answer: Message, is_cancel: bool) -> None:
        self._transcript.append(f"> {answer!r}")
        if (
            answer.type == MsgType.BUSINESS_MESSAGE_REJECT
            and answer.get(tags.BUSINESS_REJECT_REF_ID) == self._throttled
        ):
            return
        if answer.type in (*REJECTS, MsgType.ORDER_CANCEL_REJECT) or answer.exec_type == ExecType.REJECTED:
            self._tick_off("rules", f"a request was refused: {answer.get(tags.TEXT)}")
        elif answer.exec_type in _SHOWN_BY and (is_cancel or answer.exec_type != ExecType.CANCELED):
            self._last_report = answer.payload
            if answer.exec_type == ExecType.NEW and _what_for(answer) == self._throttled_terms:
                self._tick_off("throttle")
            self._tick_off(_SHOWN_BY[answer.exec_type])

    def _withhold(self, task: str, number: int) -> None:
        self._withheld = _Awaited(task, number)
        self._transcript.append(f"# {task}: message {number} is withheld")

    def may_resend(self, session: Session, sent: Sent, message: Message, lost: bool) -> bool:
        if self._withheld and self._is_examined(session) and sent.number == self._withheld.number:
            self._transcript.append(f"# the client asked for message {sent.number}, and it was resent")
            self._sent, self._withheld, session.store.unconfirmed = self._withheld, None, sent.number
        return True

    def tick(self) -> None:
        if self._client and self._sent:
            self._wait_for_confirmation(self._client.session, self._sent)
        elif self._client and self._client.session.active and not self._withheld:
            self._set_next_task(self._client)
        if self._is_due("rules"):
            self._tick_off("rules")
        super().tick()

    def _wait_for_confirmation(self, session: Session, sent: _Awaited) -> None:
        if not 0 < session.store.unconfirmed <= sent.number:
            self._sent = None
            self._tick_off(sent.task)
        elif session.active and self._clock.steady - self._probed > PROBE_EVERY:
            self._probed = self._clock.steady
            session.probe()

    def _set_next_task(self, client: Member) -> None:
        store = client.session.store
        for task, fault, ahead in (("reconnect", Fault.DROP, 0), ("capped-resend", Fault.CAPPED, RESEND_CAP)):
            if self._is_due(task) and self._last_report:
                self._withhold(task, store.next_out + ahead)
                client.fault = fault
                client.send(MsgType.EXECUTION_REPORT, encode({tags.POSS_RESEND: YES}) + self._last_report)
        spreads = (order for order in client.orders.values() if self.has_legs(order.terms.symbol))
        if self._is_due("leg-fills") and (order := next(spreads, None)):
            first = store.next_out
            self._fill(order)
            store.commit()
            self._transcript += ["# leg-fills", *(f"> {decode(sent.frame)!r}" for sent in store.sent_from(first))]
            self._sent, store.unconfirmed = _Awaited("leg-fills", store.next_out - 1), store.next_out - 1

    def _fill(self, order: Working) -> None:
        """As if another firm had met it."""
        price, quantity = order.price or 0, order.leaves
        self.listing(order.terms.symbol).withdraw(order)
        order.filled, order.value = order.filled + quantity, order.value + quantity * price
        self.filled(order, price, quantity)


async def examine(
    day: Day,
    address: Address,
    tasks: list[str],
    patience: float,
    show: Callable[[dict[str, Result]], None],
    stop: asyncio.Event,
) -> list[Result]:
    """Ends when every task has a result, or none has come for `patience` seconds."""
    results: dict[str, Result] = {}
    examiners: list[Examiner] = []

    def make(day: Day, journal: Journal, clock: Clock) -> Examiner:
        examiners.append(Examiner(day, journal, clock, tasks, results))
        return examiners[0]

    async with simulator(replace(day, leg_fills="leg-fills" in tasks), address, make=make):
        shown, since = -1, time.monotonic()
        while shown < len(tasks) and time.monotonic() - since < patience and not stop.is_set():
            if len(results) > shown:
                shown, since = len(results), time.monotonic()
                show(results)
            await asyncio.sleep(0.05)
        return [results.get(task) or examiners[0].unfinished(task) for task in tasks]
