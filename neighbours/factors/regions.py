"""Regions: groups of similar sites, each in one piece on the graph."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..algebra.forms.quadratic import moments, rescale
from ..core.advice import option, python_only
from ..core.checks import whole_number
from ..core.errors import InputError, counted, listed, warn
from ..core.graph import Graph, on_graph
from ..core.labels import label
from ..core.repeats import ConstantWarning
from ..core.result import Result
from ..core.types import Data, Floats, Integers, Labelled, Missing


@dataclass(frozen=True, repr=False, eq=False)
class Regions(Result):
    """Connected groups of similar sites. ``nb.plot.maps`` draws them.

    Attributes
    ----------
    labels : Series or DataArray
        Each site's region, numbered from 1 in the order in which the graph's sites meet them.
    explained : float
        The share of the (standardised) variance that lies between the regions.
    means : DataFrame
        Regions × variables, in the data's units.
    sizes : Series
        The number of sites in each region.
    graph : Graph
        The graph among the sites that were grouped.
    """

    labels: Labelled
    explained: float
    means: pd.DataFrame
    sizes: pd.Series
    graph: Graph

    def _headline(self) -> str:
        return (
            f"{counted(len(self.sizes), 'region')} of {counted(self.graph.n, 'site')}, "
            f"with {self.explained:.1%} of the variance between them"
        )

    def _overview(self) -> pd.DataFrame:
        return pd.concat([self.sizes, self.means.iloc[:, :8]], axis=1)


def regions(
    data: Data, graph: Graph, k: int, *, standardise: bool = True, missing: Missing = "raise"
) -> Regions:
    """Group the sites into k connected regions, by Ward's (1963) rule with the graph as constraint.

    Each step merges the two neighbouring groups whose union adds least to the sum of squares within
    groups. Nothing is merged across the pieces of a graph: an island is a region of its own, and k
    must be at least the number of components. The weights of the edges play no part.

    Parameters
    ----------
    data, graph, missing
        As in `moran`.
    k : int
        The number of regions, islands included.
    standardise : bool
        Give every variable the same variance. Turn it off where they share a unit.

    Returns
    -------
    Regions
        Each site's region in ``labels``, the regions' ``sizes`` and ``means``, and the share of the
        variance ``explained``.

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.regions([1, 2, 9, 8, 1, 1], nb.graphs.transect(6), 3).labels.tolist()
    [1, 1, 2, 2, 3, 3]
    """
    table, graph = on_graph(data, graph, missing=missing)
    k = whole_number(python_only("k", otherwise="regions"), k, 1, graph.n)
    n = graph.n
    pieces = graph.n_components
    if k < pieces:
        raise InputError(
            f"The graph is in {pieces:,} separate pieces, and a region cannot span two. Ask for at "
            f"least {pieces:,} regions, or link the pieces with "
            + python_only("graph.with_edges.", otherwise=f"a wider {option('graph')}.")
        )
    mean, deviation, remainder = moments(table.values, graph.site_weights("uniform"))
    if not deviation.any():
        raise InputError("Every column is constant over the sites, so there are no regions.")
    if len(constant := table.columns.index[deviation == 0]):
        warn(
            f"Constant over the sites, so left out: {listed(constant, quote=True)}.",
            ConstantWarning,
        )
    scale = np.where(deviation > 0, deviation if standardise else deviation.max(), np.inf)
    z = rescale(table.values, mean, remainder, 1 / scale)

    region = _ward_regions(z, graph, k)

    sizes = np.bincount(region)
    names = pd.RangeIndex(1, k + 1, name="region")
    averaging = sparse.csr_array((1 / sizes[region], (region, np.arange(n))), (k, n))
    numbers = region + (1 if table.sites.cells is None else 1.0)
    return Regions(
        labels=label(numbers, table.sites, name="region"),
        explained=float(np.sum(sizes @ (averaging @ z) ** 2) / np.sum(z**2)),
        means=pd.DataFrame(averaging @ table.values, names, table.columns.index.copy()),
        sizes=pd.Series(sizes, names, name="sites"),
        graph=graph,
    )


def _ward_regions(z: Floats, graph: Graph, k: int) -> Integers:
    """Each site's region, from 0, after the n − k cheapest merges."""
    n = graph.n
    members = pd.Series(np.arange(n)).groupby(graph.components).indices.values()
    trees = [_merges(z, graph, sites) for sites in members if len(sites) > 1]
    # Taking the cheapest next merge among the pieces is Ward's rule on the whole graph.
    cheapest = list(islice(heapq.merge(*trees), n - k))
    _, i, j = np.reshape(cheapest, (-1, 3)).T.astype(int)
    merged = sparse.csr_array((np.ones(n - k), (i, j)), (n, n))
    return pd.factorize(connected_components(merged, directed=False)[1])[0]


def _merges(z: Floats, graph: Graph, sites: Integers) -> Iterator[tuple[float, int, int]]:
    """Ward's merges within one component, in order: the cost, and a site from each side."""
    from .ward import ward_merges

    links = graph.symmetric[sites][:, sites]
    costs, pairs = ward_merges(
        np.ascontiguousarray(z[sites]), links.indptr.astype(int), links.indices.astype(int)
    )
    member = sites.tolist()
    for cost, (older, younger) in zip(np.sqrt(2 * costs).tolist(), pairs.tolist(), strict=True):
        member.append(member[older])
        yield cost, member[older], member[younger]
