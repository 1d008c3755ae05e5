"""Graphs by distance: bands and nearest neighbours, both through a k-d tree."""

from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..core.advice import option, python_only
from ..core.checks import class_limits, number, one_of, whole_number
from ..core.edges import symmetric_adjacency
from ..core.errors import InputError, counted, warn
from ..core.graph import Graph
from ..core.places import shared_places
from ..core.points import Points, as_points
from ..core.types import Integers, Metric
from ..runtime.threads import parallel, slices
from .linking import (
    Kernel,
    Pairs,
    group_members,
    kernel_weights,
    link_within_groups,
    point_graph,
    require_room,
)

MOST_ADDED_LINKS = 50_000_000
"""What `knn` may add to its n k links, so as to choose the sites of a place together."""


def distance_band(
    points: Any,
    upper: float,
    lower: float = 0.0,
    direction: float | None = None,
    tolerance: float = 22.5,
    *,
    metric: Metric | None = None,
    groups: Any = None,
    kernel: Kernel = None,
    bandwidth: float | None = None,
) -> Graph:
    """Link the sites whose distance d has lower ≤ d ≤ upper. The bounds survive rounding.

    Parameters
    ----------
    points : array, DataFrame, GeoDataFrame or Graph
        One row of (x, y) per site. Its index gives the ids.
    upper, lower : float
        In the coordinates' units, or in km on the globe.
    direction, tolerance : float
        Keep only the pairs within `tolerance` degrees of `direction`, clockwise from north,
        either way along it. Coincident sites lie in every direction.
    metric : {"euclidean", "haversine"}, optional
        "haversine" takes (lon, lat) in degrees. It is the default for a geographic CRS.
    groups : sequence, optional
        One label per site. Only sites of one group are linked.
    kernel : str or callable, optional
        Weights that decay with u = d / bandwidth: "triangular" 1 − u, "parabolic" 1 − u²,
        "bisquare" (1 − u²)², "gaussian" exp(−u² / 2), "exponential" exp(−u) or "inverse" 1 / u.
        A function is given the distances d themselves.
    bandwidth : float, optional
        By default `upper`, or 1 for "inverse".

    Returns
    -------
    Graph
        Symmetric, with the points' ids and coordinates. Weights are 1 unless there is a `kernel`. A
        site with no other in its band is an island.

    Examples
    --------
    >>> distance_band([(0, 0), (0.1, 0), (0.2, 0), (0.3, 0)], upper=0.1)
    Graph: 4 sites, 3 edges, 1 component
    """
    sites = as_points(points, metric)
    lower = number("lower", lower, least=0)
    upper = number("upper", upper, least=lower)
    tolerance = number("tolerance", tolerance, 0, 90)
    direction = None if direction is None else number("direction", direction)
    radius = sites.chord(upper + sites.slack(upper)) * (1 + 1e-15)
    parts = group_members(sites, groups)
    require_room(
        sum(_estimate_pair_count(sites.cartesian[rows], radius) for rows in parts),
        f"A band up to {upper:g}",
        f"{sites.check_units('it')} Or use knn.",
    )

    def link(group: Points) -> Pairs:
        tree = KDTree(group.cartesian, balanced_tree=False)
        i, j = tree.query_pairs(radius, output_type="ndarray").T
        return i, j

    i, j = link_within_groups(sites, parts, link)
    if lower > 0 or direction is not None:
        distance = sites.distance(i, j)
        kept = distance >= lower - sites.slack(lower)
        if direction is not None:
            off_axis = np.abs((sites.azimuth(i, j) - direction + 90) % 180 - 90)
            # As a length, so that rounding is allowed for and coincident sites always pass.
            outside_sector = np.radians(off_axis - tolerance) * distance
            kept &= outside_sector <= sites.slack(distance)
        i, j = i[kept], j[kept]
    weights = kernel_weights(sites, (i, j), kernel, bandwidth, upper)
    return point_graph(sites, symmetric_adjacency(i, j, len(sites), weights))


def distance_classes(
    points: Any,
    lags: Any,
    direction: float | None = None,
    tolerance: float = 22.5,
    *,
    metric: Metric | None = None,
    groups: Any = None,
) -> list[Graph]:
    """One graph for each class (a, b] between the limits `lags`, as in `variogram`.

    The other arguments are those of `distance_band`.

    Returns
    -------
    list of Graph
        ``len(lags) - 1`` symmetric binary graphs, nearest class first, each on all the sites.

    Examples
    --------
    >>> [graph.n_edges for graph in distance_classes([0, 1, 2, 3], lags=[0, 1, 2])]
    [3, 2]
    """
    sites = as_points(points, metric)
    limits = class_limits(lags)
    band = distance_band(sites, limits[-1], 0, direction, tolerance, groups=groups)
    i, j = sparse.triu(band.adjacency).nonzero()
    lag = np.searchsorted(limits + sites.slack(limits), sites.distance(i, j))
    classes = (lag == number for number in range(1, len(limits)))
    return [
        point_graph(sites, symmetric_adjacency(i[kept], j[kept], len(sites))) for kept in classes
    ]


def knn(
    points: Any,
    k: int,
    symmetry: Literal["union", "mutual", "directed"] = "union",
    *,
    metric: Metric | None = None,
    groups: Any = None,
    kernel: Kernel = None,
    bandwidth: float | None = None,
) -> Graph:
    """Link each site to its k nearest.

    Among sites at the same distance, up to rounding, the one with the smaller x wins, then the
    smaller y. Sites at one place are neighbours, and are chosen together: k then counts the other
    places. So the order of the rows does not matter.

    Parameters
    ----------
    k : int
        Less than the number of sites. In a group that is too small, all are linked.
    symmetry : {"union", "mutual", "directed"}
        Link two sites if either chose the other, if both did, or one way only.
    points, metric, groups, kernel, bandwidth
        As in `distance_band`. The bandwidth defaults to the longest link.

    Returns
    -------
    Graph
        With the points' ids and coordinates; symmetric unless "directed". Weights are 1 unless
        there is a `kernel`. A site has at least k neighbours under "union", and at most k under
        "mutual", unless its group is too small, sites share a place, or a kernel gives a link the
        weight 0.

    Examples
    --------
    >>> knn([(0, 0), (1, 0), (3, 0), (7, 0)], k=1, symmetry="mutual")
    Graph: 4 sites, 1 edge, 3 components, 2 islands (2, 3)
    """
    sites = as_points(points, metric)
    one_of("symmetry", symmetry, ("union", "mutual", "directed"))
    n = len(sites)
    number_of = python_only("k", otherwise="the K of knn:K")
    k = whole_number(number_of, k)
    asked = python_only(f"k={k}", otherwise=option("graph", f"knn:{k}"))
    if k >= n:
        raise InputError(
            f"{asked} needs more than {counted(n, 'site')}. Choose {number_of} below {n}."
        )
    require_room(n * k, asked, f"Choose a smaller {number_of}.")
    i, j = link_within_groups(
        sites, group_members(sites, groups), lambda group: _nearest_places(group, k)
    )
    weights = kernel_weights(sites, (i, j), kernel, bandwidth, None)
    w = sparse.csr_array((weights, (i.astype(np.int32), j.astype(np.int32))), shape=(n, n))
    if symmetry == "union":
        w = w.maximum(w.T)
    elif symmetry == "mutual":
        w = w.minimum(w.T)
    return point_graph(sites, w, symmetric=symmetry != "directed")


def _estimate_pair_count(cartesian: Any, radius: float) -> float:
    """About how many pairs lie within a radius, from a sample; an upper bound if there are few."""
    n = len(cartesian)
    if n <= 100:
        return n * (n - 1) / 2
    rng = np.random.default_rng(0)
    centres = cartesian[rng.choice(n, min(n, 1000), replace=False)]
    others = cartesian[rng.choice(n, min(n, 50_000), replace=False)]
    count = KDTree(centres).count_neighbors(KDTree(others), radius)
    return count / len(centres) / len(others) * n * n / 2


def _nearest_places(points: Points, k: int) -> Pairs:
    """The pairs from each point to the others at its own place, and at the k nearest places."""
    places = shared_places(points)
    if places is None:
        return _nearest_neighbours(points, k)
    chosen = sparse.eye_array(len(places), format="csr")
    if len(places) > 1:
        a, b = _nearest_neighbours(points.take(places.first_rows), k)
        chosen = chosen + sparse.csr_array((np.ones(len(a)), (a, b)), shape=chosen.shape)
    if places.sizes @ chosen @ places.sizes > len(points) * (k + 1) + MOST_ADDED_LINKS:
        warn(
            f"Up to {places.sizes.max():,} sites share a place, which is too many to link them "
            "all. The earliest rows there are chosen, so the graph depends on the order of the "
            "rows. Average the rows of each place first."
        )
        return _nearest_neighbours(points, k)
    i, j = (places.members.T @ chosen @ places.members).nonzero()
    return i[i != j], j[i != j]


def _nearest_neighbours(points: Points, k: int) -> Pairs:
    """The pairs from each point to its k nearest. Ties go by x, then y, then the row."""
    n = len(points)
    k = min(k, n - 1)
    # In this order the tie rule is "the lower position wins".
    order = np.lexsort(points.coords.T[::-1])
    xyz = points.cartesian[order]
    # Only the first k + 1 of a crowd at one place can ever be chosen, so the tree holds no more.
    early_in_crowd = (xyz[k + 1 :] != xyz[: -k - 1]).any(axis=1)
    eligible = np.flatnonzero(np.r_[[True] * (k + 1), early_in_crowd])
    tree = KDTree(xyz[eligible], balanced_tree=False)

    def choose(sites: Integers, width: int) -> Integers:
        width = min(width, len(eligible))
        distance, found = tree.query(xyz[sites], width)
        found = eligible[found]
        kth = distance[:, [k]]  # The site itself, or a twin, comes first.
        tied = np.abs(distance - kth) <= points.slack(kth)
        # The sort key is (rank, position): nearer than the kth, tied with it, farther, itself.
        rank = np.where(tied, 1, np.where(distance < kth, 0, 2))
        rank[found == sites[:, None]] = 3
        chosen = np.sort(rank * n + found, axis=1)[:, :k] % n
        if width < len(eligible) and (unsettled := tied[:, -1]).any():
            chosen[unsettled] = choose(sites[unsettled], 2 * width)
        return chosen

    pieces = [np.arange(rows.start, rows.stop) for rows in slices(n, 2**17 // k + 1)]
    chosen = np.vstack(list(parallel(lambda sites: choose(sites, k + 2), pieces)))
    return np.repeat(order, k), order[chosen.ravel()]
