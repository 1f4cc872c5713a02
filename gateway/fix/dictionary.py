"""A data dictionary in QuickFIX's XML format, and the validation of a message against it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml.ElementTree import fromstring

from gateway.fix import faults, tags
from gateway.fix.clock import parse_timestamp
from gateway.fix.faults import Fault
from gateway.fix.message import Message, printable
from gateway.fix.values import SessionRejectReason as Reason
from gateway.inputs.errors import InputError
from gateway.inputs.text import read_text

MAX_BYTES = 8 << 20

# Each can match a value in only one way, or else a row of them could take exponential time to fail.
_DATE = "[0-9]{4}(?:0[1-9]|1[0-2])(?:0[1-9]|[12][0-9]|3[01])"
_TIME = r"(?:[01][0-9]|2[0-3]):[0-5][0-9]:(?:[0-5][0-9]|60)(?:\.[0-9]{1,12}+|)"
_PATTERNS = {
    kind: pattern
    for kinds, pattern in {
        "INT": "-?+[0-9]++",
        "LENGTH NUMINGROUP SEQNUM TAGNUM DAYOFMONTH": "[0-9]{1,20}+",
        "FLOAT QTY PRICE PRICEOFFSET AMT PERCENTAGE": r"-?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)",
        "CHAR": ".",
        "BOOLEAN": "[YN]",
        "UTCDATE UTCDATEONLY LOCALMKTDATE": _DATE,
        "UTCTIMEONLY": _TIME,
        "MONTHYEAR": "[0-9]{4}(?:0[1-9]|1[0-2])(?:[0-3][0-9]|w[1-5]|)",
    }.items()
    for kind in kinds.split()
}
_FORMATS: dict[str, Callable[[str], object]] = {
    kind: re.compile(pattern).fullmatch for kind, pattern in _PATTERNS.items()
} | {"UTCTIMESTAMP": lambda text: parse_timestamp(text) is not None}

_MONTH_AND_DAY = "(?:0[1-9]|1[0-2])(?:0[1-9]|1[0-9]|2[0-8])|(?:0[13-9]|1[0-2])(?:29|30)|(?:0[13578]|1[02])31"
_LEAP_YEAR = "[02468][048]|[13579][26]"
_TIMESTAMP_THIS_CENTURY = f"20(?:[0-9][0-9](?:{_MONTH_AND_DAY})|(?:{_LEAP_YEAR})0229)-{_TIME}"

Pairs = list[tuple[int, str]]


@dataclass(frozen=True)
class Field:
    type: str
    values: frozenset[str]

    def fault(self, tag: int, value: str) -> Fault | None:
        if not value:
            return faults.empty(tag)
        if self.type in _FORMATS and not _FORMATS[self.type](value):
            return faults.badly_formed(tag)
        words = value.split(" ") if self.type.startswith("MULTIPLE") else (value,)
        if self.values and not self.values.issuperset(words):
            return Fault(Reason.VALUE_IS_INCORRECT, tag, f"{printable(value)} is not a value of tag {tag}")
        return None

    @cached_property
    def pattern(self) -> str:
        """A regular expression that matches no value with a fault, and nearly every other."""
        if not self.values:
            return _TIMESTAMP_THIS_CENTURY if self.type == "UTCTIMESTAMP" else _PATTERNS.get(self.type, "[^\x01]++")
        is_multiple = self.type.startswith("MULTIPLE")
        word = _any_of([each for each in self.values if not (self.fault(0, each) or (is_multiple and " " in each))])
        return f"{word}(?: {word})*" if is_multiple else word


def _any_of(words: list[str]) -> str:
    """Words that differ only in their last character share one branch, which is quicker to match."""
    endings: dict[str, str] = {}
    for word in sorted(words):
        endings[word[:-1]] = endings.get(word[:-1], "") + word[-1]
    branches = [f"{re.escape(stem)}[{re.escape(last)}]" for stem, last in endings.items()]
    return f"(?:{'|'.join(branches)})" if branches else "(?!)"


@dataclass
class Block:
    """The fields of a header, a message or one entry of a group. A member that starts a group maps to its block."""

    members: dict[int, "Block | None"] = field(default_factory=dict)
    required: list[int] = field(default_factory=list)

    def tags(self) -> set[int]:
        return set(self.members).union(*(group.tags() for group in self.members.values() if group))

    @cached_property
    def counts(self) -> set[int]:
        """The tags that start a group, at any depth."""
        return {each for tag, group in self.members.items() if group for each in (tag, *group.counts)}


class _Invalid(Exception):
    def __init__(self, fault: Fault) -> None:
        self.fault = fault


class Dictionary:
    def __init__(self, path: Path) -> None:
        try:
            root = fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path, MAX_BYTES)))
            self._load(root)
        except ParseError as error:
            raise InputError(f"{path}:{error.position[0]}: not valid XML: {error}") from None
        except KeyError as error:
            raise InputError(f"{path}: not a QuickFIX dictionary: {error} is needed and not defined") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: not a QuickFIX dictionary: {error}") from None

    def _load(self, root: Element) -> None:
        sections = {section.tag: section for section in root}
        self.version = f"FIX.{root.attrib['major']}.{root.attrib['minor']}"
        self.numbers = {each.attrib["name"]: int(each.attrib["number"]) for each in sections["fields"]}
        self._fields = {
            int(each.attrib["number"]): Field(each.attrib["type"], frozenset(value.attrib["enum"] for value in each))
            for each in sections["fields"]
        }
        components = {each.attrib["name"]: each for each in sections.get("components", ())}

        def fill(block: Block, parent: Element, needed: bool = True) -> Block:
            for child in parent:
                required = needed and child.get("required", "").upper() == "Y"
                if child.tag == "component":
                    fill(block, components[child.attrib["name"]], required)
                    continue
                tag = self.numbers[child.attrib["name"]]
                block.members[tag] = fill(Block(), child) if child.tag == "group" and len(child) else None
                if required:
                    block.required.append(tag)
            return block

        header, trailer = sections["header"], sections["trailer"]
        self._sections = dict.fromkeys(fill(Block(), header).tags(), 0) | dict.fromkeys(
            fill(Block(), trailer).tags(), 2
        )
        self._messages = {
            each.attrib["msgtype"]: fill(fill(fill(Block(), header), each), trailer) for each in sections["messages"]
        }

    def has_message(self, msg_type: str) -> bool:
        return msg_type in self._messages

    def fault(self, message: Message) -> Fault | None:
        block = self._messages.get(message.type)
        if block is None:
            return Fault(Reason.INVALID_MSG_TYPE, None, f"MsgType {printable(message.type)} is not defined")
        if (bad := message.shape.bad_tag) is not None:
            number = int(bad) if re.fullmatch("-?[0-9]{1,9}", bad) else None
            return Fault(Reason.INVALID_TAG_NUMBER, number, f"Tag {printable(bad)} is not valid here")
        pairs, reached = message.pairs(), 0
        for tag, value in pairs:
            if tag not in self._fields:
                return Fault(Reason.INVALID_TAG_NUMBER, tag, f"Tag {tag} is not defined")
            section = self._sections.get(tag, 1)
            if section < reached:
                return Fault(Reason.TAG_SPECIFIED_OUT_OF_REQUIRED_ORDER, tag, f"Tag {tag} is out of order")
            reached = section
            if tag != tags.MSG_TYPE and (fault := self._fields[tag].fault(tag, value)):
                return fault
        try:
            _read_block(block, pairs, 0, is_entry=False)
        except _Invalid as invalid:
            return invalid.fault
        return None

    def pattern(self, valid: Message) -> str:
        """A regular expression for the valid messages that have the type, tags and group counts of this one."""
        fixed = {tags.MSG_TYPE, *self._messages[valid.type].counts}
        return "".join(
            f"{tag}={re.escape(value) if tag in fixed else self._fields[tag].pattern}\x01"
            for tag, value in valid.pairs()
        )


def _read_block(block: Block, pairs: Pairs, index: int, is_entry: bool) -> int:
    """Pass over the fields of one block, and return the index of the first that is not part of it."""
    seen: set[int] = set()
    while index < len(pairs):
        tag, value = pairs[index]
        if is_entry and (tag not in block.members or (seen and tag == next(iter(block.members)))):
            break
        if tag in seen:
            raise _Invalid(faults.repeated(tag))
        if tag not in block.members:
            if tag in block.tags():
                raise _Invalid(
                    Fault(Reason.REPEATING_GROUP_FIELDS_OUT_OF_ORDER, tag, f"Tag {tag} is outside its group")
                )
            text = f"Tag {tag} is not defined for this message type"
            raise _Invalid(Fault(Reason.TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE, tag, text))
        seen.add(tag)
        group = block.members[tag]
        index = _read_group(group, pairs, index + 1, tag, value) if group else index + 1
    if absent := [tag for tag in block.required if tag not in seen]:
        raise _Invalid(faults.missing(absent[0]))
    return index


def _read_group(group: Block, pairs: Pairs, index: int, count_tag: int, declared: str) -> int:
    count, delimiter = 0, next(iter(group.members))
    while index < len(pairs) and pairs[index][0] == delimiter:
        count, index = count + 1, _read_block(group, pairs, index, is_entry=True)
    if declared.lstrip("0") != str(count).lstrip("0"):
        text = f"Tag {count_tag} gives {printable(declared)} entries and {count} follow"
        raise _Invalid(Fault(Reason.INCORRECT_NUM_IN_GROUP_COUNT, count_tag, text))
    return index
