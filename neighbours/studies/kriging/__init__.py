"""The work of ``neighbours krige``: a map of each date, and how much better it is than none."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...core.advice import advice
from ...core.checks import number
from ...core.errors import InputError, counted, listed, warn
from ...core.labels import Axis
from ...core.points import Points
from ...core.samples import Samples, as_samples
from ...core.table import Table
from ...core.types import Booleans, Integers, Metric, Missing
from ...geostat.regrid import usual_gap
from ...report.page import Report
from ..transforms import Transform, scale_note, transformed, transformed_name
from .interpolators import (
    Estimates,
    Interpolator,
    is_dated,
    krige_each_date,
    krige_through_mafs,
    predict_by_sparse_eof,
    survey_of_date,
)
from .page import add_description, add_tables_and_maps, show_maps, show_validation
from .screening import screened
from .targets import latent_nodes, targets_in_reach
from .validation import add_errors, cross_validate_maps

_ORDINARY = "ordinary kriging"


def krige(
    samples: Any,
    step: float | None = None,
    value: Any = "value",
    date: Any = "date",
    xy: tuple[Any, Any] = ("x", "y"),
    *,
    factors: int | None = None,
    latent: int | None = None,
    radius: float | None = None,
    region: Any = None,
    transform: Transform = None,
    metric: Metric | None = None,
    missing: Missing = "raise",
    rng: int | None = 0,
) -> Report:
    """Map every date on one grid, and check the maps on samples that were left out.

    Parameters
    ----------
    samples : DataFrame
        One row per sample, with the columns named by `value`, `date` and `xy`.
    step : float, optional
        The side of a cell, in the coordinates' units. Each cell gets the estimate of its mean.
    factors, latent : int, optional
        Let the dates borrow from each other: through this many MAFs, or through a `sparse_eof`
        with this many factors, which suits catches with many zeros. By default each is alone.
    radius : float, optional
        A cell is empty at a date with no sample this near. By default, a survey's widest gap.
    region : polygons or points, optional
        Polygons to fill with the grid; or the targets themselves, which need no `step`.
    transform : {"log1p", "sqrt", "hellinger"}, optional
        The maps and the errors are on the transformed scale.

    Returns
    -------
    Report
        Its `tables` are:

        - ``kriged``, ``variance``: cells × dates of estimates and of their variances, indexed by
          ``x`` and ``y``. A cell out of reach at a date is NaN.
        - ``cross_validation``: dates × methods of root mean square errors on samples left out.
          The columns are ``ordinary kriging``, any method that pools the dates, and ``constant``.
        - ``models``: the variogram ``model`` of each date or factor; or with `latent`, the
          ``value`` of each parameter.
        - ``maf_summary``, with `factors`: a row per factor, with ``eigenvalue``, ``explained``,
          ``autocorrelation``, ``first_lag`` and ``least_carried``.

        Its `results` hold the variogram ``models`` by name, and the ``factors``: the MAFs, the
        sparse EOF or None.

    Examples
    --------
    >>> import neighbours as nb
    >>> mites = nb.datasets.mites()
    >>> cores = mites.points.assign(water=mites.environment["water"], year=1989)
    >>> list(nb.studies.krige(cores, 0.5, "water", "year").tables["cross_validation"])
    ['ordinary kriging', 'constant']
    """
    report = Report("Kriged maps", scale=scale_note(transform))
    with report.listening(), ExitStack() as stack:
        if factors is not None and latent is not None:
            raise InputError(
                advice("{factors} and {latent} are two ways to pool the dates. Choose one.")
            )
        if not isinstance(samples, Samples):
            samples = as_samples(samples, value, date, xy, metric, missing)
        stack.enter_context(screened(samples))
        samples = _without_constants(_transform_samples(samples, transform, value), value)
        surveys = [survey_of_date(samples, t)[1] for t in range(len(samples.dates))]
        radius = usual_gap(surveys) if radius is None else number("radius", radius, least=0)
        places, near = targets_in_reach(samples.points, surveys, step, region, radius)
        # Only the lags that a neighbourhood spans matter, however far the survey reaches.
        longest_lag = min(samples.points.class_limits(None)[-1], 6 * radius or np.inf)
        lags = np.linspace(0, longest_lag, 16)

        interpolators: dict[str, Any] = {_ORDINARY: partial(krige_each_date, lags=lags)}
        method = _ORDINARY
        if factors is not None:
            method = f"kriging of {counted(factors, 'MAF')}"
            interpolators[method] = partial(krige_through_mafs, k=factors)
        elif latent is not None:
            method = "sparse EOF"
            nodes = latent_nodes(samples.points, step or 0, radius)
            interpolators[method] = partial(predict_by_sparse_eof, k=latent, nodes=nodes)
        chosen = interpolators[method]
        if step is not None and latent is None:
            chosen = partial(chosen, block=(step, step))  # Block kriging, of each cell's mean.
        mapped = _estimate_in_reach(chosen, samples, places.points, near)

        name = transformed_name(value, transform)
        predictions = cross_validate_maps(report, samples, interpolators, mapped, rng)
        found = add_errors(report, samples, predictions, method, name)
        add_tables_and_maps(report, samples, mapped, places, name)
        add_description(report, samples, mapped, places.points, radius, method)
        show_maps(report, samples, mapped, places.points, name, found)
        show_validation(report, samples, mapped, predictions, lags)
        return report


def _estimate_in_reach(
    interpolator: Interpolator, samples: Samples, targets: Points, near: Booleans
) -> Estimates:
    """The estimates at every target and date, which are NaN where no sample is `near`."""
    reached = np.flatnonzero(near.any(axis=1))
    mapped = interpolator(samples, targets.take(reached))
    estimate, variance = np.full((2, *near.shape), np.nan)
    estimate[reached] = mapped.estimate
    variance[reached] = mapped.variance
    estimate[~near] = variance[~near] = np.nan
    return mapped._replace(estimate=estimate, variance=variance)


def _without_constants(samples: Samples, name: Any) -> Samples:
    """The samples less each variable that is the same everywhere. A date keeps its flat map."""
    values = pd.Series(samples.values).groupby(samples.date)
    rounding = 4 * np.spacing(values.first().abs())
    flat = ((values.max() - values.min() <= rounding) & (values.size() > 1)).to_numpy()
    if flat.all():
        warn(f"'{name}' is constant, so its maps are flat and there is nothing to estimate.")
    if flat.all() or not flat.any() or is_dated(samples):
        return samples
    constant = values.first().index[flat]
    names = listed(samples.dates[constant], quote=True)
    warn(f"The same at every site, so left out as constant: {names}.")
    rows = ~np.isin(samples.date, constant)
    used, date = np.unique(samples.date[rows], return_inverse=True)
    return Samples(samples.points.take(rows), samples.values[rows], date, samples.dates[used])


def _transform_samples(samples: Samples, transform: Transform, name: Any) -> Samples:
    points = samples.points
    if pd.MultiIndex.from_arrays([pd.factorize(points.ids)[0], samples.date]).has_duplicates:
        points = replace(points, ids=pd.RangeIndex(len(points)))  # They tell no samples apart.
    row: Integers = np.arange(len(points))
    sites: pd.Index = pd.RangeIndex(len(points))
    column = np.zeros_like(samples.date)
    names = pd.Index([name])
    if transform == "hellinger":  # It compares the columns at one place.
        row, first = points.places()
        sites = points.ids[first] if points.ids[first].is_unique else pd.Index(first)
        column = samples.date
        names = samples.dates
    values = np.full((row.max() + 1, len(names)), np.nan)
    values[row, column] = samples.values
    table = transformed(Table(values, Axis(sites), Axis(names)), transform)
    return Samples(points, table.values[row, column], samples.date, samples.dates)
