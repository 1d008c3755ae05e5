"""Warnings that several methods would repeat, and that a report gives once."""

from collections.abc import Iterator
from contextlib import contextmanager

from .errors import NeighboursWarning, held_warnings, warn


class ConstantWarning(NeighboursWarning):
    """A constant column is left out."""


class MergedWarning(NeighboursWarning):
    """Samples at one place are merged."""


@contextmanager
def unsaid(kind: type[NeighboursWarning]) -> Iterator[None]:
    """Drop the warnings of one kind, of which the caller speaks itself, and give the others."""
    with held_warnings() as heard:
        yield
    for message, category in heard.items():
        if not issubclass(category, kind):
            warn(message, category)
