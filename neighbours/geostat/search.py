"""The compiled search for each target's samples."""

import numpy as np

from ..algebra.tree import squared_gap
from ..core.types import Floats, Integers
from ..runtime.compiled import kernel

_NONE = 2**62


@kernel
def search(
    samples: Floats,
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
    """Fill each row of `found` with a target's samples, then −1.

    `sectors` is 1 or 4, `compass` holds each target's east and north, `reach` is a squared length,
    and `skipped` is the sample that each target may not use, or −1. It is quickest where each
    target is near the one before.
    """
    leaves, _, size = xyz.shape
    best, who = np.empty((sectors, per_sector)), np.empty((sectors, per_sector), np.int64)
    stack, heads, last = np.empty(64, np.int64), np.empty(sectors, np.int64), per_sector - 1
    room = 3 * per_sector + 2 * size
    squares, within, pool = np.empty(room), np.empty(room, np.int64), np.empty(room, np.int64)
    ranks = squares.view(np.int64)  # In the same order as the squares, and quicker to compare.
    centre, radius, pooled = 0, 0.0, -1  # The pool has every sample this near that target.
    for t in range(len(targets)):
        x, y, z = targets[t, 0], targets[t, 1], targets[t, 2]
        if t and sectors == 1:  # The last target's samples show how far this one's can be.
            bound = min(reach, _farthest(samples, found, skipped, t, x, y, z))
            needed = np.sqrt(bound) * (1 + 1e-9)
            if pooled < 0 or needed + np.sqrt(_square(targets, centre, x, y, z)) > radius:
                ahead = 4 * np.sqrt(_square(targets, t - 1, x, y, z))
                centre, radius = t, needed + (min(ahead, needed / 2) if ahead < needed else 0.0)
                pooled = _within(xyz, rows, boxes, x, y, z, radius**2, stack, pool)
            if pooled >= 0:
                count = 0
                for j in range(pooled):
                    row = pool[j]
                    d = _square(samples, np.uint64(row), x, y, z)
                    squares[np.uint64(count)], within[np.uint64(count)] = d, row
                    count += (d <= bound) & (row != skipped[t])
                _keep_nearest(ranks, within, count, found, t)
                continue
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
def _square(points: Floats, row: int, x: float, y: float, z: float) -> float:
    dx, dy, dz = points[row, 0] - x, points[row, 1] - y, points[row, 2] - z
    return dx * dx + dy * dy + dz * dz


@kernel
def _farthest(
    samples: Floats, found: Integers, skipped: Integers, t: int, x: float, y: float, z: float
) -> float:
    """Just over the largest squared length to the last target's samples, if it had enough."""
    most = 0.0
    for place in range(found.shape[1]):
        row = found[t - 1, place]
        if row < 0 or row == skipped[t]:
            return np.inf
        most = max(most, _square(samples, row, x, y, z))
    return most * (1 + 1e-12)


@kernel
def _within(
    xyz: Floats,
    rows: Integers,
    boxes: Floats,
    x: float,
    y: float,
    z: float,
    bound: float,
    stack: Integers,
    within: Integers,
) -> int:
    """List the samples within a squared length. Returns their number, or −1 for too many."""
    leaves, _, size = xyz.shape
    stack[0], top, count = 1, 1, 0
    while top:
        top -= 1
        node = stack[np.uint64(top)]
        if node < leaves:
            for child in (2 * node + 1, 2 * node):
                stack[np.uint64(top)] = child
                top += squared_gap(boxes, np.uint64(child), x, y, z) <= bound
            continue
        if count + size > len(within):
            return -1
        leaf = np.uint64(node - leaves)
        for j in range(size):
            dx, dy, dz = xyz[leaf, 0, j] - x, xyz[leaf, 1, j] - y, xyz[leaf, 2, j] - z
            within[np.uint64(count)] = rows[leaf, j]
            count += dx * dx + dy * dy + dz * dz <= bound
    return count


@kernel
def _keep_nearest(ranks: Integers, within: Integers, count: int, found: Integers, t: int) -> None:
    """Drop the farthest samples until the rest fit. They are few, so that beats a sort."""
    while count > found.shape[1]:
        far, last, chosen = 0, -1, 0
        for j in range(count):
            far = max(far, ranks[j])
        for j in range(count):
            if ranks[j] == far and within[j] > last:
                last, chosen = within[j], j
        count -= 1
        ranks[chosen], within[chosen] = ranks[count], within[count]
    for place in range(found.shape[1]):
        found[t, place] = within[place] if place < count else -1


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
