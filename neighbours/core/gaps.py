"""Missing and infinite values: finding them, and refusing or dropping their sites."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from ..runtime.blocks import over_blocks
from ..runtime.lazy import fetch, is_lazy
from .advice import option
from .checks import one_of
from .errors import InputError, counted, listed, warn
from .table import Table
from .types import Booleans, Floats, Integers, Matrix

R = TypeVar("R")


def count_gaps(values: Matrix) -> tuple[Integers, Integers, Integers]:
    """The number of NaN at each site and in each column, and of infinities in each column."""
    n, p = values.shape
    by_site = np.zeros(n, int)
    by_column = np.zeros(p, int)
    infinite = np.zeros(p, int)
    if sparse.issparse(values):
        if values.dtype.kind == "f" and not np.isfinite(values.data).all():
            gaps = np.flatnonzero(np.isnan(values.data))
            by_site += np.diff(np.searchsorted(gaps, values.indptr))
            by_column += np.bincount(values.indices[gaps], minlength=p)
            infinite += np.bincount(values.indices[np.isinf(values.data)], minlength=p)
        return by_site, by_column, infinite

    def count(block: Floats, rows: slice) -> Any:
        if np.isfinite(block).all():
            return None
        gaps = np.isnan(block)
        return rows, gaps.sum(axis=1), gaps.sum(axis=0), np.isinf(block).sum(axis=0)

    for rows, sites, columns, infinities in filter(None, over_blocks(count, values)):
        by_site[rows] = sites
        by_column += columns
        infinite += infinities
    return by_site, by_column, infinite


def screen(table: Table, missing: str, gaps: bool, remedy: str = "") -> tuple[Table, Booleans]:
    """Deal with NaN and infinity. Returns the table less its empty cells, and the sites to keep.

    A `remedy` replaces the usual one in the refusal of a gap.
    """
    one_of("missing", missing, ("raise", "drop"))
    n, p = table.values.shape
    by_site, by_column, infinite = count_gaps(table.values)
    if infinite.any():
        raise _gap_error(table, infinite, np.isinf, "is infinite", "Correct those values.")
    empty_columns = (by_column == n) & (table.columns.cells is not None)
    if empty_columns.any() and not empty_columns.all() and table.columns.cells.ndim > 1:
        table = table.take_columns(~empty_columns)
        by_column = by_column[~empty_columns]
        by_site = by_site - empty_columns.sum()
        p = len(table.columns)
    kept = (by_site < p) | (table.sites.cells is None)
    if missing == "drop" and not gaps:
        kept = by_site == 0
        sampled = int((by_site < p).sum())
        if 0 < kept.sum() < sampled / 2:
            warn(
                f"Only {kept.sum():,} of {counted(sampled, 'site')} have every value, and the rest "
                f"are left out. The emptiest column is '{table.columns.index[by_column.argmax()]}',"
                f" with {counted(by_column.max() - (n - sampled), 'gap')}. Fill it, or drop it."
            )
    elif by_site[kept].any() and not gaps:
        remedy = remedy or f"Fill them, or pass {option('missing', 'drop')}."
        among_kept = by_column - (~kept).sum()
        raise _gap_error(table.take_sites(kept), among_kept, np.isnan, "has no value", remedy)
    if not kept.any():
        raise InputError("Every site lacks a value. Leave out the emptiest columns, or fill them.")
    return table, kept


def without_gaps(
    fit: Callable[[Table, Booleans], R], table: Table, missing: str, remedy: str = ""
) -> R:
    """``fit(table, kept)`` on what `screen` keeps, without a pass of its own if that is all.

    `fit` is tried on the table as it is. It must raise an `InputError`, before it warns of
    anything in the values, if its first sums are not finite. Only then are the gaps looked for.
    """
    one_of("missing", missing, ("raise", "drop"))
    failure = None
    if missing == "raise" and not _may_be_masked(table):
        try:
            return fit(table, np.ones(len(table.sites), bool))
        except InputError as error:
            failure = error
    screened, kept = screen(table, missing, gaps=False, remedy=remedy)
    if failure is not None and screened is table and kept.all():
        raise failure
    return fit(screened.take_sites(kept), kept)


def require_finite(sums: Floats) -> None:
    """Refuse sums that a gap has spoilt, which `without_gaps` then names, or an overflow."""
    if not np.isfinite(sums).all():
        raise InputError("The values are too large to square. Give them in larger units.")


def _may_be_masked(table: Table) -> bool:
    """Whether a first look finds a cube's empty cells, such as land in a map of the sea."""
    if table.sites.cells is None:
        return False
    values = table.values.blocks[0] if is_lazy(table.values) else table.values
    return bool(np.isnan(fetch(values[:, 0])).any())


def _gap_error(table: Table, counts: Integers, test: Any, fault: str, advice: str) -> InputError:
    first, *others = np.flatnonzero(counts)
    column = table.values[:, first : first + 1]
    column = column.toarray() if sparse.issparse(column) else np.asarray(column)
    sites = table.sites.index[test(column[:, 0])]
    more = (
        f" The same goes for {listed(table.columns.index[others], quote=True)}." if others else ""
    )
    return InputError(
        f"'{table.columns.index[first]}' {fault} at {counted(len(sites), 'site')} "
        f"({listed(sites)}).{more} {advice}"
    )
