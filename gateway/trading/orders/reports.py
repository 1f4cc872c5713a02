"""What an ExecutionReport (35=8) says, read in the same way for FIX 4.2 and 4.4."""

from typing import Final

from gateway.fix import tags
from gateway.fix.clock import parse_timestamp
from gateway.fix.codec import decode
from gateway.fix.message import Message
from gateway.fix.values import NO_ORDER_ID, ExecType, MsgType, MultiLegReportingType, OrdStatus
from gateway.journal.entries import Fill
from gateway.market import numbers

TRADES: Final = frozenset({ExecType.TRADE, ExecType.PARTIAL_FILL, ExecType.FILL})
UNDOES_A_FILL: Final = frozenset({ExecType.TRADE_CANCEL, ExecType.TRADE_CORRECT})
CHANGES_POSITION: Final = TRADES | UNDOES_A_FILL
PENDING: Final = (ExecType.PENDING_NEW, ExecType.PENDING_REPLACE, ExecType.PENDING_CANCEL)
FINISHED: Final = frozenset({OrdStatus.FILLED, OrdStatus.CANCELED, OrdStatus.REJECTED, OrdStatus.EXPIRED})

UNSEEN: Final = "? "  # with an order's ID, it stands in the place of an ExecID

_BY_EXEC_TRANS_TYPE: Final = {"1": ExecType.TRADE_CANCEL, "2": ExecType.TRADE_CORRECT, "3": ExecType.ORDER_STATUS}


def exec_type(report: Message) -> str:
    """ExecType (150) as FIX 4.4 would give it."""
    if report.exec_trans_type:
        return _BY_EXEC_TRANS_TYPE.get(report.exec_trans_type, report.exec_type)
    return report.exec_type


def is_refusal(answer: Message) -> bool:
    return answer.type != MsgType.EXECUTION_REPORT or answer.exec_type == ExecType.REJECTED


def first_sent(report: Message) -> float:
    """What was sent again under a new number may be resent once more, and then only TransactTime shows its age."""
    times = [parse_timestamp(report.get(tag)) for tag in (tags.ORIG_SENDING_TIME, tags.TRANSACT_TIME)]
    return min([each for each in times if each], default=0.0)


def copied_name(symbol: str, order_id: str) -> str:
    """What a drop copy's order is tracked under, since other sessions' orders may have its ClOrdID."""
    return f"#{symbol} {order_id}"


def by_order_id(report: Message) -> Message:
    """A drop copy's report, with that name in the place of its ClOrdIDs."""
    copy = decode(report.raw.encode("latin-1"))
    order_id = report.cl_ord_id if report.order_id in ("", NO_ORDER_ID) else report.order_id
    copy.cl_ord_id, copy.orig_cl_ord_id = copied_name(report.symbol, order_id), ""
    return copy


def is_about_a_leg(report: Message) -> bool:
    return report.get(tags.MULTI_LEG_REPORTING_TYPE) == MultiLegReportingType.LEG


def fill_key(symbol: str, side: str, exec_id: str) -> str:
    """An ExecID may be unique only within one instrument, and both sides of a trade may share it."""
    return f"{symbol} {side} {exec_id}"


def is_assumed(fill: Fill) -> bool:
    """Whether it stands for contracts that only an order's CumQty has shown."""
    return not fill.price and f" {UNSEEN}" in fill.key


def key_of(fill: Message, tag: int = tags.EXEC_ID) -> str:
    return fill_key(fill.symbol, fill.get(tags.SIDE), fill.get(tag))


def contracts(text: str) -> int:
    return numbers.contracts(numbers.parse(text) or 0)


def is_off_book(report: Message) -> bool:
    """Such as an option's exercise, which no order asked for and whose price says nothing of the market."""
    return bool(report.get(tags.ORDER_CATEGORY))
