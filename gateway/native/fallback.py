"""All that the C files do, in Python, for where they are not built. A test holds the two equal."""

import re
from collections.abc import Callable, Iterable, Mapping
from enum import IntEnum
from functools import lru_cache
from operator import itemgetter
from zlib import adler32

import msgpack

LONGEST_PLAIN = 4096  # bytes
PARTS = 256  # of a BytesTable

_HEAD = re.compile(rb"8=FIX[.T0-9]{1,8}\x019=([0-9]{1,9})\x01(?=35=)")
_FIELD = re.compile(r"([1-9][0-9]{0,8})=([^\x01]+)\x01")
_TAG = re.compile(r"[1-9][0-9]{0,8}")
_TRAILERS = [b"10=%03d\x01" % total for total in range(256)]
_ALL_BUT_DELIMITERS = bytes(set(range(256)) - set(b"=\x01"))


class Group(IntEnum):
    """Where `scan` puts a field."""

    PAYLOAD = 0
    ENVELOPE = 1  # and not in the payload
    TERMS = 2  # and in the payload
    IDENTITY = 3  # and in the payload
    DROPPED = 4
    IRREGULAR = 5  # the message is not plain


def roles_table(groups: Mapping[int, Group], slots: Iterable[int]) -> bytes:
    """For each tag up to 1023, its group, and the place among `slots` that its value takes, counted from 1."""
    places = {tag: place for place, tag in enumerate(slots, 1)}
    return bytes(byte for tag in range(1024) for byte in (groups.get(tag, Group.PAYLOAD), places.get(tag, 0)))


def trailer(data: bytes) -> bytes:
    """The CheckSum (10) field for all that comes before it."""
    if len(data) <= 512 and data.isascii():  # Adler-32 holds the sum plus one, as long as that stays below 65521
        return _TRAILERS[(adler32(data) - 1) & 255]
    return _TRAILERS[sum(data) & 255]


def frame(version: str, *parts: str | int) -> bytes:
    """A whole message from the parts of its body, which starts with MsgType (35). No number is negative."""
    body = "".join(map(str, parts))
    data = f"8={version}\x019={len(body)}\x01{body}".encode("latin-1")
    return data + trailer(data)


def scan(buffer: bytes, start: int, roles: bytes, slots: int) -> tuple[str, ...] | None:
    """The message at `start` as Latin-1 text, the fields of each of its first four groups, and each slot's value.

    None unless it is whole, sound and plain. A plain message is not long, has a tag and a value in every field,
    and repeats no field that has a slot or stays out of the payload.
    """
    head = _HEAD.match(buffer, start)
    end = head.end() + int(head[1]) if head else 0
    if not head or end < head.end() + 4 or end + 7 - start > LONGEST_PLAIN:
        return None
    data = buffer[start:end]
    if not (data.endswith(b"\x01") and buffer.startswith(trailer(data), end)):
        return None
    raw = buffer[start : end + 7].decode("latin-1")
    delimiters = data.translate(None, _ALL_BUT_DELIMITERS)
    if delimiters == b"=\x01" * (len(delimiters) >> 1):
        words = raw[:-1].replace("=", "\x01").split("\x01")
    elif len(words := [word for field in _FIELD.findall(raw) for word in field]) + sum(map(len, words)) != len(raw):
        return None
    plan = _plan("=".join(words[::2]), roles, slots)
    if not plan or ("=\x01" in raw and "" in words):
        return None
    fields = raw.split("\x01")
    words.append("")
    return raw, *["\x01".join(group(fields)) for group in plan[0]], *plan[1](words)[:slots]


def last_value(fields: str, tag: int) -> str:
    """The last value of a tag among fields that each end in SOH and hold no data, or nothing."""
    _, found, rest = f"\x01{fields}".rpartition(f"\x01{tag}=")
    return rest.partition("\x01")[0] if found else ""


Picker = Callable[[list[str]], tuple[str, ...]]


def _picker(places: list[int]) -> Picker:
    """Picks these items of a list, and then its last, which is empty."""
    return itemgetter(*places, -1) if places else lambda _: ()


@lru_cache(maxsize=1024)
def _plan(layout: str, roles: bytes, slots: int) -> tuple[list[Picker], Picker] | None:
    """How to pick each group from the fields, and the slots' values from the tags and values."""
    groups: list[list[int]] = [[] for _ in Group]
    values, seen = [-1] * slots, set()
    for place, word in enumerate(layout.split("=")):
        if not _TAG.fullmatch(word):
            return None
        group, slot = roles[2 * int(word) : 2 * int(word) + 2] or (Group.PAYLOAD, 0)
        travels = group not in (Group.ENVELOPE, Group.DROPPED)
        if group == Group.IRREGULAR or (word in seen and (slot or not travels)):
            return None
        seen.add(word)
        for each in {group, Group.PAYLOAD} if travels else {group}:
            groups[each].append(place)
        if slot:
            values[slot - 1] = 2 * place + 1
    return [_picker(places) for places in groups[: Group.DROPPED]], _picker(values)


def pack(value: object) -> bytes:
    """MessagePack of None, truth values, numbers, text, bytes, and lists and tuples of those."""
    return _packer.pack(value)


_packer = msgpack.Packer(unicode_errors="replace")


class BytesTable:
    """From text to bytes, in parts that each grow alone, so that millions of entries cause no long pause."""

    def __init__(self) -> None:
        self._parts: list[dict[str, bytes]] = [{} for _ in range(PARTS)]
        self._size = 0

    def __len__(self) -> int:
        return self._size

    def __contains__(self, key: str) -> bool:
        return key in self._parts[hash(key) % PARTS]

    def __getitem__(self, key: str) -> bytes:
        return self._parts[hash(key) % PARTS][key]

    def __setitem__(self, key: str, value: bytes) -> None:
        part = self._parts[hash(key) % PARTS]
        self._size += key not in part
        part[key] = value

    def items_in(self, part: int) -> list[tuple[str, bytes]]:
        return list(self._parts[part].items())

    def free_some(self) -> bool:
        """Drops some entries. Returns whether there may be more to free."""
        part = next(filter(None, self._parts), {})
        self._size -= len(part)
        part.clear()
        return self._size > 0
