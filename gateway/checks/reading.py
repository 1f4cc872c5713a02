"""Reads a FIX message (D, G, s or a report) into the orders that it stands for."""

from typing import Final

from gateway.checks.accounts import accounts_in, canonical_account, may_give_account_elsewhere
from gateway.checks.order import BITS, NAMES, PRICED, STOPS, Order, Terms, check_text, malformed, read_terms, terms_from
from gateway.checks.verdict import Code, Unreadable
from gateway.fix import tags
from gateway.fix.fields import SOH
from gateway.fix.message import Message, encode, printable
from gateway.fix.values import YES, AccountType, ExecType, MsgType, OrdType, Side, TimeInForce
from gateway.market import numbers
from gateway.market.market import Market
from gateway.wording.reason import Reason

CHECKED: Final = frozenset({MsgType.NEW_ORDER_SINGLE, MsgType.ORDER_CANCEL_REPLACE_REQUEST, MsgType.NEW_ORDER_CROSS})

_AMOUNTS: Final[tuple[int, ...]] = (tags.ORDER_QTY, tags.PRICE, tags.STOP_PX)
_AT_MARKET: Final = (OrdType.MARKET, OrdType.MARKET_WITH_LEFTOVER_AS_LIMIT)
_OF_ONE_SIDE: Final = frozenset({tags.SIDE, tags.CL_ORD_ID, tags.ACCOUNT, tags.ORDER_QTY})


def read_orders(message: Message, replaced: Terms | None, market: Market | None) -> list[Order]:
    """One order, or both sides of a cross. Raises Unreadable.

    `replaced` is the order that a replace changes. Without a market, SecurityID (48) is not compared with Symbol.
    """
    if not message.is_plain:
        _check_irregular(message)
    if message.type == MsgType.NEW_ORDER_SINGLE:
        orders = [Order(message.cl_ord_id, terms_of(message))]
    elif message.type == MsgType.ORDER_CANCEL_REPLACE_REQUEST:
        check_text(tags.ORIG_CL_ORD_ID, message.orig_cl_ord_id)
        terms = changed_terms(terms_of(message), replaced)
        if removes_account(message):
            terms.check_fields()
            terms = read_terms(terms.only(terms.given & ~BITS[tags.ACCOUNT]))
        orders = [Order(message.cl_ord_id, terms, message.orig_cl_ord_id)]
    elif message.type == MsgType.NEW_ORDER_CROSS:
        orders = [Order(side.get(tags.CL_ORD_ID, ""), terms_from(side)) for side in cross_sides(message)]
        if sorted([order.terms.side for order in orders]) != [Side.BUY, Side.SELL] or orders[0].id == orders[1].id:
            raise malformed(tags.NO_SIDES, Reason("cross_sides"))
        if orders[0].terms.type in STOPS:
            raise Unreadable(Code.UNSUPPORTED, Reason("cross_stop"), tags.ORD_TYPE)
    else:
        raise Unreadable(Code.UNSUPPORTED, Reason("unchecked_type", type=printable(message.type)), tags.MSG_TYPE)
    for order in orders:
        terms = order.terms
        check_text(tags.CL_ORD_ID, order.id)
        if (
            terms.security_id
            and market
            and (named := market.symbol_of(terms.security_id) or terms.symbol) != terms.symbol
        ):
            problem = Reason("names_other_symbol", named=printable(named), symbol=printable(terms.symbol))
            raise malformed(tags.SECURITY_ID, problem)
        terms.validate()
    return orders


def terms_of(message: Message) -> Terms:
    """An account that is given only in Parties or in an allocation counts as if it were in Account (1)."""
    terms = read_terms(message.terms)
    if not terms.account and may_give_account_elsewhere(message):
        accounts = accounts_in(message.pairs())
        if accounts:
            blank = SOH + encode({tags.ACCOUNT: terms.fields.get(tags.ACCOUNT, "")})
            return read_terms((SOH + message.terms).replace(blank, SOH, 1)[1:] + encode({tags.ACCOUNT: accounts[0]}))
    return terms


def cl_ord_ids(message: Message) -> list[str]:
    """Those of the orders in a message, without reading the rest."""
    return [value for tag, value in message.pairs() if tag == tags.CL_ORD_ID] if message.type in CHECKED else []


def reported_account(report: Message) -> str:
    if tags.ACCOUNT in report.fields or not may_give_account_elsewhere(report):
        return report.fields.get(tags.ACCOUNT, "")
    return next(iter(accounts_in(report.pairs())), "")


def reported_terms(report: Message) -> Terms:
    """The terms that an ExecutionReport echoes. Some exchanges write a zero for a price that the order lacks."""
    fields = report.fields
    kind = fields.get(tags.ORD_TYPE) or (OrdType.LIMIT if tags.PRICE in fields else OrdType.MARKET)
    own = {tags.ORD_TYPE: kind, tags.NO_LEGS: "", tags.ACCOUNT: reported_account(report)}
    if kind not in PRICED:
        own[tags.PRICE] = ""
    if kind not in STOPS:
        own[tags.STOP_PX] = ""
    return terms_from(fields | own)


def restated_terms(old: Terms, report: Message) -> Terms:
    """An order's terms as a report gives them. Only a replace or a restatement can change its account."""
    fields, had = report.fields, old.fields
    given = {tag: fields.get(tag, "") for tag in _AMOUNTS if tag in had}
    changes = {tag: text for tag, text in given.items() if numbers.parse(text) not in (None, numbers.parse(had[tag]))}
    if not numbers.parse(changes.get(tags.ORDER_QTY, "")):
        changes.pop(tags.ORDER_QTY, None)
    if price := _resting_price(old, report):
        changes.update({tags.ORD_TYPE: OrdType.LIMIT, tags.PRICE: price, tags.STOP_PX: ""})
    for tag, otherwise in ((tags.TIME_IN_FORCE, TimeInForce.DAY), (tags.EXPIRE_DATE, "")):
        if fields.get(tag, "") not in ("", had.get(tag, otherwise)):
            changes[tag] = fields[tag]
    if report.exec_type in (ExecType.REPLACED, ExecType.RESTATED):
        account = "" if removes_account(report) else reported_account(report) or had.get(tags.ACCOUNT, "")
        if canonical_account(account) != old.account:
            changes[tags.ACCOUNT] = account
    return terms_from(had | changes) if changes else old


def _resting_price(old: Terms, report: Message) -> str:
    """The limit at which a market order's remainder, or a stop that has been set off, now rests, if it does."""
    price, kind = report.get(tags.PRICE), report.get(tags.ORD_TYPE)
    is_set_off = (
        kind == OrdType.LIMIT or report.get(tags.WORKING_INDICATOR) == YES or bool(numbers.parse(report.cum_qty))
    )
    has_become_limit = is_set_off if old.type in STOPS else old.type in _AT_MARKET
    return price if has_become_limit and numbers.parse(price) else ""


def removes_account(message: Message) -> bool:
    return message.get(tags.ACCOUNT_TYPE).lstrip("0") == AccountType.REMOVE_ACCOUNT


def _check_irregular(message: Message) -> None:
    shape, is_cross = message.shape, message.type == MsgType.NEW_ORDER_CROSS
    if shape.bad_tag is not None:
        raise Unreadable(Code.MALFORMED, Reason("bad_tag", tag=printable(shape.bad_tag)), tags.MSG_TYPE)
    for tag, value in message.pairs() if message.type in CHECKED else []:
        if tag in NAMES:
            check_text(tag, value)
            if tag in shape.repeated and not (is_cross and tag in _OF_ONE_SIDE):
                raise malformed(tag, Reason("repeated"))


def cross_sides(message: Message) -> list[dict[int, str]]:
    """For each entry of NoSides (552), the fields of the whole cross with that side's own in place."""
    shared = {tag: value for tag, value in message.fields.items() if tag not in _OF_ONE_SIDE}
    sides: list[dict[int, str]] = []
    written: list[list[tuple[int, str]]] = [[]]  # the fields before the sides, and then each side's
    in_group = False
    for tag, value in message.pairs():
        in_group = in_group or tag == tags.NO_SIDES
        if tag == tags.SIDE and in_group and len(sides) < 2:
            sides.append(dict(shared))
            written.append([])
        written[-1].append((tag, value))
        if tag in _OF_ONE_SIDE:
            if not sides or tag in sides[-1]:
                raise malformed(tag, Reason("cross_field"))
            sides[-1][tag] = value
    if len(sides) != 2 or message.number(tags.NO_SIDES) != 2:
        raise malformed(tags.NO_SIDES, Reason("cross_count"))
    for side, own in zip(sides, written[1:], strict=True):
        if accounts := accounts_in(own) or accounts_in(written[0]):
            side[tags.ACCOUNT] = accounts[0]
    return sides


def changed_terms(new: Terms, old: Terms | None) -> Terms:
    """A replace keeps each term of the live order that it does not give and its type still needs."""
    if old is None:
        return new
    new.check_fields()
    if new.symbol and new.symbol != old.symbol:
        raise malformed(
            tags.SYMBOL, Reason("unlike_live_order", value=printable(new.symbol), live=printable(old.symbol))
        )
    if new.side and new.side != old.side:
        raise malformed(tags.SIDE, Reason("unlike_live_order", value=printable(new.side), live=printable(old.side)))
    kept = old.given & ~new.given
    if kept and (new.type or old.type) not in PRICED:
        kept &= ~BITS[tags.PRICE]
    if kept and (new.type or old.type) not in STOPS:
        kept &= ~BITS[tags.STOP_PX]
    return read_terms(old.only(kept) + new.text) if kept else new
