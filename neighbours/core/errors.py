"""The package's exceptions and warning, and the phrases that their messages share.

A message that names an option gets it from `core.advice`.
"""

import contextlib
import sys
import warnings
from collections.abc import Collection, Iterator
from contextvars import ContextVar
from itertools import islice
from pathlib import Path
from types import FrameType

_INNER = (str(Path(__file__).parent.parent / "_")[:-1], contextlib.__file__)


class InputError(ValueError):
    """The input cannot be used. The message says what, where, and what to do."""


class ConvergenceError(RuntimeError):
    """An iterative solver stopped short of its tolerance, so it returns nothing."""


class NeighboursWarning(UserWarning):
    """The result stands, but there is something to know about it."""


class GuessWarning(NeighboursWarning):
    """The result rests on a guess that the input does not settle. A command refuses instead."""


class AssumptionWarning(NeighboursWarning):
    """The data break what a test assumes. A report says so in its own words, among its cautions."""


Heard = dict[str, type[NeighboursWarning]]
"""Warnings with their categories, each once, in the order in which they were first given."""

_LISTENER: ContextVar[tuple[Heard, bool] | None] = ContextVar("listener", default=None)


@contextlib.contextmanager
def held_warnings(*, refuse_guesses: bool = False) -> Iterator[Heard]:
    """Hold back the warnings of this thread and its workers, in the dict that is yielded.

    Unlike `warnings.catch_warnings`, it leaves other threads alone.
    """
    heard: Heard = {}
    token = _LISTENER.set((heard, refuse_guesses))
    try:
        yield heard
    finally:
        _LISTENER.reset(token)


def warn(message: str, category: type[NeighboursWarning] = NeighboursWarning) -> None:
    """Warn at the caller's own line, however deep in the package the cause was found."""
    message = message.rstrip()  # Its last sentence may be advice that this command lacks.
    if listener := _LISTENER.get():
        heard, refuse_guesses = listener
        if refuse_guesses and issubclass(category, GuessWarning):
            raise category(message)
        heard[message] = category
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_INNER):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def listed(items: Collection[object], most: int = 5, *, quote: bool = False) -> str:
    """The first few items, for a message.

    >>> listed(range(8), most=3)
    '0, 1, 2 and 5 more'
    """
    shown = ", ".join(f"'{item}'" if quote else str(item) for item in islice(items, most))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(n: int, noun: str, plural: str | None = None) -> str:
    """A number with its noun.

    >>> counted(1, "site"), counted(1200, "site")
    ('1 site', '1,200 sites')
    """
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"
