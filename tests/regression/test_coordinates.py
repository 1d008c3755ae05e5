"""Samples that are given by their coordinates."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neighbours as nb
from benchmarks.accuracy.totals import fit_of, simulate
from neighbours.core.points import as_points
from neighbours.graphs.nodes import lay_out_nodes


@pytest.fixture(scope="module")
def hauls():
    return simulate(np.random.default_rng(1)).hauls


@pytest.fixture(scope="module")
def fit(hauls):
    return fit_of(hauls)


def test_moving_samples_get_fewer_nodes_and_none_is_left_far_from_one(rng):
    points = np.vstack([rng.random((1797, 2)), [[1.5, 0.5], [-1, 0], [0.5, 9]]])
    nodes = lay_out_nodes(as_points(points), dates=9).coords
    assert 150 <= len(nodes) <= 153
    assert np.linalg.norm(points[:, None] - nodes, axis=2).min(axis=1).max() < 0.12
    assert lay_out_nodes(as_points(points), dates=1).n == 1800


@pytest.mark.slow
def test_a_prediction_at_the_samples_is_their_fitted_value(hauls, fit):
    by_points = fit.predict(hauls[["depth"]], hauls[["y", "x"]], time=hauls.year)
    assert_allclose(by_points["mean"], fit.fitted, rtol=1e-6)
    assert_allclose(fit.predict(hauls[["depth"]], time=hauls.year), by_points)
    assert_allclose(fit.predict(hauls, sites=hauls[["x", "y"]], time=hauls.year), by_points)


@pytest.mark.slow
def test_neither_the_rows_order_nor_the_units_matter(hauls, fit):
    other = hauls.sample(frac=1, random_state=0)
    other = fit_of(other.assign(catch=other.catch / 1e6, x=1e3 * other.x + 4e5, y=1e3 * other.y))
    assert_allclose(1e6 * other.fitted.sort_index(), fit.fitted, rtol=1e-3)
    assert_allclose(other.quantile_residuals.sort_index(), fit.quantile_residuals, atol=1e-3)
    assert other.residual_test["statistic"] == pytest.approx(fit.residual_test["statistic"], 1e-2)


def test_coordinates_on_the_graphs_sites_are_as_good_as_their_ids(rng):
    points = rng.random((30, 2))
    graph = nb.graphs.gabriel(points)
    site = np.tile(np.arange(30), 3)
    y = np.sin(4 * points[site, 0]) + rng.normal(0, 0.5, 30)[site] + rng.normal(0, 0.3, 90)
    by_id = nb.regress(y, None, graph, sites=site)
    by_place = nb.regress(y, None, graph, sites=points[site])
    assert by_place.parameters["site_sd"] > 0.2
    assert_allclose(by_place.fitted, by_id.fitted, atol=1e-6)
    assert_allclose(by_place.predict(None, points), by_id.predict(None), atol=1e-4)


@pytest.mark.slow
def test_the_fields_live_on_the_sites_of_a_graph_that_is_given(hauls):
    ticks = np.linspace(0, 100, 8)
    graph = nb.graphs.gabriel([(x, y) for x in ticks for y in ticks])
    given = {"family": "tweedie", "time": hauls.year}
    fit = nb.regress(hauls.catch, None, graph, sites=hauls[["x", "y"]], **given)
    assert fit.date_fields.shape == (64, 4)
    with pytest.raises(nb.InputError, match=r"No node is within.*check the units"):
        nb.regress(hauls.catch, None, graph, sites=1000 * hauls[["x", "y"]], **given)


def test_a_row_without_coordinates_is_refused_or_dropped(hauls):
    gappy = hauls.assign(x=hauls.x.mask(hauls.index == 7))
    given = {"family": "tweedie", "sites": gappy[["x", "y"]], "space": None}
    with pytest.raises(nb.InputError, match=r"'sites' has no value.*\(7\)"):
        nb.regress(gappy.catch, None, None, **given)
    dropped = nb.regress(gappy.catch, None, None, **given, missing="drop")
    assert_allclose(dropped.row_coords, hauls[["x", "y"]].drop(7))


def test_a_survey_across_the_date_line_has_its_centre_there(hauls):
    longitude = (179.5 + hauls.x / 100 + 180) % 360 - 180
    places = geopandas.GeoSeries.from_xy(longitude, hauls.y / 100, crs=4326)
    fit = nb.regress(hauls.catch, None, None, family="tweedie", sites=places)
    assert fit.graph.metric == "haversine"
    total = fit.total(None, places).loc["total"]
    assert 179.5 < abs(total["x"]) <= 180
    assert total["x_error"] < 0.1


@pytest.mark.parametrize("method", [nb.eof, nb.maf, nb.eom])
def test_the_dates_fields_go_straight_into_a_factorisation(fit, method):
    factors = method(fit.date_fields, **({} if method is nb.eof else {"graph": fit.graph}), k=2)
    assert factors.maps.index.equals(fit.graph.ids)
    assert list(factors.amplitudes.index) == list(fit.date_effects.index)


def test_the_fit_is_saved_and_exported(hauls, fit, tmp_path):
    nb.save(fit, tmp_path / "fit.nc")
    loaded = nb.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.total(hauls, hauls), fit.total(hauls, hauls))
    pd.testing.assert_series_equal(loaded.quantile_residuals, fit.quantile_residuals)
    nb.export(fit, tmp_path / "fit.csv")
    written = pd.read_csv(tmp_path / "fit.csv")
    assert_allclose(written["field"], fit.field)
    assert written["samples"].sum() == len(hauls)


def test_the_sparse_eof_lays_out_the_same_nodes(hauls, fit):
    factors = nb.sparse_eof(hauls, None, k=0, value="catch", date="year")
    assert_allclose(factors.graph.coords, fit.graph.coords)
