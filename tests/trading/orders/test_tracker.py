"""What counts as open while replaces, cancels, fills and busts cross each other."""

from collections import deque
from itertools import count
from random import Random

import pytest

from tests.support.rig import position
from tests.support.wire import cancel, cross, fill, order, replace, report

LIMIT = 100
BUST = "17=H1|19=F1|150=H|39=0|14=0|151=10"


def refusal(order_id):
    return f"35=9|11={order_id}|41=A|37=X1|39=0|434=2"


def buying(gateway):
    return position(gateway.route.orders).buying


@pytest.fixture
def gateway(rig):
    return rig(limits={"max_position": LIMIT})


@pytest.mark.parametrize(
    ("requests", "answers", "still_open"),
    [
        ([order("11=B")], [report("11=B|150=A|39=A"), report("11=B|37=NONE|150=8|39=8|151=0")], 10),
        ([], [report("150=8|39=8|151=0")], 0),
        ([], [report("37=NONE|150=8|39=8|151=0")], 10),  # about another order with the same ClOrdID
        ([replace("41=UNKNOWN")], [report("11=A2|41=UNKNOWN|150=E|39=E"), refusal("A2")], 10),
        ([replace("38=90"), replace("11=A3|41=A2|38=80")], [refusal("A2")], 80),
        ([replace("38=20"), replace("11=A3|38=30")], [], 30),
        ([replace("38=5")], [report("11=A2|41=A|150=I|39=E"), refusal("A2")], 10),
        ([replace("38=20")], [report("150=D|38=4|151=4")], 20),
        ([replace("38=20"), cancel("41=A2")], [report("11=C|41=A2|150=6|39=6"), refusal("A2")], 10),
        ([], [report("11=A2|41=A|150=5"), fill("11=A2")], 0),
        ([replace("11=A3|41=UNKNOWN")], [report("11=A3|41=A|150=5")], 10),
        ([], [report("150=3|39=3|151=0")], 0),
        ([], [fill(), fill("17=G1|19=F1|150=G|39=1|32=2|14=2|151=8")], 8),
        ([], [fill(), fill(BUST), fill("97=Y")], 10),
        ([cancel()], [fill(), fill(BUST), report("11=C|41=A|150=4|39=4|151=0"), fill(f"{BUST}|97=Y")], 0),
        ([replace()], [fill("39=1|32=4|14=4|151=6"), report("11=A2|41=A|150=5|39=1|14=4|151=6"), fill(BUST)], 10),
    ],
)
def test_what_is_open_after_an_order_for_10(gateway, requests, answers, still_open):
    gateway.rest()
    assert not any(map(gateway.verdict, requests))
    for answer in answers:
        gateway.reported(answer)
    assert buying(gateway) == still_open
    gateway.restart()
    assert buying(gateway) == still_open


def test_a_replace_is_measured_against_the_order_as_restated(gateway):
    gateway.rest("38=100|151=100")
    gateway.reported(report("150=D|38=10|151=10"))
    assert [gateway.judge("38=90"), gateway.verdict(replace("38=100"))] == [None, "POSITION"]
    assert gateway.verdict("35=G|11=A3|41=A|44=13.505") is None


def test_a_change_of_account_adds_to_that_account_and_not_to_the_route(rig):
    gateway = rig(limits={"max_position": 15, "accounts": {"9": {"max_position": 5}}})
    gateway.rest("1=7")
    assert [gateway.verdict(replace(each)) for each in ("1=9", "1=8")] == ["POSITION", None]


def test_a_replace_of_itself_and_a_cross_with_a_stop_are_refused(gateway):
    assert gateway.verdict(replace("11=A")) == "DUPLICATE"
    assert gateway.verdict(cross("20.000").replace("40=2", "40=4|99=20.000")) == "UNSUPPORTED"


def test_a_spread_known_only_from_its_report_can_be_replaced(gateway):
    spread = "55=DIIF27F29|44=-0.2"
    gateway.reported(report(f"{spread}|150=D") + "|555=2|600=DI1F27|600=DI1F29")
    assert gateway.verdict(replace(spread)) is None


@pytest.mark.parametrize(
    ("amendment", "centre"),
    [(f"{BUST}|31=13.250", "13.400"), ("17=H|19=F1|20=1|150=0", "13.400"), ("17=G|19=F1|150=G|31=13.3", "13.3")],
)
def test_a_bust_or_a_correction_of_the_last_trade_moves_the_centre(gateway, amendment, centre):
    for text in (fill("17=F0|31=13.400"), fill("31=13.250"), fill(amendment)):
        gateway.wait(1)
        gateway.reported(text)
    assert gateway.engine.market.limits("DI1F29").centre == centre


class Venue:
    """Keeps orders by FIX's state matrices. Requests and reports both wait in line."""

    def __init__(self, chance):
        self.chance, self.requests, self.reports, self._ids = chance, deque(), deque(), count()
        self.orders, self.position = {}, 0  # OrderID, size and quantity filled, by the ClOrdID that stands

    @property
    def open(self):
        return sum(size - filled for _, size, filled in self.orders.values())

    def _report(self, order_id, changes, state):
        number, size, filled = state
        fields = f"11={order_id}|37={number}|17={next(self._ids)}|38={size}|14={filled}|151={size - filled}"
        self.reports.append(report(f"{fields}|39={2 if filled == size else int(filled > 0)}|{changes}"))

    def answer(self):
        request = self.requests.popleft()
        new, old, size = request[11], request.get(41), int(request[38])
        if request[35] == "D":
            self.orders[new] = [next(self._ids), size, 0]
            self._report(new, "150=A|39=A", self.orders[new])
            is_taken = self.chance.random() < 0.8
            self._report(new, *(("150=0", self.orders[new]) if is_taken else ("150=8|39=8", self.orders.pop(new))))
        elif old not in self.orders or size <= self.orders[old][2] or self.chance.random() < 0.3:
            self.reports.append(refusal(new))
        elif request[35] == "F":
            self._report(new, f"41={old}|150=4|39=4|151=0", self.orders.pop(old))
        else:
            self._report(new, f"41={old}|150=E|39=E", state := self.orders.pop(old))
            self.orders[new] = [state[0], size, state[2]]
            self._report(new, f"41={old}|150=5", self.orders[new])

    def trade(self):
        order_id, state = self.chance.choice(list(self.orders.items()))
        quantity = self.chance.randint(1, min(state[1] - state[2], 5))
        state[2] += quantity
        self.position += quantity
        self._report(order_id, f"150=F|32={quantity}|31=13.500", state)
        if state[1] == state[2]:
            del self.orders[order_id]


@pytest.mark.parametrize("seed", range(10))
def test_the_exchange_never_holds_more_than_the_limit_and_the_book_ends_level(gateway, seed):
    venue, sent = Venue(chance := Random(seed)), ["0"]
    for step in range(1, 400):
        luck = chance.random()
        if luck < 0.25:
            write = chance.choice((order, replace, replace, replace, cancel))
            target = "" if write is order else f"|41={chance.choice([*venue.orders, *sent[-3:]])}"
            gateway.client.send(write(f"11={step}|38={chance.randint(1, 60)}{target}"))
            venue.requests += (forwarded := gateway.exchange.take())
            sent += [each[11] for each in forwarded]
            gateway.client.take()
        elif luck < 0.5 and venue.requests:
            venue.answer()
        elif 0.5 < luck < 0.54 and venue.orders:
            venue.trade()
        elif luck > 0.6 and venue.reports:
            gateway.reported(venue.reports.popleft())
        counted = position(gateway.route.orders).net + position(gateway.route.orders).buying
        assert venue.position + venue.open <= min(counted, LIMIT)
    while venue.requests:
        venue.answer()
    gateway.reported(*venue.reports)
    gateway.restart()
    assert buying(gateway) == venue.open
    assert {each.id for each in gateway.route.orders.live.values()} == set(venue.orders)
