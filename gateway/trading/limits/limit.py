"""What each of the firm's limits is made of. A limit is a file beside this one, a key in `policy`, and its wording."""

from typing import Final

from mypy_extensions import mypyc_attr

from gateway.checks.order import SIDES, Terms
from gateway.checks.verdict import Code, Source, Verdict
from gateway.fix import tags
from gateway.fix.message import printable
from gateway.market.valuation import Unvalued
from gateway.trading.limits.window import Window
from gateway.trading.portfolio.contracts import Contract
from gateway.trading.portfolio.ledger import Ledger
from gateway.wording.reason import Reason

OTHER: Final = "OTHER"  # stands for every product that a limit does not name
ALERT_EVERY: Final = 60.0  # seconds, at most, about one figure of one account

Subject = tuple[str | None, str, bool]  # of an alert: an account, a figure, and whether that is past its limit


@mypyc_attr(acyclic=True)
class Impact:
    """What an order would add to those that are open already.

    A replace that moves an order to another account adds more to that account than to all together.
    """

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.contracts = self.contracts_in_all = terms.contracts
        self.orders = self.orders_in_all = 1
        self.replaced: Terms | None = None  # the account's live order that it changes
        self.removes = 0  # of that order's open contracts, once it takes effect
        self.crosses_itself = False  # it is the second side of a cross within one account


class Notice:
    """A figure that is near its limit, or past it."""

    def __init__(self, subject: Subject, reason: Reason, is_breach: bool) -> None:
        self.subject, self.reason, self.is_breach = subject, reason, is_breach


class Activity:
    """What has lately happened in one scope. It outlasts a reload, as the limits themselves do not."""

    def __init__(self) -> None:
        self.serial = 0  # of the message or fill that is being counted
        self.orders: dict[str | None, Window] = {}  # by account; under None, those of all together
        self.fills: dict[str | None, Window] = {}
        self.notices: list[Notice] = []  # about the orders that were last checked, should they be forwarded
        self.told: dict[Subject, float] = {}  # when


class Holder:
    """Whose limits they are: those of all a scope's accounts together, or else of each account by itself."""

    def __init__(self, ledger: Ledger, activity: Activity, together: Reason | None) -> None:
        """`together` names the scope."""
        self.ledger, self.activity, self.together = ledger, activity, together

    def account(self, account: str) -> str | None:
        """Whose figures they bind, for an order of this account."""
        return None if self.together else account

    def whose(self, account: str) -> Reason:
        if self.together:
            return self.together
        return Reason("of_account", account=printable(account)) if account else Reason("of_unnamed_account")


class Limit:
    """Its constructor takes a holder, and the value of each of its keys by that key's name."""

    def __init__(self, holder: Holder) -> None:
        self.holder = holder

    def check(self, impact: Impact, contract: Contract, now: float) -> Verdict | None:
        """Before an order is forwarded, or as a drop copy shows it."""
        return None

    def count(self, impact: Impact, now: float) -> None:
        """That order has been forwarded."""

    def review(self, account: str, contract: Contract, contracts: int, now: float) -> None:
        """A fill that no check has seen coming has been counted. A sale's contracts are negative."""

    def count_fill(self, account: str, now: float) -> Reason | None:
        """A fresh fill has come. Returns why the holder must now be halted, if it must."""
        return None


def refusal(code: Code, tag: int, reason: Reason) -> Verdict:
    return Verdict(Source.FIRM, code, reason, tag)


def about(key: str, order: Terms, quantity: int, **facts: str | int | Reason) -> Reason:
    return Reason(key, symbol=printable(order.symbol), side=SIDES[order.side], quantity=quantity, **facts)


def unvalued(order: Terms, gap: Unvalued, whose: Reason, limit: str, code: Code) -> Verdict:
    reason = Reason("unvalued", symbol=printable(order.symbol), whose=whose, limit=limit, why=gap.reason)
    return refusal(Code.NO_REFERENCE if gap.lacks_price else code, tags.SYMBOL, reason)


def for_symbol(limits: dict[str, int], symbol: str, root: str) -> int:
    """0 if there is none."""
    return limits.get(symbol) or limits.get(root) or limits.get(OTHER) or 0
