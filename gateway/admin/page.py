"""The console's own routes: its files, and under /view/ the data of each view. These may change in any release."""

from collections import Counter
from collections.abc import AsyncIterable, Awaitable, Callable
from pathlib import Path

from aiohttp import web

from gateway.admin import accounts, orders, views
from gateway.admin.attention import Attention
from gateway.admin.pacing import json_list, paced
from gateway.admin.requests import time_after
from gateway.admin.searches import Searches
from gateway.inputs.errors import InputError
from gateway.journal.events import Alert
from gateway.server.service import Service

MAX_ORDERS = 10_000

_FOLDER = Path(__file__).with_name("console")
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
FILES = {"/": _FOLDER / "index.html"} | {
    f"/console/{path.name}": path for path in _FOLDER.iterdir() if path.suffix in _TYPES
}

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def listed(rows: AsyncIterable[object]) -> web.Response:
    return web.Response(body=json_list(rows), content_type="application/json")


class Page:
    def __init__(self, service: Service, attention: Attention, searches: Searches) -> None:
        self._service, self._engine, self._attention, self._searches = service, service.engine, attention, searches

    @property
    def routes(self) -> dict[str, Handler]:
        data = (
            self.overview,
            self.alerts,
            self.accounts,
            self.orders,
            self.verdicts,
            self.search,
            self.market,
            self.day,
        )
        return {**dict.fromkeys(FILES, self._file), **{f"/view/{each.__name__}": each for each in data}}

    async def _file(self, request: web.Request) -> web.Response:
        path = FILES[request.path]
        return web.Response(body=path.read_bytes(), content_type=_TYPES[path.suffix], charset="utf-8")

    async def overview(self, request: web.Request) -> web.Response:
        await self._attention.refresh()
        engine, nodes, verdicts = self._engine, views.across_nodes(self._service), Counter[str]()
        for state in views.order_holders(engine).values():
            verdicts.update(state.verdicts)
        return web.json_response({
            **views.summary(engine),
            **nodes,
            **self._attention.report(nodes["halts"]),
            "is_standby": engine.sessions.is_standby,
            "verdicts": verdicts,
            "disagreements": list(views.disagreements(engine)),
            "alerts_edition": [self._service.started, engine.alerts.edition],
        })  # fmt: skip

    async def alerts(self, request: web.Request) -> web.Response:
        alerts = self._engine.alerts

        def row(alert: Alert) -> views.Json:
            return alert.as_dict() | {"by": alerts.acknowledged.by_whom(alert.key, alert.time)}

        return listed(row(alert) async for alert in paced([*alerts.latest, *alerts.elsewhere]))

    async def accounts(self, request: web.Request) -> web.Response:
        return listed(accounts.rows(self._engine))

    async def orders(self, request: web.Request) -> web.Response:
        return listed(orders.live(self._engine, request.query, MAX_ORDERS))

    async def verdicts(self, request: web.Request) -> web.Response:
        return listed(paced(views.verdicts(self._engine, time_after(request))))

    async def search(self, request: web.Request) -> web.Response:
        return await self._searches.answer(request, "verdicts")

    async def day(self, request: web.Request) -> web.Response:
        if not request.query.get("symbol"):
            raise InputError("give a symbol")
        return await self._searches.answer(request, "prices", days=1)

    async def market(self, request: web.Request) -> web.Response:
        """A product's symbols that have orders, and its futures that have prices. By default, the busiest product's."""
        market, in_use = self._engine.market, self._attention.symbols
        roots = Counter[str]()
        async for symbol in paced(in_use):
            roots[market.makeup(symbol).product] += in_use[symbol]
        asked = request.query.get("product", "").upper() or max(roots, key=roots.__getitem__, default="DI1")
        root = market.makeup(asked).product
        symbols = {symbol async for symbol in paced(views.futures(market, root)) if market.knows(symbol)}
        symbols.update([each async for each in paced([*in_use, asked]) if market.makeup(each).product == root])
        rows = []
        async for symbol in paced(symbols):
            if (limits := market.limits(symbol)) and not limits.expired:
                about = {"is_rate": limits.instrument.rate, "is_future": limits.instrument.ticker.kind == "futures"}
                rows.append(views.price(limits) | about | {"accounts": in_use.get(symbol, 0)})
        return web.json_response({"product": root, "products": sorted({*roots, root}), "prices": rows})
