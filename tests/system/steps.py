"""All that can happen. To add a step, write a class with a `weight`, `draw` and `play`.

`draw` makes a step that suits the world as it is, or None. `play` must do nothing if the step no longer suits it, since
the shrinker takes other steps away. A step's repr is the code that makes it.
"""

from bisect import bisect
from dataclasses import MISSING, dataclass, fields
from decimal import Decimal
from random import Random

from tests.system.adapter import FEED
from tests.system.exchange import BUSTS, COPY, STATES, on_the_wire
from tests.system.failure import require, same
from tests.system.model import (
    ACCOUNTS,
    BUY,
    INSTRUMENTS,
    ROUTE_OF,
    SELL,
    TIED,
    Request,
    Scope,
    Terms,
    settled,
)
from tests.system.records import READERS
from tests.system.world import FIRM_LIMITS, LAST_DAY

STALE_AFTER = 5  # seconds
SIDES = {"buy": BUY, "sell": SELL}
OPERATORS = (("Beatriz", "suspected spoofing"), ("João Conceição", "exposição excessiva"))

KINDS = []


class Step:
    def __init_subclass__(cls):
        KINDS.append(dataclass(cls, repr=False))

    def __repr__(self):
        values = [(each, getattr(self, each.name)) for each in fields(self)]
        given = [repr(v) if f.default is MISSING else f"{f.name}={v!r}" for f, v in values if v != f.default]
        return f"{type(self).__name__}({', '.join(given)})"


class Chance(Random):
    """It keeps a story to a few clients, accounts and symbols, so that its steps meet."""

    def __init__(self, seed):
        super().__init__(seed)
        self.clients = self.some(list(ROUTE_OF), 3)
        self.accounts = self.some(ACCOUNTS, 3)
        self.symbols = self.some(list(INSTRUMENTS), 3)
        self.sessions = [COPY, *(ROUTE_OF[client] for client in self.clients)]
        self._names = 0

    def some(self, choices, most):
        return self.sample(choices, self.randint(1, most))

    def one_in(self, times):
        return self.randrange(times) == 0

    def any_of(self, choices):
        return self.choice(choices) if choices else None

    def name(self):
        self._names += 1
        return f"o{self._names}"

    def cl_ord_id(self, world, client, may_repeat=True):
        """Each client counts from 1 each day, so IDs collide with others', and with the numbers in events."""
        used = {own_id for owner, own_id in world.model.used_ids if owner == client}
        tried = [each.request for each in world.judged if each.day == world.day and each.request.client == client]
        ids = [request.ids[0] for request in tried]
        if ids and may_repeat and self.one_in(20):
            return self.choice(ids)
        return next(str(number) for number in range(1, 1000) if str(number) not in {*used, *ids})

    def spelling(self, account):
        return (
            self.choice([account, account, account, f"0{account}", f"{account[:2]} {account[2:]}"]) if account else ""
        )

    def quantity(self):
        return self.choice([1, 2, 5, 10, 10, 20, 40, 60])

    def price(self, world, symbol, may_be_off_tick=True):
        """Near the centre, or near an edge of the tunnel."""
        instrument = INSTRUMENTS[symbol]
        price = self.choice(sorted(world.model.centres.possible[symbol])) + instrument.tick * self.randint(-1, 1)
        if instrument.tunnel and self.one_in(2):
            price += instrument.tunnel * self.choice([-1, 1])
        return str(price + instrument.tick / 5 if may_be_off_tick and self.one_in(20) else price)

    def terms(self, world, may_be_off_tick=True):
        """A side, a quantity, a symbol and a price."""
        symbol = self.choice(self.symbols)
        return self.choice(list(SIDES)), self.quantity(), symbol, self.price(world, symbol, may_be_off_tick)


def _terms(step):
    return Terms(settled(step.account), step.symbol, SIDES[step.side], step.quantity, Decimal(step.price))


def _most(world, client, terms):
    """The largest order that the model would pass, or 0 if none would, or if no limit is near."""

    def is_refused(quantity):
        return None not in world.model.verdicts(Request(client, [], [terms._replace(quantity=quantity)]))

    sizes = range(1, 200)
    return bisect(sizes, False, key=is_refused) if is_refused(sizes[-1]) else 0


def _account_fields(account, in_parties):
    if not account:
        return ""
    return f"453=1|448={account}|447=D|452=24|" if in_parties else f"1={account}|"


def _naming(order, by_order_id):
    return f"41=NONE|37={order.order_id}" if by_order_id and order.order_id else f"41={order.id}"


def _changeable(world):
    """A client waits for the answer to one replace before the next, and leaves alone what another has taken over."""
    return [
        name
        for name, order in world.model.orders.items()
        if not (order.replace or order.client in world.away or world.exchange.orders[name].is_taken_over)
    ]


# Clients


class Order(Step):
    name: str
    client: str
    id: str
    side: str
    quantity: int
    symbol: str
    price: str
    account: str
    in_parties: bool = False
    good_till: bool = False
    is_garbled: bool = False  # on its way to the exchange, which asks for it again
    exchange_refuses: bool = False
    weight = 30

    @classmethod
    def draw(cls, chance, world):
        client, account = chance.choice(chance.clients), "" if chance.one_in(20) else chance.choice(chance.accounts)
        side, quantity, symbol, price = chance.terms(world)
        held = chance.any_of(sorted(world.model.positions().items()))
        if held and chance.one_in(2 if "reduce only" in world.model.halts.values() else 8):
            (account, symbol), net = held
            side, quantity = "sell" if net > 0 else "buy", chance.choice([1, abs(net), abs(net) + 1])
            price = chance.price(world, symbol)
        elif chance.one_in(5):
            most = _most(world, client, Terms(account, symbol, SIDES[side], quantity, Decimal(price)))
            quantity = most + chance.randint(0, 1) if most else quantity
        terms = side, quantity, symbol, price, chance.spelling(account)
        return cls(chance.name(), client, chance.cl_ord_id(world, client), *terms, *map(chance.one_in, (5, 3, 5, 15)))

    def play(self, world):
        if self.client in world.away:
            return
        terms, account = _terms(self), _account_fields(self.account, self.in_parties)
        text = f"35=D|11={self.id}|{account}{on_the_wire(terms)}|59={int(self.good_till)}"
        request = Request(self.client, [self.id], [terms])
        for cl_ord_id in world.submit(request, text, [self.name], self.good_till, self.is_garbled):
            world.exchange.enter(self.name, self.client, cl_ord_id, terms, self.good_till, self.exchange_refuses)


class Replace(Step):
    order: str
    id: str
    quantity: int
    price: str
    account: str = ""  # with none, it keeps the order's
    in_parties: bool = False
    by_order_id: bool = False
    is_garbled: bool = False
    exchange_refuses: bool = False
    weight = 12

    @classmethod
    def draw(cls, chance, world):
        if not (order := world.model.orders.get(chance.any_of(_changeable(world)))):
            return None
        price = chance.choice([str(order.terms.price), chance.price(world, order.terms.symbol)])
        account = chance.spelling(chance.choice(["", order.terms.account, chance.choice(ACCOUNTS)]))
        own_id = chance.cl_ord_id(world, order.client)
        return cls(order.name, own_id, chance.quantity(), price, account, *map(chance.one_in, (5, 2, 6, 10)))

    def play(self, world):
        if self.order not in _changeable(world):
            return
        order = world.model.orders[self.order]
        account = settled(self.account) or order.terms.account
        terms = order.terms._replace(account=account, quantity=self.quantity, price=Decimal(self.price))
        ids = f"11={self.id}|{_naming(order, self.by_order_id)}"
        text = f"35=G|{ids}|{_account_fields(self.account, self.in_parties)}{on_the_wire(terms)}"
        request = Request(order.client, [self.id], [terms], order)
        for cl_ord_id in world.submit(request, text, is_garbled=self.is_garbled):
            world.exchange.replace(world.exchange.orders[self.order], cl_ord_id, terms, self.exchange_refuses)


class Cross(Step):
    name: str
    client: str
    id: str
    quantity: int
    symbol: str
    price: str
    buyer: str
    seller: str
    weight = 4

    @classmethod
    def draw(cls, chance, world):
        client, (_, *terms) = chance.choice(chance.clients), chance.terms(world)
        accounts = chance.spelling(chance.choice(chance.accounts)), chance.spelling(chance.choice(ACCOUNTS))
        return cls(chance.name(), client, chance.cl_ord_id(world, client), *terms, *accounts)

    def play(self, world):
        if self.client in world.away:
            return
        names, ids = [self.name, f"{self.name}s"], [self.id, f"{self.id}s"]
        buy = Terms(settled(self.buyer), self.symbol, BUY, self.quantity, Decimal(self.price))
        sides = [buy, buy._replace(account=settled(self.seller), side=SELL)]
        text = (
            f"35=s|548=K{self.name}|549=1|550=0|552=2|54=1|11={ids[0]}|1={self.buyer}|38={self.quantity}"
            f"|54=2|11={ids[1]}|1={self.seller}|38={self.quantity}|55={self.symbol}|40=2|44={self.price}"
        )
        at_exchange = world.submit(Request(self.client, ids, sides), text, names)
        for name, cl_ord_id, terms in zip(names, at_exchange, sides, strict=False):
            world.exchange.enter(name, self.client, cl_ord_id, terms)
            world.exchange.fill(world.exchange.orders[name], self.quantity)


class Cancel(Step):
    order: str
    id: str
    by_order_id: bool = False
    weight = 4

    @classmethod
    def draw(cls, chance, world):
        order = world.model.orders.get(chance.any_of(_changeable(world)))
        return order and cls(order.name, chance.cl_ord_id(world, order.client, may_repeat=False), chance.one_in(3))

    def play(self, world):
        order = world.model.orders.get(self.order)
        if self.order in _changeable(world) and (order.client, self.id) not in world.model.used_ids:
            terms = on_the_wire(order.terms).partition("|40=")[0]
            world.cancel(order, f"35=F|11={self.id}|{_naming(order, self.by_order_id)}|{terms}|5149=mine")


class Leave(Step):
    """A client of a shared route drops, or comes back."""

    client: str
    weight = 2

    @classmethod
    def draw(cls, chance, world):
        client = chance.any_of(sorted(world.away)) or chance.choice(chance.clients)
        return cls(client) if ROUTE_OF[client] != TIED else None

    def play(self, world):
        world.away ^= {self.client}
        if self.client in world.away:
            world.drop(self.client)
        world.connect()


class AskAgain(Step):
    """A client, or the exchange on a route, asks for the latest messages that it has had."""

    peer: str
    count: int
    weight = 3

    @classmethod
    def draw(cls, chance, world):
        client = chance.choice(chance.clients)
        return cls(chance.choice([client, ROUTE_OF[client]]), chance.randint(1, 8))

    def play(self, world):
        peer = world.peers[self.peer]
        numbers = list(peer.received)[-self.count :]
        if not (numbers and peer.is_up) or self.peer in world.lagging:  # or an order might be left in doubt
            return
        again = peer.ask_again(numbers[0])
        for number in numbers:
            message = peer.received[number]
            if number in again:
                same("a resend is what was sent", again[number].body, message.body)
            if self.peer in ROUTE_OF or message[35] == "F":
                require("reports and cancels are always resent", number in again, message)
                continue
            sent = world.sent_on[self.peer, message[11]]
            is_stale = world.now - sent.time > STALE_AFTER
            halts = set(world.model.halts_over(sent.request.client, sent.request.sides).values())
            if is_stale or halts - {"reduce only"}:
                require("a stale or halted order is not resent", number not in again, message)
            elif not world.model.halts:
                require("a fresh order is resent", number in again, message)


# The exchange


def _tradable(world):
    return [name for name, order in world.exchange.live().items() if not order.is_taken_over]


def _with_fills(world):
    return [name for name, order in world.exchange.orders.items() if order.fills and not order.is_taken_over]


class Fill(Step):
    order: str
    most: int
    with_legs: bool = False  # a spread's are reported too
    shares_id: bool = False
    weight = 14

    @classmethod
    def draw(cls, chance, world):
        name = chance.any_of(_tradable(world))
        return name and cls(name, chance.quantity(), chance.one_in(2), chance.one_in(2))

    def play(self, world):
        if self.order in _tradable(world):
            order = world.exchange.orders[self.order]
            if not order.terms.price % INSTRUMENTS[order.terms.symbol].tick:
                world.exchange.fill(order, min(self.most, order.open), self.with_legs, self.shares_id)


class Bust(Step):
    order: str
    shape: str = "plain"
    weight = 4

    @classmethod
    def draw(cls, chance, world):
        name = chance.any_of(_with_fills(world))
        return name and cls(name, chance.choice(list(BUSTS)))

    def play(self, world):
        if self.order in _with_fills(world):
            world.exchange.bust(world.exchange.orders[self.order], self.shape)


class BustYesterdays(Step):
    order: str
    shape: str = "plain"
    weight = 4

    @classmethod
    def draw(cls, chance, world):
        name = chance.any_of([name for name, order in world.exchange.yesterdays.items() if order.earlier])
        return name and cls(name, chance.choice(["plain", "corrected to nothing"]))

    def play(self, world):
        if (order := world.exchange.yesterdays.get(self.order)) and order.earlier:
            world.exchange.bust_earlier(order, self.shape)


class TellState(Step):
    """A report that changes nothing."""

    order: str
    shape: str = "status"
    weight = 3

    @classmethod
    def draw(cls, chance, world):
        name = chance.any_of(_tradable(world))
        return name and cls(name, chance.choice(list(STATES)))

    def play(self, world):
        if self.order in _tradable(world):
            world.exchange.tell_state(world.exchange.orders[self.order], self.shape)


class ExpireAndRestate(Step):
    order: str
    weight = 2

    @classmethod
    def draw(cls, chance, world):
        name = chance.any_of(_changeable(world))
        return name and cls(name)

    def play(self, world):
        is_quiet = self.order in _changeable(world) and not world.model.orders[self.order].is_given_up
        if is_quiet and self.order in _tradable(world) and not world.lagging:
            world.exchange.expire_and_restate(world.exchange.orders[self.order])


class RepeatFill(Step):
    order: str
    weight = 2

    @classmethod
    def draw(cls, chance, world):
        name = chance.any_of(_with_fills(world))
        return name and cls(name)

    def play(self, world):
        if self.order in _with_fills(world):
            world.exchange.repeat(world.exchange.orders[self.order])


class OffBookFill(Step):
    side: str
    quantity: int
    symbol: str
    price: str
    account: str
    is_routed: bool = False  # the tied route has it too, and not only the drop copy
    weight = 3

    @classmethod
    def draw(cls, chance, world):
        return cls(*chance.terms(world, may_be_off_tick=False), chance.choice(chance.accounts), not chance.one_in(3))

    def play(self, world):
        if not INSTRUMENTS[self.symbol].legs:
            world.exchange.trade_off_book("solo" if self.is_routed else "", _terms(self))


class OutsideOrder(Step):
    """Another session's, which only the drop copy shows."""

    name: str
    id: str
    side: str
    quantity: int
    symbol: str
    price: str
    account: str
    weight = 4

    @classmethod
    def draw(cls, chance, world):
        return cls(chance.name(), str(chance.randint(1, 9)), *chance.terms(world), chance.choice(chance.accounts))

    def play(self, world):
        world.exchange.enter(self.name, "", self.id, _terms(self))


class OutsideReplace(Step):
    """Another session makes a route's order larger, and only the drop copy shows that."""

    order: str
    more: int
    weight = 2

    @classmethod
    def draw(cls, chance, world):
        name = chance.any_of(_changeable(world))
        return name and cls(name, chance.choice([5, 50, 5000]))

    def play(self, world):
        is_open = self.order in _changeable(world) and self.order in _tradable(world)
        if is_open and world.model.orders[self.order].route not in world.lagging:
            order = world.exchange.orders[self.order]
            world.exchange.replace_outside(order, order.terms.quantity + self.more)


class Lag(Step):
    """A session's reports are held back, or catch up. While a route lags, the drop copy is early."""

    session: str
    weight = 6

    @classmethod
    def draw(cls, chance, world):
        return cls(chance.choice([*chance.sessions, *sorted(world.lagging)]))

    def play(self, world):
        if self.session in world.lagging:
            world.catch_up(self.session)
        else:
            world.lagging.add(self.session)


class DropCopyDrops(Step):
    """What it held back is lost on the way, and has to be asked for."""

    weight = 2

    @classmethod
    def draw(cls, chance, world):
        return cls()

    def play(self, world):
        world.catch_up(COPY, is_lost=True)
        world.drop(COPY)
        world.connect()


class IgnoreCancels(Step):
    ignores: bool
    weight = 3

    @classmethod
    def draw(cls, chance, world):
        return cls(not chance.one_in(3))

    def play(self, world):
        world.exchange.ignores_cancels = self.ignores


class FeedTrade(Step):
    symbol: str
    price: str
    weight = 6

    @classmethod
    def draw(cls, chance, world):
        return cls(*chance.terms(world, may_be_off_tick=False)[2:])

    def play(self, world):
        world.peers[FEED].send(f"35=X|268=1|279=0|269=2|55={self.symbol}|270={self.price}")
        world.model.centres.move(self.symbol, Decimal(self.price))
        world.fed_at[self.symbol] = world.now


# Operators


class Halt(Step):
    scope: dict
    kind: str
    by: str
    reason: str
    weight = 5

    @classmethod
    def draw(cls, chance, world):
        client, symbol = chance.choice(chance.clients), chance.choice(chance.symbols)
        parts = {
            "route": ROUTE_OF[client],
            "account": chance.spelling(chance.choice(chance.accounts)).replace(" ", ""),  # a space may make a list
            "product": chance.choice([symbol, symbol[:3], *INSTRUMENTS[symbol].legs]),
        }
        if ROUTE_OF[client] != TIED:
            parts["client"] = client
        scope = {name: parts[name] for name in chance.sample(list(parts), chance.choice([0, 1, 1, 1, 2]))}
        if chance.one_in(4):
            scope["account"] = parts["account"]
        return cls(scope, chance.choice(["plain", "cancel", "reduce only"]), *chance.choice(OPERATORS))

    def play(self, world):
        world.gateway.halt(self.scope, self.kind, self.by, self.reason)
        scope = Scope(**self.scope)._replace(account=settled(self.scope.get("account", "")))
        goes_on_cancelling = self.kind == "plain" and world.model.halts.get(scope) == "cancel"
        world.model.halts[scope] = "cancel" if goes_on_cancelling else self.kind
        world.halts_set.append((world.day, self.by, self.reason))


class Resume(Step):
    scope: dict
    weight = 8

    @classmethod
    def draw(cls, chance, world):
        scope = chance.any_of(list(world.model.halts))
        return None if scope is None else cls({name: part for name, part in scope._asdict().items() if part})

    def play(self, world):
        if world.model.halts.pop(Scope(**self.scope), None):
            world.gateway.resume(self.scope)


class CtlCancel(Step):
    order: str
    weight = 3

    @classmethod
    def draw(cls, chance, world):
        name = chance.any_of(list(world.model.orders))
        return name and cls(name)

    def play(self, world):
        if order := world.model.orders.get(self.order):
            order.is_given_up = True
            world.gateway.cancel(order.client, order.id, "Beatriz")


class SetPrice(Step):
    symbol: str
    price: str
    weight = 2

    @classmethod
    def draw(cls, chance, world):
        return cls(*chance.terms(world, may_be_off_tick=False)[2:])

    def play(self, world):
        world.gateway.set_price(self.symbol, self.price, "Beatriz")
        world.model.centres.move(self.symbol, Decimal(self.price))


class Acknowledge(Step):
    """One of today's alerts, counted back from the latest, which is 1."""

    back: int
    by: str
    weight = 2

    @classmethod
    def draw(cls, chance, world):
        return cls(chance.randint(1, 3), chance.choice(OPERATORS)[0])

    def play(self, world):
        places = world.todays_alerts()
        if len(places) >= self.back and (place := places[-self.back]) not in world.acknowledged:
            world.gateway.acknowledge(world.alerts[place], self.by)
            world.acknowledged[place] = self.by


class Reload(Step):
    """New limits for the firm, a route or a client."""

    place: str
    limits: dict
    weight = 2

    @classmethod
    def draw(cls, chance, world):
        client = chance.choice(chance.clients)
        place = chance.choice(["firm", "firm", ROUTE_OF[client], TIED if client == "solo" else client])
        limits = cls._keys(chance) if chance.one_in(2) else {}
        if not chance.one_in(4):
            limits["each_account"] = cls._keys(chance)
        if chance.one_in(3):
            limits["accounts"] = {account: cls._keys(chance) for account in chance.some(ACCOUNTS, 2)}
            if chance.one_in(4):
                limits = {"accounts": limits["accounts"], "unknown_account": "reject"}
        return cls(place, limits)

    @staticmethod
    def _keys(chance):
        size = chance.choice([20, 50, 100])
        keys = {
            "max_quantity": chance.choice([40, {"DI1": 20, "other": 40}]),
            "max_position": chance.choice([size, size, {"WIN": size // 2, "other": size}]),
            "max_product_position": {"DI1": size, "WIN": size},
            "max_open_orders": chance.choice([2, 4, 8]),
            "self_trade": "reject",
        }
        return {name: keys[name] for name in chance.some(list(keys), 3)}

    def play(self, world):
        world.model.limits[self.place] = (FIRM_LIMITS if self.place == "firm" else {}) | self.limits
        world.gateway.reload(world.model.limits)


# Time, and the files


class Wait(Step):
    seconds: int
    weight = 3

    @classmethod
    def draw(cls, chance, world):
        return cls(chance.choice([1, 3, 6, 13]))

    def play(self, world):
        world.wait(self.seconds)


class Crash(Step):
    """kill -9, and a start."""

    loses_reports: bool = False  # those that are held back were on their way, and have to be asked for
    weight = 3

    @classmethod
    def draw(cls, chance, world):
        return cls(chance.one_in(2))

    def play(self, world):
        for session in sorted(world.lagging) if self.loses_reports else ():
            world.catch_up(session, is_lost=True)
        world.crash()
        world.connect()


class Midnight(Step):
    is_running: bool = True  # or else the gateway is killed before, and started after
    then_crashes: bool = False  # so that all it knows comes from the new day's snapshot
    weight = 2

    @classmethod
    def draw(cls, chance, world):
        return cls(not chance.one_in(3), chance.one_in(2))

    def play(self, world):
        if world.day < LAST_DAY:
            world.midnight(self.is_running)
        if self.then_crashes:
            Crash().play(world)


class Read(Step):
    """One of the checks in `records`. Each story ends with all of them."""

    reader: str
    seed: int  # for its own choices
    weight = 1

    @classmethod
    def draw(cls, chance, world):
        return cls(chance.choice(list(READERS)), chance.randrange(100))

    def play(self, world):
        READERS[self.reader](world, Random(self.seed))
