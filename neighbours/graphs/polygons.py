"""Contiguity of polygons, true to their shapes and not only to their vertices."""

from typing import Any, Literal

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from ..core.advice import python_only
from ..core.checks import number, one_of
from ..core.edges import symmetric_adjacency
from ..core.errors import InputError, counted, listed
from ..core.graph import Graph, warn_of_islands
from ..core.ids import as_ids
from ..core.shapes import as_shapes, join_at_antimeridian
from ..core.types import Booleans, Metric
from ..runtime.threads import parallel, slices
from .linking import Pairs


def contiguity(
    polygons: Any,
    rule: Literal["queen", "rook"] = "queen",
    snap: float = 0.0,
    *,
    metric: Metric | None = None,
) -> Graph:
    """Link the polygons that touch or overlap, whether or not they share vertices.

    Parameters
    ----------
    polygons : GeoDataFrame, GeoSeries or sequence of shapely polygons
        Its index gives the ids.
    rule : {"queen", "rook"}
        Any contact links, or only a length of border or an overlap.
    snap : float
        Close gaps up to this wide, in the coordinates' units.
    metric : {"euclidean", "haversine"}, optional
        "haversine", the default for a geographic CRS, also links polygons that meet at 180°.

    Returns
    -------
    Graph
        Symmetric and binary, with the polygons' ids, their shapes as `geometry` and their centroids
        as `coords`. A warning names any islands.

    Examples
    --------
    >>> squares = [shapely.box(x, y, x + 1, y + 1) for x in (0, 1) for y in (0, 1)]
    >>> contiguity(squares).n_edges, contiguity(squares, "rook").n_edges
    (6, 4)
    """
    one_of("rule", rule, ("queen", "rook"))
    one_of("metric", metric, ("euclidean", "haversine", None))
    series = _as_polygons(polygons)
    snap = number("snap", snap, least=0)
    shapes = as_shapes(series, metric)
    link = _contacts_on_globe if shapes.metric == "haversine" else _contacts
    graph = Graph(link(shapes.geometry, rule, snap), as_ids(series.index), _known_symmetric=True)
    graph = graph.with_coords(series, metric)
    warn_of_islands(graph)
    return graph


def _contacts_on_globe(shapes: Any, rule: str, snap: float) -> sparse.csr_array:
    """`_contacts`, with a copy 360° to the east of each shape that could touch another there."""
    n = len(shapes)
    shapes = join_at_antimeridian(shapes)
    west, _, east, _ = shapely.bounds(shapes).T
    copied = np.flatnonzero(west + 360 <= east.max() + snap + 1e-9)
    if len(copied) == 0:
        return _contacts(shapes, rule, snap)
    copies = shapely.transform(shapes[copied], lambda xy: np.add(xy, [360, 0]))
    site = np.r_[np.arange(n), copied]
    i, j = (site[end] for end in _contacts(np.r_[shapes, copies], rule, snap).nonzero())
    return symmetric_adjacency(i[i < j], j[i < j], n).sign()


def _contacts(shapes: Any, rule: str, snap: float) -> sparse.csr_array:
    """The binary matrix of the shapes that are in contact on the plane."""
    n = len(shapes)
    bounds = shapely.bounds(shapes)
    gap = snap + 8 * float(np.spacing(np.abs(bounds).max()))

    # Most neighbours in a clean map share exact vertices, which is far quicker to see.
    w = _shared_boundary(shapes, segments=rule == "rook", shorter_than=gap)

    # The other pairs whose boxes meet need a true comparison of their borders.
    boxes = shapely.box(*(bounds + gap * np.array([-1, -1, 1, 1])).T)
    i, j = shapely.STRtree(shapes).query(boxes)
    i, j = (symmetric_adjacency(i[i < j], j[i < j], n) > w).nonzero()
    doubtful = i < j
    if rule == "rook":
        common = np.minimum(bounds[i, 2:], bounds[j, 2:]) - np.maximum(bounds[i, :2], bounds[j, :2])
        doubtful &= common.max(axis=1) > gap
    i, j = i[doubtful], j[doubtful]
    linked = _compare_borders(shapes, (i, j), rule, gap)
    return w + symmetric_adjacency(i[linked], j[linked], n)


def _compare_borders(shapes: Any, candidates: Pairs, rule: str, gap: float) -> Booleans:
    """Which of the pairs are in contact, once their invalid shapes are mended."""
    i, j = candidates
    shapes = shapes.copy()
    involved = np.union1d(i, j)
    broken = involved[~shapely.is_valid(shapes[involved])]
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure")
    verdicts = parallel(
        lambda pairs: _in_contact(shapes[i[pairs]], shapes[j[pairs]], rule, gap),
        slices(len(i), 2048),
        "Comparing borders",
    )
    return np.concatenate([np.empty(0, bool), *verdicts])


def _in_contact(a: Any, b: Any, rule: str, gap: float) -> Booleans:
    contact = shapely.dwithin(a, b, gap)
    if rule == "rook":
        a = shapely.snap(a[contact], b[contact], gap)
        b = shapely.snap(b[contact], a, gap)
        common = shapely.intersection(shapely.make_valid(a), shapely.make_valid(b))
        contact[contact] = shapely.length(common) > 2 * gap
    return contact


def _shared_boundary(shapes: Any, segments: bool, shorter_than: float) -> sparse.csr_array:
    """The binary matrix of the shapes that have a vertex in common, or a whole segment."""
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    piece = pd.factorize(xy.view(np.complex128).ravel())[0]
    if segments:
        real = (owner[:-1] == owner[1:]) & _within_ring(shapes, len(xy))
        real &= np.hypot(*np.diff(xy, axis=0).T) > 2 * shorter_than
        low, high = np.minimum(piece[:-1], piece[1:]), np.maximum(piece[:-1], piece[1:])
        piece = pd.factorize((low * len(xy) + high)[real])[0]
        owner = owner[:-1][real]
    incidence = sparse.csr_array(
        (np.ones(len(piece), bool), (owner, piece)), (len(shapes), len(xy))
    )
    i, j = sparse.triu(incidence @ incidence.T, 1).nonzero()
    return symmetric_adjacency(i, j, len(shapes))


def _within_ring(shapes: Any, vertices: int) -> Booleans:
    """For each vertex but the last, whether the next one belongs to the same ring."""
    same = np.ones(vertices, bool)
    single = shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON
    if not single.all() or shapely.get_num_interior_rings(shapes).any():
        rings = shapely.get_rings(shapely.get_parts(shapes))
        same[shapely.get_num_coordinates(rings).cumsum() - 1] = False
    return same[:-1]


def _as_polygons(polygons: Any) -> Any:
    import geopandas

    try:
        series = geopandas.GeoSeries(getattr(polygons, "geometry", polygons))
    except (TypeError, ValueError):
        raise InputError(
            f"contiguity needs polygons, not {type(polygons).__name__}. "
            "For points, use delaunay, knn or distance_band."
        ) from None
    if series.empty:
        raise InputError("There are no polygons.")
    shapes = series.to_numpy()
    odd = (shapely.get_dimensions(shapes) != 2) | shapely.is_empty(shapes)
    if odd.any():
        raise InputError(
            f"There is no polygon at {counted(odd.sum(), 'site')} ({listed(series.index[odd])}). "
            "Mend or drop them; for points, use delaunay, knn or "
            + python_only("distance_band.", otherwise="band.")
        )
    return series
