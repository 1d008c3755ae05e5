"""`regress` gives the results that it gave at commit 1c7f8c4, whatever the fitter's internals.

A fit with no field has one exact answer, so it may differ by rounding only. With a field, the
search stopped when under 1e-6 of log likelihood was left to gain. That leaves each parameter
within √(2e-6) = 0.0014 standard errors of the optimum, and another search may stop as far off on
the other side. So estimates are compared in units of their errors, and the rest in proportion.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.regression import pinned

PINNED = json.loads(Path(pinned.__file__).with_suffix(".json").read_text())
WITHOUT_FIELD = 1e-7
WITH_FIELD = 3e-3

pytestmark = pytest.mark.parametrize("case", pinned.CASES)


def tolerance(case):
    return WITH_FIELD if PINNED[case]["space"] in ("graph", "distance") else WITHOUT_FIELD


def both(case, part):
    """A part of the results: now, and as it was pinned."""
    return pinned.results(case)[part], PINNED[case][part]


def assert_within(now, then, allowed, what):
    """Each pinned value is still there, under its label, and has moved by no more than allowed."""
    then = pd.Series(then)
    now = pd.Series(now)[then.index]
    same = (now == then) | (now.isna() & then.isna())
    close = same | ((now - then).abs() <= allowed)
    assert close.all(), f"{what}\n{pd.DataFrame({'now': now, 'then': then})[~close]}"


@pytest.mark.slow
def test_the_chosen_space_and_the_notes_are_the_same(case):
    for part in ("space", "notes"):
        now, then = both(case, part)
        assert now == then


def test_coefficients_and_their_intervals_are_the_same(case):
    now, then = map(pd.DataFrame, both(case, "coefficients"))
    share = tolerance(case)
    half_width = then["upper"] - then["estimate"]
    assert list(now.index) == list(then.index)
    for column in ("estimate", "error"):
        assert_within(now[column], then[column], share * then["error"], column)
    for column in ("lower", "upper"):
        assert_within(now[column], then[column], share * half_width, column)
    # log p goes as t², so a small p moves by a larger share of itself.
    log_p = np.log(then["p"] + 1e-300)
    assert_within(np.log(now["p"] + 1e-300), log_p, share * (1 + 2 * log_p.abs()), "log p")
    # An interval depends on the reciprocal of its degrees of freedom, which may be infinite.
    now, then = (1 / pd.Series(each) for each in both(case, "degrees_of_freedom"))
    assert_within(now, then, share * (then + 0.1), "1 / degrees of freedom")


def test_parameters_are_the_same(case):
    now, then = map(pd.Series, both(case, "parameters"))
    # The log of a reach has a standard error of up to about 3.
    allowed = 3 * tolerance(case) * then
    if "field_sd" in then:  # Noise that has vanished stops anywhere near 0.
        allowed["noise_sd"] = tolerance(case) * np.hypot(then["field_sd"], then["noise_sd"])
    assert_within(now, then, allowed, "parameters")


@pytest.mark.slow
def test_the_likelihood_and_the_measures_of_fit_are_the_same(case):
    now, then = both(case, "reml")
    assert now == (None if then is None else pytest.approx(then, abs=1e-4))
    now, then = both(case, "fit")
    # The deviance is a sum of squares, and stops anywhere near 0 once the noise has vanished.
    scales = pd.Series({"aic": 10, "r2": 1, "deviance": 2 * then["deviance"] + 1})
    assert_within(now, then, tolerance(case) * scales, "fit")


@pytest.mark.slow
def test_the_field_and_the_fitted_values_are_the_same(case):
    now, then = map(pd.DataFrame, both(case, "sites"))
    scales = {
        "field": then["field_error"],
        "field_error": then["field_error"],
        "fitted": then["fitted"].std(),
        "residuals": then["fitted"].std(),
        "standardised_residuals": 1 + then["standardised_residuals"].abs(),
    }
    for part, scale in scales.items():
        # Where the field takes up all the noise, its error is no longer a scale.
        floor = then["field"].std() / 10 if part.startswith("field") else 0
        assert_within(now[part], then[part], tolerance(case) * (scale + floor), part)


def test_the_tests_of_the_residuals_are_the_same(case):
    now, then = both(case, "residual_test")
    deviation = np.sqrt(then["variance"])
    scales = {"statistic": deviation, "expected": deviation, "variance": deviation**2}
    scales |= {"z": 1, "p": 1}
    assert_within(now, then, tolerance(case) * pd.Series(scales), "Moran's test")
    now, then = both(case, "score_tests")
    assert (now is None) == (then is None)
    for column, values in (then or {}).items():
        assert now[column] == pytest.approx(values, rel=WITHOUT_FIELD)


@pytest.mark.slow
def test_predictions_are_the_same(case):
    now, then = both(case, "predictions")
    for where, columns in then.items():
        table = pd.DataFrame(columns)
        scale = table["error"] + table["mean"].std() / 10
        for column in table:
            assert_within(now[where][column], table[column], tolerance(case) * scale, where)
