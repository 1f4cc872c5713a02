"""A decoded message.

Text here is Latin-1: one character for each byte, so that any encoding passes through and lengths count bytes.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from gateway.fix import tags

SOH = "\x01"
NO_TAG = -1  # stands for a field whose tag is not a plain number, or whose data does not match its length

Pairs = Iterable[tuple[int, object]]

_PASSWORD = re.compile(r"((?:^|\x01)(?:554|925)=)([^\x01]*)")
_PARTIES = re.compile(r"\x01(453=[0-9]+\x01(?:(?:448|447|452|802|523|803)=[^\x01]+\x01)+)")


@dataclass(frozen=True, slots=True)
class Shape:
    """What follows from the order of a message's tags alone. An engine writes few shapes, so they are cached."""

    tags: tuple[int, ...]
    repeated: frozenset[int]
    bad_tag: str | None  # the first one, as written
    repeats_envelope: bool
    has_routing: bool

    @classmethod
    def of(cls, numbers: tuple[int, ...], bad_tag: str | None) -> "Shape":
        repeated = frozenset(tag for tag, count in Counter(numbers).items() if count > 1)
        has_routing = not tags.REVERSE_ROUTE.keys().isdisjoint(numbers)
        return cls(numbers, repeated, bad_tag, not repeated.isdisjoint(tags.ONE_HOP), has_routing)


class Message:
    """`fields` has the last value of each tag. `payload` is the message without the fields that belong to one hop."""

    __slots__ = ("fields", "payload", "raw", "shape", "type", "values", "waited")

    def __init__(self, raw: str, shape: Shape, values: list[str], payload: str) -> None:
        self.raw = raw
        self.shape = shape
        self.values = values
        self.payload = payload
        self.fields = dict(zip(shape.tags, values))  # noqa: B905 (the keyword alone costs 0.1 µs a message)
        self.type = values[2]
        self.waited = 0.0  # seconds that it was queued behind a gap

    def __repr__(self) -> str:
        return self.masked().replace(SOH, "|")

    def pairs(self) -> list[tuple[int, str]]:
        return list(zip(self.shape.tags, self.values, strict=True))

    def number(self, tag: int) -> int | None:
        """A count or sequence number, or None if the field is absent or not one."""
        text = self.fields.get(tag, "")
        return int(text) if text.isdecimal() and len(text) <= 20 and int(text) < 1 << 31 else None

    def without(self, unwanted: Collection[int]) -> list[tuple[int, str]]:
        """The payload's fields, less some."""
        return [pair for pair in self.pairs() if pair[0] not in tags.ONE_HOP and pair[0] not in unwanted]

    def routing(self) -> list[tuple[int, str]]:
        return [(tag, value) for tag in tags.REVERSE_ROUTE if (value := self.fields.get(tag))]

    def reply_routing(self) -> list[tuple[int, str]]:
        return [(tags.REVERSE_ROUTE[tag], value) for tag, value in self.routing()]

    def masked(self) -> str:
        """The message as it may be stored or shown: each password replaced by as many asterisks."""
        if tags.RAW_DATA not in self.fields:
            return mask(self.raw)
        hidden = {*tags.SECRETS, NO_TAG}  # RawData with a wrong length spills into fields that have no tag
        return encode((tag, "*" * len(value) if tag in hidden else value) for tag, value in self.pairs())


def mask(payload: str) -> str:
    """Fields with each Password (554) and NewPassword (925) replaced by as many asterisks."""
    return _PASSWORD.sub(lambda found: found[1] + "*" * len(found[2]), payload)


def parties(text: str) -> str:
    """The first Parties group (453) in some fields, as written, or nothing."""
    found = _PARTIES.search(text)
    return found[1] if found else ""


def encode(fields: Mapping[int, object] | Pairs) -> str:
    """Fields as wire text. Those whose value is None are left out."""
    pairs = fields.items() if isinstance(fields, Mapping) else fields
    return "".join([f"{tag}={value}\x01" for tag, value in pairs if value is not None])


def printable(text: str, limit: int = 40) -> str:
    """A peer's text made safe to quote in Text (58), a log or a terminal."""
    shown = "".join(char if " " <= char <= "~" else "?" for char in text[:limit])
    return shown + "..." if len(text) > limit else shown
