"""Each study runs without the command line, gives the library's numbers, and says what is true."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import neighbours as nb
from benchmarks.accuracy import reports

pytestmark = pytest.mark.filterwarnings("ignore::neighbours.NeighboursWarning")


@pytest.fixture
def no_figures():
    with reports.no_figures():
        yield


@pytest.mark.slow
def test_analyse(irish, no_figures):
    page = nb.analyse(irish.data[::-1], irish.graph, regions=3)
    assert_allclose(page.tables["moran"], nb.moran(irish.data, irish.graph, rng=0))
    cow = page.tables["clusters"].query("variable == 'cow'").drop(columns="variable")
    pd.testing.assert_frame_equal(cow, nb.local_moran(irish.data["cow"][::-1], irish.graph, rng=0))
    assert page.maps["region"].equals(nb.regions(irish.data[::-1], irish.graph, 3).labels)
    assert repr(page).startswith("8 of 12 variables are spatially structured")


def test_one_variable_has_no_factorisation_on_its_page(irish):
    page = nb.analyse(irish.data["cow"], irish.graph).html().partition("<body>")[2]
    assert "Where are the clusters?" in page
    assert not [
        word for word in ("100%", "100.0%", "factor", "MAF") if word in page.split("<img")[0]
    ]


@pytest.mark.slow
def test_one_strong_variable_among_hundreds_is_not_missed(rng, no_figures):
    points = rng.random((60, 2))
    table = pd.DataFrame(rng.normal(size=(60, 150))).add_prefix("v").assign(v7=points[:, 0])
    page = nb.analyse(table, nb.graphs.gabriel(points))
    assert page.findings[0].startswith("1 of 150 variables is spatially structured")
    assert "v7" in page.findings[1]


def test_a_chessboard_is_not_passed_over(no_figures):
    board = np.indices((8, 8)).sum(axis=0).ravel() % 2
    assert "chessboard" in nb.analyse(board, nb.graphs.grid((8, 8))).findings[1]


def test_a_warning_points_at_the_callers_line_and_stays_on_the_page(irish, no_figures):
    with pytest.warns(nb.NeighboursWarning, match="Cork") as caught:
        page = nb.analyse(
            irish.data["cow"].drop("Cork").reindex(irish.graph.ids), irish.graph, missing="drop"
        )
    assert (caught[0].filename, page.warnings[0]) == (__file__, str(caught[0].message))


def test_covariates(irish):
    maps = nb.studies.covariates(irish.graph, k=3).tables["maps"]
    assert_allclose(maps, nb.moran_eigenmaps(irish.graph, 3).maps)


def test_compare(irish, no_figures):
    table = nb.studies.compare(irish.data, {"borders": irish.graph}, k=2).tables["comparison"]
    explained = nb.eom(irish.data, irish.graph, 2).explained.sum()
    assert table.loc["EOM, borders", "explained"] == pytest.approx(explained)


@pytest.mark.slow
def test_a_verdict_on_all_the_factors_says_that_it_means_little(irish, no_figures):
    for k, warned in {3: True, 1: False}.items():
        page = nb.studies.compare(irish.data.iloc[:, :3], irish.graph, k=k)
        assert any("span the same maps" in caution for caution in page.cautions) == warned


@pytest.mark.slow
def test_a_response_that_swamps_the_others_is_named(mites, no_figures):
    fauna = nb.hellinger(mites.data).iloc[:, :5]
    for factor, warned in {100: True, 1: False}.items():
        page = nb.studies.regress(fauna * [1, factor, 1, 1, 1], mites.environment, mites.graph)
        assert any(f"'{fauna.columns[1]}' holds" in each for each in page.cautions) == warned


def test_errors_along_transects_are_said_to_flatter_the_map(rng, no_figures):
    x, y = rng.random((2, 400))
    for across, warned in ((np.round(4 * y) / 4, True), (y, False)):
        samples = pd.DataFrame({"x": x, "y": across, "value": np.sin(5 * x) + across, "date": 1})
        page = nb.studies.krige(samples.assign(value=samples.value + rng.normal(0, 0.1, 400)), 0.05)
        assert any("flatter" in caution for caution in page.cautions) == warned


def test_krige(mites, no_figures):
    long = mites.points.assign(date=1989, value=lambda at: np.sin(at.y / 2))
    kriged = nb.studies.krige(long, 0.5).tables["kriged"]
    assert np.corrcoef(kriged[1989], np.sin(kriged.reset_index().y / 2))[0, 1] > 0.99


@pytest.mark.slow
@pytest.mark.parametrize("pooling", [{}, {"factors": 1}, {"latent": 1}], ids=str)
def test_every_error_is_of_the_samples_themselves(pooling, rng, no_figures):
    trawls = pd.DataFrame(rng.uniform(0, 10, (600, 2)), columns=["x", "y"])
    trawls["date"] = 2000 + np.arange(600) % 3
    trawls["value"] = 9 + 2 * np.sin(trawls.x / 2) + trawls.date % 2 + rng.normal(0, 0.5, 600)
    errors = nb.studies.krige(trawls, 1, **pooling).tables["cross_validation"]
    assert_allclose(errors["constant"], trawls.groupby("date")["value"].std(), rtol=0.02)
    # No method can beat the noise of a sample that it has not seen.
    assert errors.drop(columns="constant").stack().between(0.45, 0.7).all()


@pytest.mark.slow
def test_on_noise_a_report_opens_by_saying_that_it_found_nothing():
    assert max(reports.first_sentences(12).values()) <= 0.25


@pytest.mark.slow
def test_on_a_planted_pattern_every_report_opens_with_it(rng, no_figures):
    points = rng.random((80, 2))
    values = rng.normal(size=(80, 6)) + 3 * np.sin(6 * points[:, :1])
    claims = {
        name: reports.claims(page()) for name, page in reports.pages(points, values, rng).items()
    }
    assert claims == dict.fromkeys(claims, True) | {"regress": False}  # Its covariates are noise.


def test_common_cells_count_each_sample_once(rng):
    trawls = pd.DataFrame(rng.uniform(-20, 20, (300, 2)), columns=["x", "y"])
    trawls = trawls.assign(date=np.arange(300) % 3, value=rng.exponential(size=300))
    table, cells = nb.studies.common_cells(trawls, 5, transform="log1p")
    keys = [trawls.y // 5 * 5 + 2.5, trawls.x // 5 * 5 + 2.5, trawls.date]
    means = np.log1p(trawls.value).groupby(keys).mean().unstack()
    assert_allclose(np.log1p(table), means)
    assert_allclose(cells.coords[:, ::-1], means.index.to_frame())


@pytest.mark.slow
def test_surveys_that_move_get_no_structure_from_their_gridding(external):
    shares = reports.moving_surveys(external, 8)
    assert shares["noise: finds something"] <= 0.25
    assert shares["one map: finds something"] == shares["noise, by regrid"] == 1


@pytest.mark.slow
def test_with_gaps_each_date_is_tested_where_it_was_sampled(mites, rng, no_figures):
    data = mites.data.iloc[:, :4].mask(rng.random((70, 4)) < 0.3)
    page = nb.analyse(data, mites.graph, missing="fill")
    alone = nb.moran(data["PHTH"], mites.graph, rng=0, missing="drop")
    own = alone.columns.drop("p_adjusted")
    assert_allclose(page.tables["moran"].loc["PHTH", own], alone.loc["PHTH", own])
    assert page.maps["cluster"].isna().equals(data.isna())


@pytest.mark.slow
def test_a_cubes_page_saves_its_maps_on_its_grid(sst, tmp_path):
    cube = sst.data.isel(time=slice(4), latitude=slice(None, None, -1))
    page = nb.analyse(cube, nb.graphs.grid(cube.notnull().any("time")), transform=None)
    page.save(tmp_path)
    maps = xr.load_dataset(tmp_path / "maps.nc")
    assert maps["latitude"].values.tolist() == cube["latitude"].values.tolist()
    assert_allclose(maps["value"].transpose(*cube.dims), cube)
    assert_allclose(maps["EOF1"], nb.eof(cube, weights="coslat").maps.sel(factor="EOF1"))


@pytest.mark.slow
def test_saving_replaces_nothing_unasked_and_keeps_dropped_sites_on_the_map(irish, tmp_path):
    cow = irish.data["cow"].drop("Cork").reindex(irish.data.index)
    page = nb.analyse(cow, irish.graph, missing="drop", where=irish.polygons)
    for _ in range(2):
        page.save(tmp_path)
    layer = geopandas.read_file(tmp_path / "maps.gpkg").set_index("county")
    assert_allclose(layer["cow"], cow)
    (tmp_path / "moran.csv").write_text("mine")
    with pytest.raises(nb.InputError, match="overwrite=True"):
        page.save(tmp_path)
