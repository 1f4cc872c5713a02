"""Which contracts trade, until when and within what daily limits, against B3's own data."""

import csv
import io
import re
import zipfile
from datetime import date, timedelta
from decimal import Decimal
from xml.etree import ElementTree

import pytest

from gateway.market import numbers
from gateway.market.b3files import read_price_file
from gateway.market.calendar import previous_trading_day, trading_day
from gateway.market.facts import Fact, Topic
from gateway.market.market import Market
from gateway.market.rulebook import RuleBook
from tests.support.processes import b3fix, json_lines
from tests.support.rig import route, write_config

LEFT_UNKNOWN = re.compile(r"(SOY|ARS|IMV|TOM|DS1|TT6|UD:).*|.*[CP][0-9]{6}E")


def code(words, day, *options):
    return json_lines("check", *words.split(), "--date", day, *options)[0]["code"]


def limits_on(day, symbol):
    return Market(RuleBook().on(day)).limits(symbol)


def with_overlay(folder, text, **more):
    (folder / "own.yaml").write_text(text)
    return write_config(folder, rules={"overlays": ["own.yaml"]}, **more)


def assert_accepted(folder, lines):
    (folder / "real.csv").write_text("\n".join(["date,symbol,price,side,quantity", *(f"{x},buy,10" for x in lines)]))
    verdicts = json_lines("replay", folder / "real.csv")
    assert len(verdicts) == len(lines) > 500
    for each in verdicts:
        assert each["code"] == ("UNKNOWN_SYMBOL" if LEFT_UNKNOWN.fullmatch(each["symbol"]) else None), each


def test_prices_that_really_traded_are_accepted(shared, tmp_path):
    assert_accepted(tmp_path, shared("b3/data/real-prices.csv").read_text().splitlines()[1:])


@pytest.mark.parametrize("name", ["SPRD240426.zip", "SPRD260112.zip"])
def test_every_traded_price_of_a_report_is_accepted(shared, tmp_path, name):
    content = shared(f"b3/data/{name}").read_bytes()
    while content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        content = archive.read(max(archive.namelist()))
    lines = [
        f"{report.findtext('.//{*}Dt')},{report.findtext('.//{*}TckrSymb')},{price}"
        for report in ElementTree.fromstring(content).iterfind(".//{*}PricRpt")
        for tag in ("FrstPric", "MinPric", "MaxPric", "LastPric")
        if (price := report.findtext(f".//{{*}}{tag}"))
    ]
    assert_accepted(tmp_path, lines)


def test_b3s_own_expiries_and_daily_limits(shared):
    market, known = Market(RuleBook().on(date(2026, 3, 9))), 0
    for row in csv.DictReader(shared("b3/data/futures-2026-03-09.csv").read_text().splitlines()):
        symbol, expiry = row["symbol"], date.fromisoformat(row["expiry"])
        limits = market.limits(symbol)
        if not limits:
            assert LEFT_UNKNOWN.fullmatch(symbol) or symbol.startswith("TT1")
            continue
        known += 1
        assert not limits.expired, symbol
        for text in filter(None, (row["low_limit"], row["high_limit"])):
            assert numbers.require(text) % limits.tick == 0, row
        last = expiry if limits.instrument.trades_in_maturity_month else expiry.replace(day=1) - timedelta(days=1)
        assert not limits_on(last, symbol).expired, symbol
        assert limits_on(trading_day(expiry + timedelta(days=1)), symbol).expired, symbol
    assert known > 700


@pytest.mark.parametrize(
    ("words", "day", "expected"),
    [
        ("WINZ26 buy 1 170000", "2026-12-21", "EXPIRED"),
        ("SC1K26N26 buy 1 0.1", "2026-04-29", None),
        ("SC1K26N26 buy 1 0.1", "2026-04-30", "EXPIRED"),
        ("WINF27 buy 1 170000", "2026-12-21", "UNKNOWN_SYMBOL"),
        ("DR1Z26F27 buy 5 30", "2026-12-21", "EXPIRED"),
        ("WI1Z26G27 buy 1 3000", "2026-12-16", None),
        ("WI1Z26G27 buy 1 3000", "2026-12-17", "EXPIRED"),
        ("DOLJ26C005400 buy 1 10", "2026-03-10", "LOT"),
        ("DIIJ25M25 buy 5 0.589", "2025-01-27", None),
        ("PETRPH26 buy 100 40.01", "2026-03-10", None),
        ("PETRPH26 buy 100 40.015", "2026-03-10", "TICK"),
        ("PETRXH26 buy 100 40.01", "2026-03-10", "UNKNOWN_SYMBOL"),
    ],
)
def test_listing_expiry_lots_and_ticks(words, day, expected):
    assert code(words, day) == expected


def test_the_exchange_can_list_another_month():
    market = Market(RuleBook().on(date(2026, 12, 21)))
    assert market.limits("WINF27") is None
    market.learn(Fact("WINF27", Topic.SECURITY_ID, "123", 1.0))
    assert market.limits("WINF27")


def test_daily_limits_are_inferred_from_the_previous_settlement_alone(shared, tmp_path):
    report = shared("b3/data/SPRD260112.zip")
    config = write_config(tmp_path, prices={"files": [report]})
    settled = {row.symbol: row.unit_price for row in read_price_file(report)[0].rows()}
    centre = Decimal(settled["WING26"])
    low, high = map(Decimal, json_lines("rules", "WING26", "--date=2026-01-13", "--config", config)[0]["daily_limits"])
    assert 0 <= centre * Decimal("0.9") - low < 5
    assert 0 <= high - centre * Decimal("1.1") < 5
    for words in ("WINJ26 buy 1 1800000", "WDOJ26 sell 1 52"):
        assert [code(words, day, "--config", config) for day in ("2026-01-13", "2026-01-14")] == ["DAILY_LIMIT", None]


@pytest.mark.parametrize(("settled", "day", "expected"), [("09", "10", "DAILY_LIMIT"), ("10", "13", None)])
def test_no_limit_is_inferred_in_the_last_three_sessions(tmp_path, settled, day, expected):
    (tmp_path / "day.csv").write_text(f"RptDt;TckrSymb;AdjstdQt\n2026-04-{settled};WINJ26;180000\n")
    config = write_config(tmp_path, prices={"files": ["day.csv"]})
    assert code("WINJ26 buy 1 200000", f"2026-04-{day}", "--config", config) == expected


def test_an_overlay_wins_over_what_is_built_in(tmp_path):
    config = with_overlay(
        tmp_path,
        """
        futures: {WSP: {tick: 0.05}, PETRP: {max_quantity: 5}, IND: {months: all, last_day: none}}
        symbols: {WINF27: {tick: 5}}
        """,
    )
    for words in ("WSPF27 buy 1 6000.05", "WSPZ26 buy 1 6000", "WINF27 buy 1 170000", "INDZ26 buy 5 170000"):
        assert code(words, "2026-12-21", "--config", config) is None
    assert code("PETRPF27 buy 6 40", "2026-12-21", "--config", config) == "MAX_QUANTITY"


def test_what_is_unprotected_is_said(tmp_path):
    both = "no tunnel and no maximum"
    assert both in b3fix("check", "WINJ26", "buy", "1", "1800000", "--date=2026-03-10").output
    assert both in b3fix("rules", "WINJ26", "--date=2026-03-10").output
    assert both in b3fix("rules", "WIN").output
    assert "no tunnel" not in b3fix("rules", "DI1").output
    config = with_overlay(tmp_path, "futures: {WIN: {max_quantity: 5}}", routes={"desk1": route()})
    assert "gives WIN (futures) no tunnel\n" in b3fix("run", config, "--check").output


def test_a_new_product_one_letter_from_a_known_one_draws_a_warning(tmp_path):
    config = with_overlay(tmp_path, "futures: {WIM: {tick: 5}, WSP: {tick: 0.25}}")
    output = b3fix("rules", "WIM", "--config", config).output
    assert "futures.WIM adds a new product, one letter from WIN" in output
    assert "WSP" not in output


def test_the_overlay_that_init_writes_works_once_uncommented(tmp_path):
    b3fix("init", tmp_path)
    for path in (tmp_path / "overlay.yaml", tmp_path / "gateway.yaml"):
        path.write_text(re.sub(r"(?m)^# (futures:|  W|rules:)", r"\1", path.read_text()))
    orders = ("WINJ26 buy 1 1800000 --reference 180000", "WDOJ26 buy 1000 5000 --reference 5000")
    codes = [code(words, "2026-03-10", "--config", tmp_path / "gateway.yaml") for words in orders]
    assert codes == ["TUNNEL", "MAX_QUANTITY"]


def test_the_websites_export_of_instruments_needs_no_date_column(tmp_path):
    lines = ["Cadastro de instrumentos", "", "Instrumento financeiro;Ativo;Data fim negócio"]
    lines += ["ICFH26;ICF;23/03/2026", "HGLG11;HGLG;-", "", "Fonte: B3"]
    (tmp_path / "export.csv").write_text("\n".join(lines), encoding="utf-8-sig")
    config = write_config(tmp_path, prices={"files": ["export.csv"]})
    assert [code("ICFH26 buy 1 300", f"2026-03-{day}", "--config", config) for day in (23, 24)] == [None, "EXPIRED"]


@pytest.mark.parametrize(("written", "expected"), [("2026-03-24", "EXPIRED"), ("2026-03-02", None)])
def test_a_maturity_that_a_current_instruments_file_has_dropped_is_expired(tmp_path, written, expected):
    (tmp_path / "listed.csv").write_text(f"RptDt;TckrSymb;TradgEndDt\n{written};BGIK26;2026-05-29\n")
    config = write_config(tmp_path, prices={"files": ["listed.csv"]})
    assert [code(f"BGI{month}26 buy 1 300", "2026-03-25", "--config", config) for month in "HK"] == [expected, None]


@pytest.mark.parametrize(
    ("day", "before"),
    [
        ("2021-07-12", "2021-07-08"),
        ("2021-01-26", "2021-01-22"),
        ("2019-11-21", "2019-11-19"),
        ("2018-01-02", "2017-12-28"),
        ("2020-07-10", "2020-07-09"),
        ("2022-01-26", "2022-01-25"),
    ],
)
def test_b3_kept_sao_paulos_holidays_until_2021(day, before):
    assert str(previous_trading_day(date.fromisoformat(day))) == before


@pytest.mark.parametrize("files", [["t*.csv"], ["t1.csv", "t2.csv"]])
def test_a_partial_file_gives_only_what_the_final_one_lacks(rig, tmp_path, files):
    header = "RptDt;TckrSymb;AdjstdQt;AdjstdQtTax"
    (tmp_path / "t1.csv").write_text(f"Status do Arquivo: Final\n{header}\n2026-03-09;DI1F30;;13,51\n")
    rows = "2026-03-10;DI1F30;;15,01\n2026-03-10;DI1F31;;13,61\n"
    (tmp_path / "t2.csv").write_text(f"STATUS DO ARQUIVO: parcial;;;\n{header}\n{rows}", encoding="utf-16")
    gateway = rig(config={"prices": {"files": files}})
    assert [gateway.engine.market.limits(symbol).centre for symbol in ("DI1F30", "DI1F31")] == ["13.51", "13.61"]
    assert "t2.csv is partial" in b3fix("run", "--check", gateway.path).output
