"""Which positions a trade date opens with: those of the back office's file, or the last date's closing positions."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple

from gateway.fix.message import some_of
from gateway.journal.entries import OpeningPositions
from gateway.market.market import Market
from gateway.market.rulebook import DayRules
from gateway.trading.portfolio.portfolio import Portfolio, Row
from gateway.trading.portfolio.positions_file import Holdings, read_positions

REMEMBERED = 64  # files without a date
_NUMBER_AND_MORE = re.compile(r"[0-9]+\W")  # as with a check digit or a name


class Statement(NamedTuple):
    """One date's part of the file."""

    rows: list[Row]
    digest: str


def _statement(holdings: Holdings) -> Statement:
    rows = sorted((account, symbol, quantity) for (account, symbol), quantity in holdings.items() if quantity)
    digest = hashlib.sha256()
    for row in rows:
        digest.update(ascii(row).encode())
    return Statement(rows, digest.hexdigest()[:16])


class OpeningFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.by_date = {day: _statement(holdings) for day, holdings in read_positions(path).by_date.items()}

    def statement_for(self, trade_date: date, loaded: Iterable[tuple[str, str]] = ()) -> Statement | None:
        """A file without a date counts for the trade date on which its content was first loaded."""
        if undated := self.by_date.get(None):
            return undated if dict(loaded).get(undated.digest, str(trade_date)) == str(trade_date) else None
        return self.by_date.get(trade_date)

    def doubts(self, rules: DayRules) -> Iterator[str]:
        """About the rows of that trade date which no order may ever meet."""
        statement = self.statement_for(rules.trade_date)
        rows = statement.rows if statement else []
        if odd := sorted({account for account, _, _ in rows if _NUMBER_AND_MORE.match(account)}):
            advice = "an order must give the same text as its account, or else it starts with no position"
            yield f"limits.positions: {self.path} has account {some_of(odd)}, which is not a plain number; {advice}"
        symbols = sorted({symbol for _, symbol, _ in rows})
        if unknown := [symbol for symbol in symbols if not rules.instrument(symbol, is_listed=True)]:
            yield f"limits.positions: {self.path} has {some_of(unknown)}, which the rule book does not know"

    def why_not_for(self, trade_date: date) -> str:
        if None in self.by_date:
            return f"{self.path} has not changed since an earlier trade date"
        return f"{self.path} has no row of {trade_date}; its latest date is {max(filter(None, self.by_date))}"


def next_opening(portfolio: Portfolio, file: OpeningFile | None, market: Market) -> OpeningPositions | None:
    """What the market's trade date should open with, or None if the portfolio has that already."""
    today, old = market.rules.trade_date, portfolio.opening
    loaded = list(old.loaded) if old else []
    statement = file.statement_for(today, loaded) if file else None
    is_current = old is not None and portfolio.since == today
    if portfolio.since > today or (old and is_current and (not statement or statement.digest == old.digest)):
        return None
    rows, digest = statement or (portfolio.positions_before(today), "")
    if file and statement and None in file.by_date and digest not in dict(loaded):
        loaded = [*loaded, (digest, str(today))][-REMEMBERED:]
    return OpeningPositions(str(today), unexpired(rows, market), digest, loaded)


def unexpired(rows: list[Row], market: Market) -> list[Row]:
    expired = {symbol for symbol in {row[1] for row in rows} if (limits := market.limits(symbol)) and limits.expired}
    return [row for row in rows if row[1] not in expired]
