"""The seeded simulation, with halts, resumes, resting orders, pending replaces and an exchange that throttles.

    python -m tests.support.halt_simulation [RUNS]

The rule: once a cancelling halt is confirmed and the links are quiet, no order in its scope is live, and none has
passed since, until a later resume.
"""

import logging
import sys
from collections import Counter, deque
from contextlib import suppress
from itertools import count

from gateway.inputs.errors import InputError
from gateway.runtime import halting
from gateway.trading.halts import Scope
from tests.support.rig import route
from tests.support.simulation import World, simulate
from tests.support.wire import fill, order, replace, report, stamp

ROUTES = [
    route(link=link, exchange={"next_expected": on, "max_messages_per_second": rate})
    for link in ("tied", "independent")
    for on, rate in ((0, None), (1, None), (0, 3))
]
DI1, SPREAD, WIN = "55=DI1F29|44=13.500", "55=DIIF27F29|44=-0.200", "55=WINJ26|44=130000"
SEVEN = ("1=7", "1=007", "453=1|448=07|447=D|452=24")
KINDS = [(product, account) for product in (DI1, SPREAD, WIN) for account in (*SEVEN, "1=8")]
COVERED = {  # by hand, and not by the gateway's own reckoning
    Scope(): set(KINDS),
    Scope(product="DI1"): {kind for kind in KINDS if kind[0] != WIN},
    Scope(account="7"): {kind for kind in KINDS if kind[1] in SEVEN},
}


class HaltWorld(World):
    def __init__(self, seed, folder, setups):
        super().__init__(seed, folder, setups)
        self.exchange.takes_logout = True
        self.rate, self._taken, self._serials = self.chance.choice((2, 3, 1000)), deque(), count()
        self.kinds = {}  # of each ClOrdID that the client has used
        self.live, self.replacing, self.ended = {}, {}, {}  # at the exchange, by ClOrdID: OrderID; replace; last status
        self.confirmed = {}  # the time of each halt that must be standing
        self.ever_halted, self.reported = set(), set()

    # The exchange

    def answer(self, text):
        self.reported.add(exec_id := f"E{next(self._serials)}")
        self.exchange.send(text.replace("17=E1", f"17={exec_id}").replace("17=F1", f"17={exec_id}"))

    def about(self, cl_ord_id, changes="", write=report):
        return write(f"11={cl_ord_id}|37={self.live[cl_ord_id]}|{self.kinds[cl_ord_id][0]}|{changes}")

    def at_exchange(self, message):
        kind, new, old = message[35], message[11], message.get(41)
        if kind == "H":
            return  # an exchange need not answer, and then the order stays in doubt
        self.arrived[new] += 1
        for scope, since in self.confirmed.items() if kind != "F" else ():
            assert self.kinds[new] not in COVERED[scope] or message[52] <= stamp(since), f"{message} passed {scope}"
        assert kind != "F" or self.kinds[old] in self.ever_halted, f"{message} cancels what was never halted"
        while self._taken and self.clock.now - self._taken[0] >= 1:
            self._taken.popleft()
        if len(self._taken) >= self.rate:
            self.events["throttled cancel"] += kind == "F"
            self.exchange.send(f"35=j|45={message[34]}|372={kind}|380=0|58=too fast")
            return
        self._taken.append(self.clock.now)
        if kind == "D":
            self.live[new] = f"X{new}"
            self.answer(self.about(new))
        elif old in self.replacing:
            self.events["cancel behind a replace"] += kind == "F"
            self.exchange.send(f"35=9|11={new}|41={old}|37={self.live[old]}|39=E|102=3")
        elif old not in self.live:
            self.exchange.send(
                f"35=9|11={new}|41={old}|37=NONE|39={self.ended.get(old, 8)}|102={int(old not in self.ended)}"
            )
        elif kind == "G":
            self.replacing[old] = new
            self.answer(self.about(old, f"11={new}|41={old}|150=E|39=E"))
        else:
            self.events["cancelled"] += 1
            self.answer(self.about(old, f"11={new}|41={old}|150=4|39=4|151=0"))
            self.end(old, "4")

    def end(self, cl_ord_id, status):
        del self.live[cl_ord_id]
        self.ended[cl_ord_id] = status

    def finish_replace(self):
        old = next(iter(self.replacing))
        self.live[new := self.replacing.pop(old)] = self.live[old]
        self.end(old, "5")
        self.answer(self.about(new, f"41={old}|150=5"))

    # The client and the operator

    def at_client(self, message):
        assert message[35] != "9" or message[11] in self.kinds, f"{message} refuses what the client never sent"
        assert message[35] not in "3j" or int(message[45]) in self.orders, message
        if message[35] == "8":
            self.reports[message[17]] += 1

    def new_order(self):
        cl_ord_id, resting = f"O{len(self.orders)}", list(self.live)
        old = self.chance.choice(resting) if resting and self.chance.random() < 0.4 else None
        product, account = self.kinds[cl_ord_id] = self.kinds[old] if old else self.chance.choice(KINDS)
        text = replace(f"11={cl_ord_id}|41={old}|{product}") if old else order(f"11={cl_ord_id}|{product}")
        self.orders[self.client.send(f"{text}|{account}")] = cl_ord_id

    def halt(self, scope):
        self.engine.enact(halting.halt(self.engine, scope, "ana", "a drill", cancel=True).entries)
        self.journal.commit("", b"", lambda: self.confirm(scope))
        self.finish_commits(is_calm=True)

    def confirm(self, scope):
        self.events["halt"] += 1
        self.confirmed.setdefault(scope, self.clock.now)

    def resume(self, scope):
        seen = halting.halts_named(self.engine, scope)
        self.confirmed.pop(scope, None)
        self.engine.enact(halting.resume(self.engine, seen, "ana", "").entries)
        self.events["resume"] += 1

    def disturb(self):
        luck, scope = self.chance.random(), self.chance.choice(list(COVERED))
        if luck < 0.04:
            self.ever_halted |= COVERED[scope]
            self.halt(scope)
        elif luck < 0.10:
            with suppress(InputError):  # there is no such halt
                self.resume(scope)
        elif luck < 0.12:
            self.client_is_away = not self.client_is_away
            self.cut(self.client)
        elif luck < 0.17 and self.replacing:
            self.finish_replace()
        elif luck < 0.19 and (resting := [each for each in self.live if each not in self.replacing]):
            self.answer(self.about(filled := self.chance.choice(resting), "31=", fill))
            self.end(filled, "2")
        super().disturb()

    # The rule

    def is_quiet(self):
        """Nothing is on its way, and the gateway says that nothing is left to cancel."""
        if self.replacing and self.chance.random() < 0.3:
            self.finish_replace()
        return bool(self.route) and not self.route.blotter.to_cancel.orders.size

    def check_halts(self):
        self.calm_down(until=self.is_quiet)
        for scope in self.confirmed:
            self.events["halt checked"] += 1
            assert scope in self.route.manager.halts.in_force, f"the halt of {scope} has gone"
            assert not [each for each in self.live if self.kinds[each] in COVERED[scope]], f"{self.live} under {scope}"

    def fill_the_book(self):
        self.calm_down(until=self.is_level)
        for _ in range(12):
            self.new_order()
            self.wait(0.4)
            self.move(is_calm=True)

    def run(self):
        self.fill_the_book()
        for steps in (40, 30):
            for _ in range(steps):
                self.step()
            self.check_halts()
        self.client_is_away = False
        while self.replacing:
            self.finish_replace()
        self.calm_down(until=self.is_level)
        self.check_halts()

    def is_level(self):
        return bool(self.route) and super().is_level()

    def verify(self):
        self.calm_down(until=self.is_level)
        assert self.reports == Counter(self.reported), "a report was lost or doubled"
        assert max(self.arrived.values(), default=1) == 1


if __name__ == "__main__":
    logging.disable()
    runs = int(sys.argv[1]) if sys.argv[1:] else 10_000
    print(f"{runs} runs held the rule: {dict(simulate(range(runs), HaltWorld, ROUTES))}")
