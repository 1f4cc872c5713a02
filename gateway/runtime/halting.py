"""Pulling and lifting the kill switch: from what an operator typed to the halts that it means."""

import itertools
import re
from collections.abc import Collection, Iterator

from gateway.checks.accounts import canonical_account
from gateway.inputs.errors import InputError, NotAchieved, suggest
from gateway.journal.events import Event, event_entry
from gateway.market.facts import Topic
from gateway.market.ticker import parse_ticker
from gateway.runtime.controls import Change
from gateway.runtime.engine import Engine
from gateway.trading.halts import MAX_HALTS, Halt, Scope, announced


def _listed(text: str) -> list[str]:
    words = [word.strip() for word in re.split("[,;]", text) if word.strip()]
    if text and not words:
        raise InputError(f"{text!r} names nothing")
    return words or [""]


def _accounts(text: str, known: Collection[str]) -> Iterator[str]:
    """Numbers with spaces between them are a list, unless together they make an account that is known."""
    for word in _listed(text):
        account = canonical_account(word)
        if account.isdecimal() and account not in known:
            yield from map(canonical_account, word.split())
        else:
            yield account


def _scopes(typed: Scope, known_accounts: Collection[str]) -> list[Scope]:
    """Each part of `typed` may be a list."""
    products = [product for word in _listed(typed.product.upper()) for product in word.split() or [""]]
    parts = itertools.product(
        _listed(typed.route), _accounts(typed.account, known_accounts), products, _listed(typed.client)
    )
    return list(dict.fromkeys(itertools.starmap(Scope, itertools.islice(parts, MAX_HALTS + 1))))


def _has_rules(engine: Engine, name: str) -> bool:
    """Whether it is a symbol, a product that the rule book knows by its shape, or one that the exchange has named."""
    market = engine.market
    if market.instrument(name) or market.rules.fits_pattern(name) or market.fact(name, Topic.LEGS):
        return True
    if any(fact.value.partition(" ")[0] == name for fact in market.facts(Topic.PRODUCT)):
        return True
    listed = (fact.symbol for fact in market.facts(Topic.TICK) if fact.symbol.startswith(name))
    return any(parse_ticker(symbol).root == name for symbol in listed)


def _client_names(engine: Engine, route: str) -> set[str]:
    configured = [group.client_timetables for name, group in engine.settings.groups.items() if route in ("", name)]
    stored = [state.clients for name, state in engine.sessions.states.items() if route in ("", name)]
    return {client for names in (*configured, *stored) for client in names if client}


def _check_names(engine: Engine, scope: Scope) -> None:
    """A misspelt route, client or product is refused, since it would halt nothing and seem to work."""
    if scope.route and scope.route not in engine.sessions.route_names:
        raise InputError(f"there is no route {scope.route}{suggest(scope.route, engine.sessions.route_names)}")
    if scope.client and not engine.sessions.in_cluster - engine.settings.groups.keys():  # or it may be another node's
        names = _client_names(engine, scope.route)
        if scope.client not in names:
            raise InputError(f"there is no client {scope.client}{suggest(scope.client, names)}")
    products = engine.market.rules.roots
    is_known = not scope.product or scope.product in products or _has_rules(engine, scope.product)
    if not is_known and engine.settings.policy.unknown_symbol == "reject":
        raise InputError(f"there is no product or symbol {scope.product}{suggest(scope.product, products)}")


def halt(engine: Engine, typed: Scope, by: str, reason: str, cancel: bool = False, reduce_only: bool = False) -> Change:
    if cancel and reduce_only:
        raise InputError("a halt that cancels would cancel reducing orders too; cancel first, then halt reduce-only")
    if not engine.sessions.route_names:
        raise InputError("this gateway has no route: it only watches, and cannot stop or cancel any order")
    halts, rules = engine.manager.halts.in_force, engine.market.rules
    accounts = {
        account for state in engine.sessions.states.values() for account in state.orders.book.accounts() if account
    }
    opening = engine.manager.portfolio.opening
    accounts.update(row[0] for row in (opening.rows if opening else ()))
    scopes = _scopes(typed, accounts)
    if len(halts.keys() | scopes) > MAX_HALTS and scopes != [Scope()]:
        raise InputError(f"that would pass the limit of {MAX_HALTS} halts in force; halt more widely")
    change = Change("halted " + "; ".join(map(str, scopes)))
    for scope in scopes:
        _check_names(engine, scope)
        goes_on_cancelling = scope in halts and halts[scope].cancels and not reduce_only
        change.halts.append(Halt(scope, by, reason, engine.clock.now, cancel or goes_on_cancelling, reduce_only))
        change.entries += announced(change.halts[-1])
        if reduce_only and scope in halts and not halts[scope].reduce_only:
            change.warnings.append(f"this takes the place of the full halt of {scope}, and of any cancelling under it")
    if reduce_only:
        change.result += ", but for orders that reduce a position"
        if not (opening and (opening.digest or opening.rows)):
            change.warnings.append("no opening positions are known, so only today's fills can be reduced")
    for scope in scopes:
        if scope.client and scope.client not in _client_names(engine, scope.route):
            change.warnings.append(f"this node knows no client {scope.client}; check its spelling")
    products = {scope.product for scope in scopes}
    for product in sorted(products):
        if others := [each for each in rules.other_sizes(product) if each not in products]:
            change.result += f"; halting {product} does not halt {' or '.join(others)}, a product of its own"
    for account in dict.fromkeys(scope.account for scope in scopes if scope.account and scope.account not in accounts):
        change.warnings.append(f"this gateway has seen no order of account {account} today; check its spelling")
    if rest := engine.settings.policy.unknown_symbol != "reject" and products - rules.roots - {""}:
        unknown = [product for product in sorted(rest) if not _has_rules(engine, product)]
        change.warnings += [f"{product} is not in the rule book; check its spelling" for product in unknown]
    return change


def halts_named(engine: Engine, typed: Scope) -> list[Halt]:
    """Those in force now that a resume of this scope means."""
    halts = engine.manager.halts.in_force
    scopes = [typed] if typed in halts else _scopes(typed, {scope.account for scope in halts})
    for scope in scopes:
        if scope not in halts:
            raise InputError(f"there is no halt for {scope}; in force: {'; '.join(map(str, halts)) or 'none'}")
    return [halts[scope] for scope in scopes]


def resume(engine: Engine, seen: list[Halt], by: str, reason: str) -> Change:
    """Lift the halts that the operator saw, and no later one of the same scope."""
    halts, lifted = engine.manager.halts.in_force, [each.scope for each in seen]
    change = Change("resumed " + "; ".join(map(str, lifted)))
    for each in seen:
        if halts.get(each.scope) != each:
            raise NotAchieved(f"the halt of {each.scope} has been lifted or set anew meanwhile; nothing was resumed")
        text = f"{each.scope}, by {by}: {reason} (halt {each.id})"
        change.entries += [*each.entries(in_force=False), event_entry(Event.RESUME, text, alert=True)]
    if others := [str(scope) for scope in halts if scope not in lifted]:
        change.result += f"; still halted: {'; '.join(others)}"
    return change
