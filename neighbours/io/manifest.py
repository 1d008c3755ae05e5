"""A result as a tree of JSON, whose leaves name its arrays. `restore` is the way back."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.errors import InputError
from .records import RECORDS


class Manifest:
    """Turns a value into JSON, and gathers its arrays under their paths."""

    def __init__(self) -> None:
        self.arrays: dict[str, Any] = {}

    def node(self, x: Any, path: str = "") -> Any:
        if isinstance(x, np.generic) and x.dtype.kind in "biufU":
            return x.item()
        if x is None or isinstance(x, bool | int | float | str):
            return x
        if isinstance(x, list):
            return [self.node(item, f"{path}.{i}") for i, item in enumerate(x)]
        kind, members = _decompose(x)
        if kind is None:
            return self._array(np.asarray(x), path)
        nodes = {key: self.node(v, f"{path}.{key}".strip("._")) for key, v in members.items()}
        return {"type": kind, **nodes}

    def _array(self, x: Any, path: str) -> dict[str, Any]:
        if x.dtype.kind in "biufmM" and x.dtype != np.float16:
            stored = x.view(np.int64) if x.dtype.kind in "mM" else x
            stored = stored.astype(np.uint8) if x.dtype == bool else stored
            return {"type": "array", "variable": self._keep(stored, path), "dtype": x.dtype.str}
        items = x.ravel().tolist()
        if all(isinstance(item, str) and item.isprintable() for item in items):
            return {"type": "array", "variable": self._keep(x.astype(object), path), "dtype": "O"}
        if all(hasattr(item, "wkb_hex") for item in items):
            wkb = np.array([item.wkb_hex for item in items], object).reshape(x.shape)
            return {"type": "geometry", "variable": self._keep(wkb, path)}
        return {"type": "objects", "items": self.node(items, path), "shape": list(x.shape)}

    def _keep(self, values: Any, name: str) -> str:
        self.arrays[name] = values
        return name


def _decompose(x: Any) -> tuple[str | None, dict[str, Any]]:
    """The type of a value's node, and its members. An array has neither."""
    if type(x) in RECORDS.values():
        names = getattr(x, "_fields", None) or [field.name for field in fields(x) if field.init]
        return type(x).__name__, {name: getattr(x, name) for name in names}
    if isinstance(x, tuple):
        return "tuple", {"items": list(x)}
    if isinstance(x, dict):
        return "dict", {"keys": list(x), "values": list(x.values())}
    if sparse.issparse(x):
        w = x.tocsr()
        shape = {} if w.shape[0] == w.shape[1] else {"shape": list(w.shape)}
        layout = {} if x.format == "csr" else {"layout": x.format}
        return "csr", {"data": w.data, "indices": w.indices, "indptr": w.indptr} | shape | layout
    if isinstance(x, pd.Series | pd.DataFrame):
        return _table(x)
    if isinstance(x, pd.Index):
        return _index(x)
    if hasattr(x, "dims") and hasattr(x, "dtype"):
        return "cube", _cube(x)
    if isinstance(x, np.generic | np.ndarray) and x.ndim == 0 and x.dtype.kind in "biufmMUO":
        return "scalar", {"values": x.reshape(1), "boxed": isinstance(x, np.ndarray)}
    if getattr(x, "shape", ()):
        return None, {}
    return _label(x)


def _table(x: Any) -> tuple[str, dict[str, Any]]:
    dtypes = {x.dtype} if x.ndim == 1 else set(x.dtypes)
    plain = len(dtypes) < 2 and all(isinstance(t, np.dtype) and t.kind != "O" for t in dtypes)
    if x.ndim == 1:
        data = x.to_numpy() if plain else _column(x)
        return "series", {"data": data, "index": x.index, "name": x.name}
    data = x.to_numpy() if plain else [_column(column) for _, column in x.items()]
    return "frame" if plain else "columns", {"data": data, "index": x.index, "columns": x.columns}


def _column(x: pd.Series) -> pd.Index:
    """An index can hold any dtype that a column can."""
    return pd.Index(x.array, dtype=x.dtype, tupleize_cols=False)


def _index(x: pd.Index) -> tuple[str, dict[str, Any]]:
    if isinstance(x, pd.RangeIndex):
        return "range", {"start": x.start, "stop": x.stop, "step": x.step, "name": x.name}
    if isinstance(x, pd.MultiIndex):
        return "levels", {"levels": list(x.levels), "codes": list(x.codes), "names": list(x.names)}
    if isinstance(x, pd.CategoricalIndex):
        kinds = {"categories": x.categories, "ordered": x.ordered}
        return "categories", {"codes": x.codes, "name": x.name} | kinds
    if isinstance(x, pd.IntervalIndex):
        return "intervals", {"left": x.left, "right": x.right, "closed": x.closed, "name": x.name}
    if getattr(x, "tz", None) is not None:
        data = x.tz_convert(None).to_numpy()
    elif isinstance(x, pd.PeriodIndex):
        data = x.astype(str).to_numpy(object, na_value=None)
    elif not isinstance(x.dtype, np.dtype) and x.hasnans:
        data = x.to_numpy(object, na_value=None)
    else:
        data = x.to_numpy()
    freq = x.freqstr if isinstance(x, pd.DatetimeIndex | pd.TimedeltaIndex) else None
    return "index", {"data": data, "dtype": str(x.dtype), "name": x.name, "freq": freq}


def _cube(x: Any) -> dict[str, Any]:
    stacks = {dim: x.indexes[dim] for dim in x.dims if x.get_index(dim).nlevels > 1}
    coords = {
        key: (
            list(c.dims),
            x.indexes[key] if getattr(x.indexes.get(key), "tz", None) else c.values,
            {k: v for k, v in c.attrs.items() if isinstance(v, str | int | float | np.number)},
        )
        for key, c in x.coords.items()
        if not isinstance(x.indexes.get(key), pd.MultiIndex)
    }
    members = {"data": x.values, "dims": list(x.dims), "coords": coords, "stacked": stacks}
    return members | {"attrs": x.attrs} | ({} if x.name is None else {"name": x.name})


def _label(x: Any) -> tuple[str, dict[str, Any]]:
    if x is pd.NA:
        return "missing", {}
    if isinstance(x, pd.Timedelta | pd.Period | pd.Interval) or getattr(x, "tzinfo", None):
        if (index := pd.Index([x])).dtype != object:
            return "scalar", {"values": index, "boxed": False}
    elif hasattr(x, "calendar"):
        return "cftime", {"fields": [*x.timetuple()[:6], x.microsecond], "calendar": x.calendar}
    elif hasattr(x, "isoformat") and hasattr(x, "year"):
        return "moment" if hasattr(x, "hour") else "day", {"text": x.isoformat()}
    elif hasattr(x, "to_wkt") and hasattr(x, "is_geographic"):
        return "crs", {"text": x.to_wkt()}
    raise InputError(f"A label of type {type(x).__name__} cannot be saved. Convert it to text.")
