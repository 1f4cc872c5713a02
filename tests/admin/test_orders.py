"""`ctl orders`, `ctl cancel`, acknowledgements, and the list of what needs attention."""

import asyncio
import json
import socket

import pytest

from gateway.admin import views
from gateway.admin.attention import Attention
from gateway.runtime import controls
from tests.support.processes import Line, connect, eventually, http, json_lines
from tests.support.rig import LOGON, PRICES, dialled
from tests.support.wire import cancel, fill, order, replace, report


def test_listing_and_cancelling(desk):
    client = desk.client()
    client.ask(order("1=4004|59=1"), "150=0")
    client.ask(order("11=B|1=4005|54=2|38=4"), "150=0", "150=F", "150=F")
    (row,) = json_lines("ctl", "--config", desk.config, "orders")[0]
    assert (
        row.items() >= {"id": "A", "account": "4004", "side": "buy", "filled": 4, "open": 6, "good_till": True}.items()
    )
    assert "partially filled" in desk.ctl("orders", "--symbol=di1").stdout
    assert "no such" in desk.ctl("orders", "--account=4005").stdout
    assert [desk.ctl("cancel", *words).exit_code for words in (("desk1", "B"), ("desk2", "A"))] == [2, 2]
    done = desk.ctl("cancel", "desk1", "A")
    assert (done.exit_code, done.stdout) == (0, "cancelled order A; 4 of 10 had been filled\n")
    client.expect("150=4|41=A")
    assert "says ana" in json_lines("journal", desk.config, "--id=A", "--code=CANCEL")[0]["text"]


def test_an_order_is_found_and_cancelled_by_an_id_that_it_had(desk):
    client = desk.client()
    client.ask(order("1=7"), "150=0")
    client.ask(replace("1=7|38=20"), "150=5")
    assert [row["id"] for row in json.loads(http(desk.admin, "/api/orders?id=A&account=8,7")[1])] == ["A2"]
    assert [desk.ctl("orders", wrong).exit_code for wrong in ("--route=desk2", "--client=alfa")] == [2, 2]
    assert desk.ctl("cancel", "desk1", "A").stdout == "cancelled order A2\n"
    assert "it has ended as canceled" in desk.ctl("cancel", "desk1", "A").stderr


def test_an_order_with_a_pending_replace_is_counted_once(rig):
    gateway = rig()
    gateway.rest()
    gateway.client.send(replace("38=20"))
    assert views.status(gateway.engine)["live_orders"] == 1


def test_a_cancel_that_a_fill_overtakes_is_no_success(processes):
    host, port = processes.orders.split(":")
    with socket.create_server((host, int(port))) as server:
        processes.gateway({"admin": {"listen": processes.admin}})
        client = Line(connect(processes.clients))
        client.send(LOGON)
        exchange = Line(server.accept()[0], "B3")
    exchange.expect("35=A")
    exchange.send(LOGON)
    client.expect("35=A")
    client.send(order())
    exchange.expect("35=D")
    asking = processes.start("ctl", "--config", processes.config, "cancel", "desk1", "A")
    exchange.expect("35=F|41=A")
    exchange.send(fill())
    assert asking.wait(20) == 1 and "not cancelled: it has ended as filled" in asking.log.read_text()


def test_a_cancel_outlasts_a_restart_and_a_replace(rig):
    gateway = rig()
    gateway.rest()
    controls.cancel(gateway.route, gateway.route.orders.find("A"), "ana")
    gateway.exchange.expect(cancel("11="))
    gateway.client.send(replace("38=20"))
    gateway.exchange.expect("35=G")
    gateway.reported(report("11=A2|41=A|150=5|38=20|151=20|17=E2"))
    gateway.restart()
    gateway.log_on()
    gateway.wait(0.1)
    gateway.exchange.expect("35=F|41=A2")


def test_an_acknowledgement_outlasts_a_restart_and_covers_no_later_alert(desk):
    def seen_by():
        return [
            each["by"] for each in json.loads(http(desk.admin, "/view/alerts")[1]) if each["code"] == "RELOAD_REFUSED"
        ]

    keys = {"admin": {"listen": desk.admin}}
    token = {"Authorization": f"Bearer {(desk.folder / 'state/admin.token').read_text().strip()}"}
    desk.configure(keys, mode="wrong")
    desk.ctl("reload")
    alert = desk.status()["alerts"][0]
    body = {"by": "ana", "keys": [alert["key"]]}
    assert http(desk.admin, "/api/acknowledge", body)[0] == 401 and seen_by() == [None]
    assert http(desk.admin, "/api/acknowledge", body | {"keys": ["other"]}, **token)[0] == 400
    assert http(desk.admin, "/api/acknowledge", body, **token)[0] == 200
    desk.ctl("reload")
    assert seen_by() == ["ana", None]
    desk.process.kill()
    desk.process.wait()
    desk.gateway(keys)
    assert eventually(seen_by) == ["ana", None]


def needs_attention(gateway):
    attention = Attention(gateway.engine)
    asyncio.run(attention.refresh())
    return {item["kind"]: item["text"] for item in attention.report([])["attention"]}


@pytest.mark.parametrize(("prices", "stale_after"), [({}, 300), ({"max_age": 20}, 20)])
def test_a_price_that_nothing_keeps_up_goes_stale(rig, prices, stale_after):
    gateway = rig(config={"prices": PRICES | prices})
    gateway.rest()
    gateway.clock.set(gateway.clock.now + stale_after - 1)
    assert needs_attention(gateway) == {}
    gateway.clock.set(gateway.clock.now + 2)
    assert needs_attention(gateway) == {"stale_price": f"the price of DI1F29 is {stale_after + 1} s old"}


def test_a_lost_feed_a_missing_price_and_an_order_in_doubt_need_attention(rig):
    gateway = rig(config={"prices": PRICES | {"feed": dialled("FEED")}})
    assert gateway.judge("55=DI1F31") == "NO_REFERENCE" and gateway.verdict(order("55=DOLJ26|44=5250")) is None
    gateway.route.orders.put_in_doubt(gateway.route.orders.find("A"), "a test")
    found = needs_attention(gateway)
    assert found["stale_price"] == "DI1F31 has no price to centre its tunnel on"
    assert found["in_doubt"] == "order A on desk1 is in doubt" and "prices:feed" in found["session_down"]
    assert found["no_tunnel"] == "DOL trades with no tunnel: DOLJ26"
