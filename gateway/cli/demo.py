"""The demonstration: a simulator, a gateway and clients, all on loopback."""

import asyncio
import itertools
import json
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from time import time

from gateway.admin.client import token_path
from gateway.admin.running import gateway
from gateway.certify.peer import Closed, Peer, Received, pairs_of
from gateway.certify.target import Target, limit_order
from gateway.certify.wording import in_words
from gateway.fix import tags
from gateway.fix.values import ADMINISTRATIVE, YES, MsgType, Side
from gateway.market.calendar import Schedule
from gateway.market.numbers import require, show
from gateway.market.ticker import maturity_code
from gateway.runtime.config.address import Address
from gateway.runtime.config.loading import load
from gateway.simulator.plan import Day
from gateway.simulator.serving import simulator

_ANY_PORT = Address("127.0.0.1", 0)
_CURVE = ("13.700", "13.500", "13.520", "13.600", "13.690", "13.760", "13.800", "13.820")  # from two Januaries ahead
_FUNDS = {"alfa": "5001", "beta": "5002", "gama": "5003"}  # the clients that share a session, and their accounts
_LEANING = 0.7  # how often the first account of a pit is the buyer, so that it comes to its limit
_OVERLAY = {"version": 1, "futures": {"WIN": {"rejection_tunnel": "0.2%", "max_quantity": 500}}}  # WDO has none
_OF_A_DESK = {"max_position": 2000, "max_dv01": 40_000, "max_order_value": 40_000_000, "max_open_orders": 40}
_OF_A_FUND = {"max_position": {"WIN": 100, "WDO": 60}, "max_order_value": 1_000_000, "max_open_orders": 25}
_LIMITS = {"accounts": dict.fromkeys(("4001", "4002"), _OF_A_DESK) | dict.fromkeys(_FUNDS.values(), _OF_A_FUND)}
_NUMBERS = itertools.count(1)


@dataclass(frozen=True)
class Stage:
    trade_date: date
    curve: dict[str, str]
    minis: dict[str, str]  # a WIN and a WDO
    exchange: Address
    gateway: Address
    console: str


def _client(name: str) -> dict[str, object]:
    return {"listen": str(_ANY_PORT), "sender_comp_id": "GATEWAY", "target_comp_id": name}


def _config(prices: dict[str, str], orders: Address, copies: Address, is_served: bool) -> dict[str, object]:
    def dial(address: Address, name: str) -> dict[str, object]:
        return {"connect": str(address), "sender_comp_id": name, "target_comp_id": "B3"}

    routes: dict[str, object] = {
        name: {"client": _client(client), "exchange": dial(orders, f"GATEWAY-{name}")}
        for name, client in (("demo", "DEMO"), ("desk1", "CLIENT1"))
    }
    if not is_served:
        return {"prices": {"static": prices}, "routes": routes}
    funds = {name: _client(name.upper()) | {"accounts": [account]} for name, account in _FUNDS.items()}
    return {
        "prices": {"static": prices, "feed": dial(orders, "FEED")},
        "rules": {"overlays": ["overlay.yaml"]},
        "limits": _LIMITS,
        "routes": routes | {"funds": {"clients": funds, "exchange": dial(orders, "GATEWAY-funds")}},
        "drop_copies": {"main": dial(copies, "MONITOR")},
        "admin": {"listen": str(_ANY_PORT)},
    }


@asynccontextmanager
async def stage(is_served: bool) -> AsyncIterator[Stage]:
    today = Schedule().trade_date(time())
    curve = {f"DI1F{(today.year + 2 + ahead) % 100:02}": price for ahead, price in enumerate(_CURVE)}
    even_month = maturity_code(today, 2 - today.month % 2)
    minis = {f"WIN{even_month}": "181000", f"WDO{maturity_code(today, 1)}": "5250.0"}
    with TemporaryDirectory(prefix="b3fix-demo-") as folder:
        async with simulator(Day(today, curve | minis, speed=20), _ANY_PORT, _ANY_PORT) as (orders, copies):
            path, config = Path(folder, "gateway.yaml"), _config(curve | minis, orders, copies, is_served)
            path.write_text(json.dumps({"trade_date": str(today), **config}))
            path.with_name("overlay.yaml").write_text(json.dumps(_OVERLAY))
            async with gateway(path, load(path)) as service:
                token = token_path(service.loaded.config).read_text().strip() if is_served else ""
                console = f"http://{service.admin_address}/#token={token}"
                yield Stage(today, curve, minis, orders, service.addresses[_ANY_PORT], console)


class Trader:
    def __init__(self, name: str, target: str, address: Address) -> None:
        self._peer, self._ids = Peer(name, target), (f"{name}-{count}" for count in _NUMBERS)
        self._target = Target(address, name, target)
        self._peer.connect(address)
        self._peer.send(MsgType.LOGON, {tags.ENCRYPT_METHOD: 0, tags.HEART_BT_INT: 30, tags.RESET_SEQ_NUM_FLAG: YES})
        self._peer.receive(5)

    def order(self, symbol: str, side: str, quantity: int, price: str, account: str = "4004") -> dict[int, object]:
        fields = {tags.ACCOUNT: account} | limit_order(next(self._ids), symbol, side, quantity, price)
        self._send(MsgType.NEW_ORDER_SINGLE, fields)
        return fields

    def cancel(self, order: dict[int, object]) -> None:
        fields = {tag: order[tag] for tag in (tags.SYMBOL, tags.SIDE, tags.ORDER_QTY)}
        fields |= {tags.CL_ORD_ID: next(self._ids), tags.ORIG_CL_ORD_ID: order[tags.CL_ORD_ID]}
        self._send(MsgType.ORDER_CANCEL_REQUEST, fields)

    def _send(self, kind: str, fields: dict[int, object]) -> None:
        self._peer.send(kind, self._target.completed(kind, pairs_of(fields)))

    @property
    def last_line(self) -> str:
        return self._peer.transcript[-1]

    def answers(self, timeout: float) -> Iterator[Received]:
        while message := self._peer.receive(timeout):
            self._peer.answer(message)
            if message.type not in ADMINISTRATIVE:
                yield message

    def leave(self) -> None:
        with suppress(Closed):
            self._peer.send(MsgType.LOGOUT)
            list(self.answers(1))
        self._peer.close()


def tour(where: Stage, say: Callable[[str, str], None]) -> None:
    """`say` takes a line and its kind: heading, wire or verdict."""
    symbol, trader = list(where.curve)[1], Trader("DEMO", "GATEWAY", where.gateway)
    for heading, side, quantity, price, answers in (
        ("A good order", Side.BUY, 10, "13.500", 1),
        ("One that meets it", Side.SELL, 10, "13.500", 3),
        ("A price between two ticks", Side.BUY, 10, "13.502", 1),
        ("Too many contracts", Side.BUY, 25_000, "13.500", 1),
        ("A slip of the finger", Side.BUY, 10, "14.500", 1),
    ):
        say(f"{heading}: {'buy' if side == Side.BUY else 'sell'} {quantity} {symbol} at {price}", "heading")
        trader.order(symbol, side, quantity, price)
        say(trader.last_line, "wire")
        for answer in itertools.islice(trader.answers(3), answers):
            say(trader.last_line, "wire")
            say(in_words(answer), "verdict")
    trader.leave()


class Pit:
    """Some symbols, and two accounts that trade them with each other."""

    def __init__(self, prices: dict[str, str], tick: str, sizes: tuple[int, ...], sides: dict[str, Trader]) -> None:
        self._sides = sides  # by account
        self._opening = {symbol: require(price) for symbol, price in prices.items()}
        self._centres, self._tick, self._sizes = dict(self._opening), require(tick), sizes
        self._resting: list[tuple[Trader, dict[int, object]]] = []

    def act(self, turn: int, chance: Random, stranger: Trader) -> None:
        """A trade that moves the price, an order that rests a while, a mistake, or one that goes round the gateway."""
        tick, symbol, size = self._tick, chance.choice(list(self._centres)), chance.choice(self._sizes)
        pull = (self._opening[symbol] - self._centres[symbol]) / (20 * tick)
        price = self._centres[symbol] + round(chance.gauss(pull, 2)) * tick
        (account, trader), (other_account, other) = self._sides.items()
        side, other_side = (Side.BUY, Side.SELL) if chance.random() < _LEANING else (Side.SELL, Side.BUY)
        away = tick * chance.randint(16, 40) * (-1 if side == Side.BUY else 1)
        if turn % 9 == 4:
            size, price = chance.choice(((size, price + tick // 5), (size * 5000, price), (size, price - 5 * away)))
            trader.order(symbol, side, size, show(price, tick), account)
        elif turn % 200 == 12:
            stranger.cancel(stranger.order(symbol, side, size, show(price + away, tick), "9001"))
        elif turn % 2:
            self._resting.append((trader, trader.order(symbol, side, size, show(price + away, tick), account)))
        else:
            trader.order(symbol, side, size, show(price, tick), account)
            other.order(symbol, other_side, size, show(price, tick), other_account)
        if len(self._resting) > 10:
            owner, order = self._resting.pop(0)
            owner.cancel(order)

    def hear(self, answer: Received) -> None:
        if tags.LAST_PX in answer and answer[tags.SYMBOL] in self._centres:
            self._centres[answer[tags.SYMBOL]] = require(answer[tags.LAST_PX])


def trickle(where: Stage, stop: threading.Event) -> None:
    chance, stranger = Random(1), Trader("OUTSIDE", "B3", where.exchange)
    desk, alfa, beta, gama = (Trader(name, "GATEWAY", where.gateway) for name in ("DEMO", *map(str.upper, _FUNDS)))
    (index, points), (dollar, reais) = where.minis.items()
    pits = [
        Pit(where.curve, "0.005", (5, 10, 25, 100, 250), {"4001": desk, "4002": desk}),
        Pit({index: points}, "5", (1, 2, 5, 10), {"5001": alfa, "5002": beta}),
        Pit({dollar: reais}, "0.5", (1, 2, 5), {"5003": gama, "5002": beta}),
    ]
    traders = (desk, alfa, beta, gama, stranger)
    with suppress(Closed):
        for turn in itertools.count():
            for pit in pits:
                pit.act(turn, chance, stranger)
            if stop.wait(0.4):
                break
            for answer, pit in itertools.product([each for trader in traders for each in trader.answers(0)], pits):
                pit.hear(answer)
    for trader in traders:
        trader.leave()


async def demonstrate(is_served: bool, stop: asyncio.Event, say: Callable[[str, str], None]) -> None:
    async with stage(is_served) as where:
        say(
            f"Trade date {where.trade_date}: client -> gateway {where.gateway} -> B3 simulator {where.exchange}", "note"
        )
        await asyncio.to_thread(tour, where, say)
        if is_served:
            say(f"Console: {where.console}", "heading")
            say(f"Your own client: FIX.4.4 to {where.gateway}, 49=CLIENT1 56=GATEWAY. Ctrl-C stops.", "note")
            done = threading.Event()
            trading = asyncio.create_task(asyncio.to_thread(trickle, where, done))
            await stop.wait()
            done.set()
            await trading
