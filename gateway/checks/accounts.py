"""An order's account: the fields that can give it, and the one spelling under which halts and limits know it."""

from collections.abc import Iterable
from typing import Final

from gateway.fix import tags
from gateway.fix.message import Message
from gateway.fix.values import PartyRole

# An account from another field is put in an order's terms as Account (1) with this before it, which changes nothing
# of its meaning, and tells a cancel not to repeat it.
FROM_ELSEWHERE: Final = "\t"


def _is_plain_number(text: str) -> bool:
    return text.isdecimal() and not text.startswith("0") and text.isascii()


def canonical_account(text: str) -> str:
    """B3's accounts are numbers, so spaces and leading zeros make no difference."""
    if _is_plain_number(text):
        return text
    digits = "".join(text.split()).removeprefix("+")
    if digits.isascii() and digits.isdecimal():
        return digits.lstrip("0") or "0"
    return text.strip()


def accounts_in(fields: Iterable[tuple[int, str]], *, of_one_order: bool = True) -> list[str]:
    """Those in Account (1), as written, and those in Parties and AllocAccount (79).

    One order that has an Account belongs to that alone. In a list or a cross, the others may be another order's.
    """
    own: list[str] = []
    others: list[str] = []
    party = ""
    for tag, value in fields:
        if tag == tags.ACCOUNT and value.strip():
            own.append(value)
        elif tag == tags.PARTY_ID:
            party = value
        elif tag == tags.PARTY_ROLE and canonical_account(value) == PartyRole.CUSTOMER_ACCOUNT:
            others.append(party)
        elif tag == tags.ALLOC_ACCOUNT:
            others.append(value)
    return own if own and of_one_order else own + [FROM_ELSEWHERE + account for account in others]


def may_give_account_elsewhere(message: Message) -> bool:
    """A quick look, which spares most orders from having all their fields read."""
    return "24\x01" in message.identity or "\x0179=" in message.payload


def named_accounts(message: Message, *, of_one_order: bool = True) -> list[str]:
    """Each once, in its one spelling."""
    written = accounts_in(message.pairs(), of_one_order=of_one_order)
    return list(dict.fromkeys([canonical_account(each) for each in written]))
