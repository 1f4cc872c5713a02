"""Orders in a FIX log. Its fills move the centres, as they would have in the gateway."""

import time
from collections.abc import Iterator
from datetime import date
from functools import lru_cache

from gateway.checks.order import Terms, read_terms
from gateway.checks.reading import CHECKED, read_orders
from gateway.checks.verdict import Code, Unreadable, Verdict, gravest
from gateway.engine.last_trade import Timing, trade_after, trade_in
from gateway.fix import tags
from gateway.fix.clock import parse_timestamp
from gateway.fix.message import Message, printable
from gateway.fix.values import YES, MsgType
from gateway.inputs.source import Source
from gateway.market.calendar import Schedule
from gateway.market.market import Market
from gateway.orders.reports import CHANGES_POSITION, TRADES, exec_type, key_of
from gateway.replay.days import Day, Days, Options
from gateway.replay.logfile import LogReader
from gateway.replay.outcome import Outcome, Remark, centre_of

REMEMBERED = 100_000  # orders, at least, that a replace or a duplicate can refer back to

_ORDERS = CHECKED | {"E", "AB", "AC", "t"}  # also lists, multileg orders and their replaces, and a cross's replace


class _Earlier:
    """The terms and sequence number of the latest orders."""

    def __init__(self) -> None:
        self._new: dict[tuple[date, str, str], tuple[str, str]] = {}
        self._old = dict(self._new)

    def get(self, day: date, message: Message, order_id: str) -> tuple[str, str] | None:
        key = day, message.envelope, order_id
        return self._new.get(key) or self._old.get(key)

    def add(self, day: date, message: Message, order_id: str, terms: Terms) -> None:
        if len(self._new) >= REMEMBERED:
            self._old, self._new = self._new, {}
        self._new[day, message.envelope, order_id] = terms.text, message.msg_seq_num


class _Fills:
    def __init__(self) -> None:
        self._timing = Timing()
        self._latest: dict[str, Message] = {}  # by symbol

    def move_centre(self, report: Message, market: Market, now: float) -> None:
        latest = self._latest.get(report.symbol)
        if fact := trade_in(report, market, self._timing, now):
            self._latest[report.symbol] = report
        elif latest and exec_type(report) not in TRADES and key_of(latest) == key_of(report, tags.EXEC_REF_ID):
            fact = trade_after(report, latest.fields[tags.LAST_PX], market)
        if fact:
            market.learn(fact)


@lru_cache(maxsize=16)
def _trade_date(schedule: Schedule, minute: int) -> date:
    return schedule.trade_date(minute * 60)


def replay_log(source: Source, options: Options) -> Iterator[Outcome | Remark]:
    days, earlier, seen = Days(options), _Earlier(), _Earlier()  # `earlier` has those that passed
    fills = _Fills()
    for item in LogReader(source):
        if isinstance(item, Remark):
            yield item
            continue
        line, message = item
        is_fill = message.type == MsgType.EXECUTION_REPORT and exec_type(message) in CHANGES_POSITION
        if not is_fill and message.type not in _ORDERS:
            continue
        now = parse_timestamp(message.sending_time) or parse_timestamp(message.fields.get(tags.TRANSACT_TIME, ""))
        if not (now and 946_771_200 < now < 4_102_358_400):  # the years that a ticker can name
            now = time.time()
            if not (is_fill or options.day):
                yield Remark(source.name, line, "orders without a date", "no usable time; give --date", is_error=True)
        day = options.day or _trade_date(options.settings.schedule, int(now) // 60)
        checks = days.on(day, now)
        if is_fill:
            fills.move_centre(message, checks.market, now)
        elif (
            not message.is_plain
            and message.fields.get(tags.POSS_DUP_FLAG) == YES
            and seen.get(day, message, message.cl_ord_id)
        ):
            yield Remark(source.name, line, "resent orders", "a resend of an order that has been judged")
        else:
            terms, verdict = _judge(message, day, checks, earlier)
            seen.add(day, message, message.cl_ord_id, terms)
            yield Outcome(
                source.name, line, day, message.cl_ord_id, terms, verdict, centre_of(checks.market, terms.symbol)
            )


def _judge(message: Message, day: date, checks: Day, earlier: _Earlier) -> tuple[Terms, Verdict | None]:
    replaced = earlier.get(day, message, message.orig_cl_ord_id) if message.orig_cl_ord_id else None
    try:
        orders = read_orders(message, read_terms(replaced[0]) if replaced else None, checks.market)
    except Unreadable as error:
        return read_terms(message.terms), error.verdict
    for order in orders:
        namesake = earlier.get(day, message, order.id)
        if namesake and namesake[1] != message.msg_seq_num:  # with the same number, it is one message logged twice
            reason = f"ClOrdID {printable(order.id)} was already used on this trade date"
            return order.terms, Verdict(Code.DUPLICATE, reason, tags.CL_ORD_ID)
    verdict = gravest(map(checks.judge, orders)) if len(orders) > 1 else checks.judge(orders[0])
    for order in orders if not verdict or verdict.is_warning else ():
        earlier.add(day, message, order.id, order.terms)
    return orders[0].terms, verdict
