import numpy as np
import pytest
from numpy.testing import assert_allclose

import neighbours as nb
from benchmarks.accuracy.autocorrelation import adjusted_levels, residual_levels


def holm(p):
    return [min(max(other * np.sum(p >= other) for other in p[p <= own]), 1) for own in p]


@pytest.mark.parametrize("test", [nb.moran, nb.geary])
@pytest.mark.parametrize(("permutations", "raw"), [(0, "p_random"), (99, "p_permutation")])
def test_the_adjustment_is_holms_over_the_variables_tested(test, permutations, raw, irish):
    with pytest.warns(nb.NeighboursWarning, match="Constant"):
        result = test(irish.data.assign(flat=0), irish.graph, permutations, rng=0)
    assert_allclose(result["p_adjusted"], [*holm(result[raw].to_numpy()[:-1]), np.nan])


def test_a_correlogram_is_adjusted_over_the_lags_of_each_variable(irish):
    for _, lags in nb.correlogram(irish.data, irish.graph, 4, rng=0).groupby("variable"):
        assert_allclose(lags["p_adjusted"], holm(lags["p_permutation"].to_numpy()))


@pytest.mark.slow
def test_noise_seldom_has_a_significant_lag_once_adjusted():
    figures = adjusted_levels(200)
    assert figures["lags, adjusted"] < 0.08
    assert figures["lags, raw"] > 0.25


@pytest.mark.parametrize("weights", ["binary", "row_standardised"])
def test_the_test_of_residuals_is_that_of_spdep(weights, reference):
    spdep = reference("spdep_columbus")["residual_tests"][weights]["moran"]
    columbus = nb.datasets.columbus()
    graph = columbus.graph if weights == "binary" else columbus.graph.row_standardised()
    covariates = columbus.data[["INC", "HOVAL"]].iloc[::-1]
    found = nb.moran(columbus.data["CRIME"], graph, rng=0, covariates=covariates).iloc[0]
    assert_allclose(
        found[["statistic", "expected", "z_normal", "p_normal"]],
        [spdep[name] for name in ("statistic", "expected", "z", "p")],
        rtol=1e-6,
    )
    assert found["p_permutation"] < 0.02


@pytest.mark.slow
def test_the_test_of_residuals_holds_its_level_and_keeps_its_power():
    figures = residual_levels(400)
    assert 0.025 < figures["lognormal, permutations"] < 0.08
    assert figures["short-range field (power), permutations"] > 0.6


def test_a_column_that_the_covariates_explain_is_not_tested(irish):
    with pytest.warns(nb.NeighboursWarning, match="explained in full.*cow"):
        result = nb.moran(irish.data, irish.graph, rng=0, covariates=2 * irish.data["cow"] + 1e3)
    assert result.index[result["p_permutation"].isna()].tolist() == ["cow"]


def test_rates_with_covariates_drop_the_sites_that_lack_one():
    carolina = nb.datasets.north_carolina()
    data = carolina.data.copy()
    data.loc[data.index[7], "nonwhite_share"] = np.nan

    def test(table, graph, **options):
        options |= {"population": table["births"], "covariates": table["nonwhite_share"]}
        return nb.moran(table["deaths"], graph, rng=0, **options)

    complete = test(data.dropna(), carolina.graph.subgraph(data.dropna().index))
    assert_allclose(test(data, carolina.graph, missing="drop"), complete)
