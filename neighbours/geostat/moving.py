"""Kriging in a moving neighbourhood: a search and a system for each target."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from ..core.errors import InputError
from ..core.points import Points
from ..core.types import Booleans, Floats, Integers
from ..runtime.threads import run, slices
from .covariance import tangent_basis
from .models import SHAPES, along_arcs
from .neighbourhood import Neighbourhood
from .problem import SINGULAR, Problem, Solution, supports

if TYPE_CHECKING:
    from ..algebra.kdtree import Tree
    from .search import Limits

MAX_MOVING_SYSTEM = 2000


def krige_moving(problem: Problem, neighbourhood: Neighbourhood) -> Solution:
    """Krige each target from its own samples. Each variable brings its own nearest ones."""
    from ..algebra.kdtree import in_three_dimensions
    from .kernels import CodedCovariance, Samples, Targets, solve
    from .search import Queries, search

    leave_one_out = problem.targets is None
    targets = problem.samples if problem.targets is None else problem.targets
    p = problem.values.shape[1]
    most, limits = _search_limits(neighbourhood, problem.samples, targets, p)
    xyz = in_three_dimensions(problem.samples.cartesian)
    trees, tree_of_variable = _trees(xyz, ~np.isnan(problem.values[:, :, 0].T))
    samples = Samples(xyz, problem.values, problem.drift)
    same_place = float(problem.samples.rounding) ** 2
    covariance = CodedCovariance(_coded_terms(problem), problem.covariance.sills, same_place)
    estimate, variance = solution = Solution.empty(len(targets), problem.values)

    def krige_targets(rows: Integers) -> None:
        points = replace(targets, coords=targets.coords.take(rows, axis=0))
        tangents = tangent_basis(points)
        skipped = rows if leave_one_out else np.full(len(rows), -1)
        queries = Queries(in_three_dimensions(points.cartesian), tangents, skipped)
        found = np.empty((p, len(rows), most), np.int64)
        for v, tree in trees.items():
            search(xyz, tree, queries, limits, found[v])
        found = found[tree_of_variable]
        _drop_too_few(found, neighbourhood.min_points)

        support = in_three_dimensions(supports(points, problem.block))
        piece = Targets(support, problem.target_drift[rows], tangents, found)
        solved = Solution.empty(len(rows), problem.values)
        solve(samples, piece, covariance, solved.estimate, solved.variance)
        estimate[rows], variance[rows] = solved

    order = _in_strips(targets)
    size = int(np.clip(2**20 // (most * p) ** 2, 32, 4096))
    run(krige_targets, [order[piece] for piece in slices(len(order), size)], "Kriging")
    if np.isinf(variance).any():
        raise InputError(SINGULAR)
    return solution


def _search_limits(
    neighbourhood: Neighbourhood, samples: Points, targets: Points, p: int
) -> "tuple[int, Limits]":
    """The most samples of one variable that a target can have, and the limits of its search."""
    from .search import Limits

    radius = neighbourhood.radius
    reach = 1e140 if radius is None else samples.chord(radius + samples.slack(radius))
    most = min(neighbourhood.most or _most_in_reach(samples, targets, reach), len(samples))
    if most * p > MAX_MOVING_SYSTEM:
        raise InputError(
            f"A moving neighbourhood takes at most {MAX_MOVING_SYSTEM:,} samples, and this one has "
            f"{most * p:,}. Lower max_points, or the radius."
        )
    sectors = 1 if neighbourhood.per_quadrant is None else 4
    per_sector = min(neighbourhood.per_quadrant or most, most)
    rounding = float(max(samples.rounding, targets.rounding))
    return most, Limits(float(reach) ** 2, per_sector, sectors, rounding)


def _trees(xyz: Floats, sampled: Booleans) -> "tuple[dict[int, Tree], list[int]]":
    """The k-d trees, and each variable's key to them. Those sampled alike share one tree."""
    from ..algebra.kdtree import build_tree

    patterns = [row.tobytes() for row in sampled]
    first_alike = [patterns.index(pattern) for pattern in patterns]
    trees = {}
    for v in set(first_alike):
        tree = build_tree(xyz[sampled[v]], 12)
        trees[v] = tree._replace(rows=np.flatnonzero(sampled[v]).take(tree.rows, mode="clip"))
    return trees, first_alike


def _coded_terms(problem: Problem) -> Floats:
    """The structures as rows of numbers: see `CodedCovariance`."""
    sphere = problem.samples.metric == "haversine"
    kinds = list(SHAPES)
    rows = [
        (kinds.index(s.kind), s.range, np.radians(s.direction), s.ratio, sphere and along_arcs(s))
        for s in problem.covariance.terms
    ]
    return np.array(rows, float)


def _drop_too_few(found: Integers, min_points: int) -> None:
    """Empty each list of samples that is shorter than `min_points`."""
    last_needed = found[:, :, min_points - 1 : min_points]
    found[(last_needed < 0).all(axis=2)] = -1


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
