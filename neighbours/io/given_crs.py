"""The coordinate reference system (CRS) that the user gives for a file's coordinates.

It says what the numbers mean. Nothing is reprojected.
"""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..core.advice import option
from ..core.crs import from_wkt, grid_mappings
from ..core.errors import InputError, warn
from ..core.names import Y_NAMES, declares, is_latitude, north_first
from .by_site import distinct


def as_crs(crs: Any) -> Any:
    """Whatever pyproj knows a CRS by, as a CRS of maps. None stays None."""
    if crs is None:
        return None
    import pyproj

    try:
        found = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        found = None
    if found is None or not (found.is_geographic or found.is_projected or found.is_engineering):
        raise InputError(
            f"'{crs}' is not a known coordinate reference system of maps. Give its code, as in "
            f"{option('crs', 'EPSG:32631')}, or its WKT or PROJ text."
        )
    return found


def site_shapes(table: pd.DataFrame, xy: list[str], crs: Any, *, prefer_xy: bool) -> Any:
    """Where a table's rows are, as a GeoSeries in `crs` or else in their own. None if nowhere."""
    import geopandas

    if hasattr(table, "geom_type") and not (xy and prefer_xy):
        shapes: Any = table.geometry
        if crs is not None:
            _require_fit(crs, shapely.get_coordinates(shapes.to_numpy())[:, 1], named=False)
        return shapes if crs is None else shapes.set_crs(crs, allow_override=True)
    if not xy:
        return None
    swapped = north_first(xy) or (is_latitude(xy[0]) and not is_latitude(xy[1]))
    east, north = xy[::-1] if swapped else xy
    x, y = table[[east, north]].to_numpy(float, na_value=np.nan).T
    if crs is not None:
        _require_fit(crs, y, named=is_latitude(north))
    elif is_latitude(north) and not (np.abs(y) > 90).any():
        crs = "EPSG:4326"
    points = np.where(np.isnan(x + y), None, shapely.points(x, y))
    return geopandas.GeoSeries(points, table.index, crs)


def table_in(table: pd.DataFrame, xy: list[str], crs: Any, *, prefer_xy: bool) -> Any:
    """The table as a GeoDataFrame in this CRS.

    Where its places are columns of coordinates, and it has shapes too, those keep their own.
    """
    import geopandas

    shapes = site_shapes(table, xy, crs, prefer_xy=prefer_xy)
    if shapes is None:
        warn(f"{option('crs')} is not used, since the table has no coordinates or shapes.")
        return table
    if not hasattr(table, "geom_type"):
        (name,) = distinct(["geometry"], tuple(map(str, table.columns)))
        return geopandas.GeoDataFrame(table.assign(**{name: shapes}), geometry=name)
    layer: Any = table
    if xy and prefer_xy and layer.crs is not None:
        return layer
    _warn_if_overridden(layer.crs, crs)
    return layer.set_crs(crs, allow_override=True)


def cube_in(cube: Any, crs: Any) -> Any:
    """The cube with this CRS, in the coordinate in which CF and rioxarray look for one."""
    import xarray as xr

    mappings = grid_mappings(cube)
    for notes in mappings.values():
        _warn_if_overridden(from_wkt(notes.get("crs_wkt", notes.get("spatial_ref"))), crs)
    for dim in cube.dims:
        north = cube[dim]
        named = declares(north, "latitude") or is_latitude(dim)
        if dim in cube.coords and (named or str(dim).lower() in Y_NAMES):
            _require_fit(crs, north.to_numpy(), named=named)
    cube = cube.drop_vars(list(mappings))
    cube.attrs = {key: value for key, value in cube.attrs.items() if key != "grid_mapping"}
    cube.encoding = cube.encoding | {"grid_mapping": "spatial_ref"}
    return cube.assign_coords(spatial_ref=xr.DataArray(np.int32(0), attrs=crs.to_cf()))


def _require_fit(crs: Any, north: Any, *, named: bool) -> None:
    """Refuse degrees with a projected CRS, and the reverse. `named` says `north` is a latitude."""
    farthest = np.abs(north[np.isfinite(north)]).max(initial=0)
    if crs.is_geographic:
        if farthest * crs.axis_info[0].unit_conversion_factor > np.radians(91):
            raise InputError(
                f"{crs.name} is in degrees, but the coordinates reach {farthest:,.0f} north or "
                f"south. Give the CRS that they are in, with {option('crs')}."
            )
    elif named and farthest <= 90:
        raise InputError(
            f"The coordinates are longitudes and latitudes, but {crs.name} is projected. "
            f"{option('crs')} names the CRS that they are in, and converts nothing."
        )


def _warn_if_overridden(own: Any, given: Any) -> None:
    if own is not None and not own.equals(given, ignore_axis_order=True):
        warn(
            f"The file says that it is in {own.name}. Its coordinates are taken to be in "
            f"{given.name} instead, and are not converted."
        )
