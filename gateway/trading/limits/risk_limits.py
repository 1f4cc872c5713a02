"""The desk's limits on one scope, a client, a route or the whole firm. Each is a key in `policy`, and a check below."""

from typing import Final, NamedTuple

from gateway.checks import exchange_rules
from gateway.checks.order import PRICED, STOPS, Terms
from gateway.checks.verdict import Code, Verdict, gravest
from gateway.fix import tags
from gateway.fix.message import printable
from gateway.fix.values import Side
from gateway.journal.entries import Fill
from gateway.market import numbers
from gateway.market.valuation import Unvalued
from gateway.trading.halts import Scope
from gateway.trading.impact import Addition
from gateway.trading.limits import texts
from gateway.trading.limits.limit import Bound, Level
from gateway.trading.limits.policy import RouteLimits
from gateway.trading.limits.window import Window
from gateway.trading.portfolio.book import Ledger
from gateway.trading.portfolio.contracts import DV01, Contract, Contracts
from gateway.trading.portfolio.exposure import Exposure
from gateway.trading.portfolio.portfolio import Portfolio

MINUTE: Final = 60.0  # seconds
ALERT_EVERY: Final = 60.0  # seconds, at most, about one figure of one account

_NOT_IN_THE_BOOK: Final = Unvalued("the rule book does not say what it trades")


class Notice(NamedTuple):
    """A figure that is near its limit, or past it. `subject` tells it from the others."""

    subject: tuple[str | None, str, bool]
    text: str
    is_breach: bool


class Burst(NamedTuple):
    """More fills in a minute than an account, or with None all accounts together, may have."""

    account: str | None
    text: str


class RiskLimits:
    """`whole` names the scope in a sentence. The counts of recent orders and fills outlast a reload."""

    def __init__(self, scope: Scope, contracts: Contracts, whole: str) -> None:
        self.scope = scope
        self.policy: RouteLimits | None = None
        self.portfolio = Portfolio(contracts)
        self.notices: list[Notice] = []  # about the orders that were last checked, should they be forwarded
        self._whole, self._contracts = whole, contracts
        self._rejects_unknown = False
        self._listed: frozenset[str] = frozenset()
        self._common: list[Level] = []
        self._unlisted: list[Level] = []
        self._by_account: dict[str, list[Level]] = {}
        self._orders: dict[str | None, Window] = {}
        self._fills: dict[str | None, Window] = {}
        self._messages = 0
        self._told: dict[tuple[str | None, str, bool], float] = {}  # when, by a notice's subject

    def use(self, policy: RouteLimits | None, *, is_monitor: bool = False) -> None:
        self.portfolio.arrange(keeps_prices=policy is not None and policy.stops_self_trades, is_monitor=is_monitor)
        if policy:
            self.portfolio.sum_up()  # now, and not while an order waits
        if policy is self.policy:
            return
        self.policy, self._by_account = policy, {}
        self._rejects_unknown = policy is not None and policy.unknown_account == "reject"
        self._listed = frozenset(policy.by_account) if policy else frozenset()
        self._common = [Level(policy, self._whole)] if policy else []
        self._unlisted = self._common + ([Level(policy.each_account)] if policy and policy.each_account else [])

    def start_day(self) -> None:
        """Call before the new date's orders are followed, so that the old ones need not be taken back one by one."""
        self.portfolio.drop_sums()
        self._orders, self._fills, self._told = {}, {}, {}

    def levels(self, account: str) -> list[Level]:
        levels = self._by_account.get(account)
        if levels is None and self.policy and account in self._listed:
            levels = self._by_account[account] = self._common + [Level(own) for own in self.policy.by_account[account]]
        return self._unlisted if levels is None else levels

    # Before an order

    def check(self, additions: list[Addition], now: float) -> Verdict | None:
        """The gravest of the limits that a message would break."""
        self._contracts.catch_up()
        if self.notices:
            self.notices.clear()
        ledger = self.portfolio.ledger
        verdict: Verdict | None = None
        for addition in additions:
            order = addition.terms
            if self._rejects_unknown and order.account not in self._listed:
                return texts.unknown_account(order.account, self._whole)
            contract = self._contracts.get(order.symbol)
            for level in self.levels(order.account):
                if breach := self._check(addition, contract, level, ledger, now):
                    verdict = gravest((verdict, breach))
        return verdict

    def _check(
        self, addition: Addition, contract: Contract, level: Level, ledger: Ledger, now: float
    ) -> Verdict | None:
        order, limits = addition.terms, level.of(contract)
        if limits.max_quantity and order.contracts > limits.max_quantity:
            return exchange_rules.maximum(order, limits.max_quantity, contract.lot, level.whose(order.account))
        if level.max_order_value and (verdict := self._value(addition, contract, level)):
            return verdict
        if not limits.is_permitted:
            reason = f"{printable(order.symbol)} is not among {level.whose(order.account)} products"
            return Verdict(Code.POSITION, reason, tags.SYMBOL)
        exposure = ledger.exposure(level.account(order.account), level.has_dv01)
        return (
            self._positions(addition, contract, level, limits.bounds, exposure, now)
            or _open_orders(addition, level, exposure)
            or (_self_trade(addition, ledger.exposure(order.account, False)) if level.stops_self_trades else None)
            or (self._rate(order, level, now) if level.max_orders_per_second else None)
        )

    def _value(self, addition: Addition, contract: Contract, level: Level) -> Verdict | None:
        order, old, worth = addition.terms, addition.replaced, self._contracts.worth(contract)
        try:
            each = worth.of(price_of(order))
            if each * order.contracts <= level.max_order_value:
                return None
            if old and each * order.contracts <= worth.of(price_of(old)) * old.contracts:
                return None
        except Unvalued as gap:
            if old and not addition.contracts and price_of(order) == price_of(old):
                return None
            return texts.unvalued(order, gap, level.whose(order.account), "value", Code.VALUE)
        return texts.past_value(order, each, level.whose(order.account), level.max_order_value, contract.lot)

    def _positions(
        self, addition: Addition, contract: Contract, level: Level, bounds: list[Bound], exposure: Exposure, now: float
    ) -> Verdict | None:
        """Of several limits that the order breaks, this names the one that leaves the least room."""
        order, added = addition.terms, addition.contracts_in_all if level.whole else addition.contracts
        if not added:
            return None
        if level.has_dv01 and not contract.is_known:
            return texts.unvalued(order, _NOT_IN_THE_BOOK, level.whose(order.account), DV01, Code.POSITION)
        verdict: Verdict | None = None
        least_room, weights = added, contract.weights if level.has_dv01 else contract.weights_but_dv01
        for bound in bounds:
            figure, each = bound.figure, weights.units[bound.place]
            if gap := (weights.gaps.get(figure.key) if weights.gaps else None) or exposure.gap_in(figure):
                what = DV01 if figure.kind == DV01 else "position"
                return texts.unvalued(order, gap, level.whose(order.account), what, Code.POSITION)
            is_long = (each > 0) == (order.side == Side.BUY)
            before = exposure.worst(figure, is_long)
            after = before + added * abs(each)
            if not each or after < bound.near:
                continue
            if after <= bound.limit:
                self._notice(level, order.account, bound, is_long, before, after, now)
            elif (room := max((bound.limit - before) // abs(each), 0)) < least_room:
                whose, least_room = level.whose(order.account), room
                room = numbers.floor(room, contract.lot)
                verdict = texts.past_limit(order, added, figure, after, whose, bound.limit, room)
        return verdict

    def _notice(
        self, level: Level, account: str, bound: Bound, is_long: bool, before: int, after: int, now: float
    ) -> None:
        """A figure that stays near its limit is told once. One that comes back to it is told again."""
        is_breach = after > bound.limit
        subject = level.account(account), bound.figure.key, is_breach
        told = self._told.get(subject)
        if told is None or (now - told >= ALERT_EVERY and (is_breach or before < bound.near)):
            text = texts.standing(bound.figure, after, is_long, level.whose(account), bound.limit)
            self.notices.append(Notice(subject, text, is_breach))

    def _rate(self, order: Terms, level: Level, now: float) -> Verdict | None:
        recent, limit = self._orders.get(level.account(order.account)), level.max_orders_per_second
        if recent is None or recent.count(now) < limit:
            return None
        reason = f"{level.whose(order.account)} limit of {limit} orders a second is reached"
        return Verdict(Code.THROTTLE, reason, tags.MSG_TYPE)

    # After an order or a fill

    def count(self, additions: list[Addition], now: float) -> None:
        """Count a message that is being forwarded towards the rate limits."""
        self._messages += 1
        for addition in additions:
            for level in self.levels(addition.terms.account):
                if level.max_orders_per_second:
                    _window(self._orders, level.account(addition.terms.account), 1.0).add_once(now, self._messages)

    def take_notices(self, now: float) -> list[Notice]:
        notices, self.notices = self.notices, []
        for notice in notices:
            self._told[notice.subject] = now
        return notices

    def review(self, fill: Fill, now: float) -> None:
        """Take notice of where a fill that no check has seen coming leaves an account."""
        self._contracts.catch_up()
        self.notices.clear()
        account, contract = fill.account, self._contracts.get(fill.symbol)
        for level in self.levels(account):
            exposure = self.portfolio.ledger.exposure(level.account(account))
            for bound in level.of(contract).bounds:
                each = contract.weights.units[bound.place]
                is_long = (each > 0) == (fill.quantity > 0)
                after = exposure.worst(bound.figure, is_long)
                if each and after >= bound.near:
                    self._notice(level, account, bound, is_long, after - abs(fill.quantity * each), after, now)

    def count_fill(self, account: str, now: float) -> list[Burst]:
        bursts: list[Burst] = []
        counts: dict[str | None, int] = {}
        for level in self.levels(account):
            whose, limit = level.account(account), level.max_fills_per_minute
            if limit and whose not in counts:
                counts[whose] = _window(self._fills, whose, MINUTE).add(now)
            if limit and counts[whose] > limit:
                self._fills[whose].clear()
                text = f"{counts[whose]} fills in a minute, above {level.whose(account)} limit of {limit}"
                bursts.append(Burst(whose, text))
        return bursts


def _window(windows: dict[str | None, Window], account: str | None, seconds: float) -> Window:
    window = windows.get(account)
    if window is None:
        window = windows[account] = Window(seconds)
    return window


def price_of(order: Terms) -> int | None:
    """A stop order that has no limit goes by its stop price."""
    if order.type in PRICED:
        return order.limit
    return numbers.parse(order.stop_price) if order.type in STOPS else None


def _open_orders(addition: Addition, level: Level, exposure: Exposure) -> Verdict | None:
    added, limit = addition.orders_in_all if level.whole else addition.orders, level.max_open_orders
    if not (limit and added) or exposure.open_orders + added <= limit:
        return None
    whose, room = level.whose(addition.terms.account), max(limit - exposure.open_orders, 0)
    return texts.too_many_orders(exposure.open_orders + added, whose, limit, room)


def _self_trade(addition: Addition, own: Exposure) -> Verdict | None:
    price = own.crossed_price(addition.terms)
    return texts.self_trade(addition.terms, price) if price is not None or addition.crosses_itself else None
