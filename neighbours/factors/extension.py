"""Blocks of sites, and maps carried into a block from the sites around it."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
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
    return _cut(graph.symmetric[order][:, order], count)[np.argsort(order)]


def extend(fields: Floats, known: Booleans, graph: Graph, points: Points | None) -> Floats:
    """Fields at the sites that are not `known`, from those that are, as departures from their mean.

    Each unknown value is the mean of its neighbours' divided by 1 + κ, and the result is shrunk by
    a factor from 0 to 1. Each field takes the κ and the factor that best predict blocks of the
    known sites from each other, so a field of noise is predicted by little more than its mean.
    """
    z = fields - fields.mean(axis=0)
    inner = graph.take(known)
    around = None if points is None else points.take(known)
    places = inner.n if around is None else len(around.places()[1])
    trial = blocks_of(inner, around, min(TRIAL_BLOCKS, places))
    links = inner.symmetric.tocoo()
    within = links.copy()
    within.data = links.data * (trial[links.row] == trial[links.col])
    within.eliminate_zeros()
    trials = _faded(within, inner.degree.to_numpy(), (links - within) @ z)
    agreement = np.einsum("fij,ij->fj", trials, z)
    size = np.einsum("fij,fij->fj", trials, trials)
    shrink = np.clip(agreement / np.where(size > 0, size, 1), 0, 1)
    gain = shrink * (2 * agreement - shrink * size)
    chosen = shrink * (np.arange(len(FADES))[:, None] == gain.argmax(axis=0))

    edge = graph.symmetric[~known]
    guesses = _faded(edge[:, ~known], edge.sum(axis=1), edge[:, known] @ z)
    return np.einsum("fij,fj->ij", guesses, chosen)


def _faded(links: sparse.sparray, degree: Floats, inflow: Floats) -> Floats:
    """For each κ, the solution of ((1 + κ) D − W) x = inflow. It is 0 at an island."""
    diagonal = sparse.diags_array(np.where(degree > 0, degree, 1.0))
    definite = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    systems = (sparse.csc_array((1 + fade) * diagonal - links) for fade in FADES)
    return np.array([splu(a, diag_pivot_thresh=0, **definite).solve(inflow) for a in systems])


def _cut(links: sparse.csr_array, count: int) -> Integers:
    """Halve the sites in the order of a breadth-first walk from an end, and each half again."""
    blocks = np.zeros(links.shape[0], int)
    if count > 1:
        order = reverse_cuthill_mckee(links, symmetric_mode=True)
        half = count // 2
        near, far = np.split(order, [len(order) * half // count])
        blocks[near] = _cut(links[near][:, near], half)
        blocks[far] = half + _cut(links[far][:, far], count - half)
    return blocks
