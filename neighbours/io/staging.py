"""The hidden folder in which output is made, and how its files move into place.

It lies beside the target, since a rename is atomic only within one file system, and it holds:

=========  ===================================================================================
``owner``  The name of the machine. It is locked for as long as the process that made it lives.
``new``    The files that are being written
``old``    The files that those replace, once they begin to move
``moves``  The new files' names, sizes and times, for as long as the moves are unfinished
=========  ===================================================================================

All the old files leave before any new one comes, and the report's page is the first out and the
last in. So a folder never mixes two runs, and one that has its page is whole. If the process is
killed, the next one to write there puts the old files back and clears the hidden folder away.
"""

import json
import os
import re
import shutil
import socket
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from .output_manifest import PAGE

PREFIX = ".neighbours-"

_NAME = re.compile(rf"{re.escape(PREFIX)}\w{{8}}")
_PARTS = {"owner", "new", "old", "moves"}
_DAY = 24 * 3600


@contextmanager
def staging(home: Path) -> Iterator[Path]:
    """An empty folder ``new``, inside a hidden one in `home` that goes when the block ends."""
    clear_abandoned(home)
    stage = Path(tempfile.mkdtemp(prefix=PREFIX, dir=home))
    with (stage / "owner").open("wb", buffering=0) as owner:
        try:
            with suppress(OSError):  # Some network file systems have no locks.
                _lock(owner)
                owner.write(socket.gethostname().encode())
            (stage / "new").mkdir()
            yield stage / "new"
        finally:
            with suppress(OSError):  # Then the old files stay in it, for the next run to put back.
                _roll_back(stage)
                owner.close()
                shutil.rmtree(stage, ignore_errors=True)


def move_in(new: Path, leaving: list[str]) -> None:
    """Move the files of `new` into the home of its stage, in place of those that are `leaving`."""
    stage = new.parent
    home = stage.parent
    coming = sorted(os.listdir(new), key=lambda name: (name == PAGE, name))
    (stage / "old").mkdir()
    with (stage / "moves").open("w") as moves:
        json.dump({name: _identity(new / name) for name in coming}, moves)
        moves.flush()
        os.fsync(moves.fileno())
    for name in sorted(leaving, key=lambda name: name != PAGE):
        os.replace(home / name, stage / "old" / name)
    for name in coming:
        os.replace(new / name, home / name)
    (stage / "moves").unlink()


def clear_abandoned(home: Path) -> None:
    """Undo and remove what killed runs left in a folder."""
    with suppress(OSError):
        for name in filter(_NAME.fullmatch, os.listdir(home)):
            with suppress(OSError):
                if _is_abandoned(home / name):
                    if os.path.exists(home / name / "moves") and os.listdir(home / name / "new"):
                        _roll_back(home / name)
                    shutil.rmtree(home / name)


def _roll_back(stage: Path) -> None:
    """Undo unfinished moves. A file that someone has changed since then stays as it is."""
    home = stage.parent
    try:
        coming = json.loads((stage / "moves").read_text())
    except (FileNotFoundError, ValueError):  # The moves are done, or have not begun.
        return
    for name in sorted(os.listdir(home), key=lambda name: name != PAGE):
        moved = name in coming and not (stage / "new" / name).exists()
        if moved and _identity(home / name) == coming[name]:
            os.replace(home / name, stage / "new" / name)
    for name in sorted(os.listdir(stage / "old"), key=lambda name: name == PAGE):
        if not os.path.lexists(home / name):
            os.replace(stage / "old" / name, home / name)
    (stage / "moves").unlink()


def _identity(file: Path) -> list[int]:
    status = file.lstat()
    return [status.st_size, status.st_mtime_ns]


def _is_abandoned(stage: Path) -> bool:
    """Whether this is a hidden folder of this user's whose process has gone.

    A lock proves nothing about another machine, so there a day must have passed too.
    """
    status = stage.lstat()
    parts = set(os.listdir(stage))
    foreign = hasattr(os, "getuid") and status.st_uid != os.getuid()
    if foreign or stage.is_symlink() or not parts <= _PARTS:
        return False
    aged = time.time() - status.st_mtime > _DAY
    if "owner" not in parts:  # An earlier release's, whose "old" may be the only copy of a file.
        return aged and not any(stage.glob("old/*"))
    with (stage / "owner").open("rb+") as owner:
        try:
            _lock(owner)
        except (BlockingIOError, PermissionError):
            return False
        except OSError:
            return aged
        return aged or owner.read() == socket.gethostname().encode()


def _lock(file: IO[bytes]) -> None:
    """Lock a file until it is closed or the process dies, or raise an OSError."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
