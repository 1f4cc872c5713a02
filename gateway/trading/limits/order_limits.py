"""The limits on one order by itself: its product, its size and its value."""

from gateway.checks.exchange_rules import nearest_within
from gateway.checks.order import PRICED, STOPS, Terms
from gateway.checks.verdict import Code, Verdict
from gateway.fix import tags
from gateway.fix.message import printable
from gateway.market import numbers
from gateway.market.valuation import Unvalued
from gateway.trading.limits.limit import Holder, Impact, Limit, about, for_symbol, refusal, unvalued
from gateway.trading.portfolio.contracts import Contract
from gateway.wording.reason import Reason


class Products(Limit):
    def __init__(self, holder: Holder, products: tuple[str, ...]) -> None:
        super().__init__(holder)
        self._products = frozenset(products)

    def check(self, impact: Impact, contract: Contract, now: float) -> Verdict | None:
        if contract.root in self._products or contract.symbol in self._products:
            return None
        whose = self.holder.whose(impact.terms.account)
        return refusal(Code.POSITION, tags.SYMBOL, Reason("products", symbol=printable(contract.symbol), whose=whose))


class MaxQuantity(Limit):
    def __init__(self, holder: Holder, max_quantity: dict[str, int]) -> None:
        super().__init__(holder)
        self._limits, self._lowest = max_quantity, min(max_quantity.values())

    def check(self, impact: Impact, contract: Contract, now: float) -> Verdict | None:
        order = impact.terms
        if order.contracts <= self._lowest:
            return None
        limit = for_symbol(self._limits, contract.symbol, contract.root)
        if not limit or order.contracts <= limit:
            return None
        reason = Reason(
            "max_quantity",
            symbol=printable(order.symbol),
            value=order.quantity,
            whose=self.holder.whose(order.account),
            limit=limit,
            nearest=nearest_within(limit, contract.lot),
        )
        return refusal(Code.MAX_QUANTITY, tags.ORDER_QTY, reason)


class MaxOrderValue(Limit):
    """A replace that does not add to an order's value passes, whatever that is."""

    def __init__(self, holder: Holder, max_order_value: int) -> None:
        super().__init__(holder)
        self._limit = max_order_value

    def check(self, impact: Impact, contract: Contract, now: float) -> Verdict | None:
        order, old, worth = impact.terms, impact.replaced, self.holder.ledger.contracts.worth(contract)
        try:
            each = worth.of(price_of(order))
            if each * order.contracts <= self._limit:
                return None
            if old and each * order.contracts <= worth.of(price_of(old)) * old.contracts:
                return None
        except Unvalued as gap:
            if old and not impact.contracts and price_of(order) == price_of(old):
                return None
            return unvalued(order, gap, self.holder.whose(order.account), "value", Code.VALUE)
        reason = about(
            "max_order_value",
            order,
            order.contracts,
            value=_reais(each * order.contracts),
            whose=self.holder.whose(order.account),
            limit=_reais(self._limit),
            room=numbers.floor(self._limit // each, contract.lot),
        )
        return refusal(Code.VALUE, tags.ORDER_QTY, reason)


def price_of(order: Terms) -> int | None:
    """A stop order that has no limit goes by its stop price."""
    if order.type in PRICED:
        return order.limit
    return numbers.parse(order.stop_price) if order.type in STOPS else None


def _reais(value: int) -> str:
    return numbers.show(numbers.ceiling(value, numbers.ONE // 100))
