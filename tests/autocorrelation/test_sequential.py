import re
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import false_discovery_control

import neighbours as nb
from benchmarks.accuracy import clusters
from neighbours.algebra.permutation.counter_rng import samples
from neighbours.autocorrelation.conditional_permutations import ConditionalNull


@pytest.fixture(scope="module")
def raised():
    graph, block = clusters.lattice(80)
    return np.random.default_rng(0).normal(size=graph.n) + 10 * block, graph, block


@pytest.mark.parametrize(
    ("test", "rise", "least"), [("moran", 3, 0.6), ("getis_ord", 3, 0.6), ("geary", 10, 0.9)]
)
def test_a_small_block_is_found_on_a_large_irregular_map(test, rise, least):
    found, false = clusters.block_found(test, "Delaunay, normal", 60, rise, runs=6)
    assert found > least
    assert false < 0.1


@pytest.mark.slow
def test_noise_seldom_gives_a_discovery():
    assert clusters.null_discoveries("moran", "Delaunay, exponential", 20, runs=200) < 0.08


@pytest.mark.slow
def test_p_values_hold_their_level():
    for name, figure in clusters.local_levels(runs=25).items():
        assert figure < 1.15 or not name.endswith("at 0.05"), name


def test_only_promising_sites_get_more_draws_and_p_is_a_share_of_them(raised):
    x, graph, block = raised
    result = nb.local_moran(x, graph, rng=0)
    assert (result["permutations"][result["p_permutation"] > 0.05] == 999).all()
    assert (result["permutations"][block] > 20_000).all()
    assert result["permutations"].mean() < 2 * 999
    extreme = result["p_permutation"] * (1 + result["permutations"])
    assert_allclose(extreme, extreme.round())


def test_one_seed_gives_one_result_on_any_number_of_threads(raised, monkeypatch):
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        results.append(nb.local_geary(*raised[:2], alternative="two-sided", rng=0))
    assert results[0].equals(results[1])


def test_memory_does_not_grow_with_the_draws(raised, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")  # With more, the peak depends on their timing.
    peaks = []
    for permutations in (999, 999, 30_000):
        tracemalloc.start()
        nb.local_moran(*raised[:2], permutations, rng=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.slow
def test_a_map_that_the_draws_cannot_settle_warns_and_the_advice_settles_it():
    graph, x = nb.graphs.grid((10, 10), "queen"), np.arange(100.0)
    with pytest.warns(nb.NeighboursWarning, match="could not settle") as caught:
        nb.local_moran(x, graph, 19, rng=0, alpha=1e-4)
    advised = int(re.search(r"permutations=(\d+)", str(caught[0].message))[1])
    nb.local_moran(x, graph, advised, rng=0, alpha=1e-4)


def test_the_false_discovery_rates_are_scipys(raised):
    result = nb.local_moran(*raised[:2], rng=0)
    assert_allclose(result["p_fdr"], false_discovery_control(result["p_permutation"]), rtol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["equal", "uneven"])
def test_the_kernel_tallies_what_numpy_does_from_the_same_draws(weights, rng):
    """Small integers tie often, and among 3,000 sites some draws hold a site and most do not."""
    n, draws = 3000, 600
    w = nb.graphs.knn(rng.random((n, 2)), 4, "directed").adjacency.copy()
    w.data[:] = 1 if weights == "equal" else rng.integers(1, 3, w.nnz)
    x, a = rng.integers(-3, 4, (2, n, 1)).astype(float)
    drawn = np.empty((5, draws), np.uint32)
    samples(drawn, draws, np.zeros(n, bool), np.uint64(7), 0)
    mended = np.where(drawn[:4] == np.arange(n)[:, None, None], drawn[4], drawn[:4])
    own = w.data.reshape(n, 4)
    lags = np.einsum("ij,ijt->it", own, x[mended, 0])
    excess = a * (lags - w @ x) / own.max(axis=1, keepdims=True)
    expected = np.sum([excess >= 0, excess <= 0, excess, excess**2], axis=2).T
    assert_allclose(ConditionalNull(w, x, a, 7).tally(np.arange(n), 0, draws), expected, atol=1e-9)
