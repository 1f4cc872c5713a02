"""Work that is done in steps once there are many orders: a cancelling halt, and freeing an earlier day."""

import pytest

from gateway.proxy.cancels import MAX_FRESH
from gateway.trading.cancel_list import PER_UPDATE
from tests.support.rig import Rig
from tests.support.wire import fill, order, report


@pytest.fixture
def filled(tmp_path):
    rigs = []

    def make(count, **options):
        rigs.append(gateway := Rig(tmp_path, **options))
        gateway.client.send(*(order(f"11=A{number}") for number in range(count)))
        gateway.exchange.send(*(report(f"11=A{number}|37=X{number}|151=10") for number in range(count)))
        gateway.client.pipe.data.clear()
        gateway.exchange.pipe.data.clear()
        return gateway

    yield make
    rigs[0].close()


def test_a_halt_cancels_each_of_many_orders_once_and_counts_them_truly(filled):
    count = MAX_FRESH + 4 * PER_UPDATE
    gateway, cancelled = filled(count), []
    gateway.halt(cancel=True)
    assert not gateway.engine.progress("desk1").counts  # no figure, rather than one that is too low
    while gateway.engine.is_busy:
        cancels = gateway.exchange.take()
        cancelled += [each[41] for each in cancels]
        gateway.exchange.send(*(report(f"11={each[11]}|41={each[41]}|37={each[37]}|150=4|39=4") for each in cancels))
        gateway.wait(0.001)
    last = [each[41] for each in gateway.exchange.take()]
    assert sorted(cancelled + last) == sorted(f"A{number}" for number in range(count))
    assert [each[1:] for each in gateway.engine.progress("desk1").counts] == [(count, len(last))]


def test_no_cancel_is_sent_after_a_resume_that_the_list_has_yet_to_catch_up_with(filled):
    gateway = filled(8 * PER_UPDATE)
    gateway.halt(cancel=True)
    for _ in range(3):
        gateway.wait(0.001)
    assert gateway.exchange.take() and gateway.route.blotter.to_cancel.orders.size > 4 * PER_UPDATE
    gateway.resume()
    while gateway.engine.is_busy:
        gateway.wait(0.001)
    assert (gateway.exchange.take(), gateway.route.blotter.to_cancel.orders.size) == ([], 0)


def test_the_day_roll_keeps_good_till_orders_and_the_position_and_frees_the_rest(filled):
    gateway = filled(5000, config={"trade_date": None, "limits": {"max_position": 10**6}})
    gateway.rest("11=G|59=1")
    gateway.reported(fill("11=A7|37=X7|32=4|14=4|151=6|39=1"))
    old = gateway.route.orders
    gateway.client.drop()
    gateway.exchange.drop()
    gateway.wait(86_400)
    while gateway.engine.is_busy:
        gateway.wait(0.001)
    [holding] = gateway.engine.manager.portfolio.firm.whole.holdings.values()
    assert (old.live.size, list(gateway.route.orders.live.keys()), holding.net, holding.buying) == (0, ["G"], 4, 10)
