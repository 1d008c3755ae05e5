"""Delaunay edges among distinct places, on the plane or the globe, degenerate cases included.

Three places make a Delaunay triangle if the circle through them holds no other. On a sphere of
radius R a circle is a cut by a plane, so the triangles are the faces of the places' convex hull.
Places that lie well within one hemisphere, about the unit vector u, are mapped to the plane:

    q = 2 (p·e₁, p·e₂) / (1 + p·u / R)

where e₁ and e₂ are tangents at u. This stereographic map keeps circles, and so the triangles.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull, Delaunay, KDTree, QhullError

from ..core.errors import InputError
from ..core.points import EARTH_RADIUS, Points
from ..core.types import Floats, Integers
from .linking import Pairs


def triangulate(points: Points) -> tuple[Integers, Pairs]:
    """For each site, the site that stands for its place; and the edges between those sites.

    Coincident sites share a place. The result does not depend on the order of the sites.
    """
    place, first = points.places()
    twin, (i, j) = _delaunay_edges(points.cartesian[first], points)
    return first[twin[place]], (first[i], first[j])


def _delaunay_edges(xyz: Floats, points: Points) -> tuple[Integers, Pairs]:
    """For each place, itself or the one that Qhull cannot tell it from; and the edges."""
    if points.metric == "haversine" and len(xyz) > 2:
        centre = xyz.mean(axis=0)
        length = np.linalg.norm(centre)
        beyond_hemisphere = (xyz @ centre).min() <= 0.1 * EARTH_RADIUS * length + 1e-3
        if beyond_hemisphere:
            return _spherical_delaunay(xyz)
        xyz = _stereographic(xyz, centre / length)
    return _euclidean_delaunay(xyz - xyz.mean(axis=0), points.rounding)


def _euclidean_delaunay(xyz: Floats, rounding: float) -> tuple[Integers, Pairs]:
    """The triangulation of centred places, in as many dimensions as they span."""
    twin = np.arange(len(xyz))
    principal = xyz @ np.linalg.eigh(xyz.T @ xyz)[1][:, ::-1]
    extent = np.abs(principal).max(axis=0)
    flat = 1e-11 * extent[0] + rounding
    if len(xyz) < 3 or (extent[1:] <= flat).all():
        chain = np.argsort(principal[:, 0], kind="stable")
        return twin, (chain[:-1], chain[1:])
    xyz = xyz if extent[-1] > flat else principal[:, :2]
    order = KDTree(xyz, balanced_tree=False).indices  # Close in space, close in Qhull's memory.
    try:
        mesh = Delaunay(xyz[order] / extent[0])
    except QhullError:
        raise InputError(
            "The points are too nearly on one line to be triangulated. Use knn or transect."
        ) from None
    # Qhull leaves out a point that it cannot tell from a vertex, and names that vertex.
    twin[order[mesh.coplanar[:, 0]]] = order[mesh.coplanar[:, 2]]
    simplices = order[mesh.simplices]
    sides = _simplex_edges(simplices, len(xyz))
    if xyz.shape[1] == 2:
        sides = sides > _sliver_bases(xyz, simplices, flat)
    return twin, sides.nonzero()


def _stereographic(xyz: Floats, pole: Floats) -> Floats:
    """A map of the region around `pole` that keeps circles, and therefore Delaunay triangles."""
    tangents = np.linalg.svd(pole[None])[2][1:]
    return 2 * (xyz @ tangents.T) / (1 + xyz @ pole / EARTH_RADIUS)[:, None]


def _spherical_delaunay(xyz: Floats) -> tuple[Integers, Pairs]:
    """On a sphere, the Delaunay triangles are the faces of the convex hull."""
    twin = np.arange(len(xyz))
    try:
        hull = ConvexHull(xyz / EARTH_RADIUS, qhull_options="Qc")
    except QhullError:  # All on one circle, such as the equator.
        centred = xyz - xyz.mean(axis=0)
        x, y = (centred @ np.linalg.eigh(centred.T @ centred)[1][:, 1:]).T
        ring = np.argsort(np.arctan2(y, x), kind="stable")
        return twin, (ring, np.roll(ring, 1))
    twin[hull.coplanar[:, 0]] = hull.coplanar[:, 2]
    # A face that has the centre of the globe outside it spans the empty side of the world.
    return twin, _simplex_edges(hull.simplices[hull.equations[:, -1] < 1e-12], len(xyz)).nonzero()


def _sliver_bases(xy: Floats, triangles: Integers, flat: float) -> sparse.csr_array:
    """The long sides of triangles with no height, which rounding leaves along a straight border."""
    corners = xy[triangles]
    sides = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)  # Opposite each corner.
    length = np.hypot(sides[..., 0], sides[..., 1])
    area = np.abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0])
    slivers = (area <= flat * length.max(axis=1)) & (length.min(axis=1) > 1e3 * flat)
    apex = length[slivers].argmax(axis=1)[:, None]
    bases = np.take_along_axis(triangles[slivers], (apex + np.array([1, 2])) % 3, axis=1)
    return _simplex_edges(bases, len(xy))


def _simplex_edges(simplices: Integers, n: int) -> sparse.csr_array:
    """The pairs of vertices that share a simplex, in the upper triangle of a boolean matrix."""
    a, b = (simplices[:, ends].ravel() for ends in np.triu_indices(simplices.shape[1], 1))
    pairs = (np.minimum(a, b), np.maximum(a, b))
    return sparse.csr_array((np.ones(len(a), bool), pairs), shape=(n, n))
