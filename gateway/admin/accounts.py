"""Each account under each set of limits: what it holds, and how near that is to them."""

from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from typing import NamedTuple

from gateway.admin.pacing import paced
from gateway.admin.views import Json, order_holders
from gateway.checks.order import read_terms
from gateway.market import numbers
from gateway.market.valuation import Unvalued
from gateway.runtime.engine import Engine
from gateway.trading.halts import Scope
from gateway.trading.limits.limit import Level
from gateway.trading.limits.policy import AccountLimits
from gateway.trading.limits.risk_limits import RiskLimits, price_of
from gateway.trading.limits.usage import Use, tightest, uses
from gateway.trading.portfolio.exposure import Exposure

_IN_REAIS = ("max_order_value", "max_dv01")


class Standing(NamedTuple):
    """Of one account, or with None of all together. `levels` has all the limits that bind its orders there."""

    scope: Scope
    account: str | None
    levels: list[Level]
    uses: list[Use]


def _under(engine: Engine, limits: RiskLimits, *, with_unbound: bool) -> Iterator[Standing]:
    assert limits.policy
    for account in [None, *dict.fromkeys([*limits.policy.by_account, *limits.portfolio.ledger.accounts])]:
        levels = [level for level in limits.levels(account or "") if level.whole or account is not None]
        own = [level for level in levels if level.whole == "" or account is None]
        if own or with_unbound:
            engine.context.risk.contracts.catch_up()
            yield Standing(limits.scope, account, levels, uses(limits.portfolio.ledger.exposure(account), own))


def under_limits(engine: Engine) -> Iterator[Standing]:
    risk = engine.context.risk
    for limits in [risk.firm, *risk.routes.values(), *(own for each in risk.clients.values() for own in each.values())]:
        if limits.policy:
            yield from _under(engine, limits, with_unbound=limits is risk.firm)


def _without_limits(engine: Engine, shown: set[tuple[Scope, str | None]]) -> Iterator[Standing]:
    """With no top-level limits nothing sums the routes, so each gives its own fills of the day."""
    contracts = engine.context.risk.contracts
    for name, state in order_holders(engine).items() if not engine.context.risk.firm.policy else ():
        for account, by_symbol in list(state.orders.positions.by_account.items()):
            if (Scope(name), account) not in shown:
                contracts.catch_up()
                exposure = Exposure(contracts)
                for symbol, each in by_symbol.items():
                    exposure.holding(symbol).add(each.net, each.buying, each.selling)
                yield Standing(Scope(name), account, [], uses(exposure, []))


def _keys(limits: AccountLimits) -> Json:
    given = {key: getattr(limits, key) for key in AccountLimits.model_fields if key in limits.model_fields_set}
    return {key: numbers.show(value) if key in _IN_REAIS else value for key, value in given.items() if value}


class _OpenOrders:
    """How many each account has in each scope, and the value of the largest."""

    def __init__(self) -> None:
        self.count: Counter[tuple[Scope, str | None]] = Counter()
        self.largest: dict[tuple[Scope, str | None], int] = {}

    async def gather(self, engine: Engine) -> None:
        contracts = engine.context.risk.contracts
        for name, state in order_holders(engine).items():
            async for order in paced(state.orders.live.values()):
                terms, value = read_terms(order.text), None
                contracts.catch_up()
                with suppress(Unvalued):
                    value = contracts.worth(contracts.get(terms.symbol)).of(price_of(terms)) * terms.contracts
                for scope in {Scope(), Scope(name), Scope(name, client=state.client_name(order.id))}:
                    for key in ((scope, None), (scope, terms.account)):
                        self.count[key] += not order.replaces
                        if value is not None and value > self.largest.get(key, 0):
                            self.largest[key] = value


def _row(standing: Standing, orders: _OpenOrders) -> Json:
    *figures, open_orders = standing.uses
    key, most_value = (standing.scope, standing.account), tightest(level.max_order_value for level in standing.levels)
    return {
        "route": standing.scope.route,
        "client": standing.scope.client,
        "account": standing.account,
        "share": max(use.share for use in standing.uses),
        "figures": [use._asdict() for use in figures],
        "orders": {"worst": orders.count[key], "limit": open_orders.limit},
        "value": {"worst": orders.largest.get(key, 0) / numbers.ONE, "limit": most_value and most_value / numbers.ONE},
        "limits": [{"together": bool(level.whole), "keys": _keys(level.limits)} for level in standing.levels],
    }


async def rows(engine: Engine) -> AsyncIterator[Json]:
    orders, shown = _OpenOrders(), set()
    await orders.gather(engine)
    async for standing in paced(under_limits(engine)):
        shown.add((standing.scope, standing.account))
        yield _row(standing, orders)
    async for standing in paced(_without_limits(engine, shown)):
        yield _row(standing, orders)
