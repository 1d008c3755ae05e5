"""Experimental variograms and cross-variograms."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..autocorrelation.coincident import warn_of_coincident_pairs
from ..core.advice import python_only
from ..core.checks import number, one_of, require_memory
from ..core.errors import InputError, counted
from ..core.result import Result
from ..core.types import Data, Floats, Integers, Metric
from .drift import aligned_samples, drift_residuals, drift_terms
from .shared_rows import side_by_side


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
        The names of the p variables.
    direction, tolerance, metric
        As they were asked for.
    cross_pairs, cross_distance : array, classes × p × p, or None
        Where the data have gaps: `pairs` and `distance` for each entry of `gamma`.
    cross_simple : array, classes × p × p, or None
        Where the data have gaps: [i, j] is column i's own variogram at the points that have j too.
    """

    gamma: Floats
    pairs: Integers
    distance: Floats
    lags: Floats
    columns: pd.Index
    direction: float | None = None
    tolerance: float = 22.5
    metric: Metric = "euclidean"
    cross_pairs: Integers | None = None
    cross_distance: Floats | None = None
    cross_simple: Floats | None = None

    def by_columns(self) -> tuple[Integers, Floats]:
        """The numbers of pairs and their mean distances, in a shape that broadcasts to `gamma`.

        Returns
        -------
        pairs, distance : array
            Classes × p × p where the data have gaps, and else classes × 1 × 1.
        """
        if self.cross_pairs is None or self.cross_distance is None:
            return self.pairs[:, None, None], self.distance[:, None, None]
        return self.cross_pairs, self.cross_distance

    def consistent(self) -> Floats:
        """`gamma`, with each cross-variogram on the scale of its two simple variograms.

        With gaps, the three come from different points, and may imply a correlation beyond 1. So
        the correlation of the increments is taken from the points that have both columns.

        Returns
        -------
        array, classes × p × p
            `gamma` itself where the data have no gaps.
        """
        if self.cross_simple is None:
            return self.gamma
        shared = self.cross_simple
        own = np.einsum("cii->ci", self.gamma)[:, :, None]
        ratio = np.divide(own, shared, out=np.ones_like(shared), where=shared > 1e-12 * abs(own))
        return self.gamma * np.sqrt(np.abs(ratio * ratio.transpose(0, 2, 1)))

    @property
    def simple(self) -> pd.DataFrame:
        """Each column's own variogram.

        Returns
        -------
        DataFrame
            Semivariances, with a row for each class, indexed by its interval ``lag``, and a column
            for each variable.
        """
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
    missing: Literal["raise", "drop", "pairwise"] = "raise",
    drift: Any = None,
) -> Variogram:
    """All simple and cross-variograms of a table: γ = Σ (zᵢ − zⱼ)(zᵢ − zⱼ)ᵀ / 2N in each class.

    That is Zᵀ L Z / ΣW on the class's graph, found in one compiled pass that stores no pair.

    Parameters
    ----------
    data : array, Series, DataFrame or DataArray
    points : array, DataFrame, GeoDataFrame or Graph
    lags : sequence of float, optional
        The limits of the classes (a, b]. By default 15 classes, to a third of the diagonal. Two
        rows at one place are in no class, and a warning counts such pairs.
    direction, tolerance, metric
        As in `neighbours.graphs.distance_band`.
    missing : {"raise", "drop", "pairwise"}
        "pairwise" finds each variogram from the points where both of its columns were sampled.
        Rows at one place that hold different columns are one sample.
    drift : "linear", or the covariates at the points, optional
        Use what a least squares fit of this drift leaves: the variogram that `krige` needs with it.

    Returns
    -------
    Variogram
        ``gamma`` (classes × p × p), with each class's number of ``pairs`` and their mean
        ``distance``. Its ``simple`` is a table of the columns' own variograms.

    Examples
    --------
    >>> import neighbours as nb
    >>> v = nb.variogram([1, 3, 2, 6], [0, 1, 2, 3], lags=[0, 1, 2])
    >>> v.pairs.tolist(), v.gamma[:, 0, 0].tolist()
    ([3, 2], [3.5, 2.5])
    """
    pairwise = one_of("missing", missing, ("raise", "drop", "pairwise")) == "pairwise"
    rule = "raise" if pairwise else missing
    table, sites, covariates = aligned_samples(
        data, points, drift, metric=metric, missing=rule, gaps=pairwise
    )
    terms = drift_terms(drift, covariates, sites, None)
    values = table.values if terms is None else drift_residuals(table.values, terms.at_samples)
    if pairwise:
        values, sites = side_by_side(values, sites)
    limits = sites.class_limits(lags)
    tolerance = number("tolerance", tolerance, 0, 90)
    direction = None if direction is None else number("direction", direction)
    require_memory(
        64.0 * len(limits) * len(table.columns) ** 2,
        f"The cross-variograms of {len(table.columns):,} columns in {len(limits) - 1:,} classes",
        "Pass fewer columns at a time, or fewer classes.",
    )
    from ..autocorrelation.semivariance import class_variograms

    def among(values: Floats, rows: Any) -> tuple[Floats, Integers, Floats]:
        return class_variograms(values, sites.take(rows), limits, direction, tolerance)

    gamma, pairs, distance = among(np.nan_to_num(values) if pairwise else values, slice(None))
    if not pairs.any():
        raise InputError(
            f"No two sites are between {limits[0]:g} and {limits[-1]:g} apart"
            f"{'' if direction is None else ' in that direction'}. "
            + python_only(sites.check_units("lags"))
        )
    warn_of_coincident_pairs(sites, limits[0])
    cross_pairs = cross_distance = cross_simple = None
    if pairwise and np.isnan(values).any():
        gamma, cross_pairs, cross_distance, cross_simple = _pairwise(values, len(pairs), among)
    return Variogram(
        gamma=gamma,
        pairs=pairs,
        distance=distance,
        lags=limits,
        columns=table.columns.index,
        direction=direction,
        tolerance=tolerance,
        metric=sites.metric,
        cross_pairs=cross_pairs,
        cross_distance=cross_distance,
        cross_simple=cross_simple,
    )


def _pairwise(values: Floats, classes: int, among: Callable[..., Any]) -> list[Any]:
    """γ and the `cross_` fields of a `Variogram`, in one pass for each two patterns of gaps."""
    patterns, group = np.unique(~np.isnan(values.T), axis=0, return_inverse=True)
    shape = (classes, len(group), len(group))
    group = group.ravel()
    results = [np.full(shape, empty) for empty in (np.nan, 0, np.nan, np.nan)]
    # A pattern's own pass comes last, and replaces what its passes with the others wrote.
    passes = combinations_with_replacement(range(len(patterns)), 2)
    for a, b in sorted(passes, key=lambda pair: pair[0] == pair[1]):
        rows = patterns[a] & patterns[b]
        columns = np.flatnonzero((group == a) | (group == b))
        if rows.any():
            gamma, pairs, distance = among(values[rows][:, columns], rows)
            simple = np.einsum("cii->ci", gamma)[:, :, None]
            parts = (gamma, pairs[:, None, None], distance[:, None, None], simple)
            for result, part in zip(results, parts, strict=True):
                result[:, columns[:, None], columns] = part
    return results
