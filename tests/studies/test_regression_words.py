"""What a regression's page says is what was planted."""

import numpy as np
import pandas as pd
import pytest

import neighbours as nb
from neighbours.studies.regression.curve_shapes import shape_in_words
from neighbours.studies.regression.diagnostics import points_to
from neighbours.studies.regression.scale import Scale

X = np.linspace(0, 10, 41)


def shape(estimate, error=0.05, are_ratios=False):
    curve = pd.DataFrame({"estimate": estimate, "error": error}, X)
    return shape_in_words(curve, "depth", Scale("v", "v", are_ratios))


@pytest.mark.parametrize(
    ("estimate", "words"),
    [
        (np.sqrt(X * 10), "rises with depth, being 10 higher at 10 than at 0"),
        (-X, "falls with depth, being 10 lower at 10 than at 0"),
        (
            -((X - 6) ** 2),
            "rises to a peak near depth 6 and then falls, being 36 higher at 6 than at 0",
        ),
        (
            (X - 3) ** 2,
            "falls to a low near depth 3 and then rises, being 49 higher at 10 than at 3",
        ),
        (np.cos(np.pi * X), "rises and falls several times along depth"),
    ],
)
def test_a_curve_is_told_by_its_turns(estimate, words):
    assert shape(estimate).startswith(words)


def test_a_hump_of_ratios_is_told_by_where_it_is_over_half_its_peak():
    words = shape(-np.log(2) * ((X - 6) / 2) ** 2, are_ratios=True)
    assert words == "peaks near depth 6, and is over half that peak from 4 to 8"


def test_a_turn_within_the_errors_is_not_told():
    assert shape(np.sin(X), error=1) is None
    dips_at_the_end = np.minimum(X, 18 - X)
    assert shape(dips_at_the_end, error=0.5).startswith("rises with depth")


@pytest.mark.parametrize(
    ("p", "kind"),
    [
        ([0.3, 0.2, 0.01, 0.01], "neither"),
        ([0.01, 0.2, 0.5, 0.5], "lag"),
        ([0.001, 0.01, 0.5, 0.01], "error"),
        ([0.01, 0.01, 0.01, 0.01], "both"),
        ([0.001, 0.01, 0.1, 0.8], "lag?"),
    ],
)
def test_the_robust_tests_decide_only_where_both_others_reject(p, kind):
    assert points_to(pd.DataFrame({"p": p}, ["lag", "error", "robust_lag", "robust_error"])) == kind


@pytest.mark.slow
def test_the_answer_names_a_hump_with_no_slope_and_seldom_anything_in_noise(rng, monkeypatch):
    for section in ("curves", "effects", "diagnostics"):
        monkeypatch.setattr(f"neighbours.studies.regression.show_{section}", lambda *_: None)

    def answer(effect):
        table = pd.DataFrame({"depth": rng.uniform(-1, 1, 80), "wet": rng.normal(size=80)})
        table["bed"] = rng.choice(["mud", "sand", "rock"], 80)
        v = pd.Series(rng.normal(size=80) - effect * table.depth**2, name="v")
        return nb.studies.regress(v, table, None, space=None, smooth="depth").findings[0]

    assert np.mean([not answer(0).startswith("Nothing was found") for _ in range(100)]) <= 0.1
    assert np.mean(["peak near depth" in answer(3) for _ in range(30)]) >= 0.9
