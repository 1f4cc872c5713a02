"""Orders in a journal, judged again with the rules and prices that the journal says were in force."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from gateway.audit.replay.days import Options
from gateway.audit.replay.journal_limits import TriedLimits
from gateway.audit.replay.outcome import Outcome, Remark, centre_of
from gateway.checks.order import Order, Terms, read_terms
from gateway.checks.policy import Policy
from gateway.checks.reading import read_orders, reported_terms
from gateway.checks.validator import OrderValidator
from gateway.checks.verdict import Code, Unreadable, gravest
from gateway.fix.message import Message
from gateway.fix.values import MsgType
from gateway.journal import entries
from gateway.journal.entries import Entry
from gateway.journal.recorded import RecordedMarket, message_in, rulebook_in
from gateway.journal.records import Record
from gateway.market.rulebook import RuleBook
from gateway.sessions.group import is_route
from gateway.sessions.recalled import verdict_in
from gateway.trading.limits.texts import UNVALUED
from gateway.trading.orders.tracker import OrderTracker

_CODES = list(Code)
_FROM_THE_MARKET = _CODES[_CODES.index(Code.UNKNOWN_SYMBOL) : _CODES.index(Code.NOT_TRADING) + 1]
_OF_ORDERS = (entries.OrderOpened, entries.OrderStatus, entries.OrderClosed, entries.ClientID)
_OF_THE_DESK = ("'s maximum of", UNVALUED)  # in the texts of the desk's limits that share a code with B3's rules


class JournalReplay:
    """What hung on the route's own state or limits, such as a duplicate or a halt, stands as it was recorded."""

    def __init__(self, name: str, options: Options) -> None:
        self._name, self._options = name, options
        self._is_as_it_was = not (options.proposal or options.is_configured or options.settings.rulebook.edition)
        self._recorded = RecordedMarket(self._rulebook_for)
        self._validator = OrderValidator(self._recorded.market, options.settings.policy)
        self._tried: TriedLimits | None = None
        self._trackers: dict[str, OrderTracker] = defaultdict(lambda: OrderTracker([]))

    def run(self, journal: Iterable[Record]) -> Iterator[Outcome | Remark]:
        count = 0  # stands for the line
        for record in journal:
            for place, entry in enumerate(record.entries):
                if isinstance(entry, entries.Verdict):
                    count += 1
                    yield from self._again(count, record.entries[place - 1], entry, record.owner, record.time)
                elif isinstance(entry, _OF_ORDERS):
                    self._trackers[record.owner].restore(entry)
                else:
                    self._follow(entry)
                if self._tried:
                    self._tried.follow(record.owner, entry)

    def _follow(self, entry: Entry) -> None:
        self._recorded.follow(entry)
        if (market := self._recorded.market) is not self._validator.market:  # a new day
            self._trackers.clear()
            self._validator.market = market
            self._tried = TriedLimits(market, self._options) if self._options.tries_limits else None
        if isinstance(entry, entries.RulesApplied) and not self._options.is_configured:
            policy = dict(entry.policy)
            max_age = policy.pop("max_age")
            self._validator = OrderValidator(market, Policy(**policy), max_age)

    def _rulebook_for(self, rules: entries.RulesApplied) -> RuleBook:
        options, given = self._options, self._options.settings.rulebook
        return options.with_proposal(given if options.is_configured else rulebook_in(rules, given.edition))

    def _again(
        self, count: int, about: Entry, entry: entries.Verdict, owner: str, now: float
    ) -> Iterator[Outcome | Remark]:
        code, text, is_warning, version = entry.code, entry.text, entry.is_warning, entry.rules_version
        recorded = verdict_in(entry)
        market, message, known = self._validator.market, message_in(about), self._trackers[owner]
        assert isinstance(about, entries.SessionEntry)
        replaced = known.ids.exchange_id(about.side, message.orig_cl_ord_id) or message.orig_cl_ord_id
        orders = self._orders_in(message, known.terms(replaced))
        terms = orders[0].terms if orders else read_terms(message.terms)
        verdict = gravest(self._validator.check(order.terms, now) for order in orders)
        if recorded and (
            recorded.code not in _FROM_THE_MARKET
            or any(words in text for words in _OF_THE_DESK)
            or (not is_warning and verdict and verdict.code is recorded.code is Code.AUCTION)
        ):
            verdict = gravest((recorded, verdict))
        if self._is_as_it_was and (verdict and verdict.code) != (recorded and recorded.code):
            then = f"it was {code or 'accepted'} under rules {version}; this release's are {market.version}"
            yield Remark(self._name, count, "verdicts that this release would not give", then)
            verdict = recorded
        if self._tried and orders and is_route(owner) and not entry.refused:
            verdict = gravest((verdict, self._tried.judge(owner, orders, now)))
        day = market.rules.trade_date
        yield Outcome(
            self._name, count, day, known.own_id(message.cl_ord_id), terms, verdict, centre_of(market, terms.symbol)
        )

    def _orders_in(self, message: Message, replaced: Terms | None) -> list[Order]:
        try:
            if message.type == MsgType.EXECUTION_REPORT:  # from a drop copy
                terms = reported_terms(message)
                terms.validate()
                return [Order(message.cl_ord_id, terms)]
            return read_orders(message, replaced, self._validator.market)
        except Unreadable:
            return []
