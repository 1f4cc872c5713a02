"""Where the gateway and the exchange disagreed about an order."""

import re

from gateway.checks.b3_reasons import B3_REASONS
from gateway.checks.verdict import Code
from gateway.fix import tags
from gateway.fix.message import Message, printable
from gateway.fix.values import ExecType, MsgType, OrdStatus
from gateway.proxy.book import PENDING
from gateway.proxy.memory import Memory

STRICTER, LOOSER = "stricter", "looser"  # what the gateway was, beside the exchange
SCORE, FLAGGED = "score", "flagged"  # subjects of notes
EXAMPLES = 5
MAX_FLAGGED = 100_000  # orders that shadow mode forwarded and the exchange has not yet answered

_RULES = {
    Code.TICK: r"tick|increment|variação mínima",
    Code.LOT: r"\blot",
    Code.DAILY_LIMIT: r"daily.limit|hard.limit|limite di",
    Code.TUNNEL: r"t.{1,2}nn?el|\bband",
    Code.MAX_QUANTITY: r"quantit|quantid|\bqty",
}
_NUMBERS = {B3_REASONS[code]: code for code in _RULES} | {"13": Code.QUANTITY, "16": Code.TUNNEL, "18": Code.TICK}


def is_refusal(answer: Message) -> bool:
    return answer.type != MsgType.EXECUTION_REPORT or answer.exec_type == ExecType.REJECTED


def rule_in(refusal: Message) -> Code | None:
    """The tick, quantity or price rule that the exchange's reject is about, by its number or else by its words."""
    fields = refusal.fields
    text, number = fields.get(tags.TEXT, ""), fields.get(tags.ORD_REJ_REASON) or fields.get(tags.CXL_REJ_REASON, "")
    named = (code for code in (*_RULES, Code.QUANTITY) if text.startswith(f"{code}:"))
    worded = (code for code, words in _RULES.items() if re.search(words, text[:500], re.IGNORECASE))
    return next(named, None) or _NUMBERS.get(number) or next(worded, None)


def compare(memory: Memory, order_id: str, objection: str, answer: Message) -> None:
    """`objection` is the text of the verdict that would have refused the order, or empty."""
    if objection and not is_refusal(answer):
        _count(memory, objection.partition(":")[0], STRICTER, f"the exchange took {printable(order_id)}: {objection}")
    elif not objection and is_refusal(answer) and (code := rule_in(answer)):
        why = printable(answer.fields.get(tags.TEXT, ""), 200)
        _count(memory, code, LOOSER, f"the exchange refused {printable(order_id)}: {why}")


def _count(memory: Memory, code: str, way: str, example: str) -> None:
    key = f"{code} {way}"
    count, examples = memory.notes.get(SCORE, {}).get(key, (0, ()))
    memory.note(SCORE, key, (count + 1, (example, *examples)[:EXAMPLES]))
    memory.ledger.note("DISAGREEMENT", example, alert=not count)


def flag(memory: Memory, order_id: str, objection: str) -> None:
    if len(memory.notes.get(FLAGGED, ())) < MAX_FLAGGED:
        memory.note(FLAGGED, order_id, objection)


def answered(memory: Memory, order_id: str, answer: Message) -> None:
    """Call with each answer about a route's order, before its book sees it."""
    ticket = memory.book.live.get(order_id)
    if ticket and ticket.status == OrdStatus.PENDING_NEW and answer.exec_type not in PENDING:
        objection = memory.notes.get(FLAGGED, {}).get(order_id, "")
        if objection:
            memory.note(FLAGGED, order_id, None)
        compare(memory, order_id, objection, answer)
