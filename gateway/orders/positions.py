"""Positions by account and symbol: the trade date's net fills, and the open orders on each side."""

from gateway.fix.values import Side


class Position:
    """Each change is passed up to `total`, the position that this one is a part of."""

    def __init__(self, account: str | None, symbol: str, total: "Position | None") -> None:
        self.account, self.symbol, self.total = account, symbol, total
        self.net = self.buying = self.selling = 0

    def add_fill(self, quantity: int) -> None:
        self.net += quantity
        if self.total:
            self.total.add_fill(quantity)

    def add_open(self, is_buy: bool, quantity: int) -> None:
        if is_buy:
            self.buying += quantity
        else:
            self.selling += quantity
        if self.total:
            self.total.add_open(is_buy, quantity)

    def worst(self, side: str) -> int:
        """The position on one side if every open order there were filled, and none on the other."""
        return self.buying + self.net if side == Side.BUY else self.selling - self.net


class Positions:
    """An account of None stands for all accounts together."""

    def __init__(self) -> None:
        self.by_account: dict[str | None, dict[str, Position]] = {}

    def find(self, account: str | None, symbol: str) -> Position | None:
        by_symbol = self.by_account.get(account)
        return by_symbol.get(symbol) if by_symbol else None

    def of(self, account: str | None, symbol: str) -> Position:
        position = self.find(account, symbol)
        if position is None:
            by_symbol = self.by_account.setdefault(account, {})
            total = None if account is None else self.of(None, symbol)
            position = by_symbol[symbol] = Position(account, symbol, total)
        return position
