"""Orders in a journal, judged again with the rules and prices that the journal says were in force."""

from collections.abc import Iterable, Iterator

from gateway.audit.reader import Item, items
from gateway.audit.recorded import RecordedOrders, rulebook_in
from gateway.audit.replay.offline import Options
from gateway.audit.replay.outcome import Outcome, Remark, centre_of
from gateway.checks.policy import Policy
from gateway.checks.validator import OrderValidator
from gateway.checks.verdict import Code, Source, Verdict, gravest
from gateway.journal import entries
from gateway.journal.entries import Entry, OrderChecked, Routed
from gateway.journal.records import Record
from gateway.market.rulebook import RuleBook
from gateway.trading.blotter import Sender
from gateway.trading.request import settled_request


class JournalReplay:
    """What hung on the sessions, on a halt or on the limits of the day stands as it was recorded.

    Proposed limits are tried on what was forwarded, and the orders that they would refuse are left out from then on.
    """

    def __init__(self, name: str, options: Options) -> None:
        self._name, self._options = name, options
        self._is_as_it_was = not (options.proposal or options.is_configured or options.settings.rulebook.edition)
        self._recorded = RecordedOrders(self._rulebook_for)
        self._manager, self._market = self._recorded.manager, self._recorded.market
        self._manager.validator = OrderValidator(self._market, options.settings.policy)
        self._manager.firm.use(options.settings.limits if options.tries_limits else None)
        self._left_out: dict[str, dict[str, str]] = {}  # by ClOrdID and route, the order's account

    def run(self, journal: Iterable[Record]) -> Iterator[Outcome | Remark]:
        judged = (item for item in items(journal, self._follow, every_message=False) if item.checked)
        for count, item in enumerate(judged, 1):  # which stands for the line
            assert item.checked
            checked, market, recorded = item.checked, self._market, item.checked.verdict
            verdict = self._judge(item, checked)
            if self._is_as_it_was and (verdict and verdict.code) != (recorded and recorded.code):
                then = f"it was {checked.code or 'accepted'} under rules {checked.rules_version}"
                now = f"this release's are {market.version}"
                yield Remark(self._name, count, "verdicts that this release would not give", f"{then}; {now}")
                verdict = recorded
            centre = centre_of(market, checked.terms.symbol)
            yield Outcome(self._name, count, market.rules.trade_date, item.own_id, checked.terms, verdict, centre)

    def _rulebook_for(self, rules: entries.RulesApplied) -> RuleBook:
        options, given = self._options, self._options.settings.rulebook
        return options.with_proposal(given if options.is_configured else rulebook_in(rules, given.edition))

    def _follow(self, record: Record, entry: Entry) -> None:
        options = self._options
        if isinstance(entry, entries.OrderEntry) and (not options.tries_limits or self._would_not_be(record, entry)):
            return
        self._recorded.follow(record.owner, entry)
        if isinstance(entry, entries.RulesApplied) and not options.is_configured:
            policy = dict(entry.policy)
            max_age = policy.pop("max_age")
            self._manager.validator = OrderValidator(self._market, Policy(**policy), max_age)
        elif isinstance(entry, entries.DayStarted | entries.OpeningPositions) and options.tries_limits:
            day, file = self._market.rules.trade_date, options.settings.positions
            if statement := file.statement_for(day) if file else None:
                self._recorded.open_with(entries.OpeningPositions(str(day), *statement, ()))
            if isinstance(entry, entries.DayStarted):
                self._left_out.clear()

    def _would_not_be(self, record: Record, entry: entries.OrderEntry) -> bool:
        if not isinstance(entry, entries.OrderOpened | entries.Fill) or entry.cl_ord_id not in self._left_out:
            return False
        routes = self._left_out[entry.cl_ord_id]
        if isinstance(entry, entries.OrderOpened) or self._recorded.blotter(record.owner).is_route:
            return record.owner in routes
        return entry.account in routes.values() and not self._manager.portfolio.is_routed(entry.cl_ord_id, entry)

    def _judge(self, item: Item, checked: OrderChecked) -> Verdict | None:
        recorded = checked.verdict
        if not checked.is_read or (recorded and recorded.source is Source.GATEWAY and checked.refused):
            return recorded
        sender = self._sender(item, checked.peer)
        sender.blotter.refuses_auctions = checked.code == Code.AUCTION and checked.outcome != "warned"
        request = settled_request(sender, checked.orders)
        request.routed = Routed.PERHAPS if checked.refused else checked.routed
        self._manager.clock.set(item.time)
        verdict = self._manager.judge(request)
        if request.routed == Routed.NO and not (request.breach and sender.blotter.is_route):
            self._manager.count(request)
        elif request.breach and not sender.blotter.orders.live.has(request.orders[0].replaces):
            for order in request.orders:
                self._left_out.setdefault(order.id, {})[item.route] = order.terms.account
        return gravest((recorded, verdict)) if recorded and recorded.source is not Source.EXCHANGE else verdict

    def _sender(self, item: Item, peer: int) -> Sender:
        blotter = self._recorded.blotter(item.route)
        is_new, sender = peer not in blotter.senders, self._manager.sender(blotter, peer)
        route = self._options.routes.get(item.route) if self._options.tries_limits else None
        if is_new and route and blotter.limits:
            client = route.every_client.get(item.client)
            blotter.limits.use(route.limits)
            self._manager.use_client_limits(sender, client.limits if client else None)
        return sender
