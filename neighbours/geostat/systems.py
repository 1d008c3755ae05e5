"""Ordinary kriging on bare arrays: one system of all the samples, or one for each target.

Samples are distinct, and every function returns the estimates and the variance of each target.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..core.checks import require_memory
from ..core.errors import InputError
from ..core.points import Points
from ..core.types import Floats
from ..runtime.threads import run, slices
from .models import SHAPES, Model
from .neighbourhood import Neighbourhood

MAX_SYSTEM = 15_000
MAX_MOVING_SYSTEM = 2000
BLOCK_SIDE = 4

_SINGULAR = (
    "A kriging system is singular: some samples are too close together for so smooth a model. "
    "Add a nugget."
)


def with_all_samples(
    values: Floats, samples: Points, model: Model, targets: Points | None, block: Floats | None
) -> tuple[Floats, Floats]:
    """Kriging from every sample. Without targets, each sample is estimated from the others."""
    n = len(samples)
    way_out = "Use a moving neighbourhood, such as neighbourhood=nb.Neighbourhood(max_points=32)."
    if n > MAX_SYSTEM:
        raise InputError(
            f"One kriging system takes at most {MAX_SYSTEM:,} samples, not {n:,}. {way_out}"
        )
    require_memory(24.0 * n * n, f"One kriging system of {n:,} samples", way_out)

    def covariance(chords: Floats) -> Floats:
        return np.where(chords > 0, 1 - model(samples.arc(chords)), 1 - model.nugget)

    c = np.empty((n, n), order="F")
    for rows in slices(n, 512):
        c[:, rows] = covariance(cdist(samples.cartesian, samples.cartesian[rows]))
    np.fill_diagonal(c, 1.0)
    try:
        factor = linalg.cholesky(c, lower=True, overwrite_a=True, check_finite=False)
    except linalg.LinAlgError:
        raise InputError(_SINGULAR) from None
    ones = linalg.cho_solve((factor, True), np.ones(n))
    mean = ones @ values / ones.sum()
    dual = linalg.cho_solve((factor, True), values - mean)
    if targets is None:  # Dubrule (1983): all n omissions from one inverse.
        precision = np.diag(linalg.lapack.dpotri(factor, lower=True)[0]) - ones**2 / ones.sum()
        return values - dual / precision[:, None], 1 / precision

    estimate, variance = np.empty((len(targets), values.shape[1])), np.empty(len(targets))

    def of_piece(rows: slice) -> None:
        support = supports(targets, rows, block)
        chords = cdist(support.reshape(-1, support.shape[2]), samples.cartesian)
        cross, own = covariance(chords), 1.0
        if block is None:
            cross[chords <= samples.rounding] = 1.0
        else:
            cross = cross.reshape(len(support), -1, n).mean(axis=1)
            inside = np.linalg.norm(support[:, :, None] - support[:, None], axis=3)
            own = covariance(inside).mean(axis=(1, 2))
        whitened = linalg.solve_triangular(factor, cross.T, lower=True, check_finite=False)
        estimate[rows] = mean + cross @ dual
        variance[rows] = own - np.sum(whitened**2, axis=0) + (1 - cross @ ones) ** 2 / ones.sum()

    size = max(2**21 // max(n, 64) // (1 if block is None else BLOCK_SIDE**2), 32)
    run(of_piece, slices(len(targets), size), "Kriging")
    return estimate, variance


def with_nearby_samples(
    values: Floats,
    samples: Points,
    model: Model,
    targets: Points | None,
    block: Floats | None,
    hood: Neighbourhood,
) -> tuple[Floats, Floats]:
    """Kriging in a moving neighbourhood. Without targets, each sample is left out in turn."""
    skipped = np.arange(len(samples)) if targets is None else np.full(len(targets), -1)
    targets = samples if targets is None else targets
    reach = (
        1e140 if hood.radius is None else samples.chord(hood.radius + samples.slack(hood.radius))
    )
    most = min(hood.most or _most_in_reach(samples, targets, reach), len(samples))
    if most > MAX_MOVING_SYSTEM:
        raise InputError(
            f"A moving neighbourhood takes at most {MAX_MOVING_SYSTEM:,} samples, and this one has "
            f"{most:,}. Lower max_points, or the radius."
        )
    from ..algebra.tree import build_tree, in_three_dimensions
    from .kernels import search, solve

    tree, xyz = build_tree(samples.cartesian, 12), in_three_dimensions(samples.cartesian)
    sectors = (most, 1) if hood.per_quadrant is None else (min(hood.per_quadrant, most), 4)
    kinds = list(SHAPES)
    terms = [(kinds.index(s.kind), s.sill, s.range) for s in model.structures if s.kind != "nugget"]
    terms_array, sphere = np.array(terms, float).reshape(-1, 3), samples.metric == "haversine"
    estimate, variance = np.empty((len(targets), values.shape[1])), np.empty(len(targets))

    def of_piece(rows: slice) -> None:
        centres, support = (
            in_three_dimensions(targets.cartesian[rows]),
            supports(targets, rows, block),
        )
        support = in_three_dimensions(support.reshape(-1, support.shape[2]))
        found, weights = np.empty((len(centres), most), np.int64), np.zeros((len(centres), most))
        search(*tree, centres, _compass(targets, rows), reach**2, *sectors, skipped[rows], found)
        system = (hood.min_points, sphere, terms_array, samples.rounding**2)
        solve(xyz, support.reshape(len(centres), -1, 3), found, *system, weights, variance[rows])
        parts = (weights.ravel(), found.clip(0).ravel(), np.arange(0, found.size + 1, most))
        estimate[rows] = sparse.csr_array(parts, shape=(len(centres), len(samples))) @ values

    run(of_piece, slices(len(targets), int(np.clip(2**21 // most**2, 4, 4096))), "Kriging")
    if np.isinf(variance).any():
        raise InputError(_SINGULAR)
    estimate[np.isnan(variance)] = np.nan
    return estimate, variance


def supports(targets: Points, rows: slice, block: Floats | None) -> Floats:
    """Targets × points × dimensions: each target, or the points that stand for its block."""
    if block is None:
        return targets.cartesian[rows, None]
    steps = (np.arange(BLOCK_SIDE) + 0.5) / BLOCK_SIDE - 0.5
    offsets = np.stack(np.meshgrid(*[steps * side for side in block]), axis=-1).reshape(-1, 2)
    coords = targets.coords[rows, None].repeat(len(offsets), axis=1)
    coords[:, :, :2] += offsets
    cartesian = replace(targets, coords=coords.reshape(-1, coords.shape[2])).cartesian
    return cartesian.reshape(len(coords), len(offsets), -1)


def _compass(targets: Points, rows: slice) -> Floats:
    """Targets × (east, north) × 3."""
    coords = targets.coords[rows]
    if targets.metric == "euclidean":
        return np.tile(np.eye(2, 3), (len(coords), 1, 1))
    lon, lat = np.radians(coords).T
    east = [-np.sin(lon), np.cos(lon), 0 * lon]
    north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
    return np.ascontiguousarray(np.transpose([east, north], (2, 0, 1)))


def _most_in_reach(samples: Points, targets: Points, reach: float) -> int:
    tree, most = KDTree(samples.cartesian), 1
    for rows in slices(len(targets), 1024):
        counts = tree.query_ball_point(targets.cartesian[rows], reach, return_length=True)
        if (most := max(most, int(counts.max()))) > MAX_MOVING_SYSTEM:
            break
    return most
