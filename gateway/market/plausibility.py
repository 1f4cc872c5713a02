"""Catches prices and tunnel widths that were typed in the wrong unit, or with a point for the thousands."""

import re
from collections.abc import Iterator, Sequence

from gateway.market import numbers
from gateway.market.numbers import ONE, show
from gateway.market.rulebook import KINDS, Instrument, Source
from gateway.market.rulefile import Ladder, Width

HIGHEST_RATE, HIGHEST_LIKELY_RATE = 1000 * ONE, 50 * ONE  # per cent a year
FEWEST_LIKELY_TICKS = 200  # in a future's price

_MAY_BE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")


def impossible_price(instrument: Instrument, text: str) -> str | None:
    price = numbers.require(text)
    if price <= 0 and not instrument.signed:
        return f"{text} cannot be the price of {instrument.symbol}, which is above zero"
    if instrument.rate and abs(price) > HIGHEST_RATE:
        return f"{text} cannot be the price of {instrument.symbol}, which is quoted as a rate; is it the unit price?"
    return None


def implausible_price(instrument: Instrument, text: str) -> str | None:
    price, about = numbers.require(text), f"{instrument.symbol} at {text}"
    if instrument.rate and abs(price) > HIGHEST_LIKELY_RATE:
        return f"{about} is a rate of {text}% a year; check the decimal point"
    if instrument.rate or not _MAY_BE_THOUSANDS.fullmatch(text) or instrument.tick < ONE // 10:
        is_outright = instrument.ticker.kind == "futures" and not instrument.signed
        if is_outright and price < FEWEST_LIKELY_TICKS * instrument.tick:
            return f"{about} is under {FEWEST_LIKELY_TICKS} ticks of {show(instrument.tick)}; check its unit"
        return None
    return f"{about} is read as {show(price)}; for {text.replace('.', '')}, leave the point out"


def _doubt_about(width: Width) -> str | None:
    if width.unit != "%" and _MAY_BE_THOUSANDS.fullmatch(width.written):
        return f"is read as {width}; for {width.written.replace('.', '')}, leave the point out"
    if width.amount == 0 or (width.unit == "ticks" and width.amount < ONE):
        return "leaves no room around the centre"
    if width.unit == "%" and width.amount >= 100 * ONE:
        return "is so wide that it stops no sell"
    return None


def _is_one_letter_apart(one: str, other: str) -> bool:
    """One letter is changed, added or left out, or two neighbours are swapped."""
    while one and one[:1] == other[:1]:
        one, other = one[1:], other[1:]
    is_swap = one[:2] == other[:2][::-1] and one[2:] == other[2:]
    return one != other and (one[1:] == other[1:] or one[1:] == other or one == other[1:] or is_swap)


def likely_misspellings(overlay: Source, earlier: Sequence[Source]) -> Iterator[str]:
    """New products whose names are nearly those of known ones, which the overlay then leaves unchanged."""
    for kind in KINDS:
        known = {name for source in earlier for name in getattr(source.rules, kind)}
        for name in getattr(overlay.rules, kind):
            near = sorted(each for each in known if _is_one_letter_apart(name, each))
            if near and name not in known:
                yield f"{overlay.name}: {kind}.{name} adds a new product, one letter from {' and '.join(near)}"


def overlay_doubts(overlay: Source) -> Iterator[str]:
    sections = {name: getattr(overlay.rules, name) for name in (*KINDS, "patterns", "symbols", "groups")}
    if not overlay.rules.auctions and not any(
        each.model_fields_set for of in sections.values() for each in of.values()
    ):
        yield f"{overlay.name}: this overlay is empty, and changes no rule"
    for section, entries in sections.items():
        for name, entry in entries.items():
            for key, value in entry:
                for _, width in value.steps if isinstance(value, Ladder) else ():
                    if isinstance(width, Width) and (doubt := _doubt_about(width)):
                        yield f"{overlay.name}: {section}.{name}.{key}: {width.written} {width.unit} {doubt}"
