"""Surveys taken at different places each time, as one table of sites × dates."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..core.advice import advice, python_only
from ..core.checks import number, one_of
from ..core.errors import InputError, counted, listed, warn
from ..core.labels import Axis
from ..core.points import Points, as_targets
from ..core.repeats import MergedWarning
from ..core.samples import as_samples
from ..core.table import Table
from ..core.types import Booleans, Metric, Missing
from ..graphs import connecting_distance
from ..runtime.progress import track
from .estimator import KrigingOptions, Models, krige_table, merged
from .fitting import STRUCTURES, fit_quietly, warn_of_nuggets
from .neighbourhood import Neighbourhood
from .variogram import variogram

_NEARBY = Neighbourhood()


def regrid(
    samples: pd.DataFrame,
    targets: Any,
    value: Any = "value",
    date: Any = "date",
    xy: tuple[Any, Any] = ("x", "y"),
    method: Literal["kriging", "nearest"] = "kriging",
    *,
    radius: float | None = None,
    model: Models | None = None,
    lags: Any = None,
    neighbourhood: Neighbourhood | None = _NEARBY,
    block: tuple[float, float] | Literal["cell"] | None = "cell",
    metric: Metric | None = None,
    missing: Missing = "raise",
) -> pd.DataFrame:
    """Bring each date's samples to common sites, so that they can be factorised.

    A site with no sample within `radius` at a date is NaN there, and one warning counts those.
    Samples of one date at one place are merged into their mean.

    Parameters
    ----------
    samples : DataFrame
        One row per sample, with the columns named by `value`, `date` and `xy`.
    targets : array, DataFrame, GeoDataFrame or Graph
        The common sites.
    method : {"kriging", "nearest"}
        Block kriging, as in Bez et al. (2023), or the nearest sample, as in Petitgas et al. (2020).
    radius : float, optional
        By default the neighbourhood's, or else twice the widest gap inside a typical survey (the
        median of their connecting distances).
    model : Model or {date: Model}, optional
        By default one is fitted to each date's variogram at `lags`.
    neighbourhood : Neighbourhood or None
        By default the 16 nearest samples.
    block : (dx, dy), "cell" or None
        "cell" is the cell of the targets' grid, or a point if they are not a grid.
    metric, missing
        As in `krige`.

    Returns
    -------
    DataFrame
        Targets × dates: a row for each target, and a column of values for each date.

    Examples
    --------
    >>> import neighbours as nb
    >>> trawls = pd.DataFrame({"x": [0, 9, 1, 8], "y": 0, "year": [1, 1, 2, 2], "kg": [5, 6, 7, 8]})
    >>> nb.regrid(trawls, [(0, 0), (10, 0)], "kg", "year", method="nearest")
    year    1    2
    0     5.0  7.0
    1     6.0  8.0
    """
    kriging = one_of("method", method, ("kriging", "nearest")) == "kriging"
    surveys = as_samples(samples, value, date, xy, metric, missing)
    sites = as_targets(targets, surveys.points)
    parts = [surveys.date == t for t in range(len(surveys.dates))]
    if radius is None:
        given = getattr(neighbourhood, "radius", None)
        radius = given or 2 * usual_gap([surveys.points.take(rows) for rows in parts])
    radius = number("radius", radius, least=0)
    sides = sites.cell() if isinstance(block, str) and one_of("block", block, ("cell",)) else block

    table = np.empty((len(sites), len(parts)))
    flat = []
    twins = 0
    for t, name in enumerate(track(surveys.dates, "Regridding")):
        rows = parts[t]
        values, places, place = merged(surveys.values[rows, None], surveys.points.take(rows))
        twins += len(place) - len(places)
        gap, nearest = _nearest(places, sites)
        table[:, t] = values[nearest, 0]
        if kriging:
            own: Any = model.get(name) if isinstance(model, Mapping) else model
            if model is None:
                own, noise = _fitted(values, places, lags, name)
                flat += noise
            survey = Table(values, Axis(places.ids), Axis(surveys.dates[[t]]))
            options = KrigingOptions({name: own}, neighbourhood, sides, quiet=True)
            estimates, _ = krige_table(survey, places, sites, options)
            table[:, t] = estimates[:, 0]
        table[sites.arc(gap) > radius + sites.slack(radius), t] = np.nan

    warn_of_nuggets(flat)
    if twins:
        warn(
            f"Merged with another of the same date and place: {counted(twins, 'sample')}.",
            MergedWarning,
        )
    _warn_of_gaps(np.isnan(table), sites.ids, surveys.dates, radius)
    return pd.DataFrame(table, sites.ids, surveys.dates)


def _nearest(places: Points, targets: Points) -> tuple[Any, Any]:
    """Each target's chord to the nearest place, and that place: the first, among ties."""
    tree = KDTree(places.cartesian)
    chords, rows = tree.query(targets.cartesian, 2)
    gap = chords[:, 0]
    nearest = rows[:, 0]
    reach = gap + places.slack(gap)
    tied = chords[:, 1] <= reach
    nearest[tied] = list(map(min, tree.query_ball_point(targets.cartesian[tied], reach[tied])))
    return gap, nearest


def usual_gap(surveys: list[Points]) -> float:
    """The widest gap inside a typical survey: the median of their connecting distances."""
    gaps = [connecting_distance(points) for points in surveys if len(points) > 1]
    if not gaps:
        raise InputError(
            "No date has more than one sample. "
            + advice("Check {date}, or pass {radius}.", otherwise="Check the column of dates.")
        )
    return float(np.median(gaps))


def _warn_of_gaps(gaps: Booleans, ids: pd.Index, dates: pd.Index, radius: float) -> None:
    if gaps.any():
        lacking = ids[gaps.any(axis=1)]
        warn(
            f"No sample, or too few, are within {radius:.4g} of {counted(len(lacking), 'site')} "
            f"({listed(lacking)}) at the dates {listed(dates[gaps.any(axis=0)])}; those "
            "values are missing. "
            + python_only("Leave the sites out with dropna(), or pass a wider radius=.")
        )


def _fitted(values: Any, places: Points, lags: Any, name: Any) -> tuple[Any, list[Any]]:
    try:
        models, flat = fit_quietly(variogram(values, places, lags), STRUCTURES)
    except InputError as error:
        raise InputError(
            f"No variogram can be fitted to the {counted(len(places), 'sample')} of {name}. "
            f"{error} " + advice("Or pass {model}, or {method}.", method="nearest")
        ) from None
    return models[0], [name] * len(flat)
