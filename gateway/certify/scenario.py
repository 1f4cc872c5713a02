"""The format of a scenario file."""

import re
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, PlainValidator, model_validator

from gateway.certify.wording import field_text, name_of
from gateway.checks.verdict import Code
from gateway.fix import tags, values
from gateway.fix.names import field_names
from gateway.inputs.errors import suggest
from gateway.inputs.table import folded
from gateway.inputs.yamlfile import AnyCase, Model, OneOrMore, Place, UpperCase, YamlFile, from_text

VARIABLE = re.compile(r"\$(\w+)(?:([-+*])([0-9]+(?:\.[0-9]+)?))?")
FRESH_ID = re.compile(r"id[0-9]*")
ANY = "any"
BUILT_IN = frozenset(
    {"symbol", "price", "below", "above", "off_tick", "lot", "expired", "date", "now", "long_ago", "sent"}
    | {"spread", "short_leg", "long_leg"}
)
BUILT_IN_FILES = [Path(__file__).with_name(name) for name in ("sessions.yaml", "orders.yaml", "b3.yaml")]

# Each field's value is text, None for a field that must be absent, a Contains, or the entries of a group.
Fields = dict[int, Any]

_TAGS = {folded(name): tag for name, tag in vars(tags).items() if name.isupper() and isinstance(tag, int)}
_TAGS |= {folded(name): tag for tag, name in field_names().items()}
# For the file that is being read: the name and the tag of each of its dictionary's fields, by that name folded.
_dictionary_fields: ContextVar[Mapping[str, tuple[str, int]]] = ContextVar("dictionary_fields")
_VALUES = {
    _TAGS[folded(kind.__name__)]: {folded(name): text for name, text in vars(kind).items() if name.isupper()}
    for kind in (values.MsgType, values.Side, values.OrdType, values.TimeInForce, values.OrdStatus, values.ExecType)
}


class Contains(NamedTuple):
    text: str

    def __str__(self) -> str:
        return f"a value with '{self.text}' in it" if self.text else "any value"


def _tag(name: str) -> int:
    own = _dictionary_fields.get({})
    known = own[folded(name)][1] if folded(name) in own else _TAGS.get(folded(name))
    if not (tag := int(name) if re.fullmatch("[0-9]{1,9}", name) else known):
        hint = suggest(name, [*field_names().values(), *(spelt for spelt, _ in own.values())])
        raise ValueError(f"{name} is not a field that is known by name; give its tag, or a --dictionary{hint}")
    return tag


def _value(tag: int, given: Any) -> Any:
    if isinstance(given, list):
        return [_fields(entry) for entry in given]
    if isinstance(given, dict) and list(given) == ["contains"] and isinstance(given["contains"], str):
        return Contains(given["contains"])
    if isinstance(given, dict):
        raise ValueError(f"{name_of(tag)} needs a value, {{contains: TEXT}}, or a list of a group's entries")
    if tag not in _VALUES or given is None or len(given) <= 2 or given.startswith("$"):
        return given
    if folded(given) not in _VALUES[tag]:
        raise ValueError(f"{given} is not a value of {name_of(tag)}{suggest(given, _VALUES[tag])}")
    return _VALUES[tag][folded(given)]


def _fields(given: Any) -> Fields:
    if not isinstance(given, dict):
        raise ValueError("expected fields and their values, such as {MsgType: D, 11: $id1}")
    return {(tag := _tag(name)): _value(tag, value) for name, value in given.items()}


def _message(given: Any) -> Fields:
    if not isinstance((fields := _fields(given)).get(tags.MSG_TYPE), str):
        raise ValueError("it needs a MsgType")
    return fields


def _values(fields: Mapping[int, Any]) -> Iterator[Any]:
    for value in fields.values():
        yield from (each for entry in value for each in _values(entry)) if isinstance(value, list) else [value]


Message = Annotated[Fields, PlainValidator(_message)]
Seconds = Annotated[float, Field(gt=0, le=600)]


class Step(Model):
    send: Message | None = None
    fault: Annotated[Literal["lost", "garbled"] | None, AnyCase] = None  # of what is sent
    expect: Annotated[tuple[Message, ...] | None, OneOrMore] = None  # several may come in any order
    capture: dict[str, Annotated[int, PlainValidator(from_text(_tag))]] = {}
    rejected: Annotated[Code | None, UpperCase] = None
    logon: Annotated[Fields, PlainValidator(_fields)] | None = None
    quiet: Seconds | None = None
    connection: Annotated[Literal["open", "drop", "closed"] | None, AnyCase] = None
    timeout: Seconds | None = None

    @model_validator(mode="after")
    def _has_one_action(self) -> "Step":
        actions = ("send", "expect", "rejected", "logon", "quiet", "connection")
        if len(self.model_fields_set.intersection(actions)) != 1:
            raise ValueError(f"a step has exactly one of {', '.join(actions)}")
        if (self.fault and not self.send) or (self.capture and len(self.expect or ()) != 1):
            raise ValueError("fault goes with send, and capture with the expect of one message")
        if any(isinstance(value, Contains) for value in _values(self.send or self.logon or {})):
            raise ValueError("contains goes with expect")
        return self

    @property
    def checks_something(self) -> bool:
        return not self.send and self.connection in (None, "closed")

    @property
    def summary(self) -> str:
        if messages := self.expect or ([self.send] if self.send else []):
            kinds = [(tag, each[tag]) for each in messages for tag in (tags.MSG_TYPE, tags.EXEC_TYPE) if each.get(tag)]
            listed = ", ".join(field_text(*pair) for pair in kinds)
            return f"{'send' if self.send else 'expect'} {listed}{f', {self.fault}' if self.fault else ''}"
        if self.rejected:
            return f"expect a reject for {self.rejected}"
        if self.quiet:
            return f"expect nothing for {self.quiet:g} s"
        return f"connection {self.connection}" if self.connection else "log on"


class Scenario(Model):
    name: Annotated[str, Field(pattern=r"^[^\x00-\x1f]{1,100}$")]
    proves: Annotated[str, Field(max_length=500)] = ""
    tags: Annotated[tuple[str, ...], OneOrMore] = ()
    needs: Annotated[tuple[Literal["fix44", "simulator", "gateway", "reference", "empty_book"], ...], OneOrMore] = ()
    steps: Annotated[tuple[Step, ...], Field(min_length=1, max_length=1000)]
    control: Annotated[tuple[Step, ...], Field(max_length=1000)] = ()  # played if a refusal has not named its rule


class ScenarioFile(Model):
    version: Literal["1"] = "1"
    scenarios: Annotated[tuple[Scenario, ...], Field(min_length=1)]


def _variables(*messages: Mapping[int, Any] | None) -> set[str]:
    texts = [value for fields in messages for value in _values(fields or {}) if isinstance(value, str)]
    return {found[1] for text in texts if (found := VARIABLE.fullmatch(text))}


def _undefined(file: ScenarioFile) -> Iterator[tuple[Place, str]]:
    for which, scenario in enumerate(file.scenarios):
        known = set(BUILT_IN)
        for key, steps in (("steps", scenario.steps), ("control", scenario.control)):
            for place, step in enumerate(steps):
                used = _variables(step.send, step.logon) | (_variables(*step.expect or ()) - {ANY})
                for name in used - known:
                    if not FRESH_ID.fullmatch(name):
                        yield ("scenarios", which, key, place), f"${name} has not been captured{suggest(name, known)}"
                known.update(step.capture)


def read_scenarios(path: Path, dictionary_tags: Mapping[str, int]) -> tuple[Scenario, ...]:
    _dictionary_fields.set({folded(name): (name, tag) for name, tag in dictionary_tags.items()})
    return YamlFile(path).read(ScenarioFile, _undefined).scenarios
