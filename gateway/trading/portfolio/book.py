"""One route's or drop copy's part of the portfolio on one trade date: its live orders, its fills and its positions."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from gateway.journal.entries import CLIENT, Dated, Fill
from gateway.trading.orders.containers import PackedTable, ShardedDict
from gateway.trading.orders.state import Move, OrderState, Position
from gateway.trading.portfolio.contracts import Contracts
from gateway.trading.portfolio.copies import ROUTES, UniqueFills, UniqueOrders
from gateway.trading.portfolio.exposure import Holding
from gateway.trading.portfolio.ledger import Ledger


def _packed(fill: Fill, client: int) -> object:
    return (
        fill.account, fill.symbol, fill.quantity, fill.price, fill.order_id, fill.cl_ord_id, fill.leg_of, fill.ratio,
        fill.dated, client,
    )  # fmt: skip


def _unpacked(key: str, row: Any) -> Fill:
    account, symbol, quantity, price, order_id, cl_ord_id, leg_of, ratio, dated, _ = row
    return Fill(key, account, symbol, quantity, price, order_id, cl_ord_id, leg_of, ratio, dated)


class Book:
    """Each change goes at once to the ledgers that the portfolio has joined it to."""

    def __init__(self, contracts: Contracts, name: str, route: str | None, trade_date: date) -> None:
        """`route` is the one whose limits bind its orders. A drop copy has none."""
        self.contracts, self.name, self.route, self.trade_date = contracts, name, route, trade_date
        self.source = name if route is None else ROUTES
        self.live: ShardedDict[OrderState] = ShardedDict()  # by ClOrdID
        self.fill_table = PackedTable()
        self.firm_fills: UniqueFills | None = None
        self.firm_orders: UniqueOrders | None = None  # only for a monitor's drop copy
        self._positions: dict[int, dict[str, dict[str, Position]]] = {}  # by client, account and symbol
        self._ledgers: dict[int | None, list[Ledger]] = {}  # by client; under None, those of all clients

    # Positions

    def position(self, client: int, account: str, symbol: str) -> Position:
        by_account = self._positions.get(client)
        if by_account is None:
            by_account = self._positions[client] = {}
        by_symbol = by_account.get(account)
        if by_symbol is None:
            by_symbol = by_account[account] = {}
        position = by_symbol.get(symbol)
        if position is None:
            position = by_symbol[symbol] = Position(client, account, symbol)
        return position

    def positions(self, client: int | None = None) -> Iterator[Position]:
        """One client's or all, with those that are flat. The book may change meanwhile."""
        for each in list(self._positions) if client is None else [client]:
            for by_symbol in list(self._positions.get(each, {}).values()):
                yield from list(by_symbol.values())

    def accounts(self) -> list[str]:
        return list({account: None for by_account in self._positions.values() for account in by_account})

    def positions_of(self, account: str) -> list[Position]:
        """Those of all its clients together."""
        totals: dict[str, Position] = {}
        for by_account in self._positions.values():
            for symbol, each in by_account.get(account, {}).items():
                total = totals.setdefault(symbol, Position(CLIENT, account, symbol))
                total.net += each.net
                total.buying += each.buying
                total.selling += each.selling
        return list(totals.values())

    # Open orders

    def add_open(self, order: OrderState, contracts: int, orders: int) -> None:
        """So many more of its contracts are open. `orders` is 1 as it becomes live, -1 as it ceases to be, or 0."""
        position = order.position
        if order.is_buy:
            position.buying += contracts
        else:
            position.selling += contracts
        if orders and not order.replaces:
            position.orders += orders
        holdings = position.holdings
        if holdings is None:
            holdings = position.holdings = self._holdings(position)
        order.count_in(holdings, contracts, orders)
        if self.firm_orders:
            self.firm_orders.add(order, is_live=orders >= 0)

    def add_move(self, position: Position, move: Move, sign: int) -> None:
        position.moving_in = position.moving_in.plus(move, sign)
        move.count_in(self._holdings(position), sign)

    def _holdings(self, position: Position) -> list[Holding]:
        ledgers = self._ledgers_of(position.client)
        return [holding for ledger in ledgers for holding in ledger.holdings(position.account, position.symbol)]

    def _ledgers_of(self, client: int) -> list[Ledger]:
        return (self._ledgers.get(None) or []) + (self._ledgers.get(client) or [])

    # Fills

    def fill(self, key: str) -> Fill | None:
        row = self.fill_table.get(key)
        return _unpacked(key, row) if row else None

    def fills(self, client: int | None = None) -> Iterator[Fill]:
        for key, row in self.fill_table.items():
            if client is None or client == row[-1]:
                yield _unpacked(key, row)

    def put_fill(self, fill: Fill, client: int) -> None:
        """It takes the place of any that has its key."""
        if row := self.fill_table.get(fill.key):
            self._count_fill(_unpacked(fill.key, row), row[-1], -1)
        self.fill_table.put(fill.key, _packed(fill, client))
        self._count_fill(fill, client, 1)

    def _count_fill(self, fill: Fill, client: int, sign: int) -> None:
        if fill.dated != Dated.AMENDS:  # a route's day began with none of that trade
            self.position(client, fill.account, fill.symbol).net += sign * fill.quantity
            for ledger in self._ledgers_of(client):
                if ledger.route is not None:
                    ledger.add_fill(fill, sign)
        if self.firm_fills:
            self.firm_fills.add(self.source, fill, sign)

    # Ledgers

    def join(self, ledger: Ledger) -> None:
        """Its open orders count there from now on. So do its fills, but in the firm's, which has `firm_fills`."""
        self._ledgers.setdefault(ledger.client, []).append(ledger)
        self._rebind(ledger)
        self.count_open_in(ledger, 1)
        if ledger.route is not None:
            for fill in self.fills(ledger.client):
                if fill.dated != Dated.AMENDS:
                    ledger.add_fill(fill, 1)

    def leave(self, ledger: Ledger) -> None:
        """What has been counted there is not taken back."""
        if ledger in self._ledgers.get(ledger.client, []):
            self._ledgers[ledger.client].remove(ledger)
            self._rebind(ledger)

    def _rebind(self, ledger: Ledger) -> None:
        for position in self.positions(ledger.client):
            position.holdings = None

    def count_open_in(self, ledger: Ledger, sign: int) -> None:
        for position in self.positions(ledger.client):
            holdings = ledger.holdings(position.account, position.symbol)
            position.moving_in.count_in(holdings, sign)
            for holding in holdings:
                holding.add(0, sign * position.buying, sign * position.selling)
                holding.exposure.open_orders += sign * position.orders
        for order in self.live.values() if ledger.keeps_prices else ():
            position = order.position
            if ledger.client is None or ledger.client == position.client:
                order.rest_in(ledger.holdings(position.account, position.symbol), sign)
