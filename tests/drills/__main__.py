"""Drills between real QuickFIX peers. Each exits 0 only if it held.

python -m tests.drills kill [TIMES]                        kill -9 under load
python -m tests.drills failover [KILLS PAUSES RESTARTS]    two nodes on PostgreSQL, under load
python -m tests.drills morning [own|asked]                 the first dial of a new day fails, under load
python -m tests.drills styles [VERSION [DICTIONARY]]       each style of reject against a dictionary
python -m tests.drills vendor                              a standard FIX 4.4 price feed moves a centre
python -m tests.drills checklist                           a client completes `b3fix certify --listen`
"""

import os
import random
import signal
import sys
import threading
import time
import traceback
from collections import Counter
from contextlib import closing
from datetime import datetime, timedelta, timezone
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tests.drills import peers
from tests.support.isolation import isolate
from tests.support.postgres import Postgres
from tests.support.processes import Processes, eventually, free_address, http
from tests.support.relay import Relay
from tests.support.rig import PRICES, dialled, write_config
from tests.support.wire import cancel, cross, matching, order, replace


class Load:
    """Some hundreds of orders a second, one in ten of them off tick, for as long as the client is logged on."""

    def __init__(self, client, exchange):
        self.client, self.exchange, self.count, self._is_over = client, exchange, 0, False
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()

    def _send(self):
        while not self._is_over:
            for _ in range(5 * self.client.is_up):
                self.count += 1
                self.client.send(order(f"11={self.count}|44={'13.500' if self.count % 10 else '13.502'}"))
            time.sleep(0.005)

    def wait_for_flow(self):
        before = len(self.exchange.inbox)
        eventually(lambda: len(self.exchange.inbox) > before + 20 and self.client.is_up, 60)
        time.sleep(random.uniform(0, 0.2))

    def _fates(self):
        arrived = Counter(each[11] for each in self.exchange.inbox)
        answers = Counter(each.get(17) or f"R{self.client.numbers[each[45]]}" for each in list(self.client.inbox))
        ids = map(str, range(1, self.count + 1))
        return {each: (arrived[each], answers[f"N{each}"], answers[f"F{each}"], answers[f"R{each}"]) for each in ids}

    def stop(self):
        self._is_over = True
        self._thread.join()

    def verify(self):
        self.stop()
        for _ in range(60):
            time.sleep(0.5)
            if all(fate[2] or fate[3] for fate in self._fates().values()):
                break
        time.sleep(0.5)
        fates = self._fates()
        allowed = [(0, 0, 0, 1), (1, 1, 1, 0)]
        wrong = {each: fate for each, fate in fates.items() if fate not in allowed[: 2 if int(each) % 10 else 1]}
        assert not wrong, f"{len(wrong)} orders as (arrived, acknowledged, filled, rejected): {list(wrong.items())[:9]}"
        assert not self.client.complaints + self.exchange.complaints
        codes = Counter(each[58].partition(":")[0] for each in self.client.inbox if each[35] == "3")
        print(f"{self.count} orders: {len(self.exchange.inbox)} traded once, the rest rejected once: {dict(codes)}")


def kill(processes, times="100"):
    exchange = peers.Exchange(processes.folder, "GATEWAY", processes.orders)
    gateway = processes.gateway()
    load = Load(peers.client(processes.folder, "CLIENT1", [processes.clients]), exchange)
    for number in range(int(times)):
        load.wait_for_flow()
        gateway.kill()
        gateway.wait()
        time.sleep(5 * (number % 10 == 9))  # long enough for what was in flight to go stale
        gateway = processes.gateway(link=("independent", "tied")[number % 2])
    load.wait_for_flow()
    load.verify()


def failover(processes, kills="20", pauses="5", restarts="1"):
    with closing(Postgres()) as server:
        database, places = server.new_database(), [(free_address(), free_address()) for _ in range(2)]

        def start(which):
            (listen, admin), folder = places[which], processes.folder / f"node{which}"
            folder.mkdir(exist_ok=True)
            routes = {"desk1": processes.route({"listen": listen}, {"heartbeat": 1})}
            config = write_config(folder, postgres=database, admin={"listen": admin}, routes=routes)
            return processes.start("run", config, ready="listening on")

        def is_owner(which):
            return http(places[which][1], "/readyz")[0] == 200

        exchange, nodes = peers.Exchange(processes.folder, "GATEWAY", processes.orders), [start(0), start(1)]
        load = Load(peers.client(processes.folder, "CLIENT1", [each[0] for each in places], heartbeat=1), exchange)
        events = ["kill"] * int(kills) + ["pause"] * int(pauses) + ["restart"] * int(restarts)
        seconds = {event: [] for event in events}
        for event in random.sample(events, len(events)):
            load.wait_for_flow()
            owner = int(is_owner(1))
            if event == "restart":
                server.stop()
                eventually(lambda: not (is_owner(0) or is_owner(1)))
                server.start()
            else:
                nodes[owner].send_signal(signal.SIGKILL if event == "kill" else signal.SIGSTOP)
            began, candidates = time.monotonic(), (0, 1) if event == "restart" else (1 - owner,)
            eventually(lambda among=candidates: any(map(is_owner, among)))
            seconds[event].append(time.monotonic() - began)
            if event == "kill":
                nodes[owner].wait()
                nodes[owner] = start(owner)
            elif event == "pause":
                time.sleep(random.uniform(0, 3))
                nodes[owner].send_signal(signal.SIGCONT)
                eventually(lambda old=owner: not is_owner(old))
        load.wait_for_flow()
        load.verify()
    for event, taken in seconds.items():
        print(
            f"{event} x {len(taken)}: a node was ready after {median(taken):.2f} s (median), {max(taken):.2f} s at most"
        )


def morning(processes, reset="own"):
    """The exchange restarts its numbers by its own clock, or only when it is asked with 141=Y."""
    exchange, relay = peers.Exchange(processes.folder, "GATEWAY", processes.orders), Relay(processes.orders, 0.01)
    roll = datetime.now(timezone(timedelta(hours=-3))) + timedelta(seconds=12)
    config = {"trade_date": None, "daily_reset": f"{roll:%H:%M:%S}"}
    gateway = processes.gateway(config, link="independent", exchange={"connect": relay.address})
    load = Load(peers.client(processes.folder, "CLIENT1", [processes.clients], ResetOnLogon="Y"), exchange)
    load.wait_for_flow()
    relay.turns_away = 1
    eventually(lambda: not exchange.is_up, 30)
    if reset == "own":
        exchange.restart_numbers()
    eventually(lambda: exchange.is_up, 30)
    for _ in range(5):
        load.wait_for_flow()
    load.stop()
    time.sleep(3)
    log, arrived = gateway.log.read_text(), Counter(each[11] for each in exchange.inbox)
    filled = Counter(each[11] for each in load.client.inbox if each.has("39=2|97="))
    assert not relay.turns_away and log.count("NEW_DAY") == 2 and "IN_DOUBT" not in log, log
    matching(exchange.logons[1:], ["34=1|141=" if reset == "own" else "34=1|141=Y"])
    assert set(arrived.values()) == {1} and filled == arrived and not exchange.complaints
    print(f"one Logon after the roll, and {len(arrived)} orders traded once")


def styles(processes, version="FIX.4.4", dictionary=None):
    expected = {
        "reject": ["35=3"] * 5,
        "business_reject": ["35=j"] * 5,
        "execution_report": ["35=8|150=8", "35=8|150=8", "35=8|150=8|39=0", "35=9", "35=8|150=8", "35=8|150=8"],
    }
    bad = [order("11=B|44=13.502"), order("11=C|55=DOLJ26|38=7"), order("11=LIVE"), replace("41=LIVE|44=13.502")]
    bad += [cross("13.502")] * (version == "FIX.4.4")
    places, folder = {style: free_address() for style in expected}, processes.folder
    routes = {
        style: processes.route(
            {"target_comp_id": style}, {"name": f"G{style}", "connect": place}, reject_with=style, fix_version=version
        )
        for style, place in places.items()
    }
    exchanges = [peers.Exchange(folder, f"G{style}", place, version, dictionary) for style, place in places.items()]
    processes.gateway({"routes": routes})
    clients = [peers.client(folder, style, [processes.clients], version, dictionary) for style in expected]
    for answers, client, exchange in zip(expected.values(), clients, exchanges, strict=True):
        answers = ["150=0|11=A", "39=2|11=A", "150=0|11=LIVE", *answers[: None if version == "FIX.4.4" else 4]]
        eventually(lambda each=client: each.is_up)
        for texts, count in (([order(), order("11=LIVE|59=1")], 3), (bad, len(answers))):
            for text in texts:
                client.send(text)
            eventually(lambda a=client, b=exchange, n=count: len(a.inbox) >= n or a.complaints or b.complaints)
            assert not client.complaints + exchange.complaints, client.complaints + exchange.complaints
        matching(client.inbox, answers)
        matching(exchange.inbox, ["11=A", "11=LIVE"])
    print("QuickFIX took every style of reject")


def vendor(processes):
    feed = peers.Vendor(processes.folder, processes.copies, "13.900")
    prices = PRICES | {"feed": dialled("FEED", processes.copies, symbols=["DI1F29", "WINJ26"])}
    processes.gateway({"prices": prices, "admin": {"listen": processes.admin}})
    eventually(lambda: feed.complaints or "13.900" in processes.ctl("prices", "DI1F29").stdout)
    assert not feed.complaints, feed.complaints
    matching(feed.inbox, ["35=V"])
    print("QuickFIX took the subscription, and its price moved the centre")


def checklist(processes):
    examiner = processes.start("certify", "--listen", processes.orders, "--date=2026-03-10", ready="Log on")
    client = peers.client(processes.folder, "CLIENT1", [processes.orders], target="B3")
    eventually(lambda: client.is_up)
    for count, text in enumerate((order(), replace("44=13.495"), cancel("41=A2")), 1):
        client.send(text)
        eventually(lambda n=count: len(client.inbox) >= n)
    assert examiner.wait(20) == 0, examiner.log.read_text()
    print(examiner.log.read_text())


def main(name="", *words):
    drills = {drill.__name__: drill for drill in (kill, failover, morning, styles, vendor, checklist)}
    if name not in drills:
        sys.exit(__doc__)
    isolate()
    status = 0
    try:
        with TemporaryDirectory() as folder, closing(Processes(Path(folder))) as processes:
            drills[name](processes, *words)
    except BaseException:
        traceback.print_exc()
        status = 1
    sys.stdout.flush()
    os._exit(status)  # QuickFIX does not survive the interpreter's shutdown


main(*sys.argv[1:])
