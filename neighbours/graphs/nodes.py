"""The nodes of a field whose samples lie anywhere: where they go, and the way to the samples."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.errors import InputError, counted, listed
from ..core.graph import Graph
from ..core.points import Points, as_points
from ..core.types import Integers
from .interpolation import interpolation
from .proximity import gabriel

NEAREST_NODES = 4
"""A sample is a mean of so many."""

FEWEST_NODES = 100
MOST_NODES = 500
NODES_PER_SAMPLE = 1.5
"""Samples that move get so many nodes for each sample of an average date, within those limits."""


def lay_out_nodes(samples: Points, dates: int) -> Graph:
    """The Gabriel graph of nodes for these samples, named ``node1``, ``node2`` …

    Where the samples are of one date, or return to the same places, each place is a node. Otherwise
    the nodes are some of the places, evenly spread. The samples' order does not matter.
    """
    places = samples.take(samples.places()[1])
    if len(places) < 4:
        raise InputError(
            f"The samples lie at only {counted(len(places), 'place')}, and a field needs four. "
            "Check their coordinates."
        )
    wanted = max(int(NODES_PER_SAMPLE * len(samples) / dates), FEWEST_NODES)
    if len(places) > wanted:
        places = places.take(np.sort(spread_out(places, min(wanted, MOST_NODES))[0]))
    names = pd.Index([f"node{i + 1}" for i in range(len(places))], name="node")
    return gabriel(replace(places, ids=names))


def spread_out(points: Points, count: int) -> tuple[Integers, float]:
    """`count` points, each the farthest from those before, and the widest gap that they leave."""
    coords = points.cartesian
    chosen = np.zeros(count, int)
    squared_gaps = np.full(len(coords), np.inf)
    for number in range(count):
        chosen[number] = squared_gaps.argmax()
        offsets = coords - coords[chosen[number]]
        squared_gaps = np.minimum(squared_gaps, np.einsum("ij,ij->i", offsets, offsets))
    return chosen, float(points.arc(np.sqrt(squared_gaps.max())))


def projection_matrix(graph: Graph, points: Points) -> sparse.csr_array:
    """Samples × nodes: each sample is a mean of its nearest nodes (Franke and Nielson 1980)."""
    nodes = as_points(graph)
    lengths = nodes.distance(*graph.adjacency.nonzero())
    reach = max(4 * np.median(lengths), lengths.max())
    matrix, gap = interpolation(nodes, points, NEAREST_NODES)
    if (far := gap > reach).any():
        raise InputError(
            f"No node is within {reach:.4g} of {counted(far.sum(), 'sample')} (rows "
            f"{listed(points.ids[far])}); the farthest is {gap.max():.4g} away. Extend the nodes, "
            "check the units, or leave those samples out."
        )
    return matrix
