"""A journal record, its bytes, and the interface of a store of records. A change of the bytes needs a new version."""

import io
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from enum import Enum, auto
from typing import Final, NamedTuple, Protocol
from zlib import crc32

import msgpack

from gateway import native
from gateway.inputs.errors import InputError
from gateway.journal import legacy
from gateway.journal.entries import Entry, decode

VERSION = 1
SIGNATURE = b"b3fix journal "
FILE_HEADER = SIGNATURE + b"%d\n" % VERSION
MARK: Final = b"\xb3\xf1\x0d\xc1"
HEAD = struct.Struct("<4sII")  # mark, length, CRC-32

BODY_START = b"\x93\xcb"  # a list of three, the first a float

# A record's owner is a route's name, which can have no colon, or else one of these.
GATEWAY = ""
FEED = "prices:feed"
COPY = "copy:"  # and then the drop copy's name

_OWNER_AT: Final = len(BODY_START) + 8
_NO_OWNER: Final = native.pack(GATEWAY)

# Each commit calls these, and the compiled build finds a Final name without a search.
_pack: Final = native.pack
_pack_head: Final = HEAD.pack
_crc32: Final = crc32


class Role(Enum):
    """What the owner of a record is."""

    GATEWAY = auto()
    ROUTE = auto()
    DROP_COPY = auto()
    FEED = auto()


def role_of(owner: str) -> Role:
    if owner == GATEWAY:
        return Role.GATEWAY
    if owner == FEED:
        return Role.FEED
    return Role.DROP_COPY if owner.startswith(COPY) else Role.ROUTE


class Record(NamedTuple):
    """All that one event changed. It is stored whole or not at all."""

    time: float
    owner: str
    entries: Sequence[Entry]


class Reader(Protocol):
    """Reads a journal from its start at each call. For `needles`, see `read_record`."""

    def __call__(self, needles: Sequence[bytes] = ()) -> Iterable[Record]: ...


class Journal(Protocol):
    failure: str | None  # why commits are not finishing
    torn: str | None  # what `replay` had to leave out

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


def pack(time: float, owner: str, entries: list[Entry]) -> bytes:
    return pack_encoded(time, owner, [entry.encode() for entry in entries])


def pack_encoded(time: float, owner: str, stored: list[object]) -> bytes:
    body = _pack((time, owner, stored))
    return _pack_head(MARK, len(body), _crc32(body)) + body


def needle_for(example: Entry, values: int = 0) -> bytes:
    """The bytes with which each stored entry of this kind begins, if its first few values are the same."""
    stored = example.encode()
    return _pack(stored)[:1] + b"".join([_pack(each) for each in stored[: 1 + values]])


def unpack(owner: str, position: int, data: bytes, needles: Sequence[bytes] = ()) -> Iterator[tuple[int, Record]]:
    """Each of some whole records, with its position."""
    read, offset = io.BytesIO(data).read, 0
    while offset < len(data):
        if not (found := read_record(read, len(data) - offset, needles)):
            raise InputError(f"the record of {owner or 'the gateway'} at position {position + offset} is damaged")
        yield position + offset, found[0]
        offset += found[1]


def read_record(
    read: Callable[[int], bytes], available: int, needles: Sequence[bytes] = ()
) -> tuple[Record, int] | None:
    """The next record and its size, or None if what comes next is not a whole, sound one.

    A search gives `needles`. A group's record that has none of them is not decoded, and comes with no entries.
    """
    head = read(HEAD.size)
    if len(head) < HEAD.size:
        return None
    mark, length, checksum = HEAD.unpack(head)
    if mark != MARK or not 0 < length <= available - HEAD.size or crc32(body := read(length)) != checksum:
        return None
    if needles and body[_OWNER_AT : _OWNER_AT + 1] != _NO_OWNER and not any(needle in body for needle in needles):
        return Record(0.0, GATEWAY, ()), HEAD.size + length
    time, owner, stored = msgpack.unpackb(body, use_list=False)
    entries = legacy.decode(owner, stored) if legacy.is_legacy(stored) else decode(stored)
    return Record(time, owner, entries), HEAD.size + length
