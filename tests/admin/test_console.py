"""The console in Chromium, on a gateway with 50 routes and 2,000 accounts."""

import csv
import io
import re
import shutil
from contextlib import closing
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from gateway import admin
from gateway.checks.verdict import Code
from tests.support.processes import Line, Processes, connect, eventually, json_lines
from tests.support.rig import PRICES, dialled
from tests.support.wire import order, replace

pytestmark = pytest.mark.slow

MARKUP, FORMULA = "<script>alert(1)</script><img src=x>", "=1+1"
WIN, WDO = "55=WINJ26|44=181000|38=1", "55=WDOJ26|44=5250|38=1"
ACCOUNTS = range(10_000, 12_000)


def start_floor(floor):
    """Yesterday had one refusal. Today the last route's client is away, and account 10007 holds 90 of its 100."""
    folder, minis = floor.folder, {"WINJ26": "181000", "WDOJ26": "5250"}
    held = [f"{account};WINJ26;{90 if account == 10_007 else 1 + account % 50}" for account in ACCOUNTS]
    (folder / "positions.csv").write_text("\n".join(["Conta;Ativo;Quantidade", *held]))
    (folder / "overlay.yaml").write_text("version: 1\nfutures: {WIN: {rejection_tunnel: 1%}}")
    routes = {f"desk{n}": floor.route({"target_comp_id": f"CLIENT{n}"}, {"name": f"GW{n}"}) for n in range(1, 50)}
    pool = {name: floor.route({"target_comp_id": name.upper()})["client"] for name in ("alfa", "beta")}
    each = {"max_position": 100, "max_open_orders": 200, "max_order_value": 5_000_000, "max_dv01": 1000}
    keys = {
        "routes": {"pool": {"clients": pool, "exchange": dialled("POOL", floor.orders)}, **routes},
        "prices": {"static": PRICES["static"] | minis},
        "rules": {"overlays": ["overlay.yaml"]},
        "limits": {"each_account": each},
        "admin": {"listen": floor.admin},
    }
    floor.exchange(*(f"--reference={symbol}={price}" for symbol, price in minis.items()))
    yesterday = floor.gateway(keys | {"trade_date": "2026-03-09"})
    floor.client().ask(order(f"11=OLD|1=10001|{WIN}|44=181003"), "58=TICK")
    yesterday.terminate()
    yesterday.wait()
    keys["limits"]["positions"] = "positions.csv"
    floor.process = floor.gateway(keys)
    names = [f"CLIENT{n}" for n in range(1, 49)] + ["ALFA", "BETA"]
    floor.lines = {name: Line(connect(floor.clients), name).log_on("108=0") for name in names}
    eventually(lambda: sum(row["state"] == "active" for row in floor.status()["sessions"]) == 99)
    floor.lines["CLIENT2"].ask(order(f"11=DOLLAR|1=10002|{WDO}"), "150=0")


@pytest.fixture(scope="module")
def floor(tmp_path_factory):
    with closing(Processes(tmp_path_factory.mktemp("floor"))) as started:
        start_floor(started)
        yield started


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        expect.set_options(timeout=30_000)
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Opens a view. Afterwards no script has failed, no markup has come alive, and nothing outside was asked for."""
    pages, problems = [], []

    def opened(gateway, view="", locale="en", knows_token=True):
        page = browser.new_context(viewport={"width": 1366, "height": 650}, locale=locale).new_page()
        home = f"http://{gateway.admin}/"
        page.on("pageerror", lambda error: problems.append(error))
        page.on("dialog", lambda dialog: problems.append(dialog))
        page.on("request", lambda request: request.url.startswith(home) or problems.append(request.url))
        if knows_token:
            token = (gateway.folder / "state/admin.token").read_text().strip()
            page.add_init_script(f"sessionStorage.token = '{token}'")
        page.goto(f"{home}#{view}")
        pages.append(page)
        return page

    yield opened
    for page in pages:
        assert page.locator("body img, body script").count() == 0
        page.context.close()
    assert not problems


def rows(page, table):
    return page.locator(f"#{table} tbody tr")


def exported(page, table, separator=","):
    with page.expect_download() as download:
        page.click(f"#{table} .export")
    return list(csv.DictReader(io.StringIO(Path(download.value.path()).read_text("utf-8-sig")), delimiter=separator))


def confirm(page, **fields):
    for name, text in ({"by": "ana"} | fields).items():
        page.fill(f"#change [name={name}]", text)
    page.click("#confirm")


def search(page, **fields):
    for name in ("id", "order_id", "account", "client", "symbol", "code", *fields):
        page.fill(f".filters [name={name}]", fields.get(name, ""))
    page.keyboard.press("Enter")


def test_is_anything_wrong(floor, visit):
    floor.ctl("halt", f"--account={FORMULA}", f"--reason={MARKUP}")
    page = visit(floor)
    for words in ("CLIENT49 is not logged on", "WDO trades with no tunnel", "10007: WINJ26 at 90, 90%", MARKUP):
        expect(rows(page, "attention").filter(has_text=words)).to_be_in_viewport(ratio=1)
    expect(page.locator("#routes a")).to_have_count(50)
    expect(page.locator("#routes a").last).to_be_in_viewport(ratio=1)
    assert page.evaluate("[document.documentElement.scrollWidth, document.documentElement.scrollHeight]") == [1366, 650]
    assert any(MARKUP in row["What"] for row in exported(page, "attention"))
    halted = rows(page, "alerts").filter(has_text=MARKUP)
    halted.get_by_text("Acknowledge").click()
    confirm(page, by=FORMULA)
    expect(halted.locator("td").last).to_have_text(FORMULA)
    assert f"'{FORMULA}" in [row["Seen by"] for row in exported(page, "alerts")]
    assert MARKUP in json_lines("journal", floor.config, "--code=ACKNOWLEDGED")[0]["text"]
    floor.ctl("resume", f"--account={FORMULA}")
    page.keyboard.press("6")
    expect(page.locator("#sessions .count")).to_have_text("1\N{EN DASH}50 of 101")
    expect(rows(page, "sessions").first).to_contain_text("CLIENT49")


def test_who_is_near_a_limit(floor, visit):
    floor.lines["CLIENT3"].ask(order("11=RATE|1=10003|44=13.400"), "150=0")
    floor.lines["CLIENT3"].ask(order(f"11=ODD|1={MARKUP}|{WIN}|44=180000"), "150=0")
    page = visit(floor, "accounts")
    expect(rows(page, "accounts").first).to_contain_text(re.compile("10007.*90%.*WINJ2690 / 100"))
    assert rows(page, "accounts").first.locator(".bar i").first.evaluate("(bar) => bar.style.width") == "90%"
    page.click("#accounts .next")
    expect(page.locator("#accounts .count")).to_contain_text("51\N{EN DASH}100 of 2,00")
    page.click("#accounts th button")
    expect(rows(page, "accounts").nth(5)).to_contain_text("1000")
    by_account = {row["Account"]: row for row in exported(page, "accounts")}
    assert set(map(str, ACCOUNTS)) | {MARKUP} <= by_account.keys()
    # 703 banking days to 2029-01-02: a unit price of 70,412.04 at 13.4%, and 17.26 reais a basis point at 13.5%.
    assert float(by_account["10003"]["Largest order, R$"]) == 704_120.4
    assert float(by_account["10003"]["DV01, R$"]) == 172.64
    page.fill("#accounts .filter", "<script>")
    page.click("#accounts td button")
    expect(page.locator("#account > h2")).to_contain_text(MARKUP)
    expect(rows(page, "limits").filter(has_text="Value of one order")).to_contain_text("5,000,000")


def test_what_is_working(floor, visit):
    alfa, beta = floor.lines["ALFA"], floor.lines["BETA"]
    for line, cl_ord_id in ((alfa, MARKUP), (beta, MARKUP), (alfa, FORMULA)):
        line.ask(order(f"11={cl_ord_id}|1=10004|{WIN}|44=180500"), "150=0")
    page = visit(floor, "orders")
    page.fill(".filters [name=account]", "010004")
    page.keyboard.press("Enter")
    expect(rows(page, "orders")).to_have_count(3)
    assert sorted(row["ClOrdID"] for row in exported(page, "orders")) == [f"'{FORMULA}", MARKUP, MARKUP]
    cancel = rows(page, "orders").filter(has_text="pool/beta").locator(".cancel")
    cancel.press("Enter")
    expect(page.locator("#change")).to_contain_text("buy 1 WINJ26 at 180,500, for account 10004 on pool/beta")
    page.keyboard.press("Escape")
    expect(cancel).to_be_focused()
    alfa.ask(order(f"11=!FIRST|1=10004|{WIN}|44=180500"), "150=0")
    expect(rows(page, "orders")).to_have_count(4)
    expect(cancel).to_be_focused()
    floor.ctl("cancel", "pool", "!FIRST")
    alfa.expect("150=4")
    assert len(json_lines("ctl", "--config", floor.config, "orders", "--account=10004")[0]) == 3
    cancel.press("Enter")
    confirm(page)
    expect(page.locator("#notices")).to_contain_text("cancelled order")
    assert beta.expect("150=4")[41] == MARKUP
    expect(rows(page, "orders")).to_have_count(2)


def test_why_was_this_refused(floor, visit):
    client = floor.lines["CLIENT5"]
    order_id = client.ask(order(f"11={MARKUP}|1=10005|55=DI1F27|44=13.600"), "150=0")[37]
    floor.ctl("prices", "DI1F27=13.650")
    client.ask(replace(f"11={FORMULA}|41={MARKUP}|1=10005|55=DI1F27|44=14.000"), "58=TUNNEL")
    floor.lines["ALFA"].ask(order(f"11=SMALL|1=10006|{WIN}|38=0"), "58=QUANTITY")
    page = visit(floor, "verdicts")
    expect(rows(page, "verdicts").filter(has_text="refused TUNNEL").filter(has_text="10005")).to_have_count(1)
    for fields in (
        {"id": FORMULA, "route": "desk5"},
        {"order_id": order_id},
        {"account": "10005"},
        {"symbol": "di1f27"},
    ):
        with page.expect_response(re.compile("view/search")):
            search(page, **fields)
        expect(page.locator("#verdicts td .link")).to_have_text([FORMULA, MARKUP])
    assert [row["ClOrdID"] for row in exported(page, "verdicts")] == [f"'{FORMULA}", MARKUP]
    page.locator("#verdicts td .link").first.click()
    first, accepted, refused, told = (rows(page, "story").nth(place) for place in range(4))
    expect(first).to_contain_text(f"New order {MARKUP}: buy 10 DI1F27 at 13.600, account 10005. It passed")
    expect(first).to_contain_text("13.70013.530 to 13.870")  # group D1 has 17 bps
    expect(accepted).to_contain_text(f"The exchange accepted it, as OrderID {order_id}.")
    expect(refused).to_contain_text(re.compile("The gateway refused it. TUNNEL.*13.65013.480 to 13.820"))
    expect(told).to_contain_text("The client was told.")
    refused.locator("summary").click()
    expect(refused.get_by_text(f"OrigClOrdID (41) {MARKUP}")).to_be_visible()
    assert len(exported(page, "story")) == 4
    page.keyboard.press("Escape")
    search(page, route="", client="alfa", code="quantity")
    expect(page.locator("#verdicts td .link")).to_have_text(["SMALL"])
    search(page, id="OLD")
    expect(page.locator("#verdicts")).to_contain_text("No such order")
    search(page, id="OLD", since="2026-03-02")
    expect(rows(page, "verdicts")).to_contain_text(["refused TICK"])


def test_where_is_the_market_in_portuguese(floor, visit):
    floor.ctl("prices", "WINM26=185000")
    floor.lines["CLIENT6"].ask(order(f"11={MARKUP}|1=10008|55=WINM26|38=1|44=190000"), "58=TUNNEL")
    floor.ctl("prices", "WINM26=186000")
    page = visit(floor, "market?product=WINM26", locale="pt-BR")
    expect(page.locator("#day circle.refused title")).to_contain_text(f"{MARKUP}: compra de 1 WINM26 a 190.000")
    expect(rows(page, "prices").filter(has_text="WINM26")).to_contain_text("186.000184.140 a 187.860")
    heights = {point.split(",")[1] for point in page.get_attribute("#day polyline", "points").split()}
    assert len(heights) == 2 and page.locator("#curve").is_hidden()
    floor.lines["CLIENT6"].ask(order("11=LATER|1=10008|55=WINM26|38=1|44=186001"), "58=TICK")
    expect(page.locator("#day circle")).to_have_count(2)
    page.fill(".filters [name=product]", "di1")
    page.keyboard.press("Enter")
    expect(page.locator("#curve polygon")).to_be_visible()
    assert {row["Ativo"]: row["Centro"] for row in exported(page, "prices", ";")}["DI1F29"] == "13,500"
    page.click("#language")
    expect(page.locator("#prices")).to_contain_text("13.240 to 13.760")


def test_the_kill_switch_and_a_lost_gateway(desk, visit):
    client, page = desk.client(), visit(desk, knows_token=False)
    client.ask(order(), "150=0")
    page.click("#kill")
    confirm(page, reason="a drill", token="wrong")
    expect(page.locator("#change-error")).to_contain_text("token is needed")
    client.ask(order("11=B"), "150=0")
    page.check("#change [name=cancel]")
    confirm(page, token=(desk.folder / "state/admin.token").read_text().strip())
    expect(page.locator("#halts")).to_contain_text(re.compile("HALTED: everything, by ana.*2 ended, 0 left"))
    expect(page.locator("#notices")).to_contain_text("cancelling 2 open orders")
    client.expect("150=4", "150=4")
    client.ask(order("11=C"), "58=HALTED")
    desk.process.kill()
    expect(page.locator("#lost")).to_contain_text("The gateway does not answer. What you see is from")
    desk.gateway({"admin": {"listen": desk.admin}})
    expect(page.locator("#lost")).to_be_hidden()
    page.click("#halts button")
    confirm(page, reason="over")
    expect(page.locator("#halts")).to_be_hidden()
    page.keyboard.press("4")
    expect(page.locator("#verdicts td .link")).to_have_text(["C", "B", "A"])  # from before the restart


def test_a_monitors_console_offers_no_kill_switch_and_no_cancel(processes, visit):
    processes.exchange()
    copies = {"main": dialled("MONITOR", processes.copies)}
    config = processes.configure({"routes": {}, "drop_copies": copies, "admin": {"listen": processes.admin}})
    processes.start("run", config, ready="copy:main: LOGON")
    Line(connect(processes.orders), "OUTSIDE", "B3").log_on().ask(order("1=7"), "150=0")
    page = visit(processes, "orders")
    expect(rows(page, "orders")).to_contain_text(["DI1F29"])
    expect(page.locator("#kill, .cancel").filter(visible=True)).to_have_count(0)
    page.keyboard.press("2")
    expect(rows(page, "accounts")).to_contain_text(["7copy:main"])


def test_the_status_stays_short_and_leads_with_what_is_wrong(floor):
    lines = floor.ctl("status").stdout.splitlines()
    assert len(lines) < 60 and "CLIENT49 is not logged on" in "".join(lines[:3])
    assert "CLIENT48" in floor.ctl("status", "--all").stdout


def test_every_sentence_is_translated_and_every_code_explained():
    scripts = {path.name: path.read_text() for path in Path(admin.__file__).with_name("console").glob("*.js")}
    translated = dict(re.findall(r'^  "(.*)": "(.*)",$', scripts.pop("pt.js"), re.MULTILINE))
    source = "".join(scripts.values())
    said = {text for found in re.findall(r'\bt\((?:[^"()]* \? )?"([^"]*)"(?: : "([^"]*)")?', source) for text in found}
    assert said - {""} == translated.keys()
    for english, portuguese in translated.items():
        assert sorted(re.findall("{.*?}", english)) == sorted(re.findall("{.*?}", portuguese))
    assert re.findall(r"^  ([A-Z_]+): t", scripts["words.js"], re.MULTILINE) == list(Code)
