"""What needs a person now, the gravest kind first. Each item has a `kind`, a `text`, and the parts of that text."""

import asyncio
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from time import monotonic

from gateway.admin import accounts, views
from gateway.admin.pacing import paced
from gateway.admin.views import Json
from gateway.fix.message import printable
from gateway.journal.records import FEED
from gateway.market.describe import missing_protections
from gateway.market.facts import Topic
from gateway.market.limits import Limits
from gateway.runtime.engine import Engine
from gateway.trading.halts import Scope
from gateway.trading.limits.position_limits import NEAR
from gateway.trading.limits.usage import Use

MAX_OF_A_KIND = 200
STALE_AFTER = 300.0  # seconds, for a price that no feed keeps up, unless `max_age` says otherwise
REST, LONGEST_REST = 50, 10.0  # between surveys: so many times as long as the last took; seconds


def _sessions(engine: Engine) -> Iterator[Json]:
    for name, group in engine.groups.items():
        if problem := group.problem:
            why = problem.partition(": ")[2] or (group.dial_put_off() or (None, ""))[1]
            yield {"route": name, "side": "exchange", "detail": why, "text": problem}
    for name, group in engine.groups.items():
        for client, session in group.client_sessions().items():
            if session.is_expected and not session.active:
                peer, held = session.settings.target, len(session.store.held)
                text = f"{peer} is not logged on to {name}" + (f"; {held} reports wait for it" if held else "")
                yield {"route": name, "side": "client", "client": client, "subject": peer, "held": held, "text": text}


def _halt(halt: Json) -> Json:
    scope = Scope(halt["route"], halt["account"], halt["product"], halt["client"])
    left = f"; {halt['left']} orders left" if halt["cancel"] else ""
    if halt["uncounted"]:
        left = "; its orders cannot be counted"
    return {"route": scope.route, "halt": halt, "text": f"HALTED: {scope}, by {halt['by']}: {halt['reason']}{left}"}


def _doubts(engine: Engine) -> Iterator[Json]:
    for name, state in views.order_holders(engine).items():
        for each in state.orders.doubts:
            own_id, client = state.orders.ids.own_id(each), state.blotter.client_name(each)
            yield {"route": name, "client": client, "subject": own_id, "text": f"order {own_id} on {name} is in doubt"}


def _stale(engine: Engine, limits: Limits) -> Json | None:
    """With a feed, an old price is only that of a quiet market."""
    symbol, age = limits.instrument.symbol, engine.clock.now - limits.centre_time
    if limits.lacks_centre:
        return {"subject": symbol, "age": None, "text": f"{symbol} has no price to centre its tunnel on"}
    most = engine.settings.prices.max_age
    if not most and not engine.market.fact("", Topic.FEED):
        most = 0.0 if FEED in engine.settings.groups else STALE_AFTER
    if limits.tunnel and most is not None and age > most:
        return {"subject": symbol, "age": round(age), "text": f"the price of {symbol} is {age:.0f} s old"}
    return None


def _no_tunnel(product: str, symbols: list[str]) -> Json:
    return {"subject": product, "symbols": symbols, "text": f"{product} trades with no tunnel: {', '.join(symbols)}"}


def _near(standing: accounts.Standing, use: Use) -> Json:
    scope, account = standing.scope, standing.account
    whose = "all accounts" if account is None else f"account {printable(account) or 'none'}"
    where, what = f" on {scope}" if scope.route else "", " ".join(dict.fromkeys([use.kind, use.name])).strip()
    text = f"{whose}{where}: {what} is {use.worst:.12g}, {int(use.share * 100)}% of the limit of {use.limit:.12g}"
    return {"route": scope.route, "client": scope.client, "subject": account, "use": use._asdict(), "text": text}


class Attention:
    """Going through every account takes a while, so what that finds is kept, and may be some seconds old."""

    def __init__(self, engine: Engine) -> None:
        self.symbols: dict[str, int] = {}  # those with orders today, and in how many accounts
        self._engine = engine
        self._found: dict[str, list[Json]] = {}
        self._surveying: asyncio.Task[None] | None = None
        self._due = 0.0

    async def refresh(self, *, is_urgent: bool = False) -> None:
        if is_urgent and self._surveying:
            await asyncio.wait([self._surveying], timeout=1)  # it began before the question
        if not self._surveying and (is_urgent or monotonic() > self._due):
            self._surveying = asyncio.create_task(self._survey())
        if self._surveying:
            await asyncio.wait([self._surveying], timeout=2 if is_urgent or not self._found else 0.1)

    async def _survey(self) -> None:
        began = monotonic()
        try:
            near = [
                (use.share, _near(standing, use))
                async for standing in paced(accounts.under_limits(self._engine))
                for use in standing.uses
                if use.share * 100 >= NEAR
            ]
            near.sort(key=lambda each: -each[0])
            self._found = await self._survey_prices() | {"near_limit": [item for _, item in near]}
        finally:
            self._surveying, self._due = None, monotonic() + min((monotonic() - began) * REST, LONGEST_REST)

    async def _survey_prices(self) -> dict[str, list[Json]]:
        engine = self._engine
        symbols = Counter({each.terms.symbol async for each in paced(list(engine.context.verdicts.flagged))})
        for state in list(engine.sessions.states.values()):
            async for position in paced(state.orders.book.positions()):
                symbols[position.symbol] += 1
        trading: dict[str, int] = {}
        stale: list[Json] = []
        unprotected: dict[str, list[str]] = {}  # by product
        async for symbol in paced(sorted(symbols)):
            if (limits := engine.market.limits(symbol)) and not limits.expired:
                trading[symbol] = symbols[symbol]
                stale += filter(None, [_stale(engine, limits)])
                if "tunnel" in missing_protections(limits):
                    unprotected.setdefault(engine.market.makeup(symbol).product, []).append(symbol)
        self.symbols = trading
        return {"stale_price": stale, "no_tunnel": [_no_tunnel(root, some[:5]) for root, some in unprotected.items()]}

    def report(self, halts: list[Json]) -> Json:
        """`attention_counts` counts each kind in full."""
        engine = self._engine
        own = filter(None, [engine.failure, *engine.problems.values()])
        unsure = [] if self._found else ["the accounts and prices have not all been looked at yet"]
        by_kind = {
            "problem": [{"text": text} for text in own],
            "halt": [_halt(halt) for halt in halts],
            "session_down": list(_sessions(engine)),
            "in_doubt": list(islice(_doubts(engine), MAX_OF_A_KIND)),
            **self._found,
            "warning": [{"text": text} for text in (*views.warnings(engine), *unsure)],
        }
        in_doubt = sum(len(state.orders.doubts) for state in views.order_holders(engine).values())
        return {
            "attention": [{"kind": kind, **item} for kind, items in by_kind.items() for item in items[:MAX_OF_A_KIND]],
            "attention_counts": {kind: len(items) for kind, items in by_kind.items()} | {"in_doubt": in_doubt},
        }
