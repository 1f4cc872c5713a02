"""The quick way through a dictionary: a regular expression for each shape of message that a peer often sends.

A shape is a message type, an order of tags, and the count of each group. Once one message of a shape has passed the
full check, another can fail only by its values, and one match tests them all.
"""

import re
from typing import Final

from gateway.fix.dictionary import Dictionary
from gateway.fix.fields import SOH
from gateway.fix.message import Message

# Compiling costs as much as some tens of full checks. These limits keep it a small share of the work, and brief.
LEARN_EVERY: Final = 128  # valid messages that took the full check
MAX_PATTERN: Final = 4000  # characters
MAX_PATTERNS: Final = 128
MAX_ALIKE: Final = 8  # patterns for one type and number of fields, which are tried in turn


class KnownShapes:
    """One session's. It learns from a sample of the messages, so the commonest shapes come first."""

    def __init__(self, dictionary: Dictionary) -> None:
        self.dictionary = dictionary
        self.size = 0
        self._patterns: dict[tuple[str, int], list[re.Pattern[str]]] = {}
        self._unmatched = 0

    def is_valid(self, message: Message) -> bool:
        """Whether the dictionary finds no fault in it."""
        if self.matches(message):
            return True
        if self.dictionary.fault(message):
            return False
        self._unmatched += 1
        if self._unmatched % LEARN_EVERY == 0:
            self.learn(message)
        return True

    def matches(self, message: Message) -> bool:
        """True only of a valid message. False says nothing."""
        patterns = self._patterns.get(_key(message))
        if patterns is not None and message.is_plain:
            for pattern in patterns:
                if pattern.fullmatch(message.raw) is not None:
                    return True
        return False

    def learn(self, valid: Message) -> None:
        source = self.dictionary.pattern(valid)
        if not valid.is_plain or len(source) > MAX_PATTERN:
            return
        pattern = re.compile(source)
        if pattern.fullmatch(valid.raw) is None:  # it has a rare value that only the full check knows
            return
        if self.size >= MAX_PATTERNS:
            self._patterns.clear()
            self.size = 0
        alike = self._patterns.setdefault(_key(valid), [])
        if len(alike) >= MAX_ALIKE:
            alike.pop(0)
        else:
            self.size += 1
        alike.append(pattern)


def _key(message: Message) -> tuple[str, int]:
    return message.type, message.raw.count(SOH)
