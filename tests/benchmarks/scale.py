"""Stalls, memory and restart with a million live or ended orders; and replay of a million messages."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.benchmarks import stand
from tests.support.processes import B3FIX, Line, Processes, connect, eventually
from tests.support.rig import MORNING
from tests.support.wire import PARTIES, Speaker, order, report

ORDERS, RESENT, INSTRUMENTS = 1_000_000, 200_000, 50_000
WITH_LIMITS = {"admin": {"listen": stand.ADMIN}, "top": {"limits": {"max_position": 10**9}}}
WATCHED = [*stand.ON_CORE_1, sys.executable, "-P", stand.HERE / "watched.py"]


def _stall(gateway):
    def told():
        return re.findall(r"^stall (.+)", gateway.log.read_text(), re.MULTILINE)

    before = len(told())
    gateway.send_signal(signal.SIGUSR1)
    return eventually(lambda: told()[before:])[0]


def _reload(gateway):
    before = gateway.log.read_text().count("RELOAD by")
    gateway.send_signal(signal.SIGHUP)
    eventually(lambda: gateway.log.read_text().count("RELOAD by") > before, 120)
    time.sleep(0.2)
    return _stall(gateway)


def _memory(gateway):
    return f"{int(re.search('VmHWM:(.*)kB', Path(f'/proc/{gateway.pid}/status').read_text())[1]) >> 10} MB"


def _price_report(path):
    record = (
        "<PricRpt><TradDt><Dt>2026-03-09</Dt></TradDt><SctyId><TckrSymb>DOLF27C{0:06}</TckrSymb></SctyId>"
        "<Id>2{0:011}</Id><AdjstdQt>12.345</AdjstdQt></PricRpt>"
    )
    path.write_text(f"<Document>{''.join(map(record.format, range(INSTRUMENTS)))}</Document>")
    return [path.name]


def million_orders(tools, processes):
    folder = processes.folder
    load = stand.start_load(tools, folder, [f"fill:{ORDERS}"])
    gateway = processes.start("run", stand.configure(folder, link="independent"), command=WATCHED, ready="listening on")
    _stall(gateway)
    stand.figures(load)
    yield "Longest stall while a million orders come at full speed", _stall(gateway)
    yield "Peak memory with them live", _memory(gateway)
    yield "Journal", f"{sum(path.stat().st_size for path in folder.glob('state/*')) // ORDERS:,} bytes an order"
    client = Line(connect(stand.CLIENTS))
    client.next_out = 2 * ORDERS
    client.log_on().send(f"35=2|7=2|16={RESENT}")
    tail = b""
    while b"\x0134=%d\x01" % RESENT not in tail:
        tail = tail[-20:] + client.socket.recv(1 << 20)
    client.socket.close()
    yield f"Longest stall during a resend of {RESENT:,}", _stall(gateway)
    yield "Longest stall during a reload", _reload(gateway)
    stand.configure(folder, link="independent", prices=stand.PRICES | {"files": _price_report(folder / "prices.xml")})
    yield f"Longest stall while a price file of {INSTRUMENTS:,} instruments loads", _reload(gateway)
    gateway.kill()
    gateway.wait()
    began = time.monotonic()
    processes.config = stand.configure(folder, trade_date=None, **WITH_LIMITS)
    environment = os.environ | {"BEGINS_AT": str(MORNING)}
    gateway = processes.start("run", processes.config, command=WATCHED, ready="listening on", env=environment)
    yield "Restart on that journal, with limits", f"{time.monotonic() - began:.1f} s, {_memory(gateway)}"
    _stall(gateway)
    assert processes.ctl("sequence", "desk1", "exchange", "--reset").exit_code == 0
    yield "Longest stall during a reset of the exchange session", _stall(gateway)
    gateway.send_signal(signal.SIGUSR2)
    eventually(lambda: "trade date 2026-03-11" in gateway.log.read_text())
    time.sleep(5)  # the old orders are freed bit by bit
    yield "Longest stall during the day roll", _stall(gateway)


def cancelling_halt(tools, processes):
    load = stand.start_load(tools, processes.folder, [f"fill:{ORDERS}", "cancel:0"])
    processes.config = stand.configure(processes.folder, **WITH_LIMITS)
    gateway = processes.start("run", processes.config, command=WATCHED, ready="listening on")
    assert b"fill" in load.stdout.readline()
    _stall(gateway)
    began = time.monotonic()
    assert "halted" in processes.ctl("halt", "--cancel", "--reason", "a benchmark").stdout
    stand.figures(load)
    yield "Longest stall while a halt cancels them", f"{_stall(gateway)}, in {time.monotonic() - began:.0f} s"


def ended_orders(tools, processes):
    load = stand.start_load(tools, processes.folder, [f"fill:{4 * ORDERS}"], terms=1640, options="desk")
    config = stand.configure(processes.folder, **WITH_LIMITS)
    gateway = processes.start("run", config, command=WATCHED, ready="listening on")
    _stall(gateway)
    stand.figures(load)
    yield "Longest stall while a million go through the desk flow", _stall(gateway)
    yield "Peak memory with them ended: four million ClOrdIDs, and 250,000 fills", _memory(gateway)


def replay(tools, processes):
    folder = processes.folder
    client, exchange, seconds = Speaker("CLIENT1", "B3"), Speaker("B3", "CLIENT1"), []
    with (folder / "fix.log").open("wb") as log:
        for number in range(1, ORDERS // 2 + 1):
            terms = f"11={number}|38={1 + number % 499}|44=13.{400 + number % 41 * 5 + (number % 100 == 0)}"
            for end, text in ((client, order(terms)), (exchange, report(terms))):
                log.write(b"20260310-13:00:00.000 : " + end.encode(f"{text}|{PARTIES}", MORNING) + b"\n")
            if number in (ORDERS // 20, ORDERS // 2):
                log.flush()
                began = time.monotonic()
                said = subprocess.run([*B3FIX, "replay", log.name], stdout=subprocess.PIPE, text=True).stdout
                seconds.append(time.monotonic() - began)
                assert f"{number} orders, {number * 99 // 100} accepted" in said
    yield (
        "Replay of a log of a million messages",
        f"{seconds[1]:.1f} s, {seconds[1] / seconds[0]:.1f} times a tenth of it",
    )


def report_scale(tools):
    print("\n| | |\n|---|--:|")
    for benchmark in (million_orders, cancelling_halt, ended_orders, replay):
        with TemporaryDirectory() as folder, closing(Processes(Path(folder))) as processes:
            processes.admin = stand.ADMIN
            for name, figure in benchmark(tools, processes):
                print(f"| {name} | {figure} |", flush=True)
