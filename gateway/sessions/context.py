"""What all routes, drop copies and the feed share: the clock, B3's rules and prices, limits, halts, verdicts."""

from collections import deque
from typing import Final, Protocol

from mypy_extensions import mypyc_attr

from gateway.checks.validator import OrderValidator
from gateway.checks.verdict import Verdict
from gateway.fix.clock import Clock
from gateway.fix.message import Message
from gateway.market.market import Market
from gateway.sessions.oversight import Oversight
from gateway.trading.halts import Halt, Scope
from gateway.trading.risk_engine import RiskEngine

KEPT: Final = 200


@mypyc_attr(acyclic=True)
class JudgedOrder:
    """`terms` is the text of the order's terms."""

    def __init__(
        self, time: float, route: str, client: str, cl_ord_id: str, terms: str, verdict: Verdict | None, refused: bool
    ) -> None:
        self.time, self.route, self.client, self.cl_ord_id = time, route, client, cl_ord_id
        self.terms, self.verdict, self.refused = terms, verdict, refused


class FillListener(Protocol):
    def on_fill(self, source: str, report: Message) -> None:
        """The route or drop copy of this name has had a new fill, bust or correction, and has yet to count it."""


class EngineContext:
    def __init__(self, clock: Clock, validator: OrderValidator) -> None:
        self.clock, self.validator = clock, validator
        self.risk = RiskEngine(validator.market)
        self.oversight = Oversight(clock, self.risk)
        self.halts: dict[Scope, Halt] = {}
        self.cancelling: tuple[Halt, ...] = ()  # those of them that cancel; a new tuple whenever they change
        self.is_shared = False  # other nodes read the journal
        self.day_has_ended = False  # and the sessions that restart with it must log out
        self.fill_listeners: list[FillListener] = []
        self.clean: deque[JudgedOrder] = deque(maxlen=KEPT)  # the latest verdicts, for the console
        self.flagged: deque[JudgedOrder] = deque(maxlen=KEPT)

    @property
    def market(self) -> Market:
        return self.validator.market
