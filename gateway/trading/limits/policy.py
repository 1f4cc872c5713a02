"""The keys of `limits`: an account's, a route's, and the top level's."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from gateway.checks.accounts import canonical_account
from gateway.inputs.yamlfile import AnyCase, Model, OneOrMore, RelativePath, from_text
from gateway.market import numbers
from gateway.market.rulefile import Name, parse_quantity
from gateway.market.ticker import parse_ticker
from gateway.trading.limits.limit import OTHER, Holder, Limit
from gateway.trading.limits.order_limits import MaxOrderValue, MaxQuantity, Products
from gateway.trading.limits.position_limits import MaxOpenOrders, MaxPosition, SelfTrade
from gateway.trading.limits.rate_limits import MaxFillsPerMinute, MaxOrdersPerSecond


def _for_all(value: Any) -> Any:
    return value if isinstance(value, dict) else {OTHER: value}


def _only_products(limits: dict[str, int]) -> dict[str, int]:
    for name in limits:
        if (root := parse_ticker(name).root) != name:
            raise ValueError(f"{name} is a symbol; name its product, {root}, or use max_position")
    return limits


def _reais(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,15}(\.[0-9]{1,2})?", text) or not numbers.require(text):
        raise ValueError(f"expected reais above zero, without separators, such as 5000000 or 750.50, not {text}")
    return numbers.require(text)


Quantity = Annotated[int, BeforeValidator(from_text(parse_quantity))]
ByProduct = Annotated[dict[Name, Quantity], BeforeValidator(_for_all)]
Reais = Annotated[int, BeforeValidator(from_text(_reais))]  # scaled as in `numbers`
Rate = Annotated[int, Field(ge=1, le=1_000_000)]
Choice = Annotated[Literal["reject", "forward"], AnyCase]


@dataclass(frozen=True)
class EnforcedBy:
    """Marks a key with the class of its limit."""

    limit: Callable[..., Limit]


class AccountLimits(Model):
    """An order is checked in the order of these keys."""

    max_quantity: Annotated[ByProduct, EnforcedBy(MaxQuantity)] = {}
    max_order_value: Annotated[Reais | None, EnforcedBy(MaxOrderValue)] = None
    products: Annotated[tuple[Name, ...] | None, OneOrMore, EnforcedBy(Products)] = None
    max_position: Annotated[ByProduct, EnforcedBy(MaxPosition)] = {}
    max_product_position: Annotated[ByProduct, AfterValidator(_only_products), EnforcedBy(MaxPosition)] = {}
    max_dv01: Annotated[Reais | None, EnforcedBy(MaxPosition)] = None
    max_open_orders: Annotated[Quantity | None, EnforcedBy(MaxOpenOrders)] = None
    self_trade: Annotated[Choice, EnforcedBy(SelfTrade)] = "forward"
    max_orders_per_second: Annotated[Rate | None, EnforcedBy(MaxOrdersPerSecond)] = None
    max_fills_per_minute: Annotated[Rate | None, EnforcedBy(MaxFillsPerMinute)] = None

    def build(self, holder: Holder) -> list[Limit]:
        """Each limit that has a key which is not at its default."""
        return [
            limit(holder, **{key: getattr(self, key) for key in defaults})
            for limit, defaults in _keys_by_limit().items()
            if any(getattr(self, key) != default for key, default in defaults.items())
        ]

    @property
    def names(self) -> tuple[str, ...]:
        """The products and symbols that it speaks of."""
        return (*(self.products or ()), *self.max_quantity, *self.max_position, *self.max_product_position)


@cache
def _keys_by_limit() -> dict[Callable[..., Limit], dict[str, object]]:
    """With the default of each."""
    found: dict[Callable[..., Limit], dict[str, object]] = {}
    for key, field in AccountLimits.model_fields.items():
        (mark,) = [each for each in field.metadata if isinstance(each, EnforcedBy)]
        found.setdefault(mark.limit, {})[key] = field.default
    return found


class RouteLimits(AccountLimits):
    """Its own limits bind all accounts together."""

    unknown_account: Choice = "forward"
    each_account: AccountLimits | None = None
    accounts: dict[str, AccountLimits] = {}

    @cached_property
    def by_account(self) -> dict[str, list[AccountLimits]]:
        """If the file spells one account in two ways, both sets of limits bind."""
        found: dict[str, list[AccountLimits]] = {}
        for written, own in self.accounts.items():
            found.setdefault(canonical_account(written), []).append(own)
        return found

    @cached_property
    def parts(self) -> list[AccountLimits]:
        return [self, *filter(None, [self.each_account]), *self.accounts.values()]

    @cached_property
    def stops_self_trades(self) -> bool:
        return any(part.self_trade == "reject" for part in self.parts)


class FirmLimits(RouteLimits):
    positions: RelativePath | None = None
