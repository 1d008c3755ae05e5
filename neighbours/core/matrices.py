"""Square matrices of weights or of distances, as the links of a graph."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import squareform

from .checks import number
from .edges import check_weights, symmetric_adjacency
from .errors import InputError
from .ids import as_ids, is_default, match
from .nodata import with_gaps
from .types import Floats


def of_weights(matrix: Any, ids: Any, drop_diagonal: bool) -> tuple[sparse.csr_array, pd.Index]:
    """The checked weights, and their ids."""
    try:
        given = matrix.filled(0) if np.ma.isMaskedArray(matrix) else matrix
        w = sparse.csr_array(given, dtype=np.float64, copy=True)
    except (TypeError, ValueError):
        raise InputError(f"Expected a matrix of weights, not {type(matrix).__name__}.") from None
    if w.ndim != 2 or w.shape[0] != w.shape[1] or w.shape[0] == 0:
        raise InputError(f"A matrix of weights must be square; got the shape {w.shape}.")
    if isinstance(matrix, pd.DataFrame):
        order = match(matrix.columns, matrix.index, ("the columns", "the rows"))
        w = w if order is None else w[:, order]
        ids = matrix.index if ids is None else ids
    ids = as_ids(ids, w.shape[0])
    w.sum_duplicates()
    if drop_diagonal:
        w.data[w.indices == np.repeat(np.arange(len(ids)), np.diff(w.indptr))] = 0
    w.eliminate_zeros()
    check_weights(w, ids)
    return w, ids


def of_distances(matrix: Any, upper: float | None, ids: Any) -> tuple[sparse.csr_array, pd.Index]:
    """The weights 1 − (d / 4t)² of the pairs with d ≤ t, and their ids."""
    d, labels = _square_distances(matrix)
    ids = as_ids(labels if ids is None else ids, len(d))
    d = _symmetrise(d, ids)
    t = _connecting_distance(d) if upper is None else number("upper", upper, least=0)
    i, j = np.nonzero(np.triu(d <= t * (1 + 1e-9), 1))
    return symmetric_adjacency(i, j, len(d), dbmem_weights(d[i, j], t)), ids


def dbmem_weights(d: Floats, t: float) -> Floats:
    """1 − (d / 4t)², for distances d ≤ t. Where t is 0 the sites coincide, and the weight is 1."""
    return 1 - (d / (4 * t or 1)) ** 2


def _square_distances(matrix: Any) -> tuple[Floats, pd.Index | None]:
    """A copy of the distances as an n × n array, with the labels that came with them."""
    if sparse.issparse(matrix):
        raise InputError(
            "A sparse matrix cannot tell a distance of 0 from none. Pass a dense one, with "
            "infinity for the pairs that have no route."
        )
    labels = None
    if hasattr(matrix, "dims") and matrix.ndim == 2:
        matrix = with_gaps(matrix).to_pandas()
    if isinstance(matrix, pd.DataFrame):
        if matrix.shape[1] == len(matrix) + 1 and is_default(matrix.index):
            matrix = matrix.set_index(matrix.columns[0])  # As read_csv leaves the row names.
        order = match(matrix.columns, matrix.index, ("the columns", "the rows"))
        unnamed_rows = order is None and is_default(matrix.index)
        labels = matrix.columns if unnamed_rows else matrix.index
        matrix = matrix if order is None else matrix.iloc[:, order]
    try:
        numbers = matrix.astype(float) if isinstance(matrix, pd.DataFrame) else matrix
        d: Any = np.ma.filled(np.ma.array(numbers, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError):
        raise InputError("The distances must all be numbers.") from None
    if d.ndim == 1 and _is_triangular_number(len(d)):
        d = squareform(d, checks=False)
    if d.ndim != 2 or d.shape[0] != d.shape[1] or len(d) < 2:
        raise InputError(
            "The distances must be a square matrix of two sites or more, or the n (n − 1) / 2 "
            f"numbers that scipy's pdist gives; got the shape {d.shape}."
        )
    return d, labels


def _is_triangular_number(count: int) -> bool:
    """Whether count = n (n − 1) / 2 for some n, which is when 8 count + 1 is a square."""
    return math.isqrt(8 * count + 1) ** 2 == 8 * count + 1


def _symmetrise(d: Floats, ids: pd.Index) -> Floats:
    """The checked distances. One that is given in a single direction holds for both."""

    def refuse(bad: Any, advice: str) -> None:
        if bad.any():
            i, j = np.unravel_index(bad.argmax(), bad.shape)
            back = f", and {d[j, i]:g} back" if d[j, i] >= 0 and d[j, i] != d[i, j] else ""
            raise InputError(
                f"The distance from '{ids[i]}' to '{ids[j]}' is {d[i, j]:g}{back}. {advice}"
            )

    rounding = 1e-6 * np.max(d, where=np.isfinite(d), initial=0)
    own = np.abs(d.diagonal())
    refuse(np.diag((own > rounding) & (own < np.inf)), "It must be 0: are these similarities?")
    np.fill_diagonal(d, 0)
    d = np.where(np.isnan(d), d.T, d)
    refuse(np.isnan(d), "Fill it, with infinity if there is no route.")
    refuse(d < 0, "Distances cannot be negative.")
    refuse(
        ~np.isclose(d, d.T, rtol=1e-6, atol=1e-6 * rounding),
        "Give one distance for both ways, such as (d + d.T) / 2 or np.minimum(d, d.T); or, if "
        "only one triangle is filled in, d + d.T.",
    )
    return (d + d.T) / 2


def _connecting_distance(d: Floats) -> float:
    """The longest link of the shortest spanning forest, by Prim's algorithm."""
    outside = np.arange(1, len(d))
    longest = 0.0
    reach = d[0, outside]
    while len(outside):
        nearest = reach.argmin()
        if reach[nearest] < np.inf:
            longest = max(longest, reach[nearest])
        site = outside[nearest]
        outside = np.delete(outside, nearest)
        reach = np.minimum(np.delete(reach, nearest), d[site, outside])
    return float(longest)
