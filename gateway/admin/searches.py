"""Questions to the journal. Another process reads it, at low priority, so that this one keeps its pace."""

import asyncio
import json
import os
import subprocess
import sys
from contextlib import suppress
from datetime import date

from aiohttp import web

from gateway.checks.accounts import canonical_account
from gateway.inputs.dates import parse_date
from gateway.inputs.errors import InputError, NotAchieved
from gateway.server.service import Service

TIMEOUT, POLL = 300.0, 0.05  # seconds
AT_ONCE, MAX_WAITING = 2, 8
BUSY_WITHIN = 10.0  # seconds, in which the gateway has judged as many orders as it keeps

_SPELLING = {"account": canonical_account, "symbol": str.upper, "code": str.upper}


def _date(text: str | None) -> date | None:
    try:
        return parse_date(text) if text else None
    except ValueError as error:
        raise InputError(str(error)) from None


class Searches:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._turn, self._waiting = asyncio.Semaphore(AT_ONCE), 0

    async def answer(self, request: web.Request, kind: str, days: int = 0) -> web.Response:
        """`days` are read unless the request gives trade dates, as `since` and `until`."""
        config, asked = self._service.loaded.config, request.query
        parts = ("id", "order_id", "account", "symbol", "code", "route", "client")
        query = {key: _SPELLING.get(key, str)(asked[key]) for key in parts if asked.get(key)}
        dates = {key: _date(asked.get(key)) for key in ("since", "until")}
        if "/" in query.get("route", ""):  # as the tables show a client
            query["route"], _, query["client"] = query["route"].partition("/")
        if (dates["since"] or date.min) > (dates["until"] or date.max):
            raise InputError("the first trade date is after the last")
        question: dict[str, object] = {
            "kind": kind,
            "query": query,
            "days": 0 if any(dates.values()) else days,
            **dates,
        }
        question |= {"state_dir": config.state_dir.resolve(), "postgres": config.postgres}
        if self._waiting >= MAX_WAITING:
            raise NotAchieved(f"{MAX_WAITING} searches are under way; try again")
        self._waiting += 1
        try:
            async with asyncio.timeout(TIMEOUT), self._turn:
                return web.Response(body=await self._run(request, question), content_type="application/json")
        except TimeoutError:
            raise NotAchieved("the search took too long; narrow it, or use b3fix journal") from None
        finally:
            self._waiting -= 1

    async def _run(self, request: web.Request, question: dict[str, object]) -> bytes:
        """Popen does not copy this process's memory, as the event loop's own way of starting one would."""
        command, pipe = ["nice", sys.executable, "-P", "-m", "gateway.audit"], subprocess.PIPE
        search = await asyncio.to_thread(subprocess.Popen, command, stdin=pipe, stdout=pipe, stderr=pipe)
        done = asyncio.create_task(asyncio.to_thread(search.communicate, json.dumps(question, default=str).encode()))
        try:
            while not done.done():
                if not request.transport:
                    raise ConnectionError
                self._give_way(search.pid)
                await asyncio.wait([done], timeout=POLL)
        finally:
            search.kill()
        answer, complaint = done.result()
        if search.returncode:
            why = complaint.decode(errors="replace").strip().rpartition("\n")[2]
            raise InputError(f"the journal could not be searched: {why}")
        return bytes(answer)

    def _give_way(self, pid: int) -> None:
        """While orders flow, a search has only the time that nothing else wants."""
        recent = self._service.engine.context.verdicts.clean
        if len(recent) == recent.maxlen and recent[0].time > self._service.clock.now - BUSY_WITHIN:
            with suppress(OSError, AttributeError):
                os.sched_setscheduler(pid, os.SCHED_IDLE, os.sched_param(0))
