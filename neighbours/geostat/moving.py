"""Kriging in a moving neighbourhood: a search and a system for each target."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ..core.errors import InputError
from ..core.points import Points
from ..core.types import Floats, Integers
from ..runtime.threads import run, slices
from .models import SHAPES, along_arcs
from .neighbourhood import Neighbourhood
from .problem import SINGULAR, Problem, supports, tangent_basis

MAX_MOVING_SYSTEM = 2000


def with_nearby_samples(problem: Problem, hood: Neighbourhood) -> tuple[Floats, Floats]:
    """The estimates, targets × variables × columns, and the variances, targets × variables.

    Each variable brings its own nearest samples.
    """
    samples, values, (terms, sills, _), given, block, drift, target_drift = problem
    targets = samples if given is None else given
    p = values.shape[1]
    reach = (
        1e140 if hood.radius is None else samples.chord(hood.radius + samples.slack(hood.radius))
    )
    most = min(hood.most or _most_in_reach(samples, targets, reach), len(samples))
    if most * p > MAX_MOVING_SYSTEM:
        raise InputError(
            f"A moving neighbourhood takes at most {MAX_MOVING_SYSTEM:,} samples, and this one has "
            f"{most * p:,}. Lower max_points, or the radius."
        )
    from ..algebra.kdtree import build_tree, in_three_dimensions
    from .kernels import solve
    from .search import search

    xyz = in_three_dimensions(samples.cartesian)
    sampled = ~np.isnan(values[:, :, 0].T)
    patterns = [row.tobytes() for row in sampled]
    twin = [patterns.index(pattern) for pattern in patterns]  # Twins share one search.
    trees = {}
    for v in set(twin):
        tree = build_tree(xyz[sampled[v]], 12)
        trees[v] = tree._replace(rows=np.flatnonzero(sampled[v]).take(tree.rows, mode="clip"))
    sectors = (most, 1) if hood.per_quadrant is None else (min(hood.per_quadrant, most), 4)
    sphere = samples.metric == "haversine"
    kinds = list(SHAPES)
    coded = [
        (kinds.index(s.kind), s.range, np.radians(s.direction), s.ratio, sphere and along_arcs(s))
        for s in terms
    ]
    model = (np.array(coded, float), sills, float(samples.rounding) ** 2)
    estimate = np.empty((len(targets), *values.shape[1:]))
    variance = np.empty((len(targets), p))

    def of_piece(rows: Integers) -> None:
        here = replace(targets, coords=targets.coords.take(rows, axis=0))
        centres = in_three_dimensions(here.cartesian)
        axes = tangent_basis(here)
        skipped = rows if given is None else np.full(len(rows), -1)
        found = np.empty((p, len(rows), most), np.int64)
        for v, tree in trees.items():
            search(xyz, *tree, centres, axes, float(reach) ** 2, *sectors, skipped, found[v])
        found = found[twin]
        found[(found[:, :, hood.min_points - 1 :][:, :, :1] < 0).all(axis=2)] = -1
        support = in_three_dimensions(supports(here, block))
        results = np.empty((len(rows), *values.shape[1:])), np.empty((len(rows), p))
        solve(xyz, values, drift, support, target_drift[rows], axes, found, *model, *results)
        estimate[rows], variance[rows] = results

    order = _in_strips(targets)
    size = int(np.clip(2**20 // (most * p) ** 2, 32, 4096))
    run(of_piece, [order[piece] for piece in slices(len(order), size)], "Kriging")
    if np.isinf(variance).any():
        raise InputError(SINGULAR)
    return estimate, variance


def _in_strips(points: Points) -> Integers:
    """An order in which eight points in a row mostly make a compact group."""
    x, y = (along - along.min() for along in points.coords[:, :2].T)
    side = max(x.max(), y.max()) or 1.0
    across = int(len(x) ** 0.5) + 1
    strip = (y * (across / 3 / side)).astype(np.int64)
    cell = strip * (across + 1) + (x * (across / side)).astype(np.int64)
    # Sorting one number that holds both the cell and the row is several times quicker than argsort.
    return np.sort(cell * len(x) + np.arange(len(x))) % len(x)


def _most_in_reach(samples: Points, targets: Points, reach: float) -> int:
    tree = KDTree(samples.cartesian)
    most = 1
    for rows in slices(len(targets), 1024):
        counts = tree.query_ball_point(targets.cartesian[rows], reach, return_length=True)
        if (most := max(most, int(counts.max()))) > MAX_MOVING_SYSTEM:
            break
    return most
