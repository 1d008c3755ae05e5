"""An order of the sites that keeps neighbours close together, and is the same on any CPU.

SciPy's ``reverse_cuthill_mckee`` picks its first site by NumPy's default sort, which breaks ties
differently for each set of vector instructions. A seeded shuffle of the sites would follow it.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..core.types import Integers
from ..runtime.compiled import kernel


def reverse_cuthill_mckee(links: sparse.csr_array) -> Integers:
    """Cuthill and McKee's (1969) breadth-first order of a symmetric pattern, reversed.

    Each component starts from its first site of least degree. A site's new neighbours follow by
    rising degree, and among equals in the order in which they are stored.

    >>> path = sparse.csr_array([[0, 1, 1], [1, 0, 0], [1, 0, 0]])
    >>> reverse_cuthill_mckee(path).tolist()
    [2, 0, 1]
    """
    degree = np.diff(links.indptr)
    # NumPy's stable sort of 16-bit numbers is a radix sort, in linear time.
    narrow = degree.astype(np.uint16) if degree.max(initial=0) < 2**16 else degree
    starts = np.argsort(narrow, kind="stable")
    return _walk(links.indptr, links.indices, degree, starts)[::-1]


@kernel
def _walk(indptr: Any, indices: Any, degree: Any, starts: Integers) -> Any:
    order = np.empty(len(degree), indices.dtype)
    seen = np.zeros(len(degree), np.bool_)
    visited = 0
    queued = 0
    for start in starts:
        if seen[start]:
            continue
        seen[start] = True
        order[queued] = start
        queued += 1
        while visited < queued:
            site = order[visited]
            visited += 1
            first_new = queued
            for link in range(indptr[site], indptr[site + 1]):
                neighbour = indices[link]
                if seen[neighbour]:
                    continue
                seen[neighbour] = True
                slot = queued
                while slot > first_new and degree[order[slot - 1]] > degree[neighbour]:
                    order[slot] = order[slot - 1]
                    slot -= 1
                order[slot] = neighbour
                queued += 1
    return order
