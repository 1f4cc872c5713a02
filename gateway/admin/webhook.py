"""Alerts posted to a web address. The order path only adds to a list; this reads it at its own pace."""

import asyncio
import logging
from datetime import UTC, datetime

import aiohttp

from gateway.journal.events import Alert
from gateway.server.service import Service

log = logging.getLogger(__name__)

POLL, TIMEOUT, LONGEST_WAIT = 0.2, 5.0, 60.0  # seconds
BATCH = 50


def _body(alerts: list[Alert], missed: int) -> dict[str, object]:
    """`text` is what chat services show. Its angle brackets are replaced, as they would make a link or a mention."""
    lines = [f"{alert.code} {alert.route}: {alert.text}" for alert in alerts]
    return {
        "text": "\n".join(lines).replace("<", "(").replace(">", ")"),
        "missed": missed,
        "alerts": [
            {"time": datetime.fromtimestamp(time, UTC).isoformat(), "route": route, "code": code, "text": text}
            for _, time, route, code, text in alerts
        ],
    }


async def post_alerts(service: Service) -> None:
    alerts, wait = service.engine.alerts, POLL
    done = alerts.earlier
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(TIMEOUT)) as session:
        while True:
            await asyncio.sleep(wait)
            batch = [alert for alert in alerts.latest if alert.serial > done][:BATCH] if alerts.serial > done else []
            if not (batch and service.loaded.webhook):
                done = alerts.serial
                continue
            body = _body(batch, missed=batch[0].serial - done - 1)
            try:
                async with session.post(service.loaded.webhook, json=body, allow_redirects=False) as response:
                    problem = None if response.status < 300 else f"status {response.status}"
            except (aiohttp.ClientError, TimeoutError, ValueError) as error:
                problem = type(error).__name__  # its text may hold the address, which is often a secret
            done, wait = (done, min(2 * wait, LONGEST_WAIT)) if problem else (batch[-1].serial, POLL)
            if problem:
                log.warning("the webhook failed (%s); trying again in %.1f s", problem, wait)
