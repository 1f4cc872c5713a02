"""Holds each order's fills to the CumQty (14) of its reports, and keeps the alerts about what cannot be squared."""

from gateway.fix import tags
from gateway.fix.message import Message, may_be_repeat, printable
from gateway.fix.values import NO_ORDER_ID, ExecType, OrdStatus
from gateway.journal.entries import Dated
from gateway.journal.events import Event
from gateway.trading.orders.earlier import Past
from gateway.trading.orders.fills import Taken
from gateway.trading.orders.meanings import (
    TRADES,
    UNDOES_A_FILL,
)
from gateway.trading.orders.reports import contracts
from gateway.trading.orders.state import OrderState
from gateway.trading.orders.store import OrderStore


def _is_latest_word(report: Message, kind: str) -> bool:
    """An acknowledgement may come after a fill, and some engines write 14=0 on whatever ends an order."""
    is_full = kind == ExecType.ORDER_STATUS or (kind not in TRADES and contracts(report.cum_qty) > 0)
    return is_full and report.ord_status != OrdStatus.REJECTED and not may_be_repeat(report)


class Tally:
    def __init__(self, orders: OrderStore) -> None:
        self.alerts: list[tuple[Event, str, str]] = []  # each with a ClOrdID and words, for whoever raises them
        self._orders, self._fills = orders, orders.fills

    def is_traded_further(self, report: Message) -> bool:
        """Whether its CumQty is beyond that of the order which has its OrderID."""
        filled = contracts(report.cum_qty)
        order = self._orders.with_order_id(report.order_id, report.symbol) if filled else None
        return order is not None and filled > order.filled

    def is_guarantee(self, trade: Message) -> bool:
        """FIX 4.2 tells of a guaranteed price with LastShares too. Only CumQty shows that nothing has traded yet."""
        if trade.ord_status != OrdStatus.STOPPED or not trade.cum_qty:
            return False
        order = self._orders.with_order_id(trade.order_id, trade.symbol)
        return contracts(trade.cum_qty) <= (order.filled if order else 0)

    def is_under_a_used_id(self, fill: Message) -> bool:
        """Whether a fill with the ExecID of one that stands is a new one all the same."""
        first = self._fills.get(self._fills.key_of(fill))
        order = self._orders.with_order_id(fill.order_id, fill.symbol)
        if not (first and first.quantity and order) or self._fills.was_resized(order):
            return False
        is_alike = abs(first.quantity) == contracts(fill.get(tags.LAST_QTY)) and first.price == fill.get(tags.LAST_PX)
        return contracts(fill.cum_qty) > order.filled and not (is_alike and may_be_repeat(fill))

    def cannot_square(self, report: Message, what: str) -> None:
        cl_ord_id = report.get(tags.CL_ORD_ID)
        text = f"report {printable(report.get(tags.EXEC_ID))} of order {printable(cl_ord_id or report.order_id)} {what}"
        self.alerts.append((Event.ODD_REPORT, cl_ord_id, text))

    def believe(self, order: OrderState, message: Message, kind: str, taken: Taken, past: Past | None) -> int:
        """Bring the position into line with CumQty (14). Returns how much of the order has been filled."""
        traded = taken.change
        filled = contracts(message.cum_qty) if message.cum_qty else max(order.filled + traded, 0)
        if kind in UNDOES_A_FILL:
            self._square_amendment(order, message, taken, filled - order.filled - traded)
            return filled
        if (filled == order.filled and not traded) or (kind == ExecType.RESTATED and filled < order.filled):
            return filled  # a restated order is counted afresh, as a good-till order is each morning
        is_behind = filled < order.filled and not past and order.id not in self._orders.aliases
        if is_behind and _is_latest_word(message, kind):
            self.cannot_square(message, f"has CumQty {filled}, and {order.filled} are counted; a bust may be missing")
        filled = max(filled, order.filled)
        if unseen := filled - order.filled - traded:
            if not order.order_id and message.order_id != NO_ORDER_ID:
                self._set_order_id(order, message.order_id)
            if past and past.is_late and order.outlives_day:
                self._assume_earlier(order, unseen, past)
            elif self.assume(order, unseen) != unseen:
                text = f"order {printable(order.id)} has a new fill of {traded} with CumQty"
                text += f" {printable(message.cum_qty)}, after {order.filled}; a bust or a restatement may be missing"
                self.alerts.append((Event.FILL_MISSING, order.id, text))
        return filled

    def _assume_earlier(self, order: OrderState, unseen: int, past: Past) -> None:
        """They traded on an earlier day, whose closing positions have what any session saw of them."""
        if unseen < 0:
            self._fills.assume(order, unseen - self._fills.assume(order, unseen, Dated.LATE))
        else:
            self.assume(order, max(unseen - past.seen_elsewhere(order.position.symbol, order.order_id), 0), Dated.LATE)

    def _square_amendment(self, order: OrderState, report: Message, taken: Taken, unseen: int) -> None:
        """A bust or a correction that names a known fill is taken at its word. Any other goes by CumQty."""
        unseen -= self._fills.assume(order, min(unseen, 0))
        if unseen and (not taken.is_certain or self._fills.was_resized(order)):
            self._fills.resize(taken.key, order, unseen)
        elif unseen and contracts(report.cum_qty) != order.filled:  # some exchanges leave it as it was
            self.cannot_square(report, f"changes its fills by {taken.change}, and CumQty by {taken.change + unseen}")
        elif not taken.is_certain and (not report.cum_qty or contracts(report.cum_qty) == order.filled):
            self.cannot_square(report, "is a bust or a correction that changes no fill that is known")

    def assume(self, order: OrderState, unseen: int, dated: int = Dated.TODAY) -> int:
        if unseen > 0:
            text = f"order {printable(order.id)} has traded {unseen} {printable(order.position.symbol)}"
            text += " that no report has shown; they are counted, and the client may lack them"
            self.alerts.append((Event.FILL_MISSING, order.id, text))
        return self._fills.assume(order, unseen, dated)

    def _set_order_id(self, order: OrderState, order_id: str) -> None:
        status = order.status_entry()
        status.order_id = order_id
        self._orders.change(order, status)
