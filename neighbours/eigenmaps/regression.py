"""The least squares that selection, partition and scalograms share. Bases are orthonormal."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError, counted, listed
from ..core.forms import moments, standardised
from ..core.progress import track
from ..core.table import Table, align
from ..core.threads import slices
from ..core.types import Data, Floats


def centred_response(table: Table) -> Floats:
    """The response, centred, with a total sum of squares of 1."""
    n = len(table.sites)
    deviation = moments(table.values, np.full(n, 1 / n)).deviation
    if not deviation.any():
        raise InputError("The response is constant over the sites, so there is nothing to explain.")
    return standardised(table.values) * deviation / np.sqrt(n * deviation @ deviation)


def predictors(data: Data, ids: pd.Index, owner: str = "the response") -> Floats:
    """Standardised predictors in the order of `ids`. Text and categories become indicators."""
    if data is None or (np.ndim(data) == 2 and np.shape(data)[1] == 0):
        return np.empty((len(ids), 0))
    if isinstance(data, pd.Series | pd.DataFrame):
        data = _with_indicators(pd.DataFrame(data))
    table, kept = align(data, ids, owner=owner)
    if not kept.all():
        raise InputError(f"The predictors have no value at {listed(ids[~kept])}. Fill them.")
    return standardised(table.values)


def basis_of(x: Floats) -> Floats:
    """An orthonormal basis of the span of standardised columns, however collinear they are."""
    if x.shape[1] == 0:
        return x
    u, lengths, _ = np.linalg.svd(x, full_matrices=False)
    return u[:, lengths > 1e-8 * np.sqrt(len(x))]


def without(basis: Floats, x: Floats) -> Floats:
    """The residuals of x on an orthonormal basis."""
    return x - basis @ (basis.T @ x)


def adjusted_r2(r2: Any, n: int, terms: Any) -> Any:
    """Ezekiel's 1 − (1 − R²)(n − 1) / (n − 1 − terms)."""
    if np.any(terms >= n - 1):
        raise InputError(
            f"{counted(np.max(terms), 'predictor')} would fit {counted(n, 'site')} exactly. "
            "Use fewer maps or covariates."
        )
    return 1 - (1 - r2) * (n - 1) / (n - 1 - terms)


def shuffled(y: Floats, permutations: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Batches of y with its rows shuffled, each sites × shuffles × columns."""
    for batch in track(slices(permutations, 2**22 // y.size + 1), "Permuting"):
        orders = [rng.permutation(len(y)) for _ in range(batch.start, batch.stop)]
        yield y[np.transpose(orders)]


def _with_indicators(frame: pd.DataFrame) -> pd.DataFrame:
    parts = []
    for name, column in frame.items():
        if pd.api.types.infer_dtype(column) not in ("string", "categorical"):
            parts.append(column.to_frame())
        elif column.isna().any():
            raise InputError(f"'{name}' has no value at {listed(frame.index[column.isna()])}.")
        else:
            parts.append(pd.get_dummies(column, prefix=str(name)))
    return pd.concat(parts, axis=1)
