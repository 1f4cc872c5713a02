"""A few keys of a YAML file, whatever is wrong with the rest of it.

A file that parses is taken at the parser's word. In one that does not, the keys are found by their indentation, or by
counting brackets. Where that leaves a doubt about a wanted key, it is an error, and never that key's default.
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path

import yaml
from yaml.composer import Composer, ComposerError
from yaml.resolver import Resolver

from gateway.inputs.errors import InputError
from gateway.inputs.text import read_text
from gateway.inputs.yamlfile import MAX_DEPTH, MERGE_KEY, QUICK_LOADER, YamlFile

MAX_BYTES = 16 << 20  # a file that has grown too large to load still has to be read
MAX_MENTIONS = 100  # of one key

Wanted = Mapping[str, "Wanted"]  # each key, with those wanted under it; with none, its value is wanted

_COMMENT = re.compile(r"""((?<![^\s\[{,:])(?:"[^"\n]*"|'[^'\n]*'))|(?<!\S)#.*""")
_FLOW_START = re.compile(r"[^:{]*\{")  # a brace before any key
_KEY_LINE = re.compile(r"""^([ \t]*)["']?[\w.<-]+["']?[ \t]*:(?!\S)""", re.MULTILINE)
_FLOW_SCALAR = re.compile(r"""\s*("(?:[^"\\\n]|\\.)*"|'(?:[^'\n]|'')*'|[^,{}\[\]\n]*)(?=[ \t]*[,}\n])""")
_MAPPING, _TEXT = "tag:yaml.org,2002:map", "tag:yaml.org,2002:str"


def excerpt(path: Path, wanted: Wanted) -> YamlFile:
    text = read_text(path, MAX_BYTES).replace("\u00a0", " ")
    code = _COMMENT.sub(lambda found: found[1] or "", text.replace("\ufeff", ""))
    try:
        root = _pruned([_parsed(text, wanted)], wanted)
    except (yaml.YAMLError, RecursionError):
        root = _pruned([_BrokenFile(path, code).mapping(0, len(code), wanted)], wanted)
    file = YamlFile.of_node(path, root)
    for key in wanted:
        if key not in file.data and not wanted[key] and (line := _line_of_slip(code, key)):
            raise InputError(f"{path}:{line}: this may be meant as {key}, but it is misspelt or out of place")
    return file


class _Composer(Composer, Resolver):
    """Builds nodes from events that have been chosen beforehand."""

    def __init__(self, events: Iterable[yaml.Event]) -> None:
        Composer.__init__(self)
        Resolver.__init__(self)
        self._events = deque(events)

    def check_event(self, *kinds: type) -> bool:
        return isinstance(self._events[0], kinds)

    def peek_event(self) -> yaml.Event:
        return self._events[0]

    def get_event(self) -> yaml.Event:
        return self._events.popleft()


def _events(text: str, keys: set[str] | None) -> Iterator[yaml.Event]:
    """With `keys`, what lies under any other top-level key is left out, which spares building thousands of accounts."""
    depth, is_kept = 0, True
    for event in yaml.parse(text, QUICK_LOADER):
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if keys and depth == 1 and isinstance(event, yaml.ScalarEvent):
            is_kept = event.value in keys
        elif depth == 1 and isinstance(event, yaml.CollectionStartEvent) and event.anchor:
            is_kept = True  # or its alias would stand for an empty one
        if is_kept or depth <= 1:
            yield event
        depth += isinstance(event, yaml.CollectionStartEvent)
        if depth > MAX_DEPTH:
            raise RecursionError


def _parsed(text: str, wanted: Wanted) -> yaml.Node | None:
    try:
        return _Composer(_events(text, {*wanted, MERGE_KEY})).get_single_node()
    except ComposerError:  # an alias may stand for something that was left out
        return _Composer(_events(text, None)).get_single_node()


def _pruned(nodes: list[yaml.Node | None], wanted: Wanted) -> yaml.MappingNode:
    """The wanted keys of all these mappings. One that is given twice stays so only if its values differ."""
    mappings = [node for node in dict.fromkeys(nodes) if isinstance(node, yaml.MappingNode)]
    pairs: list[tuple[yaml.Node, yaml.Node]] = []
    for name, below in {**wanted, MERGE_KEY: wanted}.items():
        given = [(key, value) for mapping in mappings for key, value in mapping.value if key.value == name]
        if below and any(isinstance(value, yaml.MappingNode) for _, value in given):
            pairs.append((given[0][0], _pruned([value for _, value in given], below)))
        elif name != MERGE_KEY:
            pairs += given[:1] + [(key, value) for key, value in given[1:] if value.value != given[0][1].value]
    return yaml.MappingNode(_MAPPING, pairs, _mark(0))


def _line_of_slip(code: str, key: str) -> int | None:
    """Where a key that was not found seems to stand: indented, without its colon, or misspelt."""
    nearly = "|".join(rf"{key[:at]}[\s\S]{{0,2}}{key[at + 1 :]}" for at in range(1, len(key)))
    if found := re.search(rf"""(?:{nearly})["']?[\s\0]*:(?:[ \t]+[^\s{{&*]|")""", code):
        return code.count("\n", 0, found.start()) + 1
    first = _KEY_LINE.search(code)
    for found in re.finditer(rf"""^(?:{first[1] if first else ""})?["']?([\w-]+)""", code, re.MULTILINE):
        if get_close_matches(found[1].lower(), [key], cutoff=0.8):
            return code.count("\n", 0, found.start()) + 1
    return None


def _mark(line: int) -> yaml.Mark:
    return yaml.Mark("", 0, line, 0, None, 0)


def _depth(text: str) -> int:
    return text.count("{") + text.count("[") - text.count("}") - text.count("]")


class _BrokenFile:
    """`code` is its text without comments. Each method looks at the part from `start` to `end`."""

    def __init__(self, path: Path, code: str) -> None:
        self._path, self._code = path, code

    def mapping(self, start: int, end: int, wanted: Wanted) -> yaml.MappingNode:
        is_flow = _FLOW_START.match(self._code, start, end)
        pairs = []
        for name, below in wanted.items():
            in_margin = re.compile(rf"^{name}:(?!.*,$)", re.MULTILINE).search(self._code, start, end)
            values = self._flow_values if is_flow and not in_margin else self._block_values  # the brace may be a stray
            for value_start, value_end in values(start, end, name, is_scalar=not below):
                mark = _mark(self._code.count("\n", 0, value_start))
                text = self._code[value_start:value_end]
                if below and text.strip() not in ("", "~", "null"):
                    value: yaml.Node = self.mapping(value_start, value_end, below)
                else:
                    value = self._scalar(name, text, mark.line + 1)
                pairs.append((yaml.ScalarNode(_TEXT, name, mark), value))
        return yaml.MappingNode(_MAPPING, pairs, _mark(0))

    def _scalar(self, name: str, text: str, line: int) -> yaml.Node:
        try:
            node = yaml.compose(text.strip() or "~", yaml.SafeLoader)
        except (yaml.YAMLError, RecursionError):
            node = None
        if not isinstance(node, yaml.ScalarNode):
            raise InputError(f"{self._path}:{line}: not valid YAML: the value of {name} cannot be read")
        return node

    def _mentions(self, start: int, end: int, name: str) -> list[re.Match[str]]:
        key = re.compile(rf"""(?<![^\s{{,])(?:{name}[ \t]*:(?!\S)|(["']){name}\1[ \t]*:)""")
        found = list(key.finditer(self._code, start, end))
        if len(found) > MAX_MENTIONS:
            raise InputError(f"{self._path}: not valid YAML, and {name} stands in it over {MAX_MENTIONS} times")
        return found

    def _block_values(self, start: int, end: int, name: str, is_scalar: bool) -> Iterator[tuple[int, int]]:
        """A mapping's own keys are indented as its first one is, or as the least indented one."""
        code = self._code
        indents = [len(line[1]) for line in _KEY_LINE.finditer(code, start, end)] or [0]
        for key in self._mentions(start, end, name):
            before = code[code.rfind("\n", 0, key.start()) + 1 : key.start()]
            if before.strip() or len(before) not in (indents[0], min(indents)):
                continue
            later = _KEY_LINE.finditer(code, key.end(), end)
            ends = (line.start() for line in later if is_scalar or len(line[1].expandtabs()) <= len(before))
            value_end = next(ends, end)
            if is_scalar:  # it goes on only in lines that are indented further
                outer = re.compile(rf"\n {{0,{len(before)}}}[^ \n]").search(code, key.end(), value_end)
                value_end = outer.start() if outer else value_end
            yield key.end(), value_end

    def _flow_values(self, start: int, end: int, name: str, is_scalar: bool) -> Iterator[tuple[int, int]]:
        """A stray or missing bracket spoils the count from one end of the mapping, and leaves that from the other."""
        code = self._code
        keys = self._mentions(start, end, name)
        own = [key for key in keys if _depth(code[start : key.start()]) == 1]
        own += [key for key in keys if key not in own and _depth(code[key.start() : end]) == -1]
        for key in own:
            if not is_scalar and _FLOW_START.match(code, key.end(), end):
                yield key.end(), self._closing(key.end(), end)
            elif value := _FLOW_SCALAR.match(code, key.end(), end):
                yield value.span()
            else:
                line = code.count("\n", 0, key.start()) + 1
                raise InputError(f"{self._path}:{line}: not valid YAML: the value of {name} cannot be read")

    def _closing(self, start: int, end: int) -> int:
        depth = 0
        for brace in re.compile("[{}]").finditer(self._code, start, end):
            depth += _depth(brace[0])
            if not depth:
                return brace.end()
        return end
