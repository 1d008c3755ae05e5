"""The lock round the NetCDF library, which kills the interpreter if two threads enter it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any


def netcdf_lock() -> Any:
    """xarray's own lock, to hold in a ``with`` block from the opening of a file to its closing.

    It cannot be taken twice. So compute Dask arrays beforehand, and inside the block give xarray
    ``lock=False``. ``to_netcdf`` has no such argument: use `write_netcdf`.
    """
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    return NETCDF4_PYTHON_LOCK


def write_netcdf(dataset: Any, path: Path, encoding: dict[str, Any] | None = None) -> None:
    """``dataset.to_netcdf(path, encoding=encoding)``, from any thread."""
    from xarray.backends import NetCDF4DataStore

    dataset = dataset.compute()
    with netcdf_lock(), NetCDF4DataStore.open(str(path), "w", lock=False) as store:
        dataset.dump_to_store(store, encoding=encoding)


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
        import netCDF4

        with netcdf_lock(), netCDF4.Dataset(self.path) as file:
            file.set_auto_maskandscale(False)
            return file[self.variable][block].astype(self.dtype, copy=False)
