"""The rules in force, as text for people and programs."""

from collections.abc import Iterator

from gateway.market.facts import Topic
from gateway.market.limits import Band, Limits
from gateway.market.market import Market
from gateway.market.numbers import show
from gateway.market.rulebook import KINDS, DayRules
from gateway.market.rulefile import Auction, Group, Ladder, Product, Width

_KEYS = ("tick", "lot", "group", *Group.model_fields, "signed")


def _plain(key: str, value: object) -> object:
    if isinstance(value, Ladder):
        steps = {step: _plain(key, each) for step, each in value.steps}
        return steps if len(steps) > 1 else steps["other"]
    if isinstance(value, tuple):
        return " and ".join(value)
    if isinstance(value, Auction):
        return value.model_dump()
    if key == "tick" and isinstance(value, int):
        return show(value)
    return str(value) if isinstance(value, Width) else value


def band_text(band: Band | None, tick: int) -> list[str] | None:
    return [show(band.low, tick), show(band.high, tick)] if band else None


def describe_symbol(market: Market, limits: Limits) -> dict[str, object]:
    instrument, tick = limits.instrument, limits.tick
    last_day = market.fact(instrument.symbol, Topic.LAST_DAY)
    return {
        "symbol": instrument.symbol,
        "name": instrument.name or None,
        "date": str(market.rules.trade_date),
        "maturity_month": instrument.months_ahead,
        "last_day": last_day and last_day.value,
        "expired": bool(limits.expired),
        **{key: _plain(key, getattr(instrument, key)) for key in _KEYS},
        "max_quantity": limits.max_quantity,
        "reference": limits.centre or None,
        "rejection_limits": band_text(limits.tunnel, tick),
        "auction_limits": band_text(limits.continuous, tick),
        "daily_limits": band_text(limits.daily, tick),
        "sources": {key: source.name for key, source in instrument.sources.items() if key in _KEYS},
        "rules_version": market.version,
    }


def describe_book(rules: DayRules) -> Iterator[dict[str, object]]:
    """Each product, symbol and group, with its maturity ladders."""
    for section in (*KINDS, "symbols", "groups"):
        merged: dict[str, dict[str, object]] = {}
        for source in rules.sources:
            entries: dict[str, Product] = getattr(source.rules, section)
            for name, entry in entries.items():
                given = [key for key in type(entry).model_fields if key in entry.model_fields_set]
                merged.setdefault(name, {}).update(
                    {key: _plain(key, getattr(entry, key)) for key in given}, source=source.name
                )
        for name, values in merged.items():
            if values.get("listed") is not False:
                yield {"section": section, "code": name, **values}
