"""Cross-validation: how well each method estimates samples that were left out."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...core.checks import generator
from ...core.errors import InputError, held_warnings, listed
from ...core.samples import Samples
from ...core.types import Booleans
from ...geostat.kriging import cross_validate
from ...report.page import Report
from ...runtime.progress import track
from ..setting import LEVEL
from .interpolators import (
    NEIGHBOURHOOD,
    Estimates,
    Interpolator,
    is_dated,
    survey_of_date,
)


def cross_validate_maps(
    report: Report,
    samples: Samples,
    interpolators: dict[str, Interpolator],
    mapped: Estimates,
    rng: int | None,
) -> pd.DataFrame:
    """Every method's estimate of every sample, made without it."""
    if len(interpolators) == 1:
        report.method.say(
            "For the errors, each sample is estimated from all the others of its date."
        )
        return leave_one_out(samples, mapped.models)
    folds = 10 if mapped.models else 5
    try:
        predictions = k_fold(samples, interpolators, folds, generator(rng))
    except InputError as error:
        raise InputError(f"Too few samples are left to check the maps on. {error}") from None
    report.method.say(
        f"For the errors, the places are dealt at random into {folds} folds. Every method is "
        "fitted anew without a fold, and estimates its samples."
    )
    return predictions


def leave_one_out(samples: Samples, models: dict[Any, Any]) -> pd.DataFrame:
    """Each sample from the others of its date: by ordinary kriging, and by their mean."""
    predictions = np.empty((len(samples.date), 2))
    place = samples.points.places()[0]
    for t, name in enumerate(samples.dates):
        values, points = survey_of_date(samples, t)
        rows = samples.date == t
        here = values.groupby(place[rows])
        mean = (values.sum() - here.transform("sum")) / (len(values) - here.transform("size"))
        predictions[rows] = np.c_[
            cross_validate(values, points, models[name], NEIGHBOURHOOD).estimate, mean
        ]
    return pd.DataFrame(predictions, columns=["ordinary kriging", "constant"])


def k_fold(
    samples: Samples, interpolators: dict[str, Interpolator], folds: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Each sample by each interpolator, fitted anew without its fold; and by its date's mean."""
    place = samples.points.places()[0]
    fold = rng.permutation(place.max() + 1)[place] % folds
    predictions = np.empty((len(place), len(interpolators) + 1))
    for held in track([fold == each for each in np.unique(fold)], "Leaving samples out"):
        kept = _take_samples(samples, ~held)
        _, first, row = np.unique(place[held], return_index=True, return_inverse=True)
        targets = samples.points.take(np.flatnonzero(held)[first])
        targets = replace(targets, ids=pd.RangeIndex(len(targets)))
        date = samples.date[held]
        with held_warnings():
            fits = [
                interpolator(kept, targets).estimate[row, date]
                for interpolator in interpolators.values()
            ]
        means = pd.Series(kept.values).groupby(kept.date).mean()
        predictions[held] = np.column_stack([*fits, means.reindex(date)])
    return pd.DataFrame(predictions, columns=[*interpolators, "constant"])


def _take_samples(samples: Samples, rows: Booleans) -> Samples:
    return Samples(
        samples.points.take(rows), samples.values[rows], samples.date[rows], samples.dates
    )


def add_errors(
    report: Report, samples: Samples, predictions: pd.DataFrame, method: str, name: str
) -> bool:
    """The errors and their sentences. Returns whether any map beats a constant."""
    misses = predictions.sub(samples.values, axis=0)
    # A miss within rounding is none, or the map of a constant could seem to beat its mean.
    squares = misses.mask(misses.abs().le(1e-13 * np.abs(samples.values), axis=0), 0).dropna() ** 2
    date = samples.date[squares.index]
    errors = np.sqrt(squares.groupby(date).mean()).reindex(range(len(samples.dates)))
    dates = samples.dates if len(predictions.columns) > 2 else samples.dates.rename(None)
    report.printed = report.tables["cross_validation"] = errors.set_axis(dates)
    # Variables have units of their own, so only dates are pooled.
    if is_dated(samples):
        pools = {name: squares}
    else:
        pools = dict(iter(squares.groupby(samples.dates[date], sort=False)))
    gains = _significant_gains(pools, method)
    constant = "a constant, the mean of " + ("each date" if is_dated(samples) else "the variable")
    if gains:
        shares = listed([f"{gain:.0%} for {subject}" for subject, gain in gains.items()], 4)
        some = (
            f"{len(gains)} of the {len(pools)} maps predict"
            if len(gains) < len(pools)
            else "The maps predict"
        )
        report.findings.append(
            f"{some} samples that were left out better than {constant}. They cut the squared error "
            f"by {shares}."
        )
    else:
        report.findings.append(
            f"Nothing was found: the maps predict samples that were left out no better than "
            f"{constant}."
        )
    for subject, pool in list(pools.items())[:3]:
        *own, flat = (f"{error:.4g} by {each}" for each, error in np.sqrt(pool.mean()).items())
        report.findings.append(
            f"The same {len(pool):,} samples of {subject} have an RMSE of {', '.join(own)}, and "
            f"{flat.replace('constant', 'a constant')}."
        )
    report.findings[-1] += " The RMSE, or root mean square error, is the size of a typical miss."
    return bool(gains)


def _significant_gains(pools: dict[Any, pd.DataFrame], method: str) -> dict[Any, float]:
    """The share of a constant's squared error that the method saves, where that beats chance.

    The test is one-sided, on the paired squared errors, with Bonferroni's correction for the pools.
    """
    critical_z = ndtri(1 - LEVEL / len(pools))
    gains = {}
    for subject, squares in pools.items():
        gain = squares["constant"] - squares[method]
        if gain.mean() > critical_z * gain.sem():
            gains[subject] = gain.mean() / squares["constant"].mean()
    return gains
