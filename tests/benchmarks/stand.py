"""The load generator on core 0 and one proxy on core 1."""

import json
import subprocess
from pathlib import Path

from tests.support.rig import route, write_config

HERE = Path(__file__).resolve().parent
CLIENTS, EXCHANGE, FEED, ADMIN = (f"127.0.0.1:{port}" for port in range(19001, 19005))
PORTS = [address.split(":")[1] for address in (CLIENTS, EXCHANGE)]
PRICES = {"static": {f"DI1{month}{year}": "13.500" for month in "FN" for year in range(27, 37)}}
FEED_SESSION = {"connect": FEED, "sender_comp_id": "FEED", "target_comp_id": "B3"}
ON_CORE_1 = ["taskset", "-c", "1"]


def build(tools):
    subprocess.run(["gcc", "-O3", HERE / "load.c", "-o", tools / "load", "-lssl", "-lcrypto"], check=True)
    subprocess.run(["gcc", "-O3", HERE / "relay.c", "-o", tools / "relay"], check=True)
    command = ["g++", "-O3", "-std=c++14", "-w", HERE / "quickfix_relay.cpp", "-o", tools / "quickfix_relay"]
    subprocess.run([*command, "-lquickfix", "-pthread"], check=True)


def configure(folder, routes=1, client=(), exchange=(), link="tied", limits=None, is_shared=False, top=(), **keys):
    named = {
        f"desk{number}": route(
            {"listen": CLIENTS, "target_comp_id": f"CLIENT{number}", **dict(client)},
            {"name": f"GATEWAY{number}", "connect": EXCHANGE, "reset_on_logon": True, **dict(exchange)},
            link=link,
            limits=limits,
        )
        for number in range(1, routes + 1)
    }
    if is_shared:
        clients = {name: each["client"] for name, each in named.items()}
        named = {"pool": {"clients": clients, "exchange": named["desk1"]["exchange"], "limits": limits}}
    return write_config(folder, **{"prices": PRICES, "routes": named, **dict(top)} | keys)


def start_load(tools, folder, phases, routes=1, terms=1640, options="plain", seconds=0.5):
    words = [*PORTS, routes, terms, options, seconds, *phases]
    return subprocess.Popen(
        ["taskset", "-c", "0", tools / "load", *map(str, words)], cwd=folder, stdout=subprocess.PIPE
    )


def figures(load):
    lines = load.communicate()[0].splitlines()
    assert load.returncode == 0, "the load generator failed"
    return {name: figure for line in lines for name, figure in json.loads(line).items()}
