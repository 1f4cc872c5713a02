"""An order that may be live, and what it adds to a position."""

from mypy_extensions import mypyc_attr

from gateway.checks.order import GOOD_TILL, Order, Terms, read_terms
from gateway.fix import tags
from gateway.fix.values import OrdStatus, Side, TimeInForce


class Exposure:
    """In one symbol: the day's net fills, and the open orders on each side."""

    def __init__(self, symbol: str, whole: "Exposure | None") -> None:
        self.symbol = symbol
        self.whole = whole  # the route's, if this is one account's
        self.position = self.buying = self.selling = 0

    def add_open(self, is_buy: bool, quantity: int) -> None:
        if is_buy:
            self.buying += quantity
        else:
            self.selling += quantity
        if self.whole:
            self.whole.add_open(is_buy, quantity)

    def worst(self, side: str) -> int:
        """The position on one side if every open order there were filled, and none on the other."""
        return self.buying + self.position if side == Side.BUY else self.selling - self.position


@mypyc_attr(acyclic=True)
class Ticket:
    """An order that may be live. A replace has its own, which counts only what it adds until it is confirmed."""

    __slots__ = (
        "exposure", "filled", "id", "identity", "in_doubt", "is_buy", "open", "order_id", "replaces", "reported",
        "status", "text",
    )  # fmt: skip

    def __init__(self, order: Order, identity: str, exposure: Exposure, quantity: int) -> None:
        self.id = order.id
        self.replaces = order.replaces  # the order as it stands, for as long as this is a replace without an answer
        self.text = order.terms.text  # a tenth of the size of the terms themselves
        self.identity = identity  # the routing fields and Parties that a cancel must repeat
        self.exposure, self.is_buy = exposure, order.terms.side == Side.BUY
        self.status: str = OrdStatus.PENDING_NEW
        self.open, self.filled = quantity, 0
        self.order_id = ""
        self.reported = self.in_doubt = False

    @property
    def terms(self) -> Terms:
        return read_terms(self.text)

    @property
    def outlives_day(self) -> bool:
        return self.terms.time_in_force in GOOD_TILL

    def expired_by(self, day: str) -> bool:
        terms = self.terms
        return terms.time_in_force == TimeInForce.GOOD_TILL_DATE and terms.fields.get(tags.EXPIRE_DATE, day) < day


def beyond(new: Terms, before: list[Ticket], account: str | None) -> int:
    """How far a replace goes beyond the largest that the order is, or may yet become, without it."""
    covered = 0
    for each in before:
        if account is None or account == each.terms.account:
            covered = max(covered, each.terms.contracts if each.replaces else each.open + each.filled)
        covered = max(covered, each.filled)
    return max(new.contracts - covered, 0)
