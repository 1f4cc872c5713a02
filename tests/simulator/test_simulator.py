"""The simulator, in memory, on a clock that only the test moves."""

from collections import Counter
from contextlib import ExitStack, closing
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.fix.clock import Clock
from gateway.fix.codec import decode
from gateway.fix.dictionary import Dictionary
from gateway.inputs.yamlfile import YamlFile
from gateway.journal.file import FileJournal
from gateway.market.rulebook import RuleBook
from gateway.simulator.plan import Day
from gateway.simulator.venue import Venue
from tests.support.rig import MORNING, End, Rig
from tests.support.wire import cancel, cross, order, replace


class Floor:
    settle = Rig.settle

    def __init__(self, folder, symbol="DI1F29", group=None, centre="13.500", **day):
        self.clock, self.ends, self.symbol, self._ids = Clock(MORNING), [], symbol, count(1)
        self.journal = FileJournal(folder)
        self.journal.start_day(date(2026, 3, 10), {})
        overlays = [YamlFile(folder, f"symbols: {{{symbol}: {{group: {group}}}}}")] if group else []
        plan = Day(date(2026, 3, 10), {symbol: centre}, RuleBook(overlays), **day)
        self.venue = Venue(plan, self.journal, self.clock)
        self.member = self.join("FIRM")

    def join(self, name, extra="", is_drop_copy=False):
        end = End(self, name, "B3")
        end.open(partial(self.venue.greet, is_drop_copy=is_drop_copy))
        end.send(f"35=A|98=0|108=0|{extra}")
        end.expect("35=A")
        return end

    def enter(self, side, quantity, price, more=""):
        """Orders are numbered from 1."""
        terms = f"11={next(self._ids)}|55={self.symbol}|54={1 if side == 'buy' else 2}|38={quantity}|44={price}"
        self.member.send(order(f"{terms}|{more}"))

    def at(self, seconds):
        self.clock.set(MORNING + seconds)
        self.venue.tick()
        return self.venue.listings[self.symbol].phase

    def events(self):
        """Each fill as ClOrdID, quantity and price, and each end as ClOrdID and status."""
        reports = [each for each in self.member.take() if each.get(150) not in (None, "0")]
        return [f"{each[11]} {each[32]}@{each[31]}" if 32 in each else f"{each[11]} {each[39]}" for each in reports]

    def close(self):
        if self.journal:
            self.journal.close()
        self.journal = None


@pytest.fixture
def floor(tmp_path):
    with ExitStack() as stack:
        folders = (tmp_path / str(number) for number in count())
        yield lambda *words, **options: stack.enter_context(closing(Floor(next(folders), *words, **options)))


@pytest.fixture
def book(floor):
    """Offers of 5 each: order 1 at 13.510, then 2 and 3 at 13.505."""
    market = floor()
    for price in ("13.510", "13.505", "13.505"):
        market.enter("sell", 5, price)
    return market


BEST = ["4 5@13.505", "2 5@13.505", "4 5@13.505", "3 5@13.505"]


@pytest.mark.parametrize(
    ("price", "more", "events"),
    [
        ("13.510", "", [*BEST, "4 2@13.510", "1 2@13.510"]),
        ("13.505", "", BEST),
        ("", "40=K", BEST),
        ("13.505", "59=3", [*BEST, "4 4"]),
        ("13.505", "59=4", ["4 4"]),
        ("13.510", "59=4", [*BEST, "4 2@13.510", "1 2@13.510"]),
        ("13.510", "40=4|99=13.505", []),
    ],
)
def test_price_and_time_priority(book, price, more, events):
    book.enter("buy", 12, price, more)
    assert book.events() == events


def test_the_rest_of_a_market_order_keeps_its_price_when_it_is_replaced(book):
    book.enter("buy", 20, "", "40=K")
    book.events()
    book.member.send("35=G|11=R|41=4|38=15")
    assert book.events() == ["R 1"]


def test_a_stop_that_was_set_off_stays_so_when_it_is_replaced(floor):
    market = floor()
    market.enter("buy", 10, "13.510", "40=4|99=13.505")
    for side in ("sell", "buy"):
        market.enter(side, 1, "13.505")
    market.member.send("35=G|11=R|41=1|38=20")
    market.enter("sell", 5, "13.510")
    assert "R 5@13.510" in market.events()


def test_a_mass_cancel_can_name_one_asset(book):
    book.enter("buy", 5, "5400", "55=DOLJ26")
    book.member.send("35=CA|11=M|1373=3|6937=DOL")
    assert book.events() == ["4 4"]


def test_a_trade_sets_off_a_stop(book):
    book.enter("buy", 5, "13.510", "40=4|99=13.505")
    book.enter("buy", 10, "13.505")
    assert book.events()[4:] == ["4 5@13.510", "1 5@13.510"]


@pytest.mark.parametrize(("quantity", "first"), [(4, "2b"), (6, "3")])
def test_only_a_smaller_order_keeps_its_place(book, quantity, first):
    book.member.send(replace(f"11=2b|41=2|54=2|44=13.505|38={quantity}"))
    book.enter("buy", 1, "13.505")
    assert book.events()[-1] == f"{first} 1@13.505"


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ("44=13.502", 1011),
        ("38=20001", 2115),
        ("55=DOLJ26|38=7", 2138),
        ("44=13.765", 2179),
        ("55=X", 2047),
        ("11=1", 7039),
    ],
)
def test_b3s_reject_numbers(book, terms, reason):
    book.member.take()
    book.member.send(order(terms))
    book.member.expect(f"150=8|103={reason}")


@pytest.mark.parametrize(("kind", "cancelled"), [(0, ""), (1, "drop"), (2, "logout"), (3, "drop logout")])
@pytest.mark.parametrize("ending", ["drop", "logout"])
def test_cancel_on_disconnect_spares_good_till_orders(floor, kind, cancelled, ending):
    market = floor()
    firm, copy = market.join("OTHER", f"35002={kind}|35003=1000"), market.join("RISK", is_drop_copy=True)
    firm.send(order(), order("11=GTC|59=1"))
    firm.drop() if ending == "drop" else firm.send("35=5")
    market.at(0.9)
    copy.expect("11=A", "11=GTC")
    market.at(1.1)
    copy.expect(*["11=A|150=4"] * (ending in cancelled))


def test_the_close_ends_day_orders(floor):
    market = floor(close_after=10)
    for more in ("", "59=1", "59=6|432=20260310", "59=6|432=20260311"):
        market.enter("buy", 1, "13.4", more)
    assert market.at(10) == "closed" and market.events() == ["1 C", "3 C"]


@pytest.mark.parametrize(
    ("fault", "now", "later"),
    [
        ("gap", ["35=1|34=3"], []),
        ("drop", [], []),
        ("silence", [], []),
        ("delay", [], ["150=0|34=2"]),
        ("duplicate", ["150=0|97=", "150=0|97=Y"], []),
    ],
)
def test_faults_on_demand(floor, fault, now, later):
    market = floor()
    market.enter("buy", 1, "13.5", f"58=fault={fault}")
    market.member.expect(*now)
    market.at(3)
    market.member.expect(*later)
    assert market.member.pipe.is_closed == (fault == "drop")


def test_all_that_it_says_passes_b3s_dictionaries(floor, shared):
    market = floor()
    feed = market.join("FEED")
    feed.send("35=x|320=1|559=4|263=1", "35=V|262=1|263=1")
    market.member.send(
        *(order(), order(), order("11=B|54=2|38=4"), order("11=BAD|44=13.502"), replace(), replace("11=A3|41=NONE")),
        *(cancel("41=A2"), cross(), order("11=D|44=13.7"), order("11=E|54=2|44=13.7"), "35=CA|11=M|1373=3", "35=E"),
    )
    for end, name, kinds in ((market.member, "FIX44Entrypoint", "8 9 BZ j"), (feed, "FIX44_UMDFConflated", "W X f y")):
        dictionary, messages = Dictionary(shared(f"b3/data/{name}.xml")), end.take()
        assert sorted({each[35] for each in messages}) == kinds.split()
        for message in messages:
            assert dictionary.fault(decode(message.text.replace("|", "\x01").encode())) is None, message


# Auctions

TIMES = {"A": (300, 30, 1, 30), "B": (60, 15, 2, 30), "C": (120, 30, 2, 60), "D": (120, 30, 1, 60)}
TABLE = {
    "D1": "AB-",
    "D2": "AB-",
    "D3": "AC-",
    "D5": "ABD",
    "D6": "ABD",
    "D7": "ACD",
    "T4": "-B-",
    "T5": "-B-",
    "T6": "-C-",
}
PHASES = ("pre-opening", "auction", "closing call")


def call(floor, group, phase, seed=0):
    """A market in which this kind of auction has just begun, if the group has one, with 10 to trade at 13.500."""
    symbol = {"T": "DITF29", "D": "DI1F29" if group < "D5" else "OC1F29"}[group[0]]
    day = {"pre-opening": {"pre_opening": True}, "closing call": {"close_after": 0}}.get(phase, {})
    market = floor(symbol, group, seed=seed, **day)
    if phase == "auction" and symbol != "OC1F29":  # DIT has no tunnel that would start one
        market.venue.listings[symbol].call_auction()
    market.enter("buy", 10, "13.500")
    market.enter("sell", 10, "13.500")
    return market


@pytest.mark.parametrize("phase", PHASES)
@pytest.mark.parametrize("group", TABLE)
def test_each_row_of_the_auction_table(floor, group, phase):
    row, quiet, busy = TABLE[group][PHASES.index(phase)], call(floor, group, phase), call(floor, group, phase)
    if row == "-":
        assert quiet.at(0) == ("open" if phase == "pre-opening" else "closed")
        return
    length, critical, extensions, extension = TIMES[row]
    quiet.at(length - critical - 1)
    quiet.enter("buy", 1, "13.500")
    quiet.enter("sell", 1, "13.500")
    assert quiet.at(length - 0.01) == phase and not quiet.events()
    assert quiet.at(length + critical) != phase and [each[:9] for each in quiet.events()[:2]] == [
        "1 10@13.5",
        "2 10@13.5",
    ]
    for end in range(length, length + (extensions + 1) * extension, extension):
        assert busy.at(end - critical) == phase
        busy.enter("buy", 1, "13.500")
        busy.enter("sell", 1, "13.500")
    assert busy.at(end - 0.01) == phase and busy.at(end + critical) != phase


@pytest.mark.parametrize(("price", "phase"), [("13.650", "open"), ("13.655", "auction"), ("13.345", "auction")])
def test_the_average_price_tunnel_starts_an_auction(floor, price, phase):
    market = floor()
    market.enter("buy", 1, price)
    market.enter("sell", 1, price)
    assert market.at(0) == phase


def test_only_the_first_trade_in_oc1_is_an_auction(floor):
    market = call(floor, "D5", "auction")
    market.at(75)
    market.enter("buy", 1, "13.51")
    market.enter("sell", 1, "13.51")
    assert market.at(75) == "open" and market.events()[2:] == ["4 1@13.51", "3 1@13.51"]


@pytest.mark.parametrize(
    ("quantity", "price", "extends"), [(6500, "13.650", False), (6501, "13.5", True), (1, "13.655", True)]
)
def test_price_and_quantity_protection_extend_an_auction(floor, quantity, price, extends):
    market = floor(pre_opening=True)
    market.enter("buy", quantity, price)
    market.enter("sell", quantity, price)
    ended = next(second for second in range(400) if market.at(second) == "open")
    assert (ended > 330) == extends


def test_an_auction_uncrosses_at_the_price_that_trades_most_which_may_be_off_tick(floor):
    market = floor(pre_opening=True)
    for side, quantity, price in (
        ("buy", 10, "13.520"),
        ("buy", 10, "13.510"),
        ("sell", 5, "13.500"),
        ("sell", 20, "13.510"),
    ):
        market.enter(side, quantity, price)
    market.at(400)
    assert Counter(event.partition("@")[2] for event in market.events()) == {"13.510": 6}
    market = floor(pre_opening=True, centre="13.503")
    market.enter("buy", 10, "13.510")
    market.enter("sell", 10, "13.495")
    market.at(400)
    assert market.events() == ["1 10@13.503", "2 10@13.503"]


def test_the_random_end_follows_the_seed_and_the_clock_can_run_fast(floor):
    def end(seed):
        market = floor(pre_opening=True, seed=seed, speed=100)
        return next(step for step in range(1000) if market.at(step / 100) == "open")

    ends = [end(seed) for seed in (1, 2, 3, 1)]
    assert ends[0] == ends[3] and len(set(ends)) > 1 and all(300 <= each <= 331 for each in ends)


_ACTIONS = st.tuples(
    st.sampled_from(["buy", "sell", "buy", "sell", "cancel", "replace", "wait"]),
    st.integers(1, 20),
    st.integers(-45, 45),
    st.sampled_from(["", "", "", "59=3", "59=4", "40=K|44=", "40=1|44=", "40=4|99=13.500"]),
)


def test_matching_conserves_quantity_and_never_leaves_a_crossed_book(floor):
    traded = []

    @settings(max_examples=120)
    @given(st.lists(_ACTIONS, min_size=10, max_size=40))
    def play(actions):
        market, now, latest, sums = floor(), 0, {}, Counter()
        for number, (action, size, ticks, more) in enumerate([*actions, *[("wait", 0, 0, "")] * 3]):
            price = Decimal("13.500") + ticks * Decimal("0.005")
            live = [each for each in latest.values() if int(each[151])]
            if action == "wait":
                market.at(now := now + 200)
            elif action in ("buy", "sell"):
                market.enter(action, size, price, more)
            elif live:
                names = f"11=R{number}|41={live[size % len(live)][11]}|54={live[size % len(live)][54]}"
                market.member.send(cancel(names) if action == "cancel" else replace(f"{names}|38={size}|44={price}"))
            for each in (each for each in market.member.take() if each[35] == "8"):
                latest[each[37]] = each
                sums.update(dict.fromkeys((f"side {each[54]}", each[37]), int(each.get(32, 0))))
                assert int(each[14]) == sums[each[37]] and int(each[151]) in (0, int(each[38]) - int(each[14]))
                if 31 in each and 44 in each:
                    assert (Decimal(each[44]) - Decimal(each[31])) * (1 if each[54] == "1" else -1) >= 0
            assert sums["side 1"] == sums["side 2"]
            listing = market.venue.listings["DI1F29"]
            bid, offer = listing.book.best(True), listing.book.best(False)
            assert listing.phase != "open" or None in (bid, offer) or bid < offer
        traded.append(sums["side 1"])
        market.close()

    play()
    assert sum(map(bool, traded)) > 50


def test_requests_past_the_throttle_get_a_business_reject(floor):
    market = floor(throttle=2)
    for _ in range(3):
        market.enter("buy", 5, "13.400")
    market.member.expect("150=0", "150=0", "35=j|45=4|372=D|379=3|58=THROTTLE")
    market.at(1)
    market.member.send(cancel("41=1"))
    market.member.expect("150=4")


def test_a_cancel_is_refused_while_a_replace_is_pending(floor):
    market = floor(replace_delay=2)
    market.member.send(order(), replace(), cancel())
    market.member.expect("150=0", "150=E|39=E|11=A2|41=A", "35=9|11=C|39=E|102=3")
    market.at(2)
    market.member.send(cancel("41=A2"))
    market.member.expect("150=5|39=0|11=A2", "150=4")
