"""Imports run one way: between the packages, and between any two files."""

import ast
import graphlib
from importlib.util import resolve_name
from pathlib import Path

PACKAGE = Path(__file__).parent.parent / "neighbours"
LAYERS = [
    "runtime",
    "core",
    "algebra",
    "graphs",
    "latent",
    "autocorrelation",
    "eigenmaps",
    "factors",
    "geostat",
    "regression",
    "io",
    "datasets",
    "plot",
    "report",
    "studies",
    "cli",
    "__main__",
]


def module_name(path):
    parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


FILES = {module_name(path): path for path in PACKAGE.rglob("*.py")}


def imported_by(path):
    """The package's modules that a file imports anywhere: in functions and for types too."""
    names = set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            relative = "." * node.level + (node.module or "")
            base = resolve_name(relative, module_name(path.parent / "__init__.py"))
            members = {f"{base}.{alias.name}" for alias in node.names}
            names |= {member if member in FILES else base for member in members}
    return names & FILES.keys() - {"neighbours"}


IMPORTS = {name: imported_by(path) for name, path in FILES.items() if name != "neighbours"}


def layer(module):
    return LAYERS.index(module.split(".")[1])


def test_imports_flow_one_way_through_the_layers():
    upward = [(a, b) for a, targets in IMPORTS.items() for b in targets if layer(b) > layer(a)]
    assert upward == []


def test_no_files_import_each_other_in_a_circle():
    assert set(graphlib.TopologicalSorter(IMPORTS).static_order()) == IMPORTS.keys()


def test_the_report_imports_no_method():
    allowed = {"runtime", "core", "io", "plot", "report"}
    used = {b for a, targets in IMPORTS.items() if a.split(".")[1] == "report" for b in targets}
    assert {name.split(".")[1] for name in used} <= allowed
