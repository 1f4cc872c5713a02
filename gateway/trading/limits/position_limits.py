"""The limits that look at an order together with what is held and open: positions, DV01, orders and self-trades."""

from typing import Final

from gateway.checks.order import SIDES
from gateway.checks.verdict import Code, Verdict
from gateway.fix import tags
from gateway.fix.message import printable
from gateway.fix.values import Side
from gateway.market import numbers
from gateway.market.valuation import Unvalued
from gateway.trading.limits.limit import (
    ALERT_EVERY,
    OTHER,
    Holder,
    Impact,
    Limit,
    Notice,
    about,
    for_symbol,
    refusal,
    unvalued,
)
from gateway.trading.portfolio.contracts import DV01, MINI, PRODUCT, SPREAD, SYMBOL, UNIT, Contract, Figure
from gateway.trading.portfolio.ledger import Ledger
from gateway.wording.reason import Reason

NEAR: Final = 80  # percent of a limit
MAX_SYMBOLS: Final = 10_000  # kept ready for one set of limits

_NOT_IN_THE_BOOK: Final = Unvalued(Reason("unknown_legs"))
_UNREAD_LEGS: Final = Unvalued(Reason("unread_legs"))


class Bound:
    """A limit on one of a contract's figures, in millionths. `place` is the figure's among them."""

    def __init__(self, place: int, figure: Figure, limit: int) -> None:
        self.place, self.figure, self.limit = place, figure, limit
        self.near = -(-limit * NEAR // 100)


class _Bounds:
    def __init__(self, contract: Contract, bounds: list[Bound]) -> None:
        self.contract, self.bounds = contract, bounds


class MaxPosition(Limit):
    """Three keys make one limit, so that a refusal names the one that leaves the least room."""

    def __init__(
        self,
        holder: Holder,
        max_position: dict[str, int],
        max_product_position: dict[str, int],
        max_dv01: int | None,
    ) -> None:
        super().__init__(holder)
        self._by_symbol, self._by_product = max_position, max_product_position
        self._max_dv01, self._has_dv01 = (max_dv01 or 0) * UNIT // numbers.ONE, max_dv01 is not None
        self._ready: dict[str, _Bounds] = {}

    def bounds(self, contract: Contract) -> list[Bound]:
        ready = self._ready.get(contract.symbol)
        if ready is None or ready.contract is not contract:
            if len(self._ready) >= MAX_SYMBOLS:
                self._ready.clear()
            found = [Bound(place, each, self._limit(each, contract)) for place, each in enumerate(contract.figures)]
            ready = self._ready[contract.symbol] = _Bounds(contract, [bound for bound in found if bound.limit])
        return ready.bounds

    def _limit(self, figure: Figure, contract: Contract) -> int:
        """A spread, and a mini's own product, are bound only by a limit that names them."""
        by_product = self._by_product
        if figure.kind == DV01:
            return self._max_dv01
        if figure.kind == SPREAD:
            return UNIT * (self._by_symbol.get(figure.name) or self._by_symbol.get(figure.root) or 0)
        if figure.kind == MINI:
            return UNIT * by_product.get(figure.root, 0)
        if figure.kind == PRODUCT:
            has_own = any(each.kind == MINI and each.root in by_product for each in contract.figures)
            return UNIT * (by_product.get(figure.root) or (0 if has_own else by_product.get(OTHER, 0)))
        return UNIT * for_symbol(self._by_symbol, figure.name, figure.root)

    def check(self, impact: Impact, contract: Contract, now: float) -> Verdict | None:
        holder, order = self.holder, impact.terms
        added = impact.contracts_in_all if holder.together else impact.contracts
        if not added:
            return None
        if contract.has_unknown_legs:
            return unvalued(order, _UNREAD_LEGS, holder.whose(order.account), "position", Code.POSITION)
        if self._has_dv01 and not contract.is_known:
            return unvalued(order, _NOT_IN_THE_BOOK, holder.whose(order.account), DV01, Code.POSITION)
        exposure = holder.ledger.exposure(holder.account(order.account), self._has_dv01)
        verdict: Verdict | None = None
        least_room, weights = added, contract.weights if self._has_dv01 else contract.weights_but_dv01
        for bound in self.bounds(contract):
            figure, each = bound.figure, weights.units[bound.place]
            if gap := (weights.gaps.get(figure.key) if weights.gaps else None) or exposure.gap_in(figure):
                what = DV01 if figure.kind == DV01 else "position"
                return unvalued(order, gap, holder.whose(order.account), what, Code.POSITION)
            is_long = (each > 0) == (order.side == Side.BUY)
            before = exposure.worst(figure, is_long)
            after = before + added * abs(each)
            if not each or after < bound.near:
                continue
            if after <= bound.limit:
                self._notice(order.account, bound, is_long, before, after, now)
            elif (room := max((bound.limit - before) // abs(each), 0)) < least_room:
                least_room = room
                reason = about(
                    "max_position",
                    order,
                    added,
                    figure=_figure(figure, order.symbol),
                    amount=_amount(after),
                    whose=holder.whose(order.account),
                    limit=_amount(bound.limit),
                    room=numbers.floor(room, contract.lot),
                )
                verdict = refusal(Code.POSITION, tags.ORDER_QTY, reason)
        return verdict

    def review(self, account: str, contract: Contract, contracts: int, now: float) -> None:
        exposure = self.holder.ledger.exposure(self.holder.account(account))
        for bound in self.bounds(contract):
            each = contract.weights.units[bound.place]
            is_long = (each > 0) == (contracts > 0)
            after = exposure.worst(bound.figure, is_long)
            if each and after >= bound.near:
                self._notice(account, bound, is_long, after - abs(contracts * each), after, now)

    def _notice(self, account: str, bound: Bound, is_long: bool, before: int, after: int, now: float) -> None:
        """A figure that stays near its limit is told once. One that comes back to it is told again."""
        holder, is_breach = self.holder, after > bound.limit
        subject = holder.account(account), bound.figure.key, is_breach
        told = holder.activity.told.get(subject)
        if told is None or (now - told >= ALERT_EVERY and (is_breach or before < bound.near)):
            reason = Reason(
                "position_used",
                figure=_figure(bound.figure, ""),
                amount=_amount(after),
                direction="long" if is_long else "short",
                percent=after * 100 // bound.limit,
                whose=holder.whose(account),
                limit=_amount(bound.limit),
            )
            holder.activity.notices.append(Notice(subject, reason, is_breach))


class MaxOpenOrders(Limit):
    def __init__(self, holder: Holder, max_open_orders: int) -> None:
        super().__init__(holder)
        self._limit = max_open_orders

    def check(self, impact: Impact, contract: Contract, now: float) -> Verdict | None:
        holder, account, limit = self.holder, impact.terms.account, self._limit
        added = impact.orders_in_all if holder.together else impact.orders
        if not added:
            return None
        before = holder.ledger.exposure(holder.account(account), False).open_orders
        if before + added <= limit:
            return None
        whose, room = holder.whose(account), max(limit - before, 0)
        reason = Reason("max_open_orders", count=before + added, whose=whose, limit=limit, room=room)
        return refusal(Code.POSITION, tags.MSG_TYPE, reason)


class SelfTrade(Limit):
    def __init__(self, holder: Holder, self_trade: str) -> None:
        super().__init__(holder)

    def check(self, impact: Impact, contract: Contract, now: float) -> Verdict | None:
        order = impact.terms
        own = self.holder.ledger.exposure(order.account, False).holdings.get(order.symbol)
        price = own.resting.crossed_by(order) if own and own.resting else None
        if price is not None:
            at = "market" if abs(price) == numbers.FAR else numbers.show(price)
            other = Reason("own_order", side="offer" if order.side == Side.BUY else "bid", price=at)
        elif impact.crosses_itself:
            other = Reason("own_cross")
        else:
            return None
        reason = about("self_trade", order, order.contracts, price=order.price or "market", other=other)
        return refusal(Code.SELF_TRADE, tags.PRICE, reason)


def why_not_reducing(impact: Impact, ledger: Ledger) -> Reason | None:
    """None if it cannot, with the account's open orders on its side, take a position past zero. Each leg counts."""
    order = impact.terms
    exposure, contract = ledger.exposure(order.account), ledger.contracts.get(order.symbol)
    if contract.has_unknown_legs:
        return _UNREAD_LEGS.reason
    for figure, each in zip(contract.figures, contract.weights.units, strict=True):
        if figure.kind != SYMBOL:
            continue
        if gap := contract.weights.gaps.get(figure.key):
            return gap.reason
        before = exposure.worst(figure, (each > 0) == (order.side == Side.BUY))
        if (after := before + (impact.contracts - impact.removes) * abs(each)) > 0:
            side, room = SIDES[order.side], max(-before // abs(each), 0) if each else 0
            return Reason("past_zero", side=side, symbol=printable(figure.name), amount=_amount(after), room=room)
    return None


def _amount(millionths: int) -> str:
    """To two decimals, rounded up, so that what is above a limit never reads as equal to it."""
    return numbers.show(numbers.ceiling(millionths, UNIT // 100) * (numbers.ONE // UNIT))


def _figure(figure: Figure, symbol: str) -> Reason:
    if figure.kind == DV01:
        return Reason("dv01")
    if figure.kind in (PRODUCT, MINI):
        return Reason("net_position_in", name=printable(figure.name))
    return Reason("own_position") if figure.name == symbol else Reason("position_in", name=printable(figure.name))
