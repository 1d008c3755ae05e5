"""The reversible step between a table in its own units and the matrix Z that is factorised."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from ..algebra.forms.operands import Centred, Moments, Operator
from ..algebra.forms.quadratic import moments, rescale
from ..algebra.forms.single_pass import forms_of, moments_and_forms, scaled
from ..core.checks import require_memory
from ..core.errors import InputError, counted, listed, warn
from ..core.gaps import require_finite
from ..core.repeats import ConstantWarning
from ..core.table import Table
from ..core.types import Booleans, Floats, Matrix
from ..runtime.blocks import map_blocks, over_blocks
from ..runtime.lazy import is_lazy

RowStep = Literal["none", "profile", "anomaly"]


class Terms(NamedTuple):
    """A table in its own units as fields · loadingsᵀ + offset. Fields include site means."""

    fields: Matrix
    names: list[str]
    loadings: Floats
    offset: Floats

    def table(self) -> Matrix:
        """The terms multiplied out: sites × columns."""
        n = self.fields.shape[0]
        width = len(self.offset)
        if not is_lazy(self.fields):
            what = f"A dense table of {n:,} × {width:,}"
            require_memory(8 * n * width, what, "Multiply the maps by some rows of the amplitudes.")
        return map_blocks(
            lambda block, _: block @ self.loadings.T + self.offset, self.fields, width
        )


@dataclass(frozen=True, eq=False)
class Scaling:
    """Z = (X − mean) / scale, on the columns that vary.

    Attributes
    ----------
    mean, scale : array
        One per column of the table. A constant column has the scale 0, and is not in Z.
    remainder : array
        What rounding took from each mean. It matters for values near 1e9 with a spread of 1.
    deviation : array
        Each column's standard deviation.
    rows : {"none", "profile", "anomaly"}
        What is done to each row first: nothing, division by its total, or removal of its mean.
    row_values : array, optional
        Those totals or means, at the sites that were analysed.
    """

    mean: Floats
    scale: Floats
    remainder: Floats
    deviation: Floats
    rows: RowStep = "none"
    row_values: Floats | None = None

    @classmethod
    def none(cls, columns: int) -> "Scaling":
        """The step that leaves the columns as they are."""
        return cls(np.zeros(columns), np.ones(columns), np.zeros(columns), np.ones(columns))

    @property
    def varying(self) -> Booleans:
        """Which of the table's columns are in Z."""
        return self.scale > 0

    @property
    def variances(self) -> Floats:
        """Those of Z's columns."""
        return (self.deviation[self.varying] / self.scale[self.varying]) ** 2

    def centred(self, values: Matrix) -> Centred:
        """Z, not written out, from all the columns or the varying ones, after their row step."""
        given = slice(None) if values.shape[1] == len(self.scale) else self.varying
        found = Moments(self.mean[given], self.deviation[given], self.remainder[given])
        factor = 1 / np.where(self.varying, self.scale, np.inf)
        return Centred.of(values, found, factor[given], self.varying[given])

    def apply(self, values: Matrix) -> Matrix:
        """Z, from the values of the varying columns after their row step."""
        kept = self.varying
        return rescale(values, self.mean[kept], self.remainder[kept], 1 / self.scale[kept])

    def terms(self, maps: Matrix, amplitudes: Floats, names: list[str]) -> Terms:
        """The table in its own units, from maps and their amplitudes in Z."""
        loadings = np.zeros((len(self.mean), len(names)))
        loadings[self.varying] = amplitudes * self.scale[self.varying, None]
        taken = self.row_values
        if taken is None:
            return Terms(maps, names, loadings, self.mean)
        profile = self.rows == "profile"

        def of_block(block: Floats, rows: slice) -> Floats:
            return np.column_stack([block * taken[rows, None] if profile else block, taken[rows]])

        return Terms(
            map_blocks(of_block, maps, len(names) + 1),
            [*names, "total" if profile else "mean"],
            np.column_stack([loadings, self.mean if profile else np.ones(len(loadings))]),
            self.mean * (not profile),
        )


def row_step(table: Table, rows: RowStep) -> tuple[Matrix, Floats | None]:
    """The table's values as profiles or anomalies, and the row totals or means taken out."""
    if rows == "none":
        return table.values, None
    p = len(table.columns)
    values = table.values
    if sparse.issparse(values):
        if rows == "anomaly":
            raise InputError(
                "anomalies=True would fill every zero of a sparse table. Leave it out, or pass a "
                "dense table."
            )
        total = values @ np.ones(p)
        least = values.min(axis=1).toarray().ravel()
    else:
        total, least = np.hstack(list(over_blocks(_total_and_least, values)))
    require_finite(total)
    if rows == "anomaly":
        return map_blocks(lambda b, r: b - total[r, None] / p, values, p), total / p
    for bad, fault in ((least < 0, "a negative value"), (total == 0, "nothing but zeros")):
        if bad.any():
            raise InputError(
                f"Correspondence analysis needs counts, and there is {fault} at "
                f"{counted(bad.sum(), 'site')} ({listed(table.sites.index[bad])}). "
                "Leave those sites out, or use PCA."
            )
    if sparse.issparse(values):
        shares = np.repeat(total, np.diff(values.indptr))
        np.divide(values.data, shares, out=shares)
        return sparse.csr_array((shares, values.indices, values.indptr), values.shape), total
    return map_blocks(lambda b, r: b / total[r, None], values, p), total


def _total_and_least(block: Floats, _: slice) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):  # `require_finite` follows.
        return np.array([block.sum(axis=1), block.min(axis=1)])


def centre(
    table: Table,
    values: Matrix,
    weights: Floats,
    standardise: bool,
    rows: RowStep = "none",
    row_values: Floats | None = None,
) -> tuple[Matrix, Scaling]:
    """Z under the site weights, written out, and the way back from it."""
    scaling = scaling_of(table, standardise, rows, row_values, moments(values, weights))
    return scaling.apply(values if scaling.varying.all() else values[:, scaling.varying]), scaling


def centred_forms(
    values: Matrix,
    weights: Floats,
    operators: Sequence[Operator],
    scale: Callable[[Moments], Scaling],
) -> tuple[Centred, Scaling, list[Floats]]:
    """Z under the site weights, the way back from it, and its form Zᵀ M Z for each operator.

    `scale` gives the scaling from the moments. A Z with as many columns as sites gets no forms,
    since it is solved in the other dimension. Any other dense table is read once.
    """
    n, p = values.shape
    if p < n and not sparse.issparse(values):
        _require_room(n, p, 5 + len(operators))
        found, forms = moments_and_forms(values, weights, operators)
        scaling = scale(found)
        kept = scaling.varying
        z = scaling.centred(values)
        return z, scaling, [scaled(form[np.ix_(kept, kept)], z.factor) for form in forms]
    with np.errstate(invalid="ignore", over="ignore"):
        found = moments(values, weights)
    require_finite(found.deviation)
    scaling = scale(found)
    z = scaling.centred(values)
    wide = z.shape[1] >= n
    _require_room(*z.shape, 5 if wide else 1 + len(operators))
    return z, scaling, [] if wide else forms_of(z, operators)


def _require_room(n: int, p: int, squares: int) -> None:
    """Refuse a table if this many square matrices, of its smaller side, would not fit."""
    what = f"A table of {n:,} × {p:,}"
    require_memory(8 * squares * min(n, p) ** 2, what, "Use fewer columns or sites.")


def scaling_of(
    table: Table, standardise: bool, rows: RowStep, row_values: Floats | None, found: Moments
) -> Scaling:
    """The scaling of a table, from its moments after `row_step`, which gives `row_values`.

    Profiles take the χ² scaling of correspondence analysis. Constant columns are left out, with a
    warning.
    """
    mean, deviation, remainder = found
    varying = deviation > 0
    if not varying.any():
        raise InputError("Every column is constant over the sites, so there is nothing to analyse.")
    if not varying.all():
        constant = listed(table.columns.index[~varying], quote=True)
        warn(f"Left out as constant over the sites: {constant}.", ConstantWarning)
    scale = deviation if standardise else 1.0
    if rows == "profile":
        scale = np.sqrt(mean)
    return Scaling(mean, scale * varying, remainder, deviation, rows, row_values)
