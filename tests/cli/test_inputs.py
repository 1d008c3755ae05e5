"""Ordinary files give the right graph and the right numbers, or a refusal that names a flag."""

import os
import warnings

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import neighbours as nb
from neighbours.report.page import Report

N = 12
SHUFFLED = np.random.default_rng(0).permutation(N) + 1
VALUES = np.random.default_rng(1).normal(size=N).round(3)
CHAIN = np.eye(N, k=1) + np.eye(N, k=-1)


@pytest.fixture
def given(run, monkeypatch):
    """The data and the graph that `analyse` hands to its study."""

    def _given(*arguments):
        seen = []

        def study(data, graph, **_):
            seen.extend([data, graph])
            return Report("")

        monkeypatch.setattr("neighbours.studies.analyse", study)
        run("analyse", *arguments, "--out", "out", "--overwrite")
        return seen

    return _given


@pytest.fixture
def refusal(run):
    return lambda *arguments: run("analyse", *arguments, "--out", "no", status=2).err


def write_chain(name, header, sites):
    links = [(sites[i], sites[j]) for i, j in np.argwhere(CHAIN[: len(sites), : len(sites)])]
    lines = [f"{a} {b} 1" for a, b in links]
    if name.endswith(".gal"):
        around = {site: [str(b) for a, b in links if a == site] for site in sites}
        lines = [f"{site} {len(each)}\n{' '.join(each)}" for site, each in around.items()]
    with open(name, "w") as file:
        file.write("\n".join([header, *lines]))


def assert_chain(graph, order):
    assert_allclose(graph.adjacency.toarray(), CHAIN[np.ix_(order, order)])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["g.gal", "g.gwt"])
@pytest.mark.parametrize("flags", [[], ["--columns", "v"], ["--id", "POLYID"]])
def test_the_header_names_the_key(given, name, flags):
    pd.DataFrame({"POLYID": range(1, N + 1), "NEIG": SHUFFLED, "v": VALUES}).to_csv(
        "t.csv", index=False
    )
    write_chain(name, f"0 {N} columbus neig", range(1, N + 1))
    data, graph = given("t.csv", "--graph", name, *flags)
    assert_chain(graph, SHUFFLED - 1)
    assert (list(data), graph.ids.name) == (["v"], "POLYID")


@pytest.mark.slow
def test_row_numbers_that_may_be_ids_are_refused_with_a_flag_for_each(given, refusal):
    table = pd.DataFrame({"id": SHUFFLED, "v": VALUES})
    table.to_csv("t.csv", index=False)
    write_chain("g.gal", str(N), range(1, N + 1))
    message = refusal("t.csv", "--graph", "g.gal")
    for flag, value, order in [
        ("--id", "id", SHUFFLED - 1),
        ("--graph-key", "id", SHUFFLED - 1),
        ("--row-numbers", 1, np.arange(N)),
    ]:
        assert f"{flag} {value}" in message
        assert_chain(given("t.csv", "--graph", "g.gal", flag, value)[1], order)
    table.sort_values("id").to_csv("t.csv", index=False)
    assert_chain(given("t.csv", "--graph", "g.gal")[1], np.arange(N))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["gal", "gwt", "csv", "nc"])
def test_our_own_graph_files_fit_the_table_in_any_order(given, suffix):
    graph = nb.graphs.transect(pd.Index(range(1, N + 1), name="id"))
    (nb.save if suffix == "nc" else nb.write_graph)(graph, f"g.{suffix}")
    pd.DataFrame({"id": SHUFFLED, "v": VALUES}).to_csv("t.csv", index=False)
    assert_chain(given("t.csv", "--graph", f"g.{suffix}")[1], SHUFFLED - 1)


def test_the_table_settles_whether_a_gwt_counts_from_0(given, refusal):
    write_chain("g.gwt", f"0 {N} Unknown Unknown", range(1, N))
    for first, island in [(0, 0), (1, N)]:
        pd.DataFrame({"id": np.arange(N) + first, "v": VALUES}).to_csv("t.csv", index=False)
        assert list(given("t.csv", "--graph", "g.gwt")[1].islands) == [island]
    pd.DataFrame({"v": VALUES, "w": VALUES**2}).to_csv("t.csv", index=False)
    assert "--row-numbers 0" in refusal("t.csv", "--graph", "g.gwt")
    assert list(given("t.csv", "--graph", "g.gwt", "--row-numbers", 0)[1].islands) == [0]


def test_a_spare_column_can_be_the_key_whichever_variables_are_chosen(given, run):
    names = [f"s{i}" for i in range(N)]
    table = pd.DataFrame({"site": names, "code": SHUFFLED + 100, "v": VALUES, "kind": "wet"})
    table.to_csv("t.csv", index=False)
    pd.concat([table.assign(year=2001), table.assign(year=2002)]).to_csv("long.csv", index=False)
    write_chain("g.gal", str(N), range(101, N + 101))
    assert_chain(given("t.csv", "--graph", "g.gal", "--columns", "v")[1], SHUFFLED - 1)
    assert_chain(given("long.csv", "--graph", "g.gal", "--long", "year", "v")[1], SHUFFLED - 1)
    table.assign(v=SHUFFLED + VALUES / 9).to_csv("t.csv", index=False)
    run("covariates", "t.csv", "--graph", "g.gal", "--response", "v", "--out", "m.csv")
    broadest = nb.moran_eigenmaps(nb.graphs.transect(N), 1, weights="uniform").map_values[
        SHUFFLED - 1, 0
    ]
    assert_allclose(np.abs(pd.read_csv("m.csv")["MEM1"]), np.abs(broadest))


@pytest.mark.slow
def test_kernel_weights_lose_their_diagonal_on_request(given, refusal):
    pd.DataFrame({"id": range(1, N + 1), "v": VALUES}).to_csv("t.csv", index=False)
    write_chain("g.kwt", f"0 {N} map id\n" + "\n".join(f"{i} {i} 1" for i in SHUFFLED), SHUFFLED)
    assert "--drop-diagonal" in refusal("t.csv", "--graph", "g.kwt")
    order = np.argsort(SHUFFLED)
    assert_chain(given("t.csv", "--graph", "g.kwt", "--drop-diagonal")[1], order)


@pytest.mark.slow
def test_a_no_data_code_is_refused_until_a_flag_settles_it(given, refusal, run):
    pd.DataFrame({"v": [*VALUES[1:], -999], "w": VALUES}).to_csv("t.csv", index=False)
    command = ("t.csv", "--graph", "transect")
    message = refusal(*command)
    assert "pass --nodata -999; if it is a real value, --nodata none." in message
    assert "--nodata" in run("covariates", *command, "--out", "m.csv", status=2).err
    assert os.listdir(".") == ["t.csv"]
    assert given(*command, "--nodata", "none")[0]["v"].min() == -999
    assert_allclose(
        given(*command, "--nodata", -999, "--missing", "drop")[0]["v"], [*VALUES[1:], np.nan]
    )


@pytest.mark.slow
def test_doubtful_spellings_are_refused_until_a_flag_settles_them(given, refusal):
    table = pd.DataFrame({"station": list("abcdAbcd"), "year": [1] * 4 + [2] * 4, "v": VALUES[:8]})
    table.to_csv("t.csv", index=False)
    command = ("t.csv", "--graph", "transect", "--long", "year", "v")
    assert "--spellings merge or --spellings keep" in refusal(*command)
    assert [given(*command, "--spellings", way)[1].n for way in ("merge", "keep")] == [4, 5]


@pytest.mark.slow
@pytest.mark.parametrize("lon", [np.arange(0, 360, 30), np.arange(165, -180, -30)])
def test_a_whole_globe_is_linked_across_its_seam(given, rng, lon):
    cube = xr.DataArray(
        rng.normal(size=(3, 4, 12)),
        {"time": [1, 2, 3], "lat": [-45, -15, 15, 45], "lon": lon},
        name="v",
    )
    cube.to_netcdf("globe.nc")
    cube[..., :-1].to_netcdf("part.nc")
    cube[0].to_series().to_csv("globe.csv")
    assert given("globe.nc")[1].n_edges == 4 * 12 + 3 * 12
    assert given("globe.csv", "--graph", "rook")[1].n_edges == 4 * 12 + 3 * 12
    cube.rename(lat="y", lon="x").to_netcdf("unnamed.nc")
    assert given("unnamed.nc", "--lonlat")[1].n_edges == 4 * 12 + 3 * 12
    assert given("part.nc")[1].n_edges == 4 * 10 + 3 * 11
    assert given("globe.nc", "--planar")[1].n_edges == 4 * 11 + 3 * 12


@pytest.mark.slow
def test_a_cube_with_2_d_latitudes_is_on_the_globe(given, rng):
    lon, lat = np.meshgrid([10.0, 20, 30], [0.0, 30, 60, 80])
    cube = xr.Dataset({"v": (["time", "j", "i"], rng.normal(size=(3, 4, 3)))})
    cube["phi"] = ("j", "i"), lat, {"units": "degrees_north"}
    cube["lam"] = ("j", "i"), lon, {"units": "degrees_east"}
    cube.to_netcdf("t.nc")
    graph = given("t.nc")[1]
    assert graph.metric == "haversine"
    assert_allclose(graph.coords, np.column_stack([lon.ravel(), lat.ravel()]))


@pytest.mark.slow
def test_stations_of_a_cube_are_placed_by_their_units(given, rng):
    east, north = rng.uniform(0, 50, (2, N))
    coords = {
        "phi": ("station", north, {"units": "degrees_north"}),
        "lam": ("station", east, {"units": "degrees_east"}),
    }
    xr.DataArray(rng.normal(size=(3, N)), coords, ["time", "station"], "v").to_netcdf("t.nc")
    graph = given("t.nc")[1]
    assert graph.metric == "haversine"
    assert_allclose(graph.coords, np.column_stack([east, north]))


def write_squares(name, crs, side=1):
    squares = [shapely.box(*(side * np.array([x, 0, x + 1, 1]))) for x in range(N)]
    with warnings.catch_warnings(action="ignore"):
        geopandas.GeoDataFrame({"v": VALUES}, geometry=squares, crs=crs).to_file(name)


@pytest.mark.slow
@pytest.mark.parametrize("side", [1, 1000])
def test_planar_is_obeyed_with_polygons(given, side):
    write_squares("t.geojson", 4326, side)
    graph = given("t.geojson", "--planar")[1]
    assert (graph.metric, graph.n_edges) == ("euclidean", N - 1)
    assert_allclose(graph.coords[-1], side * np.array([N - 0.5, 0.5]))


def test_lonlat_is_obeyed_with_polygons(given):
    write_squares("t.gpkg", None)
    assert given("t.gpkg", "--lonlat")[1].metric == "haversine"


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["queen", "knn:2", "gabriel", "band:1.5", "g.gal"])
def test_the_crs_reaches_the_graph(given, spec):
    write_squares("t.gpkg", 2154)
    write_chain("g.gal", str(N), range(1, N + 1))
    assert "Lambert-93" in given("t.gpkg", "--graph", spec)[1].crs


@pytest.mark.slow
def test_overwrite_clears_away_the_earlier_run_and_nothing_else(run, monkeypatch):
    def analyse(source, names):
        report = Report("", tables={name: pd.DataFrame({"v": VALUES, "w": 1}) for name in names})
        monkeypatch.setattr("neighbours.studies.analyse", lambda *_, **__: report)
        run("analyse", source, "--graph", "transect", "--out", "out", "--overwrite")

    analyse(nb.datasets.path("mites.csv"), ["moran", "stale", "edited", "input"])
    for name in ("edited.csv", "eof_maps.csv", "maps.gpkg"):
        with open(f"out/{name}", "a") as file:
            file.write("mine")
    analyse("out/input.csv", ["moran"])
    mine = {"edited.csv", "eof_maps.csv", "maps.gpkg", "input.csv"}
    assert set(os.listdir("out")) == {"moran.csv", "report.html", *mine}


def test_a_missing_option_is_named_without_a_traceback(run):
    assert "--out" in run("analyse", "t.csv", status=2).err
