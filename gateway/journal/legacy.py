"""Reads as today's entries those of 0.1.0 and 0.2.0 that left their meaning to their neighbours or to their words."""

import hashlib
import re
from collections.abc import Sequence
from typing import Any, Final

from gateway import native
from gateway.checks.accounts import canonical_account
from gateway.checks.order import Order, Terms, read_terms
from gateway.checks.reading import changed_terms, read_orders, reported_terms, terms_of
from gateway.checks.verdict import Code, Source, Unreadable, Verdict
from gateway.fix import tags
from gateway.fix.message import Message
from gateway.fix.values import MsgType
from gateway.journal import entries
from gateway.journal.entries import EXCHANGE, SNAPSHOT, Entry, EventLogged, Fill, OrderChecked, Routed
from gateway.journal.messages import message_in, sender_of
from gateway.wording.reason import Reason

_RESEND_INDEX: Final = 7  # which only a snapshot has
_VERDICT: Final = 10  # about the last message before it
_FILL: Final = 14
_KEYED: Final = 16
_EVENT: Final = 20
_FILL_ORIGIN: Final = 32  # about the next fill
_KINDS: Final = frozenset({_RESEND_INDEX, _VERDICT, _FILL, _EVENT, _FILL_ORIGIN})
_OBJECTION: Final = "flagged"  # the subject of a keyed entry

# These verdicts do not name their accounts, so a search by account must read them all, and the snapshots before them.
NEEDLES: Final = (native.pack([_VERDICT] * 7)[:2], native.pack([_RESEND_INDEX] * 5)[:2])
MAX_REMEMBERED: Final = 2_000_000  # orders that a later verdict can refer back to

_CODES: Final = list(Code)
_OF_THE_EXCHANGE: Final = frozenset(_CODES[_CODES.index(Code.UNKNOWN_SYMBOL) : _CODES.index(Code.NOT_TRADING) + 1])
_OF_THE_FIRM: Final = frozenset({Code.HALTED, Code.ACCOUNT, Code.VALUE, Code.POSITION, Code.SELF_TRADE})
_WORDS_OF_THE_FIRM: Final = re.compile("'s maximum of|cannot be valued for|orders a second")
_CLIENT: Final = re.compile(r"\(client ([^)]+)\)")
_ORDER: Final = re.compile(r"(?:^order|about order|of order|exchange took|exchange refused|with ClOrdID) ([^\s:,;]+)")


class OldVerdict(OrderChecked):
    """A refused replace has only the terms that it gave, until `EarlierOrders` has seen it."""


class OldOrderOpened(entries.OrderOpened):
    """One that such a verdict may refer back to."""


def is_legacy(stored: Sequence[tuple[Any, ...]]) -> bool:
    for each in stored:
        kind: int = each[0]
        if kind == SNAPSHOT:
            return False
        if kind in _KINDS or (kind == _KEYED and each[1] == _OBJECTION):
            return True
    return False


def decode(owner: str, stored: Sequence[tuple[Any, ...]]) -> list[Entry]:
    found: list[Entry] = [entries.Snapshot()] if any(each[0] == _RESEND_INDEX for each in stored) else []
    origin: tuple[Any, ...] = ()
    for each in stored:
        kind, values = each[0], each[1:]
        if kind == _FILL_ORIGIN:
            origin = values
        elif kind == _FILL:
            key, account, symbol, quantity, price = values
            found.append(Fill(key, canonical_account(account), symbol, quantity, price, *origin))
            origin = ()
        elif kind == _EVENT:
            found.append(_event(owner, *values))
        elif kind == _VERDICT:
            found.append(_checked(_last_message(found), values))
        elif kind == _KEYED and values[0] == _OBJECTION:
            found.append(entries.Objection(values[1], _verdict(values[2], False) if values[2] else None))
        else:
            found += [_marked(entry) for entry in entries.decode([each])]
    return found


def _marked(entry: Entry) -> Entry:
    if isinstance(entry, entries.OrderOpened):
        return OldOrderOpened(entry.cl_ord_id, entry.replaces, entry.terms, entry.identity, entry.leaves)
    return entry


def _last_message(found: list[Entry]) -> Entry:
    return next(each for each in reversed(found) if isinstance(each, entries.Sent | entries.Received | entries.Held))


def _event(owner: str, code: str, text: str, is_alert: bool) -> EventLogged:
    """Alerts with the same words shared a key, and an acknowledgement's time told them apart."""
    key = hashlib.sha256(ascii((owner, code, text)).encode()).hexdigest()[:16] if is_alert else ""
    client, order = _CLIENT.match(text), _ORDER.search(text)
    return EventLogged(code, text, key, client[1] if client else "", order[1] if order else "")


def _checked(about: Entry, values: tuple[Any, ...]) -> OldVerdict:
    code, text, refused, is_warning, centre, version = values
    message = message_in(about)
    peer, number = sender_of(about)
    orders = _orders_in(message)
    terms = reported_terms(message) if peer == EXCHANGE else terms_of(message)
    is_read, orders = bool(orders), orders or [Order(message.cl_ord_id, terms)]
    if message.type == MsgType.ORDER_CANCEL_REPLACE_REQUEST:
        orders[0].replaces = message.orig_cl_ord_id
    routed = Routed.PERHAPS if peer == EXCHANGE else Routed.NO
    verdict = _verdict(text, is_warning) if code else None
    account = orders[0].terms.account
    return OldVerdict(
        peer, number, message.cl_ord_id, orders, account, is_read, routed, centre, version, refused, verdict
    )


def _orders_in(message: Message) -> list[Order]:
    try:
        if message.type != MsgType.EXECUTION_REPORT:
            return read_orders(message, None, None)
        terms = reported_terms(message)
        terms.validate()
    except Unreadable:
        return []
    return [Order(message.cl_ord_id, terms)]


def _verdict(text: str, is_warning: bool) -> Verdict:
    word, _, reason = text.partition(": ")
    code = Code(word)
    if code in _OF_THE_FIRM or _WORDS_OF_THE_FIRM.search(reason):
        source = Source.FIRM
    else:
        source = Source.EXCHANGE if code in _OF_THE_EXCHANGE else Source.GATEWAY
    return Verdict(source, code, Reason("as_recorded", text=reason), tags.MSG_TYPE, is_warning)


class EarlierOrders:
    """Gives an old verdict what it left to earlier records. It must see a journal's entries in their order."""

    def __init__(self) -> None:
        self._terms: dict[tuple[str, str], str] = {}  # by owner and ClOrdID
        self._passed: set[str] = set()  # the ClOrdIDs that routes have forwarded

    def follow(self, owner: str, entry: Entry, exchange_ids: dict[tuple[int, str], str]) -> None:
        """`exchange_ids` has the owner's, by peer and by the client's own."""
        if isinstance(entry, OldOrderOpened):
            if len(self._terms) >= MAX_REMEMBERED:
                self._terms, self._passed = {}, set()
            self._terms[owner, entry.cl_ord_id] = entry.terms
        elif isinstance(entry, OldVerdict) and entry.peer == EXCHANGE:
            if entry.cl_ord_id in self._passed and entry.code != Code.TUNNEL:
                entry.routed = Routed.ENFORCED
        elif isinstance(entry, OldVerdict):
            order = entry.orders[0]
            if entry.refused:
                order.replaces = exchange_ids.get((entry.peer, order.replaces), order.replaces)
            else:
                self._passed.update([each.id for each in entry.orders])
            if old := self._terms.get((owner, order.replaces)):
                _complete(entry, order, read_terms(old))


def _complete(checked: OldVerdict, replace: Order, old: Terms) -> None:
    checked.account = checked.account or old.account
    try:
        terms = changed_terms(replace.terms, old)
        terms.validate()
    except Unreadable:
        checked.is_read = False
    else:
        replace.terms, checked.is_read = terms, True
