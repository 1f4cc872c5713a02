"""The kill switch: a halt, and the routes, clients, accounts and products that it covers."""

import hashlib
from collections.abc import Collection
from typing import NamedTuple

from gateway.checks.verdict import Code, Verdict
from gateway.fix import tags
from gateway.fix.message import printable
from gateway.journal.entries import Entry, EventLogged, HaltChanged, HaltEased
from gateway.journal.events import Event

MAX_HALTS = 1000  # that operators may set
AUTOMATIC = "max_fills_per_minute"  # stands where an operator's name would


class Scope(NamedTuple):
    """An empty part covers everything. `account` is canonical, and `product` is a root such as DI1, or one symbol."""

    route: str = ""
    account: str = ""
    product: str = ""
    client: str = ""

    @property
    def stored(self) -> tuple[str, ...]:
        return self if self.client else (self.route, self.account, self.product)

    def covers(
        self, route: str, client: str, accounts: Collection[str] | None, products: Collection[str] | None
    ) -> bool:
        """`products` is what `Market.exposures` gives. None stands for what cannot be told, and so may be halted."""
        return (
            self.route in ("", route)
            and self.client in ("", client)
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
    reduce_only: bool = False  # it lets through what can only reduce a position

    @property
    def id(self) -> str:
        """It tells this halt from an earlier or later one of the same scope, and is the same on every node."""
        return hashlib.sha256(ascii((*self.scope.stored, self.by, self.reason, self.time)).encode()).hexdigest()[:8]

    def entries(self, *, in_force: bool = True) -> list[Entry]:
        changed = HaltChanged(in_force, self.scope.stored, self.by, self.reason, self.time, self.cancels)
        return [changed, HaltEased(self.scope.stored)] if in_force and self.reduce_only else [changed]

    def verdict(self, detail: str = "") -> Verdict:
        what = "only orders that reduce a position pass" if self.reduce_only else "the kill switch is on"
        text = printable(f"{what} for {self.scope}, set by {self.by} because: {self.reason}", 200)
        return Verdict(Code.HALTED, f"{text}; {detail}" if detail else text, tags.MSG_TYPE)


def announced(halt: Halt) -> list[Entry]:
    """A new halt, with its alert."""
    kind = ", which cancels" if halt.cancels else ", reduce-only" if halt.reduce_only else ""
    text = f"{halt.scope}, by {halt.by}: {halt.reason} (halt {halt.id}{kind})"
    return [*halt.entries(), EventLogged(Event.HALT.value, text, is_alert=True)]
