"""The projection from the nodes to the samples."""

import numpy as np
from scipy import sparse

from ...core.errors import InputError, counted, listed
from ...core.graph import Graph
from ...core.points import Points, as_points
from ...graphs.interpolation import interpolation


def projection_matrix(graph: Graph, points: Points) -> sparse.csr_array:
    """Samples × nodes: each sample is a mean of its four nearest nodes."""
    nodes = as_points(graph)
    lengths = nodes.distance(*graph.adjacency.nonzero())
    reach = max(4 * np.median(lengths), lengths.max())
    matrix, gap = interpolation(nodes, points, nearest=4)
    if (far := gap > reach).any():
        raise InputError(
            f"No node is within {reach:.4g} of {counted(far.sum(), 'sample')} (rows "
            f"{listed(points.ids[far])}); the farthest is {gap.max():.4g} away. Extend the nodes, "
            "check the units, or leave those samples out."
        )
    return matrix
