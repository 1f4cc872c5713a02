"""The journal through crashes, damage and a full disk."""

import errno
import os
import re
import shutil
from pathlib import Path

import pytest

from gateway.inputs.errors import InputError
from gateway.journal.file import FileJournal
from gateway.trading.halts import Scope
from tests.support.processes import json_lines
from tests.support.simulation import simulate
from tests.support.wire import order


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
        state = (
            gateway.route.open_session().store.next_in,
            gateway.route.exchange.store.next_out,
            gateway.route.orders.live.size,
        )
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
    shutil.copytree(Path(__file__).parent.with_name("samples") / "journal-1", tmp_path / "state")
    gateway = rig(up=False, link="independent")
    orders = gateway.route.orders
    assert [(each.id, each.open, each.filled) for each in orders.live.values()] == [("A", 6, 4)]
    assert orders.book.position(0, "7", "DI1F29").net == 4 and gateway.engine.market.limits("DI1F29").centre == "13.505"
    assert list(gateway.engine.manager.halts.in_force) == [Scope(product="WIN")]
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


@pytest.mark.parametrize("filler", [b"\0", b"\xff"])
@pytest.mark.parametrize("size", [1, 40, 700, 3000])
def test_an_overwritten_end_is_damage_and_not_a_torn_record(rig, size, filler):
    gateway = rig()
    for number in range(10):
        gateway.rest(f"11={number}")
    gateway.halt()
    path = journal_file(gateway)
    path.write_bytes(data := path.read_bytes()[:-size] + filler * size)
    with pytest.raises(InputError, match=r"at byte \d+ is damaged.*operations\.md") as refusal:
        gateway.restart()
    assert path.read_bytes() == data
    os.truncate(path, int(re.search(r"byte (\d+)", str(refusal.value))[1]))  # as the manual says
    gateway.restart()
    assert gateway.route.orders.live.has("0")


def test_a_torn_record_is_kept_aside_and_raised(rig):
    gateway = rig()
    path = journal_file(gateway)
    start = path.stat().st_size
    gateway.client.send(order())
    path.write_bytes(data := path.read_bytes()[:-5])
    gateway.restart()
    assert path.with_suffix(f".torn-{start}").read_bytes() == data[start:] and gateway.alerts == ["JOURNAL_TORN"]
