"""The command line: arguments, calls and files. It imports the library only once it has work."""

import os
import shlex
import signal
import sys
import threading
from functools import partial
from typing import Any

import typer

from ..core.advice import spelt_by
from .commands import app
from .spelling import as_flag

_LISTS = (
    "--classes",
    "--columns",
    "--covariates",
    "--groups",
    "--lags",
    "--log",
    "--response",
    "--smooth",
    "--strata",
)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input gives one message on standard error, and the status 2."""
    arguments = sys.argv[1:] if arguments is None else arguments
    # Arrow's own allocator reserves 1 GB of address space, which a job's memory cap may not allow.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if threading.current_thread() is threading.main_thread():
        _leave_by_exception()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        with spelt_by(partial(as_flag, _parameters(arguments))):
            app(
                _repeat_list_flags(arguments),
                prog_name="neighbours",
                obj=shlex.join(["neighbours", *arguments]),
            )
    except (ValueError, RuntimeError, OSError, MemoryError, UserWarning) as error:
        from ..core.errors import ConvergenceError, GuessWarning, InputError

        if not isinstance(
            error, InputError | GuessWarning | ConvergenceError | OSError | MemoryError
        ):
            raise
        print(f"Error: {str(error).rstrip() or 'out of memory.'}", file=sys.stderr)
        sys.exit(2)


def _leave_by_exception() -> None:
    """On a request to stop, or a closed terminal, so that half-written files are cleared away."""
    requests = [signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        requests.append(signal.SIGHUP)
    for request in requests:
        signal.signal(request, lambda number, _: sys.exit(128 + number))


def _parameters(arguments: list[str]) -> list[Any]:
    """What the parser knows of the flags of the command that the arguments name."""
    group: Any = typer.main.get_command(app)
    named = [group.commands[word] for word in arguments if word in group.commands]
    return named[0].params if named else []


def _repeat_list_flags(arguments: list[str]) -> list[str]:
    """``--columns a b`` as ``--columns a --columns b``, which is all that the parser knows."""
    spread: list[str] = []
    for argument in arguments:
        in_a_list = len(spread) > 1 and spread[-2] in _LISTS
        if in_a_list and not argument.startswith("-"):
            spread.append(spread[-2])
        spread.append(argument)
    return spread
