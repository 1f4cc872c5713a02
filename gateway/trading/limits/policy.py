"""The keys of `limits`: an account's, a route's, and the top level's."""

import re
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from gateway.checks.accounts import canonical_account
from gateway.inputs.yamlfile import AnyCase, Model, OneOrMore, RelativePath, from_text
from gateway.market import numbers
from gateway.market.rulefile import Name, parse_quantity
from gateway.market.ticker import parse_ticker

OTHER = "OTHER"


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


class AccountLimits(Model):
    products: Annotated[tuple[Name, ...] | None, OneOrMore] = None
    max_quantity: ByProduct = {}
    max_position: ByProduct = {}
    max_product_position: Annotated[ByProduct, AfterValidator(_only_products)] = {}
    max_order_value: Reais | None = None
    max_dv01: Reais | None = None
    max_open_orders: Quantity | None = None
    max_orders_per_second: Rate | None = None
    max_fills_per_minute: Rate | None = None
    self_trade: Choice = "forward"

    @property
    def names(self) -> tuple[str, ...]:
        """The products and symbols that it speaks of."""
        return (*(self.products or ()), *self.max_quantity, *self.max_position, *self.max_product_position)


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
