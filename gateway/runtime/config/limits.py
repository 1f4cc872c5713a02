"""Warnings about limits that are valid and may not bind as their author expects."""

import re
from collections.abc import Iterator

from gateway.fix.message import printable
from gateway.market.rulebook import KINDS, DayRules
from gateway.market.ticker import parse_ticker
from gateway.runtime.config.keys import Config
from gateway.runtime.settings import EngineSettings
from gateway.trading.limits.policy import OTHER, RouteLimits

NAMED = 5  # of a long list
_NUMBER_AND_MORE = re.compile(r"[0-9]+\W")  # as with a check digit or a name


def every_limits(config: Config) -> Iterator[tuple[str, RouteLimits]]:
    """Each with its place in the file."""
    if config.limits:
        yield "limits", config.limits
    for name, route in config.routes.items():
        if route.limits:
            yield f"routes.{name}.limits", route.limits
    for whose, client in config.clients.items():
        if client.limits:
            yield ".".join(map(str, (*whose.place, "limits"))), client.limits


def _some(names: list[str]) -> str:
    more = f" and {len(names) - NAMED} more" if len(names) > NAMED else ""
    return ", ".join(map(printable, names[:NAMED])) + more


def limit_doubts(config: Config, rules: DayRules) -> Iterator[str]:
    products = {OTHER}.union(*map(rules.products, KINDS))
    for place, limits in every_limits(config):
        for key in dict.fromkeys(name for part in limits.parts for name in part.names):
            if (root := parse_ticker(key).root) not in products and not rules.fits_pattern(root):
                yield f"{place}: {key} is not in the rule book, so this limit may never apply"
        if limits.unknown_account == "reject" and not limits.accounts:
            yield f"{place}: unknown_account is reject and no account is listed, so every order will be refused"
        elif limits.unknown_account == "reject" and limits.each_account:
            yield f"{place}: each_account never applies, since unknown_account refuses the accounts that it is for"
    yield from _accounts_on_several_routes(config)
    for name, route in config.routes.items():
        if config.limits and route.mode == "bypass":
            yield f"routes.{name}: in bypass mode, the top-level limits neither check nor count its orders"


def _accounts_on_several_routes(config: Config) -> Iterator[str]:
    routes: dict[str, list[str]] = {}
    for name, route in config.routes.items():
        for account in route.limits.by_account if route.limits else ():
            routes.setdefault(account, []).append(name)
    accounts: dict[tuple[str, ...], list[str]] = {}
    for account, names in routes.items():
        if len(names) > 1:
            accounts.setdefault(tuple(names), []).append(account)
    for names_together, shared in accounts.items():
        yield (
            f"account {_some(shared)} has limits on each of the routes {_some(list(names_together))}, and gets them "
            "again on each; the top-level limits count all routes together"
        )


def position_doubts(settings: EngineSettings, rules: DayRules) -> Iterator[str]:
    file = settings.positions
    statement = file.statement_for(rules.trade_date) if file else None
    if file and not statement:
        yield f"limits.positions: {file.why_not_for(rules.trade_date)}"
    elif file and statement:
        if odd := sorted({account for account, _, _ in statement.rows if _NUMBER_AND_MORE.match(account)}):
            advice = "an order must give the same text as its account, or else it starts with no position"
            yield f"limits.positions: {file.path} has account {_some(odd)}, which is not a plain number; {advice}"
        symbols = sorted({symbol for _, symbol, _ in statement.rows})
        if unknown := [symbol for symbol in symbols if not rules.instrument(symbol, is_listed=True)]:
            yield f"limits.positions: {file.path} has {_some(unknown)}, which the rule book does not know"
