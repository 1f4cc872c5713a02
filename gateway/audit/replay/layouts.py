"""Which columns of a sheet hold an order's terms, and which of its rows are orders."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal

from gateway.inputs.errors import InputError
from gateway.inputs.export import one_line
from gateway.inputs.source import Source
from gateway.inputs.table import MissingColumns, Table, by_column, folded

Row = tuple[int, dict[str, str], list[str]]  # its line, its values by column, and its cells

KINDS = "a sheet (CSV, .xlsx or HTML), a FIX log, a journal, or a zip of those"
MAX_LISTED = 30  # headings in a message
REQUIRED = ("symbol", "side", "quantity", "price")

_HINT = "A sheet's columns can be named, as in --column symbol=HEADER"
_ENGLISH = {
    "symbol": "symbol ticker instrument contract",
    "side": "side buy/sell",
    "quantity": "quantity qty orderqty size",
    "price": "price limitprice px rate",
    "rate": "rate",
    "stop": "stopprice stoppx stop",
    "type": "ordertype ordtype",
    "date": "date tradedate",
    "reference": "reference referenceprice ref",
    "id": "id clordid orderid",
    "account": "account",
    "status": "status",
}
PORTUGUESE = {
    "symbol": "símbolo ativo códigodenegociação código instrumento contrato papel",
    "side": "lado c/v compra/venda sentido operação natureza",
    "quantity": "quantidade qtd qtde quant contratos",
    "price": "preço taxa preço/taxa preçolimite",
    "rate": "taxa taxanegociada",
    "stop": "preçostop preçodedisparo preçodisparo disparo",
    "type": "tipodeordem tipo",
    "date": "data datadopregão datapregão pregão datadonegócio criação datadecriação data/hora",
    "reference": "referência preçodereferência preçoreferência",
    "id": "ordem",
    "account": "conta",
    "status": "situação",
}
COLUMNS = {name: f"{words} {PORTUGUESE[name]}" for name, words in _ENGLISH.items()}
# Headings that sheets also use for other things: a fee, a yes or no, a stop-loss in points, who made the order.
_VAGUE = {"rate": ("rate", "taxa"), "stop": ("stop", "disparo"), "date": ("criacao", "datadecriacao", "datahora")}
# An order can be judged without these, so one that stands twice is no reason to refuse the sheet.
_DISPENSABLE = {name: tuple(map(folded, COLUMNS[name].split())) for name in ("rate", "stop", "type", "status")} | {
    "date": _VAGUE["date"]
}
_OF_METATRADER = {
    "date": "opentime horáriodaabertura horáriodeabertura",
    "id": "order ordem",
    "symbol": "symbol ativo símbolo",
    "side": "type tipo",
    "quantity": "volume",
    "price": "price preço",
}


def _listed(headings: list[str]) -> str:
    return ", ".join(each[:40] for each in headings[:MAX_LISTED]) + (", ..." if headings[MAX_LISTED:] else "")


class Layout:
    decimal_mark: str | None = None  # if the format settles it

    def __init__(self, table: Table, named: Collection[str] = ()) -> None:
        self.table, self._named = table, named
        self._follow(table.header, table.places)

    def _follow(self, header: list[str], places: Mapping[str, int]) -> None:
        """`width` and `vague` are those of the header above the latest row."""
        self.width = len(header)
        self.vague = {name for name, at in places.items() if folded(header[at]) in _VAGUE.get(name, ())}
        self.vague.difference_update(self._named)

    def __iter__(self) -> Iterator[Row]:
        """A later table or worksheet may have a header of its own."""
        self._follow(self.table.header, places := self.table.places)
        for line, cells in self.table.below_header():
            row = by_column(cells, places)
            found = {} if row["quantity"].isdecimal() else self.table.find_columns(cells)
            if found.keys() >= set(REQUIRED):
                self._follow(cells, places := found)
            else:
                yield line, row, cells

    def heading(self, name: str) -> str:
        return self.table.header[self.table.places[name]]

    def __str__(self) -> str:
        used = ", ".join(f"{name}={self.heading(name)}" for name in self.table.places)
        others = [each for at, each in enumerate(self.table.header) if each and at not in self.table.places.values()]
        return f"{used}; not used: {_listed(others)}" if others else used


class MetaTrader(Layout):
    """Its report has sections of positions and of deals too. Type holds the side, and Volume the filled part."""

    decimal_mark = "."

    def __iter__(self) -> Iterator[Row]:
        header, is_of_orders = self.table.places.values(), True
        for line, cells in self.table.below_header():
            if sum(map(bool, cells)) == 1:  # the title of another section
                is_of_orders = False
            elif all(cells[at : at + 1] == [self.table.header[at]] for at in header):
                is_of_orders = True
            elif is_of_orders:
                yield line, _from_metatrader(by_column(cells, self.table.places)), []


def _from_metatrader(row: dict[str, str]) -> dict[str, str]:
    side, _, kind = row["side"].lower().partition(" ")
    quantity = row["quantity"].partition("/")[0].strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?K", quantity):
        quantity = str(Decimal(quantity[:-1]) * 1000)
    prices = {"price": row["price"] if kind == "limit" else "market", "stop": row["price"] if "stop" in kind else ""}
    return row | prices | {"side": side, "quantity": re.sub(r"\.0+$", "", quantity)}


def layout_of(source: Source, named: Mapping[str, str]) -> Layout:
    """`named` has the headings that the user has given. They take the place of the known ones."""
    given = {name: folded(heading) for name, heading in named.items()}
    if not given:
        with suppress(MissingColumns):
            Table(source, {"mark": "s/l"}, ["mark"])
            return MetaTrader(Table(source, _OF_METATRADER, _OF_METATRADER, most_above=None))
    columns = COLUMNS | ({"rate": ""} if "price" in given else {}) | given
    if "rate" in given and "price" not in given:
        columns["price"] += f" {given['rate']}"
    required = list(dict.fromkeys([*REQUIRED, *given]))
    dispensable = {name: headings for name, headings in _DISPENSABLE.items() if name not in given}
    try:
        table = Table(source, columns, required, first_of_two={"symbol"} - given.keys(), neither_of_two=dispensable)
    except MissingColumns as error:
        if not (error.headings or given):
            raise InputError(
                f"{source.name}: not a kind of file that replay knows, which is {KINDS}. {_HINT}"
            ) from None
        has = f"; it has {_listed(error.headings)}" if error.headings else ""
        raise InputError(one_line(f"{error}{has}. {_HINT}")) from None
    if table.places.get("rate") == table.places["price"]:
        del table.places["rate"]
    return Layout(table, given)
