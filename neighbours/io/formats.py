"""Each kind of file as a raw table or a cube, with a note of what was detected."""

import datetime
import importlib.util
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.checks import require_memory
from ..core.errors import InputError, listed
from .delimited import SEPARATORS, decode, split, table_of
from .files import reading

VECTOR = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".zip")
CUBE = (".nc", ".nc4", ".cdf", ".netcdf", ".zarr")

LAZY_BYTES = 1e9
"""A cube that is larger than this is read through Dask, if that is installed."""


def read_frame(
    path: Path, layer: str | None, encoding: str | None, separator: str | None, header: int | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A table indexed by the row numbers that a user would see. Text files give only text."""
    suffix = path.suffix.lower()
    if suffix in (".xls", ".ods"):
        raise InputError(f"'{path.name}' is not read. Save it as .xlsx or CSV.")
    if suffix in (".xlsx", ".xlsm"):
        return _excel(path, layer, header)
    if suffix in VECTOR or suffix in (".parquet", ".pq"):
        frame, found = _vector(path, layer, encoding) if suffix in VECTOR else _parquet(path)
        if frame.empty:
            raise InputError(f"'{path.name}' has no rows.")
        return frame.set_axis(pd.RangeIndex(1, len(frame) + 1)).rename(columns=str), found
    text, encoding = decode(path, encoding)
    rows, separator = split(text, separator)
    frame, line = table_of(rows, header)
    named = {mark: name for name, mark in SEPARATORS.items()}.get(separator, separator)
    return frame, {"format": "text", "encoding": encoding, "separator": named, "header": line}


def read_cube(path: Path, variable: str | None, lazy: bool | None) -> tuple[Any, dict[str, Any]]:
    """One variable of a NetCDF or Zarr file, without its dimensions of length 1."""
    import xarray as xr

    zarr = path.suffix.lower() == ".zarr"
    has_dask = importlib.util.find_spec("dask") is not None
    if (lazy and not has_dask) or (zarr and importlib.util.find_spec("zarr") is None):
        raise InputError("Zarr and lazy reading need an extra: pip install 'neighbours[dask]'.")
    with reading(path, "Zarr" if zarr else "NetCDF"):
        options: dict[str, Any] = {"engine": "zarr", "consolidated": False}
        if not zarr:
            with path.open("rb") as file:
                # The NetCDF library fills a truncated classic file with zeros; SciPy refuses.
                classic = file.read(4) in (b"CDF\x01", b"CDF\x02")
            options = {"engine": "scipy" if classic else "netcdf4"}
        dataset = xr.open_dataset(path.resolve(), decode_coords="all", **options)
        most = max((array.ndim for array in dataset.data_vars.values()), default=0)
        names = [str(name) for name, array in dataset.data_vars.items() if array.ndim == most]
        name = _one_of(names, variable, path, "variable", [str(n) for n in dataset.data_vars])
        cube = dataset[name].squeeze(drop=True)
        dated = [
            d for d in cube.dims if cube[d].dtype.kind == "M" or str(d).lower() in ("time", "t")
        ]
        if len(dated) == 1 and "time" not in cube.dims:
            cube = cube.rename({dated[0]: "time"})
        if lazy or (lazy is None and has_dask and cube.size * 8 > LAZY_BYTES):
            sites = [dim for dim in cube.dims if dim != "time"]
            cube = cube.chunk({dim: "auto" if dim == sites[0] else -1 for dim in cube.dims})
        else:
            require_memory(
                16.0 * cube.size, f"'{name}'", "Install neighbours[dask] to work in blocks."
            )
            with dataset:
                cube = cube.load()
    lazily = {"reading": "lazy"} if cube.chunks else {}
    return cube, {"format": "Zarr" if zarr else "NetCDF", "variable": name} | lazily


def _excel(
    path: Path, sheet: str | None, header: int | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    import openpyxl

    with reading(path, "an Excel workbook"), path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheet = _one_of(book.sheetnames[:1], sheet, path, "layer", book.sheetnames)
        book[sheet].reset_dimensions()  # Some programs record the wrong size.
        cells = [[_excel_text(cell) for cell in row] for row in book[sheet].iter_rows()]
    width = max(map(len, cells), default=0)
    rows = [(i, row + [""] * (width - len(row))) for i, row in enumerate(cells, 1) if any(row)]
    frame, line = table_of(rows, header)
    return frame, {"format": "Excel", "layer": sheet, "header": line}


def _excel_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float) and not value.is_integer():
        # With a fourth decimal, a true number cannot be taken for one with a thousands mark.
        return repr(value) + "0" * (repr(value)[-4:-3] == "." and "e" not in repr(value))
    if isinstance(value, int | float) and not isinstance(value, bool):
        digits = cell.number_format  # A code such as 01001 is stored as 1001, shown as 00000.
        return str(int(value)).zfill(len(digits) if set(digits) == {"0"} else 0)
    return "" if value is None else str(value)


def _vector(path: Path, layer: str | None, encoding: str | None) -> tuple[Any, dict[str, Any]]:
    import pyogrio

    with reading(path, "a vector file"):
        layers = [str(name) for name, _ in pyogrio.list_layers(path)]
        layer = _one_of(
            [name for name in layers if name != "layer_styles"], layer, path, "layer", layers
        )
        frame = pyogrio.read_dataframe(path, layer=layer, encoding=encoding)
    return frame, {"format": "vector", "layer": layer}


def _parquet(path: Path) -> tuple[Any, dict[str, Any]]:
    import geopandas
    import pyarrow.parquet

    with reading(path, "Parquet"):
        spatial = b"geo" in (pyarrow.parquet.read_schema(path).metadata or {})
        frame = (geopandas if spatial else pd).read_parquet(path)
    labelled = any(name is not None for name in frame.index.names) or frame.index.dtype.kind != "i"
    return frame.reset_index(drop=not labelled), {"format": "Parquet"}


def _one_of(
    likely: list[str], chosen: str | None, path: Path, option: str, every: list[str]
) -> str:
    if chosen in every or (chosen is None and len(likely) == 1):
        return chosen or likely[0]
    raise InputError(
        f"'{path.name}' holds {listed(every, 12, quote=True) or 'no data'}. "
        f"Choose one with {option}=."
    )
