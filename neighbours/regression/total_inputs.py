"""What a total is taken over: its areas and strata, and how much of it was sampled."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..core.classes import Classes, as_classes
from ..core.errors import InputError, counted, listed, warn
from ..core.points import Points
from ..core.types import Booleans, Data, Floats, Integers
from .new_terms import Schedule, beside, schedule

MUCH_BEYOND = 0.1
MUCH_AREA_BEYOND = 0.25
"""A warning is given from this share of a total, or from this share of its area."""

FEW_SAMPLES = 10


class Unsampled(NamedTuple):
    """Which points lie beyond the sampled places, and beyond each covariate's sampled values."""

    places: Booleans
    covariates: dict[str, Booleans]

    @property
    def either(self) -> Booleans:
        """Which lie beyond any."""
        return np.any([self.places, *self.covariates.values()], axis=0)


def of_each_point(column: Data, tables: tuple[Data, ...], ids: pd.Index, name: str) -> pd.Series:
    """One value for each point: from a column, from its name in one of `tables`, or one for all."""
    labelled = [each for each in tables if isinstance(each, pd.Series | pd.DataFrame)]
    if isinstance(column, str):
        holders = [each for each in labelled if column in pd.DataFrame(each).columns]
        if not holders:
            raise InputError(
                f"{name} is '{column}', which is no column of the covariates or of the points. "
                "Pass the column itself."
            )
        column = pd.DataFrame(holders[0])[column]
    indexes = [each.index for each in labelled[:1]] + [ids]
    if isinstance(column, pd.Series):
        indexes = [index for index in indexes if index.isin(column.index).all()] or [ids]
    return beside(column, pd.DataFrame(index=indexes[0]), len(ids), name)


def as_areas(column: pd.Series, ids: pd.Index) -> Floats:
    """The points' areas, if they are that."""
    areas = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := ~(np.isfinite(areas) & (areas >= 0))).any():
        raise InputError(
            f"The area is no number of 0 or more at {counted(bad.sum(), 'point')} "
            f"({listed(ids[bad])}). Correct it."
        )
    if not areas.any():
        raise InputError("Every area is 0, so there is nothing to add up. Give the cells' size.")
    return areas


def dates_of(time: Data, covariates: Data, ids: pd.Index, dates: pd.Index | None) -> Schedule:
    """Every point at each date of `time` or, if that has a date for each point, at its own."""
    if time is None:
        return schedule(None, ids, dates)
    if dates is None or np.ndim(time) != 1 or len(time) == len(ids) or len(time) > len(dates):
        return schedule(beside(time, covariates, len(ids), "time"), ids, dates)
    wanted = schedule(pd.Series(list(time)), pd.RangeIndex(len(time)), dates).dates
    every = schedule(None, ids, dates)
    return Schedule(*(part[np.isin(every.dates, wanted)] for part in every))


def group_lines(
    lines: Schedule, dates: pd.Index | None, by: pd.Series | None
) -> tuple[list[Integers], pd.Index]:
    """The lines of each total, and the totals' labels: by date, and then by level."""
    keys = [] if dates is None else [Classes(lines.dates, dates)]
    if by is not None:
        name = "by" if by.name is None else by.name
        codes, labels = as_classes(by, name)
        if (codes < 0).any():
            raise InputError(f"'{name}' is blank at {listed(by.index[codes < 0])}. Fill it.")
        keys.append(Classes(codes[lines.rows], labels.rename(name)))
    if not keys:
        return [np.arange(len(lines.rows))], pd.Index(["total"])
    shape = [len(key.labels) for key in keys]
    cell = np.ravel_multi_index([key.codes for key in keys], shape)
    present, sizes = np.unique(cell, return_counts=True)
    members: list[Integers] = np.split(np.argsort(cell, kind="stable"), np.cumsum(sizes)[:-1])
    positions = np.unravel_index(present, shape)
    levels = [key.labels[codes] for key, codes in zip(keys, positions, strict=True)]
    return members, levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def beyond_places(samples: Points, targets: Points) -> Booleans:
    """Which targets are far from every sample. Those in other units are refused.

    Far is the radius at which discs around a quarter of the sampled places, or around 100 at most,
    cover them all. Unlike the distance to a nearest sample, that also suits transects and clusters.
    """
    places = samples.take(samples.places()[1])
    if len(places) < 2:
        return np.zeros(len(targets), bool)
    gap = KDTree(places.cartesian).query(targets.cartesian)[0]
    extent = np.linalg.norm(np.ptp(places.cartesian, axis=0))
    spans = f"The samples span {_span(places)}, and the points {_span(targets)}."
    remedy = "Give both in the same units and the same order."
    if np.mean(gap > extent) > 0.5:
        raise InputError(f"Most of the points are far outside the sampled map. {spans} {remedy}")
    if len(targets) >= 50 and 0 < np.linalg.norm(np.ptp(targets.cartesian, axis=0)) < extent / 200:
        warn(f"The points cover only a speck of the sampled map. {spans} {remedy}")
    return gap > _covering_radius(places.cartesian, int(np.clip(len(places) // 4, 1, 100)))


def _covering_radius(coords: Floats, count: int) -> float:
    """The widest gap that `count` points leave, if each is the farthest from those before."""
    gaps = np.full(len(coords), np.inf)
    for _ in range(count):
        gaps = np.minimum(gaps, np.linalg.norm(coords - coords[gaps.argmax()], axis=1))
    return float(gaps.max())


def _span(points: Points) -> str:
    ends = zip(points.coords.min(axis=0), points.coords.max(axis=0), strict=True)
    return " by ".join(f"{low:.7g} to {high:.7g}" for low, high in ends)


def beyond_covariates(ranges: pd.DataFrame | None, columns: dict[str, Any]) -> dict[str, Booleans]:
    """For each covariate that is a number, which points have a value outside those of the fit."""
    if ranges is None:
        return {}
    return {
        str(name): (columns[str(name)] < low) | (columns[str(name)] > high)
        for name, low, high in ranges.itertuples()
    }


def warn_of_extrapolation(table: pd.DataFrame, unsampled: Unsampled, area: Floats) -> None:
    """Say so where much of a total, or of its area, rests on no sample."""
    share = table["beyond"].max()
    of_area = area @ unsampled.either / area.sum()
    if share < MUCH_BEYOND and of_area < MUCH_AREA_BEYOND:
        return
    causes = {"the sampled places": unsampled.places}
    causes |= {f"the sampled values of '{name}'": at for name, at in unsampled.covariates.items()}
    parts = [f"{cause} ({counted(at.sum(), 'point')})" for cause, at in causes.items() if at.any()]
    warn(
        f"{of_area:.0%} of the area, and up to {share:.0%} of a total, lie beyond "
        f"{' or '.join(parts)}. That part is a guess, and the interval may not hold it. Check the "
        "units, or leave those points out."
    )


def warn_of_thin_dates(responses: pd.Series) -> None:
    """Say which dates have few samples, or nothing but 0. The responses are indexed by date."""
    by_date = (responses != 0).groupby(level=0, observed=True)
    if len(empty := by_date.size().index[~by_date.any()]):
        warn(
            f"Every sample is 0 at {counted(len(empty), 'date')} ({listed(empty)}). The data only "
            "bound such a total from above, so read its upper limit, and not its estimate."
        )
    few = by_date.size()[by_date.size() < FEW_SAMPLES]
    if len(few):
        each = [f"{date}: {count}" for date, count in few.items()]
        warn(
            f"There are under {FEW_SAMPLES} samples at {counted(len(few), 'date')} "
            f"({listed(each)}). Such a total takes its map from the other dates, and its level "
            "from those few samples, so even its wide interval is rough."
        )
