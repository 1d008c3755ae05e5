"""What each kind of result holds for each site, and those values as one flat table."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.crs import from_wkt
from ..core.errors import InputError
from ..core.graph import Graph
from ..core.ids import find, is_default
from ..core.keys import keyed, rows_for
from ..core.names import is_latitude
from ..core.points import Points, as_points
from ..graphs import grid

Parts = dict[str, Any]
"""Named Series, DataFrames or DataArrays, all of the same sites."""

_MEMBERS = {
    "Factors": ("maps", "omega", "omega_error"),
    "Eigenmaps": ("maps",),
    "Selection": ("maps",),
    "Correspondence": ("rows",),
    "Regions": ("labels",),
    "Kriged": ("estimate", "variance", "observed"),
    "Graph": ("degree",),
}
_NOT_SITES = {
    "time",
    "date",
    "year",
    "factor",
    "map",
    "group",
    "pair",
    "surrogate",
    "column",
    "band",
}


@dataclass(frozen=True)
class Places:
    """Where the sites are. `shapes` are the user's own, if there are any.

    `step` is the side of a cell, where the sites are known to be a grid's.
    """

    points: Points
    shapes: Any = None
    step: float | None = None

    @property
    def crs(self) -> Any:
        import pyproj

        globe = self.points.crs is None and self.points.metric == "haversine"
        return pyproj.CRS("EPSG:4326") if globe else self.points.crs

    def about_greenwich(self) -> "Places":
        """With longitudes from −180 to 180, as a GIS expects. A shape across 180° stays whole."""
        if self.points.metric != "haversine":
            return self
        coords = self.points.coords.copy()
        coords[:, 0] += _turn(coords[:, 0], coords[:, 0])
        shapes = None if self.shapes is None else _shapes_about_greenwich(self.shapes)
        return replace(self, points=replace(self.points, coords=coords), shapes=shapes)


def _turn(west: Any, east: Any) -> Any:
    """The degrees to add to each span of longitude that lies wholly off the map."""
    return 360.0 * ((east <= -180) & (west < -180)) - 360.0 * ((west >= 180) & (east > 180))


def _shapes_about_greenwich(shapes: Any) -> Any:
    import shapely
    from shapely.affinity import translate

    west, _, east, _ = shapely.bounds(shapes).T
    turn = _turn(west, east)
    turned = np.array(shapes, object)
    for site in np.flatnonzero(turn):
        turned[site] = translate(turned[site], turn[site])
    return turned


def parts_of(result: Any) -> Parts:
    """The values by site of a result, a table or a cube."""
    if hasattr(result, "data_vars"):
        return {str(name): array for name, array in result.data_vars.items() if array.ndim}
    if isinstance(result, pd.DataFrame):
        plain = [dtype.name != "geometry" for dtype in result.dtypes]
        return {"value": pd.DataFrame(result.loc[:, plain])}
    if isinstance(result, pd.Series) or hasattr(result, "dims"):
        return {"value" if result.name is None else str(result.name): result}
    if isinstance(result, np.ndarray | list) and np.ndim(result) in (1, 2):
        return parts_of(pd.Series(result) if np.ndim(result) == 1 else pd.DataFrame(result))
    if isinstance(result, dict):
        return result
    if hasattr(result, "values_by_site"):
        return result.values_by_site()
    for kind in type(result).__mro__:
        if kind.__name__ in _MEMBERS:
            found = {name: getattr(result, name, None) for name in _MEMBERS[kind.__name__]}
            return {name: part for name, part in found.items() if part is not None}
    raise InputError(
        f"A {type(result).__name__} has no values by site to export. Pass a table or a cube with "
        "a row per site, or a result such as factors, eigenmaps, a regression or kriged values."
    )


def own_place(result: Any) -> Any:
    """The graph or the geometry that a result carries, or None."""
    if isinstance(result, Graph):
        return result
    if isinstance(result, pd.DataFrame):
        return result.geometry if hasattr(result, "geom_type") else None
    holder = vars(result).get("eigenmaps", result) if hasattr(result, "_headline") else None
    return getattr(holder, "graph", None)


def is_placed(where: Any) -> bool:
    """Whether this says where sites are on a map, as a transect or a bare graph does not."""
    if isinstance(where, Graph):
        return where.coords is not None and where.layout not in ("transect", "circle")
    return where is not None


def site_dims(parts: Parts) -> list[Any]:
    """The one or two dimensions of a cube that are its sites."""
    first = next(iter(parts.values()))
    shared = [d for d in first.dims if all(d in part.dims for part in parts.values())]
    dims = [d for d in shared if d not in _NOT_SITES and first[d].dtype.kind != "M"]
    return (dims or shared)[-2:]


def cube_places(parts: Parts, where: Any) -> Places | None:
    """Every cell of a cube, by its own coordinates. If they have no CRS, a graph may lend it."""
    points = _cube_points(parts)
    if points is not None and points.crs is None and isinstance(where, Graph):
        points = replace(points, crs=from_wkt(where.crs))
    return None if points is None else Places(points)


def _cube_points(parts: Parts) -> Points | None:
    first = next(iter(parts.values()))
    dims = site_dims(parts)
    cells = first.isel({d: 0 for d in first.dims if d not in dims}, drop=True).transpose(*dims)
    if len(dims) == 2:
        return as_points(grid(cells.copy(data=np.ones(cells.shape, bool))))
    along = {name: c for name, c in cells.coords.items() if c.ndim == 1 and c.dtype.kind == "f"}
    frame = pd.DataFrame(along, cells.get_index(dims[0]))
    globe = any(map(is_latitude, frame))
    return as_points(frame, "haversine" if globe else None) if len(along) > 1 else None


def flat(parts: Parts) -> pd.DataFrame:
    """Sites × columns. Where several parts have columns, each starts with its part's name."""
    if hasattr(next(iter(parts.values())), "dims"):
        dims = site_dims(parts)
        parts = {name: _unstacked(part, dims) for name, part in parts.items()}
    several = sum(part.ndim == 2 for part in parts.values()) > 1
    frames = []
    for name, part in parts.items():
        if part.ndim == 1:
            frames.append(part.to_frame(name))
            continue
        prefix = f"{name}_" if several or is_default(part.columns) else ""
        frames.append(part.set_axis([prefix + c for c in _column_names(part.columns)], axis=1))
    return pd.concat(frames, axis=1)


def arranged(parts: Parts, where: Any) -> tuple[Parts, Places]:
    """Pandas parts and their places, row for row.

    The order is that of the user's shapes or points, and a site with no value is kept, empty. A
    graph gives only the places, and leaves the order as it is.
    """
    if isinstance(where, Places):
        return parts, where
    index = next(iter(parts.values())).index
    if isinstance(where, pd.DataFrame):
        (where,) = keyed(index, where)
    points = as_points(where)
    labelled = isinstance(where, pd.DataFrame | pd.Series | Graph | Points)
    shapes = where.geometry if hasattr(where, "geom_type") or isinstance(where, Graph) else None
    shapes = None if shapes is None else np.asarray(shapes)
    if index.equals(points.ids) or (not labelled and len(points) == len(index)):
        return parts, Places(replace(points, ids=index), shapes)
    if len(parts) == 1 and not is_default(points.ids):
        parts = {name: keyed(points.ids, part)[0] for name, part in parts.items()}
        index = next(iter(parts.values())).index
    rows = find(points.ids, index) if points.ids.is_unique and index.is_unique else np.array([-1])
    if (rows < 0).any():
        rows_for(index, points.ids, ("the values", "the places"))
        ids = points.ids if is_default(index) else index
        return _indexed(parts, ids), Places(replace(points, ids=ids), shapes)
    if isinstance(where, Graph):
        placed = replace(points.take(rows), ids=index)
        return parts, Places(placed, None if shapes is None else shapes[rows])
    parts = _indexed(parts, points.ids[rows])
    return {name: part.reindex(points.ids) for name, part in parts.items()}, Places(points, shapes)


def distinct(names: list[str], taken: tuple[str, ...] = ()) -> list[str]:
    """The names, with a number after any that repeats another in any letter case."""
    used = {name.casefold() for name in taken}
    result = []
    for name in names:
        fresh = name
        number = 1
        while fresh.casefold() in used:
            number += 1
            fresh = f"{name}_{number}"
        used.add(fresh.casefold())
        result.append(fresh)
    return result


def _indexed(parts: Parts, ids: pd.Index) -> Parts:
    return {name: part.set_axis(ids) for name, part in parts.items()}


def _unstacked(cube: Any, dims: list[Any]) -> pd.Series | pd.DataFrame:
    def labels(names: list[Any]) -> pd.Index:
        indexes = [cube.get_index(name) for name in names]
        return indexes[0] if len(names) == 1 else pd.MultiIndex.from_product(indexes, names=names)

    others = [dim for dim in cube.dims if dim not in dims]
    sites = labels(dims)
    values = cube.transpose(*dims, *others).to_numpy().reshape(len(sites), -1)
    return pd.DataFrame(values, sites, labels(others)) if others else pd.Series(values[:, 0], sites)


def _column_names(labels: pd.Index) -> list[str]:
    if isinstance(labels, pd.DatetimeIndex) and labels.normalize().is_unique:
        return list(labels.strftime("%Y-%m-%d"))
    return ["_".join(map(str, each)) if isinstance(each, tuple) else str(each) for each in labels]
