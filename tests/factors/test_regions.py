import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.cluster import ward_tree

import neighbours as nb
from neighbours.factors.ward import ward_merges


def greedy_ward(z, w, k):
    def squares(sites):
        return np.sum((z[sites] - z[sites].mean(axis=0)) ** 2)

    groups = [[i] for i in range(len(z))]
    while len(groups) > k:
        touching = [(a, b) for a, b in itertools.combinations(groups, 2) if w[np.ix_(a, b)].any()]
        a, b = min(touching, key=lambda p: squares(p[0] + p[1]) - squares(p[0]) - squares(p[1]))
        groups = [group for group in groups if group not in (a, b)] + [a + b]
    return groups, 1 - sum(map(squares, groups)) / np.sum(z**2)


@pytest.mark.slow
@pytest.mark.parametrize("k", [3, 4, 9, 24])
def test_regions_are_wards_on_a_graph_in_pieces_with_an_island(k, rng):
    points = rng.random((24, 2)) + np.repeat([0, 5, 10], [13, 10, 1])[:, None]
    graph, x = nb.graphs.distance_band(points, 0.7), rng.normal(size=(24, 3)) * [1, 50, 1e-3]
    with pytest.warns(nb.NeighboursWarning, match="1 island"):
        found = nb.regions(x, graph, k)
    groups, explained = greedy_ward((x - x.mean(0)) / x.std(0), graph.adjacency.toarray(), k)
    members = found.labels.groupby(found.labels).indices.values()
    assert set(map(frozenset, members)) == set(map(frozenset, groups))
    assert found.explained == pytest.approx(explained)
    assert_allclose(found.means, pd.DataFrame(x).groupby(found.labels).mean())


def test_fewer_regions_than_pieces_are_refused():
    with pytest.raises(nb.InputError, match="at least 2 regions"):
        nb.regions([1, 2, 3, 4], nb.Graph.from_edges([(0, 1), (2, 3)]), 1)


def test_labels_keep_the_callers_order_or_grid(irish, sst):
    labels = nb.regions(irish.data, irish.graph, 4).labels
    assert nb.regions(irish.data[::-1], irish.graph, 4).labels.equals(labels[::-1])
    assert (nb.regions(sst.data, sst.graph, 4).labels.isnull() == sst.data[0].isnull()).all()


def test_without_standardising_the_larger_variable_decides():
    data, graph = (
        {"large": [0, 0, 0, 0, 90, 80], "small": [0, 0, 1, 1, 1, 1]},
        nb.graphs.transect(6),
    )
    data["also"] = data["small"]
    assert nb.regions(data, graph, 2).sizes.tolist() == [2, 4]
    assert nb.regions(data, graph, 2, standardise=False).sizes.tolist() == [4, 2]


@pytest.mark.parametrize("columns", [1, 5, 20])
def test_ties_among_counts_are_merged_as_by_scikit_learn(columns, rng):
    graph = nb.graphs.grid((15, 20))
    counts = rng.poisson(0.4, (graph.n, columns)) / 3.7
    links = graph.symmetric
    pairs = ward_merges(counts, links.indptr.astype(int), links.indices.astype(int))[1]
    assert pairs.tolist() == ward_tree(counts, connectivity=links)[0].tolist()
