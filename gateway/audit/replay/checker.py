"""The gateway's checks, for a Python program."""

import datetime
import os
import threading
import time
import warnings
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from gateway.audit.replay import typed
from gateway.audit.replay.offline import Days, judge_alone, load_options
from gateway.checks.verdict import Code
from gateway.inputs.dates import parse_date
from gateway.inputs.errors import InputError
from gateway.market import numbers

Number = str | int | float | Decimal

_MAX_DIGITS = 40


@dataclass(frozen=True)
class Verdict:
    """It is true if the order is accepted."""

    accepted: bool
    code: str | None  # why it is refused, such as "TICK"
    text: str  # the code and the reason. For an accepted order, a warning or nothing.

    def __bool__(self) -> bool:
        return self.accepted


def _written(number: Number) -> str:
    """As FIX would have it. A float is its shortest spelling."""
    exact = Decimal(float.__repr__(number)) if isinstance(number, float) else number
    if isinstance(exact, Decimal) and abs(exact.adjusted()) < _MAX_DIGITS:
        return f"{exact:f}"
    return str(exact).strip()


class Checker:
    """B3's rules on a trade date: by default today's, or the next trading day's.

    `config` is a gateway's file, whose overlays, prices and limits then apply, with those of its only route or of
    `route`. A bad date or file raises ValueError. No order is remembered from one check to the next.
    """

    def __init__(
        self,
        date: str | datetime.date | None = None,
        *,
        config: str | os.PathLike[str] | None = None,
        route: str | None = None,
    ) -> None:
        day = None if date is None else parse_date(str(date))
        try:
            self._options, doubts = load_options(day, None, None if config is None else Path(config), route)
        except InputError as error:
            raise ValueError(str(error)) from None
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=2)
        self._days, self._lock = Days(self._options), threading.Lock()

    def check(
        self,
        symbol: str,
        side: str,
        quantity: Number,
        price: Number,
        reference: Number | None = None,
        *,
        account: str = "",
    ) -> Verdict:
        """`side` is "buy" or "sell", and `price` may be "market". `reference` centres the tunnel for this order."""
        centre = "" if reference is None else _written(reference)
        if reference is not None and numbers.parse(centre) is None:
            raise ValueError(f"reference {reference!r} is not a number")
        doubt = typed.doubt_in_quantity(quantity) if isinstance(quantity, str) else None
        if doubt := doubt or typed.doubt_in_price(_written(price)):
            return Verdict(False, Code.MALFORMED.value, f"{Code.MALFORMED}: {doubt}")
        terms = typed.typed_terms(str(symbol).strip(), str(side), _written(quantity), _written(price), str(account))
        options, now = self._options, time.time()
        with self._lock:
            checks = self._days.on(options.trade_date(now), now)
            outcome, lacks = judge_alone(checks, terms, centre), checks.unprotected(terms.symbol)
        note = f"the rule book gives {terms.symbol} {lacks}" if lacks else ""
        return Verdict(not outcome.code, outcome.code, outcome.verdict.text if outcome.verdict else note)
