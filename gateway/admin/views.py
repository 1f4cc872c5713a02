"""The gateway's state as JSON. Long lists are cut short unless all is asked for, to spare the order path."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from operator import itemgetter
from typing import Any

from gateway.checks.order import SIDES
from gateway.checks.verdict import outcome
from gateway.fix.message import printable
from gateway.journal.entries import CancelProgress
from gateway.journal.records import FEED
from gateway.market.describe import band_text, unprotected
from gateway.market.facts import Topic
from gateway.market.limits import Limits
from gateway.market.market import Market
from gateway.market.ticker import maturity_code
from gateway.proxy.route import Route
from gateway.runtime.engine import Engine
from gateway.server.service import Service
from gateway.sessions.context import JudgedOrder
from gateway.sessions.group import SessionGroup
from gateway.sessions.state import GroupState
from gateway.trading.halts import Halt
from gateway.trading.portfolio.contracts import SYMBOL, UNIT
from gateway.wording.english import english

PIPE_QUIET_AFTER = 10.0  # seconds
MAX_ROWS, MAX_ALERTS = 200, 50
CURVE_MONTHS = 16 * 12

Json = dict[str, Any]


def sessions(engine: Engine) -> Iterator[Json]:
    for name, group in engine.groups.items():
        for client, session in (*group.client_sessions().items(), ("", group.initiator)):
            next_dial, why = (group.dial_put_off() if session is group.initiator else None) or (None, None)
            yield {
                "route": name,
                "side": "exchange" if session is group.initiator else "client",
                "client": client or None,
                "mode": group.policy.mode if isinstance(group, Route) else None,
                "peer": session.settings.target,
                "state": session.state.name.lower(),
                "next_in": session.store.next_in,
                "next_out": session.store.next_out,
                "held": len(session.store.held),
                "next_dial": next_dial,
                "dial_put_off": why,
            }


def problems(engine: Engine) -> list[str]:
    """Why orders cannot be served in full."""
    reasons = [engine.failure] if engine.failure else []
    reasons += engine.problems.values()
    return reasons + [problem for group in engine.groups.values() if (problem := group.problem)]


def unready(engine: Engine) -> list[str]:
    """The problems, and the ordinary reasons for taking no orders."""
    reasons = problems(engine)
    if engine.stopping:
        reasons.append("the gateway is stopping")
    if engine.sessions.is_standby:
        reasons.append("this node is a standby")
    return reasons


def warnings(engine: Engine) -> list[str]:
    """What needs attention, though orders are served."""
    found = list(engine.warnings.values())
    if engine.price_pipe:
        since, is_closed = engine.price_pipe
        if (quiet := engine.clock.steady - since) > PIPE_QUIET_AFTER or is_closed:
            found.append(f"the price pipe is {'closed' if is_closed else 'quiet'}: no price for {quiet:.0f} s")
    found += [each.text for each in engine.reloader.orphans(engine.settings)]
    for name, group in engine.groups.items():
        if left := group.blotter.to_cancel.orders.size:
            found.append(f"{name} has {left} orders still to cancel: {group.cancel_obstacle}")
    return found


def halt_row(halt: Halt, progress: Mapping[str, CancelProgress | None]) -> Json:
    row: Json = {**halt.scope._asdict(), "by": halt.by, "reason": halt.reason, "time": halt.time, "id": halt.id}
    row["reduce_only"] = halt.reduce_only
    if not halt.cancels:
        return row | {"cancel": False, "ended": None, "left": None, "uncounted": [], "untracked": []}
    routes = {name: each for name, each in progress.items() if halt.scope.route in ("", name)}
    halt_id = halt.id
    counts = {name: count for name, each in routes.items() if each for count in each.counts if count.halt_id == halt_id}
    return row | {
        "cancel": True,
        "ended": sum(count.most - count.left for count in counts.values()),
        "left": sum(count.left for count in counts.values()),
        "uncounted": [name for name in routes if name not in counts],  # no word has come of these routes
        "untracked": [name for name, each in routes.items() if each and not each.tracks_orders],
    }


def halts(service: Service) -> list[Json]:
    kept = service.engine.manager.halts
    progress = service.cancel_progress() if kept.cancelling else {}
    return [halt_row(halt, progress) for halt in kept.in_force.values()]


def across_nodes(service: Service) -> Json:
    node = service.node
    leases = node.leases.values() if node else ()
    known = [each for each in leases if each.node or each.standbys or each.owner in service.engine.settings.groups]
    owners = [{"route": each.owner, "node": each.node, "standbys": each.standbys} for each in known]
    return {"node": node and node.name, "owners": owners, "halts": halts(service)}


def order_holders(engine: Engine) -> dict[str, GroupState]:
    """A drop copy shows the routes' orders again, so it counts only on a gateway that has none."""
    return engine.sessions.routes or {name: group.state for name, group in engine.groups.items()}


def _live_orders(engine: Engine) -> int:
    return sum(state.orders.live_orders for name, state in order_holders(engine).items() if name in engine.groups)


def disagreements(engine: Engine) -> Iterator[Json]:
    for name, group in engine.groups.items():
        for each in group.blotter.disagreements.counts.values():
            about = {"route": name, "code": each.code, "gateway_was": each.gateway_was}
            yield about | {"count": each.count, "examples": each.examples}


def _positions(engine: Engine) -> Iterator[Json]:
    for name, group in engine.groups.items():
        book = group.orders.book
        for each in (position for account in book.accounts() for position in book.positions_of(account)):
            if each.net or each.buying or each.selling:
                figures = {"position": each.net, "buying": each.buying, "selling": each.selling}
                yield {"route": name, "account": each.account, "symbol": each.symbol, **figures}


def _account_positions(engine: Engine) -> Iterator[Json]:
    """As the top-level limits count them. An open spread's leg is rounded up to whole contracts."""
    if not engine.manager.firm.policy:
        return
    ledger = engine.manager.portfolio.summed(engine.manager.portfolio.firm)
    for account in ledger.accounts:
        for total in ledger.exposure(account).totals.values():
            if total.figure.kind == SYMBOL and (total.net or total.buying or total.selling):
                figures = {"position": total.net, "buying": total.buying, "selling": total.selling}
                contracts = {name: -(-units // UNIT) for name, units in figures.items()}
                yield {"account": account, "symbol": total.figure.name, **contracts}


def _named(group: SessionGroup, cl_ord_id: str) -> Json:
    """`id` is what the exchange knows an order by."""
    client = group.blotter.client_name(cl_ord_id)
    shared = {"client": client, "client_id": group.orders.ids.own_id(cl_ord_id)} if client else {}
    return {"route": group.name, "id": cl_ord_id, **shared}


def _blind_spots(engine: Engine) -> list[str]:
    """Why there may be live orders that are not listed or counted."""
    found = []
    for name in engine.sessions.route_names:
        state = engine.sessions.states.get(name)
        if not state:
            found.append(f"this node does not follow the orders of {name}")
        elif not state.blotter.tracks_orders:
            found.append(f"{name} has orders that the gateway does not follow")
    return found


def summary(engine: Engine) -> Json:
    feed = "up" if engine.market.fact("", Topic.FEED) else "down"
    return {
        "time": engine.clock.now,
        "trade_date": str(engine.market.rules.trade_date),
        "rules_version": engine.market.version,
        "problems": unready(engine),
        "feed": feed if FEED in engine.settings.groups else None,
        "can_halt": bool(engine.sessions.route_names),
        "sessions": list(sessions(engine)),
        "live_orders": _live_orders(engine),
        "blind_spots": _blind_spots(engine),
    }


def status(engine: Engine, most_rows: int | None = MAX_ROWS) -> Json:
    """`omitted` counts the rows that each long list leaves out."""
    groups = engine.groups
    doubts = (_named(group, each) for group in groups.values() for each in group.orders.doubts)
    positions, differences, alerts = list(_positions(engine)), list(disagreements(engine)), engine.alerts.latest
    account_positions = sorted(_account_positions(engine), key=itemgetter("account", "symbol"))
    lists = {
        "in_doubt": list(islice(doubts, most_rows)),
        "positions": positions[:most_rows],
        "account_positions": account_positions[:most_rows],
        "disagreements": differences[:most_rows],
        "alerts": [alert.as_dict() for alert in islice(reversed(alerts), most_rows and MAX_ALERTS)],
    }
    in_doubt = sum(len(group.orders.doubts) for group in groups.values())
    totals = {
        "in_doubt": in_doubt,
        "positions": len(positions),
        "account_positions": len(account_positions),
        "disagreements": len(differences),
        "alerts": len(alerts),
    }
    return {
        **summary(engine),
        "warnings": warnings(engine),
        "verdicts": {
            name: {code or "ACCEPTED": count for code, count in group.state.verdicts.items()}
            for name, group in groups.items()
        },
        **lists,
        "omitted": {name: totals[name] - len(rows) for name, rows in lists.items()},
    }


def price(limits: Limits) -> Json:
    return {
        "symbol": limits.instrument.symbol,
        "months": limits.instrument.months_ahead,
        "reference": limits.centre or None,
        "time": limits.centre_time,
        "rejection_limits": band_text(limits.tunnel, limits.tick),
        "auction_limits": band_text(limits.continuous, limits.tick),
        "phase": limits.phase or None,
        "unprotected": unprotected(limits),
    }


def prices(market: Market, symbols: Iterable[str]) -> Iterator[Json]:
    for limits in filter(None, map(market.limits, symbols)):
        if not limits.expired and (limits.centre or limits.tunnel or limits.phase):
            yield price(limits)


def futures(market: Market, root: str) -> Iterator[str]:
    """Every maturity that might be listed."""
    return (root + maturity_code(market.rules.trade_date, months) for months in range(CURVE_MONTHS))


def priced_symbols(market: Market) -> list[str]:
    topics = (Topic.STATIC, Topic.OPERATOR, Topic.TRADE, Topic.SETTLEMENT, Topic.REJECTION_BAND, Topic.PHASE)
    return sorted(
        {fact.symbol for topic in topics for fact in market.facts(topic)}.union(market.reference_data.priced())
    )


def _judged(item: JudgedOrder, market: Market) -> Json:
    terms, verdict = item.terms, item.verdict
    limits = market.limits(terms.symbol)
    given = {"symbol": terms.symbol, "quantity": terms.quantity, "price": terms.price, "account": item.account}
    return {
        "time": item.time,
        "route": item.route,
        "client": item.client or None,
        "id": item.cl_ord_id,
        "side": SIDES.get(terms.side, "?"),
        **{name: printable(value, 64) for name, value in given.items()},
        "code": verdict and verdict.code,
        "text": verdict and english(verdict.reason),
        "outcome": outcome(verdict, item.refused),
        "unprotected": unprotected(limits) if limits else None,
    }


def verdicts(engine: Engine, after: float) -> Iterator[Json]:
    """The latest, in no order."""
    latest = engine.context.verdicts
    return (_judged(item, engine.market) for item in (*latest.clean, *latest.flagged) if item.time > after)


def console(engine: Engine, after: float) -> Json:
    curve = prices(engine.market, filter(engine.market.knows, futures(engine.market, "DI1")))
    return status(engine) | {
        "orders": sorted(verdicts(engine, after), key=lambda row: row["time"]),
        "curve": list(curve),
    }
