"""What each column of a table is for: the id, the place, a code, or a variable."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import listed, warn
from ..core.names import coordinate_pairs, may_name_axis, names_axis
from .numbers import as_labels

_ID_NAME = re.compile(
    r"(.*[_. ])?(id|code|fips|geoid)|[fog]id|objectid|polyid"
    r"|site|station|plot|cell|core|node|index",
    re.IGNORECASE,
)
# Not every name that ends in "id": squid and aphids are counted.
_CODE_NAME = re.compile(
    r"(?i:(.*[_. ])?(id|code|fips|geoid)([_. ]?(no|num|nr))?\d*|.*_id_.*|id_.*|zip"
    r"|(geo|post|zip|area)code|(state|county)fp\d*"
    r"|(poly|object|tract|area|site|station|plot|cell|county|cnty|region|stf)id\d*)"
    r"|.*[a-z](ID|Id|Code)"
)
_KEY_NAME = re.compile(r".*_|(?i:(.*[_. ]|area)?key|(area|neig|rec|site|station|plot)_?(no|num).*)")
_WKT = re.compile(
    r"(SRID=(\d+);)?\s*(MULTI)?(POINT|POLYGON|LINESTRING)\s*(Z|M|ZM)?\s*\(", re.IGNORECASE
)
_ROW_COUNTERS = ("fid", "ogc_fid", "objectid", "gid", "row_number")


def coordinate_columns(frame: pd.DataFrame) -> list[str]:
    """The first columns named like x and y, whatever unit follows: ``X (km)``, ``lat_dd``."""
    return next(iter(coordinate_pairs(frame.columns).values()), [])


def with_shapes(frame: pd.DataFrame) -> pd.DataFrame:
    """The table with its first column of well-known text as its geometry, if it has no other."""
    if hasattr(frame, "geom_type"):
        return frame
    for name, cells in zip(frame.columns, frame.head(3).to_numpy(object).T, strict=True):
        if found := next(filter(None, (_WKT.match(str(cell)) for cell in cells)), None):
            import geopandas

            text = frame[name].astype(object).fillna("").str.replace(r"^SRID=\d+;", "", regex=True)
            crs = int(found[2] or 0) or None
            shapes = geopandas.GeoSeries.from_wkt(text, crs=crs, on_invalid="ignore")
            if (broken := shapes.isna() & (text != "")).any():
                warn(
                    f"The shape in '{name}' is cut short or damaged in row "
                    f"{listed(frame.index[broken])}, and is left empty."
                )
            return geopandas.GeoDataFrame(frame.assign(**{name: shapes}), geometry=name)
    return frame


def id_column(frame: pd.DataFrame, free: list[str], unnamed: bool, repeats: bool) -> str | None:
    """Text that differs in every row; or whole numbers named, or counted, like ids."""
    named = [c for c in free if _ID_NAME.fullmatch(c) and not _is_unfilled(frame[c])]
    if repeats:
        return next((c for c in named if not frame[c].is_unique), None)
    first = frame.columns[0]
    plain = [c for c in dict.fromkeys([first, *named, *free[:20]]) if c in free]
    for name in plain:
        if frame[name].dtype.name == "geometry" or frame[name].dtype.kind == "M":
            continue
        labels = as_labels(frame[name])
        if labels.hasnans or not labels.is_unique:
            if name == first and name in named:
                return name  # It is the id, and its fault should be reported.
            continue
        counting = labels.dtype.kind == "i" and name == first and (np.diff(labels) == 1).all()
        named_as_id = name in named and labels.dtype.kind != "f"
        row_names = unnamed and name == first
        if _is_text(labels) or counting or named_as_id or row_names:
            return name
    return None


def _is_text(labels: pd.Index) -> bool:
    """Whether labels are words or strings of digits, and not measurements that await parsing."""
    if labels.dtype.kind != "O":
        return False
    text = labels.astype(str)
    not_numbers = text.str.contains(r"^0\d+$|[^\d\s.,+eE−'-]", regex=True)
    return bool(not_numbers.mean() > 0.5 or text.str.fullmatch(r"\d+").all())


def key_is_id(key: pd.Series, other: str | None) -> bool:
    """Whether a GeoPackage's primary key is the id, where the `other` column could be.

    Its name and its values may each show that a person chose it.
    """
    own_name = not is_row_counter(str(key.name))
    own_values = list(key) != list(range(1, len(key) + 1))
    return (own_name or own_values) if other is None else (own_name and own_values)


def is_row_counter(name: str) -> bool:
    """Whether this is a name that programs give to the primary key that they make up."""
    return name.lower() in _ROW_COUNTERS


def is_named_like_a_key(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in (_ID_NAME, _CODE_NAME, _KEY_NAME))


def not_variables(table: pd.DataFrame, numeric: list[str], coordinates: list[str]) -> set[str]:
    """The numeric columns that are codes, row numbers, or the sites' coordinates over again."""
    codes = {name for name in numeric if _is_code(table, name)}
    axes = [[name for name in numeric if names_axis(name, axis)] for axis in (0, 1)]
    if not coordinates and not hasattr(table, "geom_type"):
        return codes.union(*axes) if all(axes) else codes
    # These may as well be a response, a count or a current, so their values must tell.
    unsure = [name for name in numeric if may_name_axis(name)]
    if unsure:
        place = _places(table, coordinates)
        unsure = [name for name in unsure if _is_linear_in(table[name].astype(float), place)]
        letters = [name for name in unsure if len(name) == 1]
        unsure = [name for name in unsure if len(letters) > 1 or name not in letters]
    return codes.union(*axes, unsure)


def _is_unfilled(cells: pd.Series) -> bool:
    """A GIS gives each new shapefile a column called Id, and leaves it empty or at 0."""
    blanks = ["", "0", "0.0"]
    return len(cells) > 1 and all(pd.isna(cell) or str(cell) in blanks for cell in cells)


def _is_code(table: pd.DataFrame, name: str) -> bool:
    # ArcInfo's pair of counters, NAME_ and NAME_ID, may be cut to ten letters.
    counter = name.endswith("_I") and name[:-1] in table.columns
    unique = counter or _ID_NAME.fullmatch(name) or _KEY_NAME.fullmatch(name)
    if not (_CODE_NAME.fullmatch(name) or (unique and table[name].is_unique)):
        return False
    return bool((table[name].dropna().astype(float) % 1 == 0).all())


def _places(table: pd.DataFrame, coordinates: list[str]) -> Any:
    if hasattr(table, "geom_type"):
        return table.geometry.bounds.to_numpy()
    return table[coordinates].apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)


def _is_linear_in(column: pd.Series, place: Any) -> bool:
    """Whether a column is all but a linear function of the place."""
    known = np.isfinite(column.to_numpy()) & np.isfinite(place).all(axis=1)
    if known.sum() <= place.shape[1] + 1 or column.nunique() < 3:
        return False
    y = column.to_numpy()[known]
    x = place[known]
    y = y - y.mean()
    x = x - x.mean(axis=0)
    residuals = y - x @ np.linalg.lstsq(x, y)[0]
    return bool(np.sum(residuals**2) < 0.03 * np.sum(y**2))
