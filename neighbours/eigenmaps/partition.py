"""The partition of variation between environment and space."""

import numpy as np
import pandas as pd

from ..algebra.least_squares import adjusted_r2, basis_of
from ..core.align import as_table
from ..core.ids import is_default
from ..core.types import Data, Floats
from .predictors import centred_response, predictors


def partition_variation(response: Data, covariates: Data, maps: Data) -> pd.Series:
    """The shares of a response's variation, in adjusted R² (Peres-Neto et al. 2006).

    Parameters
    ----------
    response : array, Series, DataFrame or DataArray
        One column or many.
    covariates : table
        The environment. Text and categories become indicators.
    maps : table, Eigenmaps or the result of `select_eigenmaps`
        The spatial predictors.

    Returns
    -------
    Series
        ``environment`` alone, ``shared``, ``space`` alone and ``residual``, which sum to 1. A
        negative share is to be read as none.

    Examples
    --------
    >>> import neighbours as nb
    >>> mites = nb.datasets.mites()
    >>> maps = nb.moran_eigenmaps(mites.graph, k=5, weights="uniform")
    >>> list(nb.partition_variation(mites.data**0.5, mites.environment, maps).index)
    ['environment', 'shared', 'space', 'residual']
    """
    table = as_table(response)
    y, ids = centred_response(table), table.sites.index
    maps = maps if isinstance(maps, pd.DataFrame) else getattr(maps, "maps", maps)
    if is_default(ids) and isinstance(maps, pd.DataFrame) and len(maps) == len(ids):
        ids = ids if set(maps.index) == set(ids) else maps.index  # The two tables must still agree.
    environment, space = predictors(covariates, ids), predictors(maps, ids)

    def explained(x: Floats) -> float:
        basis = basis_of(x)
        return adjusted_r2(np.sum((basis.T @ y) ** 2), len(y), basis.shape[1])

    a, b, both = map(explained, (environment, space, np.hstack([environment, space])))
    shares = {"environment": both - b, "shared": a + b - both, "space": both - a}
    return pd.Series(shares | {"residual": 1 - both}, name="adjusted_r2")
