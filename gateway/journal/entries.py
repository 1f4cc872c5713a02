"""Each kind of change that the journal stores, with its encoding. docs/journal.md describes the format.

A stored entry is a list: the kind's number, then its values. The classes are written out, because
the compiled build makes a plain class several times faster than a dataclass, and every order makes five of them.
Those are marked acyclic, which keeps them from the garbage collector.
"""

from collections.abc import Callable, Sequence
from typing import Any, Final, NamedTuple

from mypy_extensions import mypyc_attr

from gateway.market.facts import Fact

CLIENT: Final = 0  # the side of a route's only client; each of several has its own, from 2 on
EXCHANGE: Final = 1  # the side of every session that the gateway dials
SIDES: Final = ("client", "exchange")

_KEYED: Final = 16  # the kind of all entries that are stored as a subject, a key, and a value or None
_AWAITED_BY: Final = "awaited by "

Stored = tuple[object, ...]


@mypyc_attr(acyclic=True)
class Entry:
    def encode(self) -> Stored:
        raise NotImplementedError


@mypyc_attr(acyclic=True)
class GroupEntry(Entry):
    """A change to the state of one route, drop copy or feed."""


# One session


@mypyc_attr(acyclic=True)
class SessionEntry(GroupEntry):
    def __init__(self, side: int) -> None:
        self.side = side


@mypyc_attr(acyclic=True)
class Sent(SessionEntry):
    """`origin` names the other side's message that this one forwards, or is 0."""

    def __init__(self, side: int, number: int, frame: bytes, origin: int) -> None:
        self.side, self.number, self.frame, self.origin = side, number, frame, origin

    def encode(self) -> Stored:
        return 1, self.side, self.number, self.frame, self.origin


class Received(SessionEntry):
    """A message that was not forwarded."""

    def __init__(self, side: int, raw: str) -> None:
        self.side, self.raw = side, raw

    def encode(self) -> Stored:
        return 2, self.side, self.raw


@mypyc_attr(acyclic=True)
class SequenceNumbers(SessionEntry):
    """The fields of these names in the session's store."""

    def __init__(
        self, side: int, next_in: int, next_out: int, unconfirmed: int, announce_reset: bool, resets: int
    ) -> None:
        self.side, self.next_in, self.next_out = side, next_in, next_out
        self.unconfirmed, self.announce_reset, self.resets = unconfirmed, announce_reset, resets

    def encode(self) -> Stored:
        return 3, self.side, self.next_in, self.next_out, self.unconfirmed, self.announce_reset, self.resets


class Held(SessionEntry):
    """A message that waits for an absent peer."""

    def __init__(self, side: int, msg_type: str, payload: str, origin: int) -> None:
        self.side, self.msg_type, self.payload, self.origin = side, msg_type, payload, origin

    def encode(self) -> Stored:
        return 4, self.side, self.msg_type, self.payload, self.origin


class Released(SessionEntry):
    """The oldest held message waits no more."""

    def encode(self) -> Stored:
        return 5, self.side


class HeldMoved(SessionEntry):
    """The newest held message now waits at this place in the queue."""

    def __init__(self, side: int, place: int) -> None:
        self.side, self.place = side, place

    def encode(self) -> Stored:
        return 9, self.side, self.place


class Reset(SessionEntry):
    """Both sequence numbers restart."""

    def encode(self) -> Stored:
        return 6, self.side


class ResendIndex(SessionEntry):
    """Where earlier days' sent messages lie: the first number in each record, and that record's position."""

    def __init__(self, side: int, firsts: Sequence[int], positions: Sequence[int], next_number: int) -> None:
        self.side, self.firsts, self.positions, self.next_number = side, firsts, positions, next_number

    def encode(self) -> Stored:
        return 7, self.side, self.firsts, self.positions, self.next_number


class NextReset(SessionEntry):
    """When a session's numbers next restart by its own `daily_reset`, whose text is `schedule`. Empty for none."""

    def __init__(self, side: int, time: float, schedule: str) -> None:
        self.side, self.time, self.schedule = side, time, schedule

    def encode(self) -> Stored:
        return 8, self.side, self.time, self.schedule


# Orders


@mypyc_attr(acyclic=True)
class Verdict(GroupEntry):
    """About the message in the entry before it. The code is empty for an order that nothing is wrong with."""

    def __init__(self, code: str, text: str, refused: bool, is_warning: bool, centre: str, rules_version: str) -> None:
        self.code, self.text, self.refused, self.is_warning = code, text, refused, is_warning
        self.centre, self.rules_version = centre, rules_version

    def encode(self) -> Stored:
        return 10, self.code, self.text, self.refused, self.is_warning, self.centre, self.rules_version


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


@mypyc_attr(acyclic=True)
class Fill(OrderEntry):
    """The key is the symbol, side and ExecID. A sale's quantity is negative, and one that was undone is 0."""

    def __init__(self, key: str, account: str, symbol: str, quantity: int, price: str) -> None:
        self.key, self.account, self.symbol, self.quantity, self.price = key, account, symbol, quantity, price
        self.order_id = self.cl_ord_id = self.leg_of = ""  # stored as the `FillOrigin` before it

    def of_order(self, order_id: str, cl_ord_id: str, leg_of: str = "") -> "Fill":
        self.order_id, self.cl_ord_id, self.leg_of = order_id, cl_ord_id, leg_of
        return self

    def with_quantity(self, quantity: int) -> "Fill":
        return Fill(self.key, self.account, self.symbol, quantity, self.price).of_order(self.order_id, self.cl_ord_id)

    def encode(self) -> Stored:
        return 14, self.key, self.account, self.symbol, self.quantity, self.price


@mypyc_attr(acyclic=True)
class FillOrigin(OrderEntry):
    """The order of the fill in the entry after it. For a leg's fill, `leg_of` is the spread's symbol or "?"."""

    def __init__(self, order_id: str, cl_ord_id: str, leg_of: str) -> None:
        self.order_id, self.cl_ord_id, self.leg_of = order_id, cl_ord_id, leg_of

    def encode(self) -> Stored:
        return 32, self.order_id, self.cl_ord_id, self.leg_of


class FillCorrected(OrderEntry):
    """A correction or a bust has taken a fill's place."""

    def __init__(self, key: str, by_key: str) -> None:
        self.key, self.by_key = key, by_key

    def encode(self) -> Stored:
        return 30, self.key, self.by_key


class EarlierFills(OrderEntry):
    """The keys of the previous trade date's fills, by which one that is sent again is known."""

    def __init__(self, keys: Sequence[str]) -> None:
        self.keys = keys

    def encode(self) -> Stored:
        return 31, self.keys


@mypyc_attr(acyclic=True)
class ClientID(OrderEntry):
    """One of a client's IDs, and what it is at the exchange. A spent one's order ended on an earlier day."""

    def __init__(self, side: int, own: str, at_exchange: str, is_spent: bool) -> None:
        self.side, self.own, self.at_exchange, self.is_spent = side, own, at_exchange, is_spent

    def encode(self) -> Stored:
        return 37, self.side, self.own, self.at_exchange, self.is_spent


class ClientOnline(GroupEntry):
    """Whether a client has logged on and not out. For one of several, the first of these also gives it its side."""

    def __init__(self, is_online: bool, name: str = "", side: int = CLIENT) -> None:
        self.is_online, self.name, self.side = is_online, name, side

    def encode(self) -> Stored:
        return (36, self.is_online, self.name, self.side) if self.name else (15, self.is_online)


class OrdersAbandoned(GroupEntry):
    """Orders that are to be cancelled because their client has dropped or sent a mass cancel, or an operator asks."""

    def __init__(self, cl_ord_ids: Sequence[str]) -> None:
        self.cl_ord_ids = cl_ord_ids

    def encode(self) -> Stored:
        return 17, self.cl_ord_ids


class OrdersUntracked(GroupEntry):
    """On this trade date the route has forwarded something that can rest at the exchange, and that it cannot follow."""

    def encode(self) -> Stored:
        return (18,)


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

    def __init__(self, cl_ord_id: str, text: str | None) -> None:
        self.cl_ord_id, self.text = cl_ord_id, text

    def encode(self) -> Stored:
        return _KEYED, "flagged", self.cl_ord_id, self.text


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
    def __init__(self, code: str, text: str, is_alert: bool) -> None:
        self.code, self.text, self.is_alert = code, text, is_alert

    def encode(self) -> Stored:
        return 20, self.code, self.text, self.is_alert


class AlertAcknowledged(Entry):
    """Someone has seen the alerts with this key that were raised up to this time."""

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
    if subject == "flagged":
        return Objection(key, value)
    if subject == "score":
        code, gateway_was = key.split()
        return Disagreement(code, gateway_was, *value)
    drop_copy = subject.removeprefix(_AWAITED_BY)
    return FillAwaited(drop_copy, key, *value) if value else FillAwaitedSettled(drop_copy, key)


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
    10: Verdict,
    11: OrderOpened,
    12: OrderStatus,
    13: OrderClosed,
    14: Fill,
    15: ClientOnline,
    _KEYED: _decode_keyed,
    17: OrdersAbandoned,
    18: OrdersUntracked,
    20: EventLogged,
    21: DayStarted,
    22: _decode_fact,
    23: HaltChanged,
    24: RulesApplied,
    25: ReferenceDataLoaded,
    26: CancelProgress,
    27: DayEnds,
    28: AlertAcknowledged,
    30: FillCorrected,
    31: EarlierFills,
    32: FillOrigin,
    33: HaltEased,
    34: OpeningPositions,
    35: HaltChanged,
    36: ClientOnline,
    37: ClientID,
}


def decode(stored: tuple[tuple[Any, ...], ...]) -> list[Entry]:
    """A kind that this release does not know is passed over, so that a later one may add to a shared journal."""
    return [_DECODERS[each[0]](*each[1:]) for each in stored if each[0] in _DECODERS]
