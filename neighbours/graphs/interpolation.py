"""Values between sites, as a sparse matrix."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..core.points import Points
from ..core.types import Floats


def interpolation(sites: Points, targets: Points, nearest: int) -> tuple[sparse.csr_array, Floats]:
    """The targets × sites matrix of local means, and each target's distance to its nearest site.

    The weights are Franke and Nielson's (1980), (1/d − 1/R)², where R is the distance of the first
    site that is left out. The result is continuous, and exact at the sites.
    """
    ranks = range(1, min(nearest + 1, len(sites)) + 1)
    distance, found = KDTree(sites.cartesian).query(targets.cartesian, ranks)
    gap = sites.arc(distance[:, 0])
    distance = np.maximum(distance, 1e-3 * sites.rounding + 1e-100)
    closeness = distance[:, :1] / distance
    # Just short of 1/R, so that sites which are all equally near still share the weight.
    shares = ((closeness - closeness[:, -1:] * (1 - 1e-6)) ** 2)[:, :nearest]
    shares /= shares.sum(axis=1, keepdims=True)
    indptr = np.arange(0, shares.size + 1, shares.shape[1])
    parts = (shares.ravel(), found[:, :nearest].ravel(), indptr)
    return sparse.csr_array(parts, shape=(len(targets), len(sites))), gap
