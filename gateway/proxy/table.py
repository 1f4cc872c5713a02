"""A dictionary that never pauses for long."""

from collections.abc import Iterator
from typing import Final, Generic, TypeVar

V = TypeVar("V")

_PARTS: Final = 256


class Table(Generic[V]):
    """A dict of a million entries stops for tens of milliseconds when it grows. These parts each grow alone."""

    def __init__(self) -> None:
        self._parts: list[dict[str, V]] = [{} for _ in range(_PARTS)]
        self.size = 0

    def _part(self, key: str) -> dict[str, V]:
        return self._parts[hash(key) & (_PARTS - 1)]

    def get(self, key: str) -> V | None:
        return self._part(key).get(key) if self.size and key else None

    def has(self, key: str) -> bool:
        return self.size > 0 and key in self._part(key)

    def put(self, key: str, value: V) -> None:
        part = self._part(key)
        before = len(part)
        part[key] = value
        self.size += len(part) - before

    def pop(self, key: str) -> V | None:
        value = self._part(key).pop(key, None)
        self.size -= value is not None
        return value

    def items(self) -> Iterator[tuple[str, V]]:
        """In no useful order. The table may change meanwhile."""
        for part in self._parts:
            yield from list(part.items())

    def values(self) -> Iterator[V]:
        for part in self._parts:
            yield from list(part.values())
