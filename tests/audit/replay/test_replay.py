"""Replay of sheets, FIX logs and journals."""

import gzip
import json
from datetime import date

import openpyxl
import pytest

from gateway.trading.halts import Scope
from tests.support.processes import b3fix, json_lines
from tests.support.rig import MORNING, write_config
from tests.support.wire import Speaker, fill, order, replace

CODES = [None, "TICK", "MAX_QUANTITY"]
ORDERS = [order("11=1|58=preço"), order("11=2|44=13.502"), order("11=3|38=50000")]
SHEET = "symbol,side,quantity,price\nDI1F29,buy,10,13.5\nDI1F29,sell,10,13.502\nDI1F29,1,50000,13.500\n"
BRAZILIAN = (
    "Ordens do dia\n\nAtivo;C/V;Quantidade;Preço;Data\n"
    "di1f29;Compra;10;13,5;10/03/2026\nDI1F29;V;10;13,502;10/03/2026\n\nDI1F29;C;50.000;13,500;10/03/2026\n"
)


def log(texts=ORDERS, now=MORNING):
    client = Speaker("CLIENT1", "GATEWAY")
    return b"".join(b"13:00:00.000 : " + client.encode(text, now) + b"\n" for text in texts)


@pytest.fixture
def replay(tmp_path):
    def run(content, *options):
        (tmp_path / "in").write_bytes(content if isinstance(content, bytes) else content.encode())
        result = b3fix("replay", tmp_path / "in", "--json", *options)
        result.codes = [json.loads(line)["code"] for line in result.stdout.splitlines()]
        return result

    return run


@pytest.mark.parametrize(
    "content",
    [
        SHEET,
        SHEET.encode("utf-16"),
        SHEET.replace(",", "\t").replace("\n", "\r\n"),
        "sep=;\n" + SHEET.replace(",", ";").upper(),
        BRAZILIAN.encode("cp1252"),
        BRAZILIAN.encode("utf-8-sig"),
        gzip.compress(BRAZILIAN.encode()),
        BRAZILIAN.replace("10/03/2026", "46091") + "Total;;50.020;;\n",
    ],
    ids=range(8),
)
def test_sheets_as_people_save_them(replay, content):
    result = replay(content, "--date=2026-03-10")
    assert (result.codes, result.exit_code) == (CODES, 1)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Ordens"])
    book.active.append(["Símbolo", "Lado", "Qtde", "Taxa", "Data"])
    for quantity, price in ((10, 13.5), (10, 13.502), (50000, 13.5), (10, 13.1 + 0.205)):
        book.active.append(["DI1F29", "compra", quantity, price, date(2026, 3, 10)])
    book.save(tmp_path / "orders.xlsx")
    assert [each["code"] for each in json_lines("replay", tmp_path / "orders.xlsx")] == [*CODES, None]


def test_a_quoted_comma_in_a_brazilian_price_is_not_taken_for_thousands(replay):
    sheet = 'Ativo,Lado,Qtd,Preço\nDI1F29,compra,10,"13,502"\n'
    assert "13,502 is ambiguous" in replay(sheet).stderr
    assert replay(sheet, "--date=2026-03-10", "--decimal=comma").codes == ["TICK"]
    assert replay(sheet + 'WINJ26,compra,1,"181.005,00"\n', "--date=2026-03-10").codes == ["TICK", None]


def test_an_ambiguous_number_gets_a_message(replay):
    sheet = "symbol;side;quantity;price\nDI1F29;buy;50.000;13\n"
    assert "in:2: 50.000 is ambiguous" in replay(sheet).stderr and replay(sheet).exit_code == 2
    codes = [replay(sheet, "--date=2026-03-10", "--decimal", mark).codes for mark in ("point", "comma")]
    assert codes == [[None], ["MAX_QUANTITY"]]


def test_a_bad_row_is_located_and_the_rest_are_judged(replay):
    result = replay(SHEET.replace("13.5\n", "abc\n"), "--date=2026-03-10")
    assert (result.codes, result.exit_code) == (["MALFORMED", *CODES[1:]], 2) and "in:2: Price" in result.stderr


def test_a_row_has_its_own_date_and_reference(replay):
    rows = ["DI1F29,buy,1,14,2026-03-10,13.5", "DI1F29,buy,1,14,2026-03-10,", "DI1F29,buy,1,14,2029-01-02,"]
    assert replay("\n".join(["symbol,side,quantity,price,date,reference", *rows])).codes == ["TUNNEL", None, "EXPIRED"]


@pytest.mark.parametrize(
    "name", ["mixed-delimiters", "pipes", "quickfix-messages", "quickfix-store-body", "quickfixj-screen"]
)
def test_logs_as_engines_write_them(replay, shared, name):
    assert replay(shared(f"fix/logs/{name}.log").read_bytes()).codes == CODES


@pytest.mark.parametrize("name", ["real-ex_fix", "real-jspurefix"])
def test_real_logs_are_read_to_the_end(replay, shared, name):
    assert "cut off" not in replay(shared(f"fix/logs/{name}.log").read_bytes()).stderr


@pytest.mark.parametrize(
    "content",
    [
        log(),
        log().replace(b"\x01", b"^A"),
        log().replace(b"\n", b""),
        log().replace(b"\x01", b"|").decode("latin-1").encode("utf-16"),
        gzip.compress(log()),
    ],
    ids=range(5),
)
def test_logs_in_any_shape(replay, content):
    assert replay(content).codes == CODES


def test_standard_input():
    assert b3fix("replay", "-", stdin=log()).stdout.count("reject  ") == 2


def test_an_edited_message_is_judged_and_a_cut_one_is_located(replay):
    result = replay(log().replace(b"38=10\x01", b"38=1000\x01", 1)[:-12])
    assert (result.codes, result.exit_code) == (CODES[:2], 2)
    assert "in:1: warning: BodyLength" in result.stderr and "in:3: the message is cut off" in result.stderr


def test_a_log_has_its_own_dates_fills_and_replaces(replay):
    texts = [order(), fill("31=13.000"), order("11=B"), "35=G|11=C|41=A|38=20001|44=13", order()]
    assert replay(log(texts)).codes == [None, "TUNNEL", "MAX_QUANTITY", "DUPLICATE"]
    assert replay(log([order()], now=MORNING + 3 * 365 * 86400)).codes == ["EXPIRED"]


def test_a_logs_centre_goes_back_at_a_bust_and_outlasts_the_day(replay, tmp_path):
    config = "--config", write_config(tmp_path, trade_date=None)
    first = log([fill("31=13.750")]) + log([fill("17=F2|31=13.300"), fill("17=H|19=F2|150=H")], now=MORNING + 1)
    later = [log([order("44=14.000")], now=MORNING + seconds) for seconds in (2, 86400)]
    assert replay(first + b"".join(later), *config).codes == [None, None]


def test_a_journal_keeps_a_shadow_routes_objection_to_an_auction(rig, tmp_path):
    rig(mode="shadow", auction="reject").verdict(order("44=13.700"))
    assert [each["code"] for each in json_lines("replay", tmp_path / "state")] == ["AUCTION"]


def test_reports_keep_text_as_text(tmp_path):
    (tmp_path / "in.log").write_bytes(log([order("11=<script>|44=13.502"), order("11==1+1")]))
    said = b3fix("replay", tmp_path / "in.log", "--csv", tmp_path / "o.csv", "--html", tmp_path / "o.html").stdout
    page = (tmp_path / "o.html").read_text()
    assert "2 orders, 1 accepted, 1 rejected" in said and "DI1 1" in said
    assert "&lt;script&gt;" in page and "<script" not in page and ",'=1+1," in (tmp_path / "o.csv").read_text()


def test_a_journal_gives_its_own_verdicts_again_and_shows_what_an_overlay_changes(rig, tmp_path):
    gateway = rig(limits={"max_quantity": {"WIN": 5}})
    live = [gateway.verdict(each) for each in (order(), order(), replace("44=13.505"), order("11=B|44=13.765"))]
    gateway.wait(1)
    gateway.reported(fill("31=13.600"))
    live += [gateway.judge("44=13.765"), gateway.judge("55=WINJ26|44=130000")]
    (tmp_path / "own.yaml").write_text("futures: {DI1: {tick: 0.001}}")
    gateway.reload(rules={"overlays": ["own.yaml"]})
    live.append(gateway.judge("44=13.502"))
    gateway.halt(Scope())
    live.append(gateway.judge(""))
    assert live == [None, "DUPLICATE", None, "TUNNEL", None, "MAX_QUANTITY", None, "HALTED"]
    (tmp_path / "own.yaml").write_text("futures: {DI1: {tick: 0.01}}")
    result = b3fix("replay", tmp_path / "state", "--json")
    assert [json.loads(line)["code"] for line in result.stdout.splitlines()] == live and not result.stderr
    changes = json_lines("replay", tmp_path / "state", "--against", tmp_path / "own.yaml")
    assert [(each["price"], each["previous_code"], each["code"]) for each in changes] == [
        ("13.505", None, "TICK"),
        ("13.765", "TUNNEL", "TICK"),
        ("13.765", None, "TICK"),
        ("13.502", None, "TICK"),
    ]
