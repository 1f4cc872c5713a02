"""Random trading over two routes and a drop copy, judged by the gateway and by tests/trading/limits/model.py.

B3FIX_MODEL_SEEDS=300 plays more days than the usual few.
"""

import dataclasses
import os
import random
import re
from collections import Counter
from contextlib import closing
from decimal import Decimal
from itertools import count

import pytest

from gateway.runtime import controls
from tests.support.rig import LOGON, End, Rig, dialled, moment, route
from tests.trading.limits.model import CODES, FUTURES, SPREADS, Fill, Model, Order, lot_of, verdict, weigh

SEEDS = range(int(os.environ.get("B3FIX_MODEL_SEEDS", 12)))
STEPS = 300
# The only tolerance: the gateway's estimates are floats, so within this fraction of a limit either answer will do.
HAIR = Decimal("1e-9")

ACCOUNTS = ["4004", "5005", "6006"]  # only the first is listed
ROUTES = ["desk1", "desk2"]
PRICES = {  # a usual price, a step, and how many steps it strays: few enough to stay inside every tunnel
    "DI1F27": ("13.74", "0.01", 8),
    "DI1F29": ("13.00", "0.01", 12),
    "DI1F35": ("13.48", "0.01", 12),
    "DIIF27F29": ("-0.74", "0.01", 1),
    "DIIF29F35": ("0.48", "0.01", 1),
    "DIFF27F29": ("12.64", "0.01", 5),
    "WING26": ("165000", "500", 8),
    "WINJ26": ("168000", "500", 8),
    "INDG26": ("165000", "500", 8),
    "WI1G26J26": ("3000", "5", 5),
}
ANY_DAY = {"new": 30, "replace": 12, "cancel": 4, "answer": 14, "fill": 16, "deliver": 16, "restart": 0.5}
ROUGH_DAY = ANY_DAY | {"bust": 3, "outside_fill": 2, "move_price": 3}  # which no limit can guard against


class Day:
    """Plays the clients and the exchange, and tells the model what it tells the gateway."""

    def __init__(self, folder, seed, is_rough, seen):
        self.random, self.is_rough, self.seen = random.Random(seed), is_rough, seen
        self.numbers, self.story = count(1), [f"seed {seed}"]
        self.ids, self.order_ids, self.exec_ids, self.requests = {}, {}, {}, {}
        self.backlog = {name: [] for name in [*ROUTES, "copy"]}  # fills and busts on their way
        self.uncopied, self.busted = set(), set()
        self.symbols = self.random.choice([list(PRICES), list(PRICES)[:6], list(PRICES)[6:]])
        limits = {name: self.some_limits() for name in [None, *ROUTES]}
        opening = {(account, each): self.random.randint(-40, 40) for account in ACCOUNTS[:2] for each in FUTURES}
        self.model = Model(limits, opening, {symbol: self.some_price(symbol) for symbol in PRICES})
        rows = "".join(f"{account},{symbol},{quantity}\n" for (account, symbol), quantity in opening.items())
        (folder / "positions.csv").write_text(f"account,symbol,quantity\n{rows}")
        config = {
            "trade_date": "2026-01-12",
            "prices": {"static": dict(self.model.centres)},
            "limits": limits[None] | {"positions": "positions.csv"},
            "routes": {
                name: route({"target_comp_id": name}, {"name": f"G-{name}"}, limits=limits[name]) for name in ROUTES
            },
            "drop_copies": {"main": dialled("MONITOR", "127.0.0.1:9882")},
        }
        self.rig = Rig(folder, moment("2026-01-12 10:00"), config, up=False)
        self.clients = {name: End(self.rig, name) for name in ROUTES}
        self.exchanges = {name: End(self.rig, "B3", f"G-{name}") for name in ROUTES}
        self.exchanges["copy"] = End(self.rig, "B3", "MONITOR")
        self.log_on()

    def some_limits(self):
        def keys(scale):
            def size(low):
                return self.random.randint(low * scale, 3 * low * scale)

            products = {"DI1": size(60), "IND": size(15)} | self.random.choice([{}, {"WIN": size(50)}])
            every = {
                "max_position": size(50),
                "max_product_position": products,
                "max_dv01": size(800),
                "max_order_value": size(2_000_000),
                "max_open_orders": size(4),
                "self_trade": "reject",
            }
            return {key: limit for key, limit in every.items() if self.random.random() < 0.4 / scale}

        return keys(2) | {"each_account": keys(1), "accounts": {ACCOUNTS[0]: keys(1)}}

    def some_price(self, symbol):
        usual, step, steps = PRICES[symbol]
        return Decimal(usual) + Decimal(step) * self.random.randint(-steps, steps)

    def some_quantity(self, symbol, most=50):
        lot = lot_of(symbol)
        return lot * self.random.randint(1, max(most // lot, 1))

    def some_order(self, route):
        account, symbol, side = map(self.random.choice, (ACCOUNTS, self.symbols, (1, -1)))
        return Order(route, account, symbol, side, self.some_quantity(symbol), self.some_price(symbol))

    def pick(self, wanted=lambda order: True):
        """A live order, of which its route has heard all that there is to hear."""
        behind = {fill.order for name in ROUTES for fill, *_ in self.backlog[name]}
        orders = [each for each in self.model.orders if each.versions and each not in behind and wanted(each)]
        return self.random.choice(orders) if orders else None

    def send(self, end, text):
        self.story.append(f"{end.name} to {end.target}: {text}")
        self.rig.clock.set(self.rig.clock.now + 0.002)  # so that the newest price is never in doubt
        end.send(text)

    def log_on(self):
        groups = self.rig.engine.groups
        for name, client in self.clients.items():
            client.open(groups[name].open_session().greet)
            client.send(LOGON)
        for name, exchange in self.exchanges.items():
            exchange.answer_call(groups.get(name) or groups["copy:main"])
            exchange.send(LOGON)

    # The clients

    def ask(self, order, text):
        """Returns the code that refused a request, or None, and the words."""
        client, exchange = self.clients[order.route], self.exchanges[order.route]
        client.take(), exchange.take()
        self.send(client, f"{text}|{terms(order)}")
        forwarded, answers = exchange.take(), client.take()
        assert len(forwarded) + len(answers) == 1, (forwarded, answers)
        said = answers[0][58] if answers else ""
        self.story.append(f"    {said or 'passed'}")
        return said.partition(":")[0] or None, said

    def passes(self, order, replaced=None):
        """Both judge a new order or a replace, and must agree."""
        self.ids[order] = f"C{next(self.numbers)}"
        code, said = self.ask(order, f"35={f'G|41={self.ids[replaced]}' if replaced else 'D'}|11={self.ids[order]}")
        room = int(found[1].replace(",", "")) if (found := re.search(r"room for ([0-9,]+)", said)) else None
        expectations = []
        for stretch in (1, 1 - HAIR, 1 + HAIR):
            expected, objections = verdict(list(self.model.objections(order, replaced, stretch)))
            expectations.append((expected, objections))
            if code == expected and (not code or room in [each[2] for each in objections]):
                break
        else:
            wanted = [(key, scope.route, scope.account, room) for key, scope, room in expectations[0][1]]
            pytest.fail("\n".join([*self.story, f"The model says {expectations[0][0]}: {wanted}"]))
        self.seen.update(["verdict", f"{'replace' if replaced else 'new'} {code}", *["hair"] * (stretch != 1)])
        self.seen[f"{order.symbol[:3]} {'refused' if code else 'passed'}"] += 1
        if len(objections) == 1:  # so this limit alone decided
            key, scope, _ = objections[0]
            whose = {None: "all", ACCOUNTS[0]: "listed"}.get(scope.account, "each")
            self.seen.update([key, f"{'route' if scope.route else 'top'} {whose}"])
        return not code

    def new(self):
        order = self.some_order(self.random.choice(ROUTES))
        if self.random.random() < 0.4:  # go to the very edge of a limit
            rooms = [room for *_, room in self.model.objections(dataclasses.replace(order, quantity=200)) if room]
            if rooms:
                order.quantity = min(rooms) + self.random.choice((0, lot_of(order.symbol)))
        if self.passes(order):
            self.model.orders.append(order)
            self.requests[order] = "new"
            if self.random.random() < 0.25:  # a drop copy carries all of an order's fills or none
                self.uncopied.add(order)

    def replace(self):
        if order := self.pick(lambda order: order not in self.requests):
            quantity = self.model.traded(order) + self.some_quantity(order.symbol, 70)
            wanted = dataclasses.replace(order, quantity=quantity, price=self.some_price(order.symbol))
            if self.passes(wanted, order):
                order.replacement, self.requests[order] = wanted, "replace"

    def cancel(self):
        if order := self.pick(lambda order: order not in self.requests):
            assert self.ask(order, f"35=F|11=K{self.ids[order]}|41={self.ids[order]}")[0] is None
            self.requests[order] = "cancel"

    # The exchange

    def report(self, order, kind, traded, ids="", leg=None):
        left = (order.quantity - traded) * order.is_live
        status = kind if kind in "48E" else int(traded > 0) if left else 2 if traded == order.quantity else 4
        number = self.order_ids.setdefault(order, f"X{next(self.numbers)}")
        ids = ids or f"11={self.ids[order]}|17=E{next(self.numbers)}"
        return f"35=8|37={number}|{ids}|150={kind}|39={status}|{terms(leg or order)}|151={left}|14={traded}|6=0"

    def answer(self, order=None):
        if not (order := order or self.pick(lambda order: order in self.requests)):
            return
        request, traded, old = self.requests.pop(order), self.model.traded(order), self.ids[order]
        wanted, luck, exec_id = order.replacement, self.random.random(), f"17=E{next(self.numbers)}"
        if request == "new":
            order.is_live = luck > 0.1
            event, text = f"order {'taken' if order.is_live else 'refused'}", self.report(order, "80"[luck > 0.1], 0)
        elif request == "cancel":
            order.is_live = False
            event, text = "cancelled", self.report(order, "4", traded, f"11=K{old}|41={old}|{exec_id}")
        elif luck < 0.2 and order.is_live:
            self.requests[order] = request
            event, text = (
                "replace pending",
                self.report(order, "E", traded, f"11={self.ids[wanted]}|41={old}|{exec_id}"),
            )
        elif luck < 0.45 or wanted.quantity <= traded or not order.is_live:
            order.replacement = None
            ids = f"37={self.order_ids[order]}|11={self.ids[wanted]}|41={old}"
            status = int(traded > 0) if order.is_live else 2 if traded == order.quantity else 4
            event, text = "replace refused", f"35=9|{ids}|39={status}|434=2"
        else:
            order.quantity, order.price, order.replacement = wanted.quantity, wanted.price, None
            self.ids[order] = self.ids[wanted]
            event, text = "replaced", self.report(order, "5", traded, f"11={self.ids[order]}|41={old}|{exec_id}")
        self.seen[event] += 1
        self.send(self.exchanges[order.route], text)

    def fill(self, order=None, whole=False):
        if not (order := order or self.pick(lambda order: order.is_live and self.requests.get(order) != "new")):
            return
        left = order.quantity - self.model.traded(order)
        quantity = left if whole or self.random.random() < 0.4 else self.some_quantity(order.symbol, left)
        fill = Fill(order, order.symbol, order.side * quantity)
        for future, size in self.model.legs(order.symbol).items() if order.symbol in SPREADS else ():
            error = 1 if abs(size) == 1 else Decimal(self.random.randint(97, 103)) / 100
            fill.legs.append(Fill(order, future, round(fill.quantity * size * error)))
        self.model.fills.append(fill)
        self.seen["never copied"] += order in self.uncopied
        self.seen.update(["partial fill"] * (quantity < left) + ["fill while replacing"] * bool(order.replacement))
        self.announce(fill, "F", self.model.traded(order) + quantity)

    def outside_fill(self):
        order = self.some_order(None)
        self.ids[order] = f"C{next(self.numbers)}"
        self.fill(order, whole=True)
        self.seen["outside fill"] += 1

    def bust(self):
        behind = {fill.order for name in ROUTES for fill, *_ in self.backlog[name]}
        if fills := [each for each in self.model.fills if each not in self.busted and each.order not in behind]:
            self.busted.add(fill := self.random.choice(fills))
            self.announce(fill, "H", max(self.model.traded(fill.order) - abs(fill.quantity), 0))
            self.seen["spread bust" if fill.legs else "bust"] += 1

    def announce(self, fill, kind, traded):
        """Put the reports of a fill or a bust on their way, and perhaps deliver them."""
        order, parts = fill.order, [fill, *fill.legs]
        self.random.shuffle(parts)
        self.seen["summary first" if parts[0] is fill else "leg first"] += bool(fill.legs)
        names = [order.route] * bool(order.route) + ["copy"] * (order not in self.uncopied)
        if fill.legs and "copy" in names and not any(each.order is order for each in self.exec_ids):
            self.send(
                self.exchanges["copy"], self.report(order, "0", 0, f"11={self.ids[order]}|17=E{next(self.numbers)}")
            )
        for part in parts:
            exec_id = f"E{next(self.numbers)}"
            original = self.exec_ids.setdefault(part, exec_id)
            price = self.some_price(part.symbol) if self.is_rough else self.model.centres[part.symbol]
            ids = f"11={self.ids[order]}|17={exec_id}" + f"|19={original}" * (kind == "H")
            leg = dataclasses.replace(order, symbol=part.symbol, side=1 if part.quantity > 0 else -1)
            text = f"{self.report(order, kind, traded, ids, leg)}|32={abs(part.quantity)}|31={price}"
            text += f"|442={3 if part is fill else 2}" * bool(fill.legs)
            for name in names:
                self.backlog[name].append((part, kind, price, text))
        for name in names:
            while self.backlog[name] and self.random.random() < 0.6:
                self.deliver(name)

    def deliver(self, name=None):
        name = name or max(self.backlog, key=lambda name: len(self.backlog[name]) * self.random.random())
        if not self.backlog[name]:
            return
        fill, kind, price, text = self.backlog[name].pop(0)
        order, side = fill.order, "copy" if name == "copy" else "route"
        self.seen[f"{side} second"] += side not in fill.stands and bool(fill.stands)
        fill.stands[side] = kind == "F"
        self.send(self.exchanges[name], text)
        if side == "route" and self.model.traded(order) == order.quantity:
            order.is_live = False
        if kind == "H":  # which price a bust brings back is not at stake here
            self.move_price(fill.symbol)
        elif fill.symbol == order.symbol:
            self.model.centres[fill.symbol] = price

    # Everything else

    def move_price(self, symbol=None):
        symbol = symbol or self.random.choice(self.symbols)
        price = self.model.centres[symbol] = self.some_price(symbol)
        self.story.append(f"{symbol} is at {price}")
        self.rig.clock.set(self.rig.clock.now + 0.002)
        self.rig.engine.enact(controls.set_prices(self.rig.engine, {symbol: str(price)}, "ana").entries)
        self.seen["price moved"] += 1

    def restart(self):
        self.story.append("restart")
        self.rig.restart()
        self.log_on()
        self.seen["restart"] += 1

    def check_what_is_really_held(self):
        """Whatever the gateway has heard, no scope is past a limit by more than the legs' ratios were out."""
        model = self.model
        for order in (Order(name, account, "", 1, 0, 0) for name in ROUTES for account in ACCOUNTS):
            for scope in model.scopes(order):
                fills = [fill for fill in model.fills if scope.holds(fill.order)]
                opening = model.opened_with(scope)
                held = opening + [(each.symbol, each.quantity) for fill in fills for each in fill.legs or [fill]]
                errors = [
                    (leg.symbol, abs(leg.quantity - fill.quantity * model.legs(fill.symbol)[leg.symbol]))
                    for fill in fills
                    for leg in fill.legs
                ]
                for key, limit, weights in model.measures(scope):
                    allowed = max(limit, abs(weigh(opening, weights))) * (1 + HAIR) + weigh(errors, weights)
                    position = abs(weigh(held, weights))
                    assert position <= allowed, "\n".join([*self.story, f"{key} of {scope}: {position}"])
                    self.seen["filled to a limit"] += position >= limit > abs(weigh(opening, weights))

    def play(self):
        moves = ROUGH_DAY if self.is_rough else ANY_DAY
        for step, move in enumerate(self.random.choices(list(moves), list(moves.values()), k=STEPS), 1):
            getattr(self, move)()
            if not self.is_rough and step % 60 == 0:
                self.run_of_fills()

    def run_of_fills(self):
        """The market goes one way, and takes every order that adds to one future."""
        future, way = self.random.choice(FUTURES), self.random.choice((1, -1))
        self.check_what_is_really_held()
        while order := self.pick(lambda order: way * self.model.effect(order, {future: 1}) > 0):
            if order in self.requests:
                self.answer(order)
            else:
                self.fill(order, whole=True)
                self.check_what_is_really_held()


def terms(order):
    side = 1 if order.side > 0 else 2
    return f"1={order.account}|55={order.symbol}|54={side}|38={order.quantity}|40=2|44={order.price}"


def test_the_gateway_agrees_with_the_model_and_fills_stay_within_the_limits(tmp_path):
    seen = Counter()
    for seed in SEEDS:
        (folder := tmp_path / str(seed)).mkdir()
        day = Day(folder, seed, seed % 3 > 0, seen)
        with closing(day.rig):
            day.play()
    wanted = [
        *CODES,
        *(f"{request} {code}" for request in ("new", "replace") for code in (None, *CODES.values())),
        *(f"{symbol[:3]} {end}" for symbol in PRICES for end in ("passed", "refused")),
        *(f"{level} {whose}" for level in ("top", "route") for whose in ("all", "listed", "each")),
        *("order taken", "order refused", "cancelled", "replace pending", "replace refused", "replaced"),
        *("partial fill", "fill while replacing", "summary first", "leg first", "bust", "spread bust"),
        *("route second", "copy second", "never copied", "outside fill", "price moved", "restart", "filled to a limit"),
    ]
    assert [each for each in wanted if not seen[each]] == []
    assert seen["hair"] <= seen["verdict"] / 1000
