"""What the simulator's flags make it do. tests/runtime/test_eight_days.py has its days."""

from contextlib import closing

import pytest

from gateway.market.timetable import Hours, ResetTimes
from tests.simulator.test_simulator import Floor
from tests.support.rig import End
from tests.support.wire import cancel, cross, order

LOGON = "35=A|98=0|108=0"


def knock(floor, name, extra=""):
    end = End(floor, name, "B3")
    end.open(floor.venue.greet)
    end.send(f"{LOGON}|{extra}")
    floor.venue.tick()
    return end


def test_a_resend_stops_at_the_limit_with_35033(tmp_path):
    with closing(Floor(tmp_path, resend_limit=2)) as floor:
        for _ in range(4):
            floor.enter("buy", 5, "13.500")
        floor.member.take()
        floor.member.send("35=2|7=2|16=0")
        floor.at(1)
        floor.member.expect("35=8|34=2", "35=8|34=3", "35=4|34=4|36=6|35033=Y")


def test_outside_its_hours_it_logs_out(tmp_path):
    with closing(Floor(tmp_path, hours=Hours.parse("mon-fri 09:00-10:01"))) as floor:
        floor.at(61)
        floor.member.expect("35=5")
        knock(floor, "LATE").expect("35=5|58=the exchange is outside")


def test_a_restatement_waits_for_the_first_logon_to_ask(tmp_path):
    with closing(Floor(tmp_path, daily_reset=ResetTimes.parse("10:01"), restate=True)) as floor:
        floor.enter("buy", 10, "13.500", "59=1")
        floor.enter("sell", 6, "13.500")
        floor.at(61), floor.at(70), floor.at(71)
        end = knock(floor, "FIRM")
        end.expect("35=A|34=2")
        end.send("35=2|7=1|16=1")
        floor.at(72)
        end.expect("35=8|34=1|150=D|38=4|14=0")


def test_a_spread_fills_as_a_summary_and_legs(tmp_path):
    with closing(Floor(tmp_path, "DIIF27F29", centre="-0.200", leg_fills=True)) as floor:
        floor.enter("buy", 5, "-0.200")
        floor.enter("sell", 5, "-0.200")
        fills = [(each[442], each[55]) for each in floor.member.take() if each.has("11=1|150=F")]
        assert fills == [("3", "DIIF27F29"), ("2", "DI1F27"), ("2", "DI1F29")]


@pytest.mark.parametrize(("given", "answer"), [("554=secret", "35=A"), ("554=guess", "35=5"), ("", "35=5")])
def test_a_password(tmp_path, monkeypatch, given, answer):
    monkeypatch.setattr(Floor, "join", lambda *_: None)
    with closing(Floor(tmp_path, password="secret")) as floor:
        knock(floor, "FIRM", given).expect(answer)


def test_odd_reports(tmp_path):
    with closing(Floor(tmp_path, odd_reports=True)) as floor:
        floor.enter("sell", 4, "13.500")
        floor.member.expect("150=A|39=A|17=1", "150=0|17=2")
        floor.enter("buy", 10, "", "40=K")
        fills = [each for each in floor.member.take() if each[150] == "F"]
        assert [each[17] for each in fills] == ["3", "3"]
        floor.member.send("35=H|11=2", cancel("41=2"), cancel("11=C2|41=1"), cross("13.502"))
        floor.member.expect("150=I|44=13.5", "150=6", "150=4", "35=9|37=NONE|39=8|102=2045", "35=j|45=|379=K")


@pytest.mark.parametrize(("fault", "shown"), [("bust", "150=H|32=10"), ("correct", "150=Z|32=5")])
def test_a_fill_is_busted_or_corrected(tmp_path, fault, shown):
    with closing(Floor(tmp_path)) as floor:
        floor.join("OTHER").send(order("54=2"))
        floor.enter("buy", 10, "13.500", f"58=fault={fault}")
        _, traded, amended = floor.member.take()
        assert amended.has(f"{shown}|19={traded[17]}|39=Z|10029=2")
