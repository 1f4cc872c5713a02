"""Text from users and peers, made harmless in a spreadsheet or a terminal."""

import csv
import re
from collections.abc import Callable, Iterable, Mapping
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
