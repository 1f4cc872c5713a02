"""A decoded FIX message, and the encoding of fields.

Text here is Latin-1: one character for each byte, so that any encoding passes through and lengths count bytes.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Final

from mypy_extensions import mypyc_attr

from gateway.fix import tags
from gateway.fix.fields import NO_TAG, SOH, Shape, split_any, split_plain
from gateway.fix.values import YES
from gateway.native import last_value
from gateway.native.fallback import Group, roles_table

Pairs = Iterable[tuple[int, object]]

MAX_QUOTED: Final = 200  # characters of a peer's Text (58)

# What `scan` takes out of every message, in the order in which Message unpacks it.
SLOTS: Final = (
    tags.MSG_TYPE, tags.MSG_SEQ_NUM, tags.SENDING_TIME, tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID, tags.ORDER_ID, tags.SYMBOL,
    tags.EXEC_TYPE, tags.EXEC_TRANS_TYPE, tags.ORD_STATUS, tags.CUM_QTY, tags.LEAVES_QTY,
)  # fmt: skip
_GROUPS: Final = {
    **dict.fromkeys(tags.ONE_HOP, Group.DROPPED),
    **dict.fromkeys((tags.BEGIN_STRING, tags.SENDER_COMP_ID, tags.TARGET_COMP_ID), Group.ENVELOPE),
    **dict.fromkeys(tags.OF_AN_ORDER, Group.TERMS),
    **dict.fromkeys((*tags.REVERSE_ROUTE, tags.NO_PARTY_IDS, *tags.OF_A_PARTY), Group.IDENTITY),
}
ROLES: Final = roles_table(
    _GROUPS | dict.fromkeys(tags.DATA | tags.SECRETS | {tags.POSS_DUP_FLAG}, Group.IRREGULAR), SLOTS
)

_PASSWORD: Final = re.compile(r"((?:^|\x01)(?:554|925)=)([^\x01]*)")
_TAG_TEXTS: Final = [f"{tag}=" for tag in range(1024)]
_PARTIES: Final = re.compile(r"(?<![^\x01])453=[0-9]+\x01(?:(?:448|447|452|802|523|803)=[^\x01]+\x01)+")


@mypyc_attr(acyclic=True)
class Message:
    """The attributes are what the order path reads, each empty if absent. `fields` has the rest, at a cost."""

    def __init__(self, parts: tuple[str, ...], is_plain: bool) -> None:
        self.raw = parts[0]
        self.payload = parts[1]  # all but the fields that belong to one hop
        self.envelope = parts[2]  # the version and the CompIDs
        self.terms = parts[3]  # the fields that say what an order is for
        self.identity = parts[4]  # the routing fields and Parties
        self.type = parts[5]
        self.msg_seq_num = parts[6]
        self.sending_time = parts[7]
        self.cl_ord_id = parts[8]
        self.orig_cl_ord_id = parts[9]
        self.order_id = parts[10]
        self.symbol = parts[11]
        self.exec_type = parts[12]
        self.exec_trans_type = parts[13]
        self.ord_status = parts[14]
        self.cum_qty = parts[15]
        self.leaves_qty = parts[16]
        self.is_plain = is_plain  # it is not a resend, and has no data, password, or blank or unreadable field
        self.waited = 0.0  # seconds that it was queued behind a gap
        self._split: tuple[Shape, list[str]] | None = None
        self._fields: dict[int, str] | None = None

    @staticmethod
    def irregular(raw: str) -> "Message":
        shape, values, written = split_any(raw)
        fields = dict(zip(shape.tags, values, strict=True))
        groups = ["", "", "", "", ""]
        for tag, text in zip(shape.tags, written, strict=True):
            groups[_GROUPS.get(tag) or Group.DROPPED] += text
        payload = "".join([text for tag, text in zip(shape.tags, written, strict=True) if tag not in tags.ONE_HOP])
        slots = [fields.get(tag, "") for tag in SLOTS[1:]]
        message = Message((raw, payload, *groups[Group.ENVELOPE : Group.DROPPED], values[2], *slots), False)
        message._split, message._fields = (shape, values), fields
        return message

    def _tags_and_values(self) -> tuple[Shape, list[str]]:
        if self._split is None:
            self._split = split_plain(self.raw)
        return self._split

    @property
    def shape(self) -> Shape:
        return self._tags_and_values()[0]

    @property
    def fields(self) -> dict[int, str]:
        """The last value of each tag."""
        if self._fields is None:
            shape, values = self._tags_and_values()
            self._fields = dict(zip(shape.tags, values))  # noqa: B905 (the keyword alone costs 0.1 µs)
        return self._fields

    def get(self, tag: int) -> str:
        """The last value of one tag, or nothing. For a few tags this is cheaper than `fields`."""
        if self._fields is not None:
            return self._fields.get(tag, "")
        return last_value(self.raw, tag)

    def __repr__(self) -> str:
        return self.masked().replace(SOH, "|")

    def pairs(self) -> list[tuple[int, str]]:
        shape, values = self._tags_and_values()
        return list(zip(shape.tags, values, strict=True))

    def number(self, tag: int) -> int | None:
        """A count or sequence number, or None if the field is absent or not one."""
        text = self.fields.get(tag, "")
        value = int(text) if len(text) <= 20 and text.isdecimal() else -1
        return value if 0 <= value < 1 << 31 else None

    @property
    def is_poss_dup(self) -> bool:
        return not self.is_plain and self.fields.get(tags.POSS_DUP_FLAG) == "Y"

    def parties(self, which: int = 0) -> str:
        """A Parties group (453) as written, or nothing."""
        groups: list[str] = _parties_in(self.identity) if self.is_plain else _PARTIES.findall(self.identity)
        return groups[which] if which < len(groups) else ""

    def without(self, unwanted: Collection[int]) -> list[tuple[int, str]]:
        """The payload's fields, less some."""
        return [pair for pair in self.pairs() if pair[0] not in tags.ONE_HOP and pair[0] not in unwanted]

    def routing(self) -> list[tuple[int, str]]:
        if self.is_plain:
            return list(_routing_in(self.identity))
        return [(tag, value) for tag in tags.REVERSE_ROUTE if (value := self.get(tag))]

    def reply_routing(self) -> list[tuple[int, str]]:
        return [(tags.REVERSE_ROUTE[tag], value) for tag, value in self.routing()]

    def masked(self) -> str:
        """The message as it may be stored or shown: each password replaced by as many asterisks."""
        if self.is_plain:
            return self.raw
        if tags.RAW_DATA not in self.fields:
            return mask(self.raw)
        hidden = {*tags.SECRETS, NO_TAG}  # RawData with a wrong length spills into fields that have no tag
        return encode((tag, "*" * len(value) if tag in hidden else value) for tag, value in self.pairs())


# A client has few identities, and a plain message's is short, so what is read from them is kept.


@lru_cache(maxsize=256)
def _parties_in(identity: str) -> list[str]:
    return _PARTIES.findall(identity)


@lru_cache(maxsize=256)
def _routing_in(identity: str) -> list[tuple[int, str]]:
    return [(tag, value) for tag in tags.REVERSE_ROUTE if (value := last_value(identity, tag))]


def has_password(payload: str) -> bool:
    return ("554=" in payload or "925=" in payload) and _PASSWORD.search(payload) is not None


def mask(payload: str) -> str:
    """Fields with each Password (554) and NewPassword (925) replaced by as many asterisks."""
    return _PASSWORD.sub(lambda found: found[1] + "*" * len(found[2]), payload)


def possibly_again(message: Message) -> str:
    """A message's payload with PossResend (97), which tells its reader to see whether it has had it before."""
    payload = encode(message.without({tags.POSS_RESEND})) if tags.POSS_RESEND in message.fields else message.payload
    return encode({tags.POSS_RESEND: "Y"}) + payload


def with_value(message: Message, tag: int, value: object) -> str:
    """A message's payload with another value in one field, if it has that field, and nothing else changed."""
    before, after = SOH + encode({tag: message.fields.get(tag, "")}), SOH + encode({tag: value})
    return (SOH + message.payload).replace(before, after, 1)[1:]


def encode(fields: Mapping[int, object] | Pairs) -> str:
    """Fields as wire text. Those whose value is None are left out."""
    parts: list[str] = []
    if isinstance(fields, dict):  # the usual case, and the quickest to tell and to walk
        for tag, value in fields.items():
            _add_field(parts, tag, value)
    else:
        for tag, value in fields if isinstance(fields, list) or not isinstance(fields, Mapping) else fields.items():
            _add_field(parts, tag, value)
    return "".join(parts)


def _add_field(parts: list[str], tag: int, value: object) -> None:
    if value is not None:
        parts.append(_TAG_TEXTS[tag] if 0 <= tag < len(_TAG_TEXTS) else f"{tag}=")
        parts.append(value if isinstance(value, str) else str(value))
        parts.append(SOH)


def printable(text: str, limit: int = 40) -> str:
    """A peer's text made safe to quote in Text (58), a log or a terminal."""
    shown = text if len(text) <= limit else text[:limit]
    if not (shown.isascii() and shown.isprintable()):
        shown = "".join([char if " " <= char <= "~" else "?" for char in shown])
    return shown + "..." if len(text) > limit else shown


def text_of(message: Message, missing: str = "") -> str:
    """Text (58) for people to read, with its accents, whether it came in UTF-8 or in Latin-1."""
    text = message.fields.get(tags.TEXT, missing)
    with suppress(UnicodeError):
        text = text.encode("latin-1").decode()
    shown = "".join([char if char.isprintable() else "?" for char in text[:MAX_QUOTED]])
    return shown + "..." if len(text) > MAX_QUOTED else shown


def may_be_repeat(message: Message) -> bool:
    """Whether it has PossDupFlag (43), PossResend (97) or B3's ApplResendFlag (1352)."""
    return message.is_poss_dup or message.get(tags.POSS_RESEND) == YES or message.get(tags.APPL_RESEND_FLAG) == YES


def some_of(names: list[str], most: int = 5) -> str:
    """The first few of a list that may be long, fit to be shown."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join([printable(name) for name in names[:most]]) + more
