"""The orders that certification and the demo send, with the fields that B3's dictionary wants."""

from gateway.certify.peer import timestamp
from gateway.fix import tags
from gateway.fix.values import FIX42, OrdType, TimeInForce

PARTIES: list[tuple[int, object]] = [(tags.NO_PARTY_IDS, 3)]
for _party, _role in (("123", 7), ("TRD01", 36), ("DMA1", 54)):  # firm, trader, location
    PARTIES += [(tags.PARTY_ID, _party), (tags.PARTY_ID_SOURCE, "D"), (tags.PARTY_ROLE, _role)]


def boilerplate(version: str) -> list[tuple[int, object]]:
    """What every order, replace and cancel needs beyond its terms."""
    return [(tags.TRANSACT_TIME, timestamp()), *([] if version == FIX42 else PARTIES)]


def limit_order(order_id: str, symbol: str, side: str, quantity: object, price: str) -> dict[int, object]:
    return {
        tags.CL_ORD_ID: order_id,
        tags.SYMBOL: symbol,
        tags.SIDE: side,
        tags.ORDER_QTY: quantity,
        tags.ORD_TYPE: OrdType.LIMIT,
        tags.PRICE: price,
        tags.TIME_IN_FORCE: TimeInForce.DAY,
    }
