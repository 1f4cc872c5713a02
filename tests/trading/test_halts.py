"""The kill switch."""

from datetime import date

import pytest

from gateway.inputs.errors import InputError, NotAchieved
from gateway.market.rulebook import RuleBook
from gateway.runtime import halting
from gateway.trading.halts import Scope
from tests.support.wire import Fix, cancel, cross, order, replace


@pytest.mark.parametrize(
    ("scope", "halted"),
    [
        (Scope(), [True, True, True]),
        (Scope(route="desk1"), [True, True, True]),
        (Scope(account="7"), [False, True, False]),
        (Scope(product="DI1"), [True, True, False]),
        (Scope(product="WINJ26"), [False, False, True]),
    ],
)
@pytest.mark.parametrize("mode", ["enforce", "shadow", "bypass"])
def test_the_kill_switch_binds_in_every_mode_and_survives_a_restart(rig, mode, scope, halted):
    gateway = rig(mode=mode)
    gateway.halt(scope)
    gateway.restart()
    gateway.log_on()
    terms = ("", "1=7", "55=WINJ26|44=130000")
    assert [gateway.judge(each) == "HALTED" for each in terms] == halted
    assert gateway.verdict(cancel("1=7")) is None
    gateway.resume(scope)
    assert list(map(gateway.judge, terms)) == [None] * 3


def test_a_halt_stops_every_way_to_add_risk_and_can_cancel(rig):
    gateway = rig(pass_types=["S"])
    gateway.rest()
    gateway.rest("11=B|55=WINJ26|44=130000")
    gateway.halt(Scope(product="DI1"), cancel=True)
    gateway.exchange.expect("35=F|41=A")
    assert {gateway.verdict(text) for text in ("35=G|11=A2|41=A|38=11", cross(), "35=S|117=Q")} == {"HALTED"}
    assert gateway.said == "HALTED: the kill switch is on for product DI1"


def test_a_halt_of_something_unknown_is_refused(rig):
    with pytest.raises(InputError, match="did you mean desk1"):
        rig().halt(Scope(route="desk2"))


@pytest.mark.parametrize("mode", ["enforce", "bypass"])
@pytest.mark.parametrize(
    ("product", "terms", "is_covered"),
    [
        ("DI1", "55=DIIF27F29|44=-0.2", True),
        ("DI1", "55=DIFF27F29|40=1|44=", True),
        ("DI1", "55=DITF29|44=0", True),
        ("DI1F29", "55=DIIF27F29|44=-0.2", True),
        ("DI1F28", "55=DIIF27F29|44=-0.2", False),
        ("DII", "", False),
        ("WIN", "55=WI1J26M26|44=2000", True),
        ("IND", "55=WI1J26M26|44=2000", False),
        ("IND", "55=IR1J26M26|44=2000", True),
        ("DOL", "55=FRP0|44=10", True),
        ("DOLJ26", "55=FRP1|44=10", True),
        ("DDI", "55=FRCF28|44=5", True),
        ("DAP", "55=DAIK27Q28|44=0.1", True),
    ],
)
def test_a_halt_covers_all_that_leaves_a_position_in_its_product(rig, mode, product, terms, is_covered):
    gateway = rig(mode=mode)
    gateway.rest(terms)
    gateway.halt(Scope(product=product), cancel=True)
    assert len(gateway.exchange.take()) == (is_covered and mode == "enforce")
    assert gateway.judge(terms) == ("HALTED" if is_covered else None)


def test_every_spread_in_the_rule_book_names_its_legs():
    rules = RuleBook().on(date(2026, 3, 10))
    symbols = [f"{root}F27F28" for root in rules.products("spreads")] + rules.products("undated")
    assert len(symbols) > 40 and [symbol for symbol in symbols if not rules.leg_symbols(symbol)] == []


def test_the_answer_says_that_a_mini_is_not_halted(rig):
    assert "halting IND does not halt WIN" in rig().halt(Scope(product="ind")).result


@pytest.mark.parametrize(
    "account", ["1=04004", "1= 4004", "1=40 04", "453=1|448=4004|447=D|452=24", "78=1|79=004004", "1=+4004"]
)
def test_an_account_is_one_however_it_is_given(rig, account):
    gateway = rig(limits={"accounts": {"0004004": {"max_position": 15}}})
    assert [gateway.verdict(f"{order(f'11={name}')}|{account}") for name in "AB"] == [None, "POSITION"]
    assert not gateway.halt(Scope(account="004004"), cancel=True).warnings
    assert gateway.exchange.expect("35=F|41=A").get(1) == Fix(account).get(1)
    assert gateway.verdict(f"{order('11=C|38=1')}|{account}") == "HALTED"
    assert gateway.verdict(cross().replace("54=2|", f"54=2|{account}|")) == "HALTED"
    assert gateway.judge("1=40040") is None


@pytest.mark.parametrize("typed", ["4004, 4002", "4004;4002", "4004 4002"])
def test_a_list_halts_each_and_an_unknown_account_draws_a_warning(rig, typed):
    gateway = rig()
    gateway.rest("1=4004")
    (warning,) = gateway.halt(Scope(account=typed)).warnings
    assert "4002" in warning and [gateway.judge(f"1={each}") for each in (4004, 4002, 4003)] == ["HALTED"] * 2 + [None]
    assert "4O04" in gateway.halt(Scope(account="4O04")).warnings[0]
    gateway.resume(Scope(account="04002"))
    assert [gateway.judge("1=4004"), gateway.judge("1=4002")] == ["HALTED", None]


def test_a_resume_lifts_only_the_halt_that_it_saw(rig):
    gateway = rig()
    seen = gateway.halt(cancel=True).halts
    gateway.wait(1)
    assert gateway.halt().halts[0].cancels
    with pytest.raises(NotAchieved, match="set anew"):
        halting.resume(gateway.engine, seen, "ana", "")


@pytest.mark.parametrize(
    "text", ["35=E|66=L|11=X|1=4002|11=Y|453=1|448=4004|452=24", f"{order('11=B|1= ')}|79=4004", replace("1=4002")]
)
def test_other_ways_round_an_accounts_halt(rig, text):
    gateway = rig(mode="shadow")
    gateway.rest("1=4004")
    gateway.halt(Scope(account="4004"))
    assert gateway.verdict(text) == "HALTED"
