"""Value, DV01 and legs, against B3's own figures."""

import io
import re
import zipfile
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest
from dateutil.easter import easter

from gateway.inputs.errors import InputError
from gateway.inputs.yamlfile import YamlFile
from gateway.market import numbers, valuation
from gateway.market.b3files import read_price_file
from gateway.market.calendar import DAY, bank_holidays, close_of
from gateway.market.facts import Fact, Topic
from gateway.market.market import Market
from gateway.market.prices import Prices
from gateway.market.rulebook import RuleBook
from gateway.market.ticker import parse_ticker
from gateway.market.valuation import Unvalued
from tests.support.processes import json_lines

TODAY = date(2026, 1, 12)
RATES = {"DI1F27": "13.741", "DI1F29": "13.003", "DI1F35": "13.482"}
PRICES = RATES | {"WING26": "160000", "DOLG26": "5400", "DOLH26": "5440", "ISPH26": "7000", "DDIF27": "5.1"}


def market_with(prices=PRICES, overlay="", day=TODAY):
    market = Market(RuleBook([YamlFile(Path("own.yaml"), overlay)]).on(day))
    for symbol, price in prices.items():
        market.learn(Fact(symbol, Topic.STATIC, price, 1.0))
    return market


def reais(market, symbol, price=None):
    return Decimal(valuation.worth(market, symbol).of(price and numbers.require(price))) / numbers.ONE


def records(path):
    content = path.read_bytes()
    while content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        content = archive.read(max(archive.namelist()))
    reports = content.decode().split("<PricRpt>")[1:]
    return [dict(re.findall(r"<(\w+)[^>]*>([^<\s]+)</", report)) for report in reports]


@pytest.mark.parametrize("name", ["SPRD260112.zip", "SPRD240426.zip", "PR210423.zip"])
def test_every_unit_price_comes_out_of_its_rate_to_the_cent(shared, name):
    rows = [row for row in records(shared(f"b3/data/{name}")) if re.fullmatch("(DI1|OC1)...", row["TckrSymb"])]
    assert len(rows) > 35
    for row in rows:
        market = market_with({row["TckrSymb"]: row["AdjstdQtTax"]}, day=date.fromisoformat(row["Dt"]))
        assert reais(market, row["TckrSymb"]) == Decimal(row["AdjstdQt"]), row["TckrSymb"]


def test_multipliers_give_b3s_adjustments_and_volumes(shared):
    market, seen = market_with({}, day=date(2021, 4, 23)), set()
    for row in records(shared("b3/data/PR210423.zip")):
        ticker = parse_ticker(row["TckrSymb"])
        has_evidence = float(row.get("VartnPts", 0)) if ticker.kind == "futures" else "NtlFinVol" in row
        if not (ticker.maturities and has_evidence and (terms := market.rules.terms(row["TckrSymb"])).multiplier):
            continue
        if ticker.kind == "futures":
            point = float(row["AdjstdValCtrct"]) / float(row["VartnPts"])
        else:
            point = float(row["NtlFinVol"]) / float(row["FinInstrmQty"]) / float(row["TradAvrgPric"])
        dollar = 5.49 if terms.currency == "USD" else 1  # B3 used 5.4949 that day, and 5.4787 for T10
        assert terms.multiplier / numbers.ONE * dollar == pytest.approx(point, rel=0.003), row["TckrSymb"]
        seen.add((ticker.kind, ticker.root))
    for source in market.rules.sources:
        for kind in ("futures", "options"):
            assert {(kind, root) for root, entry in getattr(source.rules, kind).items() if entry.multiplier} <= seen


@pytest.mark.parametrize(
    ("symbol", "days", "value", "dv01"),
    [("DI1F27", 243, "88324.26", 7.49), ("DI1F29", 742, "69771.74", 18.18), ("DI1F35", 2246, "32393.09", 25.44)],
)
def test_days_value_and_dv01(symbol, days, value, dv01):
    market = market_with()
    assert valuation.banking_days(TODAY, symbol[3:]) == days
    assert reais(market, symbol) == Decimal(value)
    assert round(valuation.dv01(market, symbol), 2) == dv01


def test_good_friday_is_right_in_every_year_that_a_ticker_can_name():
    assert all(easter(year) - 2 * DAY in bank_holidays(year, TODAY) for year in range(2000, 2100))


def test_only_a_live_rate_future_has_a_dv01():
    market = market_with({})
    assert [valuation.dv01(market, symbol) for symbol in ("DI1F26", "DI1F20", "WING26", "DIIF27F29", "?")] == [0] * 5
    assert [valuation.has_dv01(market, symbol) for symbol in ("OC1F27", "DITF27", "DDIF27")] == [True, False, False]
    with pytest.raises(Unvalued, match="no price for DI1F27"):
        valuation.dv01(market, "DI1F27")


def test_a_position_keeps_its_dv01_when_an_overlay_bars_the_symbol():
    assert round(valuation.dv01(market_with(overlay="symbols: {DI1F35: {listed: false}}"), "DI1F35"), 2) == 25.44


@pytest.mark.parametrize("rate", [-100, -1e12, -99.9999999999, 1e12, float("inf"), float("nan")])
def test_an_absurd_rate_has_no_value(rate):
    with pytest.raises(Unvalued):
        valuation.dv01_at(rate, 3500)


@pytest.mark.parametrize(
    ("symbol", "price", "value"),
    [
        ("WING26", "150000", "32000"),
        ("WING26", "170005", "34001"),
        ("WINJ26", "170000", "34000"),
        ("DI1F27", "14", "88324.26"),
        ("DI1F27", "0", "100000"),
        ("DOLG26C005400", "12.345", "617.25"),
        ("ISPH26", None, "1890000"),
        ("PETRPG26", "30.01", "30.01"),
        ("DR1G26H26", "40", "272000"),
        ("FRP0", "-3", "270000"),
        ("DITF27", "0.002", "88324.26"),
    ],
)
def test_the_value_of_one_contract(symbol, price, value):
    assert reais(market_with(), symbol, price) == Decimal(value)


def test_a_spread_is_worth_its_larger_leg_with_the_ratio():
    assert float(reais(market_with(), "DIIF27F29", "-0.7")) == pytest.approx(88324.26 * 18.18 / 7.49, rel=0.001)


@pytest.mark.parametrize(
    ("symbol", "legs"),
    [
        ("DIIF27F29", {"DI1F27": -18.18 / 7.49, "DI1F29": 1}),
        ("DIFF27F29", {"DI1F27": -69771.74 / 88324.26, "DI1F29": 1}),
        ("WI1Z26G27", {"WINZ26": -1, "WING27": 1}),
        ("DITF30", {"DI1F30": 1}),
        *[(symbol, {"DOLG26": 1}) for symbol in ("FRP0", "FRP1", "CSD2", "DOD")],
        ("FRW", {"WDOG26": 1}),
        ("WDDH26", {"WDOH26": 1}),
        *[(symbol, {}) for symbol in ("DI1F27", "DOLG26C005400", "XYZ", "FRCF27", "FROF27")],
        *[(f"{root}F27F29", {}) for root in ("DAF", "DAI", "FRI", "FRF")],
    ],
)
def test_legs(symbol, legs):
    assert valuation.leg_symbols(market_with({}), symbol) == list(legs)
    assert valuation.leg_ratios(market_with(), symbol) == pytest.approx(list(legs.values()), rel=0.001)


def test_minis():
    sizes = [valuation.full_size(market_with(), root) for root in ("WIN", "WDO", "WSP", "WEU", "IND")]
    assert sizes == [("IND", 0.2), ("DOL", 0.2), ("ISP", 0.05), ("EUR", 0.2), None]


@pytest.mark.parametrize(
    ("symbol", "price", "reason", "lacks_price", "rests_on"),
    [
        ("WING26", None, "no price for WING26", True, ""),
        ("DIIF27F29", "0.1", "no price for its leg DI1F27", True, "DI1F27 DI1F29"),
        ("ISPH26", "7000", "no price for DOLG26 or WDOG26", True, "DOLG26 WDOG26"),
        ("RSPH26M26", "50", "no price for DOLG26", True, "ISPH26 ISPM26 DOLG26 WDOG26"),
        ("BITG26", "500000", "no multiplier is known for BIT", False, ""),
        ("ISPH26C007000", "50", "no multiplier is known for options on ISP", False, ""),
        ("DDIF27", "5.1", "quoted as a rate", False, ""),
        ("DAIF27F29", "0.1", "quoted as a rate", False, ""),
        ("DOD", "5.1", "ratio between the legs", False, "DOLG26"),
        ("DI1F27", "-100", "no unit price", False, ""),
    ],
)
def test_what_is_missing_is_named(symbol, price, reason, lacks_price, rests_on):
    market = market_with({})
    assert valuation.worth(market, symbol).rests_on == [symbol, *rests_on.split()]
    with pytest.raises(Unvalued, match=reason) as raised:
        reais(market, symbol, price)
    assert raised.value.lacks_price == lacks_price


def test_the_newer_dollar_counts():
    market = market_with()
    market.learn(Fact("WDOG26", Topic.TRADE, "5000", 2.0))
    assert reais(market, "ISPH26") == 7000 * 50 * 5


def test_a_published_multiplier_wins_but_never_multiplies_a_rate():
    market = market_with(overlay="futures: {DOL: {multiplier: 60}}")
    for symbol in ("WING26", "DOLG26", "DI1F27", "DDIF27", "BITG26"):
        market.learn(Fact(symbol, Topic.MULTIPLIER, "0.1", 1.0))
    assert [reais(market, symbol) for symbol in ("WING26", "DOLG26", "DI1F27")] == [16000, 324000, Decimal("88324.26")]
    for symbol, reason in (("DDIF27", "quoted as a rate"), ("BITG26", "currency")):
        with pytest.raises(Unvalued, match=reason):
            reais(market, symbol, "5")
    market.learn(Fact("BITG26", Topic.CURRENCY, "ZAR", 1.0))
    with pytest.raises(Unvalued, match="priced in ZAR"):
        reais(market, "BITG26", "5")


def test_the_instruments_file_gives_multipliers(shared):
    day, files = date(2026, 11, 6), read_price_file(shared("b3/data/InstrumentsConsolidatedFile_20261106_rows.csv"))
    market = market_with({}, day=day)
    market.use_reference_data(Prices(files=files).reference_data(market.rules, close_of(day)))
    facts = [market.fact(symbol, Topic.MULTIPLIER) for symbol in ("WINZ26", "BGIF27C033000", "DI1F27", "AF1X26F27")]
    assert [fact and fact.value for fact in facts] == ["0.2", "330", None, None]
    assert market.fact("WINZ26", Topic.CURRENCY).value == "BRL"


def test_an_overlay_gives_multipliers_and_ratios():
    market = market_with(overlay="futures: {BIT: {multiplier: 0.01}}\nspreads: {DII: {leg_ratio: one_to_one}}")
    assert reais(market, "BITG26", "500000") == 5000
    assert valuation.leg_ratios(market, "DIIF30F31") == [-1, 1]


@pytest.mark.parametrize("entry", ["multiplier: 0", "multiplier: 1.000", "currency: reais", "leg_ratio: half"])
def test_a_doubtful_overlay_is_refused(entry):
    with pytest.raises(InputError, match=entry.partition(":")[0]):
        market_with(overlay=f"futures: {{BIT: {{{entry}}}}}")


def test_the_market_says_what_has_changed():
    market = market_with(RATES)
    assert market.changed == set(RATES)
    edition = market.edition
    market.forget_day()
    assert market.edition > edition


def test_the_rules_command_shows_the_multiplier():
    assert json_lines("rules", "WSPH26", "--date", str(TODAY))[0]["multiplier"] == "2.5 USD"
