"""One client of a route: its session, its own settings, and what is known of its coming and going."""

from dataclasses import dataclass, field

from gateway.fix import tags
from gateway.fix.logon import asks_reset
from gateway.fix.message import Message
from gateway.fix.session import Session
from gateway.fix.settings import SessionSettings
from gateway.journal.entries import CLIENT
from gateway.journal.events import Event
from gateway.market.timetable import Timetable
from gateway.proxy.policy import ClientPolicy, RoutePolicy
from gateway.proxy.rejects import Style
from gateway.sessions.group import SessionGroup
from gateway.sessions.state import ClientState
from gateway.sessions.timekeeper import Timekeeper
from gateway.trading.orders.containers import ShardedDict
from gateway.trading.orders.state import OrderState


@dataclass(frozen=True)
class ClientSettings:
    session: SessionSettings
    timetable: Timetable = field(default_factory=Timetable)
    policy: ClientPolicy = field(default_factory=ClientPolicy)
    checks_password: bool = False


class Client:
    """One that has left the configuration takes no connection, and its reports wait."""

    def __init__(self, route: SessionGroup, state: ClientState, policy: RoutePolicy) -> None:
        self.name, self.peer, self.store, self.state = state.name, state.peer, state.store, state
        unused = SessionSettings("", state.name, route.initiator.settings.version)
        self.session = Session(unused, state.store, route.clock, route)
        self.timekeeper = Timekeeper(self.session, state.store, Timetable())
        self.sender = route.manager.sender(route.blotter, state.peer)
        self.settings: ClientSettings | None = None
        self.is_open = False  # its session has the settings that are configured
        self.reject_with: Style = policy.reject_with
        self.cancels_on_disconnect = False
        self.has_sub_ids = False
        self.unreset_below = 0  # its messages under this number are from before the gateway's last reset
        self._route = route
        # A change between `client` and `clients` is a reset, which the client may have missed.
        others = [each for each in route.state.clients.values() if (each.peer == CLIENT) != (self.peer == CLIENT)]
        self._greeted_after = -1 if any(each.store.next_in > 1 for each in others) else 0  # resets

    @property
    def live_orders(self) -> ShardedDict[OrderState]:
        return self._route.orders.of_client(self.peer)

    def exchange_id(self, own_id: str) -> str:
        """What the route's orders know one of this client's IDs by. Empty if it has none."""
        return own_id if self.peer == CLIENT else self._route.orders.ids.exchange_id(self.peer, own_id)

    def find(self, own_id: str, may_have_ended: bool) -> OrderState | None:
        orders, cl_ord_id = self._route.orders, self.exchange_id(own_id)
        return orders.as_it_stands(cl_ord_id) if may_have_ended else orders.live.get(cl_ord_id)

    def adopt(self, settings: ClientSettings | None, route: RoutePolicy) -> None:
        """The client's own keys win over the route's."""
        own = settings.policy if settings else ClientPolicy()
        self.settings, self.reject_with = settings, own.reject_with or route.reject_with
        self.cancels_on_disconnect = own.cancels_on_disconnect(route)
        self.sender.permit(own.accounts)
        self._route.manager.use_client_limits(self.sender, own.limits)
        self.is_open = False
        self.follow_settings()

    def follow_settings(self) -> None:
        """A session that is to change or go is logged out first. Call until `is_open`."""
        settings, session = self.settings, self.session
        if settings and (settings.session == session.settings or not session.connection):
            session.adopt(settings.session)
            self.timekeeper.timetable = settings.timetable
            self.is_open, self.has_sub_ids = True, bool(settings.session.sub_ids)
        else:
            session.logout("the configuration has changed")

    def watch_for_missed_reset(self, logon: Message) -> None:
        store, number = self.store, logon.number(tags.MSG_SEQ_NUM) or 0
        if asks_reset(logon) or self.session.settings.reset_on_logon:
            self.unreset_below = 0
        elif store.resets != self._greeted_after and store.next_in == 1:
            self.unreset_below = number if number > 1 else 0
            if number > 1:
                text = f"its first Logon since the reset has 34={number}; orders that it resends are not passed on"
                store.log_event(Event.NOT_RESET, text, alert=True)
        self._greeted_after = store.resets
