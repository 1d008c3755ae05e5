"""The compiled search for each target's samples, and the solution of its kriging system."""

import math

import numpy as np

from ..algebra.tree import squared_gap
from ..core.points import EARTH_RADIUS
from ..core.types import Floats, Integers
from ..runtime.compiled import kernel

_NONE = 2**62


@kernel
def search(
    xyz: Floats,
    rows: Integers,
    boxes: Floats,
    targets: Floats,
    compass: Floats,
    reach: float,
    per_sector: int,
    sectors: int,
    skipped: Integers,
    found: Integers,
) -> None:
    """Fill each row of `found` with a target's samples, nearest first, then −1.

    `sectors` is 1 or 4, `compass` holds each target's east and north, `reach` is a squared length,
    and `skipped` is the sample that each target may not use, or −1.
    """
    leaves, _, size = xyz.shape
    best, who = np.empty((sectors, per_sector)), np.empty((sectors, per_sector), np.int64)
    stack, heads, last = np.empty(64, np.int64), np.empty(sectors, np.int64), per_sector - 1
    for t in range(len(targets)):
        x, y, z = targets[t, 0], targets[t, 1], targets[t, 2]
        best.fill(reach)
        who.fill(_NONE)
        stack[0], top = 1, 1
        while top:
            top -= 1
            node = stack[top]
            worst = best[0, last]
            if sectors == 4:
                worst = _worst_touched(boxes, node, targets, compass, t, best)
            if squared_gap(boxes, node, x, y, z) > worst:
                continue
            if node < leaves:
                left, right = 2 * node, 2 * node + 1
                swap = squared_gap(boxes, left, x, y, z) < squared_gap(boxes, right, x, y, z)
                stack[top], stack[top + 1] = (right, left) if swap else (left, right)
                top += 2
                continue
            leaf = node - leaves
            for j in range(size):
                dx, dy, dz = xyz[leaf, 0, j] - x, xyz[leaf, 1, j] - y, xyz[leaf, 2, j] - z
                d, row, s = dx * dx + dy * dy + dz * dz, rows[leaf, j], 0
                if d > worst or row == skipped[t]:
                    continue
                for axis in range(sectors // 2):
                    a = compass[t, axis, 0] * dx + compass[t, axis, 1] * dy
                    s += (a + compass[t, axis, 2] * dz >= 0) << axis
                place = per_sector
                while place and _nearer(d, row, best[s, place - 1], who[s, place - 1]):
                    place -= 1
                    if place < last:
                        best[s, place + 1], who[s, place + 1] = best[s, place], who[s, place]
                if place < per_sector:
                    best[s, place], who[s, place] = d, row
        heads.fill(0)
        for place in range(found.shape[1]):
            d, row, chosen = np.inf, _NONE, 0
            for s in range(sectors):
                if heads[s] < per_sector and _nearer(best[s, heads[s]], who[s, heads[s]], d, row):
                    d, row, chosen = best[s, heads[s]], who[s, heads[s]], s
            heads[chosen] += 1
            found[t, place] = -1 if row == _NONE else row


@kernel
def _nearer(d: float, row: int, other_d: float, other_row: int) -> bool:
    return d < other_d or (d == other_d and row < other_row)


@kernel
def _worst_touched(
    boxes: Floats, node: int, targets: Floats, compass: Floats, t: int, best: Floats
) -> float:
    """The squared length that a sample must beat, in the laxest quadrant that a box touches."""
    worst = -1.0
    for s in range(4):
        touched = True
        for axis in range(2):
            side, extent = 1.0 if s >> axis & 1 else -1.0, 0.0
            for d in range(3):
                along = side * compass[t, axis, d]
                extent += along * (boxes[node, int(along > 0), d] - targets[t, d])
            touched &= extent > 0 or (extent == 0 and side > 0)
        if touched:
            worst = max(worst, best[s, -1])
    return worst


@kernel
def covariances(squares: Floats, count: int, sphere: bool, model: Floats, out: Floats) -> None:
    """The covariance at the first `count` squared chords, which are overwritten.

    A row of `model` is a structure other than the nugget: its place in `SHAPES`, sill and range.
    """
    for i in range(count):
        squares[i], out[i] = math.sqrt(squares[i]), 0.0
    if sphere:
        for i in range(count):
            squares[i] = 2 * EARTH_RADIUS * math.asin(min(squares[i] / (2 * EARTH_RADIUS), 1.0))
    for s in range(len(model)):
        shape, sill, rate = model[s, 0], model[s, 1], 1 / model[s, 2]
        if shape == 1:
            for i in range(count):
                u = min(squares[i] * rate, 1.0)
                out[i] += sill * (1 - u * (1.5 - 0.5 * u * u))
        else:
            for i in range(count):
                u = squares[i] * rate
                out[i] += sill * math.exp(-u if shape == 2 else -u * u)


@kernel
def solve(
    samples: Floats,
    supports: Floats,
    found: Integers,
    least: int,
    sphere: bool,
    model: Floats,
    same_place: float,
    weights: Floats,
    variance: Floats,
) -> None:
    """Each target's ordinary kriging weights and variance, for a model whose total sill is 1.

    `supports` is targets × points × 3: one point, or those that stand for a block. A target with
    too few samples gets the variance NaN, and one whose system is singular gets infinity.
    """
    most, points = found.shape[1], supports.shape[1]
    room = most * (most + points) + points * points
    squares, c, near = np.empty(room), np.empty(room), np.empty((most, 3))
    # The Cholesky factor, with the two right-hand sides as extra rows, which solves them forward.
    factor = np.empty((most + 2, most))
    for t in range(len(found)):
        n = 0
        while n < most and found[t, n] >= 0:
            for d in range(3):
                near[n, d] = samples[found[t, n], d]
            n += 1
        if n < least:
            variance[t] = np.nan
            continue
        support, count = supports[t], 0
        for i in range(n):
            count = _squares(near, i, near, i, squares, count)
            count = _squares(near, i, support, points, squares, count)
        if points == 1 and squares[0] <= same_place:
            weights[t, 0], variance[t] = 1.0, 0.0
            continue
        for i in range(points if points > 1 else 0):
            count = _squares(support, i, support, points, squares, count)
        covariances(squares, count, sphere, model, c)
        at = 0
        for i in range(n):
            for j in range(i):
                factor[i, j] = c[at + j]
            factor[i, i], factor[n, i], factor[n + 1, i] = 1.0, 0.0, 1.0
            for j in range(points):
                factor[n, i] += c[at + i + j] / points
            at += i + points
        own = 1.0 if points == 1 else 0.0
        for j in range(at, count):
            own += c[j] / points**2
        variance[t] = own - _ordinary(factor, n, weights[t])


@kernel
def _squares(a: Floats, i: int, b: Floats, n: int, out: Floats, at: int) -> int:
    for j in range(n):
        out[at + j] = (a[i, 0] - b[j, 0]) ** 2 + (a[i, 1] - b[j, 1]) ** 2 + (a[i, 2] - b[j, 2]) ** 2
    return at + n


@kernel
def _ordinary(factor: Floats, n: int, weights: Floats) -> float:
    """Solve for weights that sum to 1, and return the variance that they explain."""
    for j in range(n):
        for i in range(j, n + 2):
            total = factor[i, j]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            if i > j:
                factor[i, j] = total * factor[j, j]
            elif total > 1e-14:
                factor[j, j] = 1 / math.sqrt(total)
            else:
                return -np.inf
    cc = co = oo = 0.0
    for i in range(n):
        cc += factor[n, i] ** 2
        co += factor[n, i] * factor[n + 1, i]
        oo += factor[n + 1, i] ** 2
    for i in range(n):
        weights[i] = factor[n, i] + (1 - co) / oo * factor[n + 1, i]
    for i in range(n - 1, -1, -1):
        weights[i] *= factor[i, i]
        for k in range(i):
            weights[k] -= factor[i, k] * weights[i]
    return cc - (1 - co) ** 2 / oo
