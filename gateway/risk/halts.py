"""The kill switch: a halt, and the routes, accounts and products that it covers."""

import hashlib
from collections.abc import Collection, Iterable
from typing import NamedTuple

from gateway.checks.verdict import Code, Verdict
from gateway.fix import tags
from gateway.fix.message import printable

MAX_HALTS = 1000


class Scope(NamedTuple):
    """An empty part covers everything. `account` is canonical, and `product` is a root such as DI1, or one symbol."""

    route: str = ""
    account: str = ""
    product: str = ""

    def covers(self, route: str, accounts: Collection[str] | None, products: Collection[str] | None) -> bool:
        """`products` is what `Market.exposures` gives. None stands for what cannot be told, and so may be halted."""
        return (
            self.route in ("", route)
            and (not self.account or accounts is None or self.account in accounts)
            and (not self.product or products is None or self.product in products)
        )

    def __str__(self) -> str:
        return ", ".join(f"{part} {name}" for part, name in self._asdict().items() if name) or "everything"


class Halt(NamedTuple):
    scope: Scope
    by: str
    reason: str
    time: float
    cancels: bool = False  # the open orders too

    @property
    def id(self) -> str:
        """It tells this halt from an earlier or later one of the same scope, and is the same on every node."""
        return hashlib.sha256(ascii((*self.scope, self.by, self.reason, self.time)).encode()).hexdigest()[:8]


def halted(
    halts: Iterable[Halt], route: str, accounts: Collection[str] | None, products: Collection[str] | None
) -> Verdict | None:
    for halt in halts:
        if halt.scope.covers(route, accounts, products):
            text = f"the kill switch is on for {halt.scope}, set by {halt.by} because: {halt.reason}"
            return Verdict(Code.HALTED, printable(text, 200), tags.MSG_TYPE)
    return None
