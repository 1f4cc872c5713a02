"""The rows of the tables in a web page, as trading platforms export them."""

import re
from collections.abc import Iterator
from html.parser import HTMLParser
from io import BytesIO

from gateway.inputs.errors import InputError
from gateway.inputs.source import Source
from gateway.inputs.text import as_text

MAX_ROW = 4 << 20  # characters, with its markup

_CHUNK = 1 << 16
_OPENING = re.compile(r"\s*(<\?xml[^>]*>\s*)?<(!doctype html|!--|html|head|meta|body|div|style|table)", re.IGNORECASE)


def looks_like_html(head: bytes) -> bool:
    return bool(_OPENING.match(as_text(BytesIO(head)).read()))


class _Parser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[tuple[int, list[str]]] = []  # each with its line; the last may be unfinished
        self._is_in_cell = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.rows.append((self.getpos()[0], []))
            self._is_in_cell = False
        elif tag in ("td", "th") and self.rows:
            self.rows[-1][1].append("")
            self._is_in_cell = True

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self._is_in_cell = False

    def handle_data(self, data: str) -> None:
        if self._is_in_cell:
            self.rows[-1][1][-1] += data


def html_rows(source: Source) -> Iterator[tuple[int, list[str]]]:
    parser, in_row = _Parser(), 0
    with source.open() as stream:
        text = as_text(stream)
        while chunk := text.read(_CHUNK):
            try:
                parser.feed(chunk)
            except AssertionError as error:  # which is how it refuses a declaration
                raise InputError(f"{source.name}:{parser.getpos()[0]}: not readable HTML: {error}") from None
            finished, parser.rows = parser.rows[:-1], parser.rows[-1:]
            in_row = 0 if finished else in_row + len(chunk)
            if in_row > MAX_ROW:
                raise InputError(f"{source.name}:{parser.getpos()[0]}: past the limit of {MAX_ROW >> 20} MiB in a row")
            yield from finished
    yield from parser.rows
