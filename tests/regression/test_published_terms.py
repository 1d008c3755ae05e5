"""Groups, curves, dates and the negative binomial, against other programs' fits of real data."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neighbours as nb


def assert_within_errors(fit, estimate, error, share):
    assert (np.abs(fit.coefficients["estimate"] - estimate) < share * np.array(error)).all()


def test_the_sleep_study_is_lme4s(external):
    """lme4 1.1-31: lmer(reaction ~ days + (1 | subject))."""
    table = pd.read_csv(external / "sleep.csv")
    fit = nb.regress(table.reaction, table[["days"]], None, None, groups=table.subject)
    expected = [[251.4051048, 9.746716269], [10.46728596, 0.8042214289]]
    assert_allclose(fit.coefficients[["estimate", "error"]], expected, rtol=1e-6)
    assert_allclose(fit.parameters[["subject_sd", "noise_sd"]], [37.12382677, 30.9912339], 1e-6)
    levels = fit.group_effects["subject"].loc[[308, 309, 337, 372], "estimate"]
    assert_allclose(levels, [40.78370984, -77.84955382, 72.18268613, 18.11574672], rtol=1e-6)
    assert fit.degrees_of_freedom["days"] == pytest.approx(180 - 18 - 1)


def test_the_cattle_are_lme4s(external):
    """lme4 1.1-31: glmer(cbind(incidence, size - incidence) ~ factor(period) + (1 | herd))."""
    table = pd.read_csv(external / "cattle.csv")
    period = table[["period"]].astype("category")
    trials = table["size"]
    fit = nb.regress(table.incidence, period, None, None, "binomial", trials, groups=table.herd)
    error = [0.2324719099, 0.3066422573, 0.326637741, 0.4274364045]
    assert_within_errors(fit, [-1.398532076, -0.9923327233, -1.128672073, -1.580313954], error, 0.1)
    assert_allclose(fit.coefficients["error"], error, rtol=0.05)
    assert fit.parameters["herd_sd"] == pytest.approx(0.6422614593, rel=0.1)


def test_scotlands_negative_binomial_is_that_of_mass(external):
    """MASS 7.3-58.2: glm.nb(cases ~ aff + offset(log(expected)))."""
    table = geopandas.read_file(external / "scotland.gpkg")
    fit = nb.regress(table.cases, table[["aff"]], None, None, "negative_binomial", table.expected)
    assert_within_errors(fit, [-0.3527686464, 0.07148155082], [0.1495356813, 0.01324296383], 0.05)
    assert fit.parameters["size"] == pytest.approx(2.98428025, abs=0.785662194 / 4)


@pytest.mark.slow
def test_the_cods_tweedie_is_that_of_glmmtmb(external):
    """glmmTMB 1.1.5: density ~ 0 + factor(year) + log(depth) + I(log(depth)^2), tweedie."""
    hauls = pd.read_csv(external / "pcod.csv")
    depth = np.log(hauls.depth)
    covariates = pd.DataFrame({"year": hauls.year.astype(str), "log": depth, "square": depth**2})
    with pytest.raises(nb.InputError, match=r'not a whole number.*family="tweedie"'):
        nb.regress(hauls.density, covariates, None, None, "poisson")
    fit = nb.regress(hauls.density, covariates, None, None, "tweedie")
    years = np.array([-108.601317, -108.048588, -108.066648, -109.414326, -108.817673])
    years = np.r_[years, -108.366263, -108.257239, -108.160563, -109.028759]
    estimate = np.r_[years[0], years[1:] - years[0], 46.588271, -4.808013]
    assert_within_errors(fit, estimate, fit.coefficients["error"], 0.05)
    errors = fit.coefficients.loc[["intercept", "log", "square"], "error"]
    assert_allclose(errors, [5.695389, 2.297883, 0.231457], rtol=0.01)
    assert_allclose(fit.parameters[["tweedie_power", "dispersion"]], [1.616547, 14.66416], 0.005)
    assert fit.aic == pytest.approx(2 * (13 + 6513.375085), abs=0.2)


def test_the_motorcycles_curve_is_mgcvs(external):
    """mgcv 1.8-41: gam(accel ~ s(times, k = 20), method = "REML")."""
    table = pd.read_csv(external / "motorcycle.csv")
    fit = nb.regress(table.accel, table[["times"]], None, None, smooth="times")
    mean = [-2.334, -1.954, 0.875, -16.587, -86.684, -117.261, -68.877, 8.564]
    mean += [38.720, 18.931, 5.227, 3.867, -1.943, -8.185, -1.998]
    error = [8.960, 8.029, 7.670, 5.289, 5.255, 7.100, 5.764, 6.590]
    error += [7.554, 6.617, 8.100, 7.421, 9.131, 10.222, 10.464]
    found = fit.predict({"times": np.linspace(4, 53, 15)})
    assert (np.abs(found["mean"] - mean) < 0.5 * np.array(error)).all()
    assert_allclose(found["error"], error, rtol=0.2)
    assert fit.parameters["noise_sd"] == pytest.approx(22.60855194, rel=0.01)


@pytest.mark.slow
def test_glasgows_slopes_are_inside_their_published_intervals(external):
    """Lee, Rushworth and Napier (2018), the vignette of CARBayesST 4.0."""
    zones = geopandas.read_file(external / "glasgow.gpkg").set_index("zone")
    table = pd.read_csv(external / "glasgow_admissions.csv")
    fit = nb.regress(
        table.observed,
        table[["jsa", "price", "pm10"]],
        nb.graphs.contiguity(zones),
        family="poisson",
        population=table.expected,
        sites=table.zone,
        time=table.year,
    )
    slopes = fit.coefficients["estimate"].iloc[1:]
    assert slopes.between([0.0570, -0.2357, 0.0217], [0.0773, -0.1538, 0.0445]).all()
