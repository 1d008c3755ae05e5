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

from ..runtime.arrays import frozen
from . import edges as edge_lists
from .align import align
from .checks import one_of, require_memory, whole_number
from .crs import as_wkt
from .errors import InputError, counted, listed, warn
from .ids import as_ids, locate, match
from .keys import keyed, rows_for
from .points import as_points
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
        """
        source, target, weights = edge_lists.split(pairs, weights)
        ids = edge_lists.sites_of(source, target) if ids is None else as_ids(ids)
        i, j = locate(ids, source), locate(ids, target)
        return cls.from_sparse(edge_lists.to_matrix(i, j, weights, ids, directed), ids)

    @classmethod
    def from_sparse(cls, matrix: Any, ids: Any = None) -> Graph:
        """A graph from a square matrix of weights, sparse or dense. Zero means no link."""
        try:
            w = sparse.csr_array(matrix, dtype=np.float64, copy=True)
        except (TypeError, ValueError):
            raise InputError(
                f"Expected a matrix of weights, not {type(matrix).__name__}."
            ) from None
        if w.ndim != 2 or w.shape[0] != w.shape[1] or w.shape[0] == 0:
            raise InputError(f"A matrix of weights must be square; got the shape {w.shape}.")
        if isinstance(matrix, pd.DataFrame):
            order = match(matrix.columns, matrix.index, ("the columns", "the rows"))
            w, ids = w if order is None else w[:, order], matrix.index if ids is None else ids
        ids = as_ids(ids, w.shape[0])
        w.sum_duplicates()
        w.eliminate_zeros()
        edge_lists.check_weights(w, ids)
        return cls(w, ids)

    @classmethod
    def from_libpysal(cls, w_or_graph: Any) -> Graph:
        """A graph from a libpysal ``W`` or ``Graph``, with its order of ids."""
        if hasattr(w_or_graph, "id_order"):
            return cls.from_sparse(w_or_graph.sparse, list(w_or_graph.id_order))
        if hasattr(w_or_graph, "unique_ids"):  # By label: its own matrix can be in another order.
            links = w_or_graph.adjacency.reset_index()
            return cls.from_edges(links, w_or_graph.unique_ids.rename(None), directed=True)
        raise InputError(f"Expected a libpysal W or Graph, not {type(w_or_graph).__name__}.")

    @classmethod
    def from_networkx(cls, g: Any) -> Graph:
        """A graph from networkx, with the edges' ``weight`` and the nodes' ``pos``."""
        if not hasattr(g, "is_directed"):
            raise InputError(f"Expected a networkx graph, not {type(g).__name__}.")
        links = list(g.edges(data="weight", default=1.0))
        graph = cls.from_edges(links, list(g.nodes), directed=g.is_directed())
        positions = [position for _, position in g.nodes(data="pos")]
        if any(position is None for position in positions):
            return graph
        return graph.with_coords(positions, metric=g.graph.get("metric"))

    def to_libpysal(self) -> Any:
        """The graph as a ``libpysal.graph.Graph``."""
        from libpysal.graph import Graph as Pysal

        # libpysal marks an island by a link to itself of weight zero.
        links, alone = self._matrix.tocoo(), np.flatnonzero(np.diff(self._matrix.indptr) == 0)
        i, j = np.r_[links.row, alone], np.r_[links.col, alone]
        order, ids = np.lexsort((j, i)), self.ids.to_flat_index()
        index = pd.MultiIndex([ids, ids], [i[order], j[order]], names=["focal", "neighbor"])
        weights = np.r_[links.data, np.zeros(len(alone))][order]
        return Pysal(pd.Series(weights, index, name="weight"), is_sorted=True)

    def to_networkx(self) -> Any:
        """The graph in networkx: directed if it is asymmetric, with coordinates as ``pos``."""
        import networkx as nx

        g = nx.Graph(metric=self.metric) if self.is_symmetric else nx.DiGraph(metric=self.metric)
        g.add_nodes_from(self.ids)
        if self.coords is not None:
            positions = map(tuple, self.coords.tolist())
            nx.set_node_attributes(g, dict(zip(self.ids, positions, strict=True)), "pos")
        g.add_weighted_edges_from(self.edges().itertuples(index=False))
        return g

    # Reading it -----------------------------------------------------------------------------

    @property
    def n(self) -> int:
        """The number of sites."""
        return len(self.ids)

    @property
    def n_edges(self) -> int:
        """The number of unordered pairs that are linked, either way."""
        return int(self._symmetric.nnz // 2)

    @property
    def adjacency(self) -> sparse.csr_array:
        """The weights W, as given."""
        return _read_only(self._matrix)

    @property
    def symmetric(self) -> sparse.csr_array:
        """The symmetric part (W + Wᵀ) / 2, which is all that a quadratic form sees of W."""
        return _read_only(self._symmetric)

    @property
    def is_symmetric(self) -> bool:
        """Whether every link has the same weight both ways."""
        return self._symmetric is self._matrix

    @property
    def laplacian(self) -> sparse.csr_array:
        """L = diag(degree) − the symmetric part of W."""
        return sparse.diags_array(self._degree, format="csr") - self._symmetric

    @property
    def degree(self) -> pd.Series:
        """Each site's sum of weights, in the symmetric part of W."""
        return pd.Series(self._degree, self.ids, name="degree", copy=True)

    @property
    def islands(self) -> pd.Index:
        """The ids of the sites that have no link."""
        return self.ids[self._degree == 0]

    @cached_property
    def components(self) -> Integers:
        """For each site, the number of the connected piece that it lies in."""
        return frozen(csgraph.connected_components(self._symmetric, connection="strong")[1])

    @property
    def n_components(self) -> int:
        """The number of connected pieces. An island is one."""
        return int(self.components.max()) + 1

    def site_weights(self, weights: SiteWeights) -> Floats:
        """Weights that sum to 1: in proportion to the "degree", or "uniform"."""
        if one_of("weights", weights, ("degree", "uniform")) == "degree":
            return self._degree / self._degree.sum()
        return np.full(self.n, 1 / self.n)

    def edges(self) -> pd.DataFrame:
        """The columns source, target and weight: a row per pair, or per direction if asymmetric."""
        links = self._matrix.tocoo()
        kept = (links.row < links.col) | (not self.is_symmetric)
        ids = self.ids.to_flat_index()
        source, target = ids[links.row[kept]], ids[links.col[kept]]
        return pd.DataFrame({"source": source, "target": target, "weight": links.data[kept]})

    def lag(self, data: Data) -> Labelled:
        """W · data: the sum over each site's neighbours, or their mean once row-standardised."""
        table, kept = align(data, self.ids)
        return table.like(self.take(kept)._matrix @ table.values)

    # Changing it ----------------------------------------------------------------------------

    def with_edges(self, add: Iterable[Any] = (), remove: Iterable[Any] = ()) -> Graph:
        """The graph with edges added, as (id, id) or (id, id, weight), and removed, both ways."""
        added, removed = (Graph.from_edges(pairs, self.ids)._matrix for pairs in (add, remove))
        absent = (removed > 0) > (self._symmetric > 0)
        if absent.nnz:
            i, j = (ends[0] for ends in absent.nonzero())
            raise InputError(f"There is no edge from '{self.ids[i]}' to '{self.ids[j]}' to remove.")
        kept = self._matrix - self._matrix.multiply((added + removed) > 0)
        return self._relinked(kept + added)

    def with_coords(self, points: Any, metric: Metric | None = None) -> Graph:
        """The graph placed on points or polygons, which are matched to its sites like any data."""
        (points,) = keyed(self.ids, points)
        located = as_points(points, metric)
        labelled = isinstance(points, pd.DataFrame | pd.Series | Graph) or len(located) != self.n
        rows = rows_for(located.ids, self.ids, ("the points", "the graph")) if labelled else None
        rows = np.arange(self.n) if rows is None else rows
        areal = hasattr(points, "geom_type") and points.geom_type.str.contains("Polygon").all()
        geometry = points.geometry.to_numpy()[rows] if areal else None
        place = {"coords": located.coords[rows], "metric": located.metric, "geometry": geometry}
        return replace(self, **place, crs=as_wkt(located.crs), layout=None)

    def subgraph(self, ids: Any) -> Graph:
        """The graph among these sites, in this order."""
        wanted = as_ids(list(ids) if isinstance(ids, set) else ids)
        if wanted.empty:
            raise InputError("A subgraph needs at least one site.")
        return self.take(locate(self.ids, wanted))

    def take(self, rows: Integers | Booleans) -> Graph:
        """`subgraph` by position, or by a mask."""
        if rows.dtype == bool and rows.all():
            return self
        return replace(
            self,
            _matrix=self._matrix[rows][:, rows].sorted_indices(),
            ids=self.ids[rows],
            coords=None if self.coords is None else self.coords[rows],
            geometry=None if self.geometry is None else self.geometry[rows],
        )

    def row_standardised(self) -> Graph:
        """The graph with each site's weights scaled to sum to 1: spdep's and esda's default."""
        w = self._matrix.copy()
        w.data /= np.repeat(w.sum(axis=1), np.diff(w.indptr))
        return self._relinked(w)

    def order(self, k: int) -> Graph:
        """The binary graph of the pairs whose shortest path has exactly k steps."""
        return self.orders(k)[-1]

    def orders(self, k: int) -> list[Graph]:
        """``[graph.order(1), …, graph.order(k)]``, in one walk."""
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
        if self._known_symmetric or (w != (transposed := w.T.tocsr())).nnz == 0:
            return w
        return (w + transposed) / 2

    @cached_property
    def _degree(self) -> Floats:
        return self._symmetric @ np.ones(self.n)

    def _headline(self) -> str:
        parts = [counted(self.n, "site"), counted(self.n_edges, "edge")]
        parts.append(counted(self.n_components, "component"))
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


def same_sites(graphs: Sequence[Graph]) -> list[Graph]:
    """Several graphs on one set of sites, each with edges, all in the order of the first."""
    first, *others = map(as_graph, graphs)
    ordered = [first]
    for number, other in enumerate(others, 2):
        if other.n_edges == 0:
            raise InputError(f"Graph {number} of the list has no edges. Leave it out, or widen it.")
        rows = match(other.ids, first.ids, (f"graph {number}", "the first graph"))
        ordered.append(other if rows is None else other.take(rows))
    return ordered


def require_edges(graph: Graph) -> Graph:
    """The graph, if it is one that a method can use. One warning names its islands."""
    if as_graph(graph).n_edges == 0:
        raise InputError(
            f"The graph has no edges among its {counted(graph.n, 'site')}. Link them with a wider "
            "band, more neighbours or, for polygons, snap=."
        )
    if len(islands := graph.islands):
        warn(
            f"The graph has {counted(len(islands), 'island')}, with no neighbour "
            f"({listed(islands)}). Link them with graph.with_edges, or use a wider graph."
        )
    return graph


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
    view.data, view.indices, view.indptr = map(frozen, (matrix.data, matrix.indices, matrix.indptr))
    return view
