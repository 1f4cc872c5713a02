"""What a Python program may use: `gateway.Checker`, and the fixture for pytest."""

import subprocess
import sys
from datetime import date
from decimal import Decimal
from importlib.resources import files

import pytest

import gateway
from tests.support.processes import Line, connect
from tests.support.rig import write_config
from tests.support.wire import order


@pytest.fixture(scope="module")
def checker():
    return gateway.Checker(date="2026-03-10")


@pytest.mark.parametrize(
    ("quantity", "price", "code"),
    [
        (10, "13.505", None),
        (10.0, 13.505, None),
        (Decimal("1E+1"), Decimal("13.5050"), None),
        ("10", 13, None),
        (10, "market", None),
        (10, 13.502, "TICK"),
        (10, 13.1 + 0.2, "TICK"),  # which is 13.299999999999999
        (10, "13.765", "TUNNEL"),
        (20_001, 13.5, "MAX_QUANTITY"),
        ("10.000", 13.5, "MALFORMED"),
        (10, "13,500", "MALFORMED"),
        (True, 13.5, "MALFORMED"),
        (10, float("nan"), "MALFORMED"),
        (10, Decimal("1E+999999999"), "MALFORMED"),
        (10, None, "MALFORMED"),
    ],
)
def test_numbers_in_any_type(checker, quantity, price, code):
    verdict = checker.check("DI1F29", "buy", quantity, price, reference=13.5)
    assert (verdict.code, verdict.accepted, bool(verdict)) == (code, not code, not code)
    assert verdict.text.startswith(code or "")


def test_a_reference_is_for_one_order_alone(checker):
    assert checker.check("DI1F29", "buy", 1, 14, reference="13.5").code == "TUNNEL"
    assert checker.check("DI1F29", "buy", 1, 14).accepted
    assert "no tunnel" in checker.check("WINJ26", "buy", 1, 281_000, reference=181_000).text
    assert gateway.Checker(date(2029, 1, 2)).check("DI1F29", "buy", 1, 14).code == "EXPIRED"


def test_a_gateways_prices_and_limits(tmp_path):
    checker = gateway.Checker(config=write_config(tmp_path, limits={"accounts": {"7": {"max_position": 5}}}))
    codes = [checker.check("DI1F29", "buy", 6, price, account="7").code for price in (14, 13.5)]
    assert codes == ["TUNNEL", "POSITION"] and checker.check("DI1F30", "buy", 1, 13.5).code == "NO_REFERENCE"


def test_bad_arguments_are_value_errors(checker, tmp_path):
    for arguments in ({"date": "someday"}, {"config": tmp_path / "absent.yaml"}):
        with pytest.raises(ValueError, match=r"someday|absent\.yaml"):
            gateway.Checker(**arguments)
    with pytest.raises(ValueError, match="reference"):
        checker.check("DI1F29", "buy", 1, 14, reference="13,5")


def test_little_is_public_and_importing_it_loads_nothing_else():
    assert gateway.__all__ == ["Checker", "Verdict"] and files("gateway").joinpath("py.typed").is_file()
    loaded = "import sys, gateway; sys.exit(any(name.startswith('gateway.') for name in sys.modules))"
    assert subprocess.run([sys.executable, "-P", "-c", loaded]).returncode == 0


def test_the_fixture_is_a_running_simulator(b3_exchange):
    client = Line(connect(f"{b3_exchange.host}:{b3_exchange.port}"), target="B3").log_on()
    client.ask(order("55=DI1F40"), "150=0")
    client.ask(order("11=B|55=DI1F40|44=13.502"), "150=8|103=1011")
    client.socket.close()
