import numpy as np
import pytest
from numpy.testing import assert_array_equal

from neighbours.algebra.kdtree import build_tree


@pytest.mark.parametrize("n", [1, 2, 13, 100, 1025])
@pytest.mark.parametrize("digits", [0, 1, 9])
@pytest.mark.parametrize("multiple", [1, 8])
def test_each_node_boxes_its_points_and_halves_its_widest_axis(n, digits, multiple, rng):
    points = (rng.random((n, 3)) * [1, 2, 0]).round(digits)
    xyz, rows, boxes = build_tree(points, 12, multiple)
    assert_array_equal(np.sort(rows.ravel()[:n]), np.arange(n))
    assert_array_equal(xyz.transpose(0, 2, 1)[rows < n], points[rows[rows < n]])

    def points_of(node):
        level = 1 << node.bit_length() - 1
        own = rows.reshape(level, -1)[node - level]
        return points[own[own < n]]

    for node in range(1, len(boxes)):
        if len(own := points_of(node)):
            assert_array_equal(boxes[node], [own.min(axis=0), own.max(axis=0)])
        if node < len(rows) and len(right := points_of(2 * node + 1)):
            axis = np.ptp(own, axis=0).argmax()
            assert points_of(2 * node)[:, axis].max() <= right[:, axis].min()
