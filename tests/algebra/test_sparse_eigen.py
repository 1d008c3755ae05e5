import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import neighbours as nb
from neighbours.algebra import filters, lanczos, sparse_eigen


def pieces(*graphs):
    return nb.Graph.from_sparse(sparse.block_diag([graph.adjacency for graph in graphs]))


def points(n, dimensions=2):
    return np.random.default_rng(0).random((n, dimensions))


GRAPHS = {
    "delaunay": lambda: nb.graphs.delaunay(points(1300)),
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


@pytest.mark.filterwarnings("ignore:The graph has .* islands")
@pytest.mark.parametrize("weights", ["degree", "uniform"])
@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("most_degree", [0, 100], ids=["factorised", "polynomial"])
def test_sparse_equals_dense_with_every_copy_of_an_eigenvalue(
    name, weights, most_degree, monkeypatch
):
    monkeypatch.setattr(filters, "MAX_DEGREE", most_degree)
    graph = GRAPHS[name]()
    whole = nb.moran_eigenmaps(graph, weights=weights)
    monkeypatch.setattr(sparse_eigen, "_dense", None)
    ends = nb.moran_eigenmaps(graph, 40, 22, weights)
    assert_allclose(ends.eigenvalues, whole.eigenvalues[ends.eigenvalues.index], atol=1e-9)
    d, v = graph.site_weights(weights), ends.maps.to_numpy()
    assert_allclose(v.T @ (d[:, None] * v), np.eye(62), atol=1e-9)
    assert_allclose(d @ v, 0, atol=1e-9)
    image = graph.symmetric @ v / graph.symmetric.sum()
    residual = image - np.outer(d, image.sum(axis=0)) - d[:, None] * v * ends.eigenvalues.to_numpy()
    assert np.linalg.norm(residual[d > 0] / np.sqrt(d[d > 0, None]), axis=0).max() < 1e-7
    if name in ("delaunay", "circle", "square grid"):
        assert_allclose(v[:, :20], whole.maps.iloc[:, :20], atol=1e-5)


def test_what_has_not_converged_is_not_returned(monkeypatch):
    graph = GRAPHS["delaunay"]()
    with monkeypatch.context() as patch:
        patch.setattr(lanczos, "MAX_STEPS", 2)
        with pytest.raises(nb.ConvergenceError, match="did not converge"):
            nb.moran_eigenmaps(graph, 10)
    monkeypatch.setattr(sparse_eigen, "RESIDUAL", 1e-30)
    with pytest.raises(nb.ConvergenceError, match="residual"):
        nb.moran_eigenmaps(graph, 10)
