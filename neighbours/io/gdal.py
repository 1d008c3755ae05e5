"""The only doors to GDAL: pyogrio for layers, and rasterio for rasters.

Both libraries parse a path as an address. To pyogrio, ``new!a.gpkg`` is ``a.gpkg`` in an archive,
and ``b.gpkg;v2.gpkg`` is ``b.gpkg``. So they get absolute paths, and a file whose path could still
be misread goes by a plain name in a temporary folder.
"""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..core.errors import InputError

ALIAS = "neighbours_alias"
"""The stem of such a plain name."""

_MISREAD = re.compile(r"^/vsi|^//|[!;?{}\t\r\n\ud800-\udfff]")


@contextmanager
def open_layers(path: Path, mode: str = "r") -> Iterator[tuple[Any, str]]:
    """pyogrio, and the name by which it finds this very file. With "w", the file may be changed."""
    import pyogrio

    with _literal(path, mode) as name:
        yield pyogrio, name


@contextmanager
def open_raster(path: Path, mode: str = "r", **profile: Any) -> Iterator[Any]:
    """This very GeoTIFF, as a rasterio dataset. A ``transform`` to write is six numbers."""
    try:
        import rasterio
    except ImportError:
        raise InputError("A GeoTIFF needs an extra: pip install 'neighbours[raster]'.") from None

    if mode == "r":
        with _literal(path, mode) as name, rasterio.open(name, driver="GTiff") as raster:
            yield raster
        return
    # GDAL writes much of a file as it closes it, and then says nothing of a full disk.
    profile["transform"] = rasterio.Affine(*profile["transform"])
    with rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", **profile) as raster:
            yield raster
        path.write_bytes(memory.getbuffer())


@contextmanager
def _literal(path: Path, mode: str) -> Iterator[str]:
    path = path.absolute()
    if not _MISREAD.search(str(path)):
        yield str(path)
        return
    with tempfile.TemporaryDirectory(prefix="neighbours-") as folder:
        alias = Path(folder, ALIAS + path.suffix)
        if mode == "r":
            _link_with_companions(path, alias)
        elif path.exists():
            shutil.copyfile(path, alias)
        yield str(alias)
        if mode != "r":
            shutil.copyfile(alias, path)


def _link_with_companions(path: Path, alias: Path) -> None:
    """A shapefile is several files with one stem, and a raster may be too."""
    for file in path.parent.iterdir():
        if file.name.startswith(f"{path.stem}."):
            link = alias.with_name(ALIAS + file.name.removeprefix(path.stem))
            try:
                os.symlink(file, link)
            except OSError:  # Windows keeps links for administrators.
                shutil.copyfile(file, link)
