"""Hashes that say whether compiled code is still current."""

import hashlib
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent.parent


@cache
def source_digest(folder: Path = PACKAGE) -> str:
    """A hash of all the source under a folder."""
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*.py")):
        with suppress(OSError):  # Such as an editor's lock: Python could not import it either.
            source = path.read_bytes()
            digest.update(path.relative_to(folder).as_posix().encode())
            digest.update(source)
    return digest.hexdigest()


def toolchain_digest() -> str:
    """A hash of this folder's source, and of the Python, numba and llvmlite that compile it."""
    import llvmlite
    import numba

    parts = [source_digest(PACKAGE / "runtime"), sys.version]
    for library in (numba, llvmlite):
        installed = Path(str(library.__file__)).stat().st_mtime
        parts += [library.__version__, str(installed)]
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()
