import numpy as np
import pytest
from numpy.testing import assert_allclose

import neighbours as nb
from benchmarks.accuracy.covariates import correlation_under_trends, random_waves
from neighbours.algebra.forms.quadratic import standardised
from neighbours.eigenmaps.randomisation import distance_axes, surrogate_products


def test_the_products_are_those_of_the_surrogates(mites):
    x, y = np.hsplit(standardised(mites.data.to_numpy(float)[:, :3]), [1])
    maps = nb.moran_eigenmaps(mites.graph, weights="uniform")
    drawn = surrogate_products(
        x, y, maps.map_values, mites.graph, n=5, rng=np.random.default_rng(3)
    )
    assert_allclose(drawn[:, 0], nb.surrogates(x, maps, 5, 3).T @ y)


@pytest.mark.slow
def test_bands_of_scale_stand_for_the_maps_that_are_left_out(rng):
    graph = nb.graphs.grid((24, 25))
    maps = nb.moran_eigenmaps(graph, weights="uniform").map_values
    x, y = np.hsplit(standardised(random_waves(graph.coords, 1.0, 40, rng)), 2)
    every, few = (surrogate_products(x, y, m, graph, n=300, rng=rng) for m in (maps, maps[:, :10]))
    assert few.std() == pytest.approx(every.std(), rel=0.05)


@pytest.mark.parametrize("n", [60, 1200])
def test_the_axes_of_distance_are_orthonormal_and_begin_with_the_trend(n, rng):
    points = np.repeat(rng.random((n // 2, 2)) * (3, 1), 2, axis=0)
    axes = distance_axes(nb.graphs.knn(points + 1e6, 5))
    assert_allclose(axes.T @ axes / n, np.eye(axes.shape[1]), atol=1e-8)
    assert_allclose(axes.mean(axis=0), 0, atol=1e-8)
    assert abs(np.corrcoef(axes[:, 0], points[:, 0])[0, 1]) > 0.97


@pytest.mark.slow
def test_two_trends_are_not_found_correlated_and_related_fields_are():
    found = correlation_under_trends(40, 100, ("level, parallel trends", "power, fields"))
    assert found["level, parallel trends, detrended"] <= 0.1
    assert found["level, parallel trends, as they are"] > 0.1
    assert found["power, fields, detrended"] >= max(found["power, fields, as they are"], 0.5)


@pytest.mark.slow
def test_curved_trends_are_not_found_correlated():
    found = correlation_under_trends(40, 100, ("level, one steepening trend",))
    assert found["level, one steepening trend, detrended"] <= 0.1
    assert found["level, one steepening trend, as they are"] > 0.2


def test_a_gap_in_either_variable_can_be_dropped(mites):
    water, density = mites.environment["water"], mites.environment["density"]
    gappy, sites = density.mask(water > 800), water.index[water <= 800]
    with pytest.raises(nb.InputError, match='missing="drop"'):
        nb.correlation_test(water, gappy, mites.graph)
    assert_allclose(
        nb.correlation_test(water, gappy, mites.graph, rng=0, missing="drop"),
        nb.correlation_test(water[sites], density[sites], mites.graph.subgraph(sites), rng=0),
    )


def test_a_correlation_that_the_trends_reverse_is_not_confirmed(mites, rng):
    north, local = mites.points["y"], rng.normal(size=70)
    x, y = north + local, north - local + rng.normal(0, 0.3, 70)
    test = nb.correlation_test(x, y, mites.graph, rng=0)
    assert test["correlation"] > 0.5 > -0.9 > test.attrs["detrended"]
    assert test["p_surrogate"] == 1
    assert nb.correlation_test(x, y, mites.graph, 999, "negative", 0)["p_surrogate"] == 0.001


def test_a_coordinate_is_tested_as_it_is_and_two_are_never_significant(mites):
    north, water = mites.points["y"], mites.environment["water"]
    tests = (
        nb.correlation_test(north, water, mites.graph, rng=0, detrend=d) for d in (True, False)
    )
    assert_allclose(*tests)
    assert nb.correlation_test(north, mites.points.sum(axis=1), mites.graph)["p_surrogate"] == 1
