import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import neighbours as nb
from benchmarks.accuracy.communities import terms_and_axes

# vegan 2.6-4: anova(rda(Hellinger mites ~ all the covariates), by = "margin"), 9,999 permutations.
VEGAN = pd.DataFrame(
    {
        "df": [6, 2, 1, 1, 1],
        "explained": [0.08754924565, 0.0413499275, 0.04794166241, 0.03918568843, 0.09445428258],
        "statistic": [1.787367678, 2.532546912, 5.872537942, 4.799988789, 11.57002762],
        "p": [0.0066, 0.0128, 0.001, 0.0022, 0.0001],
    },
    pd.Index(["substrate", "shrubs", "topo", "density", "water"], name="term"),
)


@pytest.fixture(scope="module")
def fauna(mites):
    return nb.hellinger(mites.data)


@pytest.mark.slow
def test_the_tests_of_the_covariates_are_vegans(mites, fauna):
    found = nb.rda(fauna, mites.environment, permutations=9999, rng=0).term_tests
    assert_frame_equal(found.drop(columns="p"), VEGAN.drop(columns="p"), rtol=1e-8)
    error_of_difference = np.sqrt(2 * VEGAN["p"] / 9999)
    assert (abs(found["p"] - VEGAN["p"]) < 3 * error_of_difference).all()


def test_a_covariates_row_is_its_rda_given_the_others_and_the_conditions(mites, fauna):
    x = mites.environment
    found = nb.rda(fauna, x, mites.points, 0).term_tests
    for name in x:
        alone = nb.rda(fauna, x[[name]], x.drop(columns=name).join(mites.points), 0).test
        assert_allclose(found.loc[name, ["explained", "statistic"]], alone[["r2", "f"]])
    assert found["p"].isna().all()


def test_for_one_normal_response_each_test_is_the_f_test(rng):
    x = rng.normal(size=(60, 3))
    result = nb.rda(x @ [2, 0.2, 0] + rng.normal(size=60), x, permutations=4999, rng=0)
    tests = result.term_tests
    assert_allclose(tests["p"], stats.f.sf(tests["statistic"], 1, 56), atol=0.025)
    assert result.summary["p"].item() == result.test["p"]


def test_an_axis_is_tested_as_the_first_of_what_the_earlier_ones_leave(mites, fauna):
    result = nb.rda(fauna, mites.environment, permutations=299, rng=0)
    third = nb.rda(fauna, mites.environment, result.maps.iloc[:, :2], 299, 0)
    assert third.summary["p"].iloc[0] == result.summary["p"].iloc[2]
    assert result.summary["p"].is_monotonic_increasing


def test_a_covariate_that_the_others_hold_has_no_test_and_changes_no_other(mites, fauna):
    x = mites.environment
    found = nb.rda(fauna, x.assign(twice=2 * x["water"]), permutations=99, rng=0).term_tests
    assert found.loc[["water", "twice"], "df"].tolist() == [0, 0]
    assert found.loc[["water", "twice"], ["statistic", "p"]].isna().all(axis=None)
    assert_frame_equal(found[:4], nb.rda(fauna, x, permutations=99, rng=0).term_tests[:4])


def test_the_tests_are_saved_and_loaded(mites, fauna, tmp_path):
    result = nb.rda(fauna, mites.environment, permutations=19, rng=0, smooth=True)
    nb.save(result, tmp_path / "rda.nc")
    again = nb.load(tmp_path / "rda.nc")
    assert_frame_equal(again.term_tests, result.term_tests)
    assert_frame_equal(again.summary, result.summary)
    assert again.recipe["coding"] == result.recipe["coding"]


def test_several_cores_of_each_station_are_warned_of(rng):
    station = np.repeat(np.arange(15), 3)
    points = rng.random((15, 2))[station]
    x = rng.normal(size=(15, 2))[station]
    y = rng.normal(size=(15, 6))[station] + rng.normal(size=(45, 6))
    graph = nb.graphs.knn(points, 3)
    with pytest.warns(nb.NeighboursWarning, match="only 15 different sets of covariates"):
        nb.rda(y, x, permutations=9)
    with pytest.warns(nb.NeighboursWarning, match="45 rows lie at 15 places"):
        nb.partition_variation(y, x, points, graph, permutations=9)


@pytest.mark.slow
def test_terms_and_axes_hold_their_level_and_find_a_weak_effect():
    found = terms_and_axes(100, ("normal", "one loud direction"))
    assert max(rate for name, rate in found.items() if "level" in name) <= 0.1
    assert min(found["normal: term, power"], found["normal: axis, power"]) > 0.6
