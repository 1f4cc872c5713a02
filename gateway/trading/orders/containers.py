"""Containers for a million orders, which never pause for long to grow or to be freed."""

from collections.abc import Iterator
from typing import Any, Final, Generic, TypeVar

import msgpack

from gateway.native import BytesTable, pack
from gateway.native.fallback import PARTS

V = TypeVar("V")

MAX_POOLED: Final = 1 << 14

_IN_ONE_PART: Final = 1 << 12  # entries of a ShardedDict, before it is split
_SHARDS: Final = 2048


class ShardedDict(Generic[V]):
    """A dict of a million entries stops for tens of milliseconds when it grows. These parts each grow alone."""

    def __init__(self) -> None:
        self.size = 0
        self._parts: list[dict[str, V]] = [{}]  # one, until it is large
        self._key, self._place = "", _place("")

    def _part(self, key: str) -> dict[str, V]:
        if len(self._parts) == 1:
            return self._parts[0]
        if key is not self._key:
            self._key, self._place = key, _place(key)
        return self._parts[self._place]

    def get(self, key: str) -> V | None:
        return self._part(key).get(key) if self.size and key else None

    def has(self, key: str) -> bool:
        return self.get(key) is not None

    def put(self, key: str, value: V) -> None:
        if self.size == _IN_ONE_PART and len(self._parts) == 1:
            self._split()
        part = self._part(key)
        before = len(part)
        part[key] = value
        self.size += len(part) - before

    def _split(self) -> None:
        whole, self._parts = self._parts[0], [{} for _ in range(_SHARDS)]
        for key, value in whole.items():
            self._part(key)[key] = value

    def pop(self, key: str) -> V | None:
        value = self.get(key)
        if value is not None:
            del self._part(key)[key]
            self.size -= 1
        return value

    def keys(self) -> Iterator[str]:
        """In no useful order. The table may change meanwhile."""
        for part in self._parts:
            yield from list(part)

    def values(self) -> Iterator[V]:
        for part in self._parts:
            yield from list(part.values())

    def dismantle(self) -> Iterator[None]:
        """Empties it, a little at each step."""
        for part in filter(None, self._parts):
            self.size -= len(part)
            part.clear()
            yield None


def _place(key: str) -> int:
    """IDs that count upwards share a part a hundred at a time, so that it stays in the processor's cache."""
    return hash(key[:-2]) % _SHARDS


class PackedTable:
    """Rows of plain values by key. They take a fifth of the memory of objects, and cost a microsecond to read."""

    def __init__(self) -> None:
        self._rows = BytesTable()

    @property
    def size(self) -> int:
        return len(self._rows)

    def has(self, key: str) -> bool:
        return key in self._rows

    def get(self, key: str) -> Any:
        return msgpack.unpackb(self._rows[key]) if key in self._rows else None

    def put(self, key: str, row: object) -> None:
        self._rows[key] = pack(row)

    def items(self) -> Iterator[tuple[str, Any]]:
        """In no useful order. The table may change meanwhile."""
        for part in range(PARTS):
            for key, row in self._rows.items_in(part):
                yield key, msgpack.unpackb(row)

    def dismantle(self) -> Iterator[None]:
        while self._rows.free_some():
            yield None


class TextPool:
    """The first texts that come, each kept once. A packed row can hold one's number in its place."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._texts: list[str] = []

    def shorten(self, text: str) -> str | int:
        number = self._numbers.get(text)
        if number is None and len(self._texts) < MAX_POOLED:
            number = self._numbers[text] = len(self._texts)
            self._texts.append(text)
        return text if number is None else number

    def expand(self, short: str | int) -> str:
        return short if isinstance(short, str) else self._texts[short]

    def share(self, text: str) -> str:
        return self.expand(self.shorten(text))
