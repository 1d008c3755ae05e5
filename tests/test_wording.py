"""No message spells out an option, so none can name one that its reader cannot type."""

import ast
import re
from pathlib import Path
from string import Formatter

import pytest
import typer

import neighbours
from neighbours.cli.commands import app

ROOT = Path(neighbours.__file__).parent
PYTHON = re.compile(
    r"(?<![\w=\\-])[a-z_]+=|\b(nb|graph)\.[a-z_A-Z]+|\b(set_index|to_crs|dropna|with_coords)\b"
)
MARKUP = re.compile(r"<[a-z]+ [a-z]+=")
FLAG = re.compile(r"(?<![\w-])(--[a-z][a-z-]+|-k\b)")

NOT_RUN_BY_COMMANDS = (
    "eigenmaps/transformer.py",
    "geostat/coregionalisation.py",
    "geostat/unique.py",
    "io/store.py",
    "regression/folds.py",
)
PYTHONS_OWN = (
    # A command hands on objects of the right kind, which share their ids and their CRS.
    "Build one with nb.graphs",
    "Expected Factors",
    "Expected the result of",
    "must be an nb.Neighbourhood",
    "Pass one from nb.models",
    "Pass table[name]",
    "with set_index",
    "Convert the region with to_crs",
    # No command calls these functions, or gives these arguments.
    "A correlogram needs",
    "A triplot takes",
    "extend needs",
    "can never reach alpha=",
    "Surrogates need",
    "leave out data=",
    "The varimax rotation",
    "anomalies=True would",
    "The graph of the dates",
    "An anisotropy needs",
    "A bandwidth has no effect",
    "Use nb.save",
    "This fit has no spatial term",
    # It tells the user of a command to turn to Python.
    "In Python, ",
)
"""Phrases of the messages that may speak Python."""


def sentences(node):
    """Each piece of text, outside docstrings, HTML and the Python side of `python_only`."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.FunctionDef) and node.name == "_repr_html_":
        return
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "python_only":
        children.remove(node.args[0])
    if isinstance(node, ast.Constant) and isinstance(node.value, str) and " " in node.value:
        yield from [] if MARKUP.search(node.value) else [node]
    for child in children:
        yield from sentences(child)


@pytest.fixture(scope="module")
def sources():
    files = sorted(ROOT.rglob("*.py"))
    return {each.relative_to(ROOT).as_posix(): ast.parse(each.read_text("utf-8")) for each in files}


@pytest.fixture(scope="module")
def flags():
    commands = typer.main.get_command(app).commands.values()
    return {flag for c in commands for p in c.params for flag in p.opts + p.secondary_opts}


@pytest.mark.slow
def test_no_message_that_a_command_can_reach_speaks_python(sources):
    found = [
        f"{file}:{text.lineno}: {text.value}"
        for file, tree in sources.items()
        if file not in NOT_RUN_BY_COMMANDS
        for text in sentences(tree)
        if PYTHON.search(text.value) and not any(each in text.value for each in PYTHONS_OWN)
    ]
    assert not found, "Word these with core.advice:\n" + "\n".join(found)


@pytest.mark.slow
def test_only_the_command_line_spells_a_flag_and_only_one_that_exists(sources, flags):
    found = [
        f"{file}:{text.lineno}: {flag}"
        for file, tree in sources.items()
        for text in sentences(tree)
        for flag in FLAG.findall(text.value)
        if not file.startswith("cli/") or flag not in flags
    ]
    assert not found, "Word these with core.advice:\n" + "\n".join(found)


def calls(tree, names):
    return [n for n in ast.walk(tree) if getattr(getattr(n, "func", None), "id", "") in names]


@pytest.mark.slow
def test_a_template_of_advice_is_fixed_and_has_its_texts_and_values(sources):
    for file, tree in sources.items():
        for call in calls(tree, {"advice"}):
            template, *texts = call.args
            where = f"{file}:{call.lineno}"
            assert isinstance(template, ast.Constant), where
            fields = [name for _, name, _, _ in Formatter().parse(template.value)]
            assert fields.count("") == len(texts), where
            assert {each.arg for each in call.keywords} <= {*fields, "otherwise"}, where


def test_no_option_is_spelt_before_a_command_is_running(sources):
    for file, tree in sources.items():
        constants = [each for each in tree.body if isinstance(each, ast.Assign | ast.AnnAssign)]
        for constant in [] if file.startswith("cli/") else constants:
            assert not calls(constant, {"advice", "argument", "option", "python_only"}), file
