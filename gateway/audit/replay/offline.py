"""A gateway's rules, prices and limits, loaded to judge orders without it."""

import time
from datetime import date
from pathlib import Path

from gateway.audit.replay.days import Day, Options
from gateway.audit.replay.outcome import Outcome, centre_of
from gateway.checks.order import Terms
from gateway.inputs.errors import InputError
from gateway.inputs.source import Progress, no_progress
from gateway.proxy.policy import RoutePolicy
from gateway.runtime.config.keys import Config, RulesConfig
from gateway.runtime.config.limits import position_doubts
from gateway.runtime.config.loading import read_config
from gateway.runtime.config.market import load_market
from gateway.runtime.config.warnings import price_doubts, stale_files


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
