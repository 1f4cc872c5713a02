"""B3's rules, one function for each. A function returns None if the order keeps its rule."""

from gateway.checks.order import SIDES, Order
from gateway.checks.verdict import Code, Verdict
from gateway.fix import tags
from gateway.fix.message import printable
from gateway.fix.values import Side
from gateway.market import numbers
from gateway.market.limits import Band, Limits
from gateway.market.numbers import ONE, show
from gateway.market.rulebook import Instrument

_PRICE_NAMES = {tags.PRICE: "price", tags.STOP_PX: "stop price"}
_QUANTITY_NAMES = {tags.ORDER_QTY: "quantity", tags.MIN_QTY: "minimum quantity", tags.MAX_FLOOR: "shown quantity"}


def quantities(order: Order) -> list[tuple[int, str]]:
    """The order's size, and its minimum and shown sizes. Zero in either of those means that there is none."""
    parts = ((tags.MIN_QTY, order.min_quantity), (tags.MAX_FLOOR, order.max_floor))
    return [(tags.ORDER_QTY, order.quantity), *((tag, text) for tag, text in parts if numbers.parse(text))]


def prices(order: Order) -> list[tuple[int, str]]:
    return [(tag, text) for tag, text in ((tags.PRICE, order.price), (tags.STOP_PX, order.stop_price)) if text]


def _nearest(value: int, step: int, lowest: int | None, highest: int | None = None) -> str:
    sides = (numbers.floor(value, step), numbers.ceiling(value, step))
    valid = [each for each in sides if (lowest is None or each >= lowest) and (highest is None or each <= highest)]
    return "; nearest " + " or ".join(show(each, step) for each in dict.fromkeys(valid or [lowest or step]))


def whole_quantity(order: Order, lot: int) -> Verdict | None:
    total = numbers.require(order.quantity)
    for tag, text in quantities(order):
        value, subject = numbers.require(text), f"{printable(order.symbol)} {_QUANTITY_NAMES[tag]} {text}"
        if value <= 0 or value % ONE:
            nearest = _nearest(value, lot * ONE, lot * ONE)
            return Verdict(Code.QUANTITY, f"{subject} is not a whole number above zero{nearest}", tag)
        if value > total:
            return Verdict(Code.QUANTITY, f"{subject} is above the order's quantity of {order.quantity}", tag)
    return None


def maximum(order: Order, limit: int | None, lot: int, whose: str = "the") -> Verdict | None:
    if limit is None or numbers.require(order.quantity) <= limit * ONE:
        return None
    nearest = f"; nearest {numbers.floor(limit, lot)}" if limit >= lot else ""
    reason = f"{printable(order.symbol)} quantity {order.quantity} is above {whose} maximum of {limit} per order"
    return Verdict(Code.MAX_QUANTITY, reason + nearest, tags.ORDER_QTY)


def round_lot(order: Order, limits: Limits) -> Verdict | None:
    step = limits.instrument.lot * ONE
    for tag, text in quantities(order):
        if (value := numbers.require(text)) % step:
            nearest = _nearest(value, step, step, limits.max_quantity and limits.max_quantity * ONE)
            reason = f"{order.symbol} {_QUANTITY_NAMES[tag]} {text} is not a multiple of the lot of {show(step)}"
            return Verdict(Code.LOT, reason + nearest, tag)
    return None


def sign(order: Order, instrument: Instrument) -> Verdict | None:
    for tag, text in prices(order):
        if not instrument.signed and numbers.require(text) <= 0:
            reason = f"{order.symbol} {_PRICE_NAMES[tag]} {text} is not above zero; nearest {show(instrument.tick)}"
            return Verdict(Code.PRICE, reason, tag)
    return None


def on_tick(order: Order, instrument: Instrument) -> Verdict | None:
    tick = instrument.tick
    for tag, text in prices(order):
        if (value := numbers.require(text)) % tick:
            reason = f"{order.symbol} {_PRICE_NAMES[tag]} {text} is not a multiple of {show(tick)}"
            return Verdict(Code.TICK, reason + _nearest(value, tick, None if instrument.signed else tick), tag)
    return None


def _outside(text: str, band: Band, tick: int, name: str) -> str:
    above = numbers.require(text) > band.high
    where, nearest = ("above", band.high) if above else ("below", band.low)
    return f"{text} is {where} the {name} of {band.show(tick)}; nearest {show(nearest, tick)}"


def daily_limit(order: Order, limits: Limits) -> Verdict | None:
    for tag, text in prices(order):
        if limits.daily and not limits.daily.low <= numbers.require(text) <= limits.daily.high:
            outside = _outside(text, limits.daily, limits.instrument.tick, "daily limits")
            return Verdict(Code.DAILY_LIMIT, f"{order.symbol} {_PRICE_NAMES[tag]} {outside}", tag)
    return None


def _passes(order: Order, band: Band, both_sides: bool) -> bool:
    price = numbers.require(order.price)
    if both_sides:
        return band.low <= price <= band.high
    return price <= band.high if order.side == Side.BUY else price >= band.low


def in_tunnel(order: Order, band: Band | None, tick: int, both_sides: bool) -> Verdict | None:
    if band is None or _passes(order, band, both_sides):
        return None
    outside = _outside(order.price, band, tick, "rejection tunnel")
    return Verdict(Code.TUNNEL, f"{order.symbol} {SIDES[order.side]} price {outside}", tags.PRICE)


def starts_auction(order: Order, limits: Limits) -> Verdict | None:
    band, instrument = limits.continuous, limits.instrument
    if band is None or _passes(order, band, both_sides=False):
        return None
    length = f" of {instrument.session_auction.length} s" if instrument.session_auction else ""
    outside = _outside(order.price, band, instrument.tick, "range")
    reason = f"{order.symbol} {SIDES[order.side]} may start an auction{length}, since price {outside}"
    return Verdict(Code.AUCTION, reason, tags.PRICE, is_warning=True)
