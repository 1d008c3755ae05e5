"""The site weights of EOFs: from the latitudes, or the caller's own on any layout."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.advice import advice, python_only
from ..core.align import align
from ..core.checks import one_of
from ..core.errors import InputError, listed
from ..core.labels import Axis
from ..core.names import in_degrees, is_latitude
from ..core.nodata import with_gaps
from ..core.types import Floats
from ..runtime.lazy import unmasked


def area_weights(weights: Any, sites: Axis) -> Floats:
    """One number for each site, from the `weights` of `eof`."""
    if weights is None:
        return np.ones(len(sites))
    if isinstance(weights, str):
        one_of("weights", weights, ("coslat",))
        return np.sqrt(np.cos(np.radians(_latitudes(sites))))
    if (sites.cells is not None and np.shape(weights) != (len(sites),)) or hasattr(weights, "dims"):
        values = _on_cells(weights, sites)
    elif isinstance(weights, pd.Series):
        known = len(weights) > len(sites) and sites.index.isin(weights.index).all()
        given = weights.loc[sites.index] if known else weights
        values = align(given, sites.index, owner="the data")[0].values[:, 0]
    else:
        values = align(weights, sites.index, owner="the data")[0].values.squeeze()
    if values.shape != (len(sites),) or not (values >= 0).all() or not 0 < values.sum() < np.inf:
        raise InputError("weights needs one finite number per site, none negative and not all 0.")
    return values


def _latitudes(sites: Axis) -> Floats:
    if sites.cells is not None and (found := in_degrees(sites.cells, "latitude")) is not None:
        name = found.name
        latitudes = _on_cells(found, sites)
    elif sites.cells is None and (name := next(filter(is_latitude, sites.index.names), None)):
        latitudes = sites.index.get_level_values(name).to_numpy(float)
    else:
        raise InputError(
            python_only('weights="coslat"', otherwise="Weighing by area")
            + " needs a coordinate or index level called lat or latitude, or with the units "
            '"degrees_north". Rename it, or pass '
            + python_only("the weights themselves.", advice("{coslat}.", coslat=False))
        )
    if np.isnan(latitudes).any():
        raise InputError(f"'{name}' has no value at {listed(sites.index[np.isnan(latitudes)])}.")
    if np.abs(latitudes).max() > 90:
        raise InputError(f"'{name}' goes past 90, so it is not a latitude in degrees.")
    return latitudes


def _on_cells(values: Any, sites: Axis) -> Floats:
    """An array over all or some of a cube's site dimensions, as one number per site."""
    import xarray as xr

    cells = sites.cells
    try:
        if hasattr(values, "dims"):
            values = xr.broadcast(with_gaps(values).reindex_like(cells), cells)[0]
            values = values.transpose(*cells.dims)
        spread = np.broadcast_to(unmasked(np.ma.asarray(values, float)), cells.shape)
    except (ValueError, AttributeError):
        raise InputError("weights must lie on the data's own grid of sites.") from None
    rows = cells.values
    result = np.empty(len(sites))
    result[rows[rows >= 0]] = spread[rows >= 0]
    return result
