"""Rows that share a place, such as the cores of one station, or its visits.

Such rows are alike for reasons that are no pattern in space, so they are not separate evidence of
one. A test either takes each place as one unit, or calls `warn_of_shared_places`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .errors import AssumptionWarning, counted, listed, warn
from .graph import Graph
from .points import Points
from .types import Integers, Matrix

_DIRECTION = np.array([1.0, 0.7548776662466927, 0.5698402909980532])
"""No two points of a lattice are level along it."""


@dataclass(frozen=True, eq=False)
class SharedPlaces:
    """Each row's place, and one row at each. The places' order owes nothing to that of the rows."""

    of_row: Integers
    first_rows: Integers

    def __len__(self) -> int:
        return len(self.first_rows)

    @cached_property
    def sizes(self) -> Integers:
        """The number of rows at each place."""
        return np.bincount(self.of_row)

    @cached_property
    def members(self) -> sparse.csr_array:
        """Places × rows: 1 where the row is at the place."""
        n = len(self.of_row)
        return sparse.csr_array((np.ones(n), (self.of_row, np.arange(n))))

    def means(self, values: Matrix) -> Matrix:
        """Places × columns: the mean of each place's rows. A sparse table stays sparse."""
        means = sparse.diags_array(1 / self.sizes, format="csr") @ self.members @ values
        return means.sorted_indices() if sparse.issparse(means) else means

    def links(self, weights: sparse.csr_array) -> sparse.csr_array:
        """Places × places: the mean weight of the links between their rows, and 0 within one."""
        total = self.members @ weights @ self.members.T
        count = self.members @ weights.sign() @ self.members.T
        mean = total.multiply(count.power(-1))
        return sparse.csr_array(sparse.triu(mean, 1) + sparse.tril(mean, -1)).sorted_indices()


def shared_places(sites: Graph | Points) -> SharedPlaces | None:
    """The places of the rows, or None if no two are known to share one.

    The cells of a lattice are never taken for one place, though they meet at a pole.

    >>> from neighbours.core.points import as_points
    >>> shared_places(as_points([(5, 0), (1, 2), (5, 0)])).of_row
    array([1, 0, 1])
    """
    if isinstance(sites, Graph):
        if sites.coords is None or sites.layout is not None:
            return None
        sites = Points(sites.coords, sites.ids, sites.metric)
    # Sorting one number clears most sets of points, in a tenth of the time that `places` takes.
    along = np.sort(sites.cartesian @ _DIRECTION[: sites.cartesian.shape[1]])
    if (np.diff(along) > 4 * sites.rounding).all():
        return None
    places = SharedPlaces(*sites.places())
    return places if len(places) < len(sites) else None


def look_revisited(place_of_row: Integers) -> bool:
    """Whether a fifth of the rows or more share their place, as repeat visits do."""
    return bool(np.mean(np.bincount(place_of_row)[place_of_row] > 1) >= 0.2)


def place_numbers(graph: Graph) -> Integers:
    """Each row's place, from 0. Where none is shared, each row is its own."""
    places = shared_places(graph)
    return np.arange(graph.n) if places is None else places.of_row


def shared_places_in_words(graph: Graph) -> str | None:
    """A sentence on how many rows share a place, and which; or None if none does."""
    if (places := shared_places(graph)) is None:
        return None
    sharing = graph.ids[places.sizes[places.of_row] > 1]
    return (
        f"The {graph.n:,} rows lie at {counted(len(places), 'place')}: {len(sharing):,} of them "
        f"share a place with another ({listed(sharing, 3)})."
    )


def warn_of_shared_places(graph: Graph, consequence: str | None = None) -> None:
    """Warn, if rows share a place, of the `consequence`: by default, that a test counts each."""
    consequence = consequence or (
        "This test counts each as a separate site, so it can take their likeness for a pattern. "
        "Average the rows of each place first."
    )
    if sharing := shared_places_in_words(graph):
        warn(f"{sharing} {consequence}", AssumptionWarning)
