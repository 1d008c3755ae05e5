"""Graphs with no parameter: spanning tree ⊂ relative neighbours ⊂ Gabriel ⊂ Delaunay.

With dᵢⱼ the distance between two sites, i and j are linked in

    (1) Gabriel's graph      if dᵢⱼ² < dᵢₖ² + dⱼₖ²     for every other place k
    (2) the relative graph   if dᵢⱼ ≤ max(dᵢₖ, dⱼₖ)    for every other place k

(Gabriel and Sokal 1969; Toussaint 1980). So (1) needs an empty disc on the diameter ij, and (2) an
empty lune: the overlap of the two discs of radius dᵢⱼ about i and j. The disc lies in the lune,
and the lune lies within √3/2 · dᵢⱼ of the edge's middle. One test therefore serves both: an edge
goes if some place in its lune is within `reach` · dᵢⱼ of its middle, where `reach` is 1/2 for (1)
and √3/2 for (2). Only Delaunay edges need the test. On the globe, d is the chord.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree

from ..core.advice import advice
from ..core.edges import symmetric_adjacency
from ..core.errors import InputError
from ..core.graph import Graph
from ..core.points import Points, as_points
from ..core.types import Booleans, Integers, Metric
from ..runtime.threads import parallel, slices
from .linking import Pairs, group_members, link_within_groups, point_graph, require_room
from .triangulation import triangulate

_DISC = 0.5
_LUNE = 3**0.5 / 2
"""The reach of rules (1) and (2), in lengths of the edge."""


def delaunay(points: Any, *, metric: Metric | None = None, groups: Any = None) -> Graph:
    """Link the sites whose Voronoi cells share a side.

    Coincident sites are neighbours and share their other neighbours. Collinear sites give the
    chain along their line. The arguments are those of `distance_band`.

    Returns
    -------
    Graph
        Symmetric and binary, with the points' ids and coordinates. It contains `gabriel`.

    Examples
    --------
    >>> delaunay([(0, 0), (4, 0), (2, 1), (2, -1)])
    Graph: 4 sites, 5 edges, 1 component
    """
    return _proximity_graph(points, metric, groups, lambda group: _site_pairs(*triangulate(group)))


def gabriel(points: Any, *, metric: Metric | None = None, groups: Any = None) -> Graph:
    """Link two sites if no other lies in or on the circle that has them as its diameter.

    On a square lattice this is the rook graph. Otherwise as `delaunay`.

    Returns
    -------
    Graph
        Symmetric and binary, with the points' ids and coordinates. It contains `relative`.

    Examples
    --------
    >>> gabriel([(0, 0), (1, 0), (0, 1), (1, 1)])
    Graph: 4 sites, 4 edges, 1 component
    """
    return _proximity_graph(
        points, metric, groups, lambda group: _empty_region_edges(group, reach=_DISC)
    )


def relative(points: Any, *, metric: Metric | None = None, groups: Any = None) -> Graph:
    """Link two sites unless another is closer to both than they are to each other.

    Otherwise as `delaunay`.

    Returns
    -------
    Graph
        Symmetric and binary, with the points' ids and coordinates. It contains `spanning_tree`.

    Examples
    --------
    >>> relative([(0, 0), (4, 0), (2, 3)])
    Graph: 3 sites, 2 edges, 1 component
    """
    return _proximity_graph(
        points, metric, groups, lambda group: _empty_region_edges(group, reach=_LUNE)
    )


def spanning_tree(points: Any, *, metric: Metric | None = None, groups: Any = None) -> Graph:
    """The shortest set of links that connects all the sites, or all those of each group.

    Returns
    -------
    Graph
        Symmetric and binary, with the points' ids and coordinates. It has one edge fewer than sites
        in each group.

    Examples
    --------
    >>> spanning_tree([(0, 0), (1, 0), (0, 2), (1, 2)])
    Graph: 4 sites, 3 edges, 1 component
    """
    return _proximity_graph(points, metric, groups, _spanning_tree_edges)


def connecting_distance(points: Any, *, metric: Metric | None = None, groups: Any = None) -> float:
    """The least `upper` for which `distance_band` connects all the sites, or each group's.

    Returns
    -------
    float
        The longest link of the `spanning_tree`, in the coordinates' units, or in km on the globe.

    Examples
    --------
    >>> connecting_distance([(0, 0), (1, 0), (1, 3)])
    3.0
    """
    sites = as_points(points, metric)
    if len(sites) < 2:
        raise InputError("A connecting distance needs at least two sites.")
    tree = link_within_groups(sites, group_members(sites, groups), _spanning_tree_edges)
    return float(sites.distance(*tree).max(initial=0.0))


def _proximity_graph(
    points: Any, metric: Metric | None, groups: Any, link: Callable[..., Pairs]
) -> Graph:
    sites = as_points(points, metric)
    i, j = link_within_groups(sites, group_members(sites, groups), link)
    return point_graph(sites, symmetric_adjacency(i, j, len(sites)))


def _site_pairs(place: Integers, edges: Pairs) -> Pairs:
    """The pairs of sites that are at one place, or at the two ends of an edge between places."""
    n = len(place)
    if (place == np.arange(n)).all():
        return edges
    crowd = np.bincount(place, minlength=n).astype(float)
    require_room(
        crowd @ crowd / 2 + crowd[edges[0]] @ crowd[edges[1]],
        f"Linking coincident sites, up to {crowd.max():,.0f} at one place,",
        "Merge the sites that share their coordinates"
        + advice(", or separate them with {groups}.", otherwise="."),
    )
    incidence = sparse.csr_array((np.ones(n), (np.arange(n), place)), shape=(n, n))
    same_or_linked = symmetric_adjacency(*edges, n) + sparse.eye_array(n)
    return sparse.triu(incidence @ same_or_linked @ incidence.T, 1).nonzero()


def _empty_region_edges(points: Points, reach: float) -> Pairs:
    """The Delaunay edges that pass rule (1) or (2): no place in the lune is within `reach`."""
    place, (i, j) = triangulate(points)
    xyz = points.cartesian
    tree = KDTree(xyz[np.unique(place)], balanced_tree=False)

    def blocked(a: Any, b: Any, width: int) -> Booleans:
        """For edges from a to b, by the `width` places nearest their middles, or more."""
        length = np.linalg.norm(a - b, axis=1, keepdims=True)
        distance, found = tree.query((a + b) / 2, range(1, min(width, tree.n) + 1))
        slack = points.slack(length)
        in_reach = distance <= reach * length + slack
        to_a, to_b = (np.linalg.norm(tree.data[found] - end[:, None], axis=2) for end in (a, b))
        in_lune = np.maximum(to_a, to_b) < length - slack
        verdict = (in_reach & in_lune).any(axis=1)
        if width < tree.n and (unsettled := in_reach[:, -1] & ~verdict).any():
            verdict[unsettled] = blocked(a[unsettled], b[unsettled], 3 * width)
        return verdict

    verdicts = parallel(lambda e: blocked(xyz[i[e]], xyz[j[e]], 3), slices(len(i), 2**14))
    kept = ~np.concatenate([np.empty(0, bool), *verdicts])
    return _site_pairs(place, (i[kept], j[kept]))


def _spanning_tree_edges(points: Points) -> Pairs:
    place, (i, j) = triangulate(points)
    n = len(points)
    # Ranks in place of lengths settle ties by the places' order, not by the rows'.
    rank = np.argsort(points.distance(i, j), kind="stable").argsort() + 1.0
    a, b = minimum_spanning_tree(symmetric_adjacency(i, j, n, rank)).nonzero()
    twins = np.flatnonzero(place != np.arange(n))
    return np.r_[a, twins], np.r_[b, place[twins]]
