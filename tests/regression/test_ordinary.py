import numpy as np
import pytest
from numpy.testing import assert_allclose

import neighbours as nb


@pytest.fixture(scope="module")
def crime():
    columbus = nb.datasets.columbus()
    return columbus.data["CRIME"], columbus.data[["INC", "HOVAL"]], columbus.graph


def assert_same_table(fit, expected):
    assert list(fit.coefficients.index) == ["intercept", *expected["term"][1:]]
    for column in ("estimate", "error"):
        assert_allclose(fit.coefficients[column], expected[column], rtol=1e-6)


@pytest.mark.parametrize("weights", ["binary", "row_standardised"])
def test_least_squares_and_its_tests_are_spdeps(crime, reference, weights):
    (y, x, graph), spdep = crime, reference("spdep_columbus")
    fit = nb.regress(y, x, graph if weights == "binary" else graph.row_standardised(), None)
    assert_same_table(fit, expected := spdep["ordinary"])
    assert_allclose(fit.coefficients["p"], expected["p"], rtol=1e-6)
    assert (fit.r2, fit.aic) == pytest.approx((expected["r2"], expected["aic"]), rel=1e-6)
    tests = spdep["residual_tests"][weights]
    assert fit.residual_test.to_dict() == pytest.approx(tests["moran"], rel=1e-6)
    assert fit.score_tests["statistic"].to_dict() == pytest.approx(tests["scores"], rel=1e-6)


def test_fixed_eigenmaps_are_spdeps_and_stay_out_of_the_table(crime, reference):
    expected = reference("spdep_columbus")["with_eigenmaps"]
    maps = nb.moran_eigenmaps(crime[2], weights="uniform").maps
    fit = nb.regress(*crime, maps.iloc[:, np.array(expected["maps"]) - 1])
    assert_same_table(fit, expected)
    assert_allclose(fit.coefficients["p"], expected["p"], rtol=1e-6)
    assert fit.r2 == pytest.approx(expected["r2"], rel=1e-6)
    assert (fit.space, fit.score_tests) == ("eigenmaps", None)
    slopes = fit.coefficients["estimate"]
    assert_allclose(fit.fitted, slopes["intercept"] + crime[1] @ slopes.iloc[1:] + fit.field)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_the_glms_of_north_carolina_are_rs(reference, family):
    expected = reference("spdep_north_carolina")[family]
    data, graph = (carolina := nb.datasets.north_carolina()).data, carolina.graph
    fit = nb.regress(data.deaths, data[["nonwhite_share"]], graph, None, family, data.births)
    assert list(fit.coefficients.index) == ["intercept", "nonwhite_share"]
    assert_same_table(fit, expected)
    assert fit.deviance == pytest.approx(expected["deviance"], rel=1e-6)
    assert fit.fitted.sum() == pytest.approx(data.deaths.sum())
    if family == "poisson":
        assert fit.aic == pytest.approx(expected["aic"], rel=1e-6)


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial"])
def test_intervals_and_predictions_are_those_of_statsmodels(survey, family):
    sm, y, size = pytest.importorskip("statsmodels.api"), survey.y[family], survey.size
    if family == "gaussian":
        peer = sm.OLS(y, survey.columns).fit()
    elif family == "poisson":
        peer = sm.GLM(y, survey.columns, sm.families.Poisson(), exposure=size).fit(tol=1e-12)
    else:
        peer = sm.GLM(np.c_[y, size - y], survey.columns, sm.families.Binomial()).fit(tol=1e-12)
    fit = survey.fit(None, family)
    assert_allclose(fit.coefficients[["lower", "upper"]], peer.conf_int(), rtol=1e-6)
    assert fit.aic == pytest.approx(peer.aic + 2 * (family == "gaussian"))
    theirs = peer.get_prediction(survey.columns)
    assert_allclose(fit.predict(survey.x), np.c_[theirs.predicted_mean, theirs.se_mean], rtol=1e-6)
