from pathlib import Path

import libpysal
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import neighbours as nb

EXAMPLES = sorted(Path(libpysal.examples.__file__).parent.glob("*/*.g[aw][lt]"))


@pytest.fixture
def read(tmp_path):
    def _read(suffix, text, **options):
        (tmp_path / f"g.{suffix}").write_bytes(text.encode())
        return nb.read_graph(tmp_path / f"g.{suffix}", **options)

    return _read


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A GWT file has no line")
@pytest.mark.parametrize("suffix", ["gal", "gwt", "csv", "graphml"])
@pytest.mark.parametrize("seed", range(6))
def test_round_trips_keep_ids_order_islands_and_weights(tmp_path, suffix, seed):
    rng = np.random.default_rng(seed)
    ids = [
        range(1, 13),
        rng.permutation(12) + 5,
        ["01001", "NA", "=1+1", "é", "a,b", "-x", *"qrstuv"],
    ][seed % 3]
    w = rng.random((12, 12)) * (rng.random((12, 12)) < 0.2) * (1 - np.eye(12))
    w[4], w[:, 4] = 0, 0
    w[7] = 0  # Where links are one-way, this site has some in and none out.
    w = w + w.T if seed < 3 else w
    graph = nb.Graph.from_sparse(np.sign(w) if suffix == "gal" or seed == 4 else w, ids)
    nb.write_graph(graph, tmp_path / f"g.{suffix}")
    back = nb.read_graph(tmp_path / f"g.{suffix}")
    assert list(back.ids) == list(ids)
    assert_array_equal(back.adjacency.toarray(), graph.adjacency.toarray())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_libpysals_examples_are_read_as_libpysal_reads_them(path):
    w = libpysal.io.open(str(path)).read()
    expected = {
        (str(i), str(j)): x
        for i in w.id_order
        for j, x in zip(w.neighbors[i], w.weights[i], strict=True)
        if x
    }
    graph = nb.read_graph(path)
    links = graph.adjacency.todok().items()
    assert {(str(graph.ids[i]), str(graph.ids[j])): x for (i, j), x in links} == expected


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", ["gal", "gwt"])
def test_libpysal_reads_ours(irish, tmp_path, suffix):
    nb.write_graph(irish.graph, tmp_path / f"g.{suffix}")
    back = nb.Graph.from_libpysal(libpysal.io.open(str(tmp_path / f"g.{suffix}")).read())
    assert back.subgraph(irish.graph.ids).edges().equals(irish.graph.edges())


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        ("gal", "0 3 map POLY_ID\r\n1 1\r\n3\r\n2 0\r\n\r\n3 1\r\n1\r\n"),
        ("gal", "3\n1 1\n3\n2 0\n3 1\n1"),
        ("gwt", "0 3 Unknown Unknown\n1 3 1\n3 1 1\n"),
        ("csv", '"","from","to","weights"\n"1",1,3,1\n"2",3,1,1\n"3",2,,\n'),
        ("csv", "focal,neighbor,weight\n1,3,1.0\n2,2,0.0\n3,1,1.0\n"),
        ("txt", "# a comment\n1 3\n3 1\n2\n"),
        ("csv", "a;b\n1;3\n2;\n"),
    ],
)
def test_dialects_with_an_island(read, suffix, text):
    graph = read(suffix, text)
    assert (list(graph.ids), list(graph.islands), graph.n_edges, graph.is_symmetric) == (
        [1, 2, 3],
        [2],
        1,
        True,
    )


def test_geodas_distances_are_not_silently_weights(read):
    text = "0 3 map id\na b 2.5\nb a 2.5\nb c 0\nc b 0\na c 7\nc a 7\n"
    with pytest.warns(nb.NeighboursWarning, match="weights=False"):
        read("gwt", text)
    assert read("gwt", text, weights=False).degree.tolist() == [2, 2, 2]


def test_na_among_numbers_is_no_site_unless_the_ids_or_a_source_say_so(read):
    assert list(read("csv", "source,target\n1,2\n3,NA\n").islands) == [3]
    assert read("csv", "source,target\n1,2\n3,NA\n", ids=["1", "2", "3", "NA"]).degree.min() == 1
    with pytest.warns(nb.NeighboursWarning, match="'NA' is read as a site"):
        assert list(read("csv", "source,target\n1,NA\nNA,2\n").degree) == [1, 1, 2]


def test_ids_add_the_islands_that_a_file_leaves_out(read):
    assert list(read("csv", "source,target\nNA,ZA\n", ids=["ZA", "MG", "NA"]).islands) == ["MG"]


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        ("gal", "3\n1 1\n2\n2 1\n1\n", "announces 3"),
        ("gal", "2\n1 1\n9\n2 1\n1\n", "'9'"),
        ("gal", "2\n1 1\n2\n2 3\n1\n", "breaks off"),
        ("gwt", "0 3 m id\na b 1\nb a 1\n", "ids="),
        ("csv", "source,target\na,a\n", "self-loop"),
        ("graphml", "<graphml", "cannot be read"),
    ],
)
def test_broken_files_are_refused(read, suffix, text, message):
    with pytest.raises(nb.InputError, match=message):
        read(suffix, text)


def test_what_a_format_cannot_hold_is_refused_and_the_old_file_kept(irish, tmp_path):
    (path := tmp_path / "g.gal").write_text("old")
    for graph in (irish.graph.row_standardised(), nb.graphs.transect(["New York", "Ohio"])):
        with pytest.raises(nb.InputError, match="cannot hold"):
            nb.write_graph(graph, path)
    assert ([p.name for p in tmp_path.iterdir()], path.read_text()) == (["g.gal"], "old")


def test_graphml_keeps_coordinates(mites, tmp_path):
    nb.write_graph(mites.graph, tmp_path / "g.graphml")
    assert_array_equal(nb.read_graph(tmp_path / "g.graphml").coords, pd.DataFrame(mites.points))


def test_the_key_in_a_header_names_the_ids(read):
    assert read("gal", "0 2 columbus NEIG\n2 1\n1\n1 1\n2\n").ids.name == "NEIG"
    assert read("gwt", "0 2 Unknown Unknown\n1 2 1\n2 1 1\n").ids.name is None


def test_a_gwt_that_may_count_from_0_or_from_1_asks_for_ids(read):
    text = "0 3 Unknown Unknown\n1 2 1\n2 1 1\n"
    with pytest.warns(nb.NeighboursWarning, match="ids="):
        read("gwt", text)
    assert list(read("gwt", text, ids=range(3)).islands) == [0]


@pytest.mark.slow
def test_kernel_weights_can_lose_their_diagonal():
    path = EXAMPLES[0].parent.parent / "baltim/baltim.tri.k12.kwt"
    with pytest.raises(nb.InputError, match="drop_diagonal=True"):
        nb.read_graph(path)
    i, j, weights = np.loadtxt(path, skiprows=1).T
    expected = np.zeros((211, 211))
    expected[i.astype(int) - 1, j.astype(int) - 1] = weights * (i != j)
    graph = nb.read_graph(path, range(1, 212), drop_diagonal=True)
    assert_array_equal(graph.adjacency.toarray(), expected)


def test_no_site_in_our_gwt_is_its_own_neighbour_and_the_old_form_is_read(read, tmp_path):
    with pytest.warns(nb.NeighboursWarning, match=r"1 island \(b\)"):
        nb.write_graph(nb.Graph.from_edges([("a", "c")], list("abc")), tmp_path / "g.gwt")
    header, *lines = (tmp_path / "g.gwt").read_text().splitlines()
    assert (len(header.split()), header[:4], lines) == (4, "0 3 ", ["a c 1.0", "c a 1.0"])
    old = read("gwt", "0 3 neighbours id\na c 1.0\nb b 0.0\nc a 1.0\n")
    assert (list(old.ids), list(old.islands)) == (list("abc"), ["b"])


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        ("csv", "source,target\n1,2.0\n2,100000.0\n7,\n"),
        ("csv", "from,to,weight\n1,2,1\n1e+05,2,1\n7,NA,NA\n"),
        ("csv", "```csv\nsource,target\n1,2\n2,100000\n7,\n```\n"),
        ("gal", "4\n1 1\n2\n2 2\n1 1e+05\n7 0\n\n100000 1\n2\n"),
    ],
)
def test_a_number_is_one_site_however_pandas_or_r_spells_it(read, suffix, text):
    graph = read(suffix, text)
    assert (list(graph.ids), list(graph.degree)) == ([1, 2, 7, 100000], [1, 2, 0, 1])


def test_na_among_names_is_a_site_and_a_total_is_not(read):
    assert list(read("csv", "source,target\nZA,NA\nNA,AO\n").ids) == ["AO", "NA", "ZA"]
    with pytest.raises(nb.InputError, match="names no site"):
        read("csv", "source,target,weight\n")
    with pytest.raises(nb.InputError, match="4, is a total"):
        read("csv", "source,target,weight\na,b,1\nb,c,2\nTotal,,3\n")


@pytest.mark.parametrize("slip", ["CORK", "Cork.", "\uff23ork"])
def test_a_name_that_is_typed_in_two_ways_makes_two_sites_and_a_warning(read, slip):
    with pytest.warns(nb.NeighboursWarning, match="read as different sites"):
        graph = read("csv", f"source,target\nCork,Kerry\n{slip},Clare\n")
    assert set(graph.ids) == {"Cork", slip, "Kerry", "Clare"}
