"""The gateway among its clients and its exchange, beside the model. `check` holds it to the model after each step."""

import re
from collections import Counter
from datetime import date, datetime, timedelta, timezone
from typing import NamedTuple

from tests.support.wire import Fix
from tests.system.adapter import FEED, Gateway
from tests.system.exchange import COPY, MARK, Exchange
from tests.system.failure import require, same
from tests.system.model import (
    INSTRUMENTS,
    ROUTE_OF,
    ROUTES,
    TIED,
    Centres,
    Model,
    Request,
)
from tests.system.peer import Peer

FIRST_DAY, LAST_DAY = date(2026, 3, 10), date(2026, 3, 13)  # a Tuesday, and its Friday
MOMENT = 0.125  # seconds before and after each step, so that a time tells which step it was
CANCELS_EVERY = 11.5  # seconds: the manual's 10, and a tick
LONGEST_REDIAL = 35  # seconds
FIRM_LIMITS = {"max_open_orders": 1000}  # always there, since positions are carried overnight only under a limit

# The stories give no cause for these.
_FALSE_ALARMS = {
    "ODD_REPORT",
    "IN_DOUBT",
    "FILL_MISSING",
    "SETTLED",
    "UNCLAIMED_REPORT",
    "REJECT_SENT",
    "RESET_SENT",
    "JOURNAL_TORN",
}
_OF_OUTSIDERS = {"BYPASS", "MISMATCH", "UNMATCHED_FILL", "VIOLATION"}  # nor for these, until another session acts


def at(day, hour):
    return datetime(day.year, day.month, day.day, hour, tzinfo=timezone(timedelta(hours=-3))).timestamp()


class Judged(NamedTuple):
    """A request, and the live gateway's verdict on it."""

    time: float
    day: date
    request: Request
    replaced: tuple | None  # the ClOrdID and the account that the order had then
    code: str | None
    codes_in_log: set  # those that B3's rules may give it, if only its own session's fills move the centre

    @property
    def id(self):
        return self.request.ids[0]


class World:
    def __init__(self, folder):
        self.day, self.model, self.exchange = FIRST_DAY, Model(), Exchange(lambda: self.now)
        self.model.limits["firm"] = FIRM_LIMITS
        self.gateway = Gateway(folder, at(self.day, 10), self.model.limits)
        self.peers = {name: Peer(line) for name, line in self.gateway.lines.items()}
        self.away, self.lagging = set(), set()  # clients; sessions whose reports the exchange holds back
        self.judged = []
        self.cancels = []  # for each of the clients' own, its ClOrdID and the order's, each with the client
        self.halts_set = []  # for each, the day, the operator and the reason
        self.alerts, self.acknowledged = [], {}  # all that the status has shown; by whom, by place in that list
        self.fed_at = {}  # when the feed last had a trade, by symbol
        self.sent_on = {}  # each request that has reached the exchange, by its ClOrdID there and its route
        self._log_centres = Centres()
        self._own_ids = {}  # the client's, by route and the exchange's ClOrdID
        self._generated_ids = set()
        self._arrived, self._refusals = [], []  # since the last request was sent
        self._owed, self._got = ({client: [] for client in ROUTE_OF} for _ in range(2))
        self._due_alerts = []  # in this step: a code, or None for any
        self._has_outsiders = False  # another session has acted, so that the drop copy may differ from the routes
        self._cancel_due = {}  # by when, for each order that the gateway must cancel
        self._checked_at = 0.0
        self.connect()

    @property
    def now(self):
        return self.gateway.now

    def todays_alerts(self):
        """The day rolls once all have logged out, which may be a moment after midnight."""
        rolls = [each["time"] for each in self.alerts if each["code"] == "POSITIONS_CARRIED"]
        began = max([at(self.day, 0), *rolls])
        return [place for place, each in enumerate(self.alerts) if each["time"] >= began]

    def play(self, step):
        self.gateway.skip_to(self.now + MOMENT)
        step.play(self)
        self.wait(MOMENT)
        self.check()

    # Sessions and time

    def connect(self):
        """Bring up every session, but those of the clients that are away."""
        for _ in range(round(LONGEST_REDIAL / MOMENT)):
            down = [name for name, peer in self.peers.items() if not peer.is_up and name not in self.away]
            if not down:
                return
            for name in down:
                if self.peers[name].line.connect() and name in ROUTE_OF:
                    self.peers[name].call()
            self.wait(MOMENT)
        same("every session comes up", down, [])

    def drop(self, name):
        self.peers[name].line.drop()
        self.peers[name].hang_up()

    def wait(self, seconds):
        self.settle()
        while seconds > 0:
            self.gateway.wait(min(seconds, 1))
            self.settle()
            seconds -= 1

    def settle(self):
        """Pass messages until none is on its way."""
        while self._read() | self._deliver():
            pass

    def catch_up(self, session, is_lost=False):
        """Send what a session has held back. What is lost on the way has its numbers, and must be asked for."""
        self.lagging.discard(session)
        self._send_reports(session, is_late=True, is_lost=is_lost)

    def crash(self):
        for symbol, time in self.fed_at.items():
            if self.now - time < 1.5:  # the journal has the feed's updates only once a second
                self.model.centres.may_go_back(symbol)
        for peer in self.peers.values():
            peer.hang_up()
        self.gateway.restart()

    def midnight(self, is_running):
        for session in sorted(self.lagging):
            self.catch_up(session)
        self.away.clear()
        self.connect()
        self.wait(2)
        self.check()
        tomorrow = self.day + timedelta(days=1)
        if is_running:
            self._skip_to(at(tomorrow, 0) - 1)
            self.wait(0.5)
            self.check()
            self.wait(2)
            same("all log out at midnight", [name for name, peer in self.peers.items() if peer.is_up], [])
        else:
            self.gateway.skip_to(at(tomorrow, 0) + 1)
            self.crash()
        self.day = tomorrow
        self.model.roll()
        self.exchange.roll()
        self._log_centres = Centres()
        self._cancel_due = dict.fromkeys(self._cancel_due, self.now + CANCELS_EVERY)
        for peer in self.peers.values():
            peer.start_day()
        self.connect()

    def _skip_to(self, moment):
        self.gateway.skip_to(moment)
        for peer in self.peers.values():
            peer.send("35=0")

    # From a client to the exchange

    def submit(self, request, text, names=(), good_till=False, is_garbled=False):
        """Send an order, a replace or a cross. Returns its ClOrdIDs at the exchange, or none if it is refused."""
        client, allowed, old = request.client, self.model.verdicts(request), request.replaced
        self._arrived, self._refusals = [], []
        self.peers[client].send(text)
        self._read()
        same("a request is forwarded once, or refused", len(self._arrived) + bool(self._refusals), 1)
        code = self._refusals[0][58].partition(":")[0] if self._refusals else None
        said = self._refusals[0][58] if code else "it passed"
        require(f"the verdict is {_either(allowed)}", code in allowed, said)
        in_log = self._log_centres.verdicts(request.sides)
        self.judged.append(Judged(self.now, self.day, request, old and (old.id, old.terms.account), code, in_log))
        if code:
            self._check_discretion(said)
            self._refusals = []
            return []
        message = self._arrived.pop()
        ids = self._learn_ids(client, Fix(text), message)
        self.model.forwarded(request, names, good_till)
        self.sent_on[ROUTE_OF[client], ids[0]] = self.judged[-1]
        if is_garbled:
            again = self.peers[ROUTE_OF[client]].ask_again(number := int(message[34]))
            require("an order that has just passed is resent", number in again, message)
            same("a resend is what was sent", again[number].body, message.body)
        return ids

    def cancel(self, order, text):
        client, self._arrived = order.client, []
        self.cancels.append({(client, order.id), (client, Fix(text)[11])})
        self.peers[client].send(text)
        self._read()
        same("a cancel is never blocked", len(self._arrived), 1)
        message = self._arrived.pop()
        self.model.used_ids.add((client, Fix(text)[11]))
        self._learn_ids(client, Fix(text), message)
        self.exchange.cancel(self.exchange.named_by(ROUTE_OF[client], message), message)

    def _learn_ids(self, client, written, message):
        route = ROUTE_OF[client]
        own, ids = ([value for tag, value in each.pairs if tag == 11] for each in (written, message))
        for own_id, exchange_id in zip(own, ids, strict=True):
            self._own_ids[route, exchange_id] = own_id
            if route != TIED:
                self._check_is_fresh(exchange_id)
        if route != TIED:
            message = Fix(self._in_own_ids(route, message.text).replace(f"|548={message.get(548)}|", "|548=|"))
            written = Fix(written.text.replace(f"|548={written.get(548)}|", "|548=|"))
        same("only IDs change on the way to the exchange", message.body, written.body)
        return ids

    def _in_own_ids(self, route, text):
        """On a shared route. A report of the gateway's own cancel has the order's ClOrdID in the place of that."""
        of_order = self._own_ids.get((route, Fix(text).get(41)))
        return re.sub(
            r"\|(11|41)=(?!NONE)([^|]+)", lambda id: f"|{id[1]}={self._own_ids.get((route, id[2]), of_order)}", text
        )

    def _check_is_fresh(self, generated_id):
        require("no generated ClOrdID is used twice", generated_id not in self._generated_ids, generated_id)
        self._generated_ids.add(generated_id)

    def _check_discretion(self, said):
        for _, *secrets in self.halts_set:
            for word in re.findall("[A-Za-z]{5,}", " ".join(secrets)):  # whatever becomes of the accents
                require("a client is not told who halted, or why", word not in said, said)

    # What comes from the gateway

    def _read(self):
        news = [(name, message) for name, peer in self.peers.items() for message in peer.read()]
        for name, message in news:
            if name in ROUTE_OF:
                self._at_client(name, message)
            elif name in ROUTES and message[35] == "F" and 5149 not in message:  # clients write a Memo (5149)
                self._on_own_cancel(name, message)
            elif name != FEED and message.get(97) != "Y":  # a client's cancel may come again after a reset
                self._arrived.append(message)
        return bool(news)

    def _at_client(self, client, message):
        body = message.body.replace("97=Y|", "").removesuffix("|97=Y")
        if not message.get(58, "").startswith(MARK):
            self._refusals.append(message)
        elif message.get(97) != "Y" or body not in self._got[client]:
            self._got[client].append(body)

    def _on_own_cancel(self, route, message):
        resting = self.exchange.named_by(route, message)
        require("the gateway's cancel names an order", resting, message)
        order = self.model.orders.get(resting.name)
        is_due = resting.name in self._cancel_due or (order and self.model.must_cancel(order))
        require("the gateway cancels only what it must", is_due, message)
        if route != TIED:
            self._check_is_fresh(message[11])
        self._cancel_due[resting.name] = self.now + CANCELS_EVERY
        self.exchange.cancel(resting, message)

    # From the exchange

    def _deliver(self):
        waiting = [name for name, reports in self.exchange.outbox.items() if reports and name not in self.lagging]
        ready = [name for name in waiting if self.peers[name].is_up]
        for session in ready:
            self._send_reports(session)
        return bool(ready)

    def _send_reports(self, session, is_late=False, is_lost=False):
        reports, self.exchange.outbox[session] = self.exchange.outbox[session], []
        for report in reports:
            self.peers[session].send(report.text, is_lost)
            if session == COPY:
                self._expect_alerts(report)
                self.model.on_copy(report, is_late)
                continue
            self.model.on_route(report, is_late)
            if session == TIED:
                self._log_centres.follow(report, is_late)
            is_hidden = report.kind == "cancel refused" and (session, Fix(report.text)[11]) not in self._own_ids
            if report.kind != "repeat" and not is_hidden:  # the refusal of the gateway's own cancel is its own affair
                text = report.text if session == TIED else self._in_own_ids(session, report.text)
                self._owed[report.client].append(Fix(text).body)

    def _expect_alerts(self, report):
        if report.kind == "replaced outside":
            self._has_outsiders = True
            self._due_alerts += [None] if report.name in self.model.orders else []
        elif not report.client:
            self._has_outsiders = True
        if report.kind == "new" and not report.client:
            unanswered = [order for order in self.model.orders.values() if not order.order_id or order.replace]
            if not any(order.route == TIED for order in unanswered):  # or it might be taken for one of these
                self._due_alerts.append("BYPASS")
            if None not in self.model.centres.verdicts([report.terms]):
                self._due_alerts.append("VIOLATION")

    # After each step

    def check(self):
        status = self.gateway.status()
        same("the exchange gets nothing unasked for", self._arrived, [])
        same("a client gets nothing unasked for", self._refusals, [])
        same("the trade date", status["trade_date"], str(self.day))
        same("the gateway is ready", status["problems"], [])
        self._check_reports()
        self._check_alerts(status)
        self._check_orders(self.gateway.live_orders())
        self._check_cancelling()
        self._check_firm_positions(status)
        self._check_route_positions(status)
        self._check_counts(status)
        if not self.lagging:
            self._check_against_exchange()

    def _check_reports(self):
        for client in sorted(ROUTE_OF.keys() - self.away):
            same("a client gets each of its reports once", self._got[client], self._owed[client])

    def _check_alerts(self, status):
        new = [each for each in reversed(status["alerts"]) if each["time"] > self._checked_at]
        codes, self._checked_at = {each["code"] for each in new}, self.now
        self.alerts += new
        false = _FALSE_ALARMS if self._has_outsiders else _FALSE_ALARMS | _OF_OUTSIDERS
        same("there is no false alarm", [each for each in new if each["code"] in false], [])
        for code in self._due_alerts:
            require(f"another session's act raises {code or 'an alert'}", code in codes if code else codes, codes)
        self._due_alerts = []

    def _check_orders(self, rows):
        shown = {(row["client"] or "solo", row["client_id"] or row["id"]): row for row in rows}
        live = {(order.client, order.id): order for order in self.model.orders.values()}
        same("the live orders", sorted(shown), sorted(live))
        for key, order in live.items():
            row = shown[key]
            wanted = {"symbol": order.terms.symbol, "filled": order.filled, "replacing": bool(order.replace)}
            wanted |= {"order_id": order.order_id or None, "good_till": order.good_till, "in_doubt": False}
            if not order.outside_quantity:
                wanted |= {"quantity": order.terms.quantity, "open": order.terms.quantity - order.filled}
            same("a live order's row", {name: row[name] for name in wanted}, wanted)
            same("an order that must be cancelled is marked so", row["cancelling"], self.model.must_cancel(order))

    def _check_cancelling(self):
        doomed = [name for name, order in self.model.orders.items() if self.model.must_cancel(order)]
        self._cancel_due = {name: self._cancel_due.get(name, self.now + 1) for name in doomed}
        same("cancelling goes on", [name for name, due in self._cancel_due.items() if due < self.now], [])

    def _check_firm_positions(self, status):
        wanted = self.model.book("firm").figures(INSTRUMENTS)
        same("the firm's position, buying and selling", _figures(status["account_positions"]), wanted)

    def _check_route_positions(self, status):
        """A route shows a spread as itself, and its legs only as they are reported, so those symbols are left out."""
        symbols = "DI1F27", "DI1F29"
        for route in ROUTES:
            book = self.model.book(route)
            rows = [row for row in status["positions"] if row["route"] == route and row["symbol"] in symbols]
            if not any(order.outside_quantity for order in book.orders):
                same("a route's position, buying and selling", _figures(rows), book.figures(symbols))

    def _check_counts(self, status):
        for route in ROUTES:
            today = [each for each in self.judged if each.day == self.day and ROUTE_OF[each.request.client] == route]
            counts, refused = status["verdicts"][route], Counter(each.code for each in today if each.code)
            same("the count of verdicts", sum(counts.values()), len(today))
            for code in refused.keys() - {"TUNNEL"}:  # which may also be a warning
                same("the count of refusals", counts.get(code), refused[code])

    def _check_against_exchange(self):
        """With nothing on its way, the model, and so the gateway, knows all that the exchange does."""
        resting = {name: each.open for name, each in self.exchange.live().items() if each.client}
        same("the exchange's open orders", {name: each.open() for name, each in self.model.orders.items()}, resting)
        same("the exchange's positions", self.model.positions(), self.exchange.positions())


def _figures(rows):
    return {(row["account"], row["symbol"]): (row["position"], row["buying"], row["selling"]) for row in rows}


def _either(codes):
    return " or ".join(sorted(code or "a pass" for code in codes))
