"""Each kind of change that the journal stores, with its encoding. docs/journal.md describes the format.

A stored entry is a list: the kind's number, then its values. The classes are written out, because
the compiled build makes a plain class several times faster than a dataclass, and every order makes five of them.
Those are marked acyclic, which keeps them from the garbage collector. Each entry names what it is about; the kinds
that earlier releases wrote otherwise are read by `legacy`.
"""

from collections.abc import Callable, Sequence
from typing import Any, Final, NamedTuple

from mypy_extensions import mypyc_attr

from gateway.checks.order import Order, Terms, read_terms
from gateway.checks.verdict import Verdict, decode_verdict, outcome
from gateway.market.facts import Fact

# A group's sessions are told apart by a number for each peer.
CLIENT: Final = 0  # a route's only client; each of several has its own, from 2 on
EXCHANGE: Final = 1  # whoever the gateway dials
SIDES: Final = ("client", "exchange")

_KEYED: Final = 16  # the kind of all entries that are stored as a subject, a key, and a value or None
_AWAITED_BY: Final = "awaited by "
SNAPSHOT: Final = 41

Stored = tuple[object, ...]


@mypyc_attr(acyclic=True)
class Entry:
    def encode(self) -> Stored:
        raise NotImplementedError


@mypyc_attr(acyclic=True)
class GroupEntry(Entry):
    """A change to the state of one route, drop copy or feed."""


class Snapshot(GroupEntry):
    """The rest of this record is the group's whole state, and takes the place of all that came before."""

    def encode(self) -> Stored:
        return (SNAPSHOT,)


# One session


@mypyc_attr(acyclic=True)
class SessionEntry(GroupEntry):
    def __init__(self, peer: int) -> None:
        self.peer = peer


@mypyc_attr(acyclic=True)
class Sent(SessionEntry):
    """`origin` names the other side's message that this one forwards, or is 0."""

    def __init__(self, peer: int, number: int, frame: bytes, origin: int) -> None:
        self.peer, self.number, self.frame, self.origin = peer, number, frame, origin

    def encode(self) -> Stored:
        return 1, self.peer, self.number, self.frame, self.origin


class Received(SessionEntry):
    """A message that was not forwarded."""

    def __init__(self, peer: int, raw: str) -> None:
        self.peer, self.raw = peer, raw

    def encode(self) -> Stored:
        return 2, self.peer, self.raw


@mypyc_attr(acyclic=True)
class SequenceNumbers(SessionEntry):
    """The fields of these names in the session's store."""

    def __init__(
        self, peer: int, next_in: int, next_out: int, unconfirmed: int, announce_reset: bool, resets: int
    ) -> None:
        self.peer, self.next_in, self.next_out = peer, next_in, next_out
        self.unconfirmed, self.announce_reset, self.resets = unconfirmed, announce_reset, resets

    def encode(self) -> Stored:
        return 3, self.peer, self.next_in, self.next_out, self.unconfirmed, self.announce_reset, self.resets


class Held(SessionEntry):
    """A message that waits for an absent peer."""

    def __init__(self, peer: int, msg_type: str, payload: str, origin: int) -> None:
        self.peer, self.msg_type, self.payload, self.origin = peer, msg_type, payload, origin

    def encode(self) -> Stored:
        return 4, self.peer, self.msg_type, self.payload, self.origin


class Released(SessionEntry):
    """The oldest held message waits no more."""

    def encode(self) -> Stored:
        return 5, self.peer


class HeldMoved(SessionEntry):
    """The newest held message now waits at this place in the queue."""

    def __init__(self, peer: int, place: int) -> None:
        self.peer, self.place = peer, place

    def encode(self) -> Stored:
        return 9, self.peer, self.place


class Reset(SessionEntry):
    """Both sequence numbers restart."""

    def encode(self) -> Stored:
        return 6, self.peer


class ResendIndex(SessionEntry):
    """Where earlier days' sent messages lie: the first number in each record, and that record's position."""

    def __init__(self, peer: int, firsts: Sequence[int], positions: Sequence[int], next_number: int) -> None:
        self.peer, self.firsts, self.positions, self.next_number = peer, firsts, positions, next_number

    def encode(self) -> Stored:
        return 7, self.peer, self.firsts, self.positions, self.next_number


class NextReset(SessionEntry):
    """When a session's numbers next restart by its own `daily_reset`, whose text is `schedule`. Empty for none."""

    def __init__(self, peer: int, time: float, schedule: str) -> None:
        self.peer, self.time, self.schedule = peer, time, schedule

    def encode(self) -> Stored:
        return 8, self.peer, self.time, self.schedule


# Orders


class Routed:
    """What the routes knew of an order that a drop copy shows. The values are stored."""

    NO: Final = 0  # so no limit has seen it. An order that comes from a client is this too.
    PERHAPS: Final = 1
    ENFORCED: Final = 2  # a route that refuses bad orders passed it


@mypyc_attr(acyclic=True)
class OrderChecked(GroupEntry):
    """What the checks made of the message that came from `peer` with the sequence number `number`.

    `cl_ord_id` is the sender's own. `orders` has one order, or both sides of a cross, each with all that a replace
    takes over from its order. Unless `is_read`, it has only what the message seems to say. `account` is the first's,
    or that of the order which it names.
    """

    def __init__(
        self, peer: int, number: int, cl_ord_id: str, orders: list[Order], account: str, is_read: bool,
        routed: int, centre: str, rules_version: str, refused: bool, verdict: Verdict | None,
    ) -> None:  # fmt: skip
        self.peer, self.number, self.cl_ord_id = peer, number, cl_ord_id
        self.orders, self.account, self.is_read, self.routed = orders, account, is_read, routed
        self.centre, self.rules_version, self.refused, self.verdict = centre, rules_version, refused, verdict

    @property
    def terms(self) -> Terms:
        return self.orders[0].terms

    @property
    def accounts(self) -> list[str]:
        return [self.account, *[each.terms.account for each in self.orders[1:]]]

    @property
    def code(self) -> str:
        return str(self.verdict.code) if self.verdict else ""

    @property
    def outcome(self) -> str:
        return outcome(self.verdict, self.refused)

    def encode(self) -> Stored:
        """Each account is stored in its one spelling, for a search to find among the bytes."""
        first, last = self.orders[0], self.orders[-1]
        second = None if last is first else (last.id, last.terms.text, last.terms.account)
        return (
            38, self.peer, self.number, self.cl_ord_id, first.id, first.terms.text, first.replaces, self.account,
            second, self.is_read, self.routed, self.centre, self.rules_version, self.refused,
            self.verdict.encode() if self.verdict else None,
        )  # fmt: skip


@mypyc_attr(acyclic=True)
class OrderEntry(GroupEntry):
    """A change to the order tracker."""


@mypyc_attr(acyclic=True)
class OrderOpened(OrderEntry):
    def __init__(self, cl_ord_id: str, replaces: str, terms: str, identity: str, leaves: int) -> None:
        self.cl_ord_id, self.replaces, self.terms = cl_ord_id, replaces, terms
        self.identity, self.leaves = identity, leaves

    def encode(self) -> Stored:
        return 11, self.cl_ord_id, self.replaces, self.terms, self.identity, self.leaves


@mypyc_attr(acyclic=True)
class OrderStatus(OrderEntry):
    def __init__(
        self, cl_ord_id: str, status: str, leaves: int, filled: int, order_id: str, reported: bool, in_doubt: bool
    ) -> None:
        self.cl_ord_id, self.status, self.leaves, self.filled = cl_ord_id, status, leaves, filled
        self.order_id, self.reported, self.in_doubt = order_id, reported, in_doubt

    def encode(self) -> Stored:
        return 12, self.cl_ord_id, self.status, self.leaves, self.filled, self.order_id, self.reported, self.in_doubt


@mypyc_attr(acyclic=True)
class OrderClosed(OrderEntry):
    def __init__(self, cl_ord_id: str, status: str) -> None:
        self.cl_ord_id, self.status = cl_ord_id, status

    def encode(self) -> Stored:
        return 13, self.cl_ord_id, self.status


class Dated:
    """How a fill stands to the opening positions. The values are stored."""

    TODAY: Final = 0
    LATE: Final = 1  # it happened on an earlier day, so a back office's file has it, and carried positions do not
    AMENDS: Final = 2  # it is today's change to an earlier day's trade, which only opening positions have


@mypyc_attr(acyclic=True)
class Fill(OrderEntry):
    """The key is the symbol, side and ExecID. A sale's quantity is negative, and one that was undone is 0.

    For the fill of a spread's leg, `leg_of` is the spread's symbol, or "?" if its order is not known. `ratio` is how
    many of the short leg went to one of the spread at the prices of the moment, or 0 if that was not known.
    """

    def __init__(
        self, key: str, account: str, symbol: str, quantity: int, price: str, order_id: str = "", cl_ord_id: str = "",
        leg_of: str = "", ratio: float = 0.0, dated: int = Dated.TODAY,
    ) -> None:  # fmt: skip
        self.key, self.account, self.symbol, self.quantity, self.price = key, account, symbol, quantity, price
        self.order_id, self.cl_ord_id, self.leg_of, self.ratio, self.dated = order_id, cl_ord_id, leg_of, ratio, dated

    def with_quantity(self, quantity: int) -> "Fill":
        return Fill(
            self.key, self.account, self.symbol, quantity, self.price, self.order_id, self.cl_ord_id, self.leg_of,
            self.ratio, self.dated,
        )  # fmt: skip

    def encode(self) -> Stored:
        return (
            39, self.key, self.account, self.symbol, self.quantity, self.price, self.order_id, self.cl_ord_id,
            self.leg_of, self.ratio, self.dated,
        )  # fmt: skip


class FillCorrected(OrderEntry):
    """A correction or a bust has taken a fill's place."""

    def __init__(self, key: str, by_key: str) -> None:
        self.key, self.by_key = key, by_key

    def encode(self) -> Stored:
        return 30, self.key, self.by_key


class OrderAlias(OrderEntry):
    """Another session has changed a route's order, which the exchange now knows as `alias`."""

    def __init__(self, cl_ord_id: str, alias: str) -> None:
        self.cl_ord_id, self.alias = cl_ord_id, alias

    def encode(self) -> Stored:
        return 44, self.cl_ord_id, self.alias


class CrossSent(OrderEntry):
    """The ClOrdIDs of a cross's two sides, which stand or fall together."""

    def __init__(self, cross_id: str, sides: Sequence[str]) -> None:
        self.cross_id, self.sides = cross_id, sides

    def encode(self) -> Stored:
        return 46, self.cross_id, self.sides


class EarlierFill(NamedTuple):
    key: str
    last_key: str  # that of the correction that took its place, if any; the rest is then that correction's
    account: str
    quantity: int | None  # 0.2.0 kept none
    order_id: str
    leg_of: str
    ratio: float


class EarlierFills(OrderEntry):
    """The previous trade date's fills, each with the fields of `EarlierFill`."""

    def __init__(self, fills: Sequence[tuple[Any, ...]]) -> None:
        self.fills = fills

    def encode(self) -> Stored:
        return 45, self.fills


@mypyc_attr(acyclic=True)
class ClientID(OrderEntry):
    """One of a client's IDs, and what it is at the exchange. A spent one's order ended on an earlier day."""

    def __init__(self, peer: int, own: str, at_exchange: str, is_spent: bool) -> None:
        self.peer, self.own, self.at_exchange, self.is_spent = peer, own, at_exchange, is_spent

    def encode(self) -> Stored:
        return 37, self.peer, self.own, self.at_exchange, self.is_spent


class ClientOnline(GroupEntry):
    """Whether a client has logged on and not out. For one of several, the first of these also gives it its number."""

    def __init__(self, is_online: bool, name: str = "", peer: int = CLIENT) -> None:
        self.is_online, self.name, self.peer = is_online, name, peer

    def encode(self) -> Stored:
        return (36, self.is_online, self.name, self.peer) if self.name else (15, self.is_online)


class CancelsRequested(OrderEntry):
    """Orders that are to be cancelled because their client has dropped or sent a mass cancel, or an operator asks."""

    def __init__(self, cl_ord_ids: Sequence[str]) -> None:
        self.cl_ord_ids = cl_ord_ids

    def encode(self) -> Stored:
        return 17, self.cl_ord_ids


class OrdersUntracked(GroupEntry):
    """On this trade date the route has forwarded something that can rest at the exchange, and that it cannot follow."""

    def encode(self) -> Stored:
        return (18,)


class ExchangeOutage(GroupEntry):
    """Why a route lost the exchange, and why the latest try to get it back failed. Both are empty once it is back."""

    def __init__(self, cause: str, latest: str, has_alerted: bool) -> None:
        self.cause, self.latest, self.has_alerted = cause, latest, has_alerted

    def encode(self) -> Stored:
        return 42, self.cause, self.latest, self.has_alerted


class OrderMissing(GroupEntry):
    """An order that the exchange asked for too late to resend. `resets` tells which numbering `number` is of."""

    def __init__(self, number: int, frame: bytes, origin: int, resets: int) -> None:
        self.number, self.frame, self.origin, self.resets = number, frame, origin, resets

    def encode(self) -> Stored:
        return _KEYED, "missing", str(self.number), (self.frame, self.origin, self.resets)


class OrderMissingSettled(GroupEntry):
    def __init__(self, number: int) -> None:
        self.number = number

    def encode(self) -> Stored:
        return _KEYED, "missing", str(self.number), None


class Objection(GroupEntry):
    """Why the gateway would have refused an order that shadow mode forwarded. None once the exchange has answered."""

    def __init__(self, cl_ord_id: str, verdict: Verdict | None) -> None:
        self.cl_ord_id, self.verdict = cl_ord_id, verdict

    def encode(self) -> Stored:
        return 43, self.cl_ord_id, self.verdict.encode() if self.verdict else None


class Disagreement(GroupEntry):
    """How often today the gateway was stricter, or looser, than the exchange on one rule."""

    def __init__(self, code: str, gateway_was: str, count: int, examples: tuple[str, ...]) -> None:
        self.code, self.gateway_was, self.count, self.examples = code, gateway_was, count, examples

    def encode(self) -> Stored:
        return _KEYED, "score", f"{self.code} {self.gateway_was}", (self.count, self.examples)


class FillAwaited(GroupEntry):
    """A fill that has come on a route or on `drop_copy`, and not yet on the other."""

    def __init__(self, drop_copy: str, key: str, seen: float, description: str) -> None:
        self.drop_copy, self.key, self.seen, self.description = drop_copy, key, seen, description

    def encode(self) -> Stored:
        return _KEYED, _AWAITED_BY + self.drop_copy, self.key, (self.seen, self.description)


class FillAwaitedSettled(GroupEntry):
    def __init__(self, drop_copy: str, key: str) -> None:
        self.drop_copy, self.key = drop_copy, key

    def encode(self) -> Stored:
        return _KEYED, _AWAITED_BY + self.drop_copy, self.key, None


# The whole gateway


class EventLogged(Entry):
    """`alert_key` tells one raising of an alert from every other. It is empty for an event that is no alert.

    An event about one of several clients has its name. One about an order has the IDs that the exchange knows it by,
    and one about a whole account has that.
    """

    def __init__(
        self, code: str, text: str, alert_key: str = "", client: str = "", cl_ord_id: str = "", order_id: str = "",
        account: str = "",
    ) -> None:  # fmt: skip
        self.code, self.text, self.alert_key = code, text, alert_key
        self.client, self.cl_ord_id, self.order_id, self.account = client, cl_ord_id, order_id, account

    def encode(self) -> Stored:
        return 40, self.code, self.text, self.alert_key, self.client, self.cl_ord_id, self.order_id, self.account


class AlertAcknowledged(Entry):
    """Someone has seen the alert with this key, which was raised by this time."""

    def __init__(self, key: str, time: float, by: str) -> None:
        self.key, self.time, self.by = key, time, by

    def encode(self) -> Stored:
        return 28, self.key, self.time, self.by


class DayStarted(Entry):
    """The calendar day and the trade date, as YYYY-MM-DD, and the time at which work on that date began."""

    def __init__(self, day: str, trade_date: str, opened: float) -> None:
        self.day, self.trade_date, self.opened = day, trade_date, opened

    def encode(self) -> Stored:
        return 21, self.day, self.trade_date, self.opened


class FactLearnt(Entry):
    def __init__(self, fact: Fact) -> None:
        self.fact = fact

    def encode(self) -> Stored:
        fact = self.fact
        return 22, fact.symbol, fact.topic, fact.value, fact.time


class HaltChanged(Entry):
    """The scope is a route, an account, a product and perhaps a client, which makes it a kind of its own."""

    def __init__(
        self, in_force: bool, scope: Sequence[str], by: str, reason: str, time: float, cancels: bool = False
    ) -> None:
        self.in_force, self.scope, self.by, self.reason = in_force, scope, by, reason
        self.time, self.cancels = time, cancels

    def encode(self) -> Stored:
        kind = 23 if len(self.scope) == 3 else 35
        return kind, self.in_force, self.scope, self.by, self.reason, self.time, self.cancels


class HaltEased(Entry):
    """The halt of this scope lets through what reduces a position. A release that passes over this halts it all."""

    def __init__(self, scope: Sequence[str]) -> None:
        self.scope = scope

    def encode(self) -> Stored:
        return 33, self.scope


class OpeningPositions(Entry):
    """The account, symbol and contracts of each position at the start of a trade date.

    `digest` is of the file's content, or empty if they came from none. `loaded` has the digests of the latest files
    without a date, each with the trade date on which it was first loaded.
    """

    def __init__(
        self, trade_date: str, rows: Sequence[tuple[str, str, int]], digest: str, loaded: Sequence[tuple[str, str]]
    ) -> None:
        self.trade_date, self.rows, self.digest, self.loaded = trade_date, rows, digest, loaded

    def encode(self) -> Stored:
        return 34, self.trade_date, self.rows, self.digest, self.loaded


class RulesApplied(Entry):
    """The rules in force from here on. Each overlay is its name and its text; the policy is keys and values."""

    def __init__(
        self, version: str, edition: str, overlays: Sequence[tuple[str, str]], policy: Sequence[tuple[str, Any]]
    ) -> None:
        self.version, self.edition, self.overlays, self.policy = version, edition, overlays, policy

    def encode(self) -> Stored:
        return 24, self.version, self.edition, self.overlays, self.policy


class ReferenceDataLoaded(Entry):
    """All that B3's files say, as zlib-compressed lines of symbol, topic, value and time."""

    def __init__(self, packed: bytes) -> None:
        self.packed = packed

    def encode(self) -> Stored:
        return 25, self.packed


class DayEnds(Entry):
    """When the present day is to end, by the `daily_reset` in force."""

    def __init__(self, time: float) -> None:
        self.time = time

    def encode(self) -> Stored:
        return 27, self.time


class CancelCount(NamedTuple):
    halt_id: str
    most: int  # orders that have been open under this halt at one time
    left: int


class CancelProgress(Entry):
    """A route's owner has applied the changes up to position `seen`, and has this much left to cancel."""

    def __init__(self, route: str, seen: int, tracks_orders: bool, counts: Sequence[tuple[str, int, int]]) -> None:
        self.route, self.seen, self.tracks_orders = route, seen, tracks_orders
        self.counts = [CancelCount(*each) for each in counts]

    def encode(self) -> Stored:
        return 26, self.route, self.seen, self.tracks_orders, self.counts


def _decode_keyed(subject: str, key: str, value: Any) -> Entry:
    if subject == "missing":
        return OrderMissing(int(key), *value) if value else OrderMissingSettled(int(key))
    if subject == "score":
        code, gateway_was = key.split()
        return Disagreement(code, gateway_was, *value)
    drop_copy = subject.removeprefix(_AWAITED_BY)
    return FillAwaited(drop_copy, key, *value) if value else FillAwaitedSettled(drop_copy, key)


def _decode_checked(
    peer: int, number: int, own_id: str, cl_ord_id: str, terms: str, replaces: str, account: str, second: Any,
    is_read: bool, routed: int, centre: str, version: str, refused: bool, stored: Any,
) -> Entry:  # fmt: skip
    orders, verdict = [Order(cl_ord_id, read_terms(terms), replaces)], decode_verdict(stored) if stored else None
    if second:
        orders.append(Order(second[0], read_terms(second[1])))
    return OrderChecked(peer, number, own_id, orders, account, is_read, routed, centre, version, refused, verdict)


def _decode_objection(cl_ord_id: str, stored: Any) -> Entry:
    return Objection(cl_ord_id, decode_verdict(stored) if stored else None)


def _decode_earlier_keys(keys: Sequence[str]) -> Entry:
    """As 0.2.0 wrote them."""
    return EarlierFills([(key, "", "", None, "", "", 0.0) for key in keys])


def _decode_fact(symbol: str, topic: str, value: str, time: float) -> Entry:
    return FactLearnt(Fact(symbol, topic, value, time))


_DECODERS: Final[dict[int, Callable[..., Entry]]] = {
    1: Sent,
    2: Received,
    3: SequenceNumbers,
    4: Held,
    5: Released,
    6: Reset,
    7: ResendIndex,
    8: NextReset,
    9: HeldMoved,
    11: OrderOpened,
    12: OrderStatus,
    13: OrderClosed,
    15: ClientOnline,
    _KEYED: _decode_keyed,
    17: CancelsRequested,
    18: OrdersUntracked,
    21: DayStarted,
    22: _decode_fact,
    23: HaltChanged,
    24: RulesApplied,
    25: ReferenceDataLoaded,
    26: CancelProgress,
    27: DayEnds,
    28: AlertAcknowledged,
    30: FillCorrected,
    31: _decode_earlier_keys,
    33: HaltEased,
    34: OpeningPositions,
    35: HaltChanged,
    36: ClientOnline,
    37: ClientID,
    38: _decode_checked,
    39: Fill,
    40: EventLogged,
    SNAPSHOT: Snapshot,
    42: ExchangeOutage,
    43: _decode_objection,
    44: OrderAlias,
    45: EarlierFills,
    46: CrossSent,
}


def decode(stored: Sequence[tuple[Any, ...]]) -> list[Entry]:
    """A kind that this release does not know is passed over, so that a later one may add to a shared journal."""
    return [_DECODERS[each[0]](*each[1:]) for each in stored if each[0] in _DECODERS]
