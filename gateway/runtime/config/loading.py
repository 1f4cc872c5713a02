"""From a configuration file to everything that it names, read and checked before any of it is used."""

import os
import re
import ssl
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import TypeVar

from gateway.fix import tags
from gateway.fix.dictionary import Dictionary
from gateway.fix.settings import SessionSettings
from gateway.fix.values import FIX42, FIX44, REJECTS, MsgType
from gateway.inputs.errors import InputError
from gateway.inputs.excerpt import excerpt
from gateway.inputs.yamlfile import Place, YamlFile
from gateway.journal.records import COPY, FEED
from gateway.market.calendar import Schedule
from gateway.market.plausibility import impossible_price
from gateway.market.rulebook import RuleBook
from gateway.market.timetable import Timetable
from gateway.monitor.dropcopy import DropCopySettings
from gateway.monitor.feed import FeedSettings
from gateway.proxy.client import ClientSettings
from gateway.proxy.route import RouteSettings
from gateway.runtime.config.address import Address
from gateway.runtime.config.contradictions import contradictions
from gateway.runtime.config.journal import check_postgres
from gateway.runtime.config.keys import (
    WEB_ADDRESS,
    ClientConfig,
    ClientName,
    Config,
    ConnectingConfig,
    RouteConfig,
    SessionConfig,
)
from gateway.runtime.config.market import load_market
from gateway.runtime.config.tls import certificates_in, connecting_context, listening_context
from gateway.runtime.settings import EngineSettings
from gateway.sessions.group import GroupSettings

T = TypeVar("T")

_ANSWERS = frozenset({MsgType.EXECUTION_REPORT, MsgType.ORDER_CANCEL_REJECT, *REJECTS})


@dataclass
class GatewaySettings:
    config: Config
    engine: EngineSettings
    passwords: dict[ClientName, str] = field(default_factory=dict, repr=False)  # that clients must give
    listening: dict[Address, ssl.SSLContext | None] = field(default_factory=dict)
    connecting: dict[str, ssl.SSLContext] = field(default_factory=dict)
    token: str = field(default="", repr=False)  # if the environment gives it
    admin_tls: ssl.SSLContext | None = None
    admin_certificate: str = ""
    webhook: str | None = field(default=None, repr=False)


def read_config(path: Path) -> Config:
    return YamlFile(path).read(Config, contradictions)


def read_places(path: Path) -> Config:
    """Only the keys that lead to the journal, so that no mistake elsewhere hides the audit trail."""
    return excerpt(path, {"state_dir": {}, "postgres": {}}).read(Config)


def load(path: Path, read_market: Callable[[Config], EngineSettings] = load_market) -> GatewaySettings:
    return _Loader(path, read_market).loaded


class _Loader:
    def __init__(self, path: Path, read_market: Callable[[Config], EngineSettings]) -> None:
        self._file = YamlFile(path)
        self._problems: list[str] = []
        self._dictionary = cache(Dictionary)
        config = self._file.read(Config, contradictions)
        self.loaded = GatewaySettings(config, EngineSettings(Schedule(), RuleBook()))
        if not (config.routes or config.drop_copies):
            self._complain((), "there is nothing to run: give routes or drop_copies")
        settings = self._attempt((), lambda: read_market(config))
        if settings:
            self._static_prices(config, settings)
        groups = dict(self._groups(config))
        self._admin(config)
        if address := config.postgres:
            self._attempt((), lambda: check_postgres(address))
        if self._problems or not settings:
            raise InputError(*dict.fromkeys(self._problems))
        self.loaded.engine = replace(settings, groups=groups)

    def _complain(self, place: Place, text: str) -> None:
        name = ".".join(map(str, place))
        self._problems.append(f"{self._file.path}:{self._file.line(place)}: {name}{': ' if name else ''}{text}")

    def _attempt(self, place: Place, action: Callable[[], T]) -> T | None:
        try:
            return action()
        except InputError as error:
            self._problems += error.problems
        except OSError as error:  # ssl.SSLError is one
            self._complain(place, f"cannot load the certificates: {error}")
        return None

    def _static_prices(self, config: Config, settings: EngineSettings) -> None:
        rules = settings.rulebook.on(settings.schedule.trade_date(time.time()))
        for symbol, price in config.prices.static.items():
            if (instrument := rules.instrument(symbol)) and (problem := impossible_price(instrument, price)):
                self._complain(("prices", "static", symbol), problem)

    def _groups(self, config: Config) -> Iterator[tuple[str, GroupSettings]]:
        for name, route in config.routes.items():
            yield name, self._route(name, route)
        for name, copy in config.drop_copies.items():
            session = self._connecting(COPY + name, ("drop_copies", name), copy, copy.fix_version)
            covered = {route: config.copies_of[route] for route in config.routes_of(copy)}
            yield COPY + name, DropCopySettings(session, self._timetable(copy), covered, copy.grace)
        if config.prices.feed:
            session = self._connecting(FEED, ("prices", "feed"), config.prices.feed, FIX44)
            session = replace(session, is_market_data=True, deflates=bool(config.prices.feed.compression))
            yield FEED, FeedSettings(session, self._timetable(config.prices.feed), config.prices.feed.symbols)

    def _timetable(self, session: ConnectingConfig) -> Timetable:
        return Timetable(session.hours, session.daily_reset, keeps_holidays=not self.loaded.config.trade_date)

    def _admin(self, config: Config) -> None:
        admin, loaded = config.admin, self.loaded
        loaded.webhook = self._secret(("alerts", "webhook_env"), config.alerts.webhook_env) or config.alerts.webhook
        if loaded.webhook and not re.fullmatch(WEB_ADDRESS, loaded.webhook):
            self._complain(("alerts", "webhook_env"), "the variable does not hold an http:// or https:// address")
        if admin:
            loaded.token = self._secret(("admin", "token_env"), admin.token_env)
        if admin and (tls := admin.tls):
            loaded.admin_certificate = self._attempt(("admin", "tls"), lambda: certificates_in(tls.certificate)) or ""
            loaded.admin_tls = self._attempt(("admin", "tls"), lambda: listening_context(tls))

    def _route(self, name: str, route: RouteConfig) -> RouteSettings:
        clients = {
            client: self._client(ClientName(name, client), each, route.fix_version)
            for client, each in route.every_client.items()
        }
        exchange = self._connecting(name, ("routes", name, "exchange"), route.exchange, route.fix_version)
        exchange = replace(exchange, watched=frozenset({MsgType.ORDER_CANCEL_REQUEST}))
        is_remote = not all(address.is_loopback for address in route.exchange.connect)
        return RouteSettings(clients, exchange, self._timetable(route.exchange), route, is_remote)

    def _client(self, name: ClientName, client: ClientConfig, version: str) -> ClientSettings:
        here = name.place
        if password := self._password(here, client):
            self.loaded.passwords[name] = password
        if client.listen not in self.loaded.listening:
            context = self._attempt((*here, "tls"), lambda: listening_context(client.tls) if client.tls else None)
            self.loaded.listening[client.listen] = context
        session = replace(self._session(here, client, version), watched=_ANSWERS)
        return ClientSettings(session, Timetable(reset=client.daily_reset), client, checks_password=bool(password))

    def _connecting(self, name: str, here: Place, session: ConnectingConfig, version: str) -> SessionSettings:
        fields = dict(session.logon_fields)
        if password := self._password(here, session):
            fields[int(session.password_tag or (tags.RAW_DATA if version == FIX42 else tags.PASSWORD))] = password
        if context := self._attempt((*here, "tls"), lambda: session.tls and connecting_context(session.tls)):
            self.loaded.connecting[name] = context
        return replace(
            self._session(here, session, version),
            initiator=True,
            heartbeat=session.heartbeat,
            next_expected=session.next_expected,
            max_messages_per_second=session.max_messages_per_second or 0,
            resend_chunk=session.resend_chunk,
            logon_fields=fields,
        )

    def _session(self, here: Place, session: SessionConfig, version: str) -> SessionSettings:
        dictionary = self._attempt(here, lambda: self._dictionary(session.dictionary) if session.dictionary else None)
        if dictionary and dictionary.version != version:
            self._complain((*here, "dictionary"), f"it is for {dictionary.version}, and the session is {version}")
        sender, target = session.sender_comp_id, session.target_comp_id
        given = {tags.SENDER_SUB_ID: session.sender_sub_id, tags.TARGET_SUB_ID: session.target_sub_id}
        sub_ids = {tag: value for tag, value in given.items() if value}
        return SessionSettings(
            sender, target, version, reset_on_logon=session.reset_on_logon, dictionary=dictionary, sub_ids=sub_ids
        )

    def _password(self, here: Place, session: SessionConfig) -> str:
        """The variable's bytes, one to a character, like all text on the wire."""
        return os.fsencode(self._secret((*here, "password_env"), session.password_env)).decode("latin-1")

    def _secret(self, place: Place, variable: str | None) -> str:
        if variable and not os.environ.get(variable):
            self._complain(place, f"the environment variable {variable} is not set")
        return os.environ.get(variable or "", "")
