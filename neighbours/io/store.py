"""Graphs, eigenmaps and factors as versioned NetCDF. ``docs/files.md`` describes the format."""

import json
from contextlib import suppress
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .. import __version__
from ..core.errors import InputError
from ..core.graph import Graph
from ..eigenmaps.moran import Eigenmaps
from ..factors.result import Factors
from .files import PathLike, existing, reading, whole_file
from .records import RECORDS, RESULTS

FORMAT = 1


def save(x: Graph | Eigenmaps | Factors, path: PathLike) -> None:
    """Write a graph, eigenmaps or factors to a NetCDF file, whole or not at all.

    Examples
    --------
    >>> import neighbours as nb, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     nb.save(nb.graphs.grid((3, 4)), f"{folder}/grid.nc")
    ...     nb.load(f"{folder}/grid.nc")
    Graph: 12 sites, 17 edges, 1 component
    """
    import netCDF4

    if type(x) not in RESULTS:
        raise InputError(f"save takes a Graph, Eigenmaps or Factors first, not {type(x).__name__}.")
    try:
        with whole_file(path) as scratch, netCDF4.Dataset(scratch, "w") as file:
            file.neighbours_format, file.neighbours_version = FORMAT, __version__
            manifest = json.dumps(_Writer(file).node(x, ""), ensure_ascii=True)
            _Writer(file).array(np.frombuffer(manifest.encode(), np.uint8), "manifest")
    except RuntimeError as error:  # How the NetCDF library reports a full disk.
        raise OSError(f"'{path}' could not be written: {error}") from error


def load(path: PathLike) -> Any:
    """Read what `save` wrote. Nothing in the file is ever run."""
    import netCDF4

    source = existing(path)
    with reading(source, "a saved result"), netCDF4.Dataset(source.resolve()) as file:
        if "neighbours_format" not in file.ncattrs():
            raise InputError(
                f"'{source.name}' was not written by nb.save. For data, use nb.read_table."
            )
        if file.neighbours_format != FORMAT:
            raise InputError(
                f"'{source.name}' has format {file.neighbours_format}, from a newer neighbours; "
                f"this version reads format {FORMAT}. Upgrade neighbours."
            )
        file.set_auto_maskandscale(False)
        return _restore(json.loads(file["manifest"][:].tobytes()), file)


class _Writer:
    """Turns a value into JSON, and puts its arrays in the file under their paths."""

    def __init__(self, file: Any) -> None:
        self.file = file

    def array(self, values: Any, name: str) -> str:
        dims = [f"{name}.dim{axis}" for axis in range(values.ndim)]
        for dim, size in zip(dims, values.shape, strict=True):
            self.file.createDimension(dim, size)
        text = values.dtype == object
        kind = str if text else values.dtype
        variable = self.file.createVariable(name, kind, dims, fletcher32=not text, fill_value=False)
        if values.size:
            variable[:] = values
        return name

    def node(self, x: Any, path: str) -> Any:
        def parts(kind: str, **members: Any) -> dict[str, Any]:
            nodes = {key: self.node(v, f"{path}.{key}".strip("._")) for key, v in members.items()}
            return {"type": kind, **nodes}

        if isinstance(x, np.generic) and x.dtype.kind in "biufU":
            return x.item()
        if x is None or isinstance(x, bool | int | float | str):
            return x
        if type(x) in RECORDS.values():
            return parts(type(x).__name__, **{f.name: getattr(x, f.name) for f in fields(x)})
        if isinstance(x, list):
            return [self.node(item, f"{path}.{i}") for i, item in enumerate(x)]
        if isinstance(x, tuple):
            return parts("tuple", items=list(x))
        if isinstance(x, dict):
            return parts("dict", keys=list(x), values=list(x.values()))
        if sparse.issparse(x):
            return parts("csr", data=x.data, indices=x.indices, indptr=x.indptr)
        if isinstance(x, pd.Series):
            return parts("series", data=x.to_numpy(), index=x.index, name=x.name)
        if isinstance(x, pd.DataFrame):
            return parts("frame", data=x.to_numpy(), index=x.index, columns=x.columns)
        if isinstance(x, pd.RangeIndex):
            return parts("range", start=x.start, stop=x.stop, step=x.step, name=x.name)
        if isinstance(x, pd.MultiIndex):
            return parts("levels", levels=list(x.levels), codes=list(x.codes), names=list(x.names))
        if isinstance(x, pd.Index):
            zoned = getattr(x, "tz", None) is not None
            plain = x.astype(str) if isinstance(x, pd.PeriodIndex) else x
            data = (x.tz_convert(None) if zoned else plain).to_numpy()
            freq = x.freqstr if isinstance(x, pd.DatetimeIndex | pd.TimedeltaIndex) else None
            return parts("index", data=data, dtype=str(x.dtype), name=x.name, freq=freq)
        if hasattr(x, "dims"):
            coords = {
                key: (
                    list(c.dims),
                    c.values,
                    {k: v for k, v in c.attrs.items() if isinstance(v, str)},
                )
                for key, c in x.coords.items()
                if not isinstance(x.indexes.get(key), pd.MultiIndex)
            }
            stacked = {d: list(x.indexes[d].names) for d in x.dims if x.get_index(d).nlevels > 1}
            return parts(
                "cube",
                data=x.values,
                dims=list(x.dims),
                coords=coords,
                stacked=stacked,
                attrs=x.attrs,
            )
        if hasattr(x, "shape") and x.shape:
            return self._values(np.asarray(x), path)
        if hasattr(x, "calendar"):
            return parts("cftime", fields=[*x.timetuple()[:6], x.microsecond], calendar=x.calendar)
        if hasattr(x, "isoformat") and hasattr(x, "year"):
            return parts("moment" if hasattr(x, "hour") else "day", text=x.isoformat())
        raise InputError(f"A label of type {type(x).__name__} cannot be saved. Convert it to text.")

    def _values(self, x: Any, path: str) -> dict[str, Any]:
        if x.dtype.kind not in "OU":
            stored = x.view(np.int64) if x.dtype.kind in "mM" else x
            stored = stored.astype(np.uint8) if x.dtype == bool else stored
            return {"type": "array", "variable": self.array(stored, path), "dtype": x.dtype.str}
        items = x.ravel().tolist()
        if all(isinstance(item, str) and item.isprintable() for item in items):
            return {"type": "array", "variable": self.array(x.astype(object), path), "dtype": "O"}
        if all(hasattr(item, "wkb_hex") for item in items):
            wkb = np.array([item.wkb_hex for item in items], object)
            return {"type": "geometry", "variable": self.array(wkb, path)}
        return {"type": "objects", "items": self.node(items, path), "shape": list(x.shape)}


def _restore(node: Any, file: Any) -> Any:
    if isinstance(node, list):
        return [_restore(item, file) for item in node]
    if not isinstance(node, dict):
        return node
    members = {key: _restore(value, file) for key, value in node.items() if key != "type"}
    if "variable" in members:
        members["variable"] = file[members["variable"]][:]
    return (RECORDS | _BUILDERS)[node["type"]](**members)


def _csr(data: Any, indices: Any, indptr: Any) -> sparse.csr_array:
    matrix = sparse.csr_array((data, indices, indptr), shape=(len(indptr) - 1,) * 2)
    matrix.check_format()
    return matrix


def _index(data: Any, dtype: str | None, name: Any, freq: str | None = None) -> pd.Index:
    if len(data) and hasattr(data[0], "calendar"):
        import xarray as xr

        return xr.CFTimeIndex(data, name=name)
    index = pd.Index(data, data.dtype, name=name, tupleize_cols=False)
    if isinstance(index, pd.DatetimeIndex) and "," in (dtype or ""):  # As in "datetime64[s, CET]".
        index = index.tz_localize("UTC")
    index = index.infer_objects() if dtype is None else index.astype(dtype)
    if freq is not None:
        with suppress(ValueError):  # pandas renames its frequencies, and the dates stand without.
            index.freq = freq
    return index


def _cube(data: Any, dims: list[Any], coords: Any, stacked: Any, attrs: Any) -> Any:
    import xarray as xr

    return xr.DataArray(data, coords, dims, attrs=attrs).set_index(stacked)


def _geometry(variable: Any) -> Any:
    import shapely

    return shapely.from_wkb(variable)


def _cftime(fields: list[int], calendar: str) -> Any:
    import xarray as xr

    return xr.date_range("2000", periods=1, calendar=calendar, use_cftime=True).date_type(*fields)


_BUILDERS: dict[str, Any] = {
    "array": lambda variable, dtype: np.asarray(variable).astype(dtype, copy=False),
    "objects": lambda items, shape: np.fromiter(items, object, len(items)).reshape(shape),
    "tuple": lambda items: tuple(items),
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "moment": lambda text: pd.Timestamp(text),
    "day": lambda text: pd.Timestamp(text).date(),
    "cftime": _cftime,
    "csr": _csr,
    "series": pd.Series,
    "frame": pd.DataFrame,
    "range": pd.RangeIndex,
    "levels": pd.MultiIndex,
    "index": _index,
    "cube": _cube,
    "geometry": _geometry,
}
