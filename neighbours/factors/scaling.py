"""The reversible step between a table in its own units and the matrix Z that is factorised."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..algebra.forms import moments, rescale
from ..core.errors import InputError, counted, listed, warn
from ..core.table import Table
from ..core.types import Booleans, Floats, Matrix
from ..runtime.blocks import map_blocks, over_blocks

RowStep = Literal["none", "profile", "anomaly"]


class Terms(NamedTuple):
    """A table in its own units as fields · loadingsᵀ + offset. Fields include site means."""

    fields: Matrix
    names: list[str]
    loadings: Floats
    offset: Floats

    def table(self) -> Matrix:
        width = len(self.offset)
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

    def apply(self, values: Matrix) -> Matrix:
        """Z, from the values of the varying columns after their row step."""
        kept = self.varying
        return rescale(values, self.mean[kept], self.remainder[kept], 1 / self.scale[kept])

    def terms(self, maps: Matrix, amplitudes: Floats, names: list[str]) -> Terms:
        """The table in its own units, from maps and their amplitudes in Z."""
        loadings = np.zeros((len(self.mean), len(names)))
        loadings[self.varying] = amplitudes * self.scale[self.varying, None]
        if (taken := self.row_values) is None:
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
    parts = over_blocks(lambda block, _: (block.sum(axis=1), block.min(axis=1)), table.values)
    total, least = map(np.concatenate, zip(*parts, strict=True))
    if rows == "anomaly":
        return map_blocks(lambda b, r: b - total[r, None] / p, table.values, p), total / p
    for bad, fault in ((least < 0, "a negative value"), (total == 0, "nothing but zeros")):
        if bad.any():
            raise InputError(
                f"Correspondence analysis needs counts, and there is {fault} at "
                f"{counted(bad.sum(), 'site')} ({listed(table.sites.index[bad])}). "
                "Leave those sites out, or use PCA."
            )
    return map_blocks(lambda b, r: b / total[r, None], table.values, p), total


def centre(
    table: Table,
    values: Matrix,
    weights: Floats,
    standardise: bool,
    rows: RowStep = "none",
    row_values: Floats | None = None,
) -> tuple[Matrix, Scaling]:
    """Z under the site weights, and the way back from it.

    `values` and `row_values` come from `row_step`. Profiles take the χ² scaling of correspondence
    analysis. Constant columns are left out, with a warning.
    """
    mean, deviation, remainder = moments(values, weights)
    varying = deviation > 0
    if not varying.any():
        raise InputError("Every column is constant over the sites, so there is nothing to analyse.")
    if not varying.all():
        constant = listed(table.columns.index[~varying], quote=True)
        warn(f"Left out as constant over the sites: {constant}.")
        values = values[:, varying]
    scale = np.sqrt(mean) if rows == "profile" else deviation if standardise else 1.0
    scaling = Scaling(mean, scale * varying, remainder, deviation, rows, row_values)
    return scaling.apply(values), scaling
