"""The source's imports keep to the order of folders in docs/architecture.md, and never run in a circle."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from string import Formatter

import pytest

import gateway
from gateway.wording.english import SENTENCES

PACKAGE = Path(gateway.__file__).parent
ARCHITECTURE = (Path(__file__).parent.parent / "docs/architecture.md").read_text()


def imports_of(sources):
    """For each module, those that it imports anywhere: also in a function, or under TYPE_CHECKING."""
    graph = {}
    for name, text in sources.items():
        graph[name] = set()
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{name} has a relative import"
                named = {f"{node.module}.{alias.name}" for alias in node.names}
                graph[name] |= {each if each in sources else node.module for each in named}
        graph[name] &= sources.keys()
    return graph


@pytest.fixture(scope="module")
def graph():
    def name(path):
        return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")

    return imports_of({name(path): path.read_text() for path in PACKAGE.glob("*/**/*.py")})


def test_each_folder_imports_only_from_the_rows_above_it(graph):
    section = ARCHITECTURE.partition("## The source\n")[2].partition("\n## ")[0]
    layers = {folder: int(layer) for layer, folder in re.findall(r"^\| (\d+) \| `(\w+)`", section, re.MULTILINE)}
    assert {name.split(".")[1] for name in graph} == layers.keys()
    for name, imported in graph.items():
        own = name.split(".")[1]
        for folder in {each.split(".")[1] for each in imported} - {own}:
            assert layers[folder] < layers[own], f"{name} imports {folder}"


def test_no_files_import_each_other_in_a_circle(graph):
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_a_circle_under_type_checking_would_be_found():
    circle = imports_of({"p.a": "from p import b", "p.b": "if TYPE_CHECKING:\n    from p.a import A"})
    with pytest.raises(CycleError):
        TopologicalSorter(circle).prepare()


def nodes(kind):
    for path in PACKAGE.glob("*/**/*.py"):
        yield from (node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, kind))


def test_no_class_but_the_fix_session_has_over_35_methods():
    sizes = {
        each.name: sum(isinstance(part, ast.FunctionDef | ast.AsyncFunctionDef) for part in each.body)
        for each in nodes(ast.ClassDef)
    }
    assert {name for name, size in sizes.items() if size > 35} <= {"Session"}


def test_each_reason_that_the_source_names_has_a_sentence_with_its_facts():
    calls = [call for call in nodes(ast.Call) if getattr(call.func, "id", "") == "Reason" and call.args]
    assert len(calls) > 50
    for call in calls:
        given = {keyword.arg for keyword in call.keywords}
        for key in (each.value for each in ast.walk(call.args[0]) if isinstance(each, ast.Constant) and each.value):
            wanted = {name for _, name, _, _ in Formatter().parse(SENTENCES[key]) if name}
            assert wanted <= given, key
