import itertools

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import neighbours as nb


def test_links_are_in_space_or_in_time_but_not_both(rng):
    ws, wt = (rng.random((n, n)) * (rng.random((n, n)) < 0.6) * (1 - np.eye(n)) for n in (4, 3))
    graph = nb.graphs.product(nb.Graph.from_sparse(ws, list("dbca")), nb.Graph.from_sparse(wt))
    cells = list(itertools.product(range(4), range(3)))
    expected = [[ws[i, j] * (s == t) + wt[s, t] * (i == j) for j, t in cells] for i, s in cells]
    assert_allclose(graph.adjacency.toarray(), expected)
    assert graph.ids.tolist() == list(itertools.product("dbca", range(3)))


def test_a_stacked_table_matches_in_any_order(irish, rng):
    dates = pd.date_range("2020", periods=5)
    table = pd.DataFrame(rng.normal(size=(25, 5)), irish.graph.ids, dates)
    graph = nb.graphs.product(irish.graph, nb.graphs.transect(dates))
    mixed = table.stack().sample(frac=1, random_state=0)
    assert_allclose(nb.moran(mixed, graph, 0), nb.moran(table.to_numpy().ravel(), graph, 0))
    assert nb.local_moran(mixed, graph, rng=0).index.equals(mixed.index)
    assert nb.moran_eigenmaps(graph, 3).maps.index.equals(graph.ids)


def test_a_grid_by_its_dates_matches_the_cube(sst):
    cube = sst.data[:4]
    graph = nb.graphs.product(sst.graph, nb.graphs.transect(cube["time"]))
    lag = graph.lag(cube)
    assert_allclose(lag[1], sst.graph.lag(cube[1]) + cube[0].values + cube[2].values, atol=1e-5)
