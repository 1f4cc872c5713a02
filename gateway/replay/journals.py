"""Orders in a journal, judged again with the rules and prices that the journal says were in force."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path

from gateway.checks.judge import Judge
from gateway.checks.order import Terms, read_terms
from gateway.checks.policy import Policy
from gateway.checks.reading import read_orders, reported_terms
from gateway.checks.verdict import Code, Unreadable, Verdict, gravest
from gateway.fix import tags
from gateway.fix.message import Message
from gateway.fix.values import MsgType
from gateway.inputs.yamlfile import YamlFile
from gateway.journal import records
from gateway.journal.records import Entry, Record
from gateway.journal.trail import message_in
from gateway.market.facts import Fact, Filed
from gateway.market.market import Market
from gateway.market.rulebook import RuleBook
from gateway.proxy.book import Book
from gateway.replay.days import Options
from gateway.replay.outcome import Outcome, Remark, centre_of

_CODES = list(Code)
_FROM_THE_MARKET = _CODES[_CODES.index(Code.UNKNOWN_SYMBOL) : _CODES.index(Code.AUCTION) + 1]


class JournalReplay:
    """What hung on the route's own state or limits, such as a duplicate or a halt, stands as it was recorded."""

    def __init__(self, name: str, options: Options) -> None:
        self._name, self._options = name, options
        self._is_as_it_was = not (options.proposal or options.is_configured or options.setup.rulebook.edition)
        self._rulebook = options.with_proposal(options.setup.rulebook)
        self._judge = Judge(Market(self._rulebook.on(date.min)), options.setup.policy)
        self._day = ""
        self._books: dict[str, Book] = defaultdict(lambda: Book([]))

    def run(self, journal: Iterable[Record]) -> Iterator[Outcome | Remark]:
        count = 0  # stands for the line
        for now, owner, entries in journal:
            for place, entry in enumerate(entries):
                if entry[0] == records.VERDICT:
                    count += 1
                    yield from self._again(count, message_in(entries[place - 1]), entry, self._books[owner], now)
                elif records.OPENED <= entry[0] <= records.CLOSED:
                    self._books[owner].restore(entry)
                else:
                    self._follow(entry)

    def _follow(self, entry: Entry) -> None:
        market, setup = self._judge.market, self._options.setup
        if entry[0] == records.FACT:
            market.learn(Fact(*entry[1:]))
        elif entry[0] == records.FILED:
            market.file(Filed.unpack(entry[1]))
        elif entry[0] == records.DAY and entry[1] != self._day:  # all that outlasts the day comes after it
            self._day = entry[1]
            self._books.clear()
            self._judge.market = Market(self._rulebook.on(date.fromisoformat(entry[2])), entry[3])
        elif entry[0] == records.RULES:
            _, _, edition, overlays, settings = entry
            policy = dict(settings)
            max_age = policy.pop("max_age")
            if not self._options.is_configured:
                pinned = setup.rulebook.edition or (date.fromisoformat(edition) if edition else None)
                recorded = RuleBook([YamlFile(Path(name), text) for name, text in overlays], pinned)
                self._rulebook, self._judge = (
                    self._options.with_proposal(recorded),
                    Judge(market, Policy(**policy), max_age),
                )
            market.use(self._rulebook.on(market.rules.trade_date), market.opened)

    def _again(self, count: int, message: Message, entry: Entry, book: Book, now: float) -> Iterator[Outcome | Remark]:
        _, code, text, _, is_warning, _, version = entry
        recorded = Verdict(Code(code), text.removeprefix(f"{code}: "), tags.MSG_TYPE, is_warning) if code else None
        market, (terms, verdict) = self._judge.market, self._by_the_rules(message, book, now)
        if recorded and (
            recorded.code not in _FROM_THE_MARKET
            or "'s maximum of" in text  # the desk's
            or (not is_warning and verdict and verdict.code is recorded.code is Code.AUCTION)
        ):
            verdict = gravest((recorded, verdict))
        if self._is_as_it_was and (verdict and verdict.code) != (recorded and recorded.code):
            then = f"it was {code or 'accepted'} under rules {version}; this release's are {market.version}"
            yield Remark(self._name, count, "verdicts that this release would not give", then)
            verdict = recorded
        day = market.rules.trade_date
        yield Outcome(self._name, count, day, message.cl_ord_id, terms, verdict, centre_of(market, terms.symbol))

    def _by_the_rules(self, message: Message, book: Book, now: float) -> tuple[Terms, Verdict | None]:
        try:
            if message.type == MsgType.EXECUTION_REPORT:  # from a drop copy
                terms = reported_terms(message)
                terms.validate()
                return terms, self._judge.check(terms, now)
            orders = read_orders(message, book.terms(message.orig_cl_ord_id), self._judge.market)
        except Unreadable:
            return read_terms(message.terms), None
        return orders[0].terms, gravest(self._judge.check(order.terms, now) for order in orders)
