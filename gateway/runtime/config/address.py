"""A network address, written HOST:PORT."""

import ipaddress
import re
from dataclasses import dataclass

_FORM = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9_-]{1,63}(?:\.[A-Za-z0-9_-]{1,63})*)):([0-9]{1,5})")


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        found = _FORM.fullmatch(text)
        if not found or int(found[3]) > 65535:
            raise ValueError(f"expected HOST:PORT, such as 127.0.0.1:9880, not {text}")
        return cls((found[1] or found[2]).lower(), int(found[3]))

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
