"""Authenticates a client's Logon: its CompIDs, address, certificate and password say which client it is."""

import hashlib
import hmac

from gateway.fix import tags
from gateway.fix.connection import Cause
from gateway.fix.message import Message, printable
from gateway.runtime.config.address import Address
from gateway.runtime.config.keys import ClientConfig, ClientName
from gateway.runtime.config.loading import GatewaySettings
from gateway.runtime.config.tls import certificate_names
from gateway.server.acceptor import IncomingSocket, Ip


def same_secret(given: str, wanted: str) -> bool:
    """Digests are compared, so that the time taken shows neither the secret nor its length."""
    digests = (hashlib.sha256(text.encode("utf-8", "surrogateescape")).digest() for text in (given, wanted))
    return hmac.compare_digest(*digests)


def _allows(client: ClientConfig, ip: Ip) -> bool:
    return client.allow is None or any(ip in network for network in client.allow)


class Authenticator:
    def __init__(self, loaded: GatewaySettings, address: Address) -> None:
        self._passwords = loaded.passwords
        self._clients = {
            (client.target_comp_id, client.sender_comp_id): (name, client)
            for name, client in loaded.config.clients.items()
            if client.listen == address
        }

    def allows(self, ip: Ip) -> bool:
        return any(_allows(client, ip) for _, client in self._clients.values())

    def identify(self, peer: IncomingSocket, logon: Message) -> ClientName | None:
        """The client that a peer has shown itself to be. Otherwise its connection is closed without a word."""
        fields, refuse = logon.fields, peer.connection.close
        sender, target = fields.get(tags.SENDER_COMP_ID, ""), fields.get(tags.TARGET_COMP_ID, "")
        if (sender, target) not in self._clients:
            refuse(Cause.UNKNOWN_SESSION, f"no route takes 49={printable(sender)} with 56={printable(target)}")
            return None
        name, client = self._clients[sender, target]
        password = self._passwords.get(name)
        names = certificate_names(peer.socket.get_extra_info("peercert"))
        if not _allows(client, peer.ip):
            refuse(Cause.NOT_ALLOWED, f"the address is not on the allow list of {name}")
        elif client.certificate_name and client.certificate_name not in names:
            refuse(Cause.BAD_CREDENTIALS, f"the certificate is not that of {name}")
        elif password and not sum(same_secret(fields.get(tag, ""), password) for tag in (tags.PASSWORD, tags.RAW_DATA)):
            refuse(Cause.BAD_CREDENTIALS, f"wrong password for {name}")
        else:
            return name
        return None
