"""Problems in a configuration that no one key has by itself."""

from collections.abc import Iterator

from gateway.checks.reading import CHECKED
from gateway.inputs.errors import suggest
from gateway.inputs.yamlfile import Place
from gateway.runtime.config.address import Address
from gateway.runtime.config.keys import ClientName, Config, RouteConfig

Problems = Iterator[tuple[Place, str]]


def contradictions(config: Config) -> Problems:
    if config.postgres and config.fsync:
        yield ("fsync",), "this is for the local journal; with postgres, the server's own settings decide"
    if config.node and not config.postgres:
        yield ("node",), "this needs postgres"
    for name, copy in config.drop_copies.items():
        for unknown in set(copy.routes or ()) - config.routes.keys():
            yield ("drop_copies", name, "routes"), f"there is no route {unknown}{suggest(unknown, config.routes)}"
    seen: dict[object, str] = {}
    for name, route in config.routes.items():
        exchange = route.exchange
        other = seen.setdefault((exchange.connect[0], exchange.sender_comp_id, exchange.target_comp_id), name)
        if other != name:
            yield ("routes", name, "exchange"), f"route {other} has the same address and CompIDs"
        for place, text in _of_a_route(route):
            yield ("routes", name, *place), text
    yield from _of_the_clients(config)


def _of_a_route(route: RouteConfig) -> Problems:
    is_shared = route.clients is not None
    if is_shared and route.client:
        yield ("clients",), "give either client or clients"
    if not is_shared and not route.client:
        yield ("client",), "this key is required, or else clients"
    if is_shared and route.link == "tied":
        yield ("link",), "several clients share the exchange session, so the link is independent"
    if is_shared and route.mode == "bypass":
        yield ("mode",), "bypass keeps no orders, so it cannot keep clients apart; use shadow"
    if is_shared and route.pass_types:
        yield ("pass_types",), "what passes unread cannot be kept apart from the other clients"
    if route.cancel_on_disconnect and (route.link == "tied" or route.mode == "bypass"):
        yield ("cancel_on_disconnect",), "this needs link: independent, and a mode other than bypass"
    if route.limits and route.mode == "bypass":
        yield ("limits",), "mode: bypass checks no limits"
    if checked := sorted(route.pass_types & CHECKED):
        yield ("pass_types",), f"35={checked[0]} is always checked; to stop that, use mode: shadow or bypass"


def _of_the_clients(config: Config) -> Problems:
    sessions: dict[object, ClientName] = {}
    listeners: dict[Address, ClientName] = {}
    for name, client in config.clients.items():
        here, route = name.place, config.routes[name.route]
        if (other := sessions.setdefault((client.listen, client.sender_comp_id, client.target_comp_id), name)) != name:
            yield here, f"route {other} has the same address and CompIDs"
        if config.clients[other := listeners.setdefault(client.listen, name)].tls != client.tls:
            yield (*here, "tls"), f"route {other} listens on the same address, so its tls must be the same"
        if client.listen.port and config.admin and config.admin.listen == client.listen:
            yield (*here, "listen"), f"the admin listener has {client.listen} too"
        guarded = client.tls or client.password_env or client.allow is not None
        if not (client.listen.is_loopback or guarded or client.insecure):
            advice = "set tls, password_env or allow, or say insecure: true"
            yield (*here, "listen"), f"{client.listen} is beyond loopback and open to anyone; {advice}"
        if client.certificate_name and not (client.tls and client.tls.client_ca):
            yield (*here, "certificate_name"), "this needs tls.client_ca"
        if client.cancel_on_disconnect and (route.link == "tied" or route.mode == "bypass"):
            yield (*here, "cancel_on_disconnect"), "this needs link: independent, and a mode other than bypass"
        if (client.limits or client.accounts is not None) and route.mode == "bypass":
            yield here, "mode: bypass checks no limits or accounts"
