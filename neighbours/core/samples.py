"""Long tables of survey samples: a place, a date and a value in each row."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .advice import advice
from .align import as_table
from .coordinates import axes_of
from .errors import InputError, listed
from .points import Points, as_points
from .types import Floats, Integers, Metric


@dataclass(frozen=True, eq=False)
class Samples:
    """Checked samples. `date` holds each row's position in the sorted `dates`."""

    points: Points
    values: Floats
    date: Integers
    dates: pd.Index


def as_samples(
    samples: Any,
    value: Any,
    date: Any,
    xy: Any,
    metric: Metric | None = None,
    missing: str = "raise",
) -> Samples:
    """The samples in the named columns of a DataFrame, or at a GeoDataFrame's geometry.

    With no `value`, the values are zeros: those are places and dates to predict at.
    """
    if not isinstance(samples, pd.DataFrame):
        raise InputError(f"The samples must be a DataFrame, not {type(samples).__name__}.")
    if np.ndim(xy) != 1 or len(xy) != 2:
        raise InputError(f"xy must name the two coordinate columns, not {xy!r}.")
    by_geometry = hasattr(samples, "crs") and not set(xy) <= set(samples.columns)
    needed = [date, *([] if value is None else [value]), *([] if by_geometry else xy)]
    if absent := [name for name in needed if name not in samples.columns]:
        raise InputError(
            f"The samples have no column {listed(absent, quote=True)}. Their columns are "
            f"{listed(samples.columns, 12, quote=True)}"
            + advice("; name them with {value}, {date} and {xy}.", otherwise=".")
        )
    values = np.zeros(len(samples))
    if value is not None:
        values = as_table(samples[value], missing=missing).values[:, 0]
        samples = samples[samples[value].notna().to_numpy()]
    if (undated := samples[date].isna().to_numpy()).any():
        raise InputError(f"'{date}' has no value at rows {listed(samples.index[undated])}.")
    where = samples.geometry if by_geometry else samples[list(xy)].set_axis(["x", "y"], axis=1)
    codes, dates = pd.factorize(np.asarray(samples[date]), sort=True)
    points = as_points(where, metric)
    points = points if by_geometry else replace(points, axes=axes_of(samples[list(xy)]))
    return Samples(points, values, codes, pd.Index(dates, name=date))
