"""The gateway and the simulator together: a moving market, the drop copy, and the served demo."""

import json
from decimal import Decimal

from tests.support.processes import Line, connect, eventually, http, json_lines
from tests.support.rig import dialled
from tests.support.wire import cancel, order


def outsider(processes):
    return Line(connect(processes.orders), "OUTSIDE", "B3").log_on()


def takes(peer, terms):
    """Whether an order is accepted. If so, it is cancelled again."""
    peer.send(order(f"11={peer.next_out}|{terms}"))
    answer = peer.read()
    if answer.has("150=0"):
        peer.ask(cancel(f"11=C{answer[11]}|41={answer[11]}"), "150=4")
    return answer.has("150=0"), answer[35]


def test_the_tunnel_follows_a_market_that_walks_60_bps(processes):
    processes.exchange()
    processes.gateway({"prices": {"feed": dialled("FEED", processes.orders)}, "admin": {"listen": processes.admin}})
    client, market = processes.client(), outsider(processes)
    for step in range(13):
        centre = Decimal("13.500") + step * Decimal("0.050")
        market.ask(order(f"11=B{step}|44={centre}"), "150=0")
        market.ask(order(f"11=S{step}|54=2|44={centre}"), "150=0", "150=F", "150=F")
        eventually(lambda now=centre: f'"reference": "{now}"' in http(processes.admin, "/api/prices?symbol=DI1F29")[1])
        for side, sign in ((1, 1), (2, -1)):
            for reach, answer in (("0.260", (True, "8")), ("0.265", (False, "3"))):
                terms = f"54={side}|44={centre + sign * Decimal(reach)}"
                assert takes(client, terms) == answer and takes(market, terms)[0] == answer[0]
    assert not processes.status()["disagreements"]


def test_the_monitor_raises_an_order_that_went_round_the_gateway_and_survives_a_restart(processes):
    config = {"drop_copies": {"main": dialled("MONITOR", processes.copies)}, "admin": {"listen": processes.admin}}
    processes.exchange()
    gateway = processes.gateway(config, ready="copy:main: LOGON")
    processes.client().ask(order("11=PROPER|44=13.400"), "150=0")
    market = outsider(processes)
    for number in range(30):
        market.ask(order(f"11=B{number}|1=7"), "150=0")
        if number == 10:
            gateway.kill()
        market.ask(order(f"11=S{number}|1=8|54=2"), "150=0", "150=F", "150=F")
        if number == 20:
            processes.gateway(config)
    market.ask(order("11=LAST|44=13.502"), "150=8")
    eventually(lambda: "TICK" in processes.status()["verdicts"]["copy:main"])
    state = processes.status()
    assert state["verdicts"]["copy:main"] == {"ACCEPTED": 61, "TICK": 1}
    assert {row["account"]: row["position"] for row in state["positions"] if row["position"]} == {"7": 300, "8": -300}
    raised = [each["text"].split()[1] for each in json_lines("journal", processes.config, "--code=BYPASS")]
    assert raised == [*(f"{side}{number}" for number in range(30) for side in "BS"), "LAST"]


def test_the_served_demo_keeps_trading(processes):
    demo = processes.start("demo", "--serve", ready="Your own client")
    admin = demo.log.read_text().partition("http://")[2].partition("/")[0]
    eventually(lambda: json.loads(http(admin, "/api/status")[1])["verdicts"]["demo"]["ACCEPTED"] > 5)
    eventually(
        lambda: (
            {"alfa", "beta", "gama"} <= {row["client"] for row in json.loads(http(admin, "/api/console")[1])["orders"]}
        )
    )
    eventually(
        lambda: (
            {"WIN", "WDO", "DI1"}
            <= {row["symbol"][:3] for row in json.loads(http(admin, "/api/status")[1])["account_positions"]}
        )
    )
    demo.terminate()
    assert demo.wait(20) == 0
