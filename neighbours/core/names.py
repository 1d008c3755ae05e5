"""The names and attributes by which coordinates and ids are known."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np

X_NAMES = ("x", "lon", "long", "longitude", "lng", "easting")
Y_NAMES = ("y", "lat", "latitude", "northing")

ID_NAME = re.compile(
    r"(.*[_. ])?(id|code|fips|geoid)|[fog]id|objectid|polyid"
    r"|site|station|plot|cell|core|node|index",
    re.IGNORECASE,
)
# Not every name that ends in "id": squid and aphids are counted.
CODE_NAME = re.compile(
    r"(?i:(.*[_. ])?(id|code|fips|geoid)([_. ]?(no|num|nr))?\d*|.*_id_.*|id_.*|zip"
    r"|(geo|post|zip|area)code|(state|county)fp\d*"
    r"|(poly|object|tract|area|site|station|plot|cell|county|cnty|region|stf)id\d*)"
    r"|.*[a-z](ID|Id|Code)"
)
KEY_NAME = re.compile(r".*_|(?i:(.*[_. ]|area)?key|(area|neig|rec|site|station|plot)_?(no|num).*)")

_UNIT = r"([ _.]*[(\[]?(k?m|deg|degrees|dd|°|utm|coord|wgs84)[)\]]?)?"
_PAIRS = {
    "xy": ("x", "y"),
    "projected": ("easting", "northing"),
    "degrees": ("lon|long|longitude|lng", "lat|latitude"),
}
_CENTRE = r"(centroid|center|centre|cent|coords?|point|utm|intpt|decimal)[_. ]?"
_SURE = [
    rf"({_CENTRE})?({long}){_UNIT}|{_CENTRE}{short}|({short}|{long})[_. ]?{_CENTRE}"
    for short, long in [("x", "lon|lng|longitude?|easting"), ("y", "lat|latitude|northing")]
]
_DEGREES = {
    "latitude": (r"degrees?_?n(orth)?", r"lat(itude)?s?", r".*lat(itude)?s?|lat(itude)?[_\d].*"),
    "longitude": (
        r"degrees?_?e(ast)?",
        r"(lon|long|lng|longitude)s?",
        r".*lon(g|gitude)?s?|lon(gitude)?[_\d].*",
    ),
}
_NOT_ANGLES = r"k?m|(kilo)?met(er|re)s?|ft|feet|index|cells?|pixels?"


def is_named_like_a_key(name: Any) -> bool:
    """Whether a column's name suggests ids or codes, as ``site``, ``FIPSNO`` and ``plot_id`` do."""
    return any(pattern.fullmatch(str(name)) for pattern in (ID_NAME, CODE_NAME, KEY_NAME))


def coordinate_pairs(columns: Iterable[Any]) -> dict[str, list[Any]]:
    """The first columns named x and y, easting and northing, and lon and lat, with any unit.

    >>> coordinate_pairs(["y", "Lat_dd", "Lon_dd", "Easting (km)", "Northing (km)"])
    {'projected': ['Easting (km)', 'Northing (km)'], 'degrees': ['Lon_dd', 'Lat_dd']}
    """
    names = [name for name in columns if isinstance(name, str)]
    pairs = {
        kind: [[n for n in names if re.fullmatch(f"({axis}){_UNIT}", n.lower())] for axis in axes]
        for kind, axes in _PAIRS.items()
    }
    return {kind: [x[0], y[0]] for kind, (x, y) in pairs.items() if x and y}


def names_axis(name: str, axis: int) -> bool:
    """Whether a name can only be that of an x (0) or a y (1), as ``centroid_y`` and ``lat`` are."""
    return re.fullmatch(_SURE[axis], name.lower()) is not None


def may_name_axis(name: str) -> bool:
    """Whether a name may be a coordinate's, or as well a response's, a count's or a current's."""
    return re.fullmatch(f"(x|y|e|n|east|north|long){_UNIT}", name.lower()) is not None


def north_first(names: Sequence[str] | None) -> bool | None:
    """Whether two coordinates' names say (north, east), or (east, north). None if neither.

    >>> north_first(["UTM_N", "UTM_E"]), north_first(["x_km", "y_km"]), north_first(["a", "b"])
    (True, False, None)
    """
    words = [{name, *re.findall("[a-z]+", name)} for name in map(str.lower, names or ("", ""))]
    east, north = (
        [any(word in known or names_axis(word, axis) for word in each) for each in words[:2]]
        for axis, known in enumerate([(*X_NAMES, "e", "east"), (*Y_NAMES, "n", "north")])
    )
    return north[0] if east == north[::-1] and sum(east) == 1 else None


def in_degrees(cube: Any, which: Literal["latitude", "longitude"]) -> Any:
    """A DataArray's latitude or longitude, on any of its dimensions, or None if it has none.

    CF's units and standard name come first, and then the name. Cell numbers come last, whatever
    they are called, and a coordinate in other units, such as metres, is never taken.
    """
    _, exact, loose = _DEGREES[which]
    found = []
    for key, values in cube.coords.items():
        name = str(key).lower()
        units = str(values.attrs.get("units", "degrees")).lower().strip()
        declared = declares(values, which)
        named = re.fullmatch(loose, name) and not re.fullmatch(_NOT_ANGLES, units)
        if values.ndim and values.dtype.kind in "iuf" and (declared or named):
            rank = (declared, not counts_cells(values), bool(re.fullmatch(exact, name)))
            found.append((rank, np.degrees(values) if units.startswith("rad") else values))
    return max(found, key=lambda each: each[0])[1] if found else None


def declares(variable: Any, which: Literal["latitude", "longitude"]) -> bool:
    """Whether a variable's units or its standard name say, as CF has it, that it is this."""
    units = str(variable.attrs.get("units")).lower().strip()
    named = variable.attrs.get("standard_name") == which
    return named or re.fullmatch(_DEGREES[which][0], units) is not None


def counts_cells(values: Any) -> bool:
    """Whether a coordinate only numbers its cells, one by one."""
    steps = np.asarray(values)
    if steps.ndim != 1 or steps.dtype.kind not in "iuf":
        return False
    return bool(steps.min() >= 0 and (steps % 1 == 0).all() and np.ptp(steps) == len(steps) - 1)


def is_latitude(name: Any) -> bool:
    """Whether a label, which has no units to go by, is named like a latitude."""
    return re.fullmatch(rf"{_DEGREES['latitude'][2]}|lat.*", str(name).lower()) is not None
