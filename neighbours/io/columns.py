"""What each column of a table is for: the id, the place, a code, or a variable."""

import re
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..core.errors import listed, warn
from ..core.names import CODE_NAME, ID_NAME, KEY_NAME, coordinate_pairs, may_name_axis, names_axis
from ..core.spellings import is_date
from .numbers import CODE_WITH_E, as_labels

SHAPE_MEASURE = re.compile(
    r"(shape|st|geom|poly)?[_. ]*(st)?(area|perimeter|perim)(\(\)|_|_?(k?m2|sqkm|ha|k?m))?"
    r"|(shape|st|geom)[_. ]*(st)?len(g|gth)?(\(\)|_)?|(aland|awater)\d*",
    re.IGNORECASE,
)
_YEAR = re.compile(r"(1[6-9]|2[0-2])\d\d")
_AXIS_WORDS = (("x", "y"), ("east", "north"), ("e", "n"), ("lon", "lat"))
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
    named = [c for c in free if ID_NAME.fullmatch(c) and not _is_unfilled(frame[c])]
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
    not_numbers |= text.str.fullmatch(CODE_WITH_E)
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


def has_polygons(frame: pd.DataFrame) -> bool:
    """Whether the table has shapes, and some of them are areas."""
    if not hasattr(frame, "geom_type"):
        return False
    return bool((shapely.get_dimensions(frame.geometry.to_numpy()) == 2).any())


def is_dated(name: str) -> bool:
    """Whether a column is named for a year or a date."""
    return bool(_YEAR.fullmatch(name)) or is_date(name)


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


def descriptions_of_sites(
    table: pd.DataFrame, numeric: list[str], coordinates: list[str]
) -> list[str]:
    """The numeric columns that only say again where the sites are, or how large. They warn."""
    place = _second_coordinates(table, numeric, coordinates)
    size = _shape_measures(table, [name for name in numeric if name not in place])
    for names, kind in ((place, "the sites' coordinates again"), (size, "the sizes of shapes")):
        if names:
            warn(
                f"Left out, as {kind} and no variables: {listed(names, quote=True)}. "
                "To use them, name them among the columns or the covariates."
            )
    return place + size


def _second_coordinates(
    table: pd.DataFrame, numeric: list[str], coordinates: list[str]
) -> list[str]:
    """Pairs of columns that follow the place: closely if named like axes, or else exactly."""
    if len(numeric) < 2 or not (coordinates or hasattr(table, "geom_type")):
        return []
    sample = table.iloc[:: len(table) // 2000 + 1]
    place = _places(sample, coordinates)

    def follows(name: str, unexplained: float) -> bool:
        return _is_linear_in(sample[name].astype(float), place, unexplained)

    def is_map(pair: list[str]) -> bool:
        return bool(abs(sample[pair].astype(float).corr().iloc[0, 1]) < 0.999)

    named = [pair for pair in _named_like_axes(numeric) if all(follows(c, 0.03) for c in pair)]
    found = list(dict.fromkeys(name for pair in named for name in pair))
    if found or len(numeric) > 200 or len(table) < 20:
        return found
    exact = [name for name in numeric if not is_dated(name) and follows(name, 1e-4)]
    return exact if len(exact) == 2 < len(numeric) and is_map(exact) else []


def _named_like_axes(names: list[str]) -> list[tuple[str, str]]:
    """The pairs of names that differ only by x for y, or east for north: Xloc and Yloc."""
    known = {name.lower(): name for name in names}
    return [
        (name, known[partner])
        for lower, name in known.items()
        for east, north in _AXIS_WORDS
        for at in re.finditer(east, lower)
        if (partner := lower[: at.start()] + north + lower[at.end() :]) in known
    ]


def _shape_measures(table: pd.DataFrame, numeric: list[str]) -> list[str]:
    """The areas and perimeters that a GIS adds. A lone ``area`` may be a variable, as of a nest."""
    named = [name for name in numeric if SHAPE_MEASURE.fullmatch(name)]
    others = [name for name in numeric if name not in named]
    if len(named) != 1 or not others:
        return named if others else []
    (name,) = named
    if name.lower().startswith("shape") or (len(others) > 1 and all(map(is_dated, others))):
        return named
    if not has_polygons(table):
        return []
    shapes = table.geometry.to_numpy()
    sizes = pd.DataFrame({"area": shapely.area(shapes), "length": shapely.length(shapes)})
    sizes["given"] = table[name].to_numpy(float, na_value=np.nan)
    return named if (sizes.corr("spearman")["given"].iloc[:2] > 0.98).any() else []


def _is_unfilled(cells: pd.Series) -> bool:
    """A GIS gives each new shapefile a column called Id, and leaves it empty or at 0."""
    blanks = ["", "0", "0.0"]
    return len(cells) > 1 and all(pd.isna(cell) or str(cell) in blanks for cell in cells)


def _is_code(table: pd.DataFrame, name: str) -> bool:
    # ArcInfo's pair of counters, NAME_ and NAME_ID, may be cut to ten letters.
    counter = name.endswith("_I") and name[:-1] in table.columns
    unique = counter or ID_NAME.fullmatch(name) or KEY_NAME.fullmatch(name)
    if not (CODE_NAME.fullmatch(name) or (unique and table[name].is_unique)):
        return False
    return bool((table[name].dropna().astype(float) % 1 == 0).all())


def _places(table: pd.DataFrame, coordinates: list[str]) -> Any:
    if hasattr(table, "geom_type"):
        return table.geometry.bounds.to_numpy()
    return table[coordinates].apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)


def _is_linear_in(column: pd.Series, place: Any, unexplained: float = 0.03) -> bool:
    """Whether a column is all but a linear function of the place."""
    known = np.isfinite(column.to_numpy()) & np.isfinite(place).all(axis=1)
    if known.sum() <= place.shape[1] + 1 or column.nunique() < 3:
        return False
    y = column.to_numpy()[known]
    x = place[known]
    y = y - y.mean()
    x = x - x.mean(axis=0)
    residuals = y - x @ np.linalg.lstsq(x, y)[0]
    return bool(np.sum(residuals**2) < unexplained * np.sum(y**2))
