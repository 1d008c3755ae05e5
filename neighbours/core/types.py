"""Names for the types that recur in signatures."""

from typing import Any, Literal, TypeAlias

import numpy as np

from ..runtime.arrays import Booleans as Booleans
from ..runtime.arrays import Floats as Floats
from ..runtime.arrays import Integers as Integers
from ..runtime.arrays import Matrix as Matrix

Data: TypeAlias = Any
"""What a caller brings: an array, a Series, a DataFrame, a GeoDataFrame or a DataArray."""

Labelled: TypeAlias = Any
"""What a caller gets back: pandas, or xarray where xarray came in."""

Seed: TypeAlias = int | np.random.Generator | None
Metric: TypeAlias = Literal["euclidean", "haversine"]
Missing: TypeAlias = Literal["raise", "drop"]
SiteWeights: TypeAlias = Literal["degree", "uniform"]
Alternative: TypeAlias = Literal["positive", "negative", "two-sided"]
