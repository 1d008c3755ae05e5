"""SciPy's sparse matrices and AnnData as tables. Neither is made dense, or written to."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..runtime.lazy import is_lazy
from .errors import GuessWarning, InputError, warn
from .ids import find, is_default


def is_anndata(data: Any) -> bool:
    """Whether this is an AnnData, which is known by its members so that it need not be imported."""
    return hasattr(type(data), "obs_names") and hasattr(type(data), "var_names")


def refusal(data: Any) -> InputError:
    """The error of a method that needs every value in memory."""
    kind = "a sparse table"
    way = "table[:, columns].toarray()"
    if is_anndata(data):
        kind = "an AnnData"
        way = "adata[:, names].to_df()"
    return InputError(
        f"This cannot take {kind}. Pass the columns that you need as a dense table: {way}. "
        "Sparse tables and AnnData go to moran (with no population or covariates), geary, "
        "variance_split, pca, ca, moran_analysis, local_analysis, maf and eom."
    )


def contents(adata: Any) -> tuple[Any, pd.Index, pd.Index]:
    """An AnnData's matrix, with the labels of its rows and of its columns."""
    matrix = getattr(adata, "X", None)
    if matrix is None:
        raise InputError("The AnnData has no X. Set it, as with adata.X = adata.layers[name].")
    if hasattr(matrix, "to_memory"):  # A sparse matrix that is still in its file.
        matrix = matrix.to_memory()
    return matrix, pd.Index(adata.obs_names), pd.Index(adata.var_names)


def warn_of_moved_spots(data: Any, graph: Any) -> None:
    """Warn if an AnnData goes to a graph's sites by position, and its own places say otherwise."""
    if not is_anndata(data) or graph.coords is None or not is_default(graph.ids):
        return
    own = np.asarray(getattr(data, "obsm", {}).get("spatial", []), float)
    if own.ndim != 2 or len(own) != graph.n:
        return
    if (find(pd.Index(data.obs_names), graph.ids) >= 0).all():  # It is matched by label.
        return
    # The graph may have them in other units, or turned, so any linear map of them will do.
    given = own - own.mean(axis=0)
    sites = graph.coords - graph.coords.mean(axis=0)
    if not np.isfinite(given).all():
        return
    misfit = sites - given @ np.linalg.lstsq(given, sites)[0]
    if np.sum(misfit**2) > 1e-8 * np.sum(sites**2):
        warn(
            "The graph has no ids, so the AnnData's rows are matched to it by position, but their "
            'obsm["spatial"] are not where its sites are. Build the graph from the AnnData itself, '
            "which gives it the obs_names.",
            GuessWarning,
        )


def refuse_sparse_chunks(data: Any) -> None:
    if is_lazy(data) and sparse.issparse(getattr(data, "_meta", None)):
        raise InputError(
            "The chunks of this Dask array are sparse. Load it as one table, with .compute()."
        )


def as_rows(matrix: Any) -> sparse.csr_array:
    """The matrix as CSR, each row's columns rising and distinct, in its own type of number.

    It shares the caller's memory if it is in that form already.
    """
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"The data must be real numbers, not {matrix.dtype}.")
    if matrix.format == "csr":
        _require_in_bounds(matrix)
    rows = sparse.csr_array(matrix.tocsr())
    if rows.dtype.itemsize > 8:
        rows = rows.astype(np.float64)
    if not rows.has_canonical_format:
        rows = rows.copy() if matrix.format == "csr" else rows
        rows.sum_duplicates()
    return rows


def _require_in_bounds(matrix: Any) -> None:
    """SciPy takes the arrays of a CSR matrix on trust, and the kernels check no bounds."""
    columns = matrix.indices.view(f"u{matrix.indices.itemsize}")  # A negative one becomes huge.
    if columns.max(initial=0) >= max(matrix.shape[1], 1) or (np.diff(matrix.indptr) < 0).any():
        raise InputError(
            f"The sparse table is damaged: its indices do not fit its shape {matrix.shape}. "
            "Build it again."
        )
