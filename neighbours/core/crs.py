"""Coordinate reference systems. A graph keeps its own as WKT text, which any file can hold."""

import math
from functools import lru_cache
from typing import Any

_CONVERTED = " (converted to degrees)"


def as_wkt(crs: Any) -> str | None:
    """A pyproj CRS as text. Text and None stay as they are."""
    return crs if crs is None or isinstance(crs, str) else crs.to_wkt()


@lru_cache(maxsize=16)
def from_wkt(text: str | None) -> Any:
    """The pyproj CRS that the text describes, or None."""
    if text is None:
        return None
    import pyproj

    return pyproj.CRS(text)


def distance_unit(metric: str, crs: Any, axes: Any = None) -> str:
    """What distances are measured in, as words that can follow "in".

    >>> distance_unit("haversine", None), distance_unit("euclidean", None, ["X", "Y"])
    ('km', 'the units of X and Y')
    """
    if metric == "haversine":
        return "km"
    crs = from_wkt(crs) if isinstance(crs, str) else crs
    if crs is not None and crs.axis_info:
        unit = str(crs.axis_info[0].unit_name).replace("foot", "feet")
        return unit if unit.endswith(("s", "feet")) else f"{unit}s"
    return f"the units of {' and '.join(axes) if axes else 'the coordinates'}"


def grid_mappings(cube: Any) -> dict[Any, dict[str, Any]]:
    """The attributes of each coordinate in which CF or rioxarray keeps a cube's CRS, by name."""
    marks = {"crs_wkt", "spatial_ref", "grid_mapping_name"}
    return {
        key: dict(c.attrs) for key, c in cube.coords.items() if not c.ndim and marks & {*c.attrs}
    }


def declared(crs: Any) -> Any:
    """The CRS, or None for the placeholders that a GeoPackage has in place of none."""
    name = "" if crs is None else crs.name.lower().replace("_", " ")
    return None if "undefined geographic" in name or "undefined cartesian" in name else crs


def with_degrees(crs: Any) -> tuple[Any, float]:
    """A geographic CRS with its angles in degrees, and the degrees in one of its own units."""
    if crs is None or not crs.is_geographic:
        return crs, 1.0
    unit = math.degrees(crs.axis_info[0].unit_conversion_factor)
    if math.isclose(unit, 1):
        return crs, 1.0
    description = crs.geodetic_crs.to_json_dict()
    description.pop("id", None)
    description["name"] += _CONVERTED
    for axis in description["coordinate_system"]["axis"][:2]:
        axis["unit"] = "degree"
    return type(crs).from_json_dict(description), round(unit, 12)


def was_converted(crs: Any) -> bool:
    """Whether `with_degrees` made this CRS from one in other units."""
    return crs is not None and crs.name.endswith(_CONVERTED)
