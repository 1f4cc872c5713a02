"""Warnings about a configuration that is valid and may not do what its author expects."""

from collections.abc import Iterator

from gateway.market.rulebook import KINDS
from gateway.market.ticker import parse_ticker
from gateway.server.loading import Loaded


def warnings(loaded: Loaded, now: float) -> Iterator[str]:
    config, setup = loaded.config, loaded.setup
    rules = setup.rulebook.on(setup.schedule.trade_date(now))
    if config.trade_date:
        yield f"trade_date is pinned to {config.trade_date} and will never roll; remove it outside tests"
    modes = {route.mode for route in config.routes.values()}
    if modes != {"bypass"} and not config.prices.static:
        outcome = "refused as NO_REFERENCE" if config.rules.no_reference == "reject" else "forwarded unchecked"
        yield f"there are no prices to centre the tunnels on, so orders in DI1, OC1, DIF and DII will be {outcome}"
    if "enforce" in modes:
        yield "tunnels are enforced without a price feed: once the market moves, good orders will be refused"
    for symbol in config.prices.static:
        if not rules.instrument(symbol):
            yield f"prices.static: {symbol} is not in the rule book"
    products = {"OTHER"}.union(*map(rules.products, KINDS))
    for name, route in config.routes.items():
        for limits in (route.limits, *route.limits.accounts.values()) if route.limits else ():
            for key in (*(limits.products or ()), *limits.max_quantity, *limits.max_position):
                if parse_ticker(key).root not in products:
                    yield f"routes.{name}.limits: {key} is not in the rule book, so this limit may never apply"
        client = route.client
        knows_peer = client.password_env or client.allow is not None or (client.tls and client.tls.client_ca)
        if not (client.listen.is_loopback or knows_peer):
            yield f"routes.{name}: anyone who can reach {client.listen} and knows the CompIDs can log on"
    for name, session in config.dialled.items():
        if session.tls and not session.tls.verify:
            yield f"{name}: the exchange's certificate is not verified"
