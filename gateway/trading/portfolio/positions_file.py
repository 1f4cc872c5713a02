"""Opening positions as a back office saves them, in CSV or .xlsx."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from gateway.checks.accounts import canonical_account
from gateway.inputs.cells import Typed, errors_in, refuse_errors
from gateway.inputs.errors import InputError
from gateway.inputs.source import Source
from gateway.inputs.spelling import DateSpelling, NumberSpelling
from gateway.inputs.table import Table, folded
from gateway.market import numbers
from gateway.market.ticker import parse_ticker

MAX_ROWS = 200_000
MAX_CELL = 100  # characters
MAX_CONTRACTS = 10**9

Holdings = dict[tuple[str, str], int]  # signed contracts, by account and symbol

_ENGLISH = {
    "account": "account accountid accountnumber accountno acct client",
    "symbol": "symbol ticker instrument contract",
    "maturity": "maturity",
    "quantity": "netquantity netqty quantity qty contracts size",
    "position": "netposition position net",
    "side": "side buy/sell b/s long/short l/s direction sign",
    "bought": "long bought buy longqty longquantity buyqty boughtqty longposition",
    "sold": "short sold sell shortqty shortquantity sellqty soldqty shortposition",
    "date": "tradedate date",
}
_PORTUGUESE = {
    "account": "conta códigodaconta númerodaconta nºconta contacliente códigodocliente códigocliente códcliente",
    "symbol": "símbolo ativo códigodenegociação códigodoativo instrumento contrato papel mercadoria",
    "maturity": "vencimento vencto venc série",
    "quantity": "quantidadelíquida qtdlíquida quantidade qtd qtde quant contratos",
    "position": "posiçãolíquida posiçãoatual posição saldo",
    "side": "lado c/v compra/venda comprado/vendido comprada/vendida sentido natureza operação sinal d/c",
    "bought": "comprado comprada compra compras qtdcomprada qtdecomprada quantidadecomprada qtdcompra posiçãocomprada",
    "sold": "vendido vendida venda vendas qtdvendida qtdevendida quantidadevendida qtdvenda posiçãovendida",
    "date": "datadopregão datapregão pregão data",
}
_LAST_RESORT = {"account": "cliente", "symbol": "código"}  # a client may be a name, and a code that of anything
_COLUMNS = {name: f"{words} {_PORTUGUESE[name]} {_LAST_RESORT.get(name, '')}" for name, words in _ENGLISH.items()}
_FIGURES = ("quantity", "position", "bought", "sold")
_BUYS = ("c", "compra", "comprado", "comprada", "b", "buy", "bought", "l", "long")
_SELLS = ("v", "venda", "vendido", "vendida", "s", "sell", "sold", "short")
_SIGNS = dict.fromkeys(_BUYS, 1) | dict.fromkeys(_SELLS, -1)
_BLANK = ("", "-", "n/a", "null", "none", "nan")
_TOTAL = re.compile(r"\b((grand |sub-?)?tota(l|is)( geral)?|soma)\b:?", re.IGNORECASE)
_SYMBOL = re.compile(r"[A-Z][A-Z0-9:._-]*")
_WITH_DECIMALS = re.compile(r"([0-9]+)[.,]00?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,][0-9]{3})+")
_ROUNDED = re.compile(r"[0-9]([.,][0-9]+)?E\+[0-9]+", re.IGNORECASE)
_SPELLINGS = {mark: NumberSpelling(mark) for mark in ".,"}


@dataclass(frozen=True)
class PositionsFile:
    name: str
    by_date: Mapping[date | None, Holdings]  # the one key is None if the file gives no dates


class _Row(NamedTuple):
    line: int
    values: dict[str, str]


def read_positions(path: Path) -> PositionsFile:
    table = Table(Source(path), _COLUMNS, ("account", "symbol"))
    _check_header(table)
    rows = list(_rows(table))
    marks, dates = _decimal_marks(rows), _date_spelling(table, rows)
    may_be_names = folded(table.header[table.places["account"]]) in ("client", "cliente")
    by_date: dict[date | None, Holdings] = {}
    for line, row in rows:
        try:
            key = _account(row["account"], may_be_names=may_be_names), _symbol(row)
            holdings = by_date.setdefault(_day(row["date"], dates) if "date" in row else None, {})
            holdings[key] = holdings.get(key, 0) + _net(row, marks)
        except ValueError as error:
            raise InputError(f"{path}:{line}: {error}") from None
    return PositionsFile(path.name, by_date or {None: {}})


def _check_header(table: Table) -> None:
    place = f"{table.source.name}:{table.header_line}"
    if ("bought" in table.places) != ("sold" in table.places):
        raise InputError(f"{place}: it needs both a bought and a sold column, or neither; head them Compra and Venda")
    if table.places.keys().isdisjoint(_FIGURES):
        raise InputError(f"{place}: no header row has the columns that are needed; missing: quantity")


def _rows(table: Table) -> Iterator[_Row]:
    """The rows that give a position."""
    others: dict[int, set[str]] = {at: set() for at in range(len(table.header)) if at not in table.places.values()}
    for count, (line, row, cells) in enumerate(table):
        place = f"{table.source.name}:{line}"
        if count >= MAX_ROWS:
            raise InputError(f"{place}: past the limit of {MAX_ROWS} rows")
        if _is_remark(row, cells):
            continue
        if "maturity" in row and _names_contract(row["symbol"]) and "maturity" in errors_in(row):
            row["maturity"] = ""  # the symbol has it
        refuse_errors(place, row)
        if any(cells[len(table.header) :]) or _has_split_number(table, cells):
            raise InputError(f"{place}: its cells do not fit the header; write quantities without separators")
        if max(map(len, row.values())) > MAX_CELL:
            raise InputError(f"{place}: past the limit of {MAX_CELL} characters in a cell")
        for at, sides in others.items():
            if at < len(cells) and (word := cells[at].lower()) in _SIGNS:
                sides.add(word)
                if not sides.isdisjoint(_SELLS) and sides != {"s"}:  # by itself, S is more likely "sim"
                    heading = table.header[at][:MAX_CELL]
                    raise InputError(f"{place}: column {heading!r} seems to give the side; head it C/V, or remove it")
        if "side" not in row and row.get("position", "").lower() in _SIGNS:
            row["side"] = row.pop("position")
        yield _Row(line, row)


def _is_remark(row: dict[str, str], cells: list[str]) -> bool:
    """Whether a row is a total, or a line of text such as a footer."""
    if row["account"].isdecimal() and row["symbol"]:
        return bool(_TOTAL.match(row["symbol"])) and not _names_contract(row["symbol"])
    filled = list(filter(None, cells))
    if len(filled) == 1 and errors_in(row):
        return False
    if filled[0].startswith("#") and len(filled) == 1:
        return True
    if any(map(_names_contract, filled)):
        return bool(_TOTAL.fullmatch(row["account"] or filled[0]))
    return bool(_TOTAL.search(filled[0])) or (len(filled) == 1 and " " in filled[0])


def _names_contract(text: str) -> bool:
    return any(parse_ticker(word).maturities for word in re.findall(r"\w+", text[:MAX_CELL].upper()))


def _has_split_number(table: Table, cells: list[str]) -> bool:
    """Whether 1,000 without quotes has spilt into the next column."""
    if table.delimiter != ",":
        return False
    spilt = "[0-9]{3}([.]0+)?" if len(cells) > len(table.header) else "000([.]0+)?"
    after = (table.places[name] + 1 for name in _FIGURES if name in table.places)
    return any(at < len(cells) and re.fullmatch(spilt, cells[at]) for at in after)


def _date_spelling(table: Table, rows: list[_Row]) -> DateSpelling:
    dates = DateSpelling()
    if "date" in table.places:
        for line, row in rows:
            dates.see(line, row["date"])
        is_portuguese = folded(table.header[table.places["date"]]) not in _ENGLISH["date"].split()
        if doubt := dates.decide(is_brazilian=is_portuguese):
            raise InputError(f"{table.source.name}:{doubt[0]}: {doubt[1]}")
    return dates


def _day(text: str, dates: DateSpelling) -> date:
    day = dates.read(text)
    if day is None:
        raise ValueError(f"{text!r} is not a date; write it as YYYY-MM-DD")
    return day


def _account(text: str, *, may_be_names: bool) -> str:
    text = unicodedata.normalize("NFKC", text)
    if text.lower() in _BLANK:
        raise ValueError("the account is blank")
    if _ROUNDED.fullmatch(text):
        raise ValueError(f"a spreadsheet has rounded the account to {text}; format that column as text")
    if found := _WITH_DECIMALS.fullmatch(text):
        text = found[1]
    account = canonical_account(re.sub("[.,]", "", text) if _GROUPED.fullmatch(text) else text)
    if may_be_names and not account.isdecimal():
        raise ValueError(f"{text!r} looks like a client's name; head the column of accounts Conta or Account")
    return account


def _symbol(row: dict[str, str]) -> str:
    symbol = row["symbol"].upper()
    if symbol.lower() in _BLANK:
        raise ValueError("the symbol is blank")
    if not _SYMBOL.fullmatch(symbol):
        raise ValueError(f"{row['symbol']!r} is not a symbol such as DI1F27")
    maturity = row.get("maturity", "").upper()
    if maturity.lower() in _BLANK or parse_ticker(symbol).maturities:
        return symbol
    if parse_ticker(symbol + maturity).maturities:
        return symbol + maturity
    if len(symbol) <= 3:
        raise ValueError(f"{symbol} and {maturity!r} do not make a symbol; write it whole, such as DI1F27")
    return symbol


@lru_cache(maxsize=4096, typed=True)
def _readings(text: str) -> dict[str, int]:
    """The whole number that a cell is under each decimal mark that makes it one."""
    if text.endswith(("-", "\u2212")):
        text = f"-{text[:-1]}"
    if _ROUNDED.fullmatch(text.lstrip("-")) or "%" in text or "$" in text:
        return {}
    values = {mark: numbers.parse(spelling.read(text)) for mark, spelling in _SPELLINGS.items()}
    if isinstance(text, Typed):
        values = dict.fromkeys(values, numbers.parse(str(text)))
    elif "." in text and _SPELLINGS[","].read(text) == text:  # left as it was, so it is no number with a decimal comma
        values[","] = None
    return {
        mark: value // numbers.ONE for mark, value in values.items() if value is not None and not value % numbers.ONE
    }


def _decimal_marks(rows: list[_Row]) -> set[str]:
    """The decimal marks that a file's quantities show it to use.

    Quantities are whole, so 1.500 shows the comma. So does a bare 82 beside 1.000, which would otherwise be 82.000.
    """
    shown: set[str] = set()
    grouping: set[str] = set()
    has_bare = False
    for text in {row[name] for _, row in rows for name in _FIGURES if name in row and not isinstance(row[name], Typed)}:
        found = _readings(text)
        if len(found) == 1:
            shown.update(found)
        elif len(set(found.values())) > 1:
            grouping.add("," if "." in text else ".")
        elif any(found.values()):
            has_bare = True
    return shown | grouping if has_bare else shown


def _contracts(text: str, marks: set[str]) -> int:
    found = _readings(text)
    if not found:
        raise ValueError(f"{text!r} is not a whole number of contracts")
    largest = max(found.values(), key=abs)
    is_in_doubt = len(set(found.values())) > 1 or bool(_GROUPED.fullmatch(text.strip("()+-\u2212 ")))
    if is_in_doubt and (len(marks) != 1 or found.get(next(iter(marks))) != largest):
        raise ValueError(f"{text} is ambiguous in this file; write quantities without separators, such as {largest}")
    if abs(largest) > MAX_CONTRACTS:
        raise ValueError(f"{text} is past the limit of {MAX_CONTRACTS} contracts")
    return largest


def _net(row: dict[str, str], marks: set[str]) -> int:
    """A row's signed contracts. Where several columns give them, those must agree."""
    given = {name: _contracts(row[name], marks) for name in _FIGURES if row.get(name, "").lower() not in _BLANK}
    if not given:
        raise ValueError("the quantity is blank")
    figures = [given[name] for name in ("quantity", "position") if name in given]
    signs = {-1 for figure in figures if figure < 0}
    if "bought" in given or "sold" in given:
        if given.get("bought", 0) < 0:
            raise ValueError(f"the bought quantity, {row['bought']}, is negative")
        figures.append(given.get("bought", 0) - abs(given.get("sold", 0)))
        signs.add(-1 if figures[-1] < 0 else 1)
    if len(set(map(abs, figures))) > 1:
        raise ValueError(f"its columns give different positions, {' and '.join(map(str, figures))}; keep only one")
    if not figures[0]:
        return 0
    if "side" in row:
        if row["side"].lower() not in _SIGNS:
            raise ValueError(f"{row['side']!r} is not a side; write C or V, or long or short")
        signs.add(_SIGNS[row["side"].lower()])
    if len(signs) > 1:
        raise ValueError("one column says that it is long, and another that it is short")
    return abs(figures[0]) * min(signs, default=1)
