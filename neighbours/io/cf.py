"""Values by site as a Dataset that follows the CF conventions."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from .. import __version__
from ..core.checks import require_memory
from ..core.crs import grid_mappings
from ..core.dates import as_dates
from ..core.ids import is_default
from ..core.points import Points
from ..core.types import Floats, Integers
from .by_site import Parts, Places, distinct, flat, site_dims
from .cf_types import with_cf_types


class Lattice(NamedTuple):
    """A grid's two axes, named and with y first, and each site's position along them."""

    axes: dict[Any, Any]
    cells: tuple[Integers, ...]

    def sides(self, step: float | None) -> list[float]:
        """A cell's height and width. Those of a single row or column are `step`, or are alike."""
        sides = [np.ptp(axis) / max(len(axis) - 1, 1) for axis in self.axes.values()]
        return [side or step or max(sides) for side in sides]

    def spread(self, values: Any) -> Any:
        """Sites × … as … × y × x, with NaN where there is no site."""
        shape = (*values.shape[1:], *map(len, self.axes.values()))
        require_memory(8.0 * np.prod(shape, dtype=float), "This grid", "Write a .gpkg or a .csv.")
        if values.dtype.kind in "mM":
            out = np.full(shape, "NaT", values.dtype)
        else:
            out = np.full(shape, np.nan, float if values.dtype.kind in "biuf" else object)
        out[..., self.cells[0], self.cells[1]] = values.T
        return out


def lattice_of(points: Points, step: float | None = None, share: float = 0.15) -> Lattice | None:
    """The regular grid that the points lie on, one to a cell, with both axes rising.

    Without its `step`, they must fill that `share` of it, since any rounded points lie on a grid.
    """
    names = ("lat", "lon") if points.metric == "haversine" else ("y", "x")
    if points.metric == "haversine":  # Whichever of the two conventions keeps the map in one piece.
        lon = points.coords[:, 0]
        turns = [lon, lon % 360, (lon + 180) % 360 - 180]
        narrowest = min(map(np.ptp, turns))
        lon = next(each for each in turns if np.ptp(each) < narrowest + 1e-4)
        points = replace(points, coords=np.column_stack([lon, points.coords[:, 1]]))
    sides = points.cell(share) if step is None else np.full(2, step)
    if sides is None:
        return None
    low = points.coords[:, :2].min(axis=0)
    column, row = np.rint((points.coords[:, :2] - low) / sides).astype(int).T
    if len(np.unique(row * (column.max() + 1) + column)) < len(points):
        return None
    axes = {}
    for name, cells, d in zip(names, (row, column), (1, 0), strict=True):
        axes[name] = low[d] + sides[d] * np.arange(cells.max() + 1)
        axes[name][cells] = points.coords[:, d]  # The user's own digits, so that they select.
    return Lattice(axes, (row, column))


def from_pandas(parts: Parts, places: Places) -> xr.Dataset:
    """A grid where the sites make one, and otherwise a list of points.

    Columns that are dates become a dimension. Any other column is a variable of its own.
    """
    points = places.points
    areal = places.shapes is not None and (shapely.get_dimensions(places.shapes) > 0).any()
    lattice = None if areal else _own_grid(points) or lattice_of(points, places.step)
    dims = ("site",) if lattice is None else tuple(lattice.axes)
    if lattice is None:
        x, y = ("lon", "lat") if points.metric == "haversine" else ("x", "y")
        coords = {x: ("site", points.coords[:, 0]), y: ("site", points.coords[:, 1])}
    else:
        coords = dict(lattice.axes)
        y, x = dims
    labelled = points.ids.nlevels == 1 and not is_default(points.ids)
    ids = [(points.ids.name or "id", points.ids)] if labelled else []
    variables = ids + _variables(parts)
    reserved = (*map(str, coords), *dims, "crs", "time", "year")
    names = distinct([_cf_name(title) for title, _ in variables], reserved)

    dataset = xr.Dataset(coords=coords)
    for name, (title, part) in zip(names, variables, strict=True):
        values = part.to_numpy().T if lattice is None else lattice.spread(part.to_numpy())
        dates = _time_coordinate(part.columns) if part.ndim == 2 else None
        time = {} if dates is None else {dates.name: dates}
        attrs = {"long_name": title} | getattr(part, "attrs", {})
        array = xr.DataArray(values, time, (*time, *dims), attrs=attrs)
        if time:  # Each table may have dates that the others lack.
            dataset, array = xr.align(dataset, array, join="outer", exclude=dims)
        dataset[name] = array
    dataset = dataset.set_coords(names[: len(ids)])
    return _with_cf_metadata(dataset, x, y, places, {} if lattice else {"featureType": "point"})


def _variables(parts: Parts) -> list[tuple[Any, Any]]:
    """Each variable's title and values: the tables of dates whole, then every other column."""
    dated = {
        name: p
        for name, p in parts.items()
        if p.ndim == 2 and _time_coordinate(p.columns) is not None
    }
    others = {name: part for name, part in parts.items() if name not in dated}
    return [*dated.items(), *(flat(others).items() if others else ())]


def from_cubes(parts: Parts, places: Places | None) -> xr.Dataset:
    """The cubes on their own coordinates, in their own order, with the sites' dimensions last."""
    dims = site_dims(parts)
    first = next(iter(parts.values()))
    names = distinct([_cf_name(name) for name in parts], (*map(str, first.coords), "crs"))
    cubes = {
        name: part.transpose(..., *dims).assign_attrs(long_name=part.attrs.get("long_name", title))
        for name, (title, part) in zip(names, parts.items(), strict=True)
    }
    dataset = xr.Dataset(cubes).drop_encoding()
    stacked = [dim for dim in dataset.dims if dataset.get_index(dim).nlevels > 1]
    dataset = dataset.reset_index(stacked)
    if places is None:
        return _with_cf_metadata(dataset, None, None, None, {})
    cells = first.isel({d: 0 for d in first.dims if d not in dims}, drop=True).transpose(*dims)
    x, y = (_coordinate_of(cells, along) for along in places.points.coords.T[:2])
    if None in (x, y):
        x, y = ("lon", "lat") if places.points.metric == "haversine" else ("x", "y")
        if not {x, y} & set(dataset.variables):
            grids = (along.reshape(cells.shape) for along in places.points.coords.T)
            dataset = dataset.assign_coords({x: (dims, next(grids)), y: (dims, next(grids))})
    if {x, y} == set(dims):
        dataset = dataset.transpose(..., y, x)  # As GDAL expects.
    return _with_cf_metadata(dataset, x, y, places, {})


def _coordinate_of(cells: xr.DataArray, along: Floats) -> Any:
    """The name of the cube's coordinate that has these values."""
    for name, coordinate in cells.coords.items():
        if coordinate.ndim and coordinate.dtype.kind in "iuf":
            values = coordinate.broadcast_like(cells).transpose(*cells.dims).to_numpy().ravel()
            if np.array_equal(values, along):
                return name
    return None


def _own_grid(points: Points) -> Lattice | None:
    """The grid of a cube whose coordinates are the sites' ids, in its own order."""
    ids = points.ids
    if ids.nlevels != 2:
        return None
    for y, x in ((0, 1), (1, 0)):
        along = [ids.get_level_values(level) for level in (x, y)]
        if None not in ids.names and np.array_equal(np.column_stack(along), points.coords):
            axes = {ids.names[level]: ids.levels[level].to_numpy() for level in (y, x)}
            return Lattice(axes, (ids.codes[y], ids.codes[x]))
    return None


def _time_coordinate(labels: pd.Index) -> pd.Index | None:
    """Years stay the numbers that they are, since a year's survey is of no one day."""
    if hasattr(labels, "calendar"):
        return labels.rename("time")
    if (dates := as_dates(labels)) is None:
        return labels.rename("time") if labels.name in ("date", "time") else None
    if all(len(str(label)) == 4 for label in labels):
        return dates.year.rename("year")
    return (dates if dates.tz is None else dates.tz_convert(None)).rename("time")


def _cf_name(name: Any) -> str:
    """CF's names start with a letter. The user's own name is kept as ``long_name``."""
    return re.sub(r"^(?=[\d_]|$)", "v", re.sub(r"\W", "_", str(name)))


def _with_cf_metadata(
    dataset: xr.Dataset, x: Any, y: Any, places: Places | None, attrs: dict[str, str]
) -> xr.Dataset:
    """The dataset with CF's grid mapping, axes and flags. `x` and `y` name its coordinates."""
    dataset = _in_order_of_time(dataset).copy()
    crs = None if places is None else places.crs
    mapping = next(iter(grid_mappings(dataset)), None)
    if crs is not None and mapping is None:
        mapping = "crs"
        dataset.coords[mapping] = xr.DataArray(np.int32(0), attrs=crs.to_cf())
    for name, array in dataset.variables.items():
        kept = {k: v for k, v in array.attrs.items() if isinstance(v, str) or name == mapping}
        array.attrs = {k: v for k, v in kept.items() if k not in ("bounds", "grid_mapping")}
        if name in dataset.coords and array.dtype.kind == "f":
            array.encoding["_FillValue"] = None
    if places is not None and {x, y} <= set(dataset.coords):
        for name, axis_attrs in zip((x, y), _axis_attributes(places), strict=True):
            dataset[name].attrs |= axis_attrs
            if name not in dataset.dims:
                del dataset[name].attrs["axis"]
    if "time" in dataset.coords and dataset["time"].dtype.kind == "M":
        dataset["time"].attrs |= {"standard_name": "time", "axis": "T"}
    dataset = with_cf_types(dataset)
    if mapping is not None:
        for name in dataset.data_vars:
            dataset[name].encoding["grid_mapping"] = mapping
    return dataset.assign_attrs(Conventions="CF-1.8", source=f"neighbours {__version__}", **attrs)


def _in_order_of_time(dataset: xr.Dataset) -> xr.Dataset:
    """CF asks that the values along an axis be in order."""
    for dim, labels in dataset.indexes.items():
        named = dim in ("time", "date", "year") and labels.dtype.kind in "iuf"
        dated = named or labels.dtype.kind in "mM" or hasattr(labels, "calendar")
        if dated and dim in dataset.dims and not labels.is_monotonic_increasing:
            dataset = dataset.sortby(dim)
    return dataset


def _axis_attributes(places: Places) -> list[dict[str, Any]]:
    if places.points.metric == "haversine":
        return [
            {"axis": "X", "standard_name": "longitude", "units": "degrees_east"},
            {"axis": "Y", "standard_name": "latitude", "units": "degrees_north"},
        ]
    known = places.crs is not None and places.crs.is_projected
    units = {"units": places.crs.cs_to_cf()[0]["units"]} if known else {}
    return [
        {"axis": axis.upper(), "standard_name": f"projection_{axis}_coordinate"} | units
        for axis in "xy"
    ]
