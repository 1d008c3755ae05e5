"""Opening inputs with clear errors, and writing outputs whole or not at all."""

import filecmp
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.errors import InputError, NeighboursWarning, listed
from .output_manifest import PAGE, sign, written_earlier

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


def choose(likely: list[str], chosen: str | None, path: Path, option: str, every: list[str]) -> str:
    """The layer or variable that was chosen, or else the only likely one."""
    if chosen in every or (chosen is None and len(likely) == 1):
        return chosen or likely[0]
    raise InputError(
        f"'{path.name}' holds {listed(every, 12, quote=True) or 'no data'}. "
        f"Choose one with {option}=."
    )


@contextmanager
def whole_file(path: PathLike) -> Iterator[Path]:
    """A scratch path to write to, which becomes `path` only if the block ends well."""
    target = Path(path).expanduser().resolve()
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"Cannot write '{path}': it is a folder, or its folder does not exist.")
    with _scratch(target.parent) as scratch:
        yield scratch / target.name
        _flush(scratch / target.name)
        os.replace(scratch / target.name, target)


@contextmanager
def whole_folder(path: PathLike, inputs: Iterable[Path], overwrite: bool) -> Iterator[Path]:
    """A scratch folder to write to, whose files all reach `path`, or none does.

    No input is ever replaced. Nor, unless `overwrite`, is a file with other content. With
    `overwrite`, the files of the earlier report that are not written again are removed.
    """
    folder = Path(path).expanduser().resolve()
    home = next(parent for parent in (folder, *folder.parents) if parent.exists())
    if not home.is_dir():
        raise InputError(f"Cannot write into '{path}': '{home.name}' is a file, not a folder.")
    with _scratch(home) as scratch:
        new = scratch / "new"
        old = scratch / "old"
        new.mkdir()
        old.mkdir()
        yield new
        sign(new)
        names = sorted(file.name for file in new.iterdir())
        for name in names:
            _flush(new / name)
        if home != folder:
            folder.parent.mkdir(parents=True, exist_ok=True)
            os.rename(new, folder)
            return
        taken = [name for name in names if os.path.lexists(folder / name)]
        sources = list(inputs)
        refuse_inputs([folder / name for name in taken], sources)
        differing = [n for n in taken if not filecmp.cmp(new / n, folder / n, shallow=False)]
        if any((folder / name).is_dir() for name in taken) or (differing and not overwrite):
            raise InputError(
                f"'{path}' already holds {listed(differing)}. Choose another folder, or pass "
                "overwrite=True."
            )
        earlier = written_earlier(folder, names) if overwrite and PAGE in names else []
        stale = [file.name for file in earlier if not any(map(file.samefile, sources))]
        _move_in(new, folder, backup=old, replaced=taken, stale=stale)


def _move_in(
    new: Path, folder: Path, *, backup: Path, replaced: list[str], stale: list[str]
) -> None:
    """Move the new files into the folder and the old ones out, and roll back if any move fails."""
    names = sorted(file.name for file in new.iterdir())
    try:
        for name in stale:
            os.replace(folder / name, backup / name)
        for name in names:
            if name in replaced:
                os.replace(folder / name, backup / name)
            os.replace(new / name, folder / name)
    except BaseException:
        for name in names + stale:
            with suppress(OSError):
                if os.path.lexists(backup / name):
                    os.replace(backup / name, folder / name)
                elif name not in replaced + stale:
                    (folder / name).unlink()
        raise


def refuse_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse to write over a file that was read."""
    sources = list(inputs)
    for output in outputs:
        if output.exists() and any(output.samefile(source) for source in sources):
            raise InputError(
                f"'{output.name}' is an input, and would be lost. Choose another --out."
            )


def write_csv(frame: pd.DataFrame, path: Path, *, index: bool = True) -> None:
    """A UTF-8 CSV in which no text can be taken for a formula by a spreadsheet."""
    if index:
        names = [name or "id" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    frame = frame.set_axis([_escape_formula(name) for name in frame.columns], axis=1)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            frame.isetitem(position, frame.iloc[:, position].map(_escape_formula))
    frame.to_csv(path, index=False, lineterminator="\r\n")


def _escape_formula(cell: Any) -> Any:
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    # Beside the target, since a rename is atomic only within one file system.
    with tempfile.TemporaryDirectory(prefix=".neighbours-", dir=folder) as name:
        yield Path(name)


def _flush(path: Path) -> None:
    """A full disk may only show once the data leave the cache."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())
