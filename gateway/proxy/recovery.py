"""What becomes of messages when the two sides' numbering parts ways: rejects, resends and resets."""

from gateway.checks.reading import CHECKED
from gateway.checks.verdict import Code, Verdict
from gateway.fix import tags
from gateway.fix.clock import parse_timestamp
from gateway.fix.codec import compose, decode
from gateway.fix.fields import SOH
from gateway.fix.message import Message, encode, printable
from gateway.fix.store import Held
from gateway.fix.values import REJECTS, YES, MsgType
from gateway.journal.ledger import SessionStore
from gateway.proxy.book import CHANGES_POSITION, Book, exec_type
from gateway.proxy.ticket import Ticket

NEVER_SENT = "lost"  # the last status of an order that the gateway has told its client never arrived


def _order_ids(message: Message) -> list[str]:
    return [value for tag, value in message.pairs() if tag == tags.CL_ORD_ID] if message.type in CHECKED else []


def _refer_to(payload: str, old: str, new: int) -> str:
    before, after = (SOH + encode({tags.REF_SEQ_NUM: value}) for value in (old, new))
    return (SOH + payload).replace(before, after, 1)[1:]


def map_reject(reject: Message, here: SessionStore, there: SessionStore) -> tuple[str | None, list[str]]:
    """A peer's Reject with RefSeqNum (45) in the other side's numbering, and the ClOrdIDs that it refuses.

    The payload is None if the Reject is about a message that the gateway wrote itself.
    """
    fields, number = reject.fields, reject.number(tags.REF_SEQ_NUM)
    sent = next(here.sent_from(number), None) if number else None
    if sent and sent.number == number:
        order_ids, origin = _order_ids(decode(sent.frame)), sent.origin
    else:
        is_order = fields.get(tags.REF_MSG_TYPE) in CHECKED
        order_ids, origin = [fields.get(tags.BUSINESS_REJECT_REF_ID, "")] * is_order, None
    if origin or (origin is None and reject.type == MsgType.BUSINESS_MESSAGE_REJECT):
        return _refer_to(reject.payload, fields.get(tags.REF_SEQ_NUM, ""), there.number_of(origin or 0)), order_ids
    here.add_received(reject.masked())
    here.note("REJECT_RECEIVED", f"message {number}: {printable(fields.get(tags.TEXT, ''), 200)}", alert=True)
    return None, order_ids


def is_stale(order: Message, book: Book, now: float, limit: float) -> bool:
    """Whether it is too late to resend something that the gateway wrote to the exchange."""
    if any(book.closed.get(order_id) == NEVER_SENT for order_id in _order_ids(order)):
        return True
    return now - (parse_timestamp(order.fields[tags.SENDING_TIME]) or 0) > limit


def _unreported(order: Message, book: Book) -> list[Ticket]:
    return [ticket for ticket in map(book.live.get, _order_ids(order)) if ticket and not ticket.reported]


def doubt_unreported(order: Message, store: SessionStore, book: Book) -> None:
    for ticket in _unreported(order, book):
        _doubt(ticket, store, book, "the exchange asked for it again too late to resend it")


def give_up(order: Message, store: SessionStore, book: Book, limit: float) -> Verdict | None:
    """Settle an order that the exchange has shown that it lacks. The verdict, if any, is for the client."""
    waiting = _unreported(order, book)
    if not waiting or len(waiting) < len(_order_ids(order)):
        doubt_unreported(order, store, book)
        return None
    for ticket in waiting:
        book.close(ticket.id, NEVER_SENT)
    reason = f"{printable(waiting[0].id)} never reached the exchange and is past the limit of {limit:g} s"
    return Verdict(Code.STALE, f"{reason}; send a new order", tags.SENDING_TIME)


def _doubt(ticket: Ticket, store: SessionStore, book: Book, why: str) -> None:
    if not ticket.in_doubt:
        book.doubt(ticket)
        text = f"order {printable(ticket.id)} is in doubt: it has no report, and {why}; ask the exchange"
        store.note("IN_DOUBT", text, alert=True)


def _unconfirmed(store: SessionStore) -> list[tuple[Message, int]]:
    sent = store.sent_from(store.unconfirmed) if store.unconfirmed else ()
    return [(decode(each.frame), each.origin) for each in sent]


def _possibly_again(message: Message, origin: int) -> Held:
    payload = encode(message.without({tags.POSS_RESEND})) if tags.POSS_RESEND in message.fields else message.payload
    return Held(message.type, encode({tags.POSS_RESEND: YES}) + payload, origin)


def _still_held(store: SessionStore) -> list[Held]:
    """A RefSeqNum from before the reset would point at some other message after it."""
    return [
        held._replace(payload=_refer_to(held.payload, compose(*held[:2]).fields.get(tags.REF_SEQ_NUM, ""), 0))
        if held.kind in REJECTS
        else held
        for held in store.held
    ]


def owed_to_client(store: SessionStore) -> list[Held]:
    """Fills that the client may not have, and all that it certainly has not."""
    fills = [
        _possibly_again(message, origin)
        for message, origin in _unconfirmed(store)
        if message.type == MsgType.EXECUTION_REPORT and exec_type(message) in CHANGES_POSITION
    ]
    return fills + _still_held(store)


def owed_to_exchange(store: SessionStore, book: Book) -> list[Held]:
    """Cancels that may still matter. No order crosses a reset: one without a report is in doubt from here on."""
    for ticket in book.live.values():
        if not ticket.reported:
            _doubt(ticket, store, book, "the sequence numbers were reset")
    cancels = [
        _possibly_again(message, origin)
        for message, origin in _unconfirmed(store)
        if message.type == MsgType.ORDER_CANCEL_REQUEST and book.live.has(message.fields.get(tags.ORIG_CL_ORD_ID, ""))
    ]
    return cancels + _still_held(store)


def cancel_request(ticket: Ticket, cancel_id: str, stamp: str) -> Held:
    order = ticket.terms
    fields = {
        tags.CL_ORD_ID: cancel_id,
        tags.ORIG_CL_ORD_ID: ticket.id,
        tags.ORDER_ID: ticket.order_id or None,
        tags.ACCOUNT: order.account or None,
        tags.SYMBOL: order.symbol,
        tags.SIDE: order.side,
        tags.ORDER_QTY: order.quantity or ticket.open + ticket.filled,
        tags.TRANSACT_TIME: stamp,
    }
    return Held(MsgType.ORDER_CANCEL_REQUEST, ticket.identity + encode(fields), 0)
