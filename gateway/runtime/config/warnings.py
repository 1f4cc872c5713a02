"""Warnings about a configuration that is valid and may not do what its author expects."""

from collections.abc import Iterator
from datetime import date

from gateway.market.calendar import previous_trading_day
from gateway.market.describe import lacking, never_given
from gateway.market.plausibility import implausible_price, impossible_price, likely_misspellings, overlay_doubts
from gateway.market.rulebook import KINDS, DayRules
from gateway.market.ticker import parse_ticker
from gateway.runtime.config.limits import every_limits, limit_doubts, position_doubts
from gateway.runtime.config.loading import GatewaySettings
from gateway.runtime.settings import EngineSettings


def stale_files(settings: EngineSettings, trade_date: date) -> Iterator[str]:
    for file in settings.prices.files:
        if file.is_partial:
            yield f"{file.name} is partial (Status do Arquivo: Parcial), so it gives only prices that no final file has"
        if file.day < (previous := previous_trading_day(trade_date)):
            yield f"{file.name} is of {file.day}, older than the previous trading day, {previous}"
        elif file.day > trade_date:
            yield f"{file.name} is of {file.day}, after the trade date, so its prices are not used"


def price_doubts(settings: EngineSettings, rules: DayRules) -> Iterator[str]:
    """About static prices and overlays, which `check` and `replay` use too."""
    for symbol, price in settings.prices.static.items():
        instrument = rules.instrument(symbol)
        if not instrument:
            yield f"prices.static: {symbol} is not in the rule book"
        elif doubt := impossible_price(instrument, price) or implausible_price(instrument, price):
            yield f"prices.static: {doubt}"
    for place, source in enumerate(settings.rulebook.sources):
        if source.is_overlay:
            yield from overlay_doubts(source)
            yield from likely_misspellings(source, settings.rulebook.sources[:place])


def unprotected_products(loaded: GatewaySettings, now: float) -> Iterator[str]:
    """The products that the file or its overlays name, and to which the rule book gives no tunnel or no maximum."""
    settings = loaded.engine
    rules = settings.rulebook.on(settings.schedule.trade_date(now))
    names = set(settings.prices.static)
    names.update(name for _, limits in every_limits(loaded.config) for part in limits.parts for name in part.names)
    products = {(ticker.kind, ticker.root) for ticker in map(parse_ticker, names)}
    products |= {(kind, name) for name in names for kind in ("futures", "spreads") if name in rules.products(kind)}
    products |= {("futures", name) for name in names if rules.fits_pattern(name)}
    for overlay in (source for source in rules.sources if source.is_overlay):
        products |= {(kind, name) for kind in KINDS for name in getattr(overlay.rules, kind)}
    for kind, root in sorted(products):
        if rules.gives(kind, root, "tick") and (missing := never_given(rules, kind, root)):
            yield f"the rule book gives {root} ({kind}) {lacking(missing)}"


def warnings(loaded: GatewaySettings, now: float) -> Iterator[str]:
    config, settings = loaded.config, loaded.engine
    prices = config.prices
    yield from stale_files(settings, settings.schedule.trade_date(now))
    rules = settings.rulebook.on(settings.schedule.trade_date(now))
    if config.trade_date:
        yield f"trade_date is pinned to {config.trade_date} and will never roll; remove it outside tests"
    modes = {route.mode for route in config.routes.values()}
    if (modes != {"bypass"} or config.drop_copies) and not (prices.static or prices.files or prices.feed):
        outcome = "refused as NO_REFERENCE" if config.rules.no_reference == "reject" else "forwarded unchecked"
        yield f"there are no prices to centre the tunnels on, so orders in DI1, OC1, DIF and DII will be {outcome}"
    if "enforce" in modes and not prices.feed:
        yield "tunnels are enforced without a price feed: once the market moves, good orders will be refused"
    yield from price_doubts(settings, rules)
    yield from limit_doubts(config, rules)
    yield from position_doubts(settings, rules)
    for whose, client in config.clients.items():
        knows_peer = client.password_env or client.allow is not None or (client.tls and client.tls.client_ca)
        if not (client.listen.is_loopback or knows_peer):
            yield f"routes.{whose}: anyone who can reach {client.listen} and knows the CompIDs can log on"
    for name, copy in config.drop_copies.items():
        if config.routes and copy.routes != () and not config.routes_of(copy):
            yield f"drop_copies.{name}: nothing is reconciled, because a route in bypass mode keeps no orders"
    if config.admin and not (config.admin.listen.is_loopback or config.admin.tls):
        yield "admin: it is beyond loopback without tls, so its token crosses the network as plain text"
    if config.admin and config.admin.tls and config.admin.tls.client_ca:
        yield "admin.tls.client_ca: b3fix ctl has no certificate of its own, so it and its kill switch are locked out"
    for name, session in config.dialled.items():
        if session.tls and not session.tls.verify:
            yield f"{name}: the exchange's certificate is not verified"
