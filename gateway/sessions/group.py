"""A session group: the FIX sessions that are run and stored together. Only a route has more than one."""

import math
from collections.abc import Mapping
from typing import Protocol

from mypy_extensions import mypyc_attr

from gateway.checks.order import MAX_TEXT, Terms
from gateway.checks.verdict import Verdict
from gateway.fix.session import Application, Session
from gateway.fix.settings import SessionSettings
from gateway.journal import entries
from gateway.market.timetable import Timetable
from gateway.sessions.context import EngineContext, FillListener, JudgedOrder
from gateway.sessions.dispatch import Dispatcher, Tracking
from gateway.sessions.state import GroupState
from gateway.sessions.timekeeper import Timekeeper
from gateway.trading.orders.tracker import OrderTracker


def is_route(name: str) -> bool:
    """Whether a group's orders pass through the gateway. One that only listens has a colon in its name."""
    return ":" not in name


class GroupSettings(Protocol):
    """A session group as the configuration describes it."""

    @property
    def sessions(self) -> tuple[SessionSettings, ...]:
        """The one that is dialled comes last. A reload that changes any of these must reconnect them all."""

    @property
    def timetable(self) -> Timetable:
        """That of the session that is dialled."""

    @property
    def client_timetables(self) -> Mapping[str, Timetable]:
        """By the name of each client."""

    def build(self, context: EngineContext, state: GroupState, others: Mapping[str, "SessionGroup"]) -> "SessionGroup":
        """`others` has, at any moment, the groups that run in this process."""


@mypyc_attr(allow_interpreted_subclasses=True)
class SessionGroup(Application):
    def __init__(self, settings: GroupSettings, context: EngineContext, state: GroupState) -> None:
        self.settings, self.context, self.state = settings, context, state
        self.name, self.transaction, self.clock = state.transaction.owner, state.transaction, context.clock
        self.dispatcher = Dispatcher(context, state)
        self.initiator = Session(settings.sessions[-1], state.exchange, self.clock, self)  # dialled
        self.timekeeper = Timekeeper(self.initiator, state.exchange, settings.timetable)
        self.has_sub_ids = bool(self.initiator.settings.sub_ids)
        self.enabled = False

    def client_sessions(self) -> dict[str, Session]:
        """By the client's name."""
        return {}

    @property
    def sessions(self) -> list[Session]:
        return [*self.client_sessions().values(), self.initiator]

    @property
    def orders(self) -> OrderTracker:
        return self.state.orders

    @property
    def wants_dial(self) -> bool:
        return self.may_dial and self.initiator.redial.is_due(self.clock.steady)

    @property
    def may_dial(self) -> bool:
        session = self.initiator
        return self.enabled and not session.connection and not session.is_paused and self.timekeeper.is_open

    @property
    def expects_exchange(self) -> bool:
        """Whether it is news that the session with the exchange is down."""
        return self.enabled and self.initiator.is_expected

    def dial_put_off(self) -> tuple[float | None, str] | None:
        """The time of the next dial, or None if it waits for an operator, and why it is not sooner."""
        keeper, redial, clock = self.timekeeper, self.initiator.redial, self.clock
        if self.initiator.connection:
            return None
        if redial.at == math.inf:
            return None, redial.why
        if keeper.timetable.hours and not keeper.is_open:
            return keeper.timetable.hours.next_opening(clock.now), f"outside its hours, {keeper.timetable.hours.text}"
        return (clock.now + redial.at - clock.steady, redial.why) if redial.at > clock.steady else None

    @property
    def is_idle(self) -> bool:
        return not any(session.connection for session in self.sessions)

    @property
    def enforces_rules(self) -> bool:
        """Whether it refuses the orders that break a rule."""
        return False

    @property
    def tracks_orders(self) -> bool:
        return self.dispatcher.tracking is not Tracking.KNOWN

    @property
    def problem(self) -> str | None:
        """Why it cannot do its work."""
        if not self.enabled:
            return f"{self.name} is stopped"
        return (
            None
            if self.initiator.active or not self.expects_exchange
            else f"{self.name} has no session with the exchange"
        )

    @property
    def cancel_obstacle(self) -> str:
        """Why orders that should be cancelled may still be open."""
        if put_off := self.dial_put_off():
            return f"{self.name} has no session with the exchange: {put_off[1]}"
        return self.problem or "the exchange has not confirmed the cancels"

    @property
    def fill_listener(self) -> FillListener | None:
        return None

    def adopt(self, settings: GroupSettings) -> None:
        """Take new settings that have the same sessions."""
        self.settings = settings
        self.initiator.adopt(settings.sessions[-1])
        self.timekeeper.timetable = settings.timetable
        self.initiator.pacer.limit = self.initiator.settings.max_messages_per_second

    def stop(self, why: str) -> None:
        self.enabled = False
        self.initiator.logout(why)
        self.transaction.commit()

    def keep_time(self) -> None:
        self.timekeeper.tick(day_has_ended=self.context.day_has_ended, may_log_out=True)

    def tick(self) -> None:
        for session in self.sessions:
            session.tick()
        self.transaction.commit()

    def record_verdict(
        self, cl_ord_id: str, terms: Terms, verdict: Verdict | None, *, refused: bool, client: str = ""
    ) -> None:
        """It is about the message that was last added to the journal. The updates that it rests on go before that."""
        context, counts = self.context, self.state.verdicts
        limits = context.market.limits(terms.symbol)
        if context.market.updates.are_used:
            for fact in context.market.updates.take_used():
                self.transaction.entries.insert(-1, entries.FactLearnt(fact))
        code, text, is_warning = (str(verdict.code), verdict.text, verdict.is_warning) if verdict else ("", "", False)
        centre = limits.centre if limits else ""
        self.transaction.add(entries.Verdict(code, text, refused, is_warning, centre, context.market.version))
        counts[code] = counts.get(code, 0) + 1
        if verdict and refused:
            context.oversight.on_refusal(terms.account, verdict, self.transaction)
        recent = context.flagged if verdict else context.clean
        recent.append(
            JudgedOrder(self.clock.now, self.name, client, cl_ord_id[:MAX_TEXT], terms.text, verdict, refused)
        )
