"""A scatter plot laid out: its dots as shapes, and its axes."""

from typing import Any

import numpy as np

from ..core.types import Floats
from .layers import Scatter, Ticks, ticks
from .shapes import Shapes


def laid_out(scatter: Scatter) -> tuple[Shapes, dict[str, Any]]:
    """The dots, and the ticks, lines and labels around them, all as shares of the frame."""
    profile = scatter.x_names is not None
    across = _Scale(scatter.x, 0.015 if profile else 0.05)
    up = _Scale(scatter.y, 0.1 if profile else 0.05)
    centres = np.column_stack([across(scatter.x), 1 - up(scatter.y)])
    centres[np.isnan(centres).any(axis=1)] = np.nan
    radius = float(np.clip(0.12 / np.sqrt(len(centres)), 0.004, 0.014)) * (0.6 if profile else 1)
    axes = {
        "across": _named_ticks(scatter, across) if profile else across.ticks(6),
        "up": up.ticks(3 if profile else 6),
        "zero": (None if profile else across.zero, up.zero),
        "x_label": scatter.x_label,
        "y_label": scatter.y_label,
        "line": None,
        "profile": profile,
    }
    if scatter.line is not None:
        intercept, slope = scatter.line
        ends = np.array([np.nanmin(scatter.x), np.nanmax(scatter.x)])
        axes["line"] = (*across(ends), *(1 - up(intercept + slope * ends)))
    return Shapes(centres, 0.17 if profile else 0.75, radius=radius, zooms=False), axes


class _Scale:
    """From values to shares of one side of a plot."""

    def __init__(self, values: Floats, margin: float) -> None:
        known = values[np.isfinite(values)]
        low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
        room = margin * (high - low) or 1.0
        self.low = low - room
        self.high = high + room

    def __call__(self, values: Any) -> Any:
        return (values - self.low) / (self.high - self.low)

    @property
    def zero(self) -> float | None:
        return self(0.0) if self.low < 0 < self.high else None

    def ticks(self, most: int) -> Ticks:
        return ticks(self.low, self.high, most)


def _named_ticks(scatter: Scatter, across: _Scale) -> Ticks:
    """The names of five sites, evenly along a transect."""
    assert scatter.x_names is not None
    sites = np.unique((np.linspace(0.08, 0.92, 5) * len(scatter.x)).astype(int))
    return [(across(scatter.x[site]), scatter.x_names[site]) for site in sites]
