"""Alerts posted to a web address. The order path only adds to a list; this reads it at its own pace."""

import asyncio
from datetime import UTC, datetime
from http import HTTPStatus
from operator import attrgetter
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

import aiohttp

from gateway.journal.events import KEPT, Alert, Event
from gateway.server.service import Service

POLL, TIMEOUT, LONGEST_WAIT = 0.2, 5.0, 60.0  # seconds
BATCH = 50

_TRY_LATER = (
    HTTPStatus.PROXY_AUTHENTICATION_REQUIRED,
    HTTPStatus.REQUEST_TIMEOUT,
    HTTPStatus.TOO_EARLY,
    HTTPStatus.TOO_MANY_REQUESTS,
)


class _Away(Exception):
    """The webhook takes nothing just now."""


def _iso(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat()


def _body(alerts: list[Alert], missed: int) -> dict[str, object]:
    """`text` is what chat services show. Its angle brackets are replaced, as they would make a link or a mention."""
    lines = [f"{alert.code} {alert.route}: {alert.text}" for alert in alerts]
    return {
        "text": "\n".join(lines).replace("<", "(").replace(">", ")"),
        "missed": missed,
        "alerts": [
            {"time": _iso(alert.time), "route": alert.route, "code": alert.code, "text": alert.text} for alert in alerts
        ],
    }


def _proxy_for(address: str) -> str | None:
    """aiohttp's own `trust_env` would also send what ~/.netrc holds, and dial directly past an https:// proxy."""
    parts = urlsplit(address)
    proxy, host = getproxies().get(parts.scheme), parts.hostname or ""
    if not proxy or proxy_bypass(host) or proxy_bypass(parts.netloc.rpartition("@")[2]):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


class Webhook:
    """A status does not say whether the alert or the address is at fault.

    So an alert that is refused is set aside, and is given up only if it is refused again after another was taken.
    """

    def __init__(self, service: Service) -> None:
        self._service, self._engine = service, service.engine
        self._seen = self._engine.alerts.earlier  # the serial of the last alert that was collected
        self._waiting: list[Alert] = []
        self._set_aside: list[Alert] = []
        self._missed = 0  # which the webhook has yet to be told of
        self._batch_size = BATCH

    async def post_alerts(self) -> None:
        wait = POLL
        async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(TIMEOUT)) as session:
            while True:
                await asyncio.sleep(wait)
                self._collect()
                if not self._service.loaded.webhook:
                    continue
                try:
                    await self._post_next(session)
                    wait = POLL
                except _Away as problem:
                    wait = min(2 * wait, LONGEST_WAIT)
                    self._failed(str(problem))

    def _collect(self) -> None:
        alerts = self._engine.alerts
        if alerts.serial == self._seen:
            return
        new = [alert for alert in alerts.latest if alert.serial > self._seen]
        self._missed += alerts.serial - self._seen - len(new)
        self._seen = alerts.serial
        self._waiting += new
        for kept in (self._waiting, self._set_aside):
            self._missed += len(kept[:-KEPT])
            del kept[:-KEPT]

    async def _post_next(self, session: aiohttp.ClientSession) -> None:
        if not self._waiting and self._set_aside:
            self._waiting.append(self._set_aside.pop(0))
        if not (batch := self._waiting[: self._batch_size]):
            return
        refusal = await self._post(session, batch)
        if not refusal:
            del self._waiting[: len(batch)]
            self._batch_size = min(2 * self._batch_size, BATCH)
            self._engine.warnings.pop("webhook", None)
            await self._settle_those_set_aside(session)
        elif len(batch) > 1:
            self._batch_size = len(batch) // 2
        else:
            self._set_aside.append(self._waiting.pop(0))
            if not self._waiting:
                raise _Away(refusal)
            if len(self._set_aside) > 1:
                self._failed(refusal)

    async def _settle_those_set_aside(self, session: aiohttp.ClientSession) -> None:
        self._set_aside.sort(key=attrgetter("serial"))
        while self._set_aside:
            refusal = await self._post(session, self._set_aside[:1])
            alert = self._set_aside.pop(0)
            if refusal:
                self._missed += 1
            if refusal and alert.code != Event.WEBHOOK_FAILED:  # or each notice could lead to another
                text = f"the webhook refuses the {alert.code} alert of {_iso(alert.time)} ({refusal}); it is left out"
                self._engine.alert(Event.WEBHOOK_FAILED, text)

    async def _post(self, session: aiohttp.ClientSession, alerts: list[Alert]) -> str | None:
        """Returns the refusal, if the answer is one."""
        address, body = self._service.loaded.webhook or "", _body(alerts, self._missed)
        try:
            async with session.post(address, json=body, allow_redirects=False, proxy=_proxy_for(address)) as response:
                status = response.status
        except (aiohttp.ClientError, TimeoutError, ValueError) as error:
            raise _Away(type(error).__name__) from None  # its text may hold an address, which is often a secret
        if status < 300:
            self._missed = 0
            return None
        if 400 <= status < 500 and status not in _TRY_LATER:
            return f"status {status}"
        raise _Away(f"status {status}")

    def _failed(self, problem: str) -> None:
        text = f"the webhook is not taking alerts ({problem}); they wait, and it is being tried again"
        if "webhook" not in self._engine.warnings:
            self._engine.alert(Event.WEBHOOK_FAILED, text)
        self._engine.warnings["webhook"] = text
