"""Text from users and peers, made harmless in a spreadsheet, a terminal, or a page that loads and runs nothing."""

import csv
import re
from collections.abc import Callable, Iterable, Mapping
from html import escape
from typing import IO

_FORMULA = re.compile(r"(?!-[0-9.]+\Z)\s*[=+\-@\t\r]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def csv_writer(stream: IO[str], columns: Iterable[str]) -> Callable[[Mapping[str, object]], None]:
    """Writes the header, and returns what writes a row. A cell that would be taken for a formula is quoted as text."""
    writer, names = csv.writer(stream), list(columns)
    writer.writerow(names)

    def write(row: Mapping[str, object]) -> None:
        cells = ("" if row.get(name) is None else str(row[name]) for name in names)
        writer.writerow(f"'{cell}" if _FORMULA.match(cell) else cell for cell in cells)

    return write


def one_line(text: str) -> str:
    return _CONTROL.sub("?", text)


_STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; margin: 2rem auto; max-width: 84rem; padding: 0 1rem; color: #1c2330 }
h1 { font-size: 1.4rem } h2 { font-size: 1.05rem; margin-top: 2rem } .lead { font-size: 1.1rem }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; margin-bottom: 1rem }
th, td { text-align: left; padding: .3rem .6rem; border-bottom: 1px solid #dde2ea; vertical-align: top }
th { background: #f2f4f8 } pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #f2f4f8; padding: .6rem }
summary { cursor: pointer; padding: .2rem 0 } .passed { color: #14753c } .failed { color: #b42318 }
.inconclusive { color: #9a6700 } .skipped, summary i { color: #5b6678 }
"""


def document(title: str, body: str) -> str:
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
        f"<title>b3fix: {escape(title)}</title><style>{_STYLE}</style><h1>{escape(title)}</h1>{body}</html>\n"
    )


def table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    def row(tag: str, cells: Iterable[object]) -> str:
        texts = ("" if cell is None else escape(str(cell)) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>\n"

    return f"<table>{row('th', headings)}{''.join(row('td', cells) for cells in rows)}</table>"
