"""Holm's adjustment at the floor of a counted p."""

import numpy as np
import pandas as pd
import pytest

import neighbours as nb
from neighbours.autocorrelation.multiplicity import holm_of_shuffles


def test_the_shuffles_that_are_advised_are_enough():
    p = np.r_[0.001, np.full(77, 0.5), np.nan]
    with pytest.warns(nb.NeighboursWarning, match=r"78 tests .* below 0.078.* permutations=9999\."):
        assert holm_of_shuffles(p, 999, "positive")[0] == pytest.approx(0.078)
    p[0] = 0.0001
    assert holm_of_shuffles(p, 9999, "positive")[0] == pytest.approx(0.0078)


@pytest.mark.parametrize(
    ("least", "tests", "shuffles"), [(0.002, 78, 999), (0.001, 50, 999), (1e-9, 78, 0)]
)
def test_nothing_is_said_where_the_floor_hides_nothing(least, tests, shuffles):
    p = np.r_[least, np.full(tests - 1, 0.5)]
    assert holm_of_shuffles(p, shuffles, "positive")[0] == pytest.approx(least * tests)


def test_a_two_sided_floor_is_twice_as_high():
    with pytest.warns(nb.NeighboursWarning, match="below 0.06"):
        holm_of_shuffles(np.r_[0.002, np.full(29, 0.5)], 999, "two-sided")


@pytest.mark.parametrize("method", [nb.moran, nb.geary, nb.join_counts])
def test_every_test_of_many_warns_at_the_floor(method):
    classes = pd.Series(np.repeat(list("abcdefghijkl"), 10))
    data = classes if method is nb.join_counts else pd.get_dummies(classes, dtype=float)
    with pytest.warns(nb.NeighboursWarning) as said:
        method(data, nb.graphs.transect(120), 99)
    assert sum("p_adjusted cannot fall below" in str(each.message) for each in said) == 1
