"""The admin listener's HTTP routes: health, metrics, the console's page, and the API that `b3fix ctl` calls."""

import asyncio
import json
import sys
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from time import time
from typing import Annotated, Literal, TypeVar

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError

from gateway.admin import access, views
from gateway.admin.metrics import Metrics
from gateway.config.address import Address
from gateway.engine import controls
from gateway.inputs.errors import InputError
from gateway.journal.events import Event
from gateway.risk.halts import Scope
from gateway.server.service import Service

MAX_BODY = 64 << 10  # bytes
MAX_STORY = 500  # items
STORY_TIMEOUT, HANDOVER_TIMEOUT = 120, 20  # seconds

_FILES = {
    "/": ("console.html", "text/html"),
    "/console.js": ("console.js", "text/javascript"),
    "/console.css": ("console.css", "text/css"),
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

Words = Annotated[str, StringConstraints(strip_whitespace=True, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]
Number = Annotated[int, Field(ge=1, lt=1 << 31)]


class Change(BaseModel):
    model_config = ConfigDict(extra="forbid")
    by: Annotated[Words, Field(min_length=1)]


class Switch(Change):
    reason: Words = ""
    route: Words = ""
    account: Words = ""
    product: Words = ""
    cancel: bool = False

    @property
    def scope(self) -> Scope:
        return Scope(self.route, self.account, self.product.upper())


class NewPrices(Change):
    prices: Annotated[dict[Words, Words], Field(min_length=1)]


class NewNumbers(Change):
    route: Words
    side: Literal["client", "exchange"]
    next_in: Number | None = None
    next_out: Number | None = None
    reset: bool = False


class Handover(Change):
    routes: list[Words] = []
    to: Words = ""


class Settlement(Change):
    route: Words
    id: str
    live: bool


C = TypeVar("C", bound=Change)


class Api:
    def __init__(self, service: Service) -> None:
        self._service, self._engine = service, service.engine
        self._metrics = Metrics(self._engine)
        self._stored_token = "" if service.loaded.token else access.stored_token(service.loaded.config)
        self._story_lock = asyncio.Lock()

    def application(self) -> web.Application:
        app = web.Application(client_max_size=MAX_BODY, middlewares=[self._guard])
        reads = {
            "/healthz": self._healthz,
            "/readyz": self._readyz,
            "/metrics": self._scrape,
            **dict.fromkeys(_FILES, self._file),
        }
        reads |= {f"/api/{each.__name__}": each for each in (self.status, self.console, self.story, self.prices)}
        changes = {"prices": self.set_prices} | {
            each.__name__: each
            for each in (self.halt, self.resume, self.reload, self.sequence, self.settle, self.handover)
        }
        app.add_routes([web.get(path, handler) for path, handler in reads.items()])
        app.add_routes([web.post(f"/api/{name}", handler) for name, handler in changes.items()])
        return app

    @web.middleware
    async def _guard(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        loaded = self._service.loaded
        assert loaded.config.admin
        problem = access.refusal(request, loaded.config.admin, loaded.token or self._stored_token)
        try:
            self._service.clock.set(time())
            response = None if problem else await handler(request)
        except InputError as error:
            problem, response = (400, str(error)), None
        except web.HTTPException as error:
            problem, response = (error.status, error.reason), None
        if problem or response is None:
            assert problem
            response = web.json_response({"error": problem[1]}, status=problem[0])
        response.headers.update(_HEADERS)
        return response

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

    async def _file(self, request: web.Request) -> web.Response:
        name, kind = _FILES[request.path]
        return web.Response(text=Path(__file__).with_name(name).read_text("utf-8"), content_type=kind)

    def _owners(self) -> views.Json:
        node = self._service.node
        leases = node.leases.values() if node else ()
        owners = [{"route": each.owner, "node": each.node, "standbys": each.standbys} for each in leases]
        return {"node": node and node.name, "owners": owners}

    async def status(self, request: web.Request) -> web.Response:
        return web.json_response(views.status(self._engine) | self._owners())

    async def console(self, request: web.Request) -> web.Response:
        try:
            return web.json_response(views.console(self._engine, float(request.query.get("after", 0))) | self._owners())
        except ValueError:
            raise InputError("after is not a number") from None

    async def prices(self, request: web.Request) -> web.Response:
        rows: list[views.Json] = []
        market = self._engine.market
        for symbol in request.query.getall("symbol", None) or views.priced_symbols(market):
            rows += views.prices(market, [symbol])
            await asyncio.sleep(0)  # orders go first
        return web.json_response(rows)

    async def story(self, request: web.Request) -> web.Response:
        """Another process reads the journal, at low priority, so that this one keeps its pace."""
        order_id = request.query.get("id", "")
        if not order_id or "\0" in order_id or self._story_lock.locked():
            raise InputError("give a ClOrdID; one search runs at a time")
        command = [
            "-m",
            "gateway",
            "journal",
            str(self._service.path.resolve()),
            f"--id={order_id}",
            "--days=2",
            "--json",
        ]
        async with self._story_lock:
            search = await asyncio.create_subprocess_exec(
                "nice", sys.executable, "-P", *command, stdout=-1, limit=1 << 21
            )
            assert search.stdout
            items: list[views.Json] = []
            try:
                async with asyncio.timeout(STORY_TIMEOUT):
                    while len(items) < MAX_STORY and (line := await search.stdout.readline()):
                        items.append(json.loads(line))
                    if len(items) < MAX_STORY and await search.wait():
                        raise InputError("the journal could not be searched; the gateway's log says why")
            except TimeoutError:
                raise InputError("the search took too long; use b3fix journal") from None
            finally:
                with suppress(ProcessLookupError):
                    search.kill()
        return web.json_response(items)

    async def _read(self, request: web.Request, model: type[C]) -> C:
        try:
            change = model.model_validate_json(await request.read())
        except ValidationError as error:
            raise InputError(
                *(f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors())
            ) from None
        self._service.clock.set(time())
        return change

    async def _done(self, result: str, warnings: list[str] | None = None) -> web.Response:
        """A change is confirmed once the journal has it."""
        if not await self._service.is_recorded():
            warnings = [*(warnings or ()), "it is in force here, but the journal does not have it yet"]
        return web.json_response({"result": result, "warnings": warnings or []})

    async def halt(self, request: web.Request) -> web.Response:
        change = await self._read(request, Switch)
        if not change.reason:
            raise InputError("a halt needs a reason")
        return await self._done(controls.halt(self._engine, change.scope, change.by, change.reason, change.cancel))

    async def resume(self, request: web.Request) -> web.Response:
        change = await self._read(request, Switch)
        return await self._done(controls.resume(self._engine, change.scope, change.by, change.reason))

    async def reload(self, request: web.Request) -> web.Response:
        return await self._done("reloaded", await self._service.reload((await self._read(request, Change)).by))

    async def set_prices(self, request: web.Request) -> web.Response:
        change = await self._read(request, NewPrices)
        warnings = list(controls.price_jumps(self._engine, change.prices))
        return await self._done(controls.set_prices(self._engine, change.prices, change.by), warnings)

    async def sequence(self, request: web.Request) -> web.Response:
        change = await self._read(request, NewNumbers)
        group = controls.group_named(self._engine, change.route)
        return await self._done(
            controls.set_numbers(group, change.side, change.next_in, change.next_out, change.reset, change.by)
        )

    async def settle(self, request: web.Request) -> web.Response:
        change = await self._read(request, Settlement)
        group = controls.group_named(self._engine, change.route)
        return await self._done(controls.settle(group, change.id, change.live, change.by))

    async def handover(self, request: web.Request) -> web.Response:
        change, node = await self._read(request, Handover), self._service.node
        if not node:
            raise InputError("only gateways that share a journal in postgres can hand a route over")
        if not (names := change.routes or sorted(self._engine.owned)):
            raise InputError("this node runs nothing; name the routes")
        wanted = node.hand_over(names, change.to)
        result = ", ".join(f"{name} to {successor}" for name, successor in wanted.items())
        self._engine.transaction.log_event(Event.HANDOVER, f"{result}, by {change.by}")
        self._engine.transaction.commit()
        for _ in range(int(HANDOVER_TIMEOUT / 0.05)):
            if wanted.items() <= {name: lease.node for name, lease in node.leases.items()}.items():
                return await self._done(f"handed {result}")
            await asyncio.sleep(0.05)
        raise InputError(f"asked to hand {result}, and it has not happened in {HANDOVER_TIMEOUT} s; see the status")


@asynccontextmanager
async def admin_listener(service: Service, address: Address) -> AsyncIterator[Address]:
    runner = web.AppRunner(Api(service).application(), access_log=None, shutdown_timeout=1, keepalive_timeout=15)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, address.host, address.port, ssl_context=service.loaded.admin_tls).start()
        except OSError as error:
            raise InputError(f"cannot listen on {address}: {error.strerror}") from None
        yield Address(address.host, runner.addresses[0][1])
    finally:
        await runner.cleanup()
