"""What an operator can change while the gateway runs. Each change is journaled with who made it."""

from collections.abc import Iterator

from gateway.engine.engine import Engine
from gateway.engine.group import SessionGroup
from gateway.fix.connection import Cause
from gateway.fix.message import printable
from gateway.fix.redial import Redial
from gateway.inputs.errors import InputError, suggest
from gateway.journal.entries import EXCHANGE, SIDES
from gateway.journal.events import Event
from gateway.journal.message_store import JournalStore
from gateway.market import numbers
from gateway.market.facts import Fact, Topic
from gateway.market.rulebook import KINDS
from gateway.orders.tracker import NEVER_SENT
from gateway.risk.halts import MAX_HALTS, Halt, Scope


def group_named(engine: Engine, name: str) -> SessionGroup:
    if name not in engine.groups:
        raise InputError(f"{printable(name)} is not running here{suggest(name, engine.groups)}")
    return engine.groups[name]


def halt(engine: Engine, scope: Scope, by: str, reason: str, cancel: bool = False) -> str:
    """A misspelt route or product is refused, since it would halt nothing and seem to work."""
    halts, rules = engine.context.halts, engine.market.rules
    if scope.route and scope.route not in engine.settings.groups:
        raise InputError(f"there is no route {scope.route}{suggest(scope.route, engine.settings.groups)}")
    products = {name for kind in KINDS for name in rules.products(kind)}
    is_known = scope.product in products or engine.market.instrument(scope.product)
    if scope.product and not is_known and engine.settings.policy.unknown_symbol == "reject":
        raise InputError(f"there is no product or symbol {scope.product}{suggest(scope.product, products)}")
    if len(halts) >= MAX_HALTS and scope != Scope():
        raise InputError(f"{MAX_HALTS} halts are in force, which is the limit; halt more widely")
    halts[scope] = Halt(scope, by, reason, engine.clock.now, cancel)
    engine.record_halt(halts[scope], Event.HALT, f"{scope}, by {by}: {reason}")
    return f"halted {scope}" + (f"; cancelling {engine.cancel(scope)} open orders" if cancel else "")


def resume(engine: Engine, scope: Scope, by: str, reason: str) -> str:
    halts = engine.context.halts
    if scope not in halts:
        raise InputError(f"there is no halt for {scope}; in force: {'; '.join(map(str, halts)) or 'none'}")
    engine.record_halt(halts.pop(scope), Event.RESUME, f"{scope}, by {by}: {reason}")
    return f"resumed {scope}" + (f"; still halted: {'; '.join(map(str, halts))}" if halts else "")


def price_jumps(engine: Engine, prices: dict[str, str]) -> Iterator[str]:
    """Warnings of what may be slips of the finger. Ask before the prices are set."""
    for symbol, text in prices.items():
        limits, price = engine.market.limits(symbol), numbers.parse(text) or 0
        if limits and limits.tunnel and not limits.tunnel.low <= price <= limits.tunnel.high:
            yield f"{symbol} at {text} is outside the tunnel that it had, {limits.tunnel.show(limits.tick)}"


def set_prices(engine: Engine, prices: dict[str, str], by: str) -> str:
    for symbol, text in prices.items():
        instrument, price = engine.market.instrument(symbol), numbers.parse(text)
        if not instrument:
            raise InputError(f"{printable(symbol)} is not in the rule book")
        if price is None or (price <= 0 and not instrument.signed):
            raise InputError(f"{printable(text)} cannot be the price of {symbol}")
    listed = ", ".join(f"{symbol} at {price}" for symbol, price in prices.items())
    engine.transaction.log_event(Event.PRICE_SET, f"{listed}, by {by}")
    engine.learn([Fact(symbol, Topic.OPERATOR, price, engine.clock.now) for symbol, price in prices.items()])
    return f"centred {listed}"


def set_numbers(group: SessionGroup, side: str, next_in: int | None, next_out: int | None, reset: bool, by: str) -> str:
    session = group.initiator if side == SIDES[EXCHANGE] else group.sessions[0]
    store = session.store
    assert isinstance(store, JournalStore)
    if session.active or (session.connection and not session.settings.initiator):
        raise InputError(
            f"the {side} session of {group.name} is logged on; its numbers can change only while it is down"
        )
    session.drop(Cause.LINK_DOWN, "its numbers are being changed")
    before = f"next in {store.next_in}, next out {store.next_out}"
    if reset:
        session.reset()
        store.announce_reset = session.settings.initiator
        group.transaction.commit()
    store.next_in, store.next_out = next_in or store.next_in, next_out or store.next_out
    text = f"next in {store.next_in}, next out {store.next_out}"
    store.log_event(Event.SEQUENCE_SET, f"{text}, by {by}; before: {before}", alert=True)
    session.redial = Redial()
    group.transaction.commit()
    return f"{group.name} {side}: {text}"


def settle(group: SessionGroup, cl_ord_id: str, is_live: bool, by: str) -> str:
    """Take the operator's word on an order in doubt."""
    order = group.orders.live.get(cl_ord_id)
    if not (order and order.in_doubt):
        raise InputError(f"{printable(cl_ord_id)} is not in doubt on {group.name}")
    if is_live:
        group.orders.settle_as_live(order)
    else:
        group.orders.close(cl_ord_id, NEVER_SENT)
    text = f"order {printable(cl_ord_id)} is {'live at' if is_live else 'not at'} the exchange"
    group.transaction.log_event(Event.SETTLED, f"{text}, says {by}", alert=True)
    group.transaction.commit()
    return text
