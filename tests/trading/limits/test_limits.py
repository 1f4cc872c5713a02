"""The firm's own limits."""

from tests.support.rig import position
from tests.support.wire import cancel, fill, replace, report


def test_products_and_sizes_by_route_and_account(rig):
    own = {"products": ["DI1F29", "WIN"], "max_quantity": {"DI1": 100, "other": 5}}
    gateway = rig(limits=own | {"accounts": {"007": {"max_quantity": 20}}})
    cases = {
        "38=100": None,
        "38=101": "MAX_QUANTITY",
        "1=007|38=20": None,
        "1=007|38=21": "MAX_QUANTITY",
        "55=WINJ26|44=130000|38=6": "MAX_QUANTITY",
        "55=DI1F27": "POSITION",
    }
    assert {terms: gateway.judge(terms) for terms in cases} == cases


def test_the_position_counts_open_orders_fills_and_busts(rig):
    gateway = rig(limits={"max_position": 15})
    gateway.rest()
    assert gateway.judge("38=6") == "POSITION" and "room for 5" in gateway.said
    assert gateway.verdict(replace("38=16")) == "POSITION"
    gateway.reported(fill(), fill("97=Y"))
    gateway.restart()
    gateway.log_on()
    assert [gateway.judge(terms) for terms in ("38=6", "54=2|38=26")] == ["POSITION", "POSITION"]
    gateway.reported(fill("17=FIX|19=F1|150=G|32=8|14=8"))
    assert position(gateway.route.orders).net == 8
    gateway.reported(fill("17=BUST|19=FIX|150=H|39=4|14=0"))
    assert [gateway.judge("38=15"), gateway.judge("38=1")] == [None, "POSITION"]


def test_a_cancel_frees_its_room_only_once_it_is_confirmed(rig):
    gateway = rig(limits={"max_position": 10})
    gateway.rest()
    gateway.verdict(cancel())
    assert gateway.judge("") == "POSITION"
    gateway.reported(report("11=C|41=A|150=4|39=4|151=0"))
    assert gateway.judge("") is None


def test_the_throttle_never_holds_back_a_cancel(rig):
    gateway = rig(limits={"max_orders_per_second": 2})
    assert [gateway.judge("") for _ in range(3)] == [None, None, "THROTTLE"]
    assert gateway.verdict(cancel()) is None
    gateway.wait(1)
    assert gateway.judge("") is None


def test_an_order_that_a_replace_would_move_is_open_in_both_accounts_and_once_in_all(rig):
    gateway = rig(config={"limits": {"max_position": 20, "each_account": {"max_open_orders": 1}}})
    gateway.rest("1=1")
    assert gateway.verdict(replace("1=2")) is None
    for step in (lambda: None, lambda: (gateway.restart(), gateway.log_on())):
        step()
        assert gateway.judge("1=1|38=1") == "POSITION"
        assert gateway.judge("1=2|38=1") == "POSITION"
        assert gateway.judge("1=3|38=11") == "POSITION"
        assert "to 21" in gateway.said
    gateway.reported(report("11=A2|41=A|17=E2|150=5|1=2"))
    assert gateway.judge("1=1|38=10") is None
