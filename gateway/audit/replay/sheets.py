"""Orders in a spreadsheet."""

import re
import time
from collections.abc import Iterator

from gateway.audit.replay.days import Days, Options
from gateway.audit.replay.layouts import PORTUGUESE, Layout, layout_of
from gateway.audit.replay.offline import judge_alone
from gateway.audit.replay.outcome import NOTE, Outcome, Remark
from gateway.audit.replay.typed import typed_terms
from gateway.checks.order import Terms
from gateway.checks.verdict import Code, Verdict
from gateway.fix import tags
from gateway.fix.message import printable
from gateway.inputs.errors import InputError
from gateway.inputs.source import Source
from gateway.inputs.spelling import DateSpelling, NumberSpelling
from gateway.inputs.table import folded
from gateway.market import numbers

_BLANK = ("", "-", "n/a", "na", "null", "none")
_PRICES = ("price", "rate", "stop", "reference")
_AT_MARKET = ("market", "mercado", "amercado")
_TIME_ALONE = re.compile(r"[0-9]{1,2}:[0-9:.,]+")
_HIGHEST_RATE = 1000 * numbers.ONE


def _spellings(layout: Layout, mark: str | None) -> tuple[NumberSpelling, DateSpelling]:
    figures, dates, table = NumberSpelling(layout.decimal_mark or mark), DateSpelling(), layout.table
    for line, row, _ in layout:
        for name in ("quantity", *_PRICES):
            figures.see(line, row.get(name, ""), is_price=name != "quantity")
        dates.see(line, row.get("date", ""))
    is_portuguese = folded(layout.heading("quantity")) in PORTUGUESE["quantity"].split()
    if doubt := figures.decide(table.delimiter, is_portuguese) or dates.decide(is_portuguese or figures.mark == ","):
        raise InputError(f"{table.source.name}:{doubt[0]}: {doubt[1]}")
    return figures, dates


def _is_text(row: dict[str, str], cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    is_total = not row["side"] and any(folded(cell).startswith(("total", "subtotal", "soma")) for cell in filled[:2])
    return is_total or (len(filled) == 1 and (cells[0].startswith("#") or " " in cells[0]))


def _is_under_an_order(row: dict[str, str]) -> bool:
    """Profit lists an order's fills in rows below it, which have a status and do not say whose they are."""
    return bool(row.get("status")) and not any(row.get(name) for name in ("symbol", "side", "id"))


def _terms(row: dict[str, str], figures: NumberSpelling, is_rate: bool) -> Terms:
    given = {name: figures.read(row[name]) for name in _PRICES if row.get(name, "").lower() not in _BLANK}
    stop = "" if numbers.parse(given.get("stop", "0")) == 0 else given["stop"]
    price = given["rate"] if is_rate and "rate" in given else given.get("price", row["price"])
    if folded(row.get("type", "")) in _AT_MARKET or (stop and "price" not in given and "rate" not in given):
        price = "market"
    return typed_terms(row["symbol"], row["side"], figures.read(row["quantity"]), price, row.get("account", ""), stop)


def _has_two_rates(row: dict[str, str], figures: NumberSpelling) -> bool:
    """Taxa is also the word for a fee."""
    price, rate = (numbers.parse(figures.read(row.get(name, ""))) for name in ("price", "rate"))
    return bool(price and price < _HIGHEST_RATE and rate not in (None, price))


def replay_sheet(source: Source, options: Options) -> Iterator[Outcome | Remark]:
    layout, days, now, name = layout_of(source, options.columns), Days(options), time.time(), source.name
    figures, dates = _spellings(layout, options.decimal_mark)
    usual_day = options.trade_date(now)
    has_told_usual_day = False
    yield Remark(name, 0, NOTE, f"columns {layout}")
    for line, row, cells in layout:
        if _is_text(row, cells):
            yield Remark(name, line, "rows of text", f"not an order: {printable(cells[0])}")
            continue
        if _is_under_an_order(row):
            yield Remark(name, line, "rows under an order, such as its fills", "")
            continue
        written_day, reference = row.get("date", ""), row.get("reference", "")
        is_undated = written_day.lower() in _BLANK or _TIME_ALONE.fullmatch(written_day)
        if is_undated and not has_told_usual_day:
            has_told_usual_day = True
            which = "rows without a date" if "date" in layout.table.places else "no date column, so all"
            why = "--date says" if options.day else "there is no --date"
            yield Remark(name, 0, NOTE, f"{which} are judged on {usual_day}, as {why}")
        day = usual_day if is_undated else dates.read(written_day)
        reference = "" if reference.lower() in _BLANK else figures.read(reference)
        checks = days.on(day or usual_day, now)
        instrument = checks.market.instrument(row["symbol"].upper())
        terms = _terms(row, figures, is_rate := bool(instrument and instrument.rate))
        if is_rate and _has_two_rates(row, figures):
            text = f"judged on the rate {terms.price}, though its price could be one too; see --column price=HEADER"
            yield Remark(name, line, "rows with two rates", text)
        outcome = Outcome(name, line, day, row.get("id", ""), terms, None)
        if any(cells[layout.width :]):
            outcome.verdict = _malformed(f"the row has {len(cells)} cells, and the header {layout.width}")
        elif not day:
            outcome.verdict = _malformed(f"date '{printable(written_day)}' is not a date")
        elif reference and numbers.parse(reference) is None:
            outcome.verdict = _malformed(f"reference '{printable(reference)}' is not a number")
        else:
            judged = judge_alone(checks, terms, reference)
            outcome.verdict, outcome.reference = judged.verdict, judged.reference
        if is_rate and not outcome.code and (terms.limit or 0) > _HIGHEST_RATE:
            reason = f"{terms.symbol} is quoted as a rate, and {terms.price} looks like a unit price"
            outcome.verdict = _malformed(reason)
        if outcome.verdict and outcome.verdict.code is Code.MALFORMED:
            yield Remark(name, line, "unreadable rows", outcome.verdict.reason, is_error=True)
        yield outcome


def _malformed(reason: str) -> Verdict:
    return Verdict(Code.MALFORMED, reason, tags.MSG_TYPE)
