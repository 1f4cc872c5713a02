"""The cancels that the gateway sends in its own name, for the kill switch and for a client that has gone."""

from gateway.fix import tags
from gateway.fix.message import encode
from gateway.fix.store import Held
from gateway.fix.values import MsgType
from gateway.orders.state import OrderState


def cancel_request(order: OrderState, cancel_id: str, stamp: str) -> Held:
    terms = order.terms
    fields = {
        tags.CL_ORD_ID: cancel_id,
        tags.ORIG_CL_ORD_ID: order.id,
        tags.ORDER_ID: order.order_id or None,
        tags.ACCOUNT: terms.account or None,
        tags.SYMBOL: terms.symbol,
        tags.SIDE: terms.side,
        tags.ORDER_QTY: terms.quantity or order.open + order.filled,
        tags.TRANSACT_TIME: stamp,
    }
    return Held(MsgType.ORDER_CANCEL_REQUEST, order.identity + encode(fields), 0)
