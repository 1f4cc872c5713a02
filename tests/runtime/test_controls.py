"""Reloads, and an operator's other changes."""

import pytest

from gateway.inputs.errors import InputError
from gateway.runtime import controls
from tests.support.rig import route
from tests.support.wire import order


def test_a_centre_outside_the_present_tunnel_draws_a_warning(rig):
    (warning,) = controls.set_prices(rig().engine, {"DI1F29": "136", "DI1F27": "13.700"}, "ana").warnings
    assert warning == "DI1F29 at 136 is outside the tunnel that it had, 13.240 to 13.760"


def test_a_reload_changes_rules_and_routes_without_dropping_a_session(rig, tmp_path):
    gateway = rig()
    gateway.rest()
    (tmp_path / "own.yaml").write_text("futures: {DI1: {tick: 0.01}}")
    second = route({"target_comp_id": "CLIENT2"}, {"name": "GATEWAY2"})
    routes = {"desk1": route(limits={"max_position": 15}), "desk2": second}
    gateway.reload(rules={"overlays": ["own.yaml"]}, routes=routes)
    assert [gateway.judge(terms) for terms in ("44=13.505", "", "38=5")] == ["TICK", "POSITION", None]
    assert gateway.engine.groups["desk2"].enabled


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
        controls.set_numbers(gateway.route, gateway.route.exchange, 50, 70, False, "ana")
    gateway.exchange.drop()
    controls.set_numbers(gateway.route, gateway.route.exchange, 50, 70, False, "ana")
    gateway.restart()
    gateway.call()
    gateway.exchange.next_out = 50
    assert gateway.dial().has("34=70")
    gateway.exchange.send("35=2|7=60|16=0")
    gateway.exchange.expect("35=4|34=60|36=71")
