"""Exact decimal numbers, held as whole multiples of 10^-10."""

import re
from typing import Final

DECIMALS: Final = 10
ONE: Final = 10_000_000_000
FAR: Final = 10**12 * ONE  # stands for the open end of a band
NO_LIMIT: Final = 999_000 * ONE  # B3 writes about 999999, of either sign, where there is none
MAX_LENGTH: Final = 40
FINEST_TICK = 100  # 10^-8

_NUMBER = re.compile(r"(-?)([0-9]*)\.?([0-9]*)")
_parsed: Final[dict[str, int]] = {}  # the numbers read lately


def parse(text: str) -> int | None:
    """The value of a FIX number, or None for anything else, such as `1e2`, `+1` or `13,5`.

    Digits past the ninth decimal count as one unit if any is not zero. That keeps the number off every tick
    and on the right side of every limit, where cutting them off could turn a bad price into a good one.
    """
    value = _parsed.get(text)
    if value is not None:
        return value
    found = _NUMBER.fullmatch(text) if len(text) <= MAX_LENGTH else None
    if not found or not (found[2] or found[3]):
        return None
    sign, whole, fraction = found.groups()
    kept, rest = fraction[: DECIMALS - 1], fraction[DECIMALS - 1 :]
    if len(_parsed) >= 1 << 15:
        _parsed.clear()
    _parsed[text] = value = int(sign + whole + kept.ljust(DECIMALS - 1, "0") + ("1" if rest.strip("0") else "0"))
    return value


def contracts(value: int) -> int:
    """A quantity as it is counted and stored. An absurd one stops at a figure that is still above any limit."""
    return min(max(value // ONE, 0), 1_000_000_000_000_000)


def require(text: str) -> int:
    value = parse(text)
    if value is None:
        hint = "; write decimals with a point" if "," in text else ""
        raise ValueError(f"{text[:MAX_LENGTH]!r} is not a number{hint}")
    return value


def show(value: int, tick: int = ONE) -> str:
    """The number with as many decimals as `tick` has, or more if it needs them."""
    size = abs(value)
    whole = f"-{size // ONE}" if value < 0 else str(size // ONE)
    fraction, step, last_place = size % ONE, tick % ONE, ONE
    while fraction % last_place or step % last_place:
        last_place //= 10
    return whole if last_place == ONE else f"{whole}.{str((ONE + fraction) // last_place)[1:]}"


def percent_of(value: int, percent: int) -> int:
    """Without its sign, and rounded down."""
    return abs(value) * percent // (100 * ONE)


def floor(value: int, step: int) -> int:
    return value - value % step


def ceiling(value: int, step: int) -> int:
    return value + -value % step
