import re
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import neighbours as nb
from benchmarks.accuracy import clusters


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


def test_noise_seldom_gives_a_discovery():
    assert clusters.null_discoveries("moran", "Delaunay, exponential", 20, runs=200) < 0.08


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


def test_memory_does_not_grow_with_the_draws(raised):
    peaks = []
    for permutations in (999, 999, 30_000):
        tracemalloc.start()
        nb.local_moran(*raised[:2], permutations, rng=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_a_map_that_the_draws_cannot_settle_warns_and_the_advice_settles_it():
    graph, x = nb.graphs.grid((10, 10), "queen"), np.arange(100.0)
    with pytest.warns(nb.NeighboursWarning, match="could not settle") as caught:
        nb.local_moran(x, graph, 19, rng=0, alpha=1e-4)
    advised = int(re.search(r"permutations=(\d+)", str(caught[0].message))[1])
    nb.local_moran(x, graph, advised, rng=0, alpha=1e-4)
