"""A peer's Reject names a message by its sequence number. This finds that message, and its number on the other side."""

from typing import NamedTuple

from gateway.checks.reading import CHECKED, cl_ord_ids
from gateway.fix import tags
from gateway.fix.codec import decode
from gateway.fix.message import Message, printable, with_value
from gateway.fix.values import MsgType
from gateway.journal.events import Event
from gateway.journal.message_store import JournalStore


class MappedReject(NamedTuple):
    payload: str | None  # for the other side; None if it is about a message that the gateway wrote itself
    cl_ord_ids: list[str]  # of the orders that it refuses


def map_reject(reject: Message, here: JournalStore, there: JournalStore) -> MappedReject:
    fields, number = reject.fields, reject.number(tags.REF_SEQ_NUM)
    sent = next(here.sent_from(number), None) if number else None
    if sent and sent.number == number:
        refused, origin, travels = cl_ord_ids(decode(sent.frame)), sent.origin, bool(sent.origin)
    else:
        refused = [fields.get(tags.BUSINESS_REJECT_REF_ID, "")] if fields.get(tags.REF_MSG_TYPE) in CHECKED else []
        origin, travels = 0, reject.type == MsgType.BUSINESS_MESSAGE_REJECT
    if travels:
        return MappedReject(with_value(reject, tags.REF_SEQ_NUM, there.number_of(origin)), refused)
    here.add_received(reject.masked())
    here.log_event(Event.REJECT_RECEIVED, f"message {number}: {printable(fields.get(tags.TEXT, ''), 200)}", alert=True)
    return MappedReject(None, refused)
