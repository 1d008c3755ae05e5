"""The graph of distance-based Moran eigenvector maps.

With dᵢⱼ the distance between two sites and t the truncation distance,

    wᵢⱼ = 1 − (dᵢⱼ / 4t)²   if dᵢⱼ ≤ t, and 0 otherwise.

PCNM takes the principal coordinates of the distances d*, in which all beyond t are set to 4t. Off
the diagonal, −d*² / 2 = 8t² (w − 1). Centring removes the constant, and the diagonal only shifts
the eigenvalues, so the centred W has the same eigenvectors (Dray, Legendre and Peres-Neto 2006).
"""

from typing import Any

from ..core.checks import number
from ..core.graph import Graph
from ..core.matrices import dbmem_weights
from ..core.points import as_points
from ..core.types import Metric
from .distance import distance_band
from .proximity import connecting_distance


def dbmem(points: Any, upper: float | None = None, *, metric: Metric | None = None) -> Graph:
    """Link the sites up to the connecting distance t, with the weights 1 − (d / 4t)².

    Its eigenmaps of uniform weights are the dbMEM of Dray, Legendre and Peres-Neto (2006), once
    called PCNM. One remote site makes t large, and the finer patterns are then lost.

    Parameters
    ----------
    points : array, DataFrame or GeoDataFrame
    upper : float, optional
        Another t than the `connecting_distance`.
    metric : {"euclidean", "haversine"}, optional

    Returns
    -------
    Graph
        Symmetric, with the points' ids and coordinates. Its weights fall from 1 at d = 0 to 15/16
        at d = t.

    Examples
    --------
    >>> dbmem([0, 1, 3]).edges()["weight"].tolist()
    [0.984375, 0.9375]
    """
    sites = as_points(points, metric)
    t = connecting_distance(sites) if upper is None else number("upper", upper, above=0)
    return distance_band(sites, t, kernel=lambda d: dbmem_weights(d, t))
