"""From the tree of JSON in a saved file back to the result. It makes only the types listed here."""

import datetime
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from dateutil import tz
from scipy import sparse

from ..core.crs import from_wkt
from ..core.labels import Axis
from .records import RECORDS

_LOST = "lost_stacks"


def restore(node: Any, arrays: Mapping[str, Any]) -> Any:
    """The value that a node of a `Manifest` stands for."""
    if isinstance(node, list):
        return [restore(item, arrays) for item in node]
    if not isinstance(node, dict):
        return node
    members = {key: restore(value, arrays) for key, value in node.items() if key != "type"}
    if node["type"] in ("array", "geometry"):
        members["variable"] = arrays[members["variable"]]
    return (RECORDS | _BUILDERS)[node["type"]](**members)


def _csr(data: Any, indices: Any, indptr: Any, shape: Any = None, layout: str = "csr") -> Any:
    matrix = sparse.csr_array((data, indices, indptr), tuple(shape or (len(indptr) - 1,) * 2))
    matrix.check_format(full_check=True)
    return matrix.asformat(layout)


def _index(data: Any, dtype: str | None, name: Any, freq: str | None = None) -> pd.Index:
    if len(data) and hasattr(data[0], "calendar"):
        import xarray as xr

        return xr.CFTimeIndex(data, name=name)
    index = pd.Index(data, data.dtype, name=name, tupleize_cols=False)
    if isinstance(index, pd.DatetimeIndex) and "," in (dtype or ""):  # As in "datetime64[s, CET]".
        index = index.tz_localize("UTC").tz_convert(_time_zone(str(dtype).partition(", ")[2][:-1]))
    elif dtype is None:
        index = index.infer_objects()
    else:  # In pandas 2, "str" would turn a gap into the word None.
        index = index.astype(dtype).where(index.notna()) if dtype == "str" else index.astype(dtype)
    if freq is not None:
        with suppress(ValueError):  # pandas renames its frequencies, and the dates stand without.
            index.freq = freq
    return index


def _time_zone(text: str) -> Any:
    """The time zone that prints as this. One that is not known here gives the instants in UTC."""
    if text == "tzutc()":
        return tz.tzutc()
    if text == "tzlocal()":
        return tz.tzlocal()
    if text == "tzfile('/etc/localtime')":
        return tz.gettz()
    if found := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?(\w[\w/+-]*)'\)", text):
        return tz.gettz(found[1]) or "UTC"
    if found := re.fullmatch(r"tzoffset\((?:None|'(.*)'), (-?\d+)\)", text):
        return tz.tzoffset(found[1], int(found[2]))
    if found := re.fullmatch(r"tzstr\('(.*)'\)", text):
        return tz.tzstr(found[1])
    if found := re.fullmatch(r"pytz\.FixedOffset\((-?\d+)\)", text):
        return datetime.timezone(datetime.timedelta(minutes=int(found[1])))
    try:
        return pd.DatetimeTZDtype(tz=text).tz
    except (KeyError, TypeError, ValueError):
        return "UTC"


def _series(data: Any, index: pd.Index, name: Any) -> pd.Series:
    return pd.Series(data, index, data.dtype if isinstance(data, pd.Index) else None, name)


def _columns(data: list[pd.Index], index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    frame = pd.DataFrame({j: pd.Series(each, dtype=each.dtype) for j, each in enumerate(data)})
    return frame.set_axis(index).set_axis(columns, axis=1)


def _cube(data: Any, dims: Any, coords: Any, stacked: Any, attrs: Any, name: Any = None) -> Any:
    import xarray as xr

    cube = xr.DataArray(data, coords, dims, name, attrs)
    for dim, index in stacked.items():
        if isinstance(index, pd.MultiIndex):
            cube = cube.assign_coords(xr.Coordinates.from_pandas_multiindex(index, dim))
        else:
            cube.attrs.setdefault(_LOST, {})[dim] = index
    return cube


def _axis(index: pd.Index, order: Any = None, cells: Any = None) -> Axis:
    """The first release saved only the names of a stacked dimension. The index has its labels."""
    if cells is not None:
        for dim, names in cells.attrs.pop(_LOST, {}).items():
            cells = _restacked(cells, dim, names, index)
    return Axis(index, order, cells)


def _restacked(cells: Any, dim: Any, names: list[Any], index: pd.Index) -> Any:
    import xarray as xr

    rows = cells.max([other for other in cells.dims if other != dim]).values
    known = index[rows[rows >= 0]]
    labels = known if cells.ndim == 1 else pd.MultiIndex.from_tuples(known.get_level_values(dim))
    if len(labels) < len(rows):
        # Cells that were left out have no label, but a whole stack is the product of its levels.
        whole = np.prod(labels.levshape) == len(rows)
        product = pd.MultiIndex.from_product(labels.levels) if whole else labels
        if whole and product[rows >= 0].equals(labels):
            labels = product
        else:
            cells = cells.isel({dim: rows >= 0})
    return cells.assign_coords(xr.Coordinates.from_pandas_multiindex(labels.set_names(names), dim))


def _geometry(variable: Any) -> Any:
    import shapely

    return shapely.from_wkb(variable)


def _cftime(fields: list[int], calendar: str) -> Any:
    import xarray as xr

    return xr.date_range("2000", periods=1, calendar=calendar, use_cftime=True).date_type(*fields)


_BUILDERS: dict[str, Any] = {
    "array": lambda variable, dtype: np.asarray(variable).astype(dtype, copy=False),
    "objects": lambda items, shape: np.fromiter(items, object, len(items)).reshape(shape),
    "scalar": lambda values, boxed: values.reshape(()) if boxed else values[0],
    "tuple": lambda items: tuple(items),
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "missing": lambda: pd.NA,
    "moment": lambda text: pd.Timestamp(text),
    "day": lambda text: pd.Timestamp(text).date(),
    "cftime": _cftime,
    "crs": lambda text: from_wkt(text),
    "csr": _csr,
    "series": _series,
    "frame": pd.DataFrame,
    "columns": _columns,
    "range": pd.RangeIndex,
    "levels": pd.MultiIndex,
    "categories": lambda name, **parts: pd.Index(pd.Categorical.from_codes(**parts), name=name),
    "intervals": pd.IntervalIndex.from_arrays,
    "index": _index,
    "cube": _cube,
    "geometry": _geometry,
    "Axis": _axis,
}
