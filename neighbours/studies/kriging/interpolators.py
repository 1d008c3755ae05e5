"""The ways from survey samples to a map of each date."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ...core.advice import option
from ...core.errors import InputError, counted
from ...core.points import Points
from ...core.samples import Samples
from ...core.types import Floats
from ...factors.latent.model import sparse_eof
from ...factors.maf import maf
from ...geostat.factor_kriging import krige_factors
from ...geostat.fitting import STRUCTURES, fit_quietly, fit_variogram, warn_of_nuggets
from ...geostat.kriging import krige
from ...geostat.neighbourhood import Neighbourhood
from ...geostat.regrid import regrid
from ...geostat.variogram import variogram
from ...graphs import gabriel
from ...runtime.progress import track

NEIGHBOURHOOD = Neighbourhood(max_points=16, per_quadrant=4)


class Estimates(NamedTuple):
    """Targets × dates of estimates and of variances, and what they came from."""

    estimate: Floats
    variance: Floats
    models: dict[Any, Any]
    factors: Any = None


Interpolator = Callable[[Samples, Points], Estimates]


def is_dated(samples: Samples) -> bool:
    """Whether the maps are dates of one variable, and so share its units."""
    return bool(samples.dates.name != "variable")


def survey_of_date(samples: Samples, t: int) -> tuple[pd.Series, Points]:
    """The values and the places of one date."""
    rows = samples.date == t
    points = samples.points.take(rows)
    return pd.Series(samples.values[rows], points.ids, name=samples.dates[t]), points


def krige_each_date(
    samples: Samples, targets: Points, lags: Floats, block: Any = None
) -> Estimates:
    """Ordinary kriging of each date alone, under its own variogram."""
    models: dict[Any, Any] = {}
    flat = []
    parts = []
    for t, name in enumerate(track(samples.dates, "Kriging each map")):
        values, points = survey_of_date(samples, t)
        try:
            model, unstructured = fit_quietly(variogram(values, points, lags), STRUCTURES)
        except InputError:
            raise InputError(
                f"'{name}' has too few samples for a variogram, which needs pairs at two or more "
                f"distances up to {lags[-1]:.4g}. Leave it out, or add samples."
            ) from None
        models |= model
        flat += unstructured
        kriged = krige(values, points, targets, models[name], NEIGHBOURHOOD, block)
        parts.append((kriged.estimate, kriged.variance))
    warn_of_nuggets(flat)
    estimate, variance = np.transpose(parts, (1, 2, 0))
    return Estimates(estimate, variance, models)


def krige_through_mafs(samples: Samples, targets: Points, k: int, block: Any = None) -> Estimates:
    """Kriging of the first k MAFs of all the dates."""
    table, sites = common_table(samples)
    factors = maf(table, gabriel(sites), standardise=False)
    if k > factors.k:
        raise InputError(
            f"These data have {counted(factors.k, 'factor')}. Lower {option('factors')}."
        )
    models = fit_variogram(variogram(factors.maps.iloc[:, :k], sites))
    estimate, variance = krige_factors(
        factors, sites, targets, k, models, NEIGHBOURHOOD, block, return_variance=True
    )
    return Estimates(estimate.to_numpy(), variance.to_numpy(), models, factors)


def predict_by_sparse_eof(samples: Samples, targets: Points, k: int, nodes: Points) -> Estimates:
    """The mean of the sparse EOF with k factors. Its variance is that of the fields alone."""
    fit = sparse_eof(_long_table(samples), nodes, k, metric=nodes.metric)
    places = pd.DataFrame(targets.coords[:, :2], columns=["x", "y"])
    predictions = [fit.predict(places.assign(date=[date] * len(places))) for date in samples.dates]
    mean = np.column_stack([each["mean"] for each in predictions])
    log_error = np.column_stack([each["log_error"] for each in predictions])
    lognormal_variance = mean**2 * np.expm1(log_error**2)
    return Estimates(mean, lognormal_variance, {}, fit)


def common_table(samples: Samples) -> tuple[pd.DataFrame, Points]:
    """Sites × dates. Surveys that move are first brought to common sites by the nearest sample.

    The sites are one sample from each cell of a grid, with about as many cells as a survey has
    samples.
    """
    points = samples.points
    per_date = np.median(np.bincount(samples.date))
    first = points.places()[1]
    side = float(np.ptp(points.coords, axis=0).max())
    while len(first) > per_date and side > 0:
        cell = np.unique(np.floor(points.coords / side), axis=0, return_inverse=True)[1].ravel()
        if cell.max() + 1 >= 0.9 * per_date:
            centres = np.array(
                [np.bincount(cell, x) / np.bincount(cell) for x in points.coords.T]
            ).T
            first = np.unique(KDTree(points.coords).query(centres)[1])
            break
        side /= 1.1
    sites = points.take(first)
    if not sites.ids.is_unique:
        sites = replace(sites, ids=pd.RangeIndex(len(sites)))
    table = regrid(_long_table(samples), sites, method="nearest", metric=points.metric)[
        samples.dates
    ]
    complete = table.notna().all(axis=1).to_numpy()
    return table[complete], sites.take(complete)


def _long_table(samples: Samples) -> pd.DataFrame:
    places = pd.DataFrame(samples.points.coords[:, :2], samples.points.ids, ["x", "y"])
    return places.assign(value=samples.values, date=samples.dates[samples.date])
