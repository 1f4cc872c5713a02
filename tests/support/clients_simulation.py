"""The seeded simulation, with three clients on one exchange session, who all count their ClOrdIDs from O0.

    python -m tests.support.clients_simulation [RUNS]

The rule: a request reaches the exchange once or is refused once, each answer of the exchange reaches the order's owner
once and in order, and only IDs change on the way. The owner is told by Memo (5149), which the gateway does not read.
"""

import logging
import re
import sys
from dataclasses import dataclass
from functools import partial
from itertools import count, zip_longest

from tests.support.rig import dialled
from tests.support.simulation import Peer, World, simulate
from tests.support.wire import Fix, cancel, changed, fill, order, replace, report

ACCOUNTS = {"a": "1001", "b": "1002", "c": "1003"}
CLIENTS = {name: {"listen": "127.0.0.1:9880", "sender_comp_id": "GATEWAY", "target_comp_id": name} for name in ACCOUNTS}
ROUTES = [
    {"clients": CLIENTS, "exchange": dialled(next_expected=on, max_messages_per_second=rate)}
    for on, rate in ((0, None), (1, None), (0, 4))
]


@dataclass
class Request:
    client: str
    number: int
    written: Fix
    flaw: str  # why it must not reach the exchange
    exchange_id: str = ""  # once it has
    refusals: int = 0


class ClientsWorld(World):
    def __init__(self, seed, folder, setups):
        super().__init__(seed, folder, setups)
        self._clients = {name: Peer(name, self.clock, partial(self.at_client, name)) for name in ACCOUNTS}
        for client in self._clients.values():
            client.uses_789 = self.exchange.uses_789
        self.requests = {name: {} for name in ACCOUNTS}  # by the client's own ClOrdID
        self.taken, self.live = {}, {}  # by the exchange's ClOrdID: each request; the OrderID of each resting order
        self.owed, self.got = ({name: [] for name in ACCOUNTS} for _ in range(2))  # the bodies of the answers
        self.bought, self._serials = dict.fromkeys(ACCOUNTS.values(), 0), count()

    @property
    def clients(self):
        return self._clients

    # The exchange

    def answer(self, request, text):
        """Its owner is to get the same, but for the IDs and the number that it refers to."""
        text = changed(text, f"5149={request.written[5149]}") + f"|58=B3 {next(self._serials)}"
        self.exchange.send(text)
        self.owed[request.client].append(re.sub(r"^45=\d+", f"45={request.number}", self.in_own_ids(request, text)))

    def in_own_ids(self, request, text):
        def own(found):
            named = self.taken.get(found[2])
            assert not named or named.client == request.client, f"{text} names another's order"
            return found[1] + (named.written[11] if named else request.written[41])  # else its order never came

        return Fix(re.sub(r"(\|(?:11|41|379)=)([^|]+)", own, text)).body

    def report(self, request, changes, write=report):
        known = f"11={request.exchange_id}|17=E{next(self._serials)}|1={ACCOUNTS[request.client]}"
        self.answer(request, write(f"{known}|{changes}"))

    def at_exchange(self, message):
        kind, new, old = message[35], message[11], message.get(41)
        assert re.fullmatch("[A-Za-z0-9]{1,20}", new), message
        if kind == "H":
            return  # an exchange need not answer, and then the order stays in doubt
        name, own = message[5149].split()
        request = self.requests[name][own]
        assert new not in self.taken and not request.exchange_id, f"{message} came twice, or its ID did"
        assert not request.flaw, f"{message} passed: {request.flaw}"
        self.taken[new], request.exchange_id = request, new
        text = message.text.replace("|97=Y", "") if kind == "F" else message.text  # a late resend of a cancel says so
        assert self.in_own_ids(request, text) == request.written.body, (message, request)
        if meant := self.requests[name].get(request.written.get(41)):
            assert old == meant.exchange_id or not (meant.exchange_id or old in self.taken), (message, meant)
        if self.chance.random() < 0.05:
            self.events["refused by the exchange"] += 1
            self.answer(request, f"35=j|45={message[34]}|372={kind}|379={new}|380=0")
        elif kind == "D":
            self.live[new] = f"X{len(self.taken)}"
            self.report(request, f"37={self.live[new]}")
        elif old not in self.live:
            self.answer(request, f"35=9|37=NONE|11={new}|41={old}|39=8|434={1 + (kind == 'G')}|102=1")
        elif kind == "G":
            self.events["replaced"] += 1
            self.live[new] = self.live.pop(old)
            self.report(request, f"37={self.live[new]}|41={old}|150=5")
        else:
            self.events["cancelled"] += 1
            self.report(request, f"37={self.live.pop(old)}|41={old}|150=4|39=4|151=0")

    def trade(self):
        request = self.taken[filled := self.chance.choice(list(self.live))]
        self.events["filled"] += 1
        self.bought[ACCOUNTS[request.client]] += 10
        self.report(request, f"37={self.live.pop(filled)}", fill)

    # The clients

    def at_client(self, name, message):
        if message[58].startswith("B3 "):
            self.got[name].append(message.body)
            return
        own = self.requests[name]
        if message[35] == "9":
            request = own[message[11]]
            assert message.has(f"37=NONE|41={request.written[41]}|102=1"), (message, request)
            named = own.get(request.written[41])
            assert request.flaw or not named.exchange_id, f"{message} denies the client its own order"
            self.events[request.flaw if request.flaw.startswith("another's") else "unknown order"] += 1
        else:
            (request,) = (each for each in own.values() if each.number == int(message[45]))
            assert not re.search(r"[CG]\d{16}", message.text) and not request.flaw.startswith("another's"), message
            self.events[message[58].partition(":")[0]] += 1
        request.refusals += 1

    def new_order(self):
        name, luck = self.client.name, self.chance.random()
        own, write, changes, flaw = self.requests[name], order, "", ""
        orders = [each for each, request in own.items() if request.written[35] != "F"]
        resting = {each: self.taken[each].written[11] for each in self.live if self.taken[each].client == name}
        others = [each for each in self.live if each not in resting]
        if luck < 0.15 and others:
            write, prey = self.chance.choice((cancel, replace)), self.chance.choice(others)
            by_order_id = f"41={self.chance.choice(['NONE', *resting.values()])}|37={self.live[prey]}"
            flaw, changes = self.chance.choice((("another's OrderID", by_order_id), ("another's ID", f"41={prey}")))
        elif luck < 0.45 and resting:
            write, old = self.chance.choice((cancel, replace)), self.chance.choice(list(resting))
            changes = f"41={resting[old]}"
        elif 0.45 < luck < 0.55 and orders:  # which may be on its way, refused or over
            write, changes = self.chance.choice((cancel, replace)), f"41={self.chance.choice(orders[-3:])}"
        if write is not cancel and not flaw and self.chance.random() < 0.15:
            flaw, changes = "off tick", f"{changes}|44=13.502"
        own_id = f"O{len(own)}"
        text = write(f"11={own_id}|1={ACCOUNTS[name]}|{changes}|5149={name} {own_id}")
        own[own_id] = Request(name, self.client.send(text), Fix(text), flaw)

    def disturb(self):
        self.client = self.chance.choice(list(self.clients.values()))
        if self.live and self.chance.random() < 0.05:
            self.trade()
        if self.client.is_up and self.exchange.is_up and self.chance.random() < 0.3:
            self.new_order()
        super().disturb()

    # The rule

    def run(self):
        self.calm_down(until=self.is_level)
        for _ in range(50):
            self.step()
        self.calm_down(until=self.is_level)

    def verify(self):
        orders = self.route.orders
        for name in ACCOUNTS:
            for got, owed in zip_longest(self.got[name], self.owed[name]):
                assert got == owed, f"{name} got {got} in the place of {owed}"
        assert orders.doubts <= self.exchange.passed_over, orders.doubts
        doubts = {(self.route.clients[each.peer].name, each.own) for each in map(orders.ids.get, orders.doubts)}
        for name, own in self.requests.items():
            for own_id, request in own.items():
                assert bool(request.exchange_id) + request.refusals + ((name, own_id) in doubts) == 1, request
        for account, bought in self.bought.items():
            position = next(iter(orders.book.positions_of(account)), None)
            assert (position.net if position else 0) == bought, account
        ids = [request.written[11] for request in self.taken.values()]
        self.events.update({"delivered": len(ids), "collision": len(ids) - len(set(ids)), "in doubt": len(doubts)})


if __name__ == "__main__":
    logging.disable()
    runs = int(sys.argv[1]) if sys.argv[1:] else 10_000
    print(f"{runs} runs held the rule: {dict(simulate(range(runs), ClientsWorld, ROUTES))}")
