"""The keys of the configuration file. A route's own are in `proxy/policy.py`, and limits in `trading/limits`."""

import re
from datetime import time
from functools import cached_property
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from gateway.checks.policy import Policy
from gateway.fix import tags
from gateway.fix.logon import OWN_FIELDS
from gateway.fix.settings import MAX_HEARTBEAT
from gateway.inputs.yamlfile import Date, ExistingFile, Model, OneOrMore, Place, RelativePath, UpperCase, from_text
from gateway.journal.records import COPY, FEED
from gateway.market import numbers
from gateway.market.calendar import MIDNIGHT
from gateway.market.rulefile import Name
from gateway.market.timetable import Hours, ResetTimes, parse_time
from gateway.proxy.policy import ClientPolicy, RoutePolicy, Seconds
from gateway.runtime.config.address import Address
from gateway.trading.limits.policy import FirmLimits

MAX_GROUPS = 1000
MAX_CLIENTS = 1000  # of one route
MAX_FILES = 50
WEB_ADDRESS = r"https?://\S+"

_OWN_LOGON_TAGS = tags.ONE_HOP | OWN_FIELDS | {tags.RAW_DATA_LENGTH}


def _matching(pattern: str, wanted: str) -> BeforeValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"expected {wanted}")
        return text

    return BeforeValidator(from_text(check))


def _price(text: str) -> str:
    numbers.require(text)
    return text


def _reset_time(text: str) -> time | None:
    if not parse_time(text) and text.lower() != "never":
        raise ValueError(f"expected a time such as 18:45, or never, not {text}; only a session's own can have days")
    return parse_time(text)


def _logon_tag(tag: int) -> int:
    if tag < 1 or tag in _OWN_LOGON_TAGS:
        raise ValueError(f"tag {tag} is set by the gateway, or is not a tag")
    return tag


HostPort = Annotated[Address, PlainValidator(from_text(Address.parse))]
Network = Annotated[IPv4Network | IPv6Network, PlainValidator(from_text(lambda text: ip_network(text, strict=False)))]
CompID = Annotated[str, _matching("[ -~]{1,64}", "1 to 64 ASCII characters")]
GroupName = Annotated[str, _matching(r"\w[\w .-]{0,63}", "a name of up to 64 letters, digits, dots and dashes")]
Variable = Annotated[str, _matching("[A-Za-z_][A-Za-z0-9_]*", "the name of an environment variable, not its value")]
Version = Annotated[Literal["FIX.4.4", "FIX.4.2"], UpperCase]


class ListeningTls(Model):
    certificate: ExistingFile
    key: ExistingFile | None = None
    client_ca: ExistingFile | None = None


class ConnectingTls(Model):
    ca: ExistingFile | None = None
    server_name: str | None = None
    verify: bool = True
    certificate: ExistingFile | None = None
    key: ExistingFile | None = None


class SessionConfig(Model):
    sender_comp_id: CompID
    target_comp_id: CompID
    sender_sub_id: CompID | None = None
    target_sub_id: CompID | None = None
    reset_on_logon: bool = False
    daily_reset: Annotated[ResetTimes | None, PlainValidator(from_text(ResetTimes.parse))] = None
    dictionary: ExistingFile | None = None
    password_env: Variable | None = None


class ClientConfig(SessionConfig, ClientPolicy):
    listen: HostPort
    tls: ListeningTls | None = None
    certificate_name: str | None = None
    allow: Annotated[tuple[Network, ...] | None, OneOrMore] = None
    insecure: bool = False


class ConnectingConfig(SessionConfig):
    connect: Annotated[tuple[HostPort, ...], Field(min_length=1, max_length=16), OneOrMore]
    bind: Annotated[str | None, PlainValidator(from_text(lambda text: str(ip_address(text))))] = None
    hours: Annotated[Hours | None, PlainValidator(from_text(Hours.parse))] = None
    resend_chunk: Annotated[int, Field(ge=1, le=10_000_000)] = 10_000
    heartbeat: Annotated[int, Field(ge=1, le=MAX_HEARTBEAT)] = 30
    next_expected: bool = False
    max_messages_per_second: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    password_tag: Literal["554", "96"] | None = None
    logon_fields: dict[Annotated[int, AfterValidator(_logon_tag)], Annotated[str, _matching("[ -~]+", "ASCII")]] = {}
    tls: Annotated[
        ConnectingTls | None,
        BeforeValidator(lambda value: {"true": {}, "false": None}.get(str(value).lower(), value)),
    ] = None


class RouteConfig(RoutePolicy):
    fix_version: Version = "FIX.4.4"
    client: ClientConfig | None = None
    clients: Annotated[dict[GroupName, ClientConfig], Field(max_length=MAX_CLIENTS)] | None = None
    exchange: ConnectingConfig

    @model_validator(mode="before")
    @classmethod
    def _several_clients_are_independent(cls, data: Any) -> Any:
        is_shared = isinstance(data, dict) and data.get("clients") is not None and data.get("link") is None
        return data | {"link": "independent"} if is_shared else data

    @property
    def every_client(self) -> dict[str, ClientConfig]:
        """The only one has no name."""
        return {"": self.client} if self.client else self.clients or {}


class ClientName(NamedTuple):
    route: str
    client: str

    @property
    def place(self) -> Place:
        return ("routes", self.route, "clients", self.client) if self.client else ("routes", self.route, "client")

    def __str__(self) -> str:
        return f"{self.route}/{self.client}" if self.client else self.route


class FeedConfig(ConnectingConfig):
    reset_on_logon: bool = True
    symbols: Annotated[tuple[Name, ...], Field(max_length=1000), OneOrMore] = ()
    compression: Literal["zlib"] | None = None


class DropCopyConfig(ConnectingConfig):
    fix_version: Version = "FIX.4.4"
    routes: Annotated[tuple[str, ...] | None, OneOrMore] = None
    grace: Seconds = 5.0


class RulesConfig(Policy):
    edition: Date | None = None
    overlays: Annotated[tuple[ExistingFile, ...], OneOrMore] = ()


class PricesConfig(Model):
    static: dict[Name, Annotated[str, BeforeValidator(from_text(_price))]] = {}
    files: Annotated[tuple[RelativePath, ...], Field(max_length=MAX_FILES), OneOrMore] = ()
    feed: FeedConfig | None = None
    max_age: Seconds | None = None


class AdminTls(Model):
    """The files are looked for only when they are loaded, so that `ctl` works in the middle of a renewal."""

    certificate: RelativePath
    key: RelativePath | None = None
    client_ca: RelativePath | None = None


class AdminConfig(Model):
    listen: HostPort
    token_env: Variable | None = None
    hosts: Annotated[tuple[str, ...], OneOrMore] = ()  # names that browsers may use for it
    tls: AdminTls | None = None


class AlertsConfig(Model):
    webhook: Annotated[str, _matching(WEB_ADDRESS, "an http:// or https:// address")] | None = None
    webhook_env: Variable | None = None


class Config(Model):
    state_dir: Annotated[RelativePath, Field(validate_default=True)] = Path("state")
    fsync: bool = False
    busy_poll: Annotated[float, Field(ge=0, le=86400)] = 0.0002
    postgres: Annotated[str | None, Field(repr=False)] = None
    node: GroupName | None = None
    trade_date: Date | None = None
    daily_reset: Annotated[time | None, PlainValidator(from_text(_reset_time))] = MIDNIGHT
    rules: RulesConfig = RulesConfig()
    prices: PricesConfig = PricesConfig()
    limits: FirmLimits | None = None
    routes: Annotated[dict[GroupName, RouteConfig], Field(max_length=MAX_GROUPS)] = {}
    drop_copies: Annotated[dict[GroupName, DropCopyConfig], Field(max_length=MAX_GROUPS)] = {}
    admin: AdminConfig | None = None
    alerts: AlertsConfig = AlertsConfig()

    @cached_property
    def dialled(self) -> dict[str, ConnectingConfig]:
        """Every connecting session, by the name of its session group."""
        sessions: dict[str, ConnectingConfig] = {name: route.exchange for name, route in self.routes.items()}
        sessions |= {COPY + name: copy for name, copy in self.drop_copies.items()}
        return sessions | ({FEED: self.prices.feed} if self.prices.feed else {})

    @cached_property
    def clients(self) -> dict[ClientName, ClientConfig]:
        routes = self.routes.items()
        return {ClientName(name, client): each for name, route in routes for client, each in route.every_client.items()}

    @cached_property
    def copies_of(self) -> dict[str, tuple[str, ...]]:
        """For each route, the names of the drop copies that it is reconciled with."""
        covered = {COPY + name: set(self.routes_of(copy)) for name, copy in self.drop_copies.items()}
        return {route: tuple(name for name, routes in covered.items() if route in routes) for route in self.routes}

    def routes_of(self, copy: DropCopyConfig) -> tuple[str, ...]:
        """Those that a drop copy is reconciled with. A route in bypass mode knows no orders, so it rules that out."""
        names = tuple(self.routes) if copy.routes is None else copy.routes
        return () if any(self.routes[name].mode == "bypass" for name in names) else names
