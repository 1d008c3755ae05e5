"""The only door to the NetCDF library, which kills the interpreter if two threads enter it."""

import mmap
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

# On Windows the library misreads any letter outside ASCII. Elsewhere it takes a backslash for a
# slash, and cannot be given a name that is not UTF-8.
_MISREAD = re.compile(r"[^ -~]" if sys.platform == "win32" else r"[\\\ud800-\udfff]")


@contextmanager
def open_netcdf(path: Path, mode: Literal["r", "w"] = "r") -> Iterator[Any]:
    """This very file as a ``netCDF4.Dataset``, under xarray's own lock.

    The lock cannot be taken twice. So compute Dask arrays beforehand, and inside the block reach
    xarray through `as_xarray`. If the library would misread the path, Python opens the file, and
    the library sees only its bytes.
    """
    import netCDF4
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    path = path.resolve()
    with NETCDF4_PYTHON_LOCK:
        if not _MISREAD.search(str(path)):
            with netCDF4.Dataset(path, mode) as file:
                yield file
        elif mode == "r":
            with path.open("rb") as stream:
                content = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
            with netCDF4.Dataset("in memory", memory=content) as file:  # type: ignore[arg-type]
                yield file
        else:
            file = netCDF4.Dataset("in memory", "w", memory=0)
            try:
                yield file
            finally:
                written = file.close()
            path.write_bytes(written)


def as_xarray(file: Any, group: str, **options: Any) -> Any:
    """A group of an open file as a lazy Dataset. It lasts as long as the file: do not close it."""
    import xarray as xr

    return xr.open_dataset(_store(file, group), **options)


def write_netcdf(dataset: Any, path: Path, encoding: dict[str, Any] | None = None) -> None:
    """``dataset.to_netcdf(path, encoding=encoding)``, from any thread."""
    dataset = dataset.compute()
    with open_netcdf(path, "w") as file:
        dataset.dump_to_store(_store(file, "/"), encoding=encoding)


def _store(file: Any, group: str) -> Any:
    from xarray.backends import NetCDF4DataStore

    return NetCDF4DataStore(file, group=group, lock=False)


@dataclass(frozen=True)
class OnDisk:
    """A variable's stored values, for Dask. The file is open only while the lock is held."""

    path: Path
    variable: str
    shape: tuple[int, ...]
    dtype: Any

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, block: Any) -> Any:
        with open_netcdf(self.path) as file:
            file.set_auto_maskandscale(False)
            return file[self.variable][block].astype(self.dtype, copy=False)
