"""Blocks of sites, and maps carried into a block from the sites around it.

=======  =============================================================
z        A field at the known sites, less its mean
W, D     The weights among the block's sites, and their whole degrees
B        The weights from the block's sites to the known ones
κ, α     The rate at which a field fades, and its shrinkage
=======  =============================================================

::

    (1)  ((1 + κ) D − W) x = B z,  and the prediction is α x
    (2)  α = xᵀ z / xᵀ x, within 0 and 1
    (3)  gain = α (2 xᵀ z − α xᵀ x)

In (2) and (3), x predicts trial blocks of the known sites from each other. The gain is the fall in
their squared error, and each field takes the κ that has the most.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..core.graph import Graph
from ..core.points import Points
from ..core.types import Booleans, Floats, Integers
from ..graphs.blocks import compact_blocks

FADES = (0.3, 0.03, 0.003, 1e-6)
"""The rates κ at which a map may fade: within about 1, 3 and 10 steps, or hardly at all."""
TRIAL_BLOCKS = 8


def blocks_of(
    graph: Graph, points: Points | None, count: int, rng: np.random.Generator | None = None
) -> Integers:
    """Each site's compact block: by the points or, where there are none, by the graph's links."""
    if points is not None:
        return compact_blocks(points, count, rng)
    order = np.arange(graph.n) if rng is None else rng.permutation(graph.n)
    return _bisect(graph.symmetric[order][:, order], count)[np.argsort(order)]


def extend(fields: Floats, known: Booleans, graph: Graph, points: Points | None) -> Floats:
    """Fields at the sites that are not `known`, from those that are, as departures from their mean.

    Each unknown value is the mean of its neighbours' divided by 1 + κ, and the result is shrunk by
    a factor from 0 to 1. Each field takes the κ and the factor that best predict blocks of the
    known sites from each other, so a field of noise is predicted by little more than its mean.
    """
    z = fields - fields.mean(axis=0)
    chosen = _shrinkages(z, graph.take(known), None if points is None else points.take(known))

    edge = graph.symmetric[~known]
    guesses = _faded(edge[:, ~known], edge.sum(axis=1), edge[:, known] @ z)
    return np.einsum("fij,fj->ij", guesses, chosen)


def _shrinkages(z: Floats, graph: Graph, points: Points | None) -> Floats:
    """Rates × fields: each field's α at its best κ, and 0 at the others."""
    places = graph.n if points is None else len(points.places()[1])
    block = blocks_of(graph, points, min(TRIAL_BLOCKS, places))
    links = graph.symmetric.tocoo()
    within = links.copy()
    within.data = links.data * (block[links.row] == block[links.col])
    within.eliminate_zeros()
    x = _faded(within, graph.degree.to_numpy(), (links - within) @ z)

    products = np.einsum("fij,ij->fj", x, z)
    squares = np.einsum("fij,fij->fj", x, x)
    alpha = np.clip(products / np.where(squares > 0, squares, 1), 0, 1)  # (2)
    gain = alpha * (2 * products - alpha * squares)  # (3)
    is_best = np.arange(len(FADES))[:, None] == gain.argmax(axis=0)
    return alpha * is_best


def _faded(links: sparse.sparray, degree: Floats, inflow: Floats) -> Floats:
    """For each κ, the solution of ((1 + κ) D − W) x = inflow. It is 0 at an island."""
    diagonal = sparse.diags_array(np.where(degree > 0, degree, 1.0))
    definite = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    systems = (sparse.csc_array((1 + fade) * diagonal - links) for fade in FADES)
    return np.array([splu(a, diag_pivot_thresh=0, **definite).solve(inflow) for a in systems])


def _bisect(links: sparse.csr_array, count: int) -> Integers:
    """Halve the sites in the order of a breadth-first walk from an end, and each half again."""
    from ..algebra.ordering import reverse_cuthill_mckee

    blocks = np.zeros(links.shape[0], int)
    if count > 1:
        order = reverse_cuthill_mckee(links)
        half = count // 2
        near, far = np.split(order, [len(order) * half // count])
        blocks[near] = _bisect(links[near][:, near], half)
        blocks[far] = half + _bisect(links[far][:, far], count - half)
    return blocks
