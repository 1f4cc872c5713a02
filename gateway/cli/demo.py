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
from gateway.certify.orders import boilerplate, limit_order
from gateway.certify.peer import Closed, Peer, Received, pairs_of
from gateway.config.address import Address
from gateway.config.loading import load
from gateway.fix import tags
from gateway.fix.values import ADMINISTRATIVE, YES, ExecType, MsgType, Side
from gateway.market.calendar import Schedule
from gateway.market.numbers import ONE, require, show
from gateway.simulator.plan import Day
from gateway.simulator.serving import simulator

_ANY_PORT = Address("127.0.0.1", 0)
_CURVE = ("13.700", "13.500", "13.520", "13.600", "13.690", "13.760", "13.800", "13.820")  # from two Januaries ahead
_TICK = ONE // 200
_NUMBERS = itertools.count(1)


@dataclass(frozen=True)
class Stage:
    trade_date: date
    curve: dict[str, str]
    exchange: Address
    gateway: Address
    console: str


def _config(curve: dict[str, str], orders: Address, copies: Address, is_served: bool) -> dict[str, object]:
    def dial(address: Address, name: str) -> dict[str, object]:
        return {"connect": str(address), "sender_comp_id": name, "target_comp_id": "B3"}

    routes = {
        name: {
            "client": {"listen": str(_ANY_PORT), "sender_comp_id": "GATEWAY", "target_comp_id": client},
            "exchange": dial(orders, f"GATEWAY-{name}"),
        }
        for name, client in (("demo", "DEMO"), ("desk1", "CLIENT1"))
    }
    if not is_served:
        return {"prices": {"static": curve}, "routes": routes}
    watching = {"drop_copies": {"main": dial(copies, "MONITOR")}, "admin": {"listen": str(_ANY_PORT)}}
    return {"prices": {"static": curve, "feed": dial(orders, "FEED")}, "routes": routes, **watching}


@asynccontextmanager
async def stage(is_served: bool) -> AsyncIterator[Stage]:
    today = Schedule().trade_date(time())
    curve = {f"DI1F{(today.year + 2 + ahead) % 100:02}": price for ahead, price in enumerate(_CURVE)}
    with TemporaryDirectory(prefix="b3fix-demo-") as folder:
        async with simulator(Day(today, curve, speed=20), _ANY_PORT, _ANY_PORT) as (orders, copies):
            path = Path(folder, "gateway.yaml")
            path.write_text(json.dumps({"trade_date": str(today), **_config(curve, orders, copies, is_served)}))
            async with gateway(path, load(path)) as service:
                token = token_path(service.loaded.config).read_text().strip() if is_served else ""
                console = f"http://{service.admin_address}/#token={token}"
                yield Stage(today, curve, orders, service.addresses[_ANY_PORT], console)


class Trader:
    def __init__(self, name: str, target: str, address: Address) -> None:
        self._peer, self._ids = Peer(name, target), (f"{name}-{count}" for count in _NUMBERS)
        self._peer.connect(address)
        self._peer.send(MsgType.LOGON, {tags.ENCRYPT_METHOD: 0, tags.HEART_BT_INT: 30, tags.RESET_SEQ_NUM_FLAG: YES})
        self._peer.receive(5)

    def order(self, symbol: str, side: str, quantity: int, price: str, account: str = "4004") -> dict[int, object]:
        fields = {tags.ACCOUNT: account} | limit_order(next(self._ids), symbol, side, quantity, price)
        self._peer.send(MsgType.NEW_ORDER_SINGLE, pairs_of(fields) + boilerplate(self._peer.version))
        return fields

    def cancel(self, order: dict[int, object]) -> None:
        fields = {tag: order[tag] for tag in (tags.SYMBOL, tags.SIDE, tags.ORDER_QTY)}
        fields |= {tags.CL_ORD_ID: next(self._ids), tags.ORIG_CL_ORD_ID: order[tags.CL_ORD_ID]}
        self._peer.send(MsgType.ORDER_CANCEL_REQUEST, pairs_of(fields) + boilerplate(self._peer.version))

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


def _verdict(answer: Received) -> str:
    if answer.get(tags.EXEC_TYPE) == ExecType.TRADE:
        return f"filled: {answer[tags.CL_ORD_ID]}, {answer[tags.LAST_QTY]} at {answer[tags.LAST_PX]}"
    return (
        "accepted by the exchange"
        if answer.get(tags.EXEC_TYPE) == ExecType.NEW
        else f"rejected: {answer.get(tags.TEXT)}"
    )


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
            say(_verdict(answer), "verdict")
    trader.leave()


def trickle(where: Stage, stop: threading.Event) -> None:
    """Trades that walk the curve, orders that rest a while, the odd mistake, and now and then one round the gateway."""
    chance, centres = Random(1), {symbol: require(price) for symbol, price in where.curve.items()}
    trader, stranger = Trader("DEMO", "GATEWAY", where.gateway), Trader("OUTSIDE", "B3", where.exchange)
    resting: list[dict[int, object]] = []
    with suppress(Closed):
        for turn in itertools.count():
            symbol, size = chance.choice(list(centres)), chance.choice((5, 10, 25, 100, 500))
            pull = (require(where.curve[symbol]) - centres[symbol]) / (20 * _TICK)
            step = round(chance.gauss(pull, 2)) * _TICK
            price, side = centres[symbol] + step, chance.choice((Side.BUY, Side.SELL))
            away = _TICK * chance.randint(16, 40) * (-1 if side == Side.BUY else 1)
            if turn % 9 == 4:
                slips = ((size, price + ONE // 1000), (size * 5000, price), (size, price - 5 * away))
                size, price = chance.choice(slips)
                trader.order(symbol, side, size, show(price, _TICK))
            elif turn % 100 == 12:
                stranger.cancel(stranger.order(symbol, side, size, show(price + away, _TICK), "9001"))
            elif turn % 2:
                resting.append(trader.order(symbol, side, size, show(price + away, _TICK)))
            else:
                for each, account in ((Side.BUY, side), (Side.SELL, Side.SELL if side == Side.BUY else Side.BUY)):
                    trader.order(symbol, each, size, show(price, _TICK), f"400{account}")
            if len(resting) > 10:
                trader.cancel(resting.pop(0))
            for answer in itertools.chain(trader.answers(0.1), stranger.answers(0)):
                if tags.LAST_PX in answer:
                    centres[answer[tags.SYMBOL]] = require(answer[tags.LAST_PX])
            if stop.wait(0.3):
                break
    trader.leave()
    stranger.leave()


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
