"""A k-d tree that compiled kernels can walk, which SciPy's is not."""

from typing import NamedTuple

import numpy as np

from ..core.types import Floats, Integers
from ..runtime.compiled import kernel


class Tree(NamedTuple):
    """A complete binary tree: node i has the children 2i and 2i + 1, and the root is node 1.

    Attributes
    ----------
    xyz : array, leaves × 3 × points in a leaf
        Leaf j is node ``leaves + j``. Spare places are at infinity.
    rows : array, leaves × points in a leaf
        Each point's position in the input; spare places hold n or more.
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
    """Halve the points along their widest axis, a whole level at a time, down to `leaf_size`.

    The number of places in a leaf is rounded up to a `multiple`.
    """
    n = len(cartesian)
    leaves = 1 << (-(-n // leaf_size) - 1).bit_length()
    rows: Integers = np.arange(leaves * multiple * -(-n // (leaves * multiple)))
    padded = np.full((3, len(rows)), np.nan)  # NaN sorts last, and fmin and fmax pass over it.
    padded[:, :n] = in_three_dimensions(cartesian).T
    boxes, nodes = np.zeros((2 * leaves, 2, 3)), 1
    while True:
        rows = rows.reshape(nodes, -1)
        xyz = padded.take(rows, axis=1)
        low, high = np.fmin.reduce(xyz, axis=2).T, np.fmax.reduce(xyz, axis=2).T
        boxes[nodes : 2 * nodes] = np.nan_to_num(np.stack([low, high], axis=1), nan=1e150)
        if nodes == leaves:
            xyz[np.isnan(xyz)] = np.inf
            return Tree(np.ascontiguousarray(xyz.transpose(1, 0, 2)), rows, boxes)
        along = xyz[np.nan_to_num(high - low).argmax(axis=1), np.arange(nodes)]
        rows = np.take_along_axis(rows, along.argpartition(rows.shape[1] // 2, axis=1), axis=1)
        nodes *= 2


@kernel
def squared_gap(boxes: Floats, node: int, x: float, y: float, z: float) -> float:
    """The squared distance from a point to a node's box."""
    dx = max(boxes[node, 0, 0] - x, x - boxes[node, 1, 0], 0.0)
    dy = max(boxes[node, 0, 1] - y, y - boxes[node, 1, 1], 0.0)
    dz = max(boxes[node, 0, 2] - z, z - boxes[node, 1, 2], 0.0)
    return dx * dx + dy * dy + dz * dz
