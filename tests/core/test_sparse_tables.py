"""A sparse table gives the dense answer, stays sparse, and is left as it was."""

import pickle
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import neighbours as nb

N, P = 150, 37
METHODS = {
    "moran": lambda x, g, **how: nb.moran(x, g, 0, **how),
    "moran shuffled": lambda x, g, **how: nb.moran(x, g, 49, rng=0, **how),
    "geary": lambda x, g, **how: nb.geary(x, g, 0, **how),
    "geary shuffled": lambda x, g, **how: nb.geary(x, g, 49, "two-sided", 0, **how),
    "split": nb.variance_split,
    "split by pairs": partial(nb.variance_split, method="pairs"),
    "pca": lambda x, _, **how: nb.pca(x, k=4, **how),
    "pca in units": lambda x, _, **how: nb.pca(x, False, k=4, **how),
    "moran_analysis": partial(nb.moran_analysis, k=3, negative=2),
    "multispati": partial(nb.moran_analysis, k=3, weights="uniform", standardise=False),
    "local_analysis": partial(nb.local_analysis, k=3),
    "maf": partial(nb.maf, rank=6),
    "eom": partial(nb.eom, rank=6, weights="degree"),
}


@pytest.fixture(scope="module")
def graph():
    return nb.graphs.knn(np.random.default_rng(0).random((N, 2)), 4).row_standardised()


def counts(graph, p=P):
    rng = np.random.default_rng(1)
    x = rng.poisson(0.5 * rng.random(p) * np.exp(graph.coords @ rng.normal(size=(2, p)) / 2) + 0.1)
    x[[3, N - 1]] = 0
    return x.astype(float)


def assert_same(found, expected, tolerance=1e-10):
    if isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(found, expected, rtol=tolerance, atol=tolerance)
        return
    for part in ("summary", "maps", "amplitudes", "coefficients"):
        assert_same(getattr(found, part), getattr(expected, part), tolerance)


def untidy(x):
    """CSR with each value split in two, stored zeros, falling columns and int64 indices."""
    i, j = np.nonzero((x != 0) | (np.random.default_rng(2).random(x.shape) < 0.1))
    i, j = np.repeat(i, 2), np.repeat(j, 2)
    order = np.lexsort((-j, i))
    matrix = sparse.csr_array((x[i, j][order] / 2, j[order], np.searchsorted(i, range(N + 1))))
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


@pytest.mark.slow
@pytest.mark.parametrize("p", [P, 210])
@pytest.mark.parametrize("name", METHODS)
def test_every_method_gives_the_dense_answer_tall_or_wide(graph, name, p):
    x = counts(graph, p)
    assert_same(METHODS[name](sparse.csr_array(x), graph), METHODS[name](x, graph))


@pytest.mark.slow
@pytest.mark.parametrize(
    "store",
    [
        sparse.csr_matrix,
        sparse.csc_array,
        sparse.coo_matrix,
        sparse.lil_array,
        untidy,
        lambda x: untidy(x).tocoo(),
        lambda x: sparse.csc_matrix((x / 7).astype(np.float32)),
        lambda x: sparse.csr_array((x * 20).clip(0, 255).astype(np.uint8)),
        lambda x: sparse.csr_array(x > 0),
    ],
)
def test_any_storage_gives_that_answer_and_is_left_alone(graph, store):
    table = store(counts(graph))
    before, dense = pickle.dumps(table), table.copy().toarray()
    for name in ("moran", "geary shuffled", "moran_analysis"):
        assert_same(METHODS[name](table, graph), METHODS[name](dense, graph))
    assert pickle.dumps(table) == before


@pytest.mark.slow
@pytest.mark.parametrize("p", [P, 210])
@pytest.mark.parametrize("name", ["moran", "geary", "split", "pca", "moran_analysis", "maf"])
def test_a_large_mean_costs_no_digits(graph, name, p):
    x = counts(graph, p)
    x[:, 9] = np.arange(N) != 7
    x[:, 2] += 20
    shifted = x + 1e9 * np.isin(np.arange(p), [0, 5, p - 1])
    assert_same(METHODS[name](sparse.csr_array(shifted), graph), METHODS[name](x, graph))


def test_a_column_that_is_zero_only_on_islands_costs_none_either(graph):
    apart = nb.Graph.from_sparse(sparse.block_diag([graph.adjacency, sparse.csr_array((60, 60))]))
    x = np.vstack([counts(graph) + 1e9 * (np.arange(P) == 4), np.zeros((60, P))])
    with pytest.warns(nb.NeighboursWarning, match="islands"):
        found = nb.moran_analysis(sparse.csr_array(x), apart, 3)
    assert_allclose(found.maps[:N], nb.moran_analysis(counts(graph), graph, 3).maps, atol=1e-10)
    assert not found.maps[N:].to_numpy().any()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["moran", "geary shuffled", "pca", "moran_analysis", "maf"])
@pytest.mark.parametrize("p", [P, N + 1])
def test_empty_and_constant_columns_are_named(graph, name, p):
    x = counts(graph, p)
    x[:, [0, 20]], x[:, 5] = 0, 0.1
    results = []
    for table in (sparse.csr_array(x), x):
        with pytest.warns(nb.NeighboursWarning, match="'0', '5', '20'"):
            results.append(METHODS[name](table, graph))
    assert_same(*results)


def test_a_table_with_nothing_stored_is_constant(graph):
    with pytest.raises(nb.InputError, match="Every column is constant"):
        nb.pca(sparse.csr_array((N, 5)))
    with pytest.warns(nb.NeighboursWarning, match="Constant"):
        assert nb.moran(sparse.csr_array((N, 5)), graph, 0)["statistic"].isna().all()


@pytest.mark.slow
@pytest.mark.parametrize("p", [P, 210])
@pytest.mark.parametrize("name", ["moran", "split", "pca", "moran_analysis", "maf"])
def test_gaps_are_named_or_dropped(graph, name, p):
    x, method = counts(graph, p), METHODS[name]
    x[[8, 90], 6] = np.nan
    with pytest.raises(nb.InputError, match=r"'6' has no value at 2 sites \(8, 90\)"):
        method(sparse.csc_array(x), graph)
    assert_same(*(method(each, graph, missing="drop") for each in (sparse.csc_array(x), x)))
    x[4, 2] = -np.inf
    with pytest.raises(nb.InputError, match=r"'2' is infinite at 1 site \(4\)"):
        method(sparse.csr_array(x), graph)


def test_correspondence_analysis_takes_sparse_counts(graph):
    x = counts(graph)
    with pytest.raises(nb.InputError, match="nothing but zeros at 2 sites"):
        nb.ca(sparse.csr_array(x))
    x[:, 0] += 1
    table, how = sparse.csr_array(x), {"ordination": "ca", "permutations": 19, "rng": 0}
    assert_same(nb.ca(table, k=3), nb.ca(x, k=3))
    assert_same(nb.moran_analysis(table, graph, 3, **how), nb.moran_analysis(x, graph, 3, **how))


@pytest.mark.slow
@pytest.mark.parametrize("p", [P, 160])
@pytest.mark.parametrize("name", ["moran_analysis", "maf"])
def test_the_factors_are_tested_projected_rebuilt_and_saved(graph, name, p, tmp_path):
    x = counts(graph, p)
    x[:, 1], x[:, 2] = 0, x[:, 2] + 1e6
    with pytest.warns(nb.NeighboursWarning, match="constant"):
        found, dense = (
            METHODS[name](each, graph, permutations=19, rng=0) for each in (sparse.csr_array(x), x)
        )
    assert_same(found, dense)
    assert_allclose(found.transform(sparse.csc_array(x[:9])), found.maps[:9], atol=1e-9)
    assert_allclose(found.transform(x[:9]), found.maps[:9], atol=1e-9)
    assert_allclose(found.reconstruct(), dense.reconstruct(), atol=1e-9)
    nb.save(found, tmp_path / "factors.nc")
    assert_same(nb.load(tmp_path / "factors.nc"), dense)


def test_a_sparse_vector_is_one_column(graph):
    x = counts(graph)[:, 0]
    assert_same(nb.moran(sparse.coo_array(x), graph, 0), nb.moran(x, graph, 0))


@pytest.mark.parametrize(
    "call",
    [
        lambda x, g: nb.eof(x),
        lambda x, g: nb.local_moran(x, g),
        lambda x, g: g.lag(x),
        lambda x, g: nb.moran(x, g, covariates=g.coords),
        lambda x, g: nb.moran(x, g, population=np.ones(N)),
        lambda x, g: nb.maf(x, g, rank=3, anomalies=True),
    ],
)
def test_what_needs_every_value_says_so(graph, call):
    with pytest.raises(nb.InputError, match=r"sparse table.*dense table"):
        call(sparse.csr_array(counts(graph)), graph)


def test_a_table_of_the_wrong_shape_or_kind_is_refused(graph):
    table = sparse.csr_array(counts(graph))
    with pytest.raises(nb.InputError, match="one row per site"):
        nb.moran(table.T, graph)
    with pytest.raises(nb.InputError, match="real numbers"):
        nb.moran(table * 1j, graph)
    table.indices[5] = P
    with pytest.raises(nb.InputError, match="damaged"):
        nb.moran(table, graph)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["moran", "moran shuffled", "split", "pca", "multispati", "maf"])
def test_the_memory_is_that_of_the_stored_values_and_one_form(name):
    n, p, rng = 4900, 500, np.random.default_rng(0)
    graph = nb.graphs.grid((70, 70))
    table = sparse.random_array((n, p), density=0.04, format="csc", rng=rng)
    METHODS[name](table[:, :40], graph)  # The kernels are loaded.
    tracemalloc.start()
    METHODS[name](table, graph)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.5 * (12 * table.nnz + 8 * p**2) < 8 * n * p / 2
