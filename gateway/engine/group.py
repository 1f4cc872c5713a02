"""A session group: the FIX sessions that are run and stored together. A route has two; a drop copy or the feed, one."""

from collections.abc import Mapping
from typing import Protocol

from mypy_extensions import mypyc_attr

from gateway.checks.order import MAX_TEXT, Terms
from gateway.checks.verdict import Verdict
from gateway.engine.context import EngineContext, FillListener, JudgedOrder
from gateway.engine.dispatch import Dispatcher, Tracking
from gateway.engine.state import GroupState
from gateway.fix.session import Application, Session
from gateway.fix.settings import SessionSettings
from gateway.journal import entries
from gateway.orders.tracker import OrderTracker


def is_route(name: str) -> bool:
    """Whether a group's orders pass through the gateway. One that only listens has a colon in its name."""
    return ":" not in name


class GroupSettings(Protocol):
    """A session group as the configuration describes it."""

    @property
    def sessions(self) -> tuple[SessionSettings, ...]:
        """The one that is dialled comes last. A reload that changes these must reconnect."""

    def build(self, context: EngineContext, state: GroupState, others: Mapping[str, "SessionGroup"]) -> "SessionGroup":
        """`others` has, at any moment, the groups that run in this process."""


@mypyc_attr(allow_interpreted_subclasses=True)
class SessionGroup(Application):
    def __init__(self, settings: GroupSettings, context: EngineContext, state: GroupState) -> None:
        self.settings, self.context, self.state = settings, context, state
        self.name, self.transaction, self.clock = state.transaction.owner, state.transaction, context.clock
        self.dispatcher = Dispatcher(context, state)
        self.initiator = Session(settings.sessions[-1], state.stores[entries.EXCHANGE], self.clock, self)  # dialled
        self.sessions: tuple[Session, ...] = (self.initiator,)
        self.enabled = False

    @property
    def orders(self) -> OrderTracker:
        return self.state.orders

    @property
    def wants_dial(self) -> bool:
        return self.enabled and not self.initiator.connection and self.initiator.redial.is_due(self.clock.steady)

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
        return None if self.initiator.active else f"{self.name} has no session with the exchange"

    @property
    def cancel_obstacle(self) -> str:
        """Why orders that should be cancelled may still be open."""
        return self.problem or "the exchange has not confirmed the cancels"

    @property
    def fill_listener(self) -> FillListener | None:
        return None

    def adopt(self, settings: GroupSettings) -> None:
        """Take new settings that have the same sessions."""
        self.settings = settings
        self.initiator.pacer.limit = settings.sessions[-1].max_messages_per_second

    def stop(self, why: str) -> None:
        self.enabled = False
        self.initiator.logout(why)
        self.transaction.commit()

    def tick(self) -> None:
        for session in self.sessions:
            session.tick()
        self.transaction.commit()

    def record_verdict(self, cl_ord_id: str, terms: Terms, verdict: Verdict | None, *, refused: bool) -> None:
        """It is about the message that was last added to the journal."""
        context, counts = self.context, self.state.verdicts
        limits = context.market.limits(terms.symbol)
        code, text, is_warning = (verdict.code.value, verdict.text, verdict.is_warning) if verdict else ("", "", False)
        centre = limits.centre if limits else ""
        self.transaction.add(entries.Verdict(code, text, refused, is_warning, centre, context.market.version))
        counts[code] = counts.get(code, 0) + 1
        recent = context.flagged if verdict else context.clean
        recent.append(JudgedOrder(self.clock.now, self.name, cl_ord_id[:MAX_TEXT], terms.text, verdict, refused))
