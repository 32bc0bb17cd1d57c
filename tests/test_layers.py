"""The imports keep to the layers that docs/architecture.md draws, those inside functions included."""

import ast
import graphlib
import re

import pytest
from support import ROOT

DIRECTORIES = {"raposa_cli": (), "core": ("core",), "heuristics": ("heuristics",), "nlreader": ("nlreader",)}
IMPORT = re.compile(r"^\s*(?:lazy )?(from \S+ import (?:\([^)]*\)|.*)|import \S+)", re.MULTILINE)


def drawn_layers():
    """Return each name in the page's first diagram with its row, counted from the top."""
    diagram = re.search(r"```text\n(.*?)```", (ROOT / "docs" / "architecture.md").read_text(), re.DOTALL)[1]
    rows = [line.split("│")[1].split() for line in diagram.splitlines() if line.startswith("│")]
    return {name: depth for depth, names in enumerate(rows) for name in names}


def modules():
    """Return the source files by module name, without the leading `raposa`."""
    found = {}
    for directory, prefix in DIRECTORIES.items():
        for path in (ROOT / directory).rglob("*"):
            if path.suffix in (".py", ".pyx"):
                found[(*prefix, *path.relative_to(ROOT / directory).with_suffix("").parts)] = path
    return found


def imported(module, text, known):
    for statement in (ast.parse(match[1]).body[0] for match in IMPORT.finditer(text)):
        for alias in statement.names:
            name = f"{statement.module or ''}.{alias.name}" if isinstance(statement, ast.ImportFrom) else alias.name
            level, parts = getattr(statement, "level", 0), tuple(filter(None, name.split(".")))
            if level or parts[0] == "raposa":
                target = module[:-level] + parts if level else parts[1:]
                yield next(m for m in (target, target[:-1], (*target[:-1], "__init__")) if m in known)


def place(module):
    """Return the name under which the diagram shows a module."""
    if module[0] == "core":
        return f"core/{module[1]}" if len(module) > 2 else "core"
    return module[0] if len(module) > 1 and module[0] != "pyomo" else "raposa"


def faults(graph):
    layers = drawn_layers()
    for module, targets in graph.items():
        for source, target in {(place(module), place(target)) for target in targets}:
            is_upward = source != target and layers[target] <= layers[source]
            if is_upward or (
                source == "nlreader" and target not in ("nlreader", "core/reformulate", "core/model", "core")
            ):
                yield f"{'.'.join(module)} imports {target}"


@pytest.fixture(scope="module")
def graph():
    known = modules()
    return {module: set(imported(module, path.read_text(), known)) for module, path in known.items()}


def test_each_layer_imports_only_those_below_it(graph):
    assert {place(module) for module in graph} == set(drawn_layers())
    assert list(faults(graph)) == []


def test_no_modules_import_each_other_in_a_circle(graph):
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_an_upward_import_inside_a_function_is_found():
    module = ("core", "structure", "cones")
    targets = set(imported(module, "def f():\n    from ..search.nodes import Node\n", modules()))
    assert list(faults({module: targets})) == ["core.structure.cones imports core/search"]


def test_ingredients_hold_the_search_only_as_a_context(graph):
    plugins = {"core/engines", "core/branching", "core/cuts", "core/tightening", "heuristics"}
    hidden = {("core", "search", name) for name in ("search", "frontier", "incumbent")}
    assert [module for module, targets in graph.items() if place(module) in plugins and targets & hidden] == []
