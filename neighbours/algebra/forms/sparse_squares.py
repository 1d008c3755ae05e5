"""The forms of a sparse table and of its squares, in one pass: all that a test of signs needs."""

from typing import Any

import numpy as np
from scipy import sparse

from ...core.types import Floats
from ...runtime.compiled import kernel
from .operands import Centred, Operator
from .sparse_kernels import Csr, checked_links, entries_of, prefetch_neighbours, sum_over_rows


def square_sums(z: Centred, m: sparse.csr_array, n: Operator, vectors: Floats) -> Floats:
    """7 × columns: zᵀ M z, uᵀ N u, Σ u² and Vᵀ u, for each column z and its squares u.

    N's links are in the places of M's, which has no diagonal. V has four columns. With the column
    scaled to x and its shift to t, z = x − t and u = y + t², where y = x (x − 2 t) is as sparse as
    x. The kernel takes the terms in x and y, and those in t alone are added here.
    """
    sites = z.shape[0]
    t = z.shift * z.factor
    m_totals = m @ np.ones(sites)
    n_totals = n.totals()
    n_links: Any = n.links
    of_sites = np.column_stack([m_totals, n_totals, n.diagonal, vectors])
    given = (
        checked_links(m, z.values),
        n.scale * n_links.data,
        of_sites,
        np.column_stack([z.factor, t]),
    )
    sums = sum_over_rows(_square_sums, z.values, given, (len(t), 8)).T[:7]
    sums[0] += t**2 * m_totals.sum()
    sums[1] += t**4 * n_totals.sum()
    sums[2] += t**4 * sites
    sums[3:] += np.outer(np.einsum("ik->k", vectors), t**2)
    return sums


@kernel
def _square_sums(
    x: Csr,
    matrix: Csr,
    n_weights: Floats,
    of_sites: Floats,
    of_columns: Floats,
    first: int,
    stop: int,
    sums: Floats,
) -> None:
    starts, columns, data = x
    links, sites, weights = matrix
    own = np.zeros(len(sums))
    shared = np.empty(len(sums) + 1, np.uint64)
    for i in range(first, stop):
        prefetch_neighbours(x, matrix, i, stop)
        m_total, n_total, n_diagonal, v0, v1, v2, v3 = of_sites[i]
        for entry in entries_of(starts, i):
            v = np.uint64(columns[entry])
            value = data[entry] * of_columns[v, 0]
            t = of_columns[v, 1]
            y = value * (value - 2 * t)
            own[v] = value
            sums[v, 0] -= 2 * t * m_total * value
            sums[v, 1] += y * (n_diagonal * y + 2 * t * t * n_total)
            sums[v, 2] += y * (y + 2 * t * t)
            sums[v, 3] += v0 * y
            sums[v, 4] += v1 * y
            sums[v, 5] += v2 * y
            sums[v, 6] += v3 * y
        for link in entries_of(links, i):
            if sites[link] <= i:
                continue
            # Two rows share few columns. Listing those first takes no branch.
            count = np.uint64(0)
            for entry in entries_of(starts, sites[link]):
                shared[count] = entry
                count += np.uint64(own[np.uint64(columns[entry])] != 0)
            for each in range(count):
                entry = shared[each]
                v = np.uint64(columns[entry])
                value = data[entry] * of_columns[v, 0]
                t = of_columns[v, 1]
                product = 2 * own[v] * value
                sums[v, 0] += weights[link] * product
                sums[v, 1] += n_weights[link] * product * (own[v] - 2 * t) * (value - 2 * t)
        for entry in entries_of(starts, i):
            own[np.uint64(columns[entry])] = 0
