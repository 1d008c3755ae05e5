import itertools
import tracemalloc

import esda
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import neighbours as nb
from benchmarks.accuracy.autocorrelation import permutation_levels
from neighbours.algebra.forms.quadratic import standardised
from neighbours.autocorrelation import global_permutations

FIGURES = ["statistic", "z_normal", "p_normal", "z_random", "p_random"]


def four_digits(values):
    return [float(f"{value:.4g}") for value in values]


def tabled_tail(z):
    """Abramowitz and Stegun's 26.2.17. Its error shows in the source's three smallest p-values."""
    terms = [1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.319381530, 0]
    tail = stats.norm.pdf(z) * np.polyval(terms, 1 / (1 + 0.2316419 * abs(z)))
    return tail if z > 0 else 1 - tail


def test_the_five_points_of_chessel(reference):
    printed = reference("published")["five_points (Chessel et al., section 2)"]
    graph = nb.Graph.from_edges(printed["edges"])
    assert nb.geary(printed["values"], graph, 0)["statistic"].item() == pytest.approx(
        printed["geary_c"]
    )
    split = nb.variance_split(printed["values"], graph, "pairs").iloc[0].to_dict()
    assert split == pytest.approx(printed["pairs_split"])


def test_gearys_irish_table_to_its_printed_digits(irish, reference):
    printed = next(v for k, v in reference("published").items() if k.startswith("irish"))
    result = nb.geary(irish.data, irish.graph, 0)
    for name, figures in printed["geary: c, z_normal, p_normal, z_random, p_random"].items():
        c, z_normal, p_normal, z_random, p_random = result.loc[name, FIGURES]
        assert four_digits([c, z_normal, z_random]) == [figures[i] for i in (0, 1, 3)]
        assert four_digits([tabled_tail(z_normal), tabled_tail(z_random)]) == figures[2::2]
        assert [p_normal, p_random] == pytest.approx(figures[2::2], rel=1e-3)


@pytest.mark.parametrize("index", ["moran", "geary"])
@pytest.mark.parametrize("style", ["binary", "row_standardised"])
def test_spdep(irish, reference, index, style):
    graph = irish.graph if style == "binary" else irish.graph.row_standardised()
    expected = pd.DataFrame(reference("spdep_irish")[style][index]).set_index("variable")
    assert_allclose(getattr(nb, index)(irish.data, graph, 0)[FIGURES], expected[FIGURES], rtol=1e-6)


def test_esda_on_an_asymmetric_weighted_graph(rng):
    graph = nb.graphs.knn(rng.random((80, 2)), 4, "directed", kernel="gaussian")
    y, w = rng.gamma(2, size=80), graph.to_libpysal().to_W()
    i, c = esda.Moran(y, w, "O", 0), esda.Geary(y, w, "O", 0)
    columns = ["statistic", "z_normal", "z_random"]
    assert_allclose(nb.moran(y, graph, 0)[columns].iloc[0], [i.I, i.z_norm, i.z_rand])
    assert_allclose(nb.geary(y, graph, 0)[columns].iloc[0], [c.C, -c.z_norm, -c.z_rand])


@pytest.mark.parametrize("test", [nb.moran, nb.geary])
def test_moments_and_tied_p_values_against_every_permutation(test):
    graph = nb.Graph.from_edges([(0, 1), (1, 2), (1, 3), (3, 4), (4, 5), (2, 3)], range(7))
    values = np.array([1, 1, 0, 1, 0, 0, 0]) * 0.1 + 1e3
    with pytest.warns(nb.NeighboursWarning, match="1 island"):
        every = test(np.transpose(list(itertools.permutations(values))), graph, 0)["statistic"]
    gain = (every - every[0]) * (1 if test is nb.moran else -1)
    upper, lower = (gain > -1e-9).mean(), (gain < 1e-9).mean()
    tails = {"positive": upper, "negative": lower, "two-sided": min(1, 2 * min(upper, lower))}
    for alternative, exact in tails.items():
        with pytest.warns(nb.NeighboursWarning):
            row = test(values, graph, 99_999, alternative, rng=0).iloc[0]
        assert row["p_permutation"] == pytest.approx(exact, abs=0.007)
    assert row["z_random"] == pytest.approx(-gain.mean() / gain.std(ddof=0))


@pytest.mark.parametrize("columns", [1, 5, 40])
def test_the_kernel_counts_what_plain_numpy_counts(columns, rng):
    graph = nb.graphs.knn(rng.random((300, 2)), 9)
    values = np.where(
        np.arange(columns) % 2,
        rng.lognormal(size=(300, columns)),
        rng.random((300, columns)) < 0.03,
    )
    z, matrix = standardised(values), -graph.laplacian
    position = np.argsort(global_permutations.reverse_cuthill_mckee(matrix)[::-1])
    observed, order, null = np.sum(z * (matrix @ z), axis=0), np.empty(300, np.uint32), []
    for number in range(200):
        global_permutations.shuffle(order, np.uint64(7), number)
        null.append(np.sum(z[order][position] * (matrix @ z[order][position]), axis=0))
    above, below = global_permutations.count_extremes(
        z, global_permutations.as_stars(matrix), observed, 200, 7
    )
    assert_array_equal(above, np.sum(null >= observed - 1e-7, axis=0))
    assert_array_equal(below, np.sum(null <= observed + 1e-7, axis=0))
    assert (above + below > 200).any()


def test_shuffles_are_uniform():
    order, seen = np.empty(4, np.uint32), []
    for number in range(24_000):
        global_permutations.shuffle(order, np.uint64(3), number)
        seen.append(bytes(order))
    counts = pd.Series(seen).value_counts()
    assert len(counts) == 24
    assert stats.chisquare(counts).pvalue > 0.01


def test_noise_is_rejected_five_percent_of_the_time():
    assert list(permutation_levels().values()) == pytest.approx([0.05, 0.05], abs=0.015)


def test_a_seed_gives_one_result_on_any_threads_and_for_any_columns(monkeypatch, rng):
    graph, values = nb.graphs.grid((40, 40)), rng.normal(size=(1600, 100))
    results = []
    for threads in "12":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        results.append(nb.moran(values, graph, rng=5))
    assert results[0].equals(results[1])
    alone = nb.moran(values[:, 98], graph, rng=np.random.default_rng(5))
    assert alone["p_permutation"].item() == results[0]["p_permutation"][98]


def test_memory_does_not_grow_with_the_permutations(rng):
    graph, values, peaks = nb.graphs.grid((30, 30)), rng.normal(size=(900, 32)), []
    for permutations in (9, 999, 29_999):
        tracemalloc.start()
        nb.moran(values, graph, permutations)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_a_constant_column_is_nan_and_leaves_the_others_alone(irish):
    with pytest.warns(nb.NeighboursWarning, match="'flat'"):
        result = nb.geary(irish.data.assign(flat=0.1), irish.graph, rng=0)
    assert result.loc["flat"].drop("expected").isna().all()
    assert_allclose(result.drop("flat"), nb.geary(irish.data, irish.graph, rng=0))


@pytest.mark.parametrize("test", [nb.moran, nb.geary])
@pytest.mark.parametrize("n", [4, 30, 400])
def test_a_complete_graph_has_no_variance(test, n, rng):
    with pytest.warns(nb.NeighboursWarning, match="complete graph"):
        row = test(rng.normal(size=n), nb.Graph.from_sparse(1 - np.eye(n)), 99).iloc[0]
    assert row["statistic"] == pytest.approx(row["expected"])
    assert row[["z_normal", "z_random"]].isna().all()
    assert row["p_permutation"] == 1


def test_graphs_that_cannot_be_tested_say_so():
    with pytest.raises(nb.InputError, match="at least 4 sites"):
        nb.moran([1, 2, 3], nb.graphs.transect(3))
    with pytest.raises(nb.InputError, match="no edges"):
        nb.moran([1, 2, 3, 4], nb.Graph.from_edges([], range(4)))


@pytest.mark.parametrize("seed", range(5))
def test_local_and_global_variance_are_their_forms_and_add_up(seed):
    rng = np.random.default_rng(seed)
    graph, x = nb.graphs.knn(rng.random((30, 2)), 3, kernel="exponential"), rng.normal(size=30)
    p = graph.adjacency.toarray() / graph.adjacency.sum()
    z = x - p.sum(axis=1) @ x
    expected = [p.sum(axis=1) @ z**2, np.sum(p * (x[:, None] - x) ** 2) / 2, z @ p @ z]
    assert_allclose(nb.variance_split(x, graph).iloc[0], expected)


def test_a_correlogram_is_the_test_at_each_lag(mites):
    by_order = nb.correlogram(mites.data, mites.graph, 2, permutations=0).xs(2, level="lag")
    assert_allclose(by_order[FIGURES], nb.moran(mites.data, mites.graph.order(2), 0)[FIGURES])
    with pytest.warns(nb.NeighboursWarning, match="lag 99"):
        by_class = nb.correlogram(
            mites.data, points=mites.points, lags=[0, 1.26, 50, 99], permutations=0
        )
    assert_allclose(
        by_class.xs(1.26, level="lag")[FIGURES], nb.moran(mites.data, mites.graph, 0)[FIGURES]
    )
    assert by_class.loc["PHTH", "pairs"].tolist() == [335, 70 * 69 / 2 - 335, 0]
