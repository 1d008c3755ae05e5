"""Zᵀ L Z for the graph of each distance class, by walking the pairs and never storing them."""

import math
from typing import Any

import numpy as np

from ...core.types import Booleans, Floats, Integers
from ...runtime.compiled import inlined, kernel
from ...runtime.simd import WIDTH, add_times, aligned_empty, aligned_zeros, load, store, times
from ...runtime.threads import parallel, slices
from ..kdtree import ONES, build_tree, squared_lengths

TWIG = 4
"""The leaves in a twig: a node that is met whole."""

_LENGTH = np.eye(WIDTH)[1].copy()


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
    n, p = values.shape
    classes = len(squares) - 1
    tree = build_tree(cartesian, WIDTH, WIDTH)
    leaves = len(tree.rows)
    rows = tree.rows.ravel()
    # A pair adds to a sum the other site's row: a 1 to count it, room for its length, and values.
    table = aligned_zeros((len(rows), -(-(2 + p) // WIDTH) * WIDTH), float)
    z = table[:, 2 : 2 + p]
    width = table.shape[1]
    size = WIDTH * min(leaves, TWIG)
    table[:, 0] = 1
    z[:n] = values.take(rows[:n], axis=0)
    z[:n] -= np.median(z[: n : n // 128 + 1], axis=0)  # A large mean then costs no digits.
    turn = math.radians(direction or 0)
    sector = -1.0 if direction is None else math.radians(tolerance)
    cone = np.array([math.sin(turn), math.cos(turn), math.cos(sector), math.sin(sector)])
    geometry = (squares, radius, direction is not None, cone, rounding)
    degrees = np.zeros((len(rows) // size, size * classes), np.int32)

    def of_piece(piece: slice) -> tuple[Any, ...]:
        sites = slice(piece.start * WIDTH, piece.stop * WIDTH)
        sums = aligned_empty((sites.stop - sites.start, classes, width), float)
        counts = np.empty_like(degrees)
        met = np.zeros(len(degrees), bool)
        _walk(tree.xyz, tree.boxes, piece.start, piece.stop, *geometry, table, sums, counts, met)
        product = table[sites, : 2 + p].T @ sums.reshape(len(sums), -1)
        return product, sites, sums[:, :, 0].astype(np.int32), met, counts[met]

    totals = np.zeros((2 + p, classes, width))
    degree = degrees.reshape(-1, classes)
    pieces = slices(-(-n // WIDTH), int(np.clip(2**20 // (classes * width * WIDTH), 3, 48)))
    for product, sites, as_first, met, as_second in parallel(of_piece, pieces, "Walking pairs"):
        totals += product.reshape(totals.shape)
        degree[sites] += as_first
        degrees[met] += as_second

    # Zᵀ L Z = Zᵀ D Z − Zᵀ W Z, and each pair gave one of its two terms of Zᵀ W Z.
    def weighted(rows: slice) -> Floats:
        columns = np.ascontiguousarray(z[rows].T)
        return np.array([columns * d @ columns.T for d in degree[rows].T.astype(float, order="C")])

    own = sum(parallel(weighted, slices(n, max(2**16 // p, 512))))
    half = own / 2 - totals[2:, :, 2 : 2 + p].transpose(1, 0, 2)
    pairs = totals[0, :, 0].astype(np.int64)
    lengths = totals[0, :, 1]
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
    table: Floats,
    sums: Floats,
    counts: Integers,
    met: Booleans,
) -> None:
    """Meet each site of some leaves with the sites after it.

    By site and class, `sums` gets the total of the later sites' rows, and `counts` the pairs in
    which the site is the later one, in the twigs that `met` marks. A leaf, whose sums stay in the
    first cache, meets a twig at a time, so that every loop is long, and has no branch.
    """
    leaves = len(xyz)
    twigs = len(met)
    classes = len(squares) - 1
    size = leaves // twigs * WIDTH
    square = np.empty(size * WIDTH)
    length = np.empty(size * WIDTH)
    lag = np.empty(size * WIDTH, np.int32)
    kept = np.empty(size * WIDTH + 1, np.uint32)
    stack = np.empty((64, 2), np.int64)
    ends = np.empty((6, size * WIDTH))
    for home in range(first, last):
        own = sums[(home - first) * WIDTH : (home - first + 1) * WIDTH]
        own.fill(0)
        stack[0, 0] = 1
        stack[0, 1] = leaves
        top = 1
        while top:
            top -= 1
            node, width = stack[top, 0], stack[top, 1]
            near, far = _span(boxes, leaves + home, node)
            if near > squares[classes] or far < squares[0] or (node + 1) * width <= leaves + home:
                continue
            if node < twigs:
                for child in (2 * node + 1, 2 * node):
                    stack[top, 0] = child
                    stack[top, 1] = width // 2
                    top += 1
                continue
            twig = node - twigs
            leaf = node * width - leaves
            if not met[twig]:
                counts[twig] = 0
                met[twig] = True
            _squares(xyz, home, leaf, square)
            _classify(square, squares, near, far, lag, length)
            if directional:
                _list_ends(xyz, home, leaf, ends)
                _keep_sector(ends, length, radius, cone, rounding, lag)
            for e in range(len(lag) if leaf <= home else 0):
                lag[e] = lag[e] if (home - leaf) * WIDTH + e % WIDTH < e // WIDTH else -1
            count = np.uint64(0)
            for e in range(len(lag)):
                kept[count] = e
                count += np.uint64(lag[e] >= 0)
            for k in range(np.int64(count) if radius else 0):
                length[kept[k]] = 2 * radius * math.asin(min(length[kept[k]] / (2 * radius), 1.0))
            _add_pairs(kept[:count], lag, length, table[leaf * WIDTH :], own, counts[twig])


@inlined
def _add_pairs(
    kept: Integers, lag: Integers, length: Floats, rows: Floats, sums: Floats, counts: Integers
) -> None:
    """Add each pair's row to its sum. Pair e joins site e % 8 of a leaf to site e // 8 of a twig.

    Two vectors of every row go at a time, since a short inner loop would cost more than the sums.
    """
    eight = np.uint64(WIDTH)
    one = np.uint64(1)
    of_length = load(_LENGTH, 0)
    classes = np.uint64(sums.shape[1])
    vectors = np.uint64(sums.shape[2] // WIDTH)
    for k in range(len(kept)):
        e = np.uint64(kept[k])
        other = e // eight
        kind = np.uint64(lag[e])
        i = (e % eight * classes + kind) * vectors
        j = other * vectors
        counts[other * classes + kind] += 1
        store(
            sums, i, add_times(load(sums, i), 1.0, add_times(load(rows, j), length[e], of_length))
        )
        if vectors > one:
            store(sums, i + one, add_times(load(sums, i + one), 1.0, load(rows, j + one)))
    for v in range(np.uint64(2), vectors, np.uint64(2)):
        for k in range(len(kept)):
            e = np.uint64(kept[k])
            i = (e % eight * classes + np.uint64(lag[e])) * vectors + v
            j = e // eight * vectors + v
            store(sums, i, add_times(load(sums, i), 1.0, load(rows, j)))
            if v + one < vectors:
                store(sums, i + one, add_times(load(sums, i + one), 1.0, load(rows, j + one)))


@kernel
def _span(boxes: Floats, a: int, b: int) -> tuple[float, float]:
    """Bounds on the squared lengths between two boxes, with room for rounding."""
    near = far = 0.0
    for d in range(3):
        near += max(boxes[a, 0, d] - boxes[b, 1, d], boxes[b, 0, d] - boxes[a, 1, d], 0.0) ** 2
        far += max(boxes[a, 1, d] - boxes[b, 0, d], boxes[b, 1, d] - boxes[a, 0, d]) ** 2
    return near * (1 - 1e-14), far * (1 + 1e-14)


@inlined
def _squares(xyz: Floats, home: int, first: int, out: Floats) -> None:
    """The squared lengths from each point of the leaves from `first` on, to those of `home`."""
    own = load(xyz, 3 * home), load(xyz, 3 * home + 1), load(xyz, 3 * home + 2)
    for k in range(len(out) // WIDTH**2):
        leaf = np.uint64(first + k)
        for j in range(WIDTH):
            x, y, z = xyz[leaf, 0, j], xyz[leaf, 1, j], xyz[leaf, 2, j]
            store(out, k * WIDTH + j, squared_lengths(own, x, y, z))


@kernel
def _classify(
    square: Floats, limits: Floats, near: float, far: float, lag: Integers, length: Floats
) -> None:
    """Each pair's length, and its class or a negative number."""
    # Counting the limits that are passed, without a branch, beats a search for the class.
    first = np.searchsorted(limits, near)
    low = limits[0]
    high = limits[-1]
    for e in range(len(square)):
        length[e] = math.sqrt(square[e])
        lag[e] = first - 1 if (square[e] > low) & (square[e] <= high) else -len(limits) - 1
    for limit in limits[first : np.searchsorted(limits, far)]:
        for e in range(len(square)):
            lag[e] += square[e] > limit


@inlined
def _list_ends(xyz: Floats, home: int, first: int, ends: Floats) -> None:
    """Each pair's two ends, as six rows of coordinates, in the order of `_squares`."""
    size = ends.shape[1] // WIDTH
    one = load(ONES, 0)
    for d in range(3):
        for k in range(size // WIDTH):
            for j in range(WIDTH):
                other = times(xyz[np.uint64(first + k), d, j], one)
                store(ends, d * size + k * WIDTH + j, load(xyz, 3 * home + d))
                store(ends, (3 + d) * size + k * WIDTH + j, other)


@kernel
def _keep_sector(
    ends: Floats, length: Floats, radius: float, cone: Floats, rounding: float, lag: Integers
) -> None:
    """Give the class −1 to the pairs that point outside the cone."""
    for e in range(len(lag)):
        x, y, h = ends[0, e], ends[1, e], ends[2, e]
        dx = ends[3, e] - x
        dy = ends[4, e] - y
        dz = ends[5, e] - h
        if radius:  # East and north at the midpoint.
            mx = x + dx / 2
            my = y + dy / 2
            mz = h + dz / 2
            dx = mx * dy - my * dx
            dy = dz * math.sqrt(mx * mx + my * my + mz * mz)
        along = dx * cone[0] + dy * cone[1]
        across = dx * cone[1] - dy * cone[0]
        outside = abs(across) * cone[2] - abs(along) * cone[3]
        slack = (1e-9 + rounding / length[e]) * math.sqrt(dx * dx + dy * dy)
        lag[e] = -1 if outside > slack else lag[e]
