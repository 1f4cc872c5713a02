"""What replay says of each order, and of what it could not read."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from gateway.checks.order import SIDES, Terms
from gateway.checks.verdict import Verdict
from gateway.market.market import Market

NOTE = "note"  # the kind of a remark that says how a whole file was read
COLUMNS = (
    "symbol", "verdict", "code", "text", "warning", "side", "quantity", "price", "reference", "date", "id", "file",
    "line",
)  # fmt: skip


@dataclass(slots=True)
class Outcome:
    file: str
    line: int
    day: date | None
    id: str
    terms: Terms
    verdict: Verdict | None
    reference: str = ""

    @property
    def code(self) -> str | None:
        """The reason for refusing the order, if it is refused."""
        return self.verdict.code.value if self.verdict and not self.verdict.is_warning else None

    def as_dict(self) -> dict[str, object]:
        terms, verdict, code = self.terms, self.verdict, self.code
        return {
            "symbol": terms.symbol,
            "verdict": "reject" if code else "accept",
            "code": code,
            "text": verdict.text if verdict else None,
            "warning": verdict.code.value if verdict and not code else None,
            "side": SIDES.get(terms.side, terms.side),
            "quantity": terms.quantity,
            "price": terms.price or None,
            "reference": self.reference or None,
            "date": self.day.isoformat() if self.day else None,
            "id": self.id or None,
            "file": self.file,
            "line": self.line,
        }


class Remark(NamedTuple):
    """About the input. An error means that an order may have gone unjudged."""

    file: str
    line: int
    kind: str  # what it is counted as
    text: str  # empty for one that is only counted
    is_error: bool = False


def centre_of(market: Market, symbol: str) -> str:
    limits = market.limits(symbol)
    return limits.centre if limits else ""
