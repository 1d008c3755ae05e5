import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import neighbours as nb
from benchmarks.accuracy.covariates import fold_scores


def held_out(folds, x):
    return [test.tolist() for _, test in folds.split(x)]


def test_folds_are_compact_and_hold_out_each_site_once(rng):
    points = np.repeat(rng.random((100, 2)), 2, axis=0)
    splits = list(nb.SpatialFolds(4).split(points))
    assert sorted(np.concatenate([test for _, test in splits])) == list(range(200))
    for train, test in splits:
        assert (len(train), len(test)) == (150, 50)
        assert cdist(points[train], points[test]).min() > 0
        assert points[test].var(axis=0).sum() < 0.4 * points.var(axis=0).sum()


def test_the_coordinates_are_found_among_other_columns(rng):
    table = pd.DataFrame(rng.random((40, 3)) * (1, 1, 100), columns=["x", "y", "depth"])
    expected = held_out(nb.SpatialFolds(), table[["x", "y"]].to_numpy())
    assert held_out(nb.SpatialFolds(), table.iloc[:, ::-1].assign(bed="mud")) == expected
    assert held_out(nb.SpatialFolds(coordinates=[2, 1]), table.to_numpy()[:, ::-1]) == expected
    with pytest.warns(nb.NeighboursWarning, match="first two"):
        assert held_out(nb.SpatialFolds(), table.to_numpy()) == expected
    with pytest.raises(nb.InputError, match="Cannot tell"):
        held_out(nb.SpatialFolds(), table.set_axis(list("abc"), axis=1))
    with pytest.raises(nb.InputError, match="names or positions"):
        held_out(nb.SpatialFolds(coordinates=["east", "north"]), table)


def test_a_buffer_keeps_neighbours_out_of_training(rng):
    points = rng.random((100, 2))
    for train, test in nb.SpatialFolds(buffer=0.15).split(points):
        assert train.tolist() == np.flatnonzero(cdist(points, points[test]).min(1) > 0.15).tolist()
    with pytest.raises(nb.InputError, match="no site to train on"):
        held_out(nb.SpatialFolds(buffer=2), points)


def test_a_seed_turns_the_cuts(rng):
    points = rng.random((100, 2))
    first, again, other = (held_out(nb.SpatialFolds(rng=seed), points) for seed in (0, 0, 1))
    assert first == again != other


@pytest.mark.slow
def test_it_serves_a_search_over_a_pipeline(rng):
    table = pd.DataFrame(rng.random((150, 3)), columns=["x", "y", "depth"])
    model = make_pipeline(nb.SpatialCovariates(3, remainder="passthrough"), Ridge())
    search = GridSearchCV(model, {"ridge__alpha": [0.01, 100]}, cv=nb.SpatialFolds(4))
    search.fit(table, table["depth"] + rng.normal(0, 0.05, 150))
    assert (search.n_splits_, search.best_params_["ridge__alpha"]) == (4, 0.01)
    assert search.best_score_ > 0.9


@pytest.mark.slow
def test_blocks_do_not_flatter_a_score_where_random_folds_do():
    errors = fold_scores(20)
    truth = errors["fresh sites in the region"]
    assert errors["KFold"] < 0.5 * truth
    assert errors["SpatialFolds"] == pytest.approx(truth, rel=0.2)


def blocks_of(folds, X):
    return [test.tolist() for _, test in folds.split(X)]


def test_a_latitude_that_is_named_first_is_still_the_latitude(rng):
    X = pd.DataFrame({"lon": rng.uniform(0, 20, 60), "lat": rng.uniform(60, 75, 60)})
    expected = blocks_of(nb.SpatialFolds(metric="haversine"), X)
    for names in (["lat", "lon"], [1, 0]):
        assert blocks_of(nb.SpatialFolds(coordinates=names, metric="haversine"), X) == expected


@pytest.mark.parametrize("coordinates", [None, ["x", "y", "z"]])
def test_a_height_in_a_smaller_unit_gets_a_warning(rng, coordinates):
    X = pd.DataFrame(rng.random((40, 3)) * [10, 10, 900], columns=["x", "y", "z"])
    with pytest.warns(nb.NeighboursWarning, match="slices of height"):
        blocks_of(nb.SpatialFolds(coordinates=coordinates), X)


@pytest.mark.parametrize("coordinates", [None, ["lon", "lat"]])
def test_a_buffer_in_degrees_names_the_metric(rng, coordinates):
    X = pd.DataFrame(rng.random((40, 2)) * 5, columns=["lon", "lat"])
    with pytest.raises(nb.InputError, match=r'degrees\. For km, pass metric="haversine"'):
        blocks_of(nb.SpatialFolds(buffer=20, coordinates=coordinates), X)
    with pytest.warns(nb.NeighboursWarning, match='metric="haversine"'):
        blocks_of(nb.SpatialFolds(buffer=0.5, coordinates=coordinates), X)
