"""Arguments that several commands share."""

import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from gateway.inputs.dates import parse_date
from gateway.inputs.errors import InputError
from gateway.runtime.config.address import Address

F = TypeVar("F", bound=Callable[..., Any])

REJECTED = NOT_ACHIEVED = 1
BAD_INPUT = 2


class Parsed(click.ParamType):  # type: ignore[type-arg]
    """A value read by a function that raises ValueError."""

    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(str(error), param, ctx)


class Between(click.FloatRange):
    """click's own lets NaN through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if math.isnan(number := super().convert(value, param, ctx)):
            self.fail(f"{value} is not a number", param, ctx)
        return number


def _price(text: str) -> str:
    from gateway.market import numbers

    if "," in text:
        raise ValueError(f"{text} has a comma; write it with a decimal point and no separators")
    numbers.require(text)
    return text


def password_in(variable: str | None) -> str:
    """For --password-env: its bytes as FIX holds them, or nothing without that option."""
    if variable and not os.environ.get(variable):
        raise InputError(f"--password-env: the environment variable {variable} is not set")
    return os.fsencode(os.environ.get(variable or "", "")).decode("latin-1")


def _symbol_price(text: str) -> tuple[str, str]:
    symbol, equals, price = text.partition("=")
    if not (symbol and equals):
        raise ValueError(f"expected SYMBOL=PRICE, such as DI1F29=13.500, not {text}")
    return symbol.strip().upper(), _price(price.strip())


FILE = click.Path(dir_okay=False, path_type=Path)
DATE = Parsed("YYYY-MM-DD", parse_date)
ADDRESS = Parsed("HOST:PORT", Address.parse)
PRICE = Parsed("PRICE", _price)
SYMBOL_PRICE = Parsed("SYMBOL=PRICE", _symbol_price)

trade_date = click.option("--date", "day", type=DATE, help="The trade date.  [default: today, or the next trading day]")
references = click.option(
    "--reference", "references", type=SYMBOL_PRICE, multiple=True, help="A price to centre a symbol's tunnels on."
)
overlays = click.option("--overlay", "overlays", type=FILE, multiple=True, help="A rule file to apply after B3's own.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def rule_options(command: F) -> F:
    edition = click.option("--edition", type=DATE, help="Use the rule book as it stood on this day.")
    config = click.option("--config", type=FILE, help="Apply this gateway's overlays, prices, policy and limits.")
    route = click.option("--route", help="Apply this route's own limits too.  [default: the only route]")
    return trade_date(edition(config(route(as_json(command)))))
