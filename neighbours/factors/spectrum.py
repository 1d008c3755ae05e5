"""The eigenproblem of EOFs: G v = s² v for G = Zᵀ W Z, in the symbols of `eof`.

There are three ways to the same answer. With more dates than sites, it is solved among the sites.
Otherwise G is summed in the reading that finds the anomalies. If few modes of a large table are
wanted, that sum is made in float32, which takes half the time, and refined in float64.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..algebra.eigen.dense import NULL_VARIANCE, descending_eigh, principal_axes
from ..algebra.eigen.refinement import refined_eigh
from ..core.checks import require_memory
from ..core.errors import InputError
from ..core.table import Table
from ..core.types import Floats, Matrix
from ..runtime.blocks import map_blocks, sum_blocks
from ..runtime.lazy import is_lazy
from .anomalies import Anomalies, Removal

DATES_PER_MODE = 20
LEAST_PRODUCT = 2e9
"""Float32 pays for its refinement with this many dates for each mode, and sites × dates²."""


class Spectrum(NamedTuple):
    """Squared singular values, their orthonormal series, and the sum of those and any others."""

    squares: Floats
    series: Floats
    total: float

    @property
    def variances(self) -> Floats:
        """The eigenvalues λ = s² / (dates − 1)."""
        return self.squares / (len(self.series) - 1)


class Gram(NamedTuple):
    """G and its trace. If `refine` is above 0, G is from float32, and serves that many modes."""

    matrix: Floats
    trace: float
    refine: int


def anomalies_and_gram(
    table: Table, removal: Removal, modes: int | None
) -> tuple[Anomalies, Gram | None]:
    """The anomalies and their G, from one reading of the table. A wide table gets no G.

    `modes` is the number of leading modes that are wanted, or None for all.
    """
    n, dates = table.values.shape
    if dates > n:
        return removal.measure(table), None
    _require_room(n, dates)
    few = modes if modes is not None and modes * DATES_PER_MODE <= dates else 0
    # On Dask, the refinement's reading would cost more than float32 saves.
    in_float32 = few > 0 and n * dates**2 >= LEAST_PRODUCT and not is_lazy(table.values)

    def of_block(block: Floats, rows: slice) -> _Sums:
        with np.errstate(all="ignore"):  # A gap is found by its NaN, and float32's limits later.
            return _sums(removal, block, rows, in_float32)

    sums = sum_blocks(of_block, table.values, long=True)
    gram = Gram(sums.gram, sums.total, refine=few if in_float32 else 0)
    return removal.anomalies(table, sums.removed), gram


def spectrum_of(values: Matrix, anomalies: Anomalies, gram: Gram | None = None) -> Spectrum:
    """Every mode that is more than rounding or, from a G in float32, its few and the next."""
    n, dates = values.shape
    _require_room(n, dates)
    if gram is not None and gram.refine:
        return _refined(values, anomalies, gram) or spectrum_of(values, anomalies)

    def gram_of_block(block: Floats, rows: slice) -> Floats:
        return anomalies.at(rows, weighted=True).gram(block)[0]

    if dates > n:
        z = map_blocks(anomalies.of, values, dates)
        squares, series = principal_axes(z, anomalies.weights**2)
    else:
        matrix = sum_blocks(gram_of_block, values) if gram is None else gram.matrix
        squares, series = descending_eigh(matrix)
    kept = squares > max(NULL_VARIANCE * squares.max(initial=0), _rounding(anomalies, dates))
    if not kept.any():
        raise InputError("Nothing varies in time, once the means and any trends are removed.")
    return Spectrum(squares[kept], series[:, kept], squares[kept].sum())


def _refined(values: Matrix, anomalies: Anomalies, gram: Gram) -> Spectrum | None:
    """The leading modes of a G from float32, made exact; None if it is too rough for that."""

    def exact_gram_times(series: Floats) -> Floats:
        def of_block(block: Floats, rows: slice) -> Floats:
            return anomalies.at(rows, weighted=True).gram_times(block, series)

        return sum_blocks(of_block, values, long=True)

    found = refined_eigh(gram.matrix, exact_gram_times, gram.refine)
    if found is None:
        return None
    squares, series = found
    if squares[-1] <= max(1e-6 * squares[0], _rounding(anomalies, values.shape[1])):
        return None
    return Spectrum(squares, series, gram.trace)


@dataclass
class _Sums:
    """What one reading gives, in a form that adds up over the blocks."""

    removed: list[Floats]
    gram: Floats
    total: float

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(self.removed + other.removed, self.gram + other.gram, self.total + other.total)


def _sums(removal: Removal, block: Floats, rows: slice, in_float32: bool) -> _Sums:
    if in_float32 and not removal.standardise and removal.time is None:
        from ..algebra.forms.float32_gram import fits_registers, float32_gram

        if fits_registers(block):
            means, gram, total = float32_gram(block, removal.weights[rows])
            slopes = 0 * means
            scales = np.ones(len(means))
            return _Sums([np.array([means, slopes, scales])], gram, total)
    removed, step = removal.from_block(block, rows)
    return _Sums([removed], *step.gram(block, np.float32 if in_float32 else np.float64))


def _rounding(anomalies: Anomalies, dates: int) -> float:
    """The most that the rounding of the values leaves, once means and trends are removed."""
    level = np.abs(anomalies.mean) + np.abs(anomalies.slope) * dates
    return 4 * dates * np.sum((np.spacing(level) * anomalies.weights / anomalies.scale) ** 2)


def _require_room(n: int, dates: int) -> None:
    what = f"The EOFs of {n:,} sites and {dates:,} dates"
    require_memory(48.0 * min(n, dates) ** 2, what, "Average the dates or the cells first.")
