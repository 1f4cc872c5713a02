"""The gateway's state as JSON. Each list is cut short, so that looking costs the order path little."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from gateway.checks.order import SIDES, read_terms
from gateway.config.keys import FEED
from gateway.engine.context import JudgedOrder
from gateway.engine.engine import Engine
from gateway.fix.message import printable
from gateway.journal import entries
from gateway.market.describe import band_text
from gateway.market.facts import Topic
from gateway.market.market import Market
from gateway.market.ticker import maturity_code
from gateway.proxy.route import Route

MAX_ROWS = 200
CURVE_MONTHS = 16 * 12

Json = dict[str, Any]


def sessions(engine: Engine) -> Iterator[Json]:
    for name, group in engine.groups.items():
        for side, session in zip(entries.SIDES[-len(group.sessions) :], group.sessions, strict=True):
            yield {
                "route": name,
                "side": side,
                "mode": group.policy.mode if isinstance(group, Route) else None,
                "peer": session.settings.target,
                "state": session.state.name.lower(),
                "next_in": session.store.next_in,
                "next_out": session.store.next_out,
                "held": len(session.store.held),
            }


def unready(engine: Engine) -> list[str]:
    """Why orders cannot be served in full. A tied route is ready without an exchange session, as it dials on demand."""
    reasons = [engine.journal.failure] if engine.journal.failure else []
    if engine.stopping:
        reasons.append("the gateway is stopping")
    if engine.is_standby:
        reasons.append("this node is a standby")
    for name, group in engine.groups.items():
        if not group.enabled:
            reasons.append(f"{name} is stopped")
        elif not (group.initiator.active or (isinstance(group, Route) and group.policy.link == "tied")):
            reasons.append(f"{name} has no session with the exchange")
    return reasons


def disagreements(engine: Engine) -> Iterator[Json]:
    for name, group in engine.groups.items():
        for each in group.state.disagreements.counts.values():
            about = {"route": name, "code": each.code, "gateway_was": each.gateway_was}
            yield about | {"count": each.count, "examples": each.examples}


def _positions(engine: Engine) -> Iterator[Json]:
    for name, group in engine.groups.items():
        for account, by_symbol in group.orders.positions.by_account.items():
            for symbol, each in by_symbol.items() if account is not None else ():
                if each.net or each.buying or each.selling:
                    figures = {"position": each.net, "buying": each.buying, "selling": each.selling}
                    yield {"route": name, "account": account, "symbol": symbol, **figures}


def status(engine: Engine) -> Json:
    groups, feed = engine.groups, "up" if engine.market.fact("", Topic.FEED) else "down"
    doubts = ({"route": name, "id": order_id} for name, group in groups.items() for order_id in group.orders.doubts)
    return {
        "time": engine.clock.now,
        "trade_date": str(engine.market.rules.trade_date),
        "rules_version": engine.market.version,
        "problems": unready(engine),
        "feed": feed if FEED in engine.settings.groups else None,
        "halts": [
            {**halt.scope._asdict(), "by": halt.by, "reason": halt.reason, "time": halt.time}
            for halt in engine.context.halts.values()
        ],
        "sessions": list(sessions(engine)),
        "verdicts": {
            name: {code or "ACCEPTED": count for code, count in group.state.verdicts.items()}
            for name, group in groups.items()
        },
        "live_orders": sum(group.orders.live.size for group in groups.values()),
        "in_doubt": list(islice(doubts, MAX_ROWS)),
        "positions": list(islice(_positions(engine), MAX_ROWS)),
        "disagreements": list(islice(disagreements(engine), MAX_ROWS)),
        "alerts": [alert._asdict() for alert in islice(reversed(engine.alerts.latest), 50)],
    }


def prices(market: Market, symbols: Iterable[str]) -> Iterator[Json]:
    for symbol in symbols:
        if (limits := market.limits(symbol)) and not limits.expired and (limits.centre or limits.tunnel):
            yield {
                "symbol": symbol,
                "months": limits.instrument.months_ahead,
                "reference": limits.centre or None,
                "time": limits.centre_time,
                "rejection_limits": band_text(limits.tunnel, limits.tick),
                "auction_limits": band_text(limits.continuous, limits.tick),
            }


def priced_symbols(market: Market) -> list[str]:
    topics = (Topic.STATIC, Topic.OPERATOR, Topic.TRADE, Topic.SETTLEMENT, Topic.REJECTION_BAND)
    return sorted(
        {fact.symbol for topic in topics for fact in market.facts(topic)}.union(market.reference_data.priced())
    )


def _outcome(item: JudgedOrder) -> str:
    if item.refused:
        return "refused"
    if not item.verdict:
        return "clean"
    return "warned" if item.verdict.is_warning else "flagged"


def _judged(item: JudgedOrder) -> Json:
    terms, verdict = read_terms(item.terms), item.verdict
    given = {"symbol": terms.symbol, "quantity": terms.quantity, "price": terms.price, "account": terms.account}
    return {
        "time": item.time,
        "route": item.route,
        "id": item.cl_ord_id,
        "side": SIDES.get(terms.side, "?"),
        **{name: printable(value) for name, value in given.items()},
        "code": verdict and verdict.code,
        "text": verdict and verdict.reason,
        "outcome": _outcome(item),
    }


def console(engine: Engine, after: float) -> Json:
    market, context = engine.market, engine.context
    curve = (f"DI1{maturity_code(market.rules.trade_date, months)}" for months in range(1, CURVE_MONTHS))
    recent = [item for item in (*context.clean, *context.flagged) if item.time > after]
    return status(engine) | {
        "orders": [_judged(item) for item in sorted(recent, key=lambda item: item.time)],
        "curve": list(prices(market, filter(market.knows, curve))),
    }
