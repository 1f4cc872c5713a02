"""A reset of sequence numbers ends all resending. This picks the messages to send again, and the orders in doubt."""

from gateway.fix import tags
from gateway.fix.codec import compose, decode
from gateway.fix.message import Message, possibly_again, printable, with_value
from gateway.fix.store import Held
from gateway.fix.values import REJECTS, MsgType
from gateway.journal.events import Event
from gateway.journal.message_store import JournalStore
from gateway.journal.transaction import Transaction
from gateway.trading.orders.meanings import CHANGES_POSITION
from gateway.trading.orders.reports import exec_type
from gateway.trading.orders.tracker import OrderTracker


def alert_in_doubt(transaction: Transaction, cl_ord_id: str, why: str) -> None:
    text = f"order {printable(cl_ord_id)} is in doubt: {why}; ask the exchange"
    transaction.log_event(Event.IN_DOUBT, text, alert=True, cl_ord_id=cl_ord_id)


def _unconfirmed(store: JournalStore) -> list[tuple[Message, int]]:
    sent = store.sent_from(store.unconfirmed) if store.unconfirmed else ()
    return [(decode(each.frame), each.origin) for each in sent]


def _without_reference(held: Held) -> Held:
    """A RefSeqNum from before the reset would point at some other message after it."""
    if held.kind not in REJECTS:
        return held
    return held._replace(payload=with_value(compose(held.kind, held.payload), tags.REF_SEQ_NUM, 0))


def owed_to_client(store: JournalStore) -> list[Held]:
    """Fills that the client may not have, and all that it certainly has not."""
    fills = [
        Held(message.type, possibly_again(message), origin)
        for message, origin in _unconfirmed(store)
        if message.type == MsgType.EXECUTION_REPORT and exec_type(message) in CHANGES_POSITION
    ]
    return fills + list(map(_without_reference, store.held))


def owed_to_exchange(store: JournalStore, orders: OrderTracker) -> list[Held]:
    """The client's cancels that may still matter. No order crosses a reset: one with no report is in doubt."""
    orders.expect_no_more_answers()
    for order in orders.unreported.values():
        orders.put_in_doubt(order, "it has no report, and the sequence numbers were reset")
    cancels = [
        Held(message.type, possibly_again(message), origin)
        for message, origin in _unconfirmed(store)
        if origin and message.type == MsgType.ORDER_CANCEL_REQUEST and orders.live.has(message.orig_cl_ord_id)
    ]
    return cancels + list(map(_without_reference, store.held))
