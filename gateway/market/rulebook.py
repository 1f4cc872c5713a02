"""B3's dated editions and the user's overlays, resolved into the rules for one symbol on one day."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from fnmatch import fnmatchcase
from functools import cache, cached_property
from pathlib import Path
from typing import Any, get_args

from gateway.inputs.errors import InputError, suggest
from gateway.inputs.yamlfile import Place, YamlFile
from gateway.market.calendar import close_of, previous_trading_day
from gateway.market.rulefile import Auction, Centre, Ladder, LegRatio, Product, RuleFile, ValuedBy, Width
from gateway.market.ticker import MONTH_CODES, Kind, Ticker, maturity_code, parse_ticker

_PACKAGE = Path(__file__).resolve().parent.parent
EDITIONS = _PACKAGE / "rules" if (_PACKAGE / "rules").is_dir() else _PACKAGE.parent / "rules"  # wheel or checkout
KINDS: tuple[Kind, ...] = get_args(Kind)
_AUCTION_KEYS = ("opening_auction", "session_auction", "closing_auction")
_VALUE_KEYS = ("rate", "signed", "legs", "underlying", "mini_of", "multiplier", "currency", "valued_by", "leg_ratio")


@dataclass(frozen=True)
class Source:
    name: str
    text: str
    rules: RuleFile
    is_overlay: bool


@dataclass(frozen=True, slots=True)
class Instrument:
    """One symbol's rules on one trade date. Prices are scaled as in `numbers`; quantities are contracts."""

    symbol: str
    ticker: Ticker
    tick: int
    months_ahead: int | None = None
    name: str = ""
    lot: int = 1
    signed: bool = False
    rate: bool = False
    trades_in_maturity_month: bool = True
    months: str = MONTH_CODES  # those in which maturities are listed
    last_day: str | None = None  # the name of a rule in `expiry`
    daily_limit: Width | None = None  # around the previous settlement, where B3's own limits are not known
    group: str | None = None
    legs: str | None = None
    underlying: tuple[str, ...] = ()  # the products in which a trade leaves its position, if not in this one
    mini_of: str | None = None
    multiplier: int | None = None  # what one point of its price is worth, in `currency`
    currency: str | None = None
    valued_by: ValuedBy = "price"
    leg_ratio: LegRatio = "one_to_one"
    max_quantity: int | None = None
    rejection_tunnel: Width | None = None
    auction_tunnel: Width | None = None
    average_tunnel: Width | None = None
    centre: Centre = "most_recent"
    price_protection: Width | None = None
    quantity_protection: int | None = None
    first_trade_auction: bool = False
    opening_auction: Auction | None = None
    session_auction: Auction | None = None
    closing_auction: Auction | None = None
    sources: Mapping[str, Source] = field(default_factory=dict)

    def is_users_own(self, key: str) -> bool:
        return key in self.sources and self.sources[key].is_overlay


@cache
def _editions() -> tuple[Source, ...]:
    files = map(YamlFile, sorted(EDITIONS.glob("*.yaml")))
    return tuple(Source(file.path.name, file.text, file.read(RuleFile), is_overlay=False) for file in files)


def _fits_pattern(root: str, files: Iterable[RuleFile]) -> bool:
    return any(entry.tick and fnmatchcase(root, pattern) for file in files for pattern, entry in file.patterns.items())


def _dangling(overlay: RuleFile, earlier: Sequence[RuleFile]) -> Iterator[tuple[Place, str]]:
    """Names in an overlay that lead nowhere. Each would leave a limit silently out of force."""
    files = [*earlier, overlay]
    groups = {name for file in files for name in file.groups}
    auctions = {name for file in files for name in file.auctions}
    futures = {name for file in files for name in file.futures}
    targets = {"group": groups, "legs": futures} | dict.fromkeys(_AUCTION_KEYS, auctions)

    def ticked(section: str) -> set[str]:
        return {name for file in files for name, entry in getattr(file, section).items() if entry.tick}

    def has_tick(kind: Kind, root: str) -> bool:
        return root in ticked(kind) or (kind == "futures" and _fits_pattern(root, files))

    for section in (*KINDS, "patterns", "symbols", "groups"):
        for name, entry in getattr(overlay, section).items():
            for key, known in targets.items():
                for _, target in (getattr(entry, key, None) or Ladder(())).steps:
                    if target and target not in known:
                        yield (section, name, key), f"{target} is not defined{suggest(target, known)}"
    for section in (*KINDS, "patterns", "symbols"):
        for name, entry in getattr(overlay, section).items():
            for key, roots in (("underlying", entry.underlying or ()), ("mini_of", [entry.mini_of])):
                for root in set(roots) - futures - {None}:
                    if not _fits_pattern(root, files):
                        yield (section, name, key), f"{root} is not defined{suggest(root, futures)}"
    for kind in KINDS:
        for name in getattr(overlay, kind).keys() - ticked(kind):
            if not has_tick(kind, name):
                yield (kind, name), f"a new product needs a tick{suggest(name, ticked(kind))}"
    for pattern in overlay.patterns.keys() - ticked("patterns"):
        yield ("patterns", pattern), "a new pattern needs a tick"
    for symbol in overlay.symbols.keys() - ticked("symbols"):
        ticker = parse_ticker(symbol)
        if not has_tick(ticker.kind, ticker.root):
            yield ("symbols", symbol), "its product is not in the rule book, so it needs a tick"


class RuleBook:
    def __init__(self, overlays: Iterable[Path | YamlFile] = (), edition: date | None = None) -> None:
        self.edition = edition
        self.sources = list(_editions())
        first = self.sources[0].rules.effective
        if edition and first and edition < first:
            raise InputError(f"edition {edition} is before the first one, of {first}")
        problems: list[str] = []
        for overlay in overlays:
            try:
                file = overlay if isinstance(overlay, YamlFile) else YamlFile(overlay)
                rules = file.read(RuleFile, lambda new: _dangling(new, [each.rules for each in self.sources]))
                self.sources.append(Source(file.path.name, file.text, rules, is_overlay=True))
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*problems)

    def on(self, trade_date: date) -> "DayRules":
        def in_force(source: Source) -> bool:
            day = trade_date if source.is_overlay else self.edition or trade_date
            return (source.rules.effective or day) <= day

        return DayRules(trade_date, list(filter(in_force, self.sources)))


class DayRules:
    """The files in force on one trade date, each changing those before it."""

    def __init__(self, trade_date: date, sources: list[Source]) -> None:
        self.trade_date = trade_date
        self.sources = sources
        self.version = hashlib.sha256("\0".join(source.text for source in sources).encode()).hexdigest()[:8]

    def products(self, kind: Kind) -> list[str]:
        return list({name: None for source in self.sources for name in getattr(source.rules, kind)})

    def fits_pattern(self, root: str) -> bool:
        """Whether a root is that of a future which the book knows by its shape, as it does single-stock futures."""
        return _fits_pattern(root, (source.rules for source in self.sources))

    @cached_property
    def previous_close(self) -> float:
        """When the session before this trade date's ended."""
        return close_of(previous_trading_day(self.trade_date))

    @cached_property
    def roots(self) -> set[str]:
        """Every product that an order can leave a position in."""
        entries = [each for source in self.sources for kind in KINDS for each in getattr(source.rules, kind).items()]
        return {root for name, entry in entries for root in (name, *(entry.underlying or ()))}

    def other_sizes(self, root: str) -> list[str]:
        """The minis of a product, or the product that it is the mini of."""
        futures = [(name, entry) for name in self.products("futures") for entry, _ in self._entries("futures", name)]
        pairs = {name: entry.mini_of for name, entry in futures if entry.mini_of}
        return [pairs[root]] if root in pairs else [mini for mini, whole in pairs.items() if whole == root]

    def leg_symbols(self, symbol: str) -> list[str]:
        """The futures that a trade in a spread or the like leaves. Without a maturity, that is the first."""
        ticker = parse_ticker(symbol)
        months = ticker.months_ahead(self.trade_date)
        own = self._settings(ticker.kind, ticker.root, months) | self._settings("symbols", symbol, months)
        values = {key: value for key, (value, _) in own.items()}
        roots = {*values.get("underlying", ()), values.get("legs")} - {None}
        maturities = ticker.maturities or (maturity_code(self.trade_date, 1),)
        return sorted(f"{root}{maturity}" for root in roots for maturity in maturities)

    def instrument(
        self, symbol: str, tick: int | None = None, group: str | None = None, *, is_listed: bool = False
    ) -> Instrument | None:
        """The rules for a symbol, or None if it has none. The other arguments are the exchange's word, which wins."""
        ticker = parse_ticker(symbol)
        months = ticker.months_ahead(self.trade_date)
        own = self._settings(ticker.kind, ticker.root, months) | self._settings("symbols", symbol, months)
        if not (group and self._settings("groups", group, months)):
            group = own["group"][0] if "group" in own else None
        settings = self._settings("groups", group or "", months) | own
        values: dict[str, Any] = {key: value for key, (value, _) in settings.items()}
        values |= {"tick": tick or values.get("tick"), "group": group}
        if not values.pop("listed", True) or not values["tick"]:
            return None
        is_in_cycle = not ticker.maturities or ticker.maturities[0][0] in values.get("months", MONTH_CODES)
        if not (is_in_cycle or is_listed or tick or self._entries("symbols", symbol)):
            return None
        auctions = {name: each for source in self.sources for name, each in source.rules.auctions.items()}
        values |= {key: auctions.get(values[key]) for key in _AUCTION_KEYS if key in values}
        sources = {key: source for key, (_, source) in settings.items()}
        return Instrument(symbol, ticker, months_ahead=months, sources=sources, **values)

    def terms(self, symbol: str) -> Instrument:
        """What values a position in a symbol, even one that may not be traded. Its tick is 0, and it has no limits."""
        ticker = parse_ticker(symbol)
        months = ticker.months_ahead(self.trade_date)
        own = self._settings(ticker.kind, ticker.root, months) | self._settings("symbols", symbol, months)
        values = {key: value for key, (value, _) in own.items() if key in _VALUE_KEYS}
        return Instrument(symbol, ticker, 0, months, sources={key: own[key][1] for key in values}, **values)

    def gives(self, section: str, name: str, key: str) -> bool:
        """Whether any maturity of a product has a value for a key, of its own or from its group."""

        def values(section: str, name: str, key: str) -> list[Any] | None:
            given = [getattr(entry, key) for entry, _ in self._entries(section, name) if key in entry.model_fields_set]
            return [value for _, value in given[-1].steps if value] if given else None

        own = values(section, name, key)
        if own is not None:
            return bool(own)
        return any(values("groups", group, key) for group in values(section, name, "group") or ())

    def _entries(self, section: str, name: str) -> list[tuple[Product, Source]]:
        """What each file says of a name, oldest first."""
        found: list[tuple[Product, Source]] = []
        for source in self.sources:
            patterns = source.rules.patterns if section == "futures" else {}
            entries = [entry for pattern, entry in patterns.items() if fnmatchcase(name, pattern)]
            if entry := getattr(source.rules, section).get(name):
                if source.is_overlay and section in KINDS and entry.tick:
                    found = [(each, origin) for each, origin in found if not origin.rules.replaceable]
                entries.append(entry)
            found += [(each, source) for each in entries]
        return found

    def _settings(self, section: str, name: str, months: int | None) -> dict[str, tuple[Any, Source]]:
        # The January that follows the first maturity: from December that is 13 months away, not one.
        is_next_january = months == (13 - self.trade_date.month if self.trade_date.month < 12 else 13)
        settings = {}
        for entry, source in self._entries(section, name):
            for key in entry.model_fields_set:
                value = getattr(entry, key)
                settings[key] = value.at(months, is_next_january) if isinstance(value, Ladder) else value, source
        return settings
