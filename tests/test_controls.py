"""The desk's own limits, the kill switch and reloads."""

import pytest

from gateway.checks.halts import Scope
from gateway.inputs.errors import InputError
from gateway.proxy import controls
from tests.support.rig import route
from tests.support.wire import cancel, cross, fill, order, replace, report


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
    assert gateway.route.book.exposure(None, "DI1F29").position == 8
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


@pytest.mark.parametrize(
    ("scope", "halted"),
    [
        (Scope(), [True, True, True]),
        (Scope(route="desk1"), [True, True, True]),
        (Scope(account="7"), [False, True, False]),
        (Scope(product="DI1"), [True, True, False]),
        (Scope(product="WINJ26"), [False, False, True]),
    ],
)
@pytest.mark.parametrize("mode", ["enforce", "shadow", "bypass"])
def test_the_kill_switch_binds_in_every_mode_and_survives_a_restart(rig, mode, scope, halted):
    gateway = rig(mode=mode)
    controls.halt(gateway.engine, scope, "ana", "a drill")
    gateway.restart()
    gateway.log_on()
    terms = ("", "1=7", "55=WINJ26|44=130000")
    assert [gateway.judge(each) == "HALTED" for each in terms] == halted
    assert gateway.verdict(cancel("1=7")) is None
    controls.resume(gateway.engine, scope, "ana", "")
    assert list(map(gateway.judge, terms)) == [None] * 3


def test_a_halt_stops_every_way_to_add_risk_and_can_cancel(rig):
    gateway = rig(pass_types=["S"])
    gateway.rest()
    gateway.rest("11=B|55=WINJ26|44=130000")
    controls.halt(gateway.engine, Scope(product="DI1"), "ana", "a drill", cancel=True)
    gateway.exchange.expect("35=F|41=A")
    assert {gateway.verdict(text) for text in ("35=G|11=A2|41=A|38=11", cross(), "35=S|117=Q")} == {"HALTED"}
    assert "ana" in gateway.said and "a drill" in gateway.said


def test_a_centre_outside_the_present_tunnel_draws_a_warning(rig):
    (warning,) = controls.price_jumps(rig().engine, {"DI1F29": "1360", "DI1F27": "13.700"})
    assert warning == "DI1F29 at 1360 is outside the tunnel that it had, 13.240 to 13.760"


def test_a_halt_of_something_unknown_is_refused(rig):
    with pytest.raises(InputError, match="did you mean desk1"):
        controls.halt(rig().engine, Scope(route="desk2"), "ana", "a drill")


def test_a_reload_changes_rules_and_routes_without_dropping_a_session(rig, tmp_path):
    gateway = rig()
    gateway.rest()
    (tmp_path / "own.yaml").write_text("futures: {DI1: {tick: 0.01}}")
    second = route({"target_comp_id": "CLIENT2"}, {"name": "GATEWAY2"})
    routes = {"desk1": route(limits={"max_position": 15}), "desk2": second}
    gateway.reload(rules={"overlays": ["own.yaml"]}, routes=routes)
    assert [gateway.judge(terms) for terms in ("44=13.505", "", "38=5")] == ["TICK", "POSITION", None]
    assert gateway.engine.lines["desk2"].enabled


def test_a_route_whose_session_changes_is_logged_out_and_keeps_its_state(rig):
    gateway = rig()
    gateway.rest()
    gateway.reload(routes={"desk1": route(exchange={"heartbeat": 10})})
    for end in (gateway.exchange, gateway.client):
        end.expect("35=5")
        end.send("35=5")
    gateway.wait(1)
    gateway.log_on()
    assert gateway.verdict(order()) == "DUPLICATE"


def test_sequence_numbers_can_be_set_only_while_down(rig):
    gateway = rig()
    with pytest.raises(InputError, match="logged on"):
        controls.set_numbers(gateway.route, "exchange", 50, 70, False, "ana")
    gateway.exchange.drop()
    controls.set_numbers(gateway.route, "exchange", 50, 70, False, "ana")
    gateway.restart()
    gateway.call()
    gateway.exchange.next_out = 50
    assert gateway.dial().has("34=70")
    gateway.exchange.send("35=2|7=60|16=0")
    gateway.exchange.expect("35=4|34=60|36=71")
