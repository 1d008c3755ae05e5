"""The compiled kriging system of a moving neighbourhood, for eight targets at once.

Each target has a vector lane. Its system is one symmetric matrix, with a row for each sample, then
for each variable's mean and drift, then for each variable at the target:

    ⎡ C          ⎤
    ⎢ Fᵀ  0      ⎥
    ⎣ cᵀ  fᵀ  c₀ ⎦

Eliminating the first two groups of rows leaves the kriging variances in the place of c₀.
Lower triangles are packed by rows, and every entry is a row of lanes.
"""

import math

import numpy as np

from ..core.points import EARTH_RADIUS
from ..core.types import Floats, Integers
from ..runtime.compiled import kernel
from ..runtime.simd import WIDTH, add_times, load, store, times


@kernel
def solve(
    samples: Floats,
    values: Floats,
    drift: Floats,
    supports: Floats,
    target_drift: Floats,
    tangents: Floats,
    found: Integers,
    terms: Floats,
    sills: Floats,
    same_place: float,
    estimate: Floats,
    variance: Floats,
) -> None:
    """Each target's estimates and variances, for a model whose variables have the total sill 1.

    `values` is samples × variables × columns, and `found` is variables × targets × samples.
    `supports` is targets × points × 3: one point, or those that stand for a block. A row of `terms`
    is a structure's place in `SHAPES`, its range, its direction in radians, its ratio, and whether
    it follows great circles. A variance is NaN where the samples do not settle the estimate, and
    infinite where their system is singular.
    """
    p, targets, most = found.shape
    m = supports.shape[1]
    d = 1 + drift.shape[1]
    room = p * most
    who = np.empty((room, WIDTH), np.int64)
    variable = np.empty(room, np.int64)
    points = _lanes(4 * (room + m))
    squares = _lanes(_start(room + m))
    rho = _lanes(_start(room + m))
    matrix = _lanes(_start(room + p * d + p))
    scratch = _lanes(3 * (room + p * d) + 1)
    batch = np.empty(WIDTH, np.int64)
    left = np.empty((p, WIDTH))
    for first in range(0, targets, WIDTH):
        for lane in range(WIDTH):
            batch[lane] = min(first + lane, targets - 1)
        n = _gather(samples, supports, found, batch, who, variable, points)
        unknowns = n + p * d
        matrix[: _start(unknowns + p)] = 0.0
        for s in range(len(terms)):
            if s == 0 or terms[s, 2] != terms[s - 1, 2] or terms[s, 3] != terms[s - 1, 3]:
                _across(points, n + m, tangents, batch, terms[s, 2], terms[s, 3])
                _squared_lengths(points, n + m, squares)
            _correlations(squares, n, m, terms[s], same_place, rho)
            _add_structure(rho, sills[s], variable, n, m, unknowns, matrix)
        _add_drift(drift, target_drift, batch, who, variable, n, p, matrix)
        _eliminate(matrix, n, unknowns, scratch, left)
        for v in range(p):
            weights = _start(unknowns + v)
            _substitute(matrix, unknowns, weights)
            for lane in range(min(WIDTH, targets - first)):
                variance[first + lane, v] = left[v, lane]
                for column in range(values.shape[2]):
                    total = 0.0
                    for i in range(n):
                        if who[i, lane] >= 0:
                            value = values[who[i, lane], variable[i], column]
                            total -= matrix[weights + i, lane] * value
                    estimate[first + lane, v, column] = total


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
def _gather(
    samples: Floats,
    supports: Floats,
    found: Integers,
    batch: Integers,
    who: Integers,
    variable: Integers,
    points: Floats,
) -> int:
    """List the batch's samples, and their points and then the targets'. Returns their number.

    Where one target has fewer samples than another, its `who` is −1.
    """
    n = 0
    for v in range(len(found)):
        for place in range(found.shape[2]):
            last = -1
            for lane in range(WIDTH):
                last = max(last, found[v, batch[lane], place])
            if last < 0:
                break
            for lane in range(WIDTH):
                who[n, lane] = row = found[v, batch[lane], place]
                for axis in range(3):
                    points[4 * n + axis, lane] = samples[max(row, 0), axis]
            variable[n] = v
            n += 1
    for i in range(supports.shape[1]):
        for lane in range(WIDTH):
            for axis in range(3):
                points[4 * (n + i) + axis, lane] = supports[batch[lane], i, axis]
    return n


@kernel
def _across(
    points: Floats, count: int, tangents: Floats, batch: Integers, direction: float, ratio: float
) -> None:
    """Give each point a fourth coordinate, whose steps add what anisotropy adds to a length."""
    for i in range(count):
        store(points, 4 * i + 3, times(0.0, load(points, 4 * i)))
    if ratio == 1:
        return
    stretch = math.sqrt(ratio**-2 - 1)
    east = stretch * math.cos(direction)
    north = -stretch * math.sin(direction)
    for lane in range(WIDTH):
        for axis in range(3):
            part = east * tangents[batch[lane], 0, axis] + north * tangents[batch[lane], 1, axis]
            origin = points[4 * (count - 1) + axis, lane]
            for i in range(count):
                points[4 * i + 3, lane] += part * (points[4 * i + axis, lane] - origin)


@kernel
def _squared_lengths(points: Floats, count: int, squares: Floats) -> None:
    for i in range(count):
        at = _start(i)
        x = load(points, 4 * i)
        y = load(points, 4 * i + 1)
        z, w = load(points, 4 * i + 2), load(points, 4 * i + 3)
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
    squares: Floats, n: int, m: int, term: Floats, same_place: float, rho: Floats
) -> None:
    """One structure's correlations among n samples and the m points of the target."""
    h = squares[: _start(n + m)].reshape(-1)
    out = rho.reshape(-1)
    shape = term[0]
    rate = 1 / term[1]
    if shape == 0:  # The nugget is shared at one place only, and averages out over a block.
        among = _start(n) * WIDTH
        limit = same_place if m == 1 else -1.0
        for i in range(len(h)):
            out[i] = h[i] <= (0.0 if i < among else limit)
        return
    if term[4]:
        for i in range(len(h)):
            half = min(math.sqrt(h[i]) / (2 * EARTH_RADIUS), 1.0)
            out[i] = (2 * EARTH_RADIUS * math.asin(half)) ** 2
        h = out[: len(h)]
    if shape == 1:
        for i in range(len(h)):
            u = min(math.sqrt(h[i]) * rate, 1.0)
            out[i] = 1 - u * (1.5 - 0.5 * u * u)
    else:
        for i in range(len(h)):
            out[i] = math.exp(-rate * (math.sqrt(h[i]) if shape == 2 else h[i] * rate))


@kernel
def _add_structure(
    rho: Floats, sill: Floats, variable: Integers, n: int, m: int, unknowns: int, matrix: Floats
) -> None:
    """Add sill × correlation to C, and its means over the target's points to c and c₀."""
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
    drift: Floats,
    target_drift: Floats,
    batch: Integers,
    who: Integers,
    variable: Integers,
    n: int,
    p: int,
    matrix: Floats,
) -> None:
    """Fill F and f, with the drift measured from the target, and cut off the absent samples."""
    d = 1 + drift.shape[1]
    for i in range(n):
        mean = n + variable[i] * d
        for lane in range(WIDTH):
            if who[i, lane] < 0:
                for j in range(n + p * d + p):
                    matrix[_start(max(i, j)) + min(i, j), lane] = i == j
                continue
            matrix[_start(mean) + i, lane] = 1.0
            for k in range(1, d):
                step = drift[who[i, lane], k - 1] - target_drift[batch[lane], k - 1]
                matrix[_start(mean + k) + i, lane] = step
    for v in range(p):
        for lane in range(WIDTH):
            matrix[_start(n + p * d + v) + n + v * d, lane] = 1.0


@kernel
def _eliminate(matrix: Floats, n: int, unknowns: int, scratch: Floats, left: Floats) -> None:
    """Factorise as L D Lᵀ, leaving −L in the matrix and the variances in `left`.

    A row of the drift that the samples cannot tell from the earlier ones is passed over. That is
    harmless unless the target differs from them in it.
    """
    # Scratch holds this row of L D, then −1 / D, then how large each row of the drift was.
    inverse = unknowns
    sizes = 2 * unknowns
    pivot = 3 * unknowns
    singular = 0
    zero = times(0.0, load(matrix, 0))
    for i in range(unknowns + len(left)):
        at = _start(i)
        diagonal = load(matrix, at + i)
        for j in range(min(i, unknowns)):
            if j == n and i < unknowns:
                store(scratch, sizes + i, diagonal)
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
            store(scratch, sizes + i, diagonal)
        for lane in range(WIDTH):
            value = scratch[pivot, lane]
            if i < n:
                singular |= (not value > 1e-14) << lane
                scratch[inverse + i, lane] = -1 / value
            elif i < unknowns:
                needed = value < 1e-10 * scratch[sizes + i, lane] - 1e-22
                scratch[inverse + i, lane] = -1 / value if needed else 0.0
            else:
                for j in range(n, unknowns):
                    unmet = scratch[j, lane] ** 2 > 1e-18 - 1e-8 * scratch[sizes + j, lane]
                    if unmet and scratch[inverse + j, lane] == 0:
                        value = np.nan
                left[i - unknowns, lane] = np.inf if singular >> lane & 1 else value


@kernel
def _substitute(matrix: Floats, unknowns: int, row: int) -> None:
    """Turn the row of −L that starts at `row` into minus the kriging weights."""
    for i in range(unknowns - 1, 0, -1):
        weight = load(matrix, row + i)
        at = _start(i)
        for k in range(i):
            store(matrix, row + k, add_times(load(matrix, row + k), weight, load(matrix, at + k)))
