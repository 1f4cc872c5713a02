"""Alerts posted to a web address. The order path only adds to a list; this reads it at its own pace."""

import asyncio
from datetime import UTC, datetime

import aiohttp

from gateway.journal.events import Alert, Event
from gateway.server.service import Service

POLL, TIMEOUT, LONGEST_WAIT = 0.2, 5.0, 60.0  # seconds
BATCH = 50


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


class Webhook:
    def __init__(self, service: Service) -> None:
        self._service, self._engine = service, service.engine
        self._done = self._engine.alerts.earlier  # the serial of the last alert that was taken

    async def post_alerts(self) -> None:
        alerts, wait = self._engine.alerts, POLL
        async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(TIMEOUT)) as session:
            while True:
                await asyncio.sleep(wait)
                address = self._service.loaded.webhook
                if not address or alerts.serial == self._done:
                    continue
                batch = [alert for alert in alerts.latest if alert.serial > self._done][:BATCH]
                if problem := await _post(session, address, _body(batch, missed=batch[0].serial - self._done - 1)):
                    wait = min(2 * wait, LONGEST_WAIT)
                    self._failed(problem)
                else:
                    self._done, wait = batch[-1].serial, POLL
                    self._engine.warnings.pop("webhook", None)

    def _failed(self, problem: str) -> None:
        text = f"the webhook is not taking alerts ({problem}); they wait, and it is being tried again"
        if "webhook" not in self._engine.warnings:
            self._engine.alert(Event.WEBHOOK_FAILED, text)
        self._engine.warnings["webhook"] = text


async def _post(session: aiohttp.ClientSession, address: str, body: dict[str, object]) -> str | None:
    """Returns what went wrong."""
    try:
        async with session.post(address, json=body, allow_redirects=False) as response:
            return None if response.status < 300 else f"status {response.status}"
    except (aiohttp.ClientError, TimeoutError, ValueError) as error:
        return type(error).__name__  # its text may hold the address, which is often a secret
