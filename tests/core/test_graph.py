import dataclasses

import libpysal
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import neighbours as nb


@pytest.fixture
def graph():
    return nb.Graph.from_edges([("c", "a"), ("a", "b")], ["c", "alone", "b", "a"], [2.0, 0.5])


def test_an_edge_given_twice_or_both_ways_counts_once():
    graph = nb.Graph.from_edges([(1, 2), (2, 1), (1, 2), (2, 3)])
    assert graph.edges().to_numpy().tolist() == [[1, 2, 1], [2, 3, 1]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([("a", "a")],), "self-loop"),
        (([("a", "z")], ["a", "b"]), "'z'"),
        (([("a", "b"), ("b", "a")], None, [1, 2]), "two weights"),
        (([("a", "b")], None, [-1]), "weight -1"),
        (([("a", "b")], None, [np.nan]), "weight nan"),
        (([("a", "b")], ["a", "b", "a"]), "More than one"),
        (([("a",)],), "two ends"),
        (([],), "no edges and no ids"),
    ],
)
def test_bad_edge_lists_are_refused_by_name(arguments, message):
    with pytest.raises(nb.InputError, match=message):
        nb.Graph.from_edges(*arguments)


@pytest.mark.parametrize("standardised", [False, True])
@pytest.mark.parametrize(
    "trip",
    [
        lambda g: nb.Graph.from_libpysal(g.to_libpysal()),
        lambda g: nb.Graph.from_libpysal(g.to_libpysal().to_W()),
        lambda g: nb.Graph.from_networkx(g.to_networkx()),
        lambda g: nb.Graph.from_sparse(g.adjacency, g.ids),
        lambda g: nb.Graph.from_edges(g.edges(), g.ids, directed=not g.is_symmetric),
    ],
)
@pytest.mark.filterwarnings("ignore:The weights matrix is not fully connected")
def test_exchange_keeps_order_islands_and_weights(graph, trip, standardised):
    graph = graph.row_standardised() if standardised else graph
    back = trip(graph)
    assert list(back.ids) == list(graph.ids)
    assert_allclose(back.adjacency.toarray(), graph.adjacency.toarray())


def test_a_libpysal_graph_with_unsorted_ids_and_an_island_has_no_self_loop():
    pysal = libpysal.graph.Graph.from_dicts({"z": ["a"], "m": [], "a": ["z"]})
    graph = nb.Graph.from_libpysal(pysal)
    assert list(graph.ids) == list(pysal.unique_ids)
    assert (list(graph.islands), graph.n_edges, graph.n_components) == (["m"], 1, 2)


def test_tuples_serve_as_ids():
    graph = nb.Graph.from_networkx(nx.grid_2d_graph(3, 4))
    assert_array_equal(graph.adjacency.toarray(), nb.graphs.grid((3, 4)).adjacency.toarray())
    assert graph.with_edges(add=[((0, 0), (2, 3))]).n_edges == 18


def test_orders_are_shortest_path_lengths(irish):
    steps = nx.floyd_warshall_numpy(irish.graph.to_networkx())
    for k in (1, 2, 5, 9):
        assert_array_equal(irish.graph.order(k).adjacency.toarray(), steps == k)


def test_operations_leave_the_graph_as_it_was(graph):
    changed = graph.with_edges(add=[("alone", "b", 3), ("c", "b")], remove=[("a", "c")])
    assert changed.degree.to_dict() == {"c": 1, "alone": 3, "b": 4.5, "a": 0.5}
    assert graph.degree.to_dict() == {"c": 2, "alone": 0, "b": 0.5, "a": 2.5}
    assert graph.subgraph(["b", "a"]).edges().to_numpy().tolist() == [["b", "a", 0.5]]
    with pytest.raises(ValueError, match="read-only"):
        graph.adjacency.data[0] = 9
    with pytest.raises(dataclasses.FrozenInstanceError):
        graph.ids = None
    with pytest.raises(nb.InputError, match="no edge"):
        graph.with_edges(remove=[("b", "c")])


def test_the_lag_is_a_mean_once_row_standardised(graph):
    values = pd.Series({"a": 1.0, "b": 2.0, "c": 7.0, "alone": 5.0})
    lag = graph.row_standardised().lag(values)
    assert list(lag.items()) == [("a", pytest.approx(6.0)), ("b", 1), ("c", 1), ("alone", 0)]


def test_results_describe_themselves_and_escape_their_text():
    graph = nb.Graph.from_edges([("a", "b")], ["a", "b", "<i>"])
    assert repr(graph) == "Graph: 3 sites, 1 edge, 2 components, 1 island (<i>)"
    assert "&lt;i&gt;" in graph._repr_html_()
