"""A file to predict at is read, matched and coded as the data are."""

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neighbours as nb
from neighbours.report.page import Report
from neighbours.report.section import Section


@pytest.fixture(autouse=True)
def without_figures(monkeypatch, request):
    """Drawing takes most of a command's time."""
    if "slow" not in request.keywords:
        for method in ("figure", "maps", "linked"):
            monkeypatch.setattr(Section, method, lambda *_, **__: None)
        monkeypatch.setattr(Report, "html", lambda _: "")


@pytest.fixture
def plots(run, rng):
    """Forty plots in ``plots.csv``, where v = 1 + 2 x, and 1 more in the class 02."""
    table = pd.DataFrame({"plot": np.arange(1, 41), "lon": rng.uniform(10, 11, 40)})
    table["lat"] = rng.uniform(50, 51, 40)
    table["x"] = rng.random(40)
    table["soil"] = rng.choice(["01", "02"], 40)
    table["v"] = 1 + 2 * table["x"] + (table["soil"] == "02") + rng.normal(0, 1e-3, 40)
    table["wave"] = table["x"] + np.sin(6 * table["lon"]) + 3 + rng.normal(0, 0.1, 40)
    table.to_csv("plots.csv", index=False)
    return table


@pytest.fixture
def predict(run):
    def _predict(new, *flags, data="plots.csv", response="v", covariates=("x",), status=0):
        if isinstance(new, pd.DataFrame):
            new.to_csv("new.csv", index=False)
        printed = run(
            *["regress", data, "--response", response, "--covariates", *covariates, *flags],
            *["--predict", new if isinstance(new, str) else "new.csv"],
            *["--out", "out", "--overwrite"],
            status=status,
        )
        return printed.err if status else pd.read_csv("out/predictions.csv")

    return _predict


NEW = pd.DataFrame({"lon": [10.2, 10.7], "lat": [50.3, 50.6], "x": [0, 1], "soil": "01"})
PLAIN = {"covariates": ("x", "soil")}


@pytest.mark.slow
def test_new_places_get_their_own_covariate_their_coordinates_a_layer_and_a_map(plots, predict):
    found = predict(NEW, **PLAIN)
    assert list(found) == ["id", "mean", "error", "lon", "lat"]
    assert_allclose(found["mean"], [1, 3], atol=0.01)
    layer = geopandas.read_file("out/predictions.gpkg")
    assert layer.crs == 4326
    assert_allclose(layer.get_coordinates(), NEW[["lon", "lat"]])
    assert_allclose(layer["mean"], found["mean"])
    assert "The predictions of v, and" in Path("out/report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_order_of_xy_and_the_crs_of_a_layer_do_not_matter(plots, predict):
    expected = predict(NEW, response="wave")
    assert_allclose(predict(NEW, "--xy", "lat", "lon", response="wave"), expected)
    points = geopandas.points_from_xy(NEW["lon"], NEW["lat"], crs=4326).to_crs(32632)
    geopandas.GeoDataFrame(NEW[["x"]], geometry=points).to_file("new.gpkg")
    assert_allclose(predict("new.gpkg", response="wave")["mean"], expected["mean"], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("codes", [["1", "2"], ["1.0", "2.0"]])
def test_classes_match_as_ids_do(plots, predict, codes):
    found = predict(NEW.assign(soil=codes), "--space", "none", **PLAIN)
    assert_allclose(found["mean"], [1, 4], atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("column", ["x", "soil", "lat"])
def test_a_gap_is_refused_or_gets_an_empty_row(plots, predict, column):
    new = NEW.astype(object).assign(name=["Oban", "Mull"])
    new.loc[0, column] = -9999 if column == "x" else None
    assert "Oban" in predict(new, "--nodata", -9999, status=2, **PLAIN)
    found = predict(new, "--nodata", -9999, "--missing", "drop", **PLAIN)
    assert_allclose(found["mean"], [np.nan, 3], atol=0.01)


@pytest.mark.slow
def test_the_flags_of_the_data_apply_to_the_new_file_where_they_fit(plots, predict):
    plots.replace({"01": "píščitá", "02": "jíl"}).to_csv(
        "czech.csv", sep=";", decimal=",", encoding="cp1250", index=False
    )
    new = NEW.assign(soil="píščitá")
    flags = ("--encoding", "cp1250", "--decimal", ",", "--separator", ";", "--space", "none")
    new.to_csv("same.csv", sep=";", decimal=",", encoding="cp1250", index=False)
    for file in ("same.csv", new):
        found = predict(file, *flags, data="czech.csv", **PLAIN)
        assert_allclose(found["mean"], [1, 3], atol=0.01)


@pytest.mark.slow
def test_new_plots_that_are_numbered_like_the_old_go_by_their_coordinates(plots, predict):
    expected = predict(NEW, response="wave")["mean"]
    assert_allclose(predict(NEW.assign(plot=[1, 2]), response="wave")["mean"], expected)


@pytest.mark.slow
def test_rows_go_by_their_ids_and_never_by_position(run, predict):
    path = nb.datasets.path("columbus.gpkg")
    table = nb.datasets.columbus().data.reset_index().sample(frac=1, random_state=0)
    given = {"data": path, "response": "CRIME", "covariates": ("INC", "HOVAL")}
    found = predict(table[["HOVAL", "INC", "POLYID"]], "--id", "POLYID", **given).set_index(
        "POLYID"
    )
    fitted = pd.read_csv("out/fitted.csv", index_col="POLYID")["fitted"]
    assert_allclose(found["mean"], fitted[table["POLYID"]])
    assert geopandas.read_file("out/predictions.gpkg").geom_type.str.contains("Polygon").all()
    assert "by position" in predict(table[["HOVAL", "INC"]], "--id", "POLYID", status=2, **given)


@pytest.mark.slow
def test_counts_are_predicted_by_county_and_rates_are_labelled(run, predict):
    counties = nb.datasets.north_carolina().data
    new = counties[["nonwhite_share", "births"]].reset_index()[::-1]
    new.insert(0, "county", [f"county {i}" for i in range(100)])
    flags = ["--join", nb.datasets.path("north_carolina_sids.csv"), "--family", "poisson"]
    flags += ["--population", "births"]
    given = {"data": nb.datasets.path("north_carolina.gpkg"), "response": "deaths"}
    given["covariates"] = ("nonwhite_share",)
    counts = predict(new, *flags, **given).set_index("fips")
    assert counts.loc[37001, "mean"] == pytest.approx(8.27, abs=0.01)

    rates = predict(new.rename(columns={"births": "born"}), *flags, **given)
    assert set(rates["scale"]) == {"deaths per unit of births"}
    assert_allclose(rates["mean"] * new["births"].to_numpy(), counts["mean"])
    mistyped = new.astype({"births": object})
    mistyped.iloc[3, -1] = "12o4"
    assert "'12o4' in row 5" in predict(mistyped, *flags, status=2, **given)


@pytest.mark.slow
def test_transformed_values_name_their_scale(plots, predict):
    found = predict(NEW, "--transform", "log1p", "--space", "none", **PLAIN)
    assert_allclose(found["back_transformed"], np.expm1(found["mean"]))
    files = (found, pd.read_csv("out/fitted.csv"), geopandas.read_file("out/maps.gpkg"))
    assert [set(each["scale"]) for each in files] == [{"log(1 + v)"}] * 3


@pytest.mark.slow
def test_the_field_is_mapped_about_zero(monkeypatch):
    columbus = nb.datasets.columbus()
    layers = []
    monkeypatch.setattr(Section, "linked", lambda _, graph, shown, *__: layers.extend(shown))
    field = nb.studies.regress(columbus.data["CRIME"], None, columbus.graph).maps["field"]
    (shown,) = (layer for layer in layers if "spatial term" in layer.title)
    assert field.mean() > 5
    assert field[shown.classes < 2].max() < field.mean() < field[shown.classes > 2].min()
    assert abs(np.mean(shown.classes) - 2) < 0.2


@pytest.mark.slow
def test_kriging_reads_its_targets_in_the_same_way(plots, run):
    def kriged(targets, *flags, status=0):
        targets.to_csv("new.csv", index=False)
        flags = ("--columns", "wave", "--region", "new.csv", "--out", "out", "--overwrite", *flags)
        printed = run("krige", "plots.csv", *flags, status=status)
        return printed.err if status else pd.read_csv("out/kriged.csv")

    expected = kriged(NEW)
    assert_allclose(expected[["x", "y"]], NEW[["lon", "lat"]])
    assert_allclose(kriged(NEW, "--xy", "lat", "lon"), expected)
    with_gap = NEW.assign(lat=[np.nan, 50.6])
    assert "--missing drop" in kriged(with_gap, status=2)
    assert_allclose(kriged(with_gap, "--missing", "drop"), expected.mul([np.nan, 1], axis=0))


@pytest.mark.slow
def test_a_grid_that_is_too_fine_is_refused_with_a_step_that_is_not(run):
    flags = ("--step", 0.0015, "--out", "out")
    assert (
        "--step 0.021 or more" in run("krige", nb.datasets.path("mites.csv"), *flags, status=2).err
    )


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "gpkg"])
def test_eigenmaps_reach_new_sites(plots, run, suffix):
    def maps(new, *flags):
        new.to_csv("new.csv", index=False)
        flags = ("--predict", "new.csv", "--out", f"maps.{suffix}", "--overwrite", *flags)
        run("covariates", "plots.csv", "--graph", "dbmem", "-k", 3, *flags)
        found = (pd.read_csv if suffix == "csv" else geopandas.read_file)(f"maps.{suffix}")
        return found[["MEM1", "MEM2", "MEM3"]]

    graph = nb.graphs.dbmem(plots[["lon", "lat"]], metric="haversine")
    eigenmaps = nb.moran_eigenmaps(graph, 3)
    expected = eigenmaps.extend(NEW[["lon", "lat"]])
    assert_allclose(maps(NEW), expected, atol=1e-8)
    assert_allclose(maps(plots.loc[[7, 2], ["plot"]]), eigenmaps.maps.iloc[[7, 2]], atol=1e-8)
    with_gap = maps(NEW.assign(lat=[np.nan, 50.6]), "--missing", "drop")
    assert_allclose(with_gap, expected.mul([np.nan, 1], axis=0), atol=1e-8)
