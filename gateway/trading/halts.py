"""The kill switch: the halts in force, and the routes, clients, accounts and products that each covers."""

import hashlib
from collections.abc import Collection, Iterator
from typing import NamedTuple

from gateway.checks.accounts import canonical_account
from gateway.checks.verdict import Code, Source, Verdict
from gateway.fix import tags
from gateway.journal.entries import Entry, HaltChanged, HaltEased
from gateway.journal.events import Event, event_entry
from gateway.market.makeup import ANY_PRODUCT
from gateway.wording.english import english
from gateway.wording.reason import Reason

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
            and (not self.product or products is None or self.product in products or ANY_PRODUCT in products)
        )

    def described(self) -> Reason:
        parts = [Reason("scope", part=part, name=name) for part, name in self._asdict().items() if name]
        whole = parts[0] if parts else Reason("everything")
        for part in parts[1:]:
            whole = Reason("both", first=whole, second=part)
        return whole

    def __str__(self) -> str:
        return english(self.described())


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

    def verdict(self, detail: Reason | None = None) -> Verdict:
        origin = Reason("set_by_limit" if self.by == AUTOMATIC else "set_by", by=self.by, why=self.reason)
        reason = Reason("reduce_only" if self.reduce_only else "halted", scope=self.scope.described(), origin=origin)
        if detail:
            reason = Reason("not_reducing", halt=reason, detail=detail)
        return Verdict(Source.FIRM, Code.HALTED, reason, tags.MSG_TYPE)


def announced(halt: Halt) -> list[Entry]:
    """A new halt, with its alert."""
    kind = ", which cancels" if halt.cancels else ", reduce-only" if halt.reduce_only else ""
    text = f"{halt.scope}, by {halt.by}: {halt.reason} (halt {halt.id}{kind})"
    return [*halt.entries(), event_entry(Event.HALT, text, alert=True)]


class Halts:
    def __init__(self) -> None:
        self.in_force: dict[Scope, Halt] = {}
        self.cancelling: list[Halt] = []  # those of them that cancel
        self.cancelling_edition = 0  # goes up whenever those change
        self.unstored: list[Halt] = []  # automatic ones that bind on this node, and the cluster has yet to hear of

    def put(self, halt: Halt) -> None:
        self.in_force[halt.scope] = halt
        self._list_cancelling()

    def restore(self, entry: HaltChanged | HaltEased) -> None:
        route, account, *rest = entry.scope
        scope = Scope(route, canonical_account(account), *rest)
        if isinstance(entry, HaltEased):
            self.put(self.in_force[scope]._replace(reduce_only=True))
        elif entry.in_force:
            self.put(Halt(scope, entry.by, entry.reason, entry.time, entry.cancels))
        else:
            self.in_force.pop(scope, None)
            self._list_cancelling()

    def _list_cancelling(self) -> None:
        cancelling = [halt for halt in self.in_force.values() if halt.cancels]
        if cancelling != self.cancelling:
            self.cancelling = cancelling
            self.cancelling_edition += 1

    def stops_everything_in(self, scope: Scope) -> bool:
        return scope in self.in_force and not self.in_force[scope].reduce_only

    def snapshot(self) -> Iterator[Entry]:
        for halt in self.in_force.values():
            yield from halt.entries()
