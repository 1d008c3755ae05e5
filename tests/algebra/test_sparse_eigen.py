import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import neighbours as nb
from neighbours.algebra.eigen import filters, lanczos, leading
from neighbours.algebra.eigen import sparse as sparse_eigen
from neighbours.runtime import threads

pytestmark = pytest.mark.filterwarnings(
    "ignore:The graph has .* islands", "ignore:These eigenmaps are localised"
)


def pieces(*graphs):
    return nb.Graph.from_sparse(sparse.block_diag([graph.adjacency for graph in graphs]))


def points(n, dimensions=2):
    return np.random.default_rng(0).random((n, dimensions))


def uneven(graph, spread):
    links = sparse.triu(graph.adjacency, format="csr")
    links.data = np.random.default_rng(0).lognormal(0, spread, links.nnz)
    return nb.Graph.from_sparse(links + links.T)


def assert_solved(eigenmaps):
    graph, v, values = eigenmaps.graph, eigenmaps.maps.to_numpy(), eigenmaps.eigenvalues.to_numpy()
    d = graph.site_weights(eigenmaps.weights)
    assert_allclose(v.T @ (d[:, None] * v), np.eye(len(values)), atol=1e-9)
    assert_allclose(d @ v, 0, atol=1e-9)
    image = graph.symmetric @ v / graph.symmetric.sum()
    residual = image - np.outer(d, image.sum(axis=0)) - d[:, None] * v * values
    assert np.linalg.norm(residual[d > 0] / np.sqrt(d[d > 0, None]), axis=0).max() < 1e-7


GRAPHS = {
    "delaunay": lambda: nb.graphs.delaunay(points(1300)),
    "gabriel, by rows": lambda: nb.graphs.gabriel(points(1101)).row_standardised(),
    "weights of every size": lambda: uneven(nb.graphs.delaunay(points(1100)), 6),
    "circle": lambda: nb.graphs.circle(1200),
    "square grid": lambda: nb.graphs.grid((35, 35)),
    "queen grid": lambda: nb.graphs.grid((35, 35), "queen"),
    "tree": lambda: nb.graphs.spanning_tree(points(1200)),
    "space, weighted": lambda: nb.graphs.knn(points(1200, 3), 9, "directed", kernel="gaussian"),
    "25 equal pieces": lambda: pieces(*[nb.graphs.grid((7, 7))] * 25),
    "pairs only": lambda: pieces(*[nb.graphs.transect(2)] * 600),
    "islands and crumbs": lambda: nb.graphs.distance_band(points(1500), 0.028),
    "star": lambda: nb.Graph.from_networkx(nx.star_graph(1200)),
    "hubs": lambda: nb.Graph.from_networkx(nx.barabasi_albert_graph(1200, 2, seed=0)),
    "cliques": lambda: nb.Graph.from_networkx(nx.connected_caveman_graph(60, 20)),
}


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["degree", "uniform"])
@pytest.mark.parametrize("name", GRAPHS)
def test_sparse_equals_dense_with_every_copy_of_an_eigenvalue(name, weights, monkeypatch):
    graph, choose = GRAPHS[name](), filters.filters
    whole = nb.moran_eigenmaps(graph, weights=weights)
    monkeypatch.setattr(sparse_eigen, "_dense", None)
    for route in ("as chosen", "float64", "factorised"):
        if route == "float64":
            monkeypatch.setattr(
                leading, "filters", lambda *a: (f for f in choose(*a) if f.dtype == np.float64)
            )
        if route == "factorised":
            monkeypatch.setattr(filters, "MAX_DEGREE", 0)
        ends = nb.moran_eigenmaps(graph, 40, 22, weights)
        known = whole.eigenvalues[ends.eigenvalues.index]
        assert_allclose(ends.eigenvalues, known, atol=1e-9, err_msg=route)
        assert_solved(ends)
        if name in ("delaunay", "circle", "square grid"):
            assert_allclose(ends.maps.iloc[:, :20], whole.maps.iloc[:, :20], atol=1e-5)


def test_what_has_not_converged_is_not_returned(monkeypatch):
    graph = GRAPHS["delaunay"]()
    with monkeypatch.context() as patch:
        patch.setattr(lanczos, "MAX_STEPS", 2)
        with pytest.raises(nb.ConvergenceError, match="did not converge"):
            nb.moran_eigenmaps(graph, 10)
    monkeypatch.setattr(leading, "RESIDUAL", 1e-30)
    with pytest.raises(nb.ConvergenceError, match="residual"):
        nb.moran_eigenmaps(graph, 10)


def test_a_long_path_has_its_cosines():
    n = 6000
    ends = nb.moran_eigenmaps(nb.graphs.transect(n), 20, 5)
    assert_allclose(ends.eigenvalues, np.cos(np.pi * np.r_[1:21, n - 5 : n] / (n - 1)), atol=1e-12)
    assert_solved(ends)


def test_a_torus_has_its_eightfold_eigenvalues():
    torus = nb.Graph.from_sparse(nx.to_scipy_sparse_array(nx.grid_2d_graph(70, 70, periodic=True)))
    wave = np.cos(2 * np.pi * np.arange(70) / 70)
    found = nb.moran_eigenmaps(torus, 100)
    assert_allclose(found.eigenvalues, np.sort(np.add.outer(wave, wave).flat)[-2:-102:-1] / 2)
    assert_solved(found)


@pytest.mark.parametrize("weights", ["degree", "uniform"])
def test_an_ordinary_graph_needs_one_search_in_float32(weights, monkeypatch):
    precisions = []

    def recorded(operator, dtype, *rest):
        precisions.append(dtype)
        return lanczos.leading_vectors(operator, dtype, *rest)

    monkeypatch.setattr(leading, "leading_vectors", recorded)
    assert_solved(nb.moran_eigenmaps(nb.graphs.delaunay(points(6000)), 60, weights=weights))
    assert precisions == [np.float32]


def test_a_cut_that_is_too_high_costs_only_time(monkeypatch):
    graph, survey = GRAPHS["delaunay"](), filters.estimate_spectrum
    expected = nb.moran_eigenmaps(graph, 40).eigenvalues

    def mistaken(*arguments):
        cuts = {"cut": expected.iloc[20], "close_cut": expected.iloc[10], "last": expected.iloc[5]}
        return survey(*arguments)._replace(**cuts)

    monkeypatch.setattr(filters, "estimate_spectrum", mistaken)
    assert_allclose(nb.moran_eigenmaps(graph, 40).eigenvalues, expected, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["degree", "uniform"])
@pytest.mark.parametrize("most_degree", [0, 100], ids=["factorised", "polynomial"])
def test_every_count_of_threads_gives_the_same_bits(weights, most_degree, monkeypatch):
    monkeypatch.setattr(filters, "MAX_DEGREE", most_degree)
    graph, maps = nb.graphs.grid((95, 95), "queen"), []
    for count in (1, 3):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        maps.append(nb.moran_eigenmaps(graph, 12, weights=weights).maps)
    assert maps[0].equals(maps[1])


@pytest.mark.slow
def test_the_check_reports_the_true_residuals_of_rough_vectors():
    a, rng = nb.graphs.gabriel(points(4500)).adjacency, np.random.default_rng(0)
    u, v = np.full(4500, 4500**-0.5), rng.normal(size=(4500, 7))
    values, residuals = leading._rayleigh_ritz(a, v, u[:, None])
    image = a @ v - np.outer(u, u @ (a @ v))
    assert_allclose(np.c_[u, v].T @ np.c_[u, v], np.eye(8), atol=1e-12)
    assert_allclose(v.T @ image, np.diag(values), atol=1e-12)
    assert_allclose(residuals, np.linalg.norm(image - v * values, axis=0))
