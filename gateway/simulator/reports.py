"""What the simulator says about an order, in a form that B3's dictionary takes."""

from collections.abc import Mapping

from gateway.fix import tags
from gateway.fix.message import encode
from gateway.fix.values import FIX42, ExecType, OrdStatus
from gateway.market import numbers
from gateway.simulator.matching import AUCTION_STEP, Working

_ECHOED = (
    tags.ACCOUNT, tags.SYMBOL, tags.SIDE, tags.ORDER_QTY, tags.ORD_TYPE, tags.PRICE, tags.STOP_PX, tags.TIME_IN_FORCE,
    tags.EXPIRE_DATE,
)  # fmt: skip
_EXEC_TRANS_TYPES = {ExecType.TRADE_CANCEL: 1, ExecType.ERRONEOUS_TRADE_CORRECT: 2, ExecType.ORDER_STATUS: 3}
_ENTERING_FIRM = encode({tags.NO_PARTY_IDS: 1, tags.PARTY_ID: "0", tags.PARTY_ID_SOURCE: "D", tags.PARTY_ROLE: 7})


def status_of(order: Working) -> str:
    if order.ended or not order.leaves:
        return order.ended or OrdStatus.FILLED
    if order.is_replace_pending:
        return OrdStatus.PENDING_REPLACE
    return OrdStatus.PARTIALLY_FILLED if order.filled else OrdStatus.NEW


def amendment_of(order: Working, exec_id: object) -> dict[int, object]:
    """The fields of a bust or a correction. The order stays as it is, and so does its CumQty."""
    ended = {tags.ORD_STATUS: OrdStatus.PREVIOUS_FINAL_STATE, tags.FINAL_ORD_STATUS: status_of(order)}
    return {tags.EXEC_REF_ID: exec_id, **({} if order.leaves else ended)}


def oddities(order: Working) -> dict[int, object]:
    """An ExecID that is unique only within its order, and the price that a market order has come to rest at."""
    has_found_price = order.price is not None and not order.terms.price and order.leaves
    return {tags.EXEC_ID: order.reports, **({tags.PRICE: numbers.show(order.price or 0)} if has_found_price else {})}


def execution_report(version: str, order: Working, kind: str, own: Mapping[int, object]) -> str:
    """`own` has the fields of this one event, which take the place of the order's."""
    fields: dict[int, object] = {
        tags.ORDER_ID: order.number,
        tags.CL_ORD_ID: order.id,
        tags.CROSS_ID: order.cross_id or None,
        tags.EXEC_TYPE: kind,
        tags.ORD_STATUS: status_of(order),
        **{tag: order.terms.fields.get(tag) for tag in _ECHOED},
        tags.LEAVES_QTY: order.leaves,
        tags.CUM_QTY: order.filled,
        tags.AVG_PX: numbers.show(numbers.floor(order.value // (order.filled or 1), AUCTION_STEP // 1000)),
        **own,
    }
    if version != FIX42:
        return encode(fields) + (order.parties or _ENTERING_FIRM)
    if kind == ExecType.TRADE:
        fields[tags.EXEC_TYPE] = ExecType.PARTIAL_FILL if order.leaves else ExecType.FILL
    if kind in _EXEC_TRANS_TYPES:
        fields[tags.ORD_STATUS] = fields.pop(tags.FINAL_ORD_STATUS, fields[tags.ORD_STATUS])
        fields[tags.EXEC_TYPE] = fields[tags.ORD_STATUS]
    fields[tags.EXEC_TRANS_TYPE] = _EXEC_TRANS_TYPES.get(kind, 0)
    fields[tags.ORD_REJ_REASON] = 0 if kind == ExecType.REJECTED else None
    return encode(fields | {tags.CROSS_ID: None})
