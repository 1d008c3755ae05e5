"""Surveys that sample new places each time, as one table of cells × dates."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.advice import option
from ..core.checks import number, require_memory
from ..core.errors import InputError, counted, listed
from ..core.points import Points
from ..core.samples import Samples, as_samples
from ..core.types import Floats, Integers, Metric
from .transforms import Transform, back_transform, transform_values

_FEWEST_CELLS = 8


def common_cells(
    samples: Any,
    step: float,
    value: Any = "value",
    date: Any = "date",
    xy: tuple[Any, Any] = ("x", "y"),
    *,
    transform: Transform = None,
    metric: Metric | None = None,
) -> tuple[pd.DataFrame, Points]:
    """Each date's mean in each cell of a grid, and the cells' centres, to build a graph on.

    Each sample counts in one cell only. Interpolation, as by `regrid`, shares a sample between
    cells, and so makes even pure noise autocorrelated. A cell is NaN at a date with no sample in
    it: pass ``missing="fill"`` to the study. Cells sampled on under a quarter of the dates are
    left out.

    Parameters
    ----------
    samples : DataFrame
        One row per sample, with the columns named by `value`, `date` and `xy`.
    step : float
        The side of a cell, in the coordinates' units.
    transform : {"log1p", "sqrt"}, optional
        The study's own. Means are taken on its scale, and returned in the data's units.

    Returns
    -------
    table : DataFrame
        Cells × dates of means, in the data's units. Its index, ``cell``, counts from 0.
    cells : Points
        The cells' centres, with the same ids.

    Examples
    --------
    >>> import neighbours as nb
    >>> mites = nb.datasets.mites()
    >>> cores = mites.points.assign(value=mites.data["LRUG"], date=np.arange(70) % 2)
    >>> table, cells = nb.studies.common_cells(cores, step=1)
    >>> table.shape
    (28, 2)
    """
    rows = samples if isinstance(samples, Samples) else as_samples(samples, value, date, xy, metric)
    step = number("step", step, above=0)
    dates = len(rows.dates)
    if transform is not None and rows.values.min() < 0:
        raise InputError(
            f"The {transform} transformation needs values that are never negative, and some are, "
            f"at {listed(rows.points.ids[rows.values < 0].unique())}."
        )
    places, cell = _occupied_cells(rows.points, step)
    require_memory(24.0 * len(places) * dates, f"A step of {step:g}", "Use a larger one.")
    slot = cell * dates + rows.date
    size = len(places) * dates
    counts = np.bincount(slot, minlength=size).reshape(-1, dates)
    sums = np.bincount(slot, transform_values(rows.values, transform), size).reshape(-1, dates)
    kept = (counts > 0).mean(axis=1) >= 0.25
    if kept.sum() < _FEWEST_CELLS:
        raise InputError(
            f"At a step of {step:g}, only {counted(kept.sum(), 'cell')} of {len(places):,} with a "
            f"sample have one on a quarter of the dates. Choose a {option('step')} at which a "
            "survey fills about half of the cells."
        )
    ids = pd.RangeIndex(kept.sum(), name="cell")
    means = back_transform(sums[kept] / np.where(counts > 0, counts, np.nan)[kept], transform)
    centres = (places[kept, ::-1] + 0.5) * step
    return pd.DataFrame(means, ids, rows.dates), replace(rows.points, coords=centres, ids=ids)


def _occupied_cells(points: Points, step: float) -> tuple[Floats, Integers]:
    """The row and column of each cell that has a sample, and each sample's cell among those."""
    corners = np.floor(points.coords[:, :2] / step + 1e-9)
    if points.metric == "haversine" and np.ptp(corners[:, 0]) * step > 359:
        corners[:, 0] = np.floor(points.coords[:, 0] % 360 / step + 1e-9)
    places, cell = np.unique(corners[:, ::-1], axis=0, return_inverse=True)
    return places, cell.ravel()


def fitting_step(samples: Samples) -> float:
    """The smallest round step at which a survey has a sample in half of the cells that have any."""
    coords = samples.points.coords[:, :2]
    dates = len(samples.dates)
    largest = 10 ** np.floor(np.log10(np.ptp(coords, axis=0).max() or 1.0))
    for step in (largest * np.outer(10.0 ** np.arange(-4, 0), (1, 2, 5))).ravel():
        cell = np.unique(np.floor(coords / step), axis=0, return_inverse=True)[1].ravel()
        cells = cell.max() + 1
        sampled_cell_dates = len(np.unique(cell * dates + samples.date))
        if sampled_cell_dates >= max(dates / 2, 1.5) * cells:
            break
    return float(step)
