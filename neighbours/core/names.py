"""The names and attributes by which coordinates are known."""

import re
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

X_NAMES = ("x", "lon", "long", "longitude", "lng", "easting")
Y_NAMES = ("y", "lat", "latitude", "northing")

_DEGREES = {
    "latitude": (r"degrees?_?n(orth)?", r"lat(itude)?s?", r".*lat(itude)?s?|lat(itude)?[_\d].*"),
    "longitude": (
        r"degrees?_?e(ast)?",
        r"(lon|long|lng|longitude)s?",
        r".*lon(g|gitude)?s?|lon(gitude)?[_\d].*",
    ),
}
_NOT_ANGLES = r"k?m|(kilo)?met(er|re)s?|ft|feet|index|cells?|pixels?"


def north_first(names: Sequence[str] | None) -> bool | None:
    """Whether two coordinates' names say (north, east), or (east, north). None if neither.

    >>> north_first(["UTM_N", "UTM_E"]), north_first(["x_km", "y_km"]), north_first(["a", "b"])
    (True, False, None)
    """
    words = [set(re.findall("[a-z]+", name.lower())) for name in names or ("", "")][:2]
    east = [bool(each & {*X_NAMES, "e", "east"}) for each in words]
    north = [bool(each & {*Y_NAMES, "n", "north"}) for each in words]
    return north[0] if east == north[::-1] and sum(east) == 1 else None


def in_degrees(cube: Any, which: Literal["latitude", "longitude"]) -> Any:
    """A DataArray's latitude or longitude, on any of its dimensions, or None if it has none.

    CF's units and standard name come first, and then the name. Cell numbers come last, whatever
    they are called, and a coordinate in other units, such as metres, is never taken.
    """
    cf_units, exact, loose = _DEGREES[which]
    found = []
    for key, values in cube.coords.items():
        name, units = str(key).lower(), str(values.attrs.get("units", "degrees")).lower().strip()
        declared = bool(re.fullmatch(cf_units, units)) or values.attrs.get("standard_name") == which
        named = re.fullmatch(loose, name) and not re.fullmatch(_NOT_ANGLES, units)
        if values.ndim and values.dtype.kind in "iuf" and (declared or named):
            rank = (declared, not counts_cells(values), bool(re.fullmatch(exact, name)))
            found.append((rank, np.degrees(values) if units.startswith("rad") else values))
    return max(found, key=lambda each: each[0])[1] if found else None


def counts_cells(values: Any) -> bool:
    """Whether a coordinate only numbers its cells, one by one."""
    steps = np.asarray(values)
    if steps.ndim != 1 or steps.dtype.kind not in "iuf":
        return False
    return bool(steps.min() >= 0 and (steps % 1 == 0).all() and np.ptp(steps) == len(steps) - 1)


def is_latitude(name: Any) -> bool:
    """Whether a label, which has no units to go by, is named like a latitude."""
    return re.fullmatch(_DEGREES["latitude"][2], str(name).lower()) is not None
