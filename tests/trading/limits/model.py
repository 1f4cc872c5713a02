"""The desk's limits on 2026-01-12, from the documents alone and with none of the gateway's code.

Plain and slow on purpose: each verdict is worked out afresh, in Decimal, from the lists of orders and fills.
"""

from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache

DU = {"DI1F27": 243, "DI1F29": 742, "DI1F35": 2246}
MULTIPLIERS = {"WIN": Decimal("0.2"), "IND": Decimal(1)}
SPREADS = {  # the short leg, then the long one
    "DIIF27F29": ("DI1F27", "DI1F29"),
    "DIIF29F35": ("DI1F29", "DI1F35"),
    "DIFF27F29": ("DI1F27", "DI1F29"),
    "WI1G26J26": ("WING26", "WINJ26"),
}
FUTURES = [*DU, "WING26", "WINJ26", "INDG26"]
NOTHING = Decimal("1e-20")  # what Decimal's own rounding leaves of a DII's net DV01


@cache
def unit_price(symbol, rate):
    return 100_000 / (1 + rate / 100) ** (Decimal(DU[symbol]) / 252)


def dv01(symbol, rate):
    return Decimal(DU[symbol]) / 252 * unit_price(symbol, rate) / (1 + rate / 100) / 10_000


@dataclass(eq=False)
class Order:
    route: str | None  # None for one that went round the gateway
    account: str
    symbol: str
    side: int  # 1 buys and -1 sells
    quantity: int
    price: Decimal
    replacement: "Order | None" = None  # asked for, and not yet answered
    is_live: bool = True

    @property
    def versions(self):
        """What it could be. An unanswered replace may yet give a filled order more to trade."""
        return [self] * self.is_live + [self.replacement] * bool(self.replacement)


@dataclass(eq=False)
class Fill:
    order: Order
    symbol: str
    quantity: int  # negative if sold
    legs: list["Fill"] = field(default_factory=list)  # of a spread's summary
    stands: dict[str, bool] = field(default_factory=dict)  # for "route" and "copy", once they show it; False if bust

    def counts(self, route):
        """A route goes by its own reports. The top level goes by the first to show the fill, or its bust."""
        return self.stands.get("route", False) if route else bool(self.stands) and all(self.stands.values())


@dataclass
class Scope:
    route: str | None  # None is the top level
    account: str | None  # None is all accounts together
    limits: dict

    def holds(self, order):
        return self.route in (None, order.route) and self.account in (None, order.account)


@dataclass
class Model:
    limits: dict  # as configured, by route, and under None for the top level
    opening: dict  # by account and symbol
    centres: dict
    orders: list[Order] = field(default_factory=list)
    fills: list[Fill] = field(default_factory=list)  # outright fills and summaries

    def legs(self, symbol):
        """The futures that buying one leaves."""
        if symbol not in SPREADS:
            return {symbol: Decimal(1)}
        short, long = SPREADS[symbol]
        size = {"DII": dv01, "DIF": unit_price}.get(symbol[:3])
        ratio = size(long, self.centres[long]) / size(short, self.centres[short]) if size else Decimal(1)
        return {long: Decimal(1), short: -ratio}

    def value(self, symbol, price):
        """Of one contract."""
        if symbol in SPREADS:
            return max(abs(size) * self.value(leg, self.centres[leg]) for leg, size in self.legs(symbol).items())
        if symbol in DU:
            return unit_price(symbol, min(price, self.centres[symbol]))
        return max(price, self.centres[symbol]) * MULTIPLIERS[symbol[:3]]

    def scopes(self, order):
        for route in (None, order.route):
            limits = self.limits[route]
            yield Scope(route, None, limits)
            yield Scope(route, order.account, limits.get("accounts", {}).get(order.account, limits["each_account"]))

    def measures(self, scope):
        """Each limit on a position: its key, its size, and what one contract of each future weighs in it."""
        if limit := scope.limits.get("max_position"):
            yield from (("max_position", limit, {future: 1}) for future in FUTURES)
        for product, limit in scope.limits.get("max_product_position", {}).items():
            weights = {product: 1} | ({"WIN": Decimal("0.2")} if product == "IND" else {})
            yield "max_product_position", limit, {future: weights.get(future[:3], 0) for future in FUTURES}
        if limit := scope.limits.get("max_dv01"):
            yield "max_dv01", limit, {future: dv01(future, self.centres[future]) for future in DU}

    def opened_with(self, scope):
        rows = () if scope.route else self.opening.items()
        return [(symbol, quantity) for (account, symbol), quantity in rows if scope.account in (None, account)]

    def holdings(self, scope):
        """Futures and their quantities. A spread's leg is an estimate, in whole contracts, until its own fill comes."""
        held = self.opened_with(scope)
        for order in dict.fromkeys(fill.order for fill in self.fills if scope.holds(fill.order)):
            parts = [part for fill in self.fills if fill.order is order for part in (fill, *fill.legs)]
            shown = Counter()
            for part in parts:
                shown[part.symbol] += abs(part.quantity) * part.counts(scope.route)
            sizes = self.legs_left(order.symbol, shown) if order.symbol in SPREADS else shown
            held += [(future, order.side * size) for future, size in sizes.items()]
        return held

    def legs_left(self, spread, shown):
        """By docs/controls.md: any report of a fill shows that both legs have traded."""
        short, long = SPREADS[spread]
        ratio = -self.legs(spread)[short]
        filled = max(shown[spread], shown[long], shown[short] if ratio == 1 else 0) or shown[short] / ratio
        is_complete = ratio != 1 and shown[short] >= shown[long] * ratio / 2
        accounted = max(shown[short], shown[long] * ratio) if is_complete else shown[short]
        return {long: round(filled), short: -shown[short] - round(max(filled * ratio - accounted, 0))}

    def traded(self, order):
        """As far as its route has heard."""
        return sum(abs(fill.quantity) for fill in self.fills if fill.order is order and fill.stands.get("route"))

    def left(self, order):
        return max([0, *(version.quantity - self.traded(order) for version in order.versions)])

    def effect(self, order, weights):
        """Of one contract. A spread's legs trade together, so they are netted."""
        return order.side * weigh(self.legs(order.symbol).items(), weights)

    def objections(self, order, replaced=None, stretch=1):
        """Each limit in the way, as its key, its scope and the room that it leaves: for a replace, the room to add.

        `stretch` scales the limits that rest on an estimate.
        """
        added = order.quantity - (replaced.quantity if replaced else 0)
        worth = replaced.quantity * self.value(replaced.symbol, replaced.price) if replaced else 0
        adds_value = added > 0 or order.quantity * self.value(order.symbol, order.price) > worth
        for scope in self.scopes(order):
            limits = scope.limits
            resting = [each for each in self.orders if each.versions and scope.holds(each)]
            if adds_value and "max_order_value" in limits:
                room = limits["max_order_value"] * stretch / self.value(order.symbol, order.price)
                if order.quantity > room:
                    yield "max_order_value", scope, in_lots(order.symbol, room)
            held = self.holdings(scope)
            for key, limit, weights in self.measures(scope) if added > 0 else ():
                if abs(step := self.effect(order, weights)) < NOTHING:
                    continue
                way = 1 if step > 0 else -1
                worst = way * weigh(held, weights)
                worst += sum(max(way * self.effect(each, weights), 0) * self.left(each) for each in resting)
                is_exact = key != "max_dv01" and worst * 5 % 1 == step * 5 % 1 == 0
                room = (limit * (1 if is_exact else stretch) - worst) / abs(step)
                if added > room:
                    yield key, scope, in_lots(order.symbol, room)
            live = sum(each.is_live for each in resting)
            if not replaced and live >= limits.get("max_open_orders", live + 1):
                yield "max_open_orders", scope, 0
            if limits.get("self_trade") == "reject" and any(could_trade(order, each) for each in resting):
                yield "self_trade", scope, None


def lot_of(symbol):
    return 5 if symbol.startswith("IND") else 1


def in_lots(symbol, room):
    return max(int(room / lot_of(symbol)), 0) * lot_of(symbol)


def weigh(holdings, weights):
    return sum(quantity * weights.get(future, 0) for future, quantity in holdings)


def could_trade(order, resting):
    is_opposite = (order.account, order.symbol, order.side) == (resting.account, resting.symbol, -resting.side)
    return is_opposite and any(order.side * (order.price - version.price) >= 0 for version in resting.versions)


CODES = {  # in the order of the checks
    "max_order_value": "VALUE",
    "max_position": "POSITION",
    "max_product_position": "POSITION",
    "max_dv01": "POSITION",
    "max_open_orders": "POSITION",
    "self_trade": "SELF_TRADE",
}


def verdict(objections):
    """The code, or None, and the objections that have it."""
    code = next((code for key, code in CODES.items() if any(each[0] == key for each in objections)), None)
    return code, [each for each in objections if CODES[each[0]] == code]
