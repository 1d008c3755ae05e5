"""`SpatialCovariates` among scikit-learn's conventions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.utils.estimator_checks import check_estimator

import neighbours as nb

CANNOT_APPLY = {
    "check_dtype_object": "It wants a TypeError for a cell that is no number; ours is InputError.",
    "check_fit2d_predict1d": "A flat X has always been one site, so it gets a warning, no error.",
    "check_transformer_general": "A narrower X that still has the coordinates gets a warning.",
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::neighbours.NeighboursWarning")
def test_scikit_learns_checks_pass_but_for_those_that_cannot_apply():
    transformer = nb.SpatialCovariates(k=2, coordinates=[0, 1], remainder="drop")
    checks = check_estimator(transformer, expected_failed_checks=CANNOT_APPLY, on_skip=None)
    assert {each["check_name"] for each in checks if each["status"] == "xfail"} == set(CANNOT_APPLY)
    assert sum(each["status"] == "passed" for each in checks) > 35


class OnlyAnArray:
    def __init__(self, values):
        self.values = values

    def __array__(self, dtype=None, copy=None):
        return self.values


@pytest.mark.parametrize(
    "form", [sparse.csr_array, sparse.coo_array, sparse.dok_matrix, sparse.csr_matrix, OnlyAnArray]
)
def test_any_array_gives_the_same_maps_and_folds(form, rng):
    X = rng.random((30, 2))
    expected = nb.SpatialCovariates(k=3).fit_transform(X)
    assert_allclose(nb.SpatialCovariates(k=3).fit(form(X)).transform(form(X)), expected)
    assert_allclose(*(next(nb.SpatialFolds(3).split(each))[1] for each in (X, form(X))))


def test_a_flat_array_gets_a_warning_that_says_how_it_was_read(rng):
    with pytest.warns(nb.NeighboursWarning, match="read as positions along a line"):
        nb.SpatialCovariates(k=2).fit(np.arange(9.0))
    fitted = nb.SpatialCovariates(k=2).fit(rng.random((30, 2)))
    with pytest.warns(nb.NeighboursWarning, match="read as one site"):
        assert_allclose(fitted.transform(np.array([0.4, 0.6])), fitted.transform([[0.4, 0.6]]))


def test_dbmem_is_a_graph_by_name(mites):
    maps = nb.SpatialCovariates(k=4, graph="dbmem").fit_transform(mites.points)
    assert_allclose(maps, nb.moran_eigenmaps(nb.graphs.dbmem(mites.points), 4).maps, atol=1e-8)


def test_a_latitude_that_is_named_first_is_still_the_latitude(rng):
    X = pd.DataFrame({"lon": rng.uniform(0, 20, 40), "lat": rng.uniform(60, 75, 40)})
    named = nb.SpatialCovariates(k=3, metric="haversine", coordinates=["lat", "lon"])
    expected = nb.SpatialCovariates(k=3, metric="haversine").fit_transform(X)
    assert_allclose(named.fit_transform(X), expected)
