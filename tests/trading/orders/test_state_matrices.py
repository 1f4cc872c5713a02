"""Orders through the cases of FIX 4.4's order state change matrices (volume 4, A to L), and through unruly reports.

A line is what the client sends or the exchange reports, and then the position, open quantity and live orders after it.
A pending replace is a live order of its own, and counts for what it would add.
"""

import pytest

from tests.support.rig import position
from tests.support.wire import cancel, changed, order, replace, report

NEW = "D 38=100 > 0 100 1\n8 150=0|39=0|14=0|151=100 > 0 100 1\n"
PART = NEW + "8 150=F|39=1|17=F1|32=20|14=20|151=80 > 20 80 1\n"
FILLED = NEW + "8 150=F|39=2|17=F1|32=100|14=100|151=0 > 100 0 0\n"
REPLACED = "8 11=A2|41=A|150=5"

MATRICES = {
    "A filled in parts": PART + "8 150=F|39=1|32=10|14=30|151=70 > 30 70 1\n8 150=F|39=2|32=70|14=100|151=0 > 100 0 0",
    "A rejected": "D 38=100 > 0 100 1\n8 150=8|39=8|151=0 > 0 0 0",
    "A done for the day": PART + "8 150=3|39=3|14=20|151=0 > 20 0 0",
    "B cancelled unfilled": NEW + "F > 0 100 1\n8 11=C|41=A|150=6|39=6|151=100 > 0 100 1\n"
    "8 11=C|41=A|150=4|39=4|151=0 > 0 0 0",
    "B fills while a cancel is pending": PART + "F > 20 80 1\n8 11=C|41=A|150=6|39=6|14=20|151=80 > 20 80 1\n"
    "8 150=F|39=6|32=30|14=50|151=50 > 50 50 1\n8 11=C|41=A|150=4|39=4|14=50|151=0 > 50 0 0",
    "B filled before the cancel": PART + "F > 20 80 1\n8 150=F|39=6|32=80|14=100|151=0 > 100 0 0\n"
    "9 39=2|102=0 > 100 0 0",
    "B cancel refused": NEW + "F > 0 100 1\n9 39=0|102=2 > 0 100 1",
    "B cancelled before its acknowledgement": "D 38=100 > 0 100 1\nF > 0 100 1\n8 11=C|41=A|150=4|39=4|151=0 > 0 0 0",
    "C replaced up": NEW + "G 38=110 > 0 110 2\n8 11=A2|41=A|150=E|39=E|151=100 > 0 110 2\n"
    f"{REPLACED}|38=110|151=110 > 0 110 1\n8 11=A2|38=110|150=F|39=1|32=10|14=10|151=100 > 10 100 1",
    "C fills while a replace is pending": PART + "G 38=120 > 20 100 2\n8 150=F|39=E|32=10|14=30|151=70 > 30 90 2\n"
    f"{REPLACED}|39=1|38=120|14=30|151=90 > 30 90 1",
    "C a filled order replaced up": FILLED + f"G 38=110 > 100 10 1\n{REPLACED}|39=1|38=110|14=100|151=10 > 100 10 1",
    "C replaced down": PART + f"G 38=80 > 20 80 2\n{REPLACED}|39=1|38=80|14=20|151=60 > 20 60 1",
    "C replaced down to what is filled": PART + f"G 38=20 > 20 80 2\n{REPLACED}|39=2|38=20|14=20|151=0 > 20 0 0",
    "C replace refused": PART + "G 38=120 > 20 100 2\n9 11=A2|39=1|102=2|434=2 > 20 80 1",
    "D one replace after another": NEW + f"G 38=80 > 0 100 2\n{REPLACED}|38=80|151=80 > 0 80 1\n"
    "G 11=A3|41=A2|38=60 > 0 80 2\n8 11=A3|41=A2|150=5|38=60|151=60 > 0 60 1",
    "D a second replace while one is pending": NEW + "G 38=110 > 0 110 2\nG 11=A3|41=A2|38=130 > 0 130 3\n"
    f"9 11=A3|39=E|102=3|434=2 > 0 110 2\n{REPLACED}|38=110|151=110 > 0 110 1",
    "E cancelled by the exchange": PART + "8 150=4|39=4|14=20|151=0 > 20 0 0",
    "E restated smaller": PART + "8 150=D|39=1|38=90|14=20|151=70 > 20 70 1",
    "E an order entered by telephone": "8 150=0|39=0|151=100 > 0 100 1\n8 150=F|39=2|32=100|14=100|151=0 > 100 0 0",
    "F a duplicate is rejected, and the order stands": PART + "8 37=NONE|150=8|39=1|103=6|14=20|151=80 > 20 80 1",
    "F rejected after its acknowledgement": NEW + "8 150=8|39=8|151=0 > 0 0 0",
    "G status reports": PART + "8 150=I|39=1|14=20|151=80 > 20 80 1\n8 150=I|39=4|14=20|151=0 > 20 0 0",
    "H good till cancelled": "D 38=100|59=1 > 0 100 1\n8 59=1|150=F|39=1|32=20|14=20|151=80 > 20 80 1\n"
    "8 59=1|150=3|39=3|14=20|151=80 > 20 80 1\n8 59=1|150=D|39=1|14=20|151=80 > 20 80 1",
    "I fill or kill": "D 38=100|59=4 > 0 100 1\n8 150=4|39=4|151=0 > 0 0 0",
    "I immediate or cancel": "D 38=100|59=3 > 0 100 1\n8 150=F|39=1|32=10|14=10|151=90 > 10 90 1\n"
    "8 150=4|39=4|14=10|151=0 > 10 0 0",
    "J a fill is busted": PART + "8 150=H|39=0|19=F1|32=0|14=0|151=100 > 0 100 1",
    "J a bust reopens a filled order": FILLED + "8 150=H|39=0|19=F1|32=0|14=0|151=100 > 0 100 1",
    "J a fill is corrected": PART + "8 150=G|39=1|19=F1|32=15|14=15|151=85 > 15 85 1",
    "J a cancelled order's fill is busted": PART + "8 150=4|39=4|14=20|151=0 > 20 0 0\n"
    "8 150=H|39=4|19=F1|32=0|14=0|151=0 > 0 0 0",
    "K suspended, and then trades": NEW + "8 150=9|39=9|151=100 > 0 100 1\n8 150=F|39=2|32=100|14=100|151=0 > 100 0 0",
    "K cancelled by a halt": NEW + "8 150=4|39=4|378=6|151=0 > 0 0 0",
    "L stopped, and then filled": NEW + "8 150=7|39=7|32=10|151=100 > 0 100 1\n"
    "8 150=F|39=1|32=10|14=10|151=90 > 10 90 1",
}
UNRULY = {
    "a fill's report is lost, and turns up": NEW + "8 150=F|39=2|32=10|14=100|151=0 > 100 0 0\n"
    "8 150=F|39=1|32=90|14=90|151=10 > 100 0 0",
    "a refusal gives a final state": NEW + "F > 0 100 1\n9 39=4|102=0 > 0 0 0",
    "an exact cancel finds no order": NEW + "F > 0 100 1\n9 37=NONE|39=8|102=1 > 0 0 0",
    "a cancel for the wrong side finds no order": NEW + "F 54=2 > 0 100 1\n9 37=NONE|39=8|102=1 > 0 100 1",
    "cancelled by OrderID alone": NEW + "8 11=|150=4|39=4|151=0 > 0 0 0",
    "cancelled with 41=NONE": NEW + "8 11=DESK|41=NONE|150=4|39=4|151=0 > 0 0 0",
    "an old report names a superseded ClOrdID": NEW + f"G 38=80 > 0 100 2\n{REPLACED}|38=80|151=80 > 0 80 1\n"
    "8 150=0|39=0|151=100 > 0 80 1",
    "restated as what is left": "D 38=10|59=1 > 0 10 1\n8 38=10|150=F|39=1|32=6|14=6|151=4 > 6 4 1\n"
    "8 150=D|39=0|38=4|14=0|151=4 > 6 4 1\nG 38=10|59=1 > 6 10 2",
    "a restatement is first seen with 97=Y": NEW + "8 150=F|39=1|32=60|14=60|151=40 > 60 40 1\n"
    "8 97=Y|150=D|39=0|38=40|14=0|151=40 > 60 40 1\nG 38=100 > 60 100 2",
    "a restatement shows a lost fill": NEW + "8 150=D|39=1|38=80|14=30|151=50 > 30 50 1\n"
    "8 150=F|39=2|38=80|32=50|14=80|151=0 > 80 0 0",
    "a restatement comes again": PART + "8 17=R|150=D|39=0|38=80|14=0|151=80 > 20 80 1\n"
    "8 150=F|39=1|38=80|32=2|14=2|151=78 > 22 78 1\n8 97=Y|17=R|150=D|39=0|38=80|14=0|151=80 > 22 78 1\n"
    "8 150=F|39=1|38=80|32=2|14=4|151=76 > 24 76 1",
    "two corrections name one fill": NEW + "8 150=F|39=1|17=F1|32=50|14=50|151=50 > 50 50 1\n"
    "8 150=G|39=1|19=F1|32=40|14=40|151=60 > 40 60 1\n8 150=G|39=1|19=F1|32=30|14=30|151=70 > 30 70 1",
    "a bust comes ahead of its fill": NEW + "8 150=H|39=0|19=F1|32=20|14=0|151=100 > 0 100 1\n"
    "8 150=F|39=1|17=F1|32=20|14=20|151=80 > 0 100 1",
}
CASES = MATRICES | UNRULY


def play(gateway, number, kind, changes=""):
    if kind == "8":
        gateway.reported(report(f"17=E{number}|38=100|31={'13.500' * ('32=' in changes)}|{changes}"))
    elif kind == "9":
        gateway.reported(changed("35=9|11=C|41=A|37=X1|434=1", changes))
    else:
        assert gateway.verdict({"D": order, "F": cancel, "G": replace}[kind](changes)) is None


@pytest.mark.parametrize("case", CASES)
def test_position_open_quantity_and_live_orders_follow_each_step(rig, case):
    gateway = rig()

    def state():
        held = position(gateway.route.orders)
        return f"{held.net} {held.buying} {gateway.route.orders.live.size}"

    for number, line in enumerate(CASES[case].splitlines()):
        step, expected = line.split(" > ")
        play(gateway, number, *step.split())
        assert state() == expected, line
    gateway.restart()
    assert state() == expected


def test_a_missing_fill_is_an_alert(rig):
    gateway = rig()
    gateway.rest("38=100")
    play(gateway, 2, "8", "150=F|39=2|32=10|14=100|151=0")
    assert gateway.alerts == ["FILL_MISSING"]


def test_a_new_fill_whose_cum_qty_is_too_low_is_an_alert(rig):
    gateway = rig()
    gateway.rest("38=100")
    play(gateway, 2, "8", "150=F|39=1|32=50|14=50|151=50")
    play(gateway, 3, "8", "150=F|39=1|32=10|14=10|151=90")
    assert gateway.alerts == ["FILL_MISSING"]


def test_a_replace_that_names_two_orders_is_malformed(rig):
    gateway = rig()
    gateway.rest()
    gateway.rest("11=B|37=X2")
    assert gateway.verdict(replace("37=X2")) == "MALFORMED"
