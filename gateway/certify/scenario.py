"""The format of a scenario file."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, model_validator

from gateway.checks.verdict import Code
from gateway.fix import tags, values
from gateway.inputs.errors import suggest
from gateway.inputs.table import folded
from gateway.inputs.yamlfile import AnyCase, Model, OneOrMore, Place, UpperCase, YamlFile, from_text

VARIABLE = re.compile(r"\$(\w+)(?:([-+*])([0-9]+(?:\.[0-9]+)?))?")
FRESH_ID = re.compile(r"id[0-9]*")
BUILT_IN = frozenset(
    {"symbol", "price", "below", "above", "off_tick", "lot", "expired", "date", "now", "long_ago", "sent"}
)
BUILT_IN_FILES = [Path(__file__).with_name(name) for name in ("sessions.yaml", "orders.yaml")]

# Each field's value is text, None for a field that must be absent, or the entries of a group.
Fields = dict[int, Any]

_TAGS = {folded(name): tag for name, tag in vars(tags).items() if name.isupper() and isinstance(tag, int)}
_NAMES = {
    tag: name.title().replace("_", "").replace("Id", "ID").replace("Md", "MD")
    for name, tag in vars(tags).items()
    if name.isupper() and isinstance(tag, int)
}
_VALUES = {
    _TAGS[folded(kind.__name__)]: {folded(name): text for name, text in vars(kind).items() if name.isupper()}
    for kind in (values.MsgType, values.Side, values.OrdType, values.TimeInForce, values.OrdStatus, values.ExecType)
}


def name_of(tag: int) -> str:
    return f"{_NAMES[tag]} ({tag})" if tag in _NAMES else f"tag {tag}"


def _tag(name: str) -> int:
    if not (tag := int(name) if re.fullmatch("[0-9]{1,9}", name) else _TAGS.get(folded(name))):
        raise ValueError(f"{name} is not a field that is known by name; give its tag{suggest(name, _NAMES.values())}")
    return tag


def _value(tag: int, given: Any) -> Any:
    if isinstance(given, list):
        return [_fields(entry) for entry in given]
    if isinstance(given, dict):
        raise ValueError(f"{name_of(tag)} needs a value, or a list of a group's entries")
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
    if not (fields := _fields(given)).get(tags.MSG_TYPE):
        raise ValueError("it needs a MsgType")
    return fields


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
        return self


class Scenario(Model):
    name: Annotated[str, Field(pattern=r"^[^\x00-\x1f]{1,100}$")]
    tags: Annotated[tuple[str, ...], OneOrMore] = ()
    steps: Annotated[tuple[Step, ...], Field(min_length=1, max_length=1000)]


class ScenarioFile(Model):
    version: Literal["1"] = "1"
    scenarios: Annotated[tuple[Scenario, ...], Field(min_length=1)]


def _variables(fields: Mapping[int, Any]) -> Iterator[str]:
    for value in fields.values():
        if isinstance(value, list):
            yield from (name for entry in value for name in _variables(entry))
        elif value and (found := VARIABLE.fullmatch(value)):
            yield found[1]


def _undefined(file: ScenarioFile) -> Iterator[tuple[Place, str]]:
    for which, scenario in enumerate(file.scenarios):
        known = set(BUILT_IN)
        for place, step in enumerate(scenario.steps):
            used = {
                name for fields in (step.send, step.logon, *(step.expect or ())) for name in _variables(fields or {})
            }
            for name in used - known:
                if not FRESH_ID.fullmatch(name):
                    yield ("scenarios", which, "steps", place), f"${name} has not been captured{suggest(name, known)}"
            known.update(step.capture)


def read_scenarios(path: Path) -> tuple[Scenario, ...]:
    return YamlFile(path).read(ScenarioFile, _undefined).scenarios
