"""The one place that decides what an order would do to an account, and what a report did to it.

Routes, drop copies, replay and `Checker` differ only in where their messages come from, and in what they do with a
verdict.
"""

from collections.abc import Callable
from datetime import date
from typing import Final, Protocol

from gateway.checks.accounts import canonical_account, may_give_account_elsewhere, named_accounts
from gateway.checks.order import Order
from gateway.checks.reading import CHECKED, reported_account, restated_terms, terms_of
from gateway.checks.validator import OrderValidator
from gateway.checks.verdict import Code, Source, Verdict, gravest
from gateway.fix import tags
from gateway.fix.clock import Clock
from gateway.fix.message import Message, may_be_repeat, printable, text_of
from gateway.fix.values import MsgType
from gateway.journal.entries import CLIENT, Fill, Routed
from gateway.journal.events import Event
from gateway.journal.transaction import ChangeLog
from gateway.trading.blotter import BYPASS, ENFORCE, Blotter, Sender
from gateway.trading.definitions import Definitions
from gateway.trading.halts import AUTOMATIC, Halt, Halts, Scope
from gateway.trading.limits.policy import RouteLimits
from gateway.trading.limits.position_limits import why_not_reducing
from gateway.trading.limits.rate_limits import MINUTE
from gateway.trading.limits.risk_limits import RiskLimits, Runaway, unknown_account
from gateway.trading.orders.earlier import Past
from gateway.trading.orders.fills import Unforeseen
from gateway.trading.orders.meanings import CHANGES_POSITION, TRADES
from gateway.trading.orders.refusals import on_cancel_reject
from gateway.trading.orders.reports import (
    by_order_id,
    exec_type,
    first_sent,
    is_about_a_leg,
    is_off_book,
    is_refusal,
    oddity_in,
)
from gateway.trading.orders.state import OrderState
from gateway.trading.orders.store import MAX_ORDERS
from gateway.trading.portfolio.book import Book
from gateway.trading.portfolio.portfolio import Portfolio
from gateway.trading.repeats import (
    has_come_before,
    is_of_a_carried_order,
    past_of,
    renewal_of,
    tell_if_too_old,
    tell_of_amendment,
)
from gateway.trading.request import Request, reported_request
from gateway.wording.english import english
from gateway.wording.reason import Reason

_NO_MORE_IDS: Final = Verdict(Source.GATEWAY, Code.THROTTLE, Reason("ids_used_up", limit=MAX_ORDERS), tags.MSG_TYPE)


class FillListener(Protocol):
    def on_fill(self, source: str, report: Message) -> None:
        """The route or drop copy of this name has had a new fill, bust or correction, and has yet to count it."""


class OrderManager:
    def __init__(self, clock: Clock, validator: OrderValidator) -> None:
        self.clock, self.validator, self.market = clock, validator, validator.market
        self.portfolio, self.halts = Portfolio(self.market), Halts()
        self.firm = RiskLimits(Scope(), self.portfolio, self.portfolio.firm)
        self.blotters: dict[str, Blotter] = {}
        self.fill_listeners: list[FillListener] = []
        self.on_automatic_halt: Callable[[Halt], None] | None = None  # which is in force here, and must be stored
        self._route_limits: dict[str, RiskLimits] = {}

    # Routes, clients and drop copies

    def open_blotter(self, log: ChangeLog, route: str | None, trade_date: date, *, counts: bool = True) -> Blotter:
        """It takes the place of any of that name. `route` is the one whose limits bind it; a drop copy has none.

        One that does not count moves the centres, and no position.
        """
        book = Book(self.portfolio.contracts, log.owner, route, trade_date)
        blotter = Blotter(log, book, self.clock, self.halts, None if route is None else self.route_limits(route))
        if counts:
            self.blotters[blotter.name] = blotter
            self.portfolio.add(book)
        return blotter

    def forget(self, name: str) -> None:
        self.portfolio.forget(name)
        self.blotters.pop(name, None)
        self._route_limits.pop(name, None)

    def route_limits(self, route: str) -> RiskLimits:
        if route not in self._route_limits:
            self._route_limits[route] = RiskLimits(Scope(route), self.portfolio, self.portfolio.ledger(route))
        return self._route_limits[route]

    def sender(self, blotter: Blotter, peer: int = CLIENT) -> Sender:
        sender = blotter.senders.get(peer)
        if sender is None:
            scopes = [blotter.limits, self.firm] if blotter.limits else [self.firm]
            sender = blotter.senders[peer] = Sender(blotter, peer, scopes)
        return sender

    def use_client_limits(self, sender: Sender, policy: RouteLimits | None) -> None:
        if policy and not sender.own_limits:
            route = sender.blotter.name
            ledger = self.portfolio.ledger(route, sender.peer)
            sender.own_limits = RiskLimits(Scope(route, client=sender.name), self.portfolio, ledger)
            sender.scopes.insert(0, sender.own_limits)
            sender.blotter.has_client_limits = True
        if sender.own_limits:
            sender.own_limits.use(policy)

    def all_limits(self) -> list[RiskLimits]:
        senders = [sender for blotter in self.blotters.values() for sender in blotter.senders.values()]
        return [self.firm, *self._route_limits.values(), *[each.own_limits for each in senders if each.own_limits]]

    def start_day(self) -> None:
        """Call as a trade date begins, and then `carry` each blotter into it."""
        for limits in self.all_limits():
            limits.start_day()

    def carry(self, blotter: Blotter, trade_date: date) -> None:
        """It keeps only its good-till orders, and what is still to cancel of those."""
        blotter.start_day(trade_date)
        if self.blotters.get(blotter.name) is blotter:
            self.portfolio.add(blotter.orders.book)

    # Before an order is sent

    def check(self, request: Request, obstacle: Verdict | None = None) -> None:
        """Give a client's request its verdict. `obstacle` is why its session cannot send it, if it cannot."""
        sender = request.sender
        enforces, verdict = sender.blotter.mode == ENFORCE, request.verdict or self.duplicate(request)
        if not (verdict and enforces) and (obstacle or self.halts.in_force):
            barrier = gravest((obstacle, self.halted(request)))  # which refuses in shadow mode too
            if barrier:
                request.refuse(barrier)
                return
        if sender.accounts is not None and not verdict:
            verdict = _foreign_account(request, sender.accounts)
        if request.orders and not verdict:
            verdict = self.judge(request)
            if sender.blotter.orders.is_full:
                verdict = gravest((verdict, _NO_MORE_IDS))
        request.verdict, request.refused = verdict, enforces and verdict is not None and not verdict.is_warning

    def duplicate(self, request: Request) -> Verdict | None:
        known = request.sender.blotter.orders
        for order in request.orders:
            if known.live.has(order.id) or known.closed.has(order.id) or order.id == order.replaces:
                reason = Reason("id_is_live" if known.live.has(order.id) else "id_was_used", id=printable(order.id))
                if (first := known.as_it_stands(order.id)) and first.filled:
                    reason = Reason("with_filled", reason=reason, filled=first.filled)
                return Verdict(Source.GATEWAY, Code.DUPLICATE, reason, tags.CL_ORD_ID)
        return None

    def halted(self, request: Request) -> Verdict | None:
        if not self.halts.in_force:
            return None
        accounts, symbols = request.reach()
        products = {name for symbol in symbols for name in self.market.exposures(symbol)}
        route, client, halts = request.sender.blotter.route or "", request.sender.name, self.halts.in_force.values()
        covering = [halt for halt in halts if halt.scope.covers(route, client, accounts, products or None)]
        for halt in covering:
            if not (halt.reduce_only and request.orders):
                return halt.verdict()
        return gravest([self._not_reducing(halt, request) for halt in covering])

    def _not_reducing(self, halt: Halt, request: Request) -> Verdict | None:
        ledger, is_cross = self.portfolio.summed(self.portfolio.firm), len(request.orders) > 1
        for impact in request.impacts:
            is_other_side = is_cross and halt.scope.account not in ("", impact.terms.account)
            if not is_other_side and (why := why_not_reducing(impact, ledger)):
                return halt.verdict(why)
        return None

    def judge(self, request: Request) -> Verdict | None:
        """The gravest verdict of B3's rules and the firm's limits on orders that have been read."""
        request.broken_rule, request.is_judged = self._by_the_rules(request, request.orders[0]), True
        if len(request.orders) > 1:
            request.broken_rule = gravest((request.broken_rule, self._by_the_rules(request, request.orders[1])))
        if request.routed == Routed.NO:
            request.breach = self._by_the_limits(request)
        return gravest((request.broken_rule, request.breach)) if request.breach else request.broken_rule

    def _by_the_rules(self, request: Request, order: Order) -> Verdict | None:
        verdict = self.validator.check(order.terms, self.clock.now)
        if verdict and verdict.code is Code.AUCTION and request.sender.blotter.refuses_auctions:
            return Verdict(verdict.source, verdict.code, verdict.reason, verdict.tag)
        if verdict and verdict.code is Code.TUNNEL and request.routed == Routed.ENFORCED:
            return None  # the tunnel has moved since the route passed it, perhaps by this order's own fill
        return verdict

    def _by_the_limits(self, request: Request) -> Verdict | None:
        verdict: Verdict | None = None
        for limits in request.sender.scopes:
            if limits.policy is not None and (breach := limits.check(request.impacts, self.clock.steady)):
                verdict = gravest((verdict, breach))
        return verdict

    # As it is sent

    def accept(self, request: Request) -> None:
        """The request that was last checked is being forwarded, whatever its verdict."""
        blotter, message, verdict = request.sender.blotter, request.message, request.verdict
        assert message
        if blotter.mode == BYPASS:
            blotter.lose_track()
            return
        if verdict and not verdict.is_warning and verdict.code is not Code.DUPLICATE:
            for order in request.orders:
                blotter.disagreements.object_to(order.id, verdict)
        if request.is_judged:
            self.count(request)
        if request.orders:
            blotter.orders.forwarded(request.orders, message, request.history)
        elif message.type == MsgType.NEW_ORDER_SINGLE and message.cl_ord_id and message.symbol:  # enough to cancel it
            blotter.orders.forwarded([Order(message.cl_ord_id, terms_of(message))], message, [])
        elif message.type != MsgType.ORDER_CANCEL_REPLACE_REQUEST:
            blotter.lose_track()

    def count(self, request: Request) -> None:
        """Towards the rate limits, with an alert of each limit that it comes near."""
        for limits in request.sender.scopes:
            if limits.policy is not None:
                limits.count(request.impacts, self.clock.steady)
                if limits.has_notices:
                    _raise_notices(limits, request.sender.blotter.log, self.clock.steady)

    # After the exchange has it

    def observe(self, request: Request, report: Message, log: ChangeLog) -> None:
        """Judge an order that a report is the first to show. It is too late to refuse, so a fault is an alert."""
        request.broken_rule = request.verdict  # if it could not be read
        request.verdict = request.verdict or self.judge(request)
        rule, cl_ord_id = request.broken_rule, request.orders[0].id
        if rule and not rule.is_warning and rule.code is not Code.NO_REFERENCE:
            _alert(log, Event.VIOLATION, cl_ord_id, report, rule)
        if request.breach:
            _alert(log, Event.LIMIT_BREACH, cl_ord_id, report, request.breach)
        if request.is_judged and request.routed == Routed.NO and not may_be_repeat(report):
            self.count(request)

    def on_report(self, blotter: Blotter, report: Message) -> bool:
        """An ExecutionReport or an OrderCancelReject. Returns whether it may have been passed on before."""
        orders, is_repeat = blotter.orders, False
        if report.type == MsgType.ORDER_CANCEL_REJECT:
            blotter.disagreements.on_answer(report.cl_ord_id, report, orders)
            on_cancel_reject(orders, report)
        else:
            is_repeat = self._on_execution_report(blotter, report)
        while orders.tally.alerts:
            code, cl_ord_id, text = orders.tally.alerts.pop(0)
            blotter.log.log_event(code, text, alert=True, cl_ord_id=cl_ord_id, order_id=report.order_id)
        while orders.fills.unforeseen:
            self._review(blotter, orders.fills.unforeseen.pop(0))
        return is_repeat

    def _on_execution_report(self, blotter: Blotter, report: Message) -> bool:
        kind, orders, oddity = exec_type(report), blotter.orders, oddity_in(report)
        is_fill = kind in CHANGES_POSITION and not (kind in TRADES and orders.tally.is_guarantee(report))
        if is_fill and has_come_before(orders, report):
            return True
        if oddity:
            orders.tally.cannot_square(report, f"has {oddity}, which is not understood; the rest of it is followed")
        past = past_of(blotter, report, self.blotters)
        if is_fill and not past and not is_off_book(report):  # orders hear last, as the others compare with them
            blotter.centres.on_fill(report, orders.fills)
            for listener in self.fill_listeners:
                listener.on_fill(blotter.name, report)
        elif blotter.is_route and not past and (order := orders.changed_unasked(report, kind)):
            self._review_change(blotter, order, report)
        if past and not past.is_late:
            tell_of_amendment(orders, report)
        elif past and is_fill and self.portfolio.opening and not self.portfolio.opening.digest:
            tell_if_too_old(orders, report)
        self._follow(blotter, report, past, is_fill=is_fill)
        if is_fill and not past:
            self._review_fill(blotter, report)
        return past.is_late if past else is_fill and blotter.mode == BYPASS and report.is_poss_dup

    def on_reject(self, blotter: Blotter, reject: Message, cl_ord_ids: list[str] | None) -> None:
        """A Reject or a BusinessMessageReject of the orders with these ClOrdIDs. None if its number tells of none."""
        orders = blotter.orders
        named = orders.named_by(reject) if cl_ord_ids is None else cl_ord_ids
        for cl_ord_id in named:
            blotter.disagreements.on_answer(cl_ord_id, reject, orders)
            orders.refused(cl_ord_id)
        is_of_an_order = reject.type == MsgType.BUSINESS_MESSAGE_REJECT and reject.get(tags.REF_MSG_TYPE) in CHECKED
        if cl_ord_ids is None and is_of_an_order and not any(map(orders.find, named)):
            text = f"the exchange refused an order, and did not name one that is known: {text_of(reject)}"
            blotter.log.log_event(Event.ODD_REPORT, text, alert=blotter.tracks_orders)

    def on_definition(self, blotter: Blotter, message: Message) -> None:
        """A SecurityDefinition from the exchange, which gives the legs of a strategy."""
        for problem in Definitions(self.market, blotter.centres, self.clock.now).read_answer(message):
            text = printable(f"35={message.type} {message.get(tags.SYMBOL)}: {problem}", 200)
            blotter.log.log_event(Event.FEED_UNREADABLE, text, alert=True)

    def _follow(self, blotter: Blotter, report: Message, past: Past | None, *, is_fill: bool) -> None:
        orders, is_copy = blotter.orders, not blotter.is_route
        if is_copy:
            report = by_order_id(report)
        if past:  # today's order of that ClOrdID is another one
            is_followed = is_of_a_carried_order(orders, report)
        elif is_copy:
            is_followed = not is_about_a_leg(report) and not orders.is_full
        elif blotter.mode == BYPASS:
            is_followed = orders.live.has(report.cl_ord_id) or orders.live.has(report.orig_cl_ord_id)
        else:
            blotter.disagreements.on_answer(report.cl_ord_id, report, orders)
            is_followed = True
        if is_followed:
            orders.report(report, past or renewal_of(blotter, report, self.blotters), adopts_ended=is_copy)
        elif is_fill and blotter.mode != BYPASS:
            spread = self._spread_of(blotter, report) if is_copy and is_about_a_leg(report) else None
            orders.fills.take(report, spread, past)

    def _spread_of(self, blotter: Blotter, leg: Message) -> OrderState | None:
        """An OrderID may be unique only within one instrument, so the order must fit too."""
        order, account = blotter.orders.with_order_id(leg.order_id), canonical_account(reported_account(leg))
        fits = order and leg.symbol in self.market.exposures(order.position.symbol)
        return order if order and fits and account in ("", order.position.account) else None

    def _review_change(self, blotter: Blotter, order: OrderState, report: Message) -> None:
        """The exchange has changed a route's order, as another session or its own staff asked it to."""
        terms = restated_terms(order.terms, report)
        if terms.contracts > order.contracts or terms.account != order.position.account:
            request = reported_request(self.sender(blotter, order.position.client), order.id, terms, order)
            if not request.verdict and (breach := self._by_the_limits(request)):
                _alert(blotter.log, Event.LIMIT_BREACH, order.id, report, breach)

    def _review(self, blotter: Blotter, change: Unforeseen) -> None:
        """Whatever has taken an account near a limit, or past it, is an alert."""
        for limits in self.sender(blotter, change.client).scopes:
            if limits.policy:
                limits.review(change.account, change.symbol, change.contracts, self.clock.steady)
                _raise_notices(limits, blotter.log, self.clock.steady)

    def _review_fill(self, blotter: Blotter, report: Message) -> None:
        """It has just been counted in the positions."""
        portfolio, fills, now = self.portfolio, blotter.orders.fills, self.clock.steady
        fill = fills.get(fills.key_of(report)) if self.firm.policy or blotter.has_limits else None
        if fill is None:
            return
        is_new_to_firm = self.firm.policy is not None and not portfolio.is_seen_twice(fill)
        if is_new_to_firm and not blotter.is_route and not portfolio.is_routed(report.cl_ord_id, fill):
            self.firm.review(fill.account, fill.symbol, fill.quantity, now)  # a route's order was foreseen
            _raise_notices(self.firm, blotter.log, now)
        is_late = report.is_poss_dup and 0 < first_sent(report) < self.clock.now - MINUTE
        if exec_type(report) in TRADES and not is_late and not fill.leg_of:
            for limits in self.sender(blotter, blotter.orders.ids.client_of(fill.cl_ord_id)).scopes:
                if limits.policy and (is_new_to_firm or limits is not self.firm):
                    for runaway in limits.count_fill(fill.account, now):
                        self._halt(blotter, runaway)

    def on_fill_elsewhere(self, fill: Fill) -> None:
        """Another node has had it, and that node halts if it is one too many."""
        if self.firm.policy and fill.price and not fill.leg_of and not self.portfolio.is_seen_twice(fill):
            self.firm.count_fill(fill.account, self.clock.steady)

    def _halt(self, source: Blotter, runaway: Runaway) -> None:
        """The automatic halt. Where nothing is enforced, it is an alert."""
        modes = [source.mode] if source.is_route else [each.mode for each in self.blotters.values() if each.mode]
        if self.portfolio.is_monitor or (modes and ENFORCE not in modes):
            source.log.log_event(Event.LIMIT_BREACH, english(runaway.reason), alert=True, account=runaway.scope.account)
        elif not self.halts.stops_everything_in(runaway.scope):
            halt = Halt(runaway.scope, AUTOMATIC, english(runaway.reason), self.clock.now)
            self.halts.put(halt)
            if self.on_automatic_halt:
                self.on_automatic_halt(halt)


def _foreign_account(request: Request, own: frozenset[str]) -> Verdict | None:
    """Every account that a message names must be the client's, since the exchange may go by any of them."""
    named, message = [order.terms.account for order in request.orders], request.message
    if message and (not named or may_give_account_elsewhere(message)):
        named += named_accounts(message, of_one_order=False)
    for account in named:
        if account not in own:
            return unknown_account(account, Reason("of_client"))
    return None


def _alert(log: ChangeLog, code: Event, cl_ord_id: str, report: Message, verdict: Verdict) -> None:
    text = (
        f"order {printable(cl_ord_id)}, {'refused' if is_refusal(report) else 'taken'} by the exchange: {verdict.text}"
    )
    log.log_event(code, text, alert=True, cl_ord_id=cl_ord_id, order_id=report.order_id)


def _raise_notices(limits: RiskLimits, log: ChangeLog, now: float) -> None:
    for notice in limits.take_notices(now):
        code = Event.LIMIT_BREACH if notice.is_breach else Event.NEAR_LIMIT
        log.log_event(code, english(notice.reason), alert=True, account=notice.subject[0] or "")
