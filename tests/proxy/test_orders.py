"""What a route forwards, what it refuses, and how it says so."""

import pytest

from tests.support.wire import PARTIES, cross, fill, order, replace, report, stamp


@pytest.fixture
def gateway(rig):
    return rig()


def test_a_good_order_and_its_report_pass_unchanged(gateway):
    sent, answer = f"{order()}|{PARTIES}|20054=0", report()
    gateway.client.send(sent)
    assert f"35=D|{gateway.exchange.expect('49=GATEWAY|56=B3|34=2').body}" == sent
    gateway.exchange.send(answer)
    assert f"35=8|{gateway.client.expect('49=GATEWAY|56=CLIENT1|34=2').body}" == answer


@pytest.mark.parametrize(
    ("style", "version", "answer"),
    [
        ("reject", "FIX.4.4", "35=3|45=2|371=44|372=D|373=5"),
        ("business_reject", "FIX.4.4", "35=j|45=2|372=D|379=A|380=0"),
        ("execution_report", "FIX.4.4", "35=8|150=8|39=8|11=A|1=7|55=DI1F29|54=1|38=10|103=99|453=2|20="),
        ("execution_report", "FIX.4.2", "35=8|150=8|39=8|103=0|20=0"),
    ],
)
def test_reject_styles(rig, style, version, answer):
    gateway = rig(reject_with=style, fix_version=version)
    gateway.client.send(f"{order('1=7|44=13.502')}|{PARTIES}", order("11=B"))
    first = gateway.client.expect(f"{answer}|58=TICK: DI1F29 price 13.502 is not a multiple of 0.005")
    gateway.exchange.expect("34=2|11=B")
    gateway.client.send("35=2|7=2|16=0")
    assert gateway.client.expect("43=Y").body == first.body


@pytest.mark.parametrize(
    ("text", "answers"),
    [
        (order("55=NOPE"), ["35=8|103=1"]),
        (order("38=20001"), ["35=8|103=3"]),
        (order("55=DOLJ26|38=7"), ["35=8|103=13"]),
        (order("11=LIVE"), ["35=8|150=8|39=0|37=X1|103=6|58=DUPLICATE"]),
        (order("55="), ["35=3|371=55|58=MALFORMED"]),
        (replace("41=LIVE|44=13.502"), ["35=9|39=0|37=X1|41=LIVE|434=2|58=TICK"]),
        (cross("13.502"), ["35=8|11=X1|54=1|453=2", "35=8|11=X2|54=2|453=2"]),
        ("35=E|66=L", ["35=j|380=3|58=UNSUPPORTED"]),
    ],
)
def test_rejects_as_execution_reports(rig, text, answers):
    gateway = rig(reject_with="execution_report")
    gateway.rest("11=LIVE")
    gateway.client.send(text)
    gateway.client.expect(*answers)
    gateway.exchange.expect()


def test_policies_that_forward_or_tighten(rig):
    gateway = rig(config={"rules": {"unknown_symbol": "forward", "no_reference": "forward", "tunnel_sides": "both"}})
    terms = ("55=NOPE", "55=DI1F30", "55=DI1F30|44=13.502", "44=13.235")
    assert list(map(gateway.judge, terms)) == [None, None, "TICK", "TUNNEL"]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (cross(), None),
        (cross("13.765"), "TUNNEL"),
        (cross("13.235"), "TUNNEL"),
        (cross(quantities=(10, 20001)), "MAX_QUANTITY"),
        (cross().replace("54=2", "54=1"), "MALFORMED"),
        (cross() + "|38=99999", "MALFORMED"),
        *((f"35={kind}|11=A", "UNSUPPORTED") for kind in ("E", "AB", "AC", "S", "t", "i", "U1")),
        ("35=CA|11=A|1373=2", "UNSUPPORTED"),
        ("35=CA|11=A|1373=2|1373=3", "UNSUPPORTED"),
        *((text, None) for text in ("35=CA|11=A|1373=3", "35=q|11=A|530=7", "35=Z|117=Q", "35=H|11=A", "35=F")),
    ],
)
def test_other_messages(gateway, text, code):
    assert gateway.verdict(text) == code


def test_a_route_can_pass_a_type(rig):
    assert rig(pass_types=["S"]).verdict("35=S|117=Q") is None


def test_the_live_order_follows_the_exchanges_answers(gateway):
    gateway.rest()
    assert gateway.verdict(replace("44=13.502")) == "TICK"
    assert gateway.verdict(replace("11=A3|38=20")) is None
    gateway.reported("35=9|11=A3|41=A|37=X1|39=0|434=2")
    assert gateway.verdict(replace("11=A4|38=30")) is None
    assert sorted(each.id for each in gateway.route.orders.live.values()) == ["A", "A4"]
    gateway.reported(report("11=A4|41=A|150=5|38=30|151=30"))
    assert [(each.id, each.open) for each in gateway.route.orders.live.values()] == [("A4", 30)]


def test_a_filled_order_does_not_trade_twice(gateway):
    gateway.rest()
    gateway.reported(fill())
    assert gateway.verdict(order("97=Y")) == "DUPLICATE"


def test_the_id_of_a_refused_order_may_be_used_again(gateway):
    assert [gateway.verdict(order(terms)) for terms in ("44=13.502", "", "")] == ["TICK", None, "DUPLICATE"]


@pytest.mark.parametrize(("age", "code"), [(60, "STALE"), (4, None)])
def test_a_late_resend_from_the_client(gateway, age, code):
    assert gateway.verdict(order(f"43=Y|122={stamp(gateway.clock.now - age)}")) == code


@pytest.mark.parametrize("answer", ["35=3|45=2|373=5", "35=j|45=2|372=D|380=0"])
def test_the_exchanges_reject_names_the_clients_number(gateway, answer):
    gateway.client.send("35=0", "35=0", order())
    gateway.exchange.send(answer)
    gateway.client.expect(answer.replace("45=2", "45=4"))
    assert not gateway.route.orders.live.size


def test_an_order_that_may_start_an_auction(rig):
    gateway = rig()
    assert [gateway.judge(terms) for terms in ("44=13.650", "44=13.655")] == [None, None]
    assert gateway.route.state.verdicts == {"": 1, "AUCTION": 1}
    gateway.reload(routes={"desk1": gateway.config["routes"]["desk1"] | {"auction": "reject"}})
    assert [gateway.judge(terms) for terms in ("44=13.650", "54=2|44=13.655", "44=13.655")] == [None, None, "AUCTION"]
    assert "60 s" in gateway.said


@pytest.mark.parametrize(("mode", "verdicts"), [("shadow", {"TICK": 1, "UNSUPPORTED": 1}), ("bypass", {})])
def test_modes_that_forward_everything(rig, mode, verdicts):
    gateway = rig(mode=mode, link="independent")
    assert [gateway.verdict(text) for text in (order("44=13.502"), "35=E|66=L")] == [None, None]
    assert gateway.route.state.verdicts == verdicts
    assert gateway.verdict(order(f"11=B|43=Y|122={stamp(gateway.clock.now - 60)}")) == ((verdicts and "STALE") or None)
    gateway.exchange.drop()
    assert gateway.judge("") == "EXCHANGE_DOWN"


def test_a_refusal_is_logged_by_name_after_it_is_sent(rig, caplog, monkeypatch):
    gateway, logged_before = rig(), []
    caplog.set_level("INFO", "gateway.proxy.requests")
    caplog.clear()
    monkeypatch.setattr(gateway.client.pipe, "write", lambda _: logged_before.append(caplog.text))
    gateway.client.send(order("44=13.502|1=4004"))
    assert logged_before == [""]
    assert caplog.messages == [
        "desk1: refused TICK: DI1F29 price 13.502 is not a multiple of 0.005; nearest 13.500 or 13.505"
        " (ClOrdID A, account 4004)"
    ]


def test_refusals_that_the_log_leaves_out_are_counted(rig, caplog):
    gateway = rig()
    caplog.set_level("INFO", "gateway.proxy.requests")
    gateway.client.send(*[order("44=13.502")] * 400)
    gateway.wait(1)
    gateway.client.send(order("44=13.502"))
    assert [each.left_out for each in caplog.records if each.name == "gateway.proxy.requests"] == [0] * 300 + [100]
