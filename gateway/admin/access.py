"""Who may use the admin listener."""

import os
import secrets
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

from aiohttp import web

from gateway.admin.client import certificate_path, token_path
from gateway.admin.page import FILES
from gateway.runtime.config.keys import AdminConfig, Config
from gateway.runtime.config.loading import GatewaySettings
from gateway.server.authentication import same_secret

OPEN = ("/healthz", "/readyz")


def stored_token(config: Config) -> str:
    """The token in the state folder, which is made on first use."""
    path = token_path(config)
    path.parent.mkdir(parents=True, exist_ok=True)
    if not (path.exists() and path.read_text().strip()):
        with open(path, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as stream:
            stream.write(secrets.token_urlsafe(24) + "\n")
    return path.read_text().strip()


def keep_certificate(loaded: GatewaySettings) -> None:
    """Leave a copy of the one being served for `ctl` to trust, since the file itself may be renewed at any time."""
    if loaded.admin_certificate:
        with suppress(OSError):  # `ctl` then has only the file itself
            loaded.config.state_dir.mkdir(parents=True, exist_ok=True)
            certificate_path(loaded.config).write_text(loaded.admin_certificate)


def _is_own_name(host: str, admin: AdminConfig) -> bool:
    """Another site can point its own name at this address, but it cannot be an address or one of these names."""
    with suppress(ValueError):
        name = urlsplit(f"//{host}").hostname or ""
        return name in ("localhost", admin.listen.host, *map(str.lower, admin.hosts)) or bool(ip_address(name))
    return False


def refusal(request: web.Request, admin: AdminConfig, token: str) -> tuple[int, str] | None:
    headers, host = request.headers, request.headers.get("Host", "")
    if request.path in OPEN:
        return None
    if not _is_own_name(host, admin):
        return 403, "this Host is not the gateway's; list its name in admin.hosts"
    if "Origin" in headers and headers["Origin"].partition("://")[2] != host:
        return 403, "requests from another web page are refused"
    is_free = admin.listen.is_loopback or request.path in FILES  # the page is needed to ask for the token
    if request.method in ("GET", "HEAD") and is_free:
        return None
    return (
        None if same_secret(headers.get("Authorization", ""), f"Bearer {token}") else (401, "the admin token is needed")
    )
