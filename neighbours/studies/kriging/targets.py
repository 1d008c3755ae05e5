"""Where to estimate: the cells in reach of the samples, and the nodes of a latent field."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from ...core.advice import advice
from ...core.errors import InputError, counted
from ...core.points import Points, as_targets
from ...core.samples import Samples
from ...core.types import Booleans, Floats
from ...geostat.regrid import usual_gap
from ...geostat.targets import target_grid
from ...io.by_site import Places
from .interpolators import (
    survey_of_date,
)

MAX_NODES = 1000
"""About the most nodes that a latent field is given."""

MAX_ESTIMATES = 2_000_000
"""The most cells × maps that the command takes on."""

_KM_PER_DEGREE = 111.2
_COARSER = 5


def targets_in_reach(
    samples: Points, surveys: list[Points], step: float | None, region: Any, radius: float
) -> tuple[Places, Any]:
    """The targets, and for each of them and each date whether a sample is in reach."""
    given = holds_targets(region)
    if step is None and not given:
        raise InputError(
            advice("Give the side of a cell with {step}, or the targets with {region}.")
        )
    grid = region if given else target_grid(samples if region is None else region, step or 0)
    cells = as_targets(grid, samples)
    cells = replace(cells, crs=samples.crs if cells.crs is None else cells.crs)
    near = np.column_stack([distance_to_nearest(each, cells) <= radius for each in surveys])
    if not near.any():
        raise InputError(
            f"No cell is within {radius:.4g} of a sample. "
            + advice("Widen {radius}, or lower {step}.")
        )
    if given:
        return Places(cells, np.asarray(region.geometry) if hasattr(region, "crs") else None), near
    kept = np.flatnonzero(near.any(axis=1))
    cells = cells.take(kept)
    return Places(replace(cells, ids=pd.RangeIndex(len(cells))), step=step), near[kept]


def holds_targets(region: Any) -> bool:
    """Whether a region is the targets themselves, and not polygons to fill with a grid."""
    shapes = getattr(region, "geometry", region)
    areal = hasattr(region, "geom_type") and np.max(shapely.get_dimensions(shapes)) == 2
    return region is not None and not areal


def refuse_fine_grid(samples: Samples, step: float, region: Any, radius: float | None) -> None:
    """Refuse more than `MAX_ESTIMATES` before any work, by counting the cells of a coarser grid."""
    try:
        coarse = target_grid(samples.points if region is None else region, _COARSER * step)
    except InputError:  # The grid itself is then small, or is refused under its own step.
        return
    n_maps = len(samples.dates)
    cells = len(coarse) * _COARSER**2
    if cells * n_maps <= MAX_ESTIMATES:
        return
    if radius is None:
        radius = usual_gap([survey_of_date(samples, t)[1] for t in range(n_maps)])
    trial = as_targets(coarse.sample(min(len(coarse), 5000), random_state=0), samples.points)
    cells = int(cells * np.mean(distance_to_nearest(samples.points, trial) <= radius))
    if (excess := cells * n_maps / MAX_ESTIMATES) > 1:
        enough = float(f"{1.1 * step * np.sqrt(excess):.2g}")
        raise InputError(
            f"A step of {step:g} makes about {round(cells, -3):,} cells, for "
            f"{counted(n_maps, 'map')}, and the limit is {MAX_ESTIMATES:,} estimates in all. "
            + advice("Pass {step} or more, a smaller {region}, or fewer {columns}. ", step=enough)
            + "In Python, nb.krige has no such limit."
        )


def latent_nodes(samples: Points, step: float, reach: float) -> Points:
    """A grid over all that is within `reach` of a sample, no finer than `step`."""
    unit = _KM_PER_DEGREE if samples.metric == "haversine" else 1
    extent = np.ptp(samples.cartesian, axis=0).max() / unit
    step = max(step, extent / 300)
    diagonals = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    corners = samples.coords[:, None, :2] + reach / unit * diagonals
    while True:
        nodes = as_targets(target_grid(corners.reshape(-1, 2), step), samples)
        nodes = nodes.take(distance_to_nearest(samples, nodes) <= reach + step * unit)
        if len(nodes) <= MAX_NODES:
            return replace(nodes, ids=pd.RangeIndex(len(nodes)))
        step *= max(np.sqrt(len(nodes) / MAX_NODES), 1.05)


def remoteness(samples: Samples, targets: Points, mapped: Booleans) -> float:
    """A mapped target's usual distance to a sample, over a sample's to the next: 1 at random."""
    ratios = []
    for t in np.flatnonzero(mapped.any(axis=0)).tolist():
        tree = KDTree(np.unique(survey_of_date(samples, t)[1].cartesian, axis=0))
        spacing = np.median(tree.query(tree.data, 2)[0][:, 1])
        ratios.append(np.median(tree.query(targets.cartesian[mapped[:, t]])[0]) / spacing)
    return float(np.median(ratios))


def distance_to_nearest(samples: Points, targets: Points) -> Floats:
    """Each target's distance to the nearest sample."""
    return samples.arc(KDTree(samples.cartesian).query(targets.cartesian)[0])
