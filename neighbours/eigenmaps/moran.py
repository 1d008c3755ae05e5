"""Moran eigenmaps: the graph's own patterns, from the smoothest to the roughest."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..algebra.eigen.sparse import eigenpairs
from ..algebra.forms.quadratic import column_forms, signs
from ..core.align import align
from ..core.checks import whole_number
from ..core.errors import InputError, counted, listed, warn
from ..core.graph import Graph, require_edges
from ..core.labels import Axis, label
from ..core.points import as_points, as_targets
from ..core.result import Result
from ..core.table import Table
from ..core.types import Data, Floats, Integers, SiteWeights
from ..graphs.interpolation import interpolation
from ..runtime.blocks import sum_blocks

LARGE_GRAPH = 2000
"""Beyond this many sites, a method that could use every map takes the broadest only."""

MAPS_IF_LARGE = 200


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Eigenmaps(Result):
    """Maps that are centred and orthonormal under the site weights, with their Moran coefficients.

    Attributes
    ----------
    graph : Graph
    weights : {"degree", "uniform"}
    """

    graph: Graph
    weights: SiteWeights
    names: Axis
    map_values: Floats
    spectrum: Floats

    @property
    def maps(self) -> pd.DataFrame:
        """Sites × maps. ``MEM1`` is the smoothest of all n − 1, whichever were asked for."""
        return label(self.map_values, Axis(self.graph.ids), self.names)

    @property
    def eigenvalues(self) -> pd.Series:
        """Each map's Moran coefficient, descending."""
        return label(self.spectrum, self.names, name="eigenvalue")

    def take(self, positions: Integers) -> "Eigenmaps":
        """Some of the maps, by position."""
        names = Axis(self.names.index[positions])
        maps = self.map_values[:, positions]
        return replace(self, names=names, map_values=maps, spectrum=self.spectrum[positions])

    def extend(self, new_points: Any, *, reach: float = 0.0) -> pd.DataFrame:
        """The maps' values at sites outside the graph.

        Each is a mean of the eight nearest sites, with the weights (1/d − 1/R)² for the distance
        R of the ninth. It is continuous, and exact at the graph's own sites. That suits smooth
        maps; one with a negative eigenvalue has no meaning between sites. A warning names the
        points whose nearest site is beyond both twice the longest link and `reach`.

        Examples
        --------
        >>> import neighbours as nb
        >>> eigenmaps = nb.moran_eigenmaps(nb.datasets.mites().graph, k=3)
        >>> eigenmaps.extend([(1.0, 2.5), (2.0, 7.5)]).shape
        (2, 3)
        """
        if self.graph.coords is None:
            raise InputError(
                "extend needs the sites' coordinates. Make the maps from graph.with_coords(points)."
            )
        sites = as_points(self.graph)
        new = as_targets(new_points, sites)
        known = self.graph.site_weights(self.weights) > 0
        means, gap = interpolation(sites.take(known), new, nearest=8)
        longest = sites.distance(*self.graph.adjacency.nonzero()).max()
        if (far := gap > max(2 * longest, reach)).any():
            warn(
                f"The maps are guesses at {counted(far.sum(), 'point')} far outside the graph "
                f"({listed(new.ids[far])}). Check that the coordinates are in the graph's units."
            )
        values = self.map_values if known.all() else self.map_values[known]
        return label(means @ values, Axis(new.ids), self.names)

    def _headline(self) -> str:
        return (
            f"{counted(len(self.names), 'Moran eigenmap')} of {counted(self.graph.n, 'site')}, "
            f"under {self.weights} weights"
        )

    def _overview(self) -> pd.DataFrame:
        return self.eigenvalues.to_frame()


def moran_eigenmaps(
    graph: Graph, k: int | None = None, negative: int = 0, weights: SiteWeights = "degree"
) -> Eigenmaps:
    """The uncorrelated maps with the greatest and the least autocorrelation on a graph.

    They solve P v = λ D v among centred maps, with P = W / ΣW and the site weights D. Large graphs
    go to a sparse solver, which finds every copy of a repeated eigenvalue, checks its residuals,
    and raises `ConvergenceError` rather than return what has not converged.

    Parameters
    ----------
    graph : Graph
    k, negative : int, optional
        The k most positive maps and the `negative` most negative. By default, all n − 1.
    weights : {"degree", "uniform"}
        "degree" gives the maps of Chessel et al., which are 0 at islands and one fewer for each.
        "uniform" gives adespatial's, whose eigenvalues are the classical Moran's I. On a large
        irregular graph each of its first maps sits on one patch, and a warning says so.

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.moran_eigenmaps(nb.datasets.irish().graph, k=2, negative=1).eigenvalues.round(4)
    map
    MEM1     0.8948
    MEM2     0.7912
    MEM24   -0.6344
    Name: eigenvalue, dtype: float64
    """
    eigenmaps = solve(require_edges(graph), k, negative, weights)
    if k and (weights == "uniform" or np.ptp(graph.adjacency.data) > 0):
        _warn_if_localised(eigenmaps.map_values[:, :k], graph, weights)
    return eigenmaps


def _warn_if_localised(maps: Floats, graph: Graph, weights: SiteWeights) -> None:
    """Warn if the typical map sits on a twentieth of its component, and all leave half uncovered.

    A map v covers (Σv²)² / Σv⁴ sites: all of them if it is ±1, and one if it is a spike.
    """

    def sums(block: Floats, _: slice) -> Floats:
        square = np.square(block)
        return np.array([square.sum(axis=0), np.einsum("ij,ij->j", square, square)])

    sizes = np.bincount(graph.components)
    together = np.einsum("ij,ij->i", maps, maps)
    total, fourth = sum_blocks(sums, maps)
    homes = graph.components[np.abs(maps).argmax(axis=0) if len(sizes) > 1 else [0]]
    each = np.median(total**2 / fourth / sizes[homes])
    if (
        each < 0.05
        and total.sum() ** 2 / (together @ together) < 0.5 * sizes[np.unique(homes)].sum()
    ):
        advice = 'weights="degree"' if weights == "uniform" else "links of more even weight"
        warn(
            f"These eigenmaps are localised: the typical one covers {each:.1%} of the sites, so "
            f"together they can miss a broad pattern. For maps that spread, use {advice}."
        )


def solve(graph: Graph, k: int | None, negative: int, weights: SiteWeights) -> Eigenmaps:
    """`moran_eigenmaps`, for a graph whose islands have been warned of."""
    d = graph.site_weights(weights)
    weighed = d > 0
    available = int(weighed.sum()) - 1
    negative = whole_number("negative", negative, 0)
    top, bottom = (
        (available, 0) if k is None else (whole_number("k", k, int(not negative)), negative)
    )
    if top + bottom > available:
        raise InputError(
            f"{counted(top + bottom, 'map')} were asked for, and this graph has only {available}. "
            "Lower k, or leave it out to get them all."
        )
    w = graph.take(weighed).symmetric
    root = np.sqrt(d[weighed])
    scale = 1 / root / np.sqrt(w.data.sum())
    entries = w.data * np.repeat(scale, np.diff(w.indptr)) * scale[w.indices]
    a = sparse.csr_array((entries, w.indices, w.indptr), w.shape)
    bound = 1.0 if weights == "degree" else float(a.sum(axis=1).max())
    values, maps = eigenpairs(a, root, top, bottom, bound)
    maps /= root[:, None]
    if not weighed.all():
        maps, solved = np.zeros((graph.n, len(values))), maps
        maps[weighed] = solved
    maps *= signs(maps)
    names = Axis.numbered("MEM", np.r_[:top, available - bottom : available], "map")
    return Eigenmaps(graph=graph, weights=weights, names=names, map_values=maps, spectrum=values)


def broadest(graph: Graph, k: int) -> Eigenmaps:
    """At most k smooth maps that spread over the whole graph, orthonormal under uniform weights.

    On an irregular graph, each leading eigenmap of uniform weights sits on one patch of high
    degree. These are the eigenmaps of degree weights, each centred and cleared of those before it.
    """
    eigenmaps = solve(graph, min(k, graph.n - len(graph.islands) - 1), 0, "degree")
    maps = eigenmaps.map_values - eigenmaps.map_values.mean(axis=0)
    maps = maps @ np.linalg.inv(np.linalg.cholesky(maps.T @ maps / graph.n)).T
    maps *= signs(maps)
    moran = column_forms(maps, graph.symmetric) / graph.symmetric.data.sum()
    return replace(eigenmaps, weights="uniform", map_values=maps, spectrum=moran)


def on_eigenmaps(data: Data, eigenmaps: Any) -> Table:
    """The data at every site of a set of eigenmaps, in their order."""
    if not isinstance(eigenmaps, Eigenmaps):
        raise InputError(f"Expected the result of moran_eigenmaps, not {type(eigenmaps).__name__}.")
    ids = eigenmaps.graph.ids
    table, kept = align(data, ids, owner="the eigenmaps", gaps=True)
    kept[kept] = ~np.isnan(table.values).any(axis=1)
    if not kept.all():
        columns = table.columns.index[np.isnan(table.values).any(axis=0)]
        raise InputError(
            f"{listed(columns, quote=True) or 'The cube'} has no value at {listed(ids[~kept])}. "
            "Fill them, or make the eigenmaps from graph.subgraph(the other sites)."
        )
    return table
