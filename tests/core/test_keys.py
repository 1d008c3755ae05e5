"""Which row is which site, when a table's index only numbers its rows."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neighbours as nb

MODEL = nb.models.nugget(0.1) + nb.models.spherical(1, 0.5)
SPELLINGS = {
    "whole": lambda codes: codes,
    "float": lambda codes: codes.astype(float),
    "nullable": lambda codes: codes.astype("Int64"),
    "text": lambda codes: codes.astype(str),
    "padded": lambda codes: codes.astype(str).str.zfill(5),
    "category": lambda codes: codes.astype("category"),
}


@pytest.fixture
def sites(rng):
    index = pd.Index(1001 + 2 * rng.permutation(30), name="code")
    table = pd.DataFrame(rng.random((30, 4)), index, ["x", "y", "a", "b"])
    return table.assign(a=table.a + 3 * table.x)


def as_read(table, seed=0):
    """The table as read_csv gives it: in another order, with its ids in a column."""
    return table.sample(frac=1, random_state=seed).reset_index()


def statistic(data, graph):
    return nb.moran(data, graph, 0)["statistic"]


def test_north_carolinas_deaths_find_their_counties():
    folder = nb.datasets.path("irish_edges.csv").parent
    graph = nb.graphs.contiguity(
        geopandas.read_file(folder / "north_carolina.gpkg").set_index("fips")
    )
    deaths = pd.read_csv(folder / "north_carolina_sids.csv")
    rates = deaths.assign(rate=deaths.deaths / deaths.births)[["fips", "rate"]]
    assert statistic(rates, graph).to_dict() == {"rate": pytest.approx(0.210, abs=5e-4)}
    assert statistic(rates, graph.row_standardised())["rate"] == pytest.approx(0.231, abs=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("in_graph", ["whole", "text", "padded"])
@pytest.mark.parametrize("in_table", ["whole", "float", "nullable", "category"])
@pytest.mark.parametrize("name", ["code", "other"])
def test_a_key_matches_across_numbers_and_text(sites, in_graph, in_table, name):
    expected = statistic(sites[["a", "b"]], nb.graphs.knn(sites, 3))
    for graph_as, table_as in [(in_graph, in_table), (in_table, in_graph)]:
        graph = nb.graphs.knn(sites.set_axis(SPELLINGS[graph_as](sites.index)), 3)
        table = as_read(sites[["a", "b"]]).rename(columns={"code": name})
        table[name] = SPELLINGS[table_as](table[name])
        pd.testing.assert_series_equal(statistic(table, graph), expected)


ENTRIES = {
    "lag": lambda table, sites, graph: graph.lag(table),
    "maf": lambda table, sites, graph: nb.maf(table, graph).maps,
    "local": lambda table, sites, graph: nb.local_moran(table.drop(columns="b"), graph, 0).iloc[
        :, 0
    ],
    "points": lambda table, sites, graph: nb.cross_validate(table, sites, MODEL).estimate,
}


@pytest.mark.slow
@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("seed", range(3))
def test_shuffled_rows_come_back_under_their_key(sites, entry, seed):
    graph, table = nb.graphs.knn(sites, 3), as_read(sites[["a", "b"]], seed)
    expected = ENTRIES[entry](sites[["a", "b"]], sites, graph)
    for given in (table, table[["a", "b", "code"]].sort_values("b")):
        result = ENTRIES[entry](given, sites, graph)
        assert result.index.tolist() == given.code.tolist()
        assert_allclose(result.loc[expected.index], expected, atol=1e-9)


@pytest.mark.slow
def test_points_and_polygons_are_placed_by_their_key(sites):
    graph, table = nb.graphs.knn(sites, 3), as_read(sites)
    assert_allclose(graph.with_coords(table).coords, graph.coords)
    discs = geopandas.points_from_xy(table.x, table.y).buffer(0.01)
    placed = graph.with_coords(geopandas.GeoDataFrame(table[["code"]], geometry=discs))
    assert_allclose([shape.centroid.coords[0] for shape in placed.geometry], graph.coords)
    expected = nb.cross_validate(sites.a, sites, MODEL).estimate
    assert_allclose(nb.cross_validate(sites.a, table, MODEL).estimate, expected)


def test_new_dates_are_projected_by_their_key(sites):
    modes = nb.eof(sites, 2)
    assert_allclose(modes.transform(as_read(sites)), modes.amplitudes, atol=1e-9)


def test_cells_are_matched_by_the_columns_of_their_coordinates(sst):
    table = sst.data[0].drop_vars("time").to_series().dropna().to_frame("v")
    assert_allclose(statistic(as_read(table), sst.graph), statistic(sst.data[0], sst.graph))


def test_position_warns_only_where_the_graph_has_ids_of_its_own(sites):
    graph, numbered = nb.graphs.knn(sites, 3), sites.reset_index(drop=True)
    expected = statistic(sites.a, graph)
    with pytest.warns(nb.NeighboursWarning, match="by position"):
        assert_allclose(statistic(numbered.a, graph), expected)
    with pytest.warns(nb.NeighboursWarning, match="by position"):
        graph.with_coords(numbered)
    assert_allclose(statistic(sites.a.to_numpy(), graph), expected)
    assert_allclose(statistic(numbered.a, nb.graphs.knn(numbered, 3)), expected)
    assert_allclose(statistic(numbered.a, nb.graphs.knn(numbered[::-1], 3)), expected)


def test_two_keys_that_disagree_are_a_guess_unless_one_has_the_ids_name(sites, rng):
    graph, table = nb.graphs.knn(sites, 3), as_read(sites[["a"]])
    expected, rival = statistic(sites.a, graph), rng.permutation(sites.index)
    twice = table.assign(copy=table.code.astype(str)).rename(columns={"code": "key"})
    assert_allclose(statistic(twice, graph), expected)
    table.insert(0, "rival", rival)
    assert statistic(table, graph)["a"] == pytest.approx(expected["a"])
    with pytest.warns(nb.NeighboursWarning, match="'rival', 'key' each hold"):
        statistic(table.rename(columns={"code": "key"}), graph)


def test_a_key_that_lacks_a_site_names_it(sites):
    with pytest.raises(nb.InputError, match=f"only in the graph: '{sites.index[0]}'"):
        statistic(as_read(sites[1:]), nb.graphs.knn(sites, 3))


def test_companions_follow_the_table_unless_they_have_labels(sites):
    from neighbours.core.align import keyed

    table = as_read(sites).sort_values("x")
    forms = [table.b, table.b.sort_index(), table.b.to_numpy(), list(table.b), sites.b[::-1]]
    _, *companions, own, nothing = keyed(
        sites.index, table[["code", "a"]], *forms, as_read(sites[["b"]], 5), None
    )
    assert nothing is None
    for companion in [*companions, own.b]:
        assert np.array_equal(companion.loc[sites.index], sites.b)


def test_two_files_of_data_and_points_are_matched_by_the_column_that_they_share(sites):
    data, points = as_read(sites[["a"]], 1), as_read(sites[["x", "y"]], 2)
    found, expected = (
        nb.correlogram(table, points=places, lags=[0, 0.3, 0.6], permutations=0)["statistic"]
        for table, places in [(data, points), (sites[["a"]], sites)]
    )
    assert_allclose(found, expected)


def test_groups_that_can_only_go_by_position_get_a_warning(sites):
    with pytest.warns(nb.NeighboursWarning, match="groups are matched .* by position"):
        nb.graphs.knn(sites, 2, groups=as_read(sites).x > 0.5)


def test_the_levels_of_ids_are_matched_by_name_and_across_numbers_and_text(rng):
    steps = pd.Index(range(1, 6))
    graph = nb.graphs.product(nb.graphs.transect(steps), nb.graphs.circle(steps))
    values = pd.Series(rng.normal(size=25), graph.ids, name="v")
    as_text = values.reset_index().astype({"site": str})[::-1]
    for given in (values.swaplevel(), values.swaplevel().sort_index(), as_text):
        assert_allclose(statistic(given, graph), statistic(values, graph))


def test_a_response_follows_the_key_of_its_covariates():
    graph = nb.datasets.north_carolina().graph
    table = pd.read_csv(nb.datasets.path("north_carolina_sids.csv"))

    def slopes(rows, columns):
        fit = nb.regress(rows["deaths"], rows[columns], graph, space=None)
        return fit.coefficients["estimate"].iloc[1:].to_dict()

    expected = {"nonwhite_share": pytest.approx(9.53, abs=5e-3)}
    with pytest.warns(nb.NeighboursWarning, match="take those in 'fips'"):
        assert slopes(table, ["fips", "nonwhite_share"]) == expected
    assert slopes(table.sort_values("births"), ["fips", "nonwhite_share"]) == expected
    assert slopes(table.set_index("fips", drop=False), ["fips", "nonwhite_share"]) == expected


def test_ranks_are_not_taken_for_ids_in_silence():
    columbus = nb.datasets.columbus()
    table = columbus.data[["CRIME"]].assign(wealth=columbus.data["INC"].rank(method="first"))
    with pytest.warns(nb.NeighboursWarning, match="'wealth' is taken for the sites' ids"):
        statistic(table.reset_index(drop=True), columbus.graph)
    assert statistic(table, columbus.graph).index.tolist() == ["CRIME", "wealth"]


def test_ids_match_in_any_spelling_of_their_numbers_unless_two_become_one():
    from neighbours.core.ids import find

    ids = pd.Index(["a", "100000", "101.10", "7.1", "7.10", "44000"])
    wanted = pd.Index(["101.1", "1e+05", "a", "7.100", "44E3"])
    assert find(ids, wanted).tolist() == [2, 1, 0, -1, -1]
