"""B3, as a script. It answers each request at once, but its reports wait in `outbox` until their session takes them."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from tests.support.wire import changed, stamp
from tests.system.model import BUY, INSTRUMENTS, ROUTE_OF, ROUTES, Fill, Terms, legs_of

COPY = "copy"
MARK = "B3 says"  # begins the Text (58) of each report, and so tells it from the gateway's own answers
BUSTS = {"plain": "", "corrected to nothing": "150=Z|32=0", "by CumQty": "150=G|19=|32="}
STATES = {"status": "150=I", "suspended": "150=9|39=9", "guarantee": "150=1|39=7|32=1|31=1", "odd tag": "150=I|35998=1"}


def on_the_wire(terms):
    return f"55={terms.symbol}|54={1 if terms.side == BUY else 2}|38={terms.quantity}|40=2|44={terms.price}"


@dataclass
class Resting:
    name: str
    client: str  # empty if it is another session's
    ids: list  # every ClOrdID that it has had
    order_id: str
    terms: Terms
    good_till: bool
    filled: int = 0
    trades: int = 0
    end: str = ""  # its last OrdStatus (39), once it is over
    is_taken_over: bool = False  # another session has replaced it
    refused_ids: list = field(default_factory=list)  # those of its replaces that were refused
    fills: list = field(default_factory=list)  # the reports of today's that stand
    earlier: list = field(default_factory=list)  # and of yesterday's

    @property
    def open(self):
        return 0 if self.end else self.terms.quantity - self.filled

    @property
    def status(self):
        return self.end or ("1" if self.filled else "0")


class Report(NamedTuple):
    """A message, with its meaning beside it, so that the model need not read FIX."""

    kind: str
    text: str
    name: str  # of its order
    client: str
    order_id: str
    terms: Terms
    filled: int
    ends_order: bool
    fill: Fill | None


class Exchange:
    def __init__(self, clock):
        self.orders = {}  # today's, by name
        self.outbox = {session: [] for session in (*ROUTES, COPY)}
        self.ignores_cancels = False
        self._clock, self._serials = clock, count(1)
        self.yesterdays = {}  # the orders that traded and ended, by name
        self._wire_ids = {}  # each fill's ExecID
        self._held = Counter()  # by account and symbol

    def live(self):
        return {name: each for name, each in self.orders.items() if each.open}

    def positions(self):
        return {key: quantity for key, quantity in self._held.items() if quantity}

    def named_by(self, route, request):
        for order in self.orders.values():
            is_named = request[37] == order.order_id if 37 in request else request[41] in order.ids + order.refused_ids
            if is_named and ROUTE_OF.get(order.client) == route:
                return order
        return None

    # Requests

    def enter(self, name, client, cl_ord_id, terms, good_till=False, refuses=False):
        order = self.orders[name] = Resting(name, client, [cl_ord_id], f"X{next(self._serials)}", terms, good_till)
        if refuses:
            order.end = "8"
            self._report("refused", order, "150=8|103=99")
        else:
            self._report("new", order, "150=0")

    def replace(self, order, cl_ord_id, terms, refuses=False):
        if refuses or order.end or terms.quantity <= order.filled:
            order.refused_ids.append(cl_ord_id)
            self._refuse("replace refused", order, f"11={cl_ord_id}|434=2")
            return
        order.terms = terms
        order.ids.append(cl_ord_id)
        self._report("replaced", order, f"150=5|41={order.ids[-2]}")

    def replace_outside(self, order, quantity):
        order.terms, order.is_taken_over = order.terms._replace(quantity=quantity), True
        ids = f"11=OUT{next(self._serials)}|41={order.ids[-1]}"
        self._report("replaced outside", order, f"150=5|{ids}", sessions=[COPY])

    def cancel(self, order, request):
        if self.ignores_cancels:
            return
        if 37 not in request and request[41] not in order.ids:
            self._refuse("cancel refused", order, f"11={request[11]}|41={request[41]}|37=NONE|39=8|434=1|102=1")
        elif order.end:
            self._refuse("cancel refused", order, f"11={request[11]}|434=1")
        else:
            order.end = "4"
            self._report("cancelled", order, f"150=4|11={request[11]}|41={order.ids[-1]}")

    # Trades

    def fill(self, order, quantity, with_legs=False, shares_id=False):
        """With `shares_id`, its ExecID is unique only within its order."""
        order.filled += quantity
        order.end = "" if order.open else "2"
        terms, is_spread = order.terms, bool(INSTRUMENTS[order.terms.symbol].legs)
        fill = Fill(f"F{next(self._serials)}", order.client, terms._replace(quantity=quantity))
        self._wire_ids[fill.exec_id] = f"S{order.trades}" if shares_id else fill.exec_id
        order.trades += 1
        trade = f"150=F|17={self._wire_ids[fill.exec_id]}|32={quantity}|31={terms.price}"
        report = self._report("fill", order, trade + ("|442=3" if is_spread else ""), fill)
        if not is_spread:
            order.fills.append(report)
        for leg, side in legs_of(terms.symbol).items() if is_spread and with_legs else ():
            own = on_the_wire(terms._replace(symbol=leg, side=side * terms.side))
            self._report("leg", order, f"{own}|150=F|442=2|32={quantity}|31={INSTRUMENTS[leg].price}")

    def bust(self, order, shape):
        """Of its latest fill. An order that has ended does not come back."""
        fill = order.fills.pop().fill
        order.filled -= fill.terms.quantity
        order.end = order.end and "4"
        self._report("bust", order, changed(self._undoing(fill), BUSTS[shape]), fill)

    def bust_earlier(self, order, shape):
        """Of its latest fill of yesterday, on which day it ended."""
        fill = order.earlier.pop().fill
        order.filled -= fill.terms.quantity
        text = changed(self._undoing(fill), BUSTS[shape]) + "|39=Z|10029=4"
        self._report("earlier bust", order, text, fill)

    def _undoing(self, fill):
        return f"150=H|19={self._wire_ids[fill.exec_id]}|32={fill.terms.quantity}|31={fill.terms.price}"

    def tell_state(self, order, shape):
        self._report("state", order, STATES[shape])

    def expire_and_restate(self, order):
        order.end = "C"
        self._report("lapse", order, "150=C")
        order.end = ""
        self._report("restated", order, "150=D|378=1")

    def repeat(self, order):
        """Its latest fill once more, under a new sequence number."""
        report = order.fills[-1]
        for session in self._sessions(order):
            self.outbox[session].append(report._replace(kind="repeat", text=report.text.replace("|", "|97=Y|", 1)))

    def trade_off_book(self, client, terms):
        serial = next(self._serials)
        order = Resting("", client, [f"OFF{serial}"], f"X{serial}", terms, False, terms.quantity, "2")
        fill = Fill(f"F{serial}", client, terms, is_off_book=True)
        self._report("fill", order, f"150=F|17={fill.exec_id}|32={terms.quantity}|31={terms.price}|1115=C", fill)

    def roll(self):
        kept = {name: each for name, each in self.live().items() if each.good_till}
        self.yesterdays = {name: each for name, each in self.orders.items() if name not in kept}
        for order in self.yesterdays.values():
            order.end, order.earlier = order.end or "C", [] if order.is_taken_over else order.fills
        self.orders = kept
        for order in self.orders.values():
            order.fills.clear()

    # Reports

    def _sessions(self, order):
        return [ROUTE_OF[order.client], COPY] if order.client else [COPY]

    def _report(self, kind, order, changes, fill=None, sessions=None):
        text = (
            f"35=8|37={order.order_id}|11={order.ids[-1]}|17=E{next(self._serials)}|39={order.status}"
            f"|1={order.terms.account}|{on_the_wire(order.terms)}|59={int(order.good_till)}"
            f"|151={order.open}|14={order.filled}|6=0|60={stamp(self._clock())}"
        )
        return self._post(kind, order, changed(text, changes), fill, sessions or self._sessions(order))

    def _refuse(self, kind, order, changes):
        text = changed(f"35=9|37={order.order_id}|41={order.ids[-1]}|39={order.status}|102=0", changes)
        self._post(kind, order, text, None, [ROUTE_OF[order.client]])

    def _post(self, kind, order, text, fill, sessions):
        for leg, side in legs_of(fill.terms.symbol).items() if fill else ():
            bought = side * fill.terms.side * fill.terms.quantity
            self._held[fill.terms.account, leg] += -bought if "bust" in kind else bought
        text += f"|58={MARK} {next(self._serials)}"
        about = order.name, order.client, order.order_id, order.terms, order.filled, bool(order.end)
        report = Report(kind, text, *about, fill)
        for session in sessions:
            self.outbox[session].append(report)
        return report
