"""What the manual says of orders, limits and halts. All is summed afresh from plain lists, and nothing is quick.

The model knows what the gateway has been told, which is less than the exchange knows while a session lags.
"""

from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from itertools import product
from typing import NamedTuple

BUY, SELL = 1, -1
ROUTE_OF = {"solo": "desk", "a": "pool", "b": "pool", "c": "annex"}  # by client
ROUTES = ("desk", "pool", "annex")
TIED = "desk"  # the others are shared
ACCOUNTS = ("4004", "5005", "6006")
ACCOUNTS_OF = {"b": ("4004", "5005")}  # the clients that may not use every account
CODES = ("DUPLICATE", "HALTED", "ACCOUNT", "MAX_QUANTITY", "TICK", "TUNNEL", "POSITION", "SELF_TRADE")  # gravest first


class Instrument(NamedTuple):
    tick: Decimal
    price: Decimal  # before anything has traded
    tunnel: Decimal | None = None
    legs: tuple = ()  # of a roll: the short one, and the long one


INSTRUMENTS = {  # as they stand in March 2026
    "DI1F27": Instrument(Decimal("0.005"), Decimal("13.700"), tunnel=Decimal("0.17")),
    "DI1F29": Instrument(Decimal("0.005"), Decimal("13.500"), tunnel=Decimal("0.26")),
    "WINJ26": Instrument(Decimal(5), Decimal(181000)),
    "WINM26": Instrument(Decimal(5), Decimal(184000)),
    "WI1J26M26": Instrument(Decimal(1), Decimal(3000), legs=("WINJ26", "WINM26")),
}


def legs_of(symbol):
    """What buying one contract leaves in an account."""
    legs = INSTRUMENTS[symbol].legs
    return {legs[0]: SELL, legs[1]: BUY} if legs else {symbol: BUY}


def weight(symbol, name):
    """What buying one contract adds to the position in a symbol, or in a whole product."""
    return sum(side for leg, side in legs_of(symbol).items() if leg.startswith(name))


def settled(account):
    return account.replace(" ", "").lstrip("0")


class Terms(NamedTuple):
    account: str
    symbol: str
    side: int
    quantity: int
    price: Decimal


@dataclass
class Order:
    name: str  # in the story
    client: str
    id: str  # the client's ClOrdID
    terms: Terms
    good_till: bool = False
    filled: int = 0
    order_id: str = ""  # once the route has had it
    replace: tuple | None = None  # the ClOrdID and terms of one that has no answer yet
    outside_quantity: int = 0  # after another session's replace, once the drop copy has shown it
    is_given_up: bool = False  # by `ctl cancel`

    @property
    def route(self):
        return ROUTE_OF[self.client]

    @property
    def versions(self):
        return [self.terms, self.replace[1]] if self.replace else [self.terms]

    def open(self, account=None, with_outside=True):
        """At the largest size that it could have, in one account or in all."""
        sizes = [each.quantity for each in self.versions if account in (None, each.account)]
        if with_outside and account in (None, self.terms.account):
            sizes.append(self.outside_quantity)
        return max([0, *(size - self.filled for size in sizes)])


class Fill(NamedTuple):
    exec_id: str
    client: str  # empty if it is another session's
    terms: Terms  # with the fill's own quantity and price
    is_off_book: bool = False


class Request(NamedTuple):
    """A new order, a replace or a cross."""

    client: str
    ids: list  # a ClOrdID for each side
    sides: list  # of Terms
    replaced: Order | None = None


class Scope(NamedTuple):
    route: str = ""
    client: str = ""
    account: str = ""
    product: str = ""

    def covers(self, client, terms):
        names = [name for symbol in (terms.symbol, *legs_of(terms.symbol)) for name in (symbol, symbol[:3])]
        return (
            self.route in ("", ROUTE_OF[client])
            and self.client in ("", client)
            and self.account in ("", terms.account)
            and self.product in ("", *names)
        )


class Centres:
    """Each symbol's centre, as a set: after a late fill, a bust or a crash, the manual allows more than one."""

    def __init__(self):
        self.possible = {symbol: {each.price} for symbol, each in INSTRUMENTS.items()}
        self._past = {symbol: {each.price} for symbol, each in INSTRUMENTS.items()}

    def move(self, symbol, price):
        self.possible[symbol] = {price}
        self._past[symbol].add(price)

    def may_go_back(self, symbol):
        self.possible[symbol] |= self._past[symbol]

    def verdicts(self, sides):
        """By B3's rules alone, at each centre that there may be."""
        centres = self.possible[sides[0].symbol]
        return {gravest(code for terms in sides for code in _broken_rules(terms, centre)) for centre in centres}

    def follow(self, report, is_late):
        if not report.fill or report.fill.is_off_book:
            return
        symbol, price = report.fill.terms.symbol, report.fill.terms.price
        if report.kind == "fill" and is_late:
            self.possible[symbol].add(price)
            self._past[symbol].add(price)
        elif report.kind == "fill":
            self.move(symbol, price)
        elif report.kind == "bust" and price in self.possible[symbol]:
            self.may_go_back(symbol)


def _broken_rules(terms, centre):
    """B3's own. The centres here are on tick, so a tunnel needs no rounding."""
    instrument = INSTRUMENTS[terms.symbol]
    if terms.price % instrument.tick:
        yield "TICK"
    if instrument.tunnel and (terms.price - centre) * terms.side > instrument.tunnel:
        yield "TUNNEL"


def gravest(codes):
    return min(filter(None, codes), key=CODES.index, default=None)


def limit_for(limit, symbol):
    """A limit is one number, or numbers by product."""
    return limit.get(symbol[:3], limit.get("other")) if isinstance(limit, dict) else limit


class Book(NamedTuple):
    """What the limits in one place count."""

    fills: list  # of Terms
    orders: list
    with_outside: bool = True

    def position(self, account, name):
        own = [each for each in self.fills if account in (None, each.account)]
        return sum(each.side * each.quantity * weight(each.symbol, name) for each in own)

    def open(self, account, name, side):
        moving = [each for each in self.orders if each.terms.side * weight(each.terms.symbol, name) == side]
        return sum(each.open(account, self.with_outside) for each in moving)

    def worst(self, account, name, side):
        """How far to one side the position could go."""
        return side * self.position(account, name) + self.open(account, name, side)

    def figures(self, symbols):
        """The position, the open buys and the open sells, by account and symbol."""
        keys = product(("", *ACCOUNTS), symbols)
        found = {key: (self.position(*key), self.open(*key, BUY), self.open(*key, SELL)) for key in keys}
        return {key: figures for key, figures in found.items() if any(figures)}

    def versions(self, account):
        return [(order, each) for order in self.orders for each in order.versions if account in (None, each.account)]


class Model:
    def __init__(self):
        self.limits = {}  # by "firm", a route or a client, as the configuration has them
        self.halts = {}  # by scope: "plain", "cancel" or "reduce only"
        self.centres = Centres()
        self.orders = {}  # the routes' live ones, by name
        self.used_ids = set()  # today's, each with its client
        self.carried = {}  # earlier days' fills, by ExecID
        self.routed, self.copied, self.busted = {}, {}, set()  # today's fills by ExecID, as each session has them

    # Positions

    def book(self, place, with_outside=True):
        if place == "firm":
            return Book([each.terms for each in self._standing().values()], list(self.orders.values()))
        fills = [each.terms for each in self.routed.values() if place in (each.client, ROUTE_OF[each.client])]
        return Book(fills, [each for each in self.orders.values() if place in (each.client, each.route)], with_outside)

    def _standing(self):
        return {
            name: each for name, each in (self.carried | self.copied | self.routed).items() if name not in self.busted
        }

    def positions(self):
        """The firm's, by account and symbol, with a spread as its legs."""
        net = Counter()
        for each in self.book("firm").fills:
            for leg, side in legs_of(each.symbol).items():
                net[each.account, leg] += side * each.side * each.quantity
        return {key: quantity for key, quantity in net.items() if quantity}

    # Verdicts

    def verdicts(self, request):
        """The codes that may refuse it, or None to pass it. Nearly always there is only one.

        Another session's replace counts for the firm. The manual does not say whether it does for a route or a client.
        """
        by_limits = {gravest(self._broken_limits(request, with_outside)) for with_outside in (False, True)}
        return set(
            map(gravest, product([gravest(self._barriers(request))], self.centres.verdicts(request.sides), by_limits))
        )

    def halts_over(self, client, versions):
        return {scope: kind for scope, kind in self.halts.items() if any(scope.covers(client, t) for t in versions)}

    def must_cancel(self, order):
        return order.is_given_up or "cancel" in self.halts_over(order.client, order.versions).values()

    def _barriers(self, request):
        client, old = request.client, request.replaced
        if any((client, each) in self.used_ids for each in request.ids):
            yield "DUPLICATE"
        for terms in request.sides:
            for kind in self.halts_over(client, [terms, old.terms] if old else [terms]).values():
                if kind != "reduce only" or not self._only_reduces(terms, old):
                    yield "HALTED"
            if terms.account not in ACCOUNTS_OF.get(client, [terms.account]):
                yield "ACCOUNT"

    def _only_reduces(self, terms, old):
        firm = self.book("firm")
        others = firm._replace(orders=[each for each in firm.orders if each is not old])
        size = max(terms.quantity - (old.filled if old else 0), 0)
        legs = legs_of(terms.symbol).items()
        return all(others.worst(terms.account, leg, side * terms.side) + size <= 0 for leg, side in legs)

    def _broken_limits(self, request, with_outside):
        for place in ("firm", ROUTE_OF[request.client], request.client):
            limits, book = self.limits.get(place, {}), self.book(place, with_outside)
            listed = limits.get("accounts", {})
            for terms in request.sides:
                if limits.get("unknown_account") == "reject" and terms.account not in listed:
                    yield "ACCOUNT"
                own = listed.get(terms.account, limits.get("each_account", {}))
                yield from _past_limits(limits, None, book, request, terms)
                yield from _past_limits(own, terms.account, book, request, terms)

    # What the gateway is told

    def forwarded(self, request, names, good_till):
        self.used_ids |= {(request.client, each) for each in request.ids}
        if request.replaced:
            request.replaced.replace = request.ids[0], request.sides[0]
            return
        for name, own_id, terms in zip(names, request.ids, request.sides, strict=True):
            self.orders[name] = Order(name, request.client, own_id, terms, good_till)

    def on_route(self, report, is_late):
        self.centres.follow(report, is_late)
        if report.kind == "fill":
            self.routed[report.fill.exec_id] = report.fill
        elif report.kind == "bust":
            self.busted.add(self.routed.pop(report.fill.exec_id).exec_id)
        elif report.kind == "earlier bust":
            self.busted.add(report.fill.exec_id)
        if not (order := self.orders.get(report.name)) or report.kind in ("repeat", "cancel refused", "lapse"):
            return
        if report.kind == "replaced":
            order.id, order.terms = order.replace
        if report.kind in ("replaced", "replace refused"):
            order.replace = None
        else:
            order.order_id, order.filled = report.order_id, report.filled
        if report.ends_order:
            del self.orders[order.name]

    def on_copy(self, report, is_late):
        self.centres.follow(report, is_late)
        if report.kind == "fill":
            self.copied[report.fill.exec_id] = report.fill
        elif "bust" in report.kind:
            self.busted.add(report.fill.exec_id)
        elif report.kind == "replaced outside" and report.name in self.orders:
            self.orders[report.name].outside_quantity = report.terms.quantity

    def roll(self):
        self.carried = self._standing()
        self.routed, self.copied, self.busted = {}, {}, set()
        self.orders = {name: each for name, each in self.orders.items() if each.good_till}
        self.used_ids = {(each.client, each.id) for each in self.orders.values()}


def _past_limits(limits, account, book, request, terms):
    """The codes of the limits that one side of a request breaks. An `account` of None stands for all together."""
    old = request.replaced
    if (most := limit_for(limits.get("max_quantity"), terms.symbol)) and terms.quantity > most:
        yield "MAX_QUANTITY"

    added = terms.quantity - (old.filled + old.open(account, book.with_outside) if old else 0)
    bounds = [(leg, limit_for(limits.get("max_position"), leg)) for leg in legs_of(terms.symbol)]
    for name, most in bounds + list(limits.get("max_product_position", {}).items()):
        side = terms.side * weight(terms.symbol, name)
        if most and side and added > 0 and book.worst(account, name, side) + added > most:
            yield "POSITION"

    live = {order.name for order, _ in book.versions(account)}
    new = 0 if old and old.name in live else sum(account in (None, each.account) for each in request.sides)
    if (most := limits.get("max_open_orders")) and new and len(live) + new > most:
        yield "POSITION"

    if limits.get("self_trade") == "reject":
        for other in [each for _, each in book.versions(terms.account)] + request.sides:
            is_opposite = (other.account, other.symbol, other.side) == (terms.account, terms.symbol, -terms.side)
            if is_opposite and (terms.price - other.price) * terms.side >= 0:
                yield "SELF_TRADE"
