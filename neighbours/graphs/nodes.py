"""The nodes of a field whose samples lie anywhere: where they go, and the way to the samples."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from ..core.errors import InputError, counted, listed
from ..core.graph import Graph
from ..core.points import Points, as_points
from ..core.types import Integers
from .blocks import compact_blocks
from .interpolation import interpolation
from .proximity import gabriel

NEAREST_NODES = 4
"""A sample is a mean of so many."""

FEWEST_NODES = 100
MOST_NODES = 500
NODES_PER_SAMPLE = 0.75
"""Samples that move get so many nodes for each sample of an average date, within those limits.

With more, many nodes have no sample at a given date, and a total leans on their prior's long tail.
"""

_RETURNING = 1.5
"""Samples return to their places if there are at most so many for each sample of a date."""

_LLOYD_STEPS = 10


def lay_out_nodes(samples: Points, dates: int) -> Graph:
    """The Gabriel graph of nodes for these samples, named ``node1``, ``node2`` …

    Where the samples are of one date, or return to the same places, each place is a node. Otherwise
    the nodes are the central places of small clusters. The samples' order does not matter.
    """
    places = samples.take(samples.places()[1])
    if len(places) < 4:
        raise InputError(
            f"The samples lie at only {counted(len(places), 'place')}, and a field needs four. "
            "Check their coordinates."
        )
    each_date = len(samples) / dates
    if len(places) > max(_RETURNING * each_date, FEWEST_NODES):
        count = int(np.clip(NODES_PER_SAMPLE * each_date, FEWEST_NODES, MOST_NODES))
        places = places.take(_with_stragglers(places, _cluster_centres(places, count)))
    names = pd.Index([f"node{i + 1}" for i in range(len(places))], name="node")
    return gabriel(replace(places, ids=names))


def _cluster_centres(places: Points, count: int) -> Integers:
    """The places nearest to the means of about `count` clusters, by Lloyd's k-means."""
    coords = places.cartesian
    cluster = compact_blocks(places, count)
    for _ in range(_LLOYD_STEPS):
        means = pd.DataFrame(coords).groupby(cluster).mean().to_numpy()
        cluster = KDTree(means).query(coords)[1]
    # Both places of a cluster of two are equally near. A nudge settles that, whatever the rounding.
    return np.unique(KDTree(coords).query(means + 1e-7 * np.ptp(coords, axis=0))[1])


def _with_stragglers(places: Points, nodes: Integers) -> Integers:
    """More nodes, until no place is farther from one than three times their usual spacing."""
    coords = places.cartesian
    tree = KDTree(coords[nodes])
    spacing = np.median(tree.query(tree.data, [2])[0])
    gaps = tree.query(coords)[0]
    while gaps.max() > 3 * spacing and len(nodes) < 2 * MOST_NODES:
        nodes = np.append(nodes, gaps.argmax())
        gaps = np.minimum(gaps, np.linalg.norm(coords - coords[nodes[-1]], axis=1))
    return np.sort(nodes)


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
