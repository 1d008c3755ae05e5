"""A fitted field at places between its sites.

The field at a target is simple kriging from its nearest nodes, u* = A u + ε. Given β, the field at
the nodes has the posterior mean û and the precision H:

    a = C⁻¹ c                          (1) a target's row of A
    var ε = v − aᵀ c                   (2)
    H = Q + D                          (3)
    E u* = A û                         (4)
    var u* = var ε + diag(A H⁻¹ Aᵀ)    (5)

A site that was dropped, of a graph with no coordinates, is placed by its links. Q is then that of
the whole graph, split between the dropped sites (d), where D = 0, and those that were kept (k):

    E u_d = −Q_dd⁻¹ Q_dk û             (6)
    var u_d = diag((Q + D)⁻¹)_d        (7)

======  ==========  =====================================================================
Symbol  In code     Meaning
======  ==========  =====================================================================
A       projection  Targets × nodes: the kriging weights
C, c    among,      The covariance among a target's nearest nodes, and that of each of
        toward      them with the target
v       variance    The field's variance
Q       q           The field's prior precision, rebuilt from the fit's ``theta``
D                   The precisions of the sites' noise, summed over each node
======  ==========  =====================================================================

A saved fit comes this way too, so how `latent.fields` makes Q is part of the file format.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from ..algebra.precision.cholesky import Cholesky
from ..core.errors import counted, listed, warn
from ..core.graph import Graph
from ..core.points import Points, as_points
from ..core.types import Floats, Integers
from ..graphs.interpolation import interpolation
from ..graphs.nodes import NEAREST_NODES
from ..latent.fields import JITTER, Matern, field_of
from ..latent.pattern import Pattern
from ..latent.posterior import Posterior
from ..runtime.threads import one_blas_thread, parallel, slices

_CHUNK = 2048


def field_at(
    posterior: dict[str, Any], graph: Graph, space: str, targets: Points
) -> tuple[Floats, Floats, Floats]:
    """Carry a fitted field to the targets.

    Returns
    -------
    mean : ndarray
        Equation (4).
    variance : ndarray
        Equation (5), which takes β for known.
    smooth : ndarray
        Targets × terms: the part of each column of X that the field would take for its own.
    """
    joint, place = as_joint(posterior, graph, space, np.empty(0), np.empty((0, 0)))
    places = as_points(graph).take(np.unique(place, return_index=True)[1])
    model = Matern(*posterior["between"])
    projection, kriging_variance = simple_kriging(model, places, targets, posterior["nearest"])
    variance = kriging_variance + joint.variance_given_beta(projection)
    return projection @ joint.u, variance, projection @ joint.smooth


def as_joint(
    posterior: dict[str, Any], graph: Graph, space: str, beta: Floats, covariance: Floats
) -> tuple[Posterior, Integers]:
    """The posterior of a field that is a fit's only term, with β, and each site's node."""
    field = field_of(graph, space, posterior["shape"], posterior["nearest"])
    assert field is not None
    site_of_node = np.unique(field.place, return_index=True)[1]
    x, log_variance, _ = posterior["theta"]
    q = field.precision(np.array([x]), np.exp(log_variance)).q
    h = q + sparse.diags_array(np.bincount(field.place, posterior["weights"]))  # (3)
    u, smooth = (posterior[part][site_of_node] for part in ("mean", "smooth"))
    return Posterior(beta, covariance, u, smooth, sparse.csr_array(h)), field.place


def field_by_links(
    posterior: dict[str, Any], parameters: pd.Series, whole: Graph, used: Integers
) -> tuple[Floats, Floats, Floats]:
    """Carry a field on the graph from the `used` sites to all those of the `whole` graph.

    Returns
    -------
    mean, variance, smooth : ndarray
        As from `field_at`, by equations (6) and (7), with a row for each site.
    """
    k = whole.laplacian + parameters["kappa"] * sparse.eye_array(whole.n, format="csr")
    q = parameters["tau"] * (k if parameters["power"] == 1 else k @ k)
    known = np.column_stack([posterior["mean"], posterior["smooth"]])
    filled = _conditional_mean(q, used, known)

    noise_precisions = np.zeros(whole.n)
    noise_precisions[used] = posterior["weights"]
    nodes, factors = _factorise(q + sparse.diags_array(noise_precisions))
    return filled[:, 0], factors.selected_inverse()[nodes.diagonal], filled[:, 1:]


def maps_by_links(maps: Floats, whole: Graph, used: Integers) -> Floats:
    """Fixed maps at all the sites: a dropped one has its neighbours' mean, and an island 0."""
    ridge = JITTER * whole.degree.mean() * sparse.eye_array(whole.n, format="csr")
    return _conditional_mean(whole.laplacian + ridge, used, maps)


def _conditional_mean(q: sparse.csr_array, used: Integers, known: Floats) -> Floats:
    """Columns that are `known` at the `used` sites, with the other rows from equation (6)."""
    n = q.shape[0]
    dropped = np.setdiff1d(np.arange(n), used)
    rows = sparse.csr_array(q)[dropped]
    _, factors = _factorise(rows[:, dropped])
    filled = np.empty((n, known.shape[1]))
    filled[used] = known
    filled[dropped] = -factors.solve(rows[:, used] @ known)
    return filled


def _factorise(matrix: sparse.csr_array) -> tuple[Pattern, Cholesky]:
    nodes = Pattern(matrix)
    return nodes, Cholesky(nodes.plan, nodes.entries(matrix))


def simple_kriging(
    model: Matern, places: Points, targets: Points, nearest: int
) -> tuple[sparse.csr_array, Floats]:
    """A and var ε, by equations (1) and (2)."""
    m = min(nearest, len(places))
    coords = places.cartesian
    distance, found = KDTree(coords).query(targets.cartesian, range(1, m + 1))
    _warn_if_far(places, targets, distance[:, 0])
    toward = model.at(distance)[0]

    def solve(rows: slice) -> Floats:
        near = coords[found[rows]]
        among = model.at(np.linalg.norm(near[:, :, None] - near[:, None], axis=3))[0]
        among += JITTER * model.variance * np.eye(m)
        return np.linalg.solve(among, toward[rows, :, None])[..., 0]

    with one_blas_thread():
        weights = np.vstack(list(parallel(solve, slices(len(targets), _CHUNK), "Predicting")))
    parts = (weights.ravel(), found.ravel(), np.arange(0, found.size + 1, m))
    kriging_variance = np.maximum(model.variance - np.sum(weights * toward, axis=1), 0)
    return sparse.csr_array(parts, (len(targets), len(places))), kriging_variance


def as_interpolated(
    model: Matern, places: Points, targets: Points, reach: float
) -> tuple[sparse.csr_array, Floats]:
    """A and var ε, for a field that was fitted as an interpolation between its nodes.

    Within `reach` of a node, the interpolation is the field. Beyond, it fades as the correlation.
    """
    weights, gap = interpolation(places, targets, NEAREST_NODES)
    _warn_if_far(places, targets, places.chord(gap))
    kept = model._replace(variance=1.0).at(np.maximum(gap - reach, 0))[0]
    return sparse.csr_array(sparse.diags_array(kept) @ weights), model.variance * (1 - kept**2)


def _warn_if_far(places: Points, targets: Points, gap: Floats) -> None:
    far = gap > np.linalg.norm(np.ptp(places.cartesian, axis=0))
    if far.any():
        warn(
            f"The field is unknown at {counted(far.sum(), 'point')} far outside the map "
            f"({listed(targets.ids[far])}). Check that the coordinates are in the graph's units."
        )
