"""The rules in force, as text for people and programs."""

from collections.abc import Iterator

from gateway.market.expiry import named_last_day
from gateway.market.facts import Topic
from gateway.market.limits import Band, Limits
from gateway.market.market import Market
from gateway.market.numbers import show
from gateway.market.rulebook import KINDS, DayRules
from gateway.market.rulefile import Auction, Group, Ladder, Product, Width
from gateway.market.valuation import point_value

_KEYS = ("tick", "lot", "group", *Group.model_fields, "signed", "months", "daily_limit")
_ONLY_VALUE = {"multiplier", "currency", "valued_by", "leg_ratio"}  # an edition of these is not named as a source


def _plain(key: str, value: object) -> object:
    if isinstance(value, Ladder):
        steps = {step: _plain(key, each) for step, each in value.steps}
        return steps if len(steps) > 1 else steps["other"]
    if isinstance(value, tuple):
        return " and ".join(value)
    if isinstance(value, Auction):
        return value.model_dump()
    if key in ("tick", "multiplier") and isinstance(value, int):
        return show(value)
    return str(value) if isinstance(value, Width) else value


def band_text(band: Band | None, tick: int) -> list[str] | None:
    return [show(band.low, tick), show(band.high, tick)] if band else None


def missing_protections(limits: Limits) -> list[str]:
    """Which of "tunnel" and "maximum" neither the rule book nor the feed gives a symbol."""
    has = {"tunnel": limits.tunnel or limits.lacks_centre, "maximum": limits.max_quantity}
    return [name for name, value in has.items() if not value]


def lacking(missing: list[str]) -> str:
    """Such as "no tunnel and no maximum"."""
    return " and ".join(f"no {name}" for name in missing)


def unprotected(limits: Limits) -> str | None:
    return lacking(missing_protections(limits)) or None


def describe_symbol(market: Market, limits: Limits) -> dict[str, object]:
    instrument, tick = limits.instrument, limits.tick
    published, named = market.fact(instrument.symbol, Topic.LAST_DAY), named_last_day(instrument)
    point = point_value(market, instrument)
    return {
        "symbol": instrument.symbol,
        "name": instrument.name or None,
        "date": str(market.rules.trade_date),
        "maturity_month": instrument.months_ahead,
        "last_day": published.value if published else named and str(named),
        "expired": bool(limits.expired),
        **{key: _plain(key, getattr(instrument, key)) for key in _KEYS},
        "max_quantity": limits.max_quantity,
        "multiplier": f"{show(point.amount)} {point.currency}".strip() if point else None,
        "reference": limits.centre or None,
        "rejection_limits": band_text(limits.tunnel, tick),
        "auction_limits": band_text(limits.continuous, tick),
        "daily_limits": band_text(limits.daily, tick),
        "inferred": "daily limits" if limits.daily_is_inferred else None,
        "unprotected": unprotected(limits),
        "sources": {key: source.name for key, source in instrument.sources.items() if key in _KEYS},
        "rules_version": market.version,
    }


def describe_book(rules: DayRules) -> Iterator[dict[str, object]]:
    """Each product, symbol and group, with its maturity ladders."""
    for section in (*KINDS, "patterns", "symbols", "groups"):
        merged: dict[str, dict[str, object]] = {}
        replaceable: dict[str, set[str]] = {}  # by product, the keys that go when an overlay defines it afresh
        for source in rules.sources:
            entries: dict[str, Product] = getattr(source.rules, section)
            for name, entry in entries.items():
                if source.is_overlay and section in KINDS and entry.tick:
                    for key in replaceable.pop(name, ()):
                        del merged[name][key]
                given = [key for key in type(entry).model_fields if key in entry.model_fields_set]
                if source.rules.replaceable:
                    replaceable.setdefault(name, set()).update(given)
                elif name in replaceable:
                    replaceable[name].difference_update(given)
                merged.setdefault(name, {}).update({key: _plain(key, getattr(entry, key)) for key in given})
                if source.is_overlay or not entry.model_fields_set <= _ONLY_VALUE:
                    merged[name]["source"] = source.name
        for name, values in merged.items():
            if values.get("listed") is not False:
                missing = [] if section in ("symbols", "groups") else never_given(rules, section, name)
                note = {"unprotected": lacking(missing)} if missing else {}
                yield {"section": section, "code": name, **values, **note}


def never_given(rules: DayRules, section: str, name: str) -> list[str]:
    """Which of "tunnel" and "maximum" no maturity of a product has."""
    keys = {"tunnel": "rejection_tunnel", "maximum": "max_quantity"}
    return [word for word, key in keys.items() if not rules.gives(section, name, key)]
