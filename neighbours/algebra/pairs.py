"""Zᵀ L Z for the graph of each distance class, by walking the pairs and never storing them."""

import math
from typing import Any

import numpy as np

from ..core.types import Floats, Integers
from ..runtime.compiled import kernel
from ..runtime.lanes import WIDTH, add_times, aligned_zeros, load, store, times
from ..runtime.threads import parallel, slices
from .tree import build_tree

_ONES = np.ones(WIDTH)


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
    tree = build_tree(cartesian, 32, WIDTH)
    (leaves, size), rows = tree.rows.shape, tree.rows.ravel()
    z = aligned_zeros((len(rows), -(-p // WIDTH) * WIDTH), float)
    z[rows < n, :p] = (values - np.median(values, axis=0))[rows[rows < n]]
    turn = math.radians(direction or 0)
    sector = -1.0 if direction is None else math.radians(tolerance)
    cone = np.array([math.sin(turn), math.cos(turn), math.cos(sector), math.sin(sector)])

    def of_piece(piece: slice) -> tuple[Floats, Floats, Floats]:
        own = z[piece.start * size : piece.stop * size]
        sums = aligned_zeros((len(own), classes, z.shape[1]), float)
        tallies = np.zeros((len(own), classes, 2))
        geometry = (squares, radius, direction is not None, cone, rounding)
        flat = z.reshape(-1, WIDTH), sums.reshape(-1, WIDTH), tallies.reshape(-1, 2)
        _walk(tree.xyz, tree.boxes, piece.start, piece.stop, *geometry, *flat)
        _subtract_own(own, tallies, sums)
        return -own.T @ sums.reshape(len(own), -1), *tallies.sum(axis=0).T

    totals: list[Any] = [0.0, 0.0, 0.0]
    step = int(np.clip(2**20 // (classes * z.shape[1] * size), 1, 16))
    for parts in parallel(of_piece, slices(leaves, step), "Walking pairs"):
        totals = [total + part for total, part in zip(totals, parts, strict=True)]
    forms, visits, lengths = map(np.asarray, totals)
    forms = forms.reshape(len(forms), classes, -1).transpose(1, 0, 2)[:, :p, :p]
    each = np.where(visits > 0, visits, np.nan)  # Every pair was met from both of its ends.
    gamma = (forms + forms.transpose(0, 2, 1)) / (2 * each[:, None, None])
    return gamma, np.rint(visits / 2).astype(int), lengths / each


@kernel
def _walk(
    xyz: Floats,
    boxes: Floats,
    first: int,
    last: int,
    squares: Floats,
    radius: float,
    directional: bool,
    cone: Floats,
    rounding: float,
    z: Floats,
    sums: Floats,
    tallies: Floats,
) -> None:
    """For each site of some leaves, and each class: the sum of the rows of z of the sites there.

    `tallies` gets their number and their total distance. Two leaves are taken at a time, so that
    every loop is long, and has no branch.
    """
    leaves, _, size = xyz.shape
    classes, vectors, pairs = len(squares) - 1, len(z) // (leaves * size), size * size
    square, length, lag = np.empty(pairs), np.empty(pairs), np.empty(pairs, np.int64)
    kept, stack = np.empty(pairs + 1, np.uint32), np.empty(64, np.int64)
    own, other = np.arange(pairs) % size * classes, np.arange(pairs) // size
    for home in range(first, last):
        stack[0], top = 1, int(xyz[home, 0].min() < np.inf)
        while top:
            top -= 1
            node = stack[top]
            near, far = _span(boxes, leaves + home, node)
            if near > squares[classes] or far < squares[0]:
                continue
            if node < leaves:
                stack[top], stack[top + 1] = 2 * node + 1, 2 * node
                top += 2
                continue
            leaf = node - leaves
            _squares(xyz, home, leaf, square)
            _classify(square, squares, near, far, lag, length)
            if directional:
                _keep_sector(xyz[home], xyz[leaf], length, radius, cone, rounding, lag)
            count = 0
            for e in range(pairs):
                kept[count] = e
                count += lag[e] >= 0
            for e in kept[: count if radius else 0]:
                length[e] = 2 * radius * math.asin(min(length[e] / (2 * radius), 1.0))
            for e in kept[:count]:
                slot = np.uint64((home - first) * size * classes + own[e] + lag[e])
                tallies[slot, 0] += 1
                tallies[slot, 1] += length[e]
                source, target = (leaf * size + other[e]) * vectors, np.int64(slot) * vectors
                for v in range(vectors):
                    total = add_times(load(sums, target + v), 1.0, load(z, source + v))
                    store(sums, target + v, total)


@kernel
def _span(boxes: Floats, a: int, b: int) -> tuple[float, float]:
    """Bounds on the squared lengths between two boxes, with room for rounding."""
    near = far = 0.0
    for d in range(3):
        near += max(boxes[a, 0, d] - boxes[b, 1, d], boxes[b, 0, d] - boxes[a, 1, d], 0.0) ** 2
        far += max(boxes[a, 1, d] - boxes[b, 0, d], boxes[b, 1, d] - boxes[a, 0, d]) ** 2
    return near * (1 - 1e-14), far * (1 + 1e-14)


@kernel
def _squares(xyz: Floats, home: int, leaf: int, out: Floats) -> None:
    """The squared lengths from each point of a leaf to all those of the home leaf."""
    rows = xyz.shape[2] // WIDTH
    for i in range(rows):
        x, y = load(xyz, 3 * home * rows + i), load(xyz, (3 * home + 1) * rows + i)
        h, one = load(xyz, (3 * home + 2) * rows + i), load(_ONES, 0)
        for j in range(xyz.shape[2]):
            dx, dy = add_times(x, -xyz[leaf, 0, j], one), add_times(y, -xyz[leaf, 1, j], one)
            dz = add_times(h, -xyz[leaf, 2, j], one)
            flat = add_times(add_times(times(0.0, one), dx, dx), dy, dy)
            store(out, j * rows + i, add_times(flat, dz, dz))


@kernel
def _classify(
    square: Floats, limits: Floats, near: float, far: float, lag: Integers, length: Floats
) -> None:
    """Each pair's length, and its class or a negative number."""
    # Counting the limits that are passed, without a branch, beats a search for the class.
    first, low, high = np.searchsorted(limits, near), limits[0], limits[-1]
    for e in range(len(square)):
        length[e] = math.sqrt(square[e])
        lag[e] = first - 1 if (square[e] > low) & (square[e] <= high) else -len(limits) - 1
    for limit in limits[first : np.searchsorted(limits, far)]:
        for e in range(len(square)):
            lag[e] += square[e] > limit


@kernel
def _keep_sector(
    home: Floats,
    leaf: Floats,
    length: Floats,
    radius: float,
    cone: Floats,
    rounding: float,
    lag: Integers,
) -> None:
    """Give the class −1 to the pairs that point outside the cone."""
    size = home.shape[1]
    for j in range(size):
        for i in range(size):
            x, y, h, e = home[0, i], home[1, i], home[2, i], np.uint64(j * size + i)
            dx, dy, dz = leaf[0, j] - x, leaf[1, j] - y, leaf[2, j] - h
            if radius:  # East and north at the midpoint.
                mx, my, mz = x + dx / 2, y + dy / 2, h + dz / 2
                dx, dy = mx * dy - my * dx, dz * math.sqrt(mx * mx + my * my + mz * mz)
            along, across = dx * cone[0] + dy * cone[1], dx * cone[1] - dy * cone[0]
            outside = abs(across) * cone[2] - abs(along) * cone[3]
            slack = (1e-9 + rounding / length[e]) * math.sqrt(dx * dx + dy * dy)
            lag[e] = -1 if outside > slack else lag[e]


@kernel
def _subtract_own(own: Floats, tallies: Floats, sums: Floats) -> None:
    """Turn W Z into −L Z."""
    classes, vectors = sums.shape[1], sums.shape[2] // WIDTH
    for i in range(len(own)):
        for c in range(classes):
            for v in range(vectors):
                at, row = (i * classes + c) * vectors + v, load(own, i * vectors + v)
                store(sums, at, add_times(load(sums, at), -tallies[i, c, 0], row))
