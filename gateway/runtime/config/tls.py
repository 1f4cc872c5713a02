"""TLS contexts from the configuration. Both sides verify unless told not to, and refuse anything before TLS 1.2."""

import re
import ssl
from pathlib import Path

from gateway.runtime.config.keys import AdminTls, ConnectingTls, ListeningTls


def _no_passphrase() -> str:
    raise ssl.SSLError("the key has a passphrase; give it without one, readable by this user alone")


def _identify(context: ssl.SSLContext, certificate: Path | None, key: Path | None) -> ssl.SSLContext:
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if certificate:
        context.load_cert_chain(certificate, key, _no_passphrase)
    return context


def listening_context(tls: ListeningTls | AdminTls) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    if tls.client_ca:
        context.load_verify_locations(tls.client_ca)
        context.verify_mode = ssl.CERT_REQUIRED
    return _identify(context, tls.certificate, tls.key)


def certificates_in(path: Path) -> str:
    """Without the key, which may be in the same file."""
    pattern = "-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----"
    return "".join(f"{each}\n" for each in re.findall(pattern, path.read_text("latin-1"), re.DOTALL))


def connecting_context(tls: ConnectingTls) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=tls.ca)
    if not tls.verify:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return _identify(context, tls.certificate, tls.key)


def certificate_names(certificate: dict[str, tuple[tuple[object, ...], ...]] | None) -> set[object]:
    """The common name and the alternative names of a peer's verified certificate."""
    subject = [pair for part in (certificate or {}).get("subject", ()) for pair in part]
    common = {pair[1] for pair in subject if isinstance(pair, tuple) and pair[0] == "commonName"}
    return common | {name for _, name in (certificate or {}).get("subjectAltName", ())}
