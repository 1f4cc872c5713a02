"""The journal's format. docs/journal.md describes it; a change here needs a new version and a migration."""

import io
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any, Final, NamedTuple, Protocol
from zlib import crc32

import msgpack

from gateway import bytework
from gateway.inputs.errors import InputError

VERSION = 1
SIGNATURE = b"b3fix journal "
FILE_HEADER = SIGNATURE + b"%d\n" % VERSION
MARK = b"\xb3\xf1\x0d\xc1"
HEAD = struct.Struct("<4sII")  # mark, length, CRC-32

Entry = Sequence[Any]  # a kind, then the values listed beside it below

# About one session. The first value is its side: 0 for a route's client, 1 for every session that connects.
SENT: Final = 1  # side, number, frame, origin
RECEIVED: Final = 2  # side, raw message
NUMBERS: Final = 3  # side, next in, next out, unconfirmed, announce reset, resets so far
HELD: Final = 4  # side, type, payload, origin
RELEASED: Final = 5  # side
RESET: Final = 6  # side
INDEX: Final = 7  # side, first number in each record, positions, next number
# About orders
VERDICT: Final = 10  # code, text, refused, is a warning, centre, rules version; about the message in the entry before
OPENED: Final = 11  # ClOrdID, OrigClOrdID, terms, identity, open quantity
STATUS: Final = 12  # ClOrdID, status, open quantity, filled quantity, OrderID, reported, in doubt
CLOSED: Final = 13  # ClOrdID, last status
FILL: Final = 14  # symbol, side and ExecID; account, symbol, signed quantity, price
ONLINE: Final = 15  # whether the client has logged on and not out
NOTE: Final = 16  # subject, key, value or None to forget it
# About the whole gateway
EVENT: Final = 20  # name, text, alert
DAY: Final = 21  # calendar day, trade date, time it began
FACT: Final = 22  # symbol, topic, value, time
HALT: Final = 23  # whether it is in force, scope, who, why, time, whether it cancels
RULES: Final = 24  # version, edition, each overlay's name and text, policy
FILED: Final = 25  # all that B3's files say, as zlib-compressed lines of symbol, topic, value and time

CLIENT: Final = 0
EXCHANGE: Final = 1
SIDES = ("client", "exchange")
GATEWAY = ""  # the owner of records that belong to no route


class Record(NamedTuple):
    """All that one event changed. It is stored whole or not at all."""

    time: float
    owner: str
    entries: Sequence[Entry]


class Journal(Protocol):
    failure: str | None  # why commits are not finishing

    def commit(self, owner: str, data: bytes, then: Callable[[], None]) -> int:
        """Store a packed record, and call `then` once it is safe, now or later, in order. Returns its position."""

    def read(self, owner: str, position: int) -> Record | None:
        """None if the file that held it has been removed."""

    def replay(self) -> Iterator[tuple[int, Record]]:
        """The current day's records, which rebuild all state."""

    def start_day(self, day: date, snapshot: Mapping[str, bytes]) -> None:
        """Begin a new day with a record for each owner. Raises OSError, with nothing changed, if it cannot."""

    def retry(self) -> None: ...

    def close(self) -> None: ...


def pack(time: float, owner: str, entries: Sequence[Entry]) -> bytes:
    body = bytework.pack((time, owner, entries))
    return HEAD.pack(MARK, len(body), crc32(body)) + body


def unpack(owner: str, position: int, data: bytes) -> Iterator[tuple[int, Record]]:
    """Each of some whole records, with its position."""
    read, offset = io.BytesIO(data).read, 0
    while offset < len(data):
        if not (found := read_record(read, len(data) - offset)):
            raise InputError(f"the record of {owner or 'the gateway'} at position {position + offset} is damaged")
        yield position + offset, found[0]
        offset += found[1]


def read_record(read: Callable[[int], bytes], available: int) -> tuple[Record, int] | None:
    """The next record and its size, or None if what comes next is not a whole, sound one."""
    head = read(HEAD.size)
    if len(head) < HEAD.size:
        return None
    mark, length, checksum = HEAD.unpack(head)
    if mark != MARK or not 0 < length <= available - HEAD.size or crc32(body := read(length)) != checksum:
        return None
    return Record(*msgpack.unpackb(body, use_list=False)), HEAD.size + length
