"""The gateway's checks, set up offline for any trade date."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from gateway.checks.order import Order, Terms
from gateway.checks.verdict import Unreadable, Verdict
from gateway.fix.clock import Clock
from gateway.inputs.yamlfile import YamlFile
from gateway.journal.entries import OpeningPositions
from gateway.market.describe import unprotected
from gateway.market.facts import Fact, Topic
from gateway.market.market import Market
from gateway.market.rulebook import RuleBook
from gateway.proxy.policy import RoutePolicy
from gateway.proxy.pretrade import RulesAndLimits
from gateway.runtime.settings import EngineSettings
from gateway.sessions.context import EngineContext
from gateway.trading.limits.policy import RouteLimits
from gateway.trading.orders.tracker import OrderTracker
from gateway.trading.portfolio.opening import Row, unexpired

ROUTE = "replay"  # the name under which the chosen route's limits are kept
MAX_DATES = 400  # kept ready at once
_FOR_EVER = 1e12  # a time that no other price has


@dataclass(frozen=True)
class Options:
    settings: EngineSettings
    route: RoutePolicy = field(default_factory=RoutePolicy)
    day: date | None = None  # as the user gave it
    is_configured: bool = False
    proposal: YamlFile | None = None  # one more overlay
    decimal_mark: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # a sheet's headings, as the user gave them
    routes: Mapping[str, RoutePolicy] = field(default_factory=dict)  # all that the configuration has
    baseline: "Options | None" = None  # if these are proposed, those to compare them with
    tries_limits: bool = False  # the limits are part of what is proposed

    @property
    def has_limits(self) -> bool:
        return bool(self.settings.limits or self.route.limits)

    def trade_date(self, now: float) -> date:
        """For an order that has no date of its own."""
        return self.day or self.settings.schedule.trade_date(now)

    def route_limits(self, name: str) -> RouteLimits | None:
        return self.routes[name].limits if name in self.routes else None

    def with_proposal(self, rulebook: RuleBook) -> RuleBook:
        overlays = [YamlFile(Path(source.name), source.text) for source in rulebook.sources if source.is_overlay]
        return RuleBook([*overlays, self.proposal], rulebook.edition) if self.proposal else rulebook


class Day:
    """By itself it remembers no order, so a limit sees the opening positions and one order."""

    def __init__(self, settings: EngineSettings, route: RoutePolicy, day: date, now: float) -> None:
        validator = settings.offline_validator(day, now)
        self.market: Market = validator.market
        self.context = EngineContext(Clock(now), validator)
        self.context.risk.firm.use(settings.limits)
        self._checks, self._no_orders = RulesAndLimits(self.context, ROUTE, route), OrderTracker([])
        self._references: dict[str, str] = {}
        file = settings.positions
        self.has_own_opening = file is not None and day in file.by_date
        if file and (statement := file.statement_for(day)):
            self.open_with(statement.rows)

    def open_with(self, rows: list[Row]) -> None:
        day = self.market.rules.trade_date
        opening = OpeningPositions(str(day), unexpired(rows, self.market), "", ())
        self.context.risk.firm.portfolio.open_with(opening, day)

    def centre_on(self, symbol: str, reference: str) -> None:
        """Let a price outrank every other for this symbol, or none if it is empty."""
        if self._references.get(symbol, "") != reference and self.market.instrument(symbol):
            self._references[symbol] = reference
            self.market.learn(Fact(symbol, Topic.OPERATOR, reference, _FOR_EVER))

    def follow(self, earlier: "Day", now: float) -> None:
        """As in the gateway, a last trade outlasts the day and the static price, until a settlement comes after it."""
        for trade in earlier.market.facts(Topic.TRADE):
            settlement = self.market.fact(trade.symbol, Topic.SETTLEMENT)
            if not settlement or settlement.time < trade.time:
                self.market.learn(Fact(trade.symbol, Topic.TRADE, trade.value, now))

    def unprotected(self, symbol: str) -> str | None:
        limits = self.market.limits(symbol)
        return unprotected(limits) if limits else None

    def judge(self, orders: list[Order], known: OrderTracker | None = None) -> Verdict | None:
        return self._checks.check(orders, known or self._no_orders)

    def count(self) -> None:
        """Count the orders that were last judged towards the rate limits."""
        self._checks.forwarded(None)

    def verdict(self, terms: Terms) -> Verdict | None:
        try:
            terms.validate()
        except Unreadable as error:
            return error.verdict
        return self.judge([Order("", terms)])


class Days:
    def __init__(self, options: Options) -> None:
        self._settings = replace(options.settings, rulebook=options.with_proposal(options.settings.rulebook))
        self._route = options.route
        self._days: dict[date, Day] = {}

    def on(self, day: date, now: float) -> Day:
        if day not in self._days:
            if len(self._days) >= MAX_DATES:
                self._days.clear()
            before = max((each for each in self._days if each < day), default=None)
            self._days[day] = Day(self._settings, self._route, day, now)
            if before:
                self._days[day].follow(self._days[before], now)
        return self._days[day]
