"""Graphs from matrices of distances, and of weights with a diagonal."""

import libpysal
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist, squareform

import neighbours as nb


def weights(*arguments):
    return nb.Graph.from_distances(*arguments).adjacency.toarray()


@pytest.mark.parametrize("seed", range(4))
def test_every_form_of_distances_gives_the_weights_of_the_definition(seed):
    rng = np.random.default_rng(seed)
    xy = rng.random((25, 2)) * 10.0 ** rng.integers(-9, 9)
    xy[1] = xy[0]
    d, t = squareform(pdist(xy)), nb.graphs.connecting_distance(xy)
    expected = np.where(d <= t * (1 + 1e-12), 1 - (d / (4 * t)) ** 2, 0) - np.eye(25)
    frame = pd.DataFrame(d, np.arange(25) + 100, (np.arange(25) + 100).astype(str))
    frame = frame.sample(frac=1, axis=1, random_state=seed)
    for form in (d, pdist(xy), frame, frame.reset_index(), np.where(np.tri(25, k=-1), d, np.nan)):
        assert_allclose(weights(form), expected)
    assert nb.Graph.from_distances(frame).ids.equals(frame.index)
    assert_allclose(weights(d, 2 * t), np.where(d <= 2 * t, 1 - (d / (8 * t)) ** 2, 0) - np.eye(25))


def test_sites_with_no_route_between_them_stay_apart():
    d = np.full((5, 5), np.inf)
    d[0, 1] = d[1, 0] = 1
    d[2, 3] = d[3, 2] = 2
    graph = nb.Graph.from_distances(d)
    assert graph.edges().to_numpy().tolist() == [[0, 1, 63 / 64], [2, 3, 15 / 16]]
    assert graph.islands.tolist() == [4]


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[0, 1], [2, 0]], "is 1, and 2 back"),
        ([[0, np.inf], [2, 0]], "is inf, and 2 back"),
        ([[1, 0.5], [0.5, 1]], "similarities"),
        ([[0, -1], [-1, 0]], "negative"),
        ([[0, np.nan], [np.nan, 0]], "Fill it"),
        ([1, 2], "square"),
        ([["a", "b"], ["c", "d"]], "numbers"),
    ],
)
def test_what_is_no_matrix_of_distances_is_refused(matrix, message):
    with pytest.raises(nb.InputError, match=message):
        nb.Graph.from_distances(matrix)


def test_the_diagonal_of_kernel_weights_can_be_dropped(rng):
    kernel = libpysal.weights.Kernel(rng.random((15, 2)), k=4)
    expected = kernel.full()[0] * (1 - np.eye(15))
    for source in (kernel, libpysal.graph.Graph.from_W(kernel)):
        graph = nb.Graph.from_libpysal(source, drop_diagonal=True)
        assert_allclose(graph.adjacency.toarray(), expected)
    with pytest.raises(nb.InputError, match="drop_diagonal=True"):
        nb.Graph.from_sparse(kernel.sparse)
