"""The kill switch: a halt, and the routes, accounts and products that it covers."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from gateway.checks.verdict import Code, Verdict
from gateway.fix import tags
from gateway.fix.message import printable
from gateway.market.ticker import parse_ticker

MAX_HALTS = 1000


class Scope(NamedTuple):
    """An empty part covers everything. `product` is a root such as DI1, or one symbol."""

    route: str = ""
    account: str = ""
    product: str = ""

    def covers(self, route: str, accounts: Collection[str] | None, symbols: Collection[str] | None) -> bool:
        """None stands for accounts or symbols that cannot be told, and so may be the halted ones."""
        names = None if symbols is None else {*symbols, *(parse_ticker(symbol.upper()).root for symbol in symbols)}
        return (
            self.route in ("", route)
            and (not self.account or accounts is None or self.account in accounts)
            and (not self.product or names is None or self.product in names)
        )

    def __str__(self) -> str:
        return ", ".join(f"{part} {name}" for part, name in self._asdict().items() if name) or "everything"


class Halt(NamedTuple):
    scope: Scope
    by: str
    reason: str
    time: float
    cancels: bool = False  # the open orders too


def halted(
    halts: Iterable[Halt], route: str, accounts: Collection[str] | None, symbols: Collection[str] | None
) -> Verdict | None:
    for halt in halts:
        if halt.scope.covers(route, accounts, symbols):
            text = f"the kill switch is on for {halt.scope}, set by {halt.by} because: {halt.reason}"
            return Verdict(Code.HALTED, printable(text, 200), tags.MSG_TYPE)
    return None
