"""Which release this is, and how much of it is compiled."""

from importlib.metadata import version

from gateway import native
from gateway.fix import session


def build() -> str:
    codec = "Python" if native.scan.__module__.endswith("fallback") else "C"
    order_path = "interpreted" if session.__file__.endswith(".py") else "compiled"
    return f"b3fix {version('b3-fix-gateway')} ({codec} codec, {order_path} order path)"
