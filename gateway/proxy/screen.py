"""The decision on each message from a client: every check, in its order, under the route's policy."""

from typing import Final

from gateway.checks.halts import halted
from gateway.checks.order import Order
from gateway.checks.reading import read_orders
from gateway.checks.verdict import Code, Unreadable, Verdict, gravest
from gateway.fix import tags
from gateway.fix.clock import parse_timestamp
from gateway.fix.message import Message, printable
from gateway.fix.values import YES, MsgType
from gateway.proxy.book import MAX_ORDERS, Book
from gateway.proxy.desk import Desk
from gateway.proxy.line import Shared
from gateway.proxy.policy import RoutePolicy

# Cancels of an order, a list, a quote, a cross or everything; then enquiries, definitions, allocations and rejects.
_WITHOUT_RISK: Final = frozenset({*"FKZuq", *"HMVacegxQJ3j", "AD", "AF", "AN", "BW"})
_CANCELLING_ACTIONS: Final = ("3", "4")  # MassActionType; 2 releases suspended orders
_LEG_SYMBOL: Final = 600

DOWN: Final = Verdict(
    Code.EXCHANGE_DOWN, "there is no session with the exchange; the message was not sent", tags.MSG_TYPE
)

# The orders in a message, if they could be read; the verdict; and whether the message is refused.
Decision = tuple[list[Order], Verdict | None, bool]


def adds_risk(message: Message) -> bool:
    """A message that cannot be read with certainty might be anything to the exchange."""
    if message.type == MsgType.ORDER_MASS_ACTION_REQUEST and tags.MASS_ACTION_TYPE not in message.shape.repeated:
        cancels = message.fields.get(tags.MASS_ACTION_TYPE) in _CANCELLING_ACTIONS
    else:
        cancels = message.type in _WITHOUT_RISK
    return not cancels or (not message.is_plain and (message.shape.bad_tag or "").strip("0+ ") == str(tags.MSG_TYPE))


class Screen:
    def __init__(self, route: str, shared: Shared, book: Book, policy: RoutePolicy) -> None:
        self._route, self._shared, self._book = route, shared, book
        self._desk = Desk(book)
        self.use(policy)

    def use(self, policy: RoutePolicy) -> None:
        self._policy, self._desk.limits = policy, policy.limits
        self._mode, self._pass_types = str(policy.mode), policy.pass_types
        self._has_limits = policy.limits is not None

    def decide(self, message: Message, exchange_is_up: bool) -> Decision:
        """The decision on a message that can add risk."""
        orders: list[Order] = []
        verdict: Verdict | None = None
        if self._mode != "bypass" and (
            message.type == MsgType.NEW_ORDER_SINGLE or message.type not in self._pass_types
        ):
            try:
                replaced = self._book.terms(message.orig_cl_ord_id)
                orders = read_orders(message, replaced, self._shared.judge.market)
                verdict = self._duplicate(orders)
            except Unreadable as error:
                verdict = error.verdict
            if verdict and self._mode == "enforce":
                return orders, verdict, True
        if self._shared.halts or not exchange_is_up or message.waited or not message.is_plain:
            barrier = self._stale(message) or self.halted(message, orders) or (None if exchange_is_up else DOWN)
            if barrier:  # these bind in shadow mode too
                return orders, barrier, True
        if orders and not verdict:
            verdict = self.check(orders[0]) if len(orders) == 1 else gravest(list(map(self.check, orders)))
        refused = verdict is not None and not verdict.is_warning and self._mode == "enforce"
        if self._has_limits and not refused:
            self._desk.count(orders, self._shared.clock.now)
        return orders, verdict, refused

    def _duplicate(self, orders: list[Order]) -> Verdict | None:
        book = self._book
        for order in orders:
            if book.live.has(order.id) or book.closed.has(order.id) or order.id == order.replaces:
                use = "belongs to a live order" if book.live.has(order.id) else "was already used on this trade date"
                return Verdict(Code.DUPLICATE, f"ClOrdID {printable(order.id)} {use}", tags.CL_ORD_ID)
        return None

    def _stale(self, message: Message) -> Verdict | None:
        fields, age = message.fields, message.waited
        if fields.get(tags.POSS_DUP_FLAG) == YES:
            first, again = (
                parse_timestamp(fields.get(tag, "")) or 0 for tag in (tags.ORIG_SENDING_TIME, tags.SENDING_TIME)
            )
            age = max(self._shared.clock.now - first, again - first + age)  # the client's clock may be ahead
        if self._mode == "bypass" or age <= self._policy.stale_after:
            return None
        reason = f"first sent {age:.1f} s ago, past the limit of {self._policy.stale_after:g} s; send a new order"
        return Verdict(Code.STALE, reason, tags.ORIG_SENDING_TIME)

    def halted(self, message: Message, orders: list[Order]) -> Verdict | None:
        halts = self._shared.halts.values()
        if orders:
            return halted(halts, self._route, [each.terms.account for each in orders], [orders[0].terms.symbol])
        pairs = message.pairs()
        accounts = [value for tag, value in pairs if tag == tags.ACCOUNT]
        symbols = [value for tag, value in pairs if tag in (tags.SYMBOL, _LEG_SYMBOL)]
        is_new = message.type == MsgType.NEW_ORDER_SINGLE
        return halted(halts, self._route, accounts if accounts or is_new else None, symbols or None)

    def check(self, order: Order) -> Verdict | None:
        """B3's rules and the desk's limits."""
        now, desk, book = self._shared.clock.now, self._desk, self._book
        terms = order.terms
        verdict = self._shared.judge.check(terms, now)
        if verdict and verdict.code is Code.AUCTION and self._policy.auction == "reject":
            verdict = Verdict(verdict.code, verdict.reason, verdict.tag)
        if self._has_limits:
            instrument = self._shared.judge.market.instrument(terms.symbol)
            size = desk.check_size(terms, instrument.lot if instrument else 1)
            verdict = gravest((size, verdict, desk.check_position(order), desk.check_rate(terms, now)))
        if book.live.size + book.closed.size >= MAX_ORDERS:
            reason = f"the route has used its {MAX_ORDERS} ClOrdIDs for this trade date"
            return gravest((verdict, Verdict(Code.THROTTLE, reason, tags.MSG_TYPE)))
        return verdict
