"""Rows as they are collected: repeat visits, dates, groups, weights and curves."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import neighbours as nb

YEARS = [2001, 2002, 2003, 2005, 2006]


def likeness(fit, truth):
    """The correlation of the dates' maps. How they split into lasting and passing is ill known."""
    found = fit.date_fields.add(fit.field, axis=0)
    planted = truth.moving + truth.field[:, None]
    return np.corrcoef([np.ravel(maps - maps.mean(axis=0)) for maps in (found, planted)])[0, 1]


@pytest.fixture(scope="module")
def visits():
    """30 sites in five years, by six vessels, with a hump in depth and a slope of 0.5."""
    rng = np.random.default_rng(1)
    points = pd.DataFrame(rng.random((30, 2)), [f"s{i:02}" for i in range(30)], ["x", "y"])
    site, date = np.tile(np.arange(30), 5), np.repeat(np.arange(5), 30)
    vessel = rng.integers(6, size=150)
    table = pd.DataFrame({"site": points.index[site], "year": np.array(YEARS)[date]})
    table["vessel"] = np.array(list("abcdef"))[vessel]
    table["depth"], table["heat"] = rng.uniform(-1, 1, 150), rng.normal(size=150)
    x, y = points.to_numpy().T
    truth = SimpleNamespace(
        field=np.sin(5 * x),
        moving=0.8 * np.cos(4 * y[:, None] + 1.3 * np.arange(5)),
        vessels=np.linspace(-0.8, 0.8, 6),
    )
    eta = truth.field[site] + truth.moving[site, date] + truth.vessels[vessel] + 0.5 * date
    eta = eta + 0.5 * table.heat - 2 * table.depth**2
    table["gaussian"] = eta + rng.normal(0, 0.25, 150)
    table["negative_binomial"] = rng.poisson(8 * np.exp(eta) * rng.gamma(8, 1 / 8, 150))
    graph = nb.graphs.gabriel(points)

    def fit(table=table, family="gaussian", **changes):
        given = {"response": table[family], "covariates": table[["heat", "depth"]], "graph": graph}
        given |= {"sites": table.site, "time": table.year, "groups": table.vessel}
        return nb.regress(family=family, **given | {"smooth": "depth"} | changes)

    return SimpleNamespace(table=table, points=points, truth=truth, fit=fit, whole=fit())


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "negative_binomial"])
def test_every_term_finds_what_was_planted(visits, family):
    fit, truth = visits.fit(family=family), visits.truth
    assert list(fit.coefficients.index) == ["intercept", "heat", "depth"]
    assert fit.coefficients.loc["heat", "estimate"] == pytest.approx(0.5, abs=0.1)
    curve = fit.curves["depth"]
    hump = 2 * np.mean(visits.table.depth**2) - 2 * curve.index**2
    assert curve["lower"].lt(hump).mean() > 0.9 < curve["upper"].gt(hump).mean()
    assert fit.term_tests.loc["depth", "p"] < 1e-6
    assert_allclose(fit.group_effects["vessel"]["estimate"], truth.vessels, atol=0.25)
    assert list(fit.date_effects.index) == list(fit.date_fields.columns) == YEARS
    assert fit.date_effects["estimate"].sum() == pytest.approx(0, abs=1e-9)
    assert likeness(fit, truth) > 0.9
    assert nb.eof(fit.date_fields, 2).maps.shape == (30, 2)
    assert "in 150 rows at 30 sites on 5 dates" in repr(fit)


def test_a_curves_row_is_the_line_that_fits_it_best(visits):
    curve, depth = visits.whole.curves["depth"]["estimate"], visits.table.depth
    at_rows = np.interp(depth, curve.index, curve)
    assert at_rows.mean() == pytest.approx(0, abs=1e-9)
    slope = visits.whole.coefficients.loc["depth", "estimate"]
    assert slope == pytest.approx(np.polyfit(depth, at_rows, 1)[0])


@pytest.mark.slow
def test_neither_the_order_nor_the_labels_of_the_rows_matter(visits):
    shuffled = visits.table.sample(frac=1, random_state=0)
    by_site = shuffled.set_index("site", drop=False)
    for fit in (
        visits.fit(shuffled, time=visits.table.year, sites=shuffled.site.to_numpy()),
        visits.fit(by_site, sites=by_site.index, time=by_site.year.astype(str) + "-06"),
    ):
        assert_allclose(fit.coefficients, visits.whole.coefficients, rtol=2e-2, atol=1e-3)
        assert_allclose(fit.fitted, visits.whole.fitted[shuffled.index], atol=1e-2)


def test_the_fits_own_rows_are_predicted_as_they_were_fitted(visits):
    fit, table = visits.whole, visits.table
    assert_allclose(fit.predict(table, time=table.year)["mean"], fit.fitted)
    some = table.iloc[100:40:-7]
    assert_allclose(fit.predict(some, time=table.year[some.index])["mean"], fit.fitted[some.index])
    new = some.reset_index(drop=True)
    by_id = fit.predict(new, time=new.year, sites=new.site)
    assert_allclose(by_id["mean"], fit.fitted[some.index])
    at_points = fit.predict(new, visits.points.loc[new.site].to_numpy(), time=new.year)
    assert_allclose(at_points["mean"], by_id["mean"], atol=3 * fit.parameters["site_sd"] + 1e-3)


def test_with_no_time_a_prediction_is_at_every_date_and_for_any_group(visits):
    fit, new, points = visits.whole, {"heat": [0.0, 1.0], "depth": [0.2, 1.1]}, [(0.3, 0.3), (1, 1)]
    every = fit.predict(new, points)
    assert every.index.get_level_values("year").unique().tolist() == YEARS
    one = fit.predict(new, points, time=2005)
    assert_allclose(every.xs(2005, level="year"), one)
    noisy = fit.predict(new, points, time=2005, noise=True)
    scatter = np.sum(fit.parameters[["vessel_sd", "noise_sd"]] ** 2)
    assert_allclose(noisy["error"] ** 2, one["error"] ** 2 + scatter)
    named = fit.predict(new | {"vessel": ["f", "unseen"]}, points, time=2005)
    level = fit.group_effects["vessel"].loc["f", "estimate"]
    assert_allclose(named["mean"] - one["mean"], [level, 0], atol=1e-9)
    with pytest.raises(nb.InputError, match="no date '2004'"):
        fit.predict(new, points, time=2004)


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, {"graph": None, "space": None}, {"space": "graph"}])
def test_a_fit_of_samples_is_saved_whole(visits, changes, tmp_path):
    fit, table = visits.fit(**changes), visits.table
    nb.save(fit, tmp_path / "fit.nc")
    again = nb.load(tmp_path / "fit.nc")
    assert repr(again) == repr(fit)
    assert_frame_equal(again.curves["depth"], fit.curves["depth"])
    assert_frame_equal(again.group_effects["vessel"], fit.group_effects["vessel"])
    assert_allclose(again.predict(table, time=table.year)["mean"], fit.fitted)
    points = visits.points[:3].to_numpy() + 0.01
    assert_frame_equal(again.predict(table[:3], points), fit.predict(table[:3], points))


def test_an_export_has_a_row_for_each_site_and_a_column_for_each_date(visits, tmp_path):
    fit = visits.whole
    nb.export(fit, tmp_path / "fit.csv")
    found = pd.read_csv(tmp_path / "fit.csv", index_col=0)
    assert_allclose(found["fitted"], fit.fitted.groupby(visits.table.site).mean())
    assert_allclose(found.filter(like="200"), fit.date_fields)
    assert (found["samples"] == 5).all()


@pytest.mark.slow
@pytest.mark.parametrize("space", ["graph", "distance"])
def test_beyond_their_budget_the_dates_fields_go_on_fewer_nodes(visits, space, monkeypatch):
    monkeypatch.setattr("neighbours.regression.date_nodes.BUDGET", 2e5)
    fit, table = visits.fit(space=space), visits.table
    assert any("nodes among the 30 sites" in note for note in fit.notes)
    assert likeness(fit, visits.truth) > 0.8
    assert_allclose(fit.predict(table, time=table.year)["mean"], fit.fitted)


def test_a_covariate_of_the_date_alone_makes_the_dates_levels_random(visits):
    table = visits.table
    fit = visits.fit(covariates=table[["heat", "depth", "year"]])
    assert "date_sd" in fit.parameters
    assert "date_sd" not in visits.whole.parameters
    assert fit.degrees_of_freedom["year"] < 30 < fit.degrees_of_freedom["heat"]


def test_a_date_with_no_catch_gets_a_low_but_finite_level(visits):
    table = visits.table.copy()
    table.loc[table.year == 2003, "negative_binomial"] = 0
    fit = visits.fit(table, "negative_binomial", space=None)
    assert fit.date_effects["estimate"].idxmin() == 2003
    assert fit.coefficients.loc["heat", "estimate"] == pytest.approx(0.5, abs=0.15)


def test_a_long_series_of_days_has_random_levels_that_follow_it(rng):
    day = np.repeat(np.arange(150), 2)
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(day, "D")
    y = np.sin(day / 10) + rng.normal(0, 0.3, 300)
    fit = nb.regress(y, None, None, None, time=dates)
    assert np.corrcoef(fit.date_effects["estimate"], np.sin(np.arange(150) / 10))[0, 1] > 0.97
    assert fit.predict(None, time="2020-01-17")["mean"].iloc[0] == pytest.approx(1, abs=0.3)


def test_weights_alone_are_weighted_least_squares(visits):
    table, weights = visits.table, np.arange(1.0, 151)
    fit = nb.regress(table.gaussian, table.heat, None, None, weights=1e6 * weights)
    line, covariance = np.polyfit(table.heat, table.gaussian, 1, w=np.sqrt(weights), cov=True)
    assert_allclose(fit.coefficients["estimate"], line[::-1])
    assert_allclose(fit.coefficients["error"], np.sqrt(np.diag(covariance))[::-1], rtol=1e-5)
    assert_allclose(fit.degrees_of_freedom, 148, rtol=1e-4)


@pytest.mark.parametrize("with_graph", [True, False])
def test_a_class_covariate_has_the_f_of_an_analysis_of_variance(survey, with_graph):
    fit = survey.fit(None, graph=survey.graph if with_graph else None)
    without = survey.fit(None, covariates=survey.x.depth)
    f = (without.deviance - fit.deviance) / 2 / (fit.deviance / 66)
    assert_allclose(fit.term_tests.loc["bed"], [f, (1 + 2 * f / 66) ** -33], rtol=1e-4)


def test_rows_that_are_the_sites_take_groups_and_weights_by_label(survey):
    extras = {"groups": survey.x.bed, "weights": survey.size, "covariates": survey.x.depth}
    fit = survey.fit(**extras)
    reversed_ = survey.fit(**{name: column[::-1] for name, column in extras.items()})
    assert_frame_equal(reversed_.coefficients, fit.coefficients)
    gappy = survey.fit(
        **extras | {"groups": survey.x.bed.drop("s03").reindex(survey.x.index)}, missing="drop"
    )
    assert list(survey.x.index.difference(gappy.fitted.index)) == ["s03"]
    assert_allclose(gappy.predict(survey.x)["mean"].drop("s03"), gappy.fitted)


def test_gaps_and_sites_with_no_sample_leave_the_field_at_every_site(visits):
    table = visits.table[visits.table.site != "s04"].copy()
    table.loc[7, "year"] = table.loc[9, "site"] = None
    with pytest.raises(nb.InputError, match="'sites' has no value"):
        visits.fit(table)
    fit = visits.fit(table, missing="drop")
    assert len(fit.fitted) == 143
    assert fit.field["s04"] == pytest.approx(visits.whole.field["s04"], abs=0.5)


def test_a_single_date_has_no_terms_and_says_so(visits):
    table = visits.table[:30]
    fit = visits.fit(table, groups=None, smooth=())
    assert fit.date_fields is None
    assert any("no term for dates" in note for note in fit.notes)
    plain = nb.regress(table.gaussian.to_numpy(), table[["heat", "depth"]].to_numpy(), fit.graph)
    assert_allclose(fit.coefficients["estimate"], plain.coefficients["estimate"], atol=0.01)


def test_a_curve_through_three_values_nearly_joins_their_means(visits):
    table = visits.table
    depth = table.depth.round()
    fit = nb.regress(table.gaussian, depth, None, None, smooth="depth")
    means = table.gaussian.groupby(depth).mean() - table.gaussian.mean()
    assert_allclose(fit.curves["depth"]["estimate"], means, atol=0.05)


def test_variances_that_run_to_zero_leave_the_plain_fit(rng):
    x, group = rng.normal(size=120), np.repeat(np.arange(10), 12)
    noise = rng.normal(size=(10, 12))
    y = x + (noise - noise.mean(axis=1, keepdims=True)).ravel()
    fit = nb.regress(y, x, None, None, groups=group)
    assert fit.parameters["group_sd"] < 1e-3
    assert "no more than chance" in fit.notes[0]
    assert_allclose(fit.coefficients, nb.regress(y, x, None, None).coefficients, rtol=1e-4)
    counts = rng.binomial(20, np.exp(0.2 * x) / 4)
    fit = nb.regress(counts, x, None, None, "negative_binomial")
    assert "no more than Poisson" in fit.notes[0]
    poisson = nb.regress(counts, x, None, None, "poisson")
    assert_allclose(fit.coefficients.iloc[:, :2], poisson.coefficients.iloc[:, :2], rtol=1e-3)


REFUSED = {
    "Every row has the same 'group'": lambda t: {"groups": ["a"] * 150},
    "'group' of its own": lambda t: {"groups": np.arange(150)},
    "already give the 6 groups of 'vessel'": lambda t: {"covariates": t[["depth", "vessel"]]},
    "already give the 5 groups of 'year'": lambda t: {"groups": t[["vessel", "year"]]},
    "each of the 5 dates a level": lambda t: {
        "covariates": t[["depth"]].assign(year=t.year.astype("category"))
    },
    r"zero or negative at 1 row \(0\)": lambda t: {"weights": np.arange(150)},
    "precisions of a Gaussian": lambda t: {"family": "negative_binomial", "weights": t.year},
    r"lacks 1 site .*'moon'": lambda t: {"sites": t.site.replace("s07", "moon")},
    "names 'dpeth'": lambda t: {"smooth": ["dpeth"]},
    "only two values": lambda t: {"covariates": t[["depth"]] > 0},
    "classes in 'vessel'": lambda t: {"covariates": t[["vessel"]], "smooth": "vessel"},
    "dates must be numbers": lambda t: {"time": t.vessel},
    "Pass the column itself": lambda t: {"time": "year"},
    "149 values, for 150 rows": lambda t: {"time": t.year.to_numpy()[1:]},
    "needs a graph": lambda t: {"graph": None},
    "'noise_sd' of its own": lambda t: {"groups": t.vessel.rename("noise"), "space": None},
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_fitted_is_refused_with_its_cause(visits, message):
    with pytest.raises(nb.InputError, match=message):
        visits.fit(**REFUSED[message](visits.table))


def test_a_dates_level_is_the_mean_of_its_map_however_far_its_field_reaches(rng):
    points = rng.random((40, 2))
    sites = np.tile(np.arange(40), 5)
    years = np.repeat(np.arange(5), 40)
    tilts = np.sum((points[sites] - points.mean(axis=0)) * rng.normal(0, 3, (5, 2))[years], axis=1)
    y = 0.3 * years + tilts + rng.normal(0, 0.2, 200)
    fit = nb.regress(y, None, nb.graphs.delaunay(points), sites=sites, time=years)
    assert_allclose(fit.date_effects["estimate"], 0.3 * (np.arange(5) - 2), atol=0.1)
    assert_allclose(fit.date_effects["error"], 0.2 * np.sqrt(0.8 / 40), rtol=0.3)
    parts = fit.date_fields.add(fit.field, axis=0) + fit.date_effects["estimate"]
    assert np.ptp(fit.fitted - parts.to_numpy()[sites, years]) < 0.05
