"""Samples that are given by their coordinates, and the way to them from the graph's sites."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from ..core.advice import python_only
from ..core.errors import InputError
from ..core.graph import Graph
from ..core.points import Points, as_points, as_targets
from ..core.types import Floats, Integers
from ..core.unplaced import with_borrowed_places
from ..graphs.nodes import projection_matrix


class Located(NamedTuple):
    """Where the samples are.

    Attributes
    ----------
    points : Points
    nearest : ndarray
        The position of each one's nearest site in the graph.
    between : csr_array or None
        Samples × sites: their interpolation. None if every sample is on a site.
    reach : float or None
        How far from a site the fields are interpolated, before they begin to fade.
    """

    points: Points
    nearest: Integers
    between: sparse.csr_array | None = None
    reach: float | None = None


def are_coordinates(sites: Any, graph: Graph | None) -> bool:
    """Whether the argument `sites` holds coordinates, and not ids."""
    if isinstance(sites, Points) or hasattr(sites, "geom_type"):
        return True
    if isinstance(sites, list | tuple) and len(sites) and np.ndim(sites[0]) == 1:
        ids_are_tuples = graph is not None and graph.ids.nlevels > 1
        return not ids_are_tuples and all(isinstance(x, int | float | np.number) for x in sites[0])
    return getattr(sites, "ndim", 1) == 2 and sites.shape[1] > 1


def read_coordinates(sites: Any, graph: Graph | None) -> tuple[Points, Floats]:
    """The samples' points, and each row's position among them, which is NaN if it has none."""
    if graph is not None and graph.coords is None:
        raise InputError(
            "The samples are given by their coordinates, and the graph has none. "
            + python_only("Use graph.with_coords(points), or None to have nodes laid out.")
        )
    if isinstance(sites, list | tuple):
        sites = np.array(sites, float)
    if isinstance(sites, pd.Series | pd.DataFrame) and not sites.index.is_unique:
        sites = sites.reset_index(drop=True)
    sites, placed = with_borrowed_places(sites)
    points = as_points(sites) if graph is None else as_targets(sites, as_points(graph))
    return points, np.where(placed, np.arange(len(points)), np.nan)


def locate(points: Points, ids: pd.Index, graph: Graph) -> Located:
    """Put the samples, which messages call by `ids`, on the sites of a graph or between them."""
    points = replace(points, ids=ids)
    sites = as_points(graph)
    gap, nearest = KDTree(sites.cartesian).query(points.cartesian)
    if gap.max() <= 2 * points.rounding:
        return Located(points, nearest)
    spacing = np.median(sites.distance(*graph.adjacency.nonzero()))
    reach = float(max(sites.arc(gap.max()), spacing))
    return Located(points, nearest, projection_matrix(graph, points), reach)
