"""The journal: crashes, damage, a full disk, the turn of the day, and the audit trail."""

import csv
import errno
import io
import os
import shutil
from pathlib import Path

import pytest

from gateway.checks.halts import Scope
from gateway.inputs.errors import InputError
from gateway.journal.file import FileJournal
from gateway.proxy import controls
from tests.support.processes import b3fix, json_lines
from tests.support.rig import moment
from tests.support.simulation import simulate
from tests.support.wire import cancel, fill, order, replace, report

ROLLING = {"trade_date": None}


def journal_file(gateway):
    return max((gateway.folder / "state").glob("*.journal"))


def test_an_order_is_in_doubt_if_it_waits_behind_the_exchanges_gap_until_it_is_stale():
    assert simulate([8361])["in doubt"] == 2  # two orders follow the Logon, and the ResendRequest comes 6 s after them


@pytest.mark.parametrize("seeds", [range(200), range(200, 400)])
def test_each_order_arrives_once_or_is_rejected_whatever_happens(seeds):
    events = simulate(seeds)
    assert min(events[name] for name in ("crash", "delivered", "STALE", "EXCHANGE_DOWN", "TICK")) > 100


def test_a_restart_keeps_numbers_orders_and_messages(rig):
    gateway = rig()
    gateway.rest()
    gateway.restart()
    gateway.call()
    assert gateway.dial().has("34=3|141=")
    gateway.client.expect("35=A|34=3")
    assert gateway.verdict(order()) == "DUPLICATE"
    gateway.client.send("35=2|7=2|16=2")
    gateway.client.expect("35=8|34=2|11=A")


def test_a_torn_last_record_is_dropped_wherever_it_is_torn(rig):
    gateway = rig()
    path = journal_file(gateway)
    before = path.stat().st_size
    gateway.client.send(order())
    whole = path.read_bytes()
    for size in [*range(before, len(whole), 7), len(whole)]:
        gateway.close()
        path.write_bytes(whole[:size])
        gateway.restart()
        state = gateway.route.client.store.next_in, gateway.route.exchange.store.next_out, gateway.route.book.live.size
        assert state == ((3, 3, 1) if size == len(whole) else (2, 2, 0))


def test_damage_elsewhere_stops_the_start_and_names_the_place(rig):
    gateway = rig()
    path = journal_file(gateway)
    place = path.stat().st_size
    gateway.rest()
    data = bytearray(path.read_bytes())
    data[place + 30] ^= 1
    path.write_bytes(data)
    with pytest.raises(InputError, match=f"{path.name}: the record at byte {place} is damaged"):
        gateway.restart()
    assert path.read_bytes() == data


def test_a_later_format_is_refused(rig):
    gateway = rig()
    path = journal_file(gateway)
    path.write_bytes(path.read_bytes().replace(b"journal 1", b"journal 9", 1))
    with pytest.raises(InputError, match="journal format '9'"):
        gateway.restart()


def test_the_sample_of_format_1_opens_whole(rig, tmp_path):
    shutil.copytree(Path(__file__).with_name("samples") / "journal-1", tmp_path / "state")
    gateway = rig(up=False, link="independent")
    book = gateway.route.book
    assert [(each.id, each.open, each.filled) for each in book.live.values()] == [("A", 6, 4)]
    assert book.exposure("7", "DI1F29").position == 4 and gateway.engine.market.limits("DI1F29").centre == "13.505"
    assert list(gateway.engine.shared.halts) == [Scope(product="WIN")]
    assert [each["code"] for each in json_lines("replay", tmp_path / "state")] == [None, "TICK"]
    gateway.client.next_out = 4
    gateway.call("789=2")
    gateway.client.expect("35=A|34=4", "34=2|150=0", "34=3|58=TICK", "35=4", "34=5|17=F1")


def test_two_processes_cannot_share_a_folder(rig):
    gateway = rig()
    with pytest.raises(InputError, match="in use by another"):
        FileJournal(gateway.folder / "state")


def test_on_a_full_disk_nothing_unrecorded_is_sent(rig, monkeypatch):
    gateway, write = rig(link="independent"), os.write

    def full(descriptor, data):
        write(descriptor, data[:10])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "write", full)
        gateway.client.send(order())
        gateway.wait(2, step=0.5)
    assert gateway.exchange.pipe.is_closed and not gateway.exchange.take() and not gateway.route.enabled
    gateway.wait(1)
    assert {"JOURNAL_FAILED", "JOURNAL_RECOVERED"} <= set(gateway.alerts) and not gateway.exchange.take()
    gateway.restart()
    gateway.dial("789=2")
    gateway.exchange.expect("35=D|11=A|43=Y", "35=4")


def test_midnight_in_utc_and_a_restart_reset_nothing(rig):
    gateway = rig(now=moment("2026-03-10 20:59:55"), config=ROLLING)
    gateway.wait(10)
    gateway.restart()
    gateway.call()
    assert gateway.dial().has("34=2|141=")


@pytest.mark.parametrize("is_running", [True, False])
def test_the_day_rolls(rig, is_running):
    static = {"static": {"DI1N26": "14.000", "DI1K26": "14.000", "DI1F29": "13.500"}}
    gateway = rig(now=moment("2026-03-31 23:59:50"), config=ROLLING | {"prices": static}, link="independent")
    terms = ("55=DI1N26|44=14.001", "55=DI1K26|44=14|38=50000", "55=DI1J26|40=1|44=")
    assert list(map(gateway.judge, terms[:2])) == ["TICK", "MAX_QUANTITY"]
    gateway.rest("11=DAY")
    gateway.rest("11=GTC|59=1")
    gateway.rest("11=GTD|59=6|432=20260331")
    controls.halt(gateway.engine, Scope(product="WIN"), "ana", "a drill")
    gateway.client.drop()
    gateway.exchange.send(fill("11=DAY|32=4|39=1|14=4|151=6"))
    if is_running:
        gateway.wait(15, step=1)
        gateway.exchange.expect("35=5")
    else:
        gateway.clock.set(gateway.clock.now + 15)
        gateway.restart()
    gateway.restart()
    gateway.client.next_out = gateway.exchange.next_out = 1
    assert gateway.dial("141=Y").has("34=1|141=Y")
    gateway.call()
    gateway.client.expect("35=A|34=1", "35=8|34=2|17=F1")
    assert list(map(gateway.judge, terms)) == [None, None, "EXPIRED"]
    assert [gateway.verdict(order(f"11={name}")) for name in ("DAY", "GTC", "GTD")] == [None, "DUPLICATE", None]
    assert gateway.judge("55=WINM26|44=130000") == "HALTED"
    assert journal_file(gateway).name == "000002-2026-04-01.journal"


def test_without_a_daily_reset_the_session_runs_on_into_the_new_date(rig):
    gateway = rig(now=moment("2026-03-10 23:59:55"), config=ROLLING | {"daily_reset": "never"})
    gateway.rest()
    gateway.wait(10)
    gateway.restart()
    gateway.log_on()
    gateway.client.send("35=2|7=2|16=2")
    gateway.client.expect("35=8|34=2|11=A")
    assert str(gateway.engine.market.rules.trade_date) == "2026-03-11"


@pytest.fixture
def trail(rig):
    """The gateway is still running."""
    gateway = rig()
    gateway.rest()
    gateway.verdict(replace("11=A1|44=13.502"))
    gateway.verdict(replace())
    gateway.reported(report("11=A2|41=A|150=5"))
    gateway.wait(10)
    gateway.verdict(cancel("41=A2"))
    gateway.verdict(order("11==1+1|55=WINJ26|44=130001"))
    return gateway.path


def test_an_orders_story_follows_its_chain(trail):
    story = [(each["what"], each["type"], each["id"]) for each in json_lines("journal", trail, "--id", "A")]
    assert story == [
        ("forwarded", "D", "A"),
        ("to client", "8", "A"),
        ("refused", "G", "A1"),
        ("to client", "3", None),
        ("forwarded", "G", "A2"),
        ("to client", "8", "A2"),
        ("to exchange", "F", "C"),
    ]


def test_a_story_leaves_out_the_reject_of_an_order_that_had_its_number_after_a_reset(rig, tmp_path):
    gateway = rig(link="independent")
    gateway.verdict(order())
    gateway.client.drop()
    gateway.client.next_out = 1
    gateway.call("141=Y")
    gateway.client.take()
    assert gateway.verdict(order("11=B|44=13.502")) == "TICK"
    assert [each["type"] for each in json_lines("journal", tmp_path / "gateway.yaml", "--id=A")] == ["D"]
    assert "nothing" in b3fix("journal", tmp_path / "gateway.yaml", "--code=TUNEL").stderr


@pytest.mark.parametrize(
    ("query", "ids"),
    [
        ("--symbol=winj26", ["=1+1"]),
        ("--code=TICK", ["A1", "=1+1"]),
        ("--since=2026-03-10T10:00:05", ["C", "=1+1"]),
        ("--code=TICK --until=2026-03-10T13:00:05Z", ["A1"]),
    ],
)
def test_searches(trail, query, ids):
    assert [each["id"] for each in json_lines("journal", trail, *query.split()) if each["id"]] == ids


def test_exports(trail, tmp_path):
    rows = list(csv.DictReader(io.StringIO(b3fix("journal", trail, "--format=csv", "--symbol=WINJ26").stdout)))
    assert (rows[0]["id"], rows[0]["code"]) == ("'=1+1", "TICK")
    (tmp_path / "out.log").write_bytes(b3fix("journal", trail, "--format=fix").stdout_bytes)
    assert [each["code"] for each in json_lines("replay", tmp_path / "out.log")] == [None, "TICK", None, "TICK"]


def test_each_verdict_names_its_rules_and_centre(trail):
    first = json_lines("journal", trail, "--id=A")[0]
    assert first["centre"] == "13.500" and first["rules"] == json_lines("journal", trail, "--code=RULES")[0]["rules"]
