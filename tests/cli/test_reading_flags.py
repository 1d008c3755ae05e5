"""The flags that say what a file's columns and rows are, from the command to its result."""

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neighbours as nb

COUNTIES = nb.datasets.path("north_carolina.gpkg")
DEATHS = nb.datasets.path("north_carolina_sids.csv")
PLAIN = ("--space", "none", "--out", "out")


@pytest.fixture
def plots(run, rng):
    table = pd.DataFrame(rng.random((30, 3)), columns=["x", "y", "v"]).assign(zone=[1, 2, 3] * 10)
    table = table.set_axis([f"p{i}" for i in range(30)]).rename_axis("plot")
    table.to_csv("t.csv")
    return table


def estimates():
    return pd.read_csv("out/coefficients.csv", index_col=0)["estimate"]


@pytest.mark.slow
def test_declared_codes_get_a_term_for_each_class(run, plots):
    model = ("regress", "t.csv", "--response", "v", "--covariates", "zone", *PLAIN)
    plots.replace({"zone": {3: "3+"}}).to_csv("t.csv")
    assert "--classes zone" in run(*model, status=2).err
    plots.assign(zone=plots.zone.map("{}0%".format)).to_csv("t.csv")
    assert "--classes zone" in run(*model, status=2).err
    plots.to_csv("t.csv")
    run(*model, "--classes", "zone")
    means = plots.groupby("zone")["v"].mean()
    assert estimates().index.tolist() == ["intercept", "zone[2]", "zone[3]"]
    assert_allclose(estimates()[1:], means[[2, 3]] - means[1], rtol=1e-5)


@pytest.mark.slow
def test_the_population_can_be_a_covariate_too(run):
    counts = ("--response", "deaths", "--population", "births", "--family", "poisson")
    covariates = ("--covariates", "births", "nonwhite_share")
    run("regress", COUNTIES, "--join", DEATHS, *counts, *covariates, *PLAIN)
    assert estimates().index.tolist() == ["intercept", "births", "nonwhite_share"]


@pytest.mark.slow
@pytest.mark.parametrize("ids", [True, False])
def test_sites_are_left_out_of_the_table_and_of_its_graph_file(run, plots, ids):
    table = plots.assign(zone=[7, 8, *[1] * 28]).reset_index(drop=not ids)
    table.to_csv("t.csv", index=False)
    graph = nb.graphs.gabriel(plots if ids else table)
    nb.write_graph(graph, "g.gal")
    left_out = ("--where", "zone!=7", "--where", "zone!=8")
    run("covariates", "t.csv", "--graph", "g.gal", *left_out, "-k", 2, "--out", "maps.csv")
    expected = nb.moran_eigenmaps(graph.subgraph(graph.ids[2:]), 2).maps
    assert_allclose(pd.read_csv("maps.csv").iloc[:, -2:], expected, atol=1e-5)


@pytest.mark.slow
def test_a_graph_file_in_another_tables_order_gets_a_warning(run, plots):
    table = plots.reset_index(drop=True)
    table.to_csv("t.csv", index=False)
    wrong = nb.graphs.gabriel(table.sample(frac=1, random_state=0).reset_index(drop=True))
    nb.write_graph(wrong, "g.gal")
    printed = run("covariates", "t.csv", "--graph", "g.gal", "-k", 2, "--out", "maps.csv")
    assert "random pairs" in printed.err
    with pytest.warns(nb.NeighboursWarning, match="random pairs"):
        nb.read_graph("g.gal").with_coords(table)


@pytest.mark.slow
def test_a_list_of_species_is_pointed_to_its_flag(run, plots, rng):
    counts = pd.DataFrame(rng.poisson(1, (30, 3)), plots.index, ["ash", "elm", "oak"]).add(
        [1, 0, 0]
    )
    long = plots[["x", "y"]].join(counts).reset_index().melt(["plot", "x", "y"], None, "sp", "n")
    long.query("n > 0").to_csv("t.csv", index=False)
    refusal = run("analyse", "t.csv", "--long", "sp", "n", "--out", "out", status=2)
    assert "--occurrences sp n" in refusal.err
    run("regress", "t.csv", "--occurrences", "sp", "n", "--response", "oak", *PLAIN)
    assert estimates()["intercept"] == pytest.approx(counts["oak"].mean())


@pytest.mark.slow
def test_sites_are_called_by_their_names_and_never_by_a_guid(run):
    table = nb.read_table(COUNTIES, join=DEATHS)[["county", "deaths", "geometry"]]
    table.insert(0, "GlobalID", [f"{{{i:08X}-AB12-4C3D-9E8F-0123456789AB}}" for i in range(100)])
    table["seat"] = table["county"] + " Court House"
    table.loc[table["county"] == "Ashe", "county"] = None
    table.reset_index().to_file("t.gpkg")
    model = ("regress", "t.gpkg", "--response", "deaths", *PLAIN, "--overwrite")
    run(*model)
    page = Path("out/report.html").read_text("utf-8")
    assert "Anson (37007)" in page
    assert "AB12" not in page
    run(*model, "--names", "seat")
    assert "Anson Court House (37007)" in Path("out/report.html").read_text("utf-8")


@pytest.mark.slow
def test_xy_gives_the_distances_of_polygons_and_their_unit(run):
    table = nb.read_table(COUNTIES, join=DEATHS).to_crs(32119)
    centres = table.centroid
    table = table[["nonwhite_share", "geometry"]].assign(X=centres.x / 1e3, Y=centres.y / 1e3)
    geopandas.GeoDataFrame(table).to_file("t.gpkg")
    model = ("regress", "t.gpkg", "--response", "nonwhite_share", "--space", "distance")
    ranges = []
    for out, flags, unit in [("m", (), "metres"), ("km", ("--xy", "X", "Y"), "the units of")]:
        assert f"planar, in {unit}" in run(*model, *flags, "--out", out).out
        assert f"The range is in {unit}" in Path(out, "report.html").read_text("utf-8")
        ranges.append(pd.read_csv(f"{out}/parameters.csv", index_col=0).loc["range", "value"])
    assert np.divide(*ranges) == pytest.approx(1000, rel=0.01)


@pytest.mark.slow
def test_a_column_that_differs_only_by_rounding_is_not_kriged(run, plots):
    plots.drop(columns="zone").assign(flat=np.where(plots.x > 0.5, 0.3, 0.1 + 0.2)).to_csv("t.csv")
    printed = run("krige", "t.csv", "--step", 0.2, "--out", "out")
    assert "constant: 'flat'" in printed.err
    assert "flat" not in pd.read_csv("out/kriged.csv").columns
