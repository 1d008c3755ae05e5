"""A fit names the argument that it lacks, and with that argument its intervals cover."""

import pandas as pd
import pytest

import neighbours as nb
from benchmarks.accuracy import regression_terms as studies

REMEDIES = {
    studies.revisits: "sites=",
    studies.hump: "smooth=",
    studies.means_of_people: "weights=",
    studies.clumped_counts: "negative_binomial",
}


@pytest.mark.slow
@pytest.mark.parametrize("truth", REMEDIES)
def test_a_fit_names_its_remedy_until_it_is_given(truth):
    # Few and many people show only through the covariate, so their spread is harder to see.
    least = 0.5 if truth is studies.means_of_people else 0.75
    assert studies.trials(truth, 8, told=False)[REMEDIES[truth]].mean() >= least
    assert not studies.trials(truth, 3)[REMEDIES[truth]].any()


@pytest.mark.slow
def test_a_model_that_is_right_is_seldom_cautioned():
    rows = pd.concat(
        studies.trials(truth, 12, told=False)
        for truth in (studies.straight, studies.straight_counts)
    )
    assert rows[list(studies.REMEDIES)].any(axis=1).mean() < 0.1


@pytest.mark.slow
def test_intervals_cover_once_the_fit_is_told():
    rows = pd.concat(studies.trials(truth, 8) for truth in studies.TRUTHS)
    assert rows["covered"].mean() >= 0.85
    assert rows["width over GLS"].median() < 1.3


def test_a_negative_binomial_whose_total_is_far_out_says_so(rng):
    effort = [1.0] * 50 + [50.0] * 50
    counts = rng.poisson(20 * rng.gamma(2, 0.5, 100))
    fit = nb.regress(counts, None, None, None, "negative_binomial", effort)
    assert f"{fit.fitted.sum() / counts.sum():.3g} times the observed total" in fit.notes[-1]
    assert not nb.regress(counts, None, None, None, "negative_binomial").notes


def test_one_odd_row_at_the_end_of_a_covariate_is_no_bend(rng):
    x = rng.uniform(-1, 1, 100)
    y = rng.normal(0, 0.5, 100)
    assert "smooth=['x1']" in nb.regress(y - 2 * x**2, x, None, None).notes[0]
    x[0], y[0] = 3, 8
    assert not any("smooth=" in note for note in nb.regress(y - x, x, None, None).notes)
