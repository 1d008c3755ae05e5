"""The compiled kriging system of a moving neighbourhood, for eight targets at once.

Each target has a vector lane. Its system is one symmetric matrix, with a row for each sample, then
for each variable's mean and drift, then for each variable at the target:

    ⎡ C          ⎤
    ⎢ Fᵀ  0      ⎥
    ⎣ cᵀ  fᵀ  c₀ ⎦

The symbols are those of `unique`, and the first two groups of rows are the matrix K of its system
(1). With b = (c, f), eliminating them leaves the kriging variance c₀ − bᵀK⁻¹b in the place of c₀.
Back substitution then gives (λ, μ) = K⁻¹b, and the estimate is λᵀz. The covariates are measured
from the target, so f is 1 for the variable's own mean, and 0 elsewhere.

Lower triangles are packed by rows, and every entry is a row of lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.points import EARTH_RADIUS
from ..core.types import Floats, Integers
from ..runtime.compiled import kernel
from ..runtime.simd import WIDTH, add_times, load, store, times

SHAPE, RANGE, DIRECTION, RATIO, ON_ARCS = range(5)
NUGGET, SPHERICAL, EXPONENTIAL = range(3)


class Samples(NamedTuple):
    """The samples' `xyz`, their `values` (samples × variables × columns) and their covariates."""

    xyz: Floats
    values: Floats
    drift: Floats


class Targets(NamedTuple):
    """Some targets, with their covariates and each one's east and north.

    `supports` is targets × points × 3: one point, or those that stand for a block. `found` is
    variables × targets × samples: the rows of each target's samples, then −1.
    """

    supports: Floats
    drift: Floats
    tangents: Floats
    found: Integers


class CodedCovariance(NamedTuple):
    """A `Covariance` in numbers. Points within the squared length `same_place` share the nugget.

    A row of `terms` is a structure's place in `SHAPES`, its range, its direction in radians, its
    ratio, and whether it follows great circles.
    """

    terms: Floats
    sills: Floats
    same_place: float


class Batch(NamedTuple):
    """Each lane's `target`; and for each row of C, each lane's `sample` (or −1) and the `variable`.

    `points` has four rows of coordinates for each sample, and then for each point of the target.
    """

    target: Integers
    sample: Integers
    variable: Integers
    points: Floats


class Sizes(NamedTuple):
    """A batch's n samples, m points in a target, p variables, and the rows of K."""

    n: int
    m: int
    p: int
    unknowns: int


@kernel
def solve(
    samples: Samples,
    targets: Targets,
    covariance: CodedCovariance,
    estimate: Floats,
    variance: Floats,
) -> None:
    """Each target's estimates and variances, for a model whose variables have the total sill 1.

    A variance is NaN where the samples do not settle the estimate, and infinite where their system
    is singular.
    """
    terms, sills, same_place = covariance
    values = samples.values
    p, count, most = targets.found.shape
    m = targets.supports.shape[1]
    drift_rows = p * (1 + samples.drift.shape[1])
    room = p * most
    target = np.empty(WIDTH, np.int64)
    sample = np.empty((room, WIDTH), np.int64)
    variable = np.empty(room, np.int64)
    points = _lanes(4 * (room + m))
    batch = Batch(target, sample, variable, points)
    squares = _lanes(_start(room + m))
    rho = _lanes(_start(room + m))
    matrix = _lanes(_start(room + drift_rows + p))
    scratch = _lanes(3 * (room + drift_rows) + 1)
    variances = np.empty((p, WIDTH))
    for first in range(0, count, WIDTH):
        for lane in range(WIDTH):
            target[lane] = min(first + lane, count - 1)
        n = _gather(samples.xyz, targets.supports, targets.found, batch)
        unknowns = n + drift_rows
        sizes = Sizes(n, m, p, unknowns)

        matrix[: _start(unknowns + p)] = 0.0
        for s in range(len(terms)):
            if s == 0 or _new_anisotropy(terms, s):
                _add_anisotropy(points, n + m, targets.tangents, target, terms[s])
                _squared_lengths(points, n + m, squares)
            _correlations(squares, sizes, terms[s], same_place, rho)
            _add_structure(rho, sills[s], variable, sizes, matrix)  # C, c and c₀
        _add_drift(samples.drift, targets.drift, batch, sizes, matrix)  # F and f

        _eliminate(matrix, n, unknowns, scratch, variances)
        for v in range(p):
            weights = _start(unknowns + v)
            _substitute(matrix, unknowns, weights)  # −λ
            for lane in range(min(WIDTH, count - first)):
                variance[first + lane, v] = variances[v, lane]
                for column in range(values.shape[2]):
                    total = 0.0
                    for i in range(n):
                        if sample[i, lane] >= 0:
                            value = values[sample[i, lane], variable[i], column]
                            total -= matrix[weights + i, lane] * value
                    estimate[first + lane, v, column] = total


@kernel
def _new_anisotropy(terms: Floats, s: int) -> bool:
    """Whether structure s measures lengths otherwise than the one before it."""
    return terms[s, DIRECTION] != terms[s - 1, DIRECTION] or terms[s, RATIO] != terms[s - 1, RATIO]


@kernel
def _start(row: int) -> int:
    """Where a row begins in a packed triangle."""
    return row * (row + 1) >> 1


@kernel
def _lanes(rows: int) -> Floats:
    """Zeros, with each row on one cache line."""
    memory = np.zeros((rows + 1) * WIDTH)
    skip = (WIDTH - np.int64(memory.ctypes.data) // 8 % WIDTH) % WIDTH
    return memory[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


@kernel
def _gather(samples: Floats, supports: Floats, found: Integers, batch: Batch) -> int:
    """List the batch's samples, and their points and then the targets'. Returns their number."""
    target, sample, variable, points = batch
    n = 0
    for v in range(len(found)):
        for place in range(found.shape[2]):
            last = -1
            for lane in range(WIDTH):
                last = max(last, found[v, target[lane], place])
            if last < 0:
                break
            for lane in range(WIDTH):
                sample[n, lane] = row = found[v, target[lane], place]
                for axis in range(3):
                    points[4 * n + axis, lane] = samples[max(row, 0), axis]
            variable[n] = v
            n += 1
    for i in range(supports.shape[1]):
        for lane in range(WIDTH):
            for axis in range(3):
                points[4 * (n + i) + axis, lane] = supports[target[lane], i, axis]
    return n


@kernel
def _add_anisotropy(
    points: Floats, count: int, tangents: Floats, target: Integers, term: Floats
) -> None:
    """Give each point a fourth coordinate, whose steps add what anisotropy adds to a length."""
    direction = term[DIRECTION]
    ratio = term[RATIO]
    for i in range(count):
        store(points, 4 * i + 3, times(0.0, load(points, 4 * i)))
    if ratio == 1:
        return
    stretch = math.sqrt(ratio**-2 - 1)
    east = stretch * math.cos(direction)
    north = -stretch * math.sin(direction)
    for lane in range(WIDTH):
        for axis in range(3):
            part = east * tangents[target[lane], 0, axis] + north * tangents[target[lane], 1, axis]
            origin = points[4 * (count - 1) + axis, lane]
            for i in range(count):
                points[4 * i + 3, lane] += part * (points[4 * i + axis, lane] - origin)


@kernel
def _squared_lengths(points: Floats, count: int, squares: Floats) -> None:
    for i in range(count):
        at = _start(i)
        x = load(points, 4 * i)
        y = load(points, 4 * i + 1)
        z = load(points, 4 * i + 2)
        w = load(points, 4 * i + 3)
        zero = times(0.0, x)
        for j in range(i + 1):
            dx = add_times(x, -1.0, load(points, 4 * j))
            dy = add_times(y, -1.0, load(points, 4 * j + 1))
            dz = add_times(z, -1.0, load(points, 4 * j + 2))
            dw = add_times(w, -1.0, load(points, 4 * j + 3))
            flat = add_times(add_times(zero, dx, dx), dy, dy)
            store(squares, at + j, add_times(add_times(flat, dz, dz), dw, dw))


@kernel
def _correlations(
    squares: Floats, sizes: Sizes, term: Floats, same_place: float, rho: Floats
) -> None:
    """One structure's correlations among n samples and the m points of the target."""
    n, m, _, _ = sizes
    h2 = squares[: _start(n + m)].reshape(-1)
    out = rho.reshape(-1)
    shape = term[SHAPE]
    rate = 1 / term[RANGE]
    if shape == NUGGET:  # It is shared at one place only, and averages out over a block.
        among = _start(n) * WIDTH
        limit = same_place if m == 1 else -1.0
        for i in range(len(h2)):
            out[i] = h2[i] <= (0.0 if i < among else limit)
        return
    if term[ON_ARCS]:
        for i in range(len(h2)):
            half = min(math.sqrt(h2[i]) / (2 * EARTH_RADIUS), 1.0)
            out[i] = (2 * EARTH_RADIUS * math.asin(half)) ** 2
        h2 = out[: len(h2)]
    if shape == SPHERICAL:
        for i in range(len(h2)):
            u = min(math.sqrt(h2[i]) * rate, 1.0)
            out[i] = 1 - u * (1.5 - 0.5 * u * u)
    else:
        for i in range(len(h2)):
            out[i] = math.exp(-rate * (math.sqrt(h2[i]) if shape == EXPONENTIAL else h2[i] * rate))


@kernel
def _add_structure(
    rho: Floats, sill: Floats, variable: Integers, sizes: Sizes, matrix: Floats
) -> None:
    """Add sill × correlation to C, and its means over the target's points to c and c₀."""
    n, m, _, unknowns = sizes
    if len(sill) == 1:
        only = sill[0, 0]
        for entry in range(_start(n)):
            _add(matrix, entry, only, rho, entry)
    else:
        for i in range(n):
            for j in range(i + 1):
                _add(matrix, _start(i) + j, sill[variable[i], variable[j]], rho, _start(i) + j)
    for v in range(len(sill)):
        at = _start(unknowns + v)
        for i in range(n, n + m):
            for j in range(n):
                _add(matrix, at + j, sill[v, variable[j]] / m, rho, _start(i) + j)
            for j in range(n, i + 1):
                share = (1 if j == i else 2) * sill[v, v] / m**2
                _add(matrix, at + unknowns + v, share, rho, _start(i) + j)


@kernel
def _add(target: Floats, i: int, factor: float, source: Floats, j: int) -> None:
    store(target, i, add_times(load(target, i), factor, load(source, j)))


@kernel
def _add_drift(
    drift: Floats, target_drift: Floats, batch: Batch, sizes: Sizes, matrix: Floats
) -> None:
    """Fill F and f, with the drift measured from the target, and cut off the absent samples."""
    target, sample, variable, _ = batch
    n, _, p, _ = sizes
    d = 1 + drift.shape[1]
    for i in range(n):
        mean = n + variable[i] * d
        for lane in range(WIDTH):
            if sample[i, lane] < 0:
                for j in range(n + p * d + p):
                    matrix[_start(max(i, j)) + min(i, j), lane] = i == j
                continue
            matrix[_start(mean) + i, lane] = 1.0
            for k in range(1, d):
                step = drift[sample[i, lane], k - 1] - target_drift[target[lane], k - 1]
                matrix[_start(mean + k) + i, lane] = step
    for v in range(p):
        for lane in range(WIDTH):
            matrix[_start(n + p * d + v) + n + v * d, lane] = 1.0


@kernel
def _eliminate(matrix: Floats, n: int, unknowns: int, scratch: Floats, variances: Floats) -> None:
    """Factorise as L D Lᵀ, leaving −L in the matrix and filling `variances`.

    A row of the drift that the samples cannot tell from the earlier ones is passed over. That is
    harmless unless the target differs from them in it.
    """
    # Scratch holds this row of L D, then −1 / D, then how large each row of the drift was.
    inverse = unknowns
    magnitudes = 2 * unknowns
    pivot = 3 * unknowns
    singular = 0
    zero = times(0.0, load(matrix, 0))
    for i in range(unknowns + len(variances)):
        at = _start(i)
        diagonal = load(matrix, at + i)
        for j in range(min(i, unknowns)):
            if j == n and i < unknowns:
                store(scratch, magnitudes + i, diagonal)
            total = load(matrix, at + j)
            above = _start(j)
            for k in range(j):
                total = add_times(total, load(scratch, k), load(matrix, above + k))
            entry = add_times(zero, total, load(scratch, inverse + j))
            store(scratch, j, total)
            store(matrix, at + j, entry)
            diagonal = add_times(diagonal, total, entry)
        store(scratch, pivot, diagonal)
        if i == n:
            store(scratch, magnitudes + i, diagonal)
        for lane in range(WIDTH):
            value = scratch[pivot, lane]
            if i < n:
                singular |= (not value > 1e-14) << lane
                scratch[inverse + i, lane] = -1 / value
            elif i < unknowns:
                needed = value < 1e-10 * scratch[magnitudes + i, lane] - 1e-22
                scratch[inverse + i, lane] = -1 / value if needed else 0.0
            else:
                for j in range(n, unknowns):
                    unmet = scratch[j, lane] ** 2 > 1e-18 - 1e-8 * scratch[magnitudes + j, lane]
                    if unmet and scratch[inverse + j, lane] == 0:
                        value = np.nan
                variances[i - unknowns, lane] = np.inf if singular >> lane & 1 else value


@kernel
def _substitute(matrix: Floats, unknowns: int, row: int) -> None:
    """Turn the row of −L that starts at `row` into minus the kriging weights."""
    for i in range(unknowns - 1, 0, -1):
        weight = load(matrix, row + i)
        at = _start(i)
        for k in range(i):
            store(matrix, row + k, add_times(load(matrix, row + k), weight, load(matrix, at + k)))
