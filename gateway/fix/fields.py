"""Splits a FIX message into all its tags and values. Most orders and reports pass without this being needed."""

import re
from collections import Counter
from typing import Final

from gateway.fix import tags

SOH: Final = "\x01"
NO_TAG: Final = -1  # stands for a field whose tag is not a plain number, or whose data does not match its length
MAX_SHAPES: Final = 1024

_TAG: Final = re.compile(r"[1-9][0-9]{0,8}")


class Shape:
    """What follows from the order of a message's tags alone. An engine writes few shapes, so they are cached."""

    def __init__(self, numbers: list[int], bad_tag: str | None) -> None:
        self.tags = numbers
        self.bad_tag = bad_tag  # the first one, as written
        self.repeated = frozenset([tag for tag, count in Counter(numbers).items() if count > 1])
        self.repeats_envelope = not self.repeated.isdisjoint(tags.ONE_HOP)


_shapes: Final[dict[str, Shape]] = {}


def split_plain(text: str) -> tuple[Shape, list[str]]:
    """The tags and values of fields that are known to have sound tags and no data."""
    words = text[:-1].replace("=", SOH).split(SOH)
    if len(words) != 2 * text.count(SOH):
        return split_any(text)[:2]
    layout = "=".join(words[::2])
    shape = _shapes.get(layout)
    if shape is None:
        if len(_shapes) >= MAX_SHAPES:
            _shapes.clear()
        shape = _shapes[layout] = Shape([int(word) for word in words[::2]], None)
    return shape, words[1::2]


def split_any(raw: str) -> tuple[Shape, list[str], list[str]]:
    """The tags and values of a whole message, whatever is in it, and each field as written."""
    numbers: list[int] = []
    values: list[str] = []
    written: list[str] = []
    bad_tag: str | None = None
    data_tag: int | None = None
    start = 0
    while start < len(raw):
        end = raw.index(SOH, start)
        word, equals, value = raw[start:end].partition("=")
        tag = int(word) if equals and _TAG.fullmatch(word) else NO_TAG
        sound = tag != NO_TAG
        if data_tag or (tag in tags.DATA and tag not in tags.DATA_AFTER_LENGTH):
            first, length = start + len(word) + 1, values[-1] if tag == data_tag else ""
            last = first + int(length) if length.isdecimal() and len(length) < 10 else len(raw)
            sound = last < len(raw) - 7 and raw[last] == SOH
            if sound:
                end, value = last, raw[first:last]
        if not sound and bad_tag is None:
            bad_tag = word
        numbers.append(tag)
        values.append(value if equals else word)
        written.append(raw[start : end + 1])
        data_tag, start = tags.DATA_AFTER_LENGTH.get(tag), end + 1
    return Shape(numbers, bad_tag), values, written
