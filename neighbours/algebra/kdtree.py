"""A k-d tree that compiled kernels can walk, which SciPy's is not."""

from typing import Any, NamedTuple

import numpy as np

from ..core.types import Floats, Integers
from ..runtime.compiled import inlined, kernel
from ..runtime.simd import WIDTH, add_times, load, zeros_like

ONES = np.ones(WIDTH)


class Tree(NamedTuple):
    """A complete binary tree: node i has the children 2i and 2i + 1, and the root is node 1.

    Attributes
    ----------
    xyz : array, leaves × 3 × points in a leaf
        Leaf j is node ``leaves + j``. Spare places are at infinity.
    rows : array, leaves × points in a leaf
        Each point's position in the input; spare places come last, and hold n or more.
    boxes : array, nodes × 2 × 3
        The low and high corners of each node.
    """

    xyz: Floats
    rows: Integers
    boxes: Floats


def in_three_dimensions(cartesian: Floats) -> Floats:
    """Planar points get a height of 0, so that one kernel serves the plane and the globe."""
    xyz = np.zeros((*cartesian.shape[:-1], 3))
    xyz[..., : cartesian.shape[-1]] = cartesian
    return xyz


def build_tree(cartesian: Floats, leaf_size: int, multiple: int = 1) -> Tree:
    """Halve the points along their widest axis, again and again, down to `leaf_size`.

    The number of places in a leaf is rounded up to a `multiple`.
    """
    n = len(cartesian)
    fewest_leaves = -(-n // leaf_size)
    leaves = 1 << (fewest_leaves - 1).bit_length()  # The next power of two.
    size = multiple * -(-n // (leaves * multiple))
    xyz = np.full((3, leaves * size), np.inf)
    rows = np.arange(leaves * size)
    xyz[:, :n] = in_three_dimensions(cartesian).T
    boxes = np.full((2 * leaves, 2, 3), 1e150)  # An empty node is far from everything.
    _split_nodes(xyz, rows, n, boxes)
    by_leaf = xyz.reshape(3, leaves, size).transpose(1, 0, 2)
    return Tree(np.ascontiguousarray(by_leaf), rows.reshape(leaves, size), boxes)


@kernel
def _split_nodes(xyz: Floats, rows: Integers, n: int, boxes: Floats) -> None:
    """Find each node's box, and order its points so that the first half are its first child's."""
    level = 1
    width = len(rows)
    for node in range(1, len(boxes)):
        if node == 2 * level:
            level = node
            width = width // 2
        start = (node - level) * width
        stop = min(start + width, n)
        widest = 0
        extent = -1.0
        for d in range(3 if start < stop else 0):
            low = high = xyz[d, start]
            for i in range(start, stop):
                low = min(low, xyz[d, i])
                high = max(high, xyz[d, i])
            boxes[node, 0, d] = low
            boxes[node, 1, d] = high
            if high - low > extent:
                widest = d
                extent = high - low
        middle = start + width // 2
        has_children = 2 * node < len(boxes)
        if has_children and middle < stop:
            _quickselect(xyz, rows, widest, start, stop - 1, middle)


@kernel
def _quickselect(xyz: Floats, rows: Integers, axis: int, low: int, high: int, middle: int) -> None:
    """Hoare's selection: afterwards no point before `middle` is farther along than one after."""
    while low < high:
        # A scattered choice, so that no usual order of the points is a slow one.
        pivot = xyz[axis, low + (low + high) * 2654435761 % (high - low + 1)]
        i = low
        j = high
        while i <= j:
            while xyz[axis, i] < pivot:
                i += 1
            while xyz[axis, j] > pivot:
                j -= 1
            if i <= j:
                rows[i], rows[j] = rows[j], rows[i]
                for d in range(3):
                    xyz[d, i], xyz[d, j] = xyz[d, j], xyz[d, i]
                i = i + 1
                j = j - 1
        low = i if j < middle else low
        high = j if middle < i else high


@kernel
def squared_gap(boxes: Floats, node: int, x: float, y: float, z: float) -> float:
    """The squared distance from a point to a node's box."""
    dx = max(boxes[node, 0, 0] - x, x - boxes[node, 1, 0], 0.0)
    dy = max(boxes[node, 0, 1] - y, y - boxes[node, 1, 1], 0.0)
    dz = max(boxes[node, 0, 2] - z, z - boxes[node, 1, 2], 0.0)
    return dx * dx + dy * dy + dz * dz


@inlined
def squared_lengths(points: tuple[Any, Any, Any], x: float, y: float, z: float) -> Any:
    """The squared distances to one point from eight, whose coordinates are three rows of lanes."""
    one = load(ONES, 0)
    dx = add_times(points[0], -x, one)
    dy = add_times(points[1], -y, one)
    dz = add_times(points[2], -z, one)
    return add_times(add_times(add_times(zeros_like(one), dx, dx), dy, dy), dz, dz)
