"""An order as the limits see it: what it would add to the orders that are open already."""

from mypy_extensions import mypyc_attr

from gateway.checks.order import Order, Terms
from gateway.trading.orders.state import OrderState, beyond
from gateway.trading.orders.tracker import OrderTracker


@mypyc_attr(acyclic=True)
class Addition:
    """A replace that moves an order to another account adds more to that account than to all together."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.contracts = self.contracts_in_all = terms.contracts
        self.orders = self.orders_in_all = 1
        self.replaced: Terms | None = None  # the account's live order that it changes
        self.removes = 0  # of that order's open contracts, once it takes effect
        self.crosses_itself = False  # it is the second side of a cross within one account


def additions(orders: list[Order], known: OrderTracker) -> list[Addition]:
    """Those of one order or replace, or of both sides of a cross."""
    found = [Addition(order.terms) for order in orders]
    order, last = orders[-1], found[-1]
    if order.replaces:
        before = known.changed_by(order)
        last.contracts = beyond(order.terms, before, order.terms.account)
        last.contracts_in_all = beyond(order.terms, before, None)
        if replaced := known.live.get(order.replaces):
            last.orders_in_all = 0
            if replaced.position.account == order.terms.account:
                last.orders, last.replaced = 0, replaced.terms
                last.removes = min(max(replaced.open + replaced.filled - order.terms.contracts, 0), replaced.open)
    elif len(orders) > 1:
        last.crosses_itself = orders[0].terms.account == order.terms.account
        last.orders, last.orders_in_all = 2 if last.crosses_itself else 1, 2
    return found


def copied_addition(terms: Terms, known: OrderState | None) -> Addition:
    """That of an order that a drop copy shows. `known` is the order as it was, if these terms replace others."""
    addition = Addition(terms)
    if known:
        addition.contracts = addition.contracts_in_all = max(terms.contracts - known.open - known.filled, 0)
        addition.orders = addition.orders_in_all = 0
        addition.replaced = known.terms
    return addition
