"""All positions and open orders, from every route and drop copy, and their sums for each scope that limits bind."""

from datetime import date

from gateway.journal.entries import Dated, Fill, OpeningPositions
from gateway.market.market import Market
from gateway.trading.orders.state import OrderState
from gateway.trading.portfolio.book import Book
from gateway.trading.portfolio.contracts import Contracts
from gateway.trading.portfolio.copies import UniqueFills, UniqueOrders
from gateway.trading.portfolio.ledger import Ledger

Row = tuple[str, str, int]  # account, symbol and contracts


class Portfolio:
    """A route's or a client's ledger has its own orders and its fills of the day.

    The firm's has the opening positions, every route's orders, and each fill once, wherever it was seen. Its fills
    count from the trade date of the opening positions. So a position runs on through a day roll, until the new date's
    opening positions take the place of the old ones and of the old date's fills.
    """

    def __init__(self, market: Market) -> None:
        self.contracts = Contracts(market)
        self.firm = Ledger(self.contracts)
        self.opening: OpeningPositions | None = None
        self.since = market.rules.trade_date
        self.is_monitor = False  # there are no routes, so the drop copies' open orders count
        self._books: dict[str, Book] = {}
        self._earlier: list[Book] = []  # of trade dates whose fills still count
        self._ledgers: dict[str, dict[int | None, Ledger]] = {}  # by route and client
        self._fills: dict[date, UniqueFills] = {}
        self._copied = UniqueOrders(self.firm)
        self._has_copies = False

    # Scopes

    def ledger(self, route: str, client: int | None = None) -> Ledger:
        return self._ledgers.setdefault(route, {}).setdefault(client, Ledger(self.contracts, route, client))

    def summed(self, ledger: Ledger) -> Ledger:
        """At present rules and prices. Nothing is summed until it is first asked for."""
        self.contracts.catch_up()
        if ledger.has_outdated_legs():
            self.drop(ledger)
        if not ledger.is_summed:
            self._sum(ledger)
        return ledger

    def _sum(self, ledger: Ledger) -> None:
        ledger.is_summed = True
        if ledger is self.firm:
            _add_opening(ledger, self.opening, 1)
            for book in self._earlier:
                self._count_fills(book, 1)
        for book in self._books.values():
            self._join(book, ledger)

    def _join(self, book: Book, ledger: Ledger) -> None:
        if book.route is not None and ledger.route in (None, book.route):
            book.join(ledger)
        elif ledger is self.firm and self.is_monitor:
            book.firm_orders = self._copied
            for order in book.live.values():
                self._copied.add(order, is_live=True)
        if ledger is self.firm and book.trade_date >= self.since:
            book.firm_fills = self._count_fills(book, 1)

    def _count_fills(self, book: Book, sign: int) -> UniqueFills:
        unique = self._fills.setdefault(book.trade_date, self._unique(self.firm, book.trade_date))
        for fill in book.fills():
            unique.add(book.source, fill, sign)
        return unique

    def _unique(self, ledger: Ledger, trade_date: date) -> UniqueFills:
        return UniqueFills(ledger, self._has_copies, _left_out(self.opening) if trade_date == self.since else None)

    def drop(self, ledger: Ledger) -> None:
        """It is summed anew when it is next asked for."""
        if not ledger.is_summed:
            return
        for book in self._books.values():
            book.leave(ledger)
            if ledger is self.firm:
                book.firm_fills = book.firm_orders = None
        if ledger is self.firm:
            self._fills, self._copied = {}, UniqueOrders(ledger)
        ledger.clear()

    def keep_prices(self, ledger: Ledger, is_wanted: bool) -> None:
        if ledger.keeps_prices != is_wanted:
            ledger.keeps_prices = is_wanted
            self.drop(ledger)

    def set_monitor(self, is_monitor: bool) -> None:
        if is_monitor != self.is_monitor:
            self.is_monitor = is_monitor
            self.drop(self.firm)

    # Routes and drop copies

    def add(self, book: Book) -> None:
        """It takes the place of the book of that name, whose fills go on counting if it is of an earlier date."""
        if old := self._books.get(book.name):
            self._remove(old, keeps_fills=self.since <= old.trade_date < book.trade_date)
        if book.route is None and not self._has_copies:
            self._has_copies = True
            self.drop(self.firm)
        self._books[book.name] = book
        self.contracts.catch_up()
        for ledger in [self.firm, *self._ledgers_of(book)]:
            if ledger.is_summed:
                self._join(book, ledger)

    def forget(self, name: str) -> None:
        if book := self._books.get(name):
            self._remove(book, keeps_fills=False)
        for book in [each for each in self._earlier if each.name == name]:
            self._earlier.remove(book)
            if self.firm.is_summed:
                self._count_fills(book, -1)

    def _ledgers_of(self, book: Book) -> list[Ledger]:
        return [] if book.route is None else list(self._ledgers.get(book.route, {}).values())

    def _remove(self, book: Book, *, keeps_fills: bool) -> None:
        for ledger in self._ledgers_of(book):
            self.drop(ledger)
        if book.route is not None and self.firm.is_summed:
            book.leave(self.firm)
            book.count_open_in(self.firm, -1)
        for order in book.live.values() if book.firm_orders else ():
            self._copied.add(order, is_live=False)
        if keeps_fills:
            self._earlier.append(book)
        elif book.firm_fills:
            self._count_fills(book, -1)
        book.firm_fills = book.firm_orders = None
        del self._books[book.name]

    def is_seen_twice(self, fill: Fill) -> bool:
        """Whether one of today's fills has come both on a drop copy and elsewhere."""
        self.summed(self.firm)
        unique = self._fills.get(self.contracts.market.rules.trade_date)
        return unique is not None and unique.is_seen_twice(fill)

    def is_routed(self, cl_ord_id: str, fill: Fill) -> bool:
        """Whether a drop copy's fill is of an order that is live on a route. Another session may use its ClOrdID."""
        orders = [book.live.get(cl_ord_id) for book in self._books.values() if book.route is not None]
        return any(
            order.position.account == fill.account and order.order_id in ("", fill.order_id)
            for order in orders
            if order
        )

    def copied_order(self, name: str) -> OrderState | None:
        """On a monitor, an order as any drop copy last showed it, for as long as the firm's limits want to know."""
        return self._copied.get(name)

    def has_fills_on(self, trade_date: date) -> bool:
        books = [book for book in self._books.values() if book.trade_date == trade_date]
        return any(fill.quantity for book in books for fill in book.fills())

    # Opening and closing

    def open_with(self, opening: OpeningPositions | None, since: date) -> None:
        if since != self.since or _left_out(opening) != _left_out(self.opening):
            self.since = since
            self.drop(self.firm)
            self._earlier = [book for book in self._earlier if book.trade_date >= since]
        elif self.firm.is_summed:
            _add_opening(self.firm, self.opening, -1)
            _add_opening(self.firm, opening, 1)
        self.opening = opening

    def positions_before(self, trade_date: date) -> list[Row]:
        """The closing positions of the trade date before this one."""
        self.contracts.catch_up()
        closing = Ledger(self.contracts)
        _add_opening(closing, self.opening, 1)
        by_date: dict[date, UniqueFills] = {}
        for book in [*self._earlier, *self._books.values()]:
            if self.since <= book.trade_date < trade_date:
                unique = by_date.setdefault(book.trade_date, self._unique(closing, book.trade_date))
                for fill in book.fills():
                    unique.add(book.source, fill, 1)
        return [
            (account, symbol, holding.net)
            for account, exposure in closing.accounts.items()
            for symbol, holding in exposure.holdings.items()
            if holding.net and not holding.contract.legs
        ]


def _left_out(opening: OpeningPositions | None) -> int | None:
    """A back office's file has the earlier days' trades already. With no opening, there is none of them to amend."""
    if opening is None:
        return Dated.AMENDS
    return Dated.LATE if opening.digest else None


def _add_opening(ledger: Ledger, opening: OpeningPositions | None, sign: int) -> None:
    """A position in a spread counts as a fill of it does."""
    for account, symbol, contracts in opening.rows if opening else ():
        ledger.add_fill(Fill("", account, symbol, contracts, "", cl_ord_id="opening"), sign)
