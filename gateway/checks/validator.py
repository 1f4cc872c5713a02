"""B3's rules applied in their order. The gateway, the commands and the simulator all judge through this."""

from gateway.checks import exchange_rules as rules
from gateway.checks.order import Terms
from gateway.checks.policy import Policy
from gateway.checks.unknown_symbol import unknown_symbol
from gateway.checks.verdict import Code, Source, Verdict
from gateway.fix import tags
from gateway.fix.values import OrdType
from gateway.market import numbers
from gateway.market.limits import Limits
from gateway.market.market import Market
from gateway.wording.reason import Reason


class OrderValidator:
    def __init__(self, market: Market, policy: Policy, max_age: float | None = None) -> None:
        self.market, self.policy, self.max_age = market, policy, max_age
        self._both_sides = policy.tunnel_sides == "both"

    def check(self, order: Terms, now: float) -> Verdict | None:
        """The first rule that a validated order breaks, or a warning, or None."""
        limits = self.market.limits(order.symbol)
        if limits is None:
            return self._unknown(order)
        if limits.expired:
            return Verdict(
                Source.EXCHANGE, Code.EXPIRED, Reason("expired", symbol=order.symbol, why=limits.expired), tags.SYMBOL
            )
        return (
            rules.whole_quantity(order, limits.lot)
            or rules.minimum(order, limits.min_quantity)
            or rules.maximum(order, limits.max_quantity, limits.lot)
            or rules.round_lot(order, limits)
            or rules.sign(order, limits)
            or rules.on_tick(order, limits)
            or rules.daily_limit(order, limits)
            or (self._tunnels(order, limits, now) if order.price else None)
            or rules.is_trading(order, limits.phase)
        )

    def _unknown(self, order: Terms) -> Verdict | None:
        forwards = self.policy.unknown_symbol == "forward"
        reason = unknown_symbol(order.symbol, self.market)
        broken = rules.whole_quantity(order, lot=1) if forwards else None
        return broken or Verdict(Source.EXCHANGE, Code.UNKNOWN_SYMBOL, reason, tags.SYMBOL, is_warning=forwards)

    def _tunnels(self, order: Terms, limits: Limits, now: float) -> Verdict | None:
        both_sides = self._both_sides
        if order.type == OrdType.STOP_LIMIT:
            band = self.market.tunnel_around(limits, numbers.require(order.stop_price))
            return rules.in_tunnel(order, band, limits.tick, both_sides)
        if limits.lacks_centre:
            return self._no_reference(order, Reason("no_reference"))
        if self.max_age and limits.tunnel and now - limits.centre_time > self.max_age:
            why = Reason("old_reference", age=f"{now - limits.centre_time:.0f}", limit=f"{self.max_age:g}")
            return self._no_reference(order, why)
        return rules.in_tunnel(order, limits.tunnel, limits.tick, both_sides) or rules.starts_auction(order, limits)

    def _no_reference(self, order: Terms, why: Reason) -> Verdict:
        forwards = self.policy.no_reference == "forward"
        reason = Reason("no_centre_forwarded" if forwards else "no_centre", symbol=order.symbol, why=why)
        return Verdict(Source.EXCHANGE, Code.NO_REFERENCE, reason, tags.PRICE, is_warning=forwards)
