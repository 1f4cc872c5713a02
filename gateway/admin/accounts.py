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
from gateway.trading.limits.order_limits import price_of
from gateway.trading.limits.policy import AccountLimits
from gateway.trading.limits.risk_limits import LimitSet, RiskLimits
from gateway.trading.limits.usage import Use, tightest, uses
from gateway.trading.portfolio.exposure import Exposure

_IN_REAIS = ("max_order_value", "max_dv01")


class Standing(NamedTuple):
    """Of one account, or with None of all together. `sets` has all the limits that bind its orders there."""

    scope: Scope
    account: str | None
    sets: list[LimitSet]
    uses: list[Use]


def _under(engine: Engine, limits: RiskLimits, *, with_unbound: bool) -> Iterator[Standing]:
    assert limits.policy
    portfolio = engine.manager.portfolio
    for account in [None, *dict.fromkeys([*limits.policy.by_account, *portfolio.summed(limits.ledger).accounts])]:
        sets = [each for each in limits.sets_for(account or "") if each.holder.together or account is not None]
        own = [each for each in sets if not each.holder.together or account is None]
        if own or with_unbound:
            yield Standing(limits.scope, account, sets, uses(portfolio.summed(limits.ledger).exposure(account), own))


def under_limits(engine: Engine) -> Iterator[Standing]:
    for limits in engine.manager.all_limits():
        if limits.policy:
            yield from _under(engine, limits, with_unbound=limits is engine.manager.firm)


def _without_limits(engine: Engine, shown: set[tuple[Scope, str | None]]) -> Iterator[Standing]:
    """With no top-level limits nothing sums the routes, so each gives its own fills of the day."""
    contracts = engine.manager.portfolio.contracts
    for name, state in order_holders(engine).items() if not engine.manager.firm.policy else ():
        book = state.orders.book
        for account in book.accounts():
            if (Scope(name), account) not in shown:
                contracts.catch_up()
                exposure = Exposure(contracts)
                for each in book.positions_of(account):
                    exposure.holding(each.symbol).add(each.net, each.buying, each.selling)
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
        contracts = engine.manager.portfolio.contracts
        for name, state in order_holders(engine).items():
            async for order in paced(state.orders.live.values()):
                terms, value = read_terms(order.text), None
                contracts.catch_up()
                with suppress(Unvalued):
                    value = contracts.worth(contracts.get(terms.symbol)).of(price_of(terms)) * terms.contracts
                for scope in {Scope(), Scope(name), Scope(name, client=state.blotter.client_name(order.id))}:
                    for key in ((scope, None), (scope, terms.account)):
                        self.count[key] += not order.replaces
                        if value is not None and value > self.largest.get(key, 0):
                            self.largest[key] = value


def _row(standing: Standing, orders: _OpenOrders) -> Json:
    *figures, open_orders = standing.uses
    key, most_value = (standing.scope, standing.account), tightest(each.keys.max_order_value for each in standing.sets)
    return {
        "route": standing.scope.route,
        "client": standing.scope.client,
        "account": standing.account,
        "share": max(use.share for use in standing.uses),
        "figures": [use._asdict() for use in figures],
        "orders": {"worst": orders.count[key], "limit": open_orders.limit},
        "value": {"worst": orders.largest.get(key, 0) / numbers.ONE, "limit": most_value and most_value / numbers.ONE},
        "limits": [{"together": bool(each.holder.together), "keys": _keys(each.keys)} for each in standing.sets],
    }


async def rows(engine: Engine) -> AsyncIterator[Json]:
    orders, shown = _OpenOrders(), set()
    await orders.gather(engine)
    async for standing in paced(under_limits(engine)):
        shown.add((standing.scope, standing.account))
        yield _row(standing, orders)
    async for standing in paced(_without_limits(engine, shown)):
        yield _row(standing, orders)
