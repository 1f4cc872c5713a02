"""Replay of what trading platforms export, of drop copies, and of files that hold no orders."""

import io
import json
import zipfile

import pytest

from tests.audit.replay.test_replay import SHEET, log
from tests.support.processes import b3fix
from tests.support.rig import MORNING, route, write_config
from tests.support.wire import Speaker, fill, order, report

PROFIT = """0000,10/03/2026,10/03/2026
Conta;ClOrdID;Ativo;Lado;Status;Criação;Preço;Preço Stop;Qtd;Preço Médio;Tipo de Ordem
7;A;WINJ26;C;Executada;10/03/2026 10:00:01;181.010,00;181.002,00;2;181.005,00;Stop Limit
;;;;Trade;10/03/2026 10:01:00;;;;181.005,00
7;B;WINJ26;C;Aberta;10/03/2026 10:00:02;181.010,00;181.005,00;2;-;Stop Limit
7;C;WINJ26;V;Executada;10/03/2026 10:00:03;181.002,50;-;2;181.002,50;Mercado
"""
METATRADER = [
    ["Positions"],
    ["Time", "Position", "Symbol", "Type", "Volume", "Price", "S / L", "T / P", "Time", "Price"],
    *[["2026.03.10 10:00:00", "9", "WINJ26", "buy", "1", "181002", "", "", "2026.03.10 10:01:00", "181007"]] * 150,
    ["Orders"],
    ["Open Time", "Order", "Symbol", "Type", "Volume", "Price", "S / L", "T / P", "Time", "State"],
    ["2026.03.10 10:00:01", "1", "DI1F29", "buy limit", "30K / 0", "13.500", "", "", "", "canceled"],
    ["2026.03.10 10:00:02", "2", "WINJ26", "sell stop", "5 / 5", "181 002", "", "", "", "filled"],
    ["2026.03.10 10:00:03", "3", "WINJ26", "sell", "1.00 / 1.00", "market", "", "", "", "filled"],
    ["Deals"],
    ["Time", "Deal", "Symbol", "Type", "Direction", "Volume", "Price", "Order"],
    ["2026.03.10 10:00:03", "7", "WINJ26", "sell", "in", "1", "181002", "3"],
]


@pytest.fixture
def replay(tmp_path):
    def run(content, *options):
        (tmp_path / "in").write_bytes(content if isinstance(content, bytes) else content.encode())
        result = b3fix("replay", tmp_path / "in", "--json", *options)
        result.rows = [json.loads(line) for line in result.stdout.splitlines()]
        result.codes = [row["code"] for row in result.rows]
        return result

    return run


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def leg(sender, target, *texts):
    speaker = Speaker(sender, target)
    return b"".join(speaker.encode(text, MORNING) + b"\n" for text in texts)


@pytest.mark.parametrize(
    "name",
    [
        "profit-orders-with-fills.csv",
        "rate-and-unit-price.csv",
        "drop-copy.log",
        "both-legs.log",
        "mt5-report.html",
        "logs.zip",
    ],
)
def test_three_orders_on_their_own_date(replay, shared, name):
    result = replay(shared(f"inputs/{name}").read_bytes())
    assert (result.codes, result.exit_code) == ([None, "TICK", None], 1)
    assert {row["date"] for row in result.rows} == {"2026-03-10"} and "trade date 2026-03-10" in result.stderr


def test_a_capture_is_refused_as_that(replay, shared):
    result = replay(shared("inputs/split.pcap").read_bytes())
    assert (result.codes, result.exit_code) == ([], 2) and "capture file" in result.stderr


def test_profits_stop_prices_are_checked_and_a_market_orders_price_is_not(replay):
    result = replay(PROFIT.encode("cp1252"))
    assert result.codes == ["TICK", None, None] and "181002" in result.rows[0]["text"]
    assert "stop=Preço Stop" in result.stderr and "date=Criação" in result.stderr


def test_only_the_orders_of_metatraders_report(replay):
    rows = "".join(f"<tr>{''.join(f'<td><b>{cell}</b></td>' for cell in row)}</tr>" for row in METATRADER)
    assert replay(f"<html><table>{rows}</table></html>".encode("utf-16")).codes == ["MAX_QUANTITY", "TICK", None]


def test_a_rate_product_goes_by_its_rate_and_any_other_by_its_price(replay):
    rows = "DI1F29;C;1;70.309,03;13,502\nWINJ26;C;1;181.005,00;0,25\nDI1F29;C;1;70.309,00;\n"
    result = replay(f"Ativo;Lado;Qtd;Preço;Taxa\n{rows}", "--date=2026-03-10")
    assert result.codes == ["TICK", None, "MALFORMED"] and "in:4: DI1F29 is quoted as a rate" in result.stderr
    assert "no date column, so all are judged on 2026-03-10, as --date says" in result.stderr


def test_columns_can_be_named(replay):
    sheet = SHEET.replace("symbol", "Cód. Papel").replace("price", "Px Enviado")
    assert "missing: symbol, price" in (said := replay(sheet).stderr) and "--column" in said
    named = "--column", "symbol=cod papel", "--column=price=Px Enviado", "--date=2026-03-10"
    assert replay(sheet, *named).codes == [None, "TICK", "MAX_QUANTITY"]
    assert "missing: date" in replay(sheet, *named, "--column=date=Dia").stderr


def test_an_order_that_is_passed_on_under_a_new_id_is_one_and_two_clients_orders_are_two(replay):
    assert len(replay(leg("ALGO", "OMS", order()) + leg("OMS", "B3", order("11=OMS1"), order("11=OMS2"))).codes) == 2
    assert len(replay(leg("ONE", "OMS", order()) + leg("TWO", "OMS", order())).codes) == 2


def test_a_drop_copy_shows_each_order_once_and_none_that_the_log_has(replay):
    reports = report(), fill(), report("97=Y"), report("37=X2|17=E2|44=13.502"), report("11=A2|41=A|150=5|38=30000")
    assert replay(leg("B3", "COPY", *reports)).codes == [None, "TICK", "MAX_QUANTITY"]
    assert replay(leg("OMS", "B3", order()) + leg("B3", "OMS", report()) + leg("B3", "COPY", report())).codes == [None]


def test_a_drop_copys_order_is_not_hidden_by_a_namesake_a_kept_id_or_limits(replay, tmp_path):
    copied = report("37=X5|55=DI1F27|44=13.702"), report("11=B|37=X6"), report("11=B|37=X6|150=5|44=13.502")
    content = leg("OMS", "B3", order()) + leg("B3", "COPY", *copied, fill("11=OLD|37=X7"))
    (tmp_path / "limits.yaml").write_text("limits: {max_position: 1000}")
    for options in ([], ["--config", write_config(tmp_path, limits={"max_position": 1000})]):
        result = replay(content, *options)
        assert result.codes == [None, "TICK", None, "TICK"] and "only their fills or their end: 1" in result.stderr
    assert replay(content, "--against", tmp_path / "limits.yaml").codes == []


def test_each_direction_in_a_file_of_its_own(replay):
    sent, received = leg("OMS", "B3", order("44=13.502")), leg("B3", "OMS", report("150=8|44=13.502"))
    for content in (received + sent, zipped({"a": sent, "b": received}), zipped({"a": received, "b": sent})):
        assert replay(content).codes == ["TICK"]


def test_a_second_table_has_its_own_header(replay):
    result = replay(
        "Ativo;Lado;Qtd;Preço;Nota\nWINJ26;C;5;181000;x\nAtivo;Lado;Preço;Qtd\nWINJ26;C;181002;5\n", "--date=2026-03-10"
    )
    assert result.codes == [None, "TICK"] and "not used: Nota" in result.stderr


def test_an_archives_bad_file_does_not_hide_its_good_ones(replay):
    result = replay(zipped({"a.pdf": "%PDF-1.7", "b.zip": zipped({"x": "y"}), "logs/c.log": log(), "d.csv": SHEET}))
    assert len(result.codes) == 6 and result.exit_code == 2
    assert "in/a.pdf: a PDF" in result.stderr and "in/b.zip: an archive within" in result.stderr


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (log(["35=0"]), "there are no orders in it"),
        ("Dear desk,\nplease find attached\n", "not a kind of file that replay knows"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "not a kind of file that replay knows"),
        (zipped({"a.log": log()})[:-30], "damaged or cut off"),
    ],
    ids=range(4),
)
def test_a_file_without_orders_is_told_as_that(replay, content, told):
    result = replay(content)
    assert result.exit_code == 2 and told in result.stderr


def test_slips_get_words_that_lead_to_the_mend(tmp_path):
    path = write_config(tmp_path, routes={"desk1": route(exchange={"connect": "b3host", "password": "s3cret"})})
    said = b3fix("run", path, "--check").stderr
    assert "expected HOST:PORT" in said and "password_env" in said and len(said.splitlines()) == 2
    assert "s3cret" not in said
    for numbers, mend in ((("10", "13,500"), "such as 13.500"), (("10.000", "13.5"), "as 10000 or 10")):
        result = b3fix("check", "DI1F29", "compra", *numbers)
        assert result.exit_code == 2 and mend in result.stderr
