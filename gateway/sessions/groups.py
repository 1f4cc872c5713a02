"""All routes, drop copies and the feed: what is stored of each, and which of them run in this process."""

from collections.abc import Mapping
from datetime import date

from gateway.journal.events import Alerts
from gateway.journal.records import Journal, Role, role_of
from gateway.journal.transaction import Transaction
from gateway.sessions.context import EngineContext
from gateway.sessions.group import GroupSettings, SessionGroup
from gateway.sessions.state import GroupState


class SessionGroups:
    """On a shared journal, a node runs only those that it owns."""

    def __init__(self, context: EngineContext, journal: Journal, alerts: Alerts) -> None:
        self.configured: Mapping[str, GroupSettings] = {}
        self.states: dict[str, GroupState] = {}
        self.running: dict[str, SessionGroup] = {}
        self.owned: set[str] = set()
        self.in_cluster: set[str] = set()  # the names that any node has run
        self.run_elsewhere: set[str] = set()  # those that another node runs now
        self._context, self._journal, self._alerts = context, journal, alerts

    @property
    def route_names(self) -> list[str]:
        """Those that may have orders, here or on another node."""
        with_orders = {name for name, state in self.states.items() if state.orders.live.size}
        return sorted(
            name for name in {*self.configured, *self.in_cluster, *with_orders} if role_of(name) is Role.ROUTE
        )

    @property
    def routes(self) -> dict[str, GroupState]:
        return {name: state for name, state in self.states.items() if state.role is Role.ROUTE}

    @property
    def is_standby(self) -> bool:
        return self._context.is_shared and not self.owned

    def runs(self, name: str) -> bool:
        return not self._context.is_shared or name in self.owned

    def state(self, name: str) -> GroupState:
        return self.states.get(name) or self.start_state(name, self._context.market.rules.trade_date)

    def start_state(self, name: str, trade_date: date) -> GroupState:
        transaction = Transaction(name, self._journal, self._context.clock, self._alerts)
        state = self.states[name] = GroupState(transaction, self._context.manager, trade_date)
        return state

    def let_go(self, name: str) -> None:
        self.owned.discard(name)
        self.states.pop(name, None)
        if group := self.running.pop(name, None):
            group.enabled = False

    def arrange(self, pause: str | None) -> None:
        """Stop the groups that must not run, and start those that should. `pause` says why none may."""
        wanted, running = {name: each for name, each in self.configured.items() if self.runs(name)}, self.running
        for name, group in list(running.items()):
            outdated = wanted.get(name) is not group.settings
            if group.enabled and (pause or outdated):
                why = "the configuration has changed" if self.runs(name) else "another node takes over"
                group.stop(pause or why)
            group.keep_time()
            group.tick()
            if outdated and group.is_idle:
                del running[name]
        for name, settings in wanted.items():
            if name not in running:
                running[name] = settings.build(self._context, self.state(name), running)
                running[name].keep_time()
            running[name].enabled = not pause and running[name].settings is settings
        self._context.manager.fill_listeners = [each.fill_listener for each in running.values() if each.fill_listener]

    def watch_cancels(self) -> None:
        for name, state in self.routes.items():
            to_cancel, group = state.blotter.to_cancel, self.running.get(name)
            to_cancel.update(state.orders)
            if self.runs(name):
                obstacle = group.cancel_obstacle if group else "the route is not running"
                to_cancel.alert_if_slow(obstacle, self._context.clock.steady)
