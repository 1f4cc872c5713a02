"""A route's pre-trade checks, in their order: is an order readable, new, fresh, not halted, and within limits?"""

from typing import Final

from mypy_extensions import mypyc_attr

from gateway.checks.accounts import accounts_in, canonical_account, may_give_account_elsewhere
from gateway.checks.order import Order, malformed
from gateway.checks.reading import read_orders
from gateway.checks.verdict import Code, Unreadable, Verdict, gravest
from gateway.fix import tags
from gateway.fix.clock import parse_timestamp
from gateway.fix.message import Message, printable
from gateway.fix.values import MsgType
from gateway.journal.transaction import Transaction
from gateway.proxy.policy import ClientPolicy, RoutePolicy
from gateway.sessions.context import EngineContext
from gateway.sessions.state import ClientState, GroupState
from gateway.trading.halts import Halt
from gateway.trading.impact import Addition, additions
from gateway.trading.limits import texts
from gateway.trading.limits.risk_limits import RiskLimits
from gateway.trading.orders.state import OrderState
from gateway.trading.orders.store import MAX_ORDERS
from gateway.trading.orders.tracker import OrderTracker
from gateway.trading.reducing import why_not_reducing

# Cancels of an order, a list, a quote, a cross or everything; then enquiries, definitions, allocations and rejects.
_WITHOUT_RISK: Final = frozenset({*"FKZuq", *"HMVacegxQJ3j", "AD", "AF", "AN", "BW"})
_CANCELLING_ACTIONS: Final = ("3", "4")  # MassActionType; 2 releases suspended orders
_SYMBOLS: Final = (tags.SYMBOL, 600)  # and LegSymbol

DOWN: Final = Verdict(
    Code.EXCHANGE_DOWN, "there is no session with the exchange; the message was not sent", tags.MSG_TYPE
)


@mypyc_attr(acyclic=True)
class Request:
    """A message that can add risk, and what the checks have made of it."""

    def __init__(self, message: Message, orders: list[Order], verdict: Verdict | None) -> None:
        self.message = message
        self.orders = orders  # none if it could not be read, or is of a kind that the route does not check
        self.verdict = verdict
        self.is_judged = False  # by the rules and limits
        self.refused = False


def adds_risk(message: Message) -> bool:
    """A message that cannot be read with certainty might be anything to the exchange."""
    if message.type == MsgType.ORDER_MASS_ACTION_REQUEST and tags.MASS_ACTION_TYPE not in message.shape.repeated:
        cancels = message.fields.get(tags.MASS_ACTION_TYPE) in _CANCELLING_ACTIONS
    else:
        cancels = message.type in _WITHOUT_RISK
    return not cancels or (not message.is_plain and (message.shape.bad_tag or "").strip("0+ ") == str(tags.MSG_TYPE))


def at_rate_limit(limit: int) -> Verdict:
    reason = f"the exchange session's limit of {limit} messages a second is reached"
    return Verdict(Code.THROTTLE, reason, tags.MSG_TYPE)


def age_of(message: Message, now: float) -> float:
    """Seconds since the client first sent it."""
    if not message.is_poss_dup:
        return message.waited
    first = parse_timestamp(message.fields.get(tags.ORIG_SENDING_TIME, "")) or 0.0
    again = parse_timestamp(message.sending_time) or 0.0
    return max(now - first, again - first + message.waited)  # the client's clock may be ahead


class RulesAndLimits:
    """B3's rules and the desk's limits: the checks that replay can make too, with no session behind it."""

    def __init__(self, context: EngineContext, route: str, policy: RoutePolicy) -> None:
        self._context, self._route, self._firm = context, context.risk.route(route), context.risk.firm
        self._scopes = [self._route, self._firm]
        self._refuses_auctions = False
        self._additions: list[Addition] = []  # of the message that was last checked
        self.use(policy)

    def use(self, policy: RoutePolicy, client: RiskLimits | None = None) -> None:
        self._route.use(policy.limits)
        self._scopes = [client, self._route, self._firm] if client else [self._route, self._firm]
        self._refuses_auctions = policy.auction == "reject"

    def check(self, orders: list[Order], known: OrderTracker) -> Verdict | None:
        """The gravest verdict on one order or replace, or on both sides of a cross."""
        verdict = self._by_the_rules(orders[0])
        if len(orders) > 1:
            verdict = gravest((verdict, self._by_the_rules(orders[1])))
        if self._route.policy or self._firm.policy or len(self._scopes) > 2:
            self._additions = additions(orders, known)
            for limits in self._scopes:
                if limits.policy and (breach := limits.check(self._additions, self._context.clock.steady)):
                    verdict = gravest((verdict, breach))
        if known.is_full:
            reason = f"the route has used its {MAX_ORDERS} ClOrdIDs for this trade date"
            return gravest((verdict, Verdict(Code.THROTTLE, reason, tags.MSG_TYPE)))
        return verdict

    def _by_the_rules(self, order: Order) -> Verdict | None:
        verdict = self._context.validator.check(order.terms, self._context.clock.now)
        if verdict and verdict.code is Code.AUCTION and self._refuses_auctions:
            return Verdict(verdict.code, verdict.reason, verdict.tag)
        return verdict

    def forwarded(self, transaction: Transaction | None) -> None:
        """Count the message that was last checked, and alert the journal, if any, to the limits that it comes near."""
        for limits in self._scopes:
            if limits.policy:
                limits.count(self._additions, self._context.clock.steady)
                if limits.notices and transaction:
                    self._context.oversight.raise_notices(limits, transaction)


class PreTradeChecks:
    def __init__(self, context: EngineContext, state: GroupState, client: ClientState, policy: RoutePolicy) -> None:
        self._context, self._state, self._client = context, state, client
        self._accounts: frozenset[str] | None = None  # those that the client may use
        self._policy, self._mode = policy, str(policy.mode)  # the policy's own attributes are slow to reach
        self._rules_and_limits = RulesAndLimits(context, state.transaction.owner, policy)

    def use(self, policy: RoutePolicy, own: ClientPolicy) -> None:
        self._policy, self._mode = policy, policy.mode
        self._accounts = None if own.accounts is None else frozenset(map(canonical_account, own.accounts))
        risk, route, client = self._context.risk, self._state.transaction.owner, self._client
        has_had_limits = client.side in risk.clients.get(route, {})
        limits = risk.client(route, client.side, client.name) if own.limits or has_had_limits else None
        if limits:
            limits.use(own.limits)
        self._rules_and_limits.use(policy, limits if own.limits else None)

    def read(self, message: Message) -> Request:
        is_passed = message.type != MsgType.NEW_ORDER_SINGLE and message.type in self._policy.pass_types
        if is_passed or self._mode == "bypass":
            return Request(message, [], None)
        try:
            replaced = self._replaced(message) if message.type == MsgType.ORDER_CANCEL_REPLACE_REQUEST else None
            orders = read_orders(message, replaced.terms if replaced else None, self._context.market)
            if replaced:
                orders[0].replaces = replaced.id
        except Unreadable as error:
            return Request(message, [], error.verdict)
        return Request(message, orders, None)

    def _replaced(self, replace: Message) -> OrderState | None:
        """The exchange may go by OrderID (37) or by OrigClOrdID (41), so the two must not name different orders."""
        known = self._state.orders
        named = known.find(replace.orig_cl_ord_id)
        if named and not named.has_ended and not named.replaces and replace.order_id == named.order_id:
            return named
        by_id = known.with_order_id(replace.order_id, replace.symbol)
        if not (by_id and known.is_live(by_id)):
            return named
        if not (named and known.is_live(named)):
            return by_id
        standing = known.find(named.replaces) or named
        if standing.order_id != replace.order_id:
            problem = f"is {printable(named.id)}, and OrderID (37) names another live order, {printable(by_id.id)}"
            raise malformed(tags.ORIG_CL_ORD_ID, problem)
        return named

    def check(self, request: Request, exchange_is_up: bool, rate_limit: int) -> None:
        """Give the request its verdict. `rate_limit` is the exchange session's if that is reached, or else 0."""
        message, orders, enforces = request.message, request.orders, self._mode == "enforce"
        verdict = request.verdict or self._duplicate(orders)
        if not (verdict and enforces) and (barrier := self._barrier(message, orders, exchange_is_up)):
            request.verdict, request.refused = barrier, True
            return
        if self._accounts is not None and not verdict:
            verdict = self._foreign_account(message, orders, self._accounts)
        if orders and not verdict:
            verdict, request.is_judged = self._rules_and_limits.check(orders, self._state.orders), True
        request.verdict, request.refused = verdict, enforces and verdict is not None and not verdict.is_warning
        if rate_limit and not request.refused:
            request.verdict, request.refused = at_rate_limit(rate_limit), True

    def forwarded(self) -> None:
        self._rules_and_limits.forwarded(self._state.transaction)

    def _duplicate(self, orders: list[Order]) -> Verdict | None:
        known = self._state.orders
        for order in orders:
            if known.live.has(order.id) or known.closed.has(order.id) or order.id == order.replaces:
                use = "belongs to a live order" if known.live.has(order.id) else "was already used on this trade date"
                if (first := known.as_it_stands(order.id)) and first.filled:
                    use += f"; {first.filled} of it have been filled"
                return Verdict(Code.DUPLICATE, f"ClOrdID {printable(order.id)} {use}", tags.CL_ORD_ID)
        return None

    def _foreign_account(self, message: Message, orders: list[Order], own: frozenset[str]) -> Verdict | None:
        """Every account that a message names must be the client's, since the exchange may go by any of them."""
        named = [order.terms.account for order in orders]
        if not orders or may_give_account_elsewhere(message):
            named += map(canonical_account, accounts_in(message.pairs(), of_one_order=False))
        for account in named:
            if account not in own:
                return texts.unknown_account(account, "the client's")
        return None

    def _barrier(self, message: Message, orders: list[Order], exchange_is_up: bool) -> Verdict | None:
        """What refuses an order in shadow mode too."""
        if (message.waited or not message.is_plain) and (stale := self._stale(message, orders)):
            return stale
        if self._context.halts and (halt := self.halted(message, orders)):
            return halt
        return None if exchange_is_up else DOWN

    def _stale(self, message: Message, orders: list[Order]) -> Verdict | None:
        age, limit = age_of(message, self._context.clock.now), self._policy.stale_after
        if self._mode == "bypass" or age <= limit:
            return None
        is_new = bool(orders) and not self._duplicate(orders)
        advice = "send a new order" if is_new else "it may have been forwarded before"
        reason = f"first sent {age:.1f} s ago, past the limit of {limit:g} s; {advice}"
        return Verdict(Code.STALE, reason, tags.ORIG_SENDING_TIME)

    def halted(self, message: Message, orders: list[Order]) -> Verdict | None:
        pairs, market = message.pairs(), self._context.market
        is_single = message.type in (MsgType.NEW_ORDER_SINGLE, MsgType.ORDER_CANCEL_REPLACE_REQUEST)
        accounts = {each.terms.account for each in orders}
        accounts.update(map(canonical_account, accounts_in(pairs, of_one_order=is_single)))
        symbols = [each.terms.symbol for each in orders] + [value for tag, value in pairs if tag in _SYMBOLS]
        if replaced := self._state.orders.terms(message.orig_cl_ord_id):
            accounts.add(replaced.account)
            symbols.append(replaced.symbol)
        products = {name for symbol in symbols for name in market.exposures(symbol)}
        known = accounts if accounts or message.type == MsgType.NEW_ORDER_SINGLE else None
        route, client, halts = self._state.transaction.owner, self._client.name, self._context.halts.values()
        covering = [halt for halt in halts if halt.scope.covers(route, client, known, products or None)]
        for halt in covering:
            if not (halt.reduce_only and orders):
                return halt.verdict()
        return gravest([self._not_reducing(halt, orders) for halt in covering])

    def _not_reducing(self, halt: Halt, orders: list[Order]) -> Verdict | None:
        risk = self._context.risk
        for addition in additions(orders, self._state.orders):
            is_other_side = len(orders) > 1 and halt.scope.account not in ("", addition.terms.account)
            if not is_other_side and (why := why_not_reducing(addition, risk.contracts, risk.firm.portfolio.ledger)):
                return halt.verdict(why)
        return None
