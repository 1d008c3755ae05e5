"""Totals, against dense algebra, simulated surveys and sdmTMB."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist

import neighbours as nb
from benchmarks.accuracy import totals as studies
from benchmarks.accuracy.totals import fit_of, simulate
from neighbours.regression import totals


@pytest.fixture(scope="module")
def survey():
    return simulate(np.random.default_rng(1))


@pytest.fixture(scope="module")
def fit(survey):
    return fit_of(survey.hauls)


@pytest.mark.slow
def test_a_total_and_its_centre_are_sums_of_the_predictions(survey, fit):
    area = np.linspace(1, 2, len(survey.grid))
    amounts = fit.predict(survey.grid, survey.grid)["mean"].unstack().mul(area, axis=0)
    found = fit.total(survey.grid, survey.grid, area)
    assert list(found.index) == [2001, 2002, 2003, 2004]
    assert_allclose(found["estimate"], amounts.sum())
    assert_allclose(found[["x", "y"]], (survey.grid[["x", "y"]].T @ amounts / amounts.sum()).T)


def test_the_total_of_one_point_is_its_prediction(survey, fit):
    cell = survey.grid.iloc[[300]]
    assert_allclose(fit.total(cell, cell)[["estimate", "error"]], fit.predict(cell, cell))


@pytest.mark.slow
def test_the_errors_are_those_of_joint_draws(survey, fit, rng):
    grid = survey.grid
    request = fit._request(grid, grid, None, True, "raise", 2002, None)
    basis, projected = fit._linear_form(fit.random_terms, request)
    joint = fit.joint
    a = projected.projection.toarray()
    rough = basis - a @ joint.smooth
    covariance = a @ np.linalg.solve(joint.precision.toarray(), a.T)
    covariance += rough @ joint.covariance @ rough.T
    eta = rng.multivariate_normal(-np.diag(covariance) / 2, covariance, 8000, method="eigh")
    amounts = fit.predict(grid, grid, time=2002)["mean"].to_numpy() * np.exp(eta)
    found = fit.total(grid, grid, time=2002).loc[2002]
    assert found["error"] == pytest.approx(amounts.sum(axis=1).std(), rel=0.04)
    assert found["x_error"] == pytest.approx(np.std(amounts @ grid.x / amounts.sum(1)), rel=0.15)
    catches = survey.hauls.catch[survey.hauls.year == 2002]
    sides = stats.t.interval(0.95, catches.sum() ** 2 / (catches**2).sum())
    limits = np.quantile(amounts.sum(axis=1), stats.norm.cdf(sides))
    assert_allclose(found[["lower", "upper"]], limits, rtol=0.07)


def test_a_few_anchors_give_the_error_that_more_do(survey, fit, monkeypatch):
    many = fit.total(survey.grid, survey.grid)
    monkeypatch.setattr(totals, "ANCHORS", 1)
    assert_allclose(fit.total(survey.grid, survey.grid)["error"], many["error"], rtol=0.03)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*lie beyond")
@pytest.mark.parametrize("shift", [0, 60])
def test_a_gaussian_total_is_block_kriging_inside_the_map_and_beyond(shift, survey, rng):
    points = rng.uniform(0, 100, (80, 2))
    y = 5 + studies.smooth_field(points, 15, rng) + rng.normal(0, 0.3, 80)
    fit = nb.regress(y, None, nb.graphs.gabriel(points), "distance", nearest=79)
    cells = survey.grid[["x", "y"]].to_numpy() + np.array([shift, 0])
    nu, reach, field_sd, noise_sd = fit.parameters[["smoothness", "range", "field_sd", "noise_sd"]]

    def covariance(a, b):
        r = np.sqrt(2 * nu) * cdist(a, b) / reach
        return field_sd**2 * (1 + r * (nu > 1)) * np.exp(-r)

    among = covariance(points, points) + noise_sd**2 * np.eye(80)
    system = np.block([[among, np.ones((80, 1))], [np.ones(80), 0]])
    right = np.r_[covariance(points, cells).sum(axis=1), len(cells)]
    weights = np.linalg.solve(system, right)
    found = fit.total(None, cells).loc["total"]
    assert found["estimate"] == pytest.approx(weights[:80] @ y, rel=1e-4)
    error = np.sqrt(covariance(cells, cells).sum() - weights @ right)
    assert found["error"] == pytest.approx(error, rel=0.15)


def test_with_no_term_the_total_is_the_sample_means(rng):
    y = rng.normal(10, 2, 25)
    fit = nb.regress(y, None, nb.graphs.gabriel(rng.random((25, 2))), None)
    expected = fit.coefficients.loc["intercept", ["estimate", "error", "lower", "upper"]]
    assert_allclose(fit.total(None, area=2).loc["total", expected.index], 50 * expected)


def test_the_expected_deaths_of_counties_add_up_to_those_observed():
    counties = nb.datasets.north_carolina()
    data = counties.data
    for family in ("poisson", "binomial"):
        fit = nb.regress(data.deaths, None, counties.graph, "graph", family, data.births)
        total = fit.total(None, area=data.births.sample(frac=1, random_state=0)).loc["total"]
        assert total["estimate"] == pytest.approx(fit.fitted.sum())
        assert total["error"] == pytest.approx(np.sqrt(data.deaths.sum()), rel=0.3)
        assert total["lower"] < data.deaths.sum() < total["upper"]


@pytest.mark.slow
def test_subtotals_are_the_totals_of_their_strata(survey, fit):
    grid = survey.grid.assign(stratum=np.where(survey.grid.y > 40, "north", "south"), km2=16)
    parts = fit.total(grid, grid, "km2", by="stratum")
    assert parts.index.names == ["year", "stratum"]
    assert_allclose(parts["estimate"].groupby("year").sum(), fit.total(grid, grid, 16)["estimate"])
    north = grid[grid.y > 40]
    assert_allclose(parts.xs("north", level=1), fit.total(north, north, 16), rtol=0.01)
    shuffled = fit.total(grid, grid, 16, by=grid.stratum.sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(shuffled, parts)


def test_time_takes_one_date_a_few_or_one_for_each_point(survey, fit):
    grid = survey.grid
    every = fit.total(grid, grid)
    assert_allclose(fit.total(grid, grid, time=[2004, 2002]), every.loc[[2002, 2004]])
    stacked = pd.concat([grid.assign(year=2001), grid.assign(year=2003)], ignore_index=True)
    assert_allclose(fit.total(stacked, stacked, time=stacked.year), every.loc[[2001, 2003]])


@pytest.mark.slow
def test_the_share_beyond_the_sampled_places_and_depths_is_given(survey, fit):
    grid = survey.grid
    inside = grid[grid.depth.between(*survey.hauls.depth.agg(["min", "max"]))]
    assert (fit.total(inside, inside)["beyond"] < 0.02).all()
    wider = pd.concat([inside, inside.assign(y=inside.y + 125)[::2]], ignore_index=True)
    with pytest.warns(nb.NeighboursWarning, match="beyond the sampled places"):
        found = fit.total(wider, wider)
    share = 1 - fit.total(inside, inside)["estimate"] / found["estimate"]
    assert_allclose(found["beyond"], share, atol=0.02)
    with pytest.warns(nb.NeighboursWarning, match=r"values of 'depth' \("):
        fit.total(grid.assign(depth=3.28 * grid.depth), grid)


def test_doubt_about_a_curve_far_beyond_its_data_does_not_swamp_a_total(survey, fit):
    grid = survey.grid
    abyss = grid.assign(depth=grid.depth.mask(grid.index > 615, 2000))
    usual = fit.total(grid, grid)[["estimate", "error"]]
    assert_allclose(fit.total(abyss, abyss)[["estimate", "error"]], usual, rtol=0.05)


def test_a_grid_in_other_units_is_refused_or_warned_of(survey, fit):
    grid = survey.grid
    with pytest.raises(nb.InputError, match=r"far outside.*same units"):
        fit.total(grid, 1000 * grid[["x", "y"]])
    with pytest.warns(nb.NeighboursWarning, match=r"a speck.*same units"):
        fit.total(grid, grid[["x", "y"]] / 1000 + 50)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"area": -1}, "area is no number of 0 or more"),
        ({"area": 0}, "Every area is 0"),
        ({"area": [1, 2]}, "area has 2 values"),
        ({"by": "stratum"}, "no column"),
        ({"time": 1999}, "no date '1999'"),
    ],
)
def test_bad_arguments_are_refused(survey, fit, given, message):
    with pytest.raises(nb.InputError, match=message):
        fit.total(survey.grid, survey.grid, **given)


@pytest.mark.filterwarnings("ignore:The spatial term is left out")
def test_a_total_needs_its_points(survey, fit):
    with pytest.raises(nb.InputError, match="needs each row's place"):
        fit.total(survey.grid[["depth"]])


def test_a_point_with_a_gap_is_refused_or_left_out(survey, fit):
    gappy = survey.grid.assign(depth=survey.grid.depth.mask(survey.grid.index == 5))
    with pytest.raises(nb.InputError, match="'depth' has no value"):
        fit.total(gappy, gappy)
    with pytest.warns(nb.NeighboursWarning, match=r"omits 1 point with gaps \(5\)"):
        found = fit.total(gappy, gappy, missing="drop")
    assert_allclose(found, fit.total(gappy.drop(5), gappy.drop(5)))


@pytest.mark.slow
def test_a_year_with_no_catch_has_a_total_near_0_and_spoils_no_other(survey, fit):
    hauls, grid, _ = survey
    empty = fit_of(hauls.assign(catch=hauls.catch * (hauls.year != 2002)))
    with pytest.warns(nb.NeighboursWarning, match=r"Every sample is 0.*2002"):
        found = empty.total(grid, grid)
    usual = fit.total(grid, grid)
    assert 0 < found.loc[2002, "upper"] < 0.05 * usual.loc[2002, "estimate"]
    assert_allclose(found["estimate"].drop(2002), usual["estimate"].drop(2002), rtol=0.15)


@pytest.mark.slow
def test_a_year_with_three_hauls_has_a_wide_interval_and_a_warning(survey):
    hauls, grid, truth = survey
    three = hauls[(hauls.year == 2002) & (hauls.catch > 0)].index[:1].union([81, 82])
    thin = fit_of(hauls[(hauls.year != 2002) | hauls.index.isin(three)])
    with pytest.warns(nb.NeighboursWarning, match=r"under 10 samples at 1 date \(2002: \d\)"):
        found = thin.total(grid, grid, 16)
    width = np.log(found["upper"] / found["lower"])
    assert width[2002] > 3 * width.drop(2002).max()
    assert found.loc[2002, "lower"] < truth.loc[2002, "total"] < found.loc[2002, "upper"]


@pytest.mark.slow
def test_a_haul_of_a_thousand_times_the_rest_is_named(survey):
    hauls, grid, _ = survey
    hauls = hauls.assign(catch=hauls.catch.mask(hauls.index == 100, 1000 * hauls.catch.max()))
    with pytest.warns(nb.NeighboursWarning, match=r"one row \(100\).*1,000 times the next"):
        fit = fit_of(hauls)
    found = fit.total(grid, grid)
    assert np.isfinite(found).all(axis=None)
    assert found["estimate"].idxmax() == 2002


def test_a_lag_model_gives_no_total():
    columbus = nb.datasets.columbus()
    with pytest.raises(nb.InputError, match="no total"):
        nb.regress(columbus.data["CRIME"], None, columbus.graph, "lag").total(None)


@pytest.mark.slow
def test_totals_of_catches_that_are_not_tweedie_are_near_and_covered():
    figures = studies.summary(studies.trials(15))
    assert figures["ratio"] == pytest.approx(1, abs=0.1)
    assert figures["covered"] >= 0.85
    assert figures["error"] < figures["error of the sample mean"]


@pytest.mark.slow
def test_the_cods_index_is_that_of_sdmtmb(external):
    found = studies.cod_totals(external)
    index, log_error = studies.SDMTMB["index"], studies.SDMTMB["log_error"]
    assert (np.abs(np.log(found["estimate"] / index)) < 1.96 * log_error).all()
    assert (found["estimate"] / index).median() == pytest.approx(1, abs=0.15)
    assert (found["error"] / found["estimate"] / log_error).between(1 / 1.5, 1.5).all()
