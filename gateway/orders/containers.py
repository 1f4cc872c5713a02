"""Containers for a million orders: a dictionary that never pauses for long, and a pool of repeated texts."""

from collections.abc import Iterator
from typing import Final, Generic, TypeVar

V = TypeVar("V")

MAX_POOLED: Final = 1 << 14

_PARTS: Final = 2048


class ShardedDict(Generic[V]):
    """A dict of a million entries stops for tens of milliseconds when it grows. These parts each grow alone."""

    def __init__(self) -> None:
        self._none: dict[str, V] = {}  # stands for every part that is not yet in use
        self._parts = [self._none] * _PARTS
        self._key, self._place = "", _place("")
        self.size = 0

    def _part(self, key: str) -> dict[str, V]:
        if key is not self._key:
            self._key, self._place = key, _place(key)
        return self._parts[self._place]

    def get(self, key: str) -> V | None:
        return self._part(key).get(key) if self.size and key else None

    def has(self, key: str) -> bool:
        return self.size > 0 and key in self._part(key)

    def put(self, key: str, value: V) -> None:
        part = self._part(key)
        if part is self._none:
            part = self._parts[self._place] = {}
        before = len(part)
        part[key] = value
        self.size += len(part) - before

    def pop(self, key: str) -> V | None:
        value = self._part(key).pop(key, None)
        if value is not None:
            self.size -= 1
        return value

    def items(self) -> Iterator[tuple[str, V]]:
        """In no useful order. The table may change meanwhile."""
        for part in filter(None, self._parts):
            yield from list(part.items())

    def values(self) -> Iterator[V]:
        for part in filter(None, self._parts):
            yield from list(part.values())


def _place(key: str) -> int:
    """IDs that count upwards share a part a hundred at a time, so that it stays in the processor's cache."""
    return hash(key[:-2]) % _PARTS


class TextPool:
    def __init__(self) -> None:
        self._texts: dict[str, str] = {}
        self._latest = ""

    def share(self, text: str) -> str:
        """One copy of a text that many orders have."""
        if text != self._latest:
            if len(self._texts) >= MAX_POOLED:
                self._texts.clear()
            self._latest = self._texts.setdefault(text, text)
        return self._latest
