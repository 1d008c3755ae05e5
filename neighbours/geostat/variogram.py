"""Experimental variograms and cross-variograms."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.checks import number, require_memory
from ..core.errors import InputError, counted
from ..core.points import on_points
from ..core.result import Result
from ..core.types import Data, Floats, Integers, Metric, Missing


@dataclass(frozen=True, repr=False, eq=False)
class Variogram(Result):
    """Half the mean product of increments, by distance class.

    Attributes
    ----------
    gamma : array, classes × p × p
        Simple variograms on the diagonal, cross-variograms off it. NaN for a class with no pair.
    pairs, distance : array
        Each class's number of pairs, and their mean distance.
    lags : array
        The limits of the classes.
    columns : pandas.Index
    """

    gamma: Floats
    pairs: Integers
    distance: Floats
    lags: Floats
    columns: pd.Index

    @property
    def simple(self) -> pd.DataFrame:
        """Classes × columns: each column's own variogram."""
        classes = pd.IntervalIndex.from_breaks(self.lags, name="lag")
        return pd.DataFrame(np.einsum("cii->ci", self.gamma), classes, self.columns, copy=True)

    def _headline(self) -> str:
        return (
            f"Variograms of {counted(len(self.columns), 'column')}, from "
            f"{counted(self.pairs.sum(), 'pair')}"
        )

    def _overview(self) -> pd.DataFrame:
        shown = self.simple.iloc[:, :6].set_axis(pd.Index(self.distance, name="distance"))
        shown.insert(0, "pairs", self.pairs, allow_duplicates=True)
        return shown


def variogram(
    data: Data,
    points: Any,
    lags: Any = None,
    direction: float | None = None,
    tolerance: float = 22.5,
    *,
    metric: Metric | None = None,
    missing: Missing = "raise",
) -> Variogram:
    """All simple and cross-variograms of a table: γ = Σ (zᵢ − zⱼ)(zᵢ − zⱼ)ᵀ / 2N in each class.

    That is Zᵀ L Z / ΣW on the class's graph, found in one compiled pass that stores no pair.

    Parameters
    ----------
    data : array, Series, DataFrame or DataArray
    points : array, DataFrame, GeoDataFrame or Graph
    lags : sequence of float, optional
        The limits of the classes (a, b]. By default 15 classes, to a third of the diagonal.
    direction, tolerance, metric
        As in `neighbours.graphs.distance_band`.
    missing : {"raise", "drop"}

    Examples
    --------
    >>> import neighbours as nb
    >>> v = nb.variogram([1, 3, 2, 6], [0, 1, 2, 3], lags=[0, 1, 2])
    >>> v.pairs.tolist(), v.gamma[:, 0, 0].tolist()
    ([3, 2], [3.5, 2.5])
    """
    table, sites = on_points(data, points, metric, missing)
    limits, tolerance = sites.class_limits(lags), number("tolerance", tolerance, 0, 90)
    direction = None if direction is None else number("direction", direction)
    require_memory(
        64.0 * len(limits) * len(table.columns) ** 2,
        f"The cross-variograms of {len(table.columns):,} columns in {len(limits) - 1:,} classes",
        "Pass fewer columns at a time, or fewer classes.",
    )
    from ..autocorrelation.semivariance import class_variograms

    gamma, pairs, distance = class_variograms(table.values, sites, limits, direction, tolerance)
    if not pairs.any():
        raise InputError(
            f"No two sites are between {limits[0]:g} and {limits[-1]:g} apart"
            f"{'' if direction is None else ' in that direction'}. Check that lags is in the "
            "coordinates' units (km for lon/lat)."
        )
    return Variogram(gamma, pairs, distance, limits, table.columns.index)
