"""The whole simulator without its sockets: members, listings and the day's phases."""

import hmac
import re
from random import Random

from gateway.checks.order import GOOD_TILL
from gateway.checks.policy import Policy
from gateway.checks.validator import OrderValidator
from gateway.checks.verdict import Code
from gateway.fix import tags
from gateway.fix.clock import Clock
from gateway.fix.connection import Cause, Connection
from gateway.fix.message import Message, printable
from gateway.fix.session import Application, Session
from gateway.fix.settings import SessionSettings
from gateway.fix.values import (
    FIX42,
    FIX44,
    REJECTS,
    BusinessRejectReason,
    ExecType,
    MsgType,
    MultiLegReportingType,
    Side,
)
from gateway.fix.venue_query import SIMULATOR
from gateway.inputs.errors import InputError
from gateway.journal.entries import CLIENT
from gateway.journal.message_store import JournalStore
from gateway.journal.records import Journal
from gateway.journal.transaction import Transaction
from gateway.market.facts import Fact, Topic
from gateway.market.market import Market
from gateway.market.numbers import show
from gateway.simulator.days import Days
from gateway.simulator.entry import OrderEntry
from gateway.simulator.listing import Floor, Listing
from gateway.simulator.matching import Working
from gateway.simulator.member import Fault, Member
from gateway.simulator.plan import Day
from gateway.simulator.publisher import Publisher
from gateway.simulator.reports import amendment_of

COMP_ID = "B3"
MAX_MEMBERS = 1000

_QUOTED_AS_FORWARDS = ("DIF", "DAF", "FRF")  # so that their price is not the difference of their legs'
_ASKS_FOR_FAULT = re.compile(f"fault=({'|'.join(Fault)})")
_CORRECTED = ExecType.ERRONEOUS_TRADE_CORRECT
_MARKET_DATA = (MsgType.MARKET_DATA_REQUEST, MsgType.SECURITY_LIST_REQUEST)


class Venue(Application):
    takes_any_comp_id = False

    def __init__(self, day: Day, journal: Journal, clock: Clock) -> None:
        self._day, self._journal, self._clock, self._started = day, journal, clock, clock.steady
        self.market = Market(day.rulebook.on(day.trade_date), 0.0)
        self._struck: tuple[Member, Fault | None] | None = None  # while a request is being carried out
        self.members: dict[str, Member] = {}
        self.listings: dict[str, Listing] = {}
        self._by_session: dict[Session, Member] = {}
        self._floor = Floor(self.market, self, self._time, Random(day.seed))
        self._entry = OrderEntry(
            OrderValidator(self.market, Policy(no_reference="forward")),
            clock,
            self.members,
            self.listing,
            day,
        )
        self._publisher = Publisher(day, clock, self.listings)
        self._days = Days(day, clock, self.market, self._entry, self.members, self.listings)
        for symbol, price in day.references.items():
            if not self.market.instrument(symbol):
                raise InputError(f"--reference {symbol}: it is not in the rule book on {day.trade_date}")
            self.market.learn(Fact(symbol, Topic.STATIC, price, 0.0))
        for symbol in day.references:
            self.listing(symbol)

    def _time(self) -> float:
        return (self._clock.steady - self._started) * self._day.speed

    def listing(self, symbol: str) -> Listing:
        if symbol not in self.listings:
            self.listings[symbol] = Listing(symbol, self._floor)
            if self._day.pre_opening:
                self.listings[symbol].pre_open(0.0)
            self._advance(self.listings[symbol])
        return self.listings[symbol]

    def _advance(self, listing: Listing) -> None:
        listing.tick()
        if self._day.close_after is not None and self._time() >= self._day.close_after:
            listing.close(self._day.close_after)

    def tick(self) -> None:
        """Call many times a second."""
        for listing in list(self.listings.values()):
            self._advance(listing)
        for member in self.members.values():
            member.tick()
        self._entry.tick()
        self._publisher.tick()
        self._days.tick()
        self._cancel_for_the_absent()
        self._flush()

    def _flush(self) -> None:
        self._publisher.publish()
        for member in (*self._publisher.subscribers, *self.members.values()):
            member.session.store.commit()

    # Sessions

    def greet(self, connection: Connection, logon: Message, is_drop_copy: bool = False) -> None:
        version, firm = logon.fields[tags.BEGIN_STRING], logon.fields.get(tags.SENDER_COMP_ID, "")
        name = f"{printable(firm, 64)} {version}{' drop copy' if is_drop_copy else ''}"
        own = logon.fields.get(tags.TARGET_COMP_ID, "")
        is_ours = (own == COMP_ID or (self.takes_any_comp_id and 0 < len(own) <= 64)) and version in (FIX42, FIX44)
        if not (is_ours and 0 < len(firm) <= 64 and (name in self.members or len(self.members) < MAX_MEMBERS)):
            connection.close(Cause.UNKNOWN_SESSION, f"expected FIX.4.4 or FIX.4.2 with 56={COMP_ID}")
            return
        if name not in self.members:
            store = JournalStore(Transaction(name, self._journal, self._clock), CLIENT)
            settings = SessionSettings(
                own, firm, version, resend_limit=self._day.resend_limit, deflates=firm in self._day.compressed
            )
            session = Session(settings, store, self._clock, self)
            self.members[name] = self._by_session[session] = member = Member(name, session, is_drop_copy)
            member.queues_reports, member.is_outsider = self._day.queues_reports, firm in self._day.outsiders
            member.products = self._day.drop_copy_products.get(firm)
        self.members[name].session.greet(connection, logon)

    def on_logon_request(self, session: Session, logon: Message) -> None:
        member, password = self._by_session[session], self._day.password.encode("latin-1")
        given = [logon.fields.get(tag, "").encode("latin-1") for tag in (tags.RAW_DATA, tags.PASSWORD)]
        if password and not any(hmac.compare_digest(each, password) for each in given):
            session.logout("Invalid password")
        elif refusal := self._days.refusal(is_drop_copy=member.is_drop_copy):
            session.logout(refusal)
        else:
            self._cancel_for_the_absent()
            member.log_on(logon)
            session.accept()

    def on_disconnect(self, session: Session, cause: Cause, detail: str) -> None:
        member = self._by_session[session]
        if session.was_up:
            member.left(cause)
        self._publisher.forget(member)

    def _cancel_for_the_absent(self) -> None:
        for member in self.members.values():
            if member.cancel_at is not None and self._clock.steady >= member.cancel_at:
                member.cancel_at = None
                orders = (order for order in member.orders.values() if order.terms.time_in_force not in GOOD_TILL)
                self._entry.cancel(orders, {tags.TEXT: "cancel on disconnect"})

    def on_message(self, session: Session, message: Message, number: int) -> None:
        member = self._by_session[session]
        if message.type in _MARKET_DATA:
            self._publisher.on_request(member, message)
        elif message.type in self._entry.handlers and not member.is_drop_copy and member.is_over(self._day.throttle):
            text = f"{Code.THROTTLE}: throttle limit of {self._day.throttle} messages a second exceeded"
            self._entry.decline(member, message, BusinessRejectReason.OTHER, text)
        elif message.type in self._entry.handlers and not member.is_drop_copy:
            member.requests += 1
            asked = _ASKS_FOR_FAULT.search(f"{message.fields.get(tags.TEXT)} {message.fields.get(tags.MEMO)}")
            member.fault = Fault(asked[1]) if asked else self._day.faults.get(member.requests, member.fault)
            self._carry_out(member, message)
        elif message.type not in REJECTS:
            self._entry.decline(
                member,
                message,
                BusinessRejectReason.UNSUPPORTED_MESSAGE_TYPE,
                f"35={printable(message.type)} is not taken here",
            )
        self._flush()

    def _carry_out(self, member: Member, request: Message) -> None:
        if member.fault is Fault.THROTTLE:
            self._entry.decline(
                member, request, BusinessRejectReason.OTHER, f"{Code.THROTTLE}: throttle limit exceeded"
            )
            return
        self._struck = member, member.fault
        self._entry.handlers[request.type](member, request)
        self._struck = None

    def on_venue_query(self, session: Session) -> None:
        in_use = {order.terms.symbol for member in self.members.values() for order in member.orders.values()}
        session.answer_venue_query([SIMULATOR, *sorted(in_use)])

    # What the listings report

    def traded(self, listing: Listing, price: int, quantity: int) -> None:
        self._publisher.traded(listing, price, quantity)

    def has_legs(self, symbol: str) -> bool:
        instrument = self.listings[symbol].limits.instrument
        return instrument.ticker.kind == "spreads" and bool(instrument.underlying)

    def filled(self, order: Working, price: int, quantity: int) -> None:
        tick = self.listings[order.terms.symbol].limits.tick
        fill: dict[int, object] = {tags.LAST_PX: show(price, tick), tags.LAST_QTY: quantity}
        instrument = self.listings[order.terms.symbol].limits.instrument
        member, fault = self._struck or (None, None)
        if not ((self._day.leg_fills or fault is Fault.LEGS) and self.has_legs(order.terms.symbol)):
            exec_id = self._entry.report(order, ExecType.TRADE, fill)
            if fault in (Fault.BUST, Fault.CORRECT) and member is self.members[order.owner]:
                kind, size = (ExecType.TRADE_CANCEL, quantity) if fault is Fault.BUST else (_CORRECTED, quantity // 2)
                self._entry.report(order, kind, fill | amendment_of(order, exec_id) | {tags.LAST_QTY: size})
            return
        self._entry.report(order, ExecType.TRADE, fill | {tags.MULTI_LEG_REPORTING_TYPE: MultiLegReportingType.SPREAD})
        short, long = (instrument.underlying[0] + maturity for maturity in instrument.ticker.maturities)
        base = self.market.last_price(short) or 0
        long_price = (
            (self.market.last_price(long) or price) if instrument.ticker.root in _QUOTED_AS_FORWARDS else base + price
        )
        for symbol, is_buy, leg_price in ((short, not order.is_buy, base), (long, order.is_buy, long_price)):
            leg = {tags.SYMBOL: symbol, tags.SIDE: Side.BUY if is_buy else Side.SELL, tags.LAST_PX: show(leg_price)}
            self._entry.report(
                order, ExecType.TRADE, fill | leg | {tags.MULTI_LEG_REPORTING_TYPE: MultiLegReportingType.LEG}
            )

    def ended(self, order: Working, why: str) -> None:
        self._entry.report(order, order.ended, {tags.TEXT: why})  # its ExecType has the value of its OrdStatus
