"""Targets that lack a coordinate, and so get an empty row under ``missing="drop"``."""

from typing import Any

import numpy as np
import pandas as pd

from .errors import InputError
from .names import coordinate_pairs
from .types import Booleans


def with_borrowed_places(points: Any) -> tuple[Any, Booleans]:
    """The points, in which each that has no place has borrowed another's, and which have their own.

    They can then be read and matched like any others. For a form that cannot lack a place, the
    second is a single True.

    >>> with_borrowed_places(np.array([[1.0, np.nan], [3.0, 4.0]]))[0].tolist()
    [[3.0, 4.0], [3.0, 4.0]]
    """
    placed = _has_place(points)
    if placed.all():
        return points, placed
    if not placed.any():
        raise InputError("None of the points has its coordinates. Fill them.")
    rows = np.where(placed, np.arange(len(placed)), placed.argmax())
    if isinstance(points, pd.Series | pd.DataFrame):
        return points.iloc[rows].set_axis(points.index), placed
    return points[rows], placed


def _has_place(points: Any) -> Booleans:
    if isinstance(points, pd.Series | pd.DataFrame) and hasattr(points, "geom_type"):
        shapes = points.geometry.to_numpy()
        return np.array([shape is not None and not shape.is_empty for shape in shapes])
    if isinstance(points, pd.DataFrame):
        pair = next(iter(coordinate_pairs(points.columns).values()), points.columns)
        return points[pair].notna().all(axis=1).to_numpy()
    if isinstance(points, np.ndarray) and points.ndim == 2:
        return ~pd.isna(points).any(axis=1)
    return np.array([True])
