"""The words of the desk's refusals and alerts. Each gives the figure, the limit and the room left."""

from gateway.checks.order import SIDES, Terms
from gateway.checks.verdict import Code, Verdict
from gateway.fix import tags
from gateway.fix.message import printable
from gateway.market import numbers
from gateway.market.valuation import Unvalued
from gateway.trading.portfolio.contracts import DV01, MINI, PRODUCT, UNIT, Figure

UNVALUED = "cannot be valued for"


def amount(millionths: int) -> str:
    """To two decimals, rounded up, so that what is above a limit never reads as equal to it."""
    return numbers.show(numbers.ceiling(millionths, UNIT // 100) * (numbers.ONE // UNIT))


def _reais(value: int) -> str:
    return f"R$ {numbers.show(numbers.ceiling(value, numbers.ONE // 100))}"


def _order(order: Terms, contracts: int) -> str:
    return f"{printable(order.symbol)} {SIDES[order.side]} of {contracts}"


def _figure(figure: Figure, symbol: str) -> str:
    if figure.kind == DV01:
        return "DV01"
    if figure.kind in (PRODUCT, MINI):
        return f"the net position in {printable(figure.name)}"
    return "the position" if figure.name == symbol else f"the position in {printable(figure.name)}"


def past_limit(order: Terms, contracts: int, figure: Figure, worst: int, whose: str, limit: int, room: int) -> Verdict:
    reason = (
        f"{_order(order, contracts)} could take {_figure(figure, order.symbol)} to {amount(worst)}, "
        f"above {whose} limit of {amount(limit)}; room for {room}"
    )
    return Verdict(Code.POSITION, reason, tags.ORDER_QTY)


def standing(figure: Figure, worst: int, is_long: bool, whose: str, limit: int) -> str:
    share = f"{worst * 100 // limit}% of {whose} limit of {amount(limit)}"
    return f"{_figure(figure, '')}, with open orders, is {amount(worst)} {'long' if is_long else 'short'}: {share}"


def past_value(order: Terms, each: int, whose: str, limit: int, lot: int) -> Verdict:
    reason = (
        f"{_order(order, order.contracts)} is worth {_reais(each * order.contracts)}, above {whose} limit of "
        f"{_reais(limit)} for one order; room for {numbers.floor(limit // each, lot)}"
    )
    return Verdict(Code.VALUE, reason, tags.ORDER_QTY)


def unvalued(order: Terms, gap: Unvalued, whose: str, what: str, code: Code) -> Verdict:
    reason = f"{printable(order.symbol)} {UNVALUED} {whose} {what} limit: {printable(gap.reason, 200)}"
    return Verdict(Code.NO_REFERENCE if gap.lacks_price else code, reason, tags.SYMBOL)


def too_many_orders(count: int, whose: str, limit: int, room: int) -> Verdict:
    reason = f"this would make {count} open orders, above {whose} limit of {limit}; room for {room}"
    return Verdict(Code.POSITION, reason, tags.MSG_TYPE)


def self_trade(order: Terms, price: int | None) -> Verdict:
    """`price` is the resting order's, or None if the other order is the other side of the same cross."""
    if price is None:
        other = "the other side of the cross, which is in the same account"
    else:
        at = "market" if abs(price) == numbers.FAR else numbers.show(price)
        other = f"the account's own {'offer' if SIDES[order.side] == 'buy' else 'bid'} at {at}"
    reason = f"{_order(order, order.contracts)} at {order.price or 'market'} could trade with {other}"
    return Verdict(Code.SELF_TRADE, reason, tags.PRICE)


def unknown_account(account: str, whose: str) -> Verdict:
    about = f"account {printable(account)} is not" if account else "the order names no account, and must name one"
    return Verdict(Code.ACCOUNT, f"{about} among {whose} accounts", tags.ACCOUNT)
