"""Orders in a spreadsheet."""

import re
import time
from collections.abc import Iterator

from gateway.audit.replay.layouts import PORTUGUESE, Layout, layout_of
from gateway.audit.replay.offline import Days, Options, judge_alone
from gateway.audit.replay.outcome import NOTE, Outcome, Remark
from gateway.audit.replay.typed import AT_MARKET, typed_terms
from gateway.checks.order import Terms
from gateway.checks.verdict import Code, Unreadable, Verdict
from gateway.fix import tags
from gateway.fix.message import printable
from gateway.inputs.cells import as_shown, errors_in
from gateway.inputs.errors import InputError
from gateway.inputs.source import Source
from gateway.inputs.spelling import DateSpelling, NumberSpelling
from gateway.inputs.table import folded
from gateway.market import numbers
from gateway.wording.english import english
from gateway.wording.reason import Reason

_BLANK = ("", "-", "n/a", "na", "null", "none")
_PRICES = ("price", "rate", "stop", "reference")
_AT_MARKET = ("market", "mercado", "amercado")
_TIME_ALONE = re.compile(r"[0-9]{1,2}:[0-9:.,]+")
_MEANT_AS_DATE = re.compile(r"[0-9]+([/.-][0-9]+){2}")
_SOME_AMOUNT = re.compile("[1-9]")
_HIGHEST_RATE = 1000 * numbers.ONE


class _Spellings:
    """How a sheet writes its numbers and dates.

    The columns of rates and stops may hold other things. So they have a say in the other numbers only where those
    leave a doubt, and a doubt of their own matters only in a cell that is used.
    """

    def __init__(self, layout: Layout, mark: str | None) -> None:
        main, whole = (NumberSpelling(layout.decimal_mark or mark) for _ in range(2))
        self.dates, table, has_marks = DateSpelling(), layout.table, False
        self._name = table.source.name
        for line, row, _ in layout:
            for name in ("quantity", *_PRICES):
                cell = row.get(name, "")
                whole.see(line, cell, is_price=name != "quantity")
                if name not in ("rate", "stop"):
                    main.see(line, cell, is_price=name != "quantity")
                    has_marks = has_marks or _has_mark(cell)
            self.dates.see(line, row.get("date", ""))
        is_portuguese = folded(layout.heading("quantity")) in PORTUGUESE["quantity"].split()
        self.doubt = whole.decide(table.delimiter, is_portuguese)
        is_main_in_doubt = bool(main.decide(table.delimiter, is_portuguese))
        if is_main_in_doubt:
            self._refuse(self.doubt)
        self.figures = whole if is_main_in_doubt else main
        self._extras = main if self.doubt else whole
        if has_marks:
            self.doubt = None
        is_brazilian = is_portuguese or "," in (self.figures.mark, whole.mark) or "date" in layout.vague
        self._refuse(self.dates.decide(is_brazilian))

    def _refuse(self, doubt: tuple[int, str] | None) -> None:
        if doubt:
            raise InputError(f"{self._name}:{doubt[0]}: {doubt[1]}")

    def rate_or_stop(self, cell: str, is_used: bool = True) -> str:
        if is_used and _has_mark(cell):
            self._refuse(self.doubt)
        return self._extras.read(cell)


def _has_mark(cell: str) -> bool:
    return "." in cell or "," in cell


def _is_text(row: dict[str, str], cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    is_total = not row["side"] and any(folded(cell).startswith(("total", "subtotal", "soma")) for cell in filled[:2])
    return is_total or (len(filled) == 1 and (cells[0].startswith("#") or " " in cells[0]))


def _is_under_an_order(row: dict[str, str]) -> bool:
    """Profit lists an order's fills in rows below it, which have a status and do not say whose they are."""
    return bool(row.get("status")) and not any(row.get(name) for name in ("symbol", "side", "id"))


def _stop(row: dict[str, str], price: str, spellings: _Spellings, is_vague: bool) -> str:
    """Nothing if the cell holds a word or a zero. Under a vague heading it must also look like this order's price."""
    cell = row.get("stop", "")
    if not _SOME_AMOUNT.search(cell):
        return ""
    if is_vague:
        stop, limit = numbers.parse(spellings.rate_or_stop(cell, is_used=False)), numbers.parse(price)
        if stop is None or "%" in cell:
            return ""
        is_price = 2 * abs(stop - limit) <= abs(limit) if limit else stop != numbers.ONE  # 1 is a yes
        if not is_price and not (spellings.doubt and _has_mark(cell)):
            return ""
    return spellings.rate_or_stop(cell)


def _could_be_rate(price: str) -> bool:
    return price.lower() in AT_MARKET or 0 < abs(numbers.parse(price) or 0) < _HIGHEST_RATE


def _terms(row: dict[str, str], spellings: _Spellings, is_rate: bool, vague: set[str]) -> Terms:
    """Taxa is also the word for a fee, so it gives way to a price that could be a rate."""
    price = spellings.figures.read(row["price"])
    has_rate = is_rate and row.get("rate", "").lower() not in _BLANK
    if has_rate and not ("rate" in vague and _could_be_rate(price)):
        price = spellings.rate_or_stop(row["rate"])
    stop = _stop(row, price, spellings, "stop" in vague)
    if folded(row.get("type", "")) in _AT_MARKET or (stop and price.lower() in _BLANK):
        price = "market"
    quantity = spellings.figures.read(row["quantity"])
    return typed_terms(row["symbol"], row["side"], quantity, price, row.get("account", ""), stop)


def _has_two_rates(row: dict[str, str], spellings: _Spellings) -> bool:
    price = numbers.parse(spellings.figures.read(row["price"]))
    rate = numbers.parse(spellings.rate_or_stop(row.get("rate", ""), is_used=False))
    return bool(price and price < _HIGHEST_RATE and rate not in (None, price))


def _is_undated(cell: str, dates: DateSpelling, is_vague: bool) -> bool:
    if is_vague and not dates.read(cell):
        return not _MEANT_AS_DATE.match(cell)
    return cell.lower() in _BLANK or bool(_TIME_ALONE.fullmatch(cell))


def _spoiling(errors: dict[str, str], terms: Terms, vague: set[str], has_limits: bool) -> str | None:
    """The first column with a spreadsheet's error that the order cannot be judged without."""
    needed = {"symbol", "side", "quantity", "reference", "date", "stop"} - vague
    if has_limits:
        needed.add("account")
    if terms.price and numbers.parse(terms.price) is None:
        needed |= {"price", "rate"}
    return next((name for name in errors if name in needed), None)


def _error(column: str, errors: dict[str, str]) -> Reason:
    return Reason("spreadsheet_error", column=column, value=printable(errors[column]))


def replay_sheet(source: Source, options: Options) -> Iterator[Outcome | Remark]:
    layout, days, now, name = layout_of(source, options.columns), Days(options), time.time(), source.name
    spellings = _Spellings(layout, options.decimal_mark)
    figures, dates = spellings.figures, spellings.dates
    usual_day = options.trade_date(now)
    has_told_usual_day = False
    yield Remark(name, 0, NOTE, f"columns {layout}")
    for line, row, cells in layout:
        errors = errors_in(row)
        if _is_text(row, cells) and not (errors and sum(map(bool, cells)) == 1):
            yield Remark(name, line, "rows of text", f"not an order: {printable(cells[0])}")
            continue
        if _is_under_an_order(row):
            yield Remark(name, line, "rows under an order, such as its fills", "")
            continue
        row |= {column: as_shown(row[column]) for column in _PRICES if column in row}
        written_day, reference = row.get("date", ""), row.get("reference", "")
        is_undated = _is_undated(written_day, dates, "date" in layout.vague)
        if is_undated and not has_told_usual_day:
            has_told_usual_day = True
            which = "rows without a date" if "date" in layout.table.places else "no date column, so all"
            why = "--date says" if options.day else "there is no --date"
            yield Remark(name, 0, NOTE, f"{which} are judged on {usual_day}, as {why}")
        day = usual_day if is_undated else dates.read(written_day)
        reference = "" if reference.lower() in _BLANK else figures.read(reference)
        checks = days.on(day or usual_day, now)
        instrument = checks.market.instrument(row["symbol"].upper())
        terms = _terms(row, spellings, is_rate := bool(instrument and instrument.rate), layout.vague)
        spoiling = _spoiling(errors, terms, layout.vague, options.has_limits) if errors else None
        for column in () if spoiling else errors:
            text = f"{english(_error(column, errors))}; the order is judged without it"
            yield Remark(name, line, "cells with a spreadsheet's error", text)
        if is_rate and _has_two_rates(row, spellings):
            text = f"two columns could be its rate, and it is judged on {terms.price}; see --column rate=HEADER"
            yield Remark(name, line, "rows with two rates", text)
        if not terms.stop_price and _SOME_AMOUNT.search(row.get("stop", "")):
            text = f"{printable(row['stop'])} is not taken for a stop price; see --column stop=HEADER"
            yield Remark(name, line, "rows whose stop is not a price", text)
        outcome = Outcome(name, line, day, row.get("id", ""), terms, None)
        if any(cells[layout.width :]):
            outcome.verdict = _malformed(Reason("too_many_cells", cells=len(cells), columns=layout.width))
        elif spoiling:
            outcome.verdict = _malformed(_error(spoiling, errors))
        elif not day:
            outcome.verdict = _malformed(Reason("bad_date", value=printable(written_day)))
        elif reference and numbers.parse(reference) is None:
            outcome.verdict = _malformed(Reason("bad_reference", value=printable(reference)))
        else:
            judged = judge_alone(checks, terms, reference)
            outcome.verdict, outcome.reference = judged.verdict, judged.reference
        if is_rate and not outcome.code and (terms.limit or 0) > _HIGHEST_RATE:
            outcome.verdict = _malformed(Reason("unit_price_for_rate", symbol=terms.symbol, value=terms.price))
        if outcome.verdict and outcome.verdict.code is Code.MALFORMED:
            yield Remark(name, line, "unreadable rows", english(outcome.verdict.reason), is_error=True)
        yield outcome


def _malformed(reason: Reason) -> Verdict:
    return Unreadable(Code.MALFORMED, reason, tags.MSG_TYPE).verdict
