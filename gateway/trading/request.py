"""A request that can add risk, with the order that it names found and its account settled, wherever it came from."""

from typing import Final

from mypy_extensions import mypyc_attr

from gateway.checks.accounts import named_accounts
from gateway.checks.order import Order, Terms, malformed
from gateway.checks.reading import cl_ord_ids, read_orders, terms_of
from gateway.checks.verdict import Unreadable, Verdict
from gateway.fix import tags
from gateway.fix.message import Message, printable
from gateway.fix.values import ExecType, MsgType
from gateway.journal.entries import Routed
from gateway.market.market import Market
from gateway.trading.blotter import BYPASS, Sender
from gateway.trading.limits.limit import Impact
from gateway.trading.orders.reports import copied_name, exec_type, is_refusal
from gateway.trading.orders.state import OrderState, beyond
from gateway.trading.orders.tracker import OrderTracker
from gateway.trading.portfolio.portfolio import Portfolio
from gateway.wording.reason import Reason

# Cancels of an order, a list, a quote, a cross or everything; then enquiries, definitions, allocations and rejects.
_WITHOUT_RISK: Final = frozenset({*"FKZuq", *"HMVacegxQJ3j", "AD", "AF", "AN", "BW"})
_CANCELLING_ACTIONS: Final = ("3", "4")  # MassActionType; 2 releases suspended orders
_SYMBOLS: Final = (tags.SYMBOL, 600)  # and LegSymbol
_OF_ONE_ORDER: Final = (MsgType.NEW_ORDER_SINGLE, MsgType.ORDER_CANCEL_REPLACE_REQUEST)
_NO_HISTORY: Final[list[OrderState]] = []


def adds_risk(message: Message) -> bool:
    """A message that cannot be read with certainty might be anything to the exchange."""
    if message.type == MsgType.ORDER_MASS_ACTION_REQUEST and tags.MASS_ACTION_TYPE not in message.shape.repeated:
        cancels = message.fields.get(tags.MASS_ACTION_TYPE) in _CANCELLING_ACTIONS
    else:
        cancels = message.type in _WITHOUT_RISK
    return not cancels or (not message.is_plain and (message.shape.bad_tag or "").strip("0+ ") == str(tags.MSG_TYPE))


@mypyc_attr(acyclic=True)
class Request:
    def __init__(self, sender: Sender, orders: list[Order], message: Message | None = None) -> None:
        """There are no orders if the message could not be read, or is of a kind that its route does not check."""
        self.sender, self.orders, self.message = sender, orders, message
        self.replaced: OrderState | None = None  # the order that it changes, which may have ended
        self.history = _NO_HISTORY  # all that that order is, or may yet become, without this
        self.routed = Routed.NO
        self.is_open = False  # its orders were forwarded earlier, and are counted already
        # What the order manager has made of it:
        self.verdict: Verdict | None = None
        self.broken_rule: Verdict | None = None  # B3's part in that, and the limits'
        self.breach: Verdict | None = None
        self.is_judged = self.refused = False
        self._impacts: list[Impact] | None = None

    @property
    def is_read(self) -> bool:
        return len(self.orders) > 0

    @property
    def terms(self) -> Terms:
        """Its first order's, or else what its message seems to say."""
        return terms_of(self.message) if self.message and not self.orders else self.orders[0].terms

    @property
    def account(self) -> str:
        return self.terms.account or (self.replaced.position.account if self.replaced else "")

    def changes(self, replaced: OrderState, history: list[OrderState]) -> None:
        self.replaced, self.history, self.orders[0].replaces = replaced, history, replaced.id

    def refuse(self, verdict: Verdict) -> "Request":
        self.verdict, self.refused = verdict, True
        return self

    @property
    def impacts(self) -> list[Impact]:
        """That of one order or replace, or those of both sides of a cross."""
        if self._impacts is None:
            self._impacts = self._weigh()
        return self._impacts

    def _weigh(self) -> list[Impact]:
        impacts = [Impact(order.terms) for order in self.orders]
        if self.orders[0].replaces:
            self._weigh_replace(impacts[0])
        elif len(impacts) > 1:
            second = impacts[1]
            second.crosses_itself = impacts[0].terms.account == second.terms.account
            second.orders, second.orders_in_all = 2 if second.crosses_itself else 1, 2
        if self.is_open:
            for impact in impacts:
                impact.contracts = impact.contracts_in_all = impact.orders = impact.orders_in_all = 0
        return impacts

    def _weigh_replace(self, impact: Impact) -> None:
        terms, old = impact.terms, self.replaced
        impact.contracts = beyond(terms, self.history, terms.account)
        impact.contracts_in_all = beyond(terms, self.history, None)
        if old and not old.has_ended:
            impact.orders_in_all = 0
            if old.position.account == terms.account:
                impact.orders, impact.replaced = 0, old.terms
                impact.removes = min(max(old.open + old.filled - terms.contracts, 0), old.open)
            elif any(each.position.account == terms.account and not each.has_ended for each in self.history):
                impact.orders = 0

    def reach(self) -> tuple[set[str] | None, list[str]]:
        """Every account and symbol that the exchange might take it to touch. None is any account."""
        accounts, symbols = {each.terms.account for each in self.orders}, [each.terms.symbol for each in self.orders]
        message, touched = self.message, list(self.history)
        if message:
            accounts.update(named_accounts(message, of_one_order=message.type in _OF_ONE_ORDER))
            symbols += [value for tag, value in message.pairs() if tag in _SYMBOLS]
            touched += _orders_named(message, self.sender.blotter.orders)
        accounts.update([each.position.account for each in touched])
        symbols += [each.position.symbol for each in touched]
        is_known = bool(accounts) or (message is not None and message.type == MsgType.NEW_ORDER_SINGLE)
        return accounts if is_known else None, symbols

    def as_checked(self) -> list[Order]:
        """For the journal. Of one that was not read, what its message seems to say."""
        if self.orders or not self.message:
            return self.orders
        return [Order(self.message.cl_ord_id, self.terms, self.replaced.id if self.replaced else "")]


def _orders_named(message: Message, known: OrderTracker) -> list[OrderState]:
    """Each version of whichever order it names, by either ID."""
    if message.type == MsgType.NEW_ORDER_SINGLE:
        return []
    named = [known.find(message.orig_cl_ord_id), known.as_it_stands(message.orig_cl_ord_id)]
    if not any(each and each.order_id == message.order_id for each in named):
        named.append(known.with_order_id(message.order_id))
    found = [each for each in named if each]
    return found + [version for each in found for version in known.versions(known.standing_id(each))]


def read_request(sender: Sender, message: Message, market: Market) -> Request:
    """A client's message."""
    blotter, request = sender.blotter, Request(sender, [], message)
    is_passed = message.type != MsgType.NEW_ORDER_SINGLE and message.type in blotter.pass_types
    if is_passed or blotter.mode == BYPASS:
        return request
    try:
        if message.type == MsgType.ORDER_CANCEL_REPLACE_REQUEST:
            request.replaced = _replaced(message, blotter.orders)
        request.orders = read_orders(message, request.replaced.terms if request.replaced else None, market)
    except Unreadable as error:
        request.verdict = error.verdict
        return request
    _find_history(request)
    return request


def settled_request(sender: Sender, orders: list[Order]) -> Request:
    """Orders that have their whole terms, as in a journal or a sheet."""
    request = Request(sender, orders)
    request.replaced = sender.blotter.orders.find(orders[0].replaces) if orders[0].replaces else None
    _find_history(request)
    return request


def _find_history(request: Request) -> None:
    order = request.orders[0]
    if request.replaced:
        order.replaces = request.replaced.id
    if order.replaces:
        request.history = request.sender.blotter.orders.changed_by(order)


def resent_request(sender: Sender, message: Message) -> Request:
    """One that was forwarded, and that the exchange asks for again."""
    known = sender.blotter.orders
    live = [each for each in [known.live.get(cl_ord_id) for cl_ord_id in cl_ord_ids(message)] if each]
    request = Request(sender, [Order(each.id, each.terms, each.replaces) for each in live], message)
    request.replaced, request.is_open = known.live.get(live[0].replaces) if live else None, True
    return request


def reported_request(sender: Sender, cl_ord_id: str, terms: Terms, known: OrderState | None) -> Request:
    """An order that only the exchange's report shows. `known` is the order as it was, if these terms replace others."""
    request = Request(sender, [Order(cl_ord_id, terms)])
    try:
        terms.validate()
    except Unreadable as error:
        request.verdict = error.verdict
    if known:
        request.changes(known, [known, *sender.blotter.orders.versions(known.id)[1:]])
    return request


def copied_request(
    sender: Sender, cl_ord_id: str, terms: Terms, report: Message, routed: int, portfolio: Portfolio
) -> Request:
    """An order that a drop copy shows. The limits have no say in one that has ended, or that another copy has shown."""
    name = copied_name(report.symbol, report.order_id)
    known = portfolio.copied_order(name) or sender.blotter.orders.find(name)
    request = reported_request(sender, cl_ord_id, terms, known)
    adds_nothing = is_refusal(report) or exec_type(report) == ExecType.CANCELED or (known and known.text == terms.text)
    request.routed = Routed.PERHAPS if routed == Routed.NO and adds_nothing else routed
    return request


def _replaced(replace: Message, known: OrderTracker) -> OrderState | None:
    """The exchange may go by OrderID (37) or by OrigClOrdID (41), so the two must not name different orders."""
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
        problem = Reason("names_other_order", named=printable(named.id), other=printable(by_id.id))
        raise malformed(tags.ORIG_CL_ORD_ID, problem)
    return named
