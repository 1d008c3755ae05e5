import os
import shutil

import geopandas
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neighbours as nb

IRISH, EDGES, MITES = map(nb.datasets.path, ["irish_counties.csv", "irish_edges.csv", "mites.csv"])
PARTS = [
    f"{m}_{p}" for m in ("moran_analysis", "maf", "eom") for p in ("maps", "amplitudes", "summary")
]
FILES = {f"{name}.csv" for name in ["moran", "geary", "clusters", "eigenmaps", *PARTS]}
FILES |= {"report.html", "maps.gpkg"}


def table(name):
    return pd.read_csv(name, index_col=0)


@pytest.mark.slow
def test_analyse_writes_what_the_library_gives_and_replaces_nothing(run, irish):
    command = ("analyse", IRISH, "--graph", EDGES, "--out", "out")
    assert "single.man" in run(*command).out
    assert set(os.listdir("out")) == FILES
    assert_allclose(table("out/geary.csv"), nb.geary(irish.data, irish.graph, rng=0))
    assert_allclose(table("out/maf_maps.csv"), nb.maf(irish.data, irish.graph).maps, atol=1e-9)
    assert list(table("out/eom_summary.csv")) == [
        "eigenvalue",
        "explained",
        "autocorrelation",
        "p",
        "real",
    ]
    assert "--overwrite" in run(*command, "--seed", 1, status=2).err
    shutil.copy(IRISH, "out/moran.csv")
    assert "moran.csv" in run(*command, status=2).err
    assert (
        "is an input"
        in run("analyse", "out/moran.csv", "--out", "out", "--overwrite", status=2).err
    )
    assert (set(os.listdir("out")), table("out/moran.csv").shape) == (FILES, (25, 14))


@pytest.mark.slow
def test_the_octopus_surveys(run, external):
    run(
        "analyse",
        external / "octopus.csv",
        *["--id", "cell", "--xy", "x", "y", "--graph", "band:0.05:0.15", "--out", "o"],
    )
    shares = table("o/eom_summary.csv")["explained"].cumsum()
    assert (round(shares["EOM1"], 3), round(shares["EOM2"], 3), round(shares["EOM10"], 2)) == (
        0.285,
        0.384,
        0.68,
    )


@pytest.mark.slow
def test_the_sst_demo_adds_eofs(run, reference):
    run("demo", "sst")
    found = table("neighbours-demo/sst/eof_summary.csv")["explained"][:6]
    assert_allclose(found, reference("eofs_sst")["coslat"]["explained"], rtol=1e-6)
    run("analyse", nb.datasets.path("pacific_sst.nc"), "--no-coslat", "-k", 6, "--out", "out")
    found = table("out/eof_summary.csv")["explained"]
    assert_allclose(found, reference("eofs_sst")["unweighted"]["explained"], rtol=1e-6)


@pytest.mark.slow
def test_a_step_that_cannot_apply_is_left_out_and_text_stays_text(run, rng, tmp_path):
    names = ["<script>alert(1)</script>", "=cmd()", *(f"v{i}" for i in range(10))]
    frame = pd.DataFrame(rng.normal(size=(9, 12)), columns=names)
    frame.loc[8, "v0"] = np.nan
    frame.to_csv("t.csv", index=False)
    command = ("analyse", "t.csv", "--graph", "transect", "--out", "out")
    assert "--missing drop" in run(*command, status=2).err
    assert "Left out: Min/max" in run(*command, "--missing", "drop").err
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "<script>" not in page
    assert "Pass --rank" in page
    assert set(os.listdir("out")) == {f for f in FILES if not f.startswith(("maf", "eom", "maps"))}
    assert table("out/moran.csv").index[1] == "'=cmd()"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["analyse", "absent.csv"], "no file"),
        (["analyse", IRISH, "--graph", "hexagon"], "neither a file"),
        (["analyse", IRISH, "--graph", "band:1"], "no edges"),
        (["analyse", IRISH, "--graph", "queen"], "needs polygons"),
        (["analyse", IRISH, "--lonlat"], "latitude"),
        (["analyse", IRISH, "--columns", "cow", "goat"], "'goat'"),
        (["analyse", MITES, "--graph", EDGES], "do not match"),
        (["analyse", nb.datasets.path("steppe.csv")], "--xy"),
        (["analyse", nb.datasets.path("irish_counties.gpkg")], "no column of numbers"),
        (["covariates", IRISH], ".csv or .gpkg"),
        (["krige", IRISH, "--step", "1e-9"], "units"),
        (["krige", IRISH, "--step", "20", "--factors", "99"], "Lower --factors"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(run, arguments, message):
    printed = run(*arguments, "--out", "deep/out", status=2)
    assert message in printed.err
    assert (printed.err.count("\n"), os.listdir(".")) == (1, [])


@pytest.mark.slow
def test_covariates_go_beside_the_geometry_or_the_ids(run, irish, mites):
    run("covariates", nb.datasets.path("irish_counties.gpkg"), "-k", 3, "--out", "maps.gpkg")
    layer = geopandas.read_file("maps.gpkg").set_index("county").loc[irish.data.index]
    assert layer.geom_equals(irish.polygons.geometry).all()
    assert_allclose(
        layer.iloc[:, :3], nb.moran_eigenmaps(nb.graphs.contiguity(irish.polygons), 3).maps
    )
    run("covariates", MITES, "--graph", "band:1.26", "--response", "LRUG", "--out", "chosen.csv")
    assert_allclose(
        table("chosen.csv").iloc[:, 2:],
        nb.select_eigenmaps(mites.data["LRUG"], mites.graph, rng=0).maps,
    )
    assert "exists" in run("covariates", MITES, "--out", "chosen.csv", status=2).err


def test_codes_match_between_a_table_and_a_graph_file(run, tmp_path):
    (tmp_path / "t.csv").write_text("fips,v\n01003,1\nNA,2\n01001,4\n10001,3\n20001,9\n")
    (tmp_path / "g.csv").write_text("source,target\n01001,01003\n01003,NA\nNA,10001\n")
    assert (
        "1 island" in run("covariates", "t.csv", "--graph", "g.csv", "-k", 1, "--out", "m.csv").err
    )
    maps = nb.read_table("m.csv")["MEM1"]
    assert maps[["01001", "01003", "NA", "10001", "20001"]].tolist() == pytest.approx(
        np.sqrt(2) * np.array([1, 0.5, -0.5, -1, 0])
    )


@pytest.mark.slow
def test_compare(run, mites):
    run("compare", MITES, "--graph", "band:1.26", "--graph", "knn:4", "--out", "out")
    both = {
        "a": nb.eom(mites.data, mites.graph),
        "b": nb.eom(mites.data, nb.graphs.knn(mites.points, 4)),
    }
    expected = nb.compare(both, mites.points, k=6, data=mites.data).table
    assert_allclose(table("out/comparison.csv")[:2], expected, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("factors", [[], ["--factors", 2]])
def test_krige_recovers_planted_maps_from_moving_samples(run, rng, factors):
    def truth(frame, year):
        return 5 + (year - 2001.5) * np.sin(frame.x / 2) + np.cos(frame.y / 3)

    samples = pd.DataFrame(rng.uniform(0, 10, (1600, 2)), columns=["x", "y"]).assign(
        year=np.arange(1600) % 4 + 2000
    )
    samples.assign(kg=truth(samples, samples.year) + rng.normal(0, 0.1, 1600)).to_csv(
        "t.csv", index=False
    )
    run("krige", "t.csv", "--long", "year", "kg", "--step", 0.5, *factors, "--out", "out")
    maps = pd.read_csv("out/kriged.csv").dropna()
    assert len(maps) > 380
    assert np.sqrt(np.mean((maps["2003"] - truth(maps, 2003)) ** 2)) < 0.12


@pytest.mark.slow
@pytest.mark.parametrize("factors", [[], ["--factors", 1]])
def test_krige_does_not_pool_the_errors_of_different_variables(run, mites, factors):
    mites.points.join(mites.environment[["density", "water"]]).to_csv("t.csv")
    printed = run("krige", "t.csv", "--step", 0.5, *factors, "--out", "out").out
    for name, error in table("out/cross_validation.csv")["ordinary kriging"].items():
        assert f"samples of {name} have an RMSE of {error:.4g}" in printed


@pytest.mark.slow
def test_krige_maps_one_species_of_the_acoustic_survey(run, external):
    command = (
        "krige",
        external / "sardine_anchovy_transects.csv",
        *["--long", "year", "NASC", "--lonlat", "--step", "0.2", "--out", "o"],
    )
    assert "--where sp=ENGR-ENC" in run(*command, status=2).err
    run(*command, "--where", "sp=ENGR-ENC")
    maps = pd.read_csv("o/kriged.csv")
    assert list(maps) == ["x", "y", "2018", "2021"]
    peak = maps.loc[maps["2021"].idxmax()]
    assert -4 < peak.x < -1  # Anchovy gather in the Bay of Biscay.
    assert 43 < peak.y < 47


@pytest.mark.slow
def test_the_demo_runs_each_job_and_every_page_is_self_contained_and_fits_a_phone(
    run, browser, tmp_path
):
    assert run("demo", "--out", "out").out.endswith(f"Open {os.path.join('out', 'index.html')}\n")
    page, requests = browser.new_page(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(index := (tmp_path / "out/index.html").as_uri())
    pages = page.evaluate("[...document.querySelectorAll('#pages a')].map(a => a.href)")
    assert len(pages) == 4
    for address in pages:
        page.goto(address)
        for width in (360, 1200):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        shown = page.evaluate("[...document.images].filter(i => i.naturalWidth && i.alt).length")
        assert shown == page.locator("img").count() > 0
        assert page.locator("pre").inner_text() == "neighbours demo --out out"
    assert "0.342" in page.locator("tr", has_text="cow").first.inner_text()
    assert [url for url in requests if not url.startswith("data:")] == [index, *pages]
