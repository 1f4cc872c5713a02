"""The admin listener's HTTP routes: health, metrics, and the API that `b3fix ctl` and the console call."""

import asyncio
from collections.abc import Iterable
from typing import TypeVar

from aiohttp import web

from gateway.admin import access, orders, views
from gateway.admin.attention import Attention
from gateway.admin.changes import (
    Acknowledgement,
    Change,
    Halting,
    Handover,
    NewNumbers,
    NewPrices,
    OneOrder,
    Resumption,
    Settlement,
    Trades,
)
from gateway.admin.metrics import Metrics
from gateway.admin.pacing import paced
from gateway.admin.page import Handler, Page, listed
from gateway.admin.requests import check_query, read_body, time_after
from gateway.admin.searches import Searches
from gateway.inputs.errors import InputError, NotAchieved
from gateway.journal.events import Event
from gateway.runtime import controls, halting
from gateway.server.service import Service

MAX_BODY = 64 << 10  # bytes
UNTRACKED = "is in bypass mode, or has passed orders today that it does not follow; cancel those at the exchange"
HANDOVER_TIMEOUT = 20  # seconds

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

C = TypeVar("C", bound=Change)


def _error(status: int, text: str) -> web.Response:
    return web.json_response({"error": text}, status=status)


def _done(result: str, warnings: Iterable[str] = (), **more: object) -> web.Response:
    return web.json_response({"result": result, "warnings": list(warnings), **more})


class Api:
    def __init__(self, service: Service) -> None:
        self._service, self._engine = service, service.engine
        self._metrics = Metrics(self._engine)
        self._stored_token = "" if service.loaded.token else access.stored_token(service.loaded.config)
        self._attention, self._searches = Attention(self._engine), Searches(service)
        self.busy: set[object] = set()  # the connections on which a request is being answered

    def application(self) -> web.Application:
        app = web.Application(client_max_size=MAX_BODY, middlewares=[self._guard])
        reads: dict[str, Handler] = {"/healthz": self._healthz, "/readyz": self._readyz, "/metrics": self._scrape}
        reads |= Page(self._service, self._attention, self._searches).routes
        for each in (self.status, self.halts, self.console, self.story, self.prices, self.orders):
            reads[f"/api/{each.__name__}"] = each
        posts = (
            self.halt,
            self.resume,
            self.reload,
            self.sequence,
            self.settle,
            self.cancel,
            self.handover,
            self.trades,
        )
        changes = {"prices": self.set_prices, "acknowledge": self.acknowledge} | {each.__name__: each for each in posts}
        app.add_routes([web.get(path, handler) for path, handler in reads.items()])
        app.add_routes([web.post(f"/api/{name}", handler) for name, handler in changes.items()])
        return app

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        loaded = self._service.loaded
        assert loaded.config.admin
        if refusal := access.refusal(request, loaded.config.admin, loaded.token or self._stored_token):
            response: web.StreamResponse = _error(*refusal)
        else:
            response = await self._answer(request, handler)
        response.headers.update(_HEADERS)
        return response

    async def _answer(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self.busy.add(request.protocol)
        try:
            self._service.clock.refresh()
            check_query(request)
            return await handler(request)
        except InputError as error:
            return _error(400, str(error))
        except NotAchieved as error:
            return _error(503, str(error))
        except web.HTTPException as error:
            return _error(error.status, error.reason)
        except ConnectionError:
            return _error(400, "the request was cut short")
        except Exception as error:
            self._service.task_failed(f"the admin route {request.path}", error)
            return _error(
                500, "an internal error, which the gateway's alerts describe; see whether the change was made"
            )
        finally:
            self.busy.discard(request.protocol)

    async def _healthz(self, request: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def _readyz(self, request: web.Request) -> web.Response:
        """It needs no token, so it gives no reasons. The status has them."""
        return (
            web.Response(text="not ready\n", status=503)
            if views.unready(self._engine)
            else web.Response(text="ready\n")
        )

    async def _scrape(self, request: web.Request) -> web.Response:
        return web.Response(
            body=self._metrics.text(), headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        )

    async def halts(self, request: web.Request) -> web.Response:
        return web.json_response(views.halts(self._service))

    async def status(self, request: web.Request) -> web.Response:
        await self._attention.refresh(is_urgent=True)
        most_rows, nodes = None if "all" in request.query else views.MAX_ROWS, views.across_nodes(self._service)
        return web.json_response(views.status(self._engine, most_rows) | nodes | self._attention.report(nodes["halts"]))

    async def console(self, request: web.Request) -> web.Response:
        return web.json_response(views.console(self._engine, time_after(request)) | views.across_nodes(self._service))

    async def prices(self, request: web.Request) -> web.Response:
        market = self._engine.market
        symbols = request.query.getall("symbol", None) or views.priced_symbols(market)
        return listed(row async for symbol in paced(symbols) for row in views.prices(market, [symbol]))

    async def orders(self, request: web.Request) -> web.Response:
        return listed(orders.live(self._engine, request.query))

    async def story(self, request: web.Request) -> web.Response:
        if not (request.query.get("id") or request.query.get("order_id")):
            raise InputError("give a ClOrdID")
        return await self._searches.answer(request, "story", days=2)

    async def _read(self, request: web.Request, model: type[C]) -> C:
        change = await read_body(request, model)
        self._service.clock.refresh()
        return change

    async def halt(self, request: web.Request) -> web.Response:
        """It answers once the halt is in force. Its cancels may take longer, and `halts` follows them."""
        asked = await self._read(request, Halting)
        if not asked.reason:
            raise InputError("a halt needs a reason")
        change = await self._service.change(
            lambda: halting.halt(self._engine, asked.scope, asked.by, asked.reason, asked.cancel, asked.reduce_only)
        )
        ids = [halt.id for halt in change.halts]
        if rows := [row for row in views.halts(self._service) if row["id"] in ids and row["cancel"]]:
            count = sum(row["ended"] + row["left"] for row in rows)
            is_counted = not any(row["uncounted"] for row in rows)
            change.result += f"; cancelling {count if is_counted else 'the'} open orders"
        for name in sorted({name for row in rows for name in row["untracked"]}):
            change.warnings.append(f"{name} {UNTRACKED}")
        return _done(change.result, change.warnings, halts=ids)

    async def resume(self, request: web.Request) -> web.Response:
        asked = await self._read(request, Resumption)
        if self._engine.failure:  # on a cluster, what this node knows of the halts may be out of date
            raise NotAchieved(f"{self._engine.failure}; nothing was resumed, and nothing will be later")
        seen = halting.halts_named(self._engine, asked.scope)
        if asked.id and [halt.id for halt in seen] != [asked.id]:
            raise NotAchieved(f"halt {asked.id} has been replaced by a later one; nothing was resumed")
        left = sum(row["left"] or 0 for row in views.halts(self._service) if row["id"] in [halt.id for halt in seen])
        change = await self._service.change(lambda: halting.resume(self._engine, seen, asked.by, asked.reason))
        return _done(change.result, [f"{left} orders had not been cancelled yet, and may stay open"] if left else [])

    async def reload(self, request: web.Request) -> web.Response:
        warnings = await self._service.reload((await self._read(request, Change)).by)
        if not await self._service.is_recorded():
            warnings.append("it is in force here, but the journal does not have it yet")
        return _done("reloaded", warnings)

    async def set_prices(self, request: web.Request) -> web.Response:
        asked = await self._read(request, NewPrices)
        change = await self._service.change(lambda: controls.set_prices(self._engine, asked.prices, asked.by))
        return _done(change.result, change.warnings)

    async def trades(self, request: web.Request) -> web.Response:
        asked, engine = await self._read(request, Trades), self._engine
        refused: dict[int, str] = {}
        trades, warnings = [(symbol, price) for symbol, price in asked.prices], []
        if trades:
            warnings = (await self._service.change(lambda: controls.take_trades(engine, trades, refused))).warnings
        since = engine.price_pipe[0] if engine.price_pipe and len(refused) == len(asked.prices) else engine.clock.steady
        engine.price_pipe = since, asked.closed
        return _done(f"took {len(asked.prices) - len(refused)} prices", warnings, refused=refused)

    async def sequence(self, request: web.Request) -> web.Response:
        asked = await self._read(request, NewNumbers)
        group = controls.group_named(self._engine, asked.route)
        session = controls.session_named(group, asked.side, asked.client)
        result = controls.set_numbers(group, session, asked.next_in, asked.next_out, asked.reset, asked.by)
        await self._service.insist_on_record(result)
        return _done(result)

    async def settle(self, request: web.Request) -> web.Response:
        asked = await self._read(request, Settlement)
        group = controls.group_named(self._engine, asked.route)
        result = controls.settle(group, controls.live_order(group, asked.id, asked.client), asked.live, asked.by)
        await self._service.insist_on_record(result)
        return _done(result)

    async def cancel(self, request: web.Request) -> web.Response:
        asked = await self._read(request, OneOrder)
        return _done(await orders.cancel(self._service, asked.route, asked.id, asked.client, asked.by))

    async def acknowledge(self, request: web.Request) -> web.Response:
        asked = await self._read(request, Acknowledgement)
        return _done(
            (await self._service.change(lambda: controls.acknowledge(self._engine, asked.keys, asked.by))).result
        )

    async def handover(self, request: web.Request) -> web.Response:
        change, node = await self._read(request, Handover), self._service.node
        if not node:
            raise InputError("only gateways that share a journal in postgres can hand a route over")
        if self._engine.failure:
            raise NotAchieved(f"{self._engine.failure}; nothing was handed over")
        if not (names := change.routes or sorted(self._engine.sessions.owned)):
            raise InputError("this node runs nothing; name the routes")
        wanted = node.hand_over(names, change.to)
        result = ", ".join(f"{name} to {successor}" for name, successor in wanted.items())
        self._engine.transaction.log_event(Event.HANDOVER, f"{result}, by {change.by}")
        self._engine.transaction.commit()
        for _ in range(int(HANDOVER_TIMEOUT / 0.05)):
            if wanted.items() <= {name: lease.node for name, lease in node.leases.items()}.items():
                return _done(f"handed {result}")
            await asyncio.sleep(0.05)
        raise NotAchieved(f"asked to hand {result}; it has not happened in {HANDOVER_TIMEOUT} s, and may yet")
