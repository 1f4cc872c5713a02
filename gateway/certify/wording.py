"""A venue's answers in words, and what most likely lies behind one that was not expected."""

import re

from gateway.certify.peer import Received
from gateway.checks.verdict import B3_REASONS, Code
from gateway.fix import tags
from gateway.fix.names import field_names, value_name
from gateway.fix.values import REJECTS, ExecType, MsgType, OrdStatus
from gateway.trading.orders.meanings import TRADES

SILENCE = "the venue is slower than --timeout, or does not do this, at least in the market's present phase"
CLOSED = "the venue ended the session, and its own log will say why"
OTHERWISE = "the venue does this otherwise than B3 is thought to; if that is meant, leave it out with --skip"

_REASONS_IN_FIX = {"1": Code.UNKNOWN_SYMBOL, "6": Code.DUPLICATE, "16": Code.TUNNEL, "18": Code.TICK}  # OrdRejReason
_TELLING = (
    tags.MSG_TYPE, tags.EXEC_TYPE, tags.ORD_STATUS, tags.ORD_REJ_REASON, tags.CXL_REJ_REASON,
    tags.SESSION_REJECT_REASON, tags.REF_TAG_ID, tags.LAST_QTY, tags.LAST_PX, tags.TEXT,
)  # fmt: skip
_OTHER_RULES = "its rules differ from the rule book's for this --date; an --overlay can say how"
_LIMITS = "a limit of the desk's binds this account; use an --account that has room"
_ACCOUNT = "it does not take this account; give one of the firm's with --account"
_CAUSES = {
    Code.STALE: "the two machines' clocks differ",
    Code.HALTED: "trading is halted; see b3fix ctl status",
    Code.EXCHANGE_DOWN: "the gateway has no session with its exchange",
    Code.ACCOUNT: _ACCOUNT,
    Code.UNKNOWN_SYMBOL: "it does not list this symbol; name those that it lists with --reference",
    Code.EXPIRED: "its trade date is not this --date",
    Code.DAILY_LIMIT: "the price is far from the market; give today's with --reference",
    Code.NO_REFERENCE: "the gateway has no price for this symbol; give it the one in --reference",
    Code.TUNNEL: "its tunnel has another centre than the --reference, or another width",
    Code.AUCTION: "the symbol is in an auction, or this order would start one",
    Code.NOT_TRADING: "the symbol is closed, halted or in an auction",
    Code.THROTTLE: "it limits the session's messages a second; give a lower --rate",
    **dict.fromkeys((Code.TICK, Code.LOT, Code.QUANTITY, Code.MAX_QUANTITY, Code.PRICE), _OTHER_RULES),
    **dict.fromkeys((Code.VALUE, Code.POSITION, Code.SELF_TRADE), _LIMITS),
}


_CAUSES_IN_FIX = {"2": _CAUSES[Code.NOT_TRADING], "3": _LIMITS, "15": _ACCOUNT}  # OrdRejReason
_CAUSES_IN_WORDS = {
    "auction|leil.o|closed|fechado": _CAUSES[Code.NOT_TRADING],
    "credit|cr.dito": _LIMITS,
    "account|conta": _ACCOUNT,
}


def name_of(tag: int) -> str:
    return f"{field_names()[tag]} ({tag})" if tag in field_names() else f"tag {tag}"


def field_text(tag: int, value: object) -> str:
    return f"{field_names().get(tag, tag)}={value_name(tag, str(value)) or value}"


def by_name(message: Received) -> str:
    """The fields that say what it is, and why."""
    return ", ".join(field_text(tag, message[tag]) for tag in _TELLING if tag in message)


def is_refusal(message: Received) -> bool:
    return message.type in (*REJECTS, MsgType.ORDER_CANCEL_REJECT) or message.get(tags.EXEC_TYPE) == ExecType.REJECTED


def our_code(refusal: Received) -> Code | None:
    """The code that begins its Text, as in the gateway's and the simulator's."""
    named = refusal.get(tags.TEXT, "").partition(":")[0]
    return Code(named) if named in list(Code) else None


def rules_named(refusal: Received) -> set[Code]:
    """By our code, or else by B3's number or FIX's, or else by a word in its text."""
    if code := our_code(refusal):
        return {code}
    number = refusal.get(tags.ORD_REJ_REASON) or ""
    numbered = {code for code, each in B3_REASONS.items() if each in (number, refusal.get(tags.CXL_REJ_REASON))}
    words = re.findall(r"\w+", refusal.get(tags.TEXT, "").upper())
    spelt = {code for code in (Code.TICK, Code.TUNNEL, Code.LOT, Code.DUPLICATE, Code.THROTTLE) if code in words}
    return numbered or ({_REASONS_IN_FIX[number]} if number in _REASONS_IN_FIX else spelt)


def cause_for(code: Code) -> str:
    return _CAUSES.get(code, OTHERWISE)


def likely_cause(message: Received) -> str:
    if message.type == MsgType.LOGOUT:
        return CLOSED
    if not is_refusal(message):
        return OTHERWISE
    text = message.get(tags.TEXT, "")
    if codes := rules_named(message):
        return cause_for(min(codes))
    if message.get(tags.ORD_REJ_REASON) in _CAUSES_IN_FIX:
        return _CAUSES_IN_FIX[message[tags.ORD_REJ_REASON]]
    for words, cause in _CAUSES_IN_WORDS.items():
        if re.search(rf"(?i)\b({words})\b", text):
            return cause
    return (
        "its Text may say; a venue often wants other identifiers or prices, as --account, --party and --reference give"
    )


def in_words(answer: Received) -> str:
    """What has become of an order."""
    kind, status = answer.get(tags.EXEC_TYPE), answer.get(tags.ORD_STATUS, "")
    if is_refusal(answer):
        return f"rejected: {answer.get(tags.TEXT) or by_name(answer)}"
    if kind in TRADES:
        return f"filled: {answer.get(tags.CL_ORD_ID)}, {answer.get(tags.LAST_QTY)} at {answer.get(tags.LAST_PX)}"
    if kind == ExecType.NEW:
        return "accepted by the exchange"
    if status in (OrdStatus.CANCELED, OrdStatus.EXPIRED):
        return ": ".join(filter(None, (value_name(tags.ORD_STATUS, status), answer.get(tags.TEXT))))
    return by_name(answer)
