"""The whole process: the service, with its admin listener, its webhook and its signals."""

import asyncio
import gc
import logging
import resource
import signal
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path

from gateway.inputs.errors import InputError
from gateway.runtime.config.loading import GatewaySettings
from gateway.server.service import Service, stop_signal

log = logging.getLogger(__name__)


@asynccontextmanager
async def gateway(path: Path, loaded: GatewaySettings, node: str | None = None) -> AsyncIterator[Service]:
    service, config = Service(path, loaded, node), loaded.config
    async with AsyncExitStack() as stack:
        await stack.enter_async_context(service.running())
        if config.admin:
            from gateway.admin.listener import admin_listener  # aiohttp takes a while to import

            address = await stack.enter_async_context(admin_listener(service, config.admin.listen))
            service.admin_address = address
            log.info("console on %s://%s/", "https" if config.admin.tls else "http", address)
        if loaded.webhook:
            from gateway.admin.webhook import Webhook

            stack.callback(service.spawn("the webhook", Webhook(service).post_alerts).cancel)
        await service.open()
        yield service


async def serve(path: Path, loaded: GatewaySettings, node: str | None = None) -> None:
    stop, hangups = stop_signal(), asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, hangups.set)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
    with suppress(ValueError, OSError):
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    sys.setswitchinterval(0.0005)  # a reload's thread soon gives way to an order
    async with gateway(path, loaded, node) as service:
        gc.freeze()  # all that start-up made stays for good, and need not slow any collection
        reloads = service.spawn("reloading on SIGHUP", lambda: _reload_on(hangups, service))
        await stop.wait()
        reloads.cancel()


async def _reload_on(hangups: asyncio.Event, service: Service) -> None:
    while await hangups.wait():
        hangups.clear()
        with suppress(InputError):  # it is in the log and the journal
            for warning in await service.reload("SIGHUP"):
                log.warning("%s", warning)
