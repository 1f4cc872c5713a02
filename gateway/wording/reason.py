"""A reason as fields. It becomes a sentence only where it is shown."""

from typing import Any

from mypy_extensions import mypyc_attr


@mypyc_attr(acyclic=True)
class Reason:
    """`key` names a sentence in each language, and `facts` fill it in. A fact may be a reason of its own.

    The journal stores both, so a key and the names of its facts last for ever.
    """

    def __init__(self, key: str, /, **facts: "str | int | Reason") -> None:
        self.key, self.facts = key, facts

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Reason) and self.encode() == other.encode()

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return f"Reason{tuple(self.encode())}"

    def encode(self) -> list[object]:
        """The key, and then each fact's name and value."""
        stored: list[object] = [self.key]
        for name, value in self.facts.items():
            stored.append(name)
            stored.append(value.encode() if isinstance(value, Reason) else str(value))
        return stored


def decode_reason(stored: Any) -> Reason:
    values = [value if isinstance(value, str) else decode_reason(value) for value in stored[2::2]]
    return Reason(stored[0], **dict(zip(stored[1::2], values, strict=True)))
