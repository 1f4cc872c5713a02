"""YAML files checked against a model, with every error at once and each at its line.

Scalars stay text until the model reads them, because YAML's own typing makes 83 of `0123` and a float of a tick.
"""

import os
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Annotated, Any, TypeVar

import yaml
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails

from gateway.inputs.dates import parse_date
from gateway.inputs.errors import InputError, suggest
from gateway.inputs.text import read_text

MAX_BYTES = 4 << 20
MAX_VALUES = 200_000  # counted after aliases are expanded
MAX_DEPTH = 20

T = TypeVar("T")
Place = tuple[str | int, ...]

MERGE_KEY = "<<"
QUICK_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)

_HINT = "\0"
_WANTED = {
    "model_type": "keys and values",
    "dict_type": "keys and values",
    "string_type": "a single value",
    "int_parsing": "a whole number",
    "bool_parsing": "true or false",
}


def _hint(key: str, known: Collection[str]) -> str:
    secret = {"senha": "password", "passwd": "password", "pwd": "password"}.get(key.lower(), key.lower())
    if f"{secret}_env" in known:
        return f"; put the secret in an environment variable, and give that variable's name as {secret}_env"
    return suggest(key, known)


class Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _prepare_keys(cls, data: Any) -> Any:
        """A key with no value is absent. An unknown key takes along a hint, since only here are its rivals known."""
        if not isinstance(data, dict):
            return data
        known = cls.model_fields
        return {
            key if key in known else key + _HINT + _hint(key, known): value
            for key, value in data.items()
            if value is not None or key not in known
        }


M = TypeVar("M", bound=Model)


def from_text(parse: Callable[[str], T]) -> Callable[[object], T]:
    """A validator for a value that is written as one scalar."""

    def validate(value: object) -> T:
        if not isinstance(value, str):
            raise ValueError("expected a single value")
        return parse(value.strip())

    return validate


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    assert isinstance(info.context, Path)
    try:
        return info.context.parent / path.expanduser()
    except RuntimeError:
        raise ValueError(f"{path.parts[0]} is nobody's home folder; for your own, write ~/") from None


def _existing(path: Path) -> Path:
    if not os.path.isfile(path):
        raise ValueError(f"there is no file {path}")
    return path


Date = Annotated[date, BeforeValidator(from_text(parse_date))]
RelativePath = Annotated[Path, AfterValidator(_beside_file)]
ExistingFile = Annotated[RelativePath, AfterValidator(_existing)]
AnyCase = BeforeValidator(from_text(str.lower))
UpperCase = BeforeValidator(from_text(str.upper))
OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


class YamlFile:
    def __init__(self, path: Path, text: str | None = None) -> None:
        self.path = path
        self.text = read_text(path, MAX_BYTES) if text is None else text
        self._lines: dict[Place, int] = {(): 1}
        self._problems: list[tuple[int, str]] = []
        self._count = 0
        self._refuse_if_too_large()
        try:
            root = yaml.compose(self.text.replace("\u00a0", " "), yaml.SafeLoader)  # as pasted from a web page
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            hint = "; indent with spaces" if "'\\t'" in str(error.problem) else ""
            raise InputError(f"{path}:{line}: not valid YAML: {error.problem}{hint}") from None
        except (yaml.YAMLError, RecursionError):
            raise InputError(f"{path}: not YAML: it holds control characters or is nested too deep") from None
        self.data = (self._plain(root, ()) if root else None) or {}

    @classmethod
    def of_node(cls, path: Path, root: yaml.Node) -> "YamlFile":
        file = cls(path, "")
        file.data = file._plain(root, ())
        return file

    def _refuse_if_too_large(self) -> None:
        """Counting takes a moment, where building millions of values would take minutes and gigabytes."""
        values, is_in_mapping = 0.0, [False]
        with suppress(yaml.YAMLError):  # the reading proper says what is wrong
            for event in yaml.parse(self.text.replace("\u00a0", " "), QUICK_LOADER):
                if isinstance(event, yaml.NodeEvent):
                    values += 0.5 if is_in_mapping[-1] else 1  # a key and its value are one
                if isinstance(event, yaml.CollectionStartEvent):
                    is_in_mapping.append(isinstance(event, yaml.MappingStartEvent))
                elif isinstance(event, yaml.CollectionEndEvent):
                    is_in_mapping.pop()
                if values > MAX_VALUES or len(is_in_mapping) > 2 * MAX_DEPTH:
                    raise self._too_large(event.start_mark.line + 1 if event.start_mark else 1)

    def _too_large(self, line: int) -> InputError:
        return InputError(f"{self.path}:{line}: past the limit of {MAX_VALUES} values or {MAX_DEPTH} levels")

    def read(self, model: type[M], review: Callable[[M], Iterable[tuple[Place, str]]] = lambda _: ()) -> M:
        """The file as `model`. `review` adds the problems that span several keys."""
        try:
            value = model.model_validate(self.data, context=self.path)
        except ValidationError as error:
            for details in _causes(error.errors()):
                self._complain(*_explain(details))
        else:
            for place, text in review(value):
                self._complain(place, text)
        if self._problems:
            raise InputError(*(f"{self.path}:{line}: {text}" for line, text in sorted(set(self._problems))))
        return value

    def keep_only(self, *keys: str) -> "YamlFile":
        """Pass over every other key, and whatever is wrong with it."""
        self.data = {key: self.data[key] for key in keys if key in self.data} if isinstance(self.data, dict) else {}
        self._problems.clear()
        return self

    def line(self, place: Place) -> int:
        return self._lines.get(place) or self.line(place[:-1])

    def _complain(self, place: Place, text: str) -> None:
        name = ".".join(part for part in place if isinstance(part, str))
        self._problems.append((self.line(place), f"{name}: {text}" if name else text))

    def _plain(self, node: yaml.Node, place: Place) -> Any:
        self._count += 1
        line = self._lines.setdefault(place, node.start_mark.line + 1)
        if self._count > MAX_VALUES or len(place) > MAX_DEPTH:
            raise self._too_large(line)
        if isinstance(node, yaml.SequenceNode):
            return [self._plain(item, (*place, index)) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place)
        return None if node.value in ("", "~", "null") and node.tag.endswith(":null") else node.value

    def _mapping(self, node: yaml.MappingNode, place: Place) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key_node, value_node in node.value:
            key, line = key_node.value, key_node.start_mark.line + 1
            if not isinstance(key, str):
                self._problems.append((line, "a key must be a single word"))
            elif key == MERGE_KEY and isinstance(merged := self._plain(value_node, (*place, key)), dict):
                inherited |= merged
            elif key in own:
                self._problems.append((line, f"duplicate key {key}, first given on line {self.line((*place, key))}"))
            else:
                self._lines[*place, key] = line
                own[key] = self._plain(value_node, (*place, key))
        return inherited | own


def _causes(errors: list[ErrorDetails]) -> list[ErrorDetails]:
    """A list whose items are wrong is also too short, which is no help to say."""
    with_bad_items = {each["loc"][:depth] for each in errors for depth in range(len(each["loc"]))}
    return [each for each in errors if each["type"] != "too_short" or each["loc"] not in with_bad_items]


def _explain(details: ErrorDetails) -> tuple[Place, str]:
    place, kind = tuple(part for part in details["loc"] if part != "[key]"), details["type"]
    if kind == "extra_forbidden":
        key, _, hint = str(place[-1]).partition(_HINT)
        return (*place[:-1], key), f"unknown key{hint}"
    if kind == "missing":
        return place, "this key is required"
    if kind in ("too_short", "too_long"):
        limit = (
            f"at least {details['ctx']['min_length']}"
            if kind == "too_short"
            else f"at most {details['ctx']['max_length']}"
        )
        return place, f"expected a list of {limit}"
    if kind == "literal_error":
        choices = details["ctx"]["expected"].replace("'", "")
        hint = suggest(str(details["input"]), choices.replace(" or ", ", ").split(", "))
        return place, f"expected {choices}, not {details['input']}{hint}"
    if kind in _WANTED:
        return place, f"expected {_WANTED[kind]}"
    return place, details["msg"].removeprefix("Value error, ").replace("Input should", "should")
