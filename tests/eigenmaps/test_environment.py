import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import neighbours as nb
from benchmarks.accuracy import communities
from neighbours.algebra.least_squares import orthonormal_basis
from neighbours.eigenmaps.randomisation import partial_products
from neighbours.eigenmaps.surrogate_tests import _partial_gains


def r2(y, x, **options):
    return nb.rda(y, x, permutations=0, **options).test["r2"]


@pytest.mark.slow
@pytest.mark.parametrize("n", [120, 1500])
def test_one_surface_fits_a_hill_that_a_curve_for_each_covariate_cannot(n, rng):
    x = pd.DataFrame(rng.normal(size=(n, 2)), columns=["wet", "warm"])
    hill = np.exp(-((x - [0.3, -0.5]) ** 2).sum(axis=1))
    curves = np.hstack([x**power for power in range(1, 7)])
    assert r2(hill, x, smooth=True) > 0.99 > 0.9 > r2(hill, curves)
    assert r2(hill, x, smooth="wet") < 0.6


def test_the_surface_owes_nothing_to_units_signs_or_the_order_of_the_rows(mites):
    fauna = nb.hellinger(mites.data)
    x = mites.environment
    other = x.assign(water=5 - x["water"] / 1e6)[x.columns[::-1]]
    expected = nb.rda(fauna, x, permutations=0, smooth=True)
    found = nb.rda(fauna[::-1], other, permutations=0, smooth=["water", "density"])
    assert_allclose(found.eigenvalues, expected.eigenvalues, rtol=1e-6)
    assert_frame_equal(found.term_tests[::-1], expected.term_tests)


def test_a_number_with_few_values_bends_into_its_classes(rng):
    x = pd.Series(rng.integers(4, size=80), name="dose")
    y = rng.normal(size=(80, 3))
    tests = [
        nb.rda(y, each, permutations=0, smooth=True).term_tests
        for each in (x, x.astype("category"))
    ]
    assert_frame_equal(*tests)


def test_the_classical_fractions_of_a_surface_are_those_of_its_rdas(mites):
    fauna = nb.hellinger(mites.data)
    maps = nb.moran_eigenmaps(mites.graph, 5)
    shares = nb.partition_variation(fauna, mites.environment, maps, permutations=0, smooth=True)
    alone = nb.rda(fauna, mites.environment, maps, 0, smooth=True).test["adjusted_r2"]
    assert shares["environment"] == pytest.approx(alone)


@pytest.mark.parametrize(
    ("smooth", "rows", "message"),
    [
        ("wetness", 70, "no covariate 'wetness'"),
        (["water", "topo"], 70, "'topo' holds classes"),
        (True, 5, "5 sites are too few"),
    ],
)
def test_a_surface_that_cannot_be_is_refused(mites, smooth, rows, message):
    x = mites.environment[["water", "density", "topo"]]
    with pytest.raises(nb.InputError, match=message):
        nb.rda(mites.data[:rows], x[:rows].iloc[:, : 3 if rows > 5 else 2], smooth=smooth)


def test_the_gain_of_many_surrogate_terms_is_that_of_their_orthonormal_form(rng):
    given = orthonormal_basis(rng.normal(size=(30, 2)))
    y = rng.normal(size=(30, 3))
    y -= given @ given.T @ y
    products = (orthonormal_basis(rng.normal(size=(30, 6))).T @ np.hstack([given, y]))[None]
    assert_allclose(_partial_gains(products, given), np.sum(partial_products(products, 2) ** 2))


@pytest.mark.slow
def test_humped_niches_are_not_taken_for_space_and_real_patches_are():
    found = communities.humped_niches(10, ("level", "power"))
    assert found["level: space is significant"] <= 0.2
    assert found["level: the same with straight lines"] >= 0.9
    assert found["power: space is significant"] >= 0.8


@pytest.mark.slow
def test_one_spatial_covariate_leaves_nothing_to_space_alone():
    found = communities.one_spatial_covariate(8)
    assert found["level: space alone"] < 0.03 < found["level: discount"]
    assert found["level: the surface leads"] == 0
    assert found["level: the cause matters"] == 1
    assert found["power: space is significant"] >= 0.75


@pytest.mark.slow
def test_a_smooth_covariate_is_tested_with_its_hump():
    found = communities.smooth_terms(40)
    assert found["level"] <= 0.15
    assert found["power"] > max(0.6, 2 * found["power of a straight line"])
