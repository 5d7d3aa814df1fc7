"""Imports go one way, inside functions too, and the library never loads the book."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest

import lpfglitch
from lpfglitch.io.checksums import PACKAGE

# From the bottom up. A module may import from its own folder, and from those before it.
LAYERS = [
    *("errors", "running", "model", "series", "io", "lisa", "detection", "refinement", "results"),
    *("catalog", "data", "generator", "inference", "simulation", "plots", "book", "cli"),
    "__main__",
]
# The one exception: a result loads `plots` when it is asked to show itself.
SHOWING = {"plot", "_repr_html_"}
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


def named(node):
    """The dotted names that a statement imports, or takes from the package's front."""
    match node:
        case ast.Import(names=names):
            return [alias.name for alias in names]
        case ast.ImportFrom(module=module, names=names, level=level):
            assert level == 0, "imports are absolute"
            return [f"{module}.{alias.name}" for alias in names]
        case ast.Attribute(value=ast.Name(id="lpfglitch"), attr=name):
            return [f"lpfglitch.{name}"]
    return []


def imports(node, *, showing=False):
    """The package's modules that are imported anywhere below a node."""
    for name in named(node):
        if name.startswith("lpfglitch.") and not name.startswith("lpfglitch.__"):
            path = name.removeprefix("lpfglitch.")
            path = lpfglitch._HOMES.get(path, path)
            if not (showing and path.startswith("plots.")):
                yield path if path in MODULES else path.rpartition(".")[0]
    for child in ast.iter_child_nodes(node):
        shows = isinstance(node, ast.ClassDef) and getattr(child, "name", "") in SHOWING
        yield from imports(child, showing=showing or shows)


GRAPH = {name: set(imports(ast.parse(path.read_text("utf-8")))) for name, path in MODULES.items()}


def rank(module):
    return LAYERS.index(module.partition(".")[0])


@pytest.mark.parametrize("module", MODULES)
def test_imports_go_down_the_layers(module):
    assert [name for name in GRAPH[module] if rank(name) > rank(module)] == []


def test_no_modules_form_a_circle():
    assert set(TopologicalSorter(GRAPH).static_order()) == set(MODULES)


def test_an_import_inside_a_function_counts():
    code = "def f():\n    from lpfglitch.plots import style\n    return lpfglitch.search"
    assert set(imports(ast.parse(code))) == {"plots.style", "detection.api"}


def test_the_analysis_loads_no_heavy_library():
    code = (
        "import sys, lpfglitch; lpfglitch.search, lpfglitch.search_files, lpfglitch.project; "
        "print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "lpfglitch.results.census" in loaded
    assert not loaded & {"torch", "matplotlib", "IPython", "lisainstrument", "lpfglitch.book"}
