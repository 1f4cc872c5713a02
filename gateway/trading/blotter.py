"""One route's or drop copy's orders, with all that the order manager must know of where they come from."""

from collections.abc import Iterator
from datetime import date
from typing import Final

from gateway.checks.accounts import canonical_account
from gateway.fix.clock import Clock
from gateway.journal.entries import Disagreement, Entry, Objection, OrderEntry, OrdersUntracked
from gateway.journal.transaction import ChangeLog
from gateway.trading.cancel_list import CancelList
from gateway.trading.centres import Centres
from gateway.trading.disagreements import Disagreements
from gateway.trading.halts import Halts
from gateway.trading.limits.risk_limits import RiskLimits
from gateway.trading.orders.tracker import OrderTracker
from gateway.trading.portfolio.book import Book

ENFORCE: Final = "enforce"
BYPASS: Final = "bypass"


class Blotter:
    def __init__(self, log: ChangeLog, book: Book, clock: Clock, halts: Halts, limits: RiskLimits | None) -> None:
        """`limits` are the route's. A drop copy has none of its own."""
        self.log, self.name, self.limits = log, log.owner, limits
        self.route, self.is_route = book.route, book.route is not None
        self.mode = ""  # that of a route which has run here
        self.refuses_auctions = False
        self.pass_types: frozenset[str] = frozenset()
        self.client_names: dict[int, str] = {}  # of several
        self.senders: dict[int, Sender] = {}
        self.has_client_limits = False
        self.orders = OrderTracker(log.entries, book)
        self.has_untracked_orders = False
        self.disagreements = Disagreements(log)
        self.centres = Centres(book.contracts.market, clock, log)
        self.to_cancel = CancelList(log, halts, book.contracts.market, self.client_names)

    @property
    def has_limits(self) -> bool:
        """Beside the firm's."""
        return self.has_client_limits or (self.limits is not None and self.limits.policy is not None)

    @property
    def tracks_orders(self) -> bool:
        """Whether it has every order that its route may have at the exchange."""
        return not self.has_untracked_orders and self.mode != BYPASS

    def client_name(self, cl_ord_id: str) -> str:
        """That of the client whose order this is."""
        return self.client_names.get(self.orders.ids.client_of(cl_ord_id), "")

    def lose_track(self) -> None:
        """It has forwarded something that can rest at the exchange, and that it cannot follow."""
        if not self.has_untracked_orders:
            self.has_untracked_orders = True
            self.log.add(OrdersUntracked())

    def start_day(self, trade_date: date) -> None:
        self.orders = self.orders.carried_into(trade_date)
        self.disagreements, self.has_untracked_orders = Disagreements(self.log), False

    def restore(self, entry: Entry) -> None:
        if isinstance(entry, OrderEntry):
            self.orders.restore(entry)
        elif isinstance(entry, OrdersUntracked):
            self.has_untracked_orders = True
        elif isinstance(entry, Disagreement | Objection):
            self.disagreements.restore(entry)

    def snapshot(self) -> Iterator[Entry]:
        yield from self.orders.snapshot()
        if self.has_untracked_orders:
            yield OrdersUntracked()
        yield from self.disagreements.snapshot()


class Sender:
    """Whose orders they are: one client's of a route, or else all that a drop copy shows."""

    def __init__(self, blotter: Blotter, peer: int, scopes: list[RiskLimits]) -> None:
        self.blotter, self.peer = blotter, peer
        self.scopes = scopes  # whose limits bind it, the narrowest first
        self.own_limits: RiskLimits | None = None
        self.accounts: frozenset[str] | None = None  # the only ones that it may use

    @property
    def name(self) -> str:
        return self.blotter.client_names.get(self.peer, "")

    def permit(self, accounts: tuple[str, ...] | None) -> None:
        self.accounts = None if accounts is None else frozenset([canonical_account(each) for each in accounts])
