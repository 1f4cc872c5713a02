"""The edges of the simulator's day: its opening hours, its own resets, and what becomes of orders overnight."""

from collections.abc import Mapping
from datetime import date

from gateway.checks.order import terms_from
from gateway.fix import tags
from gateway.fix.clock import Clock
from gateway.fix.values import ExecType, OrdStatus
from gateway.market.calendar import Schedule
from gateway.market.market import Market
from gateway.market.timetable import ResetTimes, is_holiday
from gateway.simulator.entry import OrderEntry
from gateway.simulator.listing import Listing
from gateway.simulator.member import Member
from gateway.simulator.plan import Day

CLOSED = "the exchange is outside its trading hours"


class _Reset:
    """One kind of session's. Its members are logged out, and their numbers restart once all have gone."""

    def __init__(self, times: ResetTimes | None, clock: Clock) -> None:
        self._times, self._clock = times or ResetTimes.parse("never"), clock
        self._at = self._times.next_after(clock.now)

    @property
    def is_due(self) -> bool:
        return self._clock.now >= self._at

    def carry_out(self, members: list[Member]) -> bool:
        for member in members:
            member.session.logout("the session's day has ended")
        if any(member.session.connection for member in members):
            return False
        for member in members:
            member.session.reset()
        self._at = self._times.next_after(self._clock.now)
        return True


_EXPIRED: dict[int, object] = {tags.ORD_STATUS: OrdStatus.EXPIRED, tags.LEAVES_QTY: 0}


class Days:
    def __init__(
        self,
        day: Day,
        clock: Clock,
        market: Market,
        entry: OrderEntry,
        members: Mapping[str, Member],
        listings: Mapping[str, Listing],
    ) -> None:
        self._day, self._clock, self._market = day, clock, market
        self._entry, self._members, self._listings = entry, members, listings
        self._orders_reset = _Reset(day.daily_reset, clock)
        self._copies_reset = _Reset(day.drop_copy_reset or day.daily_reset, clock)
        self._was_open = self._is_open

    @property
    def _is_open(self) -> bool:
        if not self._day.hours:
            return True
        day = self._day.hours.day_open(self._clock.now)
        return day is not None and (self._day.is_pinned or not is_holiday(day))

    def refusal(self, *, is_drop_copy: bool) -> str | None:
        """Why a Logon cannot be taken just now."""
        if (self._copies_reset if is_drop_copy else self._orders_reset).is_due:
            return "the session is being reset"
        return None if self._is_open else CLOSED

    def tick(self) -> None:
        members, is_open = list(self._members.values()), self._is_open
        if self._was_open and not is_open:
            self._expire()
            for member in members:
                member.session.logout(CLOSED)
        self._was_open = is_open
        if self._orders_reset.is_due:
            self._expire()
        if self._copies_reset.is_due:
            self._copies_reset.carry_out([member for member in members if member.is_drop_copy])
        if self._orders_reset.is_due and not self._copies_reset.is_due:
            traders = [member for member in members if not member.is_drop_copy]
            if self._orders_reset.carry_out(traders):
                self._begin_day(traders)

    def _expire(self) -> None:
        for listing in self._listings.values():
            listing.expire_day_orders()

    def _begin_day(self, members: list[Member]) -> None:
        """Its reports are numbered at once, and wait for the first Logon's ResendRequest."""
        assert self._day.daily_reset
        schedule, now = Schedule(None, self._day.daily_reset.at), self._clock.now
        trade_date: date = self._day.trade_date if self._day.is_pinned else schedule.trade_date(now)
        self._market.use(self._day.rulebook.on(trade_date), 0.0)
        is_trading_day = self._day.is_pinned or schedule.day(now) == trade_date
        for member in members:
            member.used.clear()
            member.ended.clear()
            for order in member.orders.values() if self._day.restate and is_trading_day else ():
                if self._day.odd_reports:
                    self._entry.report(order, ExecType.EXPIRED, _EXPIRED)
                order.terms = terms_from(order.terms.fields | {tags.ORDER_QTY: str(order.leaves)})
                order.filled = order.value = 0
                self._entry.report(order, ExecType.RESTATED)
