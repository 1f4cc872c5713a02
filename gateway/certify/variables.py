"""The values that a scenario's `$names` stand for."""

from collections.abc import Iterator, Mapping
from decimal import Decimal, InvalidOperation

from gateway.certify.conversation import Failed
from gateway.certify.peer import timestamp
from gateway.certify.scenario import ANY, FRESH_ID, VARIABLE, Contains, Fields

Value = str | Contains | None


class Variables:
    def __init__(self, values: Mapping[str, str], id_prefix: str = "") -> None:
        self.values, self._id_prefix = dict(values), id_prefix

    def filled(self, fields: Fields) -> Iterator[tuple[int, Value]]:
        """A group is its count, and then its entries' fields."""
        for tag, value in fields.items():
            yield tag, str(len(value)) if isinstance(value, list) else self.value(value)
            for entry in value if isinstance(value, list) else ():
                yield from self.filled(entry)

    def value(self, given: Value) -> Value:
        if not isinstance(given, str) or not (found := VARIABLE.fullmatch(given)):
            return given
        name, operator, operand = found.groups()
        if name not in self.values and FRESH_ID.fullmatch(name):
            return self._id_prefix + name + (operator or "") + (operand or "")
        if name not in self.values and name == ANY:
            return Contains("")
        value = ({"now": timestamp(), "long_ago": timestamp(3600)} | self.values).get(name, given)
        try:
            number = Decimal(operand or 0) * (-1 if operator == "-" else 1)
            return f"{Decimal(value) * number if operator == '*' else Decimal(value) + number:f}" if operator else value
        except InvalidOperation:
            raise Failed(f"${name} is {value}, which is not a number", "a mistake in the scenario") from None
