"""A response and its predictors as matrices, for selection and the partition of variation."""

import numpy as np
import pandas as pd

from ..algebra.forms import moments, standardised
from ..core.align import align
from ..core.errors import InputError, listed
from ..core.table import Table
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
