"""The terms of an order, and how they are read from a message."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from gateway.checks.verdict import Code, Unreadable
from gateway.fix import tags
from gateway.fix.message import Message, printable
from gateway.fix.values import MsgType, OrdType, Side
from gateway.market import numbers

MAX_TEXT = 64  # characters in a ClOrdID, an account or a symbol


class Order(NamedTuple):
    """Each term is text as the client wrote it, or empty. The journal stores them in this order."""

    id: str
    symbol: str
    side: str
    quantity: str
    type: str = OrdType.LIMIT
    price: str = ""
    stop_price: str = ""
    min_quantity: str = ""
    max_floor: str = ""
    account: str = ""
    time_in_force: str = ""
    expire_date: str = ""
    replaces: str = ""


_TERMS = {
    tags.CL_ORD_ID: "ClOrdID",
    tags.SYMBOL: "Symbol",
    tags.SIDE: "Side",
    tags.ORDER_QTY: "OrderQty",
    tags.ORD_TYPE: "OrdType",
    tags.PRICE: "Price",
    tags.STOP_PX: "StopPx",
    tags.MIN_QTY: "MinQty",
    tags.MAX_FLOOR: "MaxFloor",
    tags.ACCOUNT: "Account",
    tags.TIME_IN_FORCE: "TimeInForce",
    tags.EXPIRE_DATE: "ExpireDate",
    tags.ORIG_CL_ORD_ID: "OrigClOrdID",
}
_OTHER_SIZES = {tags.CASH_ORDER_QTY: "CashOrderQty", tags.ORDER_PERCENT: "OrderPercent"}
_NAMES = _TERMS | _OTHER_SIZES | {
    tags.SECURITY_ID: "SecurityID", tags.SECURITY_ID_SOURCE: "SecurityIDSource", tags.NO_SIDES: "NoSides"
}  # fmt: skip
_BLANKS = ("",) * len(_TERMS)
_NUMBERS = (tags.ORDER_QTY, tags.PRICE, tags.STOP_PX, tags.MIN_QTY, tags.MAX_FLOOR)
_OF_ONE_SIDE = frozenset({tags.SIDE, tags.CL_ORD_ID, tags.ACCOUNT, tags.ORDER_QTY})
_EXCHANGE_SYMBOL = "8"

SIDES = {Side.BUY: "buy", Side.SELL: "sell"}
PRICED = frozenset({OrdType.LIMIT, OrdType.STOP_LIMIT})
STOPS = frozenset({OrdType.STOP, OrdType.STOP_LIMIT})
TYPES = (
    PRICED | STOPS | {OrdType.MARKET, OrdType.MARKET_WITH_LEFTOVER_AS_LIMIT, OrdType.PEGGED, OrdType.RETAIL_LIQUIDITY}
)
CHECKED = frozenset({MsgType.NEW_ORDER_SINGLE, MsgType.ORDER_CANCEL_REPLACE_REQUEST, MsgType.NEW_ORDER_CROSS})


def _malformed(tag: int, problem: str) -> Unreadable:
    return Unreadable(Code.MALFORMED, f"{_NAMES[tag]} ({tag}) {problem}", tag)


def terms(fields: Mapping[int, str]) -> Order:
    return tuple.__new__(Order, map(fields.get, _TERMS, _BLANKS))


def read_orders(message: Message, live: Callable[[str], Order | None], symbols: Mapping[str, str]) -> list[Order]:
    """The order that a message would leave at the exchange, or both sides of a cross. Raises Unreadable.

    `live` finds the order that a replace changes, and `symbols` has the symbol of each known SecurityID.
    """
    shape, fields, kind = message.shape, message.fields, message.type
    if shape.bad_tag is not None:
        problem = "is not a plain number, or its data does not have the length given"
        raise Unreadable(Code.MALFORMED, f"tag '{printable(shape.bad_tag)}' {problem}", tags.MSG_TYPE)
    if kind not in CHECKED:
        raise Unreadable(Code.UNSUPPORTED, f"35={printable(kind)} can add risk and cannot be checked", tags.MSG_TYPE)
    is_cross = kind == MsgType.NEW_ORDER_CROSS
    for tag in shape.repeated:
        if tag in _NAMES and not (is_cross and tag in _OF_ONE_SIDE):
            raise _malformed(tag, "appears more than once")
    if "" in message.values and (blank := [tag for tag, value in message.pairs() if tag in _NAMES and not value]):
        raise _malformed(blank[0], "has no value")
    if tags.CASH_ORDER_QTY in fields or tags.ORDER_PERCENT in fields:
        raise _malformed(min(_OTHER_SIZES.keys() & fields), "cannot be checked; give only OrderQty (38)")
    if is_cross:
        orders = [terms(side)._replace(replaces="") for side in cross_sides(message)]
        if sorted(order.side for order in orders) != [Side.BUY, Side.SELL] or orders[0].id == orders[1].id:
            raise _malformed(tags.NO_SIDES, "must hold one buy and one sell, each with its own ClOrdID")
    elif kind == MsgType.ORDER_CANCEL_REPLACE_REQUEST:
        orders = [_after_replace(terms(fields), live)]
    else:
        orders = [terms(fields)._replace(replaces="") if tags.ORIG_CL_ORD_ID in fields else terms(fields)]
    if tags.SECURITY_ID in fields and fields.get(tags.SECURITY_ID_SOURCE, _EXCHANGE_SYMBOL) == _EXCHANGE_SYMBOL:
        named = symbols.get(fields[tags.SECURITY_ID].lstrip("0"), orders[0].symbol)
        if named != orders[0].symbol:
            raise _malformed(tags.SECURITY_ID, f"names {printable(named)}, not {printable(orders[0].symbol)}")
    for order in orders:
        validate(order)
    if tags.NO_LEGS in fields:
        raise Unreadable(Code.UNSUPPORTED, "an order with legs (555) cannot be checked", tags.NO_LEGS)
    return orders


def cross_sides(message: Message) -> list[dict[int, str]]:
    """For each entry of NoSides (552), the fields of the whole cross with that side's own in place."""
    shared = {tag: value for tag, value in message.fields.items() if tag not in _OF_ONE_SIDE}
    sides: list[dict[int, str]] = []
    in_group = False
    for tag, value in message.pairs():
        in_group = in_group or tag == tags.NO_SIDES
        if tag == tags.SIDE and in_group and len(sides) < 2:
            sides.append(dict(shared))
        if tag in _OF_ONE_SIDE:
            if not sides or tag in sides[-1]:
                raise _malformed(tag, "must appear once in each of two entries of NoSides (552)")
            sides[-1][tag] = value
    if len(sides) != 2 or message.number(tags.NO_SIDES) != 2:
        raise _malformed(tags.NO_SIDES, "must be 2, with two entries")
    return sides


def _after_replace(new: Order, live: Callable[[str], Order | None]) -> Order:
    if not new.replaces:
        raise _malformed(tags.ORIG_CL_ORD_ID, "is missing")
    old = live(new.replaces)
    if not old:
        return new
    for tag, given, kept in ((tags.SYMBOL, new.symbol, old.symbol), (tags.SIDE, new.side, old.side)):
        if given and given != kept:
            raise _malformed(tag, f"is {printable(given)}, and the live order's is {printable(kept)}")
    kind = new.type or old.type
    kept_terms = old._replace(
        id="", price=old.price if kind in PRICED else "", stop_price=old.stop_price if kind in STOPS else ""
    )
    return Order._make(given or kept for given, kept in zip(new, kept_terms, strict=True))


def validate(order: Order) -> None:
    """Raise Unreadable unless the order has every term that its type needs, each in FIX's format."""
    order_id, symbol, side, quantity, kind, price, stop_price, min_quantity, max_floor, account, *_ = order
    if not (order_id and symbol and side and quantity and kind):
        raise _malformed(next(tag for tag, term in zip(_TERMS, order, strict=True) if not term), "is missing")
    if len(order_id) > MAX_TEXT or len(symbol) > MAX_TEXT or len(account) > MAX_TEXT:
        tag = next(tag for tag, term in zip(_TERMS, order, strict=True) if len(term) > MAX_TEXT)
        raise _malformed(tag, f"is longer than {MAX_TEXT} characters")
    if side not in SIDES:
        raise _malformed(tags.SIDE, f"is {printable(side)}; B3 takes 1 (buy) or 2 (sell)")
    given = (quantity, price, stop_price, min_quantity, max_floor)
    for text in given:
        if text and numbers.parse(text) is None:
            raise _malformed(_NUMBERS[given.index(text)], f"is '{printable(text)}', which is not a FIX number")
    if not price and kind in PRICED:
        raise _malformed(tags.PRICE, "is missing")
    if not stop_price and kind in STOPS:
        raise _malformed(tags.STOP_PX, "is missing")
    if kind not in TYPES:
        raise Unreadable(Code.UNSUPPORTED, f"OrdType (40) {printable(kind)} is not one that B3 takes", tags.ORD_TYPE)
