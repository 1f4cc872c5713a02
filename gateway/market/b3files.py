"""Reads B3's files as they are downloaded: price reports (XML, zipped) and the daily CSV tables."""

import pickle
import re
import shutil
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from datetime import date, datetime
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import IO, NamedTuple
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from gateway.inputs.cells import as_shown, refuse_errors
from gateway.inputs.errors import InputError
from gateway.inputs.source import Progress, Source, no_progress
from gateway.inputs.spelling import DateSpelling, NumberSpelling
from gateway.inputs.table import Table, folded
from gateway.inputs.text import as_text
from gateway.market import numbers
from gateway.market.calendar import SAO_PAULO

MAX_BYTES = 512 << 20  # of one file, unpacked
MAX_NESTING = 3  # archives within archives
MAX_MEMBERS = 100
MAX_RECORD = 1 << 20  # characters of XML for one instrument
MAX_ROWS = 500_000

_CHUNK = 1 << 14  # small, so that a load on another thread holds up no order for long
_CREATED = re.compile(rb"CreDtAndTm>([^<]{19})")
_SYMBOL = re.compile(r"[A-Z0-9]{1,20}")
_DATE_IN_NAME = re.compile(r"(20[0-9]{2})-?([0-9]{2})-?([0-9]{2})")
_PARTIAL = folded("Status do Arquivo: Parcial")
_PRICES = {
    "unit_price": "AdjstdQt Ajuste PreçoDeAjuste",
    "rate": "AdjstdQtTax AjusteDeReferência TaxaDeAjuste",
    "last": "LastPric PreçoDeFechamento",
    "low": "MinTradLmt",
    "high": "MaxTradLmt",
}
_DATES = {"day": "RptDt TradDt DataDoPregão Data", "last_day": "TradgEndDt DataFimNegócio DataDeFimDeNegócio"}
_TERMS = {"multiplier": "CtrctMltplr", "currency": "TradgCcy", "quoted_as": "ValTpNm"}
_COLUMNS = {"symbol": "TckrSymb InstrumentoFinanceiro", **_DATES, **_PRICES, **_TERMS}


class Row(NamedTuple):
    symbol: str
    day: date
    security_id: str = ""
    last_day: date | None = None
    unit_price: str = ""  # the settlement, of a contract that is not quoted as a rate
    rate: str = ""
    last: str = ""
    low: str = ""
    high: str = ""
    multiplier: str = ""
    currency: str = ""


class PriceFile:
    def __init__(self, name: str, created: float | None, rows: list[Row], is_partial: bool = False) -> None:
        self.name, self.created = name, created
        self.is_partial = is_partial  # it has prices, and says that they are not final
        self.day = Counter(row.day for row in rows).most_common(1)[0][0]  # the session that most of it is about
        self._rows = pickle.dumps(rows)  # one object, for the garbage collector's sake

    def rows(self) -> list[Row]:
        return list(pickle.loads(self._rows))


def read_price_file(path: Path, progress: Progress = no_progress) -> list[PriceFile]:
    """One for each table in an archive, and one for its newest report."""
    try:
        return list(_read(Source(path, progress=progress), progress, 0))
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError) as error:
        raise InputError(f"{path}: the archive is damaged or cut off; download it again ({error})") from None


def _is_xml(head: bytes) -> bool:
    return head.lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n").startswith(b"<")


def _created(head: bytes) -> float | None:
    found = _CREATED.search(head.replace(b"\0", b""))
    try:
        return datetime.fromisoformat(found[1].decode()).replace(tzinfo=SAO_PAULO).timestamp() if found else None
    except ValueError:
        return None


def _read(source: Source, progress: Progress, depth: int) -> Iterator[PriceFile]:
    head = source.head(_CHUNK)
    with source.open() as stream:
        if _is_xml(head):
            yield PriceFile(source.name, _created(head), _report(source.name, stream, lambda _: source.show_progress()))
        elif head.startswith(b"PK") and "xl/workbook.xml" not in (archive := zipfile.ZipFile(stream)).namelist():
            yield from _unpack(source.name, archive, progress, depth + 1)
        else:
            yield _table(source)


def _unpack(name: str, archive: zipfile.ZipFile, progress: Progress, depth: int) -> Iterator[PriceFile]:
    members = [each for each in archive.infolist() if each.file_size and not each.filename.startswith("__MACOSX")]
    if not members:
        raise InputError(f"{name}: the archive is empty, as B3's is for a day without trading")
    if depth > MAX_NESTING or len(members) > MAX_MEMBERS or sum(each.file_size for each in members) > MAX_BYTES:
        limits = f"{MAX_NESTING} levels of archives, {MAX_MEMBERS} files or {MAX_BYTES >> 20} MiB unpacked"
        raise InputError(f"{name}: past the limit of {limits}")
    reports: dict[zipfile.ZipInfo, float | None] = {}
    for member in members:
        with archive.open(member) as stream, ExitStack() as stack:
            if _is_xml(head := stream.read(_CHUNK)):
                reports[member] = _created(head)
                continue
            if depth > 1 and len(members) > 1 and head.startswith(b"PK"):
                raise InputError(f"{name}: past the limit of one archive within an inner archive")
            copy = stack.enter_context(NamedTemporaryFile())
            copy.write(head)
            shutil.copyfileobj(stream, copy)
            copy.flush()
            yield from _read(Source(Path(copy.name), f"{name}/{member.filename}", progress), progress, depth)
    if reports:
        newest = max(reports, key=lambda each: (reports[each] or 0, each.date_time, each.filename))
        with archive.open(newest) as stream:
            rows = _report(f"{name}/{newest.filename}", stream, lambda done: progress(name, done, newest.file_size))
        yield PriceFile(name, reports[newest], rows)


def _report(name: str, stream: IO[bytes], show_progress: Callable[[int], None]) -> list[Row]:
    parser: XMLPullParser[Element] = XMLPullParser()
    rows: list[Row] = []
    text, tail, done, unused = as_text(stream), "", 0, 0
    try:
        while chunk := text.read(_CHUNK):
            if "<!DOCTYPE" in tail + chunk:
                raise InputError(f"{name}: it has a DOCTYPE, which can define entities; B3's reports have none")
            parser.feed(chunk if done else chunk.lstrip())
            tail, done, unused = chunk[-10:], done + len(chunk), unused + len(chunk)
            for *_, element in parser.read_events():
                assert isinstance(element, Element)
                if element.tag.endswith("PricRpt"):
                    rows += _record(name, element)
                    unused = 0
                if element.tag.endswith(("PricRpt", "BizGrp")):
                    element.clear()
            if unused > MAX_RECORD or done > MAX_BYTES or len(rows) > MAX_ROWS:
                raise InputError(f"{name}: not a price report, or past the limit on its size or records")
            show_progress(done)
        parser.close()
    except ParseError as error:
        raise InputError(f"{name}:{error.position[0]}: not valid XML, perhaps cut off: {error}") from None
    if not rows:
        raise InputError(f"{name}: not a B3 price report: it has no PricRpt")
    return rows


def _record(name: str, report: Element) -> list[Row]:
    values = {each.tag.rpartition("}")[2]: (each.text or "").strip() for each in report.iter()}
    symbol = values.get("TckrSymb", "")
    prices = {column: values.get(words.split()[0], "") for column, words in _PRICES.items()}
    try:
        for text in filter(None, prices.values()):
            numbers.require(text)
        row = Row(symbol, date.fromisoformat(values.get("Dt", "")), values.get("Id", "").lstrip("0"), None, **prices)
    except ValueError as error:
        raise InputError(f"{name}: the record of {symbol[:20]!r}: {error}") from None
    return [row] if _SYMBOL.fullmatch(symbol) else []


def _refuse_if_too_large(source: Source) -> None:
    """Unpacking takes a moment, where reading the rows would take minutes."""
    size = lines = 0
    with source.open() as stream:
        is_workbook = stream.read(2) == b"PK"
        while not is_workbook and (chunk := stream.read(1 << 18)):
            size, lines = size + len(chunk), lines + chunk.count(b"\n")
            if size > MAX_BYTES or lines > 2 * MAX_ROWS:  # some programs leave a blank line after each row
                raise InputError(f"{source.name}: past the limit of {MAX_BYTES >> 20} MiB unpacked or {MAX_ROWS} rows")


def _find_table(source: Source) -> Table:
    try:
        return Table(source, _COLUMNS, ("symbol", "day"))
    except InputError:
        with suppress(InputError):  # the website's export of instruments has no date, so no price can be taken from it
            return Table(source, {name: _COLUMNS[name] for name in ("symbol", "last_day")}, ("symbol", "last_day"))
        raise


def _day_of_export(source: Source) -> date:
    """The date in a file's name, or else the day on which it was saved."""
    if found := _DATE_IN_NAME.search(Path(source.name).name):
        with suppress(ValueError):
            return date(int(found[1]), int(found[2]), int(found[3]))
    return datetime.fromtimestamp(source.path.stat().st_mtime, SAO_PAULO).date()


def _terms(row: dict[str, str], sizes: NumberSpelling) -> dict[str, str]:
    """A row's multiplier and its currency. That of a rate applies to the unit price, and is left out."""
    multiplier, currency = sizes.read(row.get("multiplier", "")), row.get("currency", "").upper()
    if (numbers.parse(multiplier) or 0) <= 0 or row.get("quoted_as", "").lower() == "rate":
        return {}
    return {"multiplier": multiplier, "currency": currency if _SYMBOL.fullmatch(currency) else ""}


def _table(source: Source) -> PriceFile:
    _refuse_if_too_large(source)
    table, figures, dates = _find_table(source), NumberSpelling(), DateSpelling()
    sizes = NumberSpelling()  # apart, so that a doubt about multipliers costs only those
    if table.places.keys().isdisjoint(("unit_price", "rate", "last_day")):
        raise InputError(f"{source.name}:{table.header_line}: it has none of AdjstdQt, AdjstdQtTax and TradgEndDt")
    for count, (line, row, _) in enumerate(table):
        if count >= MAX_ROWS:
            raise InputError(f"{source.name}:{line}: past the limit of {MAX_ROWS} rows")
        refuse_errors(f"{source.name}:{line}", row)
        for column in _PRICES.keys() & row:
            figures.see(line, row[column], is_price=True)
        for column in _DATES.keys() & row:
            dates.see(line, row[column])
        sizes.see(line, row.get("multiplier", ""), is_price=True)
    if doubt := figures.decide(table.delimiter) or dates.decide(is_brazilian=True):
        raise InputError(f"{source.name}:{doubt[0]}: {doubt[1].partition('; say')[0]}; use the file as B3 gives it")
    rows: list[Row] = []
    has_sizes = not sizes.decide(table.delimiter)
    exported = None if "day" in table.places else _day_of_export(source)
    for line, row, cells in table:
        row = {column: text for column, text in row.items() if text not in ("", "-")}
        symbol, day = row.get("symbol", "").upper(), dates.read(row.get("day", ""))
        last_day = dates.read(row.get("last_day", ""))
        if not (day or (exported and last_day) or (_SYMBOL.fullmatch(symbol) and sum(map(bool, cells)) > 2)):
            continue  # the website's footer
        day = day or exported
        prices = {column: figures.read(as_shown(row[column])) for column in _PRICES.keys() & row}
        wrong = [text for text in prices.values() if numbers.parse(text) is None]
        if not day or wrong or any(cells[len(table.header) :]):
            cause = f"{wrong[0]!r} is not a number" if wrong else "its date cannot be read, or its cells do not fit"
            raise InputError(f"{source.name}:{line}: {symbol[:20]}: {cause}")
        if _SYMBOL.fullmatch(symbol):
            terms = _terms(row, sizes) if has_sizes else {}
            rows.append(Row(symbol, day, "", last_day, **prices, **terms))
    if not rows:
        raise InputError(f"{source.name}: it has no rows")
    is_partial = any(_PARTIAL in folded("".join(cells)) for cells in table.above_header())
    return PriceFile(source.name, None, rows, is_partial and not table.places.keys().isdisjoint(_PRICES))
