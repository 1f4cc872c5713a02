"""The kill switch."""

import pytest

from gateway.inputs.errors import InputError
from gateway.risk.halts import Scope
from tests.support.wire import cancel, cross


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
    gateway.halt(scope)
    gateway.restart()
    gateway.log_on()
    terms = ("", "1=7", "55=WINJ26|44=130000")
    assert [gateway.judge(each) == "HALTED" for each in terms] == halted
    assert gateway.verdict(cancel("1=7")) is None
    gateway.resume(scope)
    assert list(map(gateway.judge, terms)) == [None] * 3


def test_a_halt_stops_every_way_to_add_risk_and_can_cancel(rig):
    gateway = rig(pass_types=["S"])
    gateway.rest()
    gateway.rest("11=B|55=WINJ26|44=130000")
    gateway.halt(Scope(product="DI1"), cancel=True)
    gateway.exchange.expect("35=F|41=A")
    assert {gateway.verdict(text) for text in ("35=G|11=A2|41=A|38=11", cross(), "35=S|117=Q")} == {"HALTED"}
    assert "ana" in gateway.said and "a drill" in gateway.said


def test_a_halt_of_something_unknown_is_refused(rig):
    with pytest.raises(InputError, match="did you mean desk1"):
        rig().halt(Scope(route="desk2"))
