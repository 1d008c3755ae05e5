"""What the builders on points share: groups, kernels, and the limit on a graph's size."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.checks import number, one_of, require_memory
from ..core.classes import as_classes
from ..core.crs import as_wkt
from ..core.errors import InputError, counted, listed
from ..core.graph import Graph
from ..core.ids import as_ids
from ..core.keys import rows_for
from ..core.points import Points
from ..core.types import Floats, Integers

Pairs: TypeAlias = tuple[Integers, Integers]
Kernel: TypeAlias = str | Callable[[Floats], Floats] | None

MAX_PAIRS = 500_000_000
_BYTES_PER_PAIR = 80

KERNELS: dict[str, Callable[[Floats], Floats]] = {
    "triangular": lambda u: np.maximum(1 - u, 0),
    "parabolic": lambda u: np.maximum(1 - u**2, 0),
    "bisquare": lambda u: np.maximum(1 - u**2, 0) ** 2,
    "gaussian": lambda u: np.exp(-(u**2) / 2),
    "exponential": lambda u: np.exp(-u),
    "inverse": lambda u: 1 / u,
}


def require_room(pairs: float, what: str, way_out: str) -> None:
    """Refuse a graph with too many pairs, before they are listed."""
    if pairs > MAX_PAIRS:
        raise InputError(
            f"{what} would link about {pairs:,.0f} pairs of sites, and the limit is "
            f"{MAX_PAIRS:,}. {way_out}"
        )
    require_memory(pairs * _BYTES_PER_PAIR, f"{what}, with about {pairs:,.0f} pairs,", way_out)


def group_members(points: Points, groups: Any) -> list[Integers]:
    """The positions of each group's sites. A Series of groups is matched by label."""
    if groups is None:
        return [np.arange(len(points))]
    if np.ndim(groups) != 1 or len(groups) != len(points):
        raise InputError(f"groups needs one label for each of the {counted(len(points), 'site')}.")
    codes = as_classes(groups, "groups").codes
    if isinstance(groups, pd.Series):
        rows = rows_for(groups.index, points.ids, ("groups", "the points"))
        codes = codes if rows is None else codes[rows]
    if (codes < 0).any():
        raise InputError(f"groups has no label at {listed(points.ids[codes < 0])}. Give each one.")
    return np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])


def link_within_groups(
    points: Points, groups: list[Integers], link: Callable[[Points], Pairs]
) -> Pairs:
    """The pairs that `link` finds inside each group."""
    if len(groups) == 1 and len(points) > 1:
        return link(points)
    found = [rows[np.array(link(points.take(rows)))] for rows in groups if len(rows) > 1]
    i, j = np.hstack([np.empty((2, 0), int), *found])
    return i, j


def kernel_weights(
    points: Points, pairs: Pairs, kernel: Kernel, bandwidth: float | None, reach: float | None
) -> Floats:
    """The weight of each pair. The bandwidth defaults to `reach`, or else to the longest link."""
    if kernel is None:
        if bandwidth is not None:
            raise InputError("A bandwidth has no effect without a kernel. Pass kernel= too.")
        return np.ones(len(pairs[0]))
    distance = points.distance(*pairs)
    if bandwidth is None:
        # A hair more than the reach, so that the longest links keep a weight above zero.
        widest = max(reach or 0.0, distance.max(initial=0.0)) or 1.0
        bandwidth = 1.0 if kernel == "inverse" else widest * (1 + 1e-9)
    with np.errstate(divide="ignore"):
        if callable(kernel):
            weights = np.broadcast_to(np.asarray(kernel(distance), float), distance.shape)
        else:
            decay = KERNELS[one_of("kernel", kernel, KERNELS)]
            weights = decay(distance / number("bandwidth", bandwidth, above=0))
    if len(bad := np.flatnonzero(~np.isfinite(weights) | (weights < 0))):
        a, b = (points.ids[ends[bad[0]]] for ends in pairs)
        raise InputError(
            f"The kernel gives the weight {weights[bad[0]]:g} to '{a}' and '{b}', which are "
            f"{distance[bad[0]]:g} apart. Choose a kernel that is finite and not negative there."
        )
    return weights


def point_graph(points: Points, matrix: sparse.csr_array, *, symmetric: bool = True) -> Graph:
    """The graph with these weights on these points."""
    matrix.eliminate_zeros()
    return Graph(
        matrix,
        as_ids(points.ids),
        coords=points.coords,
        metric=points.metric,
        crs=as_wkt(points.crs),
        axes=points.axes,
        _known_symmetric=symmetric,
    )
