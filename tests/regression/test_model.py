import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import neighbours as nb

FAMILIES = ["gaussian", "poisson", "binomial"]


def assert_same_fit(one, other, rtol=1e-5):
    assert one.space == other.space
    assert_allclose(one.coefficients, other.coefficients, rtol=rtol, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("space", [None, "maps", "graph", "distance", "auto"])
def test_every_kind_of_fit_finds_what_was_planted_and_is_saved(survey, family, space, tmp_path):
    fit = survey.fit(nb.moran_eigenmaps(survey.graph, 12) if space == "maps" else space, family)
    table = fit.coefficients
    assert list(table.index) == ["intercept", "depth", "bed[rock]", "bed[sand]"]
    assert list(table.columns) == ["estimate", "error", "lower", "upper", "p"]
    assert table.loc["depth", "estimate"] == pytest.approx(0.6, abs=0.15 if space else 0.25)
    assert ((table.p < 0.05) == (table.lower * table.upper > 0)).all()
    assert_allclose(fit.fitted + fit.residuals, survey.y[family])
    assert fit.fitted.sum() == pytest.approx(survey.y[family].sum(), rel=0.05)
    if space is None:
        assert fit.residual_test["p"] < 0.001
        assert not fit.field.any()
    else:
        assert fit.field.corr(survey.field) > 0.8
        assert fit.aic < survey.fit(None, family).aic - 20
    assert (fit.score_tests is not None) == (space is None and family == "gaussian")

    size = None if family == "gaussian" else survey.size
    own = fit.predict(survey.x, population=size)
    assert_allclose(own["mean"], fit.fitted)
    assert_allclose(
        fit.predict(survey.x, survey.points, population=size), own, rtol=1e-3, atol=1e-4
    )
    nb.save(fit, tmp_path / "fit.nc")
    again, moved = nb.load(tmp_path / "fit.nc"), survey.points * 0.97
    assert repr(again) == repr(fit)
    assert_series_equal(again.field_error, fit.field_error)
    assert_frame_equal(again.predict(survey.x, moved), fit.predict(survey.x, moved))


def test_auto_takes_the_field_that_reml_prefers(survey):
    auto, each = survey.fit(), [survey.fit(space) for space in ("graph", "distance")]
    assert_same_fit(auto, max(each, key=lambda fit: fit.candidates["reml"].max()))
    bare = nb.Graph.from_sparse(survey.graph.adjacency, survey.graph.ids)
    assert_same_fit(survey.fit(graph=bare), each[0])
    with pytest.raises(nb.InputError, match="with_coords"):
        survey.fit("distance", graph=bare)
    with pytest.raises(nb.InputError, match="with_coords"):
        survey.fit(graph=bare).predict(survey.x, survey.points)


@pytest.mark.parametrize("space", ["graph", "distance"])
def test_the_order_of_rows_and_of_sites_does_not_matter(survey, space):
    fit, y = survey.fit(space, "poisson"), survey.y.poisson.sample(frac=1, random_state=0)
    x, size = survey.x.iloc[::-1], survey.size.sample(frac=1, random_state=1)
    graph = nb.graphs.gabriel(survey.points.sample(frac=1, random_state=2))
    shuffled = nb.regress(y, x, graph, space, "poisson", size)
    assert_same_fit(shuffled, fit)
    assert_series_equal(shuffled.field, fit.field[y.index], atol=1e-5)
    assert_frame_equal(shuffled.predict(x), fit.predict(survey.x).iloc[::-1], rtol=1e-4)


def test_a_bare_array_follows_the_rows_of_the_table_that_it_comes_with(survey):
    rows = survey.x.index[np.random.default_rng(0).permutation(70)]
    y, x, size = survey.y.poisson[rows], survey.x.depth[rows], survey.size[rows]
    fit = nb.regress(y, x, survey.graph, "graph", "poisson", size)
    for response, covariate in [(y, x.to_numpy()), (y.to_numpy(), x)]:
        mixed = nb.regress(response, covariate, survey.graph, "graph", "poisson", size.to_numpy())
        assert_same_fit(mixed, fit)
        assert_allclose(mixed.predict(covariate, population=size.to_numpy())["mean"], fit.fitted)
    numbered, points = x.set_axis(np.arange(70)[::-1]), survey.points.loc[rows].to_numpy()
    assert_allclose(fit.predict(numbered, points), fit.predict(x), rtol=1e-3)


@pytest.mark.parametrize("space", [None, "graph", "distance"])
def test_no_unit_or_offset_matters(survey, space):
    fit, x = survey.fit(space), survey.x.assign(depth=survey.x.depth * 1e-3 + 1e4)
    graph = nb.graphs.gabriel(survey.points * 1e5 + 5e6)
    graph = nb.Graph.from_sparse(graph.adjacency * 1e4, graph.ids).with_coords(graph.coords)
    scaled = nb.regress(survey.y.gaussian * 1e6 + 1e13, x, graph, space)
    ratios = scaled.coefficients.iloc[1:, :4] / fit.coefficients.iloc[1:, :4]
    assert_allclose(ratios, np.outer([1e9, 1e6, 1e6], np.ones(4)), rtol=1e-4)
    assert scaled.residual_test["z"] == pytest.approx(fit.residual_test["z"], abs=1e-4)


def test_lon_and_lat_across_the_date_line_give_the_planar_fit_in_kilometres(survey):
    degrees = pd.DataFrame({"lon": (survey.points.x + 359.5) % 360 - 180, "lat": survey.points.y})
    globe = survey.fit("distance", graph=nb.graphs.gabriel(degrees, metric="haversine"))
    plane = survey.fit("distance")
    assert_allclose(globe.coefficients.iloc[:, :2], plane.coefficients.iloc[:, :2], atol=0.02)
    assert globe.parameters["range"] == pytest.approx(111.2 * plane.parameters["range"], rel=0.05)
    expected = plane.predict(survey.x, survey.points + np.array([0, 0.03]))
    assert_allclose(globe.predict(survey.x, degrees + np.array([0, 0.03])), expected, atol=0.03)


def test_islands_and_pieces_are_fitted_as_the_precision_says(survey, covariance):
    edges = survey.graph.adjacency.toarray()
    west = (survey.points.x < 0.5).to_numpy()
    edges[west[:, None] != west] = edges[:2] = edges[:, :2] = 0
    with pytest.warns(nb.NeighboursWarning, match="island"):
        fit = survey.fit(graph=nb.Graph.from_sparse(edges, survey.graph.ids))
    v = covariance(fit.parameters, fit.graph) + fit.parameters["noise_sd"] ** 2 * np.eye(70)
    weighted = np.linalg.solve(v, survey.columns).T
    beta = np.linalg.solve(weighted @ survey.columns, weighted @ survey.y.gaussian)
    assert_allclose(fit.coefficients["estimate"], beta, atol=1e-6)
    assert np.isfinite(fit.field_error).all()


@pytest.mark.parametrize("apart", [0, 1e-7])
def test_sites_at_one_place_share_the_field(survey, covariance, apart):
    points = survey.points.copy()
    points.iloc[60:] = points.iloc[:10].to_numpy() + apart
    fit = survey.fit("distance", graph=nb.graphs.knn(points, 4), nearest=69)
    k = covariance(fit.parameters, fit.graph)
    left = survey.y.gaussian - survey.columns @ fit.coefficients["estimate"]
    v = k + fit.parameters["noise_sd"] ** 2 * np.eye(70)
    assert_allclose(fit.field, k @ np.linalg.solve(v, left), atol=1e-4)
    assert_allclose(fit.predict(survey.x, points)["mean"], fit.fitted, atol=1e-4)


def test_gaps_are_named_or_dropped_and_then_predicted(survey, tmp_path):
    y, size = survey.y.poisson.astype("Int64"), survey.size.astype(float)
    y["s03"], size["s40"] = pd.NA, np.nan
    with pytest.raises(nb.InputError, match=r"'poisson' has no value at 1 site \(s03\)"):
        survey.fit("distance", "poisson", response=y)
    fit = survey.fit("distance", "poisson", response=y, population=size, missing="drop")
    kept = y.index.drop(["s03", "s40"])
    given = (y[kept], survey.x.loc[kept], survey.graph.subgraph(kept))
    assert_same_fit(fit, nb.regress(*given, "distance", "poisson", size[kept]))
    nb.save(fit, tmp_path / "fit.nc")
    filled = nb.load(tmp_path / "fit.nc").predict(survey.x)
    assert_frame_equal(filled, fit.predict(survey.x, survey.points))

    x = survey.x.assign(bed=survey.x.bed.where(survey.x.index != "s07"))
    with pytest.raises(nb.InputError, match="s07"):
        fit.predict(x)
    assert_frame_equal(fit.predict(x, missing="drop").dropna(), filled.drop("s07"))


def test_rows_that_are_only_numbered_are_predicted_as_they_were_fitted(survey):
    y, x = (table.reset_index(drop=True) for table in (survey.y.gaussian, survey.x))
    with pytest.warns(nb.NeighboursWarning, match="by position"):
        fit = nb.regress(y, x, survey.graph, "graph")
    with pytest.warns(nb.NeighboursWarning, match="by position"):
        alone = nb.regress(y, None, survey.graph, "graph")
    assert_allclose(alone.predict(None)["mean"], alone.fitted)
    assert_allclose(fit.predict(x)["mean"], fit.fitted)
    numbered = nb.graphs.gabriel(survey.points.to_numpy())
    fit = nb.regress(y.mask(y.index == 4).to_numpy(), x.depth.to_numpy(), numbered, missing="drop")
    for rows in (x.depth.to_numpy(), x.depth.rename("x1")):
        assert_allclose(fit.predict(rows)["mean"].drop(4), fit.fitted, atol=1e-4)


def test_new_rows_may_repeat_a_label(survey):
    fit, twice = survey.fit(), survey.x.iloc[[3, 3, 5]]
    expected = fit.predict(survey.x).iloc[[3, 3, 5]]
    assert_frame_equal(fit.predict(twice), expected)
    assert_frame_equal(fit.predict(twice, survey.points.iloc[[3, 3, 5]]), expected, atol=1e-4)


def test_a_raster_comes_back_as_a_raster(rng):
    cells = {"y": np.arange(8.0)[::-1], "x": np.arange(9.0)}
    depth = xr.DataArray(rng.normal(size=(8, 9)), cells, name="depth")
    wave = np.sin(depth.y / 2) * np.cos(depth.x / 2)
    y = (depth + wave + rng.normal(0, 0.2, (8, 9))).where((depth.y > 1) | (depth.x > 1))
    fit = nb.regress(y, depth.to_dataset(), nb.graphs.grid(y.notnull()))
    assert (fit.field.isnull() == y.isnull()).all()
    assert xr.corr(fit.field, wave) > 0.9
    assert_allclose(fit.predict(depth)["mean"], fit.fitted.to_series().dropna())


def test_with_no_covariates_there_is_an_intercept_and_a_map(survey):
    fit = survey.fit(response=survey.field + 5, covariates=None)
    assert list(fit.coefficients.index) == ["intercept"]
    assert_allclose(fit.predict(None, [(0.3, 0.4)])["mean"], 5 + np.sin(1.8) * np.cos(2), atol=0.1)
    assert fit.standardised_residuals.std() > 0.3


def test_the_only_site_of_a_level_has_no_residual(survey):
    x = survey.x.assign(bed=survey.x.bed.where(survey.x.index != "s05", "weed"))
    fit = survey.fit(covariates=x)
    assert fit.standardised_residuals["s05"] == 0
    assert np.isfinite(fit.residual_test).all()


def test_rows_that_are_nowhere_are_predicted_without_the_field(survey):
    fit, new = survey.fit(), pd.DataFrame({"depth": [0.0, 1.0], "bed": "mud"})
    with pytest.warns(nb.NeighboursWarning, match="points="):
        curve = fit.predict(new)
    assert_frame_equal(curve, fit.predict(new, field=False))
    assert_allclose(curve["mean"], fit.coefficients["estimate"].iloc[:2].cumsum())
    assert (curve["error"] > fit.parameters["field_sd"]).all()
    with pytest.warns(nb.NeighboursWarning, match="far outside"):
        assert_allclose(fit.predict(new, [(90, 0), (0, 90)]), curve)
    with pytest.raises(nb.InputError, match="2 rows, for 1 point"):
        fit.predict(new, [(0.5, 0.5)])


REFUSED = {
    "collinear: 'feet' .* from 'depth'": lambda s: {"covariates": s.x.assign(feet=3 * s.x.depth)},
    "same at every site.*'year'": lambda s: {"covariates": s.x.assign(year=2020)},
    "give 'gaussian' exactly": lambda s: {"covariates": s.y},
    "nothing to explain": lambda s: {"response": 0 * s.size},
    "one response, not 3": lambda s: {"response": s.y},
    "goes with counts": lambda s: {"population": s.size},
    "None, or a table of eigenmaps, not 'matern'": lambda s: {"space": "matern"},
    "negative at 1 site": lambda s: {
        "family": "poisson",
        "response": s.size.mask(s.size.index == "s01", -1),
    },
    "not a whole number.*population=": lambda s: {"family": "poisson", "response": s.size / 7},
    "above the population": lambda s: {"family": "binomial", "response": s.size + 1},
    "numbers of trials": lambda s: {"family": "binomial", "population": None},
    "zero or negative": lambda s: {"family": "poisson", "population": s.size - s.size.min()},
    r"Separation: 'bed\[rock\]' can": lambda s: {
        "family": "poisson",
        "response": s.size * (s.x.bed != "rock"),
    },
    "Separation: 'depth'": lambda s: {"family": "binomial", "response": s.size * (s.x.depth > 0)},
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_fitted_is_refused_with_its_cause(survey, message):
    with pytest.raises(nb.InputError, match=message):
        survey.fit(**REFUSED[message](survey))


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_the_ways_of_large_fits_end_at_the_same_fit(survey, family, monkeypatch):
    plain = survey.fit("auto", family)
    monkeypatch.setattr("neighbours.regression.start.PILOT_FROM", 0)
    monkeypatch.setattr("neighbours.regression.start.PILOT_STEP", 2)
    monkeypatch.setattr("neighbours.latent.search._LARGE", 0)
    large = survey.fit("auto", family)
    assert large.candidates["reml"].max() == pytest.approx(plain.candidates["reml"].max(), abs=0.01)
    assert_allclose(large.coefficients["estimate"], plain.coefficients["estimate"], atol=0.01)


def test_a_search_that_does_not_end_says_so(survey, monkeypatch):
    monkeypatch.setattr("neighbours.latent.search.MAX_STEPS", 1)
    with pytest.raises(nb.ConvergenceError, match="did not settle"):
        survey.fit()
    monkeypatch.setattr("neighbours.algebra.precision.newton.MAX_STEPS", 1)
    with pytest.raises(nb.ConvergenceError, match="did not converge"):
        survey.fit(None, "poisson")


def test_outcomes_that_are_separated_in_space_get_a_warning():
    graph = nb.graphs.grid((12, 12))
    with pytest.warns(nb.NeighboursWarning, match="separated in space"):
        nb.regress(np.arange(144) < 72, None, graph, family="binomial")


def test_the_summary_gives_the_table_and_the_cautions(survey):
    fit = survey.fit(None, "poisson", covariates=survey.x.rename(columns={"depth": "a<b"}))
    text, page = repr(fit), fit._repr_html_()
    assert text.startswith("Poisson regression of poisson at 70 sites, with no spatial term")
    assert max(map(len, text.splitlines())) <= 100
    for words in ("log rate", "residuals are autocorrelated", "times as much as the model allows"):
        assert words in text
        assert words in page
    assert f"{fit.coefficients.loc['a<b', 'estimate']:.4g}" in text
    assert "a&lt;b" in page
    rare = survey.fit(None, "poisson", response=1 * (survey.size > 56), covariates=None)
    assert "too few" in repr(rare)
