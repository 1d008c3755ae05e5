"""A fitted field at places between its sites."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..algebra.precision.cholesky import Cholesky
from ..core.errors import counted, listed, warn
from ..core.graph import Graph
from ..core.points import Points, as_points
from ..core.types import Floats
from ..runtime.threads import one_blas_thread, parallel, slices
from .fields import JITTER, Matern, Nodes, candidates

_CHUNK = 2048


def field_between(
    posterior: dict[str, Any], graph: Graph, space: str, targets: Points
) -> tuple[Floats, Floats, Floats]:
    """The field's mean at each target, its variance given β, and its share of each column of X.

    A target is conditioned on its nearest nodes: u* = T u + ε. Its variance is that of ε plus
    T H⁻¹ Tᵀ, for the posterior precision H, whose pattern is widened to hold each target's nodes.
    """
    fields = candidates(graph, space, posterior["nearest"])
    field = next(field for field in fields if field.shape == posterior["shape"])
    sites = np.unique(field.nodes.place, return_index=True)[1]
    places = as_points(graph).take(sites)
    tie, own = _conditional(Matern(*posterior["between"]), places, targets, posterior["nearest"])
    x, log_variance, _ = posterior["theta"]
    h = field.precision(x, np.exp(log_variance)).q
    h = h + sparse.diags_array(field.nodes.gather @ posterior["weights"])
    used = sparse.csr_array((np.ones(tie.nnz), tie.indices, tie.indptr), tie.shape)
    wide = Nodes(field.nodes.pattern + used.T @ used, field.nodes.place)
    inverse = wide.matrix(Cholesky(wide.plan, wide.entries(h)).selected_inverse())
    parts = (tie[rows] for rows in slices(len(targets), 8 * _CHUNK))
    inherited = np.concatenate([(part @ inverse).multiply(part).sum(axis=1) for part in parts])
    return tie @ posterior["mean"][sites], own + inherited, tie @ posterior["smooth"][sites]


def _conditional(
    model: Matern, places: Points, targets: Points, nearest: int
) -> tuple[sparse.csr_array, Floats]:
    """T, and the variance of ε: simple kriging from the nearest places."""
    m = min(nearest, len(places))
    coords = places.cartesian
    distance, found = KDTree(coords).query(targets.cartesian, range(1, m + 1))
    if (far := distance[:, 0] > np.linalg.norm(np.ptp(coords, axis=0))).any():
        warn(
            f"The field is unknown at {counted(far.sum(), 'point')} far outside the map "
            f"({listed(targets.ids[far])}). Check that the coordinates are in the graph's units."
        )
    toward = model.at(distance)[0]

    def solve(rows: slice) -> Floats:
        near = coords[found[rows]]
        among = model.at(np.linalg.norm(near[:, :, None] - near[:, None], axis=3))[0]
        among += JITTER * model.variance * np.eye(m)
        return np.linalg.solve(among, toward[rows, :, None])[..., 0]

    with one_blas_thread():
        weights = np.vstack(list(parallel(solve, slices(len(targets), _CHUNK), "Predicting")))
    parts = (weights.ravel(), found.ravel(), np.arange(0, found.size + 1, m))
    left = np.maximum(model.variance - np.sum(weights * toward, axis=1), 0)
    return sparse.csr_array(parts, (len(targets), len(places))), left
