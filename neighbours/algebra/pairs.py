"""Zᵀ L Z for the graph of each distance class, by walking the pairs and never storing them."""

import math
from typing import Any

import numpy as np

from ..core.types import Floats, Integers
from ..runtime.compiled import kernel
from ..runtime.lanes import WIDTH, add_times, load, store
from ..runtime.threads import parallel, slices
from .tree import build_tree, in_three_dimensions, squared_gap


def pair_forms(
    values: Floats,
    cartesian: Floats,
    squares: Floats,
    radius: float,
    rounding: float,
    direction: float | None,
    tolerance: float,
) -> tuple[Floats, Integers, Floats]:
    """For each class (a, b]: the p × p semivariances, the number of pairs and their mean distance.

    `squares` are the limits as squared straight lines, and `radius` is that of the sphere that the
    points lie on, or 0. A class with no pair has NaN.
    """
    (n, p), classes = values.shape, len(squares) - 1
    tree = build_tree(cartesian, 32)
    rows, xyz = tree.rows.ravel(), in_three_dimensions(cartesian)
    z = np.zeros((len(rows), -(-p // WIDTH) * WIDTH))
    z[rows < n, :p] = (values - np.median(values, axis=0))[rows[rows < n]]
    sites = np.flatnonzero(rows < n)
    turn = math.radians(direction or 0)
    sector = -1.0 if direction is None else math.radians(tolerance)
    cone = np.array([math.sin(turn), math.cos(turn), math.cos(sector), math.sin(sector)])

    def of_piece(piece: slice) -> tuple[Floats, Floats, Floats]:
        own = z[sites[piece]]
        sums = np.zeros((len(own), classes, z.shape[1]))
        counts, lengths = np.zeros((len(own), classes)), np.zeros(classes)
        centres = xyz[rows[sites[piece]]]
        geometry = (squares, radius, direction is not None, cone, rounding)
        lanes = z.reshape(-1, WIDTH), sums.reshape(-1, WIDTH)
        _walk(tree.xyz, tree.boxes, centres, *geometry, *lanes, counts, lengths)
        laplacian = counts[:, :, None] * own[:, None] - sums
        return np.tensordot(own, laplacian, (0, 0)), counts.sum(axis=0), lengths

    totals: list[Any] = [0.0, 0.0, 0.0]
    size = int(np.clip(2**20 // (classes * z.shape[1]), 1, 256))
    for parts in parallel(of_piece, slices(n, size), "Walking pairs"):
        totals = [total + part for total, part in zip(totals, parts, strict=True)]
    forms, visits, lengths = map(np.asarray, totals)
    forms = forms.transpose(1, 0, 2)[:, :p, :p]
    each = np.where(visits > 0, visits, np.nan)  # Every pair was met from both of its ends.
    gamma = (forms + forms.transpose(0, 2, 1)) / (2 * each[:, None, None])
    return gamma, np.rint(visits / 2).astype(int), lengths / each


@kernel
def _walk(
    xyz: Floats,
    boxes: Floats,
    centres: Floats,
    squares: Floats,
    radius: float,
    directional: bool,
    cone: Floats,
    rounding: float,
    z: Floats,
    sums: Floats,
    counts: Floats,
    lengths: Floats,
) -> None:
    """For each centre and class: the number of sites there, and the sum of their rows of z."""
    leaves, _, size = xyz.shape
    classes, vectors = counts.shape[1], len(z) // (leaves * size)
    square, lag, stack = np.empty(size), np.empty(size, np.int64), np.empty(64, np.int64)
    for i in range(len(centres)):
        x, y, h = centres[i, 0], centres[i, 1], centres[i, 2]
        stack[0], top = 1, 1
        while top:
            top -= 1
            node = stack[top]
            gap = squared_gap(boxes, node, x, y, h)
            if gap > squares[classes]:
                continue
            if node < leaves:
                stack[top], stack[top + 1] = 2 * node + 1, 2 * node
                top += 2
                continue
            leaf, farthest = node - leaves, 0.0
            for j in range(size):
                dx, dy, dz = xyz[leaf, 0, j] - x, xyz[leaf, 1, j] - y, xyz[leaf, 2, j] - h
                square[j] = dx * dx + dy * dy + dz * dz
                farthest = max(farthest, square[j])
            # Counting the limits that are passed, without a branch, beats a search for the class.
            first = np.searchsorted(squares, gap * (1 - 1e-14))
            for j in range(size):
                lag[j] = first - 1
            for limit in range(first, np.searchsorted(squares, farthest)):
                for j in range(size):
                    lag[j] += square[j] > squares[limit]
            for j in range(size):
                c = lag[j]
                if c < 0 or c >= classes:
                    continue
                length = math.sqrt(square[j])
                if directional:
                    dx, dy, dz = xyz[leaf, 0, j] - x, xyz[leaf, 1, j] - y, xyz[leaf, 2, j] - h
                    if radius:  # East and north at the midpoint.
                        mx, my, mz = x + dx / 2, y + dy / 2, h + dz / 2
                        dx, dy = mx * dy - my * dx, dz * math.sqrt(mx * mx + my * my + mz * mz)
                    along, across = dx * cone[0] + dy * cone[1], dx * cone[1] - dy * cone[0]
                    outside = abs(across) * cone[2] - abs(along) * cone[3]
                    if outside > (1e-9 + rounding / length) * math.sqrt(dx * dx + dy * dy):
                        continue
                if radius:
                    length = 2 * radius * math.asin(min(length / (2 * radius), 1.0))
                counts[i, c] += 1
                lengths[c] += length
                source, target = (leaf * size + j) * vectors, (i * classes + c) * vectors
                for v in range(vectors):
                    total = add_times(load(sums, target + v), 1.0, load(z, source + v))
                    store(sums, target + v, total)
