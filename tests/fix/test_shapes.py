"""The quick way through a dictionary gives the full check's verdict."""

import random
from datetime import date, timedelta
from re import fullmatch

import pytest

from gateway.fix import shapes
from gateway.fix.codec import decode
from gateway.fix.dictionary import Dictionary, Field
from gateway.fix.shapes import KnownShapes
from tests.support.rig import MORNING, route
from tests.support.wire import PARTIES, Speaker, cancel, frame, order, replace, report

B3, FIX44 = "b3/data/FIX44Entrypoint.xml", "fix/acceptance/FIX44.xml"
TIME = "60=20260310-13:00:00.123"
GOOD = [
    f"{order()}|{PARTIES}|{TIME}",
    f"{order('59=6|432=20260311|111=5')}|453=1|448=1|447=D|452=7|{TIME}",
    f"{order('18=1 G|114=Y|200=202901w2')}|453=1|448=1|447=D|452=7|802=2|523=a|803=1|523=b|803=2|{TIME}",
    f"{replace()}|{PARTIES}|{TIME}",
    f"{cancel()}|{PARTIES}|{TIME}",
    f"{report()}|{PARTIES}|{TIME}",
    "35=H|11=A|55=DI1F29|54=1",
]
VALUES = [
    *("0", "1", "2", "3", "02", "36", "99", "-1", "-", ".", "1.", ".5", "-.5", "1.2.3", "1e2", "+1"),
    *"YNyDGZ8]^\\=é² \n",
    *("", "1\n", "1 G", "1  G", "1 ", "9" * 20, "9" * 21, "202913", "20260231", "202901w6"),
    *(f"{day}-13:00:00" for day in (20260229, 20280229, 21000229, 19990101, 20260431, 20261231)),
    *(f"20260310-{time}" for time in ("24:00:00", "23:60:00", "23:59:60", "13:00:00.", "13:00:00." + "1" * 13)),
]


def written(text):
    return Speaker("CLIENT1", "GATEWAY").encode(text, MORNING)


def mutated(data, chance):
    fields = data.decode("latin-1").split("\x01")[2:-2]
    for _ in range(chance.choice((1, 1, 2))):
        at, other = chance.randrange(len(fields)), chance.randrange(1, len(fields))
        tag, _, value = fields[at].partition("=")
        match chance.randrange(8 if at else 4):
            case 0 | 1 | 2:
                fields[at] = f"{tag}={chance.choice(VALUES)}"
            case 3:
                cut = chance.randrange(len(value) + 1)
                fields[at] = f"{tag}={value[:cut]}{chance.choice('01239.-: x')}{value[cut + chance.randrange(2) :]}"
            case 4:
                fields[at], fields[other] = fields[other], fields[at]
            case 5:
                fields.insert(at, fields[other])
            case 6:
                del fields[at]
            case 7:
                fields[at] = f"{chance.choice((0, 1, 43, 58, 354, 9999, '011'))}={value}"
    return decode(frame("|".join(fields)))


@pytest.mark.parametrize("name", [B3, FIX44])
def test_the_quick_way_and_the_full_check_agree(shared, name):
    dictionary, chance = Dictionary(shared(name)), random.Random(1)
    known = KnownShapes(dictionary)
    good = [data for data in map(written, GOOD) if not dictionary.fault(decode(data))]
    assert len(good) >= 4
    for data in good:
        known.learn(decode(data))
    assert all(known.matches(decode(data)) for data in good)
    quick = faulty = 0
    for _ in range(15_000):
        message = mutated(chance.choice(good), chance)
        is_valid = dictionary.fault(message) is None
        quick, faulty = quick + known.matches(message), faulty + (not is_valid)
        assert known.is_valid(message) == is_valid, message
    assert quick > 1500 and faulty > 1500


def test_each_field_has_a_pattern_that_takes_no_faulty_value(shared):
    for tag, field in Dictionary(shared(FIX44))._fields.items():
        assert all(fullmatch(field.pattern, value) for value in field.values if not field.fault(tag, value))
        assert not [value for value in VALUES if fullmatch(field.pattern, value) and field.fault(tag, value)]


def test_a_timestamp_is_matched_on_the_days_that_exist():
    pattern = Field("UTCTIMESTAMP", frozenset()).pattern
    days = [f"{year}{month_and_day:04}" for year in range(2000, 2100) for month_and_day in range(1333)]
    real = [f"{date(2000, 1, 1) + timedelta(count):%Y%m%d}" for count in range(36_525)]
    assert [day for day in days if fullmatch(pattern, f"{day}-13:00:00")] == real


def test_mixed_shapes_are_all_learnt(shared):
    known = KnownShapes(Dictionary(shared(FIX44)))
    messages = [decode(written(text)) for text in GOOD]
    for _ in range(3 * shapes.LEARN_EVERY):
        assert all(map(known.is_valid, messages))
    assert all(map(known.matches, messages)) and known.size == len(GOOD)


def test_ever_new_shapes_are_seldom_compiled_and_not_all_kept(shared):
    known, chance = KnownShapes(Dictionary(shared(FIX44))), random.Random(1)
    kind, *body = f"{order()}|{TIME}|1=1|59=0".split("|")

    def shuffled(parties):
        group = [f"453={parties}", *["448=1"] * parties]
        return decode(written("|".join([kind, *chance.sample(body, len(body)), *group])))

    assert all(known.is_valid(shuffled(n % 37)) for n in range(5 * shapes.LEARN_EVERY))
    assert known.size == 5
    for n in range(2 * shapes.MAX_PATTERNS):
        known.learn(shuffled(n % 20))
        assert known.size <= shapes.MAX_PATTERNS
    known.learn(huge := shuffled(500))
    assert not known.matches(huge)


def test_a_session_refuses_a_bad_value_in_a_shape_that_it_knows(rig, shared):
    gateway = rig(client={"dictionary": shared(B3)})
    for n in range(2 * shapes.LEARN_EVERY):
        assert gateway.verdict(f"{order(f'11={n}')}|{PARTIES}|{TIME}") is None
    gateway.client.send(f"{order('54=Z')}|{PARTIES}|{TIME}")
    gateway.client.expect("35=3|371=54|373=5")


def test_a_reload_changes_the_dictionary_of_a_session_that_is_up(rig, shared):
    gateway = rig(client={"dictionary": shared(FIX44)})
    for n in range(2 * shapes.LEARN_EVERY):
        assert gateway.verdict(f"{order(f'11={n}')}|{TIME}") is None
    gateway.reload(routes={"desk1": route(client={"dictionary": shared(B3)})})
    gateway.client.send(f"{order()}|{TIME}")
    gateway.client.expect("35=3|371=453|373=1")
