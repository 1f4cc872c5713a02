"""B3's rules, one function for each. A function returns None if the order keeps its rule.

Those after `whole_quantity` take it that quantities are whole.
"""

from typing import Final

from gateway.checks.order import SIDES, Terms
from gateway.checks.verdict import Code, Source, Verdict
from gateway.fix import tags
from gateway.fix.message import printable
from gateway.fix.values import Side
from gateway.market import numbers
from gateway.market.facts import CLOSED, HALTED
from gateway.market.limits import Band, Limits
from gateway.market.numbers import ONE, show
from gateway.wording.reason import Reason

_NAMES: Final = {
    tags.PRICE: "price",
    tags.STOP_PX: "stop price",
    tags.ORDER_QTY: "quantity",
    tags.MIN_QTY: "minimum quantity",
    tags.MAX_FLOOR: "shown quantity",
}


def _nearest(value: int, step: int, lowest: int | None, highest: int | None = None) -> Reason:
    below, above = numbers.floor(value, step), numbers.ceiling(value, step)
    valid: list[str] = []
    for each in [below] if below == above else [below, above]:
        if (lowest is None or each >= lowest) and (highest is None or each <= highest):
            valid.append(show(each, step))
    if len(valid) == 2:
        return Reason("nearest_two", below=valid[0], above=valid[1])
    return Reason("nearest", value=valid[0] if valid else show(lowest or step, step))


def nearest_within(maximum: int, lot: int) -> Reason | str:
    return Reason("nearest", value=numbers.floor(maximum, lot)) if maximum >= lot else ""


def _broken(code: Code, key: str, order: Terms, tag: int, **facts: str | int | Reason) -> Verdict:
    """A verdict on one of the order's terms."""
    reason = Reason(key, symbol=printable(order.symbol), term=_NAMES[tag], value=order.fields[tag], **facts)
    return Verdict(Source.EXCHANGE, code, reason, tag)


def whole_quantity(order: Terms, lot: int) -> Verdict | None:
    for amount in order.quantities:
        tag, value = amount.tag, amount.number
        if value <= 0 or value % ONE:
            return _broken(Code.QUANTITY, "not_whole", order, tag, nearest=_nearest(value, lot * ONE, lot * ONE))
        if value > order.size:
            return _broken(Code.QUANTITY, "above_own_quantity", order, tag, quantity=order.quantity)
    return None


def minimum(order: Terms, limit: int) -> Verdict | None:
    if order.contracts >= limit:
        return None
    return _broken(Code.QUANTITY, "below_minimum", order, tags.ORDER_QTY, limit=limit)


def maximum(order: Terms, limit: int | None, lot: int) -> Verdict | None:
    if limit is None or order.contracts <= limit:
        return None
    nearest = nearest_within(limit, lot)
    return _broken(Code.MAX_QUANTITY, "above_maximum", order, tags.ORDER_QTY, limit=limit, nearest=nearest)


def round_lot(order: Terms, limits: Limits) -> Verdict | None:
    for amount in order.quantities:
        if amount.number // ONE % limits.lot:
            step = limits.lot * ONE
            nearest = _nearest(amount.number, step, step, limits.max_quantity and limits.max_quantity * ONE)
            return _broken(Code.LOT, "off_lot", order, amount.tag, lot=limits.lot, nearest=nearest)
    return None


def sign(order: Terms, limits: Limits) -> Verdict | None:
    for amount in order.prices:
        if amount.number <= 0 and not limits.signed:
            nearest = Reason("nearest", value=show(limits.tick))
            return _broken(Code.PRICE, "not_positive", order, amount.tag, nearest=nearest)
    return None


def on_tick(order: Terms, limits: Limits) -> Verdict | None:
    tick = limits.tick
    for amount in order.prices:
        if amount.number % tick:
            nearest = _nearest(amount.number, tick, None if limits.signed else tick)
            return _broken(Code.TICK, "off_tick", order, amount.tag, tick=show(tick), nearest=nearest)
    return None


def _outside(price: int, band: Band, tick: int, name: str) -> Reason:
    key = "above_band" if price > band.high else "below_band"
    return Reason(key, band=name, low=show(band.low, tick), high=show(band.high, tick))


def daily_limit(order: Terms, limits: Limits) -> Verdict | None:
    band = limits.daily
    for amount in order.prices:
        if band is not None and not band.low <= amount.number <= band.high:
            name = "inferred daily limits" if limits.daily_is_inferred else "daily limits"
            outside = _outside(amount.number, band, limits.tick, name)
            return _broken(Code.DAILY_LIMIT, "past_daily_limit", order, amount.tag, outside=outside)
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
    return _broken(Code.TUNNEL, "past_tunnel", order, tags.PRICE, side=SIDES[order.side], outside=outside)


def is_trading(order: Terms, phase: str) -> Verdict | None:
    if phase not in (HALTED, CLOSED):
        return None
    reason = Reason("not_trading", symbol=order.symbol, phase=phase)
    return Verdict(Source.EXCHANGE, Code.NOT_TRADING, reason, tags.SYMBOL, is_warning=True)


def starts_auction(order: Terms, limits: Limits) -> Verdict | None:
    band = limits.continuous
    if band is None or _passes(order, band, both_sides=False):
        return None
    auction = limits.instrument.session_auction
    reason = Reason(
        "starts_auction",
        symbol=order.symbol,
        side=SIDES[order.side],
        length=Reason("auction_length", seconds=auction.length) if auction else "",
        value=order.price,
        outside=_outside(order.limit, band, limits.tick, "range"),
    )
    return Verdict(Source.EXCHANGE, Code.AUCTION, reason, tags.PRICE, is_warning=True)
