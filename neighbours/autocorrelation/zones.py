"""The zones of a scan: each site with its nearest others, one more at a time."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..core.advice import advice
from ..core.checks import require_memory
from ..core.graph import Graph
from ..core.points import Points, as_points
from ..core.types import Booleans, Floats, Integers

SPARE = 32
"""The sites that are fetched beyond the last one wanted, in case they tie with it."""


class Zones(NamedTuple):
    """Zone (i, k) is ``members[i, : k + 1]``, for each k below ``sizes[i]``.

    `order` lists the sites as ties between them are settled.
    """

    members: Integers
    sizes: Integers
    order: Integers

    @classmethod
    def of(cls, graph: Graph, population: Floats, max_share: float, max_sites: int) -> "Zones":
        """By distance where the graph has coordinates, and otherwise by links."""
        most = min(max_sites, graph.n - 1)
        way_out = advice("Lower {max_sites}.", otherwise="Use fewer sites.")
        require_memory(64.0 * graph.n * (most + SPARE), "The scan's zones", way_out)
        if graph.coords is None:
            from .scan_kernels import nearest_by_links

            links = graph.symmetric.sorted_indices()
            members = nearest_by_links(links.indptr, links.indices, most)
            order = np.arange(graph.n)
        else:
            order = np.lexsort(graph.coords.T[::-1])
            members = _nearest_by_distance(as_points(graph), order, most)
        share = population[members].cumsum(axis=1) / population.sum()
        sizes = np.sum((members >= 0) & (share <= max_share * (1 + 1e-12)), axis=1)
        return cls(np.ascontiguousarray(members[:, : max(sizes.max(), 1)]), sizes, order)

    def sums(self, values: Floats) -> Floats:
        """Centres × sizes: the sum of the values in each zone."""
        return values[self.members].cumsum(axis=1)

    def first_of(self, tied: Booleans) -> Integers:
        """The sites of the first of the zones that are marked, as centres × sizes."""
        centre = self.order[tied[self.order].any(axis=1).argmax()]
        return self.members[centre, : tied[centre].argmax() + 1]

    def exist(self) -> Booleans:
        """Centres × sizes: whether there is such a zone."""
        return np.arange(self.members.shape[1]) < self.sizes[:, None]


def _nearest_by_distance(points: Points, by_place: Integers, most: int) -> Integers:
    """Sites × `most`: each site, then the others by distance. Ties go to the smaller x, then y."""
    n = len(points)
    cartesian = points.cartesian[by_place]
    chords, others = KDTree(cartesian).query(cartesian, min(most + SPARE, n))

    # Distances that differ only by rounding share a ring.
    distances = points.arc(chords)
    farther = np.diff(distances, axis=1, prepend=0) > points.slack(distances)
    keys = np.sort(farther.cumsum(axis=1) * n + others, axis=1)
    others = keys % n

    # A site comes first in its own zones, also where others share its place.
    centres = np.arange(n)[:, None]
    not_centre = np.argsort(others == centres, axis=1, kind="stable")[:, : most - 1]
    in_order = np.hstack([centres, np.take_along_axis(others, not_centre, axis=1)])
    members = np.empty((n, most), np.int32)
    members[by_place] = by_place[in_order]
    return members
