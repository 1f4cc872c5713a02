"""A session group: the FIX sessions that are run and stored together. Only a route has more than one."""

import math
from collections.abc import Mapping
from typing import Protocol

from mypy_extensions import mypyc_attr

from gateway.fix.session import Application, Session
from gateway.fix.settings import SessionSettings
from gateway.journal.entries import FactLearnt, OrderChecked
from gateway.market.timetable import Timetable
from gateway.sessions.context import EngineContext, JudgedOrder
from gateway.sessions.state import GroupState
from gateway.sessions.timekeeper import Timekeeper
from gateway.trading.manager import FillListener
from gateway.trading.orders.tracker import OrderTracker
from gateway.trading.request import Request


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
        self.manager, self.blotter = context.manager, state.blotter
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
        return self.blotter.orders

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

    def record_verdict(self, request: Request, number: int, cl_ord_id: str) -> None:
        """`number` and `cl_ord_id` are those that its sender gave the message, which is in the same record."""
        context, market, orders, verdict = self.context, self.context.market, request.as_checked(), request.verdict
        limits = market.limits(orders[0].terms.symbol)
        if market.updates.are_used:
            for fact in market.updates.take_used():
                self.transaction.add(FactLearnt(fact))
        checked = OrderChecked(
            request.sender.peer, number, cl_ord_id, orders, request.account, request.is_read, request.routed,
            limits.centre if limits else "", market.version, request.refused, verdict,
        )  # fmt: skip
        self.transaction.add(checked)
        self.state.count_verdict(checked)
        context.verdicts.add(JudgedOrder(self.clock.now, self.name, request.sender.name, cl_ord_id, checked))
        if verdict and request.refused:
            context.verdicts.count_refusal(request.account, verdict, self.transaction, self.clock.steady)
