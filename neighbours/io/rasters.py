"""The bands of a GeoTIFF: their names and true values, as a cube or as a table of cells."""

import importlib.util
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.advice import option
from ..core.checks import require_memory
from ..core.crs import declared, from_wkt
from ..core.dates import as_dates
from ..core.errors import InputError, listed
from ..core.types import Floats
from .by_site import distinct
from .cubes import LAZY_BYTES
from .files import reading
from .gdal import open_raster
from .given_crs import cube_in
from .nodata_codes import as_codes, is_code, warn_of_codes

RASTER = (".tif", ".tiff")

_FIRST_VALUES = 10**6


@dataclass(frozen=True)
class Raster:
    """What a GeoTIFF holds, without its values.

    Attributes
    ----------
    bands : {name: number}
        The bands to read, numbered from 1.
    transform : affine.Affine
        From (column, row), counted from the first cell's outer corner, to (x, y).
    codes : list of float
        The user's own codes for a gap.
    """

    path: Path
    bands: dict[str, int]
    height: int
    width: int
    transform: Any
    crs: Any
    codes: Sequence[float]

    def place(self, column: Any, row: Any) -> tuple[Floats, Floats]:
        """The x and y of positions that are counted in cells."""
        return _applied(self.transform, column, row)

    def position(self, x: Any, y: Any) -> tuple[Floats, Floats]:
        """The inverse of `place`."""
        return _applied(~self.transform, x, y)

    def read(self, file: Any, rows: slice, columns: slice) -> Floats:
        """Bands × rows × columns of the open file, scaled and offset, with NaN in the gaps."""
        numbers = list(self.bands.values())
        window = ((rows.start, rows.stop), (columns.start, columns.stop))
        stored = file.read(numbers, window=window, masked=True).astype(float).filled(np.nan)
        own = np.subtract(numbers, 1)[:, None, None]
        values: Floats = stored * np.array(file.scales)[own] + np.array(file.offsets)[own]
        if self.codes:
            values[is_code(stored, self.codes) | is_code(values, self.codes)] = np.nan
        return values

    def strip(self, rows: slice) -> Floats:
        with opened(self.path) as file:
            return self.read(file, rows, slice(0, self.width))

    def whole(self) -> Floats:
        size = len(self.bands) * self.height * self.width
        remedy = "Crop it, or read it alone with neighbours[dask] installed."
        require_memory(32.0 * size, f"'{self.path.name}'", remedy)
        return self.strip(slice(0, self.height))


def describe(path: Path, band: str | int | None = None, nodata: Any = None) -> Raster:
    """The file with all its bands, or with the one of this name or number."""
    with opened(path) as file:
        if any(kind.startswith("complex") for kind in file.dtypes):
            raise InputError(f"'{path.name}' holds complex numbers. Save their modulus instead.")
        bands = _bands(file, path)
        if band is not None:
            bands = _one_band(bands, str(band), path)
        crs = declared(from_wkt(file.crs.to_wkt())) if file.crs else None
        codes = as_codes(nodata)[0]
        return Raster(path, bands, file.height, file.width, file.transform, crs, codes)


def read_raster(
    path: Path, band: str | None, lazy: bool | None, nodata: Any
) -> tuple[Any, dict[str, Any]]:
    """A cube of y × x, with a first dimension of bands or dates if there are several."""
    import xarray as xr

    raster = describe(path, band, nodata)
    names = list(raster.bands)
    has_dask = importlib.util.find_spec("dask") is not None
    if lazy and not has_dask:
        raise InputError("Lazy reading needs an extra: pip install 'neighbours[dask]'.")
    large = 8 * len(names) * raster.height * raster.width > LAZY_BYTES
    if lazy or (lazy is None and has_dask and large):
        values = _as_dask(raster)
        first_rows = 1 + _FIRST_VALUES // (len(names) * raster.width)
        seen = raster.strip(slice(0, min(first_rows, raster.height)))
    else:
        values = seen = raster.whole()
    if nodata is None:
        warn_of_codes(seen.reshape(len(names), -1).T, names)

    dates = as_dates(pd.Index(names)) if len(names) > 1 else None
    first = {"band": names} if dates is None else {"time": dates}
    cube = xr.DataArray(values, first | _axes(raster), name=path.stem)
    if len(names) == 1:
        cube = cube.isel(band=0, drop=True).rename(names[0])
    found = {"format": "GeoTIFF", "bands": names} | ({"reading": "lazy"} if cube.chunks else {})
    if raster.crs is not None:
        cube = cube_in(cube, raster.crs)
    return cube, found


def read_cells(path: Path, band: str | None) -> tuple[Any, dict[str, Any]]:
    """A row for each cell that has a value, with a column for each band, and the cell's centre."""
    import geopandas

    raster = describe(path, band)
    values = raster.whole()
    row, column = np.nonzero(~np.isnan(values).all(axis=0))
    require_memory(400.0 * len(row), f"A table of the cells of '{path.name}'", "Crop it.")
    centres = geopandas.points_from_xy(*raster.place(column + 0.5, row + 0.5))
    table = pd.DataFrame(values[:, row, column].T, columns=list(raster.bands))
    found = {"format": "GeoTIFF", "layer": band, "bands": list(raster.bands)}
    return geopandas.GeoDataFrame(table, geometry=centres, crs=raster.crs), found


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """`open_raster`, with one message for any fault of the file."""
    with reading(path, "a GeoTIFF"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Dataset has no geotransform")
        with open_raster(path) as file:
            yield file


def _applied(affine: Any, u: Any, v: Any) -> tuple[Floats, Floats]:
    return affine.a * u + affine.b * v + affine.c, affine.d * u + affine.e * v + affine.f


def _bands(file: Any, path: Path) -> dict[str, int]:
    """Each band by its description, or else by the file's name. Transparency is no band."""
    kinds = zip(file.indexes, file.colorinterp, strict=True)
    numbers = [number for number, kind in kinds if kind.name != "alpha"]
    names = [
        (file.descriptions[number - 1] or "").strip()
        or (path.stem if len(numbers) == 1 else f"{path.stem}_{number}")
        for number in numbers
    ]
    return dict(zip(distinct(names, ("geometry",)), numbers, strict=True))


def _one_band(bands: dict[str, int], wanted: str, path: Path) -> dict[str, int]:
    named = {name: n for name, n in bands.items() if name.casefold() == wanted.casefold()}
    numbered = {name: n for name, n in bands.items() if str(n) == wanted}
    if not (named or numbered):
        raise InputError(
            f"'{path.name}' has no band '{wanted}'. Its bands are {listed(bands, 12, quote=True)}."
        )
    return named or numbered


def _axes(raster: Raster) -> dict[str, Floats]:
    """The coordinates of the cells' centres."""
    grid = raster.transform
    if grid.b or grid.d:
        raise InputError(
            f"The grid of '{raster.path.name}' is rotated. Warp it to face north, or name its "
            f"bands with {option('columns')} to take its cells as points."
        )
    y, x = ("lat", "lon") if raster.crs is not None and raster.crs.is_geographic else ("y", "x")
    return {
        y: grid.f + grid.e * (np.arange(raster.height) + 0.5),
        x: grid.c + grid.a * (np.arange(raster.width) + 0.5),
    }


def _as_dask(raster: Raster) -> Any:
    import dask.array

    raster = replace(raster, path=raster.path.resolve())
    shape = (len(raster.bands), raster.height, raster.width)
    chunks = dask.array.core.normalize_chunks((-1, "auto", -1), shape, dtype=float)
    block = partial(_block, raster)
    return dask.array.map_blocks(block, chunks=chunks, dtype=float, meta=np.empty((0, 0, 0)))


def _block(raster: Raster, block_info: Any = None) -> Floats:
    return raster.strip(slice(*block_info[None]["array-location"][1]))
