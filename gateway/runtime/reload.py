"""Puts settings in force, and says which live orders they would leave without their route or their client."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from gateway.checks.validator import OrderValidator
from gateway.fix.message import printable
from gateway.fix.redial import Redial
from gateway.journal.entries import CLIENT, Entry, FactLearnt, ReferenceDataLoaded, RulesApplied
from gateway.journal.events import Event
from gateway.journal.transaction import Transaction
from gateway.market.facts import Fact
from gateway.runtime.day import TradingDay
from gateway.runtime.settings import EngineSettings
from gateway.sessions.context import EngineContext
from gateway.sessions.group import GroupSettings
from gateway.sessions.groups import SessionGroups
from gateway.sessions.state import GroupState
from gateway.trading.orders.state import OrderState

NAMED_ORDERS = 20


class OrphanedOrders(NamedTuple):
    route: str
    client: str | None  # None for the whole route
    orders: str  # in words

    @property
    def who(self) -> str:
        return f"client {self.client} of {self.route}" if self.client else self.route

    @property
    def text(self) -> str:
        return f"{self.who} is not in the configuration, and {self.orders}"


class Reloader:
    def __init__(
        self, settings: EngineSettings, context: EngineContext, groups: SessionGroups, day: TradingDay,
        transaction: Transaction,
    ) -> None:  # fmt: skip
        self.settings, groups.configured = settings, settings.groups
        self._context, self._groups, self._day, self._transaction = context, groups, day, transaction
        self._manager, self._market, self._clock = context.manager, context.market, context.clock

    def take(self, settings: EngineSettings) -> None:
        """New settings may have a new password, so every session may dial at once. Then `apply`."""
        self.settings, self._groups.configured = settings, settings.groups
        self._day.opening.offer(settings.positions, settings.schedule.trade_date(self._clock.now))
        for group in self._groups.running.values():
            group.initiator.redial = Redial()

    def apply(self) -> None:
        """On today's date. Only groups whose sessions the settings change are logged out, at the next tick."""
        settings, market, now = self.settings, self._market, self._clock.now
        market.use(settings.rulebook.on(market.rules.trade_date), market.opened)
        self._manager.validator = OrderValidator(market, settings.policy, settings.prices.max_age)
        market.use_reference_data(settings.prices.reference_data(market.rules, now))
        self._transaction.entries += self.rules_entries()
        if not self._groups.is_standby:
            self._transaction.add(self._day.ends_entry(settings))
        for each in self.orphans(settings) if not self._context.is_shared else ():
            self._transaction.log_event(Event.ROUTE_MISSING, each.text, alert=True)
        self.learn(list(settings.prices.news(market, now)))
        self.use_limits()
        for name, group in self._groups.running.items():
            group.initiator.redial.start_afresh()
            if name in settings.groups and settings.groups[name].sessions == group.settings.sessions:
                group.adopt(settings.groups[name])

    def use_limits(self) -> None:
        self._manager.portfolio.set_monitor(not self._groups.route_names)
        self._manager.firm.use(self.settings.limits)

    def learn(self, facts: Sequence[Fact]) -> None:
        for fact in facts:
            if self._market.learn(fact):
                self._transaction.add(FactLearnt(fact))
        self._transaction.commit()

    def rules_entries(self) -> list[Entry]:
        settings, rules = self.settings, self._market.rules
        overlays = [(source.name, source.text) for source in rules.sources if source.is_overlay]
        policy = settings.policy.model_dump() | {"max_age": settings.prices.max_age}
        applied = RulesApplied(rules.version, str(settings.rulebook.edition or ""), overlays, [*policy.items()])
        return [applied, ReferenceDataLoaded(self._market.reference_data.packed)]

    def orphans(self, settings: EngineSettings) -> Iterator[OrphanedOrders]:
        """The live orders that these settings would leave without their route, or their client."""
        for name, state in self._groups.routes.items():
            old, new = self.settings.groups.get(name), settings.groups.get(name)
            if old or name not in self._groups.run_elsewhere:
                yield from _orphans(name, state, old, new)

    def unconvertible(self, settings: EngineSettings, only: str | None = None) -> list[str]:
        """Why routes cannot now have `clients` in the place of `client`, or the reverse."""
        routes = self._groups.routes
        names = [name for name in settings.groups if name in routes and only in (None, name)]
        return list(filter(None, [_why_not_convertible(name, routes[name], settings.groups[name]) for name in names]))


def _in_words(state: GroupState, orders: Iterable[OrderState], count: int) -> str:
    some = ", ".join(sorted(printable(state.orders.ids.own_id(order.id)) for order in islice(orders, NAMED_ORDERS)))
    more = f" and {count - NAMED_ORDERS} more" if count > NAMED_ORDERS else ""
    return f"it has {count} live orders: {some}{more}"


def _why_not_convertible(name: str, state: GroupState, new: GroupSettings) -> str:
    """Between `client` and `clients` no order can be carried over, since its ID would mean another thing."""
    is_single = "" in new.client_timetables
    former = [each for each in state.clients.values() if (each.peer == CLIENT) != is_single]
    if is_single:
        live = sum(state.orders.of_client(each.peer).size for each in former)
    else:
        live = state.orders.live.size if len(state.clients) == 1 or former[0].store.next_in > 1 else 0
    held = sum(len(each.store.held) for each in former)
    if not (live or held):
        return ""
    change = "clients to client" if is_single else "client to clients"
    advice = "keep the former configuration until they are gone"
    return f"route {name} cannot change from {change} with {live} live orders and {held} held reports; {advice}"


def _orphans(
    name: str, state: GroupState, old: GroupSettings | None, new: GroupSettings | None
) -> Iterator[OrphanedOrders]:
    live = state.orders.live
    if not live.size:
        return
    if not new or (old and old.sessions[-1].identity != new.sessions[-1].identity):
        yield OrphanedOrders(name, None, _in_words(state, live.values(), live.size))
        return
    wanted = new.client_timetables
    for client in state.clients.values():
        if client.peer != CLIENT and client.name not in wanted and "" not in wanted:
            own = state.orders.of_client(client.peer)
            if own.size:
                yield OrphanedOrders(name, client.name, _in_words(state, own.values(), own.size))
