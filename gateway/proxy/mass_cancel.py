"""A mass cancel (35=q or CA) on a shared exchange session, which becomes cancels of one client's orders."""

from collections.abc import Iterable

from gateway.checks.accounts import canonical_account
from gateway.fix import tags
from gateway.fix.message import Message, encode
from gateway.fix.values import MsgType, Side
from gateway.market.market import Market
from gateway.proxy.rejects import Reply
from gateway.trading.orders.state import OrderState

_ONE_SECURITY, _ALL_ORDERS = "1", "7"  # MassCancelRequestType (530)
_CANCEL_ORDERS = "3"  # MassActionType (1373)
_UNKNOWN_FILTERS = {35505: "OrdTagID", 35508: "InvestorID"}
_NOT_SUPPORTED = _REJECTED = 0
_ACCEPTED = 1


class MassCancel:
    def __init__(self, request: Message, market: Market) -> None:
        fields, self._market = request.fields, market
        self._request, self._is_action = request, request.type == MsgType.ORDER_MASS_ACTION_REQUEST
        self._scope = fields.get(tags.MASS_CANCEL_REQUEST_TYPE, "")
        symbol = "" if request.symbol == "[N/A]" else request.symbol
        if not symbol and (security_id := fields.get(tags.SECURITY_ID)):
            symbol = market.symbol_of(security_id.lstrip("0")) or security_id
        self._symbol = "" if self._scope == _ALL_ORDERS else symbol
        self._product, self._side = fields.get(tags.ASSET, ""), fields.get(tags.SIDE, "")
        self._account = canonical_account(fields.get(tags.ACCOUNT, ""))

    @property
    def problem(self) -> str:
        """Why the orders that it means cannot be told."""
        fields = self._request.fields
        if unknown := [name for tag, name in _UNKNOWN_FILTERS.items() if tag in fields]:
            return f"orders cannot be chosen by {unknown[0]} on a shared exchange session"
        if self._side not in ("", Side.BUY, Side.SELL):
            return "Side (54) must be 1 or 2"
        if self._is_action:
            return "" if fields.get(tags.MASS_ACTION_TYPE) == _CANCEL_ORDERS else "MassActionType (1373) must be 3"
        if self._scope == _ALL_ORDERS or (self._scope == _ONE_SECURITY and self._symbol):
            return ""
        return "MassCancelRequestType (530) must be 7, or 1 with a symbol"

    def chosen(self, orders: Iterable[OrderState]) -> list[OrderState]:
        return [
            order
            for order in orders
            if self._symbol in ("", order.position.symbol)
            and self._account in ("", order.position.account)
            and self._side in ("", Side.BUY if order.is_buy else Side.SELL)
            and (not self._product or self._product == self._market.makeup(order.position.symbol).product)
        ]

    def report(self, report_id: str, count: int, stamp: str) -> Reply:
        """It says that the request was taken. Each order's own report says that it has ended."""
        request, problem = self._request, self.problem
        text = f"UNSUPPORTED: {problem}" if problem else f"cancelling {count} orders; each has a report of its own"
        answer: dict[int, object] = {tags.CL_ORD_ID: request.cl_ord_id}
        if self._is_action:
            answer[tags.MASS_ACTION_REPORT_ID] = report_id
            answer[tags.MASS_ACTION_TYPE] = request.fields.get(tags.MASS_ACTION_TYPE) or _CANCEL_ORDERS
            answer[tags.MASS_ACTION_RESPONSE] = _REJECTED if problem else _ACCEPTED
            answer[tags.MASS_ACTION_REJECT_REASON] = _NOT_SUPPORTED if problem else None
        else:
            answer[tags.ORDER_ID] = report_id
            answer[tags.MASS_CANCEL_REQUEST_TYPE] = self._scope or _ALL_ORDERS
            answer[tags.MASS_CANCEL_RESPONSE] = _REJECTED if problem else self._scope
            answer[tags.MASS_CANCEL_REJECT_REASON] = _NOT_SUPPORTED if problem else None
            answer[tags.TOTAL_AFFECTED_ORDERS] = None if problem else count
        answer |= {tags.SYMBOL: request.symbol or None, tags.TRANSACT_TIME: stamp, tags.TEXT: text}
        kind = MsgType.ORDER_MASS_ACTION_REPORT if self._is_action else MsgType.ORDER_MASS_CANCEL_REPORT
        return kind, encode(request.reply_routing()) + encode(answer)
