"""One message, worded for Python and for each command."""

import pickle
from functools import partial

import pytest

import neighbours as nb
from neighbours.cli import _parameters
from neighbours.cli.spelling import as_flag
from neighbours.core.advice import advice, option, python_only, spelt_by


def running(command):
    return spelt_by(partial(as_flag, _parameters([command])))


@pytest.mark.parametrize(
    ("name", "value", "python", "flag"),
    [
        ("missing", "drop", 'missing="drop"', "--missing drop"),
        ("k", ..., "k=", "-k"),
        ("graph", ..., "graph=", "--graph"),
        ("rng", 3, "rng=3", "--seed 3"),
        ("id", "", 'id=""', "--id ''"),
        ("dayfirst", True, "dayfirst=True", "--day-first"),
        ("dayfirst", False, "dayfirst=False", "--month-first"),
        ("drop_diagonal", True, "drop_diagonal=True", "--drop-diagonal"),
        ("nodata", [-99, 999], "nodata=[-99, 999]", "--nodata -99 --nodata 999"),
        ("xy", ("E", "N"), "xy=('E', 'N')", "--xy E N"),
        ("where", {"sea": "Baía 1"}, 'where={"sea": "Baía 1"}', "--where 'sea=Baía 1'"),
    ],
)
def test_an_option_is_spelt_as_it_would_be_typed(name, value, python, flag):
    with running("analyse"):
        assert option(name, value) == flag
    assert option(name, value) == python


def test_a_remedy_is_offered_only_by_the_commands_that_have_it():
    words = partial(advice, "Cut '{}' with {rank}.", "{k} rank=3", otherwise="Cut it.", rank=2)
    assert words() == "Cut '{k} rank=3' with rank=2."
    with running("compare"):
        assert words() == "Cut '{k} rank=3' with --rank 2."
    with running("krige"):
        assert words() == "Cut it."
        assert python_only("Use nb.rda.") == ""


def test_an_error_with_advice_pickles():
    error = nb.InputError(advice("Pass {missing}.", missing="drop"))
    assert str(pickle.loads(pickle.dumps(error))) == 'Pass missing="drop".'
