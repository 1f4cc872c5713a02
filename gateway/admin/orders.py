"""The live orders, and an operator's cancel of one."""

import asyncio
from collections.abc import AsyncIterator, Mapping

from gateway.admin.pacing import paced
from gateway.admin.views import Json, order_holders
from gateway.checks.accounts import canonical_account
from gateway.checks.order import SIDES
from gateway.fix import tags
from gateway.fix.message import printable
from gateway.fix.names import value_name
from gateway.fix.values import OrdStatus
from gateway.inputs.errors import InputError, NotAchieved, suggest
from gateway.journal.records import Role, role_of
from gateway.runtime import controls
from gateway.runtime.engine import Engine
from gateway.server.service import Service
from gateway.sessions.group import SessionGroup
from gateway.sessions.state import GroupState
from gateway.trading.orders.state import OrderState

CANCEL_WAIT, POLL = 10.0, 0.02  # seconds


def _row(name: str, state: GroupState, order: OrderState) -> Json:
    """A drop copy's order is known by its OrderID alone."""
    terms, client, versions = order.terms, state.blotter.client_name(order.id), state.orders.versions(order.id)
    return {
        "route": name,
        "id": order.id if state.role is Role.ROUTE else None,
        "client": client or None,
        "client_id": state.orders.ids.own_id(order.id) if client else None,
        "order_id": order.order_id or None,
        "account": terms.account or None,
        "symbol": terms.symbol,
        "side": SIDES.get(terms.side, terms.side),
        "quantity": order.contracts,
        "price": terms.price or None,
        "stop_price": terms.stop_price or None,
        "filled": order.filled,
        "open": order.open,
        "status": value_name(tags.ORD_STATUS, order.status) or order.status,
        "good_till": order.outlives_day,
        "in_doubt": any(each.in_doubt for each in versions),
        "replacing": len(versions) > 1,
        "cancelling": state.blotter.to_cancel.orders.has(order.id),
    }


def _listed(text: str) -> list[str]:
    return [each.strip() for each in text.split(",") if each.strip()]


def live(engine: Engine, wanted: Mapping[str, str], most: int | None = None) -> AsyncIterator[Json]:
    """`wanted` may name an id, and routes, clients, accounts or symbols with commas between them."""
    holders, routes, clients = (
        order_holders(engine),
        _listed(wanted.get("route", "")),
        _listed(wanted.get("client", "")),
    )
    known_clients = {client for state in holders.values() for client in state.clients}
    for kind, names, known in (("route", routes, holders.keys()), ("client", clients, known_clients)):
        for name in set(names).difference(known):
            raise InputError(f"there is no {kind} {printable(name)}{suggest(name, known)}")
    return _rows({name: holders[name] for name in routes or holders}, clients, wanted, most)


async def _rows(
    holders: Mapping[str, GroupState], clients: list[str], wanted: Mapping[str, str], most: int | None
) -> AsyncIterator[Json]:
    """An order with a pending replace is one row."""
    accounts = [canonical_account(each) for each in _listed(wanted.get("account", ""))]
    symbols, any_id, count = tuple(_listed(wanted.get("symbol", "").upper())) or "", wanted.get("id", ""), 0
    for name, state in holders.items():
        orders = state.orders
        named = set(map(orders.standing_id, _named(state, any_id)))
        async for order in paced(orders.live.values()):
            if (
                (not accounts or order.position.account in accounts)
                and order.position.symbol.startswith(symbols)
                and (not clients or state.blotter.client_name(order.id) in clients)
                and (not any_id or order.id in named or order.order_id == any_id)
                and orders.is_live(order)
                and not orders.live.has(order.replaces)
            ):
                yield _row(name, state, order)
                if (count := count + 1) == most:
                    return


def _named(state: GroupState, cl_ord_id: str) -> list[OrderState]:
    """The orders that have or had this ID, their client's or the exchange's, as they stand after any replaces."""
    in_utf8 = cl_ord_id.encode(errors="replace").decode("latin-1")  # as the gateway holds a client's UTF-8
    ids = [each for own in {cl_ord_id, in_utf8} for each in (own, *state.orders.ids.exchange_ids(own))]
    return [order for order in map(state.orders.as_it_stands, ids) if order]


def _to_cancel(group: SessionGroup, cl_ord_id: str, client: str) -> OrderState:
    state = group.state
    found = [each for each in _named(state, cl_ord_id) if client in ("", state.blotter.client_name(each.id))]
    open_ones = [each for each in found if state.orders.is_live(each)]
    if found and not open_ones:
        raise InputError(f"{printable(cl_ord_id)} is not a live order on {group.name}: {_fate(found[0])}")
    return open_ones[0] if len(open_ones) == 1 else controls.live_order(group, cl_ord_id, client)


def _fate(order: OrderState) -> str:
    return f"it has ended as {value_name(tags.ORD_STATUS, order.status) or 'unknown to the exchange'}"


def _route(service: Service, name: str) -> SessionGroup:
    lease = service.node.leases.get(name) if service.node else None
    if lease and lease.node and name not in service.engine.groups:
        raise NotAchieved(f"{name} runs on node {lease.node}; nothing was cancelled, so ask there")
    if role_of(name) is not Role.ROUTE:
        raise InputError(f"{printable(name)} only watches, and cannot cancel any order")
    return controls.group_named(service.engine, name)


async def cancel(service: Service, route: str, cl_ord_id: str, client: str, by: str) -> str:
    """Returns once the exchange has said that the order is cancelled."""
    group = _route(service, route)
    orders, order = group.orders, _to_cancel(group, cl_ord_id, client)
    name, deadline = f"order {printable(orders.ids.own_id(order.id), 64)}", service.clock.steady + CANCEL_WAIT
    controls.cancel(group, order, by)
    await service.insist_on_record(f"{name} is to be cancelled")
    while True:
        now = orders.live.get(order.replaces) or orders.as_it_stands(order.id) or order
        if orders is not group.orders or service.engine.groups.get(route) is not group:
            raise NotAchieved(f"{route} has restarted or moved meanwhile; see whether {name} is still live")
        if not orders.is_live(now):
            break
        if service.clock.steady > deadline:
            raise NotAchieved(f"{name} is still open, and the gateway keeps trying: {group.cancel_obstacle}")
        await asyncio.sleep(POLL)
    filled = f"; {now.filled} of {now.contracts} had been filled" if now.filled else ""
    if now.status != OrdStatus.CANCELED:
        raise NotAchieved(f"{name} was not cancelled: {_fate(now)}{filled}")
    return f"cancelled {name}{filled}"
