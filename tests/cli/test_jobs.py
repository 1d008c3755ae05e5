"""Each job in one command, from separate files, with the numbers of the Python calls."""

import os

import geopandas
import numpy as np
import pandas as pd
import pytest
import rioxarray
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import neighbours as nb
from benchmarks.accuracy import reports

COUNTIES, SIDS = map(nb.datasets.path, ["north_carolina.gpkg", "north_carolina_sids.csv"])


@pytest.fixture(autouse=True)
def _no_figures():
    """The demo's test draws and opens a page of each kind."""
    with reports.no_figures():
        yield


@pytest.fixture(scope="module")
def carolina():
    return nb.datasets.north_carolina()


def table(name):
    return pd.read_csv(name, index_col=0)


@pytest.mark.slow
def test_rates_their_test_and_their_clusters(run, carolina):
    printed = run(
        *["analyse", COUNTIES, "--join", SIDS, "--population", "births", "--columns", "deaths"],
        *["--regions", 4, "--out", "sids"],
    )
    assert "100 of 100 rows matched" in printed.out
    deaths, births, graph = carolina.data["deaths"], carolina.data["births"], carolina.graph
    assert_allclose(table("sids/moran.csv"), nb.moran(deaths, graph, rng=0, population=births))
    layer, shapes = geopandas.read_file("sids/maps.gpkg"), geopandas.read_file(COUNTIES)
    assert layer["fips"].astype(str).tolist() == shapes["fips"].astype(str).tolist()
    assert layer.crs == shapes.crs
    assert layer.geom_equals_exact(shapes, 0).all()
    assert layer["region"].nunique() == 4
    local = nb.local_moran(deaths, graph, rng=0, population=births).loc[graph.ids]
    assert table("sids/clusters.csv")["cluster"].tolist() == local["cluster"].tolist()
    rates = table("sids/rates.csv")
    assert_allclose(rates["rate"], (deaths / births).loc[graph.ids])
    assert_allclose(rates["smoothed_rate"], nb.smooth_rates(deaths, births).loc[graph.ids])


@pytest.mark.slow
def test_a_planted_cluster_of_a_rate_is_in_the_map_file(run, carolina, rng):
    graph, births = carolina.graph, carolina.data["births"].loc[carolina.graph.ids]
    wake = carolina.polygons["county"].tolist().index("Wake")
    raised = graph.adjacency[[wake]].toarray()[0] + (np.arange(100) == wake) > 0
    counts = births.to_frame().assign(cases=rng.poisson(births * np.where(raised, 0.03, 0.01)))
    counts.sample(frac=1, random_state=0).to_csv("cases.csv", sep=";")
    run("analyse", "cases.csv", "--join", COUNTIES, "--population", "BIRTHS", "--out", "out")
    layer = geopandas.read_file("out/maps.gpkg").set_index("county")
    found = set(layer.index[layer["cluster"] == "high-high"])
    assert "Wake" in found
    assert found <= set(carolina.polygons["county"][raised])


@pytest.mark.slow
def test_the_effect_on_a_rate(run, carolina):
    run(
        *["regress", COUNTIES, "--join", SIDS, "--population", "births", "--response", "deaths"],
        *["--covariates", "nonwhite_share", "--family", "poisson", "--out", "out"],
    )
    deaths, share, births = (carolina.data[c] for c in ("deaths", "nonwhite_share", "births"))
    fit = nb.regress(deaths, share, carolina.graph, family="poisson", population=births)
    assert_allclose(table("out/coefficients.csv"), fit.coefficients, rtol=1e-5)
    layer = geopandas.read_file("out/maps.gpkg")
    assert_allclose(layer["fitted"], fit.fitted.loc[carolina.graph.ids], rtol=1e-5)


@pytest.mark.slow
def test_a_planted_effect_is_in_the_coefficients_and_predicts_other_sites(run, rng):
    sites = pd.DataFrame(rng.random((200, 4)), columns=["E", "N", "wet", "idle"]).rename_axis(
        "plot"
    )
    sites["soil"] = rng.choice(["clay", "sand"], 200)
    truth = 2 * sites.wet + (sites.soil == "sand") + np.sin(5 * sites.E) * np.cos(4 * sites.N)
    known = sites[:160].assign(growth=truth[:160] + rng.normal(0, 0.1, 160))
    known[["growth", "E", "N"]].to_csv("plots.csv")
    known[["wet", "idle", "soil"]][::-1].to_csv("soil.csv")
    sites[160:].iloc[:, ::-1].to_csv("new.csv", sep=";", decimal=",")
    run(
        *["regress", "plots.csv", "--join", "soil.csv", "--xy", "E", "N", "--response", "growth"],
        *["--covariates", "soil.csv", "--predict", "new.csv", "--out", "out"],
    )
    found = table("out/coefficients.csv").iloc[1:]
    assert found["estimate"].to_dict() == pytest.approx(
        {"wet": 2, "idle": 0, "soil[sand]": 1}, abs=0.1
    )
    assert np.std(table("out/predictions.csv")["mean"] - truth[160:]) < 0.1


@pytest.fixture
def three_files(run, mites):
    mites.data.to_csv("species.csv")
    mites.environment.sample(frac=1, random_state=1).to_csv("environment.csv", sep=";", decimal=",")
    mites.points.sample(frac=1, random_state=2).to_csv("places.csv")
    return ["species.csv", "--join", "environment.csv", "--join", "places.csv"]


@pytest.mark.slow
def test_species_environment_and_places_in_three_row_orders(run, three_files, mites):
    sides = ["--response", "species.csv", "--covariates", "environment.csv"]
    run("regress", *three_files, *sides, "--transform", "hellinger", "--out", "mites")
    species, graph = nb.hellinger(mites.data), nb.graphs.gabriel(mites.points)
    assert_allclose(
        table("mites/rda_test.csv").loc["rda"],
        pd.Series(nb.rda(species, mites.environment, rng=0).test),
    )
    chosen = nb.select_eigenmaps(species, graph, rng=0)
    assert_allclose(table("mites/selected_maps.csv"), chosen.maps, atol=1e-8)
    shares = nb.partition_variation(species, mites.environment, chosen.maps, graph, rng=0)
    assert_allclose(table("mites/partition.csv")["adjusted_r2"], shares)
    assert_allclose(geopandas.read_file("mites/maps.gpkg").get_coordinates(), mites.points)


@pytest.mark.slow
def test_covariates_that_add_to_others(run, three_files, mites):
    sides = ["--response", "LRUG", "--covariates", "water", "topo"]
    run("covariates", *three_files, *sides, "--transform", "sqrt", "--out", "maps.csv")
    given, graph = mites.environment[["water", "topo"]], nb.graphs.gabriel(mites.points)
    chosen = nb.select_eigenmaps(np.sqrt(mites.data["LRUG"]), graph, covariates=given, rng=0)
    assert_allclose(table("maps.csv").iloc[:, 2:], chosen.maps, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--response", "LRUG", "--covariates", "LRUG"], "both sides"),
        (["--response", "LRUG", "--covariates", "wetness"], "no column 'wetness'"),
        (["--response", "LRUG", "--covariates", "places.csv"], "no other variables"),
        (["--response", "species.csv"], "need --covariates"),
        (["--response", "LRUG", "PHTH", "--covariates", "water", "--space", "graph"], "no --space"),
        (["--response", "LRUG", "--family", "poisson", "--transform", "sqrt"], "out --transform"),
        (["--response", "LRUG", "--transform", "log"], "log1p"),
        (["--response", "LRUG", "--covariates", "water", "--predict", "places.csv"], "'water'"),
        (["--response", "LRUG", "--join", "absent.csv"], "no file"),
    ],
)
def test_a_regression_that_cannot_be_gets_one_message(run, three_files, arguments, message):
    printed = run("regress", *three_files, *arguments, "--out", "out", status=2)
    assert message in printed.err
    assert (printed.err.count("\n"), os.path.exists("out")) == (1, False)


def test_a_joined_file_is_never_written_over(run, three_files):
    printed = run("covariates", *three_files, "--out", "places.csv", "--overwrite", status=2)
    assert "is an input" in printed.err


@pytest.fixture
def trawls(run, rng):
    """Four surveys at new places, of one map whose strength changes."""
    frame = pd.DataFrame(rng.uniform(0, 100, (1200, 2)), columns=["x", "y"])
    frame["year"] = 2001 + np.arange(1200) % 4
    level = 3 + (frame.year - 2000) / 2 * np.sin(frame.x / 15) + rng.normal(0, 0.2, 1200)
    frame.assign(kg=np.expm1(level)).to_csv("trawls.csv", index=False)
    return ["trawls.csv", "--long", "year", "kg", "--transform", "log1p"]


@pytest.mark.slow
def test_the_advice_for_surveys_that_move_leads_to_the_verdict(run, trawls):
    command = ["compare", *trawls, "--graph", "gabriel", "--graph", "band:8", "--out", "out"]
    assert "--step 5 " in run(*command, status=2).err
    assert "--step 5 " in run(*command, "--missing", "drop", status=2).err
    run("covariates", *trawls[:4], "-k", 2, "--out", "maps.csv")  # These need no values.
    printed = run(*command, "--step", 5).out
    assert "is the graph route" in printed
    assert "The verdict" in printed
    samples = pd.read_csv("trawls.csv")
    cells, centres = nb.studies.common_cells(samples, 5, "kg", "year", transform="log1p")
    assert_allclose(table("out/cells.csv"), np.c_[centres.coords, cells])
    graphs = {"gabriel": nb.graphs.gabriel(centres), "band:8": nb.graphs.distance_band(centres, 8)}
    page = nb.studies.compare(cells, graphs, transform="log1p", missing="fill")
    assert_allclose(table("out/comparison.csv"), page.tables["comparison"], atol=1e-6)
    first = next(iter(xr.load_dataset("out/maps.nc", decode_coords="all").values()))
    assert abs(xr.corr(first, np.sin(first.x / 15).broadcast_like(first))) > 0.9


@pytest.mark.slow
def test_krige_writes_a_cube_of_the_years_in_a_folder_or_alone(run, trawls):
    run("krige", *trawls, "--step", 5, "--out", "out")
    run("krige", *trawls, "--step", 5, "--out", "maps.nc")
    cube = xr.load_dataset("maps.nc")
    xr.testing.assert_identical(cube, xr.load_dataset("out/maps.nc"))
    truth = 3 + (cube.year - 2000) / 2 * np.sin(cube.x / 15)
    assert cube["estimate"].dims == ("year", "y", "x")
    assert ((cube["estimate"] - truth) ** 2).mean() ** 0.5 < 0.15
    assert list(table("out/cross_validation.csv")) == ["ordinary kriging", "constant"]
    assert "--overwrite" in run("krige", *trawls, "--step", 5, "--out", "maps.nc", status=2).err


@pytest.mark.slow
def test_krige_at_the_targets_of_a_file(run, trawls):
    targets = pd.DataFrame({"Y": [50, 20, 70], "X": [23.5, 70.5, 47]}, ["peak", "trough", "level"])
    targets.rename_axis("name").to_csv("targets.csv")
    assert "--step" in run("krige", *trawls, "--out", "out", status=2).err
    run("krige", *trawls, "--region", "targets.csv", "--out", "out")
    layer = geopandas.read_file("out/maps.gpkg").set_index("name")
    assert_allclose(layer.get_coordinates(), targets[["X", "Y"]])
    assert_allclose(layer["estimate_2004"][targets.index], [5, 1, 3], atol=0.3)
    targets.set_axis(["lat", "lon"], axis=1).to_csv("degrees.csv")
    assert (
        "in degrees" in run("krige", *trawls, "--region", "degrees.csv", "--out", "o", status=2).err
    )


@pytest.mark.slow
def test_krige_fills_a_region_that_make_valid_has_mended(run, trawls):
    spiked = shapely.Polygon([(20, 20), (60, 20), (90, 20), (60, 20), (60, 60), (20, 60)])
    geopandas.GeoSeries([shapely.make_valid(spiked)], crs=3857).to_file("region.gpkg")
    run("krige", *trawls, "--step", 10, "--region", "region.gpkg", "--out", "maps.tif")
    assert rioxarray.open_rasterio("maps.tif").rio.bounds() == (20, 20, 60, 60)


def test_latitude_named_first_is_still_the_latitude(run, mites):
    degrees = mites.points.set_axis(["decimalLongitude", "decimalLatitude"], axis=1).add([0, 60])
    degrees.join(mites.data["LRUG"]).to_csv("t.csv")
    run("analyse", "t.csv", "--xy", "decimalLatitude", "decimalLongitude", "--out", "out")
    layer = geopandas.read_file("out/maps.gpkg")
    assert layer.crs == "EPSG:4326"
    assert_allclose(layer.get_coordinates(), degrees)


@pytest.mark.slow
def test_a_projected_cube_keeps_its_crs_and_a_spare_number_is_no_name(run, rng, carolina):
    axes = {"y": 6.5e6 - 1e3 * np.arange(6), "x": 5e5 + 1e3 * np.arange(7)}
    cube = xr.DataArray(rng.normal(size=(6, 7)), axes, name="depth")
    cube.rio.write_crs(2154).to_netcdf("t.nc")
    run("analyse", "t.nc", "--out", "out")
    assert rioxarray.open_rasterio("netcdf:out/maps.nc:depth").rio.crs.to_epsg() == 2154
    carolina.polygons[["geometry"]].to_file("t.gpkg")
    run("analyse", "t.gpkg", "--join", SIDS, "--columns", "deaths", "--out", "o")
    assert list(geopandas.read_file("o/maps.gpkg"))[:2] == ["fips", "deaths"]


@pytest.mark.slow
def test_the_cod_trawls(run, external):
    cod = [external / "pcod.csv", "--long", "year", "density", "--transform", "log1p", "--step", 10]
    printed = run("compare", *cod, "--graph", "gabriel", "--graph", "band:15", "--out", "cod").out
    assert "real factors" in printed
    assert table("cod/routes.csv")["route"].tolist()[1:3] == ["variogram route", "graph route"]
    run("krige", *cod, "--out", "maps")
    assert xr.load_dataset("maps/maps.nc").sizes["year"] == 9
    errors = table("maps/cross_validation.csv").mean()
    assert errors["ordinary kriging"] < 0.9 * errors["constant"]
