"""Zᵀ L Z for the graph of each distance class, by walking the pairs and never storing them.

======  ======================================================================
Symbol  Meaning
======  ======================================================================
Z       The table, with the row zᵢ for site i
U       1 for each of the class's N pairs (i, j), with i before j in the tree
D       The diagonal matrix of each site's number of pairs in the class
L       The class's Laplacian, D − U − Uᵀ
======  ======================================================================

    Γ = Σ (zᵢ − zⱼ)(zᵢ − zⱼ)ᵀ / 2N = Zᵀ L Z / 2N = (H + Hᵀ) / 2N,  H = Zᵀ D Z / 2 − Zᵀ U Z

The walk gathers U Z and D, so a pair costs p additions, and not p² products.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.types import Booleans, Floats, Integers
from ...runtime.compiled import inlined, kernel
from ...runtime.simd import WIDTH, add_times, aligned_empty, aligned_zeros, load, store, times
from ...runtime.threads import parallel, slices
from ..kdtree import ONES, Tree, build_tree, squared_lengths

TWIG = 4
"""The leaves in a twig: a node that is met whole."""

_LENGTH = np.eye(WIDTH)[1].copy()


class Geometry(NamedTuple):
    """What puts a pair in a class: see `pair_forms`.

    `cone` holds the sine and cosine of the direction, then the cosine and sine of the tolerance.
    """

    squares: Floats
    radius: float
    directional: bool
    cone: Floats
    rounding: float


class Tallies(NamedTuple):
    """What a walk gathers, by site and class.

    `sums` gets the total of the later sites' rows, and `counts` the pairs in which the site is the
    later one, in the twigs that `met` marks.
    """

    sums: Floats
    counts: Integers
    met: Booleans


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
    tree = build_tree(cartesian, WIDTH, WIDTH)
    rows = tree.rows.ravel()
    # A pair adds to a sum the other site's row: a 1 to count it, room for its length, and values.
    table = aligned_zeros((len(rows), math.ceil((2 + p) / WIDTH) * WIDTH), float)
    table[:, 0] = 1
    z = table[:, 2 : 2 + p]
    z[:n] = values.take(rows[:n], axis=0)
    z[:n] -= np.median(z[: n : n // 128 + 1], axis=0)  # A large mean then costs no digits.
    geometry = Geometry(
        squares, radius, direction is not None, _cone(direction, tolerance), rounding
    )
    totals, degree = _pair_totals(tree, geometry, table, n, p)

    def degree_forms(rows: slice) -> Floats:
        columns = np.ascontiguousarray(z[rows].T)
        return np.array([columns * d @ columns.T for d in degree[rows].T.astype(float, order="C")])

    zdz = sum(parallel(degree_forms, slices(n, max(2**16 // p, 512))))
    zuz = totals[2:, :, 2 : 2 + p].transpose(1, 0, 2)
    half = zdz / 2 - zuz
    pairs = totals[0, :, 0].astype(np.int64)
    total_length = totals[0, :, 1]
    divisor = np.where(pairs > 0, pairs, np.nan)
    gamma = (half + half.transpose(0, 2, 1)) / (2 * divisor[:, None, None])
    return gamma, pairs, total_length / divisor


def _cone(direction: float | None, tolerance: float) -> Floats:
    angle = math.radians(direction or 0)
    sector = -1.0 if direction is None else math.radians(tolerance)
    return np.array([math.sin(angle), math.cos(angle), math.cos(sector), math.sin(sector)])


def _pair_totals(
    tree: Tree, geometry: Geometry, table: Floats, n: int, p: int
) -> tuple[Floats, Integers]:
    """Tᵀ U T for the table T, with the classes on the middle axis; and D, as sites × classes."""
    classes = len(geometry.squares) - 1
    width = table.shape[1]
    twig_size = WIDTH * min(len(tree.rows), TWIG)
    by_twig = np.zeros((len(table) // twig_size, twig_size * classes), np.int32)
    degree = by_twig.reshape(-1, classes)

    def of_piece(piece: slice) -> tuple[Any, ...]:
        sites = slice(piece.start * WIDTH, piece.stop * WIDTH)
        sums = aligned_empty((sites.stop - sites.start, classes, width), float)
        counts = np.empty_like(by_twig)
        met = np.zeros(len(by_twig), bool)
        _walk(tree, piece.start, piece.stop, geometry, table, Tallies(sums, counts, met))
        product = table[sites, : 2 + p].T @ sums.reshape(len(sums), -1)
        return product, sites, sums[:, :, 0].astype(np.int32), met, counts[met]

    totals = np.zeros((2 + p, classes, width))
    leaves_at_once = int(np.clip(2**20 // (classes * width * WIDTH), 3, 48))
    pieces = slices(math.ceil(n / WIDTH), leaves_at_once)
    for product, sites, as_first, met, as_second in parallel(of_piece, pieces, "Walking pairs"):
        totals += product.reshape(totals.shape)
        degree[sites] += as_first
        by_twig[met] += as_second
    return totals, degree


@kernel
def _walk(
    tree: Tree, first: int, last: int, geometry: Geometry, table: Floats, tallies: Tallies
) -> None:
    """Meet each site of the leaves from `first` up to `last` with the sites after it.

    A leaf, whose sums stay in the first cache, meets a twig at a time, so that every loop is long,
    and has no branch.
    """
    xyz, _, boxes = tree
    squares, radius, directional, cone, rounding = geometry
    sums, counts, met = tallies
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
            node = stack[top, 0]
            width = stack[top, 1]
            near, far = _box_distances(boxes, leaves + home, node)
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
        pair_class = np.uint64(lag[e])
        i = (e % eight * classes + pair_class) * vectors
        j = other * vectors
        counts[other * classes + pair_class] += 1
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
def _box_distances(boxes: Floats, a: int, b: int) -> tuple[float, float]:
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
