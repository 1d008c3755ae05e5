"""The neighbourhood graph."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from ..runtime.arrays import read_only
from . import edges as edge_lists
from . import exchange, matrices
from .advice import advice, python_only
from .align import align
from .checks import one_of, require_memory, whole_number
from .crs import as_wkt
from .errors import InputError, counted, listed, warn
from .ids import as_ids, locate, match
from .link_lengths import warn_of_random_links
from .points import points_of
from .result import Result
from .table import Table
from .types import Booleans, Data, Floats, Integers, Labelled, Metric, SiteWeights


@dataclass(frozen=True, repr=False, eq=False)
class Graph(Result):
    """Sites and the weighted links between them. Every operation returns a new graph.

    Build one with `neighbours.graphs`, or with the ``from_`` methods here.

    Attributes
    ----------
    ids : pandas.Index
        The sites' labels, in the order of the matrices' rows.
    coords : array or None
        The sites' (x, y), or (lon, lat) where `metric` is "haversine".
    geometry : array of shapely polygons, or None
    layout : {"transect", "circle", "grid"} or None
        The lattice that the sites lie on, for plots.
    crs : str or None
        The coordinate reference system of `coords` and `geometry`, as WKT text.
    axes : tuple of str, or None
        The names that `coords` came under. New points with those names are matched by them.

    Examples
    --------
    >>> graph = Graph.from_edges([("a", "b"), ("b", "c")], ids=["a", "b", "c", "d"])
    >>> graph
    Graph: 4 sites, 2 edges, 2 components, 1 island (d)
    >>> graph.laplacian.toarray()[:3, :3]
    array([[ 1., -1.,  0.],
           [-1.,  2., -1.],
           [ 0., -1.,  1.]])
    """

    _matrix: sparse.csr_array
    ids: pd.Index
    _: KW_ONLY
    coords: Floats | None = None
    metric: Metric = "euclidean"
    geometry: Any = None
    layout: Literal["transect", "circle", "grid"] | None = None
    _known_symmetric: bool = False
    crs: str | None = None
    axes: tuple[str, ...] | None = None

    # Making one -----------------------------------------------------------------------------

    @classmethod
    def from_edges(
        cls, pairs: Any, ids: Any = None, weights: Any = None, *, directed: bool = False
    ) -> Graph:
        """A graph from pairs of ids. An edge given twice, or both ways, counts once.

        Parameters
        ----------
        pairs : sequence of (id, id), or a DataFrame like `edges`
        ids : sequence, optional
            All the sites, islands included, in order. By default those in `pairs`, sorted.
        weights : sequence of float, optional
            One per pair. By default the DataFrame's ``weight`` column, or 1.
        directed : bool
            Link each source to its target only.

        Returns
        -------
        Graph
            On `ids`, with no coordinates. Symmetric unless `directed`.
        """
        source, target, weights = edge_lists.split(pairs, weights)
        ids = edge_lists.sites_of(source, target) if ids is None else as_ids(ids)
        i = locate(ids, source)
        j = locate(ids, target)
        return cls.from_sparse(edge_lists.to_matrix(i, j, weights, ids, directed), ids)

    @classmethod
    def from_sparse(cls, matrix: Any, ids: Any = None, *, drop_diagonal: bool = False) -> Graph:
        """A graph from a square matrix of weights, sparse or dense. Zero means no link.

        A site's weight on itself, as kernel weights have, is refused unless `drop_diagonal`.

        Returns
        -------
        Graph
            With a copy of the weights. Its ids are `ids`, or a DataFrame's index, or 0 … n − 1.
        """
        return cls(*matrices.of_weights(matrix, ids, drop_diagonal))

    @classmethod
    def from_distances(cls, matrix: Any, upper: float | None = None, *, ids: Any = None) -> Graph:
        """Link the sites up to a distance t apart, with the weights 1 − (d / 4t)².

        These are the weights of distance-based eigenmaps (Dray, Legendre and Peres-Neto 2006),
        for distances of any kind: along rivers, round coasts, or of least cost.

        Parameters
        ----------
        matrix : square array or DataFrame, or the vector that scipy's ``pdist`` gives
            Symmetric; one triangle may be NaN. Infinity means no route, and sites at a distance
            of 0 get the weight 1. A DataFrame's columns are matched to its rows by label.
        upper : float, optional
            t. By default the least that connects all the sites that have a route between them.
        ids : sequence, optional
            By default the DataFrame's labels, or 0 … n − 1.

        Returns
        -------
        Graph
            Symmetric, with weights from 15/16 to 1, and no coordinates.

        Examples
        --------
        >>> Graph.from_distances([[0, 1, 3], [1, 0, 2], [3, 2, 0]]).edges()
           source  target    weight
        0       0       1  0.984375
        1       1       2  0.937500
        """
        return cls(*matrices.of_distances(matrix, upper, ids), _known_symmetric=True)

    @classmethod
    def from_libpysal(cls, w_or_graph: Any, *, drop_diagonal: bool = False) -> Graph:
        """A graph from a libpysal ``W`` or ``Graph``, with its order of ids.

        `drop_diagonal` leaves out each site's weight on itself, which a ``Kernel`` has.

        Returns
        -------
        Graph
            With the same weights, and no coordinates.
        """
        return cls.from_sparse(*exchange.from_libpysal(w_or_graph), drop_diagonal=drop_diagonal)

    @classmethod
    def from_networkx(cls, g: Any) -> Graph:
        """A graph from networkx, with the edges' ``weight`` and the nodes' ``pos``.

        Returns
        -------
        Graph
            Its ids are the nodes, in their order. It has coordinates if every node has a ``pos``.
        """
        if not hasattr(g, "is_directed"):
            raise InputError(f"Expected a networkx graph, not {type(g).__name__}.")
        links = list(g.edges(data="weight", default=1.0))
        graph = cls.from_edges(links, list(g.nodes), directed=g.is_directed())
        positions = [position for _, position in g.nodes(data="pos")]
        if any(position is None for position in positions):
            return graph
        placed = graph.with_coords(positions, metric=g.graph.get("metric"))
        return replace(placed, crs=as_wkt(g.graph.get("crs")))

    def to_libpysal(self) -> Any:
        """The graph as a ``libpysal.graph.Graph``.

        Returns
        -------
        libpysal.graph.Graph
            With the same ids and weights. An island has a link to itself of weight 0.
        """
        return exchange.to_libpysal(self._matrix, self.ids)

    def to_networkx(self) -> Any:
        """The graph in networkx: directed if it is asymmetric, with coordinates as ``pos``.

        Returns
        -------
        networkx.Graph or networkx.DiGraph
            A node for each id, and a ``weight`` on each edge.
        """
        return exchange.to_networkx(self)

    # Reading it -----------------------------------------------------------------------------

    @property
    def n(self) -> int:
        """The number of sites.

        Returns
        -------
        int
            Islands count too.
        """
        return len(self.ids)

    @property
    def n_edges(self) -> int:
        """The number of unordered pairs that are linked, either way.

        Returns
        -------
        int
            A pair that is linked both ways counts once.
        """
        return int(self._symmetric.nnz // 2)

    @property
    def adjacency(self) -> sparse.csr_array:
        """The weights W, as given.

        Returns
        -------
        scipy.sparse.csr_array, n × n
            Read-only, in the order of `ids`. Row i holds the weights of site i's neighbours.
        """
        return _read_only(self._matrix)

    @property
    def symmetric(self) -> sparse.csr_array:
        """The symmetric part (W + Wᵀ) / 2, which is all that a quadratic form sees of W.

        Returns
        -------
        scipy.sparse.csr_array, n × n
            Read-only, in the order of `ids`.
        """
        return _read_only(self._symmetric)

    @property
    def is_symmetric(self) -> bool:
        """Whether every link has the same weight both ways.

        Returns
        -------
        bool
            True if W = Wᵀ exactly. Row-standardising usually makes it False.
        """
        return self._symmetric is self._matrix

    @property
    def laplacian(self) -> sparse.csr_array:
        """L = diag(degree) − the symmetric part of W.

        Returns
        -------
        scipy.sparse.csr_array, n × n
            In the order of `ids`. zᵀLz = ½ Σᵢⱼ wᵢⱼ (zᵢ − zⱼ)², the numerator of Geary's c.
        """
        return sparse.diags_array(self._degree, format="csr") - self._symmetric

    @property
    def degree(self) -> pd.Series:
        """Each site's sum of weights, in the symmetric part of W.

        Returns
        -------
        Series
            Indexed by `ids`. In a symmetric binary graph, it is the number of neighbours.
        """
        return pd.Series(self._degree, self.ids, name="degree", copy=True)

    @property
    def islands(self) -> pd.Index:
        """The ids of the sites that have no link.

        Returns
        -------
        pandas.Index
            In the order of `ids`; empty if there are none.
        """
        return self.ids[self._degree == 0]

    @cached_property
    def components(self) -> Integers:
        """For each site, the number of the connected piece that it lies in.

        Returns
        -------
        array of int, of length n
            From 0 to `n_components` − 1, in the order of `ids`. The direction of links is ignored.
        """
        return read_only(csgraph.connected_components(self._symmetric, connection="strong")[1])

    @property
    def n_components(self) -> int:
        """The number of connected pieces. An island is one.

        Returns
        -------
        int
            1 if a path joins every two sites.
        """
        return int(self.components.max()) + 1

    def site_weights(self, weights: SiteWeights) -> Floats:
        """Weights that sum to 1: in proportion to the "degree", or "uniform".

        Returns
        -------
        array of float, of length n
            In the order of `ids`.
        """
        if one_of("weights", weights, ("degree", "uniform")) == "degree":
            return self._degree / self._degree.sum()
        return np.full(self.n, 1 / self.n)

    def edges(self) -> pd.DataFrame:
        """The links as a table: a row per pair, or per direction if the graph is asymmetric.

        Returns
        -------
        DataFrame
            ``source`` and ``target`` are the ids of a link's two ends, and ``weight`` is its
            weight. An island has no row.
        """
        links = self._matrix.tocoo()
        kept = (links.row < links.col) | (not self.is_symmetric)
        ids = self.ids.to_flat_index()
        source, target = ids[links.row[kept]], ids[links.col[kept]]
        return pd.DataFrame({"source": source, "target": target, "weight": links.data[kept]})

    def lag(self, data: Data) -> Labelled:
        """W · data: the sum over each site's neighbours, or their mean once row-standardised.

        Returns
        -------
        Series, DataFrame or DataArray
            Σⱼ wᵢⱼ xⱼ at each site i, with the labels and the order of `data`. It is 0 at an island.
        """
        table, kept = align(data, self.ids)
        return table.like(self.take(kept)._matrix @ table.values)

    # Changing it ----------------------------------------------------------------------------

    def with_edges(self, add: Iterable[Any] = (), remove: Iterable[Any] = ()) -> Graph:
        """The graph with edges added, as (id, id) or (id, id, weight), and removed, both ways.

        Returns
        -------
        Graph
            On the same sites. An edge that was there already takes its new weight, 1 by default.
        """
        added = Graph.from_edges(add, self.ids)._matrix
        removed = Graph.from_edges(remove, self.ids)._matrix
        absent = (removed > 0) > (self._symmetric > 0)
        if absent.nnz:
            i, j = (ends[0] for ends in absent.nonzero())
            raise InputError(f"There is no edge from '{self.ids[i]}' to '{self.ids[j]}' to remove.")
        kept = self._matrix - self._matrix.multiply((added + removed) > 0)
        return self._relinked(kept + added)

    def with_coords(self, points: Any, metric: Metric | None = None) -> Graph:
        """The graph placed on points or polygons, which are matched to its sites like any data.

        A warning says if the links are then no shorter than those between random pairs of sites.

        Returns
        -------
        Graph
            The same links, with new `coords`, `metric` and `crs`; and `geometry`, from polygons.
        """
        sites, rows = points_of(self.ids, points, "the graph", metric)
        if self.layout is None:  # A transect or a grid has its own order, wherever it is laid.
            warn_of_random_links(self._matrix, sites.take(rows))
        geometry = None
        if hasattr(points, "geom_type"):
            from .shapes import as_shapes

            shapes = as_shapes(points, metric)
            geometry = shapes.geometry[rows] if shapes.areal else None
        return replace(
            self,
            coords=sites.coords[rows],
            metric=sites.metric,
            geometry=geometry,
            layout=None,
            crs=as_wkt(sites.crs),
            axes=sites.axes,
        )

    def subgraph(self, ids: Any) -> Graph:
        """The graph among these sites, in this order.

        Returns
        -------
        Graph
            The links among these sites keep their weights, which are not standardised again.
        """
        wanted = as_ids(list(ids) if isinstance(ids, set) else ids)
        if wanted.empty:
            raise InputError("A subgraph needs at least one site.")
        return self.take(locate(self.ids, wanted))

    def take(self, rows: Integers | Booleans) -> Graph:
        """`subgraph` by position, or by a mask of the sites that have data.

        Under a mask, a row-standardised graph is standardised again among the sites that remain.

        Returns
        -------
        Graph
            The chosen sites, their coordinates, and the links among them.
        """
        if rows.dtype == bool and rows.all():
            return self
        part = replace(
            self,
            _matrix=self._matrix[rows][:, rows].sorted_indices(),
            ids=self.ids[rows],
            coords=None if self.coords is None else self.coords[rows],
            geometry=None if self.geometry is None else self.geometry[rows],
        )
        return part.row_standardised() if rows.dtype == bool and self._rows_sum_to_one else part

    def row_standardised(self) -> Graph:
        """The graph with each site's weights scaled to sum to 1: spdep's and esda's default.

        Returns
        -------
        Graph
            With the weights wᵢⱼ / Σⱼ wᵢⱼ, which are seldom symmetric. An island's row stays empty.
        """
        w = self._matrix.copy()
        w.data /= np.repeat(w.sum(axis=1), np.diff(w.indptr))
        return self._relinked(w)

    def order(self, k: int) -> Graph:
        """The binary graph of the pairs whose shortest path has exactly k steps.

        Returns
        -------
        Graph
            On the same sites. One with no other at exactly k steps is an island.
        """
        return self.orders(k)[-1]

    def orders(self, k: int) -> list[Graph]:
        """``[graph.order(1), …, graph.order(k)]``, in one walk.

        Returns
        -------
        list of Graph
            k binary graphs on the same sites, nearest first. No link is in two of them.
        """
        step = self._matrix.astype(bool)
        reached = frontier = sparse.eye_array(self.n, dtype=bool, format="csr")
        graphs = []
        for order in range(1, whole_number("k", k) + 1):
            paths = np.minimum(frontier @ np.diff(step.indptr).astype(float), self.n).sum()
            require_memory(24 * (paths + reached.nnz), f"Order {order}", "Ask for a lower order.")
            frontier = (frontier @ step) > reached
            reached = reached + frontier
            graphs.append(self._relinked(frontier.astype(np.float64)))
        return graphs

    def _relinked(self, matrix: sparse.csr_array) -> Graph:
        matrix = sparse.csr_array(matrix)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return replace(self, _matrix=matrix, _known_symmetric=False)

    @cached_property
    def _symmetric(self) -> sparse.csr_array:
        w = self._matrix
        if self._known_symmetric:
            return w
        transposed = w.T.tocsr()
        return w if (w != transposed).nnz == 0 else (w + transposed) / 2

    @cached_property
    def _rows_sum_to_one(self) -> bool:
        sums = self._matrix.sum(axis=1)
        return np.allclose(sums[sums > 0], 1, rtol=0, atol=1e-4)  # Files round their weights.

    @cached_property
    def _degree(self) -> Floats:
        return self._symmetric @ np.ones(self.n)

    def _headline(self) -> str:
        parts = [
            counted(self.n, "site"),
            counted(self.n_edges, "edge"),
            counted(self.n_components, "component"),
        ]
        if len(self.islands):
            parts.append(f"{counted(len(self.islands), 'island')} ({listed(self.islands, 3)})")
        if not self.is_symmetric:
            parts.append("asymmetric")
        return "Graph: " + ", ".join(parts)


def as_graph(graph: Any) -> Graph:
    """The argument, if it is a Graph."""
    if not isinstance(graph, Graph):
        kind = f"{type(graph).__module__.split('.')[0]}.{type(graph).__name__}"
        raise InputError(
            f"Expected a neighbours.Graph, not {kind}. Build one with nb.graphs, "
            "or convert with Graph.from_libpysal, from_networkx or from_sparse."
        )
    return graph


def same_sites(graphs: Sequence[Graph], names: Sequence[Any] | None = None) -> list[Graph]:
    """Several graphs on one set of sites, each with edges, all in the order of the first.

    Messages call them by their `names`, or else count them.
    """
    first, *others = map(as_graph, graphs)
    ordered = [first]
    for number, other in enumerate(others, 2):
        which = number if names is None else f"'{names[number - 1]}'"
        if other.n_edges == 0:
            raise InputError(f"Graph {which} of the list has no edges. Leave it out, or widen it.")
        rows = match(other.ids, first.ids, (f"graph {which}", "the first graph"))
        ordered.append(other if rows is None else other.take(rows))
    return ordered


def require_edges(graph: Graph) -> Graph:
    """The graph, if it is one that a method can use. One warning names its islands."""
    if as_graph(graph).n_edges == 0:
        raise InputError(
            f"The graph has no edges among its {counted(graph.n, 'site')}. "
            + advice("Link them with a wider band, more neighbours or, for polygons, {snap}.")
        )
    warn_of_islands(graph)
    return graph


def warn_of_islands(graph: Graph) -> None:
    """Builders and methods name the islands in the same words, which a report then gives once."""
    if not len(islands := graph.islands):
        return
    remedy = python_only(
        "Link them with graph.with_edges, or use a wider graph.",
        otherwise=advice("A wider {graph} would link them."),
    )
    if graph.geometry is not None:
        remedy += advice(" If they come from gaps in the borders, close the gaps with {snap}.")
    warn(
        f"The graph has {counted(len(islands), 'island')}, with no neighbour "
        f"({listed(islands)}). {remedy}"
    )


def on_graph(
    data: Data, graph: Graph, *, missing: str = "raise", lazy: bool = False
) -> tuple[Table, Graph]:
    """The table and the graph of a spatial method: the same sites in the same order.

    The graph must have edges, and one warning names its islands.
    """
    graph = as_graph(graph)
    table, kept = align(data, graph.ids, missing=missing, lazy=lazy)
    return table, require_edges(graph.take(kept))


def _read_only(matrix: sparse.csr_array) -> sparse.csr_array:
    view = sparse.csr_array(matrix.shape)
    view.data = read_only(matrix.data)
    view.indices = read_only(matrix.indices)
    view.indptr = read_only(matrix.indptr)
    return view
