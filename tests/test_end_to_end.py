"""The gateway and the simulator together: a moving market, the drop copy, and the console in a browser."""

import json
import shutil
from decimal import Decimal

import pytest
from playwright.sync_api import expect, sync_playwright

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


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        opened = playwright.chromium.launch(executable_path=chromium).new_page()
        expect.set_options(timeout=20_000)
        problems = []
        opened.on("pageerror", lambda error: problems.append(error))
        opened.on("dialog", lambda dialog: problems.append(dialog))
        yield opened
        assert not problems


def test_the_console_shows_a_reject_and_its_kill_switch_works(processes, page):
    processes.exchange()
    processes.gateway({"admin": {"listen": processes.admin}})
    client, asked = processes.client(), []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(f"http://{processes.admin}/")
    expect(page.locator("#sessions")).to_contain_text("active")
    markup = "<script>alert(1)</script><img src=x>"
    client.ask(order(f"11={markup}|44=13.502"), "58=TICK")
    client.ask(order("11==1+1"), "150=0")
    expect(page.locator("#verdicts")).to_contain_text("=1+1")
    expect(page.locator("#curve circle")).to_have_count(2)
    page.fill("#search", "tick")
    expect(page.locator("#verdicts button")).to_have_text([markup])
    page.click("#verdicts button")
    expect(page.locator("#story")).to_contain_text(f"11={markup}")
    assert page.locator("body img, table script").count() == 0
    page.keyboard.press("Escape")

    page.click("#kill")
    for name, text in {"by": "ana", "reason": "a drill", "token": "wrong"}.items():
        page.fill(f"#switch [name={name}]", text)
    page.click("#confirm")
    expect(page.locator("#switch-error")).to_contain_text("token is needed")
    client.ask(order("11=B"), "150=0")
    page.fill("#switch [name=token]", (processes.folder / "state/admin.token").read_text().strip())
    page.check("#switch [name=cancel]")
    page.click("#confirm")
    expect(page.locator("#halts")).to_contain_text("HALTED: everything, by ana")
    expect(page.locator("#halts")).to_contain_text("2 ended, 0 left")
    expect(page.locator("#notices")).to_contain_text("cancelling 2 open orders")
    client.expect("150=4", "150=4")
    client.ask(order("11=C"), "58=HALTED")

    page.click("#halts button")
    page.fill("#switch [name=reason]", "over")
    page.click("#confirm")
    expect(page.locator("#halts")).to_be_hidden()
    client.ask(order("11=C"), "150=0")
    assert all(url.startswith(f"http://{processes.admin}/") for url in asked)


def test_a_monitors_console_offers_no_kill_switch(processes, page):
    processes.exchange()
    copies = {"main": dialled("MONITOR", processes.copies)}
    config = processes.configure({"routes": {}, "drop_copies": copies, "admin": {"listen": processes.admin}})
    processes.start("run", config, ready="copy:main: LOGON")
    outsider(processes).ask(order(), "150=0")
    page.goto(f"http://{processes.admin}/")
    expect(page.locator("#tiles")).to_contain_text("Live orders1")
    expect(page.locator("#kill")).to_be_hidden()


def test_the_served_demo_keeps_trading(processes):
    demo = processes.start("demo", "--serve", ready="Your own client")
    admin = demo.log.read_text().partition("http://")[2].partition("/")[0]
    eventually(lambda: json.loads(http(admin, "/api/status")[1])["verdicts"]["demo"]["ACCEPTED"] > 5)
    demo.terminate()
    assert demo.wait(20) == 0
