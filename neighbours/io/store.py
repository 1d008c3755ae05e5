"""Graphs and results as versioned NetCDF. ``docs/files.md`` describes the format."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..core.errors import InputError, listed, warn
from .files import PathLike, existing, reading, whole_file
from .manifest import Manifest
from .netcdf import open_netcdf
from .records import RESULTS
from .restore import restore

FORMAT = 1

_FOR_OTHERS = (".gpkg", ".shp", ".geojson", ".csv", ".tsv", ".xlsx", ".parquet", ".tif", ".tiff")
_GRAPHS = (".gal", ".gwt", ".graphml")


def save(x: Any, path: PathLike) -> None:
    """Write a graph or a result to a NetCDF file that `load` reads, whole or not at all.

    For a map or a table that other programs read, use `export`.

    Returns
    -------
    None
        The file at `path` is made or replaced.

    Examples
    --------
    >>> import neighbours as nb, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     nb.save(nb.graphs.grid((3, 4)), f"{folder}/grid.nc")
    ...     nb.load(f"{folder}/grid.nc")
    Graph: 12 sites, 17 edges, 1 component
    """
    if type(x) not in RESULTS:
        kinds = listed([kind.__name__ for kind in RESULTS], len(RESULTS))
        raise InputError(f"save takes one of {kinds} first, not {type(x).__name__}.")
    manifest = Manifest()  # Outside the lock, since a Dask array may be reading NetCDF.
    text = json.dumps(manifest.node(x), ensure_ascii=True)
    try:
        restore(json.loads(text), manifest.arrays)
    except (TypeError, ValueError, LookupError) as error:
        raise InputError(
            f"These labels could not be read back ({error}). Convert them to text or numbers."
        ) from error
    if (suffix := Path(path).suffix.lower()) in _FOR_OTHERS + _GRAPHS:
        warn(
            f"'{Path(path).name}' will be NetCDF that only nb.load reads, whatever its name. For "
            f"a true {suffix} file, use nb.{'write_graph' if suffix in _GRAPHS else 'export'}."
        )
    arrays = manifest.arrays | {"manifest": np.frombuffer(text.encode(), np.uint8)}
    with whole_file(path) as scratch, open_netcdf(scratch, "w") as file:
        file.neighbours_format = FORMAT
        file.neighbours_version = __version__
        for name, values in arrays.items():
            _write(file, name, values)


def load(path: PathLike) -> Any:
    """Read what `save` wrote. Nothing in the file is ever run.

    Returns
    -------
    Graph or result
        Of the class that was saved, such as `Factors` or `Regression`, with its labels.
    """
    source = existing(path)
    with reading(source, "a saved result"):
        with open_netcdf(source) as file:
            _require_format(file, source.name)
            file.set_auto_maskandscale(False)
            arrays = {name: variable[:] for name, variable in file.variables.items()}
        return restore(json.loads(arrays["manifest"].tobytes()), arrays)


def _write(file: Any, name: str, values: Any) -> None:
    dims = [f"{name}.dim{axis}" for axis in range(values.ndim)]
    for dim, size in zip(dims, values.shape, strict=True):
        file.createDimension(dim, size)
    text = values.dtype == object
    kind = str if text else values.dtype.newbyteorder("=")
    variable = file.createVariable(name, kind, dims, fletcher32=not text, fill_value=False)
    if values.size:
        variable[:] = values


def _require_format(file: Any, name: str) -> None:
    if "neighbours_format" not in file.ncattrs():
        raise InputError(f"'{name}' was not written by nb.save. For data, use nb.read_table.")
    if file.neighbours_format != FORMAT:
        raise InputError(
            f"'{name}' has format {file.neighbours_format}, from a newer neighbours; "
            f"this version reads format {FORMAT}. Upgrade neighbours."
        )
