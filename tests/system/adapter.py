"""The only file of this test that touches the gateway. It asks for nothing that an operator could not see."""

import asyncio
import csv
import json

import gateway
from gateway.admin import orders, views
from gateway.audit.__main__ import answer
from gateway.fix.clock import Clock
from gateway.runtime import controls, halting
from gateway.trading.halts import Scope
from tests.support.processes import b3fix
from tests.support.rig import End, Rig, dialled, write_config
from tests.system.exchange import COPY
from tests.system.model import ACCOUNTS_OF, INSTRUMENTS, ROUTE_OF, ROUTES, TIED

FEED = "feed"
DIALLED = {**{route: route for route in ROUTES}, COPY: "copy:main", FEED: "prices:feed"}  # with the gateway's names
GRACE = 3600  # seconds; longer than any session lags here

_STYLES = {"solo": "execution_report", "a": "reject", "b": "business_reject", "c": "execution_report"}
_STATIC = {symbol: str(each.price) for symbol, each in INSTRUMENTS.items()}


def _listening(client):
    return {"listen": "127.0.0.1:9880", "sender_comp_id": "GATEWAY", "target_comp_id": client}


def _configuration(limits):
    routes = {route: {"exchange": dialled(route), "limits": limits.get(route)} for route in ROUTES}
    for client, route in ROUTE_OF.items():
        if route == TIED:
            routes[route] |= {"client": _listening(client), "reject_with": _STYLES[client]}
        else:
            own = {"accounts": ACCOUNTS_OF.get(client), "limits": limits.get(client), "reject_with": _STYLES[client]}
            routes[route].setdefault("clients", {})[client] = _listening(client) | own
    return {
        "trade_date": None,
        "prices": {"static": _STATIC, "feed": dialled(FEED)},
        "limits": limits["firm"],
        "routes": routes,
        "drop_copies": {"main": dialled(COPY, grace=GRACE)},
    }


class _Rig(Rig):
    """Without the usual route and its two ends."""

    def __init__(self, folder, now, config):
        self.folder, self.clock, self.ends, self.config = folder, Clock(now), [], config
        self.start()


class Line:
    """A connection to the gateway."""

    def __init__(self, rig, name):
        self._rig, self._name = rig, name
        self._end = End(rig, name) if name in ROUTE_OF else End(rig, "B3", name)
        self.take = self._end.take

    @property
    def now(self):
        return self._rig.clock.now

    def write(self, text):
        """Returns the whole message, with bars."""
        data = self._end.encode(text, self.now)
        self._end.write(data)
        return data.decode("latin-1").replace("\x01", "|")

    def connect(self):
        """False if the gateway is not dialling this session, or will not take this client."""
        if self._name in DIALLED:
            group = self._rig.engine.groups[DIALLED[self._name]]
            if wants_dial := group.wants_dial:
                self._end.answer_call(group)
            return wants_dial
        route = ROUTE_OF[self._name]
        if session := self._rig.engine.groups[route].open_session("" if route == TIED else self._name):
            self._end.open(session.greet)
        return bool(session)

    def drop(self):
        self._end.drop()


class Gateway:
    def __init__(self, folder, now, limits):
        self._rig, self._folder = _Rig(folder, now, _configuration(limits)), folder
        self._loop = asyncio.new_event_loop()
        self.lines = {name: Line(self._rig, name) for name in (*ROUTE_OF, *DIALLED)}

    @property
    def _engine(self):
        return self._rig.engine

    def close(self):
        self._rig.close()
        self._loop.close()

    # Time

    @property
    def now(self):
        return self._rig.clock.now

    def skip_to(self, moment):
        """The gateway notices at the next `wait`."""
        self._rig.clock.set(moment)

    def wait(self, seconds):
        self._rig.wait(seconds)

    def restart(self):
        self._rig.restart()

    # An operator's changes

    def reload(self, limits):
        self._rig.reload(**_configuration(limits))

    def halt(self, scope, kind, by, reason):
        change = halting.halt(self._engine, Scope(**scope), by, reason, kind == "cancel", kind == "reduce only")
        self._engine.enact(change.entries)

    def resume(self, scope):
        self._rig.resume(Scope(**scope))

    def cancel(self, client, cl_ord_id, by):
        group = self._engine.groups[route := ROUTE_OF[client]]
        controls.cancel(group, controls.live_order(group, cl_ord_id, "" if route == TIED else client), by)

    def set_price(self, symbol, price, by):
        self._engine.enact(controls.set_prices(self._engine, {symbol: price}, by).entries)

    def acknowledge(self, alert, by):
        """`alert` is a row of the status."""
        self._engine.enact(controls.acknowledge(self._engine, [alert["key"]], by).entries)

    # What the running gateway shows

    def status(self):
        return views.status(self._engine, None)

    def live_orders(self):
        async def rows():
            return [row async for row in orders.live(self._engine, {})]

        return self._loop.run_until_complete(rows())

    # What is read from its files

    def console_search(self, **query):
        place = {"state_dir": self._folder / "state", "postgres": None, "since": None, "until": None, "days": 0}
        return answer({"kind": "verdicts", "query": query, **place})["rows"]

    def journal(self, **query):
        return _json(b3fix("journal", self._rig.path, "--json", *(f"--{key}={text}" for key, text in query.items())))

    def report(self):
        path = self._folder / "report.csv"
        result = b3fix("report", self._rig.path, "--csv", path)
        assert result.exit_code == 0, result.stderr
        with path.open(encoding="utf-8-sig", newline="") as stream:
            return list(csv.DictReader(stream))

    def replay_journal(self):
        """The verdicts, and the remarks."""
        result = b3fix("replay", self._folder / "state", "--json")
        return _json(result), result.stderr

    def replay_log(self, messages):
        """With the static prices, and no limits."""
        (folder := self._folder / "log").mkdir(exist_ok=True)
        (log := folder / "fix.log").write_text("\n".join(messages).replace("|", "\x01"), encoding="latin-1")
        route = {"client": _listening("solo"), "exchange": dialled()}
        config = write_config(folder, trade_date=None, prices={"static": _STATIC}, routes={TIED: route})
        return _json(b3fix("replay", log, "--config", config, "--json"))

    def checker(self, date, route):
        return gateway.Checker(date, config=self._rig.path, route=route)


def _json(result):
    return [json.loads(line) for line in result.stdout.splitlines()]
