"""The facts from B3's files."""

import re
import zlib
from collections.abc import Iterable, Iterator

from gateway.market.facts import Fact, Topic

_PARTS, _SYMBOL = 1024, "symbol"


class ReferenceData:
    """What B3's files say for one trade date. It is made ready aside, and put in force all at once.

    It is kept as a few long texts, because a hundred thousand objects could not be collected or freed without a pause.
    """

    def __init__(self, facts: Iterable[Fact] = ()) -> None:
        newest = {(fact.symbol, fact.topic): fact for fact in sorted(facts, key=lambda fact: fact.time)}
        lines = [f"{fact.symbol}\t{fact.topic}\t{fact.value}\t{fact.time!r}" for fact in newest.values()]
        self.packed = zlib.compress("\n".join(lines).encode())
        symbols = {fact.value: fact.symbol for fact in newest.values() if fact.topic == Topic.SECURITY_ID}
        parts: list[list[str]] = [[] for _ in range(_PARTS)]
        for line in lines + [f"{security_id}\t{_SYMBOL}\t{symbol}" for security_id, symbol in symbols.items()]:
            parts[_place(line.partition("\t")[0])].append(f"\n{line}")
        self._parts = ["".join(part) + "\n" for part in parts]

    @classmethod
    def unpack(cls, packed: bytes) -> "ReferenceData":
        rows = (line.split("\t") for line in zlib.decompress(packed).decode().splitlines())
        return cls(Fact(symbol, topic, value, float(time)) for symbol, topic, value, time in rows)

    def _find(self, name: str, topic: str) -> str:
        part, key = self._parts[_place(name)], f"\n{name}\t{topic}\t"
        start = part.find(key) + len(key)
        return part[start : part.index("\n", start)] if start >= len(key) else ""

    def get(self, symbol: str, topic: str) -> Fact | None:
        value, _, time = self._find(symbol, topic).partition("\t")
        return Fact(symbol, topic, value, float(time)) if value else None

    def symbol_of(self, security_id: str) -> str:
        return self._find(security_id, _SYMBOL)

    def priced(self) -> Iterator[str]:
        for part in self._parts:
            yield from re.findall(f"\n(\\w+)\t{Topic.SETTLEMENT}\t", part)


def _place(name: str) -> int:
    return zlib.crc32(name.encode(errors="replace")) % _PARTS
