"""Why a symbol is not known, with what its writer may have meant."""

import re

from gateway.fix.message import printable
from gateway.market.market import Market
from gateway.market.ticker import MONTH_CODES
from gateway.wording.reason import Reason

MAX_LENGTH = 40  # of a symbol that is worth a second look

_VENDORS_PART = re.compile(r"^[A-Z&0-9]+:|\.SA$|_[A-Z]_0$")  # BMFBOVESPA:WINJ26, WINJ26.SA, WINJ26_F_0
_PUNCTUATION = re.compile("[^A-Z0-9]")
_WHOLE_YEAR = re.compile(f"(?<=[{MONTH_CODES}])20(?=[0-9]{{2}}$)")
_CONTINUOUS = re.compile(r"[\W_]*(FUT(URO|URE)?S?|[$@][A-Z]?|[0-9]!)$")  # WINFUT, WIN$N, WIN@, WIN1!


def unknown_symbol(symbol: str, market: Market) -> Reason:
    shown, day = printable(symbol), str(market.rules.trade_date)
    if len(symbol) <= MAX_LENGTH:
        bare = _VENDORS_PART.sub("", symbol.upper().strip())
        meant = _WHOLE_YEAR.sub("", _PUNCTUATION.sub("", bare))
        if meant != symbol and market.instrument(meant):
            return Reason("misspelt_symbol", symbol=shown, date=day, meant=meant)
        product = _PUNCTUATION.sub("", _CONTINUOUS.sub("", bare))
        if product in market.rules.roots:
            return Reason("no_maturity", symbol=shown, date=day, product=product)
    return Reason("unknown_symbol", symbol=shown, date=day)
