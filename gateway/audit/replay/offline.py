"""A gateway's rules, prices and limits, loaded to judge orders without it on any trade date."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from gateway.audit.replay.outcome import Outcome, centre_of
from gateway.checks.order import Order, Terms
from gateway.checks.verdict import Unreadable, Verdict
from gateway.fix.clock import Clock
from gateway.inputs.errors import InputError
from gateway.inputs.source import Progress, no_progress
from gateway.inputs.yamlfile import YamlFile
from gateway.journal.entries import OpeningPositions
from gateway.journal.transaction import ChangeLog
from gateway.market.describe import unprotected
from gateway.market.facts import LASTING_TERMS, Fact, Topic
from gateway.market.market import Market
from gateway.market.rulebook import RuleBook
from gateway.proxy.policy import RoutePolicy
from gateway.runtime.config.keys import Config, RouteConfig, RulesConfig
from gateway.runtime.config.limits import position_doubts
from gateway.runtime.config.loading import read_config
from gateway.runtime.config.market import load_market
from gateway.runtime.config.warnings import price_doubts, stale_files
from gateway.runtime.settings import EngineSettings
from gateway.trading.blotter import ENFORCE, Blotter
from gateway.trading.manager import OrderManager
from gateway.trading.portfolio.opening import unexpired
from gateway.trading.portfolio.portfolio import Row
from gateway.trading.request import settled_request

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
    routes: Mapping[str, RouteConfig] = field(default_factory=dict)  # all that the configuration has
    baseline: "Options | None" = None  # if these are proposed, those to compare them with
    tries_limits: bool = False  # the limits are part of what is proposed

    @property
    def has_limits(self) -> bool:
        return bool(self.settings.limits or self.route.limits)

    def trade_date(self, now: float) -> date:
        """For an order that has no date of its own."""
        return self.day or self.settings.schedule.trade_date(now)

    def with_proposal(self, rulebook: RuleBook) -> RuleBook:
        overlays = [YamlFile(Path(source.name), source.text) for source in rulebook.sources if source.is_overlay]
        return RuleBook([*overlays, self.proposal], rulebook.edition) if self.proposal else rulebook


class Day:
    """By itself it remembers no order, so a limit sees the opening positions and one order."""

    def __init__(self, settings: EngineSettings, route: RoutePolicy, day: date, now: float) -> None:
        validator = settings.offline_validator(day, now)
        self.market: Market = validator.market
        self.manager, self._route = OrderManager(Clock(now), validator), route
        self.manager.firm.use(settings.limits)
        self._alone = self.manager.sender(self.open_route(ROUTE))
        self.refuses_auctions = self._alone.blotter.refuses_auctions
        self._references: dict[str, str] = {}
        file = settings.positions
        self.has_own_opening = file is not None and day in file.by_date
        if file and (statement := file.statement_for(day)):
            self.open_with(statement.rows)

    def open_route(self, name: str) -> Blotter:
        """It refuses what the chosen route would, were that enforcing. All such routes share its limits."""
        blotter = self.manager.open_blotter(ChangeLog(name), ROUTE, self.market.rules.trade_date)
        self._route.apply_to(blotter)
        blotter.mode = ENFORCE
        return blotter

    def open_with(self, rows: list[Row]) -> None:
        day = self.market.rules.trade_date
        opening = OpeningPositions(str(day), unexpired(rows, self.market), "", ())
        self.manager.portfolio.open_with(opening, day)

    def centre_on(self, symbol: str, reference: str) -> None:
        """Let a price outrank every other for this symbol, or none if it is empty."""
        if self._references.get(symbol, "") != reference and self.market.instrument(symbol):
            self._references[symbol] = reference
            self.market.learn(Fact(symbol, Topic.OPERATOR, reference, _FOR_EVER))

    def follow(self, earlier: "Day", now: float) -> None:
        """As in the gateway, a last trade outlasts the day and the static price, until a settlement comes after it."""
        for topic in LASTING_TERMS:
            for fact in earlier.market.facts(topic):
                self.market.learn(fact)
        for trade in earlier.market.facts(Topic.TRADE):
            settlement = self.market.fact(trade.symbol, Topic.SETTLEMENT)
            if not settlement or settlement.time < trade.time:
                self.market.learn(Fact(trade.symbol, Topic.TRADE, trade.value, now))

    def unprotected(self, symbol: str) -> str | None:
        limits = self.market.limits(symbol)
        return unprotected(limits) if limits else None

    def verdict(self, terms: Terms) -> Verdict | None:
        try:
            terms.validate()
        except Unreadable as error:
            return error.verdict
        return self.manager.judge(settled_request(self._alone, [Order("", terms)]))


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


def load_options(
    day: date | None, edition: date | None, path: Path | None, route: str | None, progress: Progress = no_progress
) -> tuple[Options, list[str]]:
    """With warnings. Without a file, B3's rules alone apply, and a missing price is no reason to refuse."""
    config = read_config(path) if path else Config.model_construct(rules=RulesConfig(no_reference="forward"))
    if edition:
        config = config.model_copy(update={"rules": config.rules.model_copy(update={"edition": edition})})
    if route and route not in config.routes:
        raise InputError(f"there is no route {route}; the configuration has: {', '.join(config.routes) or 'none'}")
    policy = config.routes[route or next(iter(config.routes))] if route or len(config.routes) == 1 else RoutePolicy()
    settings = load_market(config, progress)
    today = day or settings.schedule.trade_date(time.time())
    rules = settings.rulebook.on(today)
    warnings = [*stale_files(settings, today), *price_doubts(settings, rules), *position_doubts(settings, rules)]
    if len(config.routes) > 1 and not route and any(each.limits for each in config.routes.values()):
        warnings.append("no route's own limits are applied; choose one with --route")
    return Options(settings, policy, day, is_configured=bool(path), routes=config.routes), warnings


def judge_alone(checks: Day, terms: Terms, reference: str) -> Outcome:
    """`reference`, if there is one, is the centre for this order and no other."""
    checks.centre_on(terms.symbol, reference)
    verdict, centre = checks.verdict(terms), centre_of(checks.market, terms.symbol)
    checks.centre_on(terms.symbol, "")
    return Outcome("", 0, checks.market.rules.trade_date, "", terms, verdict, centre)
