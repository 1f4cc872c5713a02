"""The gateway's state as JSON. Each list is cut short, so that looking costs the order path little."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from gateway.checks.order import SIDES, read_terms
from gateway.fix.message import printable
from gateway.journal import records
from gateway.market.describe import band_text
from gateway.market.facts import Topic
from gateway.market.market import Market
from gateway.market.ticker import maturity_code
from gateway.proxy.engine import Engine
from gateway.proxy.line import Judged
from gateway.proxy.route import Route
from gateway.proxy.score import SCORE
from gateway.server.config import FEED

MAX_ROWS = 200
CURVE_MONTHS = 16 * 12

Json = dict[str, Any]


def sessions(engine: Engine) -> Iterator[Json]:
    for name, line in engine.lines.items():
        for side, session in zip(records.SIDES[-len(line.sessions) :], line.sessions, strict=True):
            yield {
                "route": name,
                "side": side,
                "mode": line.policy.mode if isinstance(line, Route) else None,
                "peer": session.settings.target,
                "state": session.state.name.lower(),
                "next_in": session.store.next_in,
                "next_out": session.store.next_out,
                "held": len(session.store.held),
            }


def unready(engine: Engine) -> list[str]:
    """Why orders cannot be served in full. A tied route is ready without an exchange session, as it dials on demand."""
    reasons = [engine.journal.failure or "", "the gateway is stopping" * engine.stopping]
    reasons.append("this node is a standby" * engine.is_standby)
    for name, line in engine.lines.items():
        if not line.enabled:
            reasons.append(f"{name} is stopped")
        elif not (line.exchange.active or (isinstance(line, Route) and line.policy.link == "tied")):
            reasons.append(f"{name} has no session with the exchange")
    return list(filter(None, reasons))


def disagreements(engine: Engine) -> Iterator[Json]:
    for name, line in engine.lines.items():
        for key, (count, examples) in line.memory.notes.get(SCORE, {}).items():
            code, way = key.split()
            yield {"route": name, "code": code, "gateway_was": way, "count": count, "examples": examples}


def _positions(engine: Engine) -> Iterator[Json]:
    for name, line in engine.lines.items():
        for account, by_symbol in line.book.exposures.items():
            for symbol, each in by_symbol.items() if account is not None else ():
                if each.position or each.buying or each.selling:
                    figures = {"position": each.position, "buying": each.buying, "selling": each.selling}
                    yield {"route": name, "account": account, "symbol": symbol, **figures}


def status(engine: Engine) -> Json:
    lines, feed = engine.lines, "up" if engine.market.fact("", Topic.FEED) else "down"
    doubts = ({"route": name, "id": order_id} for name, line in lines.items() for order_id in line.book.doubts)
    return {
        "time": engine.clock.now,
        "trade_date": str(engine.market.rules.trade_date),
        "rules_version": engine.market.version,
        "problems": unready(engine),
        "feed": feed if FEED in engine.setup.plans else None,
        "halts": [
            {**halt.scope._asdict(), "by": halt.by, "reason": halt.reason, "time": halt.time}
            for halt in engine.shared.halts.values()
        ],
        "sessions": list(sessions(engine)),
        "verdicts": {
            name: {code or "ACCEPTED": count for code, count in line.memory.verdicts.items()}
            for name, line in lines.items()
        },
        "live_orders": sum(line.book.live.size for line in lines.values()),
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
    return sorted({fact.symbol for topic in topics for fact in market.facts(topic)}.union(market.filed.priced()))


def _judged(item: Judged) -> Json:
    time, route, order_id, text, verdict, refused = item
    terms = read_terms(text)
    given = {"symbol": terms.symbol, "quantity": terms.quantity, "price": terms.price, "account": terms.account}
    return {
        "time": time,
        "route": route,
        "id": order_id,
        "side": SIDES.get(terms.side, "?"),
        **{name: printable(value) for name, value in given.items()},
        "code": verdict and verdict.code,
        "text": verdict and verdict.reason,
        "outcome": "refused" if refused else "clean" if not verdict else "warned" if verdict.is_warning else "flagged",
    }


def console(engine: Engine, after: float) -> Json:
    market, shared = engine.market, engine.shared
    curve = (f"DI1{maturity_code(market.rules.trade_date, months)}" for months in range(1, CURVE_MONTHS))
    recent = [item for item in (*shared.clean, *shared.flagged) if item[0] > after]
    return status(engine) | {
        "orders": [_judged(item) for item in sorted(recent, key=lambda item: item[0])],
        "curve": list(prices(market, filter(market.knows, curve))),
    }
