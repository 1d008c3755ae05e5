"""One variable of a NetCDF or Zarr file, with its gaps as NaN."""

import importlib.util
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..core.checks import require_memory
from ..core.errors import InputError
from ..core.names import declares
from ..core.nodata import RANGES, first_values, gap_rule
from .files import choose, reading
from .months import in_months
from .netcdf import OnDisk, as_xarray, open_netcdf
from .nodata_codes import as_codes, is_code, warn_of_codes

CUBE = (".nc", ".nc4", ".cdf", ".netcdf", ".zarr")

LAZY_BYTES = 1e9
"""A cube that is larger than this is read through Dask, if that is installed."""

_NO_DECODING = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False}


def read_cube(
    path: Path, variable: str | None, lazy: bool | None, nodata: Any = None
) -> tuple[Any, dict[str, Any]]:
    """The variable without its dimensions of length 1, and what was detected."""
    zarr = path.suffix.lower() == ".zarr"
    has_dask = importlib.util.find_spec("dask") is not None
    if (lazy and not has_dask) or (zarr and importlib.util.find_spec("zarr") is None):
        raise InputError("Zarr and lazy reading need an extra: pip install 'neighbours[dask]'.")
    kind = "Zarr" if zarr else "NetCDF"
    codes = as_codes(nodata)[0]
    with reading(path, kind):
        engine = "zarr" if zarr else _engine(path)
        with _open_groups(path, engine) as (groups, file):
            name, stored = _choose_variable(groups, variable, path)
            sample = first_values(stored).load()
            is_byte = stored.dtype.itemsize == 1
            byte_fill = nodata is None and is_byte and _is_prefilled(file, name, engine)
            if lazy or (lazy is None and has_dask and stored.size * 8 > LAZY_BYTES):
                stored = _as_dask(stored, path, name, engine)
            else:
                advice = "Install neighbours[dask] to work in blocks."
                require_memory(16.0 * stored.size, f"'{name}'", advice)
                stored = stored.load()
        cube = _decode_cf(stored, sample.values, byte_fill, codes).squeeze(drop=True)
        seen = _decode_cf(sample, sample.values, byte_fill, codes) if cube.chunks else cube
    if nodata is None and seen.size and seen.dtype.kind in "iuf":
        warn_of_codes(seen.values.reshape(-1, 1), [name])
    if len(dated := _time_dims(cube)) == 1 and "time" not in cube.dims:
        cube = cube.rename({dated[0]: "time"})
    return cube, {"format": kind, "variable": name} | ({"reading": "lazy"} if cube.chunks else {})


def _engine(path: Path) -> str:
    with path.open("rb") as file:
        # The NetCDF library fills a truncated classic file with zeros; SciPy refuses.
        return "scipy" if file.read(4) in (b"CDF\x01", b"CDF\x02") else "netcdf4"


@contextmanager
def _open_groups(path: Path, engine: str) -> Iterator[tuple[dict[str, Any], Any]]:
    """The groups by their paths, with their values as stored; and the file, if it is NetCDF-4."""
    import xarray as xr

    options: dict[str, Any] = {"decode_coords": "all", **_NO_DECODING}
    if engine == "netcdf4":
        with open_netcdf(path) as file:
            yield {home: as_xarray(file, home, **options) for home in _group_paths(file)}, file
        return
    if engine == "scipy":
        groups = {"/": xr.open_dataset(path.resolve(), engine="scipy", **options)}
    else:
        groups = xr.open_groups(path.resolve(), engine="zarr", consolidated=False, **options)
    with ExitStack() as stack:
        for group in groups.values():
            stack.callback(group.close)
        yield groups, None


def _group_paths(group: Any) -> Iterator[str]:
    yield group.path
    for child in group.groups.values():
        yield from _group_paths(child)


def _choose_variable(groups: dict[str, Any], wanted: str | None, path: Path) -> tuple[str, Any]:
    """The variable's path and the variable, with the coordinates of its group and those above."""
    arrays = {
        f"{home}/{name}".lstrip("/"): (home, name)
        for home, group in groups.items()
        for name in group.data_vars
    }
    rank = {
        key: 0 if _is_degrees(groups[home][name]) else groups[home][name].ndim
        for key, (home, name) in arrays.items()
    }
    at_root = {key: ndim for key, ndim in rank.items() if "/" not in key and ndim > 1}
    contenders = at_root or rank
    most_dims = max(contenders.values(), default=0)
    likely = [key for key, ndim in contenders.items() if ndim == most_dims]
    if wanted is not None and (wanted := wanted.lstrip("/")) not in arrays:
        namesakes = [key for key, (_, name) in arrays.items() if name == wanted]
        wanted = namesakes[0] if len(namesakes) == 1 else wanted
    key = choose(likely, wanted, path, "variable", list(arrays))
    return key, _with_inherited_coords(groups, *arrays[key])


def _with_inherited_coords(groups: dict[str, Any], home: str, name: str) -> Any:
    """A variable of the group `home`, with each coordinate that fits it, the nearest first."""
    array = groups[home][name]
    above = [each for each in groups if f"{home}/".startswith(each.rstrip("/") + "/")]
    named = str(array.encoding.get("coordinates", array.attrs.get("coordinates", ""))).split()
    for group in (groups[each] for each in sorted(above, reverse=True)):
        for label, other in group.variables.items():
            placing = label in group.coords or label in named or _is_degrees(other)
            fits = other.sizes.items() <= array.sizes.items()
            if placing and fits and label != name and label not in array.coords:
                array = array.assign_coords({label: other})
    return array.assign_coords({k: c.variable.load() for k, c in array.coords.items()})


def _is_degrees(variable: Any) -> bool:
    return declares(variable, "latitude") or declares(variable, "longitude")


def _is_prefilled(file: Any, name: str, engine: str) -> bool:
    """Whether the library wrote a fill value wherever the variable was given none."""
    if engine != "netcdf4":
        return engine == "scipy"
    return file[name].get_fill_value() is not None


def _time_dims(cube: Any) -> list[Any]:
    return [
        dim
        for dim in cube.dims
        if cube[dim].dtype.kind == "M"
        or str(dim).lower() in ("time", "t")
        or cube[dim].attrs.get("axis") == "T"
        or " since " in str(cube[dim].attrs.get("units", cube[dim].encoding.get("units")))
    ]


def _as_dask(stored: Any, path: Path, name: str, engine: str) -> Any:
    """The variable as a Dask array, cut along its first dimension of space."""
    import dask.array

    dated = ["time"] if "time" in stored.dims else _time_dims(stored)[:1]
    sites = [dim for dim, size in stored.sizes.items() if dim not in dated and size > 1][:1]
    wanted = tuple("auto" if dim in sites else -1 for dim in stored.dims)
    chunks = dask.array.core.normalize_chunks(wanted, stored.shape, dtype=float)
    if engine != "netcdf4":
        return stored.chunk(dict(zip(stored.dims, chunks, strict=True)))
    source = OnDisk(path.resolve(), name, stored.shape, stored.dtype)
    meta = np.empty((0,) * stored.ndim, stored.dtype)
    return stored.copy(data=dask.array.from_array(source, chunks, name=False, meta=meta))


def _decode_cf(stored: Any, sample: Any, byte_fill: bool, codes: list[float]) -> Any:
    import xarray as xr

    months = {key: in_months(c.variable) for key, c in stored.coords.items()}
    cube = xr.decode_cf(
        stored.copy(deep=False).assign_coords(months).to_dataset(), decode_coords=False
    )[stored.name]
    cube = cube if stored.chunks else cube.load()
    if stored.dtype.kind not in "iuf" or cube.dtype.kind not in "iuf":
        return cube
    gaps = gap_rule(stored, byte_fill or stored.dtype.itemsize > 1, sample).gaps(stored.data)
    if codes:
        gaps = gaps | is_code(cube.data, codes) | is_code(stored.data, codes)
    if gaps.ndim and (stored.chunks or gaps.any()):
        cube = cube.copy(data=cube.variable.where(~gaps).data)
    # They are spent, and in packed units they would mislead.
    cube.attrs = {key: value for key, value in cube.attrs.items() if key not in RANGES}
    return cube
