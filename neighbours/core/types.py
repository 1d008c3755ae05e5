"""Names for the types that recur in signatures."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
"""An array of float64. NumPy's own annotations lose the precision in ordinary arithmetic."""
Integers: TypeAlias = NDArray[np.integer[Any]]
Booleans: TypeAlias = NDArray[np.bool_]

Matrix: TypeAlias = Any
"""Sites × columns of float64: a NumPy array, or a Dask array in blocks of whole rows."""

Data: TypeAlias = Any
"""What a caller brings: an array, a Series, a DataFrame, a GeoDataFrame or a DataArray."""

Labelled: TypeAlias = Any
"""What a caller gets back: pandas, or xarray where xarray came in."""

Seed: TypeAlias = int | np.random.Generator | None
Metric: TypeAlias = Literal["euclidean", "haversine"]
Missing: TypeAlias = Literal["raise", "drop"]
SiteWeights: TypeAlias = Literal["degree", "uniform"]
Alternative: TypeAlias = Literal["positive", "negative", "two-sided"]
