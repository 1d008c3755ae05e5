"""Moran eigenmaps: the graph's own patterns, from the smoothest to the roughest.

=====  ===============================================================
P      W / ΣW, for the symmetric part W of the weights
D      the diagonal matrix of the site weights d, which sum to 1
v      a map, centred (dᵀ v = 0) and of unit variance (vᵀ D v = 1)
λ      its Moran coefficient, vᵀ P v
=====  ===============================================================

The eigenmaps are the centred maps at which λ is stationary. Among centred maps, they solve (1).
With u = D^½ v that is the symmetric problem (2), where H keeps the maps centred::

    P v = λ D v                                                          (1)
    H A H u = λ u,    A = D^−½ P D^−½,    H = I − √d √dᵀ                 (2)

`solve_eigenmaps` sets up (2), and `algebra.eigen` solves it.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..algebra.eigen.sparse import eigenpairs
from ..algebra.forms.quadratic import column_forms, signs
from ..core.advice import advice, argument, python_only
from ..core.align import align
from ..core.checks import whole_number
from ..core.errors import InputError, counted, listed, warn
from ..core.graph import Graph, require_edges
from ..core.labels import Axis, label
from ..core.points import as_points, as_targets
from ..core.result import Result
from ..core.table import Table
from ..core.types import Booleans, Data, Floats, Integers, SiteWeights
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
    maps : DataFrame
        Sites × maps.
    eigenvalues : Series
        Each map's Moran coefficient.
    graph : Graph
        The graph that they come from.
    weights : {"degree", "uniform"}
        The site weights.
    names : Axis
        The maps' names, in its ``index``.
    map_values, spectrum : ndarray
        `maps` and `eigenvalues` without their labels.
    """

    graph: Graph
    weights: SiteWeights
    names: Axis
    map_values: Floats
    spectrum: Floats

    @property
    def maps(self) -> pd.DataFrame:
        """The maps, with their labels.

        Returns
        -------
        DataFrame
            Sites × maps. ``MEM1`` is the smoothest of all n − 1, whichever were asked for.
        """
        return label(self.map_values, Axis(self.graph.ids), self.names)

    @property
    def eigenvalues(self) -> pd.Series:
        """How smooth each map is.

        Returns
        -------
        Series
            Each map's Moran coefficient. `moran_eigenmaps` gives them in descending order.
        """
        return label(self.spectrum, self.names, name="eigenvalue")

    def take(self, positions: Integers) -> "Eigenmaps":
        """Some of the maps, by position.

        Returns
        -------
        Eigenmaps
            Those maps, in the order given, under their own names.
        """
        names = Axis(self.names.index[positions])
        maps = self.map_values[:, positions]
        return replace(self, names=names, map_values=maps, spectrum=self.spectrum[positions])

    def extend(self, new_points: Any, *, reach: float = 0.0) -> pd.DataFrame:
        """The maps' values at sites outside the graph.

        Each is a mean of the eight nearest sites, with the weights (1/d − 1/R)² for the distance
        R of the ninth. It is continuous, and exact at the graph's own sites. That suits smooth
        maps; one with a negative eigenvalue has no meaning between sites. A warning names the
        points whose nearest site is beyond both twice the longest link and `reach`.

        Returns
        -------
        DataFrame
            New points × maps, with the columns of `maps`.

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
        interpolator, gap = interpolation(sites.take(known), new, nearest=8)
        longest = sites.distance(*self.graph.adjacency.nonzero()).max()
        if (far := gap > max(2 * longest, reach)).any():
            warn(
                f"The maps are guesses at {counted(far.sum(), 'point')} far outside the graph "
                f"({listed(new.ids[far])}). Check that the coordinates are in the graph's units."
            )
        values = self.map_values if known.all() else self.map_values[known]
        return label(interpolator @ values, Axis(new.ids), self.names)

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

    Returns
    -------
    Eigenmaps
        Its ``maps`` are sites × maps (``MEM1``, ``MEM2`` …), from the smoothest to the roughest,
        and its ``eigenvalues`` are their Moran coefficients λ.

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
    eigenmaps = solve_eigenmaps(require_edges(graph), k, negative=negative, weights=weights)
    if k and (weights == "uniform" or np.ptp(graph.adjacency.data) > 0):
        _warn_if_localised(eigenmaps.map_values[:, :k], graph, weights)
    return eigenmaps


def solve_eigenmaps(
    graph: Graph, k: int | None, *, negative: int = 0, weights: SiteWeights
) -> Eigenmaps:
    """Solve P v = λ D v by equation (2), on a graph whose islands have been warned of."""
    d = graph.site_weights(weights)
    weighted = d > 0  # Under degree weights, an island has none.
    available = int(weighted.sum()) - 1
    top, bottom = _wanted_counts(k, negative, available)

    root_d = np.sqrt(d[weighted])
    a = _normalised_adjacency(graph.take(weighted).symmetric, root_d)
    spectral_bound = 1.0 if weights == "degree" else float(a.sum(axis=1).max())
    eigenvalues, maps = eigenpairs(a, root_d, top, bottom, spectral_bound)
    maps /= root_d[:, None]  # v = D^−½ u

    maps = _zero_elsewhere(maps, weighted)
    maps *= signs(maps)
    names = Axis.numbered("MEM", np.r_[:top, available - bottom : available], "map")
    return Eigenmaps(
        graph=graph, weights=weights, names=names, map_values=maps, spectrum=eigenvalues
    )


def _wanted_counts(k: int | None, negative: int, available: int) -> tuple[int, int]:
    """How many maps to take from the top of the spectrum, and how many from the bottom."""
    negative = whole_number("negative", negative, 0)
    if k is None:
        return available, 0
    k = whole_number("k", k, 0 if negative else 1)
    if k + negative > available:
        raise InputError(
            f"{counted(k + negative, 'map')} were asked for, and this graph has only {available}. "
            f"Lower {argument('k')}, or leave it out to get them all."
        )
    return k, negative


def _normalised_adjacency(w: sparse.csr_array, root_d: Floats) -> sparse.csr_array:
    """A = D^−½ (W / ΣW) D^−½, which shares the index arrays of W."""
    scale = 1 / root_d / np.sqrt(w.data.sum())
    entries = w.data * np.repeat(scale, np.diff(w.indptr)) * scale[w.indices]
    return sparse.csr_array((entries, w.indices, w.indptr), w.shape)


def _zero_elsewhere(maps: Floats, sites: Booleans) -> Floats:
    """Maps of some sites as maps of them all."""
    if sites.all():
        return maps
    padded = np.zeros((len(sites), maps.shape[1]))
    padded[sites] = maps
    return padded


def _warn_if_localised(maps: Floats, graph: Graph, weights: SiteWeights) -> None:
    """Warn if the typical map sits on a twentieth of its component, and all leave half uncovered.

    A map v covers (Σv²)² / Σv⁴ sites: all of them if it is ±1, and one if it is a spike.
    """

    def sums(block: Floats, _: slice) -> Floats:
        square = np.square(block)
        return np.array([square.sum(axis=0), np.einsum("ij,ij->j", square, square)])

    component_sizes = np.bincount(graph.components)
    site_squares = np.einsum("ij,ij->i", maps, maps)
    squares, fourth_powers = sum_blocks(sums, maps)
    peaks = np.abs(maps).argmax(axis=0) if len(component_sizes) > 1 else [0]
    components = graph.components[peaks]
    typical_share = np.median(squares**2 / fourth_powers / component_sizes[components])
    covered_by_all = squares.sum() ** 2 / (site_squares @ site_squares)
    if typical_share < 0.05 and covered_by_all < 0.5 * component_sizes[np.unique(components)].sum():
        remedy = "links of more even weight"
        if weights == "uniform":
            remedy = advice("{weights}", weights="degree", otherwise="a graph of more even degree")
        warn(
            f"These eigenmaps are localised: the typical one covers {typical_share:.1%} of the "
            f"sites, so together they can miss a broad pattern. "
            f"For maps that spread, use {remedy}."
        )


def broad_scale_maps(graph: Graph, k: int) -> Eigenmaps:
    """At most k smooth maps that spread over the whole graph, orthonormal under uniform weights.

    On an irregular graph, each leading eigenmap of uniform weights sits on one patch of high
    degree. These are the eigenmaps of degree weights, each centred and cleared of those before it.
    """
    available = graph.n - len(graph.islands) - 1
    eigenmaps = solve_eigenmaps(graph, min(k, available), weights="degree")
    maps = eigenmaps.map_values - eigenmaps.map_values.mean(axis=0)
    cholesky = np.linalg.cholesky(maps.T @ maps / graph.n)
    maps = maps @ np.linalg.inv(cholesky).T  # Gram and Schmidt's method, in one product.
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
            + python_only(
                "Fill them, or make the eigenmaps from graph.subgraph(the other sites).",
                otherwise="Fill them, or leave those sites out.",
            )
        )
    return table
