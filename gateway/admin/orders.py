"""The live orders, and an operator's cancel of one."""

import asyncio
from collections.abc import AsyncIterator, Mapping

from gateway.admin.pacing import paced
from gateway.admin.views import Json, order_holders
from gateway.checks.accounts import canonical_account
from gateway.checks.order import SIDES
from gateway.engine import controls
from gateway.engine.engine import Engine
from gateway.engine.group import SessionGroup, is_route
from gateway.engine.state import GroupState
from gateway.fix import tags
from gateway.fix.message import printable
from gateway.fix.names import value_name
from gateway.fix.values import OrdStatus
from gateway.inputs.errors import InputError, NotAchieved
from gateway.orders.state import OrderState
from gateway.server.service import Service

CANCEL_WAIT, POLL = 10.0, 0.02  # seconds


def _row(name: str, state: GroupState, order: OrderState) -> Json:
    """A drop copy's order is known by its OrderID alone."""
    terms, client = order.terms, state.client_name(order.id)
    return {
        "route": name,
        "id": order.id if is_route(name) else None,
        "client": client or None,
        "client_id": state.orders.own_id(order.id) if client else None,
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
        "in_doubt": order.in_doubt,
        "replacing": len(state.orders.versions(order.id)) > 1,
        "cancelling": state.to_cancel.orders.has(order.id),
    }


async def live(engine: Engine, wanted: Mapping[str, str], most: int | None = None) -> AsyncIterator[Json]:
    """`wanted` may name a route, client, account, symbol or id. An order with a pending replace is one row."""
    account, symbol = canonical_account(wanted.get("account", "")), wanted.get("symbol", "").upper()
    client, any_id, count = wanted.get("client", ""), wanted.get("id", ""), 0
    for name, state in order_holders(engine).items():
        orders = state.orders
        async for order in paced(orders.live.values() if wanted.get("route", "") in ("", name) else ()):
            if (
                account in ("", order.position.account)
                and order.position.symbol.startswith(symbol)
                and (not client or client == state.client_name(order.id))
                and (not any_id or any_id in (order.id, order.order_id, orders.own_id(order.id)))
                and orders.is_live(order)
                and not orders.live.has(order.replaces)
            ):
                yield _row(name, state, order)
                if (count := count + 1) == most:
                    return


def _route(service: Service, name: str) -> SessionGroup:
    lease = service.node.leases.get(name) if service.node else None
    if lease and lease.node and name not in service.engine.groups:
        raise NotAchieved(f"{name} runs on node {lease.node}; nothing was cancelled, so ask there")
    if not is_route(name):
        raise InputError(f"{printable(name)} only watches, and cannot cancel any order")
    return controls.group_named(service.engine, name)


async def cancel(service: Service, route: str, cl_ord_id: str, client: str, by: str) -> str:
    """Returns once the exchange has said that the order is cancelled."""
    group = _route(service, route)
    orders, order = group.orders, controls.live_order(group, cl_ord_id, client)
    name, deadline = f"order {printable(cl_ord_id, 64)}", service.clock.steady + CANCEL_WAIT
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
        how = value_name(tags.ORD_STATUS, now.status) or "unknown to the exchange"
        raise NotAchieved(f"{name} was not cancelled: it has ended as {how}{filled}")
    return f"cancelled {name}{filled}"
