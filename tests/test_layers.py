"""Imports point down only, and the slow libraries load only where they are used."""

import ast
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

from optgroup.families.builtin import BUILT_IN

PACKAGE = Path(__file__).parents[1] / "optgroup"
# From the bottom. A part may import itself and any part of an earlier layer.
LAYERS = [
    {"errors", "limits", "progress"},
    {"arrays", "atomic", "report"},
    {"threads"},
    {"compass", "differences", "replicates"},
    {"families", "data"},
    {"design", "solver"},
    {"inference"},
    {"estimation"},
    {"goodness", "regression"},
    {"planning"},
    {"io", "plots"},
    {"analysis"},
    {"__init__"},
    {"cli"},
    {"__main__"},
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}
MODULES = sorted(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py"))


@cache
def nodes(module):
    return list(ast.walk(ast.parse((PACKAGE / module).read_text(encoding="utf-8"))))


def imported_names(module):
    package = ".".join(["optgroup", *module.split("/")[:-1]])
    for node in nodes(module):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{origin}.{alias.name}" for alias in node.names)


def imported_parts(module):
    for name in imported_names(module):
        top, part, *_ = [*name.split("."), "__init__"]
        if top == "optgroup":
            yield part if part in LEVEL else "__init__"


@pytest.mark.parametrize("module", MODULES)
def test_imports_point_down(module):
    own = module.split("/")[0].removesuffix(".py")
    assert own in LEVEL, "give this part a layer"
    assert {part for part in imported_parts(module) if LEVEL[part] >= LEVEL[own]} <= {own}


def dotted(module):
    return f"optgroup/{module}".removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def test_no_circle_of_imports():
    """Imports within functions and under TYPE_CHECKING count too."""
    known = {dotted(module) for module in MODULES}
    graph = {
        dotted(module): known.intersection(
            name if name in known else name.rpartition(".")[0] for name in imported_names(module)
        )
        for module in MODULES
    }
    assert any(graph.values())
    TopologicalSorter(graph).prepare()  # Raises CycleError, which lists the circle.


@cache
def law_classes():
    """The names of all subclasses of Law."""
    classes = [n for module in MODULES for n in nodes(module) if isinstance(n, ast.ClassDef)]
    found, last = {"Law"}, set()
    while found != last:
        last = set(found)
        found |= {each.name for each in classes if last & set(map(ast.unparse, each.bases))}
    return found - {"Law"}


def asks_which_law(node):
    def is_law(expression):
        return ast.unparse(expression).rpartition(".")[2] == "law"

    def identifies(expression):
        match expression:
            case ast.Attribute(value=owner, attr="name" | "__class__"):
                return is_law(owner)
            case ast.Call(func=ast.Name(id="resolve")):
                return True
            case ast.Constant(value=value):
                return value in BUILT_IN and any(map(names_a_family, ast.walk(node)))
        return False

    def names_a_family(expression):
        return getattr(expression, "attr", getattr(expression, "id", "")) in ("family", "name")

    match node:
        case ast.alias(name=name) | ast.Attribute(attr=name):
            return name in law_classes()
        case ast.Call(func=ast.Name(id="isinstance" | "type" | "getattr" | "hasattr"), args=args):
            return is_law(args[0])
        case ast.Compare(left=left, comparators=others):
            return any(map(identifies, [left, *others]))
        case ast.Match(subject=subject):
            return is_law(subject) or identifies(subject)
    return False


@pytest.mark.parametrize(
    "code",
    [
        "from optgroup.families import LocationScale",
        "isinstance(model.law, kind)",
        "type(law).moments is Law.moments",
        "getattr(law, 'scale_row', None)",
        "law.name in REFLECTED",
        "law is resolve('uniform')",
        "result.family == 'normal'",
    ],
)
def test_asking_which_law_is_recognized(code):
    assert any(map(asks_which_law, ast.walk(ast.parse(code))))


def test_only_families_asks_which_law_it_has():
    """Other code asks what a law can do: add a member to Law, with a default."""
    asking = [
        f"{module}:{node.lineno}: {ast.unparse(node)}"
        for module in MODULES
        if not module.startswith("families/")
        for node in nodes(module)
        if asks_which_law(node)
    ]
    assert not asking, "\n".join(asking)


def test_starting_a_command_loads_no_slow_library():
    code = "import sys, optgroup.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "optgroup.cli" in loaded
    assert not {"matplotlib", "pandas", "scipy.stats", "sympy"} & set(loaded)


def test_no_two_classes_have_one_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py"))
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert {name for name in names if names.count(name) > 1} == set()
