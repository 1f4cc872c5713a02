"""Rows under a header, from CSV in any dialect, from .xlsx, or from a web page."""

import csv
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterator, Mapping
from itertools import islice
from typing import IO

from gateway.inputs.cells import Typed, from_excel
from gateway.inputs.errors import InputError
from gateway.inputs.html_rows import html_rows, looks_like_html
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


def folded(text: str) -> str:
    """A word without case, accents, punctuation or a remark in brackets."""
    return re.sub(r"\(.*\)|[^a-z0-9]", "", unicodedata.normalize("NFKD", text).lower())


def _cleaned(cell: str) -> str:
    if isinstance(cell, Typed):
        return cell
    cell = cell.strip(_INVISIBLE)
    found = _AS_TEXT.fullmatch(cell) if cell[:1] in ("=", "'") else None
    return found[1] or found[2] or "" if found else cell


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


def by_column(cells: list[str], places: Mapping[str, int]) -> dict[str, str]:
    return {name: cells[at] if at < len(cells) else "" for name, at in places.items()}


class MissingColumns(InputError):
    def __init__(self, problem: str, headings: list[str]) -> None:
        super().__init__(problem)
        self.headings = headings  # of the row that came nearest, if any did


class Table:
    """`columns` has the headings that each column may go by, the most exact first.

    A heading that stands twice is an error, except that a column in `first_of_two` takes the first, and a column passes
    over both if `neither_of_two` has that heading for it.
    """

    def __init__(
        self,
        source: Source,
        columns: Mapping[str, str],
        required: Collection[str],
        most_above: int | None = MAX_ROWS_ABOVE_HEADER,
        first_of_two: Collection[str] = (),
        neither_of_two: Mapping[str, Collection[str]] = {},
    ) -> None:
        self._first_of_two, self._neither_of_two = first_of_two, neither_of_two
        self.source, head = source, source.head(1024)
        self._aliases = {name: list(map(folded, words.split())) for name, words in columns.items()}
        self._is_html = looks_like_html(head)
        best: tuple[int, int, Collection[str], list[str]] = (0, 1, (), [])
        for delimiter in [""] if head.startswith(b"PK") or self._is_html else DELIMITERS:
            self.delimiter = delimiter
            for above, (line, cells) in enumerate(islice(self._rows(is_trial=True), most_above)):
                self.places = self.find_columns(cells)
                if self.places.keys() >= set(required):
                    self.header_line, self.header, self._above = line, cells, above
                    return
                best = max(best, (len(self.places), line, tuple(self.places), cells), key=lambda each: each[0])
        lacking = ", ".join(name for name in required if name not in best[2])
        problem = f"{source.name}:{best[1]}: no header row has the columns that are needed; missing: {lacking}"
        raise MissingColumns(problem, best[3])

    def find_columns(self, cells: list[str]) -> dict[str, int]:
        headings = list(map(folded, cells))
        places: dict[str, int] = {}
        for name, aliases in self._aliases.items():
            for alias in aliases:
                count = headings.count(alias)
                if count == 1 or (count and alias not in self._neither_of_two.get(name, ())):
                    places.setdefault(name, headings.index(alias))
        return places

    def __iter__(self) -> Iterator[tuple[int, dict[str, str], list[str]]]:
        """Each row's line, its values by column, and its cells. Empty rows and repeats of the header are left out."""
        for line, cells in self.below_header():
            if cells != self.header:
                yield line, by_column(cells, self.places), cells

    def above_header(self) -> Iterator[list[str]]:
        return (cells for _, cells in islice(self._rows(is_trial=True), self._above))

    def below_header(self) -> Iterator[tuple[int, list[str]]]:
        headings = list(map(folded, self.header))
        for name, at in self.places.items():
            if headings.count(headings[at]) > 1 and name not in self._first_of_two:
                raise InputError(f"{self.source.name}:{self.header_line}: two columns are headed {self.header[at]}")
        for count, row in enumerate(islice(self._rows(), self._above + 1, None), 1):
            yield row
            if not count % 4096:
                self.source.show_progress()

    def _rows(self, is_trial: bool = False) -> Iterator[tuple[int, list[str]]]:
        if self.delimiter:
            rows = self._csv_rows(is_trial)
        else:
            rows = html_rows(self.source) if self._is_html else self._xlsx_rows()
        empty = 0
        for line, cells in rows:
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
                    for row in sheet.iter_rows():
                        yield (line := line + 1), list(map(from_excel, row))
            except Exception as error:  # openpyxl raises whatever its parsers do
                raise InputError(f"{self.source.name}: not a readable .xlsx workbook: {error}") from None
