"""What an ExecutionReport (35=8) says, read in the same way for FIX 4.2 and 4.4."""

from typing import Final

from gateway.checks.accounts import may_give_account_elsewhere
from gateway.fix import tags
from gateway.fix.clock import parse_timestamp
from gateway.fix.codec import decode
from gateway.fix.fields import SOH
from gateway.fix.message import Message, printable
from gateway.fix.values import NO_ORDER_ID, ExecType, MsgType, MultiLegReportingType, OrdStatus
from gateway.journal.entries import Fill
from gateway.market import numbers
from gateway.trading.orders.meanings import CHANGES_TERMS, ENDS_AN_ORDER, EXEC_TYPES, FINISHED, STATUSES

UNSEEN: Final = "? "  # with an order's ID, it stands in the place of an ExecID

_NO_ID: Final = ("", NO_ORDER_ID)
_LIMIT: Final = "40=2\x01"
_FOR_THE_DAY: Final = "59=0"
_BY_EXEC_TRANS_TYPE: Final = {"1": ExecType.TRADE_CANCEL, "2": ExecType.TRADE_CORRECT, "3": ExecType.ORDER_STATUS}


def exec_type(report: Message) -> str:
    """ExecType (150) as FIX 4.4 would give it."""
    if report.exec_trans_type:
        return _BY_EXEC_TRANS_TYPE.get(report.exec_trans_type, report.exec_type)
    return report.exec_type


def status_of(report: Message) -> str:
    """OrdStatus (39), or what stands for it where that is missing, unknown or B3's "previous final state"."""
    status = report.ord_status
    if status == OrdStatus.PREVIOUS_FINAL_STATE:
        final = report.get(tags.FINAL_ORD_STATUS)
        return final if final in FINISHED else "" if contracts(report.leaves_qty) else OrdStatus.CANCELED
    if report.exec_type in ENDS_AN_ORDER and status not in FINISHED and not contracts(report.leaves_qty):
        return report.exec_type  # each of these has the value of its status
    return status if status in STATUSES else ""


def oddity_in(report: Message) -> str:
    """What cannot be understood in an ExecutionReport, in words. Such a quantity is taken out, as if it were absent."""
    if not _is_quantity(report.cum_qty):
        odd, report.cum_qty = report.cum_qty, ""
        return oddity_in(report) or f"CumQty {printable(odd)}"
    if not _is_quantity(report.leaves_qty):
        odd, report.leaves_qty = report.leaves_qty, ""
        return f"LeavesQty {printable(odd)}"
    if exec_type(report) not in EXEC_TYPES:
        return f"ExecType {printable(report.exec_type) or 'none'}"
    return "" if not report.ord_status or report.ord_status in STATUSES else f"OrdStatus {printable(report.ord_status)}"


def _is_quantity(text: str) -> bool:
    if not text or (text.isdecimal() and len(text) < 16):
        return True
    number = numbers.parse(text)
    return number is not None and number >= 0


def may_differ(terms: str, report: Message) -> bool:
    """Whether it may give other terms. This quick look spares most reports from having all their fields read."""
    if _LIMIT not in terms or (report.exec_type in CHANGES_TERMS and may_give_account_elsewhere(report)):
        return True
    if report.terms == terms:
        return False
    for field in report.terms.split(SOH):
        if field + SOH not in terms and (field != _FOR_THE_DAY or "59=" in terms):
            return True
    return False


def in_words(terms: str) -> str:
    return printable(terms.replace(SOH, " ").strip(), 100)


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
    order_id = report.cl_ord_id if report.order_id in _NO_ID else report.order_id
    copy.cl_ord_id, copy.orig_cl_ord_id = copied_name(report.symbol, order_id), ""
    return copy


def is_about_a_leg(report: Message) -> bool:
    return report.get(tags.MULTI_LEG_REPORTING_TYPE) == MultiLegReportingType.LEG


def fill_key(symbol: str, side: str, exec_id: str) -> str:
    """An ExecID may be unique only within one instrument, and both sides of a trade may share it."""
    return f"{symbol} {side} {exec_id}"


def own_key(key: str, order_id: str) -> str:
    """For a fill whose ExecID another order has had first."""
    return f"{key}{SOH}{order_id}"


def plain_key(key: str) -> str:
    return key.partition(SOH)[0]


def is_other_order(order_id: str, other: str) -> bool:
    """Whether two OrderIDs are both known, and differ."""
    return order_id != other and order_id not in _NO_ID and other not in _NO_ID


def is_assumed(fill: Fill) -> bool:
    """Whether it stands for contracts that only an order's CumQty has shown."""
    return not fill.price and not fill.dated and f" {UNSEEN}" in fill.key


def contracts(text: str) -> int:
    return numbers.contracts(numbers.parse(text) or 0)


def is_off_book(report: Message) -> bool:
    """Such as an option's exercise, which no order asked for and whose price says nothing of the market."""
    return bool(report.get(tags.ORDER_CATEGORY))
