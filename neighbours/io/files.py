"""Opening inputs with clear errors, and writing outputs whole or not at all."""

import filecmp
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.advice import advice, option, python_only
from ..core.errors import InputError, NeighboursWarning, listed
from .geopackage import keep_other_layers, require_closed
from .output_manifest import PAGE, sign, written_earlier
from .staging import clear_abandoned, move_in, staging
from .write_errors import explained, library_errors

PathLike = str | os.PathLike[str]

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def existing(path: PathLike) -> Path:
    """The path, if there is something there."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}.")
    found = Path(path).expanduser()
    if not found.exists():
        raise InputError(f"There is no file '{path}'. Check the name and the folder.")
    return found


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a broken file into one message."""
    try:
        yield
    except (InputError, MemoryError, NeighboursWarning):
        raise
    except Exception as error:
        reason = (str(error).strip().splitlines() or [type(error).__name__])[0][:200].rstrip(".")
        raise InputError(
            f"'{path.name}' cannot be read as {kind}: {reason}. It may be cut short, damaged, or "
            "of another kind than its name says."
        ) from error


def choose(likely: list[str], chosen: str | None, path: Path, what: str, every: list[str]) -> str:
    """The layer or variable that was chosen, or else the only likely one."""
    if chosen in every or (chosen is None and len(likely) == 1):
        return chosen or likely[0]
    raise InputError(
        f"'{path.name}' holds {listed(every, 12, quote=True) or 'no data'}. "
        f"Choose one with {option(what)}."
    )


@contextmanager
def whole_file(path: PathLike) -> Iterator[Path]:
    """A scratch path to write to, which becomes `path` only if the block ends well."""
    target = Path(path).expanduser().resolve()
    with explained(path, target):
        if target.is_dir() or not target.parent.is_dir():
            raise InputError(
                f"Cannot write '{path}': it is a folder, or its folder does not exist."
            )
        with staging(target.parent) as new:
            scratch = new / target.name
            with library_errors(scratch):
                yield scratch
            _ready_to_replace(target, scratch)
            os.replace(scratch, target)
            for name in _sidecars(target):
                target.with_name(name).unlink()


@contextmanager
def whole_folder(path: PathLike, inputs: Iterable[Path], overwrite: bool) -> Iterator[Path]:
    """A scratch folder to write to, whose files all reach `path`, or none does.

    No input is ever replaced. Nor, unless `overwrite`, is a file with other content. With
    `overwrite`, the files of the earlier report that are not written again are removed.
    """
    folder = Path(path).expanduser().resolve()
    with explained(path, folder):
        home = next(parent for parent in (folder, *folder.parents) if parent.exists())
        if not home.is_dir():
            raise InputError(f"Cannot write into '{path}': '{home.name}' is a file, not a folder.")
        clear_abandoned(home.parent)  # A run that made this folder worked there.
        with staging(home) as new:
            yield new
            sign(new)
            leaving = _leaving(path, new, list(inputs), overwrite) if home == folder else []
            for name in sorted(os.listdir(new)):
                _ready_to_replace(folder / name, new / name)
            if home == folder:
                move_in(new, leaving)
            else:
                folder.parent.mkdir(parents=True, exist_ok=True)
                os.rename(new, folder)


def _leaving(path: PathLike, new: Path, inputs: list[Path], overwrite: bool) -> list[str]:
    """The files of the folder at `path` that those in `new` replace or outdate, if they may."""
    folder = Path(path).expanduser().resolve()
    names = sorted(os.listdir(new))
    taken = [name for name in names if os.path.lexists(folder / name)]
    refuse_inputs([folder / name for name in taken], inputs)
    differing = [name for name in taken if not _same_content(new / name, folder / name)]
    if any((folder / name).is_dir() for name in taken) or (differing and not overwrite):
        remedy = advice("Choose another folder, or pass {overwrite}.", overwrite=True)
        raise InputError(f"'{path}' already holds {listed(differing)}. {remedy}")
    earlier = written_earlier(folder, names) if overwrite and PAGE in names else []
    stale = [file.name for file in earlier if not any(map(file.samefile, inputs))]
    for name in stale:
        if _is_geopackage(folder / name):
            require_closed(folder / name)
    sidecars = [each for name in differing + stale for each in _sidecars(folder / name)]
    return taken + stale + sidecars


def _same_content(new: Path, old: Path) -> bool:
    return old.is_file() and filecmp.cmp(new, old, shallow=False)


def _ready_to_replace(old: Path, new: Path) -> None:
    """Put the new file on the disk, with what it must inherit from the old one, if there is one."""
    if _is_geopackage(old):
        require_closed(old)
        with library_errors(new):
            keep_other_layers(old, new)
    with new.open("rb+") as file:
        os.fsync(file.fileno())  # A full disk may only show once the data leave the cache.
    if old.is_file():
        _copy_permissions(old, new)


def _copy_permissions(old: Path, new: Path) -> None:
    """The group, the mode and any access list, so far as the file system has them."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(new, -1, old.stat().st_gid)
    with suppress(OSError):
        shutil.copystat(old, new)
        os.utime(new)


def _is_geopackage(path: Path) -> bool:
    return path.suffix.lower() == ".gpkg"


def _sidecars(path: Path) -> list[str]:
    """A GIS's overviews and statistics of an old raster, which it would show for the new one."""
    endings = (".ovr", ".aux.xml") if path.suffix.lower() in (".tif", ".tiff") else ()
    return [path.name + ending for ending in endings if os.path.isfile(f"{path}{ending}")]


def refuse_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse to write over a file that was read."""
    sources = list(inputs)
    for output in outputs:
        if output.exists() and any(output.samefile(source) for source in sources):
            raise InputError(
                f"'{output.name}' is an input, and would be lost. Choose another "
                f"{python_only('path', option('out'))}."
            )


def write_csv(frame: pd.DataFrame, path: Path, *, index: bool = True) -> None:
    """A UTF-8 CSV in which no text can be taken for a formula by a spreadsheet."""
    if index:
        names = [name or "id" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    frame = frame.set_axis([_escape_formula(name) for name in frame.columns], axis=1)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufcmM":
            cells = [_escape_formula(cell) for cell in frame.iloc[:, position]]
            frame.isetitem(position, pd.Series(cells, frame.index, dtype=object))
    frame.to_csv(path, index=False, lineterminator="\r\n")


def _escape_formula(cell: Any) -> Any:
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell
