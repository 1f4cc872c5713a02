"""Opening positions through reloads, restarts and the day roll, and limits in `check` and `replay`."""

from datetime import date

import pytest

from gateway.admin import views
from gateway.runtime.config.market import opening_file
from tests.support.processes import b3fix, json_lines
from tests.support.rig import MORNING, moment, route, write_config
from tests.support.wire import Speaker, cancel, fill, order, report

LIMITS = {"positions": "p.csv", "each_account": {"max_position": 10}}


@pytest.fixture
def save(tmp_path):
    return lambda rows, header="Conta;Ativo;Quantidade": (tmp_path / "p.csv").write_text(f"{header}\n{rows}\n")


@pytest.fixture
def gateway(rig, save):
    """Long 82 from yesterday, of which it has sold 2."""
    save("4004;DI1F29;82\n4004;DI1H26;5")
    made = rig(config={"limits": LIMITS, "trade_date": None})
    made.rest("1=4004|54=2|38=2")
    made.reported(fill("1=4004|54=2|38=2|32=2|14=2"))
    return made


def positions(gateway):
    return {row["symbol"]: row["position"] for row in views.status(gateway.engine)["account_positions"]}


def roll(gateway, day):
    gateway.clock.set(moment(f"{day} 00:00:01"))
    if gateway.engine.day.wants_positions(gateway.engine.settings):
        gateway.engine.day.opening.offer(opening_file(gateway.engine.settings.limits), date.fromisoformat(day))
    for end in [each for each in gateway.ends if each.connection]:
        end.drop()
    gateway.wait(5, 1)
    assert str(gateway.engine.day.date) == day


def test_a_position_past_its_limit_may_only_come_back(gateway):
    cases = {"38=1": "POSITION", "54=2|38=91": "POSITION", "54=2|38=90": None}
    assert {terms: gateway.judge(f"1=4004|{terms}") for terms in cases} == cases


def test_a_reload_replaces_the_opening_and_keeps_the_fills(gateway, save):
    gateway.reload()
    assert positions(gateway) == {"DI1F29": 80} and not gateway.alerts  # DI1H26 has expired
    save("4004;DI1F29;50")
    gateway.reload()
    gateway.restart()
    assert positions(gateway) == {"DI1F29": 48} and gateway.alerts == ["POSITIONS_REPLACED"]


@pytest.mark.parametrize("is_running", [True, False])
def test_the_closing_positions_are_carried_once(gateway, is_running):
    for day in ("2026-03-11", "2026-03-12"):
        if is_running:
            roll(gateway, day)
        gateway.clock.set(moment(f"{day} 08:00"))
        gateway.restart()
        gateway.reload()
        assert positions(gateway) == {"DI1F29": 80}
        assert [each.code for each in gateway.engine.alerts.latest if f"to {day}" in each.text] == ["POSITIONS_CARRIED"]


def test_a_file_saved_overnight_is_read_at_the_roll(gateway, save):
    save("4004;DI1F29;75")
    roll(gateway, "2026-03-11")
    assert positions(gateway) == {"DI1F29": 75} and not gateway.alerts


def test_a_dated_file_waits_for_its_date(gateway, save):
    save("2026-03-11;4004;DI1F29;75", "Data;Conta;Ativo;Quantidade")
    gateway.reload()
    assert positions(gateway) == {"DI1F29": 80}
    roll(gateway, "2026-03-11")
    assert positions(gateway) == {"DI1F29": 75}


def test_a_file_of_another_date_is_an_alert(rig, save):
    save("2026-03-09;4004;DI1F29;75", "Data;Conta;Ativo;Quantidade")
    gateway = rig(config={"limits": LIMITS})
    assert positions(gateway) == {} and gateway.alerts == ["POSITIONS_MISSING"]


def test_the_running_gateway_reads_the_file_and_takes_a_reduce_only_halt(processes, save):
    save("4004;DI1F29;82")
    processes.exchange()
    processes.gateway({"limits": {"positions": "p.csv"}, "admin": {"listen": processes.admin}})
    client = processes.client()
    assert processes.ctl("halt", "--reduce-only", "--reason=margin").exit_code == 0
    client.ask(order("1=4004|54=2|38=83"), "58=HALTED")
    save("4004;DI1F29;83")
    assert processes.ctl("reload").exit_code == 0
    client.ask(order("1=4004|54=2|38=83"), "150=0")
    assert "4004     DI1F29  83        0       83" in processes.ctl("status").stdout


def log(path, *lines):
    """Each line is a time in seconds and a message."""
    client, exchange = Speaker("CLIENT1", "B3"), Speaker("B3", "CLIENT1")
    frames = [(exchange if "35=8" in text else client).encode(text, MORNING + at) for at, text in lines]
    path.write_bytes(b"\n".join(frames))
    return path


def test_replay_builds_positions_across_logs_and_tries_new_limits(tmp_path):
    day = 86400
    orders = {1: "11=A|38=60", 3: "11=B|38=60", 5: "11=C|38=30", 7: "11=D|54=2|38=150", day: "11=E|38=41"}
    sent = log(tmp_path / "sent.log", *((at, order(f"1=7|{terms}")) for at, terms in orders.items()))
    fills = [(at, fill(f"11={name}|37={name}|17={name}|38=60|32=60|14=60")) for at, name in ((2, "A"), (4, "B"))]
    received = log(tmp_path / "received.log", *fills)
    (tighter := tmp_path / "tighter.yaml").write_text("limits: {each_account: {max_position: 100}}")
    config = write_config(tmp_path, trade_date=None, routes={"desk1": route()})
    rows = json_lines("replay", received, sent, "--config", config, "--against", tighter)
    assert [(row["id"], row["code"], row["previous_code"]) for row in rows] == [
        ("B", "POSITION", None),
        ("E", "POSITION", None),
    ]
    assert rows[1]["text"].endswith("room for 40")


def test_two_sessions_of_a_log_may_use_one_clordid(tmp_path):
    other = fill("49=B3|56=C2|38=500|32=500|14=500")
    lines = order("49=C2|38=500"), order("38=60"), other, order("11=B|38=40")
    config = write_config(tmp_path, routes={"desk1": route()}, limits={"max_position": 100})
    rows = json_lines("replay", log(tmp_path / "fix.log", *enumerate(lines)), "--config", config)
    assert [row["code"] for row in rows] == ["POSITION", None, None]


def test_a_log_of_what_was_sent_takes_cancels_to_have_worked(tmp_path):
    sent = log(tmp_path / "sent.log", (1, order()), (2, order("11=B")), (3, cancel()), (4, order("11=D")))
    config = write_config(tmp_path, routes={"desk1": route(limits={"max_open_orders": 1})})
    assert [row["code"] for row in json_lines("replay", sent, "--config", config)] == [None, "POSITION", None]


def test_limits_are_tried_on_a_journal(rig, tmp_path):
    gateway = rig(limits={"max_order_value": 10**9})
    for name in "ABC":
        gateway.rest(f"11={name}|1=7|38={5 if name == 'C' else 10}")
        gateway.reported(report(f"11={name}|17={name}|150=F|39=1|32=5|14=5|151=5|31=13.500"))
    assert gateway.judge("55=WDOJ26|40=1|44=") == "NO_REFERENCE"
    (tighter := tmp_path / "tighter.yaml").write_text("limits: {max_position: 15}")
    assert [row["id"] for row in json_lines("replay", tmp_path / "state", "--against", tighter)] == ["B"]
    assert not b3fix("replay", tmp_path / "state").stderr


@pytest.mark.parametrize(("row", "named"), [("4004;WINFUT;5", "WINFUT"), ("4004-1;WINJ26;5", "4004-1")])
@pytest.mark.parametrize("at_the_roll", [True, False])
def test_a_doubtful_row_is_an_alert_whenever_it_is_loaded(gateway, save, row, named, at_the_roll):
    save(row)
    if at_the_roll:
        roll(gateway, "2026-03-11")
    else:
        gateway.reload()
        gateway.wait(1)
    (alert,) = [each for each in gateway.engine.alerts.latest if each.code == "POSITIONS_DOUBTFUL"]
    assert named in alert.text
