"""Orders in FIX logs, judged and followed by the order manager as if each session were a route or a drop copy."""

import heapq
import time
from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

from gateway.audit.replay.logfile import LogReader
from gateway.audit.replay.offline import ROUTE, Day, Days, Options
from gateway.audit.replay.outcome import Outcome, Remark, centre_of
from gateway.audit.replay.repeats import Latest, Repeats, Witness, session_of
from gateway.checks.reading import CHECKED, reported_terms
from gateway.fix import tags
from gateway.fix.clock import parse_timestamp
from gateway.fix.message import Message
from gateway.fix.values import REJECTS, ExecType, MsgType, OrdStatus
from gateway.inputs.errors import InputError
from gateway.inputs.source import Source
from gateway.journal.entries import EXCHANGE, Routed
from gateway.journal.transaction import ChangeLog
from gateway.market.calendar import Schedule
from gateway.trading.blotter import Blotter
from gateway.trading.orders.elsewhere import follow_copy
from gateway.trading.orders.meanings import PENDING
from gateway.trading.orders.reports import exec_type, is_about_a_leg, is_off_book
from gateway.trading.request import Request, copied_request, read_request

MAX_SESSIONS = 1000  # more than these count as one
MAX_OPEN_DAYS = 3  # trade dates whose orders are remembered, in a log that goes back and forth

_ORDERS = CHECKED | {"E", "AB", "AC", "t"}  # also lists, multileg orders and their replaces, and a cross's replace
_FOLLOWED = frozenset({MsgType.EXECUTION_REPORT, MsgType.ORDER_CANCEL_REJECT, MsgType.ORDER_CANCEL_REQUEST, *REJECTS})
_FOLLOWED |= {MsgType.SECURITY_DEFINITION}
_ECHOES_AN_ORDER = (ExecType.NEW, ExecType.REPLACED, ExecType.REJECTED)


class _LoggedDay:
    """The orders of one trade date. A session that has sent none is taken for a drop copy."""

    def __init__(self, checks: Day, earlier: "_LoggedDay | None") -> None:
        self.checks, self.date, self._manager = checks, checks.market.rules.trade_date, checks.manager
        self._routes: dict[str, Blotter] = {}  # by session
        self._copy = self._manager.open_blotter(ChangeLog("copy"), None, self.date)
        self._copy.refuses_auctions = checks.refuses_auctions
        self._shown = self._manager.sender(self._copy, EXCHANGE)
        self._shown.scopes.insert(0, self._manager.route_limits(ROUTE))  # its reports may be all that a log has
        self._left_out = self._manager.open_blotter(ChangeLog("left out"), None, self.date, counts=False)
        self._refused: dict[str, dict[str, str]] = {}  # by ClOrdID and session, the order's account
        self._numbers = Latest[str]()  # by session and ClOrdID, the MsgSeqNum that an order passed with
        self._numbered = Latest[list[str]]()  # the reverse
        self._manager.portfolio.set_monitor(True)
        if earlier and earlier.date < self.date:
            self._carry_from(earlier)

    def _carry_from(self, earlier: "_LoggedDay") -> None:
        for session, old in earlier._routes.items():
            blotter = self._route(session)
            for entry in old.orders.carried_into(self.date).snapshot():
                blotter.restore(entry)
        if not self.checks.has_own_opening:
            self.checks.open_with(earlier._manager.portfolio.positions_before(self.date))

    def close(self) -> None:
        for blotter in (self._copy, *self._routes.values()):
            self._manager.forget(blotter.name)

    def _route(self, session: str) -> Blotter:
        if session not in self._routes:
            self._manager.portfolio.set_monitor(False)
            self._routes[session] = self.checks.open_route(f"session {session}")
        return self._routes[session]

    def _session_of(self, message: Message) -> str:
        session = session_of(message)
        return session if session in self._routes or len(self._routes) < MAX_SESSIONS else ""

    def judge_request(self, message: Message) -> Request:
        """An order that passes counts from here on."""
        manager, session = self._manager, self._session_of(message)
        blotter = self._route(session)
        request = read_request(manager.sender(blotter), message, manager.market)
        if request.orders and self._is_known_already(blotter, request, session, message.msg_seq_num):
            request.routed = Routed.PERHAPS
            request.verdict = manager.judge(request)
            return request
        manager.check(request)
        if not request.refused:
            manager.accept(request)
            self._numbered.put((session, message.msg_seq_num), [order.id for order in request.orders])
        for order in request.orders:
            if not request.refused:
                self._numbers.put((session, order.id), message.msg_seq_num)
                self._refused.get(order.id, {}).pop(session, None)
            elif not (blotter.orders.live.has(order.replaces) or blotter.orders.find(order.id)):
                earlier = self._refused.get(order.replaces, {}).get(session, "")
                self._refused.setdefault(order.id, {})[session] = order.terms.account or earlier
        blotter.log.commit()
        return request

    def _is_known_already(self, blotter: Blotter, request: Request, session: str, number: str) -> bool:
        """Whether it is one message logged twice, or was logged after its own report, and so is no duplicate."""
        cl_ord_id = request.orders[0].id
        order, passed_as = blotter.orders.find(cl_ord_id), self._numbers.get((session, cl_ord_id))
        return order is not None and (passed_as == number or (passed_as is None and not order.outlives_day))

    def judge_report(self, report: Message) -> Request:
        """An order that the log shows only in its reports."""
        manager, terms = self._manager, reported_terms(report)
        request = copied_request(self._shown, report.cl_ord_id, terms, report, Routed.NO, manager.portfolio)
        manager.observe(request, report, self._copy.log)
        return request

    def follow(self, message: Message) -> None:
        session = self._session_of(message)
        route = self._routes.get(session)
        blotter = self._left_out if self._would_not_be(message, session, route) else route or self._copy
        if message.type == MsgType.EXECUTION_REPORT:
            self._manager.on_report(blotter, message)
            if blotter is self._copy:
                follow_copy([each.orders for each in self._routes.values()], blotter.orders, message)
        elif message.type == MsgType.SECURITY_DEFINITION:
            self._manager.on_definition(blotter, message)
        elif blotter is route:
            self._follow_other(blotter, session, message)
        blotter.log.commit()

    def _follow_other(self, route: Blotter, session: str, message: Message) -> None:
        if message.type == MsgType.ORDER_CANCEL_REJECT:
            self._manager.on_report(route, message)
        elif message.type == MsgType.ORDER_CANCEL_REQUEST:
            _cancel(route, message)
        else:
            numbered = self._numbered.get((session, message.get(tags.REF_SEQ_NUM)))
            self._manager.on_reject(route, message, numbered)

    def _would_not_be(self, message: Message, session: str, route: Blotter | None) -> bool:
        """An order that would have been refused would not have traded. Its fills did move the market, though."""
        refusing = self._refused.get(message.cl_ord_id) or self._refused.get(message.orig_cl_ord_id)
        if not refusing:
            return False
        if exec_type(message) == ExecType.REPLACED and not route:  # another session's, under a ClOrdID of its own
            self._refused.setdefault(message.cl_ord_id, refusing)
        if route:
            return session in refusing and not route.orders.find(message.cl_ord_id)
        return reported_terms(message).account in ("", *refusing.values())


def _cancel(route: Blotter, cancel: Message) -> None:
    """In a log that has only what was sent, a cancel is taken to have worked."""
    orders = route.orders
    named = orders.live.get(cancel.orig_cl_ord_id)
    versions = orders.versions(named.replaces or named.id) if named else []
    orders.cancel_forwarded(cancel)
    if not any(each.reported for each in versions):
        for each in reversed(versions):
            orders.close(each.id, OrdStatus.CANCELED)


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
        self._options, self._checks, self._repeats = options, Days(options), repeats
        self._days: dict[date, _LoggedDay] = {}  # the one last used comes last
        self._seen = Latest[bool]()

    def take(self, file: str, line: int, message: Message) -> Iterator[Outcome | Remark]:
        options, is_order = self._options, message.type in _ORDERS
        if not is_order and message.type not in _FOLLOWED:
            return
        now = parse_timestamp(message.sending_time) or parse_timestamp(message.fields.get(tags.TRANSACT_TIME, ""))
        if not (now and 946_771_200 < now < 4_102_358_400):  # the years that a ticker can name
            now = time.time()
            if is_order and not options.day:
                yield Remark(file, line, "orders without a date", "no usable time; give --date", is_error=True)
        day = self._day(options.day or _trade_date(options.settings.schedule, int(now) // 60), now)
        day.checks.manager.clock.set(now)
        if is_order:
            yield from self._take_request(file, line, message, day, now)
            return
        if message.type == MsgType.EXECUTION_REPORT and not is_about_a_leg(message) and not is_off_book(message):
            yield from self._take_report(file, line, message, day)
        day.follow(message)

    def _day(self, trade_date: date, now: float) -> _LoggedDay:
        days = self._days
        day = days.pop(trade_date, None)
        if day is None:
            day = _LoggedDay(self._checks.on(trade_date, now), next(reversed(days.values()), None))
        days[trade_date] = day
        if len(days) > MAX_OPEN_DAYS:
            days.pop(next(iter(days))).close()
        return day

    def _take_request(
        self, file: str, line: int, message: Message, day: _LoggedDay, now: float
    ) -> Iterator[Outcome | Remark]:
        name = day.date, message.envelope, message.cl_ord_id
        if message.is_poss_dup and self._seen.get(name):
            yield Remark(file, line, "resent orders", "a resend of an order that has been judged")
            return
        if self._repeats.is_logged_again(message):
            yield Remark(file, line, "orders logged more than once, and judged once", "")
            return
        self._seen.put(name, True)
        is_judged = self._repeats.follows_its_report(message, day.date)
        if self._repeats.is_passed_on(message, day.date, now):
            yield Remark(file, line, "orders seen again on their way, and judged once", "")
            return
        request = day.judge_request(message)
        if not is_judged:
            yield _outcome(file, line, message, request, day)

    def _take_report(self, file: str, line: int, report: Message, day: _LoggedDay) -> Iterator[Outcome | Remark]:
        if exec_type(report) not in _ECHOES_AN_ORDER or tags.ORDER_QTY not in report.fields:
            if exec_type(report) not in PENDING and self._repeats.is_of_an_unseen_order(report, day.date):
                yield Remark(file, line, "orders not judged, as the log shows only their fills or their end", "")
        elif self._repeats.is_first_word(report, day.date):
            yield Remark(file, line, "orders read from their reports, as in a drop copy", "")
            yield _outcome(file, line, report, day.judge_report(report), day)


def _outcome(file: str, line: int, message: Message, request: Request, day: _LoggedDay) -> Outcome:
    centre = centre_of(day.checks.market, request.terms.symbol)
    return Outcome(file, line, day.date, message.cl_ord_id, request.terms, request.verdict, centre)
