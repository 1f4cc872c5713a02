"""Stalls, memory and restart with a million live orders; and replay of a million messages."""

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
WATCHED = [*stand.ON_CORE_1, sys.executable, "-P", stand.HERE / "watched.py"]


def _stall(gateway):
    def told():
        return re.findall(r"^stall (\S+)", gateway.log.read_text(), re.MULTILINE)

    before = len(told())
    gateway.send_signal(signal.SIGUSR1)
    return f"{eventually(lambda: told()[before:])[0]} ms"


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
    gateway = processes.start("run", stand.configure(folder), ready="listening on")
    yield "Restart on that journal", f"{time.monotonic() - began:.1f} s, {_memory(gateway)}"


def replay(folder):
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
    with TemporaryDirectory() as folder, closing(Processes(Path(folder))) as processes:
        for rows in (million_orders(tools, processes), replay(processes.folder)):
            for name, figure in rows:
                print(f"| {name} | {figure} |", flush=True)
