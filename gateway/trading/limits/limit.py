"""One set of limits, resolved into plain integers for each symbol."""

from collections.abc import Mapping
from typing import Final

from gateway.fix.message import printable
from gateway.market.numbers import ONE
from gateway.trading.limits.policy import OTHER, AccountLimits
from gateway.trading.portfolio.contracts import DV01, MINI, PRODUCT, SPREAD, UNIT, Contract, Figure

NEAR: Final = 80  # percent of a limit
MAX_SYMBOLS: Final = 10_000  # kept ready for one set of limits


class Bound:
    """A limit on one of a contract's figures, in millionths. `place` is the figure's among them."""

    def __init__(self, place: int, figure: Figure, limit: int) -> None:
        self.place, self.figure, self.limit = place, figure, limit
        self.near = -(-limit * NEAR // 100)


class SymbolLimits:
    def __init__(self, contract: Contract, limits: AccountLimits) -> None:
        symbol, root = contract.symbol, contract.root
        self.contract = contract
        self.is_permitted = limits.products is None or symbol in limits.products or root in limits.products
        self.max_quantity = _for_symbol(limits.max_quantity, symbol, root)
        found = [Bound(place, each, _limit(each, contract, limits)) for place, each in enumerate(contract.figures)]
        self.bounds = [bound for bound in found if bound.limit]


def _for_symbol(limits: Mapping[str, int], symbol: str, root: str) -> int:
    return limits.get(symbol) or limits.get(root) or limits.get(OTHER) or 0


def _limit(figure: Figure, contract: Contract, limits: AccountLimits) -> int:
    """A spread, and a mini's own product, are bound only by a limit that names them."""
    by_product = limits.max_product_position
    if figure.kind == DV01:
        return (limits.max_dv01 or 0) * UNIT // ONE
    if figure.kind == SPREAD:
        return UNIT * (limits.max_position.get(figure.name) or limits.max_position.get(figure.root) or 0)
    if figure.kind == MINI:
        return UNIT * by_product.get(figure.root, 0)
    if figure.kind == PRODUCT:
        has_own = any(each.kind == MINI and each.root in by_product for each in contract.figures)
        return UNIT * (by_product.get(figure.root) or (0 if has_own else by_product.get(OTHER, 0)))
    return UNIT * _for_symbol(limits.max_position, figure.name, figure.root)


class Level:
    """The limits of all accounts together, whose name in a sentence is `whole`, or else those of an account."""

    def __init__(self, limits: AccountLimits, whole: str = "") -> None:
        self.whole = whole
        self.max_order_value, self.max_open_orders = limits.max_order_value or 0, limits.max_open_orders or 0
        self.max_orders_per_second = limits.max_orders_per_second or 0
        self.max_fills_per_minute = limits.max_fills_per_minute or 0
        self.has_dv01, self.stops_self_trades = limits.max_dv01 is not None, limits.self_trade == "reject"
        self.limits = limits
        self._symbols: dict[str, SymbolLimits] = {}

    def whose(self, account: str) -> str:
        return self.whole or (f"account {printable(account)}'s" if account else "the unnamed account's")

    def account(self, account: str) -> str | None:
        """Whose exposure it binds, for an order of this account."""
        return None if self.whole else account

    def of(self, contract: Contract) -> SymbolLimits:
        found = self._symbols.get(contract.symbol)
        if found is None or found.contract is not contract:
            if len(self._symbols) >= MAX_SYMBOLS:
                self._symbols.clear()
            found = self._symbols[contract.symbol] = SymbolLimits(contract, self.limits)
        return found
