"""Follows each order from when it is sent until the exchange reports its end, through replaces, cancels and fills.

The exchange's word is the truth: by OrderID as well as ClOrdID, and by CumQty as well as by each fill.
"""

from datetime import date
from typing import Final

from gateway.checks.accounts import canonical_account
from gateway.checks.order import PRICED, SIDES, Order, Terms, read_terms
from gateway.checks.reading import CHECKED, removes_account, reported_account, reported_terms, restated_terms
from gateway.fix import tags
from gateway.fix.message import Message, encode, may_be_repeat, printable
from gateway.fix.values import ExecType, MsgType, OrdStatus
from gateway.journal.entries import ClientID, CrossSent, Entry, OrderStatus
from gateway.trading.orders.earlier import Past
from gateway.trading.orders.fills import Taken
from gateway.trading.orders.meanings import (
    CHANGES_POSITION,
    CHANGES_TERMS,
    ENDED,
    FINISHED,
    GIVES_THE_STATE,
    OVER_FOR_TODAY,
    PENDING,
    TRADES,
    UNDOES_A_FILL,
)
from gateway.trading.orders.reports import (
    contracts,
    exec_type,
    in_words,
    is_about_a_leg,
    is_other_order,
    may_differ,
    status_of,
)
from gateway.trading.orders.state import OrderState, beyond
from gateway.trading.orders.store import OrderStore
from gateway.trading.orders.tally import Tally
from gateway.trading.portfolio.book import Book

# These stand in `closed` in the place of a status.
NEVER_SENT: Final = "lost"  # an order that the exchange has shown that it does not have
OWN_CANCEL: Final = "own"  # a cancel that the gateway itself sent
EXACT_CANCEL: Final = "exact"  # a client's cancel that named a live order's ClOrdID, symbol and side

_NO_TRADE: Final = Taken("", 0, True)


class OrderTracker(OrderStore):
    """One route's or drop copy's orders on one trade date."""

    def __init__(self, changes: list[Entry], book: Book) -> None:
        super().__init__(changes, book)
        self.tally = Tally(self)
        self.unanswered: set[str] = set()  # orders that a cancel's refusal called unknown, ahead of their own answer

    # What the gateway sends

    def changed_by(self, replace: Order) -> list[OrderState]:
        """All that the order is, or may yet become, before this replace of it is forwarded."""
        return self._history(self._standing_id(replace))

    def forwarded(self, orders: list[Order], message: Message, history: list[OrderState]) -> None:
        """`history` is what `changed_by` gave for a replace."""
        for which, order in enumerate(orders):
            if not self.live.has(order.id):  # shadow mode forwards duplicates too
                identity = message.identity if len(orders) == 1 else encode(message.routing()) + message.parties(which)
                if order.replaces:
                    order = Order(order.id, order.terms, self._standing_id(order))
                self.follow(order, identity, beyond(order.terms, history, order.terms.account))
        if len(orders) > 1:
            self.record(CrossSent(message.get(tags.CROSS_ID), [order.id for order in orders]))

    def cancel_forwarded(self, cancel: Message) -> None:
        order = self.live.get(cancel.orig_cl_ord_id)
        is_exact = (
            order is not None
            and cancel.symbol == order.position.symbol
            and (cancel.terms == order.text or read_terms(cancel.terms).side == order.terms.side)
            and cancel.order_id in ("", order.order_id)
        )
        self.used(cancel.cl_ord_id, EXACT_CANCEL if is_exact else "")

    def used(self, cl_ord_id: str, status: str = "") -> None:
        """Count the ClOrdID of a request that is not an order."""
        if cl_ord_id and not self.live.has(cl_ord_id) and not self.closed.has(cl_ord_id):
            self.close(cl_ord_id, status)

    def close(self, cl_ord_id: str, status: str) -> None:
        order = self.end(cl_ord_id, status)
        if order and order.replaces:
            self._recount(order.replaces)
        elif order and self._replaces:
            self._recount(cl_ord_id)

    # Settling

    def may_yet_be_answered(self, order: OrderState) -> bool:
        return order.id in self.unanswered and not order.reported

    def expect_no_more_answers(self) -> None:
        self.unanswered.clear()

    def settle_as_live(self, order: OrderState) -> None:
        if order.replaces:
            order = self._confirm(order)
        status = order.status_entry()
        status.reported, status.in_doubt = True, False
        self.change(order, status)

    def settle_as(self, order: OrderState, seen: OrderState, terms: Terms | None = None) -> None:
        """Take the state that a drop copy has of an order, and these terms. The route may have had later fills."""
        if order.replaces:
            order = self._confirm(order)
        if terms is not None and terms.text != order.text:
            order = self._rewrite(order, terms, "", order.open)
        filled = max(seen.filled, order.filled)
        unseen, leaves = filled - order.filled, max(seen.open - (filled - seen.filled), 0)
        self.change(order, OrderStatus(order.id, seen.status, leaves, filled, seen.order_id, True, False))
        self.fills.assume(order, unseen)
        if seen.has_ended:
            for version in reversed(self.versions(order.id)):
                self.close(version.id, OrdStatus.REJECTED if version.replaces else seen.status)
        else:
            self._recount(order.id)

    # Replaces

    def _history(self, cl_ord_id: str) -> list[OrderState]:
        """The versions, after the order itself if that has ended: what it filled is part of any new size."""
        if not cl_ord_id:
            return []
        versions = self.versions(cl_ord_id)
        ended = None if versions and versions[0].id == cl_ord_id else self.closed.order(cl_ord_id)
        return [ended, *versions] if ended and not ended.replaces else versions

    def _standing_id(self, order: Order) -> str:
        """The ClOrdID of the order that a replace would change, though it may name another replace."""
        named = self.live.get(order.replaces)
        found = (named.replaces if named else "") or order.replaces
        return "" if found == order.id else found

    def _rewrite(self, old: OrderState, terms: Terms, replaces: str, quantity: int) -> OrderState:
        status = old.status_entry()
        new, status.leaves = self.follow(Order(old.id, terms, replaces), old.identity, quantity), quantity
        self.change(new, status)
        return new

    def _link(self, replaced: Message) -> None:
        """The exchange's word on which order was replaced stands, even for a replace that was never seen here."""
        old, new = self.live.get(replaced.orig_cl_ord_id), self.live.get(replaced.cl_ord_id)
        if not old and not (new and self.live.has(new.replaces)):
            old = self.live_by_order_id(replaced)
        if not old or old.replaces or old is new or not replaced.cl_ord_id:
            return
        if not new:
            if (known := self.ids.get(old.id)) and not self.ids.get(replaced.cl_ord_id):  # it stays its client's
                self.ids.add(ClientID(known.peer, known.own, replaced.cl_ord_id, False))
            self.follow(Order(replaced.cl_ord_id, restated_terms(old.terms, replaced), old.id), old.identity, 0)
        elif new.replaces != old.id:
            self._rewrite(new, new.terms, old.id, new.open)

    def _confirm(self, replace: OrderState) -> OrderState:
        """The replace becomes the order, and the others that wait would now change this one."""
        waiting = [each for each in self._replaces[replace.replaces] if each is not replace]
        old = self.find(replace.replaces)
        if old:
            self.end(old.id, OrdStatus.REPLACED)
        self.put_in_force(replace, (old or replace).filled, (old or replace).order_id)
        for each in waiting:
            self._rewrite(each, each.terms, replace.id, each.open)
        self._recount(replace.id)
        return replace

    def _recount(self, cl_ord_id: str) -> None:
        """What a replace adds changes with the order, and with the fate of the replaces before it."""
        if cl_ord_id not in self._replaces:
            return
        history = self._history(cl_ord_id)
        for place, each in enumerate(history):
            if each.replaces and (added := beyond(each.terms, history[:place], each.terms.account)) != each.open:
                self._rewrite(each, each.terms, cl_ord_id, added)

    # What the exchange refuses

    def refused(self, cl_ord_id: str, order_id: str = "") -> None:
        """The request with this ClOrdID never took effect. Only its OrderID shows that to be an order that stood."""
        order = self.live.get(cl_ord_id)
        if order and (order.status == OrdStatus.PENDING_NEW or (order_id and order_id == order.order_id)):
            self.close(cl_ord_id, OrdStatus.REJECTED)

    def named_by(self, reject: Message) -> list[str]:
        """The orders that a BusinessMessageReject means by its BusinessRejectRefID (379): one, or a cross's two."""
        name, kind = reject.get(tags.BUSINESS_REJECT_REF_ID), reject.get(tags.REF_MSG_TYPE)
        cross = (self.crosses.get(name) if kind in ("", MsgType.NEW_ORDER_CROSS) else None) or self.cross_of.get(name)
        if not name or (kind and kind not in CHECKED):
            return []
        return list(cross.sides) if cross else [name]

    def end_unreported(self, order: OrderState, status: str) -> None:
        """Only the refusal of a cancel or a replace has shown its end."""
        if status == OrdStatus.FILLED:
            self._set_filled(order, order.filled + self.tally.assume(order, order.open))
        self.close(order.id, status)

    # What the exchange reports

    def report(self, message: Message, past: Past | None = None, *, adopts_ended: bool = False) -> None:
        """Follow an ExecutionReport."""
        kind = exec_type(message)
        if kind == ExecType.REJECTED and not self.tally.is_traded_further(message):
            self.refused(message.cl_ord_id, message.order_id if message.ord_status == OrdStatus.REJECTED else "")
            return
        if kind == ExecType.REPLACED:
            self._link(message)
        named = self.live.get(message.cl_ord_id) or self.live.get(message.orig_cl_ord_id)
        named = named or self.live_by_order_id(message, message.cl_ord_id, message.orig_cl_ord_id)
        owner = self._owner(message, named)
        is_restated = kind == ExecType.RESTATED or (kind == ExecType.REPLACED and named and not named.replaces)
        if is_restated and owner and self.fills.is_restated_again(message, owner):
            return
        if kind in TRADES and self.tally.is_guarantee(message):
            kind = ExecType.STOPPED
        taken = self.fills.take(message, owner, past) if kind in CHANGES_POSITION else _NO_TRADE
        if taken is None and self.tally.is_under_a_used_id(message):
            taken = _NO_TRADE
        if taken is None:
            return  # it has come before
        if owner and message.symbol and message.symbol != owner.position.symbol:
            if not (is_about_a_leg(message) or self.book.contracts.get(owner.position.symbol).legs):
                self.tally.cannot_square(message, f"is in {printable(message.symbol)}, and the order is not")
            return
        filled = self.tally.believe(owner, message, kind, taken, past) if owner else contracts(message.cum_qty)
        if not (owner or taken.is_certain):
            self.tally.cannot_square(message, "is a bust or a correction of no fill that is known")
        status = status_of(message)
        order = self._in_force(named, kind, status) if named else self._adopt(message, kind, owner, adopts_ended)
        if order and not (self.aliases and self._is_superseded(order, message, kind)):
            self._take_state(order, message, kind, filled, is_new=named is None)
        elif owner and filled != owner.filled:
            self._set_filled(owner, filled)

    def _is_superseded(self, order: OrderState, report: Message, kind: str) -> bool:
        """Whether a report is about the order as it was before another session changed it."""
        if order.id not in self.aliases or status_of(report) in ENDED:
            return False
        size = contracts(report.get(tags.ORDER_QTY)) or contracts(report.leaves_qty) + contracts(report.cum_qty)
        is_change = kind in CHANGES_TERMS
        is_unknown = report.ord_status == OrdStatus.REJECTED
        return is_unknown or size < order.contracts or (size > order.contracts and not is_change)

    def changed_unasked(self, report: Message, kind: str) -> OrderState | None:
        """The live order that a report is about to restate, or to replace though no replace was sent from here."""
        if kind not in CHANGES_TERMS:
            return None
        named = self.live.get(report.cl_ord_id)
        if named and named.replaces:
            return None
        return named or self.live.get(report.orig_cl_ord_id) or self.live_by_order_id(report)

    def live_by_order_id(self, message: Message, *cl_ord_ids: str) -> OrderState | None:
        """A message that names an order that has ended, or a ClOrdID that a replace has superseded, is an old one."""
        order = self.with_order_id(message.order_id, message.symbol)
        if order is None or not self.is_live(order):
            return None
        is_old = any(self.closed.order(each) for each in cl_ord_ids or (message.cl_ord_id, message.orig_cl_ord_id))
        return None if is_old else order

    def _owner(self, message: Message, named: OrderState | None) -> OrderState | None:
        """The order whose CumQty a report gives, even if it has ended or the report names another version of it."""
        if named:
            return (self.find(named.replaces) if named.replaces else None) or named
        owner = self.as_it_stands(message.cl_ord_id) or self.as_it_stands(message.orig_cl_ord_id)
        return owner or self.with_order_id(message.order_id, "" if is_about_a_leg(message) else message.symbol)

    def _set_filled(self, order: OrderState, filled: int) -> None:
        status = order.status_entry()
        status.filled, status.leaves = filled, max(order.open - max(filled - order.filled, 0), 0)
        self.change(order, status)
        self._recount(order.id)

    def _in_force(self, named: OrderState, kind: str, status: str) -> OrderState | None:
        """The order that a report gives the state of. One that names a replace may show that to have taken effect."""
        if not named.replaces:
            return named
        if kind in PENDING or status == OrdStatus.REJECTED:
            return None
        if kind == ExecType.REPLACED or status != OrdStatus.PENDING_REPLACE:
            return self._confirm(named)
        return self.live.get(named.replaces)

    def _take_state(self, order: OrderState, message: Message, kind: str, filled: int, *, is_new: bool) -> None:
        """`is_new`: it was not live before this report."""
        status, order_id = status_of(message), message.order_id or order.order_id
        if status in FINISHED or (status in OVER_FOR_TODAY and not order.outlives_day):
            if kind in TRADES and may_differ(order.text, message):
                order = self._take_terms(order, message, kind)
            if filled != order.filled or order_id != order.order_id:
                self.change(order, OrderStatus(order.id, status, 0, filled, order_id, reported=True, in_doubt=False))
            is_unknown = status == OrdStatus.REJECTED and kind == ExecType.ORDER_STATUS
            self.close(order.id, NEVER_SENT if is_unknown else status)
            return
        is_behind = message.cum_qty and contracts(message.cum_qty) < filled
        if is_behind and (kind != ExecType.ORDER_STATUS or may_be_repeat(message)):
            return  # an old report, sent again
        if may_differ(order.text, message) or (kind in CHANGES_TERMS and removes_account(message)):
            order = self._take_terms(order, message, kind)
        if message.leaves_qty and status not in OVER_FOR_TODAY:
            leaves = contracts(message.leaves_qty)
        else:
            leaves = max(order.contracts - filled, 0)
        if leaves > order.open and self.book.route is not None and (is_new or kind not in CHANGES_TERMS):
            self.fills.grew(order, leaves - order.open)
        if not status or status == OrdStatus.REPLACED:
            status = OrdStatus.PARTIALLY_FILLED if filled else OrdStatus.NEW
        self.change(order, OrderStatus(order.id, status, leaves, filled, order_id, reported=True, in_doubt=False))
        if not leaves and filled >= order.contracts > 0:  # a pending cancel or replace hides that from OrdStatus
            self.close(order.id, OrdStatus.FILLED)
        elif self._replaces:
            self._recount(order.id)

    def _take_terms(self, order: OrderState, report: Message, kind: str) -> OrderState:
        """While a replace is pending, a report may echo either version. One that is sent again may be out of date."""
        old, is_told = order.terms, kind in CHANGES_TERMS
        is_pending = order.id in self._replaces or report.ord_status == OrdStatus.PENDING_REPLACE
        if not is_told and (is_pending or (order.reported and may_be_repeat(report))):
            return order
        new, account = restated_terms(old, report), canonical_account(reported_account(report))
        is_repriced = new.limit != old.limit and old.type in PRICED
        is_other = report.get(tags.SIDE) not in ("", old.side) or (old.account and account not in ("", new.account))
        if self.book.route is not None and (is_other or (not is_told and (is_repriced or new.size != old.size))):
            self.tally.cannot_square(report, f"has {in_words(report.terms)}, and the order had {in_words(old.text)}")
        return order if new is old else self._rewrite(order, new, "", order.open)

    def _adopt(self, message: Message, kind: str, owner: OrderState | None, adopts_ended: bool) -> OrderState | None:
        """Start to follow an order that this gateway did not send or had given up, or that the exchange brings back."""
        is_over = status_of(message) in FINISHED or message.ord_status == OrdStatus.PREVIOUS_FINAL_STATE
        is_open = contracts(message.leaves_qty) > 0 and not is_over
        if owner and self.is_live(owner):  # a bust names the order as it was when it traded
            return owner if kind in UNDOES_A_FILL else None
        if owner:
            is_back = is_open and self._is_back(owner, message, kind)
            return self.follow(Order(owner.id, owner.terms), owner.identity, 0) if is_back else None
        order = Order(message.cl_ord_id, reported_terms(message))
        if self.closed.has(order.id) or not (order.id and order.terms.symbol and order.terms.side in SIDES):
            return None
        if is_open:
            self.ids.revive(order.id)
        return self.follow(order, message.parties(), 0) if is_open or adopts_ended else None

    def _is_back(self, ended: OrderState, report: Message, kind: str) -> bool:
        """A report shows it to be open. That may be only a late word on an order that was cancelled or filled."""
        if ended.status == NEVER_SENT or kind in UNDOES_A_FILL or kind == ExecType.RESTATED:
            return ended.status != OrdStatus.REPLACED or kind in UNDOES_A_FILL
        is_old = may_be_repeat(report) or contracts(report.cum_qty) < ended.filled
        if is_old or ended.status == OrdStatus.REPLACED or ended.replaces or kind in PENDING:
            return False
        if kind in GIVES_THE_STATE or ended.status not in (OrdStatus.CANCELED, OrdStatus.FILLED):
            return not is_other_order(ended.order_id, report.order_id)
        if kind in TRADES and contracts(report.cum_qty) > ended.filled:
            self.tally.cannot_square(report, "shows it to be open after its end; only the fill counts")
        return False

    def carried_into(self, trade_date: date) -> "OrderTracker":
        """The next trade date's tracker, which has only the good-till orders that are still good."""
        book = Book(self.book.contracts, self.book.name, self.book.route, trade_date)
        tracker, today = OrderTracker(self.changes, book), f"{trade_date:%Y%m%d}"
        tracker.restore(self.fills.as_earlier())
        kept = [order for order in self.good_till.values() if not order.expired_by(today)]
        if self.ids.size:
            ended = [order.id for order in self.live.values()] + [fill.cl_ord_id for fill in self.book.fills()]
            ended += self.lapsed
            for entry in self.ids.carried({order.id for order in kept}, ended):
                tracker.restore(entry)
        for order in kept:
            tracker.restore(order.opened_entry())
            tracker.restore(order.status_entry())
        tracker.cancel_requested = {each for each in self.cancel_requested if tracker.live.has(each)}
        tracker.cancel_requests = self.cancel_requests
        tracker.aliases = {each: alias for each, alias in self.aliases.items() if tracker.live.has(each)}
        return tracker
