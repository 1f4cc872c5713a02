"""B3's rules, one function for each. A function returns None if the order keeps its rule.

Those after `whole_quantity` take it that quantities are whole.
"""

from typing import Final

from gateway.checks.order import SIDES, Terms
from gateway.checks.verdict import Code, Verdict
from gateway.fix import tags
from gateway.fix.message import printable
from gateway.fix.values import Side
from gateway.market import numbers
from gateway.market.facts import CLOSED, HALTED
from gateway.market.limits import Band, Limits
from gateway.market.numbers import ONE, show

_NAMES: Final = {
    tags.PRICE: "price",
    tags.STOP_PX: "stop price",
    tags.ORDER_QTY: "quantity",
    tags.MIN_QTY: "minimum quantity",
    tags.MAX_FLOOR: "shown quantity",
}


def _nearest(value: int, step: int, lowest: int | None, highest: int | None = None) -> str:
    below, above = numbers.floor(value, step), numbers.ceiling(value, step)
    valid: list[str] = []
    for each in [below] if below == above else [below, above]:
        if (lowest is None or each >= lowest) and (highest is None or each <= highest):
            valid.append(show(each, step))
    return "; nearest " + (" or ".join(valid) or show(lowest or step, step))


def _about(order: Terms, tag: int) -> str:
    return f"{printable(order.symbol)} {_NAMES[tag]} {order.fields[tag]}"


def whole_quantity(order: Terms, lot: int) -> Verdict | None:
    for amount in order.quantities:
        tag, value = amount.tag, amount.number
        if value <= 0 or value % ONE:
            nearest = _nearest(value, lot * ONE, lot * ONE)
            return Verdict(Code.QUANTITY, f"{_about(order, tag)} is not a whole number above zero{nearest}", tag)
        if value > order.size:
            return Verdict(Code.QUANTITY, f"{_about(order, tag)} is above the order's own, {order.quantity}", tag)
    return None


def minimum(order: Terms, limit: int) -> Verdict | None:
    if order.contracts >= limit:
        return None
    reason = f"{printable(order.symbol)} quantity {order.quantity} is below the minimum of {limit} per order"
    return Verdict(Code.QUANTITY, reason, tags.ORDER_QTY)


def maximum(order: Terms, limit: int | None, lot: int, whose: str = "the") -> Verdict | None:
    if limit is None or order.contracts <= limit:
        return None
    nearest = f"; nearest {numbers.floor(limit, lot)}" if limit >= lot else ""
    reason = f"{printable(order.symbol)} quantity {order.quantity} is above {whose} maximum of {limit} per order"
    return Verdict(Code.MAX_QUANTITY, reason + nearest, tags.ORDER_QTY)


def round_lot(order: Terms, limits: Limits) -> Verdict | None:
    for amount in order.quantities:
        if amount.number // ONE % limits.lot:
            tag, value, step = amount.tag, amount.number, limits.lot * ONE
            nearest = _nearest(value, step, step, limits.max_quantity and limits.max_quantity * ONE)
            return Verdict(Code.LOT, f"{_about(order, tag)} is not a multiple of the lot of {limits.lot}{nearest}", tag)
    return None


def sign(order: Terms, limits: Limits) -> Verdict | None:
    for amount in order.prices:
        tag, value = amount.tag, amount.number
        if value <= 0 and not limits.signed:
            return Verdict(Code.PRICE, f"{_about(order, tag)} is not above zero; nearest {show(limits.tick)}", tag)
    return None


def on_tick(order: Terms, limits: Limits) -> Verdict | None:
    tick = limits.tick
    for amount in order.prices:
        tag, value = amount.tag, amount.number
        if value % tick:
            nearest = _nearest(value, tick, None if limits.signed else tick)
            return Verdict(Code.TICK, f"{_about(order, tag)} is not a multiple of {show(tick)}{nearest}", tag)
    return None


def _outside(price: int, band: Band, tick: int, name: str) -> str:
    where, nearest = ("above", band.high) if price > band.high else ("below", band.low)
    return f"is {where} the {name} of {band.show(tick)}; nearest {show(nearest, tick)}"


def daily_limit(order: Terms, limits: Limits) -> Verdict | None:
    band = limits.daily
    for amount in order.prices:
        tag, value = amount.tag, amount.number
        if band is not None and not band.low <= value <= band.high:
            name = "inferred daily limits" if limits.daily_is_inferred else "daily limits"
            outside = _outside(value, band, limits.tick, name)
            return Verdict(Code.DAILY_LIMIT, f"{_about(order, tag)} {outside}", tag)
    return None


def _passes(order: Terms, band: Band, both_sides: bool) -> bool:
    price = order.limit
    if both_sides:
        return band.low <= price <= band.high
    return price <= band.high if order.side == Side.BUY else price >= band.low


def in_tunnel(order: Terms, band: Band | None, tick: int, both_sides: bool) -> Verdict | None:
    if band is None or _passes(order, band, both_sides):
        return None
    outside = _outside(order.limit, band, tick, "rejection tunnel")
    return Verdict(Code.TUNNEL, f"{order.symbol} {SIDES[order.side]} price {order.price} {outside}", tags.PRICE)


def is_trading(order: Terms, phase: str) -> Verdict | None:
    if phase not in (HALTED, CLOSED):
        return None
    return Verdict(Code.NOT_TRADING, f"{order.symbol} is {phase}, says the feed", tags.SYMBOL, is_warning=True)


def starts_auction(order: Terms, limits: Limits) -> Verdict | None:
    band = limits.continuous
    if band is None or _passes(order, band, both_sides=False):
        return None
    auction = limits.instrument.session_auction
    length = f" of {auction.length} s" if auction else ""
    outside = _outside(order.limit, band, limits.tick, "range")
    reason = f"{order.symbol} {SIDES[order.side]} may start an auction{length}, since price {order.price} {outside}"
    return Verdict(Code.AUCTION, reason, tags.PRICE, is_warning=True)
