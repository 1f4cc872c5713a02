"""What can be wrong with a message at session level, and the Reject (35=3) that says so."""

from typing import Final

from gateway.fix import tags
from gateway.fix.clock import parse_timestamp
from gateway.fix.message import Message, encode, printable
from gateway.fix.values import FIX42, YES, MsgType
from gateway.fix.values import SessionRejectReason as Reason

MAX_CLOCK_SKEW: Final = 120.0  # seconds

_NEEDED: Final = {
    MsgType.TEST_REQUEST: (tags.TEST_REQ_ID,),
    MsgType.RESEND_REQUEST: (tags.BEGIN_SEQ_NO, tags.END_SEQ_NO),
    MsgType.SEQUENCE_RESET: (tags.NEW_SEQ_NO,),
    MsgType.LOGON: (tags.HEART_BT_INT,),
}
_ENVELOPE: Final = (tags.MSG_TYPE, tags.SENDER_COMP_ID, tags.TARGET_COMP_ID, tags.SENDING_TIME)


class Fault:
    def __init__(self, reason: int, tag: int | None, text: str) -> None:
        self.reason: Final = reason
        self.tag: Final = tag
        self.text: Final = text

    def __repr__(self) -> str:
        return f"Fault({self.reason}, {self.tag}, {self.text!r})"

    @property
    def ends_session(self) -> bool:
        return self.reason in (Reason.COMP_ID_PROBLEM, Reason.SENDING_TIME_ACCURACY_PROBLEM)


def missing(tag: int) -> Fault:
    return Fault(Reason.REQUIRED_TAG_MISSING, tag, f"Required tag {tag} is missing")


def empty(tag: int) -> Fault:
    return Fault(Reason.TAG_SPECIFIED_WITHOUT_A_VALUE, tag, f"Tag {tag} has no value")


def repeated(tag: int) -> Fault:
    return Fault(Reason.TAG_APPEARS_MORE_THAN_ONCE, tag, f"Tag {tag} appears more than once")


def badly_formed(tag: int) -> Fault:
    return Fault(Reason.INCORRECT_DATA_FORMAT, tag, f"The value of tag {tag} is not in the format of its type")


def identity_fault(message: Message, peer: str, own: str, now: float) -> Fault | None:
    """Signs that a message is not from this peer, or not from now. Absent fields are left to `envelope_fault`."""
    fields = message.fields
    for tag, wanted in ((tags.SENDER_COMP_ID, peer), (tags.TARGET_COMP_ID, own)):
        if (fields.get(tag) or wanted) != wanted:
            return Fault(Reason.COMP_ID_PROBLEM, tag, f"CompID problem: {tag}={printable(fields[tag])}, not {wanted}")
    sent = parse_timestamp(fields.get(tags.SENDING_TIME, ""))
    if sent is not None and abs(sent - now) > MAX_CLOCK_SKEW:
        text = f"SendingTime is {abs(sent - now):.0f} s from this clock; the limit is {MAX_CLOCK_SKEW:.0f} s"
        return Fault(Reason.SENDING_TIME_ACCURACY_PROBLEM, tags.SENDING_TIME, text)
    return None


def envelope_fault(message: Message) -> Fault | None:
    """Faults in the fields that the session itself reads. These are checked with or without a dictionary."""
    for tag in _ENVELOPE + _NEEDED.get(message.type, ()):
        if not message.fields.get(tag):
            return empty(tag) if tag in message.fields else missing(tag)
        if tag not in _ENVELOPE and tag != tags.TEST_REQ_ID and message.number(tag) is None:
            return badly_formed(tag)
    if message.shape.repeats_envelope:
        return repeated(min(message.shape.repeated & tags.ONE_HOP))
    if parse_timestamp(message.fields[tags.SENDING_TIME]) is None:
        return badly_formed(tags.SENDING_TIME)
    return None


def poss_dup_fault(message: Message) -> Fault | None:
    fields = message.fields
    if fields.get(tags.POSS_DUP_FLAG) != YES or message.type == MsgType.SEQUENCE_RESET:
        return None
    if tags.ORIG_SENDING_TIME not in fields:
        return missing(tags.ORIG_SENDING_TIME)
    first, sent = (
        parse_timestamp(fields[tags.ORIG_SENDING_TIME]),
        parse_timestamp(fields.get(tags.SENDING_TIME, "")),
    )
    if first is None:
        return badly_formed(tags.ORIG_SENDING_TIME)
    if sent is not None and int(first) > int(sent):  # whole seconds: the two may differ in precision
        text = "OrigSendingTime is after SendingTime"
        return Fault(Reason.SENDING_TIME_ACCURACY_PROBLEM, tags.ORIG_SENDING_TIME, text)
    return None


def reject_payload(version: str, message: Message, number: int, fault: Fault) -> str:
    known = version != FIX42 or fault.reason <= Reason.INVALID_MSG_TYPE
    return encode(message.reply_routing()) + encode({
        tags.REF_SEQ_NUM: number,
        tags.REF_TAG_ID: fault.tag,
        tags.REF_MSG_TYPE: printable(message.type) or None,
        tags.SESSION_REJECT_REASON: fault.reason if known else None,
        tags.TEXT: fault.text,
    })  # fmt: skip
