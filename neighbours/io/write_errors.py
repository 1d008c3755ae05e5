"""A write that failed, told by the user's own path and the likely cause."""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .staging import PREFIX

_FULL = "the disk may be full, or a quota or a limit on file size reached. Make room"
_CAUSES = {
    errno.ENOSPC: "the disk is full. Make room",
    errno.EDQUOT: "your disk quota is used up. Make room",
    errno.EFBIG: "it is larger than this disk, or a limit on file size, allows. Raise the limit",
    errno.EROFS: "the disk is read-only. Mount it for writing",
    errno.EACCES: "you may not write there, or another program has it open. Check both",
    errno.EPERM: "you may not write there, or another program has it open. Check both",
    errno.ENAMETOOLONG: "the name is too long. Shorten it",
    errno.ENOENT: "its folder has gone, or takes no new files. Check the folder",
    errno.EIO: _FULL,
}
_OF_WRITING_ONLY = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
# GDAL and the NetCDF library pass on no errno, only the step that failed.
_DISK_FAULT = re.compile(r"(?i)disk|i/o|sqlite|commit|no such table|HDF error|NetCDF: |write")


@contextmanager
def explained(path: object, target: Path) -> Iterator[None]:
    """Reword the failure to write `target`, which the user called `path`. Other errors pass."""
    try:
        yield
    except OSError as error:
        # One file of a folder has been explained already, but by its path in the hidden folder.
        first = error.__cause__ if isinstance(error.__cause__, OSError) else error
        file = Path(str(first.filename))
        staged = PREFIX in f"{first.filename} {first.filename2}"
        ours = staged or file == target or file in target.parents
        if not (ours or first.errno in _OF_WRITING_ONLY):
            raise
        cause = _CAUSES.get(first.errno or 0, f"{first.strerror}. Check the disk")
        failure = type(first)(
            f"'{path}' could not be written: {cause}, or write elsewhere. Nothing was changed."
        )
        failure.errno = first.errno
        raise failure from first


@contextmanager
def library_errors(file: Path) -> Iterator[None]:
    """Raise the RuntimeError of GDAL or the NetCDF library as an OSError about this file."""
    try:
        yield
    except RuntimeError as error:
        reason = str(error).replace(str(file), file.name).rstrip(".")
        code = errno.EIO if _DISK_FAULT.search(reason) else errno.EINVAL
        raise OSError(code, reason, str(file)) from error
