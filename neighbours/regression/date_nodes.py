"""The nodes of the dates' fields: the sites themselves, or fewer where those would cost too much.

Correlated dates make a solid of a map, and its factorisation costs far more than that of each date
alone. For t dates on m nodes, whose own factorisation takes c operations, it takes about

    min(t³ c, 2.3 t m³)

by taking a node's dates together, or a date's nodes. That is the first guess. The count that
decides is the one from the whole model's symbolic factorisation.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..core.graph import Graph
from ..core.points import as_points
from ..core.types import Integers
from ..graphs.blocks import compact_blocks
from ..graphs.interpolation import interpolation
from ..latent.fields import Field, field_of
from ..latent.model import Model, indicator

BUDGET = 8e9
"""The operations that the dates' fields may add to one factorisation."""

FEWEST_NODES = 12
_NEAREST = 8


class Nodes(NamedTuple):
    """A field, and the sites × nodes matrix that gives its values at the sites."""

    field: Field
    to_sites: sparse.csr_array

    @classmethod
    def on_sites(cls, field: Field) -> "Nodes":
        """A field of the graph's own sites."""
        return cls(field, indicator(field.place, field.pattern.size))


def within_budget(
    graph: Graph, lasting: Field, dates: int, spent: float, model_on: Callable[[Nodes], Model]
) -> tuple[Nodes, Model]:
    """The most nodes that `BUDGET` allows, and the model with the dates' fields on them.

    Their field is of the same kind as the `lasting` one. The model without them takes `spent`
    operations.
    """
    nodes = Nodes.on_sites(lasting)
    count = lasting.pattern.size
    while True:
        pattern = nodes.field.pattern
        excess = min(dates**3 * pattern.operations, 2.3 * dates * pattern.size**3) / BUDGET
        if excess <= 1:
            model = model_on(nodes)
            excess = model.pattern.operations / (BUDGET + 3 * spent)
            if excess <= 1:
                return nodes, model
        count = max(int(count * np.clip(excess**-0.45, 0.3, 0.85)), FEWEST_NODES)
        fewer = _fewer(graph, lasting, count) if count < pattern.size else None
        if fewer is None or fewer.field.pattern.size >= pattern.size:
            return nodes, model_on(nodes)
        nodes = fewer


def _fewer(graph: Graph, like: Field, count: int) -> Nodes | None:
    """A field with a node for each of `count` groups of neighbouring sites.

    A field of distance is interpolated between the groups' central sites. That of a graph is the
    same throughout a group, and two groups are linked if any of their sites are.
    """
    if like.space == "distance":
        points = as_points(graph)
        centres = _central_sites(points.cartesian, compact_blocks(points, count))
        field = field_of(graph.take(centres), like.space, like.shape, _NEAREST)
        if field is None:
            return None
        weights = interpolation(points.take(centres), points, nearest=3)[0]
        return Nodes(field, sparse.csr_array(weights @ Nodes.on_sites(field).to_sites))

    centres, group = _groups_by_links(graph, count)
    members = indicator(group, count)
    links = (members.T @ graph.symmetric @ members).sign()
    coarse = Graph.from_sparse(links, graph.ids[centres], drop_diagonal=True)
    if graph.coords is not None:
        coarse = coarse.with_coords(as_points(graph).take(centres))
    field = field_of(coarse, like.space, like.shape, _NEAREST)
    return None if field is None else Nodes(field, members)


def _central_sites(coords: np.ndarray, group: Integers) -> Integers:
    """In each group, the site that is nearest to its mean."""
    sizes = np.bincount(group)
    means = indicator(group, len(sizes)).T @ coords / sizes[:, None]
    order = np.lexsort((np.linalg.norm(coords - means[group], axis=1), group))
    return order[np.cumsum(sizes) - sizes]


def _groups_by_links(graph: Graph, count: int) -> tuple[Integers, Integers]:
    """Centres that are each as many links as possible from the earlier ones, and each site's group.

    The largest pieces of the graph get theirs first. Any pieces left over join the last group.
    """
    links = sparse.csr_array(graph.symmetric, copy=True)
    piece_size = np.bincount(graph.components)[graph.components]
    small = piece_size < graph.n / count / 2
    steps = np.where(small, 0.5, graph.n + piece_size)
    group = np.full(graph.n, count - 1)
    centres = np.zeros(count, int)
    for number in range(count):
        centres[number] = steps.argmax()
        reach = dijkstra(links, indices=centres[number], unweighted=True, limit=steps.max())
        group[reach < steps] = number
        steps = np.minimum(steps, reach)
    return centres, group
