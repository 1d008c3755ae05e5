"""From whatever the caller brings to one float64 matrix, in the order of the graph's sites."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from ..runtime.lazy import as_matrix, is_lazy, unmasked
from .errors import InputError, counted, listed
from .gaps import screen
from .ids import find, is_default, require_distinct
from .keys import keyed as keyed
from .keys import rows_for
from .labels import Axis
from .sparse_tables import as_rows, contents, is_anndata, refusal, refuse_sparse_chunks
from .table import Table
from .types import Booleans, Data

_NUMBER_KINDS = {"integer", "floating", "mixed-integer-float", "boolean", "decimal", "empty"}


def as_table(
    data: Data,
    *,
    missing: str = "raise",
    dim: Any = "time",
    gaps: bool = False,
    lazy: bool = False,
    sparse: bool = False,
) -> Table:
    """The table of a method that has no graph.

    Parameters
    ----------
    missing : {"raise", "drop"}
        What to do with sites that lack a value.
    dim : str or list of str
        The dimensions of a DataArray that are the columns.
    gaps : bool
        Let NaN through, for a method that deals with it.
    lazy : bool
        Keep a Dask array lazy, for a method that can work in blocks.
    sparse : bool
        Take a sparse matrix, as CSR, or an AnnData. Otherwise both are refused.
    """
    table, kept = screen(align_with_gaps(data, dim=dim, lazy=lazy, sparse=sparse), missing, gaps)
    return table.take_sites(kept)


def align(
    data: Data,
    ids: pd.Index,
    *,
    owner: str = "the graph",
    missing: str = "raise",
    dim: Any = "time",
    gaps: bool = False,
    lazy: bool = False,
    sparse: bool = False,
) -> tuple[Table, Booleans]:
    """The table with its rows in the order of `ids`, and which of those ids it kept.

    `owner` names what the ids belong to, in messages. The other arguments are `as_table`'s.
    """
    table = align_with_gaps(data, ids, owner=owner, dim=dim, lazy=lazy, sparse=sparse)
    table, kept = screen(table, missing, gaps)
    return table.take_sites(kept), kept


def align_with_gaps(
    data: Data,
    ids: pd.Index | None = None,
    *,
    owner: str = "the graph",
    dim: Any = "time",
    lazy: bool = False,
    sparse: bool = False,
) -> Table:
    """`align`, or `as_table` if there are no `ids`, before any look for gaps."""
    if not sparse and (issparse(data) or is_anndata(data)):
        raise refusal(data)
    if ids is None:
        return _unlabel(data, None, dim, lazy)
    (data,) = keyed(ids, _as_frame(data) if isinstance(data, dict) else data)
    table = _unlabel(data, ids, dim, lazy)
    if table.sites.cells is not None:
        from .cubes import rows_of

        table = table.take_sites(rows_of(table, ids, owner))
    elif isinstance(data, pd.DataFrame | pd.Series) or is_anndata(data):
        rows = rows_for(table.sites.index, ids, ("the data", owner))
        table = table if rows is None else table.take_sites(rows)
    elif len(table.sites) == len(ids):
        table = Table(table.values, Axis(ids), table.columns, table.single)
    else:
        raise InputError(
            f"The data have {counted(len(table.sites), 'row')}, and {owner} has "
            f"{counted(len(ids), 'site')}. Give one row per site, and one column per variable."
        )
    return table


def with_labels_of(companion: Any, data: Data) -> Any:
    """A bare array that comes with a labelled table takes that table's labels, row for row."""
    bare = isinstance(companion, np.ndarray | list | tuple)
    if bare and isinstance(data, pd.Series | pd.DataFrame) and len(companion) == len(data):
        with suppress(ValueError):  # A shape that is no table gets its message later.
            return pd.DataFrame(companion, data.index)
    return companion


def select_columns(data: Data, columns: Axis, needed: Booleans) -> Table:
    """New data with the `needed` ones of `columns`, in that order, to be projected on a result."""
    wanted = columns.index[needed]
    if isinstance(data, pd.DataFrame) and not is_default(data.columns):
        require_distinct(data.columns, "column")
        data = data.iloc[:, np.isin(np.arange(data.shape[1]), find(data.columns, wanted))]
        data = data if data.shape[1] else pd.DataFrame({"": [0.0]})
    table = as_table(data, dim=list(columns.index.names), lazy=True, sparse=True)
    have = table.columns.index
    positions = find(have, wanted)
    if is_default(have) and not (isinstance(data, pd.DataFrame) and (positions >= 0).all()):
        if len(have) != len(columns):
            raise InputError(
                f"The new data have {counted(len(have), 'column')}, not {len(columns)}. "
                "Give the columns that were analysed, in the same order."
            )
        positions = np.flatnonzero(needed)
    if (positions < 0).any():
        raise InputError(
            f"The new data lack {listed(wanted[positions < 0], quote=True)}. "
            "Give every column that was analysed."
        )
    return table.take_columns(positions)


def _unlabel(data: Data, ids: pd.Index | None, dim: Any, lazy: bool) -> Table:
    if is_anndata(data):
        matrix, sites, columns = contents(data)
        table = Table(_from_array(matrix).values, Axis(sites), Axis(columns))
    elif hasattr(data, "dims"):
        from .cubes import flatten

        table = flatten(data, ids, dim)
    elif isinstance(data, pd.DataFrame | pd.Series | dict):
        table = _from_pandas(data)
    else:
        table = _from_array(data)
    if 0 in table.values.shape:
        n, p = table.values.shape
        raise InputError(f"The data are empty: {counted(n, 'site')} × {counted(p, 'column')}.")
    require_distinct(table.columns.index, "column")
    values = table.values
    if values.dtype.kind not in "biuf":
        raise InputError(f"The data must be real numbers, not {values.dtype}.")
    if lazy and is_lazy(values):
        values = as_matrix(values, 1)
    elif not issparse(values):
        values = np.asarray(values, dtype=np.float64)
    return Table(values, table.sites, table.columns, table.single)


def _as_frame(data: pd.DataFrame | pd.Series | dict[Any, Any]) -> pd.DataFrame:
    try:
        return pd.DataFrame(data)
    except ValueError as error:
        raise InputError(f"The data do not make a table: {error}.") from None


def _from_pandas(data: pd.DataFrame | pd.Series | dict[Any, Any]) -> Table:
    frame = _as_frame(data)
    if any(dtype.name == "geometry" for dtype in frame.dtypes):
        frame = frame.loc[:, [dtype.name != "geometry" for dtype in frame.dtypes]]
    odd = [
        frame.columns[j]
        for j, dtype in enumerate(frame.dtypes)
        if dtype.kind not in "biuf"
        and pd.api.types.infer_dtype(frame.iloc[:, j]) not in _NUMBER_KINDS
    ]
    if odd:
        raise InputError(
            f"Not every column holds numbers: {listed(odd, quote=True)}. Leave out or convert "
            "those; if one holds the sites' ids, make it the index."
        )
    plain = all(isinstance(dtype, np.dtype) and dtype.kind != "O" for dtype in set(frame.dtypes))
    values = (frame if plain else frame.where(frame.notna(), np.nan).astype(float)).to_numpy(float)
    return Table(values, Axis(frame.index), Axis(frame.columns), isinstance(data, pd.Series))


def _from_array(data: Data) -> Table:
    refuse_sparse_chunks(data)
    values = data if issparse(data) else _dense(data)
    if values.ndim not in (1, 2):
        raise InputError(
            f"The data must be sites × columns, and have the shape {values.shape}. "
            "Give a cube as an xarray DataArray."
        )
    single = values.ndim == 1
    if issparse(values):
        values = as_rows(values.reshape((values.shape[0], 1)) if single else values)
    elif single:
        values = values[:, None]
    n, p = values.shape
    return Table(values, Axis(pd.RangeIndex(n)), Axis(pd.RangeIndex(p)), single)


def _dense(data: Data) -> Any:
    try:
        if np.ma.isMaskedArray(data):
            data = np.ma.filled(data.astype(float), np.nan)
        values = unmasked(data) if is_lazy(data) else np.asarray(data)
        return values.astype(float) if values.dtype == object else values
    except (TypeError, ValueError):
        raise InputError(
            f"Expected a table of numbers with a row per site, not {type(data).__name__}."
        ) from None
