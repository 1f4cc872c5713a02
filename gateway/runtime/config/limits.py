"""Warnings about limits that are valid and may not bind as their author expects."""

from collections.abc import Iterator

from gateway.fix.message import some_of
from gateway.market.rulebook import KINDS, DayRules
from gateway.market.ticker import parse_ticker
from gateway.runtime.config.keys import Config
from gateway.runtime.settings import EngineSettings
from gateway.trading.limits.limit import OTHER
from gateway.trading.limits.policy import AccountLimits, RouteLimits

MAX_LOSSES = 20  # warnings about limits that listed accounts lack, and accounts or keys in each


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
    yield from _lost_by_listed_accounts(config)
    yield from _accounts_on_several_routes(config)
    for name, route in config.routes.items():
        if config.limits and route.mode == "bypass":
            yield f"routes.{name}: in bypass mode, the top-level limits neither check nor count its orders"


def _lost_keys(usual: AccountLimits, own: list[AccountLimits]) -> Iterator[str]:
    """The limits in `usual` for which `own` has nothing in their place."""
    for key, field in AccountLimits.model_fields.items():
        limit = getattr(usual, key)
        if limit == field.default:
            continue
        given = [getattr(part, key) for part in own if key in part.model_fields_set]
        if not given:
            yield key
        elif isinstance(limit, dict):
            named = set[str]().union(*given)
            for name in limit:
                if named.isdisjoint((name, parse_ticker(name).root, OTHER)):
                    yield f"{key}.{'other' if name == OTHER else name}"


def _lost_by_listed_accounts(config: Config) -> Iterator[str]:
    """An entry under `accounts` takes the place of `each_account`, though it reads as if it added to it."""
    losses: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for place, limits in every_limits(config):
        for account, own in limits.by_account.items():
            if limits.each_account and (keys := tuple(_lost_keys(limits.each_account, own))):
                losses.setdefault((place, keys), []).append(account)
    for (place, keys), accounts in list(losses.items())[:MAX_LOSSES]:
        yield (
            f"{place}: account {some_of(accounts, MAX_LOSSES)} is listed under accounts, so it does not get "
            f"each_account's {some_of(list(keys), MAX_LOSSES)}; repeat in its own entry what should bind it"
        )
    if rest := [account for accounts in list(losses.values())[MAX_LOSSES:] for account in accounts]:
        yield f"account {some_of(rest, MAX_LOSSES)} is also listed without some limits of each_account"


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
            f"account {some_of(shared)} has limits on each of the routes {some_of(list(names_together))}, and gets "
            "them again on each; the top-level limits count all routes together"
        )


def position_doubts(settings: EngineSettings, rules: DayRules) -> Iterator[str]:
    file = settings.positions
    if file and not file.statement_for(rules.trade_date):
        yield f"limits.positions: {file.why_not_for(rules.trade_date)}"
    elif file:
        yield from file.doubts(rules)
