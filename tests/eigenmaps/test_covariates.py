import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression

import neighbours as nb
from benchmarks.accuracy.covariates import correlation_levels, selection_on_noise


@pytest.fixture(scope="module")
def fauna(mites):
    return mites.data.div(mites.data.sum(axis=1), axis=0) ** 0.5


@pytest.fixture(scope="module")
def eigenmaps(mites):
    return nb.moran_eigenmaps(mites.graph, weights="uniform")


def adjusted(y, x):
    left = (
        np.sum((y - LinearRegression().fit(x, y).predict(x)).to_numpy() ** 2)
        / y.var(ddof=0).sum()
        / len(y)
    )
    return 1 - left * (len(y) - 1) / (len(y) - 1 - x.shape[1])


@pytest.mark.slow
def test_adespatial(mites, fauna, eigenmaps, reference):
    expected = reference("adespatial_mites")["hellinger_fauna"]
    r2 = nb.scalogram(fauna, eigenmaps, permutations=0).total["r2"]
    assert_allclose(r2[:20], expected["r2_of_each_map"], atol=1e-9)
    assert (r2[:20].sum(), r2.sum()) == pytest.approx((expected["r2"], 1))
    chosen = nb.select_eigenmaps(fauna, mites.graph, rng=0)
    assert chosen.graphs["candidates"].item() == expected["positive_maps"]
    assert chosen.global_adjusted_r2 == pytest.approx(expected["adjusted_r2"])
    assert_allclose(
        chosen.steps["r2"], np.sort(expected["r2_of_each_map"])[::-1][: len(chosen.steps)]
    )
    assert chosen.adjusted_r2 == pytest.approx(adjusted(fauna, chosen.maps))
    assert 0.4 < chosen.adjusted_r2 <= expected["adjusted_r2"]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("method", ["forward", "moran"])
def test_planted_maps_are_chosen(mites, eigenmaps, method, seed):
    planted = eigenmaps.maps[["MEM1", "MEM3", "MEM5"]]
    y = planted @ [3, 2, 1] + np.random.default_rng(seed).normal(0, 0.5, 70)
    chosen = nb.select_eigenmaps(y, mites.graph, method, rng=0, permutations=199)
    assert set(chosen.maps.columns[:3]) == set(planted)


@pytest.mark.slow
def test_covariates_are_kept_out_of_the_selection(mites, fauna, eigenmaps, rng):
    maps = eigenmaps.maps
    y = 3 * maps["MEM1"] + 2 * maps["MEM4"] + rng.normal(0, 0.5, 70)
    chosen = nb.select_eigenmaps(y, mites.graph, covariates=maps[["MEM1"]], rng=0)
    assert chosen.maps.columns[0] == "MEM4"
    assert "MEM1" not in chosen.maps
    chosen = nb.select_eigenmaps(fauna, mites.graph, covariates=mites.environment, rng=0)
    space = nb.partition_variation(fauna, mites.environment, chosen)["space"]
    assert chosen.adjusted_r2 == pytest.approx(space)


def test_the_moran_rule_ends_with_residuals_that_are_not_autocorrelated(mites, fauna):
    chosen = nb.select_eigenmaps(fauna["LRUG"], mites.graph, "moran", rng=0)
    residual = fauna["LRUG"] - LinearRegression().fit(chosen.maps, fauna["LRUG"]).predict(
        chosen.maps
    )
    assert nb.moran(residual, mites.graph, 0)["statistic"].item() == pytest.approx(
        chosen.steps["moran"].iloc[-1]
    )
    assert (chosen.steps["p"] > 0.05).tolist() == [False] * (len(chosen.steps) - 1) + [True]


def test_the_right_graph_is_picked_and_the_p_value_corrected(mites, eigenmaps, rng):
    wrong = nb.graphs.circle(rng.permutation(mites.graph.ids))
    y = eigenmaps.maps["MEM2"] + rng.normal(0, 0.3, 70)
    chosen = nb.select_eigenmaps(y, {"wrong": wrong, "right": mites.graph}, rng=0)
    assert chosen.graphs["chosen"].idxmax() == "right"
    assert chosen.global_p == pytest.approx(1 - 0.999**2)


@pytest.mark.slow
def test_noise_yields_maps_about_five_percent_of_the_time(mites, rng):
    rates = selection_on_noise()
    assert list(rates.values()) == pytest.approx([0.05] * 3, abs=0.025)
    nothing = nb.select_eigenmaps(rng.normal(size=70), mites.graph, alpha=0.001, rng=0)
    assert (nothing.maps.shape, nothing.adjusted_r2) == ((70, 0), 0)


def test_the_partition_is_that_of_three_regressions(mites, fauna, eigenmaps):
    x, maps = pd.get_dummies(mites.environment, drop_first=True), eigenmaps.maps.iloc[:, :6]
    a, b, both = (adjusted(fauna, each) for each in (x, maps, x.join(maps)))
    shares = nb.partition_variation(fauna, mites.environment[::-1], maps)
    assert_allclose(shares, [both - b, a + b - both, both - a, 1 - both])
    assert nb.partition_variation(fauna, x, maps.iloc[:, :0])["space"] == pytest.approx(0)


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["degree", "uniform"])
def test_scalograms_find_a_planted_scale_and_keep_their_level(mites, weights, rng):
    eigenmaps = nb.moran_eigenmaps(mites.graph, weights=weights)
    data = np.c_[eigenmaps.maps["MEM30"] + rng.normal(0, 0.5, 70), rng.normal(size=(70, 300))]
    result = nb.scalogram(data, eigenmaps, 5, 199, 0)
    assert_allclose(result.r2.sum(), 1)
    assert (result.p_permutation[0] <= 0.05).tolist() == [False, False, True, False, False]
    assert (result.p_permutation.iloc[:, 1:] <= 0.05).mean(axis=None) == pytest.approx(
        0.05, abs=0.02
    )


def test_mspa_separates_two_planted_scales(eigenmaps, rng):
    data = eigenmaps.maps[["MEM2"] * 4 + ["MEM40"] * 2].to_numpy() + rng.normal(0, 0.4, (70, 6))
    result = nb.mspa(data, eigenmaps, 2)
    assert result.loadings.idxmax().tolist() == ["MEM2", "MEM40"]
    assert result.scores.idxmax(axis=1).tolist() == ["axis1"] * 4 + ["axis2"] * 2


@pytest.mark.parametrize(("method", "k"), [("singleton", None), ("singleton", 10), ("pair", None)])
def test_surrogates_keep_mean_variance_and_autocorrelation(mites, method, k):
    x = mites.environment["water"]
    drawn = nb.surrogates(x, mites.graph, 500, 0, method=method, k=k)
    assert_allclose(drawn.mean(), x.mean())
    assert_allclose(drawn.var(), x.var())
    own, theirs = (nb.moran(each, mites.graph, 0)["statistic"].mean() for each in (x, drawn))
    assert theirs == pytest.approx(own, abs=1e-9 if method == "singleton" else 0.03)
    assert abs(drawn.corrwith(x).mean()) < 0.06


def test_surrogates_of_a_table_keep_its_correlations(irish):
    drawn = nb.surrogates(irish.data, irish.graph, 2, 0)
    assert_allclose(drawn.xs(1, axis=1, level="surrogate").corr(), irish.data.corr())


@pytest.mark.slow
def test_the_surrogate_test_keeps_its_level_where_pearsons_does_not(mites, rng):
    levels = correlation_levels()
    assert levels["p_surrogate"] == pytest.approx(0.05, abs=0.03)
    assert levels["p_pearson"] > 0.3
    x = rng.normal(size=70)
    y = x + rng.normal(size=70)
    r, p = stats.pearsonr(x, y)
    assert_allclose(nb.correlation_test(x, y, mites.graph, rng=0), [r, 0.002, p])
