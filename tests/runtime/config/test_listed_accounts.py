"""An entry under `accounts` takes the place of `each_account`, and the gateway says what the account loses."""

import pytest

from gateway.runtime.config.limits import limit_doubts
from gateway.runtime.config.loading import load
from tests.support.rig import MORNING, route, write_config

LIMITS = {"each_account": {"max_quantity": 10, "max_position": 50}, "accounts": {"770077": {"max_position": 500}}}


@pytest.fixture
def warned(tmp_path):
    def check(**keys):
        loaded = load(write_config(tmp_path, **{"routes": {"desk1": route()}} | keys))
        rules = loaded.engine.rulebook.on(loaded.engine.schedule.trade_date(MORNING))
        return [text for text in limit_doubts(loaded.config, rules) if "each_account" in text]

    return check


def test_the_check_and_the_start_name_the_account_and_the_key(processes):
    started = processes.gateway({"limits": LIMITS})
    checked = processes.start("run", processes.config, "--check")
    assert checked.wait() == 0
    for process in (started, checked):
        assert "account 770077 is listed under accounts" in process.log.read_text()
        assert "each_account's max_quantity;" in process.log.read_text()


def test_in_a_route_and_in_a_client(warned):
    found = warned(routes={"desk1": route({"limits": LIMITS}, limits=LIMITS)})
    assert [text.partition(":")[0] for text in found] == ["routes.desk1.limits", "routes.desk1.client.limits"]


@pytest.mark.parametrize(
    ("usual", "own", "lost"),
    [
        ({"self_trade": "reject", "products": ["DI1"], "max_dv01": 5}, {}, "products, max_dv01, self_trade"),
        ({"max_quantity": {"DI1": 5, "WIN": 5}}, {"max_quantity": {"DI1": 9}}, "max_quantity.WIN"),
        ({"max_quantity": 5}, {"max_quantity": {"DI1": 9}}, "max_quantity.other"),
        ({"max_position": {"DI1": 5}}, {"max_position": {"DI1F29": 9}}, "max_position.DI1"),
        ({"max_position": {"DI1F29": 5}}, {"max_position": {"DI1": 9}}, None),
        ({"max_position": {"DI1": 5}}, {"max_position": 9}, None),
        ({"self_trade": "reject"}, {"self_trade": "forward"}, None),
        ({"self_trade": "forward"}, {"max_position": 9}, None),
    ],
)
def test_what_is_lost(warned, usual, own, lost):
    found = warned(limits={"each_account": usual, "accounts": {"7": own}})
    assert [text.partition("each_account's ")[2].partition(";")[0] for text in found] == ([lost] if lost else [])


def test_two_spellings_of_an_account_count_together(warned):
    assert not warned(limits=LIMITS | {"accounts": {"07": {"max_position": 5}, "7": {"max_quantity": 5}}})


def test_many_accounts_do_not_flood_the_log(warned):
    (text,) = warned(limits=LIMITS | {"accounts": {str(number): {"max_position": 5} for number in range(1, 301)}})
    assert "and 280 more" in text
    symbols = [f"DI1F{year}" for year in range(27, 57)]
    accounts = {str(number): {"max_position": {symbol: 9}} for number, symbol in enumerate(symbols, 1)}
    assert len(warned(limits={"each_account": {"max_position": dict.fromkeys(symbols, 5)}, "accounts": accounts})) == 21
