"""What a spreadsheet's cell holds besides plain text: a number, a date, a percentage, or a formula's error."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Any

from gateway.inputs.errors import InputError

# Excel's in any language, LibreOffice's, and the hashes of a column that is too narrow.
_ERROR = re.compile(
    r"=?#[¡¿]?[A-ZÀ-Ý][A-ZÀ-Ý0/_.]+[!?]|#{2,}"
    r"|(?i:#(ref|value|valor|name|nome|div/0|n[uú]m|null|nulo|erro|error)[!?]?"
    r"|#n/?[adv]\b.*|#getting_data|erro?r?: ?[0-9]{3})"
)
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')  # in a number's format


class Typed(str):
    """A number or date that the file marks as one, so that its spelling is not in doubt."""


class Percentage(Typed):
    """A number as it is stored, 0.135, in a cell that shows it as 13.5%."""


def as_shown(cell: str) -> str:
    """For a cell that may hold a rate. None reaches 100%, so such a number has only its column's format."""
    if isinstance(cell, Percentage) and abs(Decimal(cell)) < 1:
        return Typed(f"{Decimal(cell).scaleb(2):f}")
    return cell


@lru_cache(maxsize=256)
def _is_percentage(number_format: str) -> bool:
    return "%" in _LITERAL.sub("", number_format)


def from_excel(cell: Any) -> str:
    value = cell.value
    if isinstance(value, date):
        return Typed(f"{value:%Y-%m-%d}")
    if isinstance(value, int | float) and not isinstance(value, bool):
        digits = f"{Decimal(f'{value:.15g}'):f}"  # the 15 that Excel itself keeps and shows
        with suppress(IndexError):  # some programs name styles that they do not write
            if _is_percentage(cell.number_format or ""):
                return Percentage(digits)
        return Typed(digits)
    return "" if value is None else str(value)


def errors_in(row: Mapping[str, str]) -> dict[str, str]:
    """The columns that hold a spreadsheet's error. Hashes alone on their line are a ruler."""
    errors = {
        name: cell for name, cell in row.items() if cell.startswith(("#", "=#", "E", "e")) and _ERROR.fullmatch(cell)
    }
    is_ruler = errors and sum(map(bool, row.values())) == 1 and not "".join(errors.values()).strip("#")
    return {} if is_ruler else {name: cell[:40] for name, cell in errors.items()}


def refuse_errors(place: str, row: Mapping[str, str]) -> None:
    for name, cell in errors_in(row).items():
        raise InputError(f"{place}: its {name.replace('_', ' ')} is {cell}, a spreadsheet's error; mend that cell")
