"""Orders in a spreadsheet."""

import time
from collections.abc import Iterator

from gateway.checks.order import Terms, terms_from
from gateway.checks.verdict import Code, Verdict
from gateway.fix import tags
from gateway.fix.message import printable
from gateway.fix.values import OrdType, Side
from gateway.inputs.errors import InputError
from gateway.inputs.source import Source
from gateway.inputs.spelling import DateSpelling, NumberSpelling
from gateway.inputs.table import Table, folded
from gateway.market import numbers
from gateway.replay.days import Days, Options
from gateway.replay.outcome import Outcome, Remark, centre_of

_ENGLISH = {
    "symbol": "symbol ticker instrument contract",
    "side": "side buy/sell",
    "quantity": "quantity qty orderqty size",
    "price": "price limitprice px rate",
    "date": "date tradedate",
    "reference": "reference referenceprice ref",
    "id": "id clordid orderid",
    "account": "account",
}
_PORTUGUESE = {
    "symbol": "símbolo ativo códigodenegociação código instrumento contrato papel",
    "side": "lado c/v compra/venda sentido operação natureza",
    "quantity": "quantidade qtd qtde quant contratos",
    "price": "preço taxa preço/taxa preçolimite",
    "date": "data datadopregão datapregão pregão datadonegócio",
    "reference": "referência preçodereferência preçoreferência",
    "id": "ordem",
    "account": "conta",
}
_COLUMNS = {name: f"{words} {_PORTUGUESE[name]}" for name, words in _ENGLISH.items()}
_SIDES = dict.fromkeys(("buy", "b", "compra", "comprar", "c", "1"), Side.BUY) | dict.fromkeys(
    ("sell", "s", "venda", "vender", "v", "2"), Side.SELL
)
_AT_MARKET = ("market", "mkt", "mercado", "a mercado")
_BLANK = ("", "-", "n/a", "na", "null", "none")


def typed_terms(symbol: str, side: str, quantity: str, price: str, account: str = "") -> Terms:
    """The terms of an order as a person writes them."""
    at_market = price.lower() in _AT_MARKET
    fields = {
        tags.SYMBOL: symbol.upper(),
        tags.SIDE: _SIDES.get(side.lower().removesuffix(".0"), side),
        tags.ORDER_QTY: quantity,
        tags.ORD_TYPE: OrdType.MARKET if at_market else OrdType.LIMIT,
        tags.PRICE: "" if at_market else price,
        tags.ACCOUNT: account,
    }
    return terms_from({tag: text.replace("\x01", "?") for tag, text in fields.items()})


def _spellings(table: Table, mark: str | None) -> tuple[NumberSpelling, DateSpelling]:
    figures, dates = NumberSpelling(mark), DateSpelling()
    for line, row, _ in table:
        for name in ("quantity", "price", "reference"):
            figures.see(line, row.get(name, ""), is_price=name != "quantity")
        dates.see(line, row.get("date", ""))
    is_portuguese = folded(table.header[table.places["quantity"]]) in _PORTUGUESE["quantity"].split()
    if doubt := figures.decide(table.delimiter, is_portuguese) or dates.decide(is_portuguese or figures.mark == ","):
        raise InputError(f"{table.source.name}:{doubt[0]}: {doubt[1]}")
    return figures, dates


def replay_sheet(source: Source, options: Options) -> Iterator[Outcome | Remark]:
    table, days, now = Table(source, _COLUMNS, ("symbol", "side", "quantity", "price")), Days(options), time.time()
    figures, dates = _spellings(table, options.decimal_mark)
    usual_day = options.day or options.settings.schedule.trade_date(now)
    for line, row, cells in table:
        is_total = not row["side"] and folded(next(filter(None, cells))).startswith(("total", "subtotal", "soma"))
        if is_total or (sum(map(bool, cells)) == 1 and (cells[0].startswith("#") or " " in cells[0])):
            yield Remark(source.name, line, "rows of text", f"not an order: {printable(cells[0])}")
            continue
        written_day, reference = (row.get(name, "") for name in ("date", "reference"))
        day = usual_day if written_day.lower() in _BLANK else dates.read(written_day)
        reference = "" if reference.lower() in _BLANK else figures.read(reference)
        quantity, price = figures.read(row["quantity"]), figures.read(row["price"])
        terms = typed_terms(row["symbol"], row["side"], quantity, price, row.get("account", ""))
        outcome = Outcome(source.name, line, day, row.get("id", ""), terms, None)
        if any(cells[len(table.header) :]):
            outcome.verdict = _malformed(f"the row has {len(cells)} cells, and the header {len(table.header)}")
        elif not day:
            outcome.verdict = _malformed(f"date '{printable(written_day)}' is not a date")
        elif reference and numbers.parse(reference) is None:
            outcome.verdict = _malformed(f"reference '{printable(reference)}' is not a number")
        else:
            checks = days.on(day, now)
            checks.centre_on(terms.symbol, reference)
            outcome.verdict, outcome.reference = checks.verdict(terms), centre_of(checks.market, terms.symbol)
            checks.centre_on(terms.symbol, "")
        if outcome.verdict and outcome.verdict.code is Code.MALFORMED:
            yield Remark(source.name, line, "unreadable rows", outcome.verdict.reason, is_error=True)
        yield outcome


def _malformed(reason: str) -> Verdict:
    return Verdict(Code.MALFORMED, reason, tags.MSG_TYPE)
