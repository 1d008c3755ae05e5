"""The shuffle of the global tests."""

from ..algebra.streams import shuffle

__all__ = ["shuffle"]
