"""Reports of unusual shape. The expected values follow from FIX 4.2 and 4.4, and from B3's dictionary."""

from pathlib import Path
from xml.etree import ElementTree

import pytest

from gateway.admin import views
from gateway.trading.orders.meanings import EXEC_TYPES, STATUSES
from tests.monitor.test_drop_copies import COPIES, watch
from tests.proxy.test_clients import rest, two_clients
from tests.support.rig import position
from tests.support.wire import PARTIES, cancel, cross, fill, order, replace, report

HUNDRED = {"each_account": {"max_position": 100}}
B3_DICTIONARY = "b3/data/FIX44Entrypoint.xml"


def standing(gateway):
    found = position(gateway.route.orders)
    return found.net, found.buying


def firm(gateway):
    return sum(row["position"] for row in views.status(gateway.engine)["account_positions"])


def test_every_exec_type_and_status_in_b3s_dictionary_has_a_meaning(shared):
    fields = {each.get("name"): each for each in ElementTree.parse(shared(B3_DICTIONARY)).getroot().find("fields")}
    assert {each.get("enum") for each in fields["ExecType"]} == EXEC_TYPES
    assert {each.get("enum") for each in fields["OrdStatus"]} == STATUSES


def test_and_a_row_in_the_manual():
    rows = [line.split("|")[1] for line in (Path(__file__).parents[2] / "docs/reports.md").open() if line[0] == "|"]
    for tag, values in ((150, EXEC_TYPES), (39, STATUSES)):
        assert [value for value in values if not any(f"`{tag}={value}`" in row for row in rows)] == []


FIVE, SEVEN = fill("38=5|32=5|14=5"), fill("11=B|37=X2|38=7|32=7|14=7")


@pytest.mark.parametrize("on_copy", [(), (FIVE, SEVEN), (SEVEN, FIVE)])
def test_two_orders_may_have_one_exec_id(rig, on_copy):
    gateway, copy = watch(rig, config=COPIES | {"limits": HUNDRED})
    gateway.rest("38=5")
    gateway.rest("11=B|37=X2|38=7")
    gateway.reported(FIVE, SEVEN, FIVE, SEVEN)
    copy.send(*on_copy)
    gateway.wait(10 if on_copy else 1, 1)
    assert (standing(gateway), firm(gateway), gateway.alerts) == ((12, 0), 12, [])
    gateway.restart()
    gateway.log_on()
    gateway.reported(SEVEN, fill("11=B|37=X2|38=7|17=H|19=F1|150=H|39=4|32=7|14=0"))
    assert (standing(gateway), firm(gateway)) == ((5, 0), 5)


def test_so_may_two_fills_of_one_order(rig):
    gateway = rig()
    gateway.rest()
    gateway.reported(fill("39=1|32=4|14=4|151=6"), fill("39=1|32=3|14=7|151=3"))
    assert (standing(gateway), gateway.alerts) == ((7, 3), ["FILL_MISSING"])


@pytest.mark.parametrize("oddity", ["35998=1", "378=1", "6=", "60=soon"])
def test_a_dictionary_loses_no_report(rig, shared, oddity):
    gateway = rig(exchange={"dictionary": shared(B3_DICTIONARY)})
    assert gateway.verdict(order()) is None
    gateway.reported(*[f"{fill(f'{oddity}|17=F{n}|39=1|32=1|14={n}|151={10 - n}')}|{PARTIES}" for n in (1, 2)])
    gateway.exchange.expect()
    assert (standing(gateway), gateway.alerts) == ((2, 8), ["OFF_DICTIONARY"])


@pytest.mark.parametrize("end", ["150=C|39=C", "150=4|39=4"])
@pytest.mark.parametrize("back", ["150=D|378=1", "150=I", "150=9|39=9"])
def test_an_order_that_the_exchange_brings_back_is_cancelled(rig, end, back):
    gateway = rig()
    gateway.rest("59=1")
    gateway.reported(report(f"59=1|17=E2|151=0|{end}"), report(f"59=1|17=E3|{back}"))
    gateway.halt(cancel=True)
    gateway.exchange.expect("35=F|41=A|37=X1")


def test_an_old_report_brings_none_back(rig):
    gateway = rig()
    gateway.rest()
    gateway.reported(report("17=E2|150=4|39=4|151=0"), report("97=Y"), report())
    assert standing(gateway) == (0, 0)


@pytest.mark.parametrize(
    ("amendment", "held", "alerts"),
    [
        ("150=Z|19=F1|32=6|14=6", 6, []),
        ("150=Z|19=F1|32=|14=6", 6, []),
        ("150=G|32=6|14=6", 6, []),
        ("150=G|32=12|14=12", 12, []),
        ("150=H|14=0", 0, []),
        ("150=H|19=OTHER|32=4|14=6", 6, []),
        ("150=H|19=F1|39=Z|10029=2|151=10", 0, []),  # CumQty is left as it was
        ("150=G|19=F1|32=6|14=3", 6, ["ODD_REPORT"]),
        ("150=G|32=6", 10, ["ODD_REPORT"]),
        ("150=H|11=B|37=X2|19=OTHER", 10, ["ODD_REPORT"]),
    ],
)
def test_a_bust_or_a_correction_is_followed_or_raised(rig, amendment, held, alerts):
    gateway = rig(config={"limits": HUNDRED})
    gateway.rest()
    gateway.reported(fill(), *[fill(f"17=C1|{amendment}")] * 2)
    assert (standing(gateway), gateway.alerts) == ((held, 0), alerts)
    gateway.restart()
    assert firm(gateway) == held


@pytest.mark.parametrize("before", [0, 5])
@pytest.mark.parametrize("kind", "17")
def test_a_guarantee_is_no_fill(rig, kind, before):
    gateway = rig(fix_version="FIX.4.2")
    gateway.rest()
    gateway.reported(*[fill(f"17=F0|20=0|150=1|39=1|32={before}|14={before}|151={10 - before}")] * bool(before))
    gateway.reported(fill(f"17=S1|20=0|150={kind}|39=7|32=4|14={before}|151={10 - before}"))
    assert standing(gateway) == (before, 10 - before)
    gateway.reported(fill(f"20=0|150=1|39=7|32=4|14={before + 4}|151={6 - before}"))
    assert (standing(gateway), gateway.alerts) == ((before + 4, 6 - before), [])


@pytest.mark.parametrize(
    ("sent", "shown"), [("40=K|44=", "40=K"), ("40=1|44=", "40=2"), ("40=4|99=13.500", "40=4|99=13.500|636=Y")]
)
def test_an_order_rests_at_the_price_that_its_report_gives(rig, sent, shown):
    gateway = rig(limits={"self_trade": "reject"})
    assert gateway.verdict(order(sent)) is None
    gateway.reported(report(f"{shown}|151=10"))
    assert [gateway.judge(f"54=2|38=1|44={price}") for price in ("13.600", "13.500")] == [None, "SELF_TRADE"]
    assert gateway.alerts == []


@pytest.mark.parametrize(
    ("changes", "left", "alerts"),
    [
        ("150=I|38=500|151=500", 500, ["ODD_REPORT", "LIMIT_BREACH"]),
        ("150=I|44=13.505", 10, ["ODD_REPORT"]),
        ("150=I|1=7", 10, ["ODD_REPORT"]),
        ("150=L|151=8", 8, ["ODD_REPORT"]),
        ("150=I|39=Q", 10, ["ODD_REPORT"]),
        ("150=I|151=many", 10, ["ODD_REPORT"]),
        ("150=4|39=|151=0", 0, []),
        ("150=B|39=B|151=0", 0, []),
        ("150=I|39=Z|10029=C", 0, []),
        ("150=8|39=8|14=4|151=0", 0, ["FILL_MISSING"]),
    ],
)
def test_any_report_is_followed_or_raised(rig, changes, left, alerts):
    gateway = rig(limits=HUNDRED)
    gateway.rest("1=4004")
    gateway.reported(report(f"1=4004|17=E2|{changes}"))
    assert (standing(gateway)[1], gateway.route.orders.live.size, gateway.alerts) == (left, bool(left), alerts)


def test_a_fill_past_its_order_is_a_breach(rig):
    gateway = rig(limits=HUNDRED)
    gateway.rest()
    gateway.reported(fill("32=150|14=150"))
    assert gateway.alerts == ["LIMIT_BREACH"]


@pytest.mark.parametrize("names", ["372=s|379=K", "372=s|379=X2", "379=K", "372=D|379=X1"])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_cross_is_refused_whole(rig, names, restarts):
    gateway = rig()
    gateway.rest("11=K")
    assert gateway.verdict(cross()) is None
    if restarts:
        gateway.restart()
        gateway.log_on()
    gateway.reported(f"35=j|{names}|380=0")
    assert [each.id for each in gateway.route.orders.live.values()] == ["K"]


def test_a_refusal_that_names_no_order_is_an_alert(rig):
    gateway = rig()
    gateway.reported("35=j|372=D|380=0|58=no")
    assert gateway.alerts == ["ODD_REPORT"]


@pytest.mark.parametrize(
    ("answer", "alerts"),
    [
        ("37=NONE|39=8|102=2045", ["IN_DOUBT"]),
        ("37=NONE|39=8|102=99", ["IN_DOUBT"]),
        ("37=X1|39=8|102=0", ["IN_DOUBT"]),
        ("37=X1|39=Z|102=0", ["SETTLED"]),
        ("37=X1|39=3|102=0", ["SETTLED"]),
        ("37=X1|39=0|102=99", []),
        ("37=NONE|39=8|102=33000", []),
    ],
)
def test_a_refused_cancel_ends_its_order_or_puts_it_in_doubt_unless_it_lives(rig, answer, alerts):
    gateway = rig()
    gateway.rest()
    gateway.halt(cancel=True)
    gateway.exchange.send(f"35=9|11={gateway.exchange.expect('35=F')[11]}|41=A|434=1|{answer}")
    gateway.wait(3, 0.5)
    assert [each for each in gateway.alerts if each != "HALT"] == alerts


def test_a_refused_replace_puts_nothing_in_doubt(rig):
    gateway = rig()
    gateway.rest()
    assert gateway.verdict(replace()) is None
    gateway.reported("35=9|11=A2|41=A|434=2|37=NONE|39=8|102=99")
    assert (standing(gateway), gateway.route.orders.doubts) == ((0, 10), set())


@pytest.mark.parametrize("ids", ["11=A", "11=A|41=A"])
def test_a_copys_replace_that_keeps_its_clordid_is_judged(rig, ids):
    gateway, copy = watch(rig, up=False, config=COPIES | {"routes": {}})
    copy.send(report(), report(f"17=E2|150=5|44=13.502|{ids}"))
    assert "VIOLATION" in gateway.alerts


@pytest.mark.parametrize(
    ("changes", "code"), [("581=38", "ACCOUNT"), ("581=038", "ACCOUNT"), ("581=38|1=4004", "ACCOUNT"), ("581=39", None)]
)
def test_a_replace_that_removes_the_account_has_none(rig, changes, code):
    gateway = rig(limits={"unknown_account": "reject", "accounts": {"4004": {"max_position": 100}}})
    gateway.rest("1=4004")
    assert gateway.verdict(replace(changes)) == code


@pytest.mark.parametrize(
    ("why", "scored"),
    [
        ("103=3|58=order quantity is past the credit limit", []),
        ("103=3|58=order quantity", []),
        ("103=2047|58=no tick for this symbol", []),
        ("103=99|58=quantidade acima do limite de crédito", []),
        ("103=1011|58=order quantity", ["TICK"]),
        ("103=99|58=order quantity is too large", ["MAX_QUANTITY"]),
    ],
)
def test_a_refusals_number_decides_before_its_words(rig, why, scored):
    gateway = rig()
    assert gateway.verdict(order()) is None
    gateway.reported(report(f"150=8|39=8|151=0|{why}"))
    assert [code for code, _ in gateway.route.blotter.disagreements.counts] == scored


@pytest.mark.parametrize("news", ["35=h|336=1|340=2", "35=B|148=news", "35=f|55=DI1F29|326=2"])
def test_what_is_about_no_order_goes_to_every_client(rig, news):
    gateway, a, b = two_clients(rig)
    gateway.exchange.send(news)
    assert a.expect(news).body == b.expect(news).body and gateway.alerts == []


@pytest.mark.parametrize("flood", ["35=H|11=A|55=DI1F29|54=1", cancel("11=C{n}")])
def test_what_waits_for_the_exchange_takes_no_other_clients_share(rig, flood):
    gateway, a, b = two_clients(rig, exchange={"max_messages_per_second": 50})
    rest(gateway, a)
    gateway.exchange.drop()
    a.send(*[flood.format(n=n) for n in range(300)])
    gateway.dial()
    gateway.wait(1)
    b.send(*[order(f"11=B{n}") for n in range(20)])
    b.expect()
    sent = [each[35] for each in gateway.exchange.take()]
    assert sent.count("D") == 20 and len(sent) - 20 + len(a.take()) == 300


FOUR = fill("39=1|32=4|14=4|151=6")


@pytest.mark.parametrize(
    ("reports", "figures", "alerts"),
    [
        ([fill(), fill("17=H1|150=H|14=0"), fill("17=H2|150=H|19=F1|14=0")], (0, 0), []),
        ([fill(), fill("17=G1|150=G|32=6|14=6"), fill("17=H2|150=H|19=F1|14=0")], (0, 0), []),
        ([fill(), fill("17=H1|150=H|14=0"), fill()], (0, 0), []),
        ([fill(), fill("150=H|19=F1|14=0"), fill("150=H|19=F1|14=0")], (0, 0), []),
        ([FOUR, fill("17=H1|150=H|19=F1|39=Z|14=0|151=6")], (0, 6), []),
        ([FOUR, report("17=S1|150=I|39=1|14=3|151=7")], (4, 7), ["ODD_REPORT"]),
        ([FOUR, report("17=S1|150=4|39=4|14=3|151=0")], (4, 0), ["ODD_REPORT"]),
        ([FOUR, fill("97=Y|32=6")], (10, 0), ["FILL_MISSING"]),
        ([fill("54=2")], (-10, 0), ["ODD_REPORT"]),
        ([fill("38=50|32=50|14=50")], (50, 0), ["ODD_REPORT"]),
        ([fill("55=DI1F27")], (0, 10), ["ODD_REPORT"]),
    ],
)
def test_reports_that_contradict_each_other_or_their_order(rig, reports, figures, alerts):
    gateway = rig()
    gateway.rest()
    gateway.reported(*reports)
    assert (standing(gateway), gateway.alerts) == (figures, alerts)
