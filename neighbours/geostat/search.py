"""The compiled search for each target's samples.

Two distances that differ by less than `Points.slack` are a tie, which goes to the first row.
"""

from typing import NamedTuple

import numpy as np

from ..algebra.kdtree import Tree, squared_gap, squared_lengths
from ..core.types import Floats, Integers
from ..runtime.compiled import inlined, kernel
from ..runtime.simd import WIDTH, larger, load, smaller, store

_NONE = 2**62


class Queries(NamedTuple):
    """Each target's `xyz`, its east and north, and the sample that it may not use, or −1."""

    xyz: Floats
    tangents: Floats
    skipped: Integers


class Limits(NamedTuple):
    """How far a sample may be, and how many may be taken from each of 1 or 4 sectors.

    `rounding` is how far that of the coordinates can move a distance.
    """

    squared_reach: float
    per_sector: int
    sectors: int
    rounding: float = 0.0


class Pool(NamedTuple):
    """Working space for the samples that a group of targets shares."""

    stack: Integers
    rows: Integers
    lanes: Floats


@kernel
def search(samples: Floats, tree: Tree, queries: Queries, limits: Limits, found: Integers) -> None:
    """Fill each row of `found` with a target's samples, then −1.

    It is quickest where targets come in compact groups of eight.
    """
    xyz, rows, boxes = tree
    targets, tangents, skipped = queries
    reach, per_sector, sectors, rounding = limits
    leaves, _, size = xyz.shape
    best = np.empty((sectors, per_sector))
    best_rows = np.empty((sectors, per_sector), np.int64)
    bounds = np.empty(sectors)  # What a sample must be within to beat or tie a sector's last.
    stack = np.empty(64, np.int64)
    heads = np.empty(sectors, np.int64)
    last = per_sector - 1
    room = 6 * per_sector + 2 * size
    pool = Pool(stack, np.empty((2, room), np.int64), np.empty((room + per_sector + 3, WIDTH)))
    done = 0
    farthest = np.inf  # How far the last target's samples went.
    for t in range(len(targets)):
        if t % WIDTH == 0 and sectors == 1 and farthest < np.inf:
            group = slice(t, t + WIDTH)
            eight = Queries(targets[group], tangents[group], skipped[group])
            radius = _search_group(samples, tree, eight, limits, farthest, pool, found[group])
            if radius >= 0:
                done = t + WIDTH
                farthest = radius
        if t < done:
            continue

        # Walk the tree, nearer child first, and keep the nearest samples of each sector in order.
        x, y, z = targets[t, 0], targets[t, 1], targets[t, 2]
        best.fill(reach)
        best_rows.fill(_NONE)
        stack[0] = 1
        bounds.fill(reach)
        top = 1
        while top:
            top -= 1
            node = stack[top]
            worst = bounds[0]
            if sectors == 4:
                worst = _worst_touched(boxes, node, queries, t, bounds, rounding)
            if squared_gap(boxes, node, x, y, z) > worst:
                continue
            if node < leaves:
                left = 2 * node
                right = 2 * node + 1
                swap = squared_gap(boxes, left, x, y, z) < squared_gap(boxes, right, x, y, z)
                stack[top], stack[top + 1] = (right, left) if swap else (left, right)
                top += 2
                continue
            leaf = node - leaves
            for j in range(size):
                dx = xyz[leaf, 0, j] - x
                dy = xyz[leaf, 1, j] - y
                dz = xyz[leaf, 2, j] - z
                d = dx * dx + dy * dy + dz * dz
                row = rows[leaf, j]
                s = 0
                if d > worst or row == skipped[t]:
                    continue
                for axis in range(sectors // 2):
                    a = tangents[t, axis, 0] * dx + tangents[t, axis, 1] * dy
                    s += (a + tangents[t, axis, 2] * dz >= -rounding) << axis
                if d > bounds[s]:
                    continue
                tie = _tie(d, rounding)
                place = per_sector
                while place and _nearer(d, row, best[s, place - 1], best_rows[s, place - 1], tie):
                    place -= 1
                    if place < last:
                        best[s, place + 1] = best[s, place]
                        best_rows[s, place + 1] = best_rows[s, place]
                if place < per_sector:
                    best[s, place] = d
                    best_rows[s, place] = row
                    bounds[s] = min(best[s, last] + _tie(best[s, last], rounding), reach)

        # Merge the sectors, nearest first.
        heads.fill(0)
        for place in range(found.shape[1]):
            d = np.inf
            row = _NONE
            tie = 0.0
            chosen = 0
            for s in range(sectors):
                if heads[s] < per_sector and _nearer(
                    best[s, heads[s]], best_rows[s, heads[s]], d, row, tie
                ):
                    d = best[s, heads[s]]
                    row = best_rows[s, heads[s]]
                    tie = _tie(d, rounding)
                    chosen = s
            heads[chosen] += 1
            found[t, place] = -1 if row == _NONE else row
        farthest = np.sqrt(best[0, last])


@kernel
def _search_group(
    samples: Floats,
    tree: Tree,
    queries: Queries,
    limits: Limits,
    guess: float,
    space: Pool,
    found: Integers,
) -> float:
    """Serve up to eight targets, a lane each, from the samples around their centre.

    `guess` is of how far a target's samples go. Returns how far they went on average, or −1 if too
    many lie around the targets, which are left as they were.
    """
    targets, _, skipped = queries
    reach, _, _, rounding = limits
    count, most = found.shape
    pool = space.rows[0]
    within = space.rows[1]
    work = space.lanes
    place = work[:3]
    least = work[3 : 3 + most]
    squares = work[3 + most :]
    for d in range(3):
        for lane in range(WIDTH):
            place[d, lane] = targets[min(lane, count - 1), d]
    x, y, z = place[0].mean(), place[1].mean(), place[2].mean()
    radius = 0.0
    for lane in range(count):
        radius = max(radius, 1.15 * guess + np.sqrt(_squared_distance(targets, lane, x, y, z)))
    for _ in range(3):
        pooled = _ball_query(tree, (x, y, z), radius**2, space.stack, pool)
        if pooled < 0:
            break
        _squared_distances(samples, pool[:pooled], place, skipped, squares)
        _keep_smallest(squares[:pooled], reach, least)
        needed = total = 0.0
        for lane in range(count):
            went = np.sqrt(least[most - 1, lane])
            needed = max(needed, went + np.sqrt(_squared_distance(targets, lane, x, y, z)))
            total += went
        if needed * (1 + 2e-9) + rounding > radius:
            radius = min(needed * (1 + 4e-9) + 2 * rounding, 1.5 * radius)
            continue
        for lane in range(count):
            tie = _tie(least[most - 1, lane], rounding)
            bound = min(least[most - 1, lane] + tie, reach)
            kept = np.uint64(0)
            for j in range(pooled):
                within[kept] = pool[j]
                kept += np.uint64(squares[j, lane] <= bound)
            _keep_nearest(samples, targets[lane], within, np.int64(kept), tie, found[lane])
        return total / count
    return -1.0


@inlined
def _squared_distance(points: Floats, row: int, x: float, y: float, z: float) -> float:
    dx = points[row, 0] - x
    dy = points[row, 1] - y
    dz = points[row, 2] - z
    return dx * dx + dy * dy + dz * dz


@inlined
def _squared_distances(
    samples: Floats, pool: Integers, place: Floats, skipped: Integers, squares: Floats
) -> None:
    """The squared lengths from each sample to each lane's place, or infinity if it skips it."""
    lanes = load(place, 0), load(place, 1), load(place, 2)
    for j in range(len(pool)):
        row = np.uint64(pool[j])
        store(squares, j, squared_lengths(lanes, samples[row, 0], samples[row, 1], samples[row, 2]))
    for lane in range(len(skipped)):
        for j in range(len(pool) if skipped[lane] >= 0 else 0):
            if pool[j] == skipped[lane]:
                squares[j, lane] = np.inf


@inlined
def _keep_smallest(squares: Floats, reach: float, least: Floats) -> None:
    """Each lane's smallest squares in order, and `reach` for any that is lacking or beyond it."""
    least.fill(reach)
    for j in range(len(squares)):
        new = load(squares, j)
        for k in range(min(j + 1, len(least))):
            old = load(least, k)
            store(least, k, smaller(new, old))
            new = larger(new, old)


@kernel
def _ball_query(
    tree: Tree, centre: tuple[float, float, float], bound: float, stack: Integers, within: Integers
) -> int:
    """List the samples within a squared length. Returns their number, or −1 for too many."""
    xyz, rows, boxes = tree
    x, y, z = centre
    leaves, _, size = xyz.shape
    stack[0] = 1
    top = 1
    count = 0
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
            dx = xyz[leaf, 0, j] - x
            dy = xyz[leaf, 1, j] - y
            dz = xyz[leaf, 2, j] - z
            within[np.uint64(count)] = rows[leaf, j]
            count += dx * dx + dy * dy + dz * dz <= bound
    return count


@inlined
def _keep_nearest(
    samples: Floats, target: Floats, rows: Integers, count: int, tie: float, found: Integers
) -> None:
    """List the rows. Where ties make too many, they are ranked as in `search`."""
    while count > len(found):
        worst = 0
        most = -np.inf
        for j in range(count):
            d = _squared_distance(samples, rows[j], target[0], target[1], target[2])
            if _nearer(most, rows[worst], d, rows[j], tie):
                worst = j
                most = d
        count -= 1
        rows[worst] = rows[count]
    for place in range(len(found)):
        found[place] = rows[place] if place < count else -1


@inlined
def _tie(d: float, rounding: float) -> float:
    """`Points.slack`, for a squared length d."""
    return 2e-9 * d + 2 * rounding * np.sqrt(d)


@inlined
def _nearer(d: float, row: int, other_d: float, other_row: int, tie: float) -> bool:
    return d + tie < other_d or (d - tie <= other_d and row < other_row)


@inlined
def _worst_touched(
    boxes: Floats, node: int, queries: Queries, t: int, bounds: Floats, rounding: float
) -> float:
    """The squared length that a sample must beat, in the laxest quadrant that a box touches."""
    targets, tangents, _ = queries
    worst = -1.0
    for s in range(4):
        touched = True
        for axis in range(2):
            side = 1.0 if s >> axis & 1 else -1.0
            extent = 0.0
            for d in range(3):
                along = side * tangents[t, axis, d]
                extent += along * (boxes[node, int(along > 0), d] - targets[t, d])
            touched &= extent >= -rounding if side > 0 else extent > 0
        if touched:
            worst = max(worst, bounds[s])
    return worst
