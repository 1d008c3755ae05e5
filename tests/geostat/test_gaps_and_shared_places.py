"""Targets with gaps, and samples that share a place."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neighbours as nb

MODEL = nb.models.exponential(1, 0.3)


@pytest.mark.parametrize("neighbourhood", [None, nb.Neighbourhood(8)])
def test_a_target_that_lacks_its_drift_or_its_place_is_left_empty(neighbourhood, rng):
    samples, targets = rng.random((30, 2)), rng.random((5, 2))
    depth, new_depth = rng.random(30), rng.random(5)
    values = 3 * depth + rng.normal(size=30)

    def estimates(targets, new_depth, **options):
        drift = (depth, new_depth)
        return nb.krige(values, samples, targets, MODEL, neighbourhood, drift=drift, **options)

    expected = estimates(targets, new_depth).estimate
    new_depth[1] = expected[1] = np.nan
    with pytest.warns(nb.NeighboursWarning, match=r"no value at 1 target \(1\)"):
        assert_allclose(estimates(targets, new_depth).estimate, expected)
    targets[3, 0] = expected[3] = np.nan
    assert_allclose(estimates(targets, new_depth, missing="drop").estimate, expected)


def test_pairs_at_distance_zero_are_counted(rng):
    x = np.repeat(np.arange(6), 2)
    with pytest.warns(nb.NeighboursWarning, match="6 pairs of rows at distance 0"):
        assert nb.variogram(rng.normal(size=12), x, [0, 1, 2]).pairs.tolist() == [20, 16]
    with pytest.warns(nb.NeighboursWarning) as heard:
        nb.correlogram(rng.normal(size=12), points=x, lags=[0, 1, 2], permutations=0)
    assert any("6 pairs of rows at distance 0" in str(each.message) for each in heard)
    assert nb.variogram(rng.normal(size=12), x, [0.5, 1, 2]).pairs.tolist() == [20, 16]


def test_a_table_with_a_row_per_metal_is_cokriged_as_the_wide_table(rng):
    points = pd.DataFrame(rng.random((60, 2)), columns=["x", "y"])
    wave = np.sin(5 * points["x"])
    wide = pd.DataFrame({metal: wave + rng.normal(0, 0.3, 60) for metal in ("Cd", "Zn")})
    wide.loc[30:, "Cd"] = np.nan
    long = pd.concat([wide[[metal]].dropna() for metal in wide]).sample(frac=1, random_state=0)
    tables = [
        (wide, points),
        (long[["Cd", "Zn"]].reset_index(drop=True), points.loc[long.index].to_numpy()),
    ]
    variograms = [
        nb.variogram(*each, np.linspace(0, 0.6, 7), missing="pairwise") for each in tables
    ]
    for field in ("gamma", "pairs", "cross_pairs", "cross_simple"):
        assert_allclose(*(getattr(each, field) for each in variograms))
    model = nb.fit_coregionalisation(variograms[1], ["nugget", "spherical"])
    assert_allclose(*(nb.krige(*each, [(0.5, 0.5)], model).estimate for each in tables))
