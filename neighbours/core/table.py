"""A sites × columns matrix with its labels: what every method works on."""

from __future__ import annotations

from dataclasses import dataclass

from scipy import sparse

from ..runtime.lazy import take_rows
from .ids import is_default
from .labels import Axis, label
from .types import Booleans, Integers, Labelled, Matrix


@dataclass(frozen=True, eq=False)
class Table:
    """A sites × columns matrix and its labels.

    `values` may be the caller's own memory, so it is never written to. `single` says that the
    caller gave one column with no second dimension.
    """

    values: Matrix
    sites: Axis
    columns: Axis
    single: bool = False

    def like(self, values: Matrix, sites: Axis | None = None) -> Labelled:
        """A matrix with this table's columns, in the form that the caller gave."""
        sites = self.sites if sites is None else sites
        if self.single:
            name = None if is_default(self.columns.index) else self.columns.index[0]
            return label(values[:, 0], sites, name=name)
        return label(values, sites, self.columns)

    def take_sites(self, rows: Integers | Booleans) -> Table:
        sites = self.sites.take(rows)
        if sites is self.sites:
            return self
        return Table(take_rows(self.values, rows), sites, self.columns, self.single)

    def take_columns(self, which: Integers | Booleans) -> Table:
        columns = self.columns.take(which)
        if columns is self.columns:
            return self
        values = self.values[:, which]
        if sparse.issparse(values):
            values.sort_indices()
        return Table(values, self.sites, columns, self.single)
