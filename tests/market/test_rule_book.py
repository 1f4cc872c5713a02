"""The rule book against B3's tables and B3's own prices."""

import re
from datetime import date, time
from decimal import Decimal

import pytest

from gateway.market.calendar import Schedule
from gateway.market.rulebook import RuleBook
from tests.support.processes import b3fix, json_lines
from tests.support.rig import moment, route, write_config

MONTHS = "FGHJKMNQUVXZ"

# Each row of B3's tick table in English, as: tick, then the codes that have it.
FUTURES = """0.001 DIT DDI SCC T10 SCS DCO IAP; 0.005 TIE SFR DAP; 0.01 FRC FRO DOD WDD SOL CNL CCM SJC;
    0.05 EUP MBR ICF BGI; 0.1 EUR WEU AUD CAD NZD CHF JPY CNY GBP TRY CLP MXN ZAR FRW ETR SML XFI; 0.25 ISP GLD;
    0.5 DOL WDO ETH; 1 BSE MIX HSI JSE BRI; 5 IND WIN; 20 BIT"""
OPTIONS = "0.001 DOL; 0.01 D11 D12 D13 D14 IDI ICF CNL BGI ETH CCM SJC; 0.05 GLD; 0.25 ISP"
SPREADS = """0.001 DR1 SL1; 0.005 DAF DAI; 0.01 FRI FRF WD1 ER1 SM1 MB1 CR1 CL1 BR1 MR1 SC1; 0.05 RSP;
    0.1 AU1 CA1 EU1 GB1 NZ1 SW1 AR1 XR1; 0.25 GL1; 0.5 CN1 TU1 ET1; 1 AF1 ME1 NO1 SE1 B1T BT1 IR1 WI1; 10 JA1 RU1;
    50 CH1"""
UNDATED = "0.1 CSD2 FRP0 FRP1 FRW; 0.01 DOD WDD"
LADDERS = [  # date, code, and the tick in each maturity month
    ("2008-10-01", "DI1", {1: "0.001", 3: "0.001", 4: "0.01", 70: "0.01"}),
    ("2015-04-13", "DI1", {3: "0.001", 4: "0.005", 12: "0.005", 13: "0.01"}),
    ("2021-04-23", "DI1", {1: "0.002", 3: "0.002", 4: "0.005", 36: "0.005", 37: "0.01"}),
    ("2021-04-23", "DIT", {3: "0.002", 4: "0.005", 36: "0.005", 37: "0.01"}),
    ("2021-04-23", "OC1", {3: "0.001", 4: "0.005", 12: "0.005", 13: "0.01"}),
    ("2021-04-23", "DIF", {1: "0.005", 60: "0.005", 61: "0.01"}),
    ("2021-04-23", "DII", {1: "0.005", 60: "0.005", 61: "0.01"}),
    ("2021-04-26", "DI1", {3: "0.002", 60: "0.005", 61: "0.01"}),
    ("2021-04-26", "DIT", {3: "0.001", 61: "0.001"}),
    ("2024-04-26", "DAP", {12: "0.01"}),
    ("2024-04-29", "DAP", {12: "0.005"}),
    ("2024-12-02", "DI1", {3: "0.001", 4: "0.005", 61: "0.01"}),
    ("2026-03-10", "DI1", {1: "0.001", 3: "0.001", 4: "0.005", 130: "0.005"}),
    ("2026-03-10", "OC1", {3: "0.001", 4: "0.005", 12: "0.005", 13: "0.01"}),
    ("2026-03-10", "DIF", {3: "0.001", 4: "0.005"}),
    ("2026-03-10", "DII", {3: "0.001", 4: "0.005"}),
]


def rows(table, suffix):
    return [(code + suffix, row.split()[0]) for row in table.split(";") for code in row.split()[1:]]


ENGLISH = rows(FUTURES, "M28") + rows(OPTIONS, "F28C001000") + rows(SPREADS, "F28G28") + rows(UNDATED, "")


def assert_ticks(folder, day, ticks):
    """An odd number of ticks passes, which a coarser tick would refuse, and half a tick more does not."""
    lines = [f"{symbol},buy,10,{Decimal(tick) * n}" for symbol, tick in ticks for n in (101, Decimal("101.5"))]
    (folder / "ticks.csv").write_text("\n".join(["symbol,side,quantity,price", *lines]))
    verdicts = json_lines("replay", folder / "ticks.csv", "--date", day)
    assert [(each["symbol"], each["code"]) for each in verdicts] == [
        (symbol, code) for symbol, _ in ticks for code in (None, "TICK")
    ]


def check(words, *options, day="2026-03-10"):
    (verdict,) = json_lines("check", *words.split(), "--date", day, *options)
    return verdict


def test_every_row_of_the_english_table(tmp_path):
    assert_ticks(tmp_path, "2026-03-10", ENGLISH)


def test_the_rows_above_are_all_that_b3_lists(shared):
    text = shared("b3/tables/ticks-english.txt").read_text()
    listed = set(re.findall(r"\b([A-Z][A-Z0-9]{2,3}) ([0-9.]+) *$", text, re.MULTILINE))
    ours = {(re.split("[FM]28", symbol)[0], Decimal(tick)) for symbol, tick in ENGLISH}
    assert len(listed) > 90
    assert {(code, Decimal(tick)) for code, tick in listed} <= ours


def test_every_row_of_the_portuguese_table(shared, tmp_path):
    lines = [line.split("\t") for line in shared("b3/tables/ticks-portuguese.txt").read_text().splitlines()]
    ticks = []
    for name, codes, tick in (cells for cells in lines if len(cells) == 3 and re.fullmatch("[0-9,]+", cells[2])):
        suffix = "F22C001000" if name.startswith("Opç") else "F22G22" if re.search("Rolagem|Neutro", name) else "M22"
        codes = [code.strip() for code in codes.split("/")]
        ticks += [(code + suffix * (len(code) == 3), tick.replace(",", ".")) for code in codes]
    assert len(ticks) > 85
    assert_ticks(tmp_path, "2021-04-23", ticks)


def test_the_circular_of_2008(tmp_path):
    assert_ticks(tmp_path, "2008-10-01", [("DOLF09", "0.5"), ("WDOF09", "0.5"), ("DR1F09G09", "0.001")])


@pytest.mark.parametrize(("day", "code", "ticks"), LADDERS)
def test_maturity_ladders(tmp_path, day, code, ticks):
    def symbol(ahead):
        year, month = divmod(int(day[2:4]) * 12 + int(day[5:7]) - 1 + ahead, 12)
        return f"{code}{MONTHS[month]}{year:02}" + "F45" * (code in ("DIF", "DII"))

    assert_ticks(tmp_path, day, [(symbol(ahead), tick) for ahead, tick in ticks.items()])


@pytest.mark.parametrize(
    ("day", "symbol", "group"),
    [
        ("2026-03-10", "DI1J26", "D1"),
        ("2026-03-10", "DI1K26", "D2"),
        ("2026-03-10", "DI1F27", "D1"),
        ("2026-03-10", "DI1F28", "D2"),
        ("2026-11-10", "DI1F27", "D1"),
        ("2026-11-10", "DI1F28", "D2"),
        ("2026-12-21", "DI1F27", "D1"),
        ("2026-12-21", "DI1F28", "D1"),
        ("2027-01-11", "DI1F28", "D1"),
        ("2026-03-10", "DITF27", "T4"),
        ("2026-03-10", "DITF28", "T5"),
        ("2026-03-10", "OC1F28", "D5"),
    ],
)
def test_groups_and_the_january_rule(day, symbol, group):
    assert RuleBook().on(date.fromisoformat(day)).instrument(symbol).group == group


@pytest.mark.parametrize(
    ("symbol", "group", "row"),
    [
        ("DI1F27", "D1", (50000, "17 bps", "most_recent", None, "10 bps", "9 bps", 100000)),
        ("DI1F29", "D1", (50000, "17 bps", "most_recent", None, "10 bps", "9 bps", 30000)),
        ("DI1F29", "D2", (20000, "26 bps", "most_recent", None, "15 bps", "15 bps", 6500)),
        ("DI1F29", "D3", (10000, "50 bps", "most_recent", None, "25 bps", "21 bps", 3000)),
        ("OC1F29", "D5", (300, "9 bps", "c_last", "10 bps", "14 bps", "9 bps", 1500)),
        ("OC1F29", "D6", (300, "15 bps", "c_last", "16 bps", "22 bps", "15 bps", 1500)),
        ("OC1F29", "D7", (300, "21 bps", "c_last", "22 bps", "31 bps", "21 bps", 1500)),
        ("DITF29", "T4", (50000, None)),
        ("DITF29", "T5", (20000, None)),
        ("DITF29", "T6", (10000, None)),
        ("DIFF29N29", "F8", (10000, "14 bps", "most_recent")),
        ("DIIF29N29", "E8", (10000, "4 bps", "most_recent")),
    ],
)
def test_every_row_of_the_group_table(tmp_path, symbol, group, row):
    (tmp_path / "own.yaml").write_text(f"symbols: {{{symbol}: {{group: {group}}}}}")
    config = write_config(tmp_path, rules={"overlays": ["own.yaml"]})
    (shown,) = json_lines("rules", symbol, "--config", config)
    keys = "max_quantity rejection_tunnel centre auction_tunnel average_tunnel price_protection quantity_protection"
    assert tuple(shown[key] for key in keys.split())[: len(row)] == row


@pytest.mark.parametrize(
    ("words", "text"),
    [
        ("DI1F29 buy 10 13.502", "TICK: DI1F29 price 13.502 is not a multiple of 0.005; nearest 13.500 or 13.505"),
        ("DI1F29 buy 20001 13.5", "MAX_QUANTITY: DI1F29 quantity 20001 is above the maximum of 20000 per order"),
        ("DOLJ26 sell 7 5000", "LOT: DOLJ26 quantity 7 is not a multiple of the lot of 5; nearest 5 or 10"),
        ("FRCF28 buy 15 5", "LOT"),
        ("INDJ26 buy 1 130000", "LOT"),
        ("DI1F29 buy 0 13.5", "QUANTITY"),
        ("DI1F29 buy 1.5 13.5", "QUANTITY"),
        ("DI1F29 buy 20001 13.502", "MAX_QUANTITY"),
        ("WINJ26 buy 1 0", "PRICE"),
        ("WINJ26 buy 1 -5", "PRICE"),
        ("DI1H26 buy 1 13.5", "EXPIRED"),
        ("WDOH26 buy 1 5000", "EXPIRED"),
        ("WING26 buy 1 130000", "EXPIRED"),
        ("XFIX11 buy 1 10", "EXPIRED|UNKNOWN_SYMBOL"),
        ("SOYK26 buy 1 400", "UNKNOWN_SYMBOL"),
        ("WDOJ26 buy 1 5000.3", "TICK"),
        ("DOLJ26 buy 5 5000.001", "TICK"),
        ("DI1F29 buy 1 13.5000000001", "TICK"),
        ("DI1F29 buy 1 13.50000000000000000000001", "TICK"),
    ],
)
def test_refusals(words, text):
    assert re.match(text, check(words)["text"])
    assert b3fix("check", *words.split(), "--date=2026-03-10").exit_code == 1


@pytest.mark.parametrize(
    "words",
    [
        "CCMK26 buy 1 70.07",
        "DI1F29 buy 20000 13.5",
        "DI1F27 compra 50000 13.5",
        "WINJ26 venda 1000000 130005",
        "DOLJ26P005400 buy 5 10.001",
        "DIIF27F29 sell 1 -0.205",
        "DITF29 buy 1 0",
        "DAPK27 buy 1 -1.005",
        "FRP0 buy 1 -3.1",
        "DI1F29 buy 1 market",
    ],
)
def test_good_orders(words):
    assert check(words)["code"] is None
    assert b3fix("check", *words.split(), "--date=2026-03-10").exit_code == 0


@pytest.mark.parametrize(
    ("symbol", "centre", "limits"),
    [
        ("DI1F27", "13.700", ["13.530", "13.870"]),
        ("DI1F29", "13.500", ["13.240", "13.760"]),
        ("DI1F29", "13.003", ["12.745", "13.260"]),
    ],
)
def test_tunnels_are_inclusive_round_inward_and_stop_only_aggressive_orders(symbol, centre, limits):
    low, high = map(Decimal, limits)
    tick = Decimal("0.005")
    orders = [("buy", high), ("buy", high + tick), ("buy", low - tick), ("sell", low), ("sell", low - tick)]
    codes = [check(f"{symbol} {side} 1 {price}", "--reference", centre)["code"] for side, price in orders]
    assert codes == [None, "TUNNEL", None, None, "TUNNEL"]


def test_a_spread_without_a_centre_of_its_own_goes_by_its_legs(tmp_path):
    (shown,) = json_lines("rules", "DIIF27F29", "--config", write_config(tmp_path))
    assert shown["rejection_limits"] == ["-0.630", "0.230"]
    config = write_config(tmp_path, prices={"static": {"DIIF27F29": "-0.200"}})
    assert json_lines("rules", "DIIF27F29", "--config", config)[0]["rejection_limits"] == ["-0.240", "-0.160"]


def test_a_tunnel_without_a_centre_refuses_only_under_a_configuration(tmp_path):
    assert (check("DI1F30 buy 1 13.5")["code"], check("DI1F30 buy 1 13.5")["warning"]) == (None, "NO_REFERENCE")
    config = write_config(tmp_path, routes={"desk1": route()})
    assert check("DI1F30 buy 1 13.5", "--config", config)["code"] == "NO_REFERENCE"


def test_an_edition_can_be_pinned():
    assert check("DI1J26 buy 1 13.501")["code"] is None
    assert check("DI1J26 buy 1 13.501", "--edition=2021-04-23")["code"] == "TICK"


def test_an_overlay_adds_changes_and_waits_for_its_date(tmp_path):
    (tmp_path / "own.yaml").write_text("""
        effective: 2026-03-11
        futures:
          SOY: {tick: 0.25}
          DI1: {tick: 0.01}
          WIN: {rejection_tunnel: 2%}
          WDO: {rejection_tunnel: 40 ticks}
    """)
    config = write_config(tmp_path, rules={"overlays": ["own.yaml"], "no_reference": "forward"})
    orders = {
        "SOYK26 buy 1 400.25": ("UNKNOWN_SYMBOL", None),
        "DI1F29 buy 1 13.505": (None, "TICK"),
        "WINJ26 buy 1 132600 --reference 130000": (None, None),
        "WINJ26 buy 1 132605 --reference 130000": (None, "TUNNEL"),
        "WDOJ26 sell 1 4980 --reference 5000": (None, None),
        "WDOJ26 sell 1 4979.5 --reference 5000": (None, "TUNNEL"),
    }
    for words, codes in orders.items():
        assert tuple(check(words, "--config", config, day=f"2026-03-{day}")["code"] for day in (10, 11)) == codes


@pytest.mark.parametrize(
    ("now", "reset", "trade_date"),
    [
        ("2026-03-10 23:59", "00:00", "2026-03-10"),
        ("2026-03-10 19:00", "18:45", "2026-03-11"),
        ("2026-03-11 05:00", "06:00", "2026-03-10"),
        ("2026-03-14 10:00", "00:00", "2026-03-16"),
        ("2026-12-24 10:00", "00:00", "2026-12-28"),
        ("2026-12-31 10:00", "00:00", "2027-01-04"),
    ],
)
def test_the_trade_date(now, reset, trade_date):
    assert str(Schedule(None, time.fromisoformat(reset)).trade_date(moment(now))) == trade_date
