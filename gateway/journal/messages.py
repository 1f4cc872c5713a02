"""The FIX message in an entry, and where it came from."""

from typing import Final

from gateway.fix import tags
from gateway.fix.codec import compose, decode
from gateway.fix.message import Message
from gateway.journal import entries
from gateway.journal.entries import EXCHANGE, Entry

ORIGIN_NUMBER: Final = 0xFFFFFFFF  # the part of an origin that is a sequence number


def peer_of(origin: int) -> int:
    """The client whose message this origin names."""
    return origin >> 48


def message_in(entry: Entry) -> Message:
    """RawData (96) is stored in clear where a resend needs it, so it is masked here."""
    if isinstance(entry, entries.Held):
        message = compose(entry.msg_type, entry.payload)
    elif isinstance(entry, entries.Sent):
        message = decode(entry.frame)
    else:
        assert isinstance(entry, entries.Received)
        message = decode(entry.raw.encode("latin-1"))
    return message if message.is_plain else decode(message.masked().encode("latin-1"))


def sender_of(entry: Entry) -> tuple[int, int]:
    """The peer that sent a message to the gateway, and its sequence number there, which is 0 if no peer did."""
    if isinstance(entry, entries.Received):
        return entry.peer, message_in(entry).number(tags.MSG_SEQ_NUM) or 0
    assert isinstance(entry, entries.Sent | entries.Held)
    return peer_of(entry.origin) if entry.peer == EXCHANGE else EXCHANGE, entry.origin & ORIGIN_NUMBER
