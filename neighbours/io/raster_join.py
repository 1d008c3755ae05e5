"""GeoTIFFs joined to a table by place, as other files are by id.

The bands join as blank columns first, so that they get roles as any file's columns do. They are
filled once the table's coordinates are numbers.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..core.advice import advice, option
from ..core.errors import InputError, counted, listed, warn
from .by_site import distinct
from .given_crs import site_shapes
from .nodata_codes import warn_of_codes
from .rasters import Raster, describe
from .roles import Roles, TableOptions
from .sampling import Sampled, sample
from .sheets import Sheet

_WELL_COVERED = 0.9
_SEGMENTS = 100


@dataclass(frozen=True)
class JoinedRaster:
    """A raster whose bands are named as the table's columns, and its sheet of blanks."""

    raster: Raster
    sheet: Sheet


def blank_sheets(
    files: list[tuple[Path, str | None]], sheets: list[Sheet], nodata: Any
) -> list[JoinedRaster]:
    """Each file's bands, or the one band that is named, row for row with the `sheets`."""
    taken = [name for sheet in sheets for name in sheet.frame.columns]
    joined = []
    for path, band in files:
        raster = describe(path, band, nodata)
        if raster.transform.is_identity:
            raise InputError(
                f"'{path.name}' does not say where its cells are. Georeference it, or keep its "
                "world file (.tfw) beside it."
            )
        raster = _with_free_names(raster, taken)
        taken += raster.bands
        blanks = pd.DataFrame(0.5, sheets[0].frame.index, list(raster.bands))
        found = {"format": "GeoTIFF", "bands": list(raster.bands)}
        joined.append(JoinedRaster(raster, Sheet(path, blanks, found)))
    return joined


def sampled_columns(
    rasters: list[JoinedRaster], table: pd.DataFrame, roles: Roles, options: TableOptions, crs: Any
) -> dict[str, Any]:
    """Each band's values at the table's rows. Each sheet notes how they were found."""
    if not rasters:
        return {}
    shapes = site_shapes(table, roles.coordinates, crs, prefer_xy=bool(options.xy))
    if shapes is None:
        raise InputError(
            f"'{rasters[0].raster.path.name}' is joined by place, and the table has no coordinates "
            f"or shapes. Name their columns with {option('xy')}, or join the shapes too."
        )
    names = table[roles.id].astype(str) if roles.id else "row " + table.index.astype(str)
    # A long table repeats each shape, and one reading serves all its rows.
    place, _ = pd.factorize(shapely.to_wkb(shapes.to_numpy()), use_na_sentinel=False)
    first = np.unique(place, return_index=True)[1]
    sites = shapes.iloc[first].set_axis(np.asarray(names)[first])
    columns: dict[str, Any] = {}
    for joined in rasters:
        found = _sample(joined.raster, sites, options.classes, options.nodata, options.missing)
        columns |= dict(zip(joined.raster.bands, found.values[place].T, strict=True))
        how = "averaged over" if (shapely.area(sites.to_numpy()) > 0).any() else "sampled at"
        reached = f"{found.inside.sum():,} of {counted(len(sites), 'site')}"
        joined.sheet.found["matched"] = f"{how} {reached}"
        joined.sheet.found.pop("decimal", None)
    return columns


def sampled_again(
    files: list[tuple[Path, str | None]], columns: list[str], sites: Any, classes: Any, nodata: Any
) -> dict[str, Any]:
    """The `columns` that these rasters gave to a table, at other sites. Outside them, gaps."""
    values: dict[str, Any] = {}
    for path, band in files:
        raster = describe(path, band, nodata)
        bands = {
            column: number
            for name, number in raster.bands.items()
            for column in (name, f"{name}_{path.stem}")
            if column in columns and column not in values
        }
        if bands:
            found = _sample(replace(raster, bands=bands), sites, classes, nodata, "drop")
            values |= dict(zip(bands, found.values.T, strict=True))
    return values


def _with_free_names(raster: Raster, taken: list[str]) -> Raster:
    """A band that shares its name with a column gets the file's too."""
    used = {name.casefold() for name in taken}
    clashing = [name for name in raster.bands if name.casefold() in used]
    wanted = [f"{name}_{raster.path.stem}" if name in clashing else name for name in raster.bands]
    names = dict(zip(raster.bands, distinct(wanted, tuple(taken)), strict=True))
    if clashing:
        warn(
            f"The table already has {listed(clashing, quote=True)}, so the values from "
            f"'{raster.path.name}' are called {listed([names[c] for c in clashing], quote=True)}."
        )
    return replace(raster, bands={names[name]: number for name, number in raster.bands.items()})


def _sample(raster: Raster, sites: Any, classes: Any, nodata: Any, missing: str) -> Sampled:
    """The values at the sites, once whatever is amiss has been said."""
    classes = {str(name).casefold() for name in classes or []}
    is_class = np.array([name.casefold() in classes for name in raster.bands])
    found = sample(raster, _in_crs_of(raster, sites), is_class)
    if not found.inside.any():
        raise InputError(_apart_message(raster, sites))
    _warn_if_crs_assumed(raster, sites)
    if nodata is None:
        warn_of_codes(np.vstack(found.seen), list(raster.bands))
    _report_gaps(found, sites, raster, missing)
    return found


def _in_crs_of(raster: Raster, sites: Any) -> Any:
    if raster.crs is None or sites.crs is None or sites.crs == raster.crs:
        return sites.to_numpy()
    import pyproj

    # A straight side bends in another projection, so it needs points along it.
    shapes = sites.to_numpy().copy()
    sided = shapely.length(shapes) > 0
    shapes[sided] = shapely.segmentize(shapes[sided], shapely.length(shapes[sided]) / _SEGMENTS)
    try:
        convert = pyproj.Transformer.from_crs(sites.crs, raster.crs, always_xy=True).transform
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"The sites cannot be converted from {sites.crs.name} to {raster.crs.name}, in which "
            f"'{raster.path.name}' is. Give both in one CRS."
        ) from None
    converted = shapely.transform(shapes, convert, interleaved=False)
    if raster.crs.is_geographic and not sites.crs.is_geographic:
        west, _, east, _ = shapely.bounds(converted).T
        torn = east - west > 180  # These lie across 180°.
        converted[torn] = shapely.transform(converted[torn], _from_0_to_360)
    return converted


def _from_0_to_360(lonlat: Any) -> Any:
    return np.column_stack([lonlat[:, 0] % 360, lonlat[:, 1]])


def _apart_message(raster: Raster, sites: Any) -> str:
    def span(west: float, south: float, east: float, north: float, crs: Any) -> str:
        system = "no CRS" if crs is None else crs.name
        return f"x {west:.7g} to {east:.7g}, y {south:.7g} to {north:.7g}; {system}"

    x, y = raster.place(np.array([0, raster.width]), np.array([0, raster.height]))
    extent = span(x.min(), y.min(), x.max(), y.max(), raster.crs)
    west, south, east, north = sites.total_bounds
    if raster.crs is None:
        remedy = "Save the raster with its CRS, or give the sites in its coordinates."
    else:
        remedy = f"Give the CRS that the sites are in, with {option('crs')}, or check the file."
    return (
        f"None of the sites ({span(west, south, east, north, sites.crs)}) lies in "
        f"'{raster.path.name}' ({extent}). {remedy}"
    )


def _warn_if_crs_assumed(raster: Raster, sites: Any) -> None:
    if raster.crs is None and sites.crs is not None:
        warn(f"'{raster.path.name}' has no CRS. It is taken to be in the sites', {sites.crs.name}.")
    elif sites.crs is None and raster.crs is not None:
        warn(
            f"The sites have no CRS. They are taken to be in that of '{raster.path.name}', "
            f"{raster.crs.name}. Give theirs with {option('crs')}."
        )


def _report_gaps(found: Sampled, sites: Any, raster: Raster, missing: str) -> None:
    def these(chosen: Any) -> str:
        return f"{counted(int(chosen.sum()), 'site')} ({listed(sites.index[chosen])})"

    file = raster.path.name
    placed = ~(sites.isna() | sites.is_empty).to_numpy()
    if (outside := placed & ~found.inside).any():
        fault = f"'{file}' does not reach {these(outside)}."
        if missing == "raise":
            remedy = advice("Check their places, or leave them out with {missing}.", missing="drop")
            raise InputError(f"{fault} {remedy}")
        warn(f"{fault} They have gaps in its columns.")
    if (empty := found.inside & np.isnan(found.values).any(axis=1)).any():
        warn(f"'{file}' has no data at {these(empty)}.")
    if (partial := ((found.covered > 0) & (found.covered < _WELL_COVERED)).any(axis=1)).any():
        warn(
            f"'{file}' has values for less than {_WELL_COVERED:.0%} of the area of "
            f"{these(partial)}. Each mean is that of the part that has them."
        )
