"""Coordinate reference systems. A graph keeps its own as WKT text, which any file can hold."""

from functools import lru_cache
from typing import Any


def as_wkt(crs: Any) -> str | None:
    """A pyproj CRS as text. Text and None stay as they are."""
    return crs if crs is None or isinstance(crs, str) else crs.to_wkt()


@lru_cache(maxsize=16)
def from_wkt(text: str | None) -> Any:
    """The pyproj CRS that the text describes, or None."""
    if text is None:
        return None
    import pyproj

    return pyproj.CRS(text)
