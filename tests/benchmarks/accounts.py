"""What the desk's limits cost for one order, as accounts, open orders and maturities grow. No socket is involved."""

import time
from contextlib import closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory, mkdtemp

from gateway.checks.order import read_terms
from gateway.trading.limits.limit import Impact
from tests.support.rig import Rig
from tests.support.wire import order

CHECKS = 20_000
CURVE = [f"DI1{month}{year}" for year in range(27, 37) for month in "FJNV"]
EVERY_LIMIT = {
    **dict.fromkeys(("max_position", "max_product_position", "max_open_orders", "max_dv01"), 10**9),
    **dict.fromkeys(("max_orders_per_second", "max_fills_per_minute", "max_quantity"), 10**6),
    "max_order_value": 10**12,
    "self_trade": "reject",
}
SIZES = {  # accounts, open orders, maturities, and the accounts that are checked in turn
    "One account, one order": (1, 1, 1, 1),
    "One account with 100,000 orders in 40 maturities": (1, 100_000, 40, 1),
    "One of 10,000 accounts, each with an order": (10_000, 10_000, 1, 1),
    "Each of them in turn, so that none is in the processor's cache": (10_000, 10_000, 1, 10_000),
}


def _timer(folder, accounts, orders, maturities, checked):
    limits = EVERY_LIMIT | {"each_account": EVERY_LIMIT}
    prices = {"static": dict.fromkeys(CURVE, "13.500")}
    with closing(Rig(Path(folder), config={"limits": limits, "prices": prices})) as rig:
        for n in range(orders):
            rig.client.send(order(f"11={n}|1={n % accounts}|55={CURVE[n % maturities]}"))
    assert rig.route.orders.live.size == orders
    texts = (f"55={CURVE[0]}|54=1|38=10|40=2|44=13.500|1={n % checked}|" for n in range(CHECKS))
    asked = [[Impact(read_terms(text.replace("|", "\x01")))] for text in texts]
    check = rig.engine.manager.firm.check

    def microseconds():
        began = time.perf_counter()
        assert not any(check(each, 0.0) for each in asked)
        return (time.perf_counter() - began) / CHECKS * 1e6

    return microseconds


def report_accounts(rounds):
    with TemporaryDirectory() as folder:
        timers = {name: _timer(mkdtemp(dir=folder), *size) for name, size in SIZES.items()}
    runs = [{name: timer() for name, timer in timers.items()} for _ in range(rounds)]
    times = {name: median(run[name] for run in runs) for name in SIZES}
    print("\n| Every limit on | One check | Ratio |\n|---|--:|--:|")
    for name, took in times.items():
        print(f"| {name} | {took:.2f} µs | {took / next(iter(times.values())):.2f} |")
