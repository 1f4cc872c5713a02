"""B3's price files, and which price is the centre."""

import io
import subprocess
import sys
import zipfile

import pytest

from gateway.runtime import controls
from tests.support.processes import b3fix, json_lines
from tests.support.rig import MORNING, PRICES, moment, route, write_config
from tests.support.wire import fill, stamp


def shown(folder, symbol, day, *files):
    config = write_config(folder, trade_date=day, prices={"files": files})
    return json_lines("rules", symbol, "--config", config)[0]


def price_report(day="2026-03-09", rate="13.400", created="19:00:00", more=""):
    return f"""<?xml version="1.0"?><Document xmlns="urn:x"><CreDtAndTm>{day}T{created}</CreDtAndTm><PricRpt>
    <TradDt><Dt>{day}</Dt></TradDt><SctyId><TckrSymb>DI1F29</TckrSymb></SctyId>
    <FinInstrmId><OthrId><Id>200000123</Id></OthrId></FinInstrmId>
    <FinInstrmAttrbts><AdjstdQt>70000.12</AdjstdQt><AdjstdQtTax>{rate}</AdjstdQtTax>{more}</FinInstrmAttrbts>
    </PricRpt></Document>"""


def zipped(**members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def test_a_real_report_centres_the_next_days_tunnel(rig, shared):
    prices = {"files": [shared("b3/data/SPRD260112.zip")]}
    gateway = rig(now=moment("2026-01-13 10:00"), config={"trade_date": "2026-01-13", "prices": prices})
    assert [gateway.judge(f"44={price}") for price in ("13.260", "13.265")] == [None, "TUNNEL"]


def test_the_real_daily_tables(tmp_path, shared):
    files = [
        shared(f"b3/data/{name}ConsolidatedFile_20261106_rows.csv") for name in ("TradeInformation", "Instruments")
    ]
    assert shown(tmp_path, "DI1F28", "2026-11-09", *files)["reference"] == "14.31"
    assert shown(tmp_path, "WINZ26", "2026-11-09", *files)["reference"] == "170484"
    assert [shown(tmp_path, "WINZ26", f"2026-12-{day}", *files)["expired"] for day in (16, 17)] == [False, True]


@pytest.mark.slow
def test_the_large_report_streams(tmp_path, shared):
    config = write_config(tmp_path, trade_date="2021-04-23", prices={"files": [shared("b3/data/PR210423.zip")]})
    script = "from gateway.cli import b3fix; b3fix(standalone_mode=False); print(open('/proc/self/status').read())"
    command = [sys.executable, "-P", "-c", script, "rules", "DOLK21", "--config", config]
    lines = dict(
        line.partition(" ")[::2] for line in subprocess.check_output(command, text=True).expandtabs().splitlines()
    )
    assert lines["daily"].split()[0] == "limits" and int(lines["VmHWM:"].split()[0]) < 200_000


def test_the_newest_version_in_nested_archives_is_read(tmp_path):
    inner = zipped(a=price_report(rate="13.450", created="20:00:00"), b="\ufeff" + price_report())
    (tmp_path / "PR260309.zip").write_bytes(zipped(inner=inner))
    assert shown(tmp_path, "DI1F29", "2026-03-10", "PR*.zip")["reference"] == "13.450"


@pytest.mark.parametrize(("day", "code"), [("2026-03-10", "DAILY_LIMIT"), ("2026-03-09", None)])
def test_daily_limits_bind_both_sides_on_their_own_date(rig, tmp_path, day, code):
    limits = "<MaxTradLmt>999999.01</MaxTradLmt><MinTradLmt>12.003</MinTradLmt>"
    (tmp_path / "report.xml").write_text(price_report(day, more=limits))
    gateway = rig(config={"prices": {"files": ["report.xml"]}})
    assert [gateway.judge(terms) for terms in ("44=12.005", "44=12.000", "54=2|44=99")] == [None, code, None]


def test_a_security_id_must_agree_with_the_symbol(rig, tmp_path):
    (tmp_path / "report.xml").write_text(price_report())
    gateway = rig(config={"prices": PRICES | {"files": ["report.xml"]}})
    assert [gateway.judge(f"48=200000123|22=8|55={name}") for name in ("DI1F29", "DI1F27")] == [None, "MALFORMED"]


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (b'<!DOCTYPE x [<!ENTITY a "b">]><x>&a;</x>', "DOCTYPE"),
        (price_report().encode()[:-30], ":4: not valid XML"),
        (price_report(rate="13,4").encode(), "DI1F29"),
        (zipped(a=price_report())[:-30], "damaged or cut off"),
        (zipped(), "empty"),
        (zipped(a=zipped(a=zipped(a=zipped(a=price_report())))), "3 levels"),
        (b"<x>" + b"<y/>" * 300_000 + b"</x>", "past the limit"),
        (b"a;b\n1;2\n", "no header row"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files(tmp_path, content, problem):
    (tmp_path / "bad").write_bytes(content)
    result = b3fix("rules", "--config", write_config(tmp_path, prices={"files": ["bad"]}))
    assert result.exit_code == 2 and problem in result.stderr and "bad" in result.stderr


@pytest.mark.parametrize(("day", "warns"), [("2026-03-06", True), ("2026-03-09", False)])
def test_an_old_file_draws_a_warning(tmp_path, day, warns):
    (tmp_path / "report.xml").write_text(price_report(day))
    config = write_config(tmp_path, prices={"files": ["report.xml"]}, routes={"desk1": route()})
    assert ("older than the previous trading day" in b3fix("run", config, "--check").stderr) == warns


def centre(gateway, symbol="DI1F29"):
    return gateway.engine.market.limits(symbol).centre


def test_the_newest_centre_wins_and_survives_a_restart(rig, tmp_path):
    (tmp_path / "report.xml").write_text(price_report())
    gateway = rig(config={"prices": PRICES | {"files": ["report.xml"]}})
    assert centre(gateway) == "13.500"
    gateway.wait(1)
    gateway.reported(fill("31=13.603"))
    assert [gateway.judge(f"44={price}") for price in ("13.860", "13.865")] == [None, "TUNNEL"]
    gateway.wait(1)
    gateway.reported(fill(f"17=OLD|31=13.100|97=Y|60={stamp(MORNING)}"), fill("17=LEG|31=13.100|442=2"))
    gateway.restart()
    assert centre(gateway) == "13.603"
    gateway.reload(prices={"static": {"DI1F29": "13.700"}})
    assert centre(gateway) == "13.700"
    gateway.wait(1)
    gateway.engine.enact(controls.set_prices(gateway.engine, {"DI1F29": "13.800"}, "ana").entries)
    gateway.restart()
    assert centre(gateway) == "13.800"


def test_a_forgotten_static_price_yields_to_the_next_settlement(rig, tmp_path):
    gateway = rig(config={"trade_date": None})
    (tmp_path / "report.xml").write_text(price_report("2026-03-10"))
    gateway.clock.set(moment("2026-03-11 08:00"))
    gateway.config["prices"] = PRICES | {"files": ["report.xml"]}
    gateway.restart()
    assert centre(gateway) == "13.400"
