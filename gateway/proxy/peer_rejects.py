"""A peer's Reject names a message by its sequence number. This finds that message, and its number on the other side."""

from gateway.checks.reading import CHECKED, cl_ord_ids
from gateway.fix import tags
from gateway.fix.codec import decode
from gateway.fix.message import Message, printable, with_value
from gateway.fix.values import MsgType
from gateway.journal.events import Event
from gateway.journal.message_store import JournalStore


class PeerReject:
    """A Reject (35=3) or a BusinessMessageReject (35=j) that came on the session whose store is `here`."""

    def __init__(self, message: Message, here: JournalStore) -> None:
        self._message, self._here = message, here
        fields, number = message.fields, message.number(tags.REF_SEQ_NUM)
        sent = next(here.sent_from(number), None) if number else None
        self._sent = sent if sent and sent.number == number else None
        self.request_type = fields.get(tags.REF_MSG_TYPE, "")
        self.origin = self._sent.origin if self._sent else 0  # if what it refuses is known to have been forwarded
        self.request_id = fields.get(tags.BUSINESS_REJECT_REF_ID, "")  # the ClOrdID of what it refuses
        self.cl_ord_ids = [self.request_id] if fields.get(tags.REF_MSG_TYPE) in CHECKED else []  # if that is orders
        if self._sent:
            request = decode(self._sent.frame)
            self.request_type, self.request_id, self.cl_ord_ids = request.type, request.cl_ord_id, cl_ord_ids(request)

    def for_other_side(self, there: JournalStore) -> str | None:
        """Its payload with that side's number. If the gateway itself wrote what it refuses, an alert and None."""
        message, origin = self._message, self.origin
        if origin or (not self._sent and message.type == MsgType.BUSINESS_MESSAGE_REJECT):
            return with_value(message, tags.REF_SEQ_NUM, there.number_of(origin))
        self.raise_alert()
        return None

    def raise_alert(self) -> None:
        """For one that is not passed on."""
        message = self._message
        text = f"message {message.number(tags.REF_SEQ_NUM)}: {printable(message.fields.get(tags.TEXT, ''), 200)}"
        self._here.add_received(message.masked())
        self._here.log_event(Event.REJECT_RECEIVED, text, alert=True)
