from itertools import product

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import neighbours as nb


def z_over_all_signs(y, w, *covariates):
    """The observed form, in standard deviations of its value under each of the 2ⁿ sets of signs."""
    x = np.column_stack([np.ones(len(y)), *covariates])
    m = np.eye(len(y)) - x @ np.linalg.pinv(x)
    e = m @ y
    copies = (np.array(list(product([-1, 1], repeat=len(y)))) * e / np.sqrt(m.diagonal())) @ m
    null = np.einsum("si,ij,sj->s", copies, w, copies)
    return (e @ w @ e - null.mean()) / null.std()


@pytest.fixture
def graph(rng):
    return nb.graphs.knn(rng.random((12, 2)), 3, "directed", kernel="gaussian")


@pytest.mark.parametrize("test", [nb.moran, nb.geary])
def test_the_moments_are_those_of_every_set_of_signs(test, graph, rng):
    y = rng.lognormal(size=12)
    z = z_over_all_signs(y, graph.adjacency.toarray())
    tails = {"positive": stats.norm.sf(z), "negative": stats.norm.cdf(z)}
    tails["two-sided"] = 2 * stats.norm.sf(abs(z))
    for alternative, expected in tails.items():
        result = test(y, graph, 0, alternative)
        assert result.columns[-1] == "p_signs"
        assert_allclose(result["p_signs"], expected)


def test_with_covariates_each_set_of_signs_is_fitted_again(graph, rng):
    y, x = rng.lognormal(size=12), rng.normal(size=(12, 2))
    expected = stats.norm.sf(z_over_all_signs(y, graph.adjacency.toarray(), x))
    assert_allclose(nb.moran(y, graph, 0, covariates=x)["p_signs"], expected)


def test_with_a_population_the_signs_are_those_of_the_standardised_rates(graph, rng):
    people = rng.integers(100, 900, 12)
    events = np.round(0.05 * people)  # Less varied than Poisson counts, so none is left over.
    scores = (events / people - events.sum() / people.sum()) * np.sqrt(people)
    expected = stats.norm.sf(z_over_all_signs(scores, graph.adjacency.toarray()))
    assert_allclose(nb.moran(events, graph, 0, population=people)["p_signs"], expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Constant", "ignore:The 60 rows")
@pytest.mark.parametrize("places", [60, 25])
@pytest.mark.parametrize("test", [nb.moran, nb.geary])
def test_dense_sparse_and_lazy_tables_agree(test, places, rng):
    graph = nb.graphs.gabriel(rng.random((places, 2))[np.arange(60) % places])
    x = rng.poisson([0.2, 3, 0, 1e4], (60, 4)).astype(float)
    columns = ["statistic", "z_random", "p_signs"]
    expected = test(x, graph, 0)[columns]
    assert expected["p_signs"].isna().tolist() == [False, False, True, False]
    for table in (sparse.csr_array(x), sparse.csr_array(x, dtype="f4"), da.from_array(x, (20, 4))):
        for permutations in (0, 9):
            assert_allclose(test(table, graph, permutations)[columns], expected)


@pytest.mark.parametrize(
    "build", [nb.graphs.gabriel, nb.graphs.spanning_tree, lambda points: nb.graphs.knn(points, 3)]
)
def test_rows_that_share_places_have_the_p_of_the_places_means(build, rng):
    stations = rng.random((20, 2))
    station = rng.permutation(np.r_[:20, rng.integers(20, size=30)])
    rows = pd.DataFrame(rng.normal(size=(50, 2)))
    means = rows.groupby(station).mean().to_numpy()
    for covariates, of_means in [(None, None), (rows[1].to_numpy(), means[:, 1])]:
        with pytest.warns(nb.NeighboursWarning, match="p_signs takes each place as one unit"):
            found = nb.moran(rows[0], build(stations[station]), 0, covariates=covariates)
        expected = nb.moran(means[:, 0], build(stations), 0, covariates=of_means)
        assert_allclose(found["p_signs"], expected["p_signs"])


def test_links_within_places_alone_are_no_evidence(rng):
    graph = nb.graphs.distance_band(np.repeat(np.arange(10.0), 3), 0.5)
    with pytest.warns(nb.NeighboursWarning, match="30 rows lie at 10 places"):
        result = nb.moran(np.repeat(rng.normal(size=10), 3), graph, 99, rng=0).iloc[0]
    assert (result["p_permutation"], result["p_signs"]) == (0.01, 1)


def test_a_correlogram_has_the_p_of_each_lag(irish):
    lags = nb.correlogram(irish.data["cow"], irish.graph, 2, permutations=0)
    expected = [nb.moran(irish.data["cow"], g, 0)["p_signs"].iloc[0] for g in irish.graph.orders(2)]
    assert lags.columns[-1] == "p_signs"
    assert_allclose(lags["p_signs"], expected)
