"""Rows under a header, from CSV in any dialect or from .xlsx."""

import csv
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterator, Mapping
from datetime import date
from decimal import Decimal
from itertools import islice
from typing import IO

from gateway.inputs.errors import InputError
from gateway.inputs.source import Source
from gateway.inputs.text import as_text

MAX_LINE = 1 << 16  # characters
MAX_ROWS_ABOVE_HEADER = 100
MAX_EMPTY_ROWS = 1 << 20  # as many as an Excel sheet has
MAX_XLSX_BYTES = 1 << 30  # unpacked
MAX_XLSX_HELD = 64 << 20  # of the parts that are read whole
DELIMITERS = ",;\t|"

_HELD_PART = re.compile("sharedStrings|styles|workbook|theme|Content_Types", re.IGNORECASE)
_INVISIBLE = " \t\r\n\u00a0\ufeff\u200b\x1a\0"
_AS_TEXT = re.compile(r"""="(.*)"|'(.*)""")  # the two ways to stop a spreadsheet from converting a cell


class Typed(str):
    """A number or date that the file marks as one, so that its spelling is not in doubt."""


def folded(text: str) -> str:
    """A word without case, accents, punctuation or a remark in brackets."""
    return re.sub(r"\(.*\)|[^a-z0-9]", "", unicodedata.normalize("NFKD", text).lower())


def _cleaned(cell: str) -> str:
    if isinstance(cell, Typed):
        return cell
    cell = cell.strip(_INVISIBLE)
    found = _AS_TEXT.fullmatch(cell) if cell[:1] in ("=", "'") else None
    return found[1] or found[2] or "" if found else cell


def _from_excel(value: object) -> str:
    if isinstance(value, date):
        return Typed(f"{value:%Y-%m-%d}")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Typed(f"{Decimal(f'{value:.15g}'):f}")  # the 15 digits that Excel itself keeps and shows
    return "" if value is None else str(value)


class _Lines:
    """A text's lines for the CSV reader, which by itself would gather one row for ever."""

    def __init__(self, text: IO[str]) -> None:
        self._text = text
        self.in_row = 0  # characters

    def __iter__(self) -> Iterator[str]:
        while line := self._text.readline(MAX_LINE):
            self.in_row += len(line)
            if self.in_row >= MAX_LINE:
                raise _TooLong(f"past the limit of {MAX_LINE} characters in a row; check the quotes")
            yield line


class _TooLong(Exception):
    """A row is."""


class Table:
    """`columns` has the headings that each column may go by, the most exact first."""

    def __init__(self, source: Source, columns: Mapping[str, str], required: Collection[str]) -> None:
        self.source = source
        self._aliases = {name: list(map(folded, words.split())) for name, words in columns.items()}
        best: tuple[int, int, Collection[str]] = (0, 1, ())
        for self.delimiter in [""] if source.head(2) == b"PK" else DELIMITERS:
            for line, cells in islice(self._rows(is_trial=True), MAX_ROWS_ABOVE_HEADER):
                self.places = self._find_columns(line, cells)
                if self.places.keys() >= set(required):
                    self.header_line, self.header = line, cells
                    return
                best = max(best, (len(self.places), line, tuple(self.places)), key=lambda each: each[0])
        lacking = ", ".join(name for name in required if name not in best[2])
        raise InputError(f"{source.name}:{best[1]}: no header row has the columns that are needed; missing: {lacking}")

    def _find_columns(self, line: int, cells: list[str]) -> dict[str, int]:
        headings, places = list(map(folded, cells)), {}
        for name, aliases in self._aliases.items():
            if heading := next((alias for alias in aliases if alias in headings), None):
                places[name] = headings.index(heading)
                if headings.count(heading) > 1 and len(places) > 1:
                    raise InputError(f"{self.source.name}:{line}: two columns are headed {cells[places[name]]}")
        return places

    def __iter__(self) -> Iterator[tuple[int, dict[str, str], list[str]]]:
        """Each row's line, its values by column, and its cells. Empty rows and repeats of the header are left out."""
        for line, cells in self._rows():
            if line > self.header_line and cells != self.header:
                yield line, {name: cells[at] if at < len(cells) else "" for name, at in self.places.items()}, cells
            if not line % 4096:
                self.source.show_progress()

    def _rows(self, is_trial: bool = False) -> Iterator[tuple[int, list[str]]]:
        empty = 0
        for line, cells in self._csv_rows(is_trial) if self.delimiter else self._xlsx_rows():
            if any(cells) and any(cleaned := list(map(_cleaned, cells))):
                yield line, cleaned
                continue
            empty += 1
            if empty > MAX_EMPTY_ROWS:
                raise InputError(f"{self.source.name}:{line}: past the limit of {MAX_EMPTY_ROWS} empty rows")

    def _csv_rows(self, is_trial: bool) -> Iterator[tuple[int, list[str]]]:
        with self.source.open() as stream:
            lines = _Lines(as_text(stream))
            reader, line = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=not is_trial), 1
            try:
                for cells in reader:
                    yield line, cells
                    line, lines.in_row = reader.line_num + 1, 0
            except _TooLong as error:
                if not is_trial or self.delimiter == DELIMITERS[-1]:
                    raise InputError(f"{self.source.name}:{line}: {error}") from None
            except csv.Error as error:
                if not is_trial:
                    raise InputError(f"{self.source.name}:{line}: not valid CSV: {error}; check the quotes") from None

    def _xlsx_rows(self) -> Iterator[tuple[int, list[str]]]:
        import openpyxl

        with self.source.open() as stream, warnings.catch_warnings(action="ignore"):
            try:
                sizes = {each.filename: each.file_size for each in zipfile.ZipFile(stream).infolist()}
                if sum(sizes.values()) > MAX_XLSX_BYTES:
                    raise ValueError(f"it unpacks to more than the limit of {MAX_XLSX_BYTES >> 30} GiB")
                if sum(size for name, size in sizes.items() if _HELD_PART.search(name)) > MAX_XLSX_HELD:
                    raise ValueError(f"its texts and styles are past the limit of {MAX_XLSX_HELD >> 20} MiB")
                sheets, line = openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets, 0
                for sheet in sheets:
                    sheet.reset_dimensions()
                used = [sheet for sheet in sheets if any(map(any, sheet.iter_rows(max_row=100, values_only=True)))]
                for sheet in used:  # later sheets go on from the first, and their rows are numbered so
                    for row in sheet.iter_rows(values_only=True):
                        yield (line := line + 1), list(map(_from_excel, row))
            except Exception as error:  # openpyxl raises whatever its parsers do
                raise InputError(f"{self.source.name}: not a readable .xlsx workbook: {error}") from None
