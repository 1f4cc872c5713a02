"""Orders in FIX logs. Their fills move the centres, as they would have in the gateway."""

import heapq
import time
from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

from gateway.audit.replay.days import Day, Days, Options
from gateway.audit.replay.log_orders import FOLLOWED, LogOrders
from gateway.audit.replay.logfile import LogReader
from gateway.audit.replay.outcome import Outcome, Remark, centre_of
from gateway.audit.replay.repeats import Latest, Repeats, Witness
from gateway.checks.order import Terms, read_terms
from gateway.checks.reading import CHECKED, read_orders, reported_terms
from gateway.checks.verdict import Code, Unreadable, Verdict
from gateway.fix import tags
from gateway.fix.clock import parse_timestamp
from gateway.fix.message import Message, printable
from gateway.fix.values import ExecType, MsgType
from gateway.inputs.errors import InputError
from gateway.inputs.source import Source
from gateway.market.calendar import Schedule
from gateway.market.market import Market
from gateway.trading.last_trade import Timing, trade_after, trade_in
from gateway.trading.orders.reports import CHANGES_POSITION, PENDING, TRADES, exec_type, is_about_a_leg, key_of

_ORDERS = CHECKED | {"E", "AB", "AC", "t"}  # also lists, multileg orders and their replaces, and a cross's replace
_ECHOES_AN_ORDER = (ExecType.NEW, ExecType.REPLACED, ExecType.REJECTED)


class _Earlier:
    """The terms and sequence number of the latest orders of each session."""

    def __init__(self) -> None:
        self._orders = Latest[tuple[str, str]]()

    def get(self, day: date, message: Message, order_id: str) -> tuple[str, str] | None:
        return self._orders.get((day, message.envelope, order_id))

    def add(self, day: date, message: Message, order_id: str, terms: Terms) -> None:
        self._orders.put((day, message.envelope, order_id), (terms.text, message.msg_seq_num))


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


class _Item(NamedTuple):
    stamp: str  # the latest SendingTime in its file
    file: str
    found: tuple[int, Message] | Remark


def _items(source: Source) -> Iterator[_Item]:
    stamp = ""
    for found in LogReader(source):
        if not isinstance(found, Remark):
            stamp = found[1].sending_time or stamp
        yield _Item(stamp, source.name, found)


def _until_damage(source: Source) -> Iterator[_Item]:
    """One file's damage does not stop the others."""
    try:
        yield from _items(source)
    except InputError as error:
        text = str(error).removeprefix(f"{source.name}: ")
        yield _Item("", source.name, Remark(source.name, 0, "unreadable files", text, is_error=True))


def replay_logs(sources: Sequence[Source], options: Options, by_session: Latest[Witness]) -> Iterator[Outcome | Remark]:
    """Several are read side by side, as one log in the order of SendingTime (52)."""
    items = heapq.merge(*map(_until_damage, sources), key=attrgetter("stamp")) if sources[1:] else _items(sources[0])
    replay = _LogReplay(options, Repeats(by_session))
    for _, file, found in items:
        yield from [found] if isinstance(found, Remark) else replay.take(file, *found)


class _LogReplay:
    def __init__(self, options: Options, repeats: Repeats) -> None:
        self._options, self._days, self._fills = options, Days(options), _Fills()
        self._passed, self._seen, self._repeats = _Earlier(), _Earlier(), repeats
        self._has_limits = options.has_limits
        self._orders: LogOrders | None = None

    def take(self, file: str, line: int, message: Message) -> Iterator[Outcome | Remark]:
        options, is_order = self._options, message.type in _ORDERS
        is_report = message.type == MsgType.EXECUTION_REPORT
        if not (is_order or is_report or (self._has_limits and message.type in FOLLOWED)):
            return
        now = parse_timestamp(message.sending_time) or parse_timestamp(message.fields.get(tags.TRANSACT_TIME, ""))
        if not (now and 946_771_200 < now < 4_102_358_400):  # the years that a ticker can name
            now = time.time()
            if is_order and not options.day:
                yield Remark(file, line, "orders without a date", "no usable time; give --date", is_error=True)
        day = options.day or _trade_date(options.settings.schedule, int(now) // 60)
        checks = self._days.on(day, now)
        if self._has_limits and (not self._orders or self._orders.day is not checks):
            self._orders = LogOrders(checks, self._orders)
        if is_report and exec_type(message) in CHANGES_POSITION:
            self._fills.move_centre(message, checks.market, now)
        if is_order:
            yield from self._take_request(file, line, message, checks, now)
            return
        if is_report and not is_about_a_leg(message):
            yield from self._take_report(file, line, message, checks)
        if self._orders:
            self._orders.follow(message, now)

    def _take_request(
        self, file: str, line: int, message: Message, checks: Day, now: float
    ) -> Iterator[Outcome | Remark]:
        day = checks.market.rules.trade_date
        if message.is_poss_dup and self._seen.get(day, message, message.cl_ord_id):
            yield Remark(file, line, "resent orders", "a resend of an order that has been judged")
            return
        is_judged = self._repeats.follows_its_report(message, day)
        if self._repeats.is_passed_on(message, day, now):
            terms = read_terms(message.terms)
            yield Remark(file, line, "orders seen again on their way, and judged once", "")
        else:
            terms, verdict = self._judge(message, day, checks, now)
            if not is_judged:
                yield Outcome(
                    file, line, day, message.cl_ord_id, terms, verdict, centre_of(checks.market, terms.symbol)
                )
        self._seen.add(day, message, message.cl_ord_id, terms)

    def _take_report(self, file: str, line: int, report: Message, checks: Day) -> Iterator[Outcome | Remark]:
        day = checks.market.rules.trade_date
        if exec_type(report) not in _ECHOES_AN_ORDER or tags.ORDER_QTY not in report.fields:
            if exec_type(report) not in PENDING and self._repeats.is_of_an_unseen_order(report, day):
                yield Remark(file, line, "orders not judged, as the log shows only their fills or their end", "")
        elif self._repeats.is_first_word(report, day):
            terms = reported_terms(report)
            centre = centre_of(checks.market, terms.symbol)
            yield Remark(file, line, "orders read from their reports, as in a drop copy", "")
            yield Outcome(file, line, day, report.cl_ord_id, terms, checks.verdict(terms), centre)

    def _judge(self, message: Message, day: date, checks: Day, now: float) -> tuple[Terms, Verdict | None]:
        replaced = self._passed.get(day, message, message.orig_cl_ord_id) if message.orig_cl_ord_id else None
        try:
            orders = read_orders(message, read_terms(replaced[0]) if replaced else None, checks.market)
        except Unreadable as error:
            return read_terms(message.terms), error.verdict
        for order in orders:
            namesake = self._passed.get(day, message, order.id)
            if namesake and namesake[1] != message.msg_seq_num:  # with the same number, it is one message logged twice
                reason = f"ClOrdID {printable(order.id)} was already used on this trade date"
                return order.terms, Verdict(Code.DUPLICATE, reason, tags.CL_ORD_ID)
        verdict = self._orders.judge(orders, message, now) if self._orders else checks.judge(orders)
        for order in orders if not verdict or verdict.is_warning else ():
            self._passed.add(day, message, order.id, order.terms)
        return orders[0].terms, verdict
