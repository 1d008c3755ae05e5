"""Zᵀ L Z for the graph of each distance class, by walking the pairs and never storing them."""

import math
from typing import Any

import numpy as np

from ..core.types import Booleans, Floats, Integers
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
    z[:n, :p] = values.take(rows[:n], axis=0)
    z[:n, :p] -= np.median(z[: n : n // 128 + 1, :p], axis=0)  # A large mean then costs no digits.
    turn = math.radians(direction or 0)
    sector = -1.0 if direction is None else math.radians(tolerance)
    cone = np.array([math.sin(turn), math.cos(turn), math.cos(sector), math.sin(sector)])

    def of_piece(piece: slice) -> tuple[Any, ...]:
        own = z[piece.start * size : piece.stop * size]
        sums = aligned_zeros((len(own), classes * z.shape[1]), float)
        counts, met = np.empty((leaves, size * classes), np.int32), np.zeros(leaves, bool)
        geometry = (squares, radius, direction is not None, cone, rounding)
        lengths = _walk(
            tree.xyz, tree.boxes, piece.start, piece.stop, *geometry, z, sums, counts, met
        )
        return own[:, :p].T @ sums, lengths, met, counts[met]

    products, lengths = np.zeros((p, classes * z.shape[1])), np.zeros(classes)
    degrees = np.zeros((leaves, size * classes), np.int32)
    step = int(np.clip(2**20 // (classes * z.shape[1] * size), 1, 16))
    for product, length, met, counts in parallel(of_piece, slices(leaves, step), "Walking pairs"):
        products += product
        lengths += length
        degrees[met] += counts

    # Zᵀ L Z = Zᵀ D Z − Zᵀ W Z, and each pair gave one of its two terms of Zᵀ W Z.
    degree = degrees.reshape(-1, classes).T

    def weighted(rows: slice) -> Floats:
        columns = np.ascontiguousarray(z[rows, :p].T)
        return np.array([columns * d @ columns.T for d in degree[:, rows].astype(float)])

    own = sum(parallel(weighted, slices(n, max(2**16 // p, 512))))
    half = own / 2 - products.reshape(p, classes, -1).transpose(1, 0, 2)[:, :, :p]
    pairs = degree.sum(axis=1) // 2
    each = np.where(pairs > 0, pairs, np.nan)
    return (half + half.transpose(0, 2, 1)) / (2 * each[:, None, None]), pairs, lengths / each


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
    counts: Integers,
    met: Booleans,
) -> Floats:
    """Meet each site of some leaves with the sites after it. Returns each class's total distance.

    By site and class, `sums` gets the total of the later sites' rows of z, and `counts` the pairs
    at either end, in the leaves that `met` marks. Two leaves are taken at a time, so that every
    loop is long, and has no branch.
    """
    leaves, _, size = xyz.shape
    classes, pairs = len(squares) - 1, size * size
    square, length, lag = np.empty(pairs), np.empty(pairs), np.empty(pairs, np.int32)
    kept, stack = np.empty(pairs + 1, np.uint32), np.empty((64, 2), np.int64)
    sources, targets = np.empty(pairs, np.uint8), np.empty(pairs, np.uint32)
    own = (np.arange(pairs) % size).astype(np.uint8)
    other = (np.arange(pairs) // size).astype(np.uint8)
    # Eight home sites meet the whole of the other leaf in turn, so that their sums stay in cache.
    order = np.arange(pairs).reshape(size, -1, WIDTH).transpose(1, 0, 2).ravel().astype(np.uint16)
    lengths = np.zeros(size * classes)
    for home in range(first, last):
        stack[0, 0], stack[0, 1], top = 1, leaves, int(xyz[home, 0].min() < np.inf)
        while top:
            top -= 1
            node, width = stack[top, 0], stack[top, 1]
            near, far = _span(boxes, leaves + home, node)
            if near > squares[classes] or far < squares[0] or (node + 1) * width <= leaves + home:
                continue
            if node < leaves:
                for child in (2 * node + 1, 2 * node):
                    stack[top, 0], stack[top, 1] = child, width // 2
                    top += 1
                continue
            leaf = node - leaves
            for each in (home, leaf):
                if not met[each]:
                    counts[each], met[each] = 0, True
            _squares(xyz, home, leaf, square)
            _classify(square, squares, near, far, lag, length)
            if directional:
                _keep_sector(xyz[home], xyz[leaf], length, radius, cone, rounding, lag)
            for e in range(pairs if leaf == home else 0):
                lag[e] = lag[e] if own[e] < other[e] else -1
            count = np.uint64(0)
            for pair in order:
                kept[count] = pair
                count += np.uint64(lag[pair] >= 0)
            for k in range(np.int64(count) if radius else 0):
                length[kept[k]] = 2 * radius * math.asin(min(length[kept[k]] / (2 * radius), 1.0))
            here, there = counts[home], counts[leaf]
            for k in range(np.int64(count)):
                e = kept[k]
                slot = np.uint64(own[e] * classes + lag[e])
                here[slot] += 1
                there[np.uint64(other[e] * classes + lag[e])] += 1
                lengths[slot] += length[e]
                sources[k], targets[k] = other[e], slot
            _add_rows(z[leaf * size :], sources[:count], sums[(home - first) * size :], targets)
    return lengths.reshape(size, classes).sum(axis=0)


@kernel
def _add_rows(z: Floats, sources: Integers, sums: Floats, targets: Integers) -> None:
    """Add each source row of z to its target, where `sums` is cut into rows as wide as those of z.

    Two vectors of every row go at a time, since a short inner loop would cost more than the sums.
    """
    vectors = z.shape[1] // WIDTH
    for v in range(0, vectors, 2):
        for k in range(len(sources)):
            i, j = targets[k] * vectors + v, sources[k] * vectors + v
            store(sums, i, add_times(load(sums, i), 1.0, load(z, j)))
            if v + 1 < vectors:
                store(sums, i + 1, add_times(load(sums, i + 1), 1.0, load(z, j + 1)))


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
