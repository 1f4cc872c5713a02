"""Asking a running gateway, as `b3fix ctl` does."""

import json
import os
import ssl
from contextlib import suppress
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from typing import Any

from gateway.inputs.errors import InputError, NotAchieved
from gateway.inputs.excerpt import Wanted, excerpt
from gateway.runtime.config.address import Address
from gateway.runtime.config.keys import Config

TOKEN_VARIABLE = "B3FIX_ADMIN_TOKEN"
TIMEOUT = 120.0  # seconds; a reload may have price files to read

_NO_CHECK_TIME = 0x200000  # OpenSSL's flag: a certificate that has run out must not disable the kill switch
_ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_LISTENER: Wanted = {"admin": {"listen": {}, "token_env": {}, "tls": {"certificate": {}}}}


def token_path(config: Config) -> Path:
    return config.state_dir / "admin.token"


def certificate_path(config: Config) -> Path:
    return config.state_dir / "admin.pem"


def _token_in_environment(config: Config) -> str:
    return os.environ.get((config.admin and config.admin.token_env) or TOKEN_VARIABLE, "")


def read_listener(path: Path) -> Config:
    """Only the keys that lead to the listener and its token, so that no mistake elsewhere disables the kill switch."""
    try:
        return excerpt(path, {**_LISTENER, "state_dir": {}}).read(Config)
    except InputError:
        config = excerpt(path, _LISTENER).read(Config)
        if not _token_in_environment(config):
            raise
        return config.model_copy(update={"state_dir": Path(os.devnull)})  # the default could be another gateway's


class AdminClient:
    def __init__(self, config: Config, address: Address | None = None) -> None:
        admin = config.admin
        if not (address := address or (admin.listen if admin else None)):
            raise InputError("the configuration has no admin listener; add admin: {listen: 127.0.0.1:9800} and restart")
        self._address = Address(_ANY_ADDRESS.get(address.host, address.host), address.port)
        self._token = _token_in_environment(config)
        if not self._token and token_path(config).is_file():
            self._token = token_path(config).read_text().strip()
        self._context = None
        if admin and admin.tls:  # trusting only the gateway's own certificate, its name does not matter
            self._context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            self._context.check_hostname = False
            self._context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN | _NO_CHECK_TIME
            for path in (certificate_path(config), admin.tls.certificate):
                with suppress(OSError):
                    self._context.load_verify_locations(path)

    def ask(self, path: str, body: dict[str, Any] | None = None) -> Any:
        host, port = self._address.host, self._address.port
        connection = HTTPConnection(host, port, timeout=TIMEOUT)
        if self._context:
            connection = HTTPSConnection(host, port, timeout=TIMEOUT, context=self._context)
        headers = {"Authorization": f"Bearer {self._token}".encode(), "Content-Type": b"application/json"}
        try:
            connection.connect()
        except OSError as error:
            connection.close()
            advice = "if it runs with another admin.listen, give that as --connect HOST:PORT"
            raise InputError(f"no gateway answers at {self._address}: {error}; {advice}") from None
        try:
            connection.request(
                "GET" if body is None else "POST", f"/api/{path}", json.dumps(body) if body else None, headers
            )
            response = connection.getresponse()
            answer = json.load(response)
        except (OSError, HTTPException, ValueError) as error:
            if body:
                raise NotAchieved(
                    f"no answer from {self._address} ({error}); the change may or may not be made"
                ) from None
            raise InputError(f"no gateway answers at {self._address}: {error}") from None
        finally:
            connection.close()
        if response.status >= 500:
            raise NotAchieved(answer["error"])
        if response.status != 200:
            raise InputError(answer["error"])
        return answer
