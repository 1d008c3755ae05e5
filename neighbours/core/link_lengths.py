"""Whether a graph's links fit its sites' places, as they do not if the ids were mixed up.

Let u be the share of all pairs of sites that are closer than a link, averaged over the links, and
d the share of all pairs that are linked. Links at random have u = ½, and the shortest that there
could be have u = d / 2. A graph's place between those two is (u − d / 2) / (½ − d / 2).
"""

import numpy as np
from scipy import sparse

from .errors import warn
from .points import Points

_SAMPLE = 5000
_LIKE_RANDOM = 0.6
_FEWEST_SITES = 10


def warn_of_random_links(links: sparse.csr_array, points: Points) -> None:
    """Warn if the linked sites are hardly closer than any two. Row i of `links` is point i."""
    n = len(points)
    density = links.nnz / max(n * (n - 1), 1)
    if min(n, links.nnz / 2) < _FEWEST_SITES or density > 0.5:
        return
    entries = np.arange(0, links.nnz, links.nnz // _SAMPLE + 1)
    sources = np.searchsorted(links.indptr, entries, side="right") - 1
    lengths = points.distance(sources, links.indices[entries])
    rng = np.random.default_rng(0)
    one = rng.integers(n, size=_SAMPLE)
    other = (one + rng.integers(1, n, size=_SAMPLE)) % n
    any_two = np.sort(points.distance(one, other))
    closer = np.searchsorted(any_two, lengths).mean() / _SAMPLE
    if (closer - density / 2) / (0.5 - density / 2) > _LIKE_RANDOM:
        warn(
            "The graph's links are hardly shorter than those between random pairs of its sites: "
            f"{np.median(lengths):.3g} against {np.median(any_two):.3g} at the median. If they "
            "should join sites that are close, the graph is matched to the wrong ones, as when "
            "its file counts the rows of another table. Check its ids."
        )
