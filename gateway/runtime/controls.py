"""An operator's changes: prices, sequence numbers, single orders and alerts. Halts are in `halting`."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from gateway.fix.connection import Cause
from gateway.fix.message import printable
from gateway.fix.redial import Redial
from gateway.fix.session import Session
from gateway.inputs.errors import InputError, NotAchieved, suggest
from gateway.journal.entries import (
    CLIENT,
    EXCHANGE,
    SIDES,
    AlertAcknowledged,
    Entry,
    FactLearnt,
)
from gateway.journal.events import Event, event_entry
from gateway.journal.message_store import JournalStore
from gateway.market import numbers
from gateway.market.facts import Fact, Topic
from gateway.market.plausibility import implausible_price, impossible_price
from gateway.market.rulebook import Instrument
from gateway.runtime.engine import Engine
from gateway.sessions.group import SessionGroup
from gateway.trading.halts import Halt
from gateway.trading.orders.state import OrderState
from gateway.trading.orders.tracker import NEVER_SENT


@dataclass
class Change:
    """A change to the whole gateway, made ready. It takes effect when its entries are stored."""

    result: str  # what to tell the operator once they are
    entries: list[Entry] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    halts: list[Halt] = field(default_factory=list)  # those that it sets


def group_named(engine: Engine, name: str) -> SessionGroup:
    if engine.failure:
        raise NotAchieved(f"{engine.failure}; the change was not made")
    if name not in engine.groups:
        raise InputError(f"{printable(name)} is not running here{suggest(name, engine.groups)}")
    return engine.groups[name]


def _jump(engine: Engine, symbol: str, text: str) -> str | None:
    limits = engine.market.limits(symbol)
    if limits and limits.tunnel and not limits.tunnel.low <= numbers.require(text) <= limits.tunnel.high:
        return f"{symbol} at {text} is outside the tunnel that it had, {limits.tunnel.show(limits.tick)}"
    return None


def _doubts_about(engine: Engine, instrument: Instrument, text: str) -> Iterator[str]:
    """Warnings of what may be slips of the finger, or will not do what was meant."""
    symbol = instrument.symbol
    if doubt := _jump(engine, symbol, text) or implausible_price(instrument, text):
        yield doubt
    if engine.market.fact(symbol, Topic.REJECTION_BAND) and engine.market.fact("", Topic.FEED):
        yield f"{symbol} has a tunnel that the feed has published, which stays where it is"


def _fault_in_price(engine: Engine, symbol: str, text: str) -> str | None:
    instrument = engine.market.instrument(symbol)
    if not instrument:
        return f"{printable(symbol)} is not in the rule book"
    if numbers.parse(text) is None:
        return f"{printable(text)} cannot be the price of {symbol}"
    return impossible_price(instrument, text)


def set_prices(engine: Engine, prices: dict[str, str], by: str) -> Change:
    listed = ", ".join(f"{symbol} at {price}" for symbol, price in prices.items())
    change = Change(f"centred {listed}", [event_entry(Event.PRICE_SET, f"{listed}, by {by}")])
    time = engine.market.time_of_news(engine.clock.now, wins_ties=True)
    for symbol, text in prices.items():
        if problem := _fault_in_price(engine, symbol, text):
            raise InputError(problem)
        instrument = engine.market.instrument(symbol)
        assert instrument
        change.entries.append(FactLearnt(Fact(symbol, Topic.OPERATOR, text, time)))
        change.warnings += _doubts_about(engine, instrument, text)
    return change


def take_trades(engine: Engine, trades: list[tuple[str, str]], refused: dict[int, str]) -> Change:
    """A vendor's prices, oldest first. One that cannot be right goes into `refused` by its place; the rest stand."""
    change, time = Change("taken"), engine.market.time_of_news(engine.clock.now, wins_ties=True)
    latest = {}
    for place, (symbol, text) in enumerate(trades):
        if problem := _fault_in_price(engine, symbol, text):
            refused[place] = problem
        else:
            latest[symbol] = text
    for symbol, text in latest.items():
        change.entries.append(FactLearnt(Fact(symbol, Topic.TRADE, text, time)))
        if jump := _jump(engine, symbol, text):
            change.warnings.append(jump)
    return change


def session_named(group: SessionGroup, side: str, client: str = "") -> Session:
    clients = group.client_sessions()
    if side == SIDES[EXCHANGE] and not client:
        return group.initiator
    if side == SIDES[EXCHANGE] or not clients:
        raise InputError(f"the exchange session of {group.name} has no client, and is named by exchange alone")
    if client not in clients:
        raise InputError(_which_client(group.name, client, clients))
    return clients[client]


def _which_client(route: str, given: str, names: Collection[str]) -> str:
    if "" in names:
        return f"{route} has one client, which has no name"
    if given:
        return f"{route} has no client {printable(given)}{suggest(given, names)}"
    return f"{route} has several clients; name one with --client"


def set_numbers(
    group: SessionGroup, session: Session, next_in: int | None, next_out: int | None, reset: bool, by: str
) -> str:
    store, side = session.store, SIDES[EXCHANGE if session is group.initiator else CLIENT]
    assert isinstance(store, JournalStore)
    if session.active or (session.connection and not session.settings.initiator):
        raise InputError(
            f"the {side} session of {group.name} is logged on; its numbers can change only while it is down"
        )
    session.drop(Cause.LINK_DOWN, "its numbers are being changed")
    before = f"next in {store.next_in}, next out {store.next_out}"
    if reset:
        session.reset()
        store.announce_reset = session.first_logon.is_reset_ordered = session.settings.initiator
        group.transaction.commit()
    if next_in or next_out:
        store.announce_reset = False
    store.next_in, store.next_out = next_in or store.next_in, next_out or store.next_out
    text = f"next in {store.next_in}, next out {store.next_out}"
    store.log_event(Event.SEQUENCE_SET, f"{text}, by {by}; before: {before}", alert=True)
    session.redial = Redial()
    group.transaction.commit()
    return f"{group.name} {side}: {text}"


def live_order(group: SessionGroup, cl_ord_id: str, client: str = "") -> OrderState:
    """By the ID that its client or the exchange knows it by."""
    state, names = group.state, [cl_ord_id, *group.orders.ids.exchange_ids(cl_ord_id)]
    if client and client not in state.clients:
        raise InputError(_which_client(group.name, client, group.client_sessions()))
    found = [
        each
        for each in map(state.orders.live.get, names)
        if each and client in ("", group.blotter.client_name(each.id))
    ]
    if not found:
        raise InputError(f"{printable(cl_ord_id)} is not a live order on {group.name}")
    if len(found) > 1:
        owners = ", ".join(sorted(group.blotter.client_name(order.id) for order in found))
        raise InputError(f"{printable(cl_ord_id)} is a live order of each of {owners}; name one with --client")
    return found[0]


def settle(group: SessionGroup, order: OrderState, is_live: bool, by: str) -> str:
    """Take the operator's word on whether an order is at the exchange."""
    cl_ord_id = order.id
    if is_live:
        group.orders.settle_as_live(order)
    else:
        group.orders.close(cl_ord_id, NEVER_SENT)
    text = f"order {printable(cl_ord_id)} is {'live at' if is_live else 'not at'} the exchange"
    group.transaction.log_event(Event.SETTLED, f"{text}, says {by}", alert=True, cl_ord_id=cl_ord_id)
    group.transaction.commit()
    return text


def cancel(group: SessionGroup, order: OrderState, by: str) -> None:
    """From now on the gateway cancels this order, through any restart, until it ends."""
    versions = group.orders.versions(group.orders.standing_id(order))
    group.orders.request_cancels([each.id for each in versions])
    text = f"order {printable(order.id, 64)} is to be cancelled, says {by}"
    group.transaction.log_event(Event.CANCEL, text, cl_ord_id=order.id)
    group.tick()


def acknowledge(engine: Engine, keys: Collection[str], by: str) -> Change:
    """Each key names one raising of an alert."""
    wanted, alerts = set(keys), sorted((*engine.alerts.latest, *engine.alerts.elsewhere), key=lambda alert: alert.time)
    if not (known := {alert.key: alert for alert in alerts if alert.key in wanted}):
        raise InputError("this node has no such alert")
    change = Change(f"acknowledged {len(known)} of {len(wanted)}")
    for key, alert in known.items():
        text = f"{alert.code} of {alert.route or 'the gateway'}, by {by}: {alert.text}"
        change.entries += [AlertAcknowledged(key, alert.time, by), event_entry(Event.ACKNOWLEDGED, text)]
    return change
