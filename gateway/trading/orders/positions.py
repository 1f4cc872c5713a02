"""One route's or drop copy's positions by account and symbol: the trade date's net fills, and the open orders."""


class Position:
    def __init__(self, account: str, symbol: str) -> None:
        self.account, self.symbol = account, symbol
        self.net = self.buying = self.selling = 0

    def add_open(self, is_buy: bool, quantity: int) -> None:
        if is_buy:
            self.buying += quantity
        else:
            self.selling += quantity


class Positions:
    def __init__(self) -> None:
        self.by_account: dict[str, dict[str, Position]] = {}

    def of(self, account: str, symbol: str) -> Position:
        by_symbol = self.by_account.get(account)
        if by_symbol is None:
            by_symbol = self.by_account[account] = {}
        position = by_symbol.get(symbol)
        if position is None:
            position = by_symbol[symbol] = Position(account, symbol)
        return position
