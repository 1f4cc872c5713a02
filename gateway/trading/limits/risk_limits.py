"""All the limits of one scope: a client, a route or the whole firm."""

from typing import NamedTuple

from gateway.checks.verdict import Code, Verdict, gravest
from gateway.fix import tags
from gateway.fix.message import printable
from gateway.trading.halts import Scope
from gateway.trading.limits.limit import Activity, Holder, Impact, Limit, Notice, refusal
from gateway.trading.limits.policy import AccountLimits, RouteLimits
from gateway.trading.portfolio.ledger import Ledger
from gateway.trading.portfolio.portfolio import Portfolio
from gateway.wording.reason import Reason


class LimitSet:
    """One block of the configuration, made ready."""

    def __init__(self, keys: AccountLimits, holder: Holder) -> None:
        self.keys, self.holder, self.limits = keys, holder, keys.build(holder)


class Runaway(NamedTuple):
    """Why a scope must be halted."""

    scope: Scope
    reason: Reason


def unknown_account(account: str, whose: Reason) -> Verdict:
    reason = Reason("unknown_account" if account else "no_account", account=printable(account), whose=whose)
    return refusal(Code.ACCOUNT, tags.ACCOUNT, reason)


class RiskLimits:
    def __init__(self, scope: Scope, portfolio: Portfolio, ledger: Ledger) -> None:
        self.scope, self.ledger, self._portfolio = scope, ledger, portfolio
        self.whose = Reason("of_client" if ledger.client is not None else "of_route" if ledger.route else "of_firm")
        self.policy: RouteLimits | None = None
        self._activity = Activity()
        self._each_account = Holder(ledger, self._activity, None)
        self._rejects_unknown = False
        self._listed: frozenset[str] = frozenset()
        self._common: list[LimitSet] = []
        self._unlisted: list[LimitSet] = []
        self._by_account: dict[str, list[LimitSet]] = {}

    def use(self, policy: RouteLimits | None) -> None:
        self._portfolio.keep_prices(self.ledger, policy is not None and policy.stops_self_trades)
        if policy:
            self._portfolio.summed(self.ledger)  # now, and not while an order waits
        if policy is self.policy:
            return
        self.policy, self._by_account = policy, {}
        self._rejects_unknown = policy is not None and policy.unknown_account == "reject"
        self._listed = frozenset(policy.by_account) if policy else frozenset()
        self._common = [LimitSet(policy, Holder(self.ledger, self._activity, self.whose))] if policy else []
        self._unlisted = self._common + self._own([policy.each_account] if policy and policy.each_account else [])

    def start_day(self) -> None:
        """Call before the new date's orders are followed, so that the old ones need not be taken back one by one."""
        self._portfolio.drop(self.ledger)
        self._activity.orders, self._activity.fills, self._activity.told = {}, {}, {}

    def sets_for(self, account: str) -> list[LimitSet]:
        found = self._by_account.get(account)
        if found is None and self.policy and account in self._listed:
            found = self._by_account[account] = self._common + self._own(self.policy.by_account[account])
        return self._unlisted if found is None else found

    def _own(self, blocks: list[AccountLimits]) -> list[LimitSet]:
        return [LimitSet(keys, self._each_account) for keys in blocks]

    def _limits_for(self, account: str) -> list[Limit]:
        return [limit for each in self.sets_for(account) for limit in each.limits]

    # Orders

    def check(self, impacts: list[Impact], now: float) -> Verdict | None:
        """The gravest of the limits that a message would break."""
        contracts = self._portfolio.summed(self.ledger).contracts
        if self._activity.notices:
            self._activity.notices.clear()
        verdict: Verdict | None = None
        for impact in impacts:
            order = impact.terms
            if self._rejects_unknown and order.account not in self._listed:
                return unknown_account(order.account, self.whose)
            contract = contracts.get(order.symbol)
            for each in self.sets_for(order.account):
                for limit in each.limits:
                    if breach := limit.check(impact, contract, now):
                        verdict = gravest((verdict, breach))
                        break
        return verdict

    def count(self, impacts: list[Impact], now: float) -> None:
        """The message that was last checked is being forwarded."""
        self._activity.serial += 1
        for impact in impacts:
            for each in self.sets_for(impact.terms.account):
                for limit in each.limits:
                    limit.count(impact, now)

    @property
    def has_notices(self) -> bool:
        return len(self._activity.notices) > 0

    def take_notices(self, now: float) -> list[Notice]:
        notices, self._activity.notices = self._activity.notices, []
        for notice in notices:
            self._activity.told[notice.subject] = now
        return notices

    # Fills

    def review(self, account: str, symbol: str, contracts: int, now: float) -> None:
        """Take notice of where a fill that no check has seen coming leaves an account."""
        contract = self._portfolio.summed(self.ledger).contracts.get(symbol)
        self._activity.notices.clear()
        for limit in self._limits_for(account):
            limit.review(account, contract, contracts, now)

    def count_fill(self, account: str, now: float) -> list[Runaway]:
        self._activity.serial += 1
        found: list[Runaway] = []
        for each in self.sets_for(account):
            for limit in each.limits:
                if reason := limit.count_fill(account, now):
                    found.append(Runaway(self.scope._replace(account=each.holder.account(account) or ""), reason))
        return found
