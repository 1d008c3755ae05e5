"""The eigenproblem of EOFs: the principal series of a table's weighted anomalies."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..algebra.eigen.dense import NULL_VARIANCE, descending_eigh, principal_axes
from ..algebra.eigen.refinement import refined_eigh
from ..core.checks import require_memory
from ..core.errors import InputError
from ..core.table import Table
from ..core.types import Floats, Matrix
from ..runtime.blocks import map_blocks, sum_blocks
from ..runtime.lazy import is_lazy
from .anomalies import Anomalies, Removal, anomalies_of

DATES_PER_MODE = 20
LEAST_PRODUCT = 2e9
"""Float32 pays for its refinement with this many dates for each mode, and sites × dates²."""


class Spectrum(NamedTuple):
    """Squared singular values, their orthonormal series, and the sum of those and any others."""

    squares: Floats
    series: Floats
    total: float


def spectrum_of(values: Matrix, anomalies: Anomalies, gram: Floats | None = None) -> Spectrum:
    """Every mode that is more than rounding. `gram` is Zᵀ W Z, if that is known already."""
    n, dates = values.shape
    _require_room(n, dates)
    if dates > n:
        z = map_blocks(anomalies.of, values, dates)
        squares, series = principal_axes(z, anomalies.weights**2)
    else:
        if gram is None:
            gram = sum_blocks(lambda b, rows: anomalies.at(rows, weighted=True).gram(b)[0], values)
        squares, series = descending_eigh(gram)
    kept = squares > max(NULL_VARIANCE * squares.max(initial=0), _rounding(anomalies, dates))
    if not kept.any():
        raise InputError("Nothing varies in time, once the means and any trends are removed.")
    return Spectrum(squares[kept], series[:, kept], squares[kept].sum())


def anomalies_and_spectrum(
    table: Table, standardise: bool, weights: Any, detrend: bool, most: int | None
) -> tuple[Anomalies, Spectrum]:
    """`anomalies_of` and `spectrum_of`, from one reading of the table.

    If only the first `most` modes are wanted, the spectrum may end with the one after them. Its
    large product is then made in float32, which takes half the time, and refined in float64.
    """
    values = table.values
    n, dates = values.shape
    if dates > n:
        anomalies = anomalies_of(table, standardise, weights, detrend)
        return anomalies, spectrum_of(values, anomalies)
    _require_room(n, dates)
    removal = Removal.of(table, standardise, weights, detrend)
    few = 0 if most is None or most * DATES_PER_MODE > dates else most
    # On Dask, the refinement's reading would cost more than float32 saves.
    rough = few > 0 and n * dates**2 >= LEAST_PRODUCT and not is_lazy(values)

    def of_block(block: Floats, rows: slice) -> _Sums:
        with np.errstate(all="ignore"):  # A gap is found by its NaN, and float32's limits later.
            return _sums(removal, block, rows, rough)

    def times(series: Floats) -> Floats:
        def of_block(block: Floats, rows: slice) -> Floats:
            return anomalies.at(rows, weighted=True).gram_times(block, series)

        return sum_blocks(of_block, values, long=True)

    sums = sum_blocks(of_block, values, long=True)
    anomalies = removal.anomalies(table, sums.removed)
    if not rough:
        return anomalies, spectrum_of(values, anomalies, sums.gram)
    found = refined_eigh(sums.gram, times, few)
    if found is None or found[0][-1] <= max(1e-6 * found[0][0], _rounding(anomalies, dates)):
        return anomalies, spectrum_of(values, anomalies)
    return anomalies, Spectrum(*found, sums.total)


@dataclass
class _Sums:
    """What one reading gives, in a form that adds up over the blocks."""

    removed: list[Floats]
    gram: Floats
    total: float

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(self.removed + other.removed, self.gram + other.gram, self.total + other.total)


def _sums(removal: Removal, block: Floats, rows: slice, rough: bool) -> _Sums:
    if rough and not removal.standardise and removal.time is None:
        from ..algebra.forms.float32_gram import fits_registers, float32_gram

        if fits_registers(block):
            means, gram, total = float32_gram(block, removal.weights[rows])
            return _Sums([np.array([means, 0 * means, np.ones(len(means))])], gram, total)
    removed, step = removal.from_block(block, rows)
    return _Sums([removed], *step.gram(block, np.float32 if rough else np.float64))


def _rounding(anomalies: Anomalies, dates: int) -> float:
    """The most that the rounding of the values leaves, once means and trends are removed."""
    level = np.abs(anomalies.mean) + np.abs(anomalies.slope) * dates
    return 4 * dates * np.sum((np.spacing(level) * anomalies.weights / anomalies.scale) ** 2)


def _require_room(n: int, dates: int) -> None:
    what = f"The EOFs of {n:,} sites and {dates:,} dates"
    require_memory(48.0 * min(n, dates) ** 2, what, "Average the dates or the cells first.")
