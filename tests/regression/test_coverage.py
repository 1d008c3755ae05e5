import pandas as pd
import pytest

from benchmarks.accuracy import regression as studies


@pytest.mark.slow
def test_intervals_cover_on_every_truth_and_are_no_wider_than_they_must_be():
    cases = zip(studies.TRUTHS, studies.LAYOUTS * 2, strict=True)
    kinds = ("gaussian", "poisson")
    rows = [studies.trials(*case, kind, 100, 8) for case in cases for kind in kinds]
    figures = studies.summary(pd.concat(rows))
    assert figures["coverage"] >= 0.9
    assert figures["width over GLS"] < 1.25
    assert figures["power"] > figures["power of GLS"] - 0.1


@pytest.mark.slow
def test_predictions_cover_and_are_nearly_the_best():
    figures = pd.Series(studies.prediction_coverage(2))
    assert 0.9 < figures.filter(like="auto: coverage").mean() < 0.99
    assert figures["exponential, auto: RMSE over the best"] < 1.15


@pytest.mark.slow
def test_the_residual_tests_hold_their_level_and_tell_an_error_from_a_lag():
    figures = pd.Series(studies.residual_test_rates(40))
    assert 0.01 < figures.filter(like="independent").mean() < 0.1
    assert figures["error: Moran after ten maps"] > 0.5
    assert figures["lag: robust_lag"] > 0.5 > 2 * figures["error: robust_lag"]
