"""What every method owes its input: labels matched, nothing changed, and faults named."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import neighbours as nb

SPHERICAL = nb.models.nugget(0.1) + nb.models.spherical(1, 90)

METHODS = {
    "moran": lambda d, g: nb.moran(d, g, 99, rng=0),
    "geary": lambda d, g: nb.geary(d, g, 99, rng=0),
    "variance_split": nb.variance_split,
    "correlogram": lambda d, g: nb.correlogram(d, g, 2, permutations=99, rng=0),
    "local_moran": lambda d, g: nb.local_moran(d["cow"], g, 99, rng=0).iloc[:, :4],
    "moran_analysis": lambda d, g: nb.moran_analysis(d, g, 4).maps,
    "local_analysis": lambda d, g: nb.local_analysis(d, g, 4).maps,
    "maf": lambda d, g: nb.maf(d, g).maps,
    "eom": lambda d, g: nb.eom(d, g).amplitudes,
    "pca": lambda d, g: nb.pca(d).maps,
    "eof": lambda d, g: nb.eof(d, 3).maps,
    "scalogram": lambda d, g: nb.scalogram(d, nb.moran_eigenmaps(g), 4, 99, 0).p_permutation,
    "mspa": lambda d, g: nb.mspa(d, nb.moran_eigenmaps(g), 2).scores,
    "selection": lambda d, g: nb.select_eigenmaps(d["cow"], g, rng=0, permutations=99).maps,
    "surrogates": lambda d, g: nb.surrogates(d["cow"], g, 3, 0),
    "variogram": lambda d, g: nb.variogram(d, g, [0, 60, 120]).simple,
    "cross_validate": lambda d, g: nb.cross_validate(d, g, SPHERICAL).estimate,
}
UNITLESS = ["moran", "geary", "correlogram", "local_moran", "moran_analysis", "maf", "eom", "pca"]


@pytest.fixture(params=METHODS)
def method(request):
    return METHODS[request.param]


@pytest.mark.slow
def test_the_order_of_rows_does_not_matter_and_the_data_are_not_changed(method, irish):
    shuffled = irish.data.sample(frac=1, random_state=1).astype(float)
    before, expected = shuffled.copy(), method(irish.data, irish.graph)
    assert_allclose(method(shuffled, irish.graph).loc[expected.index], expected, atol=1e-8)
    assert shuffled.equals(before)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["float32", "int16", "Int64", "Float64", object])
def test_every_numeric_type_gives_the_float64_result(method, irish, dtype):
    expected = method(irish.data.astype(float), irish.graph)
    assert_allclose(method(irish.data.astype(dtype), irish.graph), expected, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_gap_or_an_infinity_is_named(method, irish, bad):
    data = irish.data.astype(float)
    data.loc["Mayo", "cow"] = bad
    with pytest.raises(nb.InputError, match=r"cow.*Mayo"):
        method(data, irish.graph)


@pytest.mark.slow
@pytest.mark.parametrize("name", UNITLESS)
@pytest.mark.parametrize(("scale", "shift"), [(2.0**-7, 1e9), (1e-12, 0), (1e15, 0)])
def test_units_and_large_offsets_cost_no_digits(name, irish, scale, shift):
    moved = METHODS[name](irish.data * scale + shift, irish.graph)
    assert_allclose(moved, METHODS[name](irish.data, irish.graph), atol=2e-6)


@pytest.mark.parametrize("seed", range(5))
def test_relabelling_and_reordering_the_graph_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    points, data = pd.DataFrame(rng.random((40, 2))), pd.DataFrame(rng.normal(size=(40, 4)))
    order, names = rng.permutation(40), [f"s{i}" for i in range(40)]
    first = nb.graphs.knn(points, 4)
    second = nb.graphs.knn(points.set_axis(names).iloc[order] * 1e3 + 5e6, 4)
    renamed = data.set_axis(names)
    assert_allclose(nb.moran(renamed, second, 0).iloc[:, :6], nb.moran(data, first, 0).iloc[:, :6])
    assert_allclose(nb.maf(renamed, second).maps, nb.maf(data, first).maps, atol=1e-9)
    maps = nb.moran_eigenmaps(second, 3).maps.loc[names]
    assert_allclose(maps, nb.moran_eigenmaps(first, 3).maps, atol=1e-8)


def test_results_come_back_in_the_callers_order(irish):
    shuffled = irish.data.sample(frac=1, random_state=1)
    assert_allclose(nb.maf(shuffled, irish.graph).reconstruct(), shuffled)
    assert nb.maf(shuffled, irish.graph).maps.index.equals(shuffled.index)


def test_default_labels_match_by_position_and_others_are_listed(irish):
    expected = nb.moran(irish.data, irish.graph, 0)["statistic"]
    assert_allclose(nb.moran(irish.data.to_numpy(), irish.graph, 0)["statistic"], expected)
    with pytest.warns(nb.NeighboursWarning, match="by position.*set_index"):
        numbered = nb.moran(irish.data.reset_index(drop=True), irish.graph, 0)
    assert_allclose(numbered["statistic"], expected)
    with pytest.raises(nb.InputError, match=r"only in the data: 'Corc'.*only in the graph: 'Cork'"):
        nb.moran(irish.data.rename({"Cork": "Corc"}), irish.graph)
    with pytest.raises(nb.InputError, match="24 rows"):
        nb.moran(irish.data.to_numpy()[1:], irish.graph)
    with pytest.raises(nb.InputError, match="'name'"):
        nb.moran(irish.data.assign(name=irish.data.index), irish.graph)


def test_dropping_gaps_is_the_analysis_of_the_subgraph(irish):
    data = irish.data.astype("Float64")
    data.loc["Cork", "pig"] = pd.NA
    rest = irish.data.drop("Cork")
    expected = nb.eom(rest, irish.graph.subgraph(rest.index)).maps
    pd.testing.assert_frame_equal(nb.eom(data, irish.graph, missing="drop").maps, expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    "dims", [("longitude", "time", "latitude"), ("latitude", "longitude", "time")]
)
def test_cubes_match_in_any_order_and_come_back_on_their_own_grid(sst, dims):
    flipped = sst.data.transpose(*dims).isel(latitude=slice(None, None, -1))
    table = sst.data.stack(cell=("latitude", "longitude")).dropna("cell").T.to_numpy()
    expected = nb.maf(table, sst.graph, 3)
    for graph in (sst.graph, nb.graphs.grid(xr.ones_like(sst.data.isel(time=0), bool))):
        maps = nb.maf(flipped, graph, 3).maps
        assert maps.latitude.equals(flipped.latitude)
        assert (maps.isnull().all("factor") == flipped.isnull().all("time")).all()
        listed = maps.sortby("latitude").stack(cell=("latitude", "longitude")).dropna("cell")
        assert_allclose(listed.T, expected.maps, atol=1e-8)
    tests = nb.moran(flipped, sst.graph, 19, rng=0)
    assert tests.index.equals(sst.data.get_index("time"))
    assert_allclose(tests, nb.moran(table, sst.graph, 19, rng=0))


def test_a_bare_grid_or_mask_matches_a_cube_by_position(sst):
    expected = nb.moran(sst.data, sst.graph, 0)["statistic"]
    for graph in (nb.graphs.grid((18, 30)), nb.graphs.grid(sst.data[0].notnull().to_numpy())):
        assert_allclose(nb.moran(sst.data, graph, 0)["statistic"], expected)


def test_cells_masked_for_a_no_data_value_are_not_sites(sst):
    raster = sst.data[0].fillna(-9999)
    result = nb.moran(raster, nb.graphs.grid(raster != -9999), 0)
    assert_allclose(result["statistic"], nb.moran(sst.data[0], sst.graph, 0)["statistic"])


@pytest.mark.slow
def test_a_bare_array_follows_the_rows_of_the_table_that_it_comes_with(rng):
    frame = pd.DataFrame(rng.random((40, 3)), columns=["x", "y", "c"])
    frame["v"] = np.sin(5 * frame.x) + frame.c
    graph, mixed = nb.graphs.gabriel(frame), frame.sample(frac=1, random_state=0)
    calls = [
        lambda form: nb.variogram(mixed.v, form(mixed[["x", "y"]])).gamma,
        lambda form: nb.select_eigenmaps(mixed.v, graph, "forward", form(mixed.c), rng=0).steps,
        lambda form: nb.correlation_test(mixed.v, form(mixed.c), graph, rng=0),
    ]
    for call in calls:
        assert_allclose(call(np.asarray), call(lambda labelled: labelled))


def test_one_target_may_be_a_plain_pair(mites):
    pair, listed = (nb.krige(mites.data, mites.points, t, SPHERICAL) for t in ((1, 2), [(1, 2)]))
    assert pair.estimate.equals(listed.estimate)
