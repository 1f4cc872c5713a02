"""The certifier, against set-ups that are right and set-ups that are wrong."""

import re
import socket
from xml.etree import ElementTree

import pytest

from tests.support.other_venue import in_its_own_words, other_venue
from tests.support.processes import Line, b3fix, connect, eventually, free_address, json_lines
from tests.support.rig import PRICES
from tests.support.wire import order

MARKET = ["--date=2026-03-10", *(f"--reference={symbol}={price}" for symbol, price in PRICES["static"].items())]


def certify(address, *more, target="GATEWAY"):
    result = b3fix("certify", "--connect", address, "--sender=CLIENT1", "--target", target, *MARKET, *more)
    result.failed = {line.split()[1].rstrip(":") for line in result.stdout.splitlines() if line.startswith("FAIL")}
    return result


@pytest.mark.slow
def test_the_suite_passes_against_the_simulator_and_leaves_it_as_it_was(processes, tmp_path):
    processes.exchange()
    result = certify(processes.orders, "--junit", tmp_path / "j.xml", "--html", tmp_path / "r.html", target="B3")
    assert (result.failed, result.exit_code) == (set(), 0), result.stdout
    assert len(ElementTree.parse(tmp_path / "j.xml").findall(".//testcase")) > 150
    assert "35=D|" in (tmp_path / "r.html").read_text()
    watcher = Line(connect(processes.orders), "FEED", "B3").log_on()
    for snapshot, price in zip(watcher.ask("35=V|262=1|263=0", "35=W", "35=W"), PRICES["static"].values(), strict=True):
        assert snapshot[270] == price and not {(269, "0"), (269, "1")} & set(snapshot.pairs)


@pytest.mark.slow
def test_the_suite_passes_against_the_gateway(processes):
    processes.exchange()
    processes.gateway()
    result = certify(processes.clients)
    assert (result.failed, result.exit_code) == (set(), 0), result.stdout
    assert all(f"ok    b3/{name}" in result.stdout for name in ("throttle", "capped-resend", "leg-fills"))


@pytest.mark.parametrize("style", ["execution_report", "business_reject"])
@pytest.mark.slow
def test_any_style_of_reject_passes_unless_one_is_named(processes, style):
    processes.exchange()
    processes.gateway(reject_with=style, link="independent", ready="(exchange) next in")
    assert certify(processes.clients, "--only=orders", "--only=DI1", "--reject-with", style).exit_code == 0
    assert certify(processes.clients, "--only=tick/DI1F29", "--reject-with=reject").failed == {"tick/DI1F29"}


@pytest.mark.parametrize(
    ("overlay", "scenario", "detail"),
    [
        ("symbols: {DI1F29: {tick: 0.01}}", "tick/DI1F29", "MsgType (35): expected 8, got 3"),
        ("symbols: {DI1F29: {tick: 0.001}}", "tick/DI1F29", "ExecType (150): expected 8, got 0"),
        ("symbols: {DI1F29: {max_quantity: 20001}}", "maximum/DI1F29", "quantity 20001"),
        ("symbols: {DI1F29: {max_quantity: 19999}}", "maximum/DI1F29", "quantity 20000"),
        ("symbols: {DI1F29: {rejection_tunnel: 26.5 bps}}", "tunnel/DI1F29", "at 13.765"),
        ("symbols: {DI1F29: {rejection_tunnel: 25.5 bps}}", "tunnel/DI1F29", "at 13.760"),
        ("futures: {DOL: {lot: 1}}", "lot/DOLJ26", "quantity 6"),
    ],
)
@pytest.mark.slow
def test_a_wrong_rule_fails_its_own_scenario(processes, tmp_path, overlay, scenario, detail):
    (tmp_path / "wrong.yaml").write_text(overlay)
    processes.exchange("--overlay", tmp_path / "wrong.yaml")
    processes.gateway({"rules": {"overlays": ["wrong.yaml"]}})
    result = certify(processes.clients, "--only=DI1", "--only=DOL", "--junit", tmp_path / "j.xml")
    assert scenario in result.failed and result.exit_code == 1
    assert {name.partition("/")[2] for name in result.failed} == {scenario.partition("/")[2]}
    assert detail in ElementTree.parse(tmp_path / "j.xml").find(f".//testcase[@name='{scenario}']/failure").get(
        "message"
    )


def test_a_peer_that_ignores_resend_requests_fails_those_scenarios(processes):
    processes.exchange()
    with other_venue(processes.orders, inward=lambda text: text.replace("35=2|", "35=0|")) as (address, _):
        result = certify(address, "--only=*/resend-of-*", "--only=session/gap-*", "--timeout=1", target="B3")
    assert result.failed == {"session/resend-of-a-report", "session/resend-of-a-heartbeat-is-a-gap-fill"}
    assert "2 passed, 2 failed" in result.stdout


@pytest.mark.slow
def test_an_unreachable_silent_or_remote_target_gets_a_clear_error():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        problems = {free_address(): "cannot connect", f"127.0.0.1:{silent.getsockname()[1]}": "nothing came"}
        for address, problem in problems.items():
            result = certify(address)
            assert result.exit_code == 2 and problem in result.stderr


def test_beyond_loopback_needs_a_flag(monkeypatch):
    monkeypatch.setattr(socket, "create_connection", lambda *_: pytest.fail("it tried to connect"))
    assert "--allow-remote" in certify("venue.invalid:9880").stderr


def test_a_users_own_scenarios(processes, tmp_path):
    (tmp_path / "own.yaml").write_text("""
        scenarios:
          - name: mine <b>
            steps:
              - send: {35: D, ClOrdID: $id1, Symbol: DI1F29, Side: Sell, 38: 5, OrdType: Limit, Price: 13.6}
              - expect: {MsgType: ExecutionReport, Price: 13.600, Text: ~}
                capture: {number: OrderID}
              - send: {MsgType: OrderStatusRequest, ClOrdID: $id1}
              - expect: {MsgType: 8, OrderID: $number, LeavesQty: 4}
    """)
    processes.exchange()
    result = certify(processes.orders, "--scenarios", tmp_path / "own.yaml", "--html", tmp_path / "r.html", target="B3")
    assert "step 4: LeavesQty (151): expected 4, got 5" in result.stdout
    assert "mine &lt;b&gt;" in (page := (tmp_path / "r.html").read_text()) and "150=4" in page


@pytest.mark.parametrize(
    ("step", "problem"),
    [
        ("send: {MsgType: D, Symbl: X}", "did you mean Symbol?"),
        ("send: {MsgType: D, Price: $prize}", "$prize has not been captured; did you mean price?"),
        ("send: {MsgType: NewOrder}", "not a value of MsgType"),
        ("{send: {MsgType: D}, quiet: 1}", "exactly one"),
        ("rejected: TIK", "TICK"),
    ],
)
def test_mistakes_in_a_scenario_are_located(tmp_path, step, problem):
    (tmp_path / "own.yaml").write_text(f"scenarios:\n  - name: mine\n    steps:\n      - {step}\n")
    result = b3fix("certify", "--list", "--scenarios", tmp_path / "own.yaml")
    assert result.exit_code == 2 and "own.yaml:4: " in result.stderr and problem in result.stderr


def test_a_venue_that_refuses_every_order_proves_nothing(processes, tmp_path):
    def for_its_account(text):
        return re.sub(r"\|58=[^|]*", "|58=Unknown account", in_its_own_words(text).replace("|103=99", "|103=15"))

    processes.exchange()
    with other_venue(processes.orders, lambda text: text.replace("|55=", "|55=NO"), for_its_account) as (address, _):
        result = certify(address, "--only=DI1", "--only=order/*-symbol", "--junit", tmp_path / "j.xml", target="B3")
    assert result.exit_code == 1 and "\n0 passed, 0 failed" in result.stdout and "run is inconclusive" in result.stdout
    assert "with --account" in result.stdout
    assert {each.get("type") for each in ElementTree.parse(tmp_path / "j.xml").iter("failure")} == {"inconclusive"}


@pytest.mark.parametrize("centre", ["13.495", "13.505"])
def test_a_gateway_whose_centre_is_a_tick_off_fails_and_no_trade_mends_it(processes, centre):
    processes.exchange()
    processes.gateway({"prices": {"static": {"DI1F29": centre}}})
    words = "--date=2026-03-10", "--reference=DI1F29=13.500", "--only=orders", "--only=tunnel"
    result = b3fix("certify", "--connect", processes.clients, *words)
    assert result.exit_code == 1 and "FAIL  tunnel/DI1F29" in result.stdout and ", 1 failed" in result.stdout
    assert "likely cause: its tunnel has another centre" in result.stdout
    assert b3fix("certify", "--connect", processes.clients, *words).exit_code == 1


def test_a_loose_gateway_does_not_pass_on_the_exchanges_refusals(processes, tmp_path):
    (tmp_path / "wrong.yaml").write_text("symbols: {DI1F29: {max_quantity: 30000}}")
    processes.exchange()
    processes.gateway({"rules": {"overlays": ["wrong.yaml"]}})
    result = certify(processes.clients, "--only=maximum")
    assert result.failed == {"maximum/DI1F29"} and "the gateway let it through" in result.stdout


def test_an_order_that_rests_is_neither_traded_nor_cancelled(desk):
    client = desk.client("141=Y")
    client.ask(order("55=DI1F27|44=13.700"), "150=0")
    client.ask("35=5", "35=5")
    result = certify(desk.clients, "--only=orders", "--only=tunnel")
    assert not result.failed and "tunnel/DI1F27: not run: the book of DI1F27 is not empty" in result.stdout
    assert "ok    order/mass-cancel" in result.stdout and result.exit_code == 1
    assert [(row["id"], row["open"]) for row in json_lines("ctl", "--config", desk.config, "orders")[0]] == [("A", 10)]


def test_elsewhere_a_trade_with_anothers_order_ends_the_scenarios_in_that_symbol(processes):
    processes.exchange()
    other = Line(connect(processes.orders), "OTHER", "B3").log_on()
    other.ask(order("55=DI1F27|44=13.700|38=100"), "150=0")
    with other_venue(processes.orders) as (address, received):
        result = certify(address, "--only=tunnel", "--only=orders", target="B3")
    assert not result.failed and "the book of DI1F27 is not empty: an order traded" in result.stdout
    assert "35=CA" not in str(received)
    assert other.ask("35=H|11=A", "150=F", "150=I")[1][151] == "99"


@pytest.mark.parametrize("version", ["FIX.4.4", "FIX.4.2"])
def test_at_a_venue_that_is_not_ours(processes, version):
    processes.exchange()
    firm = "--account=4004", "--party=7=88", "--party=EnteringTrader=ANA", f"--fix-version={version}"
    with other_venue(processes.orders) as (address, received):
        result = certify(address, *firm, "--skip=session", "--skip=order/stop-limit", target="B3")
    assert result.exit_code == 0 and "ok    tunnel/DI1F29" in result.stdout, result.stdout
    assert "stop-limit" not in result.stdout and "has no --reference" in result.stdout
    requests = [each for each in received if each[35] in "DGFs"]
    assert {each[8] for each in requests} == {version} and {each[1] for each in requests} == {"4004"}
    assert {value for each in requests for tag, value in each.pairs if tag == 448} == {"88", "ANA"}
    assert {each[55] for each in requests} == {*PRICES["static"], "NOSUCH", "DI1H26"}
    assert all(13.2 < float(each[44]) < 13.9 for each in requests if 44 in each)


@pytest.mark.parametrize(("resting", "only"), [("54=2|44=13.355", "maximum/DI1F29"), ("44=13.505", "trades")])
def test_elsewhere_anothers_order_is_met_once_and_by_a_small_order(processes, resting, only):
    processes.exchange()
    other = Line(connect(processes.orders), "OTHER", "B3").log_on()
    other.ask(order(f"{resting}|38=20000"), "150=0")
    with other_venue(processes.orders) as (address, _):
        words = "--connect", address, "--target=B3", "--date=2026-03-10", "--reference=DI1F29=13.500", "--only", only
        assert "DI1F29 is not empty" in b3fix("certify", *words).stdout
    assert int(other.ask("35=H|11=A", "150=F", "150=I")[1][14]) <= 2


def test_elsewhere_no_order_goes_at_a_made_up_price(processes):
    processes.exchange()
    with other_venue(processes.orders) as (address, received):
        result = b3fix("certify", "--connect", address, "--target=B3", "--date=2026-03-10", "--skip=session")
    assert result.exit_code == 1 and "would be made up" in result.stdout and "35=D" not in str(received)


def test_an_order_that_cannot_be_cancelled_is_named(processes):
    processes.exchange()
    with other_venue(processes.orders, inward=lambda text: text.replace("|41=", "|41=NO")) as (address, _):
        result = certify(address, "--only=order/good-till-date", target="B3")
    assert result.exit_code == 1 and "-id1 may still be resting" in result.stdout


def test_an_interrupted_run_cancels_its_orders_and_reports(desk, tmp_path):
    def live():
        return json_lines("ctl", "--config", desk.config, "orders")[0]

    words = "--connect", desk.clients, *MARKET, "--only=orders", "--rate=2", "--html", tmp_path / "r.html"
    process = desk.start("certify", *words)
    eventually(live)
    process.terminate()
    assert process.wait(20) == 1 and not live() and "interrupted" in (tmp_path / "r.html").read_text()


def test_its_futures_are_those_that_b3_lists(shared):
    listed = {line.split(",")[0] for line in shared("b3/data/futures-2026-03-09.csv").read_text().splitlines()}
    names = re.findall(r"^tick/(\w{3}[A-Z]\d\d) ", b3fix("certify", "--list", "--date=2026-03-09").stdout, re.MULTILINE)
    of_listed_products = {name for name in names if name[:3] in {each[:-3] for each in listed}}
    assert len(of_listed_products) > 50 and of_listed_products <= listed


def test_every_scenario_says_what_it_proves_and_the_edges_come_first():
    lines = b3fix("certify", "--list", *MARKET).stdout.splitlines()
    assert all(line.endswith(".") for line in lines)
    is_edge = [" rules " in line for line in lines]
    assert is_edge == sorted(is_edge, reverse=True)


def test_any_contains_and_the_names_of_a_dictionary(processes, tmp_path):
    (tmp_path / "own.xml").write_text(
        '<fix major="4" minor="4"><header/><trailer/><messages/>'
        '<fields><field number="7001" name="DeskNote" type="STRING"/></fields></fix>'
    )
    (tmp_path / "own.yaml").write_text("""
        scenarios:
          - name: matches
            steps:
              - &bad {send: {35: D, 11: $id1, 55: DI1F29, 54: 1, 38: 5, 40: 2, 44: 13.502, DeskNote: x, ListID: y}}
              - expect: {MsgType: 8, OrderID: $any, Text: {contains: NOT A MULTIPLE}}
          - name: lacks
            steps: [*bad, expect: {MsgType: 8, LastPx: $any, Text: {contains: tunnel}}]
          - name: only-sends
            steps: [*bad]
    """)
    processes.exchange()
    files = "--scenarios", tmp_path / "own.yaml", "--dictionary", tmp_path / "own.xml", "--html", tmp_path / "r.html"
    said, page = certify(processes.orders, *files, target="B3").stdout, (tmp_path / "r.html").read_text()
    assert "LastPx (31): expected any value, got none; Text (58): expected a value with 'tunnel'" in said
    assert "1 passed, 1 failed, 1 inconclusive" in said and "ExecType=rejected" in said
    assert "<b># step 1: send MsgType=new order single</b>" in page and "|7001=x|66=y|" in page
