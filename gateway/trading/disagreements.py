"""Counts the orders on which the gateway and the exchange disagreed: one would have refused what the other took."""

import re
from collections.abc import Iterator

from gateway.checks.verdict import B3_REASONS, Code, Verdict
from gateway.fix import tags
from gateway.fix.message import Message, printable, text_of
from gateway.fix.values import MsgType, OrdStatus
from gateway.journal.entries import Disagreement, Entry, Objection
from gateway.journal.events import Event
from gateway.journal.transaction import ChangeLog
from gateway.trading.orders.meanings import PENDING
from gateway.trading.orders.reports import is_refusal
from gateway.trading.orders.tracker import OrderTracker

STRICTER, LOOSER = "stricter", "looser"  # what the gateway was, beside the exchange
EXAMPLES = 5
MAX_OBJECTIONS = 100_000  # orders that shadow mode forwarded and the exchange has not yet answered

_RULES = {
    Code.TICK: r"tick|increment|variação mínima",
    Code.LOT: r"\blot",
    Code.DAILY_LIMIT: r"daily.limit|hard.limit|limite di",
    Code.TUNNEL: r"t.{1,2}nn?el|\bband",
    Code.MAX_QUANTITY: r"quantit|quantid|\bqty",
}
_NUMBERS = {B3_REASONS[code]: code for code in _RULES} | {"13": Code.QUANTITY, "16": Code.TUNNEL, "18": Code.TICK}
_NO_REASON = {  # "broker option" and "other"
    MsgType.EXECUTION_REPORT: ("", "0", "99"),
    MsgType.ORDER_CANCEL_REJECT: ("", "2", "99"),
    MsgType.BUSINESS_MESSAGE_REJECT: ("", "0"),
    MsgType.REJECT: ("",),
}
_ABOUT_CREDIT = re.compile("cr.{1,2}dit|margi[nm]|margem", re.IGNORECASE)


def rule_in(refusal: Message) -> Code | None:
    """The tick, quantity or price rule that the exchange's reject is about, by its number or else by its words."""
    fields = refusal.fields
    text, number = fields.get(tags.TEXT, ""), fields.get(tags.ORD_REJ_REASON) or fields.get(tags.CXL_REJ_REASON, "")
    number = number or fields.get(tags.BUSINESS_REJECT_REASON, "")
    named = (code for code in (*_RULES, Code.QUANTITY) if text.startswith(f"{code}:"))
    worded = (code for code, words in _RULES.items() if re.search(words, text[:500], re.IGNORECASE))
    says_nothing = number in _NO_REASON.get(refusal.type, ()) or (len(number) > 2 and number not in B3_REASONS.values())
    by_words = next(worded, None) if says_nothing and not _ABOUT_CREDIT.search(text[:500]) else None
    return next(named, None) or _NUMBERS.get(number) or by_words


class Disagreements:
    """Those of one route or drop copy on one trade date."""

    def __init__(self, log: ChangeLog) -> None:
        self.counts: dict[tuple[str, str], Disagreement] = {}  # by code and by what the gateway was
        self._objections: dict[str, Verdict] = {}  # by ClOrdID
        self._log = log

    def object_to(self, cl_ord_id: str, objection: Verdict) -> None:
        """Remember why an order that is forwarded all the same would have been refused."""
        if len(self._objections) < MAX_OBJECTIONS:
            self._change(Objection(cl_ord_id, objection))

    def on_answer(self, cl_ord_id: str, answer: Message, orders: OrderTracker) -> None:
        """Call before `orders` has heard of it. Only an order's first firm answer counts."""
        if not self._objections and not is_refusal(answer):
            return
        order = orders.live.get(cl_ord_id)
        if order and order.status == OrdStatus.PENDING_NEW and answer.exec_type not in PENDING:
            objection = self._objections.get(order.id)
            if objection:
                self._change(Objection(order.id, None))
            self.compare(order.id, objection, answer)

    def compare(self, cl_ord_id: str, objection: Verdict | None, answer: Message) -> None:
        """`objection` is the verdict that would have refused the order."""
        if objection and not is_refusal(answer):
            self._count(objection.code, STRICTER, cl_ord_id, f"took {printable(cl_ord_id)}: {objection.text}")
        elif not objection and is_refusal(answer) and (code := rule_in(answer)):
            why = text_of(answer)
            self._count(code, LOOSER, cl_ord_id, f"refused {printable(cl_ord_id)}: {why}")

    def _count(self, code: Code, gateway_was: str, cl_ord_id: str, what: str) -> None:
        before = self.counts.get((code, gateway_was)) or Disagreement(code.value, gateway_was, 0, ())
        example = f"the exchange {what}"
        self._change(Disagreement(code.value, gateway_was, before.count + 1, (example, *before.examples)[:EXAMPLES]))
        self._log.log_event(Event.DISAGREEMENT, example, alert=not before.count, cl_ord_id=cl_ord_id)

    def _change(self, entry: Entry) -> None:
        self._log.add(entry)
        self.restore(entry)

    def restore(self, entry: Entry) -> None:
        if isinstance(entry, Disagreement):
            self.counts[entry.code, entry.gateway_was] = entry
        elif isinstance(entry, Objection):
            if entry.verdict is None:
                self._objections.pop(entry.cl_ord_id, None)
            else:
                self._objections[entry.cl_ord_id] = entry.verdict

    def snapshot(self) -> Iterator[Entry]:
        yield from self.counts.values()
        for cl_ord_id, verdict in self._objections.items():
            yield Objection(cl_ord_id, verdict)
